"""A seeded batch of random problems, judged, with the first failure shrunk."""

import contextlib
import random
import signal
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity
from hypothesis import strategies as st

from nmrdp.model import NmrdpWarning, Problem
from oracle.fuzz.judge import Judge, Subject, tabulated

EXPLICIT = " on explicit dynamics"
_SECONDS_A_SUBJECT = 90
_SECONDS_TO_SHRINK = 60
_SOLVERS_A_PROBLEM = 2


@dataclass(frozen=True)
class Failure:
    problem: Problem
    subject: str
    fault: str


@dataclass
class Batch:
    problems: list[Problem] = field(default_factory=list)  # those that some subject was judged on
    runs: Counter[str] = field(default_factory=Counter)
    failure: Failure | None = None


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


def judge_all(
    problem: Problem,
    subjects: Sequence[Subject],
    runs: Counter[str],
    *,
    explicit: bool,
    depth: int,
    choose: random.Random | None = None,
) -> Failure | None:
    """The first failure among the subjects that fit or, with `choose`, among a few of them."""
    judge = Judge(tabulated(problem) if explicit else problem, depth=depth)
    fitting = [subject for subject in subjects if subject.fits(judge.problem)]
    if choose:
        # Kinds first, so that a solver that fits few methods is tried as often as any.
        choose.shuffle(fitting)
        kinds = sorted({s.name.split()[0]: s for s in fitting if s.is_solver}.items())
        solvers = choose.sample([s for _, s in kinds], min(len(kinds), _SOLVERS_A_PROBLEM))
        fitting = [s for s in fitting if not s.is_solver][:1] + solvers
    for subject in fitting:
        with (
            contextlib.suppress(NotImplementedError),
            warnings.catch_warnings(),
            _alarm(_SECONDS_A_SUBJECT),
        ):
            warnings.simplefilter("ignore", NmrdpWarning)
            fault = judge.fault(subject)
            runs[subject.name] += 1
            if fault:
                return Failure(problem, subject.name + (EXPLICIT if explicit else ""), fault)
    return None


def run_batch(
    problems: st.SearchStrategy[Problem],
    subjects: Sequence[Subject],
    *,
    count: int,
    seed: int,
    seconds: float | None = None,
    explicit: bool = False,
    thorough: bool = False,
    shrink: bool = True,
    announce: Callable[[Problem], None] = lambda _: None,
) -> Batch:
    """Each problem goes to one translator and two solvers, or if `thorough` to all. One in eight is
    made `explicit`, and one in eight is also checked by z3 against the direct semantics.

    An interrupt ends the batch with the smallest failure so far. `announce` sees each problem
    first, in case judging it kills the process.
    """
    batch, choose, seen = Batch(), random.Random(seed), set[str]()
    deadline = time.monotonic() + (seconds or float("inf"))

    def attempt(problem: Problem) -> None:
        nonlocal deadline
        if time.monotonic() > deadline or (len(batch.problems) == count and not batch.failure):
            raise _Finished
        announce(problem)
        if batch.failure:  # shrinking, so only the culprit matters
            name = batch.failure.subject.removesuffix(EXPLICIT)
            culprits = [subject for subject in subjects if subject.name == name]
            failure = judge_all(
                problem, culprits, Counter(), explicit=name != batch.failure.subject, depth=3
            )
        elif repr(problem) in seen:  # many sequences of draws give the same problem
            return
        else:
            seen.add(repr(problem))
            before, depth = batch.runs.total(), 3 if thorough or choose.random() < 1 / 8 else 0
            as_table = explicit and choose.random() < 1 / 8
            few = None if thorough else choose
            failure = judge_all(
                problem, subjects, batch.runs, explicit=as_table, depth=depth, choose=few
            )
            batch.problems += [problem] if batch.runs.total() > before else []
            deadline = time.monotonic() + _SECONDS_TO_SHRINK if failure else deadline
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
        hypothesis.seed(seed)(settings(hypothesis.given(problems)(attempt)))()
    except (_FaultFoundError, _Finished, KeyboardInterrupt):
        pass
    except hypothesis.errors.Flaky:  # the subject is not deterministic, but it did fail once
        if batch.failure is None:
            raise
    return batch
