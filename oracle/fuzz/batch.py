"""Property-based testing of the subjects on one seeded batch of random problems.

Hypothesis draws the problems, and each goes to a few subjects, which are the pieces of code under
test. At the first failure, Hypothesis shrinks the problem while that subject still fails on it. The
result is a `Batch`, with the counts of runs and the smallest failure found.
"""

import contextlib
import itertools
import random
import signal
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity
from hypothesis import strategies as st

from nmrdp.model import NmrdpWarning, Problem

from .judge import VARIANTS, DeclinedError, FaultError, Judge, Subject
from .printer import Printer
from .subjects import QUOTAS

_SECONDS_TO_SHRINK = 60  # after which the smallest failure so far is reported


@dataclass(frozen=True)
class Failure:
    """A problem, the subject that fails on it, what was wrong, and the variant of dynamics.

    `problem` is as it was drawn. `variant` is the key in `VARIANTS` of the kind of dynamics that it
    was then given, or is empty if it kept its own.
    """

    problem: Problem
    subject: str
    fault: str
    variant: str = ""


@dataclass
class Batch:
    """The outcome of a batch. `runs` and `declined` count problems by the subject's name.

    A subject *declines* a problem that it does not cover, and that is not counted as a run.
    `failure` is the smallest one so far, and `was_interrupted` says that Ctrl-C ended the batch.
    """

    problems: list[Problem] = field(default_factory=list)  # those that some subject was judged on
    runs: Counter[str] = field(default_factory=Counter)
    declined: Counter[str] = field(default_factory=Counter)
    failure: Failure | None = None
    was_interrupted: bool = False


class _Finished(BaseException):
    """Ends a batch. It is no `Exception`, so that Hypothesis does not take it for a failure."""


class _FaultFoundError(Exception):
    """Tells Hypothesis that the problem fails, and is to be shrunk."""


@contextlib.contextmanager
def _alarm(seconds: int) -> Iterator[None]:
    """Raises `TimeoutError` in the block after `seconds`, where signals are available."""

    def ring(*_: object) -> None:
        raise TimeoutError(f"no answer in {seconds} s")

    if not hasattr(signal, "SIGALRM") or threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGALRM, ring)
    pending = signal.alarm(seconds)
    try:
        yield
    finally:
        signal.alarm(pending)
        signal.signal(signal.SIGALRM, before)


@contextlib.contextmanager
def _noting_interrupts(batch: Batch) -> Iterator[None]:
    """Records Ctrl-C in the batch before raising it.

    A subject or a library may swallow the interrupt, or turn it into another error. The record
    makes sure that it still ends the batch, and is never taken for a fault.
    """

    def note(*_: object) -> None:
        batch.was_interrupted = True
        raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    takes_over = is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if takes_over:
        signal.signal(signal.SIGINT, note)
    try:
        yield
    except KeyboardInterrupt:
        batch.was_interrupted = True
    finally:
        if takes_over:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _in_rotation(
    subjects: Sequence[Subject], judge: Judge, source: random.Random, most: int | None
) -> Iterator[Subject]:
    """Yields a random few of the subjects that fit: each group's quota, and `most` in all.

    Kinds are drawn before subjects, so a solver that fits few methods is tried as often as any.
    """
    groups = {subject.group for subject in subjects}
    places = [group for group, quota in QUOTAS.items() if group in groups for _ in range(quota)]
    if most is not None and most < len(places):
        places = source.sample(places, most)
    for group, quota in Counter(places).items():
        members = [subject for subject in subjects if subject.group == group]
        kinds = sorted({subject.kind for subject in members})
        source.shuffle(members)
        source.shuffle(kinds)
        found = (
            next((s for s in members if s.kind == kind and s.fits(judge)), None) for kind in kinds
        )
        yield from itertools.islice(filter(None, found), quota)


def judge_all(
    problem: Problem,
    subjects: Sequence[Subject],
    batch: Batch,
    *,
    variant: str,
    depth: int,
    choose: random.Random | None = None,
    most: int | None = None,
) -> Failure | None:
    """Runs the subjects that fit the problem, counts them in `batch`, and returns the first
    failure.

    With `choose`, only a random few are run. A subject's own randomness is seeded by its name and
    the problem, so a replay repeats it.

    `most` caps those few. `variant` and `depth` are the `Judge`'s: the kind of dynamics, and how
    far translations are compared with the formulae evaluated directly.
    """
    judge = Judge(problem, variant=variant, depth=depth)
    text = Printer().world(problem)
    if choose:
        chosen = _in_rotation(subjects, judge, choose, most)
    else:
        chosen = (subject for subject in subjects if subject.fits(judge))
    for subject in chosen:
        fault = None
        judge.reference.deadline.restart()
        try:
            with warnings.catch_warnings(), _alarm(subject.seconds):
                warnings.simplefilter("ignore", NmrdpWarning)
                subject.check(judge, random.Random(subject.name + text))
        except DeclinedError:
            batch.declined[subject.name] += 1
            continue
        except FaultError as error:
            fault = str(error)
        except Exception as error:
            fault = f"it raises {type(error).__name__}: {error}"
        if batch.was_interrupted:
            raise KeyboardInterrupt
        batch.runs[subject.name] += 1
        if fault:
            return Failure(problem, subject.name + VARIANTS.get(variant, ""), fault, variant)
    return None


def _judge_again(
    failure: Failure, problem: Problem, subjects: Sequence[Subject], batch: Batch
) -> Failure | None:
    """Runs only the subject that failed, on a candidate for a smaller problem."""
    name = failure.subject.removesuffix(VARIANTS.get(failure.variant, ""))
    culprits = [subject for subject in subjects if subject.name == name]
    uncounted = replace(batch, runs=Counter(), declined=Counter())
    return judge_all(problem, culprits, uncounted, variant=failure.variant, depth=3)


def _settings(count: int, *, shrink: bool) -> hypothesis.settings:
    return hypothesis.settings(
        max_examples=4 * count,  # to spare, as repeated problems do not count
        deadline=None,
        database=None,
        derandomize=False,
        phases=[Phase.generate, Phase.shrink] if shrink else [Phase.generate],
        suppress_health_check=list(HealthCheck),
        report_multiple_bugs=False,
        verbosity=Verbosity.quiet,
    )


def _run_to_the_end(test: Callable[[], None], batch: Batch) -> None:
    """Runs a Hypothesis test that records its outcome in `batch`, and absorbs its ways to end."""
    try:
        with _noting_interrupts(batch):
            test()
    except (_FaultFoundError, _Finished):
        pass
    except hypothesis.errors.Flaky:  # the subject is not deterministic, but it did fail once
        if batch.failure is None:
            raise


def run_batch(
    problems: st.SearchStrategy[Problem],
    subjects: Sequence[Subject],
    *,
    count: int,
    seed: int,
    seconds: float | None = None,
    variants: Sequence[str] = (),
    thorough: bool = False,
    most_subjects: int | None = None,
    shrink: bool = True,
    announce: Callable[[Problem], None] = lambda _: None,
) -> Batch:
    """Judges up to `count` distinct problems, for at most `seconds`, and shrinks the first failure.

    Each problem goes to a few subjects, or if `thorough` to all. Each of the `variants` of dynamics
    is used for one problem in five, and one in eight is also checked against the direct semantics.

    An interrupt ends the batch with the smallest failure so far. `announce` sees each problem
    first, in case judging it kills the process.
    """
    batch = Batch()
    choose = random.Random(seed)
    seen = set[str]()
    deadline = time.monotonic() + (seconds or float("inf"))

    def judge_new(problem: Problem) -> Failure | None:
        runs_before = batch.runs.total()
        # The depth and the shares are tuned: they trade the time for a problem against coverage.
        depth = 3 if thorough or choose.random() < 1 / 8 else 0
        variant = choose.choice([*variants, *[""] * (5 - len(variants))])
        few = None if thorough else choose
        failure = judge_all(
            problem, subjects, batch, variant=variant, depth=depth, choose=few, most=most_subjects
        )
        if batch.runs.total() > runs_before:
            batch.problems.append(problem)
        return failure

    def attempt(problem: Problem) -> None:
        nonlocal deadline
        if time.monotonic() > deadline or (len(batch.problems) == count and not batch.failure):
            raise _Finished
        announce(problem)
        if batch.failure:
            failure = _judge_again(batch.failure, problem, subjects, batch)
        else:
            text = Printer().world(problem)
            if text in seen:  # many sequences of draws give the same problem
                return
            seen.add(text)
            failure = judge_new(problem)
            deadline = time.monotonic() + _SECONDS_TO_SHRINK if failure else deadline
        if batch.was_interrupted:
            raise KeyboardInterrupt
        if failure:
            batch.failure = failure
            raise _FaultFoundError

    test = _settings(count, shrink=shrink)(hypothesis.given(problems)(attempt))
    _run_to_the_end(hypothesis.seed(seed)(test), batch)
    return batch
