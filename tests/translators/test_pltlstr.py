"""PLTLSTR's temporal variables, their order, and the decision diagrams made of them."""

import pytest

import nmrdp
from nmrdp.diagrams.add import AddManager
from nmrdp.logic.simplify import substitute
from nmrdp.model import FALSE, TRUE, atom
from nmrdp.translators.pltlstr import Diagrams, add_temporal_variables, read_back, variable_order
from tests.translators.worlds import COIN, COIN_REWARDS, COIN_RUN, expanded, rewards_along, tossing


def structured(problem):
    return add_temporal_variables(problem, frozenset())


def diagrams_of(problem):
    mdp = structured(problem)
    return Diagrams(mdp, AddManager(variable_order(mdp)))


def value_in(diagram, true):
    drawing = diagram.drawing(repr)
    node = diagram.node
    while node in drawing.branches:
        name, if_true, if_false = drawing.branches[node]
        node = if_true if name in true else if_false
    return float(drawing.leaves[node])


def holds(formula, true, variables):
    truths = {atom(name): TRUE if name in true else FALSE for name in variables}
    return substitute(formula, truths) is TRUE


@pytest.mark.parametrize(
    ("reward", "meanings"),
    [
        ("p", []),
        ("prv^2 p", ["prv prv p", "prv p"]),
        ("p snc q", ["prv (p snc q)"]),
        ("p and ~prv pdi p", ["prv pdi p"]),
    ],
)
def test_there_is_a_variable_for_each_temporal_subformula(reward, meanings):
    mdp = structured(tossing("p q", f"[r, 1]? {reward}"))
    assert list(mdp.meanings.values()) == [nmrdp.formula(text) for text in meanings]


def test_the_variables_and_the_reward_diagram_pay_a_run_of_the_coin():
    diagrams = diagrams_of(nmrdp.parse(COIN))
    true_variables = set()
    paid = []
    for state in COIN_RUN:
        e_state = true_variables | set(state.split())
        paid.append(value_in(diagrams.reward, e_state))
        true_variables = {name for name, d in diagrams.updates.items() if value_in(d, e_state)}
    assert paid == COIN_REWARDS


def test_control_knowledge_shares_the_variables_of_the_rewards():
    diagrams = diagrams_of(tossing("p", "[r, 1]? prv p\n[calm]? ~(p and prv p)"))
    (variable,) = diagrams.updates
    e_states = [set(), {"p"}, {variable}, {"p", variable}]
    assert [value_in(diagrams.obeys, each) for each in e_states] == [1, 1, 1, 0]


def test_listing_gives_an_e_state_for_each_state_and_value_of_the_variables():
    assert len(expanded(tossing("p q", "[r, 1]? q and prv p"), "pltlstr")) == 4 * 2
    assert rewards_along(expanded(nmrdp.parse(COIN), "pltlstr"), COIN_RUN) == COIN_REWARDS


def test_variables_are_ordered_from_the_reward_through_what_they_depend_on():
    problem = nmrdp.parse("""
        propositions: unused, a, b, c, d
        [r, 1]? prv d and a
        action go d (c (b (1) (0)) (0)) endaction
    """)
    assert variable_order(structured(problem)) == ["T1: prv d", "d", "b", "c", "a", "unused"]


def test_an_action_has_diagrams_of_what_it_changes_and_pays():
    problem = nmrdp.parse("""
        action go
          precondition ~stuck
          p (p (0.9) (0.25))
          stuck (stuck (1) (0))
          $ (p (2) (0))
          $ (-0.5)
        endaction
    """)
    diagrams = diagrams_of(problem)
    (action,) = diagrams.actions
    assert list(action.chances) == ["p"]
    assert [value_in(action.chances["p"], state) for state in ({"p"}, set())] == [0.9, 0.25]
    assert [value_in(action.bonus, state) for state in ({"p"}, set())] == [1.5, -0.5]
    assert value_in(action.bonus, {"stuck"}) == value_in(diagrams.manager.impossible, set())


def test_a_probability_next_to_one_is_not_rounded_to_certainty():
    problem = nmrdp.parse("action go p (q (0.99999999999999999999999) (1)) endaction")
    chance = diagrams_of(problem).actions[0].chances["p"]
    assert 1 - 1e-15 < value_in(chance, {"q"}) < 1
    assert value_in(chance, set()) == 1


def test_a_formula_read_back_from_its_diagram_has_the_same_truth_table():
    diagrams = diagrams_of(tossing("p q r", ""))
    formula = read_back(diagrams.indicator(nmrdp.formula("(p -> q) and (r or p)")))
    states = ["", "p", "q", "r", "pq", "pr", "qr", "pqr"]
    assert [each for each in states if holds(formula, each, "pqr")] == ["r", "pq", "qr", "pqr"]
