"""Copying a component out of its MDP and back."""

import math

import numpy as np
import pytest

from nmrdp.solvers.listed.graphs import NO_ROW
from nmrdp.solvers.listed.topological.component import (
    NO_SLOT,
    TINY,
    _find_value_range,
    gap_at_exits,
    measure_gap,
    store,
)
from tests.solvers.listed.topological.worked_components import Prepared, component_of, settings
from tests.solvers.small_mdps import DEAD_END, GOAL, asking, listed, state

pytestmark = pytest.mark.usefixtures("interpreted")


def looping_pair(discount):
    mdp = listed(
        state({0: 0.75, 1: 0.25, "pays": -1}, {2: 1, "pays": -9}),
        state({0: 0.5, 2: 0.25, 3: 0.25, "pays": -2}),
        state(reward=8),
        state(reward=4),
    )
    return Prepared(mdp, asking(discount=discount))


@pytest.mark.parametrize(
    ("discount", "rewards", "stops", "weights"),
    [
        (1, [-4, -9, -2], [0, 0, 0], [1, 1, 0.5, 0.25, 0.25]),
        (0.5, [-1.6, -9, -2], [0.8, 0.5, 0.5], [0.2, 0.5, 0.25, 0.125, 0.125]),
    ],
)
def test_a_copy_repeats_each_row_until_it_leaves_its_node(discount, rewards, stops, weights):
    pair = looping_pair(discount)
    pair.load(0, 1)
    component = pair.component
    assert component.sizes.tolist() == [2, 4, 3, 5, 1]
    assert component.row_start[:3].tolist() == [0, 2, 3]
    assert component.entry_start[:4].tolist() == [0, 1, 2, 5]
    assert component.target[:5].tolist() == [1, 2, 0, 2, 3]
    assert component.reward[:3] == pytest.approx(rewards)
    assert component.stop_probability[:3] == pytest.approx(stops)
    assert component.weight[:5] == pytest.approx(weights)
    assert (pair.whole.slot == NO_SLOT).all()


def test_exits_bring_their_bounds_and_nodes_start_nearest_to_zero():
    pair = looping_pair(0.5)
    pair.whole.lower[2:] = [-8, -4]
    pair.whole.upper[2:] = [-6, -3]
    assert pair.load(1, 0) == 2
    component = pair.component
    assert component.e_state.tolist() == [1, 0, 2, 3]
    assert component.original_row[:3].tolist() == [2, 0, 1]
    assert component.value_range == pytest.approx([-9 - 8 / 2, -2])
    assert component.estimate == pytest.approx([-2, -2, -7, -3.5])


@pytest.mark.parametrize(("discount", "errors"), [(1, [4, 0]), (0.5, [1.6, 1])])
def test_the_error_of_a_reward_is_repeated_too_unless_that_is_exactly_zero(discount, errors):
    mdp = listed(state({0: 0.75, 1: 0.25, "pays": -1}), state({0: 0.5, 2: 0.5}), DEAD_END)
    prepared = Prepared(mdp, asking(discount=discount))
    prepared.whole = prepared.whole._replace(reward_error=1.0)
    prepared.load(0, 1)
    assert prepared.component.reward_error[:2] == pytest.approx(errors)


def test_a_costly_row_that_never_leaves_is_not_copied():
    mdp = listed(state({0: 1, "pays": -1}, {1: 1, "pays": -1}), DEAD_END)
    prepared = Prepared(mdp, asking())
    prepared.load(0)
    assert prepared.component.sizes.tolist() == [1, 2, 1, 1, 1]
    assert prepared.component.original_row[0] == 1


@pytest.mark.parametrize(("objective", "rows"), [("reward", [NO_ROW, 2]), ("max-probability", [2])])
def test_an_end_component_is_one_node_whose_members_share_its_bounds(objective, rows):
    mdp = listed(state({1: 1}), state({0: 1}, {2: 0.5, 3: 0.5}), GOAL, DEAD_END)
    prepared = Prepared(mdp, asking(objective))
    prepared.load(1, 0)
    component = prepared.component
    assert component.sizes.tolist() == [1, 3, len(rows), 2, 0]
    assert component.original_row[: len(rows)].tolist() == rows
    assert component.stop_probability[: len(rows)].tolist() == [row == NO_ROW for row in rows]
    assert not component.reward.any()
    assert not component.reward_error.any()

    component.lower[0] = 0.25
    component.upper[0] = 0.75
    component.policy[0] = len(rows) - 1
    store(prepared.whole, component)
    assert prepared.whole.lower[:2].tolist() == [0.25, 0.25]
    assert prepared.whole.upper[:2].tolist() == [0.75, 0.75]
    assert prepared.whole.policy[0] == 2


@pytest.mark.parametrize(
    ("pays", "value_range"), [(0, [6, 6]), (-0.5, [-math.inf, 6]), (0.5, [6, math.inf])]
)
def test_a_row_that_never_leaves_opens_the_value_range_on_its_side(pays, value_range):
    component = component_of([{1: 1, "pays": pays}], [{0: 0.5, 2: 0.5, "pays": 1}], exits=[4])
    _find_value_range(settings(), component)
    assert component.value_range.tolist() == value_range


@pytest.mark.parametrize(("relative_error", "reward_error"), [(1e-6, 0), (0, 4e-6)])
def test_the_value_range_leaves_room_for_rounding(relative_error, reward_error):
    component = component_of([{1: 1}], [{0: 0.5, 2: 0.5, "pays": 1}], exits=[4])
    component.reward_error[1] = reward_error
    _find_value_range(settings(relative_error=relative_error), component)
    floor, ceiling = component.value_range
    assert 6 - floor == pytest.approx(ceiling - 6)
    assert 1e-5 < ceiling - 6 < 1e-4


@pytest.mark.parametrize(
    ("lower", "upper", "absolute", "relative"),
    [
        (2, 3, 1, 0.5),
        (-5, -4, 1, 0.25),
        (0.25, 0.75, 0.5, 2),
        (0, 1, 1, math.inf),
        (0, 1e-150, 1e-150, math.inf),
        (0, 1000 * TINY, 0, 0),
        (0, math.inf, math.inf, math.inf),
        (math.nan, 1, math.inf, math.inf),
    ],
)
def test_a_gap_is_absolute_or_a_share_of_the_smaller_bound(lower, upper, absolute, relative):
    component = component_of([{2: 1}], [{2: 1}], exits=[1])
    component.lower[0] = lower
    component.upper[0] = upper
    assert measure_gap(settings(), component) == absolute
    assert measure_gap(settings(relative=True), component) == relative
    assert gap_at_exits(settings(), component) == 0


def test_loading_again_leaves_nothing_of_the_last_component():
    pair = looping_pair(1)
    pair.load(1, 0)
    pair.load(0, 1)
    fresh = looping_pair(1)
    fresh.load(0, 1)
    for field in ("sizes", "reward", "weight", "estimate", "value_range"):
        assert np.array_equal(getattr(pair.component, field), getattr(fresh.component, field))
