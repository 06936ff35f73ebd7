"""Tries mutants against the tests that cover them, each mutant in a fork."""

import builtins
import gc
import importlib
import itertools
import multiprocessing
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from enum import Enum
from functools import partial
from pathlib import Path

from cosmic_ray.exceptions import CosmicRayTestingException

from tools.mutation.forks import Ending, Timer, in_fork
from tools.mutation.install import LiveFunctions, Swap, import_afresh
from tools.mutation.mutants import Key, Mutant
from tools.mutation.suite import Items, Suite, passes, processor_seconds, with_collected

# A test times out after this many times its recorded time, and a little more.
_SLOWDOWN = 5
_SPARE_SECONDS = 1.0
_IMPORT_SECONDS = 30.0

_IMPORT = "<import>"


class Fate(Enum):
    FAILED = "a test failed"
    STOPPED = "a test timed out or crashed"
    PASSED = "the tests passed"
    UNCOVERED = "no test runs it"
    OUTLASTED = "it outlasted the budget"


@dataclass(frozen=True)
class Verdict:
    """What became of a mutant, and which test killed it, if one did."""

    mutant: Mutant
    fate: Fate
    killer: str | None = None
    unreliable: list[str] = field(default_factory=list)
    """The tests that were set aside, as they failed on the unchanged code too."""


class HuntError(Exception):
    """The unchanged code does not work under the runner."""


class Hunter:
    """Judges mutants, and learns meanwhile which tests are likely to kill."""

    def __init__(self, suite: Suite, budget: float, last_killers: Mapping[Key, str | None]) -> None:
        self._suite = suite
        self._budget = budget
        self._last_killers = last_killers
        self._functions = LiveFunctions()
        self._kills: Counter[tuple[str, str, str]] = Counter()
        self._controls: dict[tuple[object, ...], bool] = {}

    def judge(self, mutant: Mutant) -> Verdict:
        """Runs tests until one fails on the mutant, and does not fail on the unchanged code."""
        swap = self._swap_for(mutant)
        tests = self._tests_for(mutant, is_swapped=bool(swap))
        unreliable: list[str] = []
        while tests:
            ending = self._run(mutant, mutant.source, swap, tests, self._budget)
            if ending.result in (Fate.PASSED, Fate.OUTLASTED):
                return Verdict(mutant, ending.result, None, unreliable)
            culprit = ending.steps[-1]
            started = [step for step in ending.steps if step != _IMPORT]
            if self._passes_unchanged(mutant, swap, started or tests[:1]):
                self._kills[mutant.file, mutant.function, culprit] += 1
                return Verdict(mutant, ending.result or Fate.STOPPED, culprit, unreliable)
            if culprit == _IMPORT:
                raise HuntError(f"{mutant.file} cannot be imported afresh, even unchanged")
            unreliable.append(culprit)
            tests = [test for test in tests if test != culprit]
        return Verdict(mutant, Fate.UNCOVERED, None, unreliable)

    def _swap_for(self, mutant: Mutant) -> Swap:
        if mutant.body is None:
            return []
        # What a function made during the imports, such as a table or a closure, would stay right.
        if not self._suite.lines_at_import.get(mutant.file, set()).isdisjoint(mutant.body):
            return []
        return self._functions.swap_for(mutant)

    def _tests_for(self, mutant: Mutant, *, is_swapped: bool) -> list[str]:
        """Returns the tests that may kill the mutant, by their chance to do so for their time."""
        last_killer = self._last_killers.get(mutant.key)
        file = Path(mutant.file)
        costs = {}
        for test, record in self._suite.records.items():
            lines = record.lines.get(mutant.file, set())
            if not lines.isdisjoint(mutant.statement):
                chance = 1.0
            elif is_swapped and not mutant.may_be_compiled:
                continue
            else:
                # Coverage sees neither who reads a constant, nor what machine code runs.
                chance = 0.3 if lines else 0.01
            test_file = test.partition("::")[0]
            if file.stem in test_file:
                chance *= 5
            if file.parent.name in test_file:
                chance *= 3
            chance *= 1 + 20 * self._kills[mutant.file, mutant.function, test]
            costs[test] = 0 if test == last_killer else record.seconds / chance

        # Each case of a parametrised test that passes makes it likelier that the others will.
        cases: Counter[str] = Counter()
        for test in sorted(costs, key=costs.__getitem__):
            family = test.partition("[")[0]
            costs[test] *= 1 + cases[family] / 4
            cases[family] += 1
        return sorted(costs, key=costs.__getitem__)

    def _passes_unchanged(self, mutant: Mutant, swap: Swap, tests: list[str]) -> bool:
        """Runs the control: the same tests in the same order and way, on the unchanged code."""
        control = (bool(swap), mutant.may_be_compiled, *tests)
        if control not in self._controls:
            no_change = [(function, function.__code__) for function, _ in swap]
            ending = self._run(mutant, mutant.original_source, no_change, tests, float("inf"))
            self._controls[control] = ending.result is Fate.PASSED
        return self._controls[control]

    def _run(
        self, mutant: Mutant, source: str, swap: Swap, tests: list[str], budget: float
    ) -> Ending[Fate]:
        def work(timer: Timer) -> Fate:
            timer.begin(_IMPORT, _IMPORT_SECONDS)
            # cosmic-ray disables an `except` clause by naming this class in it.
            vars(builtins)[CosmicRayTestingException.__name__] = CosmicRayTestingException
            if mutant.may_be_compiled:
                # Interpreted, the mutant would time out in large tests, whatever it computes.
                os.environ["NMRDP_NATIVE"] = "checked"
            for function, code in swap:
                function.__code__ = code
            if not swap:
                import_afresh(mutant.file, source)
            if mutant.file.startswith("nmrdp/"):
                _pause_while_compiling(timer)
            if swap:
                return self._run_tests(tests, budget, timer, self._suite.items)
            return self._collect_and_run(tests, budget, timer)

        return in_fork(work)

    def _collect_and_run(self, tests: list[str], budget: float, timer: Timer) -> Fate:
        # Most mutants die at their first test, so its file is collected before all the others.
        for batch in filter(None, (tests[:1], tests[1:])):
            timer.begin(_IMPORT, _IMPORT_SECONDS)
            files = sorted({test.partition("::")[0] for test in batch})
            fate = with_collected(files, partial(self._run_tests, batch, budget, timer))
            if fate is not Fate.PASSED:
                return fate
        return Fate.PASSED

    def _run_tests(self, tests: list[str], budget: float, timer: Timer, items: Items) -> Fate:
        # A mutated constant may rename the tests that it is a parameter of.
        present = [test for test in tests if test in items]
        for test, following in itertools.zip_longest(present, present[1:]):
            if processor_seconds() > budget:
                return Fate.OUTLASTED
            timer.begin(test, _SLOWDOWN * self._suite.records[test].seconds + _SPARE_SECONDS)
            if not passes(items[test], items.get(following)):
                return Fate.FAILED
        return Fate.PASSED


def _pause_while_compiling(timer: Timer) -> None:
    """A changed kernel is not in the cache, and compiling it takes longer than most tests."""
    kernel = importlib.import_module("nmrdp.native.dispatch")._Kernel
    kernel._compile = timer.paused()(kernel._compile)


_judge: Callable[[Mutant], Verdict]  # Workers inherit it, as collected tests cannot be pickled.


def hunt(hunter: Hunter, mutants: Sequence[Mutant], jobs: int) -> Iterator[Verdict]:
    """Yields the verdicts in the order of the mutants."""
    global _judge
    _judge = hunter.judge
    gc.freeze()  # Otherwise each fork's first collection would copy all the memory.
    if jobs == 1:
        yield from map(_judge, mutants)
        return
    # A function's mutants go to one worker, because the same tests tend to kill them.
    groups = itertools.groupby(mutants, lambda mutant: (mutant.file, mutant.function))
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("fork")) as pool:
        for verdicts in pool.map(_judge_all, [list(group) for _, group in groups]):
            yield from verdicts


def _judge_all(mutants: list[Mutant]) -> list[Verdict]:
    return list(map(_judge, mutants))
