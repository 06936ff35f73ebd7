"""Picks the `StateSpace` or the `Interpreter` for a problem's kind of dynamics.

The kinds are decision trees (`FactoredDynamics`), tables (`ExplicitDynamics`) and guarded commands
(`CommandDynamics`). The package for commands is imported only when it is needed, so that other
problems do not pay for loading it.
"""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from nmrdp.model import CommandDynamics, ExplicitDynamics, FactoredDynamics, Problem, State
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.interpreters import Interpreter, TableInterpreter, TreeInterpreter
from nmrdp.spaces.state_space import StateSpace
from nmrdp.spaces.table_space import TableSpace
from nmrdp.spaces.tree_space import TreeSpace


def state_space(
    problem: Problem, start: State, budget: Budget | None = None, *, all_states: bool = False
) -> StateSpace:
    """Returns a new space for the problem.

    Only decision trees use `start`, as the other kinds name their own start states. Only tables use
    `all_states`, which makes every state a root, and so has it solved even if it is unreachable.
    """
    dynamics = problem.dynamics
    if isinstance(dynamics, FactoredDynamics):
        return TreeSpace(problem, dynamics, start)
    if isinstance(dynamics, CommandDynamics):
        from nmrdp.spaces.commands.space import CommandSpace

        return CommandSpace(problem, budget or Budget())
    return _table_space(problem, dynamics, all_states=all_states)


def _table_space(problem: Problem, dynamics: ExplicitDynamics, *, all_states: bool) -> TableSpace:
    is_terminal = np.zeros(len(dynamics.states), np.bool_)
    is_terminal[list(dynamics.terminal)] = True
    space = TableSpace(problem.propositions, dynamics.states, dynamics.tables, is_terminal)
    space.starts = dynamics.start_distribution
    if all_states:
        space.roots = np.arange(len(dynamics.states), dtype=np.int32)
    else:
        space.roots = np.sort(space.starts.states)
    return space


def interpreter_of(problem: Problem) -> Interpreter:
    """Returns a new interpreter of the problem's dynamics."""
    dynamics = problem.dynamics
    if isinstance(dynamics, FactoredDynamics):
        return TreeInterpreter(problem, dynamics)
    if isinstance(dynamics, CommandDynamics):
        from nmrdp.spaces.commands.interpreter import CommandInterpreter

        return CommandInterpreter(problem, dynamics)
    return TableInterpreter(dynamics)


def state_reader(problem: Problem) -> Callable[[Any], State] | None:
    """Returns a function that makes a state from a user's observation, such as `{"x": 3}`.

    Returns None unless the dynamics are guarded commands, as other states need no such reading.
    """
    if not isinstance(problem.dynamics, CommandDynamics):
        return None
    from nmrdp.spaces.commands.interpreter import CommandInterpreter

    return CommandInterpreter(problem, problem.dynamics).observed


def state_key(problem: Problem) -> Callable[[State], Hashable]:
    """Returns a function that gives two states the same key exactly if they are the same state.

    For guarded commands the key is the variables' values. The sets themselves would not do, because
    which conditions a set lists depends on the formulae of the problem that made it.
    """
    if not isinstance(problem.dynamics, CommandDynamics):
        return frozenset
    from nmrdp.spaces.commands.interpreter import CommandInterpreter

    return CommandInterpreter(problem, problem.dynamics).values_of
