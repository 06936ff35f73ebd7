"""From the bounds on an optimum to the answer to a property."""

import math
from dataclasses import replace
from fractions import Fraction

from nmrdp.model.query import COMPARISONS, Query
from nmrdp.solvers.auto import Choice
from nmrdp.solvers.bounds import PRECISION_REACHED
from nmrdp.solvers.precision import Attempt, solve_to_precision
from nmrdp.solvers.result import TaskWithPrecision

_TIGHTER = (1, 1e-3, 1e-6)
_TOO_NEAR = "the value is too near the threshold for floating point to tell"


def verdict(query: Query | None, lower: float, upper: float) -> bool | None:
    """None without a threshold, or if the bounds lie on both sides of it."""
    if query is None or query.comparison is None:
        return None
    low, high = (COMPARISONS[query.comparison](end, query.threshold) for end in (lower, upper))
    return low if low == high else None


def answered(attempt: Attempt, request: TaskWithPrecision, query: Query | None) -> Choice:
    """Solves to the request's precision, in the property's terms if there is one.

    1 less a chance may need more digits of the chance, and so may a threshold.
    """
    if query is None:
        return solve_to_precision(attempt, request)
    kept = None
    for factor in _TIGHTER:
        choice = solve_to_precision(attempt, replace(request, epsilon=request.epsilon * factor))
        result = choice.result
        if query.taken_from is not None:
            result = replace(
                result,
                lower=_less(query.taken_from, result.upper, -1),
                upper=_less(query.taken_from, result.lower, 1),
            )
        if kept is None or result.upper - result.lower <= kept.result.upper - kept.result.lower:
            kept = replace(choice, result=result)
        lower = kept.result.lower
        upper = kept.result.upper
        is_undecided = query.comparison is not None and verdict(query, lower, upper) is None
        if (
            request.is_precise_enough(lower, upper)
            and not is_undecided
            and (factor < 1 or not result.stopped)
        ):
            return replace(kept, result=replace(kept.result, stopped=None))
        if result.stopped:
            break
    assert kept is not None
    cause = _TOO_NEAR if is_undecided else PRECISION_REACHED
    return replace(
        kept,
        result=replace(
            kept.result,
            stopped=cause if result.stopped in (None, PRECISION_REACHED) else result.stopped,
        ),
    )


def _less(whole: int, bound: float, side: int) -> float:
    """`whole - bound`, rounded up if `side` is 1 and down if it is -1."""
    near = whole - bound
    is_inside = math.isfinite(near) and side * (Fraction(near) - whole + Fraction(bound)) < 0
    return math.nextafter(near, side * math.inf) if is_inside else near
