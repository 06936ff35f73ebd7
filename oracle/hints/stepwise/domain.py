"""What the hints and the witnesses ask of every kind of dynamics."""

from abc import abstractmethod
from collections.abc import Sequence
from fractions import Fraction

from nmrdp.model import InputError, State, spell_state

from ...meaning.domain import Domain, Numbers


class StepwiseDomain(Domain):
    """A domain that can also say, for one state, which actions apply and what they do."""

    @abstractmethod
    def applicable(self, state: State) -> Sequence[str]:
        """The actions that apply in the state, which the paper calls A(s)."""

    @abstractmethod
    def successors(self, state: State, action: str) -> dict[State, Fraction]:
        """The states that may follow, each with its probability."""

    @abstractmethod
    def action_payments(self, state: State, action: str) -> list[Fraction]:
        """The terms whose sum is the action's expected reward."""

    @abstractmethod
    def read_numbers(self, state: State) -> Numbers | None:
        """The values that the set names. They need to be right only if it is a state."""

    def numbers_of(self, state: State) -> Numbers | None:
        """The values of the variables, or None if the set is no state of this domain."""
        numbers = self.read_numbers(state)
        if numbers is None or self.state_of(numbers) != state:
            return None
        return numbers

    def is_terminal(self, state: State) -> bool:
        """Whether the run ends in this state."""
        return False

    def choices(self, state: State) -> Sequence[str]:
        """The actions of a reachable state, which only a terminal state may be without."""
        if not self.applicable(state) and not self.is_terminal(state):
            raise InputError(f"no action is applicable in the reachable state {spell_state(state)}")
        return self.applicable(state)

    def action_reward(self, state: State, action: str) -> Fraction:
        """What the action is expected to pay."""
        return sum(self.action_payments(state, action), Fraction())
