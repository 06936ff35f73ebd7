"""Moves as code that writes one state's outcomes, once the circuit has been run."""

import functools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from nmrdp.model import CommandDynamics, InputError
from nmrdp.model.commands import Assign, Chance, Command, Effects, Move, Pay, When
from nmrdp.model.expressions import Expression
from nmrdp.model.numbers import as_float, exact_reward
from nmrdp.native import Floats, Longs
from nmrdp.native.arrays import Growing
from nmrdp.readers.arithmetic import evaluate
from nmrdp.spaces.commands.expression_compiler import EVERY_LANE, FAILED, NO_LANE, LaneCircuit
from nmrdp.spaces.commands.interpreter import distribution
from nmrdp.spaces.commands.interval_analysis import IntervalAnalysis
from nmrdp.spaces.commands.packing import Packing

# Each is followed by its operands. A *source* is a register, or if negative a place in `numbers`.
END = 0
SET = 1  # word, the bits to clear, the bits to set
ASSIGN = 2  # register, word, shift, mask, low, high
ASSIGN_BIT = 3  # mask, word, shift
UNLESS = 4  # mask, address
JUMP = 5  # address
SWITCH = 6  # register, an address for each value
CHANCE = 7  # source of the first probability, count, an address for each
PAY = 8  # source
FAIL_IF = 9  # mask


class Program(NamedTuple):
    code: Longs
    numbers: Floats
    guards: Longs  # by move, as is the next; the last move is to stay
    addresses: Longs
    fails: int  # the mask of the states in which some guard has no value
    halts: int  # and that of those which are not to be expanded
    is_chain: int
    width: int


class MoveCompiler:
    def __init__(
        self,
        dynamics: CommandDynamics,
        account_weights: dict[str, Fraction],
        packing: Packing,
        spans: IntervalAnalysis,
        halts: Expression,
    ) -> None:
        self.circuit = circuit = LaneCircuit(packing, spans)
        self._account_weights = account_weights
        self._packing = packing
        self._intervals = spans
        self._code: list[int] = []
        self._numbers = Growing(np.float64)
        self._places = dict[tuple[Fraction, ...], int]()
        self._looked_up = functools.cache(circuit.looked_up)
        self._chances = 0
        self._effects(dynamics.stage_effects)  # at address 0, where every move ends
        self._code.append(END)
        self._fails = NO_LANE
        guards = []
        addresses = []
        self.depth = in_stage = self._chances  # the most chances on one way through the code
        for move in dynamics.moves:
            self._chances = in_stage
            addresses.append(len(self._code))
            guards.append(self._move(move))
            self.depth = max(self.depth, self._chances)
        guards.append(circuit.negated(functools.reduce(circuit.either, guards, NO_LANE)))
        arrays = (np.array(each, np.int64) for each in (self._code, guards, [*addresses, 0]))
        self._program = Program(
            next(arrays),
            np.empty(0),
            next(arrays),
            next(arrays),
            self._fails,
            circuit.truth(halts)[0],
            int(dynamics.is_chain),
            packing.width,
        )

    @property
    def program(self) -> Program:
        """Valid until the circuit next answers."""
        return self._program._replace(numbers=self._numbers.values)

    def _move(self, move: Move) -> int:
        circuit = self.circuit
        applies = EVERY_LANE
        self._effects(move.effects)
        for part in move.parts:
            guards = [self._guard(command) for command in part]
            applies = circuit.both(applies, functools.reduce(circuit.either, guards, NO_LANE))
            if len(part) == 1:
                self._effects(part[0].effects)
            else:
                self._code += [SWITCH, circuit.which(guards)]
                self._alternatives([command.effects for command in part])
        self._code += [JUMP, 0] if self._code[0] != END else [END]
        return applies

    def _guard(self, command: Command) -> int:
        holds, fails = self.circuit.truth(command.guard)
        self._fails = self.circuit.either(self._fails, fails)
        return holds

    def _alternatives(self, branches: Sequence[Effects]) -> None:
        """A table of addresses, then the branches."""
        code = self._code
        table = len(self._code)
        jumps = []
        code += [0] * len(branches)
        before = deepest = self._chances
        for place, branch in enumerate(branches):
            if place:
                code += [JUMP, 0]
                jumps.append(len(code) - 1)
            code[table + place] = len(code)
            self._chances = before
            self._effects(branch)
            deepest = max(deepest, self._chances)
        for jump in jumps:
            code[jump] = len(code)
        self._chances = deepest

    def _test(self, test: Expression) -> int:
        holds, fails = self.circuit.truth(test)
        self._code += [] if fails == NO_LANE else [FAIL_IF, fails]
        return holds

    def _place(self, *numbers: Fraction) -> int:
        if numbers not in self._places:
            self._places[numbers] = len(self._numbers)
            self._numbers.append([as_float(each) for each in numbers])
        return self._places[numbers]

    def _source(self, expressions: tuple[Expression, ...], convert: Any) -> int:
        if all(each.op == "constant" for each in expressions):
            try:
                return int(~convert(*(evaluate(each, {}) for each in expressions)))
            except InputError:  # an error only where it is reached
                pass
        return self._looked_up(expressions, convert)

    def _distribution(self, *weights: Any) -> int:
        return self._place(*distribution(weights))

    def _matters(self, effect: Assign | Pay | When | Chance) -> bool:
        if isinstance(effect, When):
            return any(
                not isinstance(each, Pay) or each.account in self._account_weights
                for each in effect.effects
            )
        return not isinstance(effect, Pay) or effect.account in self._account_weights

    def _effects(self, effects: Effects) -> None:
        code = self._code
        fixed = dict[int, tuple[int, int]]()
        for effect in filter(self._matters, effects):
            if isinstance(effect, Assign):
                self._assign(effect, fixed)
            elif isinstance(effect, Pay):
                weight = self._account_weights[effect.account]
                code += [
                    PAY,
                    self._source(
                        (effect.amount,),
                        lambda amount, by=weight: self._place(exact_reward(by * amount)),
                    ),
                ]
            elif isinstance(effect, When):
                holds = self._test(effect.condition)
                code += [UNLESS, holds, 0]
                skip = len(code) - 1
                self._effects(effect.effects)
                code[skip] = len(code)
            else:
                self._chance(effect)
        for word, bits in fixed.items():
            code += [SET, word, *bits]

    def _chance(self, chance: Chance) -> None:
        code = self._code
        weights, branches = zip(*chance.branches, strict=True)
        source = self._source(weights, self._distribution)
        if source < 0 and len(branches) == 1:
            self._effects(branches[0])
            return
        # Coins that change nothing here would still double the outcomes.
        inner = [effect for branch in branches for effect in branch]
        tests = [e.condition for e in inner if isinstance(e, When) and not e.condition.may_fail]
        is_guarded = source < 0 and len(tests) == len(inner)
        if is_guarded:
            masks = (self.circuit.truth(test)[0] for test in tests)
            code += [UNLESS, functools.reduce(self.circuit.either, masks, NO_LANE), 0]
        skip = len(code) - 1
        code += [CHANCE, source, len(branches)]
        self._chances += 1
        self._alternatives(branches)
        if is_guarded:
            code[skip] = len(code)

    def _assign(self, assign: Assign, fixed: dict[int, tuple[int, int]]) -> None:
        field = self._packing.fields[assign.variable]
        value = assign.value
        if (
            value.op == "constant"
            and value.kind != "real"
            and field.low <= value.value <= field.high
        ):
            cleared, put = fixed.get(field.word, (0, 0))
            fixed[field.word] = (
                cleared | field.mask << field.shift,
                put | value.value - field.low << field.shift,
            )
        elif value.kind == "bool":
            holds = self._test(value)
            self._code += [ASSIGN_BIT, holds, field.word, field.shift]
        elif self._intervals.is_machine_exact(value):
            self._code += [ASSIGN, self.circuit.number(value), *field]
        else:
            self._code += [ASSIGN, self._looked_up((value,), _if_whole), *field]


def _if_whole(value: Any) -> int:
    return int(value) if value.denominator == 1 and abs(value) < -FAILED else FAILED
