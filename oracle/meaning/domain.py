"""What every kind of dynamics must say: its variables, its states, and where runs start."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction

from nmrdp.model import State
from nmrdp.model.commands import Variable

Numbers = tuple[int, ...]  # a value for each of a domain's variables


class Domain(ABC):
    """A state is both a value for each of the `variables`, and the set of what is then true."""

    variables: Sequence[Variable]
    has_action_rewards: bool

    @abstractmethod
    def starts(self) -> dict[State, Fraction]:
        """The distribution of the first state."""

    @abstractmethod
    def state_of(self, numbers: Numbers) -> State:
        """The state in which the variables have these values."""

    @abstractmethod
    def actions_at(self, numbers: Numbers) -> Sequence[str]:
        """The actions that apply where the variables have these values: the paper's A(s)."""
