"""A monitor's explicit transition table, and its minimisation (Moore, 1956).

`tabulate` explores a monitor breadth first, and steps every memory that it finds with every letter.
`Table.minimised` then merges the memories that give the same outputs on every sequence of letters.
The result is the smallest Mealy machine that behaves as the monitor does. In this module a *row* is
a row of the table, which stands for a memory.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nmrdp.logic.monitor import START, Monitor
from nmrdp.native import Bools, Ints
from nmrdp.native.arrays import Packed
from nmrdp.native.interner import Interner
from nmrdp.runtime.budget import Budget

_BATCH_CELLS = 1 << 16  # About this many cells are filled between two checks of the limits.
_MOST_LETTERS = 4096  # No more letters than this are enumerated for a table.


@dataclass(frozen=True)
class Table:
    """A transition table with a row for each memory and a column for each letter. Row 0 is START.

    Attributes:
        memories: The monitor's memory that each row stands for.
        letters: The monitor's letter that each column stands for.
        next_row: The row that each row and column lead to.
        output: The output of each row and column.
        row_of: In a minimised table, the row of each memory of the table that it came from.
    """

    memories: Ints
    letters: Ints
    next_row: Ints
    output: Ints
    row_of: Ints | None = None

    def equivalence_classes(self) -> Ints:
        """Returns a number for each row, the same iff no sequence of letters tells the two apart.

        This is partition refinement. After round k, two rows share a block iff their outputs agree
        on all sequences of k letters. Blocks are numbered by their first rows, so START is in block
        0.
        """
        blocks = np.zeros(len(self.memories), np.int32)
        while True:
            signatures = np.hstack([self.output, blocks[self.next_row]])
            finer = Interner(signatures.shape[1]).add(signatures.astype(np.int64))
            if finer.max() == blocks.max():  # No block was split.
                return finer
            blocks = finer

    def can_reach(self, goals: ArrayLike) -> Bools:
        """Returns which rows can reach a row that `goals` marks, in zero or more steps."""
        found = np.asarray(goals, np.bool_)
        while True:
            extended: Bools = found | found[self.next_row].any(axis=1)
            if extended.sum() == found.sum():
                return found
            found = extended

    def minimised(self) -> "Table":
        """Returns the table with only the first row of each equivalence class."""
        classes = self.equivalence_classes()
        _, kept = np.unique(classes, return_index=True)
        next_row = classes[self.next_row[kept]]
        row_of = np.zeros(int(self.memories.max()) + 1, np.int32)
        row_of[self.memories] = classes
        return Table(self.memories[kept], self.letters, next_row, self.output[kept], row_of)


def tabulate(
    monitor: Monitor, max_cells: int, letters: Ints | None = None, budget: Budget | None = None
) -> Table | None:
    """Returns the table of the reachable memories, or None if it has more than `max_cells` cells.

    Its columns are `letters`, or by default all the monitor's letters.
    """
    if letters is None:
        letters = monitor.every_letter(min(max_cells, _MOST_LETTERS))
        if letters is None:
            return None
    seen = Interner()  # It numbers the memories as they are found, and so gives them their rows.
    seen.add(np.array([START]))
    next_rows = []
    outputs = []
    done = 0
    while done < len(seen):
        if len(seen) * len(letters) > max_cells:
            return None
        if budget is not None:
            budget.check()
        batch_size = 1 + _BATCH_CELLS // len(letters)
        batch = seen.keys[done : done + batch_size, 0].astype(np.int32)
        done += len(batch)
        successors, output = monitor.step(batch.repeat(len(letters)), np.tile(letters, len(batch)))
        next_rows.append(seen.add(successors.astype(np.int64)))
        outputs.append(output)
    next_row = np.concatenate(next_rows).reshape(done, -1)
    output = np.concatenate(outputs).reshape(done, -1)
    return Table(seen.keys[:, 0].astype(np.int32), letters, next_row, output)


class TableMonitor(Monitor):
    """Behaves as `original` does. Its memories and letters are the minimised rows and columns."""

    def __init__(self, original: Monitor, table: Table) -> None:
        super().__init__()
        self.payments = original.payments
        self._original = original
        self._table = table.minimised()
        self._column_of = np.zeros(int(table.letters.max()) + 1, np.int32)
        self._column_of[table.letters] = np.arange(len(table.letters))

    def letters(self, states: Packed) -> Ints:
        return self._column_of[self._original.letters(states)]

    def every_letter(self, limit: int) -> Ints | None:
        count = len(self._table.letters)
        return np.arange(count, dtype=np.int32) if count <= limit else None

    def describe(self, memory: int) -> str:
        return self._original.describe(int(self._table.memories[memory]))

    def _compute(self, memories: Ints, letters: Ints) -> tuple[Ints, Ints]:
        return self._table.next_row[memories, letters], self._table.output[memories, letters]
