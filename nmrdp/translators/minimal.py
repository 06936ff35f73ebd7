"""The minimal equivalent MDP, by Moore's partition refinement for automata (Moore, 1956).

A fully expanded product MDP goes in. Out comes its quotient, in which two e-states over the same
state are merged if every feasible continuation gives them the same *outputs*: rewards, violations
and the meeting of the goal. No equivalent MDP can merge any others, so none is smaller.

Probabilities play no part. E-states over one state have the same entries, and each entry leads to
one e-state, so the MDP can be minimised like a deterministic automaton whose inputs are entries.

The first partition has a *block* for each pair of a state and an output. Each round splits the
blocks by *signature*, which is an e-state's block together with the blocks of its targets. When a
round splits nothing, e-states in one block agree now and after any step, and so for ever.
"""

import functools

import numpy as np

from nmrdp.logic.monitor import pairs
from nmrdp.native import Ints, Longs, inline, kernel
from nmrdp.native.arrays import ranges
from nmrdp.native.interner import Interner, mix
from nmrdp.runtime.budget import Budget
from nmrdp.translators.array_mdp import NO_E_STATE, ArrayMdp

# After this many rounds over all blocks, it pays to build an index of predecessors, and to look
# only at the blocks that the last round can have affected.
_FULL_ROUNDS = 12
_FREE_SLOT = -1


def minimised(mdp: ArrayMdp, budget: Budget) -> ArrayMdp:
    """Returns the minimal MDP equivalent to a fully expanded one, which may be that MDP itself."""
    partition = _Partition(mdp)
    candidates = np.arange(len(mdp), dtype=np.int32)  # the e-states of the blocks that may split
    predecessors = None
    rounds = 0
    while partition.block_count < len(mdp):
        budget.check()
        budget.report(f"{partition.block_count:,} of {len(mdp):,} e-states told apart")
        candidates = partition.without_singletons(candidates)
        moved = partition.split(candidates)
        if not len(moved):
            return partition.quotient()
        rounds += 1
        if rounds >= _FULL_ROUNDS:
            predecessors = predecessors or _Predecessors(mdp)
            candidates = predecessors.of(moved)
    return mdp


class _Partition:
    """A partition of an MDP's e-states into numbered blocks. No block mixes states or outputs."""

    def __init__(self, mdp: ArrayMdp) -> None:
        self._mdp = mdp
        self._target_counts = mdp.target_counts()
        self._block = Interner().add(pairs(mdp.state.values, mdp.output.values))  # by e-state
        self._size = np.bincount(self._block, minlength=len(mdp)).astype(np.int64)  # by block
        self.block_count = int(self._block.max()) + 1

    def without_singletons(self, e_states: Ints) -> Ints:
        """Returns those of the e-states that share their block with another."""
        return e_states[self._size[self._block[e_states]] > 1]

    def split(self, e_states: Ints) -> Ints:
        """Splits some whole blocks by signature, and returns the e-states whose block is new.

        The part that has a block's first e-state keeps the block's number. So only an e-state with
        a target among those returned has a new signature.
        """
        block = self._block
        representative = self._representatives(e_states)
        if not len(e_states):
            return e_states
        _, first_of_each_block = np.unique(block[e_states], return_index=True)
        is_moving = ~np.isin(representative, representative[first_of_each_block], kind="table")
        moved = e_states[is_moving]
        if len(moved):
            _, part = np.unique(representative[is_moving], return_inverse=True)
            new_blocks = self.block_count + part
            np.subtract.at(self._size, block[moved], 1)
            np.add.at(self._size, new_blocks, 1)
            block[moved] = new_blocks
            self.block_count = int(new_blocks.max()) + 1
        return moved

    def _representatives(self, e_states: Ints) -> Ints:
        """Returns, for each of the e-states, the index of the first one with its signature."""
        representative = np.empty_like(e_states)
        slots = np.full(2 << len(e_states).bit_length(), _FREE_SLOT, np.int32)
        _find_representatives(
            self._mdp.target_start.values,
            self._target_counts,
            self._mdp.targets.values,
            self._block,
            e_states,
            slots,
            representative,
        )
        return representative

    def quotient(self) -> ArrayMdp:
        """Returns the MDP with one e-state for each block, in the order of their first members."""
        block = Interner().add(self._block.astype(np.int64))
        return _Quotient(self._mdp, block, self._target_counts)


class _Quotient(ArrayMdp):
    """The MDP in which e-state e of `whole` has become `block[e]`. Each block is a copy of its
    first member."""

    def __init__(self, whole: ArrayMdp, block: Ints, target_counts: Ints) -> None:
        _, kept = np.unique(block, return_index=True)
        super().__init__(whole.space, whole.totals, lambda e_state: whole.label(int(kept[e_state])))
        self._whole = whole
        self._block = block
        self.starts = whole.starts.renumbered(block)
        self.has_goal = whole.has_goal
        self.state.append(whole.state.values[kept])
        self.output.append(whole.output.values[kept])
        self.reward.append(whole.reward.values[kept])
        old_starts = whole.target_start.values[kept]
        counts = target_counts[kept]
        new_starts = np.cumsum(counts) - counts
        # A negative start is a mark such as LEAF, which must be kept as it is.
        self.target_start.append(np.where(old_starts < 0, old_starts, new_starts))
        self.targets.append(block[whole.targets.values[ranges(old_starts, counts)]])

    @functools.cached_property
    def other_start_e_states(self) -> Ints:
        """The blocks of the whole MDP's `other_start_e_states`."""
        e_states = self._whole.other_start_e_states
        return np.where(e_states == NO_E_STATE, e_states, self._block[e_states])


class _Predecessors:
    """Finds a superset of the predecessors of e-states, from an index over states alone."""

    def __init__(self, mdp: ArrayMdp) -> None:
        space = mdp.space
        self._state = mdp.state.values
        expanded = np.unique(self._state[mdp.is_expanded])
        first, counts = space.entry_ranges(expanded)
        successors = space.successor.values[ranges(first, counts)]
        self._states_before = _MultiMap(successors, expanded.repeat(counts), len(space))
        self._e_states_over = _MultiMap(
            self._state, np.arange(len(mdp), dtype=np.int32), len(space)
        )

    def of(self, e_states: Ints) -> Ints:
        """Returns all the e-states over the states that lead to the states of these. As no block
        mixes states, the result consists of whole blocks."""
        states = self._states_before.values_of(self._state[e_states])
        return self._e_states_over.values_of(states)


class _MultiMap:
    """Maps each key below `key_count` to the values beside it, in compressed sparse row form."""

    def __init__(self, keys: Ints, values: Ints, key_count: int) -> None:
        self._values = values[keys.argsort(kind="stable")]
        self._counts = np.bincount(keys, minlength=key_count)
        self._starts = np.cumsum(self._counts) - self._counts

    def values_of(self, keys: Ints) -> Ints:
        """Returns the values of all the keys. A repeated key counts once."""
        keys = np.unique(keys)
        return self._values[ranges(self._starts[keys], self._counts[keys])]


@kernel
def _find_representatives(
    target_start: Longs,
    target_counts: Ints,
    targets: Ints,
    block: Ints,
    e_states: Ints,
    slots: Ints,
    representative: Ints,
) -> None:
    """Computes `_Partition._representatives`. `slots` is an empty hash table, with linear probing,
    of indices into `e_states`. Signatures are compared in full, so collisions do no harm."""
    mask = len(slots) - 1
    for index in range(len(e_states)):
        e_state = e_states[index]
        start = target_start[e_state]
        count = target_counts[e_state]
        hashed = mix(0, block[e_state])
        for entry in range(count):
            hashed = mix(hashed, block[targets[start + entry]])
        slot = hashed & mask
        while slots[slot] != _FREE_SLOT:
            other = e_states[slots[slot]]
            if block[other] == block[e_state] and _lead_to_the_same_blocks(
                targets, block, start, target_start[other], count
            ):
                break
            slot = (slot + 1) & mask
        if slots[slot] == _FREE_SLOT:
            slots[slot] = index
        representative[index] = slots[slot]


@inline
def _lead_to_the_same_blocks(
    targets: Ints, block: Ints, start: int, other_start: int, count: int
) -> bool:
    """Compares the `count` targets from `start` with those from `other_start`."""
    entry = 0
    while entry < count and block[targets[start + entry]] == block[targets[other_start + entry]]:
        entry += 1
    return entry == count
