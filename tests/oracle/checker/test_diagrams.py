import math
import operator
from fractions import Fraction

import pytest

import nmrdp
from nmrdp.model import Branch
from nmrdp.model.certificate import Diagram
from oracle.checker import diagrams as module
from oracle.checker.diagrams import UNDEFINED, Diagrams
from oracle.checker.findings import FlawError
from oracle.meaning import Deadline, UndecidedError
from tests.oracle.checker.formulae import PROPOSITIONAL, ample_time, trace
from tests.traces import holds

STATES = trace("", "p", "q", "p q")


@pytest.fixture
def diagrams():
    return Diagrams(["p", "q"], ample_time())


def table_of(diagrams, root):
    return [diagrams.value_at(root, state) for state in STATES]


def with_table(diagrams, *values):
    """It tests q first, against the order."""
    nodes = [*map(float, values), ("p", 1, 0), ("p", 3, 2), ("q", 5, 4)]
    return diagrams.of_given(Diagram(nodes))


@pytest.mark.parametrize("text", [*PROPOSITIONAL, "q -> p", "tt and p and ~q", "ff or ~p or q"])
def test_a_formula_s_diagram_has_its_truth_table(diagrams, text):
    formula = nmrdp.formula(text)
    expected = [holds(formula, [state], 0) for state in STATES]
    assert table_of(diagrams, diagrams.of_formula(formula)) == expected


def test_a_tree_s_diagram_has_its_leaves(diagrams):
    tree = Branch("q", Branch("p", Fraction(5), Fraction(6)), Fraction(7))
    assert table_of(diagrams, diagrams.of_tree(tree)) == [7, 7, 6, 5]


def test_equal_functions_have_the_same_number(diagrams):
    assert diagrams.of_formula(nmrdp.formula("(q and p) or (p and ~q)")) == diagrams.variable("p")
    assert with_table(diagrams, 1, 1, 1, 1) == diagrams.one


def test_a_function_is_applied_state_by_state(diagrams):
    left = with_table(diagrams, 1, 2, 3, 4)
    right = with_table(diagrams, 0, 0, 10, 10)
    assert table_of(diagrams, diagrams.apply(operator.sub, left, right)) == [1, 2, -7, -6]


def test_only_a_mixture_takes_the_shortcuts_of_one(diagrams):
    def add(*terms):
        return sum(terms)

    five = diagrams.leaf(Fraction(5))
    assert diagrams.apply(add, diagrams.one, five, five) == diagrams.leaf(Fraction(11))
    assert diagrams.apply(add, diagrams.zero, five, five) == diagrams.leaf(Fraction(10))


def test_a_mixture_weighs_its_two_sides(diagrams):
    chance = with_table(diagrams, 0, 1, 0.25, 0.75)
    mixed = diagrams.mix(chance, diagrams.leaf(Fraction(10)), diagrams.leaf(Fraction(2)))
    assert table_of(diagrams, mixed) == [2, 10, 4, 8]


def test_a_mixture_is_undefined_only_where_an_undefined_side_has_a_chance(diagrams):
    chance = with_table(diagrams, 0, 1, 0.5, 0.5)
    undefined = diagrams.leaf(UNDEFINED)
    first = diagrams.mix(chance, undefined, diagrams.one)
    second = diagrams.mix(chance, diagrams.one, undefined)
    assert table_of(diagrams, diagrams.where_defined(first)) == [1, 0, 0, 0]
    assert table_of(diagrams, diagrams.where_defined(second)) == [0, 1, 0, 0]


def test_a_chance_too_small_for_a_float_still_makes_a_mixture_undefined(diagrams):
    chance = diagrams.leaf(Fraction(1, 10**400))
    undefined = diagrams.leaf(UNDEFINED)
    assert diagrams.mix(chance, undefined, diagrams.one) == undefined


def test_a_given_diagram_keeps_its_floats_exactly(diagrams):
    root = with_table(diagrams, 0.1, -2, -math.inf, 1e300)
    values = table_of(diagrams, root)
    assert values == [Fraction(0.1), -2, UNDEFINED, Fraction(1e300)]
    assert isinstance(values[0], Fraction)


@pytest.mark.parametrize(
    ("nodes", "flaw"),
    [
        ([], "empty"),
        ([0.0, ("p", 0, 1)], "out of order"),
        ([0.0, ("p", 1, 0)], "out of order"),
        ([0.0, ("p", -1, 0)], "out of order"),
        ([0.0, ("stray", 0, 0)], "order lacks stray"),
        ([0.0, ("p", 0)], "damaged"),
        ([0.0, math.inf], "damaged"),
        ([0.0, math.nan], "damaged"),
        ([0.0, "p"], "damaged"),
    ],
)
def test_a_damaged_diagram_is_refused(diagrams, nodes, flaw):
    with pytest.raises(FlawError, match=flaw):
        diagrams.of_given(Diagram(nodes))


def test_an_expectation_is_over_independent_variables_that_read_the_state_before(diagrams):
    later = with_table(diagrams, 0, 4, 8, 100)
    chances = {"p": diagrams.variable("q"), "q": diagrams.leaf(Fraction(1, 4))}
    assert table_of(diagrams, diagrams.expectation(later, chances)) == [2, 2, 28, 28]


def test_a_variable_without_a_chance_keeps_its_truth(diagrams):
    later = with_table(diagrams, 0, 4, 8, 100)
    chances = {"q": diagrams.leaf(Fraction(1, 4))}
    assert table_of(diagrams, diagrams.expectation(later, chances)) == [2, 28, 2, 28]


@pytest.mark.parametrize("values", [(5, 5, 5, 5), (1, 2, 3, 4), (1, 2, 1, 4), (1, 1, UNDEFINED, 1)])
def test_every_value_of_a_function_is_found(diagrams, values):
    assert diagrams.values(with_table(diagrams, *values)) == set(values)


def test_it_gives_up_on_too_many_nodes(monkeypatch, diagrams):
    monkeypatch.setattr(module, "MAX_NODES", 2)
    assert diagrams.leaf(Fraction(2)) == 2
    with pytest.raises(UndecidedError, match="too large"):
        diagrams.leaf(Fraction(3))


def test_it_gives_up_when_the_time_is_over():
    with pytest.raises(UndecidedError, match="time limit"):
        Diagrams(["p"], Deadline(0))
