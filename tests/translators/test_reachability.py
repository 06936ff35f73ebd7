"""The reachable set and the safe set of factored MDPs."""

import pytest

import nmrdp
from nmrdp import InputError, LimitError
from nmrdp.diagrams.add import AddManager
from nmrdp.model import TRUE, atom
from nmrdp.runtime.budget import Budget
from nmrdp.translators.pltlstr import add_temporal_variables, read_back, variable_order
from nmrdp.translators.reachability import SymbolicGraph
from tests.translators.worlds import COIN, tossing

# Counts 0, 1, 2, 3, 0, ... in binary.
COUNTER = "action tick low (low (0) (1)) high (low (high (0) (1)) (high (1) (0))) endaction"
# On the slope, only falling remains, and it may end in a crash.
CLIFF = """
    [alive]? ~crashed
    action wait precondition ~slope endaction
    action step precondition ~slope slope (1) endaction
    action fall precondition slope crashed (0.001) endaction
"""


def graph_of(problem, max_nodes=10**6):
    mdp = add_temporal_variables(problem, frozenset())
    return SymbolicGraph(mdp, variable_order(mdp), Budget(), max_nodes)


def set_where(graph, text):
    return graph.encode(nmrdp.formula(text))


@pytest.mark.parametrize(
    ("horizon", "reached"),
    [(1, "~high and ~low"), (2, "~high"), (3, "~(high and low)"), (4, "tt"), (None, "tt")],
)
def test_each_stage_of_the_horizon_reaches_one_more_value_of_a_counter(horizon, reached):
    graph = graph_of(nmrdp.parse(COUNTER))
    assert graph.reachable(horizon) == set_where(graph, reached)


def test_a_proposition_that_flips_is_never_true_twice_running():
    graph = graph_of(nmrdp.parse("[r, 1]? prv p\naction flip p (p (0) (1)) endaction"))
    reachable = graph.reachable()
    assert reachable == graph.encode(~(atom("p") & atom("T1: prv p")))
    assert graph.count(reachable) == 3
    assert graph.count_transitions(reachable) == 3


def test_the_coin_reaches_ten_of_its_sixteen_assignments():
    """Of the 8 values of (seen heads, last, last but one), 5 are consistent. The coin is free."""
    graph = graph_of(nmrdp.parse(COIN))
    reachable = graph.reachable()
    assert graph.count(reachable) == 10
    assert graph.count_transitions(reachable) == 10 * 2 * 2


def test_a_rare_violation_is_reached_and_has_no_transitions():
    graph = graph_of(nmrdp.parse(CLIFF))
    reachable = graph.reachable()
    assert reachable == set_where(graph, "slope or ~crashed")
    assert graph.count_transitions(reachable) == 2 + 2


def test_nothing_is_reached_through_a_violation():
    graph = graph_of(nmrdp.parse(f"[small]? ~high\n{COUNTER}"))
    assert graph.reachable() == set_where(graph, "~(high and low)")


def test_a_state_from_which_a_violation_cannot_be_ruled_out_is_not_safe():
    graph = graph_of(nmrdp.parse(CLIFF))
    assert graph.safe(graph.encode(TRUE)) == set_where(graph, "~slope and ~crashed")
    assert graph.safe(set_where(graph, "slope")) == set_where(graph, "ff")


def test_a_violation_several_steps_ahead_makes_every_state_unsafe():
    graph = graph_of(nmrdp.parse(f"[small]? ~(high and low)\n{COUNTER}"))
    assert graph.safe(graph.encode(TRUE)) == set_where(graph, "ff")


def test_safety_looks_ahead_through_the_temporal_variables():
    problem = nmrdp.parse("[c]? ~prv p\naction on p (1) endaction action off p (0) endaction")
    graph = graph_of(problem)
    assert graph.safe(graph.encode(TRUE)) == graph.encode(~atom("p") & ~atom("T1: prv p"))


def test_a_dead_end_is_an_error_only_once_it_is_reached():
    graph = graph_of(nmrdp.parse("[r, 1]? ~prv p\naction go precondition ~p p (1) endaction"))
    assert graph.has_dead_ends()
    assert graph.count(graph.reachable(1)) == 1
    with pytest.raises(InputError, match=r"reachable state \{p\}"):
        graph.reachable()


def test_preconditions_that_cover_all_states_leave_no_dead_end():
    assert not graph_of(nmrdp.parse(CLIFF)).has_dead_ends()


def test_a_set_is_the_same_as_a_formula_and_as_an_algebraic_diagram():
    graph = graph_of(tossing("p q r", ""))
    e_states = set_where(graph, "p and ~q or r")
    diagram = graph.as_add(e_states, AddManager(["p", "q", "r"]))
    assert graph.encode(graph.as_formula(e_states)) == e_states
    assert graph.encode(read_back(diagram)) == e_states


def test_a_relation_too_large_for_the_node_limit_is_refused():
    with pytest.raises(LimitError, match="--max-nodes"):
        graph_of(nmrdp.parse(COUNTER), max_nodes=16)
