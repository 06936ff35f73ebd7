"""The states of explicit dynamics, or of a listed MDP."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from nmrdp.model import State
from nmrdp.native import Ints
from nmrdp.native.arrays import Rows
from nmrdp.spaces.state_space import StateSpace

Transitions = Mapping[str, Sequence[tuple[int, Fraction]]]


class TableSpace(StateSpace):
    """States whose transitions are given as tables."""

    def __init__(
        self,
        propositions: Sequence[str],
        actions: Sequence[str],
        states: Sequence[State],
        transitions: Sequence[Transitions],
        action_rewards: Sequence[Mapping[str, Fraction]],
        may_end: frozenset[int],
    ) -> None:
        super().__init__(propositions, actions)
        self._rows = self.layout.rows(states)
        self._transitions, self._action_rewards = transitions, action_rewards
        number = {name: index for index, name in enumerate(actions)}
        counts = np.array([len(choices) for choices in transitions], np.int32)
        self.choice_stop.append(np.cumsum(counts))
        self.choice_start.append(self.choice_stop.values - counts)
        self.action.append([number[name] for choices in transitions for name in choices])
        rows = [row for choices in transitions for row in choices.values()]
        self.entry_start.append(np.cumsum([len(row) for row in rows]))
        self.successor.append([target for row in rows for target, _ in row])
        self.probability.append([float(chance) for row in rows for _, chance in row])
        if any(action_rewards):
            pairs = zip(transitions, action_rewards, strict=True)
            paid = [float(pays.get(name, 0)) for choices, pays in pairs for name in choices]
            self.action_reward.append(paid)
            self.action_reward_range = (min(paid, default=0.0), max(paid, default=0.0))
        self.has_terminal_states = bool(may_end)
        self._is_dead_end = counts == 0
        self._is_dead_end[list(may_end)] = False

    @property
    def rows(self) -> Rows:
        return self._rows

    def applicable(self, state: State) -> list[str]:
        numbers = np.flatnonzero((self._rows == self.layout.rows([state])).all(axis=1))
        return list(self._transitions[numbers[0]]) if len(numbers) else []

    def expand(self, states: Ints) -> None:
        stuck = states[self._is_dead_end[states]]
        if len(stuck):
            raise self.dead_end(int(stuck[0]))

    def exact_choices(self, state: int) -> list[tuple[list[Fraction], Fraction]]:
        pays = self._action_rewards[state] if self._action_rewards else {}
        return [
            ([chance for _, chance in row], pays.get(name, Fraction()))
            for name, row in self._transitions[state].items()
        ]
