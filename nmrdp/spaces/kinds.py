"""Which space holds which kind of dynamics."""

import numpy as np

from nmrdp.model import FactoredDynamics, Problem, State
from nmrdp.spaces.state_space import StateSpace
from nmrdp.spaces.table_space import TableSpace
from nmrdp.spaces.tree_space import TreeSpace


def state_space(problem: Problem, start: State, *, all_states: bool = False) -> StateSpace:
    """`start` is for dynamics that do not name their own. With `all_states`, every state is a
    root."""
    dynamics = problem.dynamics
    if isinstance(dynamics, FactoredDynamics):
        return TreeSpace(problem, dynamics, start)
    may_end = np.zeros(len(dynamics.states), np.bool_)
    may_end[list(dynamics.terminal)] = True
    space = TableSpace(problem.propositions, dynamics.states, dynamics.tables, may_end)
    space.starts = dynamics.start_distribution
    space.roots = (
        np.arange(len(may_end), dtype=np.int32) if all_states else np.sort(space.starts.states)
    )
    return space
