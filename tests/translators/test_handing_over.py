"""The edges of arrays of e-states: copies, starts, limits, and the kernels on their own."""

import math
import pickle
from fractions import Fraction
from unittest import mock

import numpy as np
import pytest

from nmrdp import InputError, LimitError
from nmrdp.model import MDP, EState
from nmrdp.model.tables import Numbers
from nmrdp.runtime.budget import Budget
from nmrdp.translators import array_mdp, minimal
from nmrdp.translators.array_mdp import ArrayMdp, StartEStates, arrays_of
from tests.spaces.listing import numbers
from tests.translators.worlds import expanded, graph_problem, preprocessed, tossing

EIGHTH = Fraction(1, 8)


def two_loops(weight=Fraction(1), **options):
    """Two e-states over the same state, each of which leads to itself."""
    e_states = [
        EState(frozenset("p"), Fraction(n), {"go": [(n, weight)]}, label=f"loop {n}")
        for n in range(2)
    ]
    return MDP(("p",), ("go",), e_states, **options)


@pytest.mark.parametrize("sign", [1, -1])
def test_rows_and_starts_may_miss_one_by_exactly_the_tolerance(sign, monkeypatch):
    monkeypatch.setattr(array_mdp, "ROW_SUM_TOLERANCE", 1 / 8)
    near = 1 + sign * EIGHTH
    far = 1 + sign * 2 * EIGHTH
    arrays = arrays_of(two_loops(near, starts=[(1, near)]))
    assert arrays.exact_rows(0) == [([1], 0)]
    assert list(arrays.starts.distribution) == [(1, 1)]
    with pytest.raises(InputError, match="e-state 0, action go"):
        arrays_of(two_loops(far))
    with pytest.raises(InputError, match="start distribution"):
        arrays_of(two_loops(starts=[(1, far)]))


def test_among_roots_over_one_state_a_run_begins_in_the_real_start():
    arrays = arrays_of(two_loops(initial=1), all_states=True)
    assert arrays.starts.e_states.tolist() == [0, 1]
    assert arrays.start_e_state(frozenset("p")) == 1
    assert arrays.start_e_state(frozenset()) is None
    assert arrays.other_start_e_state(0) is None


def test_a_user_s_mdp_keeps_its_labels_and_gains_no_goal():
    arrays = arrays_of(two_loops())
    assert arrays.label(1) == "loop 1"
    assert arrays.starts.e_states.tolist() == [0]
    assert not arrays.has_goal
    assert arrays_of(two_loops(has_goal=True)).has_goal


def test_the_public_form_lists_its_starts_only_if_there_are_several():
    starts = [(1, 3 * EIGHTH), (0, 5 * EIGHTH)]
    several = arrays_of(two_loops(starts=starts)).as_model()
    single = arrays_of(two_loops(initial=1)).as_model()
    assert (several.initial, list(several.starts)) == (1, starts)
    assert (single.initial, list(single.starts)) == (1, [])


def test_new_roots_for_a_translation_leave_the_original_alone():
    mdp = expanded(tossing("p", "[r, 1]? prv p"))
    arrays = arrays_of(mdp.as_model(), all_states=True)
    assert arrays.space is mdp.space
    assert arrays.starts.e_states.tolist() == [0, 1, 2, 3]
    assert mdp.starts.e_states.tolist() == [0]


def test_a_pickled_copy_can_still_follow_a_run_from_another_state():
    mdp = expanded(graph_problem([[1], [0], [2]], {"p": [0], "q": [2]}, "q and prv p"))
    copy = pickle.loads(pickle.dumps(mdp.plain()))
    assert copy.targets.values.tolist() == mdp.targets.values.tolist()
    assert [copy.other_start_e_state(state) for state in range(3)] == [0, 1, None]


def test_a_new_mdp_is_empty_and_has_no_goal():
    mdp = ArrayMdp(arrays_of(two_loops()).space, [], str)
    assert len(mdp) == 0
    assert not mdp.has_goal
    assert not mdp.is_flat
    assert not mdp.improvises


def test_a_leaf_has_no_targets_and_no_rows():
    mdp = expanded(tossing("p", "[calm]? ~p"))
    assert mdp.target_counts().tolist() == [2, 0]
    assert [mdp.targets_of(each).tolist() for each in (0, 1)] == [[0, 1], []]
    assert mdp.exact_rows(1) == []


@pytest.mark.parametrize("side", [1, -1])
def test_a_bound_on_a_mean_is_outside_it_even_when_it_underflows(side):
    starts = StartEStates(numbers(0, 1), numbers(0, 1), Numbers.of([1, 1]))
    tiny = math.ulp(0)
    assert side * starts.bound(np.array([side * tiny, 0]), side) >= tiny
    assert starts.bound(np.array([-math.inf, 0]), side) == -math.inf


def test_an_expansion_may_have_exactly_the_most_transitions():
    expansion = preprocessed(tossing("p", "[r, 1]? prv p")).expansion
    expansion.max_transitions = 7
    with pytest.raises(LimitError, match="more than 7 transitions"):
        expansion.expand_all()
    expansion.max_transitions = 8
    expansion.expand_all()
    assert len(expansion.targets) == 8


@pytest.mark.parametrize(
    ("limits", "cause"), [({"time_limit": -1}, "time limit"), ({"max_memory": 1}, "--max-memory")]
)
def test_an_expansion_obeys_the_limits_on_time_and_memory(limits, cause):
    expansion = preprocessed(tossing("p", "[r, 1]? prv p")).expansion
    expansion.budget = Budget(**limits)
    with pytest.raises(LimitError, match=cause):
        expansion.expand_all()


def test_progress_gives_the_numbers_of_e_states_and_transitions_so_far():
    budget = Budget()
    budget.report = mock.Mock()
    preprocessed(tossing("p", "[r, 1]? prv p"), budget=budget).expansion.expand_all()
    budget.report.assert_called_with("4 e-states, 4 transitions")


def test_minimising_obeys_the_time_limit():
    mdp = expanded(tossing("p", "[r, 1]? prv^2 p"), "pltlsim")
    with pytest.raises(LimitError, match="time limit"):
        minimal.minimised(mdp, Budget(time_limit=-1))


def test_signatures_are_told_apart_in_full_even_if_all_their_hashes_collide(monkeypatch):
    monkeypatch.setattr(minimal, "mix", lambda hashed, word: 7)  # the last slot, so probes wrap
    block = numbers(0, 0, 0, 0, 1, 1)
    targets = numbers(0, 4, 1, 5, 0, 0, 4, 4, 0, 4, 3, 5)
    representative = np.empty(6, np.int32)
    minimal._find_representatives.function(
        np.arange(0, 12, 2),
        np.full(6, 2),
        targets,
        block,
        np.arange(6),
        np.full(8, -1),
        representative,
    )
    assert representative.tolist() == [0, 0, 2, 3, 4, 4]
