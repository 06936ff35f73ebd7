"""Interval analysis (Moore, 1966): bounds on the values that an expression can take.

The variables' declared ranges go in. Each operator maps the intervals of its operands to an
interval that holds all its results, so by induction an expression's interval holds its value in
every state where it has one. The interval may be wider than needed: with x in [0, 3], `x - x` gets
[-3, 3]. Bounds are integers or fractions, so nothing is rounded.

The bounds have two uses. They show which expressions are *machine-exact*, which means that 64-bit
integers evaluate them in every state with no overflow, rounding or error. And they bound the
rewards of actions without a visit to any state, as the heuristic of a search needs.
"""

import contextlib
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from nmrdp.model import InputError
from nmrdp.model.commands import Assign, Chance, Effects, Move, Pay, Variable, When
from nmrdp.model.expressions import Expression
from nmrdp.readers.arithmetic import evaluate

Bound = int | Fraction | float  # a float only where a bound is infinite

_MACHINE_LIMIT = 1 << 60  # machine-exact values lie below this, so their differences fit too
_LARGEST_BOUND = 10**200  # a larger bound counts as infinite, which keeps the arithmetic quick
_MOST_STATES_TRIED = 1 << 14  # to bound a payment about which intervals say nothing

_MACHINE_OPERATORS = (
    "constant", "variable", "not", "and", "or", "if", "=", "<", "<=", "+", "-", "*", "min", "max",
)  # fmt: skip


class Interval(NamedTuple):
    """The numbers from `low` to `high`, both included."""

    low: Bound
    high: Bound


_UNBOUNDED = Interval(-math.inf, math.inf)
_ZERO = Interval(0, 0)
_TRUTH_VALUES = Interval(0, 1)


class IntegerDivision(NamedTuple):
    """The operands of `floor(dividend / divisor)` or of `mod(dividend, divisor)`."""

    dividend: Expression
    divisor: int


def integer_division(expression: Expression) -> IntegerDivision | None:
    """Recognises the floor or the remainder of an integer divided by a positive constant. These
    are the only divisions that a machine does exactly and that cannot fail."""
    if expression.op == "mod":
        dividend, divisor = expression.args
    elif expression.op == "floor" and expression.args[0].op == "/":
        dividend, divisor = expression.args[0].args
    else:
        return None
    are_integers = dividend.kind == divisor.kind == "int"
    if are_integers and divisor.op == "constant" and 0 < divisor.value < _MACHINE_LIMIT:
        return IntegerDivision(dividend, divisor.value)
    return None


class IntervalAnalysis:
    """The intervals of expressions over some variables. Each is computed once."""

    def __init__(self, variables: Iterable[Variable]) -> None:
        self._intervals = {each.expression: Interval(each.low, each.high) for each in variables}
        self._is_machine_exact: dict[Expression, bool] = {}

    def of(self, expression: Expression) -> Interval:
        """Returns an interval that holds every value of the expression. True counts as 1."""
        if expression not in self._intervals:
            interval = self._compute_interval(expression)
            is_moderate = -_LARGEST_BOUND < interval.low <= interval.high < _LARGEST_BOUND
            self._intervals[expression] = interval if is_moderate else _UNBOUNDED
        return self._intervals[expression]

    def integers(self, expression: Expression) -> range:
        """Returns the integers in the interval of a machine-exact expression."""
        low, high = self.of(expression)
        return range(int(low), int(high) + 1)

    def _compute_interval(self, expression: Expression) -> Interval:
        op = expression.op
        args = expression.args
        if op == "constant":
            value = int(expression.value) if expression.kind == "bool" else expression.value
            return Interval(value, value)
        if expression.kind == "bool":
            return _TRUTH_VALUES
        if op == "if":
            args = (*args[1::2], args[-1])  # its values, without its tests
        operands = [self.of(arg) for arg in args]
        if _UNBOUNDED in operands or op in ("pow", "log"):
            return _UNBOUNDED
        if op == "/":
            dividend, divisor = operands
            return _quotient(dividend, divisor, is_divisor_whole=args[1].kind == "int")
        return _apply(op, operands)

    def is_machine_exact(self, expression: Expression) -> bool:
        """Returns whether the expression and all its parts are truth values or integers that
        cannot fail or overflow."""
        if expression not in self._is_machine_exact:
            self._is_machine_exact[expression] = self._decide_if_machine_exact(expression)
        return self._is_machine_exact[expression]

    def _decide_if_machine_exact(self, expression: Expression) -> bool:
        division = integer_division(expression)
        if expression.kind == "real" or not (division or expression.op in _MACHINE_OPERATORS):
            return False
        operands = (division.dividend,) if division else expression.args
        if not all(self.is_machine_exact(operand) for operand in operands):
            return False
        # A partial sum can be larger than the whole sum, but not than the sum of the magnitudes.
        terms = operands if expression.op == "+" else (expression,)
        return sum(_magnitude(self.of(term)) for term in terms) < _MACHINE_LIMIT

    def of_move(
        self, move: Move, stage_effects: Effects, account_weights: Mapping[str, Fraction]
    ) -> Interval:
        """Returns bounds on the reward of a move, which takes one command from each part."""
        terms = [self.of_payments(move.effects + stage_effects, account_weights)]
        for part in move.parts:
            commands = [self.of_payments(command.effects, account_weights) for command in part]
            terms.append(hull(commands))
        return _sum(terms)

    def of_payments(self, effects: Effects, account_weights: Mapping[str, Fraction]) -> Interval:
        """Returns bounds on the weighted sum of all that the effects pay."""
        return _sum([self._of_payment(effect, account_weights) for effect in effects])

    def _of_payment(
        self, effect: Assign | Pay | When | Chance, account_weights: Mapping[str, Fraction]
    ) -> Interval:
        if isinstance(effect, Pay) and account_weights.get(effect.account):
            weight = account_weights[effect.account]
            low, high = self._of_amount(effect.amount)
            return Interval(*sorted((weight * low, weight * high)))
        if isinstance(effect, When):
            paid = self.of_payments(effect.effects, account_weights)
            always_happens = effect.condition.value is True
            return paid if always_happens else hull([_ZERO, paid])
        if isinstance(effect, Chance):
            branches = [self.of_payments(branch, account_weights) for _, branch in effect.branches]
            return hull(branches)
        return _ZERO

    def _of_amount(self, amount: Expression) -> Interval:
        """Returns the amount's interval. If that is unbounded, as for a power, and the amount's
        variables have few combinations of values, it tries them all."""
        if self.of(amount) != _UNBOUNDED:
            return self.of(amount)
        ranges = {variable: self.integers(variable) for variable in amount.variables()}
        if math.prod(map(len, ranges.values())) > _MOST_STATES_TRIED:
            return _UNBOUNDED
        amounts = []
        for values in itertools.product(*ranges.values()):
            with contextlib.suppress(InputError):  # it is reported if that state is ever reached
                amounts.append(evaluate(amount, dict(zip(ranges, values, strict=True))))
        return Interval(min(amounts, default=0), max(amounts, default=0))


def hull(intervals: Sequence[Interval]) -> Interval:
    """Returns the least interval that holds all these, or [0, 0] if there are none."""
    low = min((each.low for each in intervals), default=0)
    high = max((each.high for each in intervals), default=0)
    return Interval(low, high)


def _magnitude(interval: Interval) -> Bound:
    return max(-interval.low, interval.high)


def _apply(op: str, operands: Sequence[Interval]) -> Interval:
    """Returns the interval of a numeric operator other than `/`, from its operands' finite ones."""
    if op == "+":
        return _sum(operands)
    if op == "if":
        return hull(operands)
    if op in ("min", "max"):
        pick = min if op == "min" else max
        return Interval(pick(each.low for each in operands), pick(each.high for each in operands))
    if op == "floor":
        (operand,) = operands
        return Interval(math.floor(operand.low), math.floor(operand.high))
    left, right = operands
    if op == "-":
        return Interval(left.low - right.high, left.high - right.low)
    if op == "mod":
        return Interval(0, max(right.high - 1, 0))
    return _product(left, right)


def _sum(terms: Sequence[Interval]) -> Interval:
    return Interval(sum(term.low for term in terms), sum(term.high for term in terms))


def _product(left: Interval, right: Interval) -> Interval:
    corners = [x * y for x in left for y in right]
    return Interval(min(corners), max(corners))


def _quotient(dividend: Interval, divisor: Interval, *, is_divisor_whole: bool) -> Interval:
    """Multiplies by the interval of the divisor's reciprocal."""
    if not divisor.low <= 0 <= divisor.high:
        return _product(dividend, Interval(1 / Fraction(divisor.high), 1 / Fraction(divisor.low)))
    if is_divisor_whole:  # dividing by 0 gives no value, and any other integer is at least 1 away
        return _product(dividend, Interval(-1, 1))
    return _UNBOUNDED
