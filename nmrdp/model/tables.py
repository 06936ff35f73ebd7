"""Explicit dynamics as arrays. The views make one state's set or row only when it is asked for."""

import functools
import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from nmrdp.model.numbers import as_float, exact
from nmrdp.model.states import STATE_BIT, NumberedState, State

Distribution = tuple[tuple[int, Fraction], ...]
Indices = NDArray[np.int32]

_Item = TypeVar("_Item")
_exactly = functools.lru_cache(1 << 16)(exact)


@dataclass(frozen=True, eq=False)
class Numbers:
    """Each float means the decimal that it prints as, unless `codes` points into `distinct`."""

    floats: NDArray[np.float64]
    codes: Indices | None = None
    distinct: Sequence[Fraction] = ()

    @staticmethod
    def of(numbers: Iterable[Any]) -> "Numbers":
        code_of: dict[Any, int] = {}
        codes = np.array([code_of.setdefault(each, len(code_of)) for each in numbers], np.int32)
        distinct = list(map(exact, code_of))
        return Numbers(np.array(list(map(as_float, distinct)), np.float64)[codes], codes, distinct)

    def __len__(self) -> int:
        return len(self.floats)

    def exact(self, start: int, stop: int) -> list[Fraction]:
        if self.codes is None:
            return list(map(_exactly, self.floats[start:stop].tolist()))
        return [self.distinct[code] for code in self.codes[start:stop].tolist()]

    def taken(self, positions: NDArray[Any]) -> "Numbers":
        codes = None if self.codes is None else self.codes[positions]
        return Numbers(self.floats[positions], codes, self.distinct)


@dataclass(frozen=True, eq=False)
class Tables:
    """A *choice* is a state with one of its actions, and an *entry* a choice with a successor. A
    choice's probabilities are its `weight`s, scaled to sum to exactly 1."""

    action_names: tuple[str, ...]
    choice_start: Indices  # by state, and one more
    action: Indices  # by choice
    entry_start: Indices  # by choice, and one more
    successor: Indices  # by entry
    weight: Numbers
    action_reward: Numbers  # by choice; empty if no action pays

    @staticmethod
    def of(
        action_names: Sequence[str],
        transitions: Sequence[Mapping[str, Sequence[tuple[int, Any]]]],
        action_rewards: Sequence[Mapping[str, Any]],
    ) -> "Tables":
        number = {name: index for index, name in enumerate(action_names)}
        rows = [row for own in transitions for row in own.values()]
        pairs = zip(transitions, action_rewards, strict=True) if any(action_rewards) else ()
        return Tables(
            tuple(action_names),
            np.cumsum([0, *map(len, transitions)], dtype=np.int32),
            np.array([number[name] for own in transitions for name in own], np.int32),
            np.cumsum([0, *map(len, rows)], dtype=np.int32),
            np.array([target for row in rows for target, _ in row], np.int32),
            Numbers.of(chance for row in rows for _, chance in row),
            Numbers.of(pays.get(name, 0) for own, pays in pairs for name in own),
        )

    def choices(self, state: int) -> dict[str, int]:
        first, stop = self.choice_start[state : state + 2].tolist()
        actions = self.action[first:stop].tolist()
        return {self.action_names[action]: first + n for n, action in enumerate(actions)}

    def row(self, choice: int) -> Distribution:
        first, stop = self.entry_start[choice : choice + 2].tolist()
        weights = self.weight.exact(first, stop)
        total = sum(weights, Fraction())
        chances = weights if total == 1 else [weight / total for weight in weights]
        return tuple(zip(self.successor[first:stop].tolist(), chances, strict=True))

    def reward(self, choice: int) -> Fraction:
        return (
            self.action_reward.exact(choice, choice + 1)[0]
            if len(self.action_reward)
            else Fraction()
        )


class View(Sequence[_Item]):
    """Equal to any sequence of the same items."""

    @abstractmethod
    def item(self, index: int) -> _Item: ...

    @overload
    def __getitem__(self, index: int) -> _Item: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[_Item]: ...
    def __getitem__(self, index: int | slice) -> _Item | Sequence[_Item]:
        chosen = range(len(self))[index]
        return self.item(chosen) if isinstance(chosen, int) else tuple(map(self.item, chosen))

    def __iter__(self) -> Iterator[_Item]:
        return map(self.item, range(len(self)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sequence):
            return NotImplemented
        return self is other or (
            len(self) == len(other) and all(a == b for a, b in zip(self, other, strict=True))
        )

    def __add__(self, other: tuple[_Item, ...]) -> tuple[_Item, ...]:
        return (*self, *other)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self):,}>"


class Transitions(View[Mapping[str, Distribution]]):
    def __init__(self, tables: Tables) -> None:
        self.tables = tables

    def __len__(self) -> int:
        return len(self.tables.choice_start) - 1

    def item(self, index: int) -> Mapping[str, Distribution]:
        return {
            name: self.tables.row(choice) for name, choice in self.tables.choices(index).items()
        }


class ActionRewards(View[Mapping[str, Fraction]]):
    def __init__(self, tables: Tables) -> None:
        self.tables = tables

    def __len__(self) -> int:
        return len(self.tables.choice_start) - 1 if len(self.tables.action_reward) else 0

    def item(self, index: int) -> Mapping[str, Fraction]:
        choices = self.tables.choices(index).items()
        return {name: paid for name, choice in choices if (paid := self.tables.reward(choice))}


class States(View[State]):
    """`labels` has each name's states, in order. With `has_bits`, the bits of a state's number are
    propositions too, so that no two states are the same set."""

    def __init__(self, count: int, labels: Mapping[str, Indices], *, has_bits: bool) -> None:
        self._count = count
        self.labels = {name: at for name, at in labels.items() if len(at)}
        self.bits = [f"{STATE_BIT}{bit}" for bit in range((count - 1).bit_length())] * has_bits

    @staticmethod
    def of(states: Sequence[Iterable[str]]) -> "States":
        labels: dict[str, list[int]] = {}
        for number, true in enumerate(states):
            for name in true:
                labels.setdefault(name, []).append(number)
        arrays = {name: np.array(at, np.int32) for name, at in labels.items()}
        return States(len(states), arrays, has_bits=False)

    def __len__(self) -> int:
        return self._count

    @functools.cached_property
    def _by_state(self) -> tuple[list[str], NDArray[Any], NDArray[Any]]:
        states = np.concatenate([np.empty(0, np.int32), *self.labels.values()])
        order = np.argsort(states, kind="stable")
        names = np.arange(len(self.labels)).repeat([len(at) for at in self.labels.values()])
        return (
            list(self.labels),
            names[order],
            np.searchsorted(states[order], np.arange(self._count + 1)),
        )

    def item(self, index: int) -> State:
        names, label, start = self._by_state
        true = [names[each] for each in label[start[index] : start[index + 1]].tolist()]
        return NumberedState(
            true + [name for bit, name in enumerate(self.bits) if index >> bit & 1], index
        )

    @functools.cached_property
    def _numbers(self) -> dict[State, int]:
        return {state: number for number, state in enumerate(self)}

    def number_of(self, state: State) -> int | None:
        if not self.bits:
            return self._numbers.get(state)
        number = sum(1 << bit for bit, name in enumerate(self.bits) if name in state)
        return number if number < self._count and self.item(number) == state else None

    def mentions(self) -> list[str]:
        """By the first state that has them, and then by name."""
        firsts = [(int(at[0]), name) for name, at in self.labels.items()]
        return [
            name for _, name in sorted([*firsts, *((1 << n, b) for n, b in enumerate(self.bits))])
        ]


class Starts(View[tuple[int, Fraction]]):
    """A distribution over distinct states: positive weights, scaled to sum to exactly 1."""

    def __init__(self, states: Indices, weights: Numbers) -> None:
        self.states = states
        self.weights = weights

    @staticmethod
    def of(pairs: Sequence[tuple[int, Any]]) -> "Starts":
        if isinstance(pairs, Starts):
            return pairs
        return Starts(
            np.array([state for state, _ in pairs], np.int32), Numbers.of(p for _, p in pairs)
        )

    def __len__(self) -> int:
        return len(self.states)

    @functools.cached_property
    def _total(self) -> Fraction:
        return sum(self.weights.exact(0, len(self)), Fraction())

    @property
    def chances(self) -> NDArray[np.float64]:
        return self.weights.floats / math.fsum(self.weights.floats)

    def item(self, index: int) -> tuple[int, Fraction]:
        return int(self.states[index]), self.weights.exact(index, index + 1)[0] / self._total
