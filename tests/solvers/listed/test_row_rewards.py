"""The rewards of rows in the normal form, and their signs."""

import math
from fractions import Fraction

import pytest

from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.graphs import Rows
from nmrdp.solvers.listed.row_rewards import RowRewards
from tests.solvers.small_mdps import DEAD_END, GOAL, VIOLATION, asking, listed, state

pytestmark = pytest.mark.usefixtures("interpreted")


def rewards_of(states, *arguments):
    mdp = listed(*states)
    return RowRewards(mdp, Rows(mdp.graph(), Budget()), asking(*arguments))


@pytest.mark.parametrize(
    ("objective", "by_row", "at_the_ends", "sign"),
    [
        ("reward", [-3, -1, -4], [5, 7], 0),
        ("min-cost", [-3, -1, -4], [0, -math.inf], -1),
        ("max-cost", [3, 1, 4], [0, math.inf], 1),
        ("min-steps", [-1, -1, -1], [0, -math.inf], -1),
        ("max-steps", [1, 1, 1], [0, math.inf], 1),
        ("max-probability", [0, 0, 0], [1, 0], 1),
        ("min-probability", [0, 0, 0], [-1, 0], -1),
    ],
)
def test_each_objective_has_its_own_payments(objective, by_row, at_the_ends, sign):
    states = [
        state({1: 1, "pays": -2}, {2: 1}, reward=-1),
        state({3: 1, "pays": -4}),
        state(reward=5, meets_goal=True),
        state(reward=7),
    ]
    rewards = rewards_of(states, objective)
    assert rewards.by_row.tolist() == by_row
    assert [rewards.exactly(row) for row in range(3)] == by_row
    assert rewards.final_values()[2:].tolist() == at_the_ends
    assert rewards.sign == sign
    assert rewards.absolute_error == 0


@pytest.mark.parametrize(
    ("own", "last", "sign"),
    [(0, 0, 1), (0.5, 0, 1), (-0.5, 0, -1), (0, -0.5, -1), (0.5, -0.5, 0), (-0.5, 0.5, 0)],
)
def test_the_sign_counts_rows_and_leaves_but_no_violation(own, last, sign):
    rewards = rewards_of([state({1: 1}, {2: 1}, reward=own), state(reward=last), VIOLATION])
    assert rewards.by_row.tolist() == [own, own]
    assert rewards.sign == sign


@pytest.mark.parametrize(("objective", "weight"), [("reward", 1), ("max-cost", -1)])
@pytest.mark.parametrize("rest", [0, Fraction(1, 10**30), Fraction(-1, 10**30)])
def test_a_sum_that_cancels_is_worked_out_exactly_at_discount_one(objective, weight, rest):
    third = Fraction(1, 3)
    rewards = rewards_of([state({1: 1, "pays": rest - third}, reward=third), GOAL], objective)
    assert rewards.by_row.tolist() == [float(weight * rest)]
    assert rewards.is_zero.tolist() == [rest == 0]


def test_with_a_discount_a_sum_that_cancels_only_gets_an_absolute_error():
    row = {1: 1, "pays": Fraction(1, 10**30) - 1000}
    rewards = rewards_of([state(row, reward=1000), DEAD_END], "reward", 0.5)
    assert rewards.by_row.tolist() == [0]
    assert 2 * 1000 * 2**-53 < rewards.absolute_error < 1e-10


def test_each_entry_of_the_longest_row_adds_a_product_and_a_sum_to_the_roundings():
    ends = [DEAD_END] * 3
    short = rewards_of([state({1: 1}), *ends])
    long = rewards_of([state({1: 1}, {1: 0.5, 2: 0.25, 3: 0.25}), *ends])
    assert long.operations - short.operations >= 2 * 2
