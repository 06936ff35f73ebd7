"""Conversions between users' numbers, rationals, floats and text."""

import math
from fractions import Fraction

import pytest

from nmrdp.model import InputError, exact, spell_number
from nmrdp.model.numbers import MAX_DIGITS, as_float, exact_reward, json_number


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (0.1, Fraction(1, 10)),
        ("-1/3", Fraction(-1, 3)),
        ("1e400", 10**400),
        ("1E-400", Fraction(1, 10**400)),
        ("1" + "0" * (MAX_DIGITS - 1), 10 ** (MAX_DIGITS - 1)),
    ],
    ids=["float", "ratio", "largest exponent", "smallest exponent", "longest"],
)
def test_a_number_means_what_it_prints_as(given, meant):
    assert exact(given) == meant


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("1e401", "past the limit"),
        ("1e-401", "past the limit"),
        pytest.param("1" * (MAX_DIGITS + 1), "past the limit", id="too long"),
        ("1/0", "divides by zero"),
        (math.inf, "finite number"),
        (math.nan, "finite number"),
    ],
)
def test_what_is_no_reasonable_number_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        exact(given)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_reward_may_reach_its_limit_but_not_pass_it(sign):
    assert exact_reward(sign * 10**100) == sign * 10**100
    with pytest.raises(InputError, match="past the limit"):
        exact_reward(sign * (10**100 + 1))


@pytest.mark.parametrize("text", ["-3", "0.125", "0.0000000001", "1/3"])
def test_a_number_is_written_exactly_and_as_a_decimal_if_it_can_be(text):
    assert spell_number(Fraction(text)) == text


def test_only_zero_becomes_the_float_zero():
    tiny = Fraction(1, 10**400)
    assert [as_float(number) for number in (tiny, -tiny, Fraction(0))] == [5e-324, -5e-324, 0]
    assert as_float(Fraction(-1, 4)) == -0.25


def test_json_gets_text_for_infinities_alone():
    assert [json_number(number) for number in (math.inf, -math.inf, 1.5)] == ["inf", "-inf", 1.5]
