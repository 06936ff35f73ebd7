"""A seeded batch of random problems, judged, with the first failure shrunk."""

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

_SECONDS_TO_SHRINK = 60


@dataclass(frozen=True)
class Failure:
    problem: Problem
    subject: str
    fault: str
    variant: str = ""


@dataclass
class Batch:
    problems: list[Problem] = field(default_factory=list)  # those that some subject was judged on
    runs: Counter[str] = field(default_factory=Counter)
    declined: Counter[str] = field(default_factory=Counter)
    failure: Failure | None = None
    was_interrupted: bool = False


class _Finished(BaseException):
    """Passes through hypothesis and the subject alike."""


class _FaultFoundError(Exception):
    pass


@contextlib.contextmanager
def _alarm(seconds: int) -> Iterator[None]:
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
    """A subject, or a library, may swallow Ctrl-C or turn it into another error. It is noted first,
    so that it ends the batch and is never taken for a fault."""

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
    """Kinds first, so that a solver that fits few methods is tried as often as any."""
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
    """The first failure among the subjects that fit or, with `choose`, among a few of them.

    A subject's own randomness comes from the problem and its name, so a replay repeats it.
    """
    judge = Judge(problem, variant=variant, depth=depth)
    text = Printer().world(problem)
    for subject in (
        _in_rotation(subjects, judge, choose, most)
        if choose
        else (s for s in subjects if s.fits(judge))
    ):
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
    """Each problem goes to a few subjects, or if `thorough` to all. One in five gets each of the
    `variants`, and one in eight is also checked against the direct semantics.

    An interrupt ends the batch with the smallest failure so far. `announce` sees each problem
    first, in case judging it kills the process.
    """
    batch = Batch()
    choose = random.Random(seed)
    seen = set[str]()
    deadline = time.monotonic() + (seconds or float("inf"))

    def attempt(problem: Problem) -> None:
        nonlocal deadline
        if time.monotonic() > deadline or (len(batch.problems) == count and not batch.failure):
            raise _Finished
        announce(problem)
        if batch.failure:  # shrinking, so only the culprit matters
            name = batch.failure.subject.removesuffix(VARIANTS.get(batch.failure.variant, ""))
            culprits = [subject for subject in subjects if subject.name == name]
            failure = judge_all(
                problem,
                culprits,
                replace(batch, runs=Counter(), declined=Counter()),
                variant=batch.failure.variant,
                depth=3,
            )
        elif (
            text := Printer().world(problem)
        ) in seen:  # many sequences of draws give the same problem
            return
        else:
            seen.add(text)
            before = batch.runs.total()
            depth = 3 if thorough or choose.random() < 1 / 8 else 0
            variant = choose.choice([*variants, *[""] * (5 - len(variants))])
            few = None if thorough else choose
            failure = judge_all(
                problem,
                subjects,
                batch,
                variant=variant,
                depth=depth,
                choose=few,
                most=most_subjects,
            )
            batch.problems += [problem] if batch.runs.total() > before else []
            deadline = time.monotonic() + _SECONDS_TO_SHRINK if failure else deadline
        if batch.was_interrupted:
            raise KeyboardInterrupt
        if failure:
            batch.failure = failure
            raise _FaultFoundError

    settings = hypothesis.settings(
        max_examples=4 * count,
        deadline=None,
        database=None,
        derandomize=False,
        phases=[Phase.generate, Phase.shrink] if shrink else [Phase.generate],
        suppress_health_check=list(HealthCheck),
        report_multiple_bugs=False,
        verbosity=Verbosity.quiet,
    )
    try:
        with _noting_interrupts(batch):
            hypothesis.seed(seed)(settings(hypothesis.given(problems)(attempt)))()
    except (_FaultFoundError, _Finished):
        pass
    except hypothesis.errors.Flaky:  # the subject is not deterministic, but it did fail once
        if batch.failure is None:
            raise
    return batch
