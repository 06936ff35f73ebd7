"""What value iteration and policy iteration share: their start, their rounding and their stops."""

import math

import numpy as np
import pytest

from nmrdp import NoPolicyError
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.bounds import PRECISION_REACHED, SweepBounds, most_useful_iterations
from nmrdp.solvers.listed import bellman
from nmrdp.solvers.listed.bellman import Bellman
from nmrdp.solvers.listed.policy_iteration import policy_iteration
from nmrdp.solvers.listed.value_iteration import should_stop, stop_reason_of, value_iteration
from tests.solvers.listed.random_mdps import Example
from tests.solvers.small_mdps import DEAD_END, VIOLATION, asking, listed, state

pytestmark = pytest.mark.usefixtures("interpreted")


def test_doom_spreads_in_both_directions_before_iterating():
    states = [
        state({4: 1}, {0: 1}, reward=2),
        VIOLATION,
        state({1: 1}),
        state({2: 1}),
        state({3: 1}),
    ]
    assert Bellman(listed(*states), 0.5).safe_start_values().tolist() == [2, *[-math.inf] * 4]
    with pytest.raises(NoPolicyError):
        Bellman(listed(state({4: 1}), *states[1:]), 0.5).safe_start_values()


def test_several_starts_add_the_rounding_of_their_mean_to_a_backups_error():
    states = [state({1: 1}), DEAD_END]
    several = listed(*states, starts=[(0, 0.5), (1, 0.5)])
    added = Bellman(several, 0.5).error(1.0) - Bellman(listed(*states), 0.5).error(1.0)
    assert added == several.starts.bound(np.array([1.0, -1.0]), 1)


def test_a_backups_error_counts_the_largest_action_reward_as_a_value():
    paid = Bellman(listed(state({0: 1, "pays": -3}, {0: 1, "pays": 2})), 0.5)
    assert paid.error(3.0) == 2 * paid.error(0.0) > 0


def test_a_sweep_is_the_same_on_three_threads(monkeypatch):
    example = Example(0)
    alone = Bellman(example.arrays, 0.5).sweep(example.values)
    monkeypatch.setattr(bellman, "_PARALLEL_TRANSITIONS", 0)
    monkeypatch.setattr(bellman, "core_count", lambda: 3)
    shared = Bellman(example.arrays, 0.5).sweep(example.values)
    np.testing.assert_equal(vars(shared), vars(alone))


def test_iteration_stops_when_more_sweeps_are_useless_or_time_is_up():
    request = asking(discount=0.5)
    apart = SweepBounds(0, 1, is_final=False, stopped=PRECISION_REACHED)
    close = SweepBounds(0, 0, is_final=True, stopped=None)
    most = most_useful_iterations(0.5)
    spent = Budget(time_limit=-1)
    assert not should_stop(apart, most, request, Budget())
    assert should_stop(apart, most + 1, request, Budget())
    assert should_stop(apart, 1, request, spent)
    assert stop_reason_of(apart, Budget()) == PRECISION_REACHED
    assert stop_reason_of(apart, spent) == spent.stop_reason()
    assert stop_reason_of(close, spent) is None


@pytest.mark.parametrize("solve", [value_iteration, policy_iteration])
@pytest.mark.parametrize("epsilon", [1.0, 1e-9])
def test_every_root_gets_bounds_as_wide_as_those_of_the_start(solve, epsilon):
    mdp = listed(state({1: 1}, reward=7), state({0: 1}), all_states=True)
    result = solve(mdp, asking(discount=0.75, epsilon=epsilon, all_states=True), Budget())
    lower, upper = result.all_bounds
    assert (lower <= [16, 12]).all()
    assert (upper >= [16, 12]).all()
    assert upper - lower == pytest.approx(result.gap, abs=1e-14)
    assert result.gap <= epsilon


def test_policy_iteration_stops_with_true_bounds_after_its_rounds():
    """Each round persuades one more e-state to wait for the prize at e-state 1."""
    waiting = [state({6: 1, "pays": 1}, {each - 1: 1}) for each in range(2, 6)]
    mdp = listed(state({5: 1}), state({6: 1, "pays": 64}), *waiting, DEAD_END)
    request = asking(discount=0.5)
    early = policy_iteration(mdp, request, Budget(), most_rounds=2)
    assert early.iterations == 2
    assert early.stopped
    assert early.lower <= 2 <= early.upper
    assert policy_iteration(mdp, request, Budget()).lower == pytest.approx(2)
