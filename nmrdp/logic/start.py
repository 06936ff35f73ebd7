"""The start state: what the assignments say, completed to obey the control knowledge."""

import warnings

from nmrdp.diagrams.bdd import Encoder
from nmrdp.logic.circuit import Layout
from nmrdp.logic.future_monitors import FltlControlMonitor
from nmrdp.logic.progression import at_end, holds_at_end
from nmrdp.logic.regression import at_start, holds_initially
from nmrdp.logic.simplify import conjoin, constant, disjoin, map_leaves, negate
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
    """Unassigned propositions are false, or as few as possible are true if stage 0 needs that.

    Of a start distribution it gives the first state. If no choice obeys the control knowledge they
    stay false, and the start e-state violates it.
    """
    if isinstance(problem.dynamics, ExplicitDynamics):
        return problem.dynamics.states[int(problem.dynamics.start_distribution.states[0])]
    if isinstance(problem.dynamics, CommandDynamics):
        return Valuation(problem.dynamics.variables, problem.dynamics.starts[0][0])
    assigned = problem.assignments
    true = frozenset(name for name, truth in assigned.items() if truth)
    budget = budget or Budget()
    if all(_holds_initially(each, true, problem, budget) for each in problem.control):
        return true
    obeyed = map_leaves(
        conjoin(_at_stage_zero(each, problem, budget) for each in problem.control),
        lambda leaf: constant(assigned[leaf.name]) if leaf.name in assigned else leaf,
    )
    encode = Encoder(map(atom, problem.propositions))
    added = encode.fewest_true(encode(obeyed))
    if added is None:
        return true
    true |= {leaf.name for leaf in added}
    message = f"starting in {spell_state(true)}, as the control knowledge requires at stage 0"
    warnings.warn(message, NmrdpWarning, stacklevel=2)
    return true


def _holds_initially(control: Control, state: State, problem: Problem, budget: Budget) -> bool:
    if control.formula.logic is Logic.LTLF:
        return holds_at_end(control.formula, state)
    if control.formula.logic is not Logic.FLTL:
        return holds_initially(control.formula, state)
    layout = Layout(problem.propositions)
    monitor = FltlControlMonitor(control.formula, layout, budget)
    letter = monitor.alphabet.true_parts(int(monitor.letters(layout.rows([state]))[0]))
    return bool(monitor.advance(monitor.obligations.initial, letter)[1])


def _at_stage_zero(control: Control, problem: Problem, budget: Budget) -> Formula:
    """The propositional formula of all the start states that do not violate it."""
    if control.formula.logic is Logic.LTLF:
        return at_end(control.formula)
    if control.formula.logic is not Logic.FLTL:
        return at_start(control.formula)
    monitor = FltlControlMonitor(control.formula, Layout(problem.propositions), budget)
    first = monitor.obligations.initial
    parts = monitor.alphabet.parts
    names = monitor.obligations.reads(first)
    return disjoin(
        conjoin(parts[name] if name in true else negate(parts[name]) for name in names)
        for true, _ in monitor.obligations.cases(first)
        if monitor.advance(first, true)[1]
    )
