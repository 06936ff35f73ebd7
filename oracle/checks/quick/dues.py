"""What is due after many histories at once, by the steps of `checks.history`."""

import functools
import itertools
from collections.abc import Callable, Hashable, Iterable
from fractions import Fraction
from typing import Any, NamedTuple, cast

import numpy as np

from nmrdp.model import Formula, Logic, Op, RewardMachine, all_of, any_of, subformulae
from nmrdp.model.certificate import Array
from oracle.checks.history import AT_THE_EDGE, LtlfStep, PlainPastStep
from oracle.checks.quick.states import distinct_tuples, formula_truth
from oracle.checks.reference import Reference


class Due(NamedTuple):
    reward: Fraction
    violates: bool
    meets_goal: bool


class Numbering:
    """Numbers pairs of numbers below 2^31, in the order in which batches bring them."""

    def __init__(self) -> None:
        self._numbers: dict[int, int] = {}

    def add(self, first: Array, second: Array) -> tuple[Array, Array]:
        """Each pair's number; and the place of each pair that is new, in the order of the
        numbers."""
        keys, places, which = np.unique(
            first.astype(np.int64) << 31 | second, return_index=True, return_inverse=True
        )
        numbers, known = self._numbers, len(self._numbers)
        found = np.array([numbers.setdefault(key, len(numbers)) for key in keys.tolist()], np.int64)
        return found[which], places[found >= known]


def _parts(formula: Formula | RewardMachine) -> list[Formula]:
    """Propositional formulae whose truths are all that it reads of a state."""
    if isinstance(formula, RewardMachine):
        return [edge.condition for edge in formula.edges]
    found = [formula] * (formula.logic is Logic.PROPOSITIONAL)
    for each in (f for f in subformulae(formula) if f.logic is not Logic.PROPOSITIONAL):
        plain = [arg for arg in each.args if arg.logic is Logic.PROPOSITIONAL]
        found += (
            [all_of(plain)] if each.op is Op.AND else [any_of(plain)] if each.op is Op.OR else plain
        )
    return found


class _Track:
    """One formula. States in which its parts agree have one *letter*, and any of them may stand for
    the others, as no sequence of states is paid differently for that."""

    def __init__(
        self, reference: Reference, index: int, truth: Callable[[str], Array], count: int
    ) -> None:
        self.step = reference.history.steps[index].__wrapped__
        formula = reference.problem.monitored[index].formula
        places, self.letter = distinct_tuples(
            [(formula_truth(part, truth, count), 2) for part in _parts(formula)], count
        )
        self._reads = {name: truth(name)[places] for name in reference.history.reads[index]}
        reads = {name: true.tolist() for name, true in self._reads.items()}
        self._examples = [
            frozenset(name for name, true in reads.items() if true[n]) for n in range(len(places))
        ]
        self.results: list[tuple[Hashable, Fraction | bool]] = [(None, False)]  # (summary, output)
        self._number: dict[Hashable, int] = {}
        self._steps, self._result_of = Numbering(), np.empty(0, np.int64)

    def after(self, results: Array, states: Array) -> Array:
        steps, fresh = self._steps.add(results, letters := self.letter[states])
        if len(fresh):
            take = self._all_at_once if isinstance(self.step, PlainPastStep) else self._one_by_one
            self._result_of = np.append(self._result_of, take(results[fresh], letters[fresh]))
        return self._result_of[steps]

    def _numbered(self, found: Iterable[tuple[Hashable, Fraction | bool]]) -> Array:
        numbers = []
        for result in found:
            numbers.append(self._number.setdefault(result, len(self.results)))
            self.results += [result] * (numbers[-1] == len(self.results))
        return np.array(numbers, np.int64)

    def _one_by_one(self, results: Array, letters: Array) -> Array:
        return self._numbered(
            self.step(self.results[before][0], self._examples[letter])
            for before, letter in zip(results.tolist(), letters.tolist(), strict=True)
        )

    def _all_at_once(self, results: Array, letters: Array) -> Array:
        """The same laws, on columns of truths."""
        step, count = cast("PlainPastStep", self.step), len(results)
        distinct, which = np.unique(results, return_inverse=True)
        pasts: list[Any] = [self.results[n][0] if n else AT_THE_EDGE for n in distinct.tolist()]

        @functools.cache
        def atom(name: str) -> Array:
            if name in self._reads:
                return self._reads[name][letters]
            return np.array([name in past for past in pasts])[which]

        columns = [formula_truth(law, atom, count) for law in [*step.shifted.values(), step.output]]
        places, same = distinct_tuples([(column, 2) for column in columns], count)
        rows = np.column_stack(columns)[places].tolist()
        found = ((frozenset(itertools.compress(step.shifted, row)), row[-1]) for row in rows)
        return self._numbered(found)[same]


class Histories:
    """A history's number stands for a result of each track. 0 is the one before the first state."""

    def __init__(self, reference: Reference, truth: Callable[[str], Array], count: int) -> None:
        self._reference, problem = reference, reference.problem
        self.tracks = [
            _Track(reference, index, truth, count) for index in range(len(problem.monitored))
        ]
        letters = [(track.letter, int(track.letter.max()) + 1) for track in self.tracks]
        self._letter = distinct_tuples(letters, count)[1]
        self.results, self.count = np.zeros((64, len(self.tracks)), np.int64), 1  # by history
        self.due = np.zeros(64, np.int64)  # by history: a place in `dues`
        self.dues: dict[Due, int] = {Due(Fraction(), False, False): 0}
        self._numbers: dict[bytes, int] = {}

    def read(self, pasts: Array, states: Array) -> Array:
        """The histories that are one state longer."""
        places, which = distinct_tuples(
            [(pasts, self.count), (self._letter[states], len(self._letter))], len(states)
        )
        columns = [
            track.after(self.results[pasts[places], n], states[places])
            for n, track in enumerate(self.tracks)
        ]
        firsts, same = distinct_tuples(
            [(own, len(track.results)) for own, track in zip(columns, self.tracks, strict=True)],
            len(places),
        )
        rows = (
            np.array([own[firsts] for own in columns], np.int64)
            .reshape(len(columns), len(firsts))
            .T
        )
        numbers: Array = np.array([self._number(row) for row in rows], np.int64)[same][which]
        return numbers

    def _number(self, row: Array) -> int:
        number = self._numbers.setdefault(row.tobytes(), self.count)
        if number == self.count:
            if number == len(self.due):
                self.results, self.due = (
                    np.concatenate([each, each]) for each in (self.results, self.due)
                )
            outputs = [
                track.results[n][1] for track, n in zip(self.tracks, row.tolist(), strict=True)
            ]
            rewards, controls = (
                self._reference.problem.rewards,
                len(self._reference.problem.control),
            )
            violates = not all(outputs[len(rewards) :][:controls])
            paid = sum(
                (each.value * out for each, out in zip(rewards, outputs, strict=False) if out),
                Fraction(),
            )
            due = Due(paid, violates, any(outputs[len(rewards) + controls :]) and not violates)
            self.results[number], self.due[number] = row, self.dues.setdefault(due, len(self.dues))
            self.count += 1
        return number

    def is_hopeless(self) -> Array:
        """By history: whether an LTLf goal asks of the later stages what no sequence gives."""
        step = self.tracks[-1].step if self._reference.problem.goal is not None else None
        if not isinstance(step, LtlfStep):
            return np.zeros(self.count, bool)
        lost = [step.is_hopeless(summary) for summary, _ in self.tracks[-1].results]
        return np.array(lost)[self.results[: self.count, -1]]
