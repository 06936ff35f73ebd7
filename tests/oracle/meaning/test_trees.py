from dataclasses import replace
from fractions import Fraction

import pytest

import nmrdp
from nmrdp.model import TRUE, Branch, EState, StructuredMDP, atom
from oracle.meaning import UndecidedError, domain_of, trees
from oracle.meaning.trees import as_explicit, every_state, leaf, outcomes
from tests.oracle.checker.formulae import state, tossing, trace

P = atom("p")
WAS = atom("was")


def test_a_tree_leads_to_the_leaf_that_the_state_picks():
    tree = Branch("p", Branch("q", Fraction(1), Fraction(2)), Fraction(3))
    assert [leaf(tree, each) for each in trace("p q", "p", "q", "")] == [1, 2, 3, 3]


def test_effects_are_independent():
    action = nmrdp.action("a", {"p": Fraction(1, 3), "q": Fraction(1, 5)})
    assert outcomes(action, state("p")) == {
        state(): Fraction(8, 15),
        state("p"): Fraction(4, 15),
        state("q"): Fraction(2, 15),
        state("p q"): Fraction(1, 15),
    }


def test_sure_effects_have_one_outcome_and_the_rest_is_kept():
    action = nmrdp.action("a", {"on": 1, "off": 0})
    assert outcomes(action, state("off kept")) == {state("on kept"): 1}


def test_it_gives_up_on_too_many_coins(monkeypatch):
    monkeypatch.setattr(trees, "MAX_COINS", 2)
    assert len(outcomes(nmrdp.action("a", {"p": 0.5, "q": 0.5, "r": 1}), state())) == 4
    with pytest.raises(UndecidedError):
        outcomes(nmrdp.action("a", {"p": 0.5, "q": 0.5, "r": 0.5}), state())


def test_every_state_is_listed_unless_there_are_too_many_names(monkeypatch):
    monkeypatch.setattr(trees, "MAX_ENUMERATED_NAMES", 2)
    assert every_state("qp") == trace("", "p", "q", "p q")
    with pytest.raises(UndecidedError):
        every_state("pqr")


def test_the_variables_are_the_propositions():
    domain = domain_of(tossing())
    assert [(each.name, each.is_boolean) for each in domain.variables] == [("p", True), ("q", True)]
    assert domain.state_of((0, 1)) == state("q")


def test_an_action_applies_where_its_precondition_holds():
    domain = domain_of(tossing("action rest precondition p and ~q endaction"))
    assert domain.actions_at((1, 0)) == ["toss", "rest"]
    assert domain.actions_at((1, 1)) == ["toss"]


def test_actions_have_rewards_if_any_has():
    assert not domain_of(tossing()).has_action_rewards
    assert domain_of(tossing("action pay $ (1) endaction")).has_action_rewards


@pytest.mark.parametrize(
    ("text", "start"),
    [
        pytest.param("", "", id="what is not assigned is false"),
        pytest.param("p = tt q = ff", "p", id="what is assigned is kept"),
        pytest.param("[c]? p -> q", "", id="nothing is added without need"),
        pytest.param("[c]? q or p", "p", id="the first in order"),
        pytest.param("[c]? q or (p and r)", "q", id="the fewest before the first"),
        pytest.param("[c]? p and q", "p q", id="all that are free"),
        pytest.param("p = ff [c]? p or q", "q", id="what is assigned false is not free"),
        pytest.param("p = tt [c]? p -> q", "p q", id="added to what is assigned"),
        pytest.param("p = tt [c]? q and ~p", "p", id="nothing obeys"),
    ],
)
def test_the_start_has_the_fewest_propositions_that_obey_the_control_knowledge(text, start):
    problem = tossing(f"action other r (1) endaction {text}")
    assert domain_of(problem).starts() == {state(start): 1}


# `was` is p one stage ago. Once it is true, the run has violated the control knowledge.
STRUCTURED = StructuredMDP(
    propositions=("p",),
    actions=(
        nmrdp.action("try", {"p": Fraction(1, 3)}, precondition="~p", reward=-1),
        nmrdp.action("drop", {"p": 0}, precondition="p", reward=("was", 9, -2)),
    ),
    initial=state(),
    updates={"was": P},
    meanings={},
    rewards=((Fraction(3), P), (Fraction(5), WAS), (Fraction(1), TRUE)),
    obeys=~WAS,
)


def test_a_structured_mdp_stands_for_its_reachable_e_states():
    mdp, left_out = as_explicit(STRUCTURED)
    tries = {"try": [(0, Fraction(2, 3)), (1, Fraction(1, 3))]}
    assert mdp.states == [
        EState(state(), 1, tries, action_rewards={"try": -1}),
        EState(state("p"), 4, {"drop": [(2, 1)]}, action_rewards={"drop": -2}),
        EState(state(), 6, {}, violates=True),
    ]
    assert mdp.actions == ("try", "drop")
    assert left_out == []


def test_an_effect_may_read_a_temporal_variable_which_is_then_updated():
    copy = nmrdp.action("copy", {"p": ("was", 1, 0)})
    mdp, _ = as_explicit(replace(STRUCTURED, actions=(copy,), initial=state("was"), obeys=TRUE))
    assert [each.true for each in mdp.states] == trace("", "p")
    assert [each.transitions["copy"] for each in mdp.states] == [[(1, 1)], [(0, 1)]]


def test_the_e_states_that_are_wrongly_called_unreachable_are_named():
    _, left_out = as_explicit(replace(STRUCTURED, reachable=~WAS))
    assert left_out == [2]


def test_it_gives_up_on_listing_too_many_transitions(monkeypatch):
    monkeypatch.setattr(trees, "MAX_LISTED_TRANSITIONS", 3)
    assert as_explicit(STRUCTURED)[0].transitions == 3
    monkeypatch.setattr(trees, "MAX_LISTED_TRANSITIONS", 2)
    with pytest.raises(UndecidedError):
        as_explicit(STRUCTURED)
