"""Dynamics one state at a time, in exact numbers: for simulators, and for following a policy."""

import functools
import random
from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias, TypeVar, cast

import numpy as np

from nmrdp.logic.circuit import Circuit, Layout
from nmrdp.logic.start import start_state
from nmrdp.model import ExplicitDynamics, FactoredDynamics, NumberedState, Problem, State
from nmrdp.native.arrays import unpack
from nmrdp.spaces.state_space import dead_end_error
from nmrdp.spaces.trees import leaf_in

CACHE_SIZE = 1 << 17

Source: TypeAlias = "random.Random | np.random.Generator"  # quoted, as numpy loads it on first use
_Item = TypeVar("_Item")


def drawn(chances: Sequence[tuple[_Item, Fraction]], source: Source) -> _Item:
    left = source.random()
    for item, chance in chances:
        left -= float(chance)
        if left < 0:
            return item
    return item


class Interpreter(ABC):
    @property
    @abstractmethod
    def starts(self) -> Sequence[tuple[State, Fraction]]: ...

    @abstractmethod
    def applicable(self, state: State) -> tuple[str, ...]:
        """A(s), which is empty only in a terminal state."""

    @abstractmethod
    def action_reward(self, state: State, action: str) -> Fraction: ...

    @abstractmethod
    def successors(self, state: State, action: str) -> list[tuple[State, Fraction]]: ...

    def successor_count(self, state: State, action: str) -> int:
        return len(self.successors(state, action))

    def sample(self, state: State, action: str, source: Source) -> State:
        return drawn(self.successors(state, action), source)


class TableInterpreter(Interpreter):
    def __init__(self, dynamics: ExplicitDynamics) -> None:
        self._dynamics = dynamics
        cached = functools.lru_cache(CACHE_SIZE)
        self._state = cached(dynamics.states.__getitem__)
        self._rows = cached(self._row)

    @functools.cached_property
    def starts(self) -> Sequence[tuple[State, Fraction]]:
        return [(self._state(number), p) for number, p in self._dynamics.start_distribution]

    def _row(self, state: State, action: str) -> tuple[list[tuple[State, Fraction]], Fraction]:
        tables = self._dynamics.tables
        choice = tables.choices(int(cast("NumberedState", state)))[action]
        return [(self._state(to), p) for to, p in tables.row(choice)], tables.reward(choice)

    def applicable(self, state: State) -> tuple[str, ...]:
        number = int(cast("NumberedState", state))
        names = tuple(self._dynamics.tables.choices(number))
        if not names and number not in self._dynamics.terminal:
            raise dead_end_error(state)
        return names

    def action_reward(self, state: State, action: str) -> Fraction:
        return self._rows(state, action)[1]

    def successors(self, state: State, action: str) -> list[tuple[State, Fraction]]:
        return self._rows(state, action)[0]


class TreeInterpreter(Interpreter):
    """Samples an action's effects one by one, so the number of successors does not matter."""

    def __init__(self, problem: Problem, dynamics: FactoredDynamics) -> None:
        self._problem = problem
        self._layout = Layout(problem.propositions)
        self._actions = {action.name: action for action in dynamics.actions}
        self._applies = Circuit([a.precondition for a in dynamics.actions], self._layout.inputs)
        self._effects = functools.lru_cache(CACHE_SIZE)(self._certain_and_coins)

    @functools.cached_property
    def starts(self) -> Sequence[tuple[State, Fraction]]:
        return [(start_state(self._problem), Fraction(1))]

    def applicable(self, state: State) -> tuple[str, ...]:
        numbers = unpack(self._applies(self._layout.rows([state]))[0])
        names = list(self._actions)
        if not numbers:
            raise dead_end_error(state)
        return tuple(names[number] for number in numbers)

    def action_reward(self, state: State, action: str) -> Fraction:
        return sum((leaf_in(tree, state) for tree in self._actions[action].rewards), Fraction())

    def _certain_and_coins(
        self, state: State, action: str
    ) -> tuple[State, list[tuple[str, Fraction]]]:
        chances = {name: leaf_in(t, state) for name, t in self._actions[action].effects.items()}
        certain = state.difference(chances) | {name for name, p in chances.items() if p == 1}
        return certain, [(name, p) for name, p in chances.items() if 0 < p < 1]

    def successor_count(self, state: State, action: str) -> int:
        return 1 << len(self._effects(state, action)[1])

    def successors(self, state: State, action: str) -> list[tuple[State, Fraction]]:
        certain, coins = self._effects(state, action)
        outcomes = [(certain, Fraction(1))]
        for name, p in coins:
            outcomes = [o for s, c in outcomes for o in ((s, c * (1 - p)), (s | {name}, c * p))]
        return outcomes

    def sample(self, state: State, action: str, source: Source) -> State:
        certain, coins = self._effects(state, action)
        return certain.union([name for name, p in coins if source.random() < float(p)])
