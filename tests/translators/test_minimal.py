"""Minimisation merges exactly the e-states that no feasible continuation tells apart."""

import pytest

import nmrdp
from nmrdp.runtime.budget import Budget
from nmrdp.translators import minimal
from nmrdp.translators.array_mdp import LEAF
from nmrdp.translators.minimal import minimised
from tests.translators.worlds import (
    COIN,
    COIN_REWARDS,
    COIN_RUN,
    e_states_along,
    expanded,
    graph_problem,
    rewards_along,
    tossing,
)


@pytest.fixture(params=[1, 100], ids=["by predecessors", "in full rounds"], autouse=True)
def _both_kinds_of_round(request, monkeypatch):
    monkeypatch.setattr(minimal, "_FULL_ROUNDS", request.param)


def smallest(problem):
    return minimised(expanded(problem, "pltlsim"), Budget())


@pytest.mark.parametrize(
    ("statements", "size"),
    [
        ("[r, 1]? prv p and prv q", 8),  # a state, and whether it was paid
        ("[r, 1]? q and prv p", 6),  # only a state with q can be paid
        ("[r, 1]? prv p\n[s, 1]? prv q", 12),  # a total of 1 does not say which reward paid
        ("[r, 1]? prv p\n[s, -1]? prv p", 4),  # the rewards cancel
        ("[r, 1]? prv^3 p and prv^3 q", 32),  # a state, two pending payments and the present one
    ],
)
def test_the_size_is_the_number_of_distinctions_that_matter(statements, size):
    assert len(smallest(tossing("p q", statements))) == size


def test_an_mdp_that_is_minimal_already_is_returned_as_it_is():
    mdp = expanded(tossing("p", "[r, 1]? prv^4 p"), "pltlsim")
    assert minimised(mdp, Budget()) is mdp


def test_only_feasible_continuations_tell_e_states_apart():
    assert len(smallest(tossing("p", "q = ff\n[r, 1]? q and prv^3 p"))) == 2


def test_a_difference_at_the_end_of_a_long_path_keeps_the_whole_path_apart():
    """Runs fork to 1 or 2, and rejoin at 3. State 20 pays if they came by 1, and leads to 21."""
    successors = [[1, 2], [3], [3], *([state + 1] for state in range(3, 21)), [21]]
    problem = graph_problem(successors, {"p": [1], "q": [20]}, "q and pdi p")
    assert len(expanded(problem, "pltlsim")) == 3 + 2 * 19
    assert len(smallest(problem)) == 3 + 2 * 18 + 1


def test_the_quotient_of_the_coin_pays_as_the_coin_does():
    mdp = smallest(nmrdp.parse(COIN))
    assert len(mdp) == 6
    assert rewards_along(mdp, COIN_RUN) == COIN_REWARDS


def test_a_violation_stays_a_leaf_and_apart_from_its_state_s_other_e_states():
    mdp = smallest(tossing("p q", "[calm]? ~(prv p and prv q)"))
    _, _, last = e_states_along(mdp, ["", "p q", ""])
    assert len(mdp) == 8
    assert mdp.violates[last]
    assert (mdp.target_start.values == LEAF).tolist() == mdp.violates.tolist()


def test_a_merged_e_state_has_the_description_of_its_first_member():
    whole = expanded(tossing("p q", "[r, 1]? prv p and prv q"), "pltlsim")
    mdp = minimised(whole, Budget())
    run = ["", "p q", "q"]
    assert mdp.label(e_states_along(mdp, run)[-1]) == whole.label(e_states_along(whole, run)[-1])


def test_a_run_can_begin_in_another_state_whose_first_e_state_was_merged():
    problem = graph_problem([[1, 2], [0], [0], [3]], {"p": [1], "q": [3]}, "q and prv p")
    mdp = smallest(problem)
    assert len(mdp) == 3
    assert [mdp.other_start_e_state(state) for state in range(5)] == [0, 1, 2, None, None]
