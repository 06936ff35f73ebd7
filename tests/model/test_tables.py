"""Explicit dynamics in arrays, and the views that give them back as Python data."""

from fractions import Fraction

import numpy as np
import pytest

from nmrdp.model.tables import ActionRewards, Numbers, Starts, States, Tables, Transitions

THIRD = Fraction(1, 3)
ROWS = [{"b": ((2, THIRD), (0, 2 * THIRD)), "a": ((1, 1),)}, {}, {"a": ((2, 1),)}]


def test_plain_floats_mean_the_decimals_that_they_print_as():
    numbers = Numbers(np.array([0.5, 0.1, 0.3]))
    assert numbers.exact(1, 3) == [Fraction(1, 10), Fraction(3, 10)]
    assert numbers.taken(np.array([2])).exact(0, 1) == [Fraction(3, 10)]


def test_fractions_are_kept_exactly_beside_their_floats():
    numbers = Numbers.of([THIRD, 2, THIRD])
    assert numbers.floats.tolist() == [1 / 3, 2, 1 / 3]
    assert numbers.taken(np.array([1, 2])).exact(0, 2) == [2, THIRD]


def test_the_views_give_back_what_the_tables_were_made_of():
    rewards = [{"a": THIRD}, {}, {"a": -2}]
    tables = Tables.of(("a", "b"), ROWS, rewards)
    assert list(Transitions(tables)) == ROWS
    assert list(ActionRewards(tables)) == rewards
    assert [tables.choices(state) for state in range(3)] == [{"b": 0, "a": 1}, {}, {"a": 2}]


def test_no_rewards_are_stored_if_no_action_pays():
    tables = Tables.of(("a", "b"), ROWS, [{}, {}, {}])
    assert len(ActionRewards(tables)) == 0
    assert tables.reward(2) == 0


@pytest.mark.parametrize("weight", [0.3, 3])
def test_the_weights_of_a_choice_are_scaled_to_sum_to_one(weight):
    tables = Tables.of(("a",), [{"a": ((0, weight), (1, 2 * weight))}], ())
    assert tables.row(0) == ((0, THIRD), (1, 2 * THIRD))


def test_a_view_acts_like_a_tuple():
    view = Transitions(Tables.of(("a", "b"), ROWS, ()))
    assert view[-1] == ROWS[2]
    assert view[1:] == tuple(ROWS[1:])
    assert view + (None,) == (*ROWS, None)  # noqa: RUF005, as + is what is tested
    assert view == ROWS
    for other in (ROWS[:2], [*ROWS, {}], [*ROWS[:2], {}], None):
        assert view != other
    with pytest.raises(IndexError):
        view[3]


def test_states_are_recovered_from_their_labels():
    sets = [{"q"}, set(), {"p", "q"}, {"a"}]
    states = States.of(sets)
    assert list(states) == sets
    assert [states.number_of(frozenset(each)) for each in [*sets, {"p"}]] == [0, 1, 2, 3, None]
    assert states.mentions() == ["q", "p", "a"]


def test_bits_tell_apart_the_states_that_labels_do_not():
    labels = {"top": np.array([2], np.int32), "unused": np.array([], np.int32)}
    states = States(3, labels, has_bits=True)
    assert list(states) == [set(), {"state_bit0"}, {"state_bit1", "top"}]
    assert [states.number_of(state) for state in states] == [0, 1, 2]
    assert states.number_of(frozenset({"state_bit1"})) is None
    assert states.number_of(frozenset({"state_bit0", "state_bit1"})) is None
    assert states.mentions() == ["state_bit0", "state_bit1", "top"]


@pytest.mark.parametrize(("count", "bits"), [(1, 0), (2, 1), (4, 2), (5, 3)])
def test_there_are_just_enough_bits(count, bits):
    assert len(States(count, {}, has_bits=True).bits) == bits


def test_the_weights_of_starts_are_scaled_to_sum_to_one():
    starts = Starts.of([(4, 1), (2, 3)])
    assert list(starts) == [(4, Fraction(1, 4)), (2, Fraction(3, 4))]
    assert starts.chances.tolist() == [0.25, 0.75]
