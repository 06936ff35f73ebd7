"""The interface of a monitor: a Mealy machine that reads states and outputs what is due.

A monitor's own state is called its *memory*. It sees a state of the problem only as a *letter*,
which holds the facts that matter to it. A *step* maps a memory and a letter to the next memory and
an output. The automaton may be far too large to build, so it is explored lazily: steps are asked
for in batches, and each is computed once and then kept.

*Control knowledge* is a problem's hard temporal constraints.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from fractions import Fraction
from typing import Generic, TypeVar

import numpy as np

from nmrdp.logic.alphabet import Alphabet
from nmrdp.model import State
from nmrdp.native import Ints, Longs
from nmrdp.native.arrays import GrowingArray, Packed
from nmrdp.native.interner import Interner, Numbering
from nmrdp.runtime.budget import Budget

START = 0  # The memory of every monitor before it has read the first state.
LOW_HALF = (1 << 32) - 1  # The mask that takes `low` back out of `pairs(high, low)`.

_Memory = TypeVar("_Memory", bound=Hashable)


def pairs(high: Ints | Longs, low: Ints | Longs) -> Longs:
    """Packs each two non-negative 32-bit numbers into the halves of one 64-bit word."""
    return high.astype(np.int64) << 32 | low


class Monitor(ABC):
    """A deterministic automaton whose memories, letters and steps are numbered as they are met.

    A reward's monitor pays `payments[output]` times the reward's value. A monitor of control
    knowledge outputs 1 as long as the knowledge holds, and 0 when it is violated.

    Attributes:
        takes_any_step: Whether every memory may be stepped with every letter. If not, the monitor
            knows only the steps that the problem's dynamics can produce.
        steps: The pairs of a memory and a letter that have been computed.
        next_memory: The next memory of each of those steps.
        output: The output of each of those steps.
    """

    takes_any_step = True

    def __init__(self) -> None:
        self.payments = [Fraction(0), Fraction(1)]
        self.steps = Interner()
        self.next_memory = GrowingArray(np.int32)
        self.output = GrowingArray(np.int32)

    @abstractmethod
    def letters(self, states: Packed) -> Ints:
        """Returns the letter of each packed state."""

    @abstractmethod
    def every_letter(self, limit: int) -> Ints | None:
        """Returns every letter that a state can have, or None if there are more than `limit`."""

    @abstractmethod
    def describe(self, memory: int) -> str:
        """Returns the memory as text for a person to read."""

    @abstractmethod
    def _compute(self, memories: Ints, letters: Ints) -> tuple[Ints, Ints]:
        """Returns the next memories and the outputs of steps that have not been taken before."""

    def step_numbers(self, memory_letter_pairs: Longs) -> Ints:
        """Returns the index in `next_memory` and `output` of each `pairs(memory, letter)`."""
        numbers = self.steps.add(memory_letter_pairs)
        new_steps = self.steps.keys[len(self.output) :, 0]
        if len(new_steps):
            memories = (new_steps >> 32).astype(np.int32)
            letters = (new_steps & LOW_HALF).astype(np.int32)
            next_memories, outputs = self._compute(memories, letters)
            self.next_memory.append(next_memories)
            self.output.append(outputs)
        return numbers

    def step(self, memories: Ints, letters: Ints) -> tuple[Ints, Ints]:
        """Returns the next memories and the outputs when each memory reads its letter."""
        numbers = self.step_numbers(pairs(memories, letters))
        return self.next_memory.values[numbers], self.output.values[numbers]


class AlphabetMonitor(Monitor):
    """A monitor whose letters say which propositional parts of its formula are true."""

    def __init__(self, alphabet: Alphabet) -> None:
        super().__init__()
        self.alphabet = alphabet

    def letters(self, states: Packed) -> Ints:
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
        """Returns the next memory and the output, on reading a state where these parts are true."""

    def _compute(self, memories: Ints, letters: Ints) -> tuple[Ints, Ints]:
        true_parts = {letter: self.alphabet.true_parts(letter) for letter in set(letters.tolist())}
        next_memories = []
        outputs = []
        for memory, letter in zip(memories.tolist(), letters.tolist(), strict=True):
            next_memory, output = self.advance(self.memories.items[memory], true_parts[letter])
            next_memories.append(self.memories.number(next_memory))
            outputs.append(output)
            self.budget.check()
        return np.array(next_memories, np.int32), np.array(outputs, np.int32)
