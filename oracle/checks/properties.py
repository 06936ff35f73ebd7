"""The answer to a property: an optimum, or a constant less one, and perhaps a threshold."""

import math
import numbers
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from nmrdp.model import Solution
from nmrdp.model.query import COMPARISONS, Query
from oracle.checks.optimum import Optimum
from oracle.checks.report import Check, Counterexample, decided, guarded
from oracle.checks.solutions import SolutionChecks
from oracle.checks.terms import DEFAULT_EPSILON, Terms

THRESHOLD = "threshold"


def check_property(
    query: Query,
    optimum: Optimum,
    solution: Solution,
    terms: Terms,
    epsilon: float | None,
    relative: bool | None,
    checker: Callable[..., SolutionChecks],
) -> list[Check]:
    inner, figures = solution, (solution.lower, solution.value, solution.upper)
    are_numbers = all(isinstance(each, numbers.Real) and not math.isnan(each) for each in figures)
    if query.taken_from is not None and are_numbers:
        turned: list[Any] = [
            -x if math.isinf(x) else query.taken_from - Fraction(x) for x in figures
        ]
        inner = replace(solution, upper=turned[0], value=turned[1], lower=turned[2])
        terms = replace(
            terms, stated=(*terms.stated, f"the property is {query.taken_from} less the optimum")
        )
        if query.taken_from and (solution.relative if relative is None else relative):
            # Epsilon is relative to the property's value, which is not the optimum's size.
            wanted = epsilon or min(solution.epsilon or DEFAULT_EPSILON, 1 / 2)
            epsilon, relative = (
                max(wanted * min(abs(solution.lower), abs(solution.upper), 1), 1e-300),
                False,
            )
    checks = (judge := checker(optimum, inner, terms, epsilon, relative)).checks()
    if solution.holds is not None:
        # The bounds are checked above, so it is enough that both give this verdict. Those checks
        # let a float stand for a bound next to it, which a threshold could lie between.
        compare = COMPARISONS.get(query.comparison or "")
        ends = [(solution.lower, -math.inf), (solution.upper, math.inf)] if are_numbers else []
        widened = [x if x == 0 or math.isinf(x) else math.nextafter(x, way) for x, way in ends]
        checks.append(
            _threshold(query, optimum, solution, widened, judge)
            if compare and ends
            else decided(THRESHOLD, Counterexample("there is no threshold to meet"))
        )
    return checks


def _threshold(
    query: Query, optimum: Optimum, solution: Solution, widened: list[float], judge: SolutionChecks
) -> Check:
    compare = COMPARISONS[query.comparison or ""]
    if all(compare(each, query.threshold) == solution.holds for each in widened):
        return decided(THRESHOLD, None, "by the bounds")

    def by_the_oracles_own_bounds() -> Check:
        for best, _ in judge.enclosures():
            ends = [
                optimum.sign * end
                if query.taken_from is None
                else query.taken_from - optimum.sign * end
                for end in best or ()
            ]
            if len(verdicts := {compare(each, query.threshold) for each in ends}) == 1:
                break
        return decided(
            THRESHOLD,
            None
            if verdicts == {solution.holds}
            else Counterexample(f"the value is {float(ends[0])!r}"),
        )

    return guarded(THRESHOLD, by_the_oracles_own_bounds)
