"""Each hypothesis of docs/proof.md is needed, and is checked.

A test has a right certificate, and a forged one that breaks one hypothesis. `claimed` shows that
the forgery is refused, and gives the false interval that would be proved but for that one check.
Where a later check would also refuse the forgery, `assert_flawed` shows only the refusal.
"""

import contextlib
import itertools
import sys
from dataclasses import replace
from fractions import Fraction
from unittest import mock

import numpy as np
import pytest

import nmrdp
from nmrdp.model import atom, pdi
from oracle.checker.findings import FlawError
from oracle.checker.proof import Inequalities
from oracle.meaning import UndecidedError
from tests.oracle.checker.certificates import (
    HALF,
    INF,
    assert_flawed,
    automata_of,
    avoiding,
    certificate,
    checked,
    form_of,
    graph_of,
    in_fractions,
    proved,
    table,
    to,
)

BELOW_THE_CEILING = "the upper bound is below what may be earned"
GAINS = "an action is worth more than the upper bound"
ABOVE_THE_FLOOR = "the lower bound has no action to earn it"
LOSES = "the policy's action is worth less than the bound"
MAY_VIOLATE = "the policy may go on to violate"


@contextlib.contextmanager
def overlooking(flaw):
    """Within it, the checker makes every check but the one that reports this flaw."""

    def lenient(check):
        return lambda subject, message: None if flaw in message else check(subject, message)

    modules = [each for name, each in sys.modules.items() if name.startswith("oracle.checker.")]
    with contextlib.ExitStack() as stack:
        for module, name in itertools.product(modules, ["require", "_refuse", "give_up_if"]):
            if hasattr(module, name):
                stack.enter_context(mock.patch.object(module, name, lenient(getattr(module, name))))
        yield


def claimed(problem, forged, flaw, error=FlawError):
    """What a certificate claims whose only flaw is this one."""
    assert_flawed(problem, forged, flaw, error)
    with overlooking(flaw):
        return proved(problem, forged)


def claimed_without_a_rank(problem, forged, name):
    """The same for a certificate that no choice of this rank can mend."""
    flaw = f"`{name}` shows no way down"
    inequalities = Inequalities(form_of(problem, forged.graph), forged)
    ranks = {"rank": forged.rank, "escape": forged.escape, "loss": forged.loss}
    size = len(forged.graph.expanded)
    for rank in itertools.product(range(size), repeat=size):
        if set(rank) == set(range(max(rank) + 1)):  # only their order matters
            with pytest.raises(FlawError, match=flaw):
                inequalities.with_ranks(ranks | {name: np.array(rank)})
    return claimed(problem, forged, flaw)


# The graph is the problem.


@pytest.mark.parametrize(("starts", "claim"), [([0], 1), ([1, 1], 4), ([0, 1, 1], 5)])
def test_g1_there_is_one_start_node_over_each_start_state(starts, claim):
    problem = table({"poor": {}, "rich": {}}, pays={"poor": 2, "rich": 4}, starts=["poor", "rich"])
    right = certificate(problem, "- -", [2, 4])
    assert proved(problem, right) == (3, 3)

    forged = replace(right, graph=graph_of(problem, starts=starts))
    assert claimed(problem, forged, "does not start in") == (claim, claim)


def test_g2_each_variable_is_in_its_range():
    """The true value is 0, as p never holds. Packed into bits, p = 2 would pass for q = 1."""
    text = "propositions: p, q  discount 1  horizon 2  action a q (1) endaction  [r, 1]? p"
    problem = nmrdp.parse(text)
    right = certificate(problem, graph=graph_of(problem, [[0, 0], [0, 1]]))
    assert proved(problem, right) == (0, 0)

    forged = certificate(problem, graph=graph_of(problem, [[0, 0], [2, 0]]))
    assert claimed(problem, forged, "p is out of range") == (1, 1)


def test_g2_the_listed_states_are_distinct():
    """The true value is 1. The forgery has a second copy of the end, which it says pays 2."""
    problem = table({"s": {"go": to("end")}, "end": {}}, pays={"end": 1})
    assert proved(problem, certificate(problem, "go -", [1, 1])) == (1, 1)

    forged = certificate(problem, "go - -", [2, 1, 2], graph=graph_of(problem, [[0], [1], [1]]))
    assert_flawed(problem, forged, "a state is listed twice")


def toss():
    """The true chance of the goal is 1/2."""
    return table({"s": {"toss": to("goal", "lost")}, "goal": {}, "lost": {}}, "max-probability")


def test_g3_every_state_that_can_follow_is_listed():
    problem = toss()
    assert proved(problem, certificate(problem, "toss - -", [0.5, 1, 0])) == (HALF, HALF)

    forged = certificate(problem, "toss -", [1, 1], graph=graph_of(problem, [[0], [1]]))
    assert claimed(problem, forged, "a successor that is not listed") == (1, 1)


def test_g3_a_node_has_a_successor_over_each_state_that_can_follow():
    problem = toss()
    whole = graph_of(problem, nodes=[(0, [1, 2]), (1, []), (2, [])])
    right = certificate(problem, "toss - -", [0.5, 1, 0], graph=whole)
    assert proved(problem, right) == (HALF, HALF)

    lucky = graph_of(problem, nodes=[(0, [1]), (1, []), (2, [])])
    forged = certificate(problem, "toss - -", [1, 1, 0], graph=lucky)
    assert claimed(problem, forged, "lacks a successor") == (1, 1)


def test_g4_each_automaton_means_its_formula():
    """p holds from the start, so the true value is 1 + 1/2 + 1/4 + ... = 2."""
    text = "discount 0.5  p = tt  action a q (0) endaction  [r, 1]? pdi {}"
    problem = nmrdp.parse(text.format("p"))
    graph = graph_of(problem, [[name == "p" for name in problem.propositions]])
    right = certificate(problem, "a", [2], graph=graph, automata=automata_of(problem))
    assert proved(problem, right) == (2, 2)

    [of_another] = automata_of(nmrdp.parse(text.format("q"))).values()
    forged = certificate(problem, "a", [0], graph=graph, automata={pdi(atom("p")): of_another})
    assert claimed(problem, forged, "does not mean its formula") == (0, 0)


def test_g5_the_histories_that_reach_a_node_are_due_the_same():
    """Every stage but the first is paid, so the true value is 2."""
    problem = nmrdp.parse("discount 1  horizon 3  p = tt  action a p (1) endaction  [r, 1]? prv p")
    right = certificate(problem, graph=graph_of(problem, [[1]], nodes=[(0, [1]), (0, [1])]))
    assert proved(problem, right) == (2, 2)

    forged = certificate(problem, graph=graph_of(problem, [[1]]))
    assert claimed(problem, forged, "paid or marked differently") in [(0, 0), (3, 3)]


def unexplored(problem, least, most):
    """The start is the frontier, and the reward `p` can still pay between these two."""
    return certificate(
        problem,
        "-",
        [least],
        [most],
        graph=graph_of(problem, [[0]], frontier=[0]),
        reward_bounds=[dict.fromkeys([(0,), (1,)], (least, most))],
    )


@pytest.mark.parametrize(
    ("chance", "claim"), [(1, (Fraction(0), HALF)), (0, (HALF, Fraction(1)))], ids=["most", "least"]
)
def test_g6_bounds_on_a_reward_are_inductive(chance, claim):
    """The true value is the chance of p, times 1/2 + 1/4 + ... = 1."""
    problem = nmrdp.parse(f"discount 0.5  action a p ({chance}) endaction  [r, 1]? p")
    assert proved(problem, unexplored(problem, Fraction(0), Fraction(1))) == (0, 1)

    assert claimed(problem, unexplored(problem, *claim), "can pay outside its bounds") == claim


@pytest.mark.parametrize("infinity", [-INF, INF])
def test_g6_an_infinite_bound_is_no_induction(infinity):
    """The true value is 1, and yet an infinity is a fixed point of the step."""
    problem = nmrdp.parse("discount 0.5  action a p (1) endaction  [r, 1]? p")
    assert proved(problem, unexplored(problem, Fraction(0), Fraction(1))) == (0, 1)

    forged = unexplored(problem, infinity, infinity)
    assert claimed(problem, forged, "must be fractions") == (infinity, infinity)


def test_g6_a_bound_that_is_inductive_only_in_floats_is_refused():
    """The true value is 10^30 - 1. In floats the discount is 1, and 2^60 + 1 is 2^60."""
    problem = nmrdp.parse(f"discount 0.{'9' * 30}  action a p (1) endaction  [r, 1]? p")
    right = unexplored(problem, Fraction(0), Fraction(2**100))
    assert proved(problem, right) == (0, 2**100)

    forged = unexplored(problem, Fraction(0), 2.0**60)
    assert claimed(problem, forged, "must be fractions") == (0, 2**60)


def test_g6_bounds_on_the_rewards_say_nothing_of_what_actions_pay():
    """The action pays 5 at each stage, so the true value is 10."""
    problem = nmrdp.parse("discount 0.5  action a p (0) $ (5) endaction  [r, 1]? p")
    right = certificate(problem, "a", [10], graph=graph_of(problem, [[0]]))
    assert proved(problem, right) == (10, 10)

    forged = unexplored(problem, Fraction(0), Fraction(1))
    assert claimed(problem, forged, "do not bound this task") == (0, 1)


# The upper bound.


def test_u1_at_an_end_u_is_at_least_its_value():
    problem = toss()
    assert proved(problem, certificate(problem, "toss - -", [0.5, 1, 0])) == (HALF, HALF)

    forged = certificate(problem, "toss - -", [0, 0, 0])
    assert claimed(problem, forged, BELOW_THE_CEILING) == (0, 0)


def test_u1_at_the_frontier_u_is_at_least_what_any_policy_may_earn():
    problem = toss()
    graph = graph_of(problem, [[0]], frontier=[0])
    assert proved(problem, certificate(problem, "-", [0], [1], graph=graph)) == (0, 1)

    forged = certificate(problem, "-", [0], [0.25], graph=graph)
    assert claimed(problem, forged, BELOW_THE_CEILING) == (0, 0.25)


@pytest.mark.parametrize("avoided", ["left", "right"])
def test_u1_a_node_is_not_hopeless_if_only_one_of_its_histories_is(avoided):
    """Half of the runs come to the bridge the right way, so the true chance is 1/2."""
    states = {
        "s": {"go": to("left", "right")},
        "left": {"go": to("bridge")},
        "right": {"go": to("bridge")},
        "bridge": {"go": to("home")},
        "home": {},
    }
    problem = table(states, "max-probability", goal=avoiding(avoided, "home"))
    parts = {"graph": graph_of(problem, frontier=[3]), "automata": automata_of(problem)}
    right = certificate(problem, "go go go - -", [0] * 5, [1] * 5, **parts)
    assert proved(problem, right) == (0, 1)

    forged = certificate(problem, "go go go - -", [0] * 5, **parts)
    assert claimed(problem, forged, BELOW_THE_CEILING) == (0, 0)


def choice():
    """The true value is 2."""
    return table({"s": {"low": to("end", pays=1), "high": to("end", pays=2)}, "end": {}})


def test_u2_no_row_gains():
    problem = choice()
    assert proved(problem, certificate(problem, "high -", [2, 0])) == (2, 2)

    assert claimed(problem, certificate(problem, "low -", [1, 0]), GAINS) == (1, 1)


def test_u2_a_finite_bound_does_not_lead_to_an_infinite_one():
    """The true value is 2. The forgery claims at most 1, and leaves the end unbounded."""
    problem = choice()
    assert proved(problem, certificate(problem, "low -", [1, 0], [INF, INF])) == (1, INF)

    forged = certificate(problem, "low -", [1, 0], [1, INF])
    assert_flawed(problem, forged, "leads to an infinite one")


def test_u2_only_a_row_that_may_lead_to_minus_infinity_is_exempt():
    """Cheating is forbidden, so the true value is 2."""
    actions = {"cheat": to("end", "bad", pays=9), "work": to("end", pays=2), "rest": to("end")}
    problem = table({"s": actions, "end": {}, "bad": {}})
    assert proved(problem, certificate(problem, "work - -", [2, 0, -INF])) == (2, 2)

    assert claimed(problem, certificate(problem, "rest - -", [0, 0, -INF]), GAINS) == (0, 0)


def cancelling(difference):
    """A state and its action pay amounts that floats cannot tell apart. The true value is their
    difference."""
    states = {"s": {"go": to("end", pays=-(10**20))}, "end": {}}
    return table(states, pays={"s": 10**20 + difference})


def test_u2_a_gain_is_seen_though_the_amounts_cancel_in_floats():
    problem = cancelling(1)
    assert proved(problem, certificate(problem, "go -", [1, 0])) == (1, 1)

    assert claimed(problem, certificate(problem, "go -", [0, 0]), GAINS) == (0, 0)


def almost_undiscounted():
    """Nothing is paid, so the true value is 0. In floats, 1 minus the discount is 0 too."""
    return table({"s": {"wait": to("s")}}, discount="0." + "9" * 330)


def test_u2_a_gain_is_seen_under_a_discount_of_330_nines():
    problem = almost_undiscounted()
    assert proved(problem, certificate(problem, "wait", [0])) == (0, 0)

    assert claimed(problem, certificate(problem, "wait", [-1]), GAINS) == (-1, -1)


def fair_game(objective="reward"):
    """Each bet wins or loses 1. One who leaves only when she is n ahead gets n, so the true
    optimum is infinite."""
    states = {
        "won": {"on": to("casino", pays=1)},
        "lost": {"on": to("casino", pays=-1)},
        "casino": {"bet": to("won", "lost"), "leave": to("goal")},
        "goal": {},
    }
    return table(states, objective, starts=["casino"])


def test_u3_a_tight_row_that_pays_may_not_stay_as_in_a_fair_game():
    problem = fair_game()
    leaving = [1, -1, 0, 0]
    right = certificate(problem, "on on leave -", leaving, [INF, INF, INF, 0])
    assert proved(problem, right) == (0, INF)

    forged = certificate(problem, "on on leave -", leaving, [2, 0, 1, 0])  # no U is negative
    assert claimed_without_a_rank(problem, forged, "escape") == (0, 1)


def test_u3_nor_may_it_stay_if_never_ending_is_worth_minus_infinity():
    problem = fair_game("min-cost")
    leaving = [-1, 1, 0, 0]
    right = certificate(problem, "on on leave -", [-INF, -INF, -INF, 0], leaving)
    assert proved(problem, right) == (-INF, 0)

    forged = certificate(problem, "on on leave -", leaving)
    assert claimed_without_a_rank(problem, forged, "escape") == (0, 0)


def waiting_room(objective, *, waiting_pays=0, leaving_pays=0, **terms):
    actions = {"wait": to("s", pays=waiting_pays), "leave": to("goal", pays=leaving_pays)}
    return table({"s": actions, "goal": {}}, objective, **terms)


def test_u3_a_run_may_not_stay_in_an_end_component_where_u_is_negative():
    """Waiting for ever is free, so the true value is 0."""
    problem = waiting_room("reward", leaving_pays=-1)
    assert proved(problem, certificate(problem, "wait -", [0, 0])) == (0, 0)

    forged = certificate(problem, "leave -", [-1, 0])
    assert claimed_without_a_rank(problem, forged, "escape") == (-1, -1)


def test_u3_a_least_probability_allows_for_waiting_for_ever():
    """The true least chance is 0."""
    problem = waiting_room("min-probability")
    assert proved(problem, certificate(problem, "wait -", [0, 1])) == (0, 0)

    forged = certificate(problem, "leave -", [1, 1])
    assert claimed_without_a_rank(problem, forged, "escape") == (1, 1)


@pytest.mark.parametrize("waiting_pays", [0, 1], ids=["tight", "slack"])
def test_u3_every_row_descends_if_never_ending_is_worth_infinity(waiting_pays):
    """A run that waits never meets the goal, so the true greatest cost is infinite."""
    problem = waiting_room("max-cost", waiting_pays=waiting_pays, leaving_pays=-5)
    assert proved(problem, certificate(problem, "wait -", [INF, 0])) == (INF, INF)

    forged = certificate(problem, "leave -", [5, 0])
    assert claimed_without_a_rank(problem, forged, "escape") == (5, 5)


def test_u4_where_u_is_minus_infinity_each_row_descends():
    """Only one action risks a violation. The other is worth the true value, 1."""
    actions = {"risk": to("bad", "end"), "walk": to("end", pays=1)}
    problem = table({"s": actions, "bad": {}, "end": {}}, discount=HALF)
    assert proved(problem, certificate(problem, "walk - -", [1, -INF, 0])) == (1, 1)

    forged = certificate(problem, "- - -", [-INF, -INF, 0])
    assert claimed_without_a_rank(problem, forged, "escape") == (-INF, -INF)


def test_u4_a_row_may_stay_but_not_leave_if_never_ending_is_worth_minus_infinity():
    """The true least number of steps is 1, though from the trap it is infinite."""
    states = {"s": {"fall": to("trap"), "go": to("goal")}, "trap": {"go": to("trap")}, "goal": {}}
    problem = table(states, "min-steps")
    assert proved(problem, certificate(problem, "go - -", [1, INF, 0])) == (1, 1)

    forged = certificate(problem, "- - -", [INF, INF, 0])
    assert claimed_without_a_rank(problem, forged, "escape") == (INF, INF)


def test_u4_no_row_may_stay_if_never_ending_is_worth_infinity():
    """The true greatest cost is infinite."""
    problem = table({"s": {"wait": to("s", pays=1)}, "goal": {}}, "max-cost")
    assert proved(problem, certificate(problem, "wait -", [INF, 0])) == (INF, INF)

    forged = certificate(problem, "wait -", [-INF, 0])
    assert claimed_without_a_rank(problem, forged, "escape") == (-INF, -INF)


def test_u4_no_row_may_stay_under_a_discount():
    """The true value is -1 - 1/2 - 1/4 - ... = -2."""
    problem = table({"s": {"wait": to("s", pays=-1)}}, discount=HALF)
    assert proved(problem, certificate(problem, "wait", [-2])) == (-2, -2)

    forged = certificate(problem, "wait", [-INF])
    assert claimed_without_a_rank(problem, forged, "escape") == (-INF, -INF)


def test_u4_nor_under_a_discount_of_330_nines():
    """The true value is -10^-100 / 10^-330 = -10^230."""
    problem = table({"s": {"wait": to("s", pays="-1e-100")}}, discount="0." + "9" * 330)
    assert proved(problem, certificate(problem, "wait", [-2e230], [0])) == (-2e230, 0)

    forged = certificate(problem, "wait", [-INF])
    assert claimed_without_a_rank(problem, forged, "escape") == (-INF, -INF)


@pytest.mark.parametrize("amount", [0, 10**20], ids=["plainly", "by amounts that cancel in floats"])
def test_u4_a_row_that_pays_may_not_stay(amount):
    """Each stage pays 1, so the true value is infinite."""
    problem = table({"s": {"wait": to("s", pays=-amount)}}, pays={"s": amount + 1})
    assert proved(problem, certificate(problem, "wait", [0], [INF])) == (0, INF)

    forged = certificate(problem, "wait", [-INF])
    assert claimed_without_a_rank(problem, forged, "escape") == (-INF, -INF)


def test_u4_no_row_may_stay_if_some_u_is_infinity():
    """Each later stage pays 1 on average, so the expected total truly grows without bound."""
    states = {
        "s": {"go": to("heaven", "hell")},
        "heaven": {"go": to("heaven", pays=3)},
        "hell": {"go": to("hell", pays=-1)},
    }
    problem = table(states)
    right = certificate(problem, "go go go", [-INF] * 3, [INF, INF, 0])
    assert proved(problem, right) == (-INF, INF)

    forged = certificate(problem, "go go go", [-INF] * 3, [-INF, INF, -INF])
    assert claimed_without_a_rank(problem, forged, "escape") == (-INF, -INF)


def test_u4_a_row_that_stays_for_free_descends_loss():
    """Going round costs 1 each time, but resting is free, so the true value is 0."""
    round_only = {"a": {"go": to("b")}, "b": {"go": to("a", pays=-1)}}
    costly = table(round_only)
    assert proved(costly, certificate(costly, "- -", [-INF] * 2, escape=[0, 0])) == (-INF, -INF)

    problem = table(round_only | {"a": {"go": to("b"), "rest": to("a")}})
    right = certificate(problem, "rest go", [0, -1], rank=[0, 1], escape=[0, 1])
    assert proved(problem, right) == (0, 0)

    forged = certificate(problem, "- -", [-INF] * 2, escape=[0, 0])
    assert claimed_without_a_rank(problem, forged, "loss") == (-INF, -INF)


# The lower bound.


def test_l1_the_actions_of_the_policy_apply():
    """In truth one cannot fly from the start, so the forged policy is not allowed."""
    states = {"s": {"walk": to("airport")}, "airport": {"fly": to("goal")}, "goal": {}}
    problem = table(states, "max-probability")
    assert checked(problem, certificate(problem, "walk fly -", [1, 1, 1])).obeys

    forged = certificate(problem, "fly fly -", [0, 1, 1], [1, 1, 1])
    assert_flawed(problem, forged, "not applicable")
    with overlooking("not applicable"):
        assert checked(problem, forged).obeys


def cliff(**terms):
    """In truth, a policy that climbs violates the control knowledge at stage 2."""
    states = {
        "s": {"walk": to("end"), "climb": to("edge")},
        "edge": {"slip": to("bad", "end")},
        "bad": {},
        "end": {},
    }
    return table(states, **terms)


@pytest.mark.parametrize(
    ("policy", "frontier"),
    [("climb slip - -", []), ("climb - - -", []), ("climb slip - -", [1])],
    ids=["to a violation", "to where it has no action", "to the frontier"],
)
def test_l1_the_policy_leads_only_to_where_it_acts_or_is_safe(policy, frontier):
    problem = cliff()
    right = certificate(problem, "walk - - -", [0, -INF, -INF, 0])
    assert checked(problem, right).obeys

    graph = graph_of(problem, frontier=frontier)
    forged = certificate(problem, policy, [-INF] * 4, [INF] * 4, graph=graph)
    assert_flawed(problem, forged, MAY_VIOLATE)
    with overlooking(MAY_VIOLATE):
        assert checked(problem, forged).obeys


def test_l1_with_a_horizon_a_policy_that_violates_is_not_said_to_obey():
    problem = cliff(horizon=3)
    right = certificate(problem, "walk - - -")
    assert proved(problem, right) == (0, 0)
    assert checked(problem, right).obeys

    forged = certificate(problem, "climb slip - -")
    assert proved(problem, forged) == (-INF, 0)
    assert not checked(problem, forged).obeys
    assert not checked(problem, in_fractions(forged)).obeys


def test_l1_a_violation_past_the_horizon_does_not_count():
    problem = cliff(horizon=2)
    climbing = certificate(problem, "climb slip - -")
    assert proved(problem, climbing) == (0, 0)
    assert checked(problem, climbing).obeys


@pytest.mark.parametrize(
    ("policy", "lower"),
    [("toss - -", [1, 1, 1]), ("- - -", [1, 1, 0])],
    ids=["at an end", "at an inner node"],
)
def test_l2_where_the_policy_has_no_action_l_is_at_most_the_floor(policy, lower):
    problem = toss()
    assert proved(problem, certificate(problem, "toss - -", [0.5, 1, 0])) == (HALF, HALF)

    forged = certificate(problem, policy, lower, [1, 1, 1])
    assert claimed(problem, forged, ABOVE_THE_FLOOR) == (1, 1)


def test_l2_the_floor_is_minus_infinity_where_a_violation_may_follow():
    """No policy obeys, so the true value is minus infinity, and not a chance of at least 0."""
    problem = table({"s": {"go": to("bad")}, "bad": {}, "goal": {}}, "max-probability")
    assert proved(problem, certificate(problem, "- - -", [-INF, -INF, 1])) == (-INF, -INF)

    forged = certificate(problem, "- - -", [0, -INF, 1], [1, -INF, 1])
    assert claimed(problem, forged, ABOVE_THE_FLOOR) == (0, 1)


def test_l3_the_row_of_the_policy_does_not_lose():
    problem = choice()
    assert proved(problem, certificate(problem, "high -", [2, 0])) == (2, 2)

    assert claimed(problem, certificate(problem, "high -", [3, 0]), LOSES) == (3, 3)


def test_l3_a_loss_is_seen_though_the_amounts_cancel_in_floats():
    problem = cancelling(-1)
    assert proved(problem, certificate(problem, "go -", [-1, 0])) == (-1, -1)

    assert claimed(problem, certificate(problem, "go -", [0, 0]), LOSES) == (0, 0)


def test_l3_a_loss_is_seen_under_a_discount_of_330_nines():
    problem = almost_undiscounted()
    assert proved(problem, certificate(problem, "wait", [0])) == (0, 0)

    assert claimed(problem, certificate(problem, "wait", [1]), LOSES) == (1, 1)


def test_l3_the_row_of_the_policy_does_not_lead_to_minus_infinity():
    """Half of the runs never meet the goal, so the true number of steps is infinite, and not 1."""
    problem = replace(toss(), objective="min-steps")
    right = certificate(problem, "toss - -", [INF, 0, INF])
    assert proved(problem, right) == (INF, INF)

    forged = certificate(problem, "toss - -", [1, 0, INF])
    assert_flawed(problem, forged, "leads to -infinity")


def test_l4_a_least_cost_policy_may_not_loop_for_free():
    """Waiting never meets the goal, so the true least cost is 5."""
    problem = waiting_room("min-cost", leaving_pays=-5)
    assert proved(problem, certificate(problem, "leave -", [5, 0])) == (5, 5)

    forged = certificate(problem, "wait -", [0, 0])
    assert claimed_without_a_rank(problem, forged, "rank") == (0, 0)


def test_l4_a_row_may_not_stay_where_l_is_positive():
    """The true chance is 1/2."""
    states = {"s": {"wait": to("s"), "toss": to("goal", "lost")}, "goal": {}, "lost": {}}
    problem = table(states, "max-probability")
    assert proved(problem, certificate(problem, "toss - -", [0.5, 1, 0])) == (HALF, HALF)

    forged = certificate(problem, "wait - -", [1, 1, 0])
    assert claimed_without_a_rank(problem, forged, "rank") == (1, 1)


def test_l4_a_row_that_costs_may_not_stay_as_in_a_fair_game():
    """The totals of one who bets for ever truly have a limit inferior of minus infinity."""
    problem = fair_game()
    upper = [INF, INF, INF, 0]
    assert proved(problem, certificate(problem, "on on leave -", [1, -1, 0, 0], upper)) == (0, INF)

    forged = certificate(problem, "on on bet -", [0, -2, -1, 0], upper)  # no L is positive
    assert claimed_without_a_rank(problem, forged, "rank") == (-1, INF)


@pytest.mark.parametrize(("targets", "steps"), [(["goal"], 1), (["s", "goal"], 2)])
def test_l4_where_l_is_infinite_the_policy_may_never_end(targets, steps):
    """The goal comes almost surely, after a true mean of this many steps."""
    problem = table({"s": {"try": to(*targets)}, "goal": {}}, "max-steps")
    assert proved(problem, certificate(problem, "try -", [steps, 0])) == (steps, steps)

    forged = certificate(problem, "try -", [INF, 0])
    assert claimed_without_a_rank(problem, forged, "rank") == (INF, INF)


def test_l4_under_no_other_task_may_a_row_have_an_infinite_l():
    """The true value is 1 + 1/2 + 1/4 + ... = 2."""
    problem = table({"s": {"wait": to("s", pays=1)}}, discount=HALF)
    assert proved(problem, certificate(problem, "wait", [2])) == (2, 2)

    forged = certificate(problem, "wait", [INF])
    assert claimed(problem, forged, "an infinite total reward", UndecidedError) == (INF, INF)
