import math

import pytest

from nmrdp.model import OBJECTIVES, Task
from nmrdp.translators.normal_form import Criterion, EndComponents, normal_form

REWARDS = [-2, -3, 7]  # of the three stages of a run


def value_of_the_run(task, *, meets_goal):
    form = normal_form(task)
    counted = REWARDS if form.pays_last_stage else REWARDS[:-1]
    total = sum(form.step_reward + form.reward_weight * reward for reward in counted)
    total += form.goal_reward if meets_goal else form.miss_reward
    return task.sign * total


@pytest.mark.parametrize(
    ("objective", "if_met", "if_missed", "end_components", "seeks_goal"),
    [
        ("reward", 2, 2, EndComponents.WORTH_THEIR_REWARDS, False),
        ("max-probability", 1, 0, EndComponents.WORTH_LESS_THAN_GOAL, True),
        ("min-probability", 1, 0, EndComponents.WORTH_MORE_THAN_GOAL, False),
        ("min-cost", 5, math.inf, EndComponents.WORTH_MINUS_INFINITY, True),
        ("max-cost", 5, math.inf, EndComponents.WORTH_INFINITY, False),
        ("min-steps", 2, math.inf, EndComponents.WORTH_MINUS_INFINITY, True),
        ("max-steps", 2, math.inf, EndComponents.WORTH_INFINITY, False),
    ],
)
def test_the_total_of_a_run_is_its_measure(
    objective, if_met, if_missed, end_components, seeks_goal
):
    task = Task.named(objective, discount=1)
    assert value_of_the_run(task, meets_goal=True) == if_met
    assert value_of_the_run(task, meets_goal=False) == if_missed
    assert normal_form(task).end_components is end_components
    assert normal_form(task).seeks_goal == seeks_goal


@pytest.mark.parametrize(
    ("discount", "horizon", "criterion"),
    [
        (0.5, None, Criterion.DISCOUNTED),
        (0.5, 3, Criterion.HORIZON),
        (1, 3, Criterion.HORIZON),
        (1, None, Criterion.TOTAL),
    ],
)
def test_the_criterion_of_a_reward_follows_its_discount_and_horizon(discount, horizon, criterion):
    assert normal_form(Task.named("reward", discount, horizon)).criterion is criterion


@pytest.mark.parametrize("objective", [name for name in OBJECTIVES if name != "reward"])
def test_a_goal_keeps_its_criterion_under_a_horizon(objective):
    form = normal_form(Task.named(objective, horizon=3))
    assert form.criterion is Criterion.GOAL
    assert form.is_probability == objective.endswith("probability")
