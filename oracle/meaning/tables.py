"""Explicit dynamics: numbered states, and a table of what each action does in each."""

import functools
from collections.abc import Sequence
from fractions import Fraction

from nmrdp.model import ExplicitDynamics, State
from nmrdp.model.certificate import STATE_NUMBER
from nmrdp.model.commands import Variable

from .domain import Domain, Numbers


class TableDomain(Domain):
    """Its one variable is the number of the state."""

    def __init__(self, dynamics: ExplicitDynamics) -> None:
        self.dynamics = dynamics
        self.variables = [Variable(STATE_NUMBER, 0, len(dynamics.states) - 1)]
        self.has_action_rewards = bool(dynamics.tables.action_reward.floats.any())
        self._choices = functools.cache(self._find_choices)

    def starts(self) -> dict[State, Fraction]:
        starts = self.dynamics.start_distribution
        return {self.dynamics.states[number]: chance for number, chance in starts}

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

    def state_of(self, numbers: Numbers) -> State:
        return self.dynamics.states[numbers[0]]

    def _read_numbers(self, state: State) -> Numbers | None:
        number = self.dynamics.numbered.number_of(state)
        return None if number is None else (number,)

    def is_terminal(self, state: State) -> bool:
        return self.dynamics.numbered.number_of(state) in self.dynamics.terminal
