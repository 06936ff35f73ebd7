"""A non-stationary policy, stored as changes."""

import numpy as np
import pytest

from nmrdp import LimitError
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.stage_tables import StageTables


def test_stage_tables_give_back_each_table():
    source = np.random.default_rng(0)
    given = [source.integers(3, size=4 + stage, dtype=np.int32) for stage in range(6)]
    tables = StageTables(6, Budget())
    for stage in reversed(range(6)):
        tables.add(stage, given[stage])
    for stage, table in enumerate(given):
        assert [tables.choice(stage, index) for index in range(len(table))] == table.tolist()
    assert set(zip(*tables.changes(), strict=True)) == {
        (stage + 1, index, given[stage + 1][index])
        for stage in range(5)
        for index, choice in enumerate(given[stage])
        if choice != given[stage + 1][index]
    }
    tight = StageTables(6, Budget(max_memory=10))
    tight.add(1, given[1])
    with pytest.raises(LimitError, match="a policy for each stage"):
        tight.add(0, given[1] + 1)
