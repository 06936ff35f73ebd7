"""Explicit dynamics, one state at a time."""

import functools
from collections.abc import Sequence
from fractions import Fraction

from nmrdp.model import ExplicitDynamics, State

from ...meaning.domain import Numbers
from ...meaning.tables import TableDomain
from .domain import StepwiseDomain


class StepwiseTables(TableDomain, StepwiseDomain):
    """Each answer is looked up in the tables."""

    def __init__(self, dynamics: ExplicitDynamics) -> None:
        super().__init__(dynamics)
        self._choices = functools.cache(self._find_choices)

    def _find_choices(self, state: State) -> dict[str, int]:
        number = self.dynamics.numbered.number_of(state)
        return {} if number is None else self.dynamics.tables.choices(number)

    def applicable(self, state: State) -> Sequence[str]:
        return list(self._choices(state))

    def successors(self, state: State, action: str) -> dict[State, Fraction]:
        row = self.dynamics.tables.row(self._choices(state)[action])
        return {self.dynamics.states[target]: chance for target, chance in row}

    def action_payments(self, state: State, action: str) -> list[Fraction]:
        return [self.dynamics.tables.reward(self._choices(state)[action])]

    def read_numbers(self, state: State) -> Numbers | None:
        number = self.dynamics.numbered.number_of(state)
        return None if number is None else (number,)

    def is_terminal(self, state: State) -> bool:
        return self.dynamics.numbered.number_of(state) in self.dynamics.terminal
