from dataclasses import replace
from fractions import Fraction

import pytest

import nmrdp
from nmrdp.model import (
    FALSE,
    TRUE,
    Control,
    ExplicitDynamics,
    FactoredDynamics,
    InputError,
    Problem,
    Reward,
    StructuredMDP,
    atom,
    fbx,
    pbx,
    prv,
)
from oracle.checker.context import Context
from oracle.checker.findings import FlawError
from oracle.checker.structured import StructuredEquivalence, check_none_left_out
from tests.oracle.checker.formulae import MACHINE, ample_time, state, trace

P = atom("p")
Q = atom("q")
WAS = atom("was")
STRAY = atom("stray")

FLIP = nmrdp.action("flip", {"p": ("q", 0.5, 0.25)}, reward=("p", -1, 0))
SET = nmrdp.action("set", {"q": 1}, precondition="p")
PROBLEM = Problem(
    FactoredDynamics((FLIP, SET)),
    rewards=(Reward("late", Fraction(3), prv(P)), Reward("now", Fraction(2), Q)),
    control=(Control("calm", ~(Q & prv(P))),),
)
MDP = StructuredMDP(
    propositions=("p", "q"),
    actions=(SET, FLIP),
    initial=state(),
    updates={"was": P},
    meanings={"was": prv(P)},
    rewards=((Fraction(3), WAS), (Fraction(2), Q)),
    obeys=~(Q & WAS),
)
CONDITIONS = ["start", "actions", "transitions", "rewards", "marks"]


def equivalence(problem=PROBLEM, **changes):
    return StructuredEquivalence(Context(problem, {}, ample_time()), replace(MDP, **changes))


def with_set(**changes):
    return {"actions": (FLIP, replace(SET, **changes))}


def failing_conditions(checker):
    failing = []
    for condition in CONDITIONS:
        try:
            assert getattr(checker, condition)().holds
        except FlawError:
            failing.append(condition)
    return failing


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({}, id="term by term"),
        pytest.param({"rewards": ((2, Q | WAS), (1, WAS), (2, Q & WAS))}, id="another sum"),
        pytest.param(with_set(precondition=~~P), id="another precondition"),
        pytest.param(with_set(rewards=(Fraction(1), Fraction(-1))), id="payments that cancel"),
        pytest.param(
            with_set(effects=nmrdp.action("set", {"q": 1, "p": ("p", 1, 0)}).effects),
            id="an effect that changes nothing",
        ),
        pytest.param(
            {
                "initial": state("was"),
                "updates": {"was": ~P},
                "meanings": {"was": ~prv(P)},
                "rewards": ((3, ~WAS), (2, Q)),
                "obeys": Q >> WAS,
            },
            id="a negated variable",
        ),
    ],
)
def test_an_mdp_that_says_the_same_meets_every_condition(changes):
    assert failing_conditions(equivalence(**changes)) == []


@pytest.mark.parametrize(
    ("changes", "failing"),
    [
        ({"initial": state("q")}, ["start"]),
        (with_set(precondition=TRUE), ["actions"]),
        (with_set(effects={"q": Fraction(1, 2)}), ["transitions"]),
        (with_set(effects={}), ["transitions"]),
        (with_set(effects={"q": Fraction(1), "p": Fraction(1)}), ["transitions"]),
        (with_set(rewards=(Fraction(1),)), ["rewards"]),
        ({"rewards": ((3, WAS), (2, P))}, ["rewards"]),
        ({"rewards": ((3, WAS), (5, Q))}, ["rewards"]),
        ({"rewards": ((3, WAS),)}, ["rewards"]),
        ({"obeys": TRUE}, ["marks"]),
        ({"obeys": FALSE}, ["marks"]),
        ({"initial": state("was")}, ["rewards", "marks"]),
        ({"updates": {"was": Q}}, ["rewards", "marks"]),
        ({"meanings": {}}, ["rewards", "marks"]),
        ({"meanings": {"was": FALSE}}, ["rewards", "marks"]),
    ],
)
def test_a_wrong_part_fails_its_own_conditions_and_so_the_whole(changes, failing):
    checker = equivalence(**changes)
    assert failing_conditions(checker) == failing
    with pytest.raises(FlawError):
        checker.check_all()


def test_a_variable_may_track_a_formula_whose_law_is_true_at_the_edge():
    problem = replace(PROBLEM, rewards=(Reward("kept", Fraction(1), pbx(~P)),), control=())
    checker = equivalence(
        problem,
        initial=state("was"),
        updates={"was": WAS & ~P},
        meanings={"was": ~prv(~pbx(~P))},
        rewards=((1, WAS & ~P),),
        obeys=TRUE,
    )
    assert failing_conditions(checker) == []


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"obeys": prv(P)}, "has a temporal formula"),
        ({"reachable": prv(P)}, "has a temporal formula"),
        ({"updates": {"was": prv(P)}}, "has a temporal formula"),
        ({"rewards": ((3, prv(P)),)}, "has a temporal formula"),
        ({"initial": state("stray")}, "does not declare a name: stray"),
        ({"obeys": STRAY}, "does not declare a name: stray"),
        (with_set(precondition=STRAY), "does not declare a name: stray"),
        (with_set(effects={"was": Fraction(1)}), "an effect on a temporal variable: was"),
        ({"propositions": ("p", "q", "was")}, "a proposition as a temporal variable: was"),
        ({"actions": (SET, FLIP, SET)}, "two actions of one name: set"),
    ],
)
def test_a_malformed_mdp_is_an_input_error(changes, fault):
    with pytest.raises(InputError, match=fault):
        equivalence(**changes)


def test_a_temporal_variable_may_not_hide_a_proposition_that_the_mdp_leaves_out():
    with pytest.raises(InputError, match="a proposition as a temporal variable"):
        equivalence(replace(PROBLEM, propositions=("was",)))


@pytest.mark.parametrize(
    ("changes", "flaw"),
    [
        ({"meanings": {"was": fbx(P)}}, "PLTL rewards"),
        ({"actions": (FLIP,)}, "other names"),
        ({"actions": (FLIP, SET, nmrdp.action("wait"))}, "other names"),
        ({"updates": {"was": P, "@edge": TRUE}}, "reserved name"),
        ({"meanings": {"was": prv(P), "q": FALSE}}, "only a temporal variable has a meaning"),
        ({"propositions": ("p", "q", "p")}, "not the problem's"),
        ({"propositions": ("p", "q", "stray")}, "not the problem's"),
    ],
)
def test_an_mdp_that_does_not_fit_the_argument_is_refused(changes, flaw):
    with pytest.raises(FlawError, match=flaw):
        equivalence(**changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"goal": Q},
        {"control": (Control("c", fbx(P)),)},
        {"rewards": (Reward("m", Fraction(1), MACHINE),)},
    ],
)
def test_a_problem_with_more_than_past_formulae_is_refused(changes):
    with pytest.raises(FlawError, match="PLTL rewards, with no goal"):
        equivalence(replace(PROBLEM, **changes))


def test_a_problem_of_tables_is_refused():
    dynamics = ExplicitDynamics(("set", "flip"), trace("p q"), [{"set": ((0, Fraction(1)),)}])
    with pytest.raises(FlawError, match="action trees"):
        equivalence(Problem(dynamics))


def test_propositional_and_past_meanings_may_be_mixed():
    checker = equivalence(updates={"was": P, "no": FALSE}, meanings={"was": prv(P), "no": FALSE})
    assert failing_conditions(checker) == []


# Only `set` makes q true, and it needs p. So q comes with `was`, which is a violation.
@pytest.mark.parametrize("text", ["tt", "q -> was", "q -> (was and p)"])
def test_a_set_that_no_possible_transition_leaves_has_all_that_is_reachable(text):
    assert equivalence().reachable(nmrdp.formula(text)).holds


@pytest.mark.parametrize("text", ["ff", "q and was", "~p", "~q", "~was", "was -> p"])
def test_a_set_that_lacks_the_start_or_can_be_left_does_not(text):
    with pytest.raises(FlawError):
        equivalence().reachable(nmrdp.formula(text))


def test_a_listing_confirms_the_reachable_set_only_if_it_finds_nothing_outside():
    assert check_none_left_out([]).holds
    assert not check_none_left_out([0]).holds
