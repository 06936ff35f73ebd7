"""Hypothesis G4 of docs/proof.md: each automaton means its formula."""

import pytest

import nmrdp
from nmrdp.model import DOLLAR, FALSE, TRUE, Automaton, atom, fbx, prv
from oracle.checker.automata import CheckedAutomaton, check_automaton
from oracle.checker.findings import FlawError
from oracle.checker.laws import PAID, Laws
from oracle.meaning import Deadline, UndecidedError
from tests.oracle.checker.formulae import ample_time, automaton_for, state

P = atom("p")
ALWAYS_P = fbx(P)
ITSELF = atom("@1")  # `fbx p` at the next position; p is subformula 0

# Test 0 lasts while p does. Test 1 is false for ever.
TESTS = [ITSELF, FALSE]
LASTS = [(P, 0), (~P, 1)]
FAILED = [(TRUE, 1)]


def checked(text):
    formula = nmrdp.formula(text)
    return CheckedAutomaton(automaton_for(formula), formula, ample_time())


def test_a_right_automaton_is_accepted_and_followed():
    automaton = CheckedAutomaton(Automaton(TESTS, [LASTS, FAILED]), ALWAYS_P, ample_time())
    assert automaton.after(0, state("p other")) == 0
    assert automaton.after(0, state("other")) == 1
    assert automaton.after(1, state("p")) == 1
    assert automaton.reads == [{"p"}, set()]


def test_an_automaton_of_one_test_is_accepted():
    formula = fbx(TRUE)
    automaton = Automaton([Laws(formula).neighbour(formula)], [[(TRUE, 0)]])
    assert CheckedAutomaton(automaton, formula, ample_time()).at_risk == set()


@pytest.mark.parametrize(
    ("tests", "cases", "flaw"),
    [
        pytest.param([], [], "cases for each test", id="no test"),
        pytest.param(TESTS, [LASTS], "cases for each test", id="a test without cases"),
        pytest.param(TESTS, [LASTS, FAILED, FAILED], "cases for each", id="cases without a test"),
        pytest.param(TESTS, [LASTS, [(TRUE, 2)]], "names no test", id="a target past the end"),
        pytest.param(TESTS, [LASTS, [(TRUE, -1)]], "names no test", id="a negative target"),
        pytest.param([ITSELF, prv(FALSE)], [LASTS, FAILED], "temporal", id="a temporal test"),
        pytest.param(TESTS, [LASTS, [*FAILED, (DOLLAR, 1)]], "temporal", id="a temporal condition"),
        pytest.param([ITSELF, P & ~P], [LASTS, FAILED], "more than", id="a test of the state"),
    ],
)
def test_a_malformed_automaton_is_refused(tests, cases, flaw):
    with pytest.raises(FlawError, match=flaw):
        check_automaton(Automaton(tests, cases), ALWAYS_P, ample_time())


def test_a_condition_may_not_read_the_future():
    # Each case keeps the truth. But no state has a neighbour in it, so `fbx p` would fail at once.
    cases = [[(P & ITSELF, 0), (~(P & ITSELF), 1)], FAILED]
    with pytest.raises(FlawError, match="reads a neighbour"):
        check_automaton(Automaton(TESTS, cases), ALWAYS_P, ample_time())


@pytest.mark.parametrize(
    ("tests", "cases"),
    [
        pytest.param([TRUE], [[(TRUE, 0)]], id="test 0 is not the formula"),
        pytest.param([FALSE, ITSELF], [[(TRUE, 0)], [(P, 1), (~P, 0)]], id="only test 1 is"),
        pytest.param([ITSELF], [[(P, 0)]], id="the cases miss a state"),
        pytest.param(TESTS, [LASTS, []], id="a later test has no case"),
        pytest.param([ITSELF], [[(TRUE, 0)]], id="a case forgives a failure"),
        pytest.param(TESTS, [[(TRUE, 1)], FAILED], id="a case invents a failure"),
        pytest.param(TESTS, [LASTS, [(TRUE, 0)]], id="a later test recovers"),
        pytest.param(TESTS, [[*LASTS, (P, 1)], FAILED], id="a wrong case overlaps a right one"),
    ],
)
def test_an_automaton_that_means_something_else_is_refused(tests, cases):
    with pytest.raises(FlawError, match="does not mean its formula"):
        CheckedAutomaton(Automaton(tests, cases), ALWAYS_P, ample_time())


def test_an_automaton_that_is_wrong_only_on_long_sequences_is_refused():
    formula = nmrdp.formula("nxt^12 p")
    right = automaton_for(formula)
    blind = [[(TRUE, own[0][1])] for own in right.cases]  # only the thirteenth state is read
    with pytest.raises(FlawError, match="does not mean its formula"):
        check_automaton(Automaton(right.tests, blind), formula, ample_time())


def test_without_time_no_automaton_is_accepted():
    with pytest.raises(UndecidedError, match="time limit"):
        check_automaton(Automaton(TESTS, [LASTS, FAILED]), ALWAYS_P, Deadline(0))


def test_a_stage_is_paid_unless_it_is_said_not_to_be():
    automaton = checked("fbx $")
    assert automaton.reads[0] == {PAID.name}
    assert automaton.after(0, state()) == 0
    assert automaton.false_tests == {automaton.after(0, state(), paid=False)}


@pytest.mark.parametrize(
    ("text", "is_doomed", "is_at_risk"),
    [
        ("fbx $", False, False),
        ("nxt nxt (p or $)", False, False),
        ("nxt nxt nxt p", False, True),
        ("fbx p", False, True),
        ("nxt nxt nxt (p and ~p)", True, True),
        ("fbx p and nxt nxt ~p", True, True),
    ],
)
def test_a_formula_is_doomed_if_it_must_fail_and_at_risk_if_it_may(text, is_doomed, is_at_risk):
    automaton = checked(text)
    assert 0 not in automaton.false_tests
    assert (0 in automaton.doomed) == is_doomed
    assert (0 in automaton.at_risk) == is_at_risk


def test_a_case_that_cannot_arise_is_no_way_out():
    formula = fbx(FALSE)
    cases = [[(P & ~P, 0), (TRUE, 1)], FAILED]
    automaton = Automaton([Laws(formula).neighbour(formula), FALSE], cases)
    assert CheckedAutomaton(automaton, formula, ample_time()).doomed == {0, 1}
