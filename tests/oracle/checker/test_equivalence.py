import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import nmrdp
from nmrdp.model import MDP, ExplicitDynamics, Graph, InputError, Problem
from nmrdp.model.commands import Pay, Variable
from nmrdp.model.expressions import constant
from oracle.checker import arrays
from oracle.checker.equivalence import Equivalence, check_same_payments, refuse_other_dynamics
from oracle.checker.findings import Finding, FlawError
from oracle.meaning import Deadline, UndecidedError
from tests.oracle.checker.translations import (
    COIN,
    FIRST_HEADS,
    FIRST_HEADS_MDP,
    HALF,
    THIRD,
    coin_e_state,
    commands,
    context_of,
    e_state,
    in_floats,
    in_fractions,
    move,
    term,
    with_e_state,
    with_row,
)

CONDITIONS = ("start", "actions", "transitions", "rewards", "marks")
PERCENT = Fraction(1, 100)
QUARTER = Fraction(1, 4)

RISKY = nmrdp.parse("[safe]? ~q\ngoal: p\naction go p (1/2) q (1/2) endaction")
RISKY_MDP = MDP(
    ("p", "q"),
    ("go",),
    [
        e_state("", {"go": [(target, QUARTER) for target in range(4)]}),
        e_state("p", {}, meets_goal=True),
        e_state("q", {}, violates=True),
        e_state("p q", {}, violates=True),
    ],
)

TWO_STARTS = Problem(
    ExplicitDynamics(
        ("go", "rest"),
        [frozenset("a"), frozenset("b"), frozenset("c")],
        [{"go": ((2, Fraction(1)),)}, {"rest": ((0, Fraction(1)),)}, {}],
        terminal=frozenset([2]),
        starts=[(0, QUARTER), (1, 3 * QUARTER)],
    )
)
TWO_STARTS_MDP = MDP(
    ("a", "b", "c"),
    ("go", "rest"),
    [e_state("c", {}), e_state("b", {"rest": [(2, 1)]}), e_state("a", {"go": [(0, 1)]})],
    starts=[(1, 3 * QUARTER), (2, QUARTER)],
)

X = Variable("x", 0, 1)
CANCELLING = commands([X], move("go", Pay("cash", constant(50)), Pay("cash", constant(-50))))
CANCELLING_MDP = MDP(("x=0",), ("go",), [e_state("x=0", {"go": [(0, 1)]})])

each_reading = pytest.mark.parametrize("checker", [in_fractions, in_floats])


def flaws(equivalence):
    """The flaw of each condition that is not proved."""
    found = {}
    for name in CONDITIONS:
        try:
            assert getattr(equivalence, name)().holds is True
        except FlawError as flaw:
            found[name] = str(flaw)
    return found


def assert_only_flaw(equivalence, condition, words):
    found = flaws(equivalence)
    assert list(found) == [condition]
    assert words in found[condition]


def with_heads_chance(chance):
    return with_row(FIRST_HEADS_MDP, 2, "flip", [(3, chance), (2, 2 * THIRD)])


def with_flip_reward(reward):
    return with_e_state(FIRST_HEADS_MDP, 3, action_rewards={"flip": reward})


@each_reading
@pytest.mark.parametrize(
    ("problem", "mdp"),
    [
        (FIRST_HEADS, FIRST_HEADS_MDP),
        (RISKY, RISKY_MDP),
        (TWO_STARTS, TWO_STARTS_MDP),
        (CANCELLING, CANCELLING_MDP),
    ],
    ids=["history", "marks", "tables", "commands"],
)
def test_a_right_translation_meets_every_condition(checker, problem, mdp):
    assert flaws(checker(problem, mdp)) == {}


@each_reading
def test_a_start_that_ends_the_run_needs_no_rows(checker):
    problem = nmrdp.parse("goal: ~p" + COIN)
    assert flaws(checker(problem, MDP(("p",), (), [e_state("", {}, meets_goal=True)]))) == {}


@each_reading
def test_the_order_of_actions_and_the_pieces_of_an_entry_do_not_matter(checker):
    transitions = {"wait": [(0, HALF), (0, HALF)], "flip": [(0, THIRD), (1, THIRD), (0, THIRD)]}
    mdp = with_e_state(FIRST_HEADS_MDP, 0, transitions=transitions)
    assert flaws(checker(FIRST_HEADS, mdp)) == {}


def test_the_graph_has_each_successor_once():
    graph = in_floats(FIRST_HEADS, FIRST_HEADS_MDP).graph
    assert graph.starts.tolist() == [0]
    assert graph.state.tolist() == [0, 1, 0, 1]
    assert graph.first.tolist() == [0, 2, 4, 6, 8]
    assert graph.target.tolist() == [0, 1, 2, 3, 2, 3, 2, 3]


@pytest.mark.parametrize(
    ("problem", "mdp"), [(FIRST_HEADS, FIRST_HEADS_MDP), (TWO_STARTS, TWO_STARTS_MDP)]
)
def test_an_e_state_over_no_state_of_the_problem_is_a_flaw(problem, mdp):
    with pytest.raises(FlawError, match="over no state"):
        in_fractions(problem, with_e_state(mdp, 1, true=frozenset(["p", "stray"])))


def test_an_e_state_in_which_a_proposition_has_no_value_is_a_flaw():
    conditions = {"small": term("<", term("/", 1, X), 1)}
    problem = replace(CANCELLING, propositions=("small",), conditions=conditions)
    with pytest.raises(FlawError, match="no value"):
        in_fractions(problem, CANCELLING_MDP)


@pytest.mark.parametrize("numbers", [None, (1, 1), (1,), (0.5, 0)])
def test_a_wrong_hint_cannot_pass_an_e_state_off_as_another(numbers):
    """Stored as two whole numbers, the last two hints would be the states {p, q} and {}."""
    problem = nmrdp.parse("action go p (1) q (1) endaction")
    mdp = MDP(("p", "q"), ("go",), [e_state("p", {"go": [(0, 1)]})])
    with pytest.raises(FlawError, match="over no state"):
        Equivalence(context_of(problem), mdp, Fraction(), lambda state: numbers)


@each_reading
def test_it_must_start_over_the_start_state(checker):
    assert_only_flaw(checker(RISKY, replace(RISKY_MDP, initial=1)), "start", "does not start")


@each_reading
def test_each_start_must_have_its_own_probability(checker):
    mdp = replace(TWO_STARTS_MDP, starts=[(1, QUARTER), (2, 3 * QUARTER)])
    assert_only_flaw(checker(TWO_STARTS, mdp), "start", "probability differs")


def test_no_tolerance_lets_a_start_be_impossible():
    mdp = replace(TWO_STARTS_MDP, starts=[(1, 1), (2, 0)])
    assert_only_flaw(in_fractions(TWO_STARTS, mdp, tolerance=1), "start", "no positive")


@pytest.mark.parametrize("names", [(), ("p", "p"), ("p", "stray")])
def test_the_propositions_listed_are_those_used_and_no_strangers(names):
    mdp = replace(FIRST_HEADS_MDP, propositions=names)
    assert_only_flaw(in_fractions(FIRST_HEADS, mdp), "start", "must list")


@pytest.mark.parametrize("names", [("flip",), ("flip", "wait", "flip"), ("flip", "wait", "stray")])
def test_the_actions_listed_are_those_used_and_no_strangers(names):
    mdp = replace(FIRST_HEADS_MDP, actions=names)
    assert_only_flaw(in_fractions(FIRST_HEADS, mdp), "actions", "must list")


@each_reading
@pytest.mark.parametrize("action", ["go", "stray"])
def test_an_action_that_does_not_apply_is_a_flaw_of_the_actions_alone(checker, action):
    changes = {"transitions": {action: [(2, 1)]}, "action_rewards": {action: 9}}
    mdp = with_e_state(TWO_STARTS_MDP, 1, **changes)
    assert_only_flaw(checker(TWO_STARTS, mdp), "actions", "not applicable")


@each_reading
def test_an_action_that_is_left_out_is_a_flaw(checker):
    mdp = with_e_state(FIRST_HEADS_MDP, 2, transitions={"wait": [(2, 1)]})
    assert_only_flaw(checker(FIRST_HEADS, mdp), "actions", "actions differ")


def test_a_row_that_is_given_twice_cannot_stand_in_for_another():
    problem = nmrdp.parse("action a endaction action b $ (9) endaction")
    mdp = MDP((), ("a", "b"), [e_state("", {"a": [(0, 1)], "b": [(0, 1)]})])
    assert_only_flaw(in_floats(problem, mdp, action=np.array([0, 0])), "actions", "repeats")


@each_reading
def test_a_marked_e_state_has_no_actions_even_if_another_over_its_state_does(checker):
    problem = nmrdp.parse("goal: prv tt\naction go endaction")
    ended = MDP((), ("go",), [e_state("", {"go": [(1, 1)]}), e_state("", {}, meets_goal=True)])
    assert flaws(checker(problem, ended)) == {}
    assert_only_flaw(checker(problem, with_row(ended, 1, "go", [(1, 1)])), "actions", "differ")


@each_reading
def test_a_dead_end_is_a_flaw(checker):
    problem = nmrdp.parse("action go precondition ~p p (1) endaction")
    mdp = MDP(("p",), ("go",), [e_state("", {"go": [(1, 1)]}), e_state("p", {})])
    assert_only_flaw(checker(problem, mdp), "actions", "is no end")


@each_reading
@pytest.mark.parametrize(
    ("action", "row"),
    [("wait", [(3, 1)]), ("wait", [(2, 1), (3, 1e-20)]), ("flip", [(2, 1)])],
    ids=["another", "one more", "one less"],
)
def test_a_row_must_lead_to_just_the_states_that_can_follow(checker, action, row):
    mdp = with_row(FIRST_HEADS_MDP, 2, action, row)
    assert_only_flaw(checker(FIRST_HEADS, mdp), "transitions", "successor differs")


@each_reading
def test_a_successor_state_that_no_e_state_is_over_is_a_flaw(checker):
    mdp = replace(RISKY_MDP, states=[e_state("", {"go": [(0, 1)]})])
    assert_only_flaw(checker(RISKY, mdp), "transitions", "successor differs")


@each_reading
def test_the_action_may_not_decide_which_e_state_a_successor_is(checker):
    twin = coin_e_state("", heads=3, tails=2)
    mdp = replace(FIRST_HEADS_MDP, states=[*FIRST_HEADS_MDP.states, twin])
    split = with_row(mdp, 2, "wait", [(4, 1)])
    assert_only_flaw(checker(FIRST_HEADS, split), "transitions", "split")


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("scaled", "condition"),
    [
        (lambda by: with_heads_chance(by * THIRD), "transitions"),
        (lambda by: with_flip_reward(by * Fraction(-1, 10)), "rewards"),
        (lambda by: with_e_state(FIRST_HEADS_MDP, 1, reward=by * 5), "rewards"),
    ],
    ids=["probability", "action's reward", "stage's reward"],
)
class TestANumberThatIsOff:
    def test_is_a_flaw_without_a_tolerance(self, scaled, condition, sign):
        mdp = scaled(1 + Fraction(sign, 10**30))
        assert_only_flaw(in_fractions(FIRST_HEADS, mdp), condition, "differs")

    def test_passes_up_to_the_tolerance_which_is_then_reported(self, scaled, condition, sign):
        equivalence = in_fractions(FIRST_HEADS, scaled(1 + sign * PERCENT), PERCENT)
        assert getattr(equivalence, condition)().detail.endswith("within a relative 0.01")

    def test_is_a_flaw_past_the_tolerance(self, scaled, condition, sign):
        mdp = scaled(1 + sign * (PERCENT + Fraction(1, 10**30)))
        assert_only_flaw(in_fractions(FIRST_HEADS, mdp, PERCENT), condition, "differs")

    def test_may_use_half_of_the_error_that_arrays_report(self, scaled, condition, sign):
        """The other half is for the difference between the arrays and the e-states."""
        near = in_floats(FIRST_HEADS, scaled(1 + sign * Fraction("4.9e-13")))
        assert getattr(near, condition)().detail.endswith("within a relative 1e-12")
        far = in_floats(FIRST_HEADS, scaled(1 + sign * Fraction("5.1e-13")))
        assert_only_flaw(far, condition, "differs")


def test_a_tolerance_that_is_not_needed_is_not_reported():
    equivalence = in_fractions(FIRST_HEADS, FIRST_HEADS_MDP, PERCENT)
    assert equivalence.start() == Finding(True)
    assert equivalence.transitions() == Finding(True, "in fractions")
    assert equivalence.rewards().detail.endswith("; in fractions")


def test_a_tolerance_that_a_start_needs_is_reported():
    mdp = replace(TWO_STARTS_MDP, starts=[(1, 0.749), (2, 0.251)])
    assert in_fractions(TWO_STARTS, mdp, PERCENT).start().detail == "within a relative 0.01"


def test_the_tolerance_of_an_actions_reward_is_relative_to_terms_that_cancel():
    near = with_e_state(CANCELLING_MDP, 0, action_rewards={"go": 1})
    far = with_e_state(CANCELLING_MDP, 0, action_rewards={"go": 1 + PERCENT})
    assert flaws(in_fractions(CANCELLING, near, PERCENT)) == {}
    assert_only_flaw(in_fractions(CANCELLING, far, PERCENT), "rewards", "differs")


def test_the_tolerance_of_a_stages_reward_is_relative_to_terms_that_cancel():
    problem = nmrdp.parse("[gain, 50]? tt\n[loss, -50]? tt\naction go endaction")
    near = MDP((), ("go",), [e_state("", {"go": [(0, 1)]}, reward=1)])
    far = with_e_state(near, 0, reward=1 + PERCENT)
    assert flaws(in_fractions(problem, near, PERCENT)) == {}
    assert_only_flaw(in_fractions(problem, far, PERCENT), "rewards", "differs")


def test_a_number_in_floats_must_be_near_all_of_the_interval_that_is_due():
    """Floats know this reward only to within 2^-13, and the number is off by just too much."""
    amounts = [10**12, THIRD, -(10**12)]
    problem = commands([X], move("go", *(Pay("cash", constant(each)) for each in amounts)))
    for off in (1, -1):  # the tolerance, as the terms' sizes sum to just over 2e12
        mdp = with_e_state(CANCELLING_MDP, 0, action_rewards={"go": THIRD + off * (1 + 1e-9)})
        assert_only_flaw(in_floats(problem, mdp), "rewards", "differs")


@pytest.mark.parametrize("reward", [math.nan, math.inf, -math.inf])
def test_a_reward_that_is_no_number_is_a_flaw(reward):
    assert_only_flaw(in_floats(FIRST_HEADS, with_flip_reward(reward)), "rewards", "differs")


def test_half_floats_cannot_hide_a_probability_by_ignoring_the_rounding_mode():
    mdp = with_row(CANCELLING_MDP, 0, "go", [(0, 1), (0, 1e-4)])
    with pytest.raises(FlawError):
        in_floats(CANCELLING, mdp, probability=np.array([1, 1e-4], np.float16)).transitions()


@each_reading
def test_an_e_state_may_not_stand_for_histories_that_are_paid_differently(checker):
    forgetful = [coin_e_state("", heads=1, tails=0), coin_e_state("p", heads=1, tails=0, reward=5)]
    mdp = replace(FIRST_HEADS_MDP, states=forgetful)
    assert_only_flaw(checker(FIRST_HEADS, mdp), "rewards", "differs")


def test_without_a_history_to_follow_every_e_state_in_the_arrays_is_a_case():
    unreachable = e_state("p", {}, reward=1, meets_goal=True)
    mdp = replace(RISKY_MDP, states=[*RISKY_MDP.states, unreachable])
    assert_only_flaw(in_floats(RISKY, mdp), "rewards", "differs")
    assert "over 5 cases" in in_floats(RISKY, mdp).marks().detail


@each_reading
@pytest.mark.parametrize(
    ("number", "marks", "flaw"),
    [
        (1, {"violates": True}, "a violation"),
        (3, {"violates": False, "meets_goal": True}, "a violation"),
        (3, {"meets_goal": True}, "the goal"),
    ],
)
def test_an_end_must_have_just_its_own_mark(checker, number, marks, flaw):
    assert_only_flaw(checker(RISKY, with_e_state(RISKY_MDP, number, **marks)), "marks", flaw)


@each_reading
def test_a_run_may_not_be_cut_short_by_a_mark(checker):
    mdp = with_e_state(FIRST_HEADS_MDP, 3, transitions={}, meets_goal=True)
    assert_only_flaw(checker(FIRST_HEADS, mdp), "marks", "the goal")


@pytest.mark.parametrize("number", range(4))
def test_every_batch_is_checked_and_any_may_need_the_tolerance(monkeypatch, number):
    monkeypatch.setattr(arrays, "BATCH_ENTRIES", 2)
    [(heads, _), tails] = FIRST_HEADS_MDP.states[number].transitions["flip"]
    mdp = with_row(FIRST_HEADS_MDP, number, "flip", [(heads, 0.333), tails])
    mdp = with_e_state(mdp, number, action_rewards={"flip": -0.1001})
    assert list(flaws(in_fractions(FIRST_HEADS, mdp))) == ["transitions", "rewards"]
    tolerant = in_fractions(FIRST_HEADS, mdp, PERCENT)
    assert "within" in tolerant.transitions().detail
    assert "within" in tolerant.rewards().detail


def test_the_deadline_is_consulted_for_each_state():
    heard = []
    in_fractions(RISKY, RISKY_MDP, progress=heard.append)
    assert heard.count("reading the states") == 4


def test_the_batches_give_up_when_the_time_is_over():
    equivalence = in_fractions(TWO_STARTS, TWO_STARTS_MDP)
    equivalence.context.deadline = Deadline(-1)
    with pytest.raises(UndecidedError, match="time limit"):
        equivalence.transitions()


# The nodes of FIRST_HEADS_MDP, and one more that no run reaches.
GRAPH = Graph(
    variables=("p",),
    states=np.array([[0], [1]]),
    starts=np.array([0]),
    expanded=np.array([True, True, True, True, False]),
    state=np.array([0, 1, 0, 1, 1]),
    successor_start=np.array([0, 2, 4, 6, 8, 8]),
    successors=np.array([0, 1, 2, 3, 2, 3, 2, 3]),
)


def compare_with_first_heads(text, graph=GRAPH):
    return check_same_payments(context_of(FIRST_HEADS), context_of(nmrdp.parse(text)), graph)


def test_rewards_that_are_written_differently_may_pay_the_same():
    finding = compare_with_first_heads("[any, 5]? p\n[again, -5]? p and prv pdi p" + COIN)
    assert finding.holds is True
    assert "over 4 cases" in finding.detail


@pytest.mark.parametrize(
    "rewards", ["[any, 5]? p", "[first, 5]? p and ~prv pdi p\ngoal: p and prv pdi p"]
)
def test_a_node_that_is_paid_or_marked_differently_is_a_flaw(rewards):
    with pytest.raises(FlawError, match="a node is paid or marked differently"):
        compare_with_first_heads(rewards + COIN)


def test_a_graph_with_a_frontier_proves_nothing_of_later_stages():
    graph = replace(GRAPH, expanded=np.array([True, False, False, False, False]))
    with pytest.raises(FlawError, match="does not cover"):
        compare_with_first_heads("[any, 5]? p" + COIN, graph)


def test_problems_that_start_differently_do_not_pay_the_same():
    with pytest.raises(FlawError, match="does not start"):
        compare_with_first_heads("p = tt\n[first, 5]? p and ~prv pdi p" + COIN)


def test_problems_with_different_actions_are_not_compared():
    with pytest.raises(InputError, match="different actions"):
        compare_with_first_heads("[first, 5]? p and ~prv pdi p" + COIN.replace("1/3", "1/4"))


def test_payments_are_compared_even_where_floats_could_not_hold_them():
    context = context_of(commands([X], move("go", Pay("cash", constant(10**300)))))
    graph = Graph(("x",), np.array([[0]]), np.array([0]), np.array([True]))
    assert check_same_payments(context, context, graph).holds


def test_the_order_of_actions_makes_no_other_dynamics():
    first = nmrdp.parse("action a p (1) endaction action b endaction")
    second = nmrdp.parse("action b endaction action a p (1) endaction")
    assert refuse_other_dynamics(first, second) is None


def test_tables_that_differ_are_other_dynamics():
    other = Problem(replace(TWO_STARTS.dynamics, starts=()))
    with pytest.raises(InputError, match="different actions"):
        refuse_other_dynamics(TWO_STARTS, other)
