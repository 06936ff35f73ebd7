"""The values that an expression can take, and whether machine integers can work it out."""

import contextlib
import itertools
import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from nmrdp.model import InputError
from nmrdp.model.commands import Chance, Effects, Pay, Variable, When
from nmrdp.model.expressions import Expression
from nmrdp.readers.arithmetic import evaluate

Interval = tuple[Any, Any]
_ANY: Interval = (-math.inf, math.inf)
_LARGEST = 1 << 60
_MOST_TRIED = 1 << 14
_EXACT_OPS = (
    "constant",
    "variable",
    "not",
    "and",
    "or",
    "if",
    "=",
    "<",
    "<=",
    "+",
    "-",
    "*",
    "min",
    "max",
)


def integer_division(expression: Expression) -> tuple[Expression, int] | None:
    """Of `floor(x / 3)` and of `mod(x, 3)`: x and 3."""
    inner = expression.args[0] if expression.op == "floor" else expression
    if (expression.op, inner.op) in (("floor", "/"), ("mod", "mod")):
        number, divisor = inner.args
        if (
            number.kind == divisor.kind == "int"
            and divisor.op == "constant"
            and 0 < divisor.value < _LARGEST
        ):
            return number, divisor.value
    return None


class IntervalAnalysis:
    def __init__(self, variables: Iterable[Variable]) -> None:
        self._intervals: dict[Expression, Interval] = {
            each.expression: (each.low, each.high) for each in variables
        }
        self._plain: dict[Expression, bool] = {}

    def is_machine_exact(self, expression: Expression) -> bool:
        """Whether it and all its parts are truths or integers that cannot fail or overflow."""
        if expression not in self._plain:
            division = integer_division(expression)
            parts = division[:1] if division else expression.args
            is_plain = expression.kind != "real" and bool(division or expression.op in _EXACT_OPS)
            is_plain = is_plain and all(self.is_machine_exact(part) for part in parts)
            sized = parts if expression.op == "+" else (expression,)  # so no partial sum is larger
            self._plain[expression] = (
                is_plain and sum(max(map(abs, self.of(each))) for each in sized) < _LARGEST
            )
        return self._plain[expression]

    def of(self, expression: Expression) -> Interval:
        if expression not in self._intervals:
            low, high = self._span(expression)
            self._intervals[expression] = (
                (low, high) if -(10**200) < low <= high < 10**200 else _ANY
            )
        return self._intervals[expression]

    def _span(self, expression: Expression) -> Interval:
        op = expression.op
        args = expression.args
        if op == "constant":
            return expression.value + 0, expression.value + 0
        if expression.kind == "bool":
            return 0, 1
        spans = [self.of(arg) for arg in ([*args[1::2], args[-1]] if op == "if" else args)]
        if _ANY in spans or op in ("pow", "log"):
            return _ANY
        lows, highs = zip(*spans, strict=True)
        if op in ("+", "min", "max", "if"):
            least, most = {"+": (sum, sum), "min": (min, min), "max": (max, max), "if": (min, max)}[
                op
            ]
            return least(lows), most(highs)  # type: ignore[operator]
        if op == "-":
            return lows[0] - highs[1], highs[0] - lows[1]
        if op == "floor":
            return math.floor(lows[0]), math.floor(highs[0])
        if op == "mod":
            return 0, max(highs[1] - 1, 0)
        factors = spans[1]
        if op == "/":
            if lows[1] <= 0 <= highs[1] and args[1].kind != "int":
                return _ANY
            factors = (
                (-1, 1)
                if lows[1] <= 0 <= highs[1]
                else (1 / Fraction(lows[1]), 1 / Fraction(highs[1]))
            )
        products = [a * b for a in spans[0] for b in factors]
        return min(products), max(products)

    def _of_amount(self, amount: Expression) -> Interval:
        """By trying every state, if intervals say nothing and there are few."""
        if self.of(amount) != _ANY:
            return self.of(amount)
        ranges = {
            each: range(self.of(each)[0], self.of(each)[1] + 1) for each in amount.variables()
        }
        if math.prod(map(len, ranges.values())) > _MOST_TRIED:
            return _ANY
        found = []
        for values in itertools.product(*ranges.values()):
            with contextlib.suppress(InputError):
                found.append(evaluate(amount, dict(zip(ranges, values, strict=True))))
        return min(found, default=0), max(found, default=0)

    def of_payments(self, effects: Effects, account_weights: dict[str, Fraction]) -> Interval:
        low = high = Fraction()
        for effect in effects:
            spans: list[Interval] = [(0, 0)]
            if isinstance(effect, Pay) and account_weights.get(effect.account):
                spans = [
                    tuple(
                        sorted(
                            account_weights[effect.account] * end
                            for end in self._of_amount(effect.amount)
                        )
                    )
                ]
            elif isinstance(effect, When):
                spans = spans * (effect.condition.value is not True) + [
                    self.of_payments(effect.effects, account_weights)
                ]
            elif isinstance(effect, Chance):
                spans = [
                    self.of_payments(branch, account_weights) for _, branch in effect.branches
                ] or spans
            low = low + min(span[0] for span in spans)
            high = high + max(span[1] for span in spans)
        return low, high
