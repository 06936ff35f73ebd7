import dataclasses
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import nmrdp
from nmrdp.model import TRUE, InputError, StructuredMDP, atom, task_of
from nmrdp.model.certificate import Diagram, DiagramCertificate
from oracle.checker import proof
from oracle.checker.findings import FlawError
from tests.oracle.checker.certificates import (
    HALF,
    INF,
    THIRD,
    ByState,
    assert_flawed,
    certificate,
    checked,
    form_of,
    graph_of,
    in_both_arithmetics,
    in_fractions,
    proved,
    table,
    to,
)


def choice(**terms):
    actions = {"low": to("end", pays=-4), "high": to("end", pays=2)}
    return table({"s": actions, "end": {}}, **terms)


def test_a_proof_says_what_it_is_of():
    problem = choice()

    found = checked(problem, in_fractions(certificate(problem, "low -", [-4, 0], [2, 0])))

    assert (found.problem, found.task) == (problem, task_of(problem))
    assert (found.lower, found.upper) == (-4, 2)
    assert found.obeys
    assert not found.is_of_one_policy
    assert found.policy is None
    assert found.finding.holds
    assert len(found.form.rows) == 2


@pytest.mark.parametrize("horizon", [None, 2])
def test_a_certificate_is_checked_in_the_arithmetic_of_its_bounds(horizon):
    problem = choice(horizon=horizon)
    given = certificate(problem, "high -", [2, 0])
    assert "in floats" in checked(problem, given).finding.detail
    assert "in fractions" in checked(problem, in_fractions(given)).finding.detail


def test_what_is_proved_cannot_be_changed():
    problem = choice(horizon=1)
    bounds = proof.by_induction(form_of(problem), certificate(problem))
    for found in (bounds, proof.at_the_start(bounds)):
        with pytest.raises(dataclasses.FrozenInstanceError):
            found.lower = INF


def test_the_bounds_of_a_least_cost_are_negated_and_swapped():
    problem = table({"s": {"go": to("goal", pays=-3)}, "goal": {}}, "min-cost")
    found = checked(problem, certificate(problem, "go -", [1, 0], [4, 0]))
    assert (found.lower, found.upper) == (-4, -1)


def test_bounds_in_fractions_are_exact_and_may_stand_beside_floats():
    problem = table({"end": {}}, pays={"end": THIRD})
    given = replace(certificate(problem, "-", [0], [0.5]), lower=np.array([THIRD]))
    found = checked(problem, given)
    assert (found.lower, found.upper) == (THIRD, HALF)


def test_floats_among_fractions_are_not_computed_with_as_floats():
    """The true value is 2^60 + 1, which rounds to the forged bound."""
    problem = table({"s": {"go": to("end", pays=2**60 + 1)}, "end": {}})
    assert_flawed(problem, certificate(problem, "go -", [2**60, 0]), "more than the upper bound")


def test_short_floats_are_widened_before_any_arithmetic():
    problem = choice()
    given = certificate(problem, "high -", [2, 0])
    short = replace(given, lower=given.lower.astype(np.float16))
    lower, _ = proof.signed_bounds(form_of(problem, exactly=False), short)
    assert lower.dtype == np.float64


@pytest.mark.parametrize("name", ["lower", "upper"])
@pytest.mark.parametrize(
    "bound",
    [
        None,
        np.array([2.0]),
        np.array([True, False]),
        np.array([np.nan, 0]),
        np.array([np.nan, Fraction(0)], object),
        np.array(["2", Fraction(0)], object),
    ],
)
def test_a_bound_must_be_a_number_for_each_node(name, bound):
    problem = choice()
    given = replace(certificate(problem, "high -", [2, 0]), **{name: bound})
    with pytest.raises(FlawError, match=f"`{name}`|not a number"):
        checked(problem, given)


def test_fractions_are_refused_by_a_product_in_floats():
    problem = choice()
    given = in_fractions(certificate(problem, "high -", [2, 0]))
    with pytest.raises(FlawError, match="wrong type"):
        proof.signed_bounds(form_of(problem, exactly=False), given)


def test_ranks_that_nothing_demands_may_be_left_out():
    problem = choice(discount=HALF)
    given = replace(certificate(problem, "high -", [2, 0]), rank=None, escape=None, loss=None)
    assert proved(problem, given) == (2, 2)


@pytest.mark.parametrize("name", ["rank", "escape"])
@pytest.mark.parametrize("rank", [None, np.array([1.0, 0.0]), np.array([2, 1, 0])])
def test_a_rank_that_is_demanded_must_be_a_whole_number_for_each_node(name, rank):
    problem = choice()
    given = replace(certificate(problem, "high -", [2, 0]), **{name: rank})
    assert_flawed(problem, given, f"`{name}` (is missing|has the wrong length)")


def test_inequalities_prove_nothing_of_a_horizon():
    """Without the horizon these bounds are right. With it the true value is 1."""
    problem = table({"s": {"wait": to("s", pays=1)}}, discount=HALF, horizon=1)
    with pytest.raises(FlawError, match="horizon"):
        proof.Inequalities(form_of(problem), certificate(problem, "wait", [2]))


def test_induction_proves_nothing_without_a_horizon():
    with pytest.raises(FlawError, match="horizon"):
        proof.by_induction(form_of(choice()), certificate(choice()))


def test_without_a_horizon_the_later_bounds_are_the_same():
    problem = choice(discount=HALF)
    given = certificate(problem, "low -", [-4, 0], [2, 0])
    bounds = proof.Inequalities(form_of(problem), given).with_ranks({})
    assert bounds.later_lower.tolist() == [-4, 0]
    assert bounds.later_upper.tolist() == [2, 0]


@pytest.mark.parametrize(("policy", "lower"), [(None, 2), ("high -", 2), ("low -", -4)])
def test_under_a_horizon_l_is_of_the_policy_or_else_of_the_best(policy, lower):
    problem = choice(horizon=2)
    assert proved(problem, certificate(problem, policy)) == (lower, 2)


def test_under_a_horizon_the_changes_of_the_policy_count():
    problem = table({"s": {"rest": to("s"), "work": to("s", pays=1)}}, horizon=5)
    given = certificate(problem, "rest", changes=np.array([[3, 0, 1]]))
    assert proved(problem, given) == (2, 5)


def test_under_a_horizon_floats_enclose_the_value():
    problem = table({"s": {"work": to("s", pays=THIRD)}}, horizon=2)
    found = checked(problem, certificate(problem))
    assert found.lower < 2 * THIRD < found.upper
    assert found.upper - found.lower < 1e-14


@pytest.mark.parametrize(("objective", "value"), [("max-probability", 1), ("min-probability", -1)])
def test_a_nearly_sure_chance_is_bounded_more_precisely_if_that_is_asked(objective, value):
    states = {"s": {"go": to("near", "goal", "goal")}, "near": {"go": to("goal")}, "goal": {}}
    problem = table(states, objective, horizon=3)
    form = form_of(problem, exactly=False)

    plain = proof.by_induction(form, certificate(problem))
    precise = proof.by_induction(form, certificate(problem), is_nearly_sure=True)

    assert plain.lower[0] < value < plain.upper[0]
    found = proof.at_the_start(precise)
    assert (found.lower, found.upper) == (value, value)


def test_the_starts_are_weighted_by_their_chances_in_whatever_order_they_are_listed():
    problem = table({"a": {}, "b": {}}, pays={"a": 3, "b": 9}, starts=["a", "b", "b"])
    given = certificate(problem, "- -", [3, 6], [6, 9], graph=graph_of(problem, starts=[1, 0]))
    assert proved(problem, given) == (5, 8)


@pytest.mark.parametrize(
    ("starts", "value", "obeys"),
    [(["goal", "end"], INF, True), (["goal", "bad"], -INF, False), (["end", "bad"], -INF, False)],
)
def test_an_infinity_at_one_start_decides_and_minus_infinity_first(starts, value, obeys):
    problem = table({"goal": {}, "end": {}, "bad": {}}, "max-steps", starts=starts)
    given = certificate(problem, "- - -", [0, INF, -INF])
    assert proved(problem, given) == (value, value)
    assert checked(problem, given).obeys == obeys


@pytest.mark.parametrize(("policy", "obeys"), [("walk - -", True), ("- - -", False)])
def test_under_control_knowledge_a_policy_obeys_only_if_it_acts(policy, obeys):
    problem = table({"s": {"walk": to("end"), "jump": to("bad")}, "end": {}, "bad": {}})
    assert checked(problem, certificate(problem, policy, [-INF] * 3, [0] * 3)).obeys == obeys


def test_a_start_that_has_no_meaning_is_a_flaw_of_the_certificate(monkeypatch):
    def meaningless(node):
        raise InputError("it divides by zero")

    problem = choice(horizon=1)
    bounds = proof.by_induction(form_of(problem), certificate(problem))
    monkeypatch.setattr(bounds.form.product, "state_at", meaningless)
    with pytest.raises(FlawError, match="divides by zero"):
        proof.at_the_start(bounds)


@in_both_arithmetics
def test_a_proof_of_an_object_needs_it_to_follow_the_chain(exactly):
    problem = choice(horizon=1)
    chain = form_of(problem, exactly=exactly, only="low -")
    bounds = proof.by_induction(chain, certificate(problem))
    policy = ByState(s="low")

    found = proof.of_policy(bounds, (policy, ["s", "end"]))

    assert found.policy is policy
    assert found.is_of_one_policy
    assert found.upper == pytest.approx(-4)
    with pytest.raises(FlawError, match="not the one that was checked"):
        proof.of_policy(bounds, (ByState(s="high"), ["s", "end"]))


def test_a_certificate_of_diagrams_proves_bounds_on_all_policies():
    """The true value is 1. On values of 0 the gains are 0 and 1, which the bounds allow for."""
    problem = nmrdp.parse("discount 0.5  action a p (1) endaction  [r, 1]? p")
    rewards = ((Fraction(1), atom("p")),)
    mdp = StructuredMDP(("p",), problem.dynamics.actions, frozenset(), {}, {}, rewards, TRUE)

    found = checked(problem, DiagramCertificate(mdp, ("p",), Diagram([0.0]), Diagram([0.0])))

    assert (found.lower, found.upper) == (0, 1)
    assert found.obeys
    assert found.finding.holds
    assert not found.is_of_one_policy


@pytest.mark.parametrize("kind", [np.int8, np.uint8])
def test_bounds_may_be_whole_numbers(kind):
    problem = choice()
    bound = np.array([2, 0], kind)
    found = checked(
        problem, replace(certificate(problem, "high -", [2, 0]), lower=bound, upper=bound)
    )
    assert (found.lower, found.upper) == (2, 2)
