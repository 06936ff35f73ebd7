"""The smallest equivalent MDP: merge the e-states that no feasible continuation tells apart."""

import numpy as np

from nmrdp.logic.monitor import pairs
from nmrdp.native import Ints, Longs, kernel
from nmrdp.native.arrays import ranges
from nmrdp.native.interner import Interner, mix
from nmrdp.runtime.budget import Budget
from nmrdp.translators.array_mdp import ArrayMdp


def minimised(mdp: ArrayMdp, budget: Budget) -> ArrayMdp:
    """The quotient of a fully expanded MDP, by Moore's partition refinement."""
    starts = mdp.target_start.values
    lengths = np.where(starts < 0, 0, mdp.space.entry_ranges(mdp.state.values)[1]).astype(np.int32)
    blocks = Interner().add(pairs(mdp.state.values, mdp.output.values))
    count = int(blocks.max()) + 1
    slots = np.empty(2 << len(mdp).bit_length(), np.int32)
    while count < len(mdp):
        budget.check()
        budget.report(f"{count:,} of {len(mdp):,} e-states told apart")
        slots[:] = -1
        finer, sizes = np.empty_like(blocks), np.bincount(blocks).astype(np.int64)
        finer_count = _split(starts, lengths, mdp.targets.values, blocks, sizes, slots, finer)
        if finer_count == count:
            return _quotient(mdp, blocks, lengths)
        blocks, count = finer, finer_count
    return mdp


def _quotient(mdp: ArrayMdp, blocks: Ints, lengths: Ints) -> ArrayMdp:
    kept = np.unique(blocks, return_index=True)[1]
    quotient = ArrayMdp(mdp.space, mdp.totals, lambda e_state: mdp.label(int(kept[e_state])))
    quotient.initial = int(blocks[mdp.initial])
    quotient.state.append(mdp.state.values[kept])
    quotient.output.append(mdp.output.values[kept])
    quotient.reward.append(mdp.reward.values[kept])
    starts, lengths = mdp.target_start.values[kept], lengths[kept]
    quotient.target_start.append(np.where(starts < 0, starts, np.cumsum(lengths) - lengths))
    quotient.targets.append(blocks[mdp.targets.values[ranges(starts, lengths)]])
    return quotient


@kernel
def _split(
    starts: Longs,
    lengths: Ints,
    targets: Ints,
    blocks: Ints,
    sizes: Longs,
    slots: Ints,
    finer: Ints,
) -> int:
    """Two e-states stay together iff they and their targets were; returns the number of blocks."""
    count, mask = 0, len(slots) - 1
    for e_state in range(len(blocks)):
        twin = -1
        if sizes[blocks[e_state]] > 1:
            start, length = starts[e_state], lengths[e_state]
            hashed = mix(0, blocks[e_state])
            for entry in range(length):
                hashed = mix(hashed, blocks[targets[start + entry]])
            slot = hashed & mask
            while slots[slot] >= 0 and twin < 0:
                other = slots[slot]
                if blocks[other] == blocks[e_state]:
                    twin = other
                    for entry in range(length):
                        if blocks[targets[start + entry]] != blocks[targets[starts[other] + entry]]:
                            twin = -1
                            break
                slot = (slot + 1) & mask
            if twin < 0:
                slots[slot] = e_state
        if twin < 0:
            finer[e_state] = count
            count += 1
        else:
            finer[e_state] = finer[twin]
    return count
