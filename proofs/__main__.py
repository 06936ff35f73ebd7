import sys

from proofs import boolean, certificates, forgery, oracle_rules, stopping, temporal

LEMMAS = [
    *temporal.LEMMAS,
    *boolean.LEMMAS,
    *oracle_rules.LEMMAS,
    *stopping.LEMMAS,
    *certificates.LEMMAS,
    *forgery.LEMMAS,
]


def main() -> int:
    failures = 0
    for lemma in LEMMAS:
        faults = [] if lemma.is_proved() else ["NOT PROVED"]
        faults += [] if lemma.rejects_the_wrong_rule() else ["ITS WRONG VARIANT WAS NOT REFUTED"]
        failures += bool(faults)
        print(f"{', '.join(faults) or 'proved'}: {lemma.name}", flush=True)
    print(f"{len(LEMMAS) - failures} of {len(LEMMAS)} lemmas proved, their wrong variants refuted")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
