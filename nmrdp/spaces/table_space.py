"""The states of explicit dynamics, or of a listed MDP. It shares their arrays."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from nmrdp.model import State
from nmrdp.model.certificate import STATE_NUMBER
from nmrdp.model.numbers import ROUNDING
from nmrdp.model.tables import States, Tables
from nmrdp.native import Bools, Floats, Ints
from nmrdp.native.arrays import WORD_BITS, Growing, Rows
from nmrdp.spaces.state_space import StateSpace


class TableSpace(StateSpace):
    def __init__(
        self, propositions: Sequence[str], states: Sequence[State], tables: Tables, may_end: Bools
    ) -> None:
        super().__init__(propositions, tables.action_names)
        self._states = states
        self._tables = tables
        self._rows = (
            self._packed(states) if isinstance(states, States) else self.layout.rows(states)
        )
        self.choice_start = Growing.around(tables.choice_start[:-1])
        self.choice_stop = Growing.around(tables.choice_start[1:])
        self.action = Growing.around(tables.action)
        self.entry_start = Growing.around(tables.entry_start)
        self.successor = Growing.around(tables.successor)
        self.probability = Growing.around(self._probabilities())
        self.action_reward = Growing.around(paid := tables.action_reward.floats)
        if len(paid):
            self.action_reward_range = (float(paid.min()), float(paid.max()))
        self.has_terminal_states = bool(may_end.any())
        self._is_dead_end = (np.diff(tables.choice_start) == 0) & ~may_end
        self.has_dead_ends = bool(self._is_dead_end.any())

    def _packed(self, states: States) -> Rows:
        rows = np.zeros((len(states), self.layout.width), np.int64)
        numbers = np.arange(len(states))
        for name, at in states.labels.items():
            word, bit = divmod(self.layout.position[name], WORD_BITS)
            rows[at, word] |= 1 << bit
        for place, name in enumerate(states.bits):
            word, bit = divmod(self.layout.position[name], WORD_BITS)
            rows[:, word] |= (numbers >> place & 1) << bit
        return rows

    def _probabilities(self) -> Floats:
        """The weights themselves, if scaling them would change no more than rounding does."""
        weights = self._tables.weight.floats
        starts = self._tables.entry_start
        longest = int(np.diff(starts).max(initial=0))
        self.rounding_steps = 2 * longest + 4
        sums = np.add.reduceat(weights, starts[:-1]) if len(weights) else weights
        if max(sums.max(initial=1) - 1, 1 - sums.min(initial=1)) <= longest * ROUNDING:
            return weights
        return weights / sums.repeat(np.diff(starts))

    @property
    def rows(self) -> Rows:
        return self._rows

    def as_matrix(self, states: Ints) -> tuple[tuple[str, ...], np.ndarray]:
        return (STATE_NUMBER,), states[:, None]

    def state(self, number: int) -> State:
        return self._states[number]

    def applicable(self, state: State) -> list[str]:
        if isinstance(self._states, States):
            number = self._states.number_of(state)
        else:
            number = self._states.index(state) if state in self._states else None
        return [] if number is None else list(self._tables.choices(number))

    def expand(self, states: Ints) -> None:
        for stuck in states[self._is_dead_end[states]][:1] if self.has_dead_ends else ():
            raise self.dead_end(int(stuck))

    def exact_choices(self, state: int) -> list[tuple[list[Fraction], Fraction]]:
        tables = self._tables
        return [
            ([chance for _, chance in tables.row(choice)], tables.reward(choice))
            for choice in tables.choices(state).values()
        ]
