"""The Dynamics seam: A(s) and the successors of a batch of states, stored once for each state."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from nmrdp.logic.circuit import Layout
from nmrdp.model import InputError, State, spell_state
from nmrdp.model.states import STATE_BIT
from nmrdp.model.tables import Starts
from nmrdp.native import Bools, Ints
from nmrdp.native.arrays import WORD_BITS, Growing, Rows

UNEXPANDED = -1


class StateSpace(ABC):
    """Numbered states. A *choice* is a state with one of its actions, and an *entry* is a choice
    with one of its successors. A state's choices are contiguous, and so are their entries."""

    def __init__(self, propositions: Sequence[str], actions: Sequence[str]) -> None:
        self.layout = Layout(propositions)
        self.actions = tuple(actions)
        self.starts = Starts.of([(0, 1)])
        self.roots = self.starts.states  # in order: the starts, and any others to be solved
        self.choice_start = Growing(np.int32)  # by state, or UNEXPANDED
        self.choice_stop = Growing(np.int32)  # by state; a terminal state has no choices
        self.action = Growing(np.int32)  # by choice
        self.action_reward = Growing(np.float64)  # by choice; empty if no action pays
        self.entry_start = Growing(np.int32, [0])  # by choice, and one more
        self.successor = Growing(np.int32)  # by entry
        self.probability = Growing(np.float64)  # by entry
        self.action_reward_range = (0.0, 0.0)  # covers the states expanded so far
        self.has_terminal_states = False
        self.has_dead_ends = True  # False only if it is known that there are none
        self.merges_states = False  # whether one state stands for several of the problem's
        self.may_have_unreachable_states = False  # after `expand_ahead`
        self.sums_rewards = False  # whether an action's reward is a sum in floats
        self.rounding_steps = 1  # float operations behind one probability or action reward

    @property
    @abstractmethod
    def rows(self) -> Rows:
        """The propositions of each state, packed by `layout`."""

    def __len__(self) -> int:
        return len(self.rows)

    def rows_of(self, states: Ints | slice) -> Rows:
        return self.rows[states]

    @abstractmethod
    def expand(self, states: Ints) -> None:
        """Makes sure that these states have their choices."""

    @abstractmethod
    def exact_choices(self, state: int) -> list[tuple[list[Fraction], Fraction]]:
        """For each choice of an expanded state: its entries' probabilities, and its reward."""

    def expand_ahead(self, entries: int) -> None:  # noqa: B027 (most spaces cannot)
        """May expand states that nothing has led to yet, for about that much work."""

    def most_entries(self, states: Ints) -> np.typing.NDArray[np.int64]:
        """How many entries each state has, or will have once it is expanded."""
        return self.entry_ranges(states)[1].astype(np.int64)

    def entry_ranges(self, states: Ints) -> tuple[Ints, Ints]:
        """The first entry of each expanded state, and how many it has."""
        first = self.entry_start.values[self.choice_start.values[states]]
        return first, self.entry_start.values[self.choice_stop.values[states]] - first

    @property
    def action_reward_bounds(self) -> tuple[float, float]:
        """Of all states, expanded or not."""
        return self.action_reward_range

    @property
    def names(self) -> tuple[str, ...]:
        """All that is true in some state, or could be."""
        return self.layout.names

    def as_matrix(self, states: Ints) -> tuple[tuple[str, ...], np.ndarray]:
        """The variables, and a row of their values for each of these states."""
        names = self.layout.names
        rows = self.rows_of(states)
        matrix = np.empty((len(rows), len(names)), np.int8, order="F")
        for place in range(len(names)):
            matrix[:, place] = rows[:, place // WORD_BITS] >> place % WORD_BITS & 1
        return names, matrix

    def labels(self, states: Ints) -> dict[str, Bools]:
        """The truth, in these states, of each name that a user knows."""
        names, matrix = StateSpace.as_matrix(self, states)
        return {
            name: matrix[:, n] != 0
            for n, name in enumerate(names)
            if not name.startswith(STATE_BIT)
        }

    def state(self, number: int) -> State:
        return self.layout.state(self.rows[number])

    @abstractmethod
    def applicable(self, state: State) -> list[str]:
        """A(s), without expanding the state."""

    @property
    def bytes_used(self) -> int:
        return 12 * len(self.successor) + 16 * len(self.action) + 8 * self.layout.width * len(self)

    def dead_end(self, number: int) -> InputError:
        return dead_end_error(self.state(number))


def dead_end_error(state: State) -> InputError:
    return InputError(f"no action is applicable in the reachable state {spell_state(state)}")
