from fractions import Fraction

import numpy as np
import pytest

from oracle.checker.arrays import MISSING
from oracle.checker.horizon import Backup, induct, obeys_throughout
from oracle.checker.intervals import as_fractions
from oracle.meaning import UndecidedError
from tests.oracle.checker.certificates import (
    HALF,
    INF,
    THIRD,
    form_of,
    graph_of,
    in_both_arithmetics,
    run_out_of_time,
    table,
    to,
)

on_both_sides = pytest.mark.parametrize("side", [1, -1], ids=["up", "down"])


def assert_just_past(bounds, truths, side, exactly):
    """The bounds are the truths, or in floats lie a little to this side of them."""
    for bound, truth in zip(as_fractions(bounds.tolist()), truths, strict=True):
        assert bound == truth or (not exactly and 0 < side * (bound - truth) < 1e-13)


def stages(*rows):
    """A policy that has these rows for the inner nodes at stages 0, 1 and so on."""
    return lambda: map(np.array, reversed(rows))


def fork(exactly, discount=1, pays=0):
    states = {"s": {"go": to("a", "b", "b", pays=pays)}, "a": {}, "b": {}}
    return form_of(table(states, discount=discount), exactly=exactly)


@in_both_arithmetics
@on_both_sides
@pytest.mark.parametrize("discount", [1, Fraction(9, 10), 0])
@pytest.mark.parametrize("later", [(3, 7), (-3, -7), (7, -3), (0, 0)])
def test_a_row_is_worth_its_reward_and_the_discounted_mean(later, discount, side, exactly):
    form = fork(exactly, discount, pays="0.1")
    values = as_fractions([0, *later]) if exactly else np.array([0, *later], float)
    truth = Fraction(1, 10) + discount * (THIRD * later[0] + 2 * THIRD * later[1])
    assert_just_past(Backup(form).worth(values, side), [truth], side, exactly)


@on_both_sides
@pytest.mark.parametrize("later", [(0.5, 0), (-0.5, 0), (0.5, -0.25), (-0.5, 2), (0.5, -2)])
@pytest.mark.parametrize("unread", [0, 0.5, -0.5])
def test_each_value_is_weighted_by_the_end_of_its_chance_that_is_safe(later, unread, side):
    form = fork(exactly=False)
    form.rows.chance.low[:] = [0.25, 0.5]
    form.rows.chance.high[:] = [0.5, 0.75]
    corners = [a * later[0] + b * later[1] for a in (0.25, 0.5) for b in (0.5, 0.75)]

    worth = Backup(form).worth(np.array([unread, *later], float), side)

    assert worth.tolist() == [max(corners) if side == 1 else min(corners)]


@in_both_arithmetics
@on_both_sides
@pytest.mark.parametrize("discount", [1, 0])
@pytest.mark.parametrize(
    ("values", "expected"),
    [([0, INF, 1], INF), ([0, 1, -INF], -INF), ([0, INF, -INF], -INF), ([INF, 0, 0], 0)],
)
def test_an_infinity_counts_if_it_can_follow_and_minus_infinity_first(
    values, expected, discount, side, exactly
):
    values = as_fractions(values) if exactly else np.array(values)
    assert Backup(fork(exactly, discount)).worth(values, side).tolist() == [expected]


def orchard(horizon, exactly):
    """Picking pays 1 at once. Planting pays 5 at the next stage, where the run ends."""
    states = {"s": {"pick": to("s", pays=1), "plant": to("tree")}, "tree": {}}
    return form_of(table(states, pays={"tree": 5}, horizon=horizon), exactly=exactly)


@in_both_arithmetics
@on_both_sides
@pytest.mark.parametrize(
    ("horizon", "first", "second"), [(1, [1, 5], [0, 0]), (2, [5, 5], [1, 5]), (3, [6, 5], [5, 5])]
)
def test_induction_gives_the_optimum_at_stages_0_and_1(horizon, first, second, side, exactly):
    values, later = induct(orchard(horizon, exactly), side, None, 0)
    assert_just_past(values, first, side, exactly)
    assert_just_past(later, second, side, exactly)


@pytest.mark.parametrize(
    ("rows", "value"),
    [((0, 0, 0), 3), ((0, 0, 1), 2), ((1, 0, 0), 5), ((0, MISSING, 0), -INF), ((1, MISSING, 0), 5)],
)
def test_induction_follows_a_policy_stage_by_stage(rows, value):
    policy = stages(*([row] for row in rows))
    values, _ = induct(orchard(3, exactly=True), -1, policy, 0)
    assert values[0] == value


@pytest.mark.parametrize(("side", "value"), [(1, 1), (-1, HALF)])
def test_the_frontier_is_worth_its_ceiling_or_its_floor(side, value):
    states = {"s": {"go": to("goal", "far")}, "far": {"go": to("goal")}, "goal": {}}
    problem = table(states, "max-probability", horizon=3)
    values, _ = induct(form_of(problem, graph_of(problem, frontier=[1])), side, None, 0)
    assert values[0] == value


@pytest.mark.parametrize(("horizon", "value"), [(1, -INF), (2, -1)])
def test_a_run_that_the_horizon_cuts_off_has_missed_the_goal(horizon, value):
    problem = table({"s": {"go": to("goal")}, "goal": {}}, "min-steps", horizon=horizon)
    values, _ = induct(form_of(problem), 1, None, 0)
    assert values[0] == value


@on_both_sides
def test_from_an_origin_of_one_a_sure_chance_is_exactly_zero_in_floats(side):
    states = {
        "s": {"go": to("near", "goal", "goal")},
        "near": {"go": to("goal")},
        "stuck": {"go": to("stuck")},
        "goal": {},
    }
    form = form_of(table(states, "max-probability", horizon=3), exactly=False)
    values, _ = induct(form, side, None, 1)
    assert values[0] == 0
    assert_just_past(values, [0, 0, -1, 0], side, exactly=False)


def test_induction_stops_at_the_time_limit():
    form = orchard(2, exactly=True)
    run_out_of_time(form.product)
    with pytest.raises(UndecidedError, match="time limit"):
        induct(form, 1, None, 0)


def slope(horizon):
    states = {
        "top": {"rest": to("top"), "slide": to("edge")},
        "edge": {"slide": to("bad", "end")},
        "bad": {},
        "end": {},
    }
    return form_of(table(states, horizon=horizon))


@pytest.mark.parametrize(("horizon", "from_the_edge"), [(1, True), (2, False)])
def test_some_policy_obeys_unless_a_violation_is_forced_in_time(horizon, from_the_edge):
    assert obeys_throughout(slope(horizon), None).tolist() == [True, from_the_edge, False, True]


@pytest.mark.parametrize(
    ("rows", "obeys"),
    [((0, 0, 0), True), ((0, 1, 0), True), ((1, 0, 0), False), ((0, 0, MISSING), False)],
)
def test_a_policy_obeys_if_it_acts_at_every_stage_and_violates_at_none(rows, obeys):
    policy = stages(*([row, 2] for row in rows))
    assert obeys_throughout(slope(3), policy)[0] == obeys


def test_without_control_knowledge_a_policy_obeys_even_where_it_has_no_action():
    assert obeys_throughout(orchard(1, exactly=True), stages([MISSING])).all()
