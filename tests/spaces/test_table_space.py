"""The space of dynamics that are given as matrices."""

from fractions import Fraction

import numpy as np
import pytest

import nmrdp
from nmrdp import InputError
from nmrdp.model.tables import Tables
from nmrdp.spaces.kinds import state_space
from nmrdp.spaces.table_space import TableSpace
from tests.spaces.listing import numbers, transitions_of

STATES = [frozenset(), frozenset("p"), frozenset("q")]


@pytest.fixture
def problem():
    return nmrdp.from_arrays(
        {"go": np.array([[0.25, 0.75, 0], [0, 0, 1], [0, 0, 1]]), "wait": np.eye(3)},
        {"p": [1, 2]},
        action_rewards=np.array([[-1, 0], [4, 0], [0, 0]]),
        terminal=[2],
        initial=1,
    )


def space_with_weights(*weights):
    """State 0 leads to 1 and 2. State 1 is terminal, and state 2 is a dead end."""
    tables = Tables.of(["go"], [{"go": list(enumerate(weights, 1))}, {}, {}], [{}, {}, {}])
    return TableSpace(["p", "q"], STATES, tables, np.array([False, True, False]))


def test_the_space_has_the_matrices_rows_without_copying_them(problem):
    space = state_space(problem, frozenset())
    assert transitions_of(space, 0) == {"go": [(0, 0.25), (1, 0.75)], "wait": [(0, 1)]}
    assert transitions_of(space, 2) == {}
    assert space.exact_choices(1) == [([1], 4), ([1], 0)]
    assert space.action_reward_bounds == (-1, 4)
    assert (space.has_terminal_states, space.has_dead_ends) == (True, False)
    assert np.shares_memory(space.probability.values, problem.dynamics.tables.weight.floats)


def test_states_with_the_same_labels_are_told_apart_by_bits_that_users_do_not_see(problem):
    space = state_space(problem, frozenset())
    assert np.array_equal(space.packed_states, space.layout.pack_states(problem.dynamics.states))
    assert len(np.unique(space.packed_states)) == 3
    labels = space.labels(numbers(0, 1, 2))
    assert {name: truth.tolist() for name, truth in labels.items()} == {"p": [False, True, True]}


@pytest.mark.parametrize(("all_states", "roots"), [(False, [1]), (True, [0, 1, 2])])
def test_the_roots_are_the_starts_or_else_all_states(all_states, roots, problem):
    assert state_space(problem, frozenset(), all_states=all_states).roots.tolist() == roots


@pytest.mark.parametrize("unit", [Fraction(1, 8), Fraction(1, 4), Fraction(2)])
def test_weights_are_scaled_to_sum_to_one(unit):
    space = space_with_weights(unit, 3 * unit)
    assert transitions_of(space, 0) == {"go": [(1, 0.25), (2, 0.75)]}


def test_a_dead_end_is_an_error_only_when_it_is_expanded():
    space = space_with_weights(0.5, 0.5)
    space.expand(numbers(0, 1))
    with pytest.raises(InputError, match=r"reachable state \{q\}"):
        space.expand(numbers(1, 2))


def test_a_state_that_is_not_listed_has_no_actions():
    space = space_with_weights(0.5, 0.5)
    assert space.applicable(frozenset()) == ["go"]
    assert space.applicable(frozenset("pq")) == []
