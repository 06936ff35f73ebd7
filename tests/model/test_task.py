"""Objectives by name, and how a caller's options combine with a problem's own."""

from fractions import Fraction

import pytest

import nmrdp
from nmrdp.model import OBJECTIVES, Direction, Measure, Task, task_of


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_task_keeps_the_name_that_it_was_made_from(objective):
    task = Task.named(objective)
    assert task.objective == objective
    assert task.sign == (-1 if objective.startswith("min") else 1)
    assert task.counts_rewards == (objective in ("reward", "min-cost", "max-cost"))
    assert task.needs_goal == (objective != "reward")
    assert task.is_discounted == (objective == "reward")
    assert task.is_cost == objective.endswith("cost")
    assert task.discount == (Fraction(19, 20) if objective == "reward" else 1)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Task(Direction.MIN, Measure.REWARD), "is maximised"),
        (lambda: Task.named("min-cost", 0.5), "not discounted"),
        (lambda: Task.named("reward", 1.5), "must lie in"),
        (lambda: Task.named("reward", -0.5), "must lie in"),
        (lambda: Task.named("reward", horizon=0), "whole number"),
        (lambda: Task.named("reward", horizon=10**7 + 1), "whole number"),
        (lambda: Task.named("best"), "unknown objective"),
    ],
)
def test_a_task_that_means_nothing_cannot_be_made(make, cause):
    with pytest.raises(nmrdp.InputError, match=cause):
        make()


def test_options_come_before_the_problems_own_terms():
    problem = nmrdp.parse("discount 0.5 horizon 4 action a p (0.5) endaction")
    assert task_of(problem) == Task.named("reward", 0.5, 4)
    assert task_of(problem, 0, 1) == Task.named("reward", 0, 1)


def test_a_goal_objective_ignores_the_discount_of_the_rewards():
    problem = nmrdp.parse("discount 0.5 goal: p action a p (0.5) endaction")
    assert task_of(problem) == Task(Direction.MAX, Measure.PROBABILITY)


def test_a_translation_carries_its_task_and_a_file_does_not(tmp_path):
    problem = nmrdp.parse("discount 0.5 horizon 4 action a p (0.5) endaction")
    mdp = nmrdp.translate(problem)
    assert mdp.asked == task_of(problem)
    nmrdp.save_mdp(mdp, tmp_path / "mdp.json")
    asked = nmrdp.load_mdp(tmp_path / "mdp.json").asked
    assert (asked.objective, asked.discount, asked.horizon) == ("reward", None, None)
