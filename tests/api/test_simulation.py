"""Simulation and users' own policies, on runs whose returns can be worked out by hand."""

import math
import statistics

import numpy as np
import pytest

import nmrdp
from nmrdp import InputError

COIN = nmrdp.parse("action toss heads (0.25) $ (-1) endaction [win, 8]? heads")
POLICY = nmrdp.solve(COIN).policy


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({"discount": 0.5}, 20),
        ({"discount": 0}, 1),
        ({"discount": 1}, 1000),
        ({"goal": "heads"}, 10_000),
        ({"discount": 0.5, "horizon": 30}, 30),
        ({"horizon": 4, "steps": 9}, 4),
        ({"horizon": 9, "steps": 4}, 4),
    ],
)
def test_how_long_an_episode_lasts(options, steps):
    assert nmrdp.simulate(COIN, POLICY, episodes=1, **options).steps == steps


def test_the_mean_and_students_interval():
    played = nmrdp.simulate(COIN, POLICY, episodes=400, horizon=2, discount=0.5, traces=3)
    assert set(played.returns) == {-1.5, 2.5}
    wins = played.returns.count(2.5) / 400
    assert 0.18 < wins < 0.32
    assert (played.firings, played.mean) == ({"win": wins}, pytest.approx(4 * wins - 1.5))
    margin = 1.965927 * statistics.stdev(played.returns) / 20  # From a table, for 399 degrees.
    assert (played.mean - played.low, played.high - played.mean) == pytest.approx((margin, margin))
    assert (len(played.traces), played.violations, played.unfinished) == (3, 0, 0)


@pytest.mark.parametrize("objective", ["min-steps", "min-cost"])
def test_the_stage_that_meets_the_goal_costs_nothing(objective):
    played = nmrdp.simulate(COIN, POLICY, goal="heads", objective=objective, episodes=9, traces=9)
    assert list(played.returns) == [len(trace) - 1 for trace in played.traces]
    assert played.goals_met == 9


def test_a_missed_goal_costs_infinity_and_an_unfinished_one_what_it_has_so_far():
    question = {"goal": "heads and ~heads", "objective": "min-steps", "episodes": 2}
    missed = nmrdp.simulate(COIN, POLICY, horizon=3, **question)
    assert (missed.mean, missed.low, missed.unfinished) == (math.inf, math.inf, 0)
    unfinished = nmrdp.simulate(COIN, POLICY, steps=3, **question)
    assert (unfinished.mean, unfinished.unfinished) == (3, 2)


def test_an_episode_ends_where_it_is_stuck_or_violates():
    lamp = "action on p (1) endaction"
    policy = nmrdp.solve(nmrdp.parse(lamp)).policy
    stuck = nmrdp.simulate(nmrdp.parse(lamp), policy, goal="ff", episodes=1)
    assert (stuck.mean, stuck.unfinished) == (0, 0)
    assert len(stuck.traces[0]) < 4
    violating = nmrdp.simulate(nmrdp.parse(f"{lamp} [dark]? ~p"), policy, episodes=2)
    assert (violating.violations, violating.traces[0][-1].violated) == (2, ("dark",))


@pytest.mark.parametrize("options", [{"episodes": 0}, {"steps": 0}, {"traces": -1}])
def test_bad_counts_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        nmrdp.simulate(COIN, POLICY, **options)


# Every action leads to state 1. The actions pay 1, 2 and 4 in state 0, and ten times that in 1.
TWO_STATES = nmrdp.from_arrays(
    np.array([[[0, 1], [0, 1]]] * 3),
    {"p": [1]},
    actions=["x", "y", "z"],
    action_rewards=[[1, 2, 4], [10, 20, 40]],
    horizon=2,
    discount=1,
)


@pytest.mark.parametrize(
    ("policy", "value"),
    [
        ([2, 0], 14),
        (np.array([[0, 1, 0], [0.5, 0, 0.5]]), 27),
        ({0: "y", 1: "z"}, 42),
        ({frozenset(): "y", frozenset("p"): "z"}, 42),
        (lambda state: {1: "z"}.get(state, "x"), 41),
        (lambda state: {frozenset("p"): "z"}.get(state, "x"), 41),
        (lambda state: "y" if "p" in state else {"x": 0.25, "z": 0.75}, 23.25),
    ],
)
def test_each_form_of_a_users_policy_is_evaluated(policy, value):
    assert nmrdp.evaluate(TWO_STATES, policy) == pytest.approx(value)


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        ([0], "an entry for each of the 2 states"),
        (0, "a policy is a Policy or a function"),
        ([0, 3], "a number from 0 to 2, found 3"),
        ([0, None], "found None"),
        (lambda _: {"x": 0.5}, "not a distribution"),
        (lambda _: {"x": 1.5, "y": -0.5}, "not a distribution"),
    ],
)
def test_a_bad_policy_is_refused(policy, cause):
    with pytest.raises(InputError, match=cause):
        nmrdp.evaluate(TWO_STATES, policy)
