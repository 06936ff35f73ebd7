"""What the monitors of future formulae output, and the cache of steps that all monitors share."""

from nmrdp import formula
from nmrdp.logic.future_monitors import FltlControlMonitor, FltlRewardMonitor, LtlfMonitor
from nmrdp.model import Reward
from nmrdp.runtime.budget import Budget
from tests.logic.running import LAYOUT, memory_after, outputs_on


def test_a_reward_is_paid_only_where_it_is_needed():
    delayed = formula("fbx (a -> nxt nxt $)")
    monitor = FltlRewardMonitor(Reward("r", 1, delayed), delayed, LAYOUT, Budget())
    assert outputs_on(monitor, "a", "a", "", "", "") == [0, 0, 1, 1, 0]


def test_control_knowledge_is_violated_as_soon_as_no_continuation_obeys_it():
    monitor = FltlControlMonitor(formula("fbx (a -> nxt b) and fbx ~b"), LAYOUT, Budget())
    assert outputs_on(monitor, "", "a", "") == [1, 0, 0]
    assert monitor.describe(memory_after(monitor, "a")) == "ff"


def test_an_ltlf_formula_is_judged_on_each_prefix():
    monitor = LtlfMonitor(formula('ltlf "G(a -> F b)"'), LAYOUT, Budget())
    assert outputs_on(monitor, "", "a", "", "b") == [1, 0, 0, 1]


def test_states_with_one_letter_share_one_step():
    monitor = FltlControlMonitor(formula("fbx a"), LAYOUT, Budget())
    assert outputs_on(monitor, "a", "ab", "ac") == [1, 1, 1]
    assert len(monitor.steps) == 1
