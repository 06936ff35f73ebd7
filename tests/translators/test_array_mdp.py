"""Explicit MDPs into arrays and out again, and expectations over their starts."""

import math
from fractions import Fraction

import numpy as np
import pytest

from nmrdp import InputError
from nmrdp.model import MDP, EState
from nmrdp.model.tables import Numbers
from nmrdp.translators.array_mdp import LEAF, StartEStates, arrays_of
from nmrdp.translators.plain_arrays import graph_of
from tests.translators.worlds import expanded, tossing

HALF = Fraction(1, 2)
STAY = {"go": [(0, Fraction(1))]}


def mdp_of(transitions, *others, **options):
    first = EState(frozenset(), Fraction(2), transitions)
    return MDP(("p",), ("go",), [first, *others], **options)


def entrances(*weights):
    e_states = np.arange(len(weights), dtype=np.int32)
    return StartEStates(e_states, e_states, Numbers.of(weights))


def test_an_e_state_that_ends_a_run_becomes_a_leaf_whatever_its_transitions():
    goal = EState(frozenset("p"), Fraction(3), STAY, meets_goal=True)
    both = EState(frozenset("p"), Fraction(4), STAY, meets_goal=True, violates=True)
    arrays = arrays_of(mdp_of({"go": [(0, Fraction()), (1, HALF), (2, HALF)]}, goal, both))
    assert arrays.target_start.values.tolist() == [0, LEAF, LEAF]
    assert arrays.targets.values.tolist() == [1, 2]
    assert arrays.reward.values.tolist() == [2, 3, -math.inf]
    assert arrays.meets_goal.tolist() == [False, True, False]
    assert arrays.violates.tolist() == [False, False, True]
    assert arrays.has_goal


def test_probabilities_that_nearly_sum_to_one_are_scaled():
    arrays = arrays_of(mdp_of({"go": [(0, 1 - Fraction(1, 10**10))]}))
    assert arrays.exact_rows(0) == [([1], 0)]


@pytest.mark.parametrize(
    ("transitions", "options", "cause"),
    [
        ({"run": STAY["go"]}, {}, "does not list that action"),
        ({"go": [(1, Fraction(1))]}, {}, "a target does not exist"),
        ({"go": [(-1, Fraction(1))]}, {}, "a target does not exist"),
        ({"go": [(0, 3 * HALF), (0, -HALF)]}, {}, "negative"),
        ({"go": [(0, HALF)]}, {}, "sum to 0.5"),
        (STAY, {"initial": 1}, "e-state 1 does not exist"),
        (STAY, {"initial": -1}, "e-state -1 does not exist"),
        (STAY, {"starts": [(0, HALF)]}, "sum to 1, not 0.5"),
        (STAY, {"starts": [(0, Fraction(1)), (0, Fraction())]}, "must be positive"),
    ],
)
def test_a_malformed_mdp_is_refused(transitions, options, cause):
    with pytest.raises(InputError, match=cause):
        arrays_of(mdp_of(transitions, **options))


def test_handing_over_gives_each_e_state_its_own_rows():
    arrays = expanded(tossing("p", "[r, 3]? prv p\n[calm]? ~(p and prv p)")).as_arrays()
    assert arrays.row_start.tolist() == [0, 1, 2, 3, 3]
    assert arrays.entry_start.tolist() == [0, 2, 4, 6]
    assert arrays.target.tolist() == [0, 1, 2, 3, 0, 1]
    assert [arrays.rewards[each] for each in arrays.reward] == [0, 0, 3, 3]
    assert [arrays.states[each] for each in arrays.state] == [set(), {"p"}, set(), {"p"}]


def test_a_certificate_s_graph_gives_a_violation_no_successors():
    graph = graph_of(expanded(tossing("p", "[calm]? ~(p and prv p)")))
    assert graph.states[graph.state].tolist() == [[0], [1], [1]]
    assert graph.expanded.tolist() == [True, True, False]
    assert graph.successor_start.tolist() == [0, 2, 4, 4]
    assert graph.successors.tolist() == [0, 1, 0, 2]


@pytest.mark.parametrize(
    ("values", "mean"),
    [
        ([8, 4], 5),
        ([0.1, 0.1], 0.1),
        ([-math.inf, 4], -math.inf),
        ([8, math.inf], math.inf),
        ([-math.inf, math.inf], math.inf),
    ],
)
def test_the_mean_over_the_starts_follows_their_weights(values, mean):
    assert entrances(1, 3).mean(np.array(values, float)) == mean


def test_bounds_on_the_mean_enclose_the_exact_one_closely():
    starts = entrances(1, 2)
    values = np.array([-1e6, 500_001.0])
    low = starts.bound(values, -1)
    high = starts.bound(values, 1)
    assert low < Fraction(2, 3) < high < low + 1e-8
    assert starts.bound(np.array([0.1, 0.1]), 1) == 0.1
