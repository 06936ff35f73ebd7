"""The meaning of a problem's dynamics, of whichever kind they are."""

from typing import assert_never

from nmrdp.model import CommandDynamics, ExplicitDynamics, FactoredDynamics, Problem

from .commands import CommandDomain
from .domain import Domain
from .tables import TableDomain
from .trees import TreeDomain


def domain_of(problem: Problem) -> Domain:
    """The problem's starts, actions and transitions."""
    match problem.dynamics:
        case FactoredDynamics():
            return TreeDomain(problem, problem.dynamics)
        case ExplicitDynamics():
            return TableDomain(problem.dynamics)
        case CommandDynamics():
            return CommandDomain(problem, problem.dynamics)
        case _:
            assert_never(problem.dynamics)
