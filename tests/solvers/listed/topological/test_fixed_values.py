"""The values and rows that the graph alone fixes, and the cycles that it refuses."""

import math

import numpy as np
import pytest

from nmrdp import InputError, NoPolicyError
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.graphs import NO_ROW, Rows
from nmrdp.solvers.listed.topological import precomputation
from nmrdp.solvers.result import PayingCycleError
from tests.solvers.small_mdps import DEAD_END, GOAL, VIOLATION, asking, listed, state

pytestmark = pytest.mark.usefixtures("interpreted")

INF = math.inf
OPEN = math.nan


def precomputed(states, objective="reward", **options):
    mdp = listed(*states)
    return precomputation.precompute(mdp, Rows(mdp.graph(), Budget()), asking(objective, **options))


def assert_fixed(known, values):
    np.testing.assert_array_equal(known.fixed, values)
    assert not known.allowed[~np.isnan(known.fixed)[known.rows.owner]].any()


CROSSROADS = [
    state({1: 1}, {2: 1}),
    state({4: 0.5, 5: 0.5}),  # a gamble
    state({2: 1}, {3: 1}),  # may wait for ever
    state({3: 0.5, 4: 0.5}),  # cannot miss
    GOAL,
    DEAD_END,
]


@pytest.mark.parametrize(
    ("objective", "values", "rows"),
    [
        ("max-probability", [1, OPEN, 1, 1, 1, 0], {0: 1, 2: 4}),
        ("min-probability", [0, OPEN, 0, -1, -1, 0], {0: 1, 2: 3}),
        ("min-steps", [OPEN, -INF, OPEN, OPEN, 0, -INF], {}),
        ("min-cost", [0, -INF, 0, 0, 0, -INF], {0: 1, 2: 4}),
        ("max-steps", [INF, INF, INF, OPEN, 0, INF], {0: 1, 2: 3}),
    ],
)
def test_each_objective_fixes_its_extreme_values_with_rows_that_attain_them(
    objective, values, rows
):
    known = precomputed(CROSSROADS, objective)
    assert_fixed(known, values)
    assert {e_state: known.policy[e_state] for e_state in rows} == rows


def test_a_paying_cycle_behind_an_unsafe_row_is_ignored():
    states = [state({1: 0.5, 2: 0.5}, {3: 1}), VIOLATION, state({2: 1}, reward=1), DEAD_END]
    known = precomputed(states)
    assert_fixed(known, [OPEN, -INF, -INF, 0])
    assert known.ignored.tolist() == [2]
    assert known.allowed.tolist() == [False, True, False]
    assert known.policy[[0, 2]].tolist() == [1, NO_ROW]


def test_a_start_that_always_risks_a_violation_has_no_policy():
    with pytest.raises(NoPolicyError):
        precomputed([state({1: 0.5, 2: 0.5}), VIOLATION, DEAD_END])


def cycle(pays):
    return [state({1: 1}), state({2: 1, "pays": pays}), state({0: 1})]


@pytest.mark.parametrize(("pays", "error"), [(0.5, PayingCycleError), (-0.5, InputError)])
def test_a_refusal_spells_out_the_cycle_from_its_paid_step(pays, error):
    steps = rf"s1\S* \(pays {pays}\) -a-> \S*s2\S* \(pays 0\) -a-> \S*s0\S* \(pays 0\) -a-> back"
    with pytest.raises(error, match=steps):
        precomputed(cycle(pays))


@pytest.mark.parametrize(
    ("shown", "ending"), [(3, "-a-> back"), (1, "-a-> 2 more steps, then back")]
)
def test_a_long_cycle_is_cut_short(monkeypatch, shown, ending):
    monkeypatch.setattr(precomputation, "_LONGEST_CYCLE_SHOWN", shown)
    with pytest.raises(PayingCycleError, match=ending) as refusal:
        precomputed(cycle(1))
    assert str(refusal.value).count("(pays") == shown


@pytest.mark.parametrize("pays", [0.5, -0.5])
def test_an_infinite_total_is_an_answer_if_the_request_allows_it(pays):
    assert_fixed(precomputed(cycle(pays), may_be_infinite=True), [pays * INF] * 3)


def test_a_paying_cycle_is_refused_anyway_beside_a_cost():
    with pytest.raises(PayingCycleError):
        precomputed([state({0: 1, "pays": 1}, {0: 1, "pays": -1})], may_be_infinite=True)


def test_an_infinite_gain_comes_with_a_policy_that_keeps_collecting():
    states = [
        state({3: 1}, {1: 1}),
        state({2: 0.5, 3: 0.5}, {2: 1}),
        state({1: 1}, {1: 1, "pays": 1}),
        DEAD_END,
    ]
    known = precomputed(states, may_be_infinite=True)
    assert_fixed(known, [INF, INF, INF, 0])
    assert known.policy[:3].tolist() == [1, 3, 5]


def test_a_row_that_risks_endless_costs_is_disallowed_and_a_free_loop_is_a_refuge():
    states = [state({1: 0.5, 2: 0.5}, {2: 1, "pays": -1}), state({1: 1, "pays": -1}), state({2: 1})]
    known = precomputed(states)
    assert_fixed(known, [OPEN, -INF, OPEN])
    assert known.allowed.tolist() == [False, True, False, False]
    assert known.internal.tolist() == [False, False, False, True]
    assert known.may_stay


@pytest.mark.parametrize(("relative", "value"), [(True, 0), (False, OPEN)])
def test_a_relative_precision_fixes_zero_where_costs_can_be_avoided(relative, value):
    states = [
        state({1: 1}, {2: 1}, {0: 0.5, 4: 0.5}),
        state({0: 1, "pays": -1}),
        state({3: 1}),
        state(reward=-0.5),
        DEAD_END,
    ]
    known = precomputed(states, discount=0.5, relative=relative)
    assert_fixed(known, [value, OPEN, OPEN, -0.5, 0])
    assert known.policy[0] == (2 if relative else 0)


def test_a_cycle_of_negative_cost_is_refused_only_if_a_proper_policy_can_reach_it():
    earning = state({1: 1, "pays": 0.5}, {2: 1})
    with pytest.raises(InputError, match=r"negative cost.*s1\S* \(pays 0.5\) -a-> back"):
        precomputed([state({1: 1}, {2: 1}), earning, GOAL], "min-cost")
    known = precomputed([state({1: 0.5, 3: 0.5}, {2: 1}), earning, GOAL, DEAD_END], "min-cost")
    assert known.ignored.tolist() == [1]
    assert known.policy[1] == NO_ROW
