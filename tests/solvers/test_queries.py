"""Answering a property from bounds, with a stand-in for the solver."""

import math
from fractions import Fraction

import pytest

from nmrdp.model.query import Query
from nmrdp.solvers.auto import Choice
from nmrdp.solvers.bounds import PRECISION_REACHED
from nmrdp.solvers.queries import _TOO_NEAR, _subtract_outwards, solve_for_query, verdict
from nmrdp.solvers.result import Result
from tests.solvers.small_mdps import asking

AT_LEAST_HALF = Query("q", comparison=">=", threshold=Fraction(1, 2))


@pytest.mark.parametrize(
    ("query", "lower", "upper", "holds"),
    [
        (AT_LEAST_HALF, 0.5, 0.6, True),
        (AT_LEAST_HALF, 0.3, 0.4, False),
        (AT_LEAST_HALF, 0.4, 0.5, None),
        (Query("q"), 0.5, 0.5, None),
        (None, 0.5, 0.5, None),
    ],
)
def test_a_verdict_needs_both_bounds_to_agree(query, lower, upper, holds):
    assert verdict(query, lower, upper) is holds


WIDE = (0.4, 0.6, None)


@pytest.mark.parametrize(
    ("runs", "bounds", "stopped"),
    [
        ([(0.5, 0.6, None)], (0.5, 0.6), None),
        ([WIDE, (0.51, 0.52, None)], (0.51, 0.52), None),
        ([WIDE, WIDE, (0.41, 0.42, None)], (0.41, 0.42), None),
        ([WIDE, (0.51, 0.52, "time")], (0.51, 0.52), None),
        ([(0.51, 0.52, "time")], (0.51, 0.52), "time"),
        ([WIDE, (0, 1, "time")], (0.4, 0.6), "time"),
        ([WIDE, (0.49, 0.51, PRECISION_REACHED)], (0.49, 0.51), _TOO_NEAR),
        ([WIDE, WIDE, WIDE], (0.4, 0.6), _TOO_NEAR),
        ([(0.5, 1, PRECISION_REACHED)], (0.5, 1), PRECISION_REACHED),
    ],
)
def test_a_task_is_solved_more_finely_until_the_property_is_decided(runs, bounds, stopped):
    epsilons = []

    def attempt(request):
        lower, upper, reason = runs[len(epsilons)]
        epsilons.append(request.epsilon)
        return Choice("", "", "", Result(lower, upper, None, 1, 1, reason))

    result = solve_for_query(attempt, asking(epsilon=0.25), AT_LEAST_HALF).result
    assert (result.lower, result.upper) == bounds
    assert result.stopped == stopped
    assert len(epsilons) == len(runs)
    assert epsilons[0] == 0.25
    assert epsilons == sorted(set(epsilons), reverse=True)


def test_the_complement_of_a_probability_swaps_its_bounds():
    choice = Choice("", "", "", Result(0.125, 0.25, None, 1, 1))
    result = solve_for_query(lambda _: choice, asking(epsilon=0.25), Query("q", 1)).result
    assert (result.lower, result.upper, result.stopped) == (0.75, 0.875, None)


@pytest.mark.parametrize("bound", [0.1, 0.3, 1e-30, 0.25, 1.0])
def test_a_difference_is_rounded_outwards_by_no_more_than_needed(bound):
    exact = 1 - Fraction(bound)
    lower = _subtract_outwards(1, bound, -1)
    upper = _subtract_outwards(1, bound, 1)
    assert lower <= exact <= upper
    assert math.nextafter(upper, -1) < exact < math.nextafter(lower, 2)


def test_an_infinite_difference_is_left_as_it_is():
    assert _subtract_outwards(1, math.inf, 1) == -math.inf
