import math
from fractions import Fraction

import pytest

from nmrdp.model import InputError
from nmrdp.model.commands import Variable
from nmrdp.model.expressions import Expression, constant
from oracle.meaning import UndecidedError, expressions
from oracle.meaning.expressions import value

HALF = Fraction(1, 2)


def term(op, *args, kind="real"):
    operands = tuple(arg if isinstance(arg, Expression) else constant(arg) for arg in args)
    return Expression(op, kind, operands)


NO_VALUE = term("/", 1, 0)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (term("not", True), False),
        (term("and", True, True, False), False),
        (term("and", True, True), True),
        (term("or", False, False, True), True),
        (term("or", False, False), False),
        (term("=", 2, Fraction(2)), True),
        (term("<", 2, 2), False),
        (term("<=", 2, 2), True),
        (term("+", 1, 2, HALF), Fraction(7, 2)),
        (term("-", 1, 3), -2),
        (term("*", 3, HALF), Fraction(3, 2)),
        (term("/", 1, 3), Fraction(1, 3)),
        (term("min", 3, 1, 2), 1),
        (term("max", 1, 3, 2), 3),
        (term("floor", -HALF), -1),
        (term("mod", -7, 3), 2),
        (term("mod", 7, 1), 0),
        (term("if", True, 10, True, 20, 30), 10),
        (term("if", False, 10, True, 20, 30), 20),
        (term("if", False, 10, False, 20, 30), 30),
        (term("pow", 3, 40, kind="int"), 3**40),
        (term("pow", 3, 0, kind="int"), 1),
        (term("pow", 3, -2), Fraction(1, 9)),
    ],
    ids=str,
)
def test_each_operation_is_exact(expression, expected):
    assert value(expression, {}) == expected


def test_a_variable_has_the_value_that_it_is_given():
    assert value(Variable("x", 0, 9).expression, {"w": 1, "x": 7}) == 7


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (term("and", False, NO_VALUE), False),
        (term("or", True, NO_VALUE), True),
        (term("if", True, 1, NO_VALUE, NO_VALUE, NO_VALUE), 1),
        (term("if", False, NO_VALUE, 2), 2),
    ],
    ids=str,
)
def test_only_what_is_needed_is_evaluated(expression, expected):
    assert value(expression, {}) == expected


@pytest.mark.parametrize(
    "expression",
    [
        NO_VALUE,
        term("and", NO_VALUE, False),
        term("mod", 7, 0),
        term("mod", 7, -1),
        term("pow", 2, -1, kind="int"),
        term("pow", 0, -1),
        term("pow", -1, HALF),
        term("log", 0, 2),
        term("log", 2, 1),
    ],
    ids=str,
)
def test_an_expression_without_a_value_is_an_input_error(expression):
    with pytest.raises(InputError, match="has no value"):
        value(expression, {})


def test_an_inexact_power_or_logarithm_is_the_decimal_that_its_float_prints_as():
    assert value(term("pow", 2, HALF), {}) == Fraction(str(math.sqrt(2)))
    assert value(term("log", 10, 2), {}) == Fraction(str(math.log(10) / math.log(2)))


@pytest.mark.parametrize("exponent", [-3, 3, 1999])
def test_a_whole_logarithm_is_exact_where_floats_are_not(exponent):
    for base in range(2, 40):
        power = base**exponent if exponent > 0 else Fraction(base) ** exponent
        assert value(term("log", power, base), {}) == exponent


def test_from_2000_on_even_a_whole_logarithm_is_a_float_s_decimal():
    # The readers fold constants by the same rule, so a number means the same written either way.
    for base in range(2, 40):
        near = math.log(base**2000) / math.log(base)
        if near >= 2000:
            assert value(term("log", base**2000, base), {}) == Fraction(str(near))


def test_a_huge_logarithm_is_found_without_raising_the_base_to_it():
    base = 1 + Fraction(1, 10**9)
    assert value(term("log", 2, base), {}) == pytest.approx(math.log(2) * 10**9, rel=1e-6)


@pytest.mark.parametrize("base", [2, -2, HALF])
@pytest.mark.parametrize("sign", [1, -1])
def test_it_gives_up_on_an_exponent_past_the_limit(monkeypatch, base, sign):
    monkeypatch.setattr(expressions, "MAX_POWER_BITS", 5)
    assert value(term("pow", base, 5 * sign), {}) == Fraction(base) ** (5 * sign)
    with pytest.raises(UndecidedError):
        value(term("pow", base, 6 * sign), {})


@pytest.mark.parametrize("base", [-1, 0, 1])
def test_a_power_that_cannot_grow_has_no_limit(base):
    assert value(term("pow", base, 10**9 + 1), {}) == base
