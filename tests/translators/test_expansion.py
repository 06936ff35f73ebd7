"""The product of dynamics and monitor: whole, to a depth, on demand, and cut short."""

import math
from unittest import mock

import numpy as np
import pytest

import nmrdp
from nmrdp import InputError, LimitError
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.state_space import UNEXPANDED
from nmrdp.translators import expansion
from nmrdp.translators.array_mdp import LEAF
from tests.translators.worlds import expanded, graph_problem, preprocessed, tossing

# The e-states are (p, prv p): 0 is (no, no), 1 is (yes, no), 2 is (no, yes) and 3 is (yes, yes).
PREVIOUS = "[r, 3]? prv p"


def arrays(mdp):
    return [each.tolist() for each in mdp.graph()]


def ring(length, **options):
    """Each state stays or moves on, and the last returns to the first."""
    successors = [[state, (state + 1) % length] for state in range(length)]
    return graph_problem(successors, {"p": [0, 5], "q": [length - 1]}, "prv p", **options)


def test_e_states_are_numbered_breadth_first_and_share_their_states_entries():
    mdp = expanded(tossing("p", PREVIOUS))
    assert mdp.state.values.tolist() == [0, 1, 0, 1]
    assert mdp.reward.values.tolist() == [0, 0, 3, 3]
    assert [mdp.targets_of(each).tolist() for each in range(4)] == [[0, 1], [2, 3], [0, 1], [2, 3]]
    assert mdp.space.probability.values.tolist() == [0.5] * 4


@pytest.mark.parametrize(
    ("depth", "found", "done", "is_complete"),
    [(0, 1, 0, False), (1, 2, 1, False), (2, 4, 2, False), (3, 4, 4, True)],
)
def test_a_depth_limits_which_e_states_are_expanded(depth, found, done, is_complete):
    mdp = preprocessed(tossing("p", PREVIOUS)).expansion
    mdp.expand_all(depth)
    assert (len(mdp), mdp.expanded_count, mdp.is_complete) == (found, done, is_complete)


def test_a_search_expands_only_what_it_asks_for_and_each_e_state_once():
    mdp = preprocessed(tossing("p", PREVIOUS)).expansion
    for e_states in ([0], [1], [0, 3]):
        mdp.expand(np.array(e_states, np.int32))
    assert mdp.target_start.values.tolist() == [0, 2, UNEXPANDED, 4]
    assert mdp.targets.values.tolist() == [0, 1, 2, 3, 2, 3]


def test_a_violation_is_a_leaf_that_is_worth_minus_infinity():
    mdp = expanded(tossing("p", "[never]? ~p"))
    assert mdp.target_start.values.tolist() == [0, LEAF]
    assert mdp.reward.values.tolist() == [0, -math.inf]
    assert mdp.violates.tolist() == [False, True]


def test_the_goal_is_a_leaf_that_keeps_its_reward():
    mdp = expanded(tossing("p", "goal: p\n[r, 2]? p"))
    assert mdp.target_start.values.tolist() == [0, LEAF]
    assert mdp.reward.values.tolist() == [0, 2]
    assert mdp.meets_goal.tolist() == [False, True]


def test_a_state_that_cannot_follow_is_refused():
    mdp = expanded(nmrdp.parse("action go p (1) endaction"))
    assert mdp.start_e_state(frozenset({"p"})) is None
    with pytest.raises(InputError, match="cannot follow"):
        mdp.successor(0, frozenset())


def test_a_run_can_begin_elsewhere_only_if_its_first_e_state_was_built():
    """State 1 is only ever entered after p, so no e-state over it has an empty history."""
    mdp = expanded(graph_problem([[1], [2], [2]], {"p": [0]}, "prv p"))
    assert [mdp.other_start_e_state(state) for state in range(3)] == [0, None, 2]


def test_expansion_can_go_on_after_a_limit_is_raised():
    problem = tossing("p", PREVIOUS)
    mdp = preprocessed(problem).expansion
    mdp.max_transitions = 7
    with pytest.raises(LimitError, match="more than 7 transitions"):
        mdp.expand_all()
    mdp.max_transitions = 8
    mdp.expand_all()
    assert arrays(mdp) == arrays(expanded(problem))


def test_the_limit_on_e_states_stops_the_expansion():
    mdp = preprocessed(tossing("p", "[r, 1]? prv^6 p"), budget=Budget(max_e_states=10)).expansion
    with pytest.raises(LimitError):
        mdp.expand_all()
    assert len(mdp) == 16


@pytest.mark.parametrize("batch_entries", [3, 64])
@pytest.mark.parametrize("options", [{}, {"goal": "q"}, {"terminal": [39]}])
def test_the_kernel_for_deep_mdps_builds_the_same_arrays(options, batch_entries, monkeypatch):
    problem = ring(40, **options)
    by_levels = expanded(problem)
    assert not by_levels.is_deep
    monkeypatch.setattr(expansion, "_LEVELS_BEFORE_RUNNING", 2)
    monkeypatch.setattr(expansion, "_BATCH_ENTRIES", batch_entries)
    mdp = preprocessed(problem).expansion
    with mock.patch.object(mdp, "expand", wraps=mdp.expand) as expand_a_level:
        mdp.expand_all()
    assert arrays(mdp) == arrays(by_levels)
    assert mdp.is_deep
    if batch_entries == 64:
        assert expand_a_level.call_count < 10


def test_batches_are_as_full_as_they_can_be_and_never_empty(monkeypatch):
    monkeypatch.setattr(expansion, "_BATCH_ENTRIES", 10)
    counts = np.array([4, 6, 1, 25, 0, 10, 1])
    batches = [counts[batch].tolist() for batch in expansion.batches(counts)]
    assert batches == [[4, 6], [1], [25], [0, 10], [1]]
