"""Which space holds which kind of dynamics."""

from nmrdp.model import FactoredDynamics, Problem, State
from nmrdp.spaces.state_space import StateSpace
from nmrdp.spaces.table_space import TableSpace
from nmrdp.spaces.tree_space import (
    TreeSpace,
)


def state_space(problem: Problem, start: State) -> StateSpace:
    """The space of either kind of dynamics."""
    dynamics = problem.dynamics
    if isinstance(dynamics, FactoredDynamics):
        return TreeSpace(problem, dynamics, start)
    space = TableSpace(
        problem.propositions,
        dynamics.action_names,
        dynamics.states,
        dynamics.transitions,
        dynamics.action_rewards,
        dynamics.terminal,
    )
    space.start = dynamics.initial
    return space
