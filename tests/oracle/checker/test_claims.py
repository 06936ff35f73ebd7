import dataclasses
import math
import sys
from dataclasses import replace
from fractions import Fraction

import pytest

from nmrdp.model import Solution, Task, atom, task_of
from nmrdp.model.query import Query
from oracle.checker.claims import Claims, Precision, contradiction
from oracle.checker.context import Context
from oracle.checker.findings import Finding, FlawError
from oracle.checker.proof import Proof
from oracle.meaning import Deadline, UndecidedError
from tests.oracle.checker.certificates import HALF, INF, THIRD, ByState, table, to

ABSOLUTE = Precision(0.25, relative=False)
RELATIVE = Precision(0.25, relative=True)
UNDECIDED = "undecided"
STATES = {"s": {"go": to("goal"), "wait": to("s")}, "goal": {"back": to("s")}}
PROBLEM = table(STATES, discount=HALF)


def proof_of(lower, upper, problem=PROBLEM, *, obeys=True, **more):
    return Proof(problem, task_of(problem), lower, upper, obeys, Finding(True), **more)


def answer(lower=0.0, upper=0.0, **more):
    fields = {"value": lower, "converged": False, "policy": None} | more
    return Solution(lower=lower, upper=upper, **fields)


def claims(given, *proofs, precision=ABSOLUTE, problem=PROBLEM):
    return Claims(problem, task_of(problem), precision, given, proofs)


def outcome(check, *arguments):
    """True, False or UNDECIDED. A claim that is found false must come with a reason."""
    try:
        finding = check(*arguments)
    except FlawError:
        raise
    except UndecidedError:
        return UNDECIDED
    assert finding.holds or finding.detail
    return finding.holds


@pytest.mark.parametrize(
    ("precision", "size", "margin"),
    [
        (ABSOLUTE, 8, 0.25),
        (ABSOLUTE, 0, 0.25),
        (ABSOLUTE, INF, 0),
        (RELATIVE, 8, 2),
        (RELATIVE, -8.0, 2),
        (RELATIVE, THIRD, Fraction(1, 12)),
        (RELATIVE, -INF, 0),
    ],
)
def test_the_margin_is_epsilon_or_that_share_of_the_size(precision, size, margin):
    assert precision.margin(size) == margin


@pytest.mark.parametrize(
    "given",
    [
        answer(1, 1, converged=True),
        answer(1.0, 3.0, value=2.0, stopped="time"),
        answer(-INF, INF),
        answer(THIRD, HALF, value=HALF),
    ],
)
def test_an_answer_whose_figures_agree_has_no_contradiction(given):
    assert contradiction(given) is None


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (answer(None, 1.0, value=1.0), "numbers"),
        (answer(0.0, "1"), "numbers"),
        (answer(value=0j), "numbers"),
        (answer(1.0, 2.0, value=0.5), "outside"),
        (answer(1.0, 2.0, value=2.5), "outside"),
        (answer(1.0, 2.0, value=math.nan), "outside"),
        (answer(converged=True, stopped="time"), "stopped"),
    ],
)
def test_an_answer_whose_figures_disagree_has_one(given, words):
    assert words in contradiction(given)


@pytest.mark.parametrize(
    "change", [{"problem": table({"s": {}}, discount=HALF)}, {"task": Task.named("reward", 1)}]
)
def test_a_proof_of_another_problem_or_task_is_refused(change):
    with pytest.raises(FlawError, match="another task"):
        claims(answer(), proof_of(0, 1), replace(proof_of(0, 1), **change))


def test_the_proofs_cannot_be_swapped_once_they_are_accepted():
    with pytest.raises(dataclasses.FrozenInstanceError):
        claims(answer()).proofs = [proof_of(0, 1)]


@pytest.mark.parametrize(
    ("objective", "query", "expected"),
    [
        ("reward", None, (2, 5)),
        ("min-cost", None, (-5, -2)),
        ("reward", Query("plain"), (2, 5)),
        ("reward", Query("negated", taken_from=0), (-5, -2)),
        ("min-cost", Query("complement", taken_from=1), (3, 6)),
    ],
)
def test_the_optimum_is_given_in_the_terms_of_the_answer(objective, query, expected):
    problem = table(STATES, objective, query=query)
    assert claims(answer(), proof_of(2, 5, problem), problem=problem).optimum() == expected


def test_the_optimum_is_in_the_narrowest_interval_of_all_the_proofs():
    assert claims(answer(), proof_of(1, 5), proof_of(2, 7)).optimum() == (2, 5)


def test_a_policy_that_may_violate_gives_no_lower_bound():
    assert claims(answer(), proof_of(1, 7), proof_of(2, 5, obeys=False)).optimum() == (1, 5)


def test_one_policy_gives_no_upper_bound():
    assert claims(answer(), proof_of(1, 2, is_of_one_policy=True)).optimum() == (1, INF)


def test_there_is_no_optimum_until_some_policy_obeys():
    assert outcome(claims(answer(), proof_of(1, 2, obeys=False)).optimum) == UNDECIDED


@pytest.mark.parametrize(
    ("lower", "upper", "expected"),
    [
        (2, 4, True),
        (1, 5, True),
        (-INF, INF, True),
        (3, 5, UNDECIDED),
        (1, 3, UNDECIDED),
        (4, 5, UNDECIDED),
        (1, 2, UNDECIDED),
        (5, 6, False),
        (0, 1, False),
    ],
)
def test_claimed_bounds_are_decided_only_if_all_of_the_proved_interval_agrees(
    lower, upper, expected
):
    assert outcome(claims(answer(lower, upper), proof_of(2, 4)).bounds) == expected


@pytest.mark.parametrize(
    ("claim", "truth", "expected"),
    [
        (0.1, Fraction(1, 10), True),  # the float is above the truth
        (1 / 3, THIRD, True),  # and this one is below
        (-1 / 3, -THIRD, True),
        (5.1, Fraction(51, 10), True),
        (1.0, 1 + Fraction(2, 2**52), False),
        (1.0, 1 - Fraction(2, 2**53), False),
        (Fraction(1 / 3), THIRD, False),
        (0.0, Fraction(1, 10**400), False),
        (0.0, -Fraction(1, 10**400), False),
        (INF, Fraction(10**400), False),
        (-INF, -Fraction(10**400), False),
        (INF, INF, True),
    ],
)
def test_a_float_stands_for_its_neighbourhood_unless_it_is_zero_or_infinite(claim, truth, expected):
    given = answer(claim, claim, converged=True)
    assert outcome(claims(given, proof_of(truth, truth)).bounds) == expected


@pytest.mark.parametrize(
    ("precision", "lower", "upper", "expected"),
    [
        (ABSOLUTE, 4.0, 4.25, True),
        (ABSOLUTE, 4.0, 4.5, False),
        (ABSOLUTE, 4.0, INF, False),
        (RELATIVE, 4.0, 5.0, True),
        (RELATIVE, 4.0, 5.25, False),
        (RELATIVE, -5.0, -4.0, True),
        (RELATIVE, -5.25, -4.0, False),
    ],
)
def test_converged_bounds_must_be_within_epsilon(precision, lower, upper, expected):
    given = answer(lower, upper, converged=True)
    assert outcome(claims(given, proof_of(lower, lower), precision=precision).bounds) == expected


@pytest.mark.parametrize(
    ("query", "holds", "expected"),
    [
        (None, None, True),
        (None, True, False),
        (Query("value"), None, True),
        (Query("value"), False, False),
        (Query("met", None, ">=", Fraction(2)), True, True),
        (Query("met", None, ">=", Fraction(2)), False, False),
        (Query("met", None, ">=", Fraction(2)), None, False),
        (Query("missed", None, ">", Fraction(4)), False, True),
        (Query("missed", None, ">", Fraction(4)), True, False),
        (Query("open", None, ">", Fraction(2)), True, UNDECIDED),
        (Query("negated", 0, "<", Fraction(0)), True, True),
    ],
)
def test_a_threshold_is_decided_only_if_the_whole_interval_is_on_one_side(query, holds, expected):
    problem = replace(PROBLEM, query=query)
    found = claims(answer(holds=holds), proof_of(2, 4, problem), problem=problem)
    assert outcome(found.threshold) == expected


def test_a_true_claim_comes_without_a_complaint():
    assert claims(answer(), proof_of(2, 4)).threshold() == Finding(True)


@pytest.mark.parametrize("check", [Claims.obeys, Claims.near_optimal])
class TestThePolicyOfAProof:
    def test_is_that_of_the_certificate_or_of_the_answer(self, check):
        policy = ByState()
        for proof in (proof_of(1, 1), proof_of(1, 1, policy=policy)):
            assert outcome(check, claims(answer(policy=policy), proof), proof) is True

    def test_may_not_be_another_object(self, check):
        proof = proof_of(1, 1, policy=ByState())
        with pytest.raises(FlawError, match="another policy"):
            check(claims(answer(policy=ByState()), proof), proof)

    def test_may_not_come_from_a_proof_that_was_not_accepted(self, check):
        with pytest.raises(FlawError, match="another policy"):
            check(claims(answer(), proof_of(1, 1)), proof_of(2, 2))

    def test_must_be_shown_to_obey(self, check):
        proof = proof_of(1, 1, obeys=False)
        assert outcome(check, claims(answer(), proof_of(1, 1), proof), proof) == UNDECIDED


@pytest.mark.parametrize(
    ("precision", "optimum", "earned", "expected"),
    [
        (ABSOLUTE, (4, 4), (3.75, 3.75), True),
        (ABSOLUTE, (4, 4), (3.5, 3.75), UNDECIDED),
        (ABSOLUTE, (4, 4), (3.5, 3.625), False),
        (ABSOLUTE, (4, 5), (4, 4), UNDECIDED),
        (ABSOLUTE, (INF, INF), (INF, INF), True),
        (ABSOLUTE, (INF, INF), (9, 9), False),
        (ABSOLUTE, (-INF, -INF), (-INF, -INF), True),
        # To be proved, the policy must be within the margin of the least size the optimum may have.
        (RELATIVE, (8, 10), (8, 8), True),
        (RELATIVE, (8, 10), (7.75, 7.75), UNDECIDED),
        (RELATIVE, (-10, -8), (-10, -10), True),
        (RELATIVE, (-11, -8), (-10.25, -10.25), UNDECIDED),
        (RELATIVE, (-0.125, 0.125), (0, 0), UNDECIDED),
        (Precision(4, relative=True), (-1, 1), (-1, -1), UNDECIDED),  # 0 has no margin at all
        (RELATIVE, (0, 0), (-0.125, -0.125), False),
        # To be refuted, it must be outside the margin of the greatest size.
        (RELATIVE, (8, 12), (5, 5), UNDECIDED),
        (RELATIVE, (8, 12), (4.75, 4.75), False),
        (RELATIVE, (-12, -8), (-15, -15), UNDECIDED),
        (RELATIVE, (-12, -8), (-15.25, -15.25), False),
        # An optimum that has no upper bound may still be as low as its lower one.
        (ABSOLUTE, (4, INF), (3.75, 3.75), UNDECIDED),
        (ABSOLUTE, (4, INF), (3.5, 3.5), False),
        (RELATIVE, (8, INF), (6, 6), UNDECIDED),
        (RELATIVE, (8, INF), (5.75, 5.75), False),
        (RELATIVE, (-8, INF), (-10, -10), UNDECIDED),
    ],
)
@pytest.mark.parametrize("objective", ["reward", "min-cost"])
def test_a_policy_is_near_optimal_if_it_is_so_wherever_the_optimum_lies(
    precision, optimum, earned, expected, objective
):
    problem = table(STATES, objective)
    own = proof_of(*earned, problem, is_of_one_policy=True)
    found = claims(answer(), proof_of(*optimum, problem), own, precision=precision, problem=problem)
    assert outcome(found.near_optimal, own) == expected


def test_a_low_bound_on_all_policies_refutes_no_policy_of_a_certificate():
    loose = proof_of(0, 4)
    assert outcome(claims(answer(), proof_of(4, 4), loose).near_optimal, loose) == UNDECIDED


def first_step(given, problem=PROBLEM, starts=((0,),), precision=ABSOLUTE):
    found = claims(given, precision=precision, problem=problem)
    return outcome(found.first_step, Context(problem, {}, Deadline(60)), starts)


@pytest.mark.parametrize(
    ("action", "policy", "expected"),
    [
        ("go", ByState(s="go"), True),
        (None, ByState(s="go"), True),
        ("go", None, True),
        ("wait", ByState(s="go"), False),
        ("back", ByState(s="back"), False),
    ],
)
def test_the_first_action_applies_and_is_that_of_the_policy(action, policy, expected):
    assert first_step(answer(action=action, policy=policy)) == expected


def test_an_answer_that_has_converged_needs_a_policy():
    assert first_step(answer(converged=True)) is False


@pytest.mark.parametrize(("action", "expected"), [(None, True), ("back", False)])
def test_a_run_that_ends_at_once_has_no_first_action(action, expected):
    problem = table(STATES, starts=["goal"])
    assert first_step(answer(action=action), problem, [(1,)]) == expected


@pytest.mark.parametrize(("action", "expected"), [(None, True), ("go", False)])
def test_several_starts_have_no_first_action(action, expected):
    problem = table({"a": {"go": to("b")}, "b": {"go": to("a")}}, starts=["a", "b"])
    assert first_step(answer(action=action), problem, [(0,), (1,)]) == expected


def test_the_first_step_is_from_the_start_of_the_problem():
    with pytest.raises(FlawError, match="does not start"):
        first_step(answer(), starts=[(1,)])


@pytest.mark.parametrize(
    ("precision", "estimate", "expected"),
    [
        (ABSOLUTE, None, True),
        (ABSOLUTE, 3.75, True),
        (ABSOLUTE, 4.5, True),
        (ABSOLUTE, 3.625, False),
        (ABSOLUTE, 4.625, False),
        (ABSOLUTE, math.nan, False),
        (RELATIVE, 3.0, True),
        (RELATIVE, 2.875, False),
    ],
)
def test_the_estimate_of_the_policy_must_be_near_the_bounds(precision, estimate, expected):
    given = answer(4.0, 4.25, converged=True, policy=ByState(estimate))
    assert first_step(given, precision=precision) == expected


def test_the_estimate_claims_nothing_before_convergence():
    assert first_step(answer(4.0, 4.25, policy=ByState(100.0))) is True


@pytest.mark.parametrize(("estimate", "expected"), [(-3.0, True), (4.0, False)])
def test_the_estimate_is_of_the_optimum_and_not_of_the_property(estimate, expected):
    problem = replace(PROBLEM, query=Query("complement", taken_from=1))
    given = answer(4.0, 4.0, converged=True, policy=ByState(estimate))
    assert first_step(given, problem) == expected


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({}, True),
        ({"goal": atom("goal"), "objective": "reward", "discount": 0.9, "horizon": 1000}, True),
        ({"goal": atom("s")}, False),
        ({"objective": "min-cost"}, False),
        ({"discount": HALF}, False),
        ({"discount": 0}, False),
        ({"horizon": 999}, False),
        ({"query": Query("another")}, False),
    ],
)
def test_whatever_the_answer_says_of_the_question_must_be_so(terms, expected):
    problem = table(STATES, discount=Fraction(9, 10), horizon=1000)
    assert outcome(claims(answer(**terms), problem=problem).terms) == expected


def test_another_discount_is_named_as_users_write_it():
    problem = table(STATES, discount=Fraction(9, 10))
    finding = claims(answer(discount=Fraction(1, 4)), problem=problem).terms()
    assert "discount 0.25, not 0.9" in finding.detail


def test_the_largest_float_does_not_stand_for_infinity():
    given = answer(sys.float_info.max, sys.float_info.max)
    assert outcome(claims(given, proof_of(INF, INF)).bounds) is False
