"""Anderson acceleration, on a fair walk that plain sweeps solve slowly."""

import numpy as np
import pytest

from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.topological import anderson
from nmrdp.solvers.listed.topological.gauss_seidel import Sweeper
from tests.solvers.listed.topological.worked_components import component_of, settings

pytestmark = pytest.mark.usefixtures("interpreted")

NODES = 19


def fair_walk(prize, **options):
    nodes = [[{node - 1 if node else NODES + 1: 0.5, node + 1: 0.5}] for node in range(NODES)]
    return component_of(*nodes, exits=[prize, 0], **options)


@pytest.mark.parametrize(("relative", "prize"), [(False, 1), (True, 1e-12)])
def test_extrapolation_needs_far_fewer_sweeps(relative, prize):
    """Plain sweeps would need about 700."""
    whole = settings(relative=relative)
    component = fair_walk(prize)
    sweeper = Sweeper(whole, component, Budget())
    assert anderson.extrapolate(whole, component, sweeper, 1e-9)
    assert component.estimate[:NODES] / prize == pytest.approx(np.arange(1, 20) / 20, abs=1e-6)
    assert sweeper.work < 150 * sweeper.work_a_sweep


def test_extrapolation_gives_up_when_the_value_range_holds_it_back():
    component = fair_walk(1, value_range=(0, 0))
    sweeper = Sweeper(settings(), component, Budget())
    assert not anderson.extrapolate(settings(), component, sweeper, 1e-9)
    assert sweeper.work == anderson._PATIENCE * anderson._SWEEPS_A_STEP * sweeper.work_a_sweep


def test_extrapolation_fails_when_its_steps_run_out(monkeypatch):
    monkeypatch.setattr(anderson, "_MOST_STEPS", 2)
    component = fair_walk(1)
    sweeper = Sweeper(settings(), component, Budget())
    assert not anderson.extrapolate(settings(), component, sweeper, 1e-9)


@pytest.mark.parametrize(
    ("changes", "weights"), [([[1, 0], [0, 2]], [0.8, 0.2]), ([[2, 0], [1, 0]], [-1, 2])]
)
def test_the_best_weights_give_the_shortest_combination(changes, weights):
    changes = np.array(changes, float)
    assert anderson._best_weights(changes @ changes.T) == pytest.approx(weights)
