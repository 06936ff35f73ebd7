"""The interface between a problem's dynamics and the algorithms that work on listed states.

A `StateSpace` is a sparse transition matrix in compressed sparse row (CSR) form, which may grow as
states are reached. It has three levels:

- A *state* has a number, and a range of choices.
- A *choice* is a state-action pair, and so a row of the matrix. It has a range of entries.
- An *entry* is one successor of a choice, with its probability.

To *expand* a state is to give it its choices. That also numbers its successors, which are then
known but unexpanded. The transitions of an expanded state s are read like this:

    for choice in range(choice_start[s], choice_stop[s]):
        for entry in range(entry_start[choice], entry_start[choice + 1]):
            print(actions[action[choice]], successor[entry], probability[entry])

A *packed state* is a few machine words with a bit for each proposition. Kernels in this package
call an array of packed states `rows`, which has nothing to do with the rows of the matrix.

*Listed* means explicit-state: enumerated in arrays.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nmrdp.logic.circuit import Layout
from nmrdp.model import InputError, State, spell_state
from nmrdp.model.states import STATE_BIT
from nmrdp.model.tables import Starts
from nmrdp.native import Bools, Ints, Longs
from nmrdp.native.arrays import WORD_BITS, GrowingArray, Packed

UNEXPANDED = -1
MAX_ENTRIES = (1 << 31) - 1  # entries are indexed by 32-bit integers

# A product of probabilities that underflows is rounded up to this, so that it stays possible.
SMALLEST_FLOAT = 5e-324

ExactChoice = tuple[list[Fraction], Fraction]  # its entries' probabilities, and its reward
Matrix = NDArray[np.signedinteger[Any]]  # by state and variable


class StateSpace(ABC):
    """Numbered states with their transitions. A subclass says how states are expanded."""

    def __init__(self, propositions: Sequence[str], actions: Sequence[str]) -> None:
        self.layout = Layout(propositions)
        self.actions = tuple(actions)
        self.starts = Starts.of([(0, 1)])  # the initial distribution
        # The states whose values are wanted, in increasing order: the starts, and perhaps others.
        self.roots = self.starts.states

        self.choice_start = GrowingArray(np.int32)  # by state, or UNEXPANDED
        self.choice_stop = GrowingArray(np.int32)  # by state; a terminal state has no choices
        self.action = GrowingArray(np.int32)  # by choice: an index into `actions`
        self.action_reward = GrowingArray(np.float64)  # by choice; empty if no action pays
        self.entry_start = GrowingArray(np.int32, [0])  # by choice, and one more
        self.successor = GrowingArray(np.int32)  # by entry
        self.probability = GrowingArray(np.float64)  # by entry

        self.has_terminal_states = False
        # A dead end has no action and is not terminal. It is an error if a run can reach one.
        self.has_dead_ends = True  # False only if it is known that there are none
        self.merges_states = False  # whether one state stands for several of the problem's
        self.may_have_unreachable_states = False  # after `expand_ahead`

        # Solvers bound their rounding errors with these.
        self.action_reward_range = (0.0, 0.0)  # covers the states expanded so far
        self.sums_rewards = False  # whether an action's reward is a sum in floats
        self.rounding_steps = 1  # the most float operations behind a probability or action reward

    @property
    @abstractmethod
    def packed_states(self) -> Packed:
        """The true propositions of each state, as bits in the places that `layout` gives."""

    @abstractmethod
    def expand(self, states: Ints) -> None:
        """Expands those of the states that are unexpanded. A dead end raises an `InputError`."""

    @abstractmethod
    def exact_choices(self, state: int) -> list[ExactChoice]:
        """Returns the fractions that the floats of an expanded state's choices stand for."""

    @abstractmethod
    def applicable(self, state: State) -> list[str]:
        """Returns the state's actions, without expanding it."""

    def __len__(self) -> int:
        """Returns the number of states found so far, expanded or not."""
        return len(self.packed_states)

    def packed_states_of(self, states: Ints | slice) -> Packed:
        """Returns `packed_states[states]`. A subclass may do so without packing every state."""
        return self.packed_states[states]

    def state(self, number: int) -> State:
        """Returns the numbered state in the form that users see."""
        return self.layout.state(self.packed_states[number])

    def expand_ahead(self, entries: int) -> None:  # noqa: B027 (most spaces do nothing)
        """May expand states that have not been reached, if that lists at most so many entries."""

    def most_entries(self, states: Ints) -> Longs:
        """Returns how many entries each state has, or will have once it is expanded."""
        _, counts = self.entry_ranges(states)
        return counts.astype(np.int64)

    def entry_ranges(self, states: Ints) -> tuple[Ints, Ints]:
        """Returns the first entry of each expanded state, and how many its choices have in all."""
        first = self.entry_start.values[self.choice_start.values[states]]
        stop = self.entry_start.values[self.choice_stop.values[states]]
        return first, stop - first

    @property
    def action_reward_bounds(self) -> tuple[float, float]:
        """Bounds on the reward of any action in any state, expanded or not."""
        return self.action_reward_range

    @property
    def names(self) -> tuple[str, ...]:
        """Every name that may occur in one of the states."""
        return self.layout.names

    def as_matrix(self, states: Ints) -> tuple[tuple[str, ...], Matrix]:
        """Returns the variables that identify a state, and their values in each of these states."""
        names = self.layout.names
        packed = self.packed_states_of(states)
        matrix = np.empty((len(packed), len(names)), np.int8, order="F")
        for position in range(len(names)):
            word, bit = divmod(position, WORD_BITS)
            matrix[:, position] = packed[:, word] >> bit & 1
        return names, matrix

    def labels(self, states: Ints) -> dict[str, Bools]:
        """Returns the truth of each proposition in these states. It leaves out those that were
        made up to spell the number of a state in binary."""
        names, matrix = StateSpace.as_matrix(self, states)  # a subclass may give other variables
        return {
            name: matrix[:, column] != 0
            for column, name in enumerate(names)
            if not name.startswith(STATE_BIT)
        }

    @property
    def bytes_used(self) -> int:
        """An estimate of the memory that the arrays take."""
        entry_bytes = 12 * len(self.successor)  # a successor and a probability
        choice_bytes = 16 * len(self.action)  # an action, an offset and a reward
        state_bytes = 8 * self.layout.width * len(self)
        return entry_bytes + choice_bytes + state_bytes

    def dead_end(self, number: int) -> InputError:
        """Returns the `dead_end_error` of the numbered state."""
        return dead_end_error(self.state(number))


def dead_end_error(state: State) -> InputError:
    """Returns the error for a reachable state that has no action and is not terminal."""
    return InputError(f"no action is applicable in the reachable state {spell_state(state)}")
