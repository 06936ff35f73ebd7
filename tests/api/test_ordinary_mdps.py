"""What a newcomer tries first."""

import numpy as np
import pytest

import nmrdp
from benchmarks.tours import grid
from tests.support import assert_worth


def test_a_dense_random_mdp_has_its_known_value():
    random = np.random.default_rng(0)
    transitions = random.dirichlet(np.ones(500), (4, 500))
    rewards = random.random((500, 4))
    problem = nmrdp.from_arrays(transitions, action_rewards=rewards)
    assert_worth(nmrdp.solve(problem, discount=0.9), 7.951026, slack=1e-6)


@pytest.mark.parametrize(("discount", "value"), [(0.999, 0.54694080), (1, 1)])
def test_a_tour_of_a_slippery_grid_has_its_known_value(discount, value):
    problem = nmrdp.from_arrays(**grid(100, "reward"))
    assert_worth(nmrdp.solve(problem, discount=discount), value, slack=1e-6)


def test_labelled_rtdp_converges_on_one():
    problem = nmrdp.from_arrays(**grid(30, "reward"), discount=0.99)
    assert_worth(nmrdp.solve(problem, solver="lrtdp"), nmrdp.solve(problem, epsilon=1e-9).value)


def test_the_chance_of_a_formula_and_the_total_of_a_first_time():
    text = "action go goal (goal (1) (dead (0) (0.6))) dead (goal (0) (dead (1) (0.25))) endaction"
    assert_worth(nmrdp.solve(nmrdp.parse(text), goal='ltlf "F(goal)"'), 6 / 7)
    text = "[first, 1]? p and ~prv pdi p action a p (0.5) endaction action b p (0.25) endaction"
    assert_worth(nmrdp.solve(nmrdp.parse(text), discount=1), 1)
