"""Expectimax search over whole histories, which is the definition of a finite horizon's optimum.

It takes the best over actions and the mean over outcomes, and evaluates the formulae directly on
each history. So it shares no automaton with any other method, and takes exponential time.
"""

import functools
import math
from fractions import Fraction
from typing import assert_never

from nmrdp.model import Direction, Measure, Problem, State, Task

from ..hints.models import Value, mean
from ..hints.stepwise import stepwise_domain_of
from ..meaning import semantics


def _stage_values(task: Task, paid: Fraction) -> tuple[Fraction, Value, Value]:
    """What a stage that pays this is worth: if the run goes on from it, if it meets the goal there,
    and if it ends there without."""
    match task.measure:
        case Measure.REWARD:
            return paid, paid, paid
        case Measure.PROBABILITY:
            return Fraction(), Fraction(1), Fraction()
        case Measure.COST:
            return -paid, Fraction(), math.inf
        case Measure.STEPS:
            return Fraction(1), Fraction(), math.inf
        case _:
            assert_never(task.measure)


def expectimax(problem: Problem, task: Task) -> Value | None:
    """The optimum over histories, with no translation and no memory; None if no policy obeys. The
    task must have a horizon."""
    domain = stepwise_domain_of(problem)
    best = max if task.direction is Direction.MAX else min
    _, _, cut_off = _stage_values(task, Fraction())

    def expected(trace: tuple[State, ...], following: dict[State, Fraction]) -> Value | None:
        if len(trace) == task.horizon:
            return cut_off
        later = [(chance, value((*trace, state))) for state, chance in following.items()]
        allowed = [(chance, each) for chance, each in later if each is not None]
        return mean(allowed) if len(allowed) == len(later) else None

    @functools.cache
    def value(trace: tuple[State, ...]) -> Value | None:
        if semantics.violates(problem, trace):
            return None
        state = trace[-1]
        paid = semantics.reward(problem, trace)
        _, if_met, if_unmet = _stage_values(task, paid)
        if semantics.meets_goal(problem, trace):
            return if_met
        if not domain.choices(state):
            return if_unmet
        worths = []
        for action in domain.choices(state):
            later = expected(trace, domain.successors(state, action))
            if later is not None:
                now, _, _ = _stage_values(task, paid + domain.action_reward(state, action))
                worths.append(now + task.discount * later)
        return best(worths, default=None)

    return expected((), domain.starts())
