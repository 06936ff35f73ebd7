"""Conversions between the numbers that users write, exact rationals and floats.

Every number in a problem is a `Fraction`, so that the oracle can reason about it without rounding.
A float that a user gives means the decimal that it prints as: 0.1 is exactly one tenth.
"""

import math
import re
import sys
from decimal import Decimal
from fractions import Fraction

from nmrdp.model.errors import InputError

Number = Fraction | int | float | str

# The unit roundoff: the greatest relative error of one operation on floats.
ROUNDING = sys.float_info.epsilon / 2
# The longest number and the greatest exponent. Without them, 1e999999999 would exhaust the memory.
MAX_DIGITS = 4000
MAX_EXPONENT = 400
_MOST_PRINTABLE_DIGITS = 4300  # Python refuses to write a longer integer.
# The greatest magnitude of a reward. It leaves room to sum rewards in floats without overflow.
MAX_REWARD = 10**100


def exact(number: Number) -> Fraction:
    """Returns the rational that the user meant, by reading the number's text.

    Raises:
        InputError: If that is not a finite number, or is too long.
    """
    if isinstance(number, Fraction):
        return number
    text = str(number)
    if len(text) > MAX_DIGITS or _is_too_long_written_out(text):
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


def _is_too_long_written_out(text: str) -> bool:
    """Returns whether the exponent is too large, on its own or with the digits before it."""
    found = re.search(r"[eE][-+]?(\d+)", text.replace("_", ""))
    exponent = int(found[1]) if found else 0
    return exponent > MAX_EXPONENT or len(text) + exponent > _MOST_PRINTABLE_DIGITS


def exact_reward(number: Number) -> Fraction:
    """Returns `exact(number)`, or raises an `InputError` if that is beyond `MAX_REWARD`."""
    value = exact(number)
    if abs(value) > MAX_REWARD:
        raise InputError("a reward is past the limit of ±1e100")
    return value


def spell_number(number: Fraction) -> str:
    """Writes the number exactly: as a decimal if a short one will do, or else like `1/3`."""
    if number.denominator == 1:
        return str(number.numerator)
    decimal = Decimal(number.numerator) / Decimal(number.denominator)
    return f"{decimal:f}" if Fraction(decimal) == number else str(number)


def as_float(number: Fraction) -> float:
    """Returns the nearest float, except that only 0 becomes 0.

    A transition must not vanish by underflow, because graph analysis asks only if it is possible.
    """
    nearest = float(number)
    if nearest != 0 or number == 0:
        return nearest
    smallest = math.ulp(0)
    return smallest if number > 0 else -smallest


def json_number(number: float) -> float | str:
    """Returns the number, or the text "inf" or "-inf", because JSON has no infinity."""
    return str(number) if math.isinf(number) else number
