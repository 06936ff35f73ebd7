"""Gauss-Seidel sweeps over a large component, which skip what has converged and use all cores.

A Gauss-Seidel sweep backs nodes up in place, so each backup sees the ones before it. Here
consecutive nodes are grouped twice over:

- A *chunk* is a few dozen nodes. It is *stale* if a value that it reads has changed since it was
  last swept, and only stale chunks are swept. So when none is stale, a full sweep would change
  nothing, which is what verifying a bound needs.
- A *block* is a range of chunks. Blocks are coloured so that no two of one colour share an edge,
  and those of one colour are swept in parallel (multicolour Gauss-Seidel). The blocks do not depend
  on the number of cores, so neither does the result.

A *node* is an e-state (state of the product MDP) of the component, or a collapsed end component. An
*exit* is an e-state outside that a node leads to. A vector of values has a *slot* for each node,
and then one for each exit. A *row* is a node with one action, and an *entry* is one outcome of a
row. The constants for chunks, blocks and work are there for speed, and no bound rests on them.
"""

from typing import NamedTuple

import numpy as np

from nmrdp.native import Bools, Ints, Longs, inline, kernel, reused
from nmrdp.runtime.budget import Budget
from nmrdp.runtime.threads import core_count, in_parallel
from nmrdp.solvers.listed.topological.backups import ESTIMATE, back_up
from nmrdp.solvers.listed.topological.component import ENTRIES, NODES, ROWS, Component, WholeMdp

_CHUNK_NODES = 32  # fewer would skip more backups, and take more bookkeeping
_BLOCK_ENTRIES = 100_000  # the least work in a block; a thread is not worth starting for less
_MOST_BLOCKS = 16  # more would share more edges, and so need more colours
_WORK_A_CALL = 5_000_000  # the kernel then returns, so that Python can check the time limit
_PAIR_BASE = 1 << 32  # two chunk numbers are packed as first × this + second, for sorting


class _Chunks(NamedTuple):
    """For each chunk, in CSR form, the chunks that read its values."""

    # The nodes in a chunk. The last chunk may have fewer.
    nodes_each: int
    # By chunk, and one more: where its readers begin in `reader`.
    reader_start: Ints
    reader: Ints
    # By chunk.
    is_stale: Bools


class _Block(NamedTuple):
    """The chunks from `first_chunk` up to, but not including, `stop_chunk`."""

    first_chunk: int
    stop_chunk: int


class Sweeper:
    """Sweeps the component that is loaded. `work` counts the rows and entries visited so far."""

    def __init__(self, whole: WholeMdp, component: Component, budget: Budget) -> None:
        self._whole = whole
        self._component = component
        self._budget = budget
        self.work_a_sweep = int(component.sizes[ENTRIES] + component.sizes[ROWS])
        self.work = 0
        chunk_count = _divide_rounding_up(int(component.sizes[NODES]), _CHUNK_NODES)
        pairs = np.empty(min(self.work_a_sweep, chunk_count * chunk_count), np.int64)
        last_reader = np.full(chunk_count, -1, np.int32)
        pairs = pairs[: _list_reads(component, _CHUNK_NODES, last_reader, pairs)]
        pairs.sort()
        read, reader = np.divmod(pairs, _PAIR_BASE)
        chunks = _Chunks(
            nodes_each=_CHUNK_NODES,
            reader_start=np.searchsorted(read, np.arange(chunk_count + 1)).astype(np.int32),
            reader=reader.astype(np.int32),
            is_stale=np.ones(chunk_count, np.bool_),
        )
        self._chunks = reused(chunks)
        block_count = min(self.work_a_sweep // _BLOCK_ENTRIES, _MOST_BLOCKS, chunk_count)
        self._colours = _colour_blocks(read, reader, chunk_count, max(block_count, 1))

    def run(self, mode: int, threshold: float, most_work: float, *, resumes: bool = False) -> bool:
        """Sweeps with `back_up` in this mode, and returns whether nothing is left to change.

        It stops after the sweep in which `most_work` runs out. `resumes` promises that neither the
        values nor the arguments have changed since the last call, so that no more chunks are stale.
        """
        is_stale = self._chunks.is_stale
        limit = self.work + most_work
        if not resumes:
            is_stale[:] = True
        while True:
            self._budget.check()
            if self._colours:
                for blocks in self._colours:
                    self._sweep_in_parallel(blocks, mode, threshold)
            else:  # with one thread, one call can take many sweeps
                work = int(min(limit - self.work, _WORK_A_CALL))
                self.work += self._sweep_block(_Block(0, len(is_stale)), mode, threshold, work)
            if not is_stale.any():
                return True
            if self.work >= limit:
                return False

    def _sweep_block(self, block: _Block, mode: int, threshold: float, most_work: int) -> int:
        return _sweep(self._whole, self._component, self._chunks, block, mode, threshold, most_work)

    def _sweep_in_parallel(self, blocks: list[_Block], mode: int, threshold: float) -> None:
        """Sweeps each of these blocks once. They must share no edge."""
        is_stale = self._chunks.is_stale
        waiting = [each for each in blocks if is_stale[each.first_chunk : each.stop_chunk].any()]
        queue = iter(waiting)  # shared by the threads
        work_done = list[int]()

        def take_blocks(_: int) -> None:
            for block in queue:
                # With no work allowed, a block is swept just once. Two threads may mark the same
                # chunk of another colour as stale, but both write True, and nobody sweeps it now.
                work_done.append(self._sweep_block(block, mode, threshold, 0))

        in_parallel(take_blocks, min(core_count(), len(waiting)))
        self.work += sum(work_done)


def _divide_rounding_up(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)


def _colour_blocks(
    read: Longs, reader: Longs, chunk_count: int, block_count: int
) -> list[list[_Block]]:
    """Colours the blocks greedily, given that chunk `reader[i]` reads chunk `read[i]`.

    Returns the blocks of each colour, or nothing if the component is to be swept by one thread.
    """
    share_an_edge = np.zeros((block_count, block_count), np.bool_)
    share_an_edge[read * block_count // chunk_count, reader * block_count // chunk_count] = True
    share_an_edge |= share_an_edge.T
    colours: list[list[int]] = []
    for block in range(block_count):
        for colour in colours:
            if not share_an_edge[block, colour].any():
                colour.append(block)
                break
        else:
            colours.append([block])
    # With fewer than two blocks to a colour on average, threads would gain too little.
    if len(colours) == 1 or len(colours) > block_count // 2:
        return []
    starts = [_divide_rounding_up(chunk_count * n, block_count) for n in range(block_count + 1)]
    return [[_Block(starts[block], starts[block + 1]) for block in colour] for colour in colours]


@kernel
def _list_reads(component: Component, nodes_each: int, last_reader: Ints, pairs: Longs) -> int:
    """Lists each pair (a chunk, a chunk that reads it) once, and returns how many there are.

    Every chunk counts as reading itself, so that a value that has changed is looked at again.
    """
    count = 0
    for chunk in range(len(last_reader)):
        first_row = component.row_start[chunk * nodes_each]
        stop_row = component.row_start[min((chunk + 1) * nodes_each, component.sizes[NODES])]
        last_reader[chunk] = chunk
        pairs[count] = chunk * _PAIR_BASE + chunk
        count += 1
        for entry in range(component.entry_start[first_row], component.entry_start[stop_row]):
            read = component.target[entry] // nodes_each
            if component.target[entry] < component.sizes[NODES] and last_reader[read] != chunk:
                last_reader[read] = chunk
                pairs[count] = read * _PAIR_BASE + chunk
                count += 1
    return count


@kernel
def _sweep(
    whole: WholeMdp,
    component: Component,
    chunks: _Chunks,
    block: _Block,
    mode: int,
    threshold: float,
    most_work: int,
) -> int:
    """Sweeps the block's stale chunks once, and again until none is stale or `most_work` is done.

    Returns the work that it did.
    """
    work = 0
    while True:
        work_before = work
        for chunk in range(block.first_chunk, block.stop_chunk):
            if not chunks.is_stale[chunk]:
                continue
            chunks.is_stale[chunk] = False
            first = chunk * chunks.nodes_each
            stop = min(first + chunks.nodes_each, component.sizes[NODES])
            if _back_up_nodes(whole, component, first, stop, mode, threshold):
                for index in range(chunks.reader_start[chunk], chunks.reader_start[chunk + 1]):
                    chunks.is_stale[chunks.reader[index]] = True
            first_row = component.row_start[first]
            stop_row = component.row_start[stop]
            work += stop_row - first_row
            work += component.entry_start[stop_row] - component.entry_start[first_row]
        if work == work_before or work >= most_work:
            return work


@inline
def _back_up_nodes(
    whole: WholeMdp, component: Component, first: int, stop: int, mode: int, threshold: float
) -> bool:
    """Backs up a range of nodes, and returns whether any changed."""
    changed = False
    if mode == ESTIMATE:  # the usual case has a loop of its own, which is compiled without tests
        for node in range(first, stop):
            changed |= back_up(whole, component, node, ESTIMATE, threshold)
    else:
        for node in range(first, stop):
            changed |= back_up(whole, component, node, mode, threshold)
    return changed
