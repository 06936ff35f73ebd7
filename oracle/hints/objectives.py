"""Expresses each objective as a sum to be maximised, for solving again.

A task that minimises has its amounts negated. The checker has its own version of this, written
apart, so a mistake in either shows up as a flaw in a certificate.
"""

from fractions import Fraction
from typing import assert_never

from nmrdp.model import Measure, Task


def must_meet_goal(task: Task) -> bool:
    """Whether a run that never meets the goal costs infinity. It then *ends* only at the goal."""
    match task.measure:
        case Measure.COST | Measure.STEPS:
            return True
        case Measure.REWARD | Measure.PROBABILITY:
            return False
        case _:
            assert_never(task.measure)


def step_reward(task: Task, paid: Fraction) -> Fraction:
    """What a stage adds if an action is taken at it, given what the two pay."""
    match task.measure:
        case Measure.REWARD:
            return paid
        case Measure.PROBABILITY:
            return Fraction()
        case Measure.COST:
            return task.sign * -paid
        case Measure.STEPS:
            return Fraction(task.sign)
        case _:
            assert_never(task.measure)


def ending(task: Task, paid: Fraction, *, is_met: bool) -> Fraction:
    """What the stage adds at which the run meets the goal, or is in a terminal state."""
    match task.measure:
        case Measure.REWARD:
            return paid
        case Measure.PROBABILITY:
            return Fraction(task.sign if is_met else 0)
        case Measure.COST | Measure.STEPS:
            return Fraction()
        case _:
            assert_never(task.measure)
