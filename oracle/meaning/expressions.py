"""The exact value of an expression, as the table in `nmrdp.model.expressions` defines it.

Expressions are the guards, probabilities and amounts of guarded commands. Arithmetic is in
fractions. Only a fractional power or a logarithm goes through floats, and then its value is by
definition the decimal that the float prints as.
"""

import math
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from nmrdp.model import InputError
from nmrdp.model.expressions import MAX_POWER_BITS, Expression

from .limits import give_up_if

Values = Mapping[str, int]
# A logarithm below this size is tested for being a whole number, which is then exact.
_MOST_WHOLE_LOGARITHM = 2000


def value(expression: Expression, values: Values) -> Any:
    """Returns a truth, an integer or a fraction. Raises `InputError` if there is no value."""
    try:
        return _value(expression, values)
    except (ArithmeticError, ValueError):
        raise InputError(f"`{expression!s:.80}` has no value where {dict(values)}") from None


def _value(expression: Expression, values: Values) -> Any:
    args = expression.args
    operands = (_value(arg, values) for arg in args)  # each is evaluated only if it is needed
    match expression.op:
        case "constant":
            return expression.value
        case "variable":
            return values[expression.value]
        case "and":
            return all(operands)
        case "or":
            return any(operands)
        case "if":
            # The arguments are pairs of a test and its value, and then the value if no test holds.
            for test, then in zip(args[::2], args[1::2], strict=False):
                if _value(test, values):
                    return _value(then, values)
            return _value(args[-1], values)
        case "pow":
            base, exponent = operands
            if expression.kind == "int" and exponent < 0:
                raise ArithmeticError
            return _power(base, exponent)
    return _OPERATIONS[expression.op](*operands)


def _modulo(dividend: int, divisor: int) -> int:
    if divisor < 1:
        raise ArithmeticError
    return dividend % divisor


def _power(base: Fraction, exponent: Fraction) -> Fraction:
    if exponent != int(exponent):
        return Fraction(repr(math.pow(base, exponent)))
    give_up_if(abs(base) not in (0, 1) and abs(exponent) > MAX_POWER_BITS, "a power is too large")
    return Fraction(base) ** int(exponent)


def _logarithm(number: Fraction, base: Fraction) -> Fraction:
    near = math.log(number) / math.log(base)
    if abs(near) < _MOST_WHOLE_LOGARITHM and Fraction(base) ** round(near) == number:
        return Fraction(round(near))
    return Fraction(repr(near))


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "not": operator.not_,
    "=": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    "+": lambda *terms: sum(terms),
    "-": operator.sub,
    "*": operator.mul,
    "/": Fraction,
    "min": min,
    "max": max,
    "floor": math.floor,
    "mod": _modulo,
    "log": _logarithm,
}
