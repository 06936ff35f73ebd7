"""Gets a relative precision from solvers whose own precision is absolute.

Six right digits of a value near 0.001 need an absolute epsilon of 10^-9, but the value's size is
not known before solving. So the solver runs once, and its bounds tell how small an epsilon to run
it again with. Every run gives true bounds, and the closest are kept.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nmrdp.native import Floats
from nmrdp.solvers.auto import Choice
from nmrdp.solvers.bounds import PRECISION_REACHED
from nmrdp.solvers.result import Result, TaskWithPrecision

Attempt = Callable[[TaskWithPrecision], Choice]  # solves the problem to the precision it is given

_MOST_TIGHTENINGS = 4  # runs after the first; a value of exactly 0 could ask for more without end
_BLIND_TIGHTENING = 1e-4  # multiplies epsilon while the bounds enclose 0, and so tell no size
_LEAST_EPSILON = 1e-300  # so that it never underflows to 0


def solve_to_precision(attempt: Attempt, request: TaskWithPrecision) -> Choice:
    """Returns the best attempt, which is marked as stopped if it is not precise enough."""
    choice = attempt(request)
    if not request.relative:
        return choice
    epsilon = request.epsilon
    for _ in range(_MOST_TIGHTENINGS):
        result = choice.result
        if request.is_precise_enough(*_bounds(result)):
            return with_stop_reason(choice, None)
        if not _could_do_better(result, replace(request, relative=False, epsilon=epsilon)):
            break
        size = _least_size(result)
        epsilon = request.epsilon * size / 2 if size > 0 else epsilon * _BLIND_TIGHTENING
        tighter = attempt(replace(request, relative=False, epsilon=max(epsilon, _LEAST_EPSILON)))
        if tighter.result.gap <= result.gap:
            choice = tighter
        elif tighter.result.stopped:
            return with_stop_reason(choice, tighter.result.stopped)
    if request.is_precise_enough(*_bounds(choice.result)):
        return choice
    return with_stop_reason(choice, choice.result.stopped or PRECISION_REACHED)


def with_stop_reason(choice: Choice, stopped: str | None) -> Choice:
    """Returns the same answer, marked as stopped for this reason, or as converged for None."""
    return replace(choice, result=replace(choice.result, stopped=stopped))


def _bounds(result: Result) -> tuple[Floats, Floats] | tuple[float, float]:
    """Returns the bounds from every state if there are such, and otherwise those of the start."""
    return result.all_bounds or (result.lower, result.upper)


def _could_do_better(result: Result, absolute: TaskWithPrecision) -> bool:
    """Returns whether the run met its absolute epsilon, with no limit in its way."""
    hit_a_limit = result.stopped not in (None, PRECISION_REACHED)
    return not hit_a_limit and absolute.is_precise_enough(*_bounds(result))


def _least_size(result: Result) -> float:
    """Returns a lower bound on the size of every value that is not known exactly.

    It is not positive if some pair of bounds encloses 0.
    """
    lower, upper = np.atleast_1d(*_bounds(result))
    return float(np.maximum(lower, -upper)[lower < upper].min())
