"""Each monitor is held to the definitions, on every short sequence."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import nmrdp
from nmrdp.model import Control
from oracle.checker.automata import CheckedAutomaton
from oracle.checker.monitors import (
    FutureMonitor,
    LawsMonitor,
    LtlfMonitor,
    MachineMonitor,
    PastMonitor,
)
from oracle.meaning import semantics
from tests.oracle.checker.formulae import (
    FUTURE_CONTROL,
    FUTURE_REWARDS,
    LTLF,
    MACHINE,
    PAST,
    PROPOSITIONAL,
    ample_time,
    automaton_for,
    sequences,
    short_sequences,
    tossing,
    trace,
)
from tests.traces import states_over


def checked(formula):
    return CheckedAutomaton(automaton_for(formula), formula, ample_time())


def memory_after(monitor, run):
    memory = monitor.initial
    for state in run:
        memory, _ = monitor.step(memory, state)
    return memory


def output_after(monitor, run):
    _, output = monitor.step(memory_after(monitor, run[:-1]), run[-1])
    return output


@pytest.mark.parametrize("text", [*PROPOSITIONAL, *PAST])
def test_the_laws_say_whether_a_past_formula_holds(text):
    formula = nmrdp.formula(text)
    monitor = LawsMonitor(formula)
    for run in short_sequences(formula):
        assert output_after(monitor, run) == semantics.holds(formula, run), run


def test_the_laws_take_the_same_steps_on_arrays():
    monitor = LawsMonitor(nmrdp.formula("prv (p snc ~q)"))
    memories = itertools.product([False, True], repeat=len(monitor.initial))
    pairs = list(itertools.product(memories, states_over("p", "q")))
    truths = {name: np.array([name in state for _, state in pairs]) for name in "pq"}
    columns = monitor.step_all(np.array([memory for memory, _ in pairs]), truths)
    steps = [(tuple(after), output) for *after, output in np.column_stack(columns).tolist()]
    assert steps == [monitor.step(memory, state) for memory, state in pairs]


@pytest.mark.parametrize("text", PAST)
def test_an_automaton_says_whether_a_past_formula_holds(text):
    formula = nmrdp.formula(text)
    monitor = PastMonitor(checked(formula))
    for run in short_sequences(formula):
        assert output_after(monitor, run) == semantics.holds(formula, run), run


@pytest.mark.parametrize("text", LTLF)
def test_an_automaton_says_whether_the_prefix_satisfies_an_ltlf_formula(text):
    formula = nmrdp.formula(text)
    monitor = LtlfMonitor([checked(formula)])
    for run in short_sequences(formula):
        assert output_after(monitor, run) == semantics.holds(formula, run), run


@pytest.fixture
def conjunction():
    conjuncts = ['ltlf "F(q)"', 'ltlf "G(p)"']
    return LtlfMonitor([checked(nmrdp.formula(text)) for text in conjuncts])


def test_a_conjunction_holds_where_all_of_its_automata_say_so(conjunction):
    formula = nmrdp.formula('ltlf "F(q) & G(p)"')
    for run in short_sequences(formula):
        assert output_after(conjunction, run) == semantics.holds(formula, run), run


def test_a_conjunction_is_hopeless_once_any_conjunct_is(conjunction):
    assert not conjunction.is_hopeless(memory_after(conjunction, trace("p")))
    assert conjunction.is_hopeless(memory_after(conjunction, trace("p", "q")))


def test_a_monitor_that_cannot_tell_keeps_hope():
    monitor = LawsMonitor(nmrdp.formula("pdi p"))
    assert not monitor.is_hopeless(monitor.initial)


@pytest.mark.parametrize("text", FUTURE_REWARDS)
def test_an_automaton_says_when_a_future_reward_is_due(text):
    formula = nmrdp.formula(text)
    monitor = FutureMonitor(checked(formula), is_reward=True)
    for run in short_sequences(formula):
        assert output_after(monitor, run) == semantics.payment(formula, run), run


@pytest.mark.parametrize("text", FUTURE_CONTROL)
def test_an_automaton_says_whether_future_control_knowledge_is_kept(text):
    formula = nmrdp.formula(text)
    problem = replace(tossing(), control=(Control("c", formula),))
    monitor = FutureMonitor(checked(formula), is_reward=False)
    for run in short_sequences(formula):
        assert output_after(monitor, run) != semantics.violates(problem, run), run


def test_a_machine_s_monitor_pays_what_the_machine_does():
    monitor = MachineMonitor(MACHINE)
    for run in sequences("pq", 3):
        assert output_after(monitor, run) == semantics.payment(MACHINE, run), run


def test_nothing_is_remembered_of_a_machine_that_has_ended():
    assert memory_after(MachineMonitor(MACHINE), trace("p", "")) == ()
