"""Bit-parallel ("bit-sliced") evaluation of Boolean formulae on many states at once.

A *packed state* is a few machine words, with a bit for each proposition. A `Circuit` has a gate for
each distinct subformula, and maps a packed state to words with a bit for each formula. It takes
`WORD_BITS` states at a time and transposes them, so that one word holds a gate's value in all of
those states. One machine instruction then evaluates a connective for them all. In the kernels, a
"row" is the words of one state.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nmrdp.logic.simplify import is_connective
from nmrdp.model import Formula, InputError, Op, State, atom, subformulae
from nmrdp.native import Ints, Longs, inline, kernel
from nmrdp.native.arrays import WORD_BITS, Packed, pack, unpack, words_for

# The kinds of gate. True is the conjunction of nothing, and false is the disjunction of nothing.
_INPUT = 0
_AND = 1
_OR = 2
_NOT = 3
_IMPLIES = 4
_IFF = 5
_KINDS = {
    Op.TRUE: _AND, Op.AND: _AND, Op.FALSE: _OR, Op.OR: _OR,
    Op.NOT: _NOT, Op.IMPLIES: _IMPLIES, Op.IFF: _IFF,
}  # fmt: skip


class Layout:
    """Says which bit of a packed state holds which proposition. A state has `width` words."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = tuple(names)
        self.position = {name: position for position, name in enumerate(self.names)}
        self.inputs = {atom(name): position for name, position in self.position.items()}
        self.width = words_for(len(self.names))

    def pack_states(self, states: Iterable[Iterable[str]]) -> Packed:
        """Packs states, each given by its true propositions. An unknown one is an `InputError`."""
        try:
            packed = [pack([self.position[name] for name in true], self.width) for true in states]
        except KeyError as error:
            raise InputError(f"the problem has no proposition {error.args[0]}") from None
        return np.array(packed, np.int64).reshape(-1, self.width)

    def state(self, packed: Longs) -> State:
        """Returns the propositions that are true in a packed state."""
        return frozenset([self.names[position] for position in unpack(packed)])


class _Gates(NamedTuple):
    """A circuit in topological order, with the gates' arguments in CSR form."""

    kind: Ints
    argument_start: Ints  # Gate g has `arguments[argument_start[g] : argument_start[g + 1]]`.
    arguments: Ints  # These are earlier gates. For an input they are its word and its bit.
    outputs: Ints  # The gate of each output formula.


class Circuit:
    """Evaluates the formulae `outputs` on packed states.

    `inputs` gives the bit that holds each leaf, which is an atom or a temporal subformula.
    """

    def __init__(self, outputs: Sequence[Formula], inputs: Mapping[Formula, int]) -> None:
        order = subformulae(*outputs, descend=is_connective)
        gate_of = {formula: number for number, formula in enumerate(order)}
        arguments: list[int] = []
        starts = [0]
        for formula in order:
            if formula.op in _KINDS:
                arguments += [gate_of[arg] for arg in formula.args]
            else:
                arguments += divmod(inputs[formula], WORD_BITS)
            starts.append(len(arguments))
        self._gates = _Gates(
            kind=np.array([_KINDS.get(formula.op, _INPUT) for formula in order], np.int32),
            argument_start=np.array(starts, np.int32),
            arguments=np.array(arguments, np.int32),
            outputs=np.array([gate_of[formula] for formula in outputs], np.int32),
        )
        self.width = words_for(len(outputs))

    def __call__(self, packed: Packed) -> Packed:
        """Returns `width` words for each packed state, in which bit i is the truth of output i."""
        results = np.zeros((len(packed), self.width), np.int64)
        values = np.empty(len(self._gates.kind), np.int64)
        flat = np.ascontiguousarray(packed).reshape(-1)
        _evaluate(self._gates, flat, packed.shape[1], results.reshape(-1), self.width, values)
        return results


@inline
def _connective_value(gates: _Gates, gate: int, values: Longs) -> int:
    """Returns the value of a gate that is not an input, from the values of its arguments."""
    kind = gates.kind[gate]
    start = gates.argument_start[gate]
    value: int = 0
    if kind == _AND:
        value = -1  # All its bits are set.
        for argument in range(start, gates.argument_start[gate + 1]):
            value &= values[gates.arguments[argument]]
    elif kind == _OR:
        for argument in range(start, gates.argument_start[gate + 1]):
            value |= values[gates.arguments[argument]]
    elif kind == _NOT:
        value = ~values[gates.arguments[start]]
    elif kind == _IMPLIES:
        value = ~values[gates.arguments[start]] | values[gates.arguments[start + 1]]
    else:
        value = ~values[gates.arguments[start]] ^ values[gates.arguments[start + 1]]
    return value


@kernel
def _evaluate(
    gates: _Gates, rows: Longs, width: int, results: Longs, result_width: int, values: Longs
) -> None:
    """Fills `results`, which starts as zeros. `values` is scratch space with a word for each gate.

    Bit `lane` of `values[gate]` is the gate's value in row `first + lane`.
    """
    count = len(rows) // width
    for first in range(0, count, WORD_BITS):
        lanes = min(WORD_BITS, count - first)
        for gate in range(len(gates.kind)):
            if gates.kind[gate] == _INPUT:
                word = gates.arguments[gates.argument_start[gate]]
                bit = gates.arguments[gates.argument_start[gate] + 1]
                value = 0
                for lane in range(lanes):
                    value |= (rows[(first + lane) * width + word] >> bit & 1) << lane
                values[gate] = value
            else:
                values[gate] = _connective_value(gates, gate, values)
        for output in range(len(gates.outputs)):
            value = values[gates.outputs[output]]
            word = output // WORD_BITS
            bit = output % WORD_BITS
            for lane in range(lanes):
                results[(first + lane) * result_width + word] |= (value >> lane & 1) << bit
