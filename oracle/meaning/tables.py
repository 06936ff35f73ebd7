"""Explicit dynamics: numbered states, and a table of what each action does in each."""

from fractions import Fraction

from nmrdp.model import ExplicitDynamics, State
from nmrdp.model.certificate import STATE_NUMBER
from nmrdp.model.commands import Variable

from .domain import Domain, Numbers


class TableDomain(Domain):
    """The domain of explicit dynamics. Its one variable is the number of the state."""

    def __init__(self, dynamics: ExplicitDynamics) -> None:
        self.dynamics = dynamics
        self.variables = [Variable(STATE_NUMBER, 0, len(dynamics.states) - 1)]
        self.has_action_rewards = bool(dynamics.tables.action_reward.floats.any())

    def starts(self) -> dict[State, Fraction]:
        starts = self.dynamics.start_distribution
        return {self.dynamics.states[number]: chance for number, chance in starts}

    def state_of(self, numbers: Numbers) -> State:
        return self.dynamics.states[numbers[0]]

    def actions_at(self, numbers: Numbers) -> list[str]:
        return list(self.dynamics.tables.choices(numbers[0]))
