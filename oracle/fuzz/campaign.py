"""Campaigns: batches of random problems, their tally, and the failures saved for replay."""

import hashlib
import itertools
import shlex
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from nmrdp.model import InputError, Location, NmrdpWarning, Problem

from ..verdicts.question import DEFAULT_EPSILON, checked_epsilon
from . import maker, strategies
from .batch import Batch, Failure, judge_all, run_batch
from .judge import VARIANTS, Subject
from .printer import Printer
from .product import Product
from .subjects import UserFunction, own_subjects, users_subjects

FEATURES = (*maker.FEATURES, *VARIANTS)
BATCH_SIZE = 500
_SMALL_BATCH_SIZE = 125
_MOST_DECLINED = 0.9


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
    epsilon: float = DEFAULT_EPSILON
    most_subjects: int | None = None  # for each problem

    @property
    def is_ours(self) -> bool:
        return not (self.translator or self.solver)

    @property
    def _features(self) -> Sequence[str]:
        return self.features or (FEATURES if self.is_ours else ())

    def subjects(self, product: Product) -> list[Subject]:
        epsilon = checked_epsilon(self.epsilon)
        users = users_subjects(product, self.translator, self.solver, self.minimal, epsilon)
        return users or [
            replace(each, seconds=each.seconds * product.patience) for each in own_subjects(product)
        ]

    def run(self, product: Product, count: int, seed: int, **options: Any) -> Batch:
        logics = self.logics or (maker.LOGICS if self.is_ours else ["pltl"])
        features = [name for name in self._features if name not in VARIANTS]
        return run_batch(
            strategies.problems(logics=logics, features=features),
            self.subjects(product),
            count=count,
            seed=seed,
            variants=[name for name in VARIANTS if name in self._features],
            thorough=self.thorough,
            most_subjects=self.most_subjects,
            shrink=self.shrink,
            **options,
        )

    def replay(self, product: Product, problem: Problem) -> tuple[Failure | None, int]:
        """Judges every subject on a saved problem; also says how many runs that was."""
        batch = Batch()
        subjects = self.subjects(product)
        for variant in ["", *(name for name in VARIANTS if name in self._features)]:
            if failure := judge_all(problem, subjects, batch, variant=variant, depth=3):
                return failure, batch.runs.total()
        return None, batch.runs.total()

    def replay_command(self, path: Path) -> str:
        words = ["nmrdp", "fuzz", "--replay", str(path)]
        words += ["--translator", str(self.translator)] if self.translator else []
        words += ["--solver", str(self.solver)] if self.solver else []
        words += [
            word for name in VARIANTS if name in self.features for word in ("--feature", name)
        ]
        words += ["--epsilon", str(self.epsilon)] if self.epsilon != DEFAULT_EPSILON else []
        return shlex.join(words + ["--minimal"] * self.minimal)

    def too_little_checked(
        self, runs: Mapping[str, int], declined: Mapping[str, int]
    ) -> str | None:
        """A function that declines nearly everything has not passed."""
        for name, count in declined.items() if not self.is_ours else ():
            offered = count + runs.get(name, 0)
            if count > _MOST_DECLINED * offered:
                amount = "next to nothing" if count < offered else "nothing"
                return f"{amount} was checked: {name} declined {count} of {offered} problems"
        return None if runs else "nothing was checked"


def as_text(problem: Problem) -> str:
    return Printer().world(problem)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def batch_as_json(
    product: Product, target: dict[str, Any], announce: Callable[[str], None], **size: Any
) -> dict[str, Any]:
    """One of `Campaign.batches`, in a worker."""
    batch = Target(**target).run(product, announce=lambda each: announce(as_text(each)), **size)
    failure = batch.failure
    return {
        "problems": [_digest(as_text(problem)) for problem in batch.problems],
        "runs": batch.runs,
        "declined": batch.declined,
        "failure": failure and [failure.subject, failure.fault, as_text(failure.problem)],
    }


@dataclass(frozen=True)
class SavedFailure:
    subject: str
    fault: str
    path: str
    replay: str


@dataclass
class Campaign:
    target: Target
    folder: Path
    problems: int = 0
    distinct: set[str] = field(default_factory=set)
    runs: Counter[str] = field(default_factory=Counter)
    declined: Counter[str] = field(default_factory=Counter)
    failures: list[SavedFailure] = field(default_factory=list)
    seconds: float = 0.0
    was_interrupted: bool = False

    def batches(
        self, count: int | None, seconds: float | None, seed: int
    ) -> Iterator[dict[str, Any]]:
        """Up to `count` problems or `seconds`. The problems do not depend on the workers."""
        size = _SMALL_BATCH_SIZE if count and count <= 4 * BATCH_SIZE else BATCH_SIZE
        started = time.monotonic()
        for number in itertools.count():
            wanted = size if count is None else min(size, count - number * size)
            left = None if seconds is None else started + seconds - time.monotonic()
            if wanted <= 0 or (left is not None and left <= 0):
                return
            yield {
                "target": asdict(self.target),
                "count": wanted,
                "seconds": left,
                "seed": seed << 32 | number,
            }

    def add(self, product: Product, result: Mapping[str, Any]) -> None:
        self.problems += len(result["problems"])
        self.distinct.update(result["problems"])
        self.runs.update(result["runs"])
        self.declined.update(result["declined"])
        if result["failure"]:
            self.save(product, *result["failure"])

    def save(self, product: Product, subject: str, fault: str, world: str) -> None:
        path = self.folder / f"{_digest(subject + world)}.world"
        saved = SavedFailure(subject, fault, str(path), self.target.replay_command(path))
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            where = Location(str(self.folder))
            raise InputError(f"cannot make the folder: {error.strerror}", where) from None
        notes = f"{subject} fails here:\n{fault}\nReplay: {saved.replay}"
        product.write_text(
            path, world + "\n" + "".join(f"// {line}\n" for line in notes.splitlines())
        )
        self.failures += [] if saved in self.failures else [saved]


def assert_passes(product: Product, target: Target, count: int, seed: int) -> None:
    __tracebackhide__ = True
    batch = target.run(product, count, seed)
    if batch.was_interrupted:
        raise KeyboardInterrupt
    if failure := batch.failure:
        raise AssertionError(
            f"{failure.subject} fails:\n{failure.fault}\non\n{as_text(failure.problem)}"
        )
    if shortfall := target.too_little_checked(batch.runs, batch.declined):
        raise AssertionError(shortfall)
    for name, declined in batch.declined.items() if not target.is_ours else ():
        message = f"{name} declined {declined} problems, and passed on {batch.runs[name]}"
        warnings.warn(message, NmrdpWarning, stacklevel=3)
