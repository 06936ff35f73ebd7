from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import nmrdp
from nmrdp.model import Reward, atom, prv
from oracle.checker import arrays, transitions
from oracle.checker.findings import FlawError
from oracle.checker.product import Product
from oracle.meaning import UndecidedError
from tests.oracle.checker.certificates import THIRD, graph_of, product_of, table, to


def nodes_where(truths):
    return np.flatnonzero(truths).tolist()


def edges_of(product):
    """The targets of each node and action."""
    rows = product.rows
    names = product.context.problem.dynamics.action_names
    targets = np.split(rows.target, rows.entry_start[1:-1])
    return {
        (int(rows.owner[row]), names[rows.action[row]]): targets[row].tolist()
        for row in range(len(rows))
    }


def test_nodes_are_sorted_into_ends_inner_nodes_and_the_frontier():
    states = {
        "s": {"go": to("far", "goal", "bad", "end", "unexpanded end")},
        "far": {"go": to("s")},
        "goal": {"go": to("s")},
        "bad": {"go": to("s")},
        "end": {},
        "unexpanded end": {},
    }
    problem = table(states)

    product = product_of(problem, graph_of(problem, frontier=[1, 5]))

    assert nodes_where(product.is_inner) == [0]
    assert nodes_where(product.is_frontier) == [1]
    assert nodes_where(product.meets_goal) == [2]
    assert nodes_where(product.violates) == [3]
    assert nodes_where(product.is_terminal) == [4, 5]
    assert edges_of(product) == {(0, "go"): [1, 2, 3, 4, 5]}
    assert product.row_start.tolist() == [0, 1, 1, 1, 1, 1, 1]


@pytest.mark.parametrize("last", ["goal", "bad", "end"])
def test_a_node_that_no_run_reaches_is_of_no_sort(last):
    problem = table({"s": {"go": to(last)}, last: {}})
    nodes = [(0, [1]), (1, []), (1, []), (0, [1]), (0, [])]

    product = product_of(problem, graph_of(problem, nodes=nodes, frontier=[4]))

    assert nodes_where(product.is_reached) == [0, 1]
    assert nodes_where(product.violates | product.meets_goal | product.is_terminal) == [1]
    assert nodes_where(product.is_inner | product.is_frontier) == [0]


def shuttle():
    return table({"a": {"stay": to("a"), "go": to("a", "b", "b")}, "b": {"go": to("a", pays=0.5)}})


UNROLLED = [(1, [2]), (0, [0, 2]), (0, [3, 1]), (1, [1])]


def unrolled(nodes=UNROLLED):
    return graph_of(shuttle(), nodes=nodes, starts=[1])


@pytest.mark.parametrize("batch_entries", [2, 1000])
def test_each_outcome_leads_to_the_successor_over_its_state(batch_entries, monkeypatch):
    monkeypatch.setattr(arrays, "BATCH_ENTRIES", batch_entries)
    assert edges_of(product_of(shuttle(), unrolled())) == {
        (0, "go"): [2],
        (1, "stay"): [2],
        (1, "go"): [2, 0],
        (2, "stay"): [1],
        (2, "go"): [1, 3],
        (3, "go"): [1],
    }


def test_a_successor_may_be_named_twice_or_be_over_a_state_that_cannot_follow():
    generous = unrolled([(1, [2, 3, 2]), *UNROLLED[1:]])
    assert edges_of(product_of(shuttle(), generous))[0, "go"] == [2]


def test_two_successors_over_one_state_are_refused():
    with pytest.raises(FlawError, match="two successors"):
        product_of(shuttle(), unrolled([(1, [2, 1]), *UNROLLED[1:]]))


def test_the_successor_of_another_node_does_not_count():
    with pytest.raises(FlawError, match="lacks a successor"):
        product_of(shuttle(), unrolled([(1, []), *UNROLLED[1:]]))


@pytest.mark.parametrize(
    ("name", "array"),
    [
        ("starts", [4]),
        ("starts", [-1]),
        ("state", [1, 0, 0, 2]),
        ("expanded", [True] * 3),
        ("expanded", [1] * 4),
        ("successors", [2, 0, 2, 3, 1, 4]),
        ("successor_start", [0, 1, 3, 6]),
    ],
)
def test_an_array_that_does_not_fit_the_graph_is_refused(name, array):
    with pytest.raises(FlawError, match=f"`{name}`"):
        product_of(shuttle(), replace(unrolled(), **{name: np.array(array)}))


def test_a_graph_without_a_start_is_refused():
    with pytest.raises(FlawError, match="no start"):
        product_of(shuttle(), replace(unrolled(), starts=np.zeros(0, int)))


def test_the_limit_on_transitions_counts_those_of_every_node(monkeypatch):
    monkeypatch.setattr(transitions, "MAX_ENTRIES", 8)
    assert len(product_of(shuttle(), unrolled()).rows.target) == 8

    monkeypatch.setattr(transitions, "MAX_ENTRIES", 7)
    with pytest.raises(UndecidedError, match="more than 7 transitions"):
        product_of(shuttle(), unrolled())


def test_with_only_each_node_has_just_that_action():
    product = product_of(shuttle(), unrolled(), only="go go stay -")
    assert product.is_restricted
    assert edges_of(product) == {(0, "go"): [2], (1, "go"): [2, 0], (2, "stay"): [1]}


def test_the_states_that_only_other_actions_lead_to_need_not_be_listed():
    product = product_of(shuttle(), graph_of(shuttle(), [[0]]), only="stay")
    assert edges_of(product) == {(0, "stay"): [0]}


def test_only_needs_an_action_for_each_node():
    context = product_of(shuttle()).context
    with pytest.raises(FlawError, match="`action`"):
        Product(context, unrolled(), exactly=True, only=np.array([1, 1, 1]))


def test_an_action_of_only_that_does_not_apply_is_refused():
    with pytest.raises(FlawError, match="has no action"):
        product_of(shuttle(), only="go stay")


def test_a_dead_end_may_not_be_expanded():
    problem = nmrdp.parse("action a precondition ~p  p (1) endaction")
    with pytest.raises(FlawError, match="has no action"):
        product_of(problem, graph_of(problem, [[0], [1]]))


def test_what_is_due_at_a_node_depends_on_the_way_to_it():
    problem = table({"a": {"go": to("b")}, "b": {"go": to("b")}})
    problem = replace(problem, rewards=[Reward("after a", 3, prv(atom("a")))])

    product = product_of(problem, graph_of(problem, nodes=[(0, [1]), (1, [2]), (1, [2])]))

    assert [product.dues[place].reward for place in product.due] == [0, 3, 0]


def test_the_state_of_a_node_is_read_from_the_list():
    graph = graph_of(shuttle(), [[1], [0]], nodes=[(1, [0, 1]), (0, [0])])
    product = product_of(shuttle(), graph)
    assert [product.state_at(node) for node in range(2)] == [{"a"}, {"b"}]


def test_exact_rows_keep_the_nodes_and_have_the_numbers_in_fractions():
    rows = product_of(shuttle(), unrolled(), exactly=False).exact_rows(np.array([5, 4]))
    assert rows.owner.tolist() == [3, 2]
    assert rows.target.tolist() == [1, 1, 3]
    assert rows.reward.low.tolist() == [Fraction(1, 2), 0]
    assert rows.chance.low.tolist() == [1, THIRD, 2 * THIRD]
