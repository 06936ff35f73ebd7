import itertools

import numpy as np
import pytest

from nmrdp.model import FALSE, TRUE, Formula, InputError, Op, atom, iff
from nmrdp.model.commands import Variable
from nmrdp.model.expressions import ALWAYS, NEVER, constant
from oracle.checker.arrays import MISSING
from oracle.checker.findings import FlawError
from oracle.checker.states import StateTable, formula_truth
from oracle.meaning.expressions import value
from oracle.meaning.semantics import holds
from tests.oracle.checker.translations import every_valuation, table_of, term

P = atom("p")
Q = atom("q")
R = atom("r")
X = Variable("x", -2, 2)
Y = Variable("y", 3, 6)
B = Variable("b", is_boolean=True)
WIDE = [Variable(name, -(2**53), 2**53) for name in "uvw"]  # no two fit in a word


@pytest.mark.parametrize(
    "formula",
    [
        TRUE,
        FALSE,
        ~P,
        Formula(Op.AND, [P, Q, R]),
        Formula(Op.OR, [P, Q, R]),
        Formula(Op.IMPLIES, [P, Q]),
        iff(P, Q | ~R),
    ],
    ids=str,
)
def test_a_formula_is_true_in_the_states_where_it_holds(formula):
    states = [frozenset(itertools.compress("pqr", row)) for row in np.ndindex(2, 2, 2)]
    truth = formula_truth(formula, lambda name: np.array([name in each for each in states]), 8)
    assert truth.tolist() == [holds(formula, [each]) for each in states]


@pytest.mark.parametrize("dtype", [np.int8, np.uint64, bool])
def test_columns_may_come_in_any_order_and_any_whole_type(dtype):
    table = StateTable([X, B], ["b", "x"], np.array([[1, 0], [0, 1], [1, 1]], dtype))
    assert [table.numbers(state) for state in range(table.count)] == [(0, 1), (1, 0), (1, 1)]


def test_a_narrow_type_does_not_wrap_when_the_least_value_is_taken_off():
    variable = Variable("x", -200, 200)
    table = StateTable([variable], ["x"], np.array([[127], [-128]], np.int8))
    assert table.words.tolist() == [[327], [72]]


@pytest.mark.parametrize("names", [["x"], ["x", "z"], ["x", "y", "z"], ["x", "y", "y"]])
def test_other_variables_than_the_problems_are_a_flaw(names):
    with pytest.raises(FlawError, match="not the problem's"):
        StateTable([X, Y], names, np.full((1, len(names)), 2))


@pytest.mark.parametrize(
    "matrix",
    [np.array([[0.5]]), np.array([0]), np.array([[0, 0]]), np.array([[[0]]]), np.ones((0, 1), int)],
)
def test_states_that_are_no_table_of_whole_numbers_are_a_flaw(matrix):
    with pytest.raises(FlawError, match="table of whole numbers"):
        StateTable([X], ["x"], matrix)


@pytest.mark.parametrize("state", [(-3, 3), (3, 3), (0, 2), (0, 7)])
def test_a_value_outside_its_range_is_a_flaw(state):
    with pytest.raises(FlawError, match="out of range"):
        table_of([X, Y], [(1, 4), state])


@pytest.mark.parametrize("variables", [[X, B], WIDE], ids=["one word", "three words"])
def test_a_state_that_is_listed_twice_is_a_flaw(variables):
    zeros = [0] * len(variables)
    ones = [1] * len(variables)
    with pytest.raises(FlawError, match="listed twice"):
        table_of(variables, [zeros, ones, zeros])


def test_without_variables_there_is_one_state():
    table = StateTable([], [], np.zeros((1, 0), int))
    assert table.find(table.words).tolist() == [0]


def test_variables_are_packed_without_gaps_and_none_is_split_between_words():
    table = table_of([X, Y, WIDE[0], WIDE[1], B], [(2, 4, -(2**53) + 1, -(2**53) + 5, 1)])
    assert table.field == {"x": (0, 0), "y": (0, 3), "u": (0, 5), "v": (1, 0), "b": (1, 55)}
    assert table.words.tolist() == [[4 + (1 << 3) + (1 << 5), 5 + (1 << 55)]]


@pytest.mark.parametrize(
    ("variables", "values"),
    [
        ([X, Variable("z", -2, 2)], [-2, 0, 1, 2]),
        (WIDE[:2], [-(2**53), 0, 1, 2**31, 2**32, 2**53]),
        (WIDE, [-(2**53), 0, 2**31, 2**53]),
    ],
    ids=["one word", "two words", "three words"],
)
@pytest.mark.parametrize("listed", [slice(None, None, -1), slice(1, None, 3), slice(5, 6)])
def test_just_the_listed_states_are_found(variables, values, listed):
    every = list(itertools.product(values, repeat=len(variables)))
    states = every[listed]
    found = table_of(variables, states).find(table_of(variables, every).words)
    assert found.tolist() == [states.index(each) if each in states else MISSING for each in every]


def test_states_of_many_words_that_differ_in_one_bit_are_told_apart_and_found():
    variables = [Variable(f"p{number}", is_boolean=True) for number in range(200)]
    table = table_of(variables, np.eye(200, dtype=bool))
    assert table.find(table.words).tolist() == list(range(200))
    assert table.find(table.words[:1] | table.words[-1:]).tolist() == [MISSING]


def test_states_whose_words_are_the_same_in_another_order_are_told_apart():
    """A sum or an exclusive or of the words would give them all one hash."""
    table = table_of(WIDE, list(itertools.permutations([1, 2, 3])))
    assert table.find(table.words[::-1]).tolist() == [5, 4, 3, 2, 1, 0]


def test_expressions_have_one_case_for_each_combination_of_what_they_read():
    states = every_valuation([X, Y, B])
    chosen = np.arange(len(states))[:3:-1]
    cases, case = table_of([X, Y, B], states).values([term("*", X, Y), term("+", Y, 1)], chosen)
    assert [cases[each] for each in case] == [[x * y, y + 1] for x, y, _ in states[:3:-1]]
    assert len(cases) == len({(x, y) for x, y, _ in states[4:]})


def test_a_constant_has_one_case():
    cases, case = table_of([X], [[0], [1]]).values([constant(7)], np.arange(2))
    assert cases == [[7]]
    assert case.tolist() == [0, 0]


def test_values_are_exact_beyond_64_bits():
    table = table_of(WIDE[:2], [(2**53, 2**53 - 1)])
    cases, _ = table.values([term("*", *WIDE[:2])], np.arange(1))
    assert cases == [[2**106 - 2**53]]


IS_ZERO = term("=", X, 0)
HAS_SMALL_INVERSE = term("<", term("/", 1, X), 1)


@pytest.mark.parametrize(
    "test",
    [
        ALWAYS,
        NEVER,
        B.expression,
        term("not", IS_ZERO),
        term("and", B, term("<", X, 2), term("<", -2, X)),
        term("or", B, IS_ZERO, term("<", 1, X)),
        term("and", term("not", IS_ZERO), HAS_SMALL_INVERSE, B),
        term("or", B, IS_ZERO, HAS_SMALL_INVERSE),
        term("or", IS_ZERO, term("and", B, HAS_SMALL_INVERSE), term("not", B)),
        term("and", NEVER, HAS_SMALL_INVERSE),
    ],
    ids=str,
)
def test_a_test_is_true_where_its_definition_says_so(test):
    states = every_valuation([X, B])
    truth = table_of([X, B], states).truth(test, np.arange(len(states))[::-1], {})
    assert truth.tolist() == [bool(value(test, {"x": x, "b": b})) for x, b in states[::-1]]


def test_an_operand_that_has_no_value_where_it_is_needed_is_an_error():
    table = table_of([X], every_valuation([X]))
    with pytest.raises(InputError, match="no value"):
        table.truth(term("and", HAS_SMALL_INVERSE, term("not", IS_ZERO)), np.arange(5), {})


def test_the_truth_of_an_operand_is_kept_and_used_again():
    table = table_of([X, B], [(0, 0), (0, 1), (1, 1)])
    known = {}
    table.truth(term("and", B, IS_ZERO), np.arange(3), known)
    kept = known[IS_ZERO]
    assert kept.tolist() == [True, True, False]
    assert table.truth(IS_ZERO, np.arange(3), known) is kept
