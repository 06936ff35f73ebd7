"""What a policy reaches and is worth, against dense matrices."""

import numpy as np
import pytest

from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.policy_graph import PolicyGraph
from tests.solvers.listed.random_mdps import SEEDS, SIZE, Example, members


@pytest.mark.parametrize("seed", SEEDS)
def test_a_policy_is_evaluated_on_just_what_it_reaches(seed):
    example = Example(seed)
    choices = np.array([*(example.rows_of(s)[-1] for s in range(SIZE - 1)), -1], np.int32)
    choices[example.marked] = -1
    reaches = example.reaches(choices[choices >= 0])
    graph = PolicyGraph(example.arrays.graph(), choices, np.array([0, 6], np.int32))
    order = graph.order.tolist()
    assert sorted(order) == sorted(members((reaches[0] | reaches[6]) & (choices >= 0)))
    assert set(graph.fringe) == members((reaches[0] | reaches[6]) & (choices < 0))

    def residuals(values):
        return example.q_values(values, 0.9)[choices[order]] - values[order]

    values = example.values.copy()
    assert graph.least_residual(values, 0.9) == pytest.approx(min(0, *residuals(values)))
    graph.evaluate(values, 0.9, 1e-12, Budget())
    assert residuals(values) == pytest.approx(0, abs=1e-10)
    assert np.array_equal(np.delete(values, order), np.delete(example.values, order))
