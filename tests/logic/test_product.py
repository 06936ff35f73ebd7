"""The monitor of a whole problem."""

import math
from fractions import Fraction

from nmrdp import formula
from nmrdp.logic.compile import compile_monitor
from nmrdp.logic.monitor import START
from nmrdp.logic.product import MEETS_GOAL, OUTPUT_FLAGS, VIOLATES, ProblemMonitor
from nmrdp.model import Control, Reward
from nmrdp.runtime.budget import Budget
from tests.logic.running import LAYOUT, memory_after, outputs_on


def monitor_of(values, rules=(), goal=None):
    """`values` gives the value of each reward's formula."""
    rewards = [Reward(f"r{n}", values[text], formula(text)) for n, text in enumerate(values)]
    control = [Control("rule", formula(text)) for text in rules]
    goals = [Control("goal", formula(goal))] if goal else []
    members = [compile_monitor(each, LAYOUT, Budget()) for each in [*rewards, *control, *goals]]
    return ProblemMonitor(rewards, control, members)


def totals_on(monitor, *run):
    return [monitor.totals[output >> OUTPUT_FLAGS] for output in outputs_on(monitor, *run)]


def test_rewards_add_up_exactly():
    monitor = monitor_of({"a": Fraction(1, 3), "prv a": Fraction(-1, 2)})
    assert totals_on(monitor, "a", "a", "") == [Fraction(1, 3), Fraction(-1, 6), Fraction(-1, 2)]


def test_a_sum_may_pass_64_bits():
    monitor = monitor_of({"a": -(2**62), "b": -(2**62), "c": -1})
    assert totals_on(monitor, "abc") == [-(2**63) - 1]


def test_any_rule_can_be_violated_and_a_violation_misses_the_goal():
    monitor = monitor_of({"tt": 2}, rules=["~a", "~b"], goal="c")
    outputs = outputs_on(monitor, "", "a", "b", "c", "ac")
    flags = [output & (VIOLATES | MEETS_GOAL) for output in outputs]
    assert flags == [0, VIOLATES, VIOLATES, MEETS_GOAL, VIOLATES]
    assert monitor.worth[outputs].tolist() == [2, -math.inf, -math.inf, 2, -math.inf]


def test_nothing_is_remembered_once_the_run_has_ended():
    monitor = monitor_of({"prv a": 1}, rules=["~b"], goal="c")
    assert memory_after(monitor, "a") != START
    assert memory_after(monitor, "ab") == START
    assert memory_after(monitor, "ac") == START


def test_a_description_names_the_members_that_remember_something():
    monitor = monitor_of({"prv a": 1, "prv b": 1}, goal="prv c")
    assert monitor.describe(memory_after(monitor, "bc")) == "r1: b; goal: c"


def test_the_letters_are_all_tuples_of_the_members_letters():
    monitor = monitor_of({"a": 1, "prv b": 1})
    assert len(set(monitor.every_letter(4))) == 4
    assert monitor.every_letter(3) is None
    assert monitor.every_letter(1) is None
