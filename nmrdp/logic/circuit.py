"""Evaluates Boolean combinations on many rows of packed bits at once."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nmrdp.logic.simplify import is_connective
from nmrdp.model import Formula, InputError, Op, State, atom, subformulae
from nmrdp.native import Ints, Longs, kernel
from nmrdp.native.arrays import WORD_BITS, Rows, pack, unpack, words_for

_INPUT = 0
_ALL = 1
_ANY = 2
_NOT = 3
_IMPLIES = 4
_IFF = 5
_KINDS = {
    Op.TRUE: _ALL, Op.AND: _ALL, Op.FALSE: _ANY, Op.OR: _ANY,
    Op.NOT: _NOT, Op.IMPLIES: _IMPLIES, Op.IFF: _IFF,
}  # fmt: skip


class Layout:
    """Which bit of a row holds which proposition."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = tuple(names)
        self.position = {name: position for position, name in enumerate(self.names)}
        self.inputs = {atom(name): position for name, position in self.position.items()}
        self.width = words_for(len(self.names))

    def rows(self, states: Iterable[Iterable[str]]) -> Rows:
        try:
            packed = [pack([self.position[name] for name in true], self.width) for true in states]
        except KeyError as error:
            raise InputError(f"the problem has no proposition {error.args[0]}") from None
        return np.array(packed, np.int64).reshape(-1, self.width)

    def state(self, row: Longs) -> State:
        return frozenset([self.names[position] for position in unpack(row)])


class _Gates(NamedTuple):
    kind: Ints
    argument_start: Ints
    arguments: Ints  # earlier gates, or for an input its word and bit
    outputs: Ints


class Circuit:
    """Bit i of a result is `outputs[i]`, when each leaf is the bit that `inputs` gives it."""

    def __init__(self, outputs: Sequence[Formula], inputs: Mapping[Formula, int]) -> None:
        order = subformulae(*outputs, descend=is_connective)
        gate = {formula: number for number, formula in enumerate(order)}
        arguments: list[int] = []
        starts = [0]
        for formula in order:
            if formula.op in _KINDS:
                arguments += [gate[arg] for arg in formula.args]
            else:
                arguments += divmod(inputs[formula], WORD_BITS)
            starts.append(len(arguments))
        kinds = [_KINDS.get(formula.op, _INPUT) for formula in order]
        columns = (kinds, starts, arguments, [gate[formula] for formula in outputs])
        self._gates = _Gates(*(np.array(column, np.int32) for column in columns))
        self.width = words_for(len(outputs))

    def __call__(self, rows: Rows) -> Rows:
        results = np.zeros((len(rows), self.width), np.int64)
        scratch = np.empty(len(self._gates.kind), np.int64)
        flat = np.ascontiguousarray(rows).reshape(-1)
        _evaluate(self._gates, flat, rows.shape[1], results.reshape(-1), self.width, scratch)
        return results


@kernel
def _evaluate(
    gates: _Gates, rows: Longs, width: int, results: Longs, result_width: int, lanes: Longs
) -> None:
    """Takes a word's worth of rows at a time: `lanes[g]` has gate g's value for each of them."""
    count = len(rows) // width
    for first in range(0, count, WORD_BITS):
        used = min(WORD_BITS, count - first)
        for gate in range(len(gates.kind)):
            kind = gates.kind[gate]
            at = gates.argument_start[gate]
            value = 0
            if kind == _INPUT:
                word = gates.arguments[at]
                bit = gates.arguments[at + 1]
                for lane in range(used):
                    value |= (rows[(first + lane) * width + word] >> bit & 1) << lane
            elif kind == _ALL:
                value = -1
                for argument in range(at, gates.argument_start[gate + 1]):
                    value &= lanes[gates.arguments[argument]]
            elif kind == _ANY:
                for argument in range(at, gates.argument_start[gate + 1]):
                    value |= lanes[gates.arguments[argument]]
            else:
                value = ~lanes[gates.arguments[at]]
                if kind == _IMPLIES:
                    value |= lanes[gates.arguments[at + 1]]
                elif kind == _IFF:
                    value ^= lanes[gates.arguments[at + 1]]
            lanes[gate] = value
        for output in range(len(gates.outputs)):
            value = lanes[gates.outputs[output]]
            word = output // WORD_BITS
            bit = output % WORD_BITS
            for lane in range(used):
                results[(first + lane) * result_width + word] |= (value >> lane & 1) << bit
