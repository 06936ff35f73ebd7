from dataclasses import replace
from fractions import Fraction

import pytest

import nmrdp
from nmrdp.model import Control, Formula, Op, Reward, atom, atoms_of
from oracle.meaning import semantics
from tests import traces
from tests.oracle.checker.formulae import (
    FUTURE_CONTROL,
    FUTURE_REWARDS,
    LTLF,
    MACHINE,
    PAST,
    PROPOSITIONAL,
    holds_on_lasso,
    lassos,
    sequences,
    short_sequences,
    state,
    tossing,
    trace,
)


def prefixes_and_continuations(formula):
    """Each short sequence, with every way to go on for ever that the formula can tell apart."""
    names = atoms_of(formula)
    longest = 2 if len(names) > 1 else 3
    endings = lassos(names, longest)
    for run in sequences(names, longest):
        yield run, (([*run, *more], len(run) + loop) for more, loop in endings)


@pytest.mark.parametrize("text", [*PROPOSITIONAL, *PAST, *LTLF])
def test_a_formula_about_the_sequence_so_far_pays_where_it_holds(text):
    formula = nmrdp.formula(text)
    for run in short_sequences(formula):
        expected = traces.holds(formula, run, len(run) - 1)
        assert semantics.holds(formula, run) is expected
        assert semantics.payment(formula, run) == expected


def test_an_operator_with_too_many_arguments_has_no_meaning():
    with pytest.raises(ValueError, match="3 arguments"):
        semantics.holds(Formula(Op.IMPLIES, [atom("p")] * 3), trace("p"))


@pytest.mark.parametrize("text", FUTURE_REWARDS)
def test_a_future_reward_is_due_iff_it_may_fail_for_want_of_that_payment(text):
    formula = nmrdp.formula(text)
    for run, continuations in prefixes_and_continuations(formula):
        unpaid = len(run) - 1
        may_fail = not all(holds_on_lasso(formula, *each, unpaid) for each in continuations)
        assert semantics.payment(formula, run) == may_fail, run


@pytest.mark.parametrize("text", FUTURE_CONTROL)
def test_future_control_knowledge_is_violated_iff_no_continuation_satisfies_it(text):
    formula = nmrdp.formula(text)
    problem = replace(tossing(), control=(Control("c", formula),))
    for run, continuations in prefixes_and_continuations(formula):
        may_hold = any(holds_on_lasso(formula, *each) for each in continuations)
        assert semantics.violates(problem, run) != may_hold, run


def test_a_machine_pays_for_the_first_edge_that_matches_until_it_ends():
    for run in sequences("pq", 3):
        assert semantics.payment(MACHINE, run) == traces.machine_payments(MACHINE, run)[-1]


def test_a_machine_ends_in_a_terminal_state_or_where_no_edge_matches():
    assert semantics.machine_step(MACHINE, 1, state("p q")) == (2, 5)
    assert semantics.machine_step(MACHINE, 2, state("p")) == (None, 0)
    assert semantics.machine_step(MACHINE, 1, state()) == (None, 0)
    assert semantics.machine_step(MACHINE, None, state("p")) == (None, 0)


def test_rewards_are_scaled_by_their_values_and_add_up():
    problem = tossing("[a, 3]? prv p [b, -7]? p [c, 1/2]? fbx (q -> $)")
    problem = replace(problem, rewards=(*problem.rewards, Reward("m", Fraction(4), MACHINE)))
    assert semantics.payments(problem, trace("p", "q")) == [3, 0, Fraction(1, 2), 20]
    assert semantics.reward(problem, trace("p", "q")) == Fraction(47, 2)


@pytest.mark.parametrize(
    ("run", "violates", "meets_goal"),
    [
        (trace("p"), False, False),
        (trace("p", "q"), False, True),
        (trace("p", "p"), True, False),
        (trace("p q"), True, False),
    ],
)
def test_a_stage_that_violates_any_control_knowledge_meets_no_goal(run, violates, meets_goal):
    problem = tossing("[twice]? ~(p and prv p) [both]? ~(p and q) goal: q")
    assert semantics.marks(problem, run) == (violates, meets_goal)


def test_a_problem_without_control_knowledge_or_a_goal_has_no_marks():
    assert semantics.marks(tossing(), trace("p")) == (False, False)
