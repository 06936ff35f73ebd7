"""The arithmetic of bounds, on numbers that can be checked by hand."""

import math
from fractions import Fraction

import pytest

from nmrdp.model import Direction, Measure, NoPolicyError, Task
from nmrdp.solvers import bounds
from nmrdp.solvers.result import TaskWithPrecision


def test_the_bounds_match_worked_examples():
    assert bounds.bracket(10, -4, 8, 0.75, 1) == (10 - 16, 10 + 28)
    assert bounds.backup_error(2, 4.0) == 40 * 2**-53
    assert (bounds.is_noise(1, 2), bounds.is_noise(1.1, 2)) == (True, False)
    assert 4 < bounds.discounted_stages(0.75, None) < 4 + 1e-12
    assert (bounds.discounted_stages(0.75, 3), bounds.discounted_stages(1, None)) == (3, math.inf)
    assert 0.99 ** bounds.most_useful_iterations(0.99) < 1e-100


def test_sweep_bounds_are_final_only_within_epsilon_or_at_rounding():
    task = Task(Direction.MAX, Measure.REWARD, discount=Fraction(1, 2))
    request = TaskWithPrecision(task, epsilon=1.0)
    close = bounds.SweepBounds.of(10, 0, 0.5, 0, request)
    assert (close.lower, close.upper) == pytest.approx((10, 10.5))
    assert (close.is_final, close.stopped) == (True, None)
    apart = bounds.SweepBounds.of(10, 0, 2, 0, request)
    assert (apart.is_final, apart.stopped) == (False, bounds.PRECISION_REACHED)
    noisy = bounds.SweepBounds.of(10, 0, 2, 8, request)
    assert (noisy.is_final, noisy.stopped) == (True, bounds.PRECISION_REACHED)


@pytest.mark.parametrize(("least", "greatest"), [(-8, 2), (-2, 8), (8, 8), (-8, -8)])
def test_the_error_of_extrapolating_follows_the_largest_residual(least, greatest):
    """There are five operations, and the rounded discount counts for each of the 4 stages."""
    assert bounds.extrapolation_error(least, greatest, 0.75) == 8 * (5 + 4) * 2**-53


def test_sweep_bounds_leave_room_for_a_checker_only_if_epsilon_allows():
    task = Task(Direction.MAX, Measure.REWARD, discount=Fraction(1, 2))
    exact_fit = bounds.SweepBounds.of(10, 0, 0, 0.25, TaskWithPrecision(task, epsilon=1.0))
    assert (exact_fit.lower, exact_fit.upper, exact_fit.stopped) == (9.5, 10.5, None)
    roomy = bounds.SweepBounds.of(10, 0, 0, 0.25, TaskWithPrecision(task, epsilon=1000.0))
    assert roomy.upper - roomy.lower > 2


@pytest.mark.parametrize(("epsilon", "stopped"), [(1.5, None), (1.4, bounds.PRECISION_REACHED)])
def test_the_errors_of_the_stages_add_up_to_a_horizon(epsilon, stopped):
    request = TaskWithPrecision(Task(Direction.MAX, Measure.REWARD, horizon=3), epsilon)
    assert bounds.horizon_bounds(10, 0.25, request) == (9.25, 10.75, stopped)
    with pytest.raises(NoPolicyError):
        bounds.horizon_bounds(-math.inf, 0.25, request)


@pytest.mark.parametrize(
    ("lower", "upper", "absolutely", "relatively"),
    [
        (1, 1.5, True, True),
        (2, 3, False, True),
        (-3, -2, False, True),
        (0.5, 1, True, False),
        (0, 0, True, True),
        (math.inf, math.inf, True, True),
        (-math.inf, math.inf, False, False),
    ],
)
def test_precision_is_absolute_or_a_share_of_the_smaller_bound(
    lower, upper, absolutely, relatively
):
    task = Task(Direction.MAX, Measure.REWARD)
    assert TaskWithPrecision(task, 0.5).is_precise_enough(lower, upper) == absolutely
    assert TaskWithPrecision(task, 0.5, relative=True).is_precise_enough(lower, upper) == relatively
