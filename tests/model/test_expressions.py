"""Hash-consed expressions: their identity, their text and their limits."""

import pickle
from fractions import Fraction

import pytest

from nmrdp.model import InputError
from nmrdp.model.expressions import ALWAYS, MAX_DEPTH, MAX_SIZE, NEVER, Expression, constant

X = Expression("variable", "int", (), "x")
Y = Expression("variable", "int", (), "y")
P = Expression("variable", "bool", (), "p")


def apply(op, *args):
    return Expression(op, "int", args)


def test_expressions_of_one_structure_are_one_object_even_after_pickling():
    total = apply("+", X, constant(1))
    assert apply("+", X, constant(1)) is total
    assert pickle.loads(pickle.dumps(total)) is total
    assert apply("+", constant(1), X) is not total


def test_constants_that_python_calls_equal_keep_their_kinds():
    assert [constant(value).kind for value in (True, 1, Fraction(1))] == ["bool", "int", "real"]


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        (apply("*", apply("+", X, Y), constant(2)), "(x + y) * 2"),
        (apply("/", X, constant(Fraction(1, 3))), "x / (1/3)"),
        (apply("or", apply("not", P), apply("and", ALWAYS, NEVER)), "(!p) | (true & false)"),
        (apply("if", P, X, NEVER, Y, constant(0)), "p ? x : false ? y : 0"),
        (apply("min", X, constant(Fraction(1, 2))), "min(x, (0.5))"),
    ],
)
def test_an_expression_is_written_as_in_prism(expression, text):
    assert str(expression) == text


@pytest.mark.parametrize("op", ["/", "mod", "pow", "log"])
def test_a_partial_operator_makes_all_that_contains_it_able_to_fail(op):
    assert apply("+", X, apply(op, X, Y)).may_fail
    assert not apply("+", X, apply("*", X, Y)).may_fail


def test_each_variable_is_listed_once():
    assert list(apply("+", X, X, apply("*", Y, X), constant(1)).variables()) == [X, Y]


def test_only_a_conjunction_has_several_conjuncts():
    assert apply("and", P, ALWAYS).conjuncts() == (P, ALWAYS)
    assert apply("or", P, ALWAYS).conjuncts() == (apply("or", P, ALWAYS),)


def test_nesting_is_allowed_up_to_the_limit():
    deepest = X
    for _ in range(MAX_DEPTH - 1):
        deepest = apply("floor", deepest)
    with pytest.raises(InputError, match="nested deeper"):
        apply("floor", deepest)


def test_a_shared_subexpression_counts_at_each_use_towards_the_size_limit():
    thousand = apply("+", *[X] * 999)
    largest = apply("+", *[thousand] * (MAX_SIZE // 1000 - 1), *[Y] * 999)
    assert largest.size == MAX_SIZE
    with pytest.raises(InputError, match="expands to more"):
        apply("floor", largest)
