"""The one form in which the planner sees every task: maximise an expected total.

A `Task` asks for the greatest or least expectation of a measure: reward, the probability of a goal,
or the cost or number of steps until a goal. Each is the total of suitable payments along a run. For
example, the least probability of a goal is minus the greatest expected total when meeting the goal
pays -1 and nothing else pays. A task that is minimised is always negated like this.

Solvers, simulators and environments read the `NormalForm` and never look at the measure, so
`normal_form` is the place to say what a new measure means.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import assert_never

from nmrdp.model import Direction, Measure, Task


class Criterion(Enum):
    """The kinds of task that need different algorithms. The values are used in messages."""

    DISCOUNTED = "the reward with a discount below 1 and no horizon"
    HORIZON = "the reward with a horizon"
    TOTAL = "the reward at discount 1 with no horizon"
    GOAL = "an objective about a goal"


class EndComponents(Enum):
    """What it is worth to stay in an end component for ever, and so never to meet the goal.

    An end component is a set of states, with some of their actions, that a policy can keep a run
    within for ever. Without a discount, this decides which fixed point of the Bellman equations is
    the value.
    """

    WORTH_THEIR_REWARDS = auto()
    """For an expected reward: staying is worth what it pays, like any other way to run."""

    WORTH_LESS_THAN_GOAL = auto()
    """For the greatest probability: staying is worth 0, and meeting the goal is worth 1."""

    WORTH_MINUS_INFINITY = auto()
    """For the least cost or steps: staying costs infinity, so the goal must be almost sure."""

    WORTH_MORE_THAN_GOAL = auto()
    """For the least probability, negated: staying is worth 0, and meeting the goal is worth -1."""

    WORTH_INFINITY = auto()
    """For the greatest cost or steps: staying is worth infinity, and so is any chance of it."""


@dataclass(frozen=True, kw_only=True)
class NormalForm:
    """The task's value is `task.sign` times the greatest expected total of these payments.

    Each stage pays `step_reward`, plus `reward_weight` times the problem's rewards. The stage at
    which the run ends does so only if `pays_last_stage`. The run is then paid `goal_reward` if it
    has met the goal, and `miss_reward` if it has not or if it never ends.
    """

    criterion: Criterion
    end_components: EndComponents
    reward_weight: int
    step_reward: int
    pays_last_stage: bool
    goal_reward: int
    miss_reward: float
    is_probability: bool  # if so, the task's value lies in [0, 1]

    @property
    def seeks_goal(self) -> bool:
        """Whether it is better to meet the goal than to miss it."""
        return self.goal_reward > self.miss_reward


def normal_form(task: Task) -> NormalForm:
    """Lowers the task to the maximisation of an expected total."""
    match task.measure:
        case Measure.REWARD:
            return _total_reward(task)
        case Measure.PROBABILITY:
            return _reachability(task)
        case Measure.COST:
            # A cost is a negative reward, so the least cost is the greatest reward.
            return _shortest_path(task, reward_weight=-task.sign, step_reward=0)
        case Measure.STEPS:
            return _shortest_path(task, reward_weight=0, step_reward=task.sign)
        case _:
            assert_never(task.measure)


def _total_reward(task: Task) -> NormalForm:
    """Returns the form of the problem's own rewards. A goal only ends the run."""
    if task.horizon is not None:
        criterion = Criterion.HORIZON
    elif task.discount < 1:
        criterion = Criterion.DISCOUNTED
    else:
        criterion = Criterion.TOTAL
    return NormalForm(
        criterion=criterion,
        end_components=EndComponents.WORTH_THEIR_REWARDS,
        reward_weight=1,
        step_reward=0,
        pays_last_stage=True,
        goal_reward=0,
        miss_reward=0.0,
        is_probability=False,
    )


def _reachability(task: Task) -> NormalForm:
    """Returns the form of a probability, in which only meeting the goal pays."""
    if task.direction is Direction.MAX:
        end_components = EndComponents.WORTH_LESS_THAN_GOAL
    else:
        end_components = EndComponents.WORTH_MORE_THAN_GOAL
    return NormalForm(
        criterion=Criterion.GOAL,
        end_components=end_components,
        reward_weight=0,
        step_reward=0,
        pays_last_stage=False,
        goal_reward=task.sign,
        miss_reward=0.0,
        is_probability=True,
    )


def _shortest_path(task: Task, *, reward_weight: int, step_reward: int) -> NormalForm:
    """Returns the form of a stochastic shortest path problem, or a longest one if the task is
    maximised. A run that misses the goal counts as infinitely long."""
    if task.direction is Direction.MAX:
        end_components = EndComponents.WORTH_INFINITY
    else:
        end_components = EndComponents.WORTH_MINUS_INFINITY
    return NormalForm(
        criterion=Criterion.GOAL,
        end_components=end_components,
        reward_weight=reward_weight,
        step_reward=step_reward,
        pays_last_stage=False,
        goal_reward=0,
        miss_reward=task.sign * math.inf,
        is_probability=False,
    )
