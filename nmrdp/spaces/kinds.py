"""Which space holds which kind of dynamics."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from nmrdp.model import CommandDynamics, FactoredDynamics, Problem, State
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.interpreters import Interpreter, TableInterpreter, TreeInterpreter
from nmrdp.spaces.state_space import StateSpace
from nmrdp.spaces.table_space import TableSpace
from nmrdp.spaces.tree_space import TreeSpace


def state_space(
    problem: Problem, start: State, budget: Budget | None = None, *, all_states: bool = False
) -> StateSpace:
    """`start` is for dynamics that do not name their own. With `all_states`, every state is a
    root."""
    dynamics = problem.dynamics
    if isinstance(dynamics, FactoredDynamics):
        return TreeSpace(problem, dynamics, start)
    if isinstance(dynamics, CommandDynamics):
        from nmrdp.spaces.commands.space import CommandSpace

        return CommandSpace(problem, budget or Budget())
    may_end = np.zeros(len(dynamics.states), np.bool_)
    may_end[list(dynamics.terminal)] = True
    space = TableSpace(problem.propositions, dynamics.states, dynamics.tables, may_end)
    space.starts = dynamics.start_distribution
    space.roots = (
        np.arange(len(may_end), dtype=np.int32) if all_states else np.sort(space.starts.states)
    )
    return space


def walk_of(problem: Problem) -> Interpreter:
    dynamics = problem.dynamics
    if isinstance(dynamics, CommandDynamics):
        from nmrdp.spaces.commands.interpreter import CommandWalk

        return CommandWalk(problem, dynamics)
    return (
        TreeInterpreter(problem, dynamics)
        if isinstance(dynamics, FactoredDynamics)
        else TableInterpreter(dynamics)
    )


def state_reader(problem: Problem) -> Callable[[Any], State] | None:
    """What makes a state of an observation; None where that is just its true propositions."""
    if not isinstance(problem.dynamics, CommandDynamics):
        return None
    from nmrdp.spaces.commands.interpreter import CommandWalk

    return CommandWalk(problem, problem.dynamics).observed


def state_key(problem: Problem) -> Callable[[State], Hashable]:
    """What identifies a state, whichever of the problem's conditions are listed in it."""
    if not isinstance(problem.dynamics, CommandDynamics):
        return frozenset
    from nmrdp.spaces.commands.interpreter import CommandWalk

    return CommandWalk(problem, problem.dynamics).values_of
