"""The synchronous product of monitors, which runs them side by side on the same states.

A memory of the product is a tuple of its members' memories, and likewise for a letter. Only the
tuples that occur are given numbers. `ConjunctionMonitor` joins the conjuncts of one reward, and
`ProblemMonitor` joins everything that a problem specifies. They differ in how they combine the
members' outputs.

*Control knowledge* is a problem's hard temporal constraints.
"""

import itertools
import math
from abc import abstractmethod
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from nmrdp.logic.monitor import START, Monitor
from nmrdp.model import Control, Reward
from nmrdp.model.numbers import as_float
from nmrdp.native import Floats, Ints
from nmrdp.native.arrays import GrowingArray, Packed
from nmrdp.native.interner import Interner, Numbering

# The lowest bits of a `ProblemMonitor`'s output are flags.
VIOLATES = 1
MEETS_GOAL = 2
OUTPUT_FLAGS = 2  # The number of those bits.


class _Tuples:
    """Numbers the distinct tuples of `length` 32-bit numbers, which it stores two to a word."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._interner = Interner(length // 2 + 1)

    def add(self, columns: Sequence[Ints], count: int) -> Ints:
        """Returns the numbers of `count` tuples, given as a column for each position."""
        halves = np.zeros((count, 2 * self._interner.width), np.int32)
        for index, column in enumerate(columns):
            halves[:, index] = column
        return self._interner.add(halves.view(np.int64))

    def columns(self, numbers: Ints) -> Ints:
        """Undoes `add`: `columns(numbers)[i]` holds position i of each of those tuples."""
        halves = self._interner.keys[numbers].view(np.int32)
        return np.ascontiguousarray(halves.T[: self._length])


class Product(Monitor):
    """A monitor that steps all its members at once."""

    def __init__(self, members: Sequence[Monitor]) -> None:
        super().__init__()
        self.members = list(members)
        self._letters = _Tuples(len(members))
        self._memories = _Tuples(len(members))
        self._memories.add([], 1)  # The tuple of zeros, which are the members' STARTs, is START.

    @abstractmethod
    def _combine(self, memories: Ints, outputs: list[Ints]) -> tuple[Ints, Ints]:
        """Returns the memories and outputs of steps, from their tuples and the members' outputs."""

    def letters(self, states: Packed) -> Ints:
        return self._letters.add([member.letters(states) for member in self.members], len(states))

    def every_letter(self, limit: int) -> Ints | None:
        """Returns every tuple of the members' letters, even one that no state has, or None."""
        alphabets = [member.every_letter(limit) for member in self.members]
        listed = [letters for letters in alphabets if letters is not None]
        if len(listed) < len(alphabets) or math.prod(map(len, listed)) > limit:
            return None
        tuples = np.array(list(itertools.product(*listed)), np.int32)
        return self._letters.add(list(tuples.T), len(tuples))

    def member_memories(self, memories: Ints) -> Ints:
        """Returns an array whose item [i, j] is member i's own memory in `memories[j]`."""
        return self._memories.columns(memories)

    def member_steps(self, memories: Ints, letters: Ints) -> list[tuple[Ints, Ints]]:
        """Returns each member's next memories and outputs in these steps of the product."""
        own_memories = self.member_memories(memories)
        own_letters = self._letters.columns(letters)
        return [
            member.step(own_memories[index], own_letters[index])
            for index, member in enumerate(self.members)
        ]

    def _compute(self, memories: Ints, letters: Ints) -> tuple[Ints, Ints]:
        steps = self.member_steps(memories, letters)
        next_memories = self._memories.add([own for own, _ in steps], len(memories))
        return self._combine(next_memories, [outputs for _, outputs in steps])

    def _descriptions(self, memory: int) -> list[str]:
        own_memories = self.member_memories(np.array([memory], np.int32))[:, 0].tolist()
        return [
            member.describe(own) for member, own in zip(self.members, own_memories, strict=True)
        ]


class ConjunctionMonitor(Product):
    """Monitors a conjunction of reward-normal formulae, which pays once if any conjunct does."""

    def _combine(self, memories: Ints, outputs: list[Ints]) -> tuple[Ints, Ints]:
        return memories, np.max(outputs, axis=0)

    def describe(self, memory: int) -> str:
        return " and ".join(f"({text})" for text in self._descriptions(memory))


class ProblemMonitor(Product):
    """Monitors a whole problem. Its members are the rewards, the control knowledge, and any goal.

    An output is `index << OUTPUT_FLAGS | flags`, where `totals[index]` is the sum of the stage's
    rewards, and the flags are VIOLATES and MEETS_GOAL. A violation never meets the goal. Either
    flag ends the run, so the next memory is then START: there is nothing left to remember.
    """

    def __init__(
        self, rewards: Sequence[Reward], control: Sequence[Control], members: Sequence[Monitor]
    ) -> None:
        super().__init__(members)
        self.rewards = rewards
        self.control = control
        self.has_goal = len(members) > len(rewards) + len(control)
        # `amounts[i][output]` is what reward i pays on that output of its own monitor.
        amounts = [
            [reward.value * payment for payment in member.payments]
            for reward, member in zip(rewards, members, strict=False)
        ]
        # Sums must be exact, so they are taken of numerators over one common denominator. Those
        # that could overflow 64 bits are kept as Python's integers.
        self._denominator = math.lcm(*(amount.denominator for own in amounts for amount in own))
        numerators = [[int(amount * self._denominator) for amount in own] for own in amounts]
        largest_sum = sum(max(map(abs, own)) for own in numerators)
        self._dtype = np.int64 if largest_sum < 1 << 62 else object
        self._numerators = [np.array(own, self._dtype) for own in numerators]
        self._totals = Numbering[Fraction]()
        self._worth = GrowingArray(np.float64)

    @property
    def totals(self) -> list[Fraction]:
        """The distinct sums of a stage's rewards that have been met so far."""
        return self._totals.items

    @property
    def worth(self) -> Floats:
        """The reward of each output as a float, or minus infinity if the output is a violation."""
        return self._worth.values

    def _combine(self, memories: Ints, outputs: list[Ints]) -> tuple[Ints, Ints]:
        reward_outputs = outputs[: len(self.rewards)]
        control_outputs = outputs[len(self.rewards) : len(self.rewards) + len(self.control)]
        joint = self._total_indices(reward_outputs, len(memories)) << OUTPUT_FLAGS
        for holds in control_outputs:
            joint[holds == 0] |= VIOLATES
        if self.has_goal:
            joint[(outputs[-1] != 0) & (joint & VIOLATES == 0)] |= MEETS_GOAL
        memories[joint & (VIOLATES | MEETS_GOAL) != 0] = START
        return memories, joint

    def _total_indices(self, reward_outputs: list[Ints], count: int) -> Ints:
        """Adds up the rewards of `count` steps, and returns the index of each sum in `totals`."""
        sums = np.zeros(count, self._dtype)
        for numerators, outputs in zip(self._numerators, reward_outputs, strict=True):
            sums += numerators[outputs]
        distinct, which = np.unique(sums, return_inverse=True)
        totals = [Fraction(numerator, self._denominator) for numerator in distinct.tolist()]
        indices = [self._totals.number(total) for total in totals]
        for new_total in self.totals[len(self._worth) >> OUTPUT_FLAGS :]:
            reward = as_float(new_total)
            # The flags are, in order: none, VIOLATES, MEETS_GOAL, and both.
            self._worth.append([reward, -math.inf, reward, -math.inf])
        return np.array(indices, np.int32)[which]

    def describe(self, memory: int) -> str:
        names = [each.name for each in self.rewards] + [each.name for each in self.control]
        if self.has_goal:
            names.append("goal")
        texts = zip(names, self._descriptions(memory), strict=True)
        return "; ".join(f"{name}: {text}" for name, text in texts if text)
