"""The smallest equivalent MDP: merge the e-states that no feasible continuation tells apart."""

import functools

import numpy as np

from nmrdp.logic.monitor import pairs
from nmrdp.native import Ints, Longs, kernel
from nmrdp.native.arrays import ranges
from nmrdp.native.interner import Interner, mix
from nmrdp.runtime.budget import Budget
from nmrdp.translators.array_mdp import ArrayMdp

_FULL_ROUNDS = 12  # after these, it pays to find out which e-states can still split


def minimised(mdp: ArrayMdp, budget: Budget) -> ArrayMdp:
    """The quotient of a fully expanded MDP, by Moore's partition refinement."""
    starts = mdp.target_start.values
    lengths = np.where(starts < 0, 0, mdp.space.entry_ranges(mdp.state.values)[1]).astype(np.int32)
    blocks = Interner().add(pairs(mdp.state.values, mdp.output.values))
    sizes = np.bincount(blocks, minlength=len(mdp)).astype(np.int64)
    count = int(blocks.max()) + 1
    rounds = 0
    neighbours = None
    active = np.arange(len(mdp), dtype=np.int32)
    while count < len(mdp):
        budget.check()
        budget.report(f"{count:,} of {len(mdp):,} e-states told apart")
        active = active[sizes[blocks[active]] > 1]
        slots = np.full(2 << len(active).bit_length(), -1, np.int32)
        first = np.empty_like(active)
        _find_representatives(starts, lengths, mdp.targets.values, blocks, active, slots, first)
        # The twins of a block's first e-state keep its number.
        keeps = first[np.unique(blocks[active], return_index=True)[1]]
        moves = ~np.isin(first, keeps, kind="table") if len(active) else np.zeros(0, np.bool_)
        if not moves.any():
            return _quotient(mdp, Interner().add(blocks.astype(np.int64)), lengths)
        moved = active[moves]
        fresh = count + np.unique(first[moves], return_inverse=True)[1]
        np.subtract.at(sizes, blocks[moved], 1)
        np.add.at(sizes, fresh, 1)
        blocks[moved] = fresh
        count = int(fresh.max()) + 1
        rounds = rounds + 1
        if rounds >= _FULL_ROUNDS:
            neighbours = neighbours or _Predecessors(mdp)
            active = neighbours.before(moved)
    return mdp


class _Predecessors:
    """Blocks never mix states, so the e-states over some states are whole blocks."""

    def __init__(self, mdp: ArrayMdp) -> None:
        self._state = mdp.state.values
        space = mdp.space
        expanded = np.unique(self._state[mdp.target_start.values >= 0])
        first, counts = space.entry_ranges(expanded)
        successors = space.successor.values[ranges(first, counts)]
        self._sources = _Groups(successors, expanded.repeat(counts), len(space))
        self._over = _Groups(self._state, np.arange(len(mdp), dtype=np.int32), len(space))

    def before(self, e_states: Ints) -> Ints:
        """All the e-states over the states that lead to these ones' states."""
        return self._over.of(self._sources.of(self._state[e_states]))


class _Groups:
    def __init__(self, keys: Ints, items: Ints, count: int) -> None:
        self._items = items[keys.argsort(kind="stable")]
        self._counts = np.bincount(keys, minlength=count)
        self._starts = np.cumsum(self._counts) - self._counts

    def of(self, keys: Ints) -> Ints:
        keys = np.unique(keys)
        return self._items[ranges(self._starts[keys], self._counts[keys])]


class _Quotient(ArrayMdp):
    def __init__(self, whole: ArrayMdp, blocks: Ints, kept: Longs) -> None:
        super().__init__(whole.space, whole.totals, lambda e_state: whole.label(int(kept[e_state])))
        self._whole = whole
        self._blocks = blocks
        self.starts = whole.starts.renumbered(blocks)
        self.has_goal = whole.has_goal

    @functools.cached_property
    def other_entrances(self) -> Ints:
        found = self._whole.other_entrances
        return np.where(found < 0, found, self._blocks[found])


def _quotient(mdp: ArrayMdp, blocks: Ints, lengths: Ints) -> ArrayMdp:
    kept = np.unique(blocks, return_index=True)[1]
    quotient = _Quotient(mdp, blocks, kept)
    quotient.state.append(mdp.state.values[kept])
    quotient.output.append(mdp.output.values[kept])
    quotient.reward.append(mdp.reward.values[kept])
    starts = mdp.target_start.values[kept]
    lengths = lengths[kept]
    quotient.target_start.append(np.where(starts < 0, starts, np.cumsum(lengths) - lengths))
    quotient.targets.append(blocks[mdp.targets.values[ranges(starts, lengths)]])
    return quotient


@kernel
def _find_representatives(
    starts: Longs,
    lengths: Ints,
    targets: Ints,
    blocks: Ints,
    active: Ints,
    slots: Ints,
    first: Ints,
) -> None:
    """For each active e-state, the place of the first whose block and targets' blocks are its
    own."""
    mask = len(slots) - 1
    for place in range(len(active)):
        e_state = active[place]
        twin = -1
        start = starts[e_state]
        length = lengths[e_state]
        hashed = mix(0, blocks[e_state])
        for entry in range(length):
            hashed = mix(hashed, blocks[targets[start + entry]])
        slot = hashed & mask
        while slots[slot] >= 0 and twin < 0:
            other = active[slots[slot]]
            if blocks[other] == blocks[e_state]:
                twin = slots[slot]
                for entry in range(length):
                    if blocks[targets[start + entry]] != blocks[targets[starts[other] + entry]]:
                        twin = -1
                        break
            slot = (slot + 1) & mask if twin < 0 else slot
        if twin < 0:
            slots[slot] = twin = place
        first[place] = twin
