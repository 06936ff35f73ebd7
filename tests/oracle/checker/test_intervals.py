import itertools
import math
import sys
from dataclasses import FrozenInstanceError
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from oracle.checker import intervals
from oracle.checker.intervals import Intervals, as_fractions, is_finite, rounding_upward
from oracle.meaning import UndecidedError
from tests.oracle.checker.translations import THIRD, encloses

FLOATS = np.zeros(1)
TINY = Fraction(1, 10**400)
SIZES = [Fraction(0), TINY, Fraction(1, 10**170), Fraction(1, 10), THIRD, 1, 10**17 + 1, 10**199]
AMOUNTS = [sign * size for size in SIZES for sign in (1, -1)]

either_way = pytest.mark.parametrize("exactly", [False, True])


def floats(low, high):
    return Intervals(np.array(low, float), np.array(high, float))


def bounds(numbers):
    return list(zip(numbers.low.tolist(), numbers.high.tolist(), strict=True))


def is_rounding_upward():
    return bool(np.ones(1) + 1e-30 > 1)


def use_library(monkeypatch, fesetround):
    """Puts in a C library that has this function. The mode is still read from the real one."""
    library = SimpleNamespace(fegetround=intervals._C_LIBRARY.fegetround, fesetround=fesetround)
    monkeypatch.setattr(intervals, "_C_LIBRARY", library)


def assert_floats_are_refused():
    with pytest.raises(UndecidedError, match="cannot round"), rounding_upward(FLOATS):
        pass
    assert not is_rounding_upward()


def test_rounding_is_upward_only_within_the_block():
    with rounding_upward(FLOATS):
        with rounding_upward(FLOATS):
            assert is_rounding_upward()
        assert is_rounding_upward()
    assert not is_rounding_upward()


def test_an_error_in_the_block_restores_the_rounding():
    with pytest.raises(KeyError), rounding_upward(FLOATS):
        raise KeyError
    assert not is_rounding_upward()


@pytest.mark.parametrize("upward", [0x800, 0x400000, 0x200], ids=["x86", "ARM", "Windows"])
def test_the_upward_mode_is_found_whatever_the_platform_calls_it(monkeypatch, upward):
    real = intervals._C_LIBRARY
    real_modes = {real.fegetround(): real.fegetround()}
    with rounding_upward(FLOATS):
        real_modes[upward] = real.fegetround()
    use_library(monkeypatch, lambda m: real.fesetround(real_modes[m]) if m in real_modes else 1)
    with rounding_upward(FLOATS):
        assert is_rounding_upward()


@pytest.mark.parametrize("status", [0, 1], ids=["claims success", "admits failure"])
def test_floats_are_refused_if_the_library_sets_no_mode(monkeypatch, status):
    use_library(monkeypatch, lambda mode: status)
    assert_floats_are_refused()


class Flushed(float):
    """A number whose products are flushed to zero."""

    def __mul__(self, other):
        return 0.0


class Absorbed(float):
    """A number that sums lose, as they do when rounded to the nearest."""

    def __radd__(self, other):
        return other


@pytest.mark.parametrize("faulty", [Flushed, Absorbed])
def test_floats_are_refused_if_either_sums_or_products_lose_a_tiny_number(monkeypatch, faulty):
    monkeypatch.setattr(intervals, "math", SimpleNamespace(ulp=lambda n: faulty(math.ulp(n))))
    assert_floats_are_refused()


def test_fractions_need_no_rounding_mode(monkeypatch):
    use_library(monkeypatch, lambda mode: 1)
    third = Intervals.around([THIRD], exactly=True)
    assert bounds(third + third.times(third)) == [(Fraction(4, 9), Fraction(4, 9))]


@pytest.mark.parametrize("dtype", [float, object])
def test_only_infinities_are_not_finite(dtype):
    values = np.array([-math.inf, -THIRD, 0, 10**300, math.inf], dtype)
    assert is_finite(values).tolist() == [False, True, True, True, False]


def test_a_float_becomes_the_fraction_that_it_is_and_an_infinity_stays():
    fractions = as_fractions([0.1, 2, math.inf, -math.inf]).tolist()
    assert fractions == [Fraction(3602879701896397, 2**55), 2, math.inf, -math.inf]
    assert list(map(type, fractions)) == [Fraction, Fraction, float, float]


@pytest.mark.parametrize("number", [0, Fraction(-3, 4), Fraction(1e200), math.inf, -math.inf])
def test_a_number_that_is_a_float_is_its_own_interval(number):
    assert bounds(Intervals.around([number], exactly=False)) == [(number, number)]


@pytest.mark.parametrize("number", [THIRD, -THIRD, Fraction(1, 10), TINY, -TINY, 2**53 + 1])
def test_any_other_number_lies_between_neighbouring_floats(number):
    [(low, high)] = bounds(Intervals.around([number], exactly=False))
    assert low < number < high
    assert math.nextafter(low, math.inf) == high


@pytest.mark.parametrize("number", [10**201, -(10**201), 10**400])
def test_a_huge_number_is_held_only_as_a_fraction(number):
    assert bounds(Intervals.around([number], exactly=True)) == [(number, number)]
    with pytest.raises(UndecidedError, match="too large"):
        Intervals.around([number], exactly=False)


def test_joining_and_choosing_keep_each_interval_whole():
    joined = Intervals.joined([floats([1, 3], [2, 4]), floats([5], [6])])
    assert bounds(joined[np.array([2, 0])]) == [(5, 6), (1, 2)]


def test_a_bound_cannot_be_replaced_without_the_other():
    with pytest.raises(FrozenInstanceError):
        floats([1], [2]).low = np.array([3.0])


def test_negation_swaps_the_bounds():
    assert bounds(-floats([1], [2])) == [(-2, -1)]


def test_the_bound_on_either_side_is_an_upper_one():
    assert floats([1], [2]).at_most(1).tolist() == [2]
    assert floats([1], [2]).at_most(-1).tolist() == [-1]


def test_a_product_is_bounded_at_whichever_end_makes_it_greater():
    assert floats([2, 2], [3, 3]).product_at_most(np.array([5, -5])).tolist() == [15, -10]


def test_operations_on_wide_intervals_are_no_wider_than_they_must_be():
    others = floats([5, -7, -5], [7, -5, 7])
    wide = floats([2, 2, 2], [3, 3, 3])
    assert bounds(wide + others) == [(7, 10), (-5, -2), (-3, 10)]
    assert bounds(wide.times(others)) == [(10, 21), (-21, -10), (-15, 21)]
    assert bounds(others.sums(np.array([0, 1]))) == [(5, 7), (-12, 2)]


@either_way
def test_addition_encloses_the_exact_sum(exactly):
    pairs = list(itertools.product(AMOUNTS, repeat=2))
    first = Intervals.around([a for a, _ in pairs], exactly=exactly)
    second = Intervals.around([b for _, b in pairs], exactly=exactly)
    assert encloses(first + second, [a + b for a, b in pairs])


@either_way
def test_multiplication_encloses_the_exact_product(exactly):
    pairs = list(itertools.product(SIZES, AMOUNTS))
    first = Intervals.around([a for a, _ in pairs], exactly=exactly)
    second = Intervals.around([b for _, b in pairs], exactly=exactly)
    assert encloses(first.times(second), [a * b for a, b in pairs])


@pytest.mark.parametrize("small", [1, -1])
def test_a_small_amount_is_not_lost_between_large_ones_that_cancel(small):
    amounts = [each for order in itertools.permutations([2**60, small, -(2**60)]) for each in order]
    sums = Intervals.around(amounts, exactly=False).sums(np.arange(0, 18, 3))
    assert encloses(sums, [small] * 6)


def test_a_long_sum_encloses_the_exact_one():
    tenths = np.full(1000, 0.1)  # enough for numpy to sum in blocks
    assert encloses(Intervals(tenths, tenths).sums(np.array([0])), [1000 * Fraction(0.1)])


def test_a_product_that_underflows_is_not_taken_for_zero():
    small = floats([1e-200], [1e-200])
    assert bounds(small.times(small)) == [(0, math.ulp(0))]
    assert bounds(small.times(-small)) == [(-math.ulp(0), 0)]


def test_a_result_that_overflows_is_not_taken_for_infinite():
    most = sys.float_info.max
    large = floats([most], [most])
    assert bounds(large.times(large)) == [(most, math.inf)]
    assert bounds(large + large) == [(most, math.inf)]
    assert bounds(Intervals.joined([-large, -large]).sums(np.array([0]))) == [(-math.inf, -most)]
