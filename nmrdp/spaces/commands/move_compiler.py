"""Compiles the moves of guarded commands to bytecode, which `outcomes` runs on one state at a time.

The dynamics go in, and two programs come out. A `LaneCircuit` evaluates every guard and expression
on a batch of states, into *masks* (truth values) and *registers* (integers). The bytecode of a
`Program` then only picks among those results, to build each successor of one state.

For example, `[] x < 3 -> 0.5 : (x' = x + 1) + 0.5 : (x' = 0)` gets a mask for `x < 3`, a register
for `x + 1`, and this code:

        CHANCE  (0.5, 0.5), first, second
    first:
        ASSIGN  x from the register
        JUMP    done
    second:
        SET     x to 0
    done:
        END

The circuit runs before anything is assigned, so every effect reads the old state, as it must. An
error, such as a value out of range, is raised only if a run of the code reaches it.
"""

import contextlib
import functools
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from nmrdp.model import CommandDynamics, InputError
from nmrdp.model.commands import Assign, Chance, Command, Effects, Move, Pay, When
from nmrdp.model.expressions import Expression, Value
from nmrdp.model.numbers import as_float, exact_reward
from nmrdp.native import Floats, Longs
from nmrdp.native.arrays import GrowingArray
from nmrdp.readers.arithmetic import evaluate
from nmrdp.spaces.commands.exact_effects import distribution, is_counted
from nmrdp.spaces.commands.expression_compiler import FAILED, LaneCircuit
from nmrdp.spaces.commands.interval_analysis import IntervalAnalysis
from nmrdp.spaces.commands.lane_machine import EVERY_LANE, NO_LANE
from nmrdp.spaces.commands.packing import Packing

# The opcodes, each with the operands that follow it in the code. A *source* gives an index into
# `Program.numbers`. It is the register that holds the index or, if it is negative, ~index itself.
END = 0  # (): the successor is complete
SET = 1  # (word, bits to clear, bits to set): assigns constants
ASSIGN = 2  # (register, word, shift, field mask, low, high): assigns an integer within its range
ASSIGN_BIT = 3  # (mask, word, shift): assigns a truth value
UNLESS = 4  # (mask, address): jumps unless the mask holds
JUMP = 5  # (address)
SWITCH = 6  # (register, an address for each value): jumps by the register's value
CHANCE = 7  # (source of the first probability, count, an address for each): takes every branch
PAY = 8  # (source of the amount)
FAIL_IF = 9  # (mask): reports an error where the mask holds

_STAGE_ADDRESS = 0  # of the code for the effects that all actions have, with which each one ends
_TO_BE_PATCHED = 0  # stands for an address until the code there has been emitted

_Constants = dict[int, tuple[int, int]]  # by word: the bits to clear, and the bits to set


class Program(NamedTuple):
    """The bytecode of all moves. One more move comes last: to stay, where no other applies."""

    code: Longs
    numbers: Floats  # probabilities and payments
    guards: Longs  # by move: the mask of the states in which it applies
    addresses: Longs  # by move: where its code starts
    fails: int  # the mask of the states in which some guard has no value
    halts: int  # the mask of the states that are not to be expanded
    is_chain: int  # 1 for a Markov chain, whose one action mixes the moves that apply
    width: int  # the words of a packed state


class MoveCompiler:
    """Compiles the dynamics as it is made, into `circuit` and `program`.

    `depth` is the greatest number of CHANCE instructions on one path through the code. The
    depth-first search for successors needs a stack of that size.
    """

    def __init__(
        self,
        dynamics: CommandDynamics,
        account_weights: dict[str, Fraction],
        packing: Packing,
        intervals: IntervalAnalysis,
        halts: Expression,
    ) -> None:
        self.circuit = LaneCircuit(packing, intervals)
        self.depth = 0
        self._account_weights = account_weights
        self._packing = packing
        self._intervals = intervals
        self._looked_up = functools.cache(self.circuit.looked_up)
        self._code: list[int] = []
        self._numbers = GrowingArray(np.float64)
        self._index_of: dict[tuple[Fraction, ...], int] = {}  # into `_numbers`
        self._path_depth = 0  # the most CHANCE instructions on a path to the end of `_code`
        self._some_guard_fails = NO_LANE
        self._program = self._compile(dynamics, halts)

    @property
    def program(self) -> Program:
        """The program. Read it again after the circuit answers keys, as that adds numbers."""
        return self._program._replace(numbers=self._numbers.values)

    def _compile(self, dynamics: CommandDynamics, halts: Expression) -> Program:
        self._emit_effects(dynamics.stage_effects)
        self._code.append(END)
        stage_depth = self._path_depth
        self.depth = stage_depth
        guards = []
        addresses = []
        for move in dynamics.moves:
            self._path_depth = stage_depth
            addresses.append(len(self._code))
            guards.append(self._emit_move(move))
            self.depth = max(self.depth, self._path_depth)
        must_stay = self.circuit.negated(self._any_of(guards))
        return Program(
            code=np.array(self._code, np.int64),
            numbers=self._numbers.values,
            guards=np.array([*guards, must_stay], np.int64),
            addresses=np.array([*addresses, _STAGE_ADDRESS], np.int64),
            fails=self._some_guard_fails,
            halts=self.circuit.truth(halts).holds,
            is_chain=int(dynamics.is_chain),
            width=self._packing.width,
        )

    def _any_of(self, masks: Sequence[int]) -> int:
        return functools.reduce(self.circuit.either, masks, NO_LANE)

    def _emit_move(self, move: Move) -> int:
        """Returns the mask of the states in which the move applies: each of its synchronising
        parts has a command whose guard holds."""
        applies = EVERY_LANE
        self._emit_effects(move.effects)
        for part in move.parts:
            guards = [self._guard(command) for command in part]
            applies = self.circuit.both(applies, self._any_of(guards))
            if len(part) == 1:
                self._emit_effects(part[0].effects)
            else:
                self._code += [SWITCH, self.circuit.which(guards)]
                self._emit_branches([command.effects for command in part])
        if self._code[_STAGE_ADDRESS] == END:  # there are no stage effects to jump to
            self._code.append(END)
        else:
            self._code += [JUMP, _STAGE_ADDRESS]
        return applies

    def _guard(self, command: Command) -> int:
        """Returns the mask of the command's guard, and records where the guard fails."""
        guard = self.circuit.truth(command.guard)
        self._some_guard_fails = self.circuit.either(self._some_guard_fails, guard.fails)
        return guard.holds

    def _checked_truth(self, test: Expression) -> int:
        """Returns the mask of a test within an effect, and emits a check if the test can fail."""
        truth = self.circuit.truth(test)
        if truth.fails != NO_LANE:
            self._code += [FAIL_IF, truth.fails]
        return truth.holds

    def _emit_jump(self, *instruction: int) -> int:
        """Emits a forward jump, and returns where its address is to go. See `_land`."""
        self._code += [*instruction, _TO_BE_PATCHED]
        return len(self._code) - 1

    def _land(self, jump: int) -> None:
        """Makes the address at `jump` point to the next instruction that is emitted."""
        self._code[jump] = len(self._code)

    def _emit_branches(self, branches: Sequence[Effects]) -> None:
        """Emits a table of addresses and then the branches, which all rejoin after the last."""
        table = len(self._code)
        self._code += [_TO_BE_PATCHED] * len(branches)
        exits = []
        depth_before = self._path_depth
        deepest = depth_before
        for index, branch in enumerate(branches):
            if index > 0:
                exits.append(self._emit_jump(JUMP))  # ends the branch before this one
            self._land(table + index)
            self._path_depth = depth_before
            self._emit_effects(branch)
            deepest = max(deepest, self._path_depth)
        for jump in exits:
            self._land(jump)
        self._path_depth = deepest

    def _emit_effects(self, effects: Effects) -> None:
        """Effects are simultaneous, so all the constants for one word can go into one SET."""
        constants: _Constants = {}
        for effect in effects:
            if not is_counted(effect, self._account_weights):
                continue
            if isinstance(effect, Assign):
                self._emit_assignment(effect, constants)
            elif isinstance(effect, Pay):
                self._emit_payment(effect)
            elif isinstance(effect, When):
                skip = self._emit_jump(UNLESS, self._checked_truth(effect.condition))
                self._emit_effects(effect.effects)
                self._land(skip)
            else:
                self._emit_chance(effect)
        for word, (to_clear, to_set) in constants.items():
            self._code += [SET, word, to_clear, to_set]

    def _emit_assignment(self, assign: Assign, constants: _Constants) -> None:
        """Emits the assignment, or adds it to `constants` if its value is a valid constant."""
        field = self._packing.fields[assign.variable]
        expression = assign.value
        is_whole_constant = expression.op == "constant" and expression.kind != "real"
        if is_whole_constant and field.low <= expression.value <= field.high:
            to_clear, to_set = constants.get(field.word, (0, 0))
            to_clear |= field.mask << field.shift
            to_set |= (expression.value - field.low) << field.shift
            constants[field.word] = (to_clear, to_set)
        elif expression.kind == "bool":
            holds = self._checked_truth(expression)
            self._code += [ASSIGN_BIT, holds, field.word, field.shift]
        elif self._intervals.is_machine_exact(expression):
            self._code += [ASSIGN, self.circuit.number(expression), *field]
        else:
            self._code += [ASSIGN, self._looked_up((expression,), _integer_or_failed), *field]

    def _emit_payment(self, pay: Pay) -> None:
        weight = self._account_weights[pay.account]

        def store_reward(amount: Value) -> int:
            return self._store_numbers(exact_reward(weight * amount))

        self._code += [PAY, self._source((pay.amount,), store_reward)]

    def _emit_chance(self, chance: Chance) -> None:
        weights, branches = zip(*chance.branches, strict=True)
        source = self._source(weights, self._store_distribution)
        is_constant = source < 0  # and so known to be a valid distribution
        if is_constant and len(branches) == 1:
            self._emit_effects(branches[0])
            return
        skip = self._emit_skip_if_idle(branches) if is_constant else None
        self._code += [CHANCE, source, len(branches)]
        self._path_depth += 1
        self._emit_branches(branches)
        if skip is not None:
            self._land(skip)

    def _emit_skip_if_idle(self, branches: Sequence[Effects]) -> int | None:
        """If all effects of the branches are conditional, emits a jump for the states in which no
        condition holds, and returns it. Branching there would only multiply equal successors."""
        conditions = []
        for branch in branches:
            for effect in branch:
                if not isinstance(effect, When) or effect.condition.may_fail:
                    return None
                conditions.append(effect.condition)
        masks = [self.circuit.truth(condition).holds for condition in conditions]
        return self._emit_jump(UNLESS, self._any_of(masks))

    def _source(self, expressions: tuple[Expression, ...], store: Callable[..., int]) -> int:
        """Returns a source operand. `store` takes the expressions' exact values, puts floats into
        `numbers`, and returns their index. It is called now for constants, and else on demand."""
        if all(each.op == "constant" for each in expressions):
            # A bad constant is left to the look-up, so that it fails only if it is reached.
            with contextlib.suppress(InputError):
                return ~store(*(evaluate(each, {}) for each in expressions))
        return self._looked_up(expressions, store)

    def _store_distribution(self, *weights: Value) -> int:
        return self._store_numbers(*distribution(weights))

    def _store_numbers(self, *numbers: Fraction) -> int:
        """Returns the index in `Program.numbers` from which these lie side by side."""
        if numbers not in self._index_of:
            self._index_of[numbers] = len(self._numbers)
            self._numbers.append([as_float(each) for each in numbers])
        return self._index_of[numbers]


def _integer_or_failed(value: Value) -> int:
    """Converts a value that is to be assigned. FAILED lies outside the range of any variable."""
    is_valid = value.denominator == 1 and FAILED < value < -FAILED
    return int(value) if is_valid else FAILED
