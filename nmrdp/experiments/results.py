"""Stores the results of a sweep, and finds the runs that contradict each other.

The results are kept in an append-only log in JSON Lines, so a sweep that is killed loses no
finished run, and can be resumed. The CSV file is only an export, which is made anew each time.
"""

import contextlib
import csv
import json
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from nmrdp.model import InputError, Location
from nmrdp.writers.files import atomic_text

FORMAT = "nmrdp-result"
VERSION = 1

MEASURES = (
    "seconds", "preprocess_seconds", "expand_seconds", "solve_seconds", "process_seconds",
    "peak_megabytes", "e_states", "e_states_per_state", "transitions", "nodes", "iterations",
    "value", "lower", "upper",
)  # fmt: skip
_PROBLEM_COLUMNS = (
    "file", "rewards", "domain", "reward", "logic", "n", "k", "r", "actions", "structure",
    "uncertainty", "reachable", "passengers",
)  # fmt: skip
COLUMNS = (
    "id", "problem_id", "group", *_PROBLEM_COLUMNS, "approach", "method", "solver", "seed",
    "discount", "horizon", "epsilon", "time_limit", "memory_limit", "status", *MEASURES, "chosen",
    "message", "versions",
)  # fmt: skip

Record = dict[str, Any]  # One run's settings and measurements, by column.


class ResultLog:
    """A file with a record on each line. While it is open, `records` has them all by their id."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.records: dict[str, Record] = {}

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Locks the log and reads it, dropping a last line that was only partly written.

        Raises `InputError` if the log cannot be written, is in use, or is damaged elsewhere.
        """
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            file = open(self.path, "a+b")  # noqa: SIM115  (only this step is an InputError)
        except OSError as error:
            raise InputError(
                f"cannot write results: {error.strerror}", Location(str(self.path))
            ) from None
        with file as self._file:
            self._lock()
            self._read()
            yield

    def _lock(self) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    "another sweep is writing here", Location(str(self.path))
                ) from None

    def _read(self) -> None:
        self._file.seek(0)
        lines = self._file.readlines()
        intact_bytes = 0
        for number, line in enumerate(lines, 1):
            where = Location(str(self.path), number)
            try:
                record = json.loads(line) if line.strip() else None
            except ValueError:
                if line.endswith(b"\n"):
                    raise InputError(
                        "this line is damaged; delete it to run it again", where
                    ) from None
                self._file.truncate(intact_bytes)  # The last sweep died while writing this line.
                return
            if record is not None:
                if not _is_record(record):
                    raise InputError(f"expected a record of {FORMAT}, version {VERSION}", where)
                self.records[record["id"]] = record
            intact_bytes += len(line)
        if lines and not lines[-1].endswith(b"\n"):
            self._file.write(b"\n")

    def append(self, record: Record) -> None:
        """Adds a record to the open log, and returns only when it is on the disk."""
        record = {"format": FORMAT, "version": VERSION, **record}
        self.records[record["id"]] = record
        self._file.write(json.dumps(record).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())


def _is_record(data: object) -> bool:
    if not isinstance(data, dict):
        return False
    return data.get("format") == FORMAT and data.get("version") == VERSION and "id" in data


def write_csv(records: Sequence[Record], path: Path) -> None:
    """Writes the records as a table with the columns `COLUMNS`."""

    def cell(value: object) -> object:
        # A spreadsheet would run text that starts like a formula.
        is_risky = isinstance(value, str) and value.lstrip(" ")[:1] in tuple("=+-@\t\r\n")
        return f"'{value}" if is_risky else value

    with atomic_text(path) as file:
        writer = csv.writer(file)
        writer.writerow(COLUMNS)
        writer.writerows([cell(record.get(column)) for column in COLUMNS] for record in records)


def disagreements(records: Sequence[Record]) -> list[str]:
    """Returns a line of text for each problem with two runs that cannot both be right."""
    by_problem: dict[str, list[Record]] = {}
    for record in records:
        by_problem.setdefault(record["problem_id"], []).append(record)
    pairs = map(_contradicting_pair, by_problem.values())
    return [_describe_contradiction(*pair) for pair in pairs if pair]


def _contradicting_pair(runs: list[Record]) -> tuple[Record, Record] | None:
    """Returns two runs with disjoint bounds, or one that found a policy and one that found none."""
    bounded = [run for run in runs if run.get("lower") is not None]
    if bounded:
        lowest = min(bounded, key=lambda run: run["upper"])
        highest = max(bounded, key=lambda run: run["lower"])
        if lowest["upper"] < highest["lower"]:
            return lowest, highest
    solved = [run for run in runs if run["status"] == "ok"]
    without_policy = [run for run in runs if run["status"] == "no-policy"]
    return (solved[0], without_policy[0]) if solved and without_policy else None


def _describe_contradiction(first: Record, second: Record) -> str:
    problem = [f"{key} = {first[key]}" for key in (*_PROBLEM_COLUMNS, "seed") if key in first]
    claims = [f"{run['approach']} gives {run.get('value', 'no policy')}" for run in (first, second)]
    return f"{', '.join(problem)}: {' but '.join(claims)}"
