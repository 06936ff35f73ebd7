"""Interval arithmetic on arrays, in which each operation rounds outwards or is exact.

An array holds either fractions, which are exact, or floats. For floats the processor is told to
round upwards, so every sum and product is at least the true one, even if it overflows or
underflows. A lower bound is minus the upper bound of the negation.
"""

import contextlib
import ctypes
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from nmrdp.model import Array

from ..meaning import UndecidedError, give_up_if

Value = Fraction | float  # a float only if it is infinite
Interval = tuple[Value, Value]

_C_LIBRARY = ctypes.CDLL("ucrtbase" if os.name == "nt" else None)
_UPWARD_MODES = (0x800, 0x400000, 0x200)  # C's FE_UPWARD on x86, on ARM, and on Windows
# Beyond this size, a number is not turned into a float.
_LARGEST = 1e200  # sums of such numbers over any horizon stay finite


@contextlib.contextmanager
def rounding_upward(like: Array) -> Iterator[None]:
    """Makes arithmetic on arrays of the type of `like` never give less than the true result.

    Fractions need nothing. For floats, each platform's code for the mode is tried, and the mode is
    tested before it is relied on. Raises `UndecidedError` if none works.
    """
    if like.dtype == object:
        yield
        return
    before = _C_LIBRARY.fegetround()
    try:
        if not any(_C_LIBRARY.fesetround(mode) == 0 and _rounds_up() for mode in _UPWARD_MODES):
            raise UndecidedError("this machine cannot round floats upwards")
        with np.errstate(all="ignore"):
            yield
    finally:
        _C_LIBRARY.fesetround(before)


def _rounds_up() -> bool:
    """Returns whether floats now round upwards, with tiny results not flushed to zero."""
    tiny = math.ulp(0)
    # Rounding to the nearest would give exactly 1 and exactly 0.
    return 1 + tiny > 1 and tiny * tiny > 0


def is_finite(values: Array) -> Array:
    """Returns whether each value is finite. Unlike `np.isfinite`, it takes fractions too."""
    return (values > -math.inf) & (values < math.inf)


def as_fractions(numbers: Iterable[Any]) -> Array:
    """Returns the numbers as exact fractions. An infinity stays as it is."""
    return np.array([each if abs(each) == math.inf else Fraction(each) for each in numbers], object)


def _float_at_least(number: Value) -> float:
    """Returns the least float that is not below the number."""
    give_up_if(_LARGEST < max(number, -number) < math.inf, "a number is too large for floats")
    nearest = float(number)
    return nearest if nearest >= number else math.nextafter(nearest, math.inf)


@dataclass(frozen=True)
class Intervals:
    """Each true number lies between its `low` and its `high`. As fractions, the two are equal."""

    low: Array
    high: Array

    @staticmethod
    def around(numbers: Sequence[Value], *, exactly: bool) -> "Intervals":
        """Returns the narrowest intervals that hold these numbers."""
        if exactly:
            fractions = as_fractions(numbers)
            return Intervals(fractions, fractions)
        low = np.array([-_float_at_least(-each) for each in numbers])
        return Intervals(low, np.array([_float_at_least(each) for each in numbers]))

    @staticmethod
    def joined(parts: Sequence["Intervals"]) -> "Intervals":
        """Returns the parts, end to end."""
        low = np.concatenate([each.low for each in parts])
        return Intervals(low, np.concatenate([each.high for each in parts]))

    def __getitem__(self, chosen: Array | slice) -> "Intervals":
        return Intervals(self.low[chosen], self.high[chosen])

    def __neg__(self) -> "Intervals":
        return Intervals(-self.high, -self.low)

    def __add__(self, other: "Intervals") -> "Intervals":
        with rounding_upward(self.low):
            return Intervals(-(-self.low - other.low), self.high + other.high)

    def at_most(self, side: int) -> Array:
        """Returns an upper bound on `side` times each number, where `side` is 1 or -1."""
        return self.high if side == 1 else -self.low

    def product_at_most(self, factors: Array) -> Array:
        """Returns an upper bound on the products with these factors, of whichever sign."""
        if self.low.dtype == object:
            return np.asarray(self.low * factors)
        with rounding_upward(self.low):
            return np.asarray(np.maximum(self.low * factors, self.high * factors))

    def times(self, other: "Intervals") -> "Intervals":
        """Returns the products. Neither the numbers of `self` nor its bounds may be negative."""
        # No number of `self` is negative, so a product grows with the other factor. Its least is
        # therefore at `other.low`, and its greatest at `other.high`.
        return Intervals(-self.product_at_most(-other.low), self.product_at_most(other.high))

    def sums(self, firsts: Array) -> "Intervals":
        """Returns the sum of each run of numbers. The runs start at `firsts`, and none is empty."""
        with rounding_upward(self.low):
            low = -np.add.reduceat(-self.low, firsts)
            return Intervals(low, np.add.reduceat(self.high, firsts))
