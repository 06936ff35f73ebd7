"""Answers a model checker's property, such as `P>=0.9 [ G safe ]`, from bounds on an optimum.

A property may need more digits than the task that it was lowered to. Its value may be 1 minus a
probability, which is relatively less precise if that probability is near 1. Or it may have a
threshold that lies between the bounds. In both cases the task is solved again with a smaller
epsilon. A verdict is given only if both bounds agree on it.
"""

import math
from dataclasses import replace
from fractions import Fraction

from nmrdp.model.query import COMPARISONS, Query
from nmrdp.solvers.auto import Choice
from nmrdp.solvers.bounds import PRECISION_REACHED
from nmrdp.solvers.precision import Attempt, solve_to_precision, with_stop_reason
from nmrdp.solvers.result import Result, TaskWithPrecision

_EPSILON_FACTORS = (1, 1e-3, 1e-6)  # one for each run, until the property is answered
_TOO_NEAR = "the value is too near the threshold for floating point to tell"


def verdict(query: Query | None, lower: float, upper: float) -> bool | None:
    """Returns whether the property holds: None if it has no threshold, or the bounds disagree."""
    if query is None or query.comparison is None:
        return None
    compare = COMPARISONS[query.comparison]
    at_lower, at_upper = (compare(bound, query.threshold) for bound in (lower, upper))
    return at_lower if at_lower == at_upper else None


def solve_for_query(attempt: Attempt, request: TaskWithPrecision, query: Query | None) -> Choice:
    """Solves to the request's precision. With a property, the bounds are on its value."""
    if query is None:
        return solve_to_precision(attempt, request)
    best = None
    for factor in _EPSILON_FACTORS:
        choice = solve_to_precision(attempt, replace(request, epsilon=request.epsilon * factor))
        result = _in_terms_of(query, choice.result)
        if best is None or result.gap <= best.result.gap:
            best = replace(choice, result=result)
        lower = best.result.lower
        upper = best.result.upper
        is_undecided = query.comparison is not None and verdict(query, lower, upper) is None
        # Only the first run must converge: the later ones aim beyond what the user asked for.
        has_converged = factor < 1 or not result.stopped
        if has_converged and not is_undecided and request.is_precise_enough(lower, upper):
            return with_stop_reason(best, None)
        if result.stopped:
            break
    assert best is not None
    if result.stopped not in (None, PRECISION_REACHED):
        return with_stop_reason(best, result.stopped)
    return with_stop_reason(best, _TOO_NEAR if is_undecided else PRECISION_REACHED)


def _in_terms_of(query: Query, result: Result) -> Result:
    """Returns the result with bounds on the property's value, rather than on the task's."""
    if query.taken_from is None:
        return result
    lower = _subtract_outwards(query.taken_from, result.upper, -1)
    upper = _subtract_outwards(query.taken_from, result.lower, 1)
    return replace(result, lower=lower, upper=upper)


def _subtract_outwards(whole: int, bound: float, side: int) -> float:
    """Returns `whole - bound`, rounded up if `side` is 1 and down if it is -1."""
    nearest = whole - bound
    if not math.isfinite(nearest):
        return nearest
    rounding = Fraction(nearest) - (whole - Fraction(bound))
    return math.nextafter(nearest, side * math.inf) if side * rounding < 0 else nearest
