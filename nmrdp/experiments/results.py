"""The results of a sweep: a log that is only appended to, and the CSV made from it."""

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
COLUMNS = (
    "id", "problem_id", "group", "file", "rewards", "domain", "reward", "logic", "n", "k", "r",
    "actions", "structure", "uncertainty", "reachable", "passengers", "approach", "method",
    "solver", "seed", "discount", "horizon", "epsilon", "time_limit", "memory_limit", "status",
    *MEASURES, "chosen", "message", "versions",
)  # fmt: skip

Record = dict[str, Any]


class ResultLog:
    """A JSON object a line, each on disk before the next. A torn last line is dropped."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.records: dict[str, Record] = {}

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            file = open(self.path, "a+b")  # noqa: SIM115  (only opening is the user's to mend)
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
        size = 0
        for number, line in enumerate(lines, 1):
            where = Location(str(self.path), number)
            try:
                record = json.loads(line) if line.strip() else None
            except ValueError:
                if line.endswith(b"\n"):
                    raise InputError(
                        "this line is damaged; delete it to run it again", where
                    ) from None
                self._file.truncate(size)
                return
            if record is not None:
                if (
                    not isinstance(record, dict)
                    or (record.get("format"), record.get("version")) != (FORMAT, VERSION)
                    or "id" not in record
                ):
                    raise InputError(f"expected a record of {FORMAT}, version {VERSION}", where)
                self.records[record["id"]] = record
            size += len(line)
        if lines and not lines[-1].endswith(b"\n"):
            self._file.write(b"\n")

    def append(self, record: Record) -> None:
        self.records[record["id"]] = record = {"format": FORMAT, "version": VERSION, **record}
        self._file.write(json.dumps(record).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())


def write_csv(records: Sequence[Record], path: Path) -> None:
    def cell(value: object) -> object:
        # A spreadsheet would run text that starts like a formula.
        is_risky = isinstance(value, str) and value.lstrip(" ")[:1] in tuple("=+-@\t\r\n")
        return f"'{value}" if is_risky else value

    with atomic_text(path) as file:
        writer = csv.writer(file)
        writer.writerow(COLUMNS)
        writer.writerows([cell(record.get(column)) for column in COLUMNS] for record in records)


def disagreements(records: Sequence[Record]) -> list[str]:
    """Pairs of runs on one problem that cannot both be right."""
    by_problem: dict[str, list[Record]] = {}
    for record in records:
        by_problem.setdefault(record["problem_id"], []).append(record)
    found = []
    for runs in by_problem.values():
        bounded = [run for run in runs if run.get("lower") is not None]
        solved = [run for run in runs if run["status"] == "ok"]
        refusing = [run for run in runs if run["status"] == "no-policy"]
        pair = (solved[0], refusing[0]) if solved and refusing else None
        if bounded:
            low = min(bounded, key=lambda r: r["upper"])
            high = max(bounded, key=lambda r: r["lower"])
            pair = (low, high) if low["upper"] < high["lower"] else pair
        if pair:
            named = ", ".join(
                f"{k} = {pair[0][k]}" for k in (*COLUMNS[3:16], "seed") if k in pair[0]
            )
            claims = (f"{run['approach']} gives {run.get('value', 'no policy')}" for run in pair)
            found.append(f"{named}: {' but '.join(claims)}")
    return found
