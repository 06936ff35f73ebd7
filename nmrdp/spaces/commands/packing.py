"""Where each variable lies in a state's words."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from nmrdp.logic.circuit import Layout
from nmrdp.model import State
from nmrdp.model.commands import Variable
from nmrdp.native import Longs
from nmrdp.native.arrays import WORD_BITS, Rows, pack
from nmrdp.spaces.commands.interpreter import CommandWalk, Values


class Field(NamedTuple):
    """It holds the value less `low`."""

    word: int
    shift: int
    mask: int  # unshifted
    low: int
    high: int


class Packing:
    def __init__(self, variables: Sequence[Variable]) -> None:
        self.fields: dict[str, Field] = {}
        word = used = 0
        for each in variables:
            bits = (each.high - each.low).bit_length()
            word, used = (word + 1, 0) if used + bits > WORD_BITS else (word, used)
            self.fields[each.name] = Field(word, used, (1 << bits) - 1, each.low, each.high)
            used += bits
        self.width = word + 1

    def rows(self, states: Iterable[Values]) -> Rows:
        rows = []
        for values in states:
            rows.append(row := [0] * self.width)
            for field, value in zip(self.fields.values(), values, strict=True):
                row[field.word] |= value - field.low << field.shift
        return np.array(rows, np.int64).reshape(-1, self.width)

    def values(self, row: Longs) -> Values:
        words = row.tolist()
        return tuple([(words[f.word] >> f.shift & f.mask) + f.low for f in self.fields.values()])


class CommandLayout(Layout):
    """A row has the propositions, as monitors expect them, and then the variables. `merge` changes
    packed variables in place, to those of the state that stands for them."""

    def __init__(
        self,
        names: Iterable[str],
        walk: CommandWalk,
        packing: Packing,
        merge: Callable[[Rows], object] | None,
    ) -> None:
        super().__init__(names)
        self._walk = walk
        self._packing = packing
        self._merge = merge
        self.proposition_words = self.width
        self.width = self.width + packing.width

    def packed(self, states: Iterable[Values]) -> Rows:
        rows = self._packing.rows(states)
        if self._merge:
            self._merge(rows)
        return rows

    def rows(self, states: Iterable[Iterable[str]]) -> Rows:
        values = list(map(self._walk.values_of, states))
        true = [
            [self.position[name] for name in self._walk.state(each) if name in self.position]
            for each in values
        ]
        bits = np.array([pack(each, self.proposition_words) for each in true], np.int64)
        return np.hstack([bits.reshape(-1, self.proposition_words), self.packed(values)])

    def state(self, row: Longs) -> State:
        return self._walk.state(self._packing.values(row[self.proposition_words :]))
