"""Expressions as straight-line instructions, each of which works on LANES states at once.

A truth is a *mask*, with a bit for each lane. An integer is a *register*, with a word for each.
"""

import bisect
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from nmrdp.model import InputError
from nmrdp.model.expressions import Expression
from nmrdp.native import Longs, inline, kernel
from nmrdp.native.arrays import WORD_BITS
from nmrdp.native.interner import mix
from nmrdp.readers.arithmetic import evaluate
from nmrdp.spaces.commands.interval_analysis import IntervalAnalysis, integer_division
from nmrdp.spaces.commands.packing import Packing

LANES = WORD_BITS
STRIDE = 64
# the two constant masks
NO_LANE = 0
EVERY_LANE = 1
FAILED = -(1 << 62)  # what looking up gives where the expression has no value

_AND, _OR, _NOT, _SAME, _BIT, _WITHIN, _EQUAL, _LESS, _MARK = range(9)
_LOAD, _ADD, _SUBTRACT, _MULTIPLY, _LEAST, _MOST, _MOD, _DIVIDE, _CHOOSE, _LOOK_UP = range(9, 19)
_ARITHMETIC = {"+": _ADD, "-": _SUBTRACT, "*": _MULTIPLY, "min": _LEAST, "max": _MOST}
_WORDS = 5  # of an instruction: what it does, where to, and three operands
_FREE = -1
_MOST_KEYS = 1 << 52
_ALL_KEYS = 1 << 61


class Machine(NamedTuple):
    instructions: Longs
    masks: Longs
    registers: Longs
    keys: Longs  # a hash table of what has been looked up
    answers: Longs
    missing: Longs  # their number, then keys that the table lacks
    lane_of: Longs  # by a power of two modulo 67, which differs for each lane


class _Lookup(NamedTuple):
    first_key: int
    parts: list[Expression]
    expressions: Sequence[Expression]
    convert: Callable[..., int]


class LaneCircuit:
    """All the instructions are added first; `machine` then runs them."""

    def __init__(self, packing: Packing, spans: IntervalAnalysis) -> None:
        self._packing = packing
        self._intervals = spans
        self._words: list[int] = []
        self._counts = {"mask": 2, "register": 0}
        self._made: dict[tuple[int, ...], int] = {}
        self._constants: dict[int, int] = {}
        self._lookups: list[_Lookup] = []
        self._answers: dict[int, int] = {}
        self._next_key = 0
        self.truth = functools.cache(self._truth)
        self.number = functools.cache(self._number)

    def _new(self, kind: str) -> int:
        self._counts[kind] += 1
        return self._counts[kind] - 1

    def _emit(self, op: int, a: int, b: int = 0, c: int = 0) -> int:
        if (op, a, b, c) not in self._made:
            self._made[op, a, b, c] = self._new("mask" if op < _MARK else "register")
            self._words += [op, self._made[op, a, b, c], a, b, c]
        return self._made[op, a, b, c]

    def both(self, a: int, b: int) -> int:
        a, b = sorted((a, b))
        return a if a == NO_LANE else b if a == EVERY_LANE else self._emit(_AND, a, b)

    def either(self, a: int, b: int) -> int:
        a, b = sorted((a, b))
        return b if a == NO_LANE else a if a == EVERY_LANE else self._emit(_OR, a, b)

    def negated(self, mask: int) -> int:
        return 1 - mask if mask <= EVERY_LANE else self._emit(_NOT, mask)

    def which(self, masks: Sequence[int]) -> int:
        """A register with the place of the mask that holds, in the lanes where one does."""
        register = self._new("register")
        for place, mask in enumerate(masks):
            self._words += [_MARK, register, mask, place, 0]
        return register

    def _constant(self, value: int) -> int:
        if value not in self._constants:
            self._constants[value] = self._new("register")
        return self._constants[value]

    def _truth(self, test: Expression) -> tuple[int, int]:
        """The mask of where it holds, and that of where it has no value."""
        op = test.op
        args = test.args
        if op == "not":
            holds, fails = self.truth(args[0])
            return self.negated(holds), fails
        if op in ("and", "or"):
            holds = int(op == "and")
            fails = NO_LANE
            for own, own_fails in map(self.truth, args):
                if own_fails != NO_LANE:
                    fails = self.either(
                        fails, self.both(holds if op == "and" else self.negated(holds), own_fails)
                    )
                holds = self.both(holds, own) if op == "and" else self.either(holds, own)
            return holds, fails
        if self._intervals.is_machine_exact(test):
            return self._plain_truth(test), NO_LANE
        answer = self.looked_up([test], int)
        return self._emit(_WITHIN, answer, 1, 1), self._emit(_WITHIN, answer, FAILED, FAILED)

    def _plain_truth(self, test: Expression) -> int:
        op = test.op
        args = test.args
        if op == "constant":
            return int(test.value)
        if op == "variable":
            return self._emit(_BIT, *self._packing.fields[test.value][:2])
        if op == "if":
            return self._emit(_WITHIN, self.number(test), 1, 1)
        if args[0].kind == "bool":
            return self._emit(_SAME, self.truth(args[0])[0], self.truth(args[1])[0])
        for side in (0, 1):
            if args[side].op == "constant":
                value = args[side].value
                is_strict = op == "<"
                span = (
                    (value, value)
                    if op == "="
                    else (FAILED, value - is_strict)
                    if side
                    else (value + is_strict, -FAILED)
                )
                return self._emit(_WITHIN, self.number(args[1 - side]), *span)
        left, right = map(self.number, args)
        return (
            self.negated(self._emit(_LESS, right, left))
            if op == "<="
            else self._emit(_EQUAL if op == "=" else _LESS, left, right)
        )

    def _number(self, plain: Expression) -> int:
        """The register of a plain expression, in which a truth is 0 or 1."""
        op = plain.op
        args = plain.args
        if op == "constant":
            return self._constant(int(plain.value))
        if op == "variable":
            field = self._packing.fields[plain.value]
            return self._emit(_LOAD, field.word * STRIDE + field.shift, field.mask, field.low)
        if op == "if":
            register = self.number(args[-1])
            for at in reversed(range(0, len(args) - 1, 2)):
                register = self._emit(
                    _CHOOSE, self.truth(args[at])[0], self.number(args[at + 1]), register
                )
            return register
        if plain.kind == "bool":
            return self._emit(_CHOOSE, self.truth(plain)[0], self._constant(1), self._constant(0))
        if division := integer_division(plain):
            return self._emit(
                _MOD if op == "mod" else _DIVIDE, self.number(division[0]), division[1]
            )
        return functools.reduce(
            functools.partial(self._emit, _ARITHMETIC[op]), map(self.number, args)
        )

    def _plain_parts(self, expression: Expression) -> list[Expression]:
        if self._intervals.is_machine_exact(expression):
            return [] if expression.op == "constant" else [expression]
        return list(
            dict.fromkeys(part for arg in expression.args for part in self._plain_parts(arg))
        )

    def _size(self, part: Expression) -> int:
        low, high = self._intervals.of(part)
        return int(high - low + 1)

    def looked_up(self, expressions: Sequence[Expression], convert: Callable[..., int]) -> int:
        """A register with `convert` of their exact values, or FAILED on an `InputError`. The key
        is a number whose digits are their plain parts, or else their variables."""
        options = [
            [part for each in expressions for part in parts_of(each)]
            for parts_of in (self._plain_parts, Expression.variables)
        ]
        parts = min(
            (list(dict.fromkeys(own)) for own in options),
            key=lambda own: math.prod(map(self._size, own)),
        )
        key = self._constant(0)
        keys = 1
        if math.prod(map(self._size, parts)) > min(_MOST_KEYS, _ALL_KEYS - self._next_key):
            raise InputError(
                f"`{str(expressions[0])[:80]}` needs exact arithmetic on more than the limit of "
                "2^52 combinations of values"
            )
        for part in parts:
            digit = self._emit(
                _SUBTRACT, self.number(part), self._constant(self._intervals.of(part)[0])
            )
            key = self._emit(_ADD, key, self._emit(_MULTIPLY, digit, self._constant(keys)))
            keys *= self._size(part)
        self._lookups.append(_Lookup(self._next_key, parts, expressions, convert))
        self._next_key += keys
        return self._emit(_LOOK_UP, key, self._lookups[-1].first_key)

    @functools.cached_property
    def machine(self) -> Machine:
        masks = np.zeros(self._counts["mask"], np.int64)
        registers = np.zeros((self._counts["register"], STRIDE), np.int64)
        masks[EVERY_LANE] = -1
        for value, register in self._constants.items():
            registers[register] = value
        lane_of = np.zeros(67, np.int64)
        lane_of[[(1 << lane) % 67 for lane in range(LANES)]] = np.arange(LANES)
        table = (np.full(16, _FREE, np.int64), np.zeros(16, np.int64))
        missing = np.zeros(1024, np.int64)
        return Machine(
            np.array(self._words, np.int64), masks, registers.reshape(-1), *table, missing, lane_of
        )

    def answer(self) -> None:
        """Works out what the machine found missing."""
        machine = self.machine
        fresh = {
            key: self._answer(key) for key in machine.missing[1 : 1 + machine.missing[0]].tolist()
        }
        self._answers |= fresh
        if 2 * len(self._answers) > len(machine.keys):
            size = 4 << len(self._answers).bit_length()
            fresh = self._answers
            machine = self.machine = machine._replace(
                keys=np.full(size, _FREE, np.int64), answers=np.zeros(size, np.int64)
            )
        _remember(
            machine, np.array(list(fresh), np.int64), np.array(list(fresh.values()), np.int64)
        )

    def _answer(self, key: int) -> int:
        lookup = self._lookups[
            bisect.bisect(self._lookups, key, key=lambda each: each.first_key) - 1
        ]
        known: dict[Expression, Any] = {}
        key -= lookup.first_key
        for part in lookup.parts:
            key, digit = divmod(key, self._size(part))
            known[part] = digit + self._intervals.of(part)[0]
        try:
            return lookup.convert(*(evaluate(each, known) for each in lookup.expressions))
        except InputError:
            return FAILED


@inline
def _slot_of(machine: Machine, key: int) -> int:
    slot = mix(0, key) & (len(machine.keys) - 1)
    while machine.keys[slot] != key and machine.keys[slot] != _FREE:
        slot = (slot + 1) & (len(machine.keys) - 1)
    return slot


@kernel
def _remember(machine: Machine, keys: Longs, answers: Longs) -> None:
    for index in range(len(keys)):
        slot = _slot_of(machine, keys[index])
        machine.keys[slot] = keys[index]
        machine.answers[slot] = answers[index]


@inline
def lowest_lane(machine: Machine, mask: int) -> int:
    lane: int = machine.lane_of[(mask & -mask) % 67]
    return lane


@inline
def run(machine: Machine, words: Longs, lanes: int) -> bool:
    """On the states whose word w lies at `words[w * STRIDE + lane]`. False if a key was missing."""
    code = machine.instructions
    masks = machine.masks
    values = machine.registers
    machine.missing[0] = 0
    for at in range(0, len(code), _WORDS):
        op = code[at]
        to = code[at + 1]
        a = code[at + 2]
        b = code[at + 3]
        c = code[at + 4]
        if op == _AND:
            masks[to] = masks[a] & masks[b]
        elif op == _OR:
            masks[to] = masks[a] | masks[b]
        elif op == _NOT:
            masks[to] = ~masks[a]
        elif op == _SAME:
            masks[to] = ~(masks[a] ^ masks[b])
        elif op == _MARK:
            left = masks[a] & ((1 << lanes) - 1)
            while left:
                values[to * STRIDE + lowest_lane(machine, left)] = b
                left &= left - 1
        elif op < _MARK:
            masks[to] = _compare(values, words, lanes, op, a * STRIDE, b, c)
        else:
            _calculate(machine, words, lanes, op, to * STRIDE, a, b, c)
    return bool(machine.missing[0] == 0)


@inline
def _compare(values: Longs, words: Longs, lanes: int, op: int, a: int, b: int, c: int) -> int:
    mask = 0
    if op == _WITHIN:
        for lane in range(lanes):
            mask |= ((values[a + lane] >= b) & (values[a + lane] <= c)) << lane
    elif op == _BIT:
        for lane in range(lanes):
            mask |= (words[a + lane] >> b & 1) << lane
    elif op == _EQUAL:
        for lane in range(lanes):
            mask |= (values[a + lane] == values[b * STRIDE + lane]) << lane
    else:
        for lane in range(lanes):
            mask |= (values[a + lane] < values[b * STRIDE + lane]) << lane
    return mask


@inline
def _calculate(
    machine: Machine, words: Longs, lanes: int, op: int, to: int, a: int, b: int, c: int
) -> None:
    values = machine.registers
    if op == _LOAD:
        first = a - a % STRIDE
        shift = a % STRIDE
        for lane in range(lanes):
            values[to + lane] = (words[first + lane] >> shift & b) + c
    elif op == _CHOOSE:
        mask = machine.masks[a]
        for lane in range(lanes):
            yes = values[b * STRIDE + lane]
            no = values[c * STRIDE + lane]
            values[to + lane] = yes if mask >> lane & 1 else no
    elif op == _ADD:
        for lane in range(lanes):
            values[to + lane] = values[a * STRIDE + lane] + values[b * STRIDE + lane]
    elif op == _SUBTRACT:
        for lane in range(lanes):
            values[to + lane] = values[a * STRIDE + lane] - values[b * STRIDE + lane]
    elif op == _MULTIPLY:
        for lane in range(lanes):
            values[to + lane] = values[a * STRIDE + lane] * values[b * STRIDE + lane]
    elif op == _LEAST:
        for lane in range(lanes):
            values[to + lane] = min(values[a * STRIDE + lane], values[b * STRIDE + lane])
    elif op == _MOST:
        for lane in range(lanes):
            values[to + lane] = max(values[a * STRIDE + lane], values[b * STRIDE + lane])
    elif op == _LOOK_UP:
        for lane in range(lanes):
            key = values[a * STRIDE + lane] + b
            slot = _slot_of(machine, key)
            values[to + lane] = machine.answers[slot]
            if machine.keys[slot] != key and machine.missing[0] + 1 < len(machine.missing):
                machine.missing[0] += 1
                machine.missing[machine.missing[0]] = key
    else:
        for lane in range(lanes):
            number = values[a * STRIDE + lane]
            values[to + lane] = number % b if op == _MOD else number // b
