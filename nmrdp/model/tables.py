"""Explicit dynamics in compressed sparse row (CSR) arrays, and views of those as Python data.

A model with millions of transitions cannot afford a Python object for each. So its transitions are
kept in `Tables`, its labels in `States`, and its start distribution in `Starts`. `ExplicitDynamics`
still promises sequences of sets and dicts of exact fractions. A `View` keeps that promise by
building one item at a time, when it is asked for.
"""

import functools
import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from nmrdp.model.numbers import Number, as_float, exact
from nmrdp.model.states import STATE_BIT, NumberedState, State

# Pairs (successor, probability).
Distribution = tuple[tuple[int, Fraction], ...]
Indices = NDArray[np.int32]

_Item = TypeVar("_Item")
# Reading a float as a decimal is slow, and most models repeat a few probabilities.
_cached_exact = functools.lru_cache(1 << 16)(exact)


@dataclass(frozen=True, eq=False)
class Numbers:
    """An array of rationals, held as floats for the solvers and recoverable exactly.

    Without `codes`, number i is the decimal that `floats[i]` prints as. With them it is
    `distinct[codes[i]]`, which may be a fraction such as 1/3, and `floats[i]` is that rounded.
    """

    floats: NDArray[np.float64]
    codes: Indices | None = None
    distinct: Sequence[Fraction] = ()

    @staticmethod
    def of(numbers: Iterable[Number]) -> "Numbers":
        """Returns the array of these numbers. Each distinct one is converted only once."""
        code_of: dict[Number, int] = {}
        codes = np.array([code_of.setdefault(each, len(code_of)) for each in numbers], np.int32)
        distinct = list(map(exact, code_of))
        distinct_floats = np.array(list(map(as_float, distinct)), np.float64)
        return Numbers(distinct_floats[codes], codes, distinct)

    def __len__(self) -> int:
        return len(self.floats)

    def exact(self, start: int, stop: int) -> list[Fraction]:
        """Returns the numbers from position `start` up to `stop`, as fractions."""
        if self.codes is None:
            return list(map(_cached_exact, self.floats[start:stop].tolist()))
        return [self.distinct[code] for code in self.codes[start:stop].tolist()]

    def taken(self, positions: Indices) -> "Numbers":
        """Returns the array of the numbers at these positions."""
        codes = None if self.codes is None else self.codes[positions]
        return Numbers(self.floats[positions], codes, self.distinct)


@dataclass(frozen=True, eq=False)
class Tables:
    """The transitions and action rewards of explicit dynamics, in CSR form.

    A *choice* is a state-action pair, as in PRISM and Storm; the solvers call it a row. An *entry*
    is one outcome of a choice. The choices of state `s` run from `choice_start[s]` up to
    `choice_start[s + 1]`, and `entry_start` gives the entries of a choice in the same way.
    """

    action_names: tuple[str, ...]
    choice_start: Indices  # by state, and one more
    action: Indices  # by choice: an index into `action_names`
    entry_start: Indices  # by choice, and one more
    successor: Indices  # by entry
    weight: Numbers  # by entry: the probability, once a choice's weights are scaled to sum to 1
    action_reward: Numbers  # by choice, or empty if no action pays

    @staticmethod
    def of(
        action_names: Sequence[str],
        transitions: Sequence[Mapping[str, Sequence[tuple[int, Number]]]],
        action_rewards: Sequence[Mapping[str, Number]],
    ) -> "Tables":
        """Returns the arrays for these fields of `ExplicitDynamics`."""
        number_of = {name: number for number, name in enumerate(action_names)}
        actions = [number_of[name] for choices in transitions for name in choices]
        rows = [row for choices in transitions for row in choices.values()]
        rewards: list[Number] = []
        if any(action_rewards):
            for choices, reward_of in zip(transitions, action_rewards, strict=True):
                rewards += [reward_of.get(name, 0) for name in choices]
        return Tables(
            action_names=tuple(action_names),
            choice_start=np.cumsum([0, *map(len, transitions)], dtype=np.int32),
            action=np.array(actions, np.int32),
            entry_start=np.cumsum([0, *map(len, rows)], dtype=np.int32),
            successor=np.array([successor for row in rows for successor, _ in row], np.int32),
            weight=Numbers.of(probability for row in rows for _, probability in row),
            action_reward=Numbers.of(rewards),
        )

    def choices(self, state: int) -> dict[str, int]:
        """Returns the number of the choice for each action that applies in the state."""
        first, stop = self.choice_start[state : state + 2].tolist()
        actions = self.action[first:stop].tolist()
        return {self.action_names[action]: choice for choice, action in enumerate(actions, first)}

    def row(self, choice: int) -> Distribution:
        """Returns the choice's distribution over successors, which sums to exactly 1."""
        first, stop = self.entry_start[choice : choice + 2].tolist()
        weights = self.weight.exact(first, stop)
        total = sum(weights, Fraction())
        probabilities = weights if total == 1 else [weight / total for weight in weights]
        return tuple(zip(self.successor[first:stop].tolist(), probabilities, strict=True))

    def reward(self, choice: int) -> Fraction:
        """Returns what the choice's action pays."""
        if len(self.action_reward) == 0:
            return Fraction()
        return self.action_reward.exact(choice, choice + 1)[0]


class View(Sequence[_Item]):
    """A read-only sequence that builds each item on demand, and otherwise acts like a tuple.

    A subclass defines `item` and `__len__`. A view equals any sequence of the same items.
    """

    @abstractmethod
    def item(self, index: int) -> _Item:
        """Builds the item at an index, which is in range and not negative."""

    @overload
    def __getitem__(self, index: int) -> _Item: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[_Item]: ...
    def __getitem__(self, index: int | slice) -> _Item | Sequence[_Item]:
        chosen = range(len(self))[index]  # this resolves negative indices, and checks the bounds
        if isinstance(chosen, int):
            return self.item(chosen)
        return tuple(map(self.item, chosen))

    def __iter__(self) -> Iterator[_Item]:
        return map(self.item, range(len(self)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sequence):
            return NotImplemented
        if self is other:
            return True
        return len(self) == len(other) and all(a == b for a, b in zip(self, other, strict=True))

    def __add__(self, other: tuple[_Item, ...]) -> tuple[_Item, ...]:
        return (*self, *other)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self):,}>"


class Transitions(View[Mapping[str, Distribution]]):
    """`ExplicitDynamics.transitions` as a view of `Tables`."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables

    def __len__(self) -> int:
        return len(self.tables.choice_start) - 1

    def item(self, index: int) -> Mapping[str, Distribution]:
        """Returns the distribution of each action that applies in the state of this number."""
        choices = self.tables.choices(index)
        return {name: self.tables.row(choice) for name, choice in choices.items()}


class ActionRewards(View[Mapping[str, Fraction]]):
    """`ExplicitDynamics.action_rewards` as a view of `Tables`. It is empty if no action pays."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables

    def __len__(self) -> int:
        if len(self.tables.action_reward) == 0:
            return 0
        return len(self.tables.choice_start) - 1

    def item(self, index: int) -> Mapping[str, Fraction]:
        """Returns the rewards, other than 0, of the actions in the state of this number."""
        rewards = {}
        for name, choice in self.tables.choices(index).items():
            reward = self.tables.reward(choice)
            if reward:
                rewards[name] = reward
        return rewards


class _LabelsByState(NamedTuple):
    """The labels of each state, in CSR form."""

    names: list[str]
    start: NDArray[np.intp]  # by state, and one more: a position in `label`
    label: NDArray[np.intp]  # an index into `names`


class States(View[State]):
    """The states of explicit dynamics, stored by label.

    Args:
        count: The number of states.
        labels: For each proposition, the numbers of the states in which it is true, in order.
        has_bits: Whether the bits of a state's number are propositions too. They are needed where
            the labels alone would make two states the same set.
    """

    def __init__(self, count: int, labels: Mapping[str, Indices], *, has_bits: bool) -> None:
        self._count = count
        self.labels = {name: states for name, states in labels.items() if len(states)}
        bit_count = (count - 1).bit_length() if has_bits else 0
        self.bits = [f"{STATE_BIT}{bit}" for bit in range(bit_count)]

    @staticmethod
    def of(states: Sequence[Iterable[str]]) -> "States":
        """Returns the states that have these true propositions, and no bits."""
        labels: dict[str, list[int]] = {}
        for number, true in enumerate(states):
            for name in true:
                labels.setdefault(name, []).append(number)
        arrays = {name: np.array(numbers, np.int32) for name, numbers in labels.items()}
        return States(len(states), arrays, has_bits=False)

    def __len__(self) -> int:
        return self._count

    @functools.cached_property
    def _by_state(self) -> _LabelsByState:
        """The transpose of `labels`, found by sorting all the (state, label) pairs by state."""
        pair_state = np.concatenate([np.empty(0, np.int32), *self.labels.values()])
        sizes = [len(states) for states in self.labels.values()]
        pair_label = np.arange(len(self.labels)).repeat(sizes)
        order = np.argsort(pair_state, kind="stable")
        return _LabelsByState(
            names=list(self.labels),
            start=np.searchsorted(pair_state[order], np.arange(self._count + 1)),
            label=pair_label[order],
        )

    def item(self, index: int) -> State:
        """Returns the state of this number."""
        names, start, label = self._by_state
        labels = [names[each] for each in label[start[index] : start[index + 1]].tolist()]
        bits = [name for bit, name in enumerate(self.bits) if (index >> bit) & 1]
        return NumberedState(labels + bits, index)

    @functools.cached_property
    def _numbers(self) -> dict[State, int]:
        return {state: number for number, state in enumerate(self)}

    def number_of(self, state: State) -> int | None:
        """Returns the number of the state with exactly these true propositions, or None."""
        if not self.bits:
            return self._numbers.get(state)
        number = sum(1 << bit for bit, name in enumerate(self.bits) if name in state)
        if number < self._count and self.item(number) == state:
            return number
        return None

    def mentions(self) -> list[str]:
        """Returns the propositions, ordered by the first state that has each and then by name."""
        first_states = [(int(states[0]), name) for name, states in self.labels.items()]
        first_states += [(1 << bit, name) for bit, name in enumerate(self.bits)]
        return [name for _, name in sorted(first_states)]


class Starts(View[tuple[int, Fraction]]):
    """A start distribution, whose items are pairs (state, probability).

    The `states` are distinct. Their `weights` are positive, and are scaled to sum to exactly 1.
    """

    def __init__(self, states: Indices, weights: Numbers) -> None:
        self.states = states
        self.weights = weights

    @staticmethod
    def of(pairs: Sequence[tuple[int, Number]]) -> "Starts":
        """Returns the distribution of these pairs (state, weight)."""
        if isinstance(pairs, Starts):
            return pairs
        states = np.array([state for state, _ in pairs], np.int32)
        return Starts(states, Numbers.of(weight for _, weight in pairs))

    def __len__(self) -> int:
        return len(self.states)

    @functools.cached_property
    def _total_weight(self) -> Fraction:
        return sum(self.weights.exact(0, len(self)), Fraction())

    @property
    def chances(self) -> NDArray[np.float64]:
        """The probability of each of `states`, in floats."""
        return self.weights.floats / math.fsum(self.weights.floats)

    def item(self, index: int) -> tuple[int, Fraction]:
        """Returns the state at this position, with its exact probability."""
        weight = self.weights.exact(index, index + 1)[0]
        return int(self.states[index]), weight / self._total_weight
