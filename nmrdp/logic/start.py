"""Finds a problem's start state.

A world file may leave propositions unassigned, and they then start false. If that state would
violate the control knowledge (hard temporal constraints) at once, the fewest are made true that
obey it. At stage 0 every temporal formula comes to a propositional one, so this is a satisfying
assignment of least size, which is read off a BDD. Ties go to the propositions that the problem
lists first.
"""

import warnings

from nmrdp.diagrams.bdd import Encoder
from nmrdp.logic.circuit import Layout
from nmrdp.logic.future_monitors import FltlControlMonitor
from nmrdp.logic.progression import at_end, holds_at_end
from nmrdp.logic.regression import at_start, holds_initially
from nmrdp.logic.simplify import conjoin, constant, disjoin, negate, substitute
from nmrdp.model import (
    Control,
    ExplicitDynamics,
    Formula,
    Logic,
    NmrdpWarning,
    Problem,
    State,
    atom,
    spell_state,
)
from nmrdp.model.commands import CommandDynamics, Valuation
from nmrdp.runtime.budget import Budget


def start_state(problem: Problem, budget: Budget | None = None) -> State:
    """Returns the start state, and warns if the control knowledge has changed it.

    If the problem has a start distribution, this is its first state. If no completion obeys the
    control knowledge, the unassigned propositions stay false, and the run starts with a violation.
    """
    if isinstance(problem.dynamics, ExplicitDynamics):
        return problem.dynamics.states[int(problem.dynamics.start_distribution.states[0])]
    if isinstance(problem.dynamics, CommandDynamics):
        values, _ = problem.dynamics.starts[0]
        return Valuation(problem.dynamics.variables, values)
    state = frozenset(name for name, truth in problem.assignments.items() if truth)
    budget = budget or Budget()
    if all(_holds_initially(each, state, problem, budget) for each in problem.control):
        return state
    added = _fewest_to_make_true(problem, budget)
    if added is None:
        return state
    state |= {leaf.name for leaf in added}
    message = f"starting in {spell_state(state)}, as the control knowledge requires at stage 0"
    warnings.warn(message, NmrdpWarning, stacklevel=2)
    return state


def _fewest_to_make_true(problem: Problem, budget: Budget) -> list[Formula] | None:
    """Returns the fewest unassigned atoms whose truth obeys the control knowledge, or None."""
    assigned = {atom(name): constant(truth) for name, truth in problem.assignments.items()}
    obeyed = conjoin(_allowed_starts(each, problem, budget) for each in problem.control)
    left_to_obey = substitute(obeyed, assigned)
    encode = Encoder(map(atom, problem.propositions))
    return encode.fewest_true(encode(left_to_obey))


def _holds_initially(control: Control, state: State, problem: Problem, budget: Budget) -> bool:
    """Returns whether a run may start in this state without violating the control knowledge."""
    if control.formula.logic is Logic.LTLF:
        return holds_at_end(control.formula, state)
    if control.formula.logic is not Logic.FLTL:
        return holds_initially(control.formula, state)
    layout = Layout(problem.propositions)
    monitor = FltlControlMonitor(control.formula, layout, budget)
    [letter] = monitor.letters(layout.pack_states([state])).tolist()
    return _allows_first(monitor, monitor.alphabet.true_parts(letter))


def _allows_first(monitor: FltlControlMonitor, true_parts: State) -> bool:
    _, holds = monitor.advance(monitor.obligations.initial, true_parts)
    return bool(holds)


def _allowed_starts(control: Control, problem: Problem, budget: Budget) -> Formula:
    """Returns the propositional formula of the states in which `_holds_initially` is true."""
    if control.formula.logic is Logic.LTLF:
        return at_end(control.formula)
    if control.formula.logic is not Logic.FLTL:
        return at_start(control.formula)
    monitor = FltlControlMonitor(control.formula, Layout(problem.propositions), budget)
    initial = monitor.obligations.initial
    parts = monitor.alphabet.parts
    names = monitor.obligations.reads(initial)
    return disjoin(
        conjoin(parts[name] if name in true_parts else negate(parts[name]) for name in names)
        for true_parts, _ in monitor.obligations.cases(initial)
        if _allows_first(monitor, true_parts)
    )
