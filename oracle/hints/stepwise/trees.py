"""Actions as decision trees, one state at a time."""

import functools
from collections.abc import Sequence
from fractions import Fraction

from nmrdp.model import FactoredDynamics, Problem, State

from ...meaning import semantics
from ...meaning.domain import Numbers
from ...meaning.trees import TreeDomain, leaf, outcomes
from .domain import StepwiseDomain


class StepwiseTrees(TreeDomain, StepwiseDomain):
    """It keeps what the definitions in `meaning.trees` have given for each state."""

    def __init__(self, problem: Problem, dynamics: FactoredDynamics) -> None:
        super().__init__(problem, dynamics)
        self._applicable = functools.cache(self._find_applicable)
        self._outcomes = functools.cache(lambda state, name: outcomes(self.actions[name], state))

    def _find_applicable(self, state: State) -> Sequence[str]:
        actions = self.actions.values()
        return [each.name for each in actions if semantics.holds(each.precondition, [state])]

    def applicable(self, state: State) -> Sequence[str]:
        return self._applicable(state)

    def successors(self, state: State, action: str) -> dict[State, Fraction]:
        return self._outcomes(state, action)

    def action_payments(self, state: State, action: str) -> list[Fraction]:
        return [leaf(tree, state) for tree in self.actions[action].rewards]

    def read_numbers(self, state: State) -> Numbers:
        return tuple(int(name in state) for name in self._problem.propositions)
