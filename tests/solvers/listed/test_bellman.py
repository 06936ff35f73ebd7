"""Bellman backups, against dense matrices."""

import numpy as np
import pytest

from nmrdp.solvers.listed.bellman import Bellman, sweep_in_place
from tests.solvers.listed.random_mdps import SEEDS, SIZE, Example


@pytest.mark.parametrize("seed", SEEDS)
def test_both_kinds_of_sweep_agree_with_dense_backups(seed):
    example = Example(seed)
    q_values = example.q_values(example.values, 0.5)
    best = [max(example.rows_of(state), key=q_values.__getitem__) for state in range(SIZE - 1)]
    expected = np.append(q_values[best], example.reward[-1])
    sweep = Bellman(example.arrays, 0.5).sweep(example.values)
    residuals = expected - example.values
    assert (sweep.values.tolist(), sweep.choices.tolist()) == (expected.tolist(), [*best, -1])
    assert (sweep.least_residual, sweep.span) == (residuals.min(), np.ptp(residuals))
    assert 2**-53 * np.abs(expected).max() * 8 < sweep.error < 1e-12

    # In place, each action is repeated for as long as it stays.
    order = np.array([3, 7, 0, SIZE - 1], np.int32)
    expected = example.values.copy()
    for state in order[:-1]:
        expected[state] = 0
        repeated = example.q_values(expected, 0.5) / (1 - example.chances[:, state] / 2)
        expected[state] = repeated[example.rows_of(state)].max()
    values = example.values.copy()
    change = sweep_in_place(example.arrays.graph(), order, values, np.zeros(SIZE, np.int32), 0.5)
    assert values == pytest.approx(expected)
    assert change == pytest.approx(np.abs(expected - example.values).max())
