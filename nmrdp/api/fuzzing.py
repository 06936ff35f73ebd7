"""Fuzz campaigns: batches of random problems, judged by the oracle in worker processes."""

import hashlib
import itertools
import shlex
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from hypothesis.configuration import set_hypothesis_home_dir

from nmrdp.api.building import load, unparse
from nmrdp.api.options import check_positive
from nmrdp.api.subjects import UserFunction, subjects_for
from nmrdp.model import InputError, LimitError, Location
from nmrdp.native.object_cache import cache_folder
from nmrdp.readers.files import FilePath
from nmrdp.runtime.isolation import Task
from nmrdp.runtime.plugins import leave_note
from nmrdp.runtime.workers import Workers
from nmrdp.writers.files import write_text
from oracle.fuzz import strategies
from oracle.fuzz.campaign import Batch, Failure, judge_all, run_batch

FEATURES = (*strategies.FEATURES, "explicit")
BATCH_SIZE = 500
_SMALL_BATCH_SIZE = 100
_BATCH_SECONDS = 3600.0


@dataclass(frozen=True)
class Target:
    """What is fuzzed, and on what. Ours get every logic and feature; a user's, PLTL and none."""

    translator: UserFunction | None = None
    solver: UserFunction | None = None
    logics: Sequence[str] = ()
    features: Sequence[str] = ()
    minimal: bool = False
    thorough: bool = False
    shrink: bool = True

    @property
    def _is_ours(self) -> bool:
        return not (self.translator or self.solver)

    @property
    def _features(self) -> Sequence[str]:
        return self.features or (FEATURES if self._is_ours else ())

    def run(self, count: int, seed: int, seconds: float | None = None, **hooks: Any) -> Batch:
        logics = self.logics or (strategies.LOGICS if self._is_ours else ["pltl"])
        features = [name for name in self._features if name != "explicit"]
        return run_batch(
            strategies.problems(logics=logics, features=features),
            subjects_for(self.translator, self.solver, self.minimal),
            count=count,
            seed=seed,
            seconds=seconds,
            explicit="explicit" in self._features,
            thorough=self.thorough,
            shrink=self.shrink,
            **hooks,
        )

    def replay(self, path: FilePath) -> tuple[Failure | None, int]:
        """Judges every subject on a saved problem; also says how many runs that was."""
        problem, runs = load(path), Counter[str]()
        subjects = subjects_for(self.translator, self.solver, self.minimal)
        for explicit in [False, True][: 1 + ("explicit" in self._features)]:
            if failure := judge_all(problem, subjects, runs, explicit=explicit, depth=3):
                return failure, runs.total()
        return None, runs.total()

    def replay_command(self, path: FilePath) -> str:
        words = ["nmrdp", "fuzz", "--replay", str(path)]
        words += ["--translator", str(self.translator)] if self.translator else []
        words += ["--solver", str(self.solver)] if self.solver else []
        words += ["--feature", "explicit"] if "explicit" in self.features else []
        return shlex.join(words + ["--minimal"] * self.minimal)


def batch_in_worker(
    target: dict[str, Any], count: int, seed: int, seconds: float | None
) -> dict[str, Any]:
    set_hypothesis_home_dir(cache_folder() / "hypothesis")  # rather than the user's own folder
    batch = Target(**target).run(
        count, seed, seconds, announce=lambda problem: leave_note(unparse(problem))
    )
    failure = batch.failure
    return {
        "problems": [_digest(unparse(problem)) for problem in batch.problems],
        "runs": batch.runs,
        "failure": failure and [failure.subject, failure.fault, unparse(failure.problem)],
    }


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@dataclass(frozen=True)
class SavedFailure:
    subject: str
    fault: str
    path: str
    replay: str


@dataclass
class Campaign:
    problems: int = 0
    distinct: set[str] = field(default_factory=set)
    runs: Counter[str] = field(default_factory=Counter)
    failures: list[SavedFailure] = field(default_factory=list)
    seconds: float = 0.0
    was_interrupted: bool = False


def run_campaign(
    target: Target,
    *,
    count: int | None,
    seconds: float | None,
    seed: int,
    folder: FilePath,
    workers: Workers,
    keep_going: bool = False,
    on_progress: Callable[[Campaign], object] = lambda _: None,
) -> Campaign:
    """Ends at `count` problems or after `seconds`. The problems do not depend on the workers."""
    check_positive(count=count, time=seconds)
    subjects_for(target.translator, target.solver, target.minimal)  # a bad name fails here, once
    campaign, started = Campaign(), time.monotonic()
    size = _SMALL_BATCH_SIZE if count and count <= 4 * BATCH_SIZE else BATCH_SIZE

    def tasks() -> Iterator[Task]:
        for number in itertools.count():
            wanted = size if count is None else min(size, count - number * size)
            left = None if seconds is None else started + seconds - time.monotonic()
            if wanted <= 0 or (left is not None and left <= 0):
                return
            arguments = {"target": asdict(target), "count": wanted, "seconds": left}
            yield Task(
                f"{__name__}:batch_in_worker",
                {**arguments, "seed": seed << 32 | number},
                _BATCH_SECONDS,
            )

    for _, outcome in workers.run(tasks()):
        if outcome.status == "ok":
            campaign.problems += len(outcome.result["problems"])
            campaign.distinct.update(outcome.result["problems"])
            campaign.runs.update(outcome.result["runs"])
            failure = outcome.result["failure"]
        elif workers.is_stopping:
            continue  # it was asked to stop before it had anything
        elif outcome.note:
            failure = ["the process", outcome.message, outcome.note]
        else:
            kind = InputError if outcome.exit_code == InputError.exit_code else LimitError
            raise kind(f"a worker failed: {outcome.message}")
        if failure:
            saved = _save(target, Path(folder), *failure)
            campaign.failures += [] if saved in campaign.failures else [saved]
            if not keep_going:
                workers.stop()
        on_progress(campaign)
    campaign.seconds, campaign.was_interrupted = time.monotonic() - started, workers.was_interrupted
    return campaign


def _save(target: Target, folder: Path, subject: str, fault: str, world: str) -> SavedFailure:
    path = folder / f"{_digest(subject + world)}.world"
    command = target.replay_command(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder: {error.strerror}", Location(str(folder))
        ) from None
    notes = [f"{subject} fails here:", *fault.splitlines(), f"Replay: {command}"]
    write_text(
        path, world + "\n" + "".join(f"// {line}\n" for note in notes for line in note.splitlines())
    )
    return SavedFailure(subject, fault, str(path), command)


def assert_correct(
    *,
    translator: UserFunction | None = None,
    solver: UserFunction | None = None,
    count: int = 200,
    seed: int = 0,
    logics: Sequence[str] = (),
    features: Sequence[str] = (),
    minimal: bool = False,
) -> None:
    """For a test suite: raises `AssertionError`, with a shrunk world, if the oracle finds a fault.

    A translator maps a `Problem` to an `MDP`; a solver, to a `Solution` or to the optimal value.
    """
    __tracebackhide__ = True
    check_positive(count=count)
    batch = Target(translator, solver, logics, features, minimal).run(count, seed)
    if batch.failure:
        failure = batch.failure
        raise AssertionError(
            f"{failure.subject} fails:\n{failure.fault}\non\n{unparse(failure.problem)}"
        )
    if not batch.problems:
        raise AssertionError("nothing was checked: every problem was declined")
