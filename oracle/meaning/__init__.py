"""Trusted: what a problem means, by definition. It imports nothing else of the oracle.

Start at `semantics` for formulae, and at `domain` for states and actions.
"""

from typing import assert_never

from nmrdp.model import CommandDynamics, ExplicitDynamics, FactoredDynamics, Problem

from .commands import CommandDomain
from .domain import Domain, Numbers
from .limits import Deadline, UndecidedError, give_up_if
from .tables import TableDomain
from .trees import TreeDomain


def domain_of(problem: Problem) -> Domain:
    """Returns the problem's starts, actions and transitions."""
    match problem.dynamics:
        case FactoredDynamics():
            return TreeDomain(problem, problem.dynamics)
        case ExplicitDynamics():
            return TableDomain(problem.dynamics)
        case CommandDynamics():
            return CommandDomain(problem, problem.dynamics)
        case _:
            assert_never(problem.dynamics)
