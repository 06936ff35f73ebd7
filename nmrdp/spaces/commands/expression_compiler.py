"""Compiles expressions to straight-line programs for the `lane_machine`.

A Boolean expression goes in and the number of a *mask* comes out; an integer one gives the number
of a *register*. After the machine has run on a batch of states, these hold the expression's value
in each state. Equal instructions are emitted once (value numbering), so guards share their parts.

Results are exact, because machine arithmetic is used only where `interval_analysis` shows that it
cannot overflow, round or fail. Any other expression is memoised: Python evaluates it in fractions,
once for each combination of its inputs that occurs, and the machine looks up the answer. For
example, `x / (y + z) > 0.3` compiles to a key made of the values of `x` and `y + z`, and a look-up.
"""

import bisect
import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from nmrdp.model import InputError
from nmrdp.model.expressions import Expression
from nmrdp.readers.arithmetic import evaluate
from nmrdp.spaces.commands import lane_machine
from nmrdp.spaces.commands.interval_analysis import IntervalAnalysis, integer_division
from nmrdp.spaces.commands.lane_machine import EVERY_LANE, NO_LANE, STRIDE, Machine
from nmrdp.spaces.commands.packing import Packing

_HUGE = 1 << 62  # beyond the value of any machine-exact expression
FAILED = -_HUGE  # what a look-up gives where the expression has no value, as in a division by 0

_MOST_KEYS_OF_A_LOOKUP = 1 << 52
_MOST_KEYS_IN_ALL = 1 << 61  # so that every key fits in a word

_ARITHMETIC_OPCODES = {
    "+": lane_machine.ADD,
    "-": lane_machine.SUBTRACT,
    "*": lane_machine.MULTIPLY,
    "min": lane_machine.MINIMUM,
    "max": lane_machine.MAXIMUM,
}


class Truth(NamedTuple):
    """The two masks of a Boolean expression."""

    holds: int
    fails: int  # where it has no value; `holds` means nothing there


class _Lookup(NamedTuple):
    """Some memoised expressions. A key is `first_key` plus a mixed-radix number, which has a digit
    for the value of each input."""

    first_key: int
    inputs: list[Expression]
    expressions: Sequence[Expression]
    convert: Callable[..., int]  # from the expressions' exact values to the answer


class LaneCircuit:
    """A program under construction. Compile every expression first, and only then read `machine`.

    `truth(test)` compiles a Boolean expression to its `Truth`. `number(expression)` compiles a
    machine-exact expression to its register. Both remember their results.
    """

    def __init__(self, packing: Packing, intervals: IntervalAnalysis) -> None:
        self._packing = packing
        self._intervals = intervals
        self._instructions: list[int] = []
        self._mask_count = 2  # NO_LANE and EVERY_LANE
        self._register_count = 0
        self._target_of: dict[tuple[int, int, int, int], int] = {}  # by opcode and operands
        self._constant_registers: dict[int, int] = {}
        self._lookups: list[_Lookup] = []
        self._next_key = 0
        self._answers: dict[int, int] = {}  # by key
        self.truth = functools.cache(self._compile_truth)
        self.number = functools.cache(self._compile_number)

    @functools.cached_property
    def machine(self) -> Machine:
        """The finished program. `answer_missing_keys` may replace it."""
        return lane_machine.new_machine(
            self._instructions, self._mask_count, self._register_count, self._constant_registers
        )

    # Emitting instructions

    def _new_mask(self) -> int:
        self._mask_count += 1
        return self._mask_count - 1

    def _new_register(self) -> int:
        self._register_count += 1
        return self._register_count - 1

    def _emit(self, op: int, a: int, b: int = 0, c: int = 0) -> int:
        """Returns the target of this instruction, and adds the instruction if it is new."""
        if (op, a, b, c) not in self._target_of:
            target = self._new_mask() if lane_machine.writes_a_mask(op) else self._new_register()
            self._target_of[op, a, b, c] = target
            self._instructions += [op, target, a, b, c]
        return self._target_of[op, a, b, c]

    def _constant(self, value: int) -> int:
        if value not in self._constant_registers:
            self._constant_registers[value] = self._new_register()
        return self._constant_registers[value]

    def _equals(self, register: int, value: int) -> int:
        return self._emit(lane_machine.WITHIN, register, value, value)

    def both(self, first: int, second: int) -> int:
        """Returns the conjunction of two masks."""
        first, second = sorted((first, second))  # a constant mask comes first
        if first == NO_LANE:
            return NO_LANE
        if first == EVERY_LANE:
            return second
        return self._emit(lane_machine.AND, first, second)

    def either(self, first: int, second: int) -> int:
        """Returns the disjunction of two masks."""
        first, second = sorted((first, second))  # a constant mask comes first
        if first == NO_LANE:
            return second
        if first == EVERY_LANE:
            return EVERY_LANE
        return self._emit(lane_machine.OR, first, second)

    def negated(self, mask: int) -> int:
        """Returns the negation of a mask."""
        if mask == NO_LANE:
            return EVERY_LANE
        if mask == EVERY_LANE:
            return NO_LANE
        return self._emit(lane_machine.NOT, mask)

    def which(self, masks: Sequence[int]) -> int:
        """Returns a register with the index of the mask that holds, in lanes where one does."""
        register = self._new_register()
        for index, mask in enumerate(masks):
            self._instructions += [lane_machine.MARK, register, mask, index, 0]
        return register

    # Boolean expressions

    def _compile_truth(self, test: Expression) -> Truth:
        if test.op == "not":
            operand = self.truth(test.args[0])
            return Truth(self.negated(operand.holds), operand.fails)
        if test.op in ("and", "or"):
            return self._short_circuit(test.args, is_conjunction=test.op == "and")
        if self._intervals.is_machine_exact(test):
            return Truth(self._machine_exact_truth(test), NO_LANE)
        answer = self.looked_up([test], int)
        return Truth(self._equals(answer, 1), self._equals(answer, FAILED))

    def _short_circuit(self, operands: Sequence[Expression], *, is_conjunction: bool) -> Truth:
        """Compiles `and` or `or`. An operand's failure counts only where evaluation from the left
        would reach it, so `x > 0 & 1 / x < 1` never fails."""
        holds = EVERY_LANE if is_conjunction else NO_LANE
        fails = NO_LANE
        join = self.both if is_conjunction else self.either
        for operand in map(self.truth, operands):
            if operand.fails != NO_LANE:
                reached = holds if is_conjunction else self.negated(holds)
                fails = self.either(fails, self.both(reached, operand.fails))
            holds = join(holds, operand.holds)
        return Truth(holds, fails)

    def _machine_exact_truth(self, test: Expression) -> int:
        """Returns the mask of a constant, a variable, a conditional or a comparison."""
        if test.op == "constant":
            return EVERY_LANE if test.value else NO_LANE
        if test.op == "variable":
            field = self._packing.fields[test.value]
            return self._emit(lane_machine.BIT, field.word, field.shift)
        if test.op == "if":
            return self._equals(self.number(test), 1)
        left, right = test.args
        if left.kind == "bool":
            return self._emit(lane_machine.IFF, self.truth(left).holds, self.truth(right).holds)
        return self._comparison(test.op, left, right)

    def _comparison(self, op: str, left: Expression, right: Expression) -> int:
        """Returns the mask of `=`, `<` or `<=`. With a constant, it is a test for a range."""
        least_gap = 1 if op == "<" else 0
        if left.op == "constant":
            highest = left.value if op == "=" else _HUGE
            lowest = left.value + least_gap
            return self._emit(lane_machine.WITHIN, self.number(right), lowest, highest)
        if right.op == "constant":
            lowest = right.value if op == "=" else -_HUGE
            highest = right.value - least_gap
            return self._emit(lane_machine.WITHIN, self.number(left), lowest, highest)
        left_register = self.number(left)
        right_register = self.number(right)
        if op == "=":
            return self._emit(lane_machine.EQUAL, left_register, right_register)
        if op == "<":
            return self._emit(lane_machine.LESS, left_register, right_register)
        return self.negated(self._emit(lane_machine.LESS, right_register, left_register))

    # Integer expressions

    def _compile_number(self, expression: Expression) -> int:
        """Returns the register of a machine-exact expression. A truth value becomes 0 or 1."""
        op = expression.op
        if op == "constant":
            return self._constant(int(expression.value))
        if op == "variable":
            field = self._packing.fields[expression.value]
            position = field.word * STRIDE + field.shift
            return self._emit(lane_machine.LOAD, position, field.mask, field.low)
        if op == "if":
            return self._conditional(expression.args)
        if expression.kind == "bool":
            holds = self.truth(expression).holds
            return self._emit(lane_machine.CHOOSE, holds, self._constant(1), self._constant(0))
        if division := integer_division(expression):
            opcode = lane_machine.MODULO if op == "mod" else lane_machine.DIVIDE
            return self._emit(opcode, self.number(division.dividend), division.divisor)
        register = self.number(expression.args[0])
        for operand in expression.args[1:]:
            register = self._emit(_ARITHMETIC_OPCODES[op], register, self.number(operand))
        return register

    def _conditional(self, args: Sequence[Expression]) -> int:
        """Compiles `test, value, test, value, ..., otherwise`, from the last case to the first."""
        register = self.number(args[-1])
        for case in reversed(range(0, len(args) - 1, 2)):
            holds = self.truth(args[case]).holds
            register = self._emit(lane_machine.CHOOSE, holds, self.number(args[case + 1]), register)
        return register

    # Memoised expressions

    def looked_up(self, expressions: Sequence[Expression], convert: Callable[..., int]) -> int:
        """Returns a register that holds `convert` of the expressions' exact values. It holds
        FAILED in a state where evaluating or converting them raises an `InputError`.

        Raises an `InputError` if their inputs have too many combinations for a key.
        """
        inputs = self._inputs_of(expressions)
        key = self._constant(0)
        keys_left = _MOST_KEYS_IN_ALL - self._next_key
        if self._combinations(inputs) > min(_MOST_KEYS_OF_A_LOOKUP, keys_left):
            raise InputError(
                f"`{str(expressions[0])[:80]}` needs exact arithmetic on more than the limit of "
                "2^52 combinations of values"
            )
        key_count = 1  # of the inputs so far, which is the place value of the next digit
        for each in inputs:
            values = self._intervals.integers(each)
            value = self.number(each)
            digit = self._emit(lane_machine.SUBTRACT, value, self._constant(values.start))
            term = self._emit(lane_machine.MULTIPLY, digit, self._constant(key_count))
            key = self._emit(lane_machine.ADD, key, term)
            key_count *= len(values)
        first_key = self._next_key
        self._lookups.append(_Lookup(first_key, inputs, expressions, convert))
        self._next_key += key_count
        return self._emit(lane_machine.LOOK_UP, key, first_key)

    def _inputs_of(self, expressions: Sequence[Expression]) -> list[Expression]:
        """Returns the expressions' largest machine-exact parts, or their variables if those have
        fewer combinations of values. Either list determines the expressions' values."""
        parts = dict.fromkeys(part for each in expressions for part in self._exact_parts(each))
        variables = dict.fromkeys(part for each in expressions for part in each.variables())
        return min(list(parts), list(variables), key=self._combinations)

    def _exact_parts(self, expression: Expression) -> list[Expression]:
        """Returns the largest machine-exact subexpressions that are not constants, each once."""
        if self._intervals.is_machine_exact(expression):
            return [] if expression.op == "constant" else [expression]
        parts = (part for arg in expression.args for part in self._exact_parts(arg))
        return list(dict.fromkeys(parts))

    def _combinations(self, inputs: list[Expression]) -> int:
        return math.prod(len(self._intervals.integers(each)) for each in inputs)

    def answer_missing_keys(self) -> None:
        """Evaluates what the machine's last run could not look up, and stores the answers."""
        to_store = {key: self._answer(key) for key in lane_machine.missing_keys(self.machine)}
        self._answers |= to_store
        if 2 * len(self._answers) > len(self.machine.keys):  # the table would be over half full
            slots = 4 << len(self._answers).bit_length()
            self.machine = lane_machine.with_empty_table(self.machine, slots)
            to_store = self._answers
        lane_machine.store_answers(self.machine, to_store)

    def _answer(self, key: int) -> int:
        """Decodes the inputs' values from the key, and evaluates its expressions on them."""
        index = bisect.bisect(self._lookups, key, key=lambda each: each.first_key) - 1
        lookup = self._lookups[index]
        digits = key - lookup.first_key
        known = {}
        for each in lookup.inputs:
            values = self._intervals.integers(each)
            digits, digit = divmod(digits, len(values))
            known[each] = values.start + digit
        try:
            return lookup.convert(*(evaluate(each, known) for each in lookup.expressions))
        except InputError:
            return FAILED
