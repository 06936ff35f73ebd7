"""Merges the states that no reward can tell apart: a probabilistic bisimulation, in which actions
may go by other names.

Hashes propose the blocks, and every state is then compared with its block. So a collision, or a
difference too small for the hashes, loses the merge and never the answer.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from nmrdp.logic.monitor import LOW_HALF, pairs
from nmrdp.model import State
from nmrdp.model.numbers import ROUNDING
from nmrdp.model.tables import Starts
from nmrdp.native import Floats, Ints, Longs, kernel
from nmrdp.native.arrays import Growing, Rows, ranges
from nmrdp.native.interner import Interner, mix
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.state_space import StateSpace

_MOST_KEPT = 1 / 2  # of the states; a merge that keeps more is not worth having


class _Entries(NamedTuple):
    start: Ints
    successor: Ints
    probability: Floats

    @staticmethod
    def of(space: StateSpace) -> "_Entries":
        return _Entries(space.entry_start.values, space.successor.values, space.probability.values)


class MergedSpace(StateSpace):
    """State b stands for the states of `whole` whose `block` is b, and choice c for those of their
    choices whose `kind` is c. It has the propositions of the block's first state."""

    def __init__(self, whole: StateSpace, block: Ints, kind: Ints, models: Ints) -> None:
        """`models` has a choice of each kind; kinds are in the order of their blocks."""
        super().__init__(whole.layout.names, whole.actions)
        self.whole = whole
        self.block = block
        self.kind = kind
        self._rows = whole.rows_of(np.unique(block, return_index=True)[1].astype(np.int32))
        # Starts that share a block stay apart in the list, which is only ever summed over.
        self.starts = Starts(block[whole.starts.states], whole.starts.weights)
        self.roots = np.flatnonzero(np.bincount(self.starts.states)).astype(np.int32)
        counts = np.bincount(block[owners_of(whole)[models]], minlength=len(self._rows))
        self.choice_stop.append(np.cumsum(counts))
        self.choice_start.append(np.cumsum(counts) - counts)
        self.action.append(whole.action.values[models])
        if len(whole.action_reward):
            self.action_reward.append(whole.action_reward.values[models])
        self._sum_entries(models)
        self.action_reward_range = whole.action_reward_range
        self.has_terminal_states = whole.has_terminal_states
        self.has_dead_ends = False
        self.merges_states = True
        self.sums_rewards = whole.sums_rewards

    def _sum_entries(self, models: Ints) -> None:
        start, successor, probability = _Entries.of(self.whole)
        lengths = start[models + 1] - start[models]
        entries = ranges(start[models], lengths)
        cells, which = np.unique(
            pairs(np.arange(len(models)).repeat(lengths), self.block[successor[entries]]),
            return_inverse=True,
        )
        self.successor = Growing.around((cells & LOW_HALF).astype(np.int32))
        self.probability = Growing.around(np.bincount(which, probability[entries]).astype(float))
        self.entry_start.append(np.cumsum(np.bincount(cells >> 32)))

    def is_faithful(self) -> bool:
        """Whether each state has every kind of choice of its block, and each choice is as its kind
        but for rounding. Any such difference is counted into `rounding_steps`."""
        whole = self.whole
        paid = self.whole.action_reward.values
        # Kinds are its block's own, so only with all of them does a state come to this sum.
        first, stop = (
            each.values.astype(np.int64) for each in (self.choice_start, self.choice_stop)
        )
        due = (first + 1 + stop) * (stop - first) // 2
        if not np.array_equal(_distinct_sums(whole, self.kind.astype(np.int64)), due[self.block]):
            return False
        if len(paid) and not np.array_equal(paid, self.action_reward.values[self.kind]):
            return False
        deviation = _largest_deviation(
            _Entries.of(whole), self.block, self.kind, _Entries.of(self), np.zeros(len(self))
        )
        own = whole.rounding_steps + int(np.diff(whole.entry_start.values).max(initial=0))
        if deviation > 2 * own * ROUNDING:
            return False
        self.rounding_steps = own + math.ceil(deviation / ROUNDING) + 2
        return True

    @property
    def rows(self) -> Rows:
        return self._rows

    def expand(self, states: Ints) -> None:
        """All are expanded already."""

    def exact_choices(self, state: int) -> list[tuple[list[Fraction], Fraction]]:
        raise TypeError("merged states agree only up to rounding, so they have no exact choices")

    def applicable(self, state: State) -> list[str]:
        return self.whole.applicable(state)


def owners_of(space: StateSpace) -> Ints:
    """By choice: its state. Every state must be expanded."""
    first = space.choice_start.values
    counts = space.choice_stop.values - first
    owners = np.empty(len(space.action), np.int32)
    owners[ranges(first, counts)] = np.arange(len(first), dtype=np.int32).repeat(counts)
    return owners


def merged(
    space: StateSpace, letters: Ints, most_rounds: int, budget: Budget
) -> MergedSpace | None:
    """Of a fully expanded space, by state the `letters` that rewards read. None if too few states
    merge, or if finding out takes more rounds."""
    paid = space.action_reward.values
    hashes = np.empty(len(space.action), np.int64)
    payments = Interner().add(paid.view(np.int64))
    block = Interner().add(letters.astype(np.int64))
    for _ in range(most_rounds):
        budget.check()
        if (count := int(block.max()) + 1) > _MOST_KEPT * len(space):
            return None
        _hash_choices(_Entries.of(space), block, payments, hashes)
        finer = Interner(2).add(np.column_stack([block, _distinct_sums(space, hashes)]))
        if finer.max() + 1 == count:
            kinds = Interner(may_index=False)
            kind = kinds.add(pairs(block[owners_of(space)], hashes))
            order = kinds.rows[:, 0].argsort()
            kind = order.argsort()[kind].astype(np.int32)
            models = np.empty(len(order), np.int32)
            models[kind] = np.arange(len(kind))
            result = MergedSpace(space, block, kind, models)
            return result if result.is_faithful() else None
        block = finer
    return None


def _distinct_sums(space: StateSpace, words: Longs) -> Longs:
    """By state: the sum of word + 1 over the distinct words of its choices."""
    starts = space.choice_start.values
    stops = space.choice_stop.values
    seen = np.empty(2 << int((stops - starts).max()).bit_length(), np.int64)
    _sum_distinct(starts, stops, words, seen, sums := np.empty(len(space), np.int64))
    return sums


@kernel
def _hash_choices(entries: _Entries, block: Ints, payments: Ints, hashes: Longs) -> None:
    """With an arbitrary number on each block, a choice's mean stands for its distribution."""
    for choice in range(len(hashes)):
        mean = 0.3  # keeps round numbers away from where `int` steps
        for entry in range(entries.start[choice], entries.start[choice + 1]):
            mean += entries.probability[entry] * mix(1, block[entries.successor[entry]])
        hashes[choice] = mix(mix(1, payments[choice] if len(payments) else 0), int(mean))


@kernel
def _sum_distinct(starts: Ints, stops: Ints, words: Longs, seen: Longs, sums: Longs) -> None:
    """`seen` is a hash table with room for any state's words."""
    for state in range(len(sums)):
        sums[state] = 0
        size = 2
        while size < 2 * (stops[state] - starts[state]):
            size *= 2
        for slot in range(size):
            seen[slot] = -1
        for choice in range(starts[state], stops[state]):
            slot = words[choice] & (size - 1)
            while seen[slot] >= 0 and seen[slot] != words[choice]:
                slot = (slot + 1) & (size - 1)
            if seen[slot] < 0:
                seen[slot] = words[choice]
                sums[state] += words[choice] + 1


@kernel
def _largest_deviation(
    whole: _Entries, block: Ints, kind: Ints, kinds: _Entries, mass: Floats
) -> float:
    """Relative, between a choice's chance of entering a block and its kind's; infinite if it may
    enter a block that its kind cannot. `mass` starts as zeros."""
    largest = 0.0
    for choice in range(len(kind)):
        for entry in range(whole.start[choice], whole.start[choice + 1]):
            mass[block[whole.successor[entry]]] += whole.probability[entry]
        for entry in range(kinds.start[kind[choice]], kinds.start[kind[choice] + 1]):
            target = kinds.successor[entry]
            due = kinds.probability[entry]
            if mass[target] != due:
                largest = max(largest, abs(mass[target] - due) / max(mass[target], due))
            mass[target] = 0.0
        for entry in range(whole.start[choice], whole.start[choice + 1]):
            if mass[block[whole.successor[entry]]] != 0:
                return math.inf
    return largest
