from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import nmrdp
from nmrdp.model import Reward
from oracle.checker import arrays
from oracle.checker import histories as module
from oracle.checker.context import Context
from oracle.checker.histories import EMPTY, Histories, Numbering, Successors
from oracle.checker.states import StateTable
from oracle.meaning import Deadline, UndecidedError, semantics
from tests.oracle.checker.formulae import MACHINE, ample_time, context_of, tossing, trace

STATES = trace("", "p", "q", "p q")
NEITHER, ONLY_P, ONLY_Q, BOTH = range(4)


def histories_of(context):
    matrix = np.array([[name in state for name in "pq"] for state in STATES])
    return Histories(context, StateTable(context.domain.variables, ["p", "q"], matrix))


def by_the_laws(text, deadline=None):
    return histories_of(Context(tossing(text), {}, deadline or ample_time()))


def graph_of(states, targets, starts=(0,)):
    first = np.cumsum([0, *map(len, targets)])
    flat = np.array([target for own in targets for target in own], np.int64)
    return Successors(np.array(states), np.array(starts), first, flat)


def rewards_by_node(histories, pairs):
    nodes, pasts = pairs
    rewards = [histories.dues.items[due].reward for due in histories.due[pasts]]
    return sorted(zip(nodes.tolist(), rewards, strict=True))


def assert_due_as_defined(context):
    """On every sequence of up to three states, all those of one length at once."""
    problem = context.problem
    histories = histories_of(context)
    runs = [[]]
    pasts = np.array([EMPTY])
    for _ in range(3):
        pasts = histories.extended(np.repeat(pasts, 4), np.tile(np.arange(4), len(runs)))
        runs = [[*run, state] for run in runs for state in STATES]
        for run, past, *marks in zip(runs, pasts, *histories.marks(pasts), strict=True):
            assert context.payments(histories.outputs(past)) == semantics.payments(problem, run)
            assert histories.dues.items[histories.due[past]].reward == semantics.reward(
                problem, run
            )
            assert tuple(marks) == semantics.marks(problem, run)


def test_items_are_numbered_in_the_order_in_which_they_first_come():
    numbering = Numbering("aba")
    assert numbering.add("cacdb").tolist() == [2, 0, 2, 3, 1]
    assert numbering.items == list("abcd")


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[a, 1]? p <-> q",
        "[a, 1]? p snc q [b, 2]? prv ~p [c]? ~(q and prv q) goal: p and q and prv p",
        "[a, 1]? fbx (p or q or nxt $) [c]? p fut q",
        '[a, 1]? ltlf "p U q" goal: ltlf "F(p & !q & X(q))"',
    ],
)
def test_a_history_is_due_what_its_sequence_is(text):
    assert_due_as_defined(context_of(tossing(text)))


@pytest.mark.parametrize("text", ["p snc q", "prv prv p or (q and prv q)", "prv p <-> prv q"])
def test_so_it_is_without_automata(text):
    assert_due_as_defined(Context(tossing(f"[a, 1]? {text} [b, 2]? q"), {}, ample_time()))


def test_so_it_is_under_a_machine():
    problem = replace(tossing(), rewards=(Reward("m", Fraction(3), MACHINE),))
    assert_due_as_defined(context_of(problem))


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("p and q", ["p and q"]),
        ("prv (p or q)", ["p or q"]),
        ("p snc q", ["p", "q"]),
        ("p and prv q", ["p", "q"]),
        ("p and q and prv r", ["p and q", "r"]),
        ("p or $ or q", ["p or q"]),
    ],
)
def test_states_are_told_apart_only_by_the_largest_propositional_parts(text, parts):
    assert set(module._state_formulae(nmrdp.formula(text))) == set(map(nmrdp.formula, parts))


def test_the_empty_history_has_the_first_memories_and_pays_nothing():
    context = context_of(tossing("[a, 1]? pbx p [b, 2]? fbx $"))
    histories = histories_of(context)
    assert len(histories) == 1
    assert histories.memories(EMPTY) == [monitor.initial for monitor in context.monitors]
    assert context.payments(histories.outputs(EMPTY)) == [0, 0]


def test_the_empty_history_stays_empty_once_others_are_known():
    histories = by_the_laws("[a, 1]? pdi p")
    histories.extended(np.array([EMPTY]), np.array([ONLY_P]))
    [later] = histories.extended(np.array([EMPTY]), np.array([NEITHER]))
    assert histories.outputs(later) == (False,)


def test_sequences_that_leave_the_same_memories_and_outputs_are_one_history():
    histories = by_the_laws("[a, 1]? pdi p")
    first = histories.extended(np.full(4, EMPTY), np.arange(4))
    assert first[NEITHER] == first[ONLY_Q] != first[ONLY_P] == first[BOTH]
    second = histories.extended(first, np.full(4, ONLY_P))
    assert set(second) == {first[ONLY_P]}


# Node 3 is reached after p and after q. It leads to a loop, and nothing leads to node 5.
DIAMOND = graph_of(
    states=[NEITHER, ONLY_P, ONLY_Q, NEITHER, NEITHER, BOTH],
    targets=[[1, 2], [3], [3], [4], [4], [0]],
)


@pytest.mark.parametrize("batch", [1, 1000])
def test_a_walk_finds_each_history_of_each_node_that_is_reached(monkeypatch, batch):
    monkeypatch.setattr(arrays, "BATCH_ENTRIES", batch)
    histories = by_the_laws("[a, 1]? pdi p")
    found = rewards_by_node(histories, histories.walk(DIAMOND))
    assert found == [(0, 0), (1, 1), (2, 0), (3, 0), (3, 1), (4, 0), (4, 1)]


def test_a_walk_sets_out_from_every_start():
    histories = by_the_laws("[a, 1]? pdi p")
    graph = graph_of([NEITHER, ONLY_P, ONLY_Q], [[], [], []], starts=[1, 2])
    assert rewards_by_node(histories, histories.walk(graph)) == [(1, 1), (2, 0)]


@pytest.mark.parametrize("ending", ["[c]? ~p", "goal: p"])
def test_a_walk_stops_where_the_run_ends(ending):
    histories = by_the_laws(f"[a, 1]? pdi p {ending}")
    found = rewards_by_node(histories, histories.walk(DIAMOND))
    assert found == [(0, 0), (1, 1), (2, 0), (3, 0), (4, 0)]


def test_a_walk_is_cut_into_batches_by_the_number_of_edges(monkeypatch):
    sizes = []

    def batches(count, work):
        sizes.append((count, work))
        return arrays.batches(count, work)

    monkeypatch.setattr(module, "batches", batches)
    by_the_laws("").walk(graph_of([NEITHER] * 4, [[1, 2, 3], [0], [0, 1], [0, 1]]))
    assert sizes == [(1, 3), (3, 5), (0, 0)]


def test_a_walk_gives_up_on_too_many_pairs(monkeypatch):
    histories = by_the_laws("[a, 1]? pdi p")
    monkeypatch.setattr(module, "MAX_PAIRS", 7)
    nodes, _ = histories.walk(DIAMOND)
    assert len(nodes) == 7
    monkeypatch.setattr(module, "MAX_PAIRS", 6)
    with pytest.raises(UndecidedError, match="too many histories"):
        histories.walk(DIAMOND)


def test_a_walk_gives_up_when_the_time_is_over():
    with pytest.raises(UndecidedError, match="time limit"):
        by_the_laws("", Deadline(0)).walk(DIAMOND)


def test_without_any_memory_each_node_is_taken_as_a_start():
    histories = by_the_laws("[a, 1]? p")
    found = rewards_by_node(histories, histories.along(DIAMOND, has_memory=False))
    assert found == [(0, 0), (1, 1), (2, 0), (3, 0), (4, 0), (5, 1)]


@pytest.mark.parametrize(("text", "has_memory"), [("p", True), ("pdi p", False), ("pdi p", True)])
def test_a_memory_in_the_graph_or_in_a_formula_calls_for_a_walk(text, has_memory):
    histories = by_the_laws(f"[a, 1]? {text}")
    found = rewards_by_node(histories, histories.along(DIAMOND, has_memory=has_memory))
    assert found == rewards_by_node(histories, histories.walk(DIAMOND))
