"""Monitors as automata whose transitions are guarded by formulae."""

import pytest

from nmrdp import LimitError, formula
from nmrdp.logic import guarded_table as tabling
from nmrdp.logic.compile import compile_monitor
from nmrdp.logic.product import ProblemMonitor
from nmrdp.model import Reward
from nmrdp.runtime.budget import Budget
from tests.logic.running import LAYOUT, STATES
from tests.traces import holds, machine_payments


def monitor_of(text):
    reward = Reward("r", 5, formula(text))
    return ProblemMonitor([reward], [], [compile_monitor(reward, LAYOUT, Budget())])


def test_every_state_meets_exactly_one_case_of_a_row():
    monitor = monitor_of("(a or b) and prv c")
    whole = tabling.guarded_table(monitor, monitor.rewards, LAYOUT)
    assert [len(whole.cases(row)) for row in (0, 1)] == [2, 4]
    for state in STATES:
        assert sum(holds(condition, [state], 0) for condition in whole.cases(1).values()) == 1


def test_a_machine_ends_when_it_can_pay_no_more():
    machine = tabling.minimal_machine(monitor_of("a and ~prv pdi a"), LAYOUT)
    assert machine.terminal == {1}
    assert {edge.source for edge in machine.edges} == {0}
    assert machine_payments(machine, [set(), {"a"}, {"a"}]) == [0, 5, 0]


def test_a_memory_that_loops_but_pays_is_not_terminal():
    assert not tabling.minimal_machine(monitor_of("pdi a"), LAYOUT).terminal


@pytest.mark.parametrize(("limit", "needed"), [("MAX_LETTERS", 4), ("MAX_CELLS", 8)])
def test_a_table_past_a_limit_is_refused(limit, needed, monkeypatch):
    monkeypatch.setattr(tabling, limit, needed)
    assert tabling.minimal_machine(monitor_of("a and prv b"), LAYOUT).edges
    monkeypatch.setattr(tabling, limit, needed - 1)
    with pytest.raises(LimitError, match="too large"):
        tabling.minimal_machine(monitor_of("a and prv b"), LAYOUT)
