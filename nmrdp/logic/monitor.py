"""The Monitor seam: (memory, next state) -> (memory, output), in batches, cached per letter."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from fractions import Fraction
from typing import Generic, TypeVar

import numpy as np

from nmrdp.logic.alphabet import Alphabet
from nmrdp.model import State
from nmrdp.native import Ints, Longs
from nmrdp.native.arrays import Growing, Rows
from nmrdp.native.interner import Interner, Numbering
from nmrdp.runtime.budget import Budget

START = 0  # the memory before the first state
LOW_HALF = (1 << 32) - 1

_Memory = TypeVar("_Memory", bound=Hashable)


def pairs(high: Ints | Longs, low: Ints | Longs) -> Longs:
    """Two numbers in one word."""
    return high.astype(np.int64) << 32 | low


class Monitor(ABC):
    """Memories, letters and outputs are numbered from 0 as they are met.

    A reward's monitor pays `payments[output]` times the reward's value. A monitor of control
    knowledge outputs 1 as long as it holds.
    """

    takes_any_step = True  # or only those that the dynamics allow

    def __init__(self) -> None:
        self.payments = [Fraction(0), Fraction(1)]
        self.next_memory = Growing(np.int32)  # by step
        self.output = Growing(np.int32)  # by step
        self.steps = Interner()

    @abstractmethod
    def letters(self, states: Rows) -> Ints:
        """What the monitor sees of each state."""

    @abstractmethod
    def every_letter(self, limit: int) -> Ints | None:
        """All letters that a state can have, or None if there are more than `limit`."""

    @abstractmethod
    def describe(self, memory: int) -> str:
        """The memory, for a person to read."""

    @abstractmethod
    def _compute(self, memories: Ints, letters: Ints) -> tuple[Ints, Ints]:
        """The next memories and the outputs, for steps not taken before."""

    def step_numbers(self, memory_letter_pairs: Longs) -> Ints:
        """Indices into `next_memory` and `output`."""
        numbers = self.steps.add(memory_letter_pairs)
        new = self.steps.rows[len(self.output) :, 0]
        if len(new):
            memories = (new >> 32).astype(np.int32)
            letters = (new & LOW_HALF).astype(np.int32)
            next_memories, outputs = self._compute(memories, letters)
            self.next_memory.append(next_memories)
            self.output.append(outputs)
        return numbers

    def step(self, memories: Ints, letters: Ints) -> tuple[Ints, Ints]:
        """The next memories and the outputs."""
        numbers = self.step_numbers(pairs(memories, letters))
        return self.next_memory.values[numbers], self.output.values[numbers]


class AlphabetMonitor(Monitor):
    """A monitor whose letters are the truth of propositional parts."""

    def __init__(self, alphabet: Alphabet) -> None:
        super().__init__()
        self.alphabet = alphabet

    def letters(self, states: Rows) -> Ints:
        return self.alphabet.letters(states)

    def every_letter(self, limit: int) -> Ints | None:
        return self.alphabet.every_letter(limit)


class StepwiseMonitor(AlphabetMonitor, Generic[_Memory]):
    """A monitor whose memories are Python objects, and whose new steps are taken one by one."""

    def __init__(self, alphabet: Alphabet, start: _Memory, budget: Budget) -> None:
        super().__init__(alphabet)
        self.memories = Numbering(start)
        self.budget = budget

    @abstractmethod
    def advance(self, memory: _Memory, true_parts: State) -> tuple[_Memory, int]:
        """The next memory and the output."""

    def _compute(self, memories: Ints, letters: Ints) -> tuple[Ints, Ints]:
        true_parts = {letter: self.alphabet.true_parts(letter) for letter in set(letters.tolist())}
        next_memories = []
        outputs = []
        for memory, letter in zip(memories.tolist(), letters.tolist(), strict=True):
            after, output = self.advance(self.memories.items[memory], true_parts[letter])
            next_memories.append(self.memories.number(after))
            outputs.append(output)
            self.budget.check()
        return np.array(next_memories, np.int32), np.array(outputs, np.int32)
