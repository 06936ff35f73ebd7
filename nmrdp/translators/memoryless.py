"""A shortcut for guarded commands whose rewards, control knowledge and goal need no memory.

This is the usual case in probabilistic model checking: the formulae speak only of the current
state, and the goal is `target`, `F target` or `constraint U target`. The product with a monitor
would then have one e-state (state of the product MDP) for each state. So none is built. The MDP
shares the arrays of the `CommandSpace`, and the whole breadth-first search runs in machine code.
Such an MDP is *flat*.

A state is not expanded if it meets the target or violates the control knowledge, as runs end there.
Nor is it if it breaks the constraint, as the goal can then no longer be met.

*Control knowledge* is a problem's hard temporal constraints.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nmrdp.logic.monitor import START
from nmrdp.logic.product import MEETS_GOAL, VIOLATES, ProblemMonitor
from nmrdp.model import CommandDynamics, Formula, LimitError, Logic, Op, Problem, Task, subformulae
from nmrdp.model.expressions import ALWAYS, NEVER, Expression
from nmrdp.native.arrays import GrowingArray
from nmrdp.readers.arithmetic import make
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.commands.space import CommandSpace
from nmrdp.spaces.state_space import UNEXPANDED
from nmrdp.translators.array_mdp import LEAF, ArrayMdp, StartEStates
from nmrdp.translators.methods import compiled_monitor

_OPERATORS = {Op.NOT: "not", Op.AND: "and", Op.OR: "or", Op.IMPLIES: "=>", Op.IFF: "<=>"}
_BATCH_STATES = 1 << 16  # how many states have their propositions evaluated at once
_MOST_DEPTH = 40  # a deeper formula might pass the limit on the depth of an expression
_BEYOND_ALL_STATES = 1 << 31


class _Until(NamedTuple):
    """The goal `constraint U target`. A part that the problem does not have is None."""

    constraint: Formula | None
    target: Formula | None


def is_flat(problem: Problem, task: Task) -> bool:
    """Returns whether `flat_mdp` can translate the problem for this task."""
    return (
        isinstance(problem.dynamics, CommandDynamics)
        and all(_is_state_formula(each.formula) for each in problem.specifications)
        and _goal_as_until(problem, task) is not None
    )


def flat_mdp(
    problem: Problem, task: Task, budget: Budget, most_states: float = math.inf
) -> ArrayMdp:
    """Returns the MDP of a problem that `is_flat`, as far as the task's horizon reaches.

    Raises a `LimitError` if it has more than `most_states` states.
    """
    with budget.phase("preprocess"):
        until = _goal_as_until(problem, task) or _Until(None, None)
        space = CommandSpace(problem, budget, halts=_halting_condition(problem, until))
        monitor = compiled_monitor(replace(problem, goal=until.target), budget)
    with budget.phase("expand"):
        _explore(space, task.horizon, most_states)
        space.close()
        mdp = _mdp_over(space, monitor, problem)
        mdp.has_goal = until.target is not None
        mdp.improvises = until.constraint is not None
    return mdp


def _is_state_formula(formula: object) -> bool:
    """Returns whether it is a propositional formula that can become an expression."""
    return (
        isinstance(formula, Formula)
        and formula.logic is Logic.PROPOSITIONAL
        and formula.depth < _MOST_DEPTH
    )


def _goal_as_until(problem: Problem, task: Task) -> _Until | None:
    """Returns the goal's parts, or None if the goal needs a memory."""
    goal = problem.goal
    if goal is None or _is_state_formula(goal):
        return _Until(None, goal)
    body = goal.args[0]
    if goal.op is not Op.LTLF or not all(map(_is_state_formula, body.args)):
        return None
    if body.op is Op.EVENTUALLY:
        return _Until(None, body.args[0])
    # A run goes on after it breaks the constraint. If its rewards or its violations still counted
    # then, one bit would be needed to remember that the target no longer ends it.
    only_the_goal_counts = task.needs_goal and not problem.control
    if body.op is Op.UNTIL and only_the_goal_counts:
        return _Until(*body.args)
    return None


def _halting_condition(problem: Problem, until: _Until) -> Expression:
    """Returns the condition that holds in the states that need not be expanded."""
    reasons = [~control.formula for control in problem.control]
    if until.constraint is not None:
        reasons.append(~until.constraint)
    if until.target is not None:
        reasons.append(until.target)
    return make("or", *(_as_expression(reason, problem) for reason in reasons))


def _as_expression(root: Formula, problem: Problem) -> Expression:
    """Returns a propositional formula as an expression over the model's variables."""
    expressions: dict[Formula, Expression] = {}
    for formula in subformulae(root):  # operands come before the formulae that use them
        if formula.args:
            operands = [expressions[arg] for arg in formula.args]
            expressions[formula] = make(_OPERATORS[formula.op], *operands)
        elif formula.name:
            expressions[formula] = problem.conditions[formula.name]
        else:
            expressions[formula] = ALWAYS if formula.op is Op.TRUE else NEVER
    return expressions[root]


def _explore(space: CommandSpace, horizon: int | None, most_states: float) -> None:
    """Expands, breadth first, all reachable states or those under `horizon` steps away."""
    visited = 0
    levels = 1
    # Without a horizon the levels need not be told apart, so all states count as one level.
    level_end = _BEYOND_ALL_STATES if horizon is None else len(space)
    while visited < len(space):
        if visited == level_end:
            if levels == horizon:
                return
            level_end = len(space)
            levels += 1
        visited = space.expand_in_order(visited, level_end)
        if len(space) > most_states:
            raise LimitError(f"the model has more than {most_states:,} states")


def _mdp_over(space: CommandSpace, monitor: ProblemMonitor, problem: Problem) -> ArrayMdp:
    """Returns the MDP whose e-states are the space's states, and its targets their successors."""
    mdp = ArrayMdp(space, monitor.totals, lambda _: "")
    # With no memory, the monitor's first step on a state gives the output of every visit to it.
    for first in range(0, len(space), _BATCH_STATES):
        letters = monitor.letters(space.packed_states_of(slice(first, first + _BATCH_STATES)))
        _, batch_outputs = monitor.step(np.full_like(letters, START), letters)
        mdp.output.append(batch_outputs)
    outputs = mdp.output.values
    rewards = monitor.worth[outputs] if problem.specifications else np.zeros(len(space))

    first_choices = space.choice_start.values
    target_start = space.entry_start.values[first_choices].astype(np.int64)
    target_start[first_choices == UNEXPANDED] = UNEXPANDED
    target_start[(outputs & (VIOLATES | MEETS_GOAL)) != 0] = LEAF

    mdp.is_flat = True
    mdp.state = GrowingArray.around(np.arange(len(space), dtype=np.int32))
    mdp.reward = GrowingArray.around(rewards)
    mdp.target_start = GrowingArray.around(target_start)
    mdp.targets = GrowingArray.around(space.successor.values)
    mdp.starts = StartEStates(space.roots, space.roots, space.starts.weights)
    return mdp
