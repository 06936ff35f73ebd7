"""Policy iteration on one component, against values worked out by hand."""

import math

import numpy as np
import pytest

from nmrdp import LimitError
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.topological import component_policy_iteration as module
from nmrdp.solvers.listed.topological.component_policy_iteration import PolicyIteration
from tests.solvers.listed.topological.worked_components import component_of

pytestmark = pytest.mark.usefixtures("interpreted")


def ring():
    """From the nodes, the best policy takes 10, 9 and 6 steps, but the greedy one never ends."""
    return component_of(
        [{3: 1, "pays": -50}, {1: 1, "pays": -1}],
        [{0: 0.5, 2: 0.5, "pays": -1}],
        [{1: 1, "pays": -1}, {0: 0.5, 3: 0.5, "pays": -4}],
        exits=[4],
    )


RING_VALUES = [-12, -11, -8, 4]


@pytest.mark.parametrize("method", ["factoring", "krylov"])
def test_both_ways_to_evaluate_lead_to_the_optimum(monkeypatch, method):
    if method == "krylov":
        monkeypatch.setattr(module, "_ALWAYS_DIRECT_NODES", 0)
        monkeypatch.delattr(module, "splu")
    else:
        monkeypatch.delattr(module, "solve_linear_system")
    component = ring()
    policies = PolicyIteration(component, Budget(max_memory=1))
    assert policies.improve(component.estimate, 0.0, 1e9)
    assert component.estimate == pytest.approx(RING_VALUES)
    assert 1 <= policies.take_round_count() <= 3
    assert policies.take_round_count() == 0


@pytest.mark.parametrize(
    ("bonus", "gains"), [(0.5, [5, 4.5, 3, 0]), (np.array([0, 0, 0.5]), [1, 1, 1, 0])]
)
def test_a_bonus_is_paid_at_each_step_from_its_node(bonus, gains):
    component = ring()
    assert PolicyIteration(component, Budget()).improve(component.estimate, bonus, 1e9)
    assert component.estimate - RING_VALUES == pytest.approx(gains)


@pytest.mark.parametrize(("work", "rounds"), [(0, 0), (1, 1)])
def test_a_policy_is_not_called_stable_when_the_work_runs_out(work, rounds):
    component = ring()
    policies = PolicyIteration(component, Budget())
    assert not policies.improve(component.estimate, 0.0, work)
    assert policies.take_round_count() == rounds


def test_a_system_that_is_singular_in_floats_leaves_the_values_alone():
    component = component_of([{1: 1, 2: 1e-30}], [{0: 1}], exits=[1])
    assert not PolicyIteration(component, Budget()).improve(component.estimate, 0.0, 1e9)
    assert component.estimate.tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("gain", "old", "chosen"),
    [(0, None, 0), (0, 1, 1), (1e-15, 1, 1), (1e-12, 1, 0), (-1, None, 1)],
)
def test_a_row_is_given_up_only_for_one_that_is_clearly_better(gain, old, chosen):
    component = component_of([{1: 1, "pays": gain}, {1: 0.5, "pays": 2}], exits=[4])
    old_policy = None if old is None else np.array([old])
    policies = PolicyIteration(component, Budget())
    greedy = policies._greedy_policy(np.array([4.0, 4.0]), component.reward[:2], old_policy)
    assert greedy.tolist() == [chosen]


@pytest.mark.parametrize("way_out", [{3: 1}, {}], ids=["exit", "stop"])
def test_only_trapped_nodes_are_turned_towards_a_way_out(way_out):
    component = component_of([{1: 1}], [{0: 1}, way_out], [{3: 1}, way_out], exits=[0])
    policies = PolicyIteration(component, Budget())
    assert policies._made_proper(np.array([0, 1, 3])).tolist() == [0, 2, 3]
    assert policies._made_proper(np.array([0, 2, 4])).tolist() == [0, 2, 4]


def test_factoring_is_free_when_small_dearer_when_dense_and_impossible_without_memory(monkeypatch):
    def predicted(component, **limits):
        return PolicyIteration(component, Budget(**limits))._factoring_work

    path = component_of(*[[{node + 1: 1}] for node in range(8)], exits=[0])
    dense = component_of(*[[dict.fromkeys(range(8), 1 / 16)]] * 8)
    monkeypatch.setattr(module, "_ALWAYS_DIRECT_NODES", 8)
    assert predicted(dense) == 0
    monkeypatch.setattr(module, "_ALWAYS_DIRECT_NODES", 7)
    assert 0 < predicted(path) < predicted(dense) < math.inf
    assert predicted(path, max_memory=1000) < math.inf
    assert predicted(dense, max_memory=1000) == math.inf


def test_policy_iteration_heeds_the_time_limit():
    component = ring()
    with pytest.raises(LimitError):
        PolicyIteration(component, Budget(time_limit=-1)).improve(component.estimate, 0.0, 1e9)
