"""What every kind of dynamics must say: its variables, its states, and where runs start."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction

from nmrdp.model import State
from nmrdp.model.commands import Variable

Numbers = tuple[int, ...]  # a value for each of a domain's variables


class Domain(ABC):
    """The states, starts and applicable actions of a problem.

    A state has two forms: `Numbers`, with a value for each of the `variables`, and `State`, the set
    of what is then true. Formulae read the second.
    """

    variables: Sequence[Variable]
    has_action_rewards: bool

    @abstractmethod
    def starts(self) -> dict[State, Fraction]:
        """Returns the distribution of the first state."""

    @abstractmethod
    def state_of(self, numbers: Numbers) -> State:
        """Returns the state in which the variables have these values."""

    @abstractmethod
    def actions_at(self, numbers: Numbers) -> Sequence[str]:
        """Returns the actions that apply where the variables have these values."""
