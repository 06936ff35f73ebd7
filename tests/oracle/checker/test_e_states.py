import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from nmrdp.model import MDP
from nmrdp.model.mdp_arrays import ArrayStates
from oracle.checker.e_states import read_arrays, read_reachable, start_distribution
from oracle.checker.findings import FlawError
from oracle.meaning import Deadline, UndecidedError
from tests.oracle.checker.translations import HALF, THIRD, e_state, in_arrays, with_row

# It has 4 e-states over 3 states, 2 rewards, 2 actions, 3 rows and 4 entries.
SMALL = MDP(
    ("p", "q"),
    ("a", "b"),
    [
        e_state("p", {}, reward=7, meets_goal=True),
        e_state("q", {}, violates=True),
        e_state("", {"b": [(3, THIRD), (0, 2 * THIRD)], "a": [(2, 1)]}, action_rewards={"a": 0.1}),
        e_state("", {"a": [(1, 1)]}),
    ],
    initial=2,
)


def read(mdp):
    return read_reachable(mdp, Deadline(600))


def test_without_a_distribution_it_surely_starts_in_the_initial_e_state():
    assert start_distribution(SMALL) == ([2], [1])


def test_a_distribution_of_starts_overrides_the_initial_e_state():
    mdp = replace(SMALL, starts=[(3, 0.1), (0, 0.9)])
    assert start_distribution(mdp) == ([3, 0], [Fraction(1, 10), Fraction(9, 10)])


@pytest.mark.parametrize("number", [-1, 4])
def test_a_start_that_is_no_e_state_is_a_flaw(number):
    with pytest.raises(FlawError, match="starts in a missing"):
        start_distribution(replace(SMALL, starts=[(0, HALF), (number, HALF)]))


def test_e_states_are_renumbered_as_they_are_reached():
    arrays, starts = read(SMALL)
    assert starts == [0]
    assert [arrays.states[each] for each in arrays.state] == [set(), set(), {"p"}, {"q"}]
    assert len(arrays.states) == 3
    assert [arrays.rewards[each] for each in arrays.reward] == [0, 0, 7, 0]
    assert arrays.meets_goal.tolist() == [False, False, True, False]
    assert arrays.violates.tolist() == [False, False, False, True]
    assert arrays.row_start.tolist() == [0, 2, 3, 3, 3]
    assert [arrays.actions[each] for each in arrays.action] == ["b", "a", "a"]
    assert arrays.action_reward.tolist() == [0, Fraction(1, 10), 0]
    assert arrays.entry_start.tolist() == [0, 2, 3, 4]
    assert arrays.target.tolist() == [1, 2, 0, 3]
    assert arrays.probability.tolist() == [THIRD, 2 * THIRD, 1, 1]


def test_a_successor_without_a_chance_is_not_reached():
    arrays, _ = read(with_row(SMALL, 2, "b", [(3, 0), (0, 1)]))
    assert arrays.states == [set(), {"p"}]
    assert arrays.probability.tolist() == [1, 1]


def test_a_fraction_may_be_smaller_than_any_float():
    tiny = Fraction(1, 10**400)
    arrays, _ = read(with_row(SMALL, 3, "a", [(1, 1 - tiny), (0, tiny)]))
    assert arrays.probability[-1] == tiny


@pytest.mark.parametrize(
    ("row", "flaw"),
    [
        ([(0, HALF), (-1, HALF)], "missing e-state"),
        ([(0, HALF), (4, HALF)], "missing e-state"),
        ([], "no successor"),
        ([(0, 0)], "no successor"),
        ([(0, 3 * HALF), (0, -HALF)], "not positive"),
    ],
)
def test_a_row_that_is_malformed_is_a_flaw(row, flaw):
    with pytest.raises(FlawError, match=flaw):
        read(with_row(SMALL, 3, "a", row))


def test_reading_gives_up_when_the_time_is_over():
    with pytest.raises(UndecidedError, match="time limit"):
        read_reachable(SMALL, Deadline(-1))


def test_arrays_are_taken_as_they_are():
    mdp = in_arrays(SMALL)
    arrays, starts = read_arrays(mdp)
    assert arrays is mdp.states.arrays
    assert starts == [2]


class ListWithArrays(list):
    arrays = in_arrays(SMALL).states.arrays


class ListInDisguise(ListWithArrays):
    __class__ = ArrayStates  # which is enough for `isinstance`


class OtherItems(ArrayStates):
    def item(self, index):
        return e_state("", {}, reward=1000)


@pytest.mark.parametrize(
    "states",
    [
        SMALL.states,
        ListWithArrays(SMALL.states),
        ListInDisguise(SMALL.states),
        OtherItems(in_arrays(SMALL).states.listing, 4),
    ],
    ids=lambda states: type(states).__name__,
)
def test_e_states_that_only_pretend_to_have_arrays_are_not_read_through_them(states):
    with pytest.raises(FlawError, match="not read from arrays"):
        read_arrays(replace(SMALL, states=states))


@pytest.mark.parametrize(
    ("name", "numbers"),
    [
        ("action", [0, 1, 2]),
        ("action", [0, 1, -1]),
        ("target", [0, 1, 2, 4]),
        ("target", [0, 1, 2, -1]),
        ("state", [0, 1, 2, 3]),
        ("state", [0, 1, 2]),
        ("reward", [0, 0, 0, 2]),
        ("reward", [0, 0, 0]),
        ("violates", [0, 1, 0, 0]),
        ("violates", [False]),
        ("meets_goal", [1, 0, 0, 0]),
        ("meets_goal", [False]),
        ("row_start", [0, 0, 0, 2, 2]),
        ("row_start", [0, 0, 2, 3]),
        ("entry_start", [0, 1, 2, 3]),
        ("entry_start", [0, 2, 4]),
        ("action_reward", [0, 0, 0]),
        ("action_reward", [0.0]),
        ("probability", [1, 1, 1, 1]),
        ("probability", [1.0]),
    ],
)
def test_an_array_that_does_not_fit_the_others_is_a_flaw(name, numbers):
    with pytest.raises(FlawError, match=f"`{name}`"):
        read_arrays(in_arrays(SMALL, **{name: np.array(numbers)}))


def test_offsets_in_arrays_that_wrap_around_are_a_flaw():
    with pytest.raises(FlawError, match="`entry_start`"):
        read_arrays(in_arrays(SMALL, entry_start=np.array([0, 3, 2, 4], np.uint32)))


def test_a_row_in_arrays_needs_an_entry():
    with pytest.raises(FlawError, match="no successor"):
        read_arrays(in_arrays(SMALL, entry_start=np.array([0, 2, 2, 4])))


@pytest.mark.parametrize("chance", [-0.5, 0.0, 1e-320, 1e-300, math.nan])
def test_a_probability_in_floats_must_be_safely_above_underflow(chance):
    with pytest.raises(FlawError, match="not positive"):
        read_arrays(in_arrays(SMALL, probability=np.array([chance, 1, 1, 1])))


@pytest.mark.parametrize("name", ["probability", "action_reward"])
@pytest.mark.parametrize("kind", [np.float16, np.float32])
def test_shorter_floats_are_a_flaw(name, kind):
    """Sums of half floats ignore the rounding mode, and neither kind is good to 1e-12."""
    whole, _ = read_arrays(in_arrays(SMALL))
    with pytest.raises(FlawError, match="float64"):
        read_arrays(in_arrays(SMALL, **{name: getattr(whole, name).astype(kind)}))
