"""Checks every lemma with z3, and prints a line for each. Run it as `python -m proofs`."""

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
    """Returns the exit status: 0 if each lemma is proved and its wrong variant is refuted."""
    failures = 0
    for lemma in LEMMAS:
        faults = []
        if not lemma.is_proved():
            faults.append("NOT PROVED")
        if not lemma.rejects_the_wrong_rule():
            faults.append("ITS WRONG VARIANT WAS NOT REFUTED")
        if faults:
            failures += 1
        print(f"{', '.join(faults) or 'proved'}: {lemma.name}", flush=True)
    print(f"{len(LEMMAS) - failures} of {len(LEMMAS)} lemmas proved, their wrong variants refuted")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
