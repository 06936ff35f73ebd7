"""A problem written out in arrays, signed so that more is better, and the gain of a row."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from nmrdp.model.certificate import Array

UNIT = 2.0**-53  # the relative error of one operation on floats
TINY = 1e-300  # more than any one product loses to underflow
_CHUNK_ROWS = 1 << 18


def ranges(starts: Array, counts: Array) -> Array:
    """The ranges [start, start + count), end to end."""
    shifts: Array = np.repeat(starts - (np.cumsum(counts, dtype=np.int64) - counts), counts)
    shifts += np.arange(len(shifts))
    return shifts


def starts_of(counts: Array) -> Array:
    return np.append(0, np.cumsum(counts, dtype=np.int64))


def each_once(numbers: Array) -> Array:
    """In order. `np.unique` hashes instead, which is many times slower on large arrays."""
    ordered = np.sort(numbers)
    return np.append(ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]])


def gains(
    paid: Array,
    discount: Any,
    leak: Any,
    own: Array,
    chances: Array,
    later: Array,
    entry_start: Array,
) -> tuple[Array, Array]:
    """paid + β Σ p V(t) - V(s) for each row, with `leak` = 1 - β; and its terms p (V(t) - V(s)).

    The two forms are equal, as the p sum to 1. In this one a plateau gives exactly 0.
    """
    terms = chances * (later - np.repeat(own, np.diff(entry_start)))
    return paid + discount * np.add.reduceat(terms, entry_start[:-1]) - leak * own, terms


@dataclass(frozen=True)
class Listing:
    """A *row* is a node with one of its actions, and has at least one entry. Each probability is
    right to `roundings` of its own size, and each amount to that many of its `size`.

    No policy earns more than `ceiling` from a node without rows, nor less than `floor` from any.
    """

    discount: float
    leak: float
    row_start: Array  # by node, and one more
    action: Array  # by row, as are the next two
    paid: Array
    size: Array
    entry_start: Array  # by row, and one more
    target: Array  # by entry, as is the next
    chance: Array
    roundings: int
    floor: Array  # by node, as are the rest
    ceiling: Array
    is_safe_to_leave: Array  # whatever is done from here on obeys the control knowledge

    @functools.cached_property
    def owner(self) -> Array:
        return np.repeat(np.arange(len(self.floor), dtype=np.int32), np.diff(self.row_start))

    @functools.cached_property
    def has_rows(self) -> Array:
        return np.diff(self.row_start) > 0

    def chunks(self, rows: Array) -> Iterator[tuple[slice, Array, Array]]:
        """Runs of these rows, each with its entries, and where each row's begin among those."""
        for first in range(0, len(rows), _CHUNK_ROWS):
            own = rows[first : first + _CHUNK_ROWS]
            counts = self.entry_start[own + 1] - self.entry_start[own]
            yield (
                slice(first, first + len(own)),
                ranges(self.entry_start[own], counts),
                starts_of(counts),
            )

    def leads_to(self, rows: Array, nodes: Array) -> Array:
        """Whether each row may lead to one of the nodes that are true."""
        found = np.zeros(len(rows), bool)
        for part, entries, starts in self.chunks(rows) if nodes.any() else ():
            found[part] = np.logical_or.reduceat(nodes[self.target[entries]], starts[:-1])
        return found

    def gains_within(self, rows: Array, values: Array) -> tuple[Array, Array]:
        """The gains in floats, and how far off each may be. Every value involved must be finite.

        A term passes through the roundings of its probability, of a difference, a product, a sum
        over the row and four more steps. One per cent more covers their higher orders.
        """
        gain, doubt = np.empty(len(rows)), np.empty(len(rows))
        for part, entries, starts in self.chunks(rows):
            own, later, counts = (
                values[self.owner[rows[part]]],
                values[self.target[entries]],
                np.diff(starts),
            )
            gain[part], terms = gains(
                self.paid[rows[part]],
                self.discount,
                self.leak,
                own,
                self.chance[entries],
                later,
                starts,
            )
            spread = (
                self.size[rows[part]]
                + self.discount * np.add.reduceat(np.abs(terms), starts[:-1])
                + self.leak * np.abs(own)
            )
            may_underflow = np.logical_or.reduceat(later != np.repeat(own, counts), starts[:-1]) | (
                self.leak > 0
            ) & (own != 0)
            doubt[part] = (
                1.01 * UNIT * (self.roundings + counts + 6) * spread + TINY * may_underflow
            )
        return gain, doubt
