"""The suites that measure how many answers the oracle proves, and in what time and memory."""

import csv
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.harness import NMRDP, SHARED, TOURS, Measured, Rows, measure, report, solving, world
from benchmarks.problems import (
    CORNERS,
    DIAGRAMS,
    FAMILIES,
    LARGE,
    NMRDPP_WORLDS,
    PLAIN_MDPS,
    RANDOM,
)

_LIMIT = 300  # the seconds after which an answer counts as not proved
_GROWING = [
    "linear ago 10",
    "linear ago 11",
    "linear ago 12",
    "linear ago 12 -k 13",
    "linear ago 13",
    "linear ago 12 -k 14",
]

Commands = Iterator[tuple[str, Sequence[object]]]


def _table(folder: str) -> list[dict[str, str]]:
    """Returns the rows of a collection's table of questions, or none if it is absent."""
    path = SHARED / folder / "expected.tsv"
    lines = path.read_text().splitlines() if path.exists() else []
    return list(csv.DictReader(lines, delimiter="\t"))


def _families() -> Commands:
    for name in dict.fromkeys([*FAMILIES, *CORNERS, *RANDOM, *PLAIN_MDPS, *LARGE, *DIAGRAMS]):
        yield name, solving(world(name), "--verify")
    for path in filter(Path.exists, NMRDPP_WORLDS):
        yield path.name, solving(path, "--verify")


def _tours() -> Commands:
    for question in ("0.99", "0.999", "1", "max-probability", "min-steps"):
        yield question, [*TOURS, "proving", 300, question]


def _published() -> Commands:
    folder = SHARED / "qvbs"
    for row in _table("qvbs"):
        options = ["--const", row["constants"], "--property", row["property"], "--verify"]
        options += ["--properties", str(folder / row["properties"])] if row["properties"] else []
        yield (
            f"{Path(row['model']).name} {row['constants']} {row['property']}",
            solving(folder / row["model"], *options),
        )


def _ltlf_goals() -> Commands:
    for row in _table("ltlf-goals"):
        options = ["--goal", row["goal"], "--objective", row["objective"], "--verify"]
        yield (
            f"{row['model']} {row['value']}",
            solving(SHARED / "ltlf-goals" / row["model"], *options),
        )


def proved(rounds: int) -> None:
    """Counts the problems of each set on which `solve --verify` proves every claim.

    Each is run once, two at a time. The command exits with 0 only if all is proved.
    """
    sets = {
        "families": _families,
        "tour 300": _tours,
        "ltlf-goals": _ltlf_goals,
        "qvbs": _published,
    }

    def rows() -> Rows:
        for title, commands in sets.items():
            named = dict(commands())
            with ThreadPoolExecutor(2) as pool:
                measured = pool.map(partial(measure, limit=_LIMIT), named.values())
                runs = dict(zip(named, measured, strict=True))
            done = {name: run for name, run in runs.items() if run.answer}
            if runs:
                slowest = max(done, key=lambda name: done[name].seconds)
                yield (
                    title,
                    f"{len(done)} of {len(runs)}",
                    sum(run.seconds > 30 for run in done.values()),
                    f"{done[slowest].seconds:.0f} s, {slowest}",
                    f"{max(run.megabytes for run in done.values()):.0f}",
                    "; ".join(name for name in runs if name not in done),
                )

    report(
        "proved", ["problems", "proved", "over 30 s", "slowest", "most MB", "not proved"], rows()
    )


def _cells(run: Measured) -> list[str]:
    """Returns a run's seconds, its microseconds for each e-state, and its megabytes."""
    if run.answer is None:
        return ["not proved", "", ""]
    each = 1e6 * run.seconds / run.answer["e_states"]
    return [f"{run.seconds:.1f}", f"{each:.0f}", f"{run.megabytes:.0f}"]


def oracle(rounds: int) -> None:
    """Measures how proofs of a solution, and of minimality, scale with the number of e-states."""

    def rows() -> Rows:
        for name in _GROWING:
            path = world(name)
            answer = measure(solving(path, "--method", "pltlmin", "--verify"))
            minimal = measure(
                [*NMRDP, "verify", path, "--method", "pltlmin", "--minimal", "--json"]
            )
            size = f"{answer.answer['e_states']:,}" if answer.answer else ""
            yield name, size, *_cells(answer), *_cells(minimal)

    figures = ["µs an e-state", "MB"]
    report(
        "oracle",
        ["problem", "e-states", "solve --verify s", *figures, "verify --minimal s", *figures],
        rows(),
    )
