"""Measures the wall time and peak memory of whole processes, and prints tables of them.

Each measured command prints a JSON object as its last line, which is its answer. This module
imports nothing heavy, because a child's peak memory starts from its parent's size.
"""

import itertools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

RESULTS = Path("results", "bench")
SHARED = Path("..", "shared")
NMRDP = [sys.executable, "-m", "nmrdp"]
TOURS = [sys.executable, "-m", "benchmarks.tours"]
PEERS = [sys.executable, "-m", "benchmarks.peers"]

Rows = Iterator[Sequence[object]]


@dataclass(frozen=True)
class Measured:
    """The wall time, the peak memory and the answer of a process."""

    seconds: float
    megabytes: float
    answer: dict[str, Any] | None  # the last line of stdout; None after a failure or a time-out


def measure(command: Sequence[object], limit: float = 600) -> Measured:
    """Runs the command once, and kills it after `limit` seconds."""
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=subprocess.DEVNULL
        )
        timer = threading.Timer(limit, process.kill)
        timer.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = status
        timer.cancel()
        output.seek(0)
        answer = None if status else json.loads(output.read().splitlines()[-1])
    units_per_megabyte = 2**20 if sys.platform == "darwin" else 2**10  # bytes, or kilobytes
    return Measured(seconds, usage.ru_maxrss / units_per_megabyte, answer)


def in_turn(
    commands: Mapping[str, Sequence[object]],
    rounds: int,
    limit: float = 600,
    *,
    inner_clock: bool = False,
) -> dict[str, Measured]:
    """Returns each command's median time and memory over so many rounds.

    The commands take turns, so that a slow spell of the machine hits them alike. A command that
    fails is not run again. With `inner_clock`, the time is the `seconds` in its answer.
    """
    runs: dict[str, list[Measured]] = {name: [] for name in commands}
    for _ in range(rounds):
        for name, command in commands.items():
            if not runs[name] or runs[name][-1].answer:
                runs[name].append(measure(command, limit))
    return {
        name: Measured(
            statistics.median(
                run.answer["seconds"] if inner_clock and run.answer else run.seconds for run in own
            ),
            statistics.median(run.megabytes for run in own),
            own[-1].answer,
        )
        for name, own in runs.items()
    }


def quickest(commands: Mapping[str, Sequence[object]], limit: float) -> str | None:
    """Returns the name of the quickest command, or None if all fail or exceed the limit.

    Each is run once, and only for as long as the best before it took.
    """
    best = None
    for name, command in commands.items():
        run = measure(command, limit)
        if run.answer and run.seconds < limit:
            best = name
            limit = run.seconds
    return best


def answer_of(measured: Measured) -> dict[str, Any]:
    """Returns the run's answer, and raises `RuntimeError` if it has none."""
    if measured.answer is None:
        raise RuntimeError("a run that must finish did not")
    return measured.answer


def world(description: str) -> Path:
    """Generates the world file for `DOMAIN REWARD N [options]`, and returns its path."""
    domain, reward, n, *options = description.split()
    path = RESULTS / "worlds" / f"{description.replace(' ', '_')}.pltl"
    path.parent.mkdir(parents=True, exist_ok=True)
    subprocess.run(
        [*NMRDP, "generate", domain, "--reward", reward, "-n", n, *options, "-o", path], check=True
    )
    return path


def exported(path: Path, suffix: str) -> Path:
    """Exports the problem in the format that `suffix` names, and returns the new path."""
    target = path.with_suffix(suffix)
    subprocess.run([*NMRDP, "translate", path, "-o", target], check=True, stdout=subprocess.DEVNULL)
    return target


def solving(path: Path, *options: object) -> list[object]:
    """Returns the command that solves the problem in a file."""
    return [*NMRDP, "solve", path, "--json", *options]


def report(name: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a Markdown table row by row, and keeps it in results/bench/NAME.md."""
    RESULTS.mkdir(parents=True, exist_ok=True)
    lines = []
    for row in itertools.chain([columns, ["---"] * len(columns)], rows):
        lines.append("| " + " | ".join(map(str, row)) + " |")
        print(lines[-1], flush=True)
    (RESULTS / f"{name}.md").write_text("\n".join(lines) + "\n")
