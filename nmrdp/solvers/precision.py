"""A relative precision from solvers whose own is absolute."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from nmrdp.solvers.auto import Choice
from nmrdp.solvers.bounds import PRECISION_REACHED
from nmrdp.solvers.result import Result, TaskWithPrecision

Attempt = Callable[[TaskWithPrecision], Choice]

_MOST_TIGHTENINGS = 4
_LEAST_EPSILON = 1e-300


def solve_to_precision(attempt: Attempt, request: TaskWithPrecision) -> Choice:
    """Where a solver's precision is absolute, it runs again once the value's size is known."""
    choice = attempt(request)
    if not request.relative:
        return choice
    epsilon = request.epsilon
    for _ in range(_MOST_TIGHTENINGS):
        result = choice.result
        bounds = _bounds(result)
        if request.is_precise_enough(*bounds):
            return _with_stop_reason(choice, None)
        met_its_epsilon = replace(request, relative=False, epsilon=epsilon).is_precise_enough(
            *bounds
        )
        if result.stopped not in (None, PRECISION_REACHED) or not met_its_epsilon:
            break
        lower, upper = np.atleast_1d(*bounds)
        least_size = float(np.maximum(lower, -upper)[lower < upper].min())
        epsilon = request.epsilon * least_size / 2 if least_size > 0 else epsilon * 1e-4
        tighter = attempt(replace(request, relative=False, epsilon=max(epsilon, _LEAST_EPSILON)))
        if tighter.result.upper - tighter.result.lower <= result.upper - result.lower:
            choice = tighter
        elif tighter.result.stopped:
            return _with_stop_reason(choice, tighter.result.stopped)
    if request.is_precise_enough(*_bounds(choice.result)):
        return choice
    return _with_stop_reason(choice, choice.result.stopped or PRECISION_REACHED)


def _bounds(result: Result) -> tuple[Any, Any]:
    """Those of every root if there are such, and otherwise those of the start."""
    return result.all_bounds or (result.lower, result.upper)


def _with_stop_reason(choice: Choice, stopped: str | None) -> Choice:
    return replace(choice, result=replace(choice.result, stopped=stopped))
