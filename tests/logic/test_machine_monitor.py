"""Reward machines as monitors."""

from fractions import Fraction

import pytest

from nmrdp import formula
from nmrdp.logic.machine_monitor import MachineMonitor
from nmrdp.model import Edge, RewardMachine
from nmrdp.runtime.budget import Budget
from tests.logic.running import LAYOUT, follow

EDGES = [(4, 5, "a", 3), (4, 4, "b", -1), (5, 6, "c", 7), (6, 4, "tt", 9)]


@pytest.mark.parametrize(
    ("run", "payments", "memory"),
    [
        (["b", "ab"], [-1, 3], "u5"),
        (["a", "c"], [3, 7], "ended"),
        (["a", "c", "a"], [3, 7, 0], "ended"),
        (["", "a"], [0, 0], "ended"),
    ],
)
def test_the_first_matching_edge_pays_until_the_machine_ends(run, payments, memory):
    edges = [Edge(source, to, formula(text), Fraction(paid)) for source, to, text, paid in EDGES]
    monitor = MachineMonitor(RewardMachine(4, frozenset([6]), tuple(edges)), LAYOUT, Budget())
    outputs, last_memory = follow(monitor, run)
    assert [monitor.payments[output] for output in outputs] == payments
    assert monitor.describe(last_memory) == memory
