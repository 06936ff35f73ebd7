"""The transitions of an MDP, laid out like a sparse matrix in CSR form.

A *row* is a state-action pair, and its *owner* is the state, or the node of a graph. An *entry* is
one outcome of a row: a target with its chance. The entries of row i are those from `entry_start[i]`
up to `entry_start[i + 1]`.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nmrdp.model import Array

from .arrays import offsets_of, paired, positions_in, spans
from .intervals import Intervals


@dataclass(frozen=True)
class Rows:
    """Some rows with their entries. Rewards and chances are intervals that hold the true ones.

    Rows are ordered by owner and then by action. Each has at least one entry, and its true chances
    are positive and sum to exactly 1. Two of its entries may have the same target.
    """

    owner: Array  # by row
    action: Array  # by row: a place among the problem's action names
    reward: Intervals  # by row
    entry_start: Array  # by row, and one more
    target: Array  # by entry
    chance: Intervals  # by entry

    @staticmethod
    def joined(parts: Sequence["Rows"]) -> "Rows":
        """Returns the parts, end to end."""
        owner = np.concatenate([each.owner for each in parts])
        action = np.concatenate([each.action for each in parts])
        reward = Intervals.joined([each.reward for each in parts])
        entry_start = offsets_of(np.concatenate([each.lengths for each in parts]))
        target = np.concatenate([each.target for each in parts])
        chance = Intervals.joined([each.chance for each in parts])
        return Rows(owner, action, reward, entry_start, target, chance)

    def __len__(self) -> int:
        return len(self.owner)

    @functools.cached_property
    def lengths(self) -> Array:
        """Returns the number of entries of each row."""
        return np.diff(self.entry_start).astype(np.int32)

    def take(self, chosen: Array) -> "Rows":
        """Returns the rows with these numbers."""
        entries, lengths = spans(self.entry_start, chosen)
        by_row = self.owner[chosen], self.action[chosen], self.reward[chosen]
        return Rows(*by_row, offsets_of(lengths), self.target[entries], self.chance[entries])

    def row_start(self, owner_count: int) -> Array:
        """Returns where the rows of each owner start, and where the last ones end."""
        return offsets_of(np.bincount(self.owner, minlength=owner_count))

    def find(self, owners: Array, actions: Array) -> Array:
        """Returns the row of each owner for its action, or MISSING."""
        return positions_in(paired(self.owner, self.action), paired(owners, actions))

    def by_entry(self, by_row: Array) -> Array:
        """Repeats each row's item for each of its entries."""
        return np.repeat(by_row, self.lengths)

    def has_entry(self, by_entry: Array) -> Array:
        """Returns whether each row has an entry that is true."""
        return np.bitwise_or.reduceat(by_entry, self.entry_start[:-1])

    def may_reach(self, is_wanted: Array) -> Array:
        """Returns whether each row has a target that is wanted."""
        if not is_wanted.any():
            return np.zeros(len(self), bool)
        return self.has_entry(is_wanted[self.target])
