"""Fuzz campaigns: what is tested, the batches that workers run, and the failures saved for replay.

A `Target` says which code is tested on which problems. A `Campaign` splits the work into seeded
batches, adds up their results, and saves each failure as a world file with the command that replays
it. `assert_passes` runs a single batch in this process, for use in a test suite.

Here *the product* is `nmrdp` itself, the software under test, and not a product MDP. A *subject* is
a piece of code under test, called in one way. It *declines* a problem that it does not cover, which
is neither a pass nor a failure. `VARIANTS` names the other kinds of dynamics, tables and guarded
commands, that a problem drawn with decision trees can be given.
"""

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
BATCH_SIZE = 500  # the problems that a worker gets at a time
_SMALL_BATCH_SIZE = 125  # the same in a short campaign, so that several workers can share it
_MOST_DECLINED = 0.9  # a user's function that declines a greater share of problems has not passed


@dataclass(frozen=True)
class Target:
    """The code under test, and the problems that it gets.

    Without a `translator` or a `solver`, the product is tested, by default on every logic and
    feature. A user's function gets plain PLTL problems by default.

    Attributes:
        translator: A user's function from a problem to an MDP, or its name.
        solver: A user's function from a problem to its solution, or its name.
        logics: The logics that formulae are drawn in. Empty means the default.
        features: Those of `FEATURES` that problems may have. Empty means the default.
        minimal: Whether the MDPs of the user's translator must be minimal too.
        thorough: Whether each problem goes to every subject that fits, and not to a random few.
            Every translation is then also compared with the formulae evaluated directly.
        shrink: Whether a failing problem is made smaller before it is reported.
        epsilon: The precision that the user's solver is held to.
        most_subjects: The most subjects that a problem goes to, unless `thorough`.
    """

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
        """Whether the product is under test, and not a user's function."""
        return not (self.translator or self.solver)

    @property
    def _features(self) -> Sequence[str]:
        return self.features or (FEATURES if self.is_ours else ())

    def subjects(self, product: Product) -> list[Subject]:
        """Returns the user's functions as subjects, or else all of the product's."""
        epsilon = checked_epsilon(self.epsilon)
        users = users_subjects(product, self.translator, self.solver, self.minimal, epsilon)
        # A subject is taken to hang after its `seconds`. The product's `patience` multiplies them,
        # and is above 1 when its kernels are interpreted.
        return users or [
            replace(each, seconds=each.seconds * product.patience) for each in own_subjects(product)
        ]

    def run(self, product: Product, count: int, seed: int, **options: Any) -> Batch:
        """Runs one batch of `count` problems. The `options` go to `run_batch`."""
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
        """Judges every subject on a saved problem. Returns any failure, and the number of runs."""
        batch = Batch()
        subjects = self.subjects(product)
        # The empty variant is the problem as drawn. `depth` is how far translations are compared
        # with the formulae evaluated directly, and 3 is the most that a batch uses.
        for variant in ["", *(name for name in VARIANTS if name in self._features)]:
            if failure := judge_all(problem, subjects, batch, variant=variant, depth=3):
                return failure, batch.runs.total()
        return None, batch.runs.total()

    def replay_command(self, path: Path) -> str:
        """Returns the shell command that repeats the failure saved at `path`."""
        words = ["nmrdp", "fuzz", "--replay", str(path)]
        if self.translator:
            words += ["--translator", str(self.translator)]
        if self.solver:
            words += ["--solver", str(self.solver)]
        for name in VARIANTS:
            if name in self.features:
                words += ["--feature", name]
        if self.epsilon != DEFAULT_EPSILON:
            words += ["--epsilon", str(self.epsilon)]
        if self.minimal:
            words.append("--minimal")
        return shlex.join(words)

    def too_little_checked(
        self, runs: Mapping[str, int], declined: Mapping[str, int]
    ) -> str | None:
        """Returns a complaint if nothing ran, or if a user's function declined nearly
        everything."""
        for name, count in declined.items() if not self.is_ours else ():
            offered = count + runs.get(name, 0)
            if count > _MOST_DECLINED * offered:
                amount = "next to nothing" if count < offered else "nothing"
                return f"{amount} was checked: {name} declined {count} of {offered} problems"
        return None if runs else "nothing was checked"


def as_text(problem: Problem) -> str:
    """Returns the problem as a world file, in the canonical spelling."""
    return Printer().world(problem)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def batch_as_json(
    product: Product, target: dict[str, Any], announce: Callable[[str], None], **size: Any
) -> dict[str, Any]:
    """Runs one of `Campaign.batches` in a worker, and returns what `Campaign.add` takes."""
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
    """A failure, with the path of its world file and the command that replays it.

    `subject` is the name of the subject that failed, and `fault` says what was wrong.
    """

    subject: str
    fault: str
    path: str
    replay: str


@dataclass
class Campaign:
    """The running totals of a campaign, whose failures are saved in `folder`.

    Attributes:
        target: What is tested.
        folder: Where the failing problems are written.
        problems: How many problems were judged. Two batches may draw the same one.
        distinct: A digest of each of those problems, so that they can be counted without repeats.
        runs: How many problems each subject was judged on, by its name.
        declined: How many problems each subject declined, by its name.
        failures: The failures that have been saved.
        seconds: How long the campaign ran.
        was_interrupted: Whether Ctrl-C ended it.
    """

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
        """Yields the arguments of each batch, until `count` problems or `seconds` are used up.

        A batch's seed depends only on `seed` and its number, so the problems do not depend on how
        many workers there are.
        """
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
                # The batch's number fills the low bits, so two campaigns share no seed.
                "seed": seed << 32 | number,
            }

    def add(self, product: Product, result: Mapping[str, Any]) -> None:
        """Adds a batch's result to the totals, and saves its failure if it has one."""
        self.problems += len(result["problems"])
        self.distinct.update(result["problems"])
        self.runs.update(result["runs"])
        self.declined.update(result["declined"])
        if result["failure"]:
            self.save(product, *result["failure"])

    def save(self, product: Product, subject: str, fault: str, world: str) -> None:
        """Writes a failing problem to a world file, with the fault in comments, and records it."""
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
        if saved not in self.failures:
            self.failures.append(saved)


def assert_passes(product: Product, target: Target, count: int, seed: int) -> None:
    """Runs one batch, and raises `AssertionError` on a failure or if too little was checked."""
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
    if target.is_ours:
        return
    for name, declined in batch.declined.items():
        message = f"{name} declined {declined} problems, and passed on {batch.runs[name]}"
        warnings.warn(message, NmrdpWarning, stacklevel=3)
