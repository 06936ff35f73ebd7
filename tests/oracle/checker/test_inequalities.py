import itertools
from dataclasses import replace
from fractions import Fraction
from unittest import mock

import numpy as np
import pytest

from oracle.checker import arrays, inequalities
from oracle.checker.arrays import MISSING
from oracle.checker.findings import FlawError
from oracle.checker.inequalities import RankDemand, gain_signs, gains_at_most, meets_demand
from oracle.checker.intervals import Intervals, as_fractions
from oracle.meaning import UndecidedError
from tests.oracle.checker.certificates import (
    HALF,
    INF,
    THIRD,
    assert_flawed,
    certificate,
    form_of,
    graph_of,
    in_both_arithmetics,
    proved,
    run_out_of_time,
    table,
    to,
)

TINY = Fraction(1, 10**30)


def values_for(form, numbers):
    return as_fractions(numbers) if form.product.exactly else np.array(numbers, float)


def paying(*amounts, exactly=False):
    """The start has a row for each amount, which pays that and ends the run."""
    actions = {f"pay{n}": to("end", pays=amount) for n, amount in enumerate(amounts)}
    return form_of(table({"s": actions, "end": {}}), exactly=exactly)


def demanded(demand):
    """Whether each row of the demand may stay, by its number."""
    return dict(zip(demand.rows.tolist(), demand.may_stay.tolist(), strict=True))


@in_both_arithmetics
@pytest.mark.parametrize("side", [1, -1])
def test_the_bound_on_a_gain_is_just_above_the_bellman_residual(exactly, side):
    states = {"a": {"go": to("a", "b", "b", pays="0.1")}, "b": {"go": to("a", pays=-2)}}
    discount = Fraction(9, 10)
    form = form_of(table(states, discount=discount), exactly=exactly)
    residuals = [Fraction(1, 10) + discount * (7 * THIRD - 5 * 2 * THIRD) - 7, 3 + discount * 7]

    bounds = gains_at_most(form.rows, discount, values_for(form, [7, -5]), side)

    for bound, residual in zip(as_fractions(bounds), residuals, strict=True):
        assert 0 <= bound - side * residual <= (0 if exactly else 1e-13)


@pytest.mark.parametrize("side", [1, -1])
def test_on_level_values_the_gain_is_exactly_zero_even_in_floats(side):
    form = form_of(table({"a": {"go": to("a", "b", "b")}, "b": {}}), exactly=False)
    assert gains_at_most(form.rows, Fraction(1), np.array([0.1, 0.1]), side).tolist() == [0]


@in_both_arithmetics
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("batch_entries", [10, 1000])
def test_the_sign_of_a_gain_is_right_however_small_it_is(exactly, side, batch_entries, monkeypatch):
    gains = [5, -TINY, HALF, 0, TINY, -HALF, -5]
    form = paying(*(3 + gain for gain in gains), exactly=exactly)
    monkeypatch.setattr(arrays, "BATCH_ENTRIES", batch_entries)
    chosen = np.array([6, 5, 4, 3, 2, 1])

    signs = gain_signs(form, chosen, values_for(form, [3, 0]), side)

    assert signs.tolist() == [side * sign for sign in (-1, -1, 1, 0, 1, -1)]


@pytest.mark.parametrize("side", [1, -1])
def test_fractions_are_not_needed_where_floats_decide(side, monkeypatch):
    form = paying(-HALF, 0, HALF)
    monkeypatch.delattr(type(form), "exact_rows")
    assert gain_signs(form, np.arange(3), np.zeros(2), side).tolist() == [-side, 0, side]


@pytest.mark.parametrize(("low", "high"), [(0.0, 0.5), (-0.5, 0.5), (-2.0, 2.0)])
def test_fractions_decide_wherever_floats_allow_both_a_gain_and_none(low, high):
    form = paying(0)
    form.rows = replace(form.rows, reward=Intervals(np.array([low]), np.array([high])))
    assert gain_signs(form, np.arange(1), np.zeros(2), 1).tolist() == [0]


def test_fractions_decide_where_floats_overflow_to_no_number():
    form = form_of(table({"s": {"go": to("end")}, "end": {}}, discount=0), exactly=False)
    values = np.array([-1.7e308, 1.7e308])
    assert gain_signs(form, np.arange(1), values, 1).tolist() == [1]
    assert gain_signs(form, np.arange(1), values, -1).tolist() == [-1]


def test_the_inequalities_stop_at_the_time_limit():
    form = paying(0)
    run_out_of_time(form.product)
    with pytest.raises(UndecidedError, match="time limit"):
        gain_signs(form, np.arange(1), np.zeros(2), 1)


def test_a_flaw_names_the_first_node_that_has_it():
    problem = table({"a": {}, "b": {}, "c": {}}, pays={"b": 1, "c": 1})
    assert_flawed(problem, certificate(problem, "- - -", [0, 0, 0]), "at node 1, ")


def test_the_bounds_of_a_node_that_no_run_reaches_are_not_read():
    problem = table({"s": {"wait": to("s", pays=-1)}, "other": {}})
    graph = graph_of(problem, nodes=[(0, [0]), (1, [])])
    too_high = certificate(problem, "- -", [-INF, INF], graph=graph)
    too_low = certificate(problem, "- -", [-INF, -INF], graph=graph)
    assert proved(problem, too_high) == (-INF, -INF)
    assert proved(problem, too_low) == (-INF, -INF)


@in_both_arithmetics
def test_the_rows_that_are_checked_are_told_apart_as_tight_or_not(exactly):
    actions = {"risk": to("bad", pays=9), "tight": to("end", pays=1), "slack": to("end")}
    states = {"s": actions, "free": {"risk": to("end", pays=9)}, "bad": {}, "end": {}}
    form = form_of(table(states), exactly=exactly)

    rows, is_tight = inequalities.check_no_row_gains(form, values_for(form, [1, INF, -INF, 0]))

    assert rows.tolist() == [1, 2]
    assert is_tight.tolist() == [True, False]


def ladder(objective, amounts, exactly, **terms):
    """State n has row n, which pays the nth amount and leads to the goal."""
    states = {f"s{n}": {"go": to("goal", pays=amount)} for n, amount in enumerate(amounts)}
    return form_of(table(states | {"goal": {}}, objective, **terms), exactly=exactly)


@in_both_arithmetics
@pytest.mark.parametrize(
    ("objective", "terms", "expected"),
    [
        ("reward", {}, {0: False, 1: True, 2: False}),
        ("reward", {"discount": HALF}, {}),
        ("min-cost", {}, {0: False, 1: True, 2: True}),
    ],
)
def test_tight_rows_are_ranked_unless_there_is_a_discount(objective, terms, expected, exactly):
    form = ladder(objective, [HALF, 0, -HALF, -1], exactly, **terms)
    demands = inequalities.upper_demands(form, values_for(form, [HALF, 0, -HALF, 7, 0]))
    assert demanded(demands["escape"]) == expected
    assert demanded(demands["loss"]) == {}


@in_both_arithmetics
def test_a_tight_row_that_costs_may_stay_where_u_is_not_negative(exactly):
    form = ladder("reward", [-1, 1], exactly)
    demands = inequalities.upper_demands(form, values_for(form, [0, 2, 1]))
    assert demanded(demands["escape"]) == {0: True, 1: False}


@in_both_arithmetics
def test_escape_is_not_needed_if_every_tight_row_may_stay(exactly):
    form = ladder("reward", [0, 1], exactly)
    demands = inequalities.upper_demands(form, values_for(form, [0, 2, 0]))
    assert demanded(demands["escape"]) == {}


@in_both_arithmetics
def test_where_u_is_minus_infinity_rows_that_neither_pay_nor_leave_may_stay(exactly):
    actions = {
        "pays": to("s", pays=TINY),
        "free": to("s"),
        "costs": to("s", pays=-TINY),
        "leaves": to("s", "end"),
    }
    form = form_of(table({"s": actions, "end": {}}), exactly=exactly)

    demands = inequalities.upper_demands(form, values_for(form, [-INF, 0]))

    assert demanded(demands["escape"]) == {0: False, 1: True, 2: True, 3: False}
    assert demanded(demands["loss"]) == {1: False}
    assert demands["escape"].region.tolist() == [True, False]
    assert demands["loss"].region.tolist() == [True, False]


@pytest.mark.parametrize("amount", [THIRD, 10**20])
@pytest.mark.parametrize(("cost", "expected"), [(0, {0: False}), (TINY, {})])
def test_whether_staying_is_free_is_decided_though_the_amounts_cancel(amount, cost, expected):
    problem = table({"s": {"wait": to("s", pays=-amount)}}, pays={"s": amount - cost})
    demands = inequalities.upper_demands(form_of(problem, exactly=False), np.array([-INF]))
    assert demanded(demands["escape"]) == {0: True}
    assert demanded(demands["loss"]) == expected


@pytest.mark.parametrize(("objective", "may_stay"), [("min-cost", True), ("max-cost", False)])
def test_loss_is_needed_only_under_a_total(objective, may_stay):
    form = form_of(table({"s": {"wait": to("s")}, "goal": {}}, objective))
    demands = inequalities.upper_demands(form, values_for(form, [-INF, 0]))
    assert demanded(demands["escape"]) == {0: may_stay}
    assert demanded(demands["loss"]) == {}


@in_both_arithmetics
@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        ("reward", {0: False, 1: True, 2: True, 3: True, 4: False}),
        ("min-cost", dict.fromkeys(range(5), False)),
    ],
)
def test_the_rows_of_the_policy_are_ranked_where_l_is_finite(objective, expected, exactly):
    form = ladder(objective, [HALF, HALF, 0, 0, -HALF, 0], exactly)
    lower = values_for(form, [HALF, 0, 0, -1, -1, -INF, 0])
    policy = np.array([*range(6), MISSING])
    assert demanded(inequalities.lower_demands(form, lower, policy)["rank"]) == expected


def test_a_plain_cost_of_the_policy_is_seen_without_fractions(monkeypatch):
    form = ladder("reward", [-1], exactly=False)
    monkeypatch.delattr(type(form), "exact_rows")
    demands = inequalities.lower_demands(form, np.array([-2.0, 0]), np.array([0, MISSING]))
    assert demanded(demands["rank"]) == {0: False}


@pytest.mark.parametrize(("discount", "bound"), [(HALF, 1), (1, 0)])
def test_rank_is_not_needed_with_a_discount_or_if_every_row_may_stay(discount, bound):
    form = ladder("reward", [1], exactly=True, discount=discount)
    lower = values_for(form, [bound, 0])
    assert inequalities.lower_demands(form, lower, np.array([0, MISSING])) == {}


@in_both_arithmetics
def test_if_never_ending_is_best_only_rows_with_an_infinite_l_are_ranked(exactly):
    states = {"s": {"go": to("trap", "goal")}, "trap": {"go": to("trap")}, "goal": {}}
    form = form_of(table(states, "max-steps"), exactly=exactly)
    lower = values_for(form, [100, INF, 0])  # the start may reach infinity, so any number will do

    demand = inequalities.lower_demands(form, lower, np.array([0, 1, MISSING]))["rank"]

    assert demanded(demand) == {1: True}
    assert demand.region.tolist() == [False, True, False]


def test_a_demand_is_met_as_its_definition_says():
    rows = form_of(table({"s": {"go": to("a", "b")}, "a": {}, "b": {}})).rows
    truths = [False, True]
    regions = itertools.product(truths, repeat=3)
    ranks = [(1, *targets) for targets in itertools.product(range(3), repeat=2)]
    for may_stay, region, rank in itertools.product(truths, regions, ranks):
        inside = [node for node in (1, 2) if region[node] == region[0]]
        descends = any(rank[node] < rank[0] for node in inside)
        stays = inside == [1, 2] and max(rank) == rank[0]

        is_met = meets_demand(rows, np.array([may_stay]), np.array(region), np.array(rank))

        assert is_met.tolist() == [descends or (may_stay and stays)]


def test_many_rows_are_ranked_a_few_at_a_time(monkeypatch):
    form = ladder("reward", [0] * 4, exactly=True)
    monkeypatch.setattr(arrays, "BATCH_ENTRIES", 10)
    spy = mock.Mock(wraps=meets_demand)
    monkeypatch.setattr(inequalities, "meets_demand", spy)
    demand = RankDemand(np.arange(4), np.zeros(4, bool), np.zeros(5, bool))

    inequalities.check_ranks(form, demand, np.array([1, 1, 1, 1, 0]), "rank")

    assert max(len(call.args[0]) for call in spy.call_args_list) < 4


@pytest.mark.parametrize("stuck", range(4))
def test_ranks_are_checked_in_every_batch(stuck, monkeypatch):
    form = ladder("reward", [0] * 4, exactly=True)
    monkeypatch.setattr(arrays, "BATCH_ENTRIES", 10)
    rank = np.array([1, 1, 1, 1, 0])
    rank[stuck] = 0
    rows = np.array([3, 2, 1, 0])
    region = np.zeros(5, bool)

    inequalities.check_ranks(form, RankDemand(rows, rows == stuck, region), rank, "rank")
    with pytest.raises(FlawError, match=f"at node {stuck}, "):
        inequalities.check_ranks(form, RankDemand(rows, rows != stuck, region), rank, "rank")
