"""Bit packing: where each variable of a model lies in the machine words of a state.

A variable takes as many bits as its range needs, and stores its value minus its lower bound. So
`x : [-2..2]` takes three bits, and -2 is stored as 0. No variable straddles two words, so one
shift and one mask read it. Two states are equal exactly if their words are.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from nmrdp.logic.circuit import Layout
from nmrdp.model import State
from nmrdp.model.commands import Variable
from nmrdp.native import Longs
from nmrdp.native.arrays import WORD_BITS, Rows, pack
from nmrdp.spaces.commands.exact_effects import Values
from nmrdp.spaces.commands.interpreter import CommandInterpreter

# Changes each packed state, in place, into the equivalent state that is to stand for it.
Merge = Callable[[Rows], object]


class Field(NamedTuple):
    """The bits of one variable, whose value is `(words[word] >> shift & mask) + low`."""

    word: int
    shift: int
    mask: int
    low: int
    high: int

    def values_in(self, packed: Rows) -> Longs:
        """Returns the variable's value in each of the packed states."""
        return (packed[:, self.word] >> self.shift & self.mask) + self.low


class Packing:
    """The `fields` of some variables, by name. A packed state has `width` words."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.fields: dict[str, Field] = {}
        word = 0
        used_bits = 0
        for variable in variables:
            bits = (variable.high - variable.low).bit_length()
            if used_bits + bits > WORD_BITS:
                word += 1
                used_bits = 0
            mask = (1 << bits) - 1
            self.fields[variable.name] = Field(word, used_bits, mask, variable.low, variable.high)
            used_bits += bits
        self.width = word + 1

    def rows(self, states: Iterable[Values]) -> Rows:
        """Packs each state into a row of words."""
        rows = []
        for values in states:
            row = [0] * self.width
            for field, value in zip(self.fields.values(), values, strict=True):
                row[field.word] |= (value - field.low) << field.shift
            rows.append(row)
        return np.array(rows, np.int64).reshape(-1, self.width)

    def values(self, row: Longs) -> Values:
        """Unpacks one state."""
        words = row.tolist()
        fields = self.fields.values()
        return tuple([(words[each.word] >> each.shift & each.mask) + each.low for each in fields])


class CommandLayout(Layout):
    """Lays out a state as a bit for each proposition, followed by its packed variables.

    Monitors read only the propositions, which lie where any `Layout` has them. The variables are
    there because the propositions alone do not tell all states apart.
    """

    def __init__(
        self,
        names: Iterable[str],
        interpreter: CommandInterpreter,
        packing: Packing,
        merge: Merge | None,
    ) -> None:
        super().__init__(names)
        self._interpreter = interpreter
        self._packing = packing
        self._merge = merge
        self.proposition_words = self.width
        self.width = self.proposition_words + packing.width

    def packed(self, states: Iterable[Values]) -> Rows:
        """Returns the variables of each state as the space stores them: packed, then merged."""
        rows = self._packing.rows(states)
        if self._merge:
            self._merge(rows)
        return rows

    def rows(self, states: Iterable[Iterable[str]]) -> Rows:
        """Returns the whole row of each state: its propositions and its variables."""
        valuations = list(map(self._interpreter.values_of, states))
        bits = np.array([self._proposition_bits(values) for values in valuations], np.int64)
        return np.hstack([bits.reshape(-1, self.proposition_words), self.packed(valuations)])

    def _proposition_bits(self, values: Values) -> list[int]:
        state = self._interpreter.state(values)
        positions = [self.position[name] for name in state if name in self.position]
        return pack(positions, self.proposition_words)

    def state(self, row: Longs) -> State:
        """Returns the state that a whole row stands for."""
        return self._interpreter.state(self._packing.values(row[self.proposition_words :]))
