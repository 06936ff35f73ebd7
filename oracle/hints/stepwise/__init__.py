"""The dynamics, one state at a time and in fractions, for solving again and for the witnesses.

The checker works out the transitions in its own way, on arrays, and no proof rests on this package.
If the two disagree, a certificate that was made from this one has a flaw.
"""

from typing import assert_never

from nmrdp.model import CommandDynamics, ExplicitDynamics, FactoredDynamics, Problem

from .commands import StepwiseCommands
from .domain import StepwiseDomain
from .tables import StepwiseTables
from .trees import StepwiseTrees


def stepwise_domain_of(problem: Problem) -> StepwiseDomain:
    """The problem's starts, actions and transitions."""
    match problem.dynamics:
        case FactoredDynamics():
            return StepwiseTrees(problem, problem.dynamics)
        case ExplicitDynamics():
            return StepwiseTables(problem.dynamics)
        case CommandDynamics():
            return StepwiseCommands(problem, problem.dynamics)
        case _:
            assert_never(problem.dynamics)
