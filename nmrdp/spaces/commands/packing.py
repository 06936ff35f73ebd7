"""Bit packing: where each variable of a model lies in the machine words of a state.

The model is one of *guarded commands*, as in PRISM: it has bounded integer variables, and commands
that update them where a condition holds. A state of such a model has three forms:

- A *valuation* is a tuple with the value of each variable, such as `(3, 1)`.
- A `State` is the set of names that users see, such as `{"x=3", "stuck"}`. It has a name for each
  integer variable's value, each true Boolean variable, and each true proposition.
- A *packed* valuation or state is a few machine words, which is the form that kernels read.

A variable takes as many bits as its range needs, and stores its value minus its lower bound. So
`x : [-2..2]` takes three bits, and -2 is stored as 0. No variable straddles two words, so one
shift and one mask read it. Two valuations are equal exactly if their words are.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from nmrdp.logic.circuit import Layout
from nmrdp.model import State
from nmrdp.model.commands import Variable
from nmrdp.native import Longs
from nmrdp.native.arrays import WORD_BITS, Packed, pack
from nmrdp.spaces.commands.exact_effects import Values
from nmrdp.spaces.commands.interpreter import CommandInterpreter

# Replaces each packed valuation, in place, by a representative that has the same actions, rewards
# and propositions, now and at every later stage. `DeleteRelaxation.forget` is such a function: it
# clears the variables that nothing can read any more, so that fewer states are distinct.
Merge = Callable[[Packed], object]


class Field(NamedTuple):
    """The bits of one variable, whose value is `(words[word] >> shift & mask) + low`."""

    word: int
    shift: int
    mask: int
    low: int
    high: int

    def values_in(self, packed: Packed) -> Longs:
        """Returns the variable's value in each of the packed valuations."""
        return (packed[:, self.word] >> self.shift & self.mask) + self.low


class Packing:
    """The `fields` of some variables, by name. A packed valuation has `width` words."""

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

    def pack(self, valuations: Iterable[Values]) -> Packed:
        """Packs each valuation into `width` words."""
        packed = []
        for valuation in valuations:
            words = [0] * self.width
            for field, value in zip(self.fields.values(), valuation, strict=True):
                words[field.word] |= (value - field.low) << field.shift
            packed.append(words)
        return np.array(packed, np.int64).reshape(-1, self.width)

    def unpack(self, packed: Longs) -> Values:
        """Returns the valuation that is packed in these words."""
        words = packed.tolist()
        fields = self.fields.values()
        return tuple([(words[each.word] >> each.shift & each.mask) + each.low for each in fields])


class CommandLayout(Layout):
    """Lays out a state as a bit for each proposition, followed by its packed variables.

    Monitors, the automata that track the temporal formulae, read only the propositions. Those come
    first, where the base class puts them, so a monitor reads this layout like any other. The
    variables are there because the propositions alone do not tell all states apart.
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

    def pack_valuations(self, valuations: Iterable[Values]) -> Packed:
        """Returns the valuations as a `CommandSpace` stores them: packed, and then merged."""
        packed = self._packing.pack(valuations)
        if self._merge:
            self._merge(packed)
        return packed

    def pack_states(self, states: Iterable[Iterable[str]]) -> Packed:
        """Packs the propositions and the variables of states that are given as sets of names.

        `values_of` reads the variables off the names: "x=3" gives x the value 3, and a Boolean
        variable is true if it is named. The propositions are then evaluated from the variables.
        """
        valuations = list(map(self._interpreter.values_of, states))
        bits = np.array([self._proposition_bits(each) for each in valuations], np.int64)
        propositions = bits.reshape(-1, self.proposition_words)
        return np.hstack([propositions, self.pack_valuations(valuations)])

    def _proposition_bits(self, valuation: Values) -> list[int]:
        """Returns words with a bit set for each proposition that holds in the valuation."""
        state = self._interpreter.state(valuation)
        positions = [self.position[name] for name in state if name in self.position]
        return pack(positions, self.proposition_words)

    def state(self, packed: Longs) -> State:
        """Returns the set of names for one packed state. Its variables alone decide that."""
        return self._interpreter.state(self._packing.unpack(packed[self.proposition_words :]))
