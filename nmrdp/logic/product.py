"""Monitors run side by side: the conjuncts of one reward, or all that a problem specifies."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from nmrdp.logic.monitor import START, Monitor
from nmrdp.model import Control, Reward
from nmrdp.model.numbers import as_float
from nmrdp.native import Ints
from nmrdp.native.arrays import Growing, Rows
from nmrdp.native.interner import Interner, Numbering

VIOLATES = 1
MEETS_GOAL = 2
OUTPUT_FLAGS = 2


class _Tuples:
    """Numbers tuples of small numbers, two to a word."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._interner = Interner(length // 2 + 1)

    def add(self, columns: Sequence[Ints], count: int) -> Ints:
        halves = np.zeros((count, 2 * self._interner.width), np.int32)
        for index, column in enumerate(columns):
            halves[:, index] = column
        return self._interner.add(halves.view(np.int64))

    def columns(self, numbers: Ints) -> Ints:
        return np.ascontiguousarray(self._interner.rows[numbers].view(np.int32).T[: self._length])


class Product(Monitor):
    """A memory, or a letter, is a tuple of the members' own."""

    def __init__(self, members: Sequence[Monitor]) -> None:
        super().__init__()
        self.members = list(members)
        self._letters = _Tuples(len(members))
        self._memories = _Tuples(len(members))
        self._memories.add([], 1)  # START is the tuple of STARTs

    @abstractmethod
    def _combine(self, memories: Ints, outputs: list[Ints]) -> tuple[Ints, Ints]:
        """The joint memories and outputs."""

    def letters(self, states: Rows) -> Ints:
        return self._letters.add([member.letters(states) for member in self.members], len(states))

    def every_letter(self, limit: int) -> Ints | None:
        each = [member.every_letter(limit) for member in self.members]
        known = [letters for letters in each if letters is not None]
        if len(known) < len(each) or math.prod(map(len, known)) > limit:
            return None
        tuples = np.array(list(itertools.product(*known)), np.int32)
        return self._letters.add(list(tuples.T), len(tuples))

    def member_memories(self, memories: Ints) -> Ints:
        """A row for each member."""
        return self._memories.columns(memories)

    def member_steps(self, memories: Ints, letters: Ints) -> list[tuple[Ints, Ints]]:
        """Each member's next memories and outputs."""
        own = self.member_memories(memories), self._letters.columns(letters)
        return [member.step(m, x) for member, m, x in zip(self.members, *own, strict=True)]

    def _compute(self, memories: Ints, letters: Ints) -> tuple[Ints, Ints]:
        steps = self.member_steps(memories, letters)
        joint = self._memories.add([after for after, _ in steps], len(memories))
        return self._combine(joint, [outputs for _, outputs in steps])

    def _descriptions(self, memory: int) -> list[str]:
        own = self.member_memories(np.array([memory], np.int32))[:, 0].tolist()
        return [member.describe(each) for member, each in zip(self.members, own, strict=True)]


class ConjunctionMonitor(Product):
    """A conjunction of reward-normal formulae, which pays once whenever any of them does."""

    def _combine(self, memories: Ints, outputs: list[Ints]) -> tuple[Ints, Ints]:
        return memories, np.max(outputs, axis=0)

    def describe(self, memory: int) -> str:
        return " and ".join(f"({text})" for text in self._descriptions(memory))


class ProblemMonitor(Product):
    """One member for each reward, then one for each piece of control knowledge, then any goal's.

    An output is an index into `totals`, shifted over the flags VIOLATES and MEETS_GOAL. With either
    flag the memory is START, as nothing follows. A violation does not meet the goal.
    """

    def __init__(
        self, rewards: Sequence[Reward], control: Sequence[Control], members: Sequence[Monitor]
    ) -> None:
        super().__init__(members)
        self.rewards = rewards
        self.control = control
        self.has_goal = len(members) > len(rewards) + len(control)
        amounts = [
            [reward.value * payment for payment in member.payments]
            for reward, member in zip(rewards, members, strict=False)
        ]
        # Sums are exact: whole multiples of one unit, in Python's integers if they are large.
        self._unit = math.lcm(*(amount.denominator for row in amounts for amount in row))
        units = [[int(amount * self._unit) for amount in row] for row in amounts]
        self._dtype = np.int64 if sum(max(map(abs, row)) for row in units) < 1 << 62 else object
        self._units = [np.array(row, self._dtype) for row in units]
        self._totals = Numbering[Fraction]()
        self._worth = Growing(np.float64)

    @property
    def totals(self) -> list[Fraction]:
        return self._totals.items

    @property
    def worth(self) -> np.typing.NDArray[np.float64]:
        """By output: the reward as a float, or minus infinity for a violation."""
        return self._worth.values

    def _combine(self, memories: Ints, outputs: list[Ints]) -> tuple[Ints, Ints]:
        units = np.zeros(len(memories), self._dtype)
        for table, paid in zip(self._units, outputs, strict=False):
            units += table[paid]
        distinct, which = np.unique(units, return_inverse=True)
        numbers = [self._totals.number(Fraction(each, self._unit)) for each in distinct.tolist()]
        for total in self.totals[len(self._worth) >> OUTPUT_FLAGS :]:
            self._worth.append([as_float(total), -math.inf] * 2)
        joint = np.array(numbers, np.int32)[which] << OUTPUT_FLAGS
        for holds in outputs[len(self.rewards) :][: len(self.control)]:
            joint |= holds == 0
        if self.has_goal:
            joint[(outputs[-1] != 0) & (joint & VIOLATES == 0)] |= MEETS_GOAL
        memories[joint & (VIOLATES | MEETS_GOAL) != 0] = START
        return memories, joint

    def describe(self, memory: int) -> str:
        names = [each.name for each in self.rewards] + [each.name for each in self.control]
        names += ["goal"] * self.has_goal
        texts = zip(names, self._descriptions(memory), strict=True)
        return "; ".join(f"{name}: {text}" for name, text in texts if text)
