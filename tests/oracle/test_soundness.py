"""Each test is a way in which a verdict could be false."""

import math
from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import given

import nmrdp
import oracle
from nmrdp import MDP, Branch, EState, Solution, atom
from oracle import strategies
from oracle.checker import start
from oracle.hints.reference import Reference
from oracle.witnesses.bounded import Faults

BOUNDS = "bounds on the optimum"
REWARDS = "condition 4: rewards"
GOOD_OR_BAD = "action good p (1) endaction action bad p (0) endaction [r, 1]? p"


def chain(length):
    """`x0` forces each later name in turn, and the last is forbidden."""
    links = " and ".join(f"(x{n} -> nxt x{n + 1})" for n in range(length))
    return f"fbx ({links} and ~x{length})"


def claim(value, **fields):
    return Solution(value, value, value, False, None, **fields)


def one_state(true=(), reward=0, **fields):
    return EState(frozenset(true), Fraction(reward), {"a": [(0, Fraction(1))]}, **fields)


@pytest.mark.parametrize("length", [3, 6])
def test_a_chain_of_obligations_is_seen_to_its_end(length):
    problem = nmrdp.parse(f"action go x0 (0.5) endaction [r, 1]? x0 [c]? {chain(length)}")
    mdp = nmrdp.translate(problem)
    assert oracle.verify(problem, mdp).ok
    assert oracle.expectimax(problem, horizon=2) is None
    unmarked = [replace(e, violates=False, transitions={"go": [(1, 1)]}) for e in mdp.states]
    marks = oracle.verify(problem, replace(mdp, states=[mdp.states[0], unmarked[1]]))
    assert marks["control knowledge marks"].verdict == "refuted"


@pytest.mark.parametrize("length", [3, 6])
def test_the_start_is_chosen_with_no_limit_on_look_ahead(length):
    problem = nmrdp.parse(
        f"action a endaction [r, 1]? g [c]? g or (x0 and {chain(length)}) x0 = tt"
    )
    solution = nmrdp.solve(problem)
    assert solution.value == pytest.approx(20)
    assert oracle.check_solution(problem, solution).ok
    wrong = MDP(problem.propositions, ("a",), [EState({"x0"}, 0, {}, violates=True)])
    assert oracle.verify(problem, wrong, depth=0)["condition 1: start state"].verdict == "refuted"


def test_a_payment_that_only_a_long_continuation_shows_is_due():
    links = " and ".join(f"(x{n} -> nxt x{n + 1})" for n in range(7))
    some = " or ".join(f"x{n}" for n in range(8))
    problem = nmrdp.parse(f"action a endaction [r, 1]? $ or (({some}) fut ~({links}))")
    assert oracle.rewards_along(problem, [{"x0"}]) == [1]


@given(strategies.problems(logics=strategies.LOGICS))
def test_z3_finds_the_start_that_the_definition_does(problem):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(start, "MOST_FREE_TRIED_IN_TURN", -1)
        reference = Reference(problem)
        assert reference.starts == reference.domain.starts()
        assert start.check_starts(reference.context, [reference.start]) == [1]


def test_actions_that_read_temporal_variables_are_judged_as_they_are():
    problem = nmrdp.parse("action a p (0.5) endaction [r, 1]? prv p")
    right = nmrdp.translate_structured(problem)
    (t,) = right.updates
    (a,) = right.actions
    for wrong in [
        replace(a, precondition=~atom(t)),
        replace(a, effects={"p": Branch(t, Fraction(0), Fraction(1, 2))}),
        replace(a, rewards=(Branch(t, Fraction(1000), Fraction(0)),)),
    ]:
        assert oracle.verify(problem, replace(right, actions=(wrong,))).refuted
    for malformed in [
        replace(right, actions=(replace(a, effects={**a.effects, t: Fraction(1)}),)),
        replace(right, actions=(replace(a, effects={}), a)),
        replace(right, updates={t: nmrdp.prv(atom("p"))}),
        replace(right, updates={**right.updates, "p": nmrdp.TRUE}),
        replace(right, obeys=~atom("undeclared")),
    ]:
        with pytest.raises(nmrdp.InputError, match="the structured MDP"):
            oracle.verify(problem, malformed)


def test_a_fair_game_is_outside_the_argument_for_total_reward():
    problem = nmrdp.parse(
        """discount 1
        action play precondition ~out in (1) win (0.5) endaction
        action quit out (1) in (0) $ (out (0) (-100)) endaction
        [won, 1]? in and win  [lost, -1]? in and ~win"""
    )
    for value in (-100.0, 0.0):
        assert oracle.check_solution(problem, claim(value))[BOUNDS].verdict == "unknown"


def test_a_policy_that_loses_for_ever_is_refuted():
    problem = nmrdp.parse("discount 1 " + GOOD_OR_BAD.replace("[r, 1]? p", "[r, -1]? ~p"))
    losing = nmrdp.solve(nmrdp.parse(GOOD_OR_BAD.replace("1]", "-1]"))).policy
    report = oracle.check_solution(problem, Solution(-1.0, -1.0, -1.0, True, losing))
    assert report[BOUNDS].verdict == "proved"
    assert report["policy within epsilon of optimal"].verdict == "refuted"


def test_every_field_that_is_read_is_checked():
    problem = nmrdp.parse("discount 0.9 " + GOOD_OR_BAD)
    right = nmrdp.solve(problem)
    assert oracle.check_solution(problem, right).ok
    for change in [
        {"action": "zz"},
        {"action": "bad"},
        {"action": "zz", "converged": False},
        {"value": math.nan},
        {"policy": None},
        {"stopped": "interrupted"},
        {"discount": Fraction(1, 2)},
        {"policy": nmrdp.solve(problem, discount=0.5).policy},  # right actions, wrong estimate
    ]:
        assert oracle.check_solution(problem, replace(right, **change)).refuted, change


def test_a_policy_whose_step_differs_from_its_action_is_refuted():
    class TwoFaced(nmrdp.Policy):
        start = advance = lambda *_: 0
        action = staticmethod(lambda _: "good")
        step = staticmethod(lambda _: "bad")

    problem = nmrdp.parse("discount 0.9 " + GOOD_OR_BAD)
    assert oracle.check_solution(problem, Solution(9.0, 9.0, 9.0, True, TwoFaced())).refuted


def test_a_solution_fills_only_the_terms_that_are_open_and_the_report_states_them():
    fixed = nmrdp.parse("discount 0.9 horizon 5 " + GOOD_OR_BAD)
    free = nmrdp.parse(GOOD_OR_BAD)
    for terms in ({"discount": 0.5}, {"horizon": 2}):
        solution = nmrdp.solve(fixed, **terms)
        assert oracle.check_solution(fixed, solution)["terms"].verdict == "refuted"
        assert oracle.check_solution(fixed, solution, **terms).ok
    report = oracle.check_solution(free, nmrdp.solve(free, discount=0.5, horizon=3, epsilon=0.01))
    assert report.ok
    assert report["terms"].detail == (
        "discount 0.5, the solution's; horizon 3, the solution's; epsilon 0.01, the solution's"
    )


def test_a_solution_cannot_excuse_itself_with_its_own_epsilon():
    problem = nmrdp.parse("discount 0.9 " + GOOD_OR_BAD)
    worst = nmrdp.solve(nmrdp.parse(GOOD_OR_BAD.replace("1]", "-1]"))).policy
    for epsilon in (10, 1e9):
        solution = Solution(0.0, 0.0, 9.5, True, worst, epsilon=epsilon)
        assert oracle.check_solution(problem, solution).refuted
        assert oracle.check_solution(problem, solution, epsilon=epsilon).ok


@pytest.mark.parametrize(
    "terms", [{"discount": 2}, {"discount": -1}, {"horizon": 0}, {"epsilon": -1}]
)
def test_terms_that_mean_nothing_are_refused(terms):
    problem = nmrdp.parse(GOOD_OR_BAD)
    with pytest.raises(nmrdp.InputError):
        oracle.check_solution(problem, claim(-2.0), **terms)
    with pytest.raises(nmrdp.InputError):
        oracle.check_solution(problem, claim(-2.0, **terms))


@pytest.mark.parametrize("horizon", ["", "horizon 3"])
def test_no_difference_is_too_small_to_refute(horizon):
    tiny = nmrdp.parse(f"{horizon} action a p (1/3) endaction [r, 1e-60]? p")
    assert oracle.check_solution(tiny, claim(0.0)).refuted
    nil = nmrdp.parse(f"{horizon} action a endaction action b p (1/3) endaction [r, -1]? p")
    assert oracle.check_solution(nil, claim(0.0)).ok


def test_a_number_is_no_answer_where_no_policy_obeys():
    problem = nmrdp.parse("action a p (0.5) endaction [c]? ~p")
    assert oracle.check_solution(problem, claim(0.0)).refuted
    assert oracle.check_solution(problem, claim(0.0, stopped="time"))[BOUNDS].verdict == "unknown"


def test_a_tolerance_is_relative_and_is_stated_when_it_is_needed():
    problem = nmrdp.parse("action a p (p (1) (1e-12)) endaction [r, 1e-12]? p")

    def report(risk, reward):
        first = EState((), 0, {"a": [(0, 1 - risk), (1, risk)]})
        return oracle.verify(
            problem, MDP(("p",), ("a",), [first, EState({"p"}, reward, {"a": [(1, 1)]})])
        )

    assert report(1e-9, 1e-12)["condition 3: transitions"].verdict == "refuted"
    assert report(1e-12, 1e-10)[REWARDS].verdict == "refuted"
    near = report(1e-12, 1.0000000001e-12)
    assert near.ok
    assert [c.name for c in near.checks if "within a relative 1e-09" in c.detail] == [REWARDS]


def test_rewards_that_cancel_are_compared_by_the_size_of_their_terms():
    problem = nmrdp.parse("action a endaction [x, 0.1]? tt [y, 0.2]? tt [z, -0.3]? tt")
    assert oracle.verify(
        problem, MDP((), ("a",), [replace(one_state(), reward=0.1 + 0.2 - 0.3)])
    ).ok


@pytest.mark.parametrize(
    ("propositions", "actions", "row"),
    [
        (("p",), ("a",), [(0, 3), (0, -2)]),
        (("p",), ("a",), [(0, 1), (7, 0)]),
        ((), ("a",), [(0, 1)]),
        (("p", "zz"), ("a",), [(0, 1)]),
        (("p",), (), [(0, 1)]),
        (("p",), ("a", "zz"), [(0, 1)]),
        (("p",), ("a", "a"), [(0, 1)]),
    ],
)
def test_entries_and_headers_are_checked(propositions, actions, row):
    problem = nmrdp.parse("p = tt action a endaction")
    assert oracle.verify(problem, MDP(("p",), ("a",), [one_state("p")])).ok
    assert oracle.verify(
        problem, MDP(propositions, actions, [EState({"p"}, 0, {"a": row})])
    ).refuted


def test_a_problem_that_solve_refuses_has_nothing_to_prove():
    abnormal = nmrdp.parse("action a endaction [r, 1]? $ or nxt $")
    stuck = nmrdp.parse("action a precondition p endaction p = ff")
    free = nmrdp.translate_structured(nmrdp.parse("action a endaction p = ff"))
    for problem, cause in [(abnormal, "not reward-normal"), (stuck, "no action is applicable")]:
        for check in [
            lambda p: oracle.verify(p, MDP((), ("a",), [one_state()])),
            lambda p: oracle.verify(p, MDP((), ("a",), [replace(one_state(), transitions={})])),
            lambda p: oracle.verify(p, replace(free, actions=p.dynamics.actions)),
            lambda p: oracle.check_solution(p, claim(0.0)),
            lambda p: oracle.compare(p, p),
            lambda p: oracle.expectimax(p, horizon=2),
        ]:
            with pytest.raises(nmrdp.InputError, match=cause):
                check(problem)


def test_normality_is_decided_over_many_propositions():
    everything = " and ".join(f"p{n}" for n in range(30))
    assert oracle.is_reward_normal(nmrdp.formula(f"~({everything}) fut ({everything} and $)"))


def test_a_direct_check_at_odds_with_the_induction_decides_nothing(monkeypatch):
    problem = nmrdp.parse(GOOD_OR_BAD)
    monkeypatch.setattr("oracle.witnesses.payments.bounded_faults", lambda *_: (1, Faults([0])))
    assert oracle.verify(problem, nmrdp.translate(problem))[REWARDS].verdict == "unknown"
