"""The linear solver, against numpy's."""

import numpy as np
import pytest

from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed import bicgstab
from nmrdp.solvers.listed.bicgstab import LinearSystem, solve_linear_system


def test_bicgstab_needs_about_a_step_for_each_unknown(monkeypatch):
    """Sweeps alone would need thousands."""
    monkeypatch.setattr(bicgstab, "_MOST_KRYLOV_STEPS", 10)
    source = np.random.default_rng(0)
    weights = source.random((8, 8)) ** 8 * (1 - np.eye(8))
    weights *= 0.999 / weights.sum(axis=1, keepdims=True)
    starts = np.arange(0, 65, 8, dtype=np.int32)
    system = LinearSystem(starts, np.tile(np.arange(8, dtype=np.int32), 8), weights.ravel())
    constant = source.random(8)
    found = solve_linear_system(system, constant, np.zeros(8), 0.0, Budget())
    assert found == pytest.approx(np.linalg.solve(np.eye(8) - weights, constant), rel=1e-9)
