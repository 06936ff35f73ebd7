"""PLTLMIN's labels l(s), and the e-states that they leave."""

import pytest

import nmrdp
from nmrdp import InputError, LimitError
from nmrdp.runtime.budget import Budget
from tests.translators.worlds import (
    COIN,
    COIN_REWARDS,
    COIN_RUN,
    e_states_along,
    expanded,
    graph_problem,
    preprocessed,
    rewards_along,
    tossing,
)


def test_the_previous_p_is_remembered_only_in_states_with_q():
    """Each of the four labels is {q and prv p, p}. Only the two states with q come twice."""
    problem = tossing("p q", "[r, 1]? q and prv p")
    assert preprocessed(problem, "pltlmin").counts == {"labels": 4 * 2}
    assert len(expanded(problem, "pltlmin")) == 6


def test_a_conjunction_of_past_facts_takes_one_bit():
    assert len(expanded(tossing("p q", "[r, 1]? prv p and prv q"), "pltlmin")) == 4 * 2


def test_nothing_is_remembered_for_a_reward_that_the_dynamics_rule_out():
    problem = tossing("p", "q = ff\n[r, 1]? q and prv^3 p")
    assert preprocessed(problem, "pltlmin").counts == {"labels": 2}
    assert len(expanded(problem, "pltlmin")) == 2


def test_labels_grow_towards_the_state_that_can_pay():
    """On the path 0, 1, 2, 3, 3, ... the labels are {φ}, {φ, p}, and twice {φ, p, prv p}."""
    problem = graph_problem([[1], [2], [3], [3]], {"p": [1], "q": [3]}, "q and prv^2 p")
    # As p holds in state 1, it regresses to true there, and adds nothing to the label of state 0.
    assert preprocessed(problem, "pltlmin").counts == {"labels": 1 + 2 + 3 + 3}
    assert expanded(problem, "pltlmin").reward.values.tolist() == [0, 0, 0, 1, 0]


def test_the_coin_gets_its_six_necessary_e_states():
    mdp = expanded(nmrdp.parse(COIN), "pltlmin")
    assert len(mdp) == 6
    assert rewards_along(mdp, COIN_RUN) == COIN_REWARDS


def test_a_formula_can_hold_at_the_first_stage():
    mdp = expanded(tossing("p", "[r, 1]? pbx ~p"), "pltlmin")
    assert rewards_along(mdp, ["", "", "p", ""]) == [1, 1, 0, 0]


def test_an_e_state_is_described_by_the_true_members_of_its_label():
    mdp = expanded(tossing("p", "[r, 1]? prv p"), "pltlmin")
    descriptions = [mdp.label(each) for each in e_states_along(mdp, ["", "p", "p", ""])]
    assert descriptions == ["", "r: p", "r: prv p, p", "r: prv p"]


def test_every_letter_is_given_only_within_the_limit():
    (monitor,) = expanded(tossing("p", "[r, 1]? prv p"), "pltlmin").monitor.members
    assert monitor.every_letter(2).tolist() == [0, 1]
    assert monitor.every_letter(1) is None


def test_a_state_that_cannot_be_reached_has_no_letter():
    mdp = expanded(tossing("p", "q = ff\n[r, 1]? q and prv p"), "pltlmin")
    with pytest.raises(InputError, match="can be reached"):
        mdp.monitor.letters(mdp.space.layout.pack_states([{"q"}]))


def test_preprocessing_keeps_to_the_limit_on_e_states():
    problem = tossing("p q", "[r, 1]? prv p")
    assert preprocessed(problem, "pltlmin", Budget(max_e_states=4)).counts == {"labels": 8}
    with pytest.raises(LimitError, match="at 4 states"):
        preprocessed(problem, "pltlmin", Budget(max_e_states=3))
