"""The `StateSpace` of dynamics that are already listed: a user's matrices, or an explicit MDP.

Their `Tables` are in the same compressed sparse row form as a space. So the space shares those
arrays without copying them, and every state is expanded from the start.
"""

from collections.abc import Sequence

import numpy as np

from nmrdp.model import State
from nmrdp.model.certificate import STATE_NUMBER
from nmrdp.model.numbers import ROUNDING
from nmrdp.model.tables import States, Tables
from nmrdp.native import Bools, Floats, Ints
from nmrdp.native.arrays import WORD_BITS, GrowingArray, Packed
from nmrdp.spaces.state_space import ExactChoice, Matrix, StateSpace


class TableSpace(StateSpace):
    """State i is `states[i]`. It may have no actions only if `is_terminal[i]`."""

    def __init__(
        self,
        propositions: Sequence[str],
        states: Sequence[State],
        tables: Tables,
        is_terminal: Bools,
    ) -> None:
        super().__init__(propositions, tables.action_names)
        self._states = states
        self._tables = tables
        if isinstance(states, States):
            self._packed_states = self._pack(states)
        else:
            self._packed_states = self.layout.pack_states(states)

        longest_choice = int(np.diff(tables.entry_start).max(initial=0))
        # Scaling sums a choice's weights, each of which was rounded once, and then divides.
        self.rounding_steps = 2 * longest_choice + 4
        self.choice_start = GrowingArray.around(tables.choice_start[:-1])
        self.choice_stop = GrowingArray.around(tables.choice_start[1:])
        self.action = GrowingArray.around(tables.action)
        self.entry_start = GrowingArray.around(tables.entry_start)
        self.successor = GrowingArray.around(tables.successor)
        self.probability = GrowingArray.around(_scaled_weights(tables, longest_choice))

        rewards = tables.action_reward.floats
        self.action_reward = GrowingArray.around(rewards)
        if len(rewards):
            self.action_reward_range = (float(rewards.min()), float(rewards.max()))

        self.has_terminal_states = bool(is_terminal.any())
        self._is_dead_end = (np.diff(tables.choice_start) == 0) & ~is_terminal
        self.has_dead_ends = bool(self._is_dead_end.any())

    def _pack(self, states: States) -> Packed:
        """Packs the states as the layout would, but label by label, to make no set for each."""
        packed = np.zeros((len(states), self.layout.width), np.int64)
        for name, labelled_states in states.labels.items():
            word, bit = divmod(self.layout.position[name], WORD_BITS)
            packed[labelled_states, word] |= 1 << bit
        numbers = np.arange(len(states))
        for digit, name in enumerate(states.bits):  # these spell a state's number in binary
            word, bit = divmod(self.layout.position[name], WORD_BITS)
            packed[:, word] |= (numbers >> digit & 1) << bit
        return packed

    @property
    def packed_states(self) -> Packed:
        """The true propositions of each state, as bits."""
        return self._packed_states

    def as_matrix(self, states: Ints) -> tuple[tuple[str, ...], Matrix]:
        """Returns the one variable that identifies a listed state, which is its number."""
        return (STATE_NUMBER,), states[:, None]

    def state(self, number: int) -> State:
        """Returns the state as it was given."""
        return self._states[number]

    def applicable(self, state: State) -> list[str]:
        """Returns the state's actions, or none if it is not one of the listed states."""
        if isinstance(self._states, States):
            number = self._states.number_of(state)
        else:
            number = self._states.index(state) if state in self._states else None
        return [] if number is None else list(self._tables.choices(number))

    def expand(self, states: Ints) -> None:
        """Only checks for dead ends, which are errors once they are reached and not before."""
        if self.has_dead_ends:
            dead_ends = states[self._is_dead_end[states]]
            if len(dead_ends):
                raise self.dead_end(int(dead_ends[0]))

    def exact_choices(self, state: int) -> list[ExactChoice]:
        """Returns the fractions in the tables, with each choice's weights scaled to sum to 1."""
        tables = self._tables
        return [
            ([probability for _, probability in tables.row(choice)], tables.reward(choice))
            for choice in tables.choices(state).values()
        ]


def _scaled_weights(tables: Tables, longest_choice: int) -> Floats:
    """Returns the weights, scaled so that each choice's sum to 1. If they all do so already, up to
    the rounding of a sum, it returns the tables' own array and saves a copy."""
    weights = tables.weight.floats
    if not len(weights):
        return weights
    sums = np.add.reduceat(weights, tables.entry_start[:-1])
    largest_error = max(sums.max() - 1, 1 - sums.min())
    if largest_error <= longest_choice * ROUNDING:
        return weights
    return weights / sums.repeat(np.diff(tables.entry_start))
