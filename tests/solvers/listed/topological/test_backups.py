"""Single backups and guesses, on numbers that can be checked by hand."""

import math

import numpy as np
import pytest

from nmrdp.solvers.listed.topological.backups import (
    ESTIMATE,
    LOWER,
    UPPER,
    _moved_outwards,
    _row_residual,
    back_up,
    first_threshold,
    guess_bounds,
)
from nmrdp.solvers.listed.topological.component import TINY
from tests.solvers.listed.topological.worked_components import component_of, settings

DISCOUNTED = settings(discount=0.5)


def worth_six(value):
    """One node, whose rows are worth 3, 6 and 6, and whose estimate and bounds are `value`."""
    rows = [{1: 0.5, "pays": -1}, {1: 0.25, 2: 0.25, "pays": 3}, {2: 0.5, "pays": 4}]
    component = component_of(rows, exits=[8, 4])
    for values in (component.estimate, component.lower, component.upper):
        values[0] = value
    return component


@pytest.mark.parametrize(
    ("relative", "threshold", "after"),
    [(False, 2.9, 6), (False, 3, 3), (True, 0.49, 6), (True, 0.5, 3)],
)
def test_an_estimate_changes_only_by_more_than_the_threshold(relative, threshold, after):
    component = worth_six(3)
    changed = back_up(settings(relative=relative), component, 0, ESTIMATE, threshold)
    assert component.estimate[0] == after
    assert changed == (after != 3)


@pytest.mark.parametrize(("off_by", "changes"), [(0, False), (math.ulp(6), False), (1e-13, True)])
def test_an_estimate_does_not_chase_rounding(off_by, changes):
    assert back_up(settings(), worth_six(6 + off_by), 0, ESTIMATE, 0.0) == changes


def test_a_residual_comes_with_the_sizes_of_its_terms():
    component = worth_six(6)
    assert _row_residual(component, component.lower, 0, 6) == (-3, 1 + 3 + 1)
    assert _row_residual(component, component.lower, 1, 6) == (0, 3 + 3 + 0.5 + 0.5)


@pytest.mark.parametrize(
    ("side", "before", "after"),
    [
        (UPPER, 7, 7),
        (UPPER, 6, 6),
        (UPPER, 5, 6.25),
        (LOWER, 5, 5),
        (LOWER, 6, 6),
        (LOWER, 7, 5.75),
    ],
)
def test_a_false_bound_moves_past_its_backup_by_the_slack(side, before, after):
    component = worth_six(before)
    moved = back_up(DISCOUNTED, component, 0, side, 0.25)
    bounds, others = (component.upper, component.lower)[::side]
    assert bounds[0] == after
    assert others[0] == before
    assert moved == (after != before)
    assert component.policy[0] == (1 if side == LOWER else -1)


def test_a_relative_slack_is_a_share_of_the_bound():
    component = worth_six(4)
    back_up(settings(discount=0.5, relative=True), component, 0, UPPER, 0.25)
    assert component.upper[0] == 6 + 4 * 0.25


@pytest.mark.parametrize("side", [UPPER, LOWER])
def test_a_bound_assumes_the_worst_of_rounding(side):
    """The row is worth exactly 6, and its terms have the sizes 4, 3 and 1."""
    component = component_of([{1: 0.5, "pays": 4}], exits=[4])
    bounds = component.upper if side == UPPER else component.lower
    bounds[0] = 6
    component.reward_error[0] = 0.25
    assert back_up(settings(discount=0.5, relative_error=1 / 16), component, 0, side, 0.0)
    assert bounds[0] == 6 + side * (8 / 16 + 0.25)


@pytest.mark.parametrize("side", [UPPER, LOWER])
@pytest.mark.parametrize(
    ("before", "slack", "after"), [(1, 9, 6), (5, 9, 6.5), (5, 0.25, 6.25)], ids=str
)
def test_without_a_discount_a_bound_never_overshoots_its_successors(side, before, slack, after):
    component = component_of([{1: 0.5, 2: 0.5}], exits=[side * 4, side * 8])
    bounds = component.upper if side == UPPER else component.lower
    bounds[0] = side * before
    back_up(settings(), component, 0, side, slack)
    assert bounds[0] == side * after


@pytest.mark.parametrize("side", [UPPER, LOWER])
@pytest.mark.parametrize("bound", [1.0, 1.5, 1.999, -1.0, -3.0, 1e-150])
def test_the_least_move_is_to_the_next_float(side, bound):
    moved = _moved_outwards(worth_six(0), bound, 0.0, side)
    assert moved == math.nextafter(bound, side * math.inf)


@pytest.mark.parametrize("side", [UPPER, LOWER])
@pytest.mark.parametrize(
    ("bound", "distance", "after"),
    [
        (1, 0.5, 1.5),
        (1, 5, 2),
        (2, 5, 7),
        (0, TINY / 4, TINY),
        (-TINY, TINY / 2, 0),
        (-TINY, TINY, 0),
        (-2 * TINY, TINY, -TINY),
    ],
)
def test_a_move_pauses_at_the_edge_and_skips_what_is_tiny(side, bound, distance, after):
    component = component_of([{}], value_range=(-2, 2))
    assert _moved_outwards(component, side * bound, distance, side) == side * after


@pytest.mark.parametrize("discount", [0.5, 0.999, 1.0])
def test_the_first_threshold_keeps_a_long_run_within_the_tolerance(discount):
    steps = 1 / (1 - discount) if discount < 1 else 100
    assert 1e-5 < steps * first_threshold(settings(discount=discount), 1e-3) < 1e-3 / 2


ESTIMATES = np.array([0, 1, -2, 3, 4.0])


def guessed(whole, inherited_gap=0.0, tolerance=0.3, pays=0, **options):
    component = component_of(*[[{"pays": pays}]] * len(ESTIMATES), **options)
    component.estimate[:] = ESTIMATES
    guess_bounds(whole, component, inherited_gap, tolerance)
    return component


def widths(whole, **options):
    component = guessed(whole, **options)
    assert component.lower + component.upper == pytest.approx(2 * ESTIMATES)
    return component.upper - ESTIMATES


def test_with_a_discount_a_guess_has_one_width_that_leaves_room_for_repairs():
    found = widths(DISCOUNTED)
    assert found == pytest.approx(found[0])
    assert 0.3 / 10 < found[0] < 0.3 / 2


@pytest.mark.parametrize("pays", [0, 1])
def test_without_a_discount_the_width_is_concave_and_grows_with_the_size(pays):
    found = widths(settings(), pays=pays)
    assert found[0] == 0
    assert (np.diff(found) > 0).all()
    assert (np.diff(found, 2) < 0).all()
    assert found.max() < 0.3 / 2


@pytest.mark.parametrize("pays", [0, 1])
def test_a_relative_width_is_the_full_margin_only_at_the_smallest_value(pays):
    shares = widths(settings(relative=True), pays=pays)[1:] / np.abs(ESTIMATES[1:])
    assert shares[0] == pytest.approx(widths(DISCOUNTED)[0])
    assert (np.diff(shares) < 0).all()


def test_a_discount_shapes_a_relative_guess_as_a_reward_does():
    paid = widths(settings(relative=True), pays=1)
    assert widths(settings(relative=True, discount=0.5)) == pytest.approx(paid)
    assert widths(settings(relative=True)) != pytest.approx(paid)


@pytest.mark.parametrize("relative", [False, True])
def test_a_guess_inherits_the_gap_at_the_exits(relative):
    found = widths(settings(relative=relative), inherited_gap=0.5, tolerance=0.0)
    assert 2 * found == pytest.approx(0.5 * np.abs(ESTIMATES) if relative else 0.5)


def test_a_guess_stays_in_the_value_range():
    component = guessed(DISCOUNTED, value_range=(-2, 4))
    assert component.lower.min() == -2
    assert component.upper.max() == 4
