"""Sweeps over a large component: in a good order, skipping what has settled, and on all cores."""

from typing import NamedTuple

import numpy as np

from nmrdp.native import Bools, Ints, Longs, kernel, reused
from nmrdp.runtime.budget import Budget
from nmrdp.runtime.threads import core_count, in_parallel
from nmrdp.solvers.listed.topological.backups import SETTLE, update
from nmrdp.solvers.listed.topological.component import (
    ENTRIES,
    NODES,
    ROWS,
    SLOTS,
    Component,
    WholeMdp,
)

_CHUNK_NODES = 32
_BLOCK_ENTRIES = 100_000  # at the least; a thread is not worth starting for fewer
_MOST_BLOCKS = 16
_WORK_A_CALL = 5_000_000


class _Chunks(NamedTuple):
    """Runs of nodes. One is swept only if a chunk that it reads has changed since it last was."""

    nodes: int
    reader_start: Ints
    reader: Ints
    is_stale: Bools


class Sweeper:
    """Chunks are dealt into blocks, and blocks that share no edge run side by side. The blocks do
    not depend on the number of cores, so neither does the result."""

    def __init__(self, whole: WholeMdp, part: Component, budget: Budget) -> None:
        self._whole = whole
        self._part = part
        self._budget = budget
        self.size = int(part.sizes[ENTRIES] + part.sizes[ROWS])
        self.work = 0
        count = -(-int(part.sizes[NODES]) // _CHUNK_NODES)
        pairs = np.empty(min(self.size, count * count), np.int64)
        pairs = pairs[: _list_reads(part, _CHUNK_NODES, np.full(count, -1, np.int32), pairs)]
        pairs.sort()
        read = pairs >> 32
        reader = pairs & 0xFFFFFFFF
        starts = np.searchsorted(read, np.arange(count + 1)).astype(np.int32)
        self._chunks = reused(
            _Chunks(_CHUNK_NODES, starts, reader.astype(np.int32), np.ones(count, np.bool_))
        )
        self._turns = _turns(
            read, reader, count, min(self.size // _BLOCK_ENTRIES, _MOST_BLOCKS, count)
        )

    def run(self, mode: int, threshold: float, most_work: float, *, resumes: bool = False) -> bool:
        """Whether it came to rest within that much more work. If it `resumes`, nothing has changed
        since the last call."""
        whole = self._whole
        part = self._part
        chunks = self._chunks
        limit = self.work + most_work
        chunks.is_stale[:] |= not resumes
        while True:
            self._budget.check()
            if len(self._turns) == 1:  # one call can take many sweeps
                work = int(min(limit - self.work, _WORK_A_CALL))
                self.work += _sweep(whole, part, chunks, self._turns[0][0], mode, threshold, work)
            else:
                for blocks in self._turns:
                    self._side_by_side(blocks, mode, threshold)
            if not chunks.is_stale.any() or self.work >= limit:
                return not chunks.is_stale.any()

    def _side_by_side(self, blocks: list[Ints], mode: int, threshold: float) -> None:
        is_stale = self._chunks.is_stale
        waiting = [block for block in blocks if is_stale[block[0] : block[1]].any()]
        queue = iter(waiting)
        works = list[int]()

        def work(_: int) -> None:
            for block in queue:
                works.append(
                    _sweep(self._whole, self._part, self._chunks, block, mode, threshold, 0)
                )

        in_parallel(work, min(core_count(), len(waiting)))
        self.work += sum(works)


def _turns(read: Longs, reader: Longs, chunks: int, count: int) -> list[list[Ints]]:
    """Groups of blocks, each a range of chunks, in which none reads another."""
    count = max(count, 1)
    edges = np.array([-(-chunks * n // count) for n in range(count + 1)], np.int32)
    touches = np.zeros((count, count), np.bool_)
    touches[read * count // chunks, reader * count // chunks] = True
    touches |= touches.T
    turns: list[list[int]] = []
    for block in range(count):
        free = next((turn for turn in turns if not touches[block, turn].any()), None)
        if free is None:
            turns.append([block])
        else:
            free.append(block)
    if len(turns) == 1 or len(turns) > count // 2:
        return [[edges[[0, -1]]]]
    return [[edges[block : block + 2] for block in turn] for turn in turns]


@kernel
def _list_reads(part: Component, nodes: int, last_reader: Ints, pairs: Longs) -> int:
    """Each (chunk, a chunk that reads it) once. Every chunk reads itself."""
    count = 0
    for chunk in range(len(last_reader)):
        first = chunk * nodes
        stop = min((chunk + 1) * nodes, part.sizes[NODES])
        last_reader[chunk] = chunk
        pairs[count] = chunk * (1 << 32) + chunk
        count += 1
        for entry in range(
            part.entry_start[part.row_start[first]], part.entry_start[part.row_start[stop]]
        ):
            read = part.target[entry] // nodes
            if part.target[entry] < part.sizes[NODES] and last_reader[read] != chunk:
                last_reader[read] = chunk
                pairs[count] = read * (1 << 32) + chunk
                count += 1
    return count


@kernel
def _sweep(
    whole: WholeMdp,
    part: Component,
    chunks: _Chunks,
    block: Ints,
    mode: int,
    threshold: float,
    most_work: int,
) -> int:
    """One sweep of the block's stale chunks, and more until `most_work` is done. Returns the
    work."""
    work = 0
    while True:
        before = work
        for chunk in range(block[0], block[1]):
            if not chunks.is_stale[chunk]:
                continue
            chunks.is_stale[chunk] = False
            changed = False
            first = chunk * chunks.nodes
            stop = min((chunk + 1) * chunks.nodes, part.sizes[NODES])
            if mode == SETTLE:  # the usual case, in a loop of its own
                for node in range(first, stop):
                    changed |= update(whole, part, node, SETTLE, threshold)
            else:
                for node in range(first, stop):
                    changed |= update(whole, part, node, mode, threshold)
            rows = part.row_start[stop] - part.row_start[first]
            work += (
                rows
                + part.entry_start[part.row_start[stop]]
                - part.entry_start[part.row_start[first]]
            )
            if changed:
                for at in range(chunks.reader_start[chunk], chunks.reader_start[chunk + 1]):
                    chunks.is_stale[chunks.reader[at]] = True
        if work == before or work >= most_work:
            return work


def nearest_first(part: Component) -> Ints:
    """The nodes by their distance from the best exits, so that one sweep carries a value far."""
    nodes = int(part.sizes[NODES])
    slots = int(part.sizes[SLOTS])
    worth = np.abs(part.estimate[nodes:slots])
    sources = nodes + np.flatnonzero(worth >= worth.max(initial=0) / 2)
    order = np.empty(slots, np.int32)
    order[: len(sources)] = sources
    before = np.empty(int(part.sizes[ENTRIES]), np.int32)
    count = _walk_back(
        part, np.zeros(slots + 2, np.int32), before, order, len(sources), np.zeros(slots, np.bool_)
    )
    return (
        order[len(sources) : count]
        if count - len(sources) == nodes
        else np.arange(nodes, dtype=np.int32)
    )


@kernel
def _walk_back(
    part: Component, start: Ints, before: Ints, order: Ints, count: int, seen: Bools
) -> int:
    for entry in range(len(before)):
        start[part.target[entry] + 2] += 1
    for slot in range(2, len(start)):
        start[slot] += start[slot - 1]
    for node in range(part.sizes[NODES]):
        for entry in range(
            part.entry_start[part.row_start[node]], part.entry_start[part.row_start[node + 1]]
        ):
            before[start[part.target[entry] + 1]] = node
            start[part.target[entry] + 1] += 1
    done = 0
    while done < count:
        for at in range(start[order[done]], start[order[done] + 1]):
            if not seen[before[at]]:
                seen[before[at]] = True
                order[count] = before[at]
                count += 1
        done += 1
    return count


@kernel
def estimate_in_order(part: Component) -> None:
    """A first estimate, in which a row is repeated until it leads to an earlier node or an exit.
    From 0 instead, sweeps would count the cost of every cheap cycle up one step at a time."""
    for node in range(part.sizes[NODES]):
        is_known = False
        for row in range(part.row_start[node], part.row_start[node + 1]):
            worth = part.reward[row]
            mass = part.leak[row]
            for entry in range(part.entry_start[row], part.entry_start[row + 1]):
                target = part.target[entry]
                if target < node or target >= part.sizes[NODES]:
                    worth = worth + part.weight[entry] * part.estimate[target]
                    mass = mass + part.weight[entry]
            if mass > 0 and (not is_known or worth / mass > part.estimate[node]):
                part.estimate[node] = worth / mass
                is_known = True
