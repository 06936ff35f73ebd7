from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import nmrdp
from nmrdp.model import ExplicitDynamics, Problem
from nmrdp.model.commands import Assign, Chance, Pay, Variable
from nmrdp.model.expressions import constant
from nmrdp.model.tables import Numbers, Starts, States, Tables
from oracle.checker import transitions
from oracle.checker.arrays import MISSING
from oracle.checker.findings import FlawError
from oracle.checker.transitions import is_terminal, proposition_truth, transitions_of
from oracle.meaning import Deadline, UndecidedError
from tests.oracle.checker.translations import (
    HALF,
    THIRD,
    commands,
    context_of,
    described,
    encloses,
    every_valuation,
    move,
    table_of,
    term,
)

X = Variable("x", 0, 39)
TOSS = Chance(((constant(HALF), (Assign("x", constant(0)),)), (constant(HALF), ())))
RESETS = commands([X], move("go", TOSS, Pay("cash", X.expression)))  # two entries for each state
TINY = Fraction(1, 10**400)


def listing(problem, states=None, progress=None):
    """The context, and a table of these states or else of all."""
    context = context_of(problem, progress)
    variables = context.domain.variables
    return context, table_of(variables, states or every_valuation(variables))


def explicit(choices, rewards=(), terminal=(), labels=None):
    """The weights of a choice need not sum to 1."""
    states = States(len(choices), labels or {}, has_bits=True)
    tables = Tables.of(["a", "b"], choices, rewards)
    return Problem(ExplicitDynamics.of(states, tables, Starts.of([(0, 1)]), terminal))


TABLES = explicit(
    [{"b": [(1, 1), (2, 2)], "a": [(0, 1)]}, {"b": [(0, TINY), (3, 1)]}, {}, {"a": [(2, 5)]}],
    rewards=[{"b": Fraction(-1, 10)}, {"b": TINY}, {}, {"a": THIRD}],
    terminal=[2],
    labels={"odd": np.array([1, 3])},
)


def batch_sizes(problem, count):
    """As the deadline hears of them, since it is consulted before each."""
    heard = []
    transitions_of(*listing(problem, progress=heard.append), np.arange(count), exactly=True)
    done = [int(status.split()[3]) for status in heard]
    return np.diff([*done, count]).tolist()


@pytest.mark.parametrize("first", [1, 3, 256])
def test_batches_make_the_same_rows_whatever_their_size(monkeypatch, first):
    monkeypatch.setattr(transitions, "FIRST_BATCH_STATES", first)
    monkeypatch.setattr(transitions, "BATCH_ENTRIES", 8)
    rows, sizes = transitions_of(*listing(RESETS), np.arange(1, 13), exactly=True)
    assert described(rows) == {(x, 0): (x, {0: HALF, x: HALF}) for x in range(1, 13)}
    assert sizes.tolist() == list(range(1, 13))


def test_batches_grow_eightfold_until_they_have_about_the_entries_allowed(monkeypatch):
    monkeypatch.setattr(transitions, "FIRST_BATCH_STATES", 1)
    monkeypatch.setattr(transitions, "BATCH_ENTRIES", 20)
    assert batch_sizes(RESETS, 31) == [1, 8, 11, 11]


def test_states_without_actions_are_batched_as_if_each_had_an_entry(monkeypatch):
    monkeypatch.setattr(transitions, "FIRST_BATCH_STATES", 1)
    monkeypatch.setattr(transitions, "BATCH_ENTRIES", 2)
    stuck = nmrdp.parse("action go precondition p and q and r endaction")
    assert batch_sizes(stuck, 7) == [1, 3, 3]


@pytest.mark.parametrize("problem", [RESETS, TABLES], ids=["commands", "tables"])
@pytest.mark.parametrize("exactly", [False, True])
def test_no_states_have_no_rows(problem, exactly):
    rows, sizes = transitions_of(*listing(problem), np.arange(0), exactly=exactly)
    assert len(rows) == len(sizes) == 0


def test_it_gives_up_when_the_time_is_over():
    context, table = listing(RESETS)
    context.deadline = Deadline(-1)
    with pytest.raises(UndecidedError, match="time limit"):
        transitions_of(context, table, np.arange(1), exactly=True)


def test_it_gives_up_when_all_batches_together_have_too_many_entries(monkeypatch):
    monkeypatch.setattr(transitions, "FIRST_BATCH_STATES", 1)
    monkeypatch.setattr(transitions, "MAX_ENTRIES", 6)
    rows, _ = transitions_of(*listing(RESETS), np.arange(3), exactly=True)
    assert len(rows.target) == 6
    monkeypatch.setattr(transitions, "MAX_ENTRIES", 5)
    with pytest.raises(UndecidedError, match="more than 5"):
        transitions_of(*listing(RESETS), np.arange(3), exactly=True)


def test_an_error_in_a_listed_state_is_a_flaw_of_the_list():
    problem = commands([X], move("up", Assign("x", term("+", X, 1))))
    with pytest.raises(FlawError, match="leaves its range"):
        transitions_of(*listing(problem), np.array([39]), exactly=True)


def test_rows_from_tables_are_renumbered_scaled_and_ordered_by_action():
    context, table = listing(TABLES, [[3], [2], [0]])
    rows, sizes = transitions_of(context, table, np.arange(3), exactly=True)
    assert list(described(rows).items()) == [
        ((0, 0), (THIRD, {1: 1})),
        ((2, 0), (0, {2: 1})),
        ((2, 1), (Fraction(-1, 10), {MISSING: THIRD, 1: 2 * THIRD})),
    ]
    assert sizes.tolist() == [THIRD, 0, Fraction(1, 10)]


def test_floats_from_tables_narrowly_enclose_the_fractions():
    exact, exact_sizes = transitions_of(*listing(TABLES), np.arange(4), exactly=True)
    rows, sizes = transitions_of(*listing(TABLES), np.arange(4), exactly=False)
    assert rows.target.tolist() == exact.target.tolist()
    assert encloses(rows.chance, exact.chance.low)
    assert encloses(rows.reward, exact.reward.low)
    assert (rows.chance.high - rows.chance.low < 1e-14).all()
    assert (rows.reward.high - rows.reward.low < 1e-14).all()
    assert (sizes <= exact_sizes).all()
    assert sizes == pytest.approx(exact_sizes.astype(float))


def test_a_float_in_a_table_is_enclosed_as_the_decimal_that_it_prints_as():
    decimals = Numbers(np.array([0.1, 0.7, 0.2]))
    tables = Tables.of(["a"], [{"a": [(0, 1), (1, 1), (2, 1)]}, {}, {}], [])
    states = States(3, {}, has_bits=True)
    dynamics = ExplicitDynamics.of(
        states, replace(tables, weight=decimals), Starts.of([(0, 1)]), []
    )
    rows, _ = transitions_of(*listing(Problem(dynamics)), np.arange(1), exactly=False)
    assert encloses(rows.chance, [Fraction(1, 10), Fraction(7, 10), Fraction(2, 10)])


@pytest.mark.parametrize("rewards", [[], [{"a": 0, "b": 1}]], ids=["none pays", "another pays"])
def test_an_action_that_pays_nothing_pays_exactly_nothing_in_floats(rewards):
    problem = explicit([{"a": [(0, 1)], "b": [(0, 1)]}], rewards)
    rows, sizes = transitions_of(*listing(problem), np.arange(1), exactly=False)
    assert rows.reward.low[0] == rows.reward.high[0] == sizes[0] == 0


def test_a_proposition_of_trees_is_its_variable():
    problem = nmrdp.parse("action go p (1) q (1) endaction")
    truth = proposition_truth(*listing(problem), "q")
    assert truth.dtype == bool
    assert truth.tolist() == [False, True, False, True]


def test_a_proposition_of_commands_is_its_condition_which_needs_a_value_in_each_state():
    problem = replace(
        RESETS, propositions=("big",), conditions={"big": term("<", term("/", 9, X), 1)}
    )
    assert proposition_truth(*listing(problem, [[10], [9]]), "big").tolist() == [True, False]
    with pytest.raises(FlawError, match="no value"):
        proposition_truth(*listing(problem, [[10], [0]]), "big")


@pytest.mark.parametrize("name", ["odd", "state_bit0", "state_bit1", "unknown"])
def test_a_proposition_of_tables_is_true_in_the_states_that_have_it(name):
    truth = proposition_truth(*listing(TABLES, [[3], [0], [2], [1]]), name)
    assert truth.tolist() == [name in TABLES.dynamics.states[each] for each in (3, 0, 2, 1)]


def test_only_tables_have_terminal_states():
    assert is_terminal(*listing(TABLES, [[2], [0], [3]])).tolist() == [True, False, False]
    assert is_terminal(*listing(RESETS, [[2], [0]])).tolist() == [False, False]
