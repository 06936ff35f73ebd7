"""PLTLSIM has an e-state for each state and each feasible set of true subformulae."""

import pytest

import nmrdp
from tests.translators.worlds import (
    COIN,
    COIN_REWARDS,
    COIN_RUN,
    expanded,
    preprocessed,
    rewards_along,
    tossing,
)


@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_looking_back_k_stages_takes_k_bits_beside_the_state(k):
    assert len(expanded(tossing("p", f"[r, 1]? prv^{k} p"), "pltlsim")) == 2 ** (k + 1)


def test_it_remembers_each_conjunct_though_only_their_conjunction_matters():
    problem = tossing("p q", "[r, 1]? prv p and prv q")
    assert len(expanded(problem, "pltlsim")) == 4 * 4


def test_it_remembers_even_for_a_reward_that_the_dynamics_rule_out():
    problem = tossing("p", "q = ff\n[r, 1]? q and prv^3 p")
    assert len(expanded(problem, "pltlsim")) == 2 * 8


def test_a_subformula_of_two_rewards_is_counted_once():
    problem = tossing("p q", "[r, 1]? q and prv p\n[s, 1]? prv p")
    assert preprocessed(problem, "pltlsim").counts == {"subformulae": 4}


def test_since_holds_from_its_trigger_for_as_long_as_its_condition_does():
    mdp = expanded(tossing("a b", "[r, 1]? a snc b"), "pltlsim")
    assert rewards_along(mdp, ["", "a", "b", "a", "a", "", "a"]) == [0, 0, 1, 1, 1, 0, 0]


def test_a_run_of_the_coin_is_paid_as_specified():
    assert rewards_along(expanded(nmrdp.parse(COIN), "pltlsim"), COIN_RUN) == COIN_REWARDS
