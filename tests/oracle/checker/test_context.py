from dataclasses import replace
from fractions import Fraction

import pytest

import nmrdp
from nmrdp.model import Reward
from oracle.checker.context import Context, Due, ltlf_conjuncts
from oracle.checker.findings import FlawError
from oracle.checker.monitors import LawsMonitor, PastMonitor
from oracle.meaning import UndecidedError, semantics
from tests.oracle.checker.formulae import (
    MACHINE,
    ample_time,
    automaton_for,
    context_of,
    sequences,
    tossing,
)


def dues_along(context, run):
    memories = [monitor.initial for monitor in context.monitors]
    for state in run:
        steps = [
            m.step(memory, state) for m, memory in zip(context.monitors, memories, strict=True)
        ]
        memories = [memory for memory, _ in steps]
        yield context.due(tuple(output for _, output in steps))


def assert_due_as_defined(context):
    problem = context.problem
    for run in sequences("pq", 3):
        *_, due = dues_along(context, run)
        assert due == (semantics.reward(problem, run), *semantics.marks(problem, run)), run


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[a, 3]? prv p [b, -5]? fbx (q -> nxt $)",
        "[a, 3]? nxt $ [c]? fbx (p -> nxt q) [d]? ~(p and q)",
        '[a, 3]? p [c]? ~(q and prv q) goal: ltlf "F(p & X(q))"',
    ],
)
def test_the_monitors_together_say_what_is_due(text):
    assert_due_as_defined(context_of(tossing(text)))


def test_a_machine_s_payments_are_scaled_by_the_reward_s_value():
    problem = replace(tossing(), rewards=(Reward("m", Fraction(3), MACHINE),))
    assert_due_as_defined(context_of(problem))


def test_a_run_ends_at_a_violation_or_at_the_goal():
    assert not Due(Fraction(1), violates=False, meets_goal=False).ends
    assert Due(Fraction(1), violates=True, meets_goal=False).ends
    assert Due(Fraction(1), violates=False, meets_goal=True).ends


def test_only_a_conjunction_is_split():
    conjuncts = [nmrdp.formula('ltlf "F(p)"'), nmrdp.formula('ltlf "G(q)"')]
    assert ltlf_conjuncts(nmrdp.formula('ltlf "F(p) & G(q)"')) == conjuncts
    disjunction = nmrdp.formula('ltlf "F(p) | G(q)"')
    assert ltlf_conjuncts(disjunction) == [disjunction]


@pytest.mark.parametrize("is_split", [False, True])
def test_a_conjunction_may_have_one_automaton_or_one_for_each_conjunct(is_split):
    problem = tossing('goal: ltlf "F(p) & G(q)"')
    formulae = ltlf_conjuncts(problem.goal) if is_split else [problem.goal]
    automata = {formula: automaton_for(formula) for formula in formulae}
    assert_due_as_defined(Context(problem, automata, ample_time()))


def test_a_past_formula_follows_its_automaton_if_it_has_one_and_else_the_laws():
    problem = tossing("[a, 1]? prv p")
    assert isinstance(context_of(problem).monitors[0], PastMonitor)
    assert isinstance(Context(problem, {}, ample_time()).monitors[0], LawsMonitor)


@pytest.mark.parametrize("text", ["fbx (p -> $)", 'ltlf "F(p)"'])
def test_a_missing_automaton_leaves_it_undecided_once_monitors_are_needed(text):
    context = Context(tossing(f"[a, 1]? {text}"), {}, ample_time())
    with pytest.raises(UndecidedError, match="no small enough automaton"):
        _ = context.monitors


@pytest.mark.parametrize("pattern", ["pdi {}", "fbx ({} -> $)", 'ltlf "F({})"'])
def test_the_automaton_of_another_formula_is_refused(pattern):
    problem = tossing(f"[a, 1]? {pattern.format('p')}")
    automata = {problem.rewards[0].formula: automaton_for(nmrdp.formula(pattern.format("q")))}
    with pytest.raises(FlawError):
        _ = Context(problem, automata, ample_time()).monitors
