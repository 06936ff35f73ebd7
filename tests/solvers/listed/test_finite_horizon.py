"""Backward induction and its Q-values, against dense matrices and worked examples."""

import math
from fractions import Fraction

import numpy as np
import pytest

from nmrdp import NoPolicyError
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed import finite_horizon, q_values
from nmrdp.solvers.listed.finite_horizon import backward_induction
from tests.solvers.listed.random_mdps import SIZE, Example
from tests.solvers.small_mdps import DEAD_END, GOAL, VIOLATION, asking, listed, state

pytestmark = pytest.mark.usefixtures("interpreted")

INF = math.inf


@pytest.mark.parametrize("horizon", [1, 2, 5])
@pytest.mark.parametrize(("seed", "threads"), [(0, 1), (1, 3)])
def test_the_bounds_lie_just_around_the_value_of_dense_backups(monkeypatch, seed, threads, horizon):
    monkeypatch.setattr(finite_horizon, "_PARALLEL_E_STATES", 0)
    monkeypatch.setattr(finite_horizon, "core_count", lambda: threads)
    example = Example(seed)
    values = np.zeros(SIZE)
    for _ in range(horizon):
        by_row = example.q_values(values, 0.5)
        best = [by_row[example.rows_of(each)].max() for each in range(SIZE - 1)]
        values = np.append(best, example.reward[-1])
    result = backward_induction(example.arrays, asking(discount=0.5, horizon=horizon), Budget())
    assert result.lower < values[0] < result.upper < result.lower + 1e-12
    assert result.iterations == horizon


@pytest.mark.parametrize(("horizon", "counts"), [(1, [1]), (2, [1, 3]), (9, [1, 3, 4])])
def test_only_the_e_states_within_reach_of_a_stage_are_counted(horizon, counts):
    mdp = listed(state({1: 1}, {2: 1}), state({3: 1}), state({0: 1}), DEAD_END, state({4: 1}))
    assert finite_horizon._reachable_counts(mdp, horizon) == counts


def test_a_violation_binds_only_within_the_horizon():
    mdp = listed(state({1: 1}, reward=1), state({2: 1}, reward=1), VIOLATION)
    assert backward_induction(mdp, asking(horizon=2), Budget()).lower == pytest.approx(2)
    with pytest.raises(NoPolicyError):
        backward_induction(mdp, asking(horizon=3), Budget())


def test_a_sure_way_to_the_goal_is_told_from_one_that_misses_by_less_than_rounding():
    rare = Fraction(1, 10**30)
    mdp = listed(state({1: 1 - rare, 2: rare}, {1: 1}), GOAL, DEAD_END)
    most = backward_induction(mdp, asking("max-probability", horizon=2), Budget())
    assert most.lower == most.upper == 1
    assert most.policy.first_choices()[0] == 1
    least = backward_induction(mdp, asking("min-probability", horizon=2), Budget())
    assert least.lower < least.upper == 1


@pytest.mark.parametrize("objective", ["max-probability", "min-probability"])
@pytest.mark.parametrize("digits", [20, 150, 190])
def test_a_tiny_probability_keeps_its_digits_or_at_least_stays_possible(objective, digits):
    rare = Fraction(1, 10**digits)
    mdp = listed(state({1: rare, 3: 1 - rare}), state({2: rare, 3: 1 - rare}), GOAL, DEAD_END)
    result = backward_induction(mdp, asking(objective, horizon=3), Budget())
    assert 0 <= result.lower < rare**2 < result.upper
    assert result.gap < max(rare**2 / 10**12, 1e-190)


@pytest.mark.parametrize("batch", [1, 2, 100])
@pytest.mark.parametrize(
    ("objective", "discount", "table"),
    [
        ("reward", 0.5, [[-3, 0.5, -INF], [-2, -INF, -INF], [4, 4, 4]]),
        ("min-cost", 1, [[6, 1.5, INF], [4, INF, INF], [0, 0, 0]]),
        ("min-steps", 1, [[2, 1, INF], [1, INF, INF], [0, 0, 0]]),
        ("max-probability", 1, [[1, 1, -INF], [1, -INF, -INF], [1, 1, 1]]),
    ],
)
def test_a_q_value_has_the_tasks_sign_and_is_the_worst_where_unsafe_or_not_applicable(
    monkeypatch, batch, objective, discount, table
):
    monkeypatch.setattr(q_values, "_BATCH_E_STATES", batch)
    mdp = listed(
        state({1: 1, "pays": -1}, {2: 1, "pays": -0.5}, {2: 0.5, 3: 0.5}, reward=-1),
        state({2: 1}, reward=-4),
        state(reward=4, meets_goal=True),
        VIOLATION,
        all_states=True,
    )
    request = asking(objective, discount, horizon=3, all_states=True)
    policy = backward_induction(mdp, request, Budget()).policy
    assert q_values.q_values(policy, request)[:3] == pytest.approx(np.array(table))
