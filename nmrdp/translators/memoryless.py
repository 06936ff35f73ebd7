"""Where nothing needs remembering, the states of guarded commands are the e-states.

The MDP then shares the space's arrays, and the whole listing runs in machine code.
"""

import math
from dataclasses import replace

import numpy as np

from nmrdp.logic.monitor import START
from nmrdp.logic.product import MEETS_GOAL, VIOLATES
from nmrdp.model import CommandDynamics, Formula, LimitError, Logic, Op, Problem, Task, subformulae
from nmrdp.model.expressions import ALWAYS, NEVER, Expression
from nmrdp.native.arrays import Growing
from nmrdp.readers.arithmetic import make
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.commands.space import CommandSpace
from nmrdp.spaces.state_space import UNEXPANDED
from nmrdp.translators.array_mdp import LEAF, ArrayMdp, Entrances
from nmrdp.translators.methods import compiled_monitor

_OPERATORS = {Op.NOT: "not", Op.AND: "and", Op.OR: "or", Op.IMPLIES: "=>", Op.IFF: "<=>"}
_BATCH_STATES = 1 << 16
_MOST_DEPTH = 40


def _is_plain(formula: object) -> bool:
    return (
        isinstance(formula, Formula)
        and formula.logic is Logic.PROPOSITIONAL
        and formula.depth < _MOST_DEPTH
    )


def _as_until(problem: Problem, task: Task) -> tuple[Formula | None, Formula | None] | None:
    """What must hold on the way, and the goal; None if that is not all that there is to it."""
    goal = problem.goal
    if goal is None or _is_plain(goal):
        return None, goal
    body = goal.args[0]
    if goal.op is not Op.LTLF or not all(map(_is_plain, body.args)):
        return None
    if body.op is Op.EVENTUALLY:
        return None, body.args[0]
    # Once the way is left, what follows matters only to rewards and to control knowledge.
    is_over = task.needs_goal and not problem.control
    return (body.args[0], body.args[1]) if body.op is Op.UNTIL and is_over else None


def is_flat(problem: Problem, task: Task) -> bool:
    return (
        isinstance(problem.dynamics, CommandDynamics)
        and all(_is_plain(each.formula) for each in problem.specifications)
        and _as_until(problem, task) is not None
    )


def _expression(formula: Formula, problem: Problem) -> Expression:
    done: dict[Formula, Expression] = {}
    for each in subformulae(formula):
        if each.args:
            done[each] = make(_OPERATORS[each.op], *(done[arg] for arg in each.args))
        else:
            done[each] = (
                problem.conditions[each.name]
                if each.name
                else ALWAYS
                if each.op is Op.TRUE
                else NEVER
            )
    return done[formula]


def flat_mdp(
    problem: Problem, task: Task, budget: Budget, most_states: float = math.inf
) -> ArrayMdp:
    """States from which the goal is out of reach for having left the way stay unexpanded."""
    horizon = task.horizon
    with budget.phase("preprocess"):
        way, goal = _as_until(problem, task) or (None, None)
        ends = (
            [~each.formula for each in problem.control]
            + ([] if way is None else [~way])
            + ([] if goal is None else [goal])
        )
        space = CommandSpace(
            problem, budget, halts=make("or", *(_expression(each, problem) for each in ends))
        )
        monitor = compiled_monitor(replace(problem, goal=goal), budget)
    with budget.phase("expand"):
        done = 0
        level_end = len(space)
        levels = 1
        while done < len(space):
            if done == level_end:
                if levels == horizon:
                    break
                level_end = len(space)
                levels = levels + 1
            done = space.expand_in_order(done, 1 << 31 if horizon is None else level_end)
            level_end = level_end if horizon else -1
            if len(space) > most_states:
                raise LimitError(f"the model has more than {most_states:,} states")
        space.close()
        mdp = ArrayMdp(space, monitor.totals, lambda _: "")
        for first in range(0, len(space), _BATCH_STATES):
            letters = monitor.letters(space.rows_of(slice(first, first + _BATCH_STATES)))
            mdp.output.append(monitor.step(np.full_like(letters, START), letters)[1])
        outputs = mdp.output.values
        choices = space.choice_start.values
        starts = np.where(
            choices == UNEXPANDED, UNEXPANDED, space.entry_start.values[choices]
        ).astype(np.int64)
        starts[outputs & (VIOLATES | MEETS_GOAL) != 0] = LEAF
        mdp.state = Growing.around(np.arange(len(space), dtype=np.int32))
        mdp.reward = Growing.around(
            monitor.worth[outputs] if problem.specifications else np.zeros(len(space))
        )
        mdp.target_start = Growing.around(starts)
        mdp.targets = Growing.around(space.successor.values)
        mdp.starts = Entrances(space.roots, space.roots, space.starts.weights)
        mdp.has_goal = goal is not None
        mdp.is_flat = True
        mdp.improvises = way is not None
    return mdp
