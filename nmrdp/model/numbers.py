"""Exact numbers: how users' numbers become rationals, and how rationals are written."""

import math
import re
import sys
from decimal import Decimal
from fractions import Fraction

from nmrdp.model.errors import InputError

Number = Fraction | int | float | str

ROUNDING = sys.float_info.epsilon / 2  # the relative error of one operation on floats
MAX_DIGITS = 4000
MAX_EXPONENT = 400
MAX_REWARD = 10**100  # leaves room to sum and discount in floating point


def exact(number: Number) -> Fraction:
    """The rational that the user meant: the float 0.1 is one tenth."""
    if isinstance(number, Fraction):
        return number
    text = str(number)
    exponent = re.search(r"[eE]([-+]?\d+)", text)
    if len(text) > MAX_DIGITS or (exponent and abs(int(exponent[1])) > MAX_EXPONENT):
        raise InputError(
            f"the number {text[:30]} is past the limit of {MAX_DIGITS} digits "
            f"or an exponent of ±{MAX_EXPONENT}"
        )
    try:
        return Fraction(text)
    except ZeroDivisionError:
        raise InputError(f"the number {text} divides by zero") from None
    except ValueError:
        raise InputError(f"expected a finite number, found {text[:30]!r}") from None


def exact_reward(number: Number) -> Fraction:
    """`exact`, for an amount that solvers must be able to hold in a float."""
    value = exact(number)
    if abs(value) > MAX_REWARD:
        raise InputError("a reward is past the limit of ±1e100")
    return value


def spell_number(number: Fraction) -> str:
    """A decimal where that is exact and short, else `1/3`."""
    if number.denominator == 1:
        return str(number.numerator)
    decimal = Decimal(number.numerator) / Decimal(number.denominator)
    return f"{decimal:f}" if Fraction(decimal) == number else str(number)


def as_float(number: Fraction) -> float:
    """The nearest float that is zero only if the number is: a tiny risk is still a risk."""
    return float(number) or math.ulp(0) * ((number > 0) - (number < 0))


def json_number(number: float) -> float | str:
    """JSON has no infinity, so that is "inf" or "-inf"."""
    return str(number) if math.isinf(number) else number
