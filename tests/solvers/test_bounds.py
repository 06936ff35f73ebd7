"""The arithmetic of bounds, on numbers that can be checked by hand."""

import math
from fractions import Fraction

import pytest

from nmrdp.model import Direction, Measure, Task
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
