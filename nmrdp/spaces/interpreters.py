"""Interpreters, which run a problem's dynamics one state at a time, in exact fractions.

Simulating a run, or following a given policy, visits few of a problem's states. So an interpreter
numbers and lists nothing: it takes a state and an action, and gives or samples the successors.
This module has the interface, and the interpreters of tables and of decision trees. That of guarded
commands is in `commands.interpreter`.
"""

import functools
import random
from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias, TypeVar, cast

import numpy as np

from nmrdp.logic.circuit import Circuit, Layout
from nmrdp.logic.start import start_state
from nmrdp.model import ExplicitDynamics, FactoredDynamics, NumberedState, Problem, State
from nmrdp.native.arrays import unpack
from nmrdp.spaces.state_space import dead_end_error
from nmrdp.spaces.trees import leaf_in

CACHE_SIZE = 1 << 17  # how many results each cache keeps, for runs that revisit their states

# A source of random numbers. It is quoted because naming `np.random` would import it.
Source: TypeAlias = "random.Random | np.random.Generator"
_Item = TypeVar("_Item")


def drawn(distribution: Sequence[tuple[_Item, Fraction]], source: Source) -> _Item:
    """Returns one item at random, using one random number (inverse transform sampling)."""
    remaining = source.random()
    for item, probability in distribution:
        remaining -= float(probability)
        if remaining < 0:
            return item
    return item  # the last, if the rounded probabilities sum to a little under 1


class Interpreter(ABC):
    """The dynamics of one problem. An `action` must be applicable in the `state` beside it."""

    @property
    @abstractmethod
    def starts(self) -> Sequence[tuple[State, Fraction]]:
        """The start states, each with its probability."""

    @abstractmethod
    def applicable(self, state: State) -> tuple[str, ...]:
        """Returns the state's actions. A terminal state has none, and any other state without
        actions raises an `InputError`."""

    @abstractmethod
    def action_reward(self, state: State, action: str) -> Fraction:
        """Returns what taking the action pays."""

    @abstractmethod
    def successors(self, state: State, action: str) -> list[tuple[State, Fraction]]:
        """Returns the states that can follow, each with its probability."""

    def successor_count(self, state: State, action: str) -> int:
        """Returns the number of successors. A subclass may do so without listing them."""
        return len(self.successors(state, action))

    def sample(self, state: State, action: str, source: Source) -> State:
        """Draws one successor."""
        return drawn(self.successors(state, action), source)


class _TableRow(NamedTuple):
    successors: list[tuple[State, Fraction]]
    reward: Fraction


class TableInterpreter(Interpreter):
    """Looks up explicit dynamics. Its states are `NumberedState`s, which know their numbers."""

    def __init__(self, dynamics: ExplicitDynamics) -> None:
        self._dynamics = dynamics
        self._state = functools.lru_cache(CACHE_SIZE)(dynamics.states.__getitem__)
        self._row = functools.lru_cache(CACHE_SIZE)(self._read_row)

    @functools.cached_property
    def starts(self) -> Sequence[tuple[State, Fraction]]:
        """The start states, each with its probability."""
        return [(self._state(number), p) for number, p in self._dynamics.start_distribution]

    def applicable(self, state: State) -> tuple[str, ...]:
        """Returns the actions that the tables list for the state."""
        number = int(cast("NumberedState", state))
        actions = tuple(self._dynamics.tables.choices(number))
        if not actions and number not in self._dynamics.terminal:
            raise dead_end_error(state)
        return actions

    def action_reward(self, state: State, action: str) -> Fraction:
        """Returns the reward that the tables list."""
        return self._row(state, action).reward

    def successors(self, state: State, action: str) -> list[tuple[State, Fraction]]:
        """Returns the successors that the tables list."""
        return self._row(state, action).successors

    def _read_row(self, state: State, action: str) -> _TableRow:
        tables = self._dynamics.tables
        choice = tables.choices(int(cast("NumberedState", state)))[action]
        successors = [(self._state(number), p) for number, p in tables.row(choice)]
        return _TableRow(successors, tables.reward(choice))


class TreeInterpreter(Interpreter):
    """Evaluates actions whose effects are decision trees.

    Each tree gives the probability that its proposition is true next, independently of the others.
    A proposition whose probability is neither 0 nor 1 is called a *coin*. With n coins there are
    2^n successors, but sampling one takes only n draws.
    """

    def __init__(self, problem: Problem, dynamics: FactoredDynamics) -> None:
        self._problem = problem
        self._layout = Layout(problem.propositions)
        self._actions = {action.name: action for action in dynamics.actions}
        preconditions = [action.precondition for action in dynamics.actions]
        self._preconditions = Circuit(preconditions, self._layout.inputs)
        self._effects = functools.lru_cache(CACHE_SIZE)(self._evaluate_effects)

    @functools.cached_property
    def starts(self) -> Sequence[tuple[State, Fraction]]:
        """The problem's one start state."""
        return [(start_state(self._problem), Fraction(1))]

    def applicable(self, state: State) -> tuple[str, ...]:
        """Returns the actions whose preconditions hold."""
        (truth_bits,) = self._preconditions(self._layout.pack_states([state]))
        numbers = unpack(truth_bits)
        if not numbers:
            raise dead_end_error(state)
        names = list(self._actions)
        return tuple(names[number] for number in numbers)

    def action_reward(self, state: State, action: str) -> Fraction:
        """Returns the sum of the action's reward trees."""
        return sum((leaf_in(tree, state) for tree in self._actions[action].rewards), Fraction())

    def successor_count(self, state: State, action: str) -> int:
        """Returns 2 to the power of the number of coins."""
        _, coins = self._effects(state, action)
        return 1 << len(coins)

    def successors(self, state: State, action: str) -> list[tuple[State, Fraction]]:
        """Returns a successor for each way in which the coins can fall."""
        certain, coins = self._effects(state, action)
        outcomes = [(certain, Fraction(1))]
        for name, chance_of_true in coins:
            doubled = []
            for successor, probability in outcomes:
                doubled.append((successor, probability * (1 - chance_of_true)))
                doubled.append((successor | {name}, probability * chance_of_true))
            outcomes = doubled
        return outcomes

    def sample(self, state: State, action: str, source: Source) -> State:
        """Draws one successor by tossing each coin."""
        certain, coins = self._effects(state, action)
        return certain.union([name for name, p in coins if source.random() < float(p)])

    def _evaluate_effects(
        self, state: State, action: str
    ) -> tuple[State, list[tuple[str, Fraction]]]:
        """Returns the propositions that are surely true next, and the coins with their chances."""
        effects = self._actions[action].effects
        chances = {name: leaf_in(tree, state) for name, tree in effects.items()}
        unaffected = state.difference(chances)
        made_true = {name for name, chance in chances.items() if chance == 1}
        coins = [(name, chance) for name, chance in chances.items() if 0 < chance < 1]
        return unaffected | made_true, coins
