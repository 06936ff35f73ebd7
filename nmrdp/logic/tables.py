"""A monitor written out over all letters, for what needs the whole of it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nmrdp.logic.monitor import START, Monitor
from nmrdp.native import Bools, Ints
from nmrdp.native.arrays import Rows
from nmrdp.native.interner import Interner
from nmrdp.runtime.budget import Budget

_BATCH_CELLS = 1 << 16


@dataclass(frozen=True)
class Table:
    """Row r stands for the monitor's memory `memories[r]`, and column c for `letters[c]`.

    Row 0 is START, and `next_row` holds rows.
    """

    memories: Ints
    letters: Ints
    next_row: Ints
    output: Ints
    row_of: Ints | None = None  # once minimised: by any of the monitor's memories

    def equivalence_classes(self) -> Ints:
        """A number for each row, the same iff no sequence of letters tells the two apart."""
        blocks = np.zeros(len(self.memories), np.int32)
        while True:
            signatures = np.hstack([self.output, blocks[self.next_row]])
            finer = Interner(signatures.shape[1]).add(signatures.astype(np.int64))
            if finer.max() == blocks.max():
                return finer
            blocks = finer

    def can_reach(self, goals: ArrayLike) -> Bools:
        """The rows from which some letters lead to one of these."""
        found = np.asarray(goals, np.bool_)
        while (wider := found | found[self.next_row].any(axis=1)).sum() > found.sum():
            found = np.asarray(wider)
        return found

    def minimised(self) -> "Table":
        classes = self.equivalence_classes()
        kept = np.unique(classes, return_index=True)[1]
        next_row = classes[self.next_row[kept]]
        row_of = np.zeros(int(self.memories.max()) + 1, np.int32)
        row_of[self.memories] = classes
        return Table(self.memories[kept], self.letters, next_row, self.output[kept], row_of)


def tabulate(
    monitor: Monitor, max_cells: int, letters: Ints | None = None, budget: Budget | None = None
) -> Table | None:
    """The table over `letters` (by default, all), or None if it is larger than `max_cells`."""
    if letters is None:
        letters = monitor.every_letter(min(max_cells, 4096))
        if letters is None:
            return None
    seen = Interner()
    seen.add(np.array([START]))
    next_rows = []
    outputs = []
    done = 0
    while done < len(seen):
        if len(seen) * len(letters) > max_cells:
            return None
        if budget is not None:
            budget.check()
        frontier = seen.rows[done : done + 1 + _BATCH_CELLS // len(letters), 0].astype(np.int32)
        done += len(frontier)
        after, output = monitor.step(frontier.repeat(len(letters)), np.tile(letters, len(frontier)))
        next_rows.append(seen.add(after.astype(np.int64)))
        outputs.append(output)
    next_row, output = (np.concatenate(each).reshape(done, -1) for each in (next_rows, outputs))
    return Table(seen.rows[:, 0].astype(np.int32), letters, next_row, output)


class TableMonitor(Monitor):
    """Behaves as `original` does, with the memories of its minimised table."""

    def __init__(self, original: Monitor, table: Table) -> None:
        super().__init__()
        self.payments = original.payments
        self._original = original
        self._table = table.minimised()
        self._column = np.zeros(int(table.letters.max()) + 1, np.int32)
        self._column[table.letters] = np.arange(len(table.letters))

    def letters(self, states: Rows) -> Ints:
        return self._column[self._original.letters(states)]

    def every_letter(self, limit: int) -> Ints | None:
        count = len(self._table.letters)
        return np.arange(count, dtype=np.int32) if count <= limit else None

    def describe(self, memory: int) -> str:
        return self._original.describe(int(self._table.memories[memory]))

    def _compute(self, memories: Ints, letters: Ints) -> tuple[Ints, Ints]:
        return self._table.next_row[memories, letters], self._table.output[memories, letters]
