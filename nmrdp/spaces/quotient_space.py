"""Probabilistic bisimulation (Larsen and Skou, 1991), by partition refinement with signatures.

A fully expanded space goes in, with the *letter* of each state: what the reward formulae can see of
it. A smaller space comes out, with one state for each *block* of bisimilar states. Two states are
bisimilar if they have the same letter, and each choice (state-action pair) of one is matched by a
choice of the other with the same reward and the same probability of entering each block. The
actions' names need not match. No reward can tell such states apart, so optimal values are kept.

Refinement starts with a block for each letter. Each round gives every state a *signature*, which
hashes its set of choices over the current blocks, and splits the blocks by signature. It stops when
no block splits.

Hashes only propose the partition. `MergedSpace.is_faithful` then compares every state with its
block. So a collision, or a difference too small for the hashes, loses the merge, never the answer.
"""

import math
from typing import NamedTuple

import numpy as np

from nmrdp.logic.monitor import LOW_HALF, pairs
from nmrdp.model import State
from nmrdp.model.numbers import ROUNDING
from nmrdp.model.tables import Starts
from nmrdp.native import Floats, Ints, Longs, kernel
from nmrdp.native.arrays import GrowingArray, Packed, ranges
from nmrdp.native.interner import Interner, mix
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.state_space import ExactChoice, StateSpace

_MOST_KEPT = 1 / 2  # refinement is abandoned once the blocks exceed this share of the states
_FREE_SLOT = -1


class _Entries(NamedTuple):
    """A space's entries, for kernels."""

    start: Ints  # by choice, and one more
    successor: Ints
    probability: Floats

    @staticmethod
    def of(space: StateSpace) -> "_Entries":
        return _Entries(space.entry_start.values, space.successor.values, space.probability.values)


class MergedSpace(StateSpace):
    """The quotient of the space `whole`.

    State s of `whole` becomes state `block[s]` here, and its choice c becomes choice `kind[c]`. So
    a *kind* is a set of matching choices in one block. Kinds must be numbered in the order of their
    blocks, and `representatives` has one choice of each. A block has the propositions of its first
    state.
    """

    def __init__(self, whole: StateSpace, block: Ints, kind: Ints, representatives: Ints) -> None:
        super().__init__(whole.layout.names, whole.actions)
        self.whole = whole
        self.block = block
        self.kind = kind
        _, first_states = np.unique(block, return_index=True)
        self._packed_states = whole.packed_states_of(first_states.astype(np.int32))
        # Starts that share a block stay apart in this list, which is only ever summed over.
        self.starts = Starts(block[whole.starts.states], whole.starts.weights)
        self.roots = np.flatnonzero(np.bincount(self.starts.states)).astype(np.int32)
        self._copy_choices(representatives)
        self._sum_entries(representatives)
        self.action_reward_range = whole.action_reward_range
        self.has_terminal_states = whole.has_terminal_states
        self.has_dead_ends = False
        self.merges_states = True
        self.sums_rewards = whole.sums_rewards

    def _copy_choices(self, representatives: Ints) -> None:
        whole = self.whole
        block_of_kind = self.block[states_of_choices(whole)[representatives]]
        counts = np.bincount(block_of_kind, minlength=len(self))
        stops = np.cumsum(counts)
        self.choice_start.append(stops - counts)
        self.choice_stop.append(stops)
        self.action.append(whole.action.values[representatives])
        if len(whole.action_reward):
            self.action_reward.append(whole.action_reward.values[representatives])

    def _sum_entries(self, representatives: Ints) -> None:
        """Gives each kind one entry for each block that its representative can enter."""
        start, successor, probability = _Entries.of(self.whole)
        lengths = start[representatives + 1] - start[representatives]
        entries = ranges(start[representatives], lengths)
        kinds = np.arange(len(representatives)).repeat(lengths)
        kinds_and_blocks, merged_entry = np.unique(
            pairs(kinds, self.block[successor[entries]]), return_inverse=True
        )
        sums = np.bincount(merged_entry, weights=probability[entries])
        self.successor = GrowingArray.around((kinds_and_blocks & LOW_HALF).astype(np.int32))
        self.probability = GrowingArray.around(sums.astype(float))
        self.entry_start.append(np.cumsum(np.bincount(kinds_and_blocks >> 32)))

    def is_faithful(self) -> bool:
        """Returns whether the partition is a bisimulation, up to the rounding of probabilities.

        If so, it also sets `rounding_steps` to cover the differences that it allowed.
        """
        whole = self.whole
        if not self._has_every_kind_in_every_state():
            return False
        rewards = whole.action_reward.values
        if len(rewards) and not np.array_equal(rewards, self.action_reward.values[self.kind]):
            return False
        deviation = _largest_deviation(
            _Entries.of(whole), self.block, self.kind, _Entries.of(self), np.zeros(len(self))
        )
        # A probability of entering a block is a sum of the probabilities of some entries.
        longest_choice = int(np.diff(whole.entry_start.values).max(initial=0))
        steps_of_a_sum = whole.rounding_steps + longest_choice
        if deviation > 2 * steps_of_a_sum * ROUNDING:  # more than rounding both sums can explain
            return False
        self.rounding_steps = steps_of_a_sum + math.ceil(deviation / ROUNDING) + 2
        return True

    def _has_every_kind_in_every_state(self) -> bool:
        """A state's kinds are a subset of its block's, which run from `first` to `stop - 1`. So it
        has them all exactly if the sum of kind + 1 over its distinct kinds is the full one."""
        first = self.choice_start.values.astype(np.int64)
        stop = self.choice_stop.values.astype(np.int64)
        full_sums = (first + 1 + stop) * (stop - first) // 2
        sums = _distinct_sums(self.whole, self.kind.astype(np.int64))
        return np.array_equal(sums, full_sums[self.block])

    @property
    def packed_states(self) -> Packed:
        """The true propositions of each block's first state, as bits."""
        return self._packed_states

    def expand(self, states: Ints) -> None:
        """Does nothing, as all blocks are expanded already."""

    def exact_choices(self, state: int) -> list[ExactChoice]:
        """Raises a `TypeError`. Solvers that may need fractions must not be given this space."""
        raise TypeError("merged states agree only up to rounding, so they have no exact choices")

    def applicable(self, state: State) -> list[str]:
        """Returns the actions of a state of the whole space."""
        return self.whole.applicable(state)


def states_of_choices(space: StateSpace) -> Ints:
    """Returns the state of each choice. Every state must be expanded."""
    first = space.choice_start.values
    counts = space.choice_stop.values - first
    owners = np.empty(len(space.action), np.int32)
    owners[ranges(first, counts)] = np.arange(len(first), dtype=np.int32).repeat(counts)
    return owners


def merged(
    space: StateSpace, letters: Ints, most_rounds: int, budget: Budget
) -> MergedSpace | None:
    """Returns the quotient of a fully expanded space, given the letter of each state.

    Returns None if too few states merge, if refinement needs more than `most_rounds` rounds, or if
    the hashes proposed a wrong partition.
    """
    reward_numbers = Interner().add(space.action_reward.values.view(np.int64))
    choice_hashes = np.empty(len(space.action), np.int64)
    block = Interner().add(letters.astype(np.int64))
    for _ in range(most_rounds):
        budget.check()
        block_count = int(block.max()) + 1
        if block_count > _MOST_KEPT * len(space):
            return None
        _hash_choices(_Entries.of(space), block, reward_numbers, choice_hashes)
        signatures = _distinct_sums(space, choice_hashes)
        refined = Interner(2).add(np.column_stack([block, signatures]))
        if refined.max() + 1 == block_count:
            quotient = _quotient(space, block, choice_hashes)
            return quotient if quotient.is_faithful() else None
        block = refined
    return None


def _quotient(space: StateSpace, block: Ints, choice_hashes: Longs) -> MergedSpace:
    """Returns the quotient in which the choices of one block with equal hashes are one kind."""
    kinds = Interner(may_index=False)
    kind_as_found = kinds.add(pairs(block[states_of_choices(space)], choice_hashes))
    in_order_of_blocks = kinds.keys[:, 0].argsort()
    new_number = in_order_of_blocks.argsort()  # the inverse permutation
    kind = new_number[kind_as_found].astype(np.int32)
    representatives = np.empty(len(kinds), np.int32)
    representatives[kind] = np.arange(len(kind))
    return MergedSpace(space, block, kind, representatives)


def _distinct_sums(space: StateSpace, words: Longs) -> Longs:
    """Returns, for each state, the sum of word + 1 over the distinct words of its choices. The sum
    depends only on the set of words, not on their order or on repeats."""
    starts = space.choice_start.values
    stops = space.choice_stop.values
    most_choices = int((stops - starts).max())
    table = np.empty(2 << most_choices.bit_length(), np.int64)
    sums = np.empty(len(space), np.int64)
    _sum_distinct(starts, stops, words, table, sums)
    return sums


@kernel
def _hash_choices(entries: _Entries, block: Ints, reward_numbers: Ints, hashes: Longs) -> None:
    """Hashes each choice's reward, and its distribution over the blocks.

    Each block gets a pseudo-random number, and a distribution is summed up by its mean of those.
    The mean does not depend on how a block's probability is spread over entries. Truncating it
    hides nearly all differences that are due to rounding.
    """
    for choice in range(len(hashes)):
        mean = 0.3  # keeps a mean that is whole, or half, away from where truncation jumps
        for entry in range(entries.start[choice], entries.start[choice + 1]):
            mean += entries.probability[entry] * mix(1, block[entries.successor[entry]])
        reward_number = reward_numbers[choice] if len(reward_numbers) else 0
        hashes[choice] = mix(mix(1, reward_number), int(mean))


@kernel
def _sum_distinct(starts: Ints, stops: Ints, words: Longs, table: Longs, sums: Longs) -> None:
    """Computes `_distinct_sums`. `table` is room for a hash set of any one state's words."""
    for state in range(len(sums)):
        sums[state] = 0
        size = 2
        while size < 2 * (stops[state] - starts[state]):
            size *= 2
        for slot in range(size):
            table[slot] = _FREE_SLOT
        for choice in range(starts[state], stops[state]):
            slot = words[choice] & (size - 1)
            while table[slot] != _FREE_SLOT and table[slot] != words[choice]:
                slot = (slot + 1) & (size - 1)
            if table[slot] == _FREE_SLOT:
                table[slot] = words[choice]
                sums[state] += words[choice] + 1


@kernel
def _largest_deviation(
    whole: _Entries, block: Ints, kind: Ints, quotient: _Entries, mass: Floats
) -> float:
    """Returns the largest relative difference between a choice's probability of entering a block
    and that of its kind. It is infinite if the choice can enter a block that its kind cannot.

    `mass` is working memory, by block, and must start as zeros.
    """
    largest = 0.0
    for choice in range(len(kind)):
        for entry in range(whole.start[choice], whole.start[choice + 1]):
            mass[block[whole.successor[entry]]] += whole.probability[entry]
        for entry in range(quotient.start[kind[choice]], quotient.start[kind[choice] + 1]):
            target = quotient.successor[entry]
            expected = quotient.probability[entry]
            if mass[target] != expected:
                largest = max(largest, abs(mass[target] - expected) / max(mass[target], expected))
            mass[target] = 0.0
        for entry in range(whole.start[choice], whole.start[choice + 1]):
            if mass[block[whole.successor[entry]]] != 0:
                return math.inf
    return largest
