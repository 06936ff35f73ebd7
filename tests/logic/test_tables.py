"""Transition tables and their minimisation."""

import numpy as np
import pytest

from nmrdp import LimitError, formula
from nmrdp.logic.alphabet import Alphabet
from nmrdp.logic.registers import RegisterMonitor
from nmrdp.logic.regression import temporal_variables, unfold
from nmrdp.logic.tables import Table, TableMonitor, tabulate
from nmrdp.runtime.budget import Budget
from tests.logic.running import LAYOUT, memory_after, on_every_run

# With one letter, the rows lead 0 -> 1 -> 2 -> 3 -> 4 -> 4, and only row 2 outputs 1.
CHAIN = Table(
    memories=np.array([0, 2, 4, 6, 8]),
    letters=np.array([0]),
    next_row=np.array([[1], [2], [3], [4], [4]]),
    output=np.array([[0], [0], [1], [0], [0]]),
)


def redundant_monitor():
    """Has four memories, though only whether a and b both held matters."""
    both = formula("prv a and prv b")
    return RegisterMonitor(Alphabet([both], LAYOUT), unfold(both), temporal_variables(both))


def test_rows_are_merged_only_if_no_sequence_tells_them_apart():
    minimal = CHAIN.minimised()
    assert minimal.memories.tolist() == [0, 2, 4, 6]
    assert minimal.next_row.tolist() == [[1], [2], [3], [3]]
    assert minimal.row_of[CHAIN.memories].tolist() == [0, 1, 2, 3, 3]


def test_a_goal_is_reached_from_itself_and_from_all_before_it():
    assert CHAIN.can_reach(CHAIN.output[:, 0]).tolist() == [True, True, True, False, False]


def test_a_table_may_have_as_many_cells_as_the_limit():
    assert tabulate(redundant_monitor(), 16).next_row.shape == (4, 4)
    assert tabulate(redundant_monitor(), 15) is None
    assert tabulate(redundant_monitor(), 3) is None


def test_tabulating_keeps_to_the_time_limit():
    with pytest.raises(LimitError):
        tabulate(redundant_monitor(), 16, budget=Budget(time_limit=-1))


def test_a_table_monitor_has_the_same_outputs_with_fewer_memories():
    original = redundant_monitor()
    monitor = TableMonitor(original, tabulate(original, 16))
    assert on_every_run(monitor, 2) == on_every_run(original, 2)
    assert memory_after(monitor, "a") == memory_after(monitor, "b")
    assert monitor.describe(memory_after(monitor, "ab")) == "a, b"
    assert monitor.every_letter(4).tolist() == [0, 1, 2, 3]
    assert monitor.every_letter(3) is None
