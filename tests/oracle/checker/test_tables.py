from dataclasses import replace

import numpy as np
import pytest

from oracle.checker import proof
from oracle.checker.claims import Precision
from oracle.checker.findings import FlawError
from oracle.checker.tables import check_policy, check_q_values, check_values
from oracle.meaning import UndecidedError
from tests.oracle.checker.certificates import (
    HALF,
    INF,
    ByState,
    certificate,
    form_of,
    graph_of,
    in_both_arithmetics,
    table,
    to,
)

ABSOLUTE = Precision(0.25, relative=False)
RELATIVE = Precision(0.25, relative=True)
UNDECIDED = "undecided"


def outcome(check, *arguments):
    """True, False or UNDECIDED."""
    try:
        return check(*arguments).holds
    except FlawError:
        raise
    except UndecidedError:
        return UNDECIDED


def node_bounds(problem, policy, lower, upper=None, *, graph=None, **options):
    """The bounds of a certificate that starts in every state, unless it has another graph."""
    graph = graph or graph_of(problem, starts=list(range(len(lower))))
    given = certificate(problem, policy, lower, upper, graph=graph)
    ranks = {"rank": given.rank, "escape": given.escape, "loss": given.loss}
    return proof.Inequalities(form_of(problem, graph, **options), given).with_ranks(ranks)


def shop():
    """The Q-values of the first state are 8 and 2, and those of the second are -∞ and 4."""
    states = {
        "door": {"enter": to("till", pays=6), "leave": to("end", pays=-2)},
        "till": {"leave": to("end")},
        "end": {},
    }
    return table(states, discount=HALF, pays={"end": 8})


def of_the_shop(**options):
    return node_bounds(shop(), "enter leave -", [8, 4, 8], **options)


Q_VALUES = [[8, 2], [-INF, 4], [8, 8]]


@in_both_arithmetics
@pytest.mark.parametrize(
    ("precision", "values", "expected"),
    [
        (ABSOLUTE, [8.25, 3.75, 8], True),
        (ABSOLUTE, [8.5, 4, 8], False),
        (ABSOLUTE, [8, 4, 7.5], False),
        (ABSOLUTE, [8, INF, 8], False),
        (ABSOLUTE, [8, np.nan, 8], False),
        (ABSOLUTE, [8, 4], False),
        (ABSOLUTE, [[8, 4, 8]], False),
        (RELATIVE, [10, 5, 7], True),
        (RELATIVE, [8, 3, 8], False),
    ],
)
def test_each_value_must_be_within_epsilon(precision, values, expected, exactly):
    bounds = of_the_shop(exactly=exactly)
    assert outcome(check_values, bounds, np.array(values, float), precision) == expected


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (3.5, False),
        (3.75, UNDECIDED),
        (4.25, True),
        (4.375, UNDECIDED),
        (4.75, UNDECIDED),
        (5, False),
    ],
)
def test_a_value_is_decided_only_if_all_of_the_proved_interval_agrees(value, expected):
    bounds = node_bounds(table({"end": {}}, pays={"end": 4}), "-", [4], [4.5])
    assert outcome(check_values, bounds, np.array([value], float), ABSOLUTE) == expected


def test_the_margin_is_not_lost_in_the_rounding_of_a_large_value():
    """In floats, 2^60 - 1/4 is 2^60, which is too far from the truth."""
    bounds = node_bounds(table({"end": {}}, pays={"end": 2**60}), "-", [2**60])
    near = np.array([2**60 - HALF / 2])
    bounds = replace(bounds, lower=near, upper=near)
    assert outcome(check_values, bounds, np.array([2.0**60]), ABSOLUTE) is True


def of_costs():
    states = {"s": {"go": to("goal", pays=-3), "fall": to("pit")}, "pit": {}, "goal": {}}
    return node_bounds(table(states, "min-cost"), "go - -", [3, INF, 0])


def test_costs_are_claimed_as_costs():
    assert check_values(of_costs(), np.array([3, INF, 0]), ABSOLUTE).holds
    assert not check_values(of_costs(), np.array([3, 1e300, 0]), ABSOLUTE).holds

    finding = check_values(of_costs(), np.array([-3, INF, 0]), ABSOLUTE)
    assert finding == (False, "state 0 is worth 3.0, not -3.0")


def test_q_values_of_costs_are_claimed_as_costs():
    q_values = np.array([[3, INF], [INF, INF], [0, 0]])
    assert check_q_values(of_costs(), q_values, ABSOLUTE).holds
    assert not check_q_values(of_costs(), -q_values, ABSOLUTE).holds


def test_values_are_by_state_and_not_by_node():
    graph = graph_of(shop(), [[2], [0], [1]], starts=[1, 2, 0])
    bounds = node_bounds(shop(), "- enter leave", [8, 8, 4], graph=graph)
    assert check_values(bounds, np.array([8.0, 4, 8]), ABSOLUTE).holds
    assert check_q_values(bounds, np.array(Q_VALUES), ABSOLUTE).holds


@pytest.mark.parametrize("starts", [[0, 1], [1, 0, 2], [0, 1, 2, 2], [0, 1, 1]])
def test_there_must_be_one_start_over_each_state_in_order(starts):
    bounds = of_the_shop(graph=graph_of(shop(), starts=starts))
    with pytest.raises(FlawError, match="lacks the optimum"):
        check_values(bounds, np.array([8.0, 4, 8]), ABSOLUTE)


def leaving(**options):
    """The bounds of the policy that leaves at once, which earns 2 where the optimum is 8."""
    return node_bounds(shop(), "leave leave -", [2, 4, 8], only="leave leave -", **options)


def test_the_values_of_one_policy_are_not_the_optimum():
    with pytest.raises(FlawError, match="lacks the optimum"):
        check_values(leaving(), np.array([2.0, 4, 8]), ABSOLUTE)


def test_bounds_from_another_origin_are_refused():
    problem = table({"goal": {}}, "max-probability", horizon=1)
    bounds = proof.by_induction(form_of(problem), certificate(problem), is_nearly_sure=True)
    with pytest.raises(FlawError, match="origin"):
        check_values(bounds, np.zeros(1), ABSOLUTE)


@in_both_arithmetics
def test_the_right_q_values_are_proved(exactly):
    assert check_q_values(of_the_shop(exactly=exactly), np.array(Q_VALUES), ABSOLUTE).holds


@pytest.mark.parametrize("state", range(3))
@pytest.mark.parametrize("action", range(2))
@pytest.mark.parametrize("wrong", [-3, 9, INF, np.nan])
def test_any_wrong_q_value_is_refuted(state, action, wrong):
    q_values = np.array(Q_VALUES)
    q_values[state, action] = wrong
    assert not check_q_values(of_the_shop(), q_values, ABSOLUTE).holds


@pytest.mark.parametrize("shape", [(3, 1), (2, 2), (3, 3), (6,)])
def test_there_must_be_a_q_value_for_each_state_and_action(shape):
    assert not check_q_values(of_the_shop(), np.full(shape, 8.0), ABSOLUTE).holds


def one_step(pays, later, lower=None, upper=None):
    """One action pays this much and leads to an end, whose bounds are `later` unless given."""
    problem = table({"s": {"go": to("end", pays=pays)}, "end": {}}, pays={"end": later})
    ends = [later if each is None else each for each in (lower, upper)]
    return node_bounds(problem, "go -", *([pays + end, end] for end in ends))


@pytest.mark.parametrize(("lower", "upper"), [(3, 4), (4, 5), (-INF, 4)])
def test_a_q_value_is_undecided_while_the_later_bounds_are_wide(lower, upper):
    bounds = one_step(1, 4, lower, upper)
    assert outcome(check_q_values, bounds, np.array([[5.0], [4]]), ABSOLUTE) == UNDECIDED


@pytest.mark.parametrize(("end", "amount"), [("low", 0), ("high", 2)])
def test_a_q_value_allows_for_all_of_the_interval_around_its_reward(end, amount):
    problem = table({"s": {"go": to("end", pays=1)}, "end": {}})
    bounds = node_bounds(problem, "go -", [1, 0], exactly=False)
    getattr(bounds.form.rows.reward, end)[0] = amount
    assert outcome(check_q_values, bounds, np.array([[1.0], [0]]), ABSOLUTE) == UNDECIDED


@pytest.mark.parametrize(("pays", "later"), [(4, -4), (-4, 4)])
@pytest.mark.parametrize(("claim", "expected"), [(2, True), (-2, True), (2.125, False)])
def test_a_relative_epsilon_is_of_the_sizes_of_terms_that_cancel(pays, later, claim, expected):
    q_values = np.array([[claim], [later]], float)
    assert outcome(check_q_values, one_step(pays, later), q_values, RELATIVE) == expected


@pytest.mark.parametrize(("claim", "expected"), [(5.0, UNDECIDED), (5.125, False)])
def test_an_infinite_later_bound_adds_nothing_to_the_size(claim, expected):
    bounds = one_step(4, 0, lower=-INF)
    assert outcome(check_q_values, bounds, np.array([[claim], [0]]), RELATIVE) == expected


def test_under_a_horizon_a_q_value_has_one_stage_less_to_come():
    problem = table({"s": {"work": to("s", pays=1), "rest": to("s")}}, horizon=3)
    bounds = proof.by_induction(form_of(problem), certificate(problem))
    assert check_q_values(bounds, np.array([[3.0, 2]]), ABSOLUTE).holds
    assert not check_q_values(bounds, np.array([[4.0, 3]]), ABSOLUTE).holds


def test_the_q_values_of_a_start_that_is_not_expanded_are_not_its_value():
    """Nothing can be earned from the start, but its second action does not apply."""
    problem = table({"s": {"a": to("s")}, "goal": {"b": to("goal")}}, "max-probability")
    graph = graph_of(problem, starts=[0, 1], frontier=[0])
    bounds = node_bounds(problem, "- -", [0, 1], [1, 1], graph=graph)
    with pytest.raises(FlawError, match="not expanded"):
        check_q_values(bounds, np.array([[0.5, 0.5], [1, 1]]), Precision(0.5, relative=False))


NAMES = ["door", "till", "end"]


def test_the_bounds_must_be_of_the_policy_that_is_judged():
    entering = (ByState(door="enter", till="leave"), NAMES)
    own = node_bounds(shop(), "enter leave -", [8, 4, 8], only="enter leave -")
    assert check_policy(of_the_shop(), own, entering, ABSOLUTE).holds

    with pytest.raises(FlawError, match="not the one that was checked"):
        check_policy(of_the_shop(), own, (ByState(door="leave", till="leave"), NAMES), ABSOLUTE)


def test_the_policy_must_be_shown_to_obey():
    own = node_bounds(shop(), "- leave -", [-INF, 4, 8], [8, 4, 8], only="enter leave -")
    with pytest.raises(FlawError, match="not shown to obey"):
        check_policy(of_the_shop(), own, (ByState(door="enter", till="leave"), NAMES), ABSOLUTE)


@pytest.mark.parametrize(
    ("precision", "optimum", "earned", "expected"),
    [
        (ABSOLUTE, (4, 4), (3.75, 3.75), True),
        (ABSOLUTE, (4, 4), (3.5, 3.75), UNDECIDED),
        (ABSOLUTE, (4, 4), (3.5, 3.625), False),
        (ABSOLUTE, (4, 5), (4, 4), UNDECIDED),
        (RELATIVE, (8, 8), (6, 6), True),
        (RELATIVE, (8, 8), (5.75, 5.75), False),
        (RELATIVE, (-8, -8), (-10, -10), True),
        (RELATIVE, (-8, -8), (-10.25, -10.25), False),
        (RELATIVE, (-0.125, 0), (-0.125, -0.125), UNDECIDED),
        (RELATIVE, (-0.125, 0.125), (0, 0), UNDECIDED),
        (Precision(4, relative=True), (-1, 1), (-1, -1), UNDECIDED),  # 0 has no margin at all
        # The optimum is truly -1, so a loose lower bound on it must not widen the margin.
        (RELATIVE, (-100, -1), (-2, -2), UNDECIDED),
    ],
)
def test_a_policy_is_near_optimal_if_it_is_so_wherever_the_optimum_lies(
    precision, optimum, earned, expected
):
    actions = {"best": to("end", pays=optimum[1]), "own": to("end", pays=earned[0])}
    problem = table({"s": actions, "end": {}})
    best = node_bounds(problem, "best -", [optimum[0], 0], [optimum[1], 0])
    own = node_bounds(problem, "own -", [earned[0], 0], [earned[1], 0], only="own -")
    actor = ByState(s="own"), ["s", "end"]
    assert outcome(check_policy, best, own, actor, precision) == expected


@pytest.mark.parametrize(("other", "expected"), [("bad", True), ("end", UNDECIDED)])
def test_the_policy_may_leave_out_only_a_start_that_is_worth_minus_infinity(other, expected):
    problem = table({"s": {"wait": to("s")}, other: {}})
    best = node_bounds(problem, "wait -", [0, -INF if other == "bad" else 0])
    own = node_bounds(problem, "wait", [0], graph=graph_of(problem, [[0]]), only="wait")
    assert outcome(check_policy, best, own, (ByState(s="wait"), ["s"]), ABSOLUTE) == expected
