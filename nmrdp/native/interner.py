"""Numbers distinct things 0, 1, 2, ... in the order in which they first appear."""

from collections.abc import Hashable
from typing import Generic, TypeVar

import numpy as np

from nmrdp.native import MASK63, Ints, Longs, inline, kernel
from nmrdp.native.arrays import Rows

_Item = TypeVar("_Item", bound=Hashable)


class Numbering(Generic[_Item]):
    """For Python objects, one at a time."""

    def __init__(self, *first: _Item) -> None:
        self.items: list[_Item] = []
        self._numbers: dict[_Item, int] = {}
        for item in first:
            self.number(item)

    def number(self, item: _Item) -> int:
        number = self._numbers.setdefault(item, len(self.items))
        if number == len(self.items):
            self.items.append(item)
        return number


class Interner:
    """For rows of `width` words, in batches. Exact: rows are compared, not only their hashes."""

    def __init__(self, width: int = 1) -> None:
        self.width = width
        self._count = np.zeros(1, np.int64)
        self._keys = np.empty(0, np.int64)
        self._resize(64)

    def __len__(self) -> int:
        return int(self._count[0])

    @property
    def rows(self) -> Rows:
        """Row i is the one numbered i. A view, valid until the next `add`."""
        return self._keys[: len(self) * self.width].reshape(-1, self.width)

    def add(self, rows: Rows, out: Ints | None = None) -> Ints:
        """The number of each row; new rows get new numbers. Width 1 may come as a flat array."""
        flat = np.ascontiguousarray(rows, np.int64).reshape(-1)
        numbers = np.empty(len(flat) // self.width, np.int32) if out is None else out
        done = 0
        while True:
            done = _add(flat, self.width, done, self._slots, self._keys, self._count, numbers)
            if done == len(numbers):
                return numbers
            self._resize(len(self._slots) * 4)

    def _resize(self, slots: int) -> None:
        known = self.rows.reshape(-1)
        self._slots = np.zeros(slots, np.int32)  # number + 1, or 0 if free; at most half full
        self._keys = np.empty(slots // 2 * self.width, np.int64)
        self._count[0] = 0
        if len(known):
            self.add(known)


@inline
def mix(hashed: int, word: int) -> int:
    """The hash so far, with one more word."""
    hashed = ((hashed ^ word) * 0x1E3779B97F4A7C15) & MASK63
    hashed = ((hashed ^ (hashed >> 32)) * 0x3F58476D1CE4E5B9) & MASK63
    return hashed ^ (hashed >> 31)


@kernel
def _add(
    rows: Longs, width: int, start: int, slots: Ints, keys: Longs, count: Longs, numbers: Ints
) -> int:
    """Numbers rows from `start` until the table is full; returns how far it got."""
    mask = len(slots) - 1
    for index in range(start, len(numbers)):
        hashed = 0
        for word in range(width):
            hashed = mix(hashed, rows[index * width + word])
        slot = hashed & mask
        while True:
            number = slots[slot] - 1
            if number < 0:
                number = count[0]
                if 2 * number > mask:
                    return index
                for word in range(width):
                    keys[number * width + word] = rows[index * width + word]
                slots[slot] = number + 1
                count[0] = number + 1
                break
            word = 0
            while word < width and keys[number * width + word] == rows[index * width + word]:
                word += 1
            if word == width:
                break
            slot = (slot + 1) & mask
        numbers[index] = number
    return len(numbers)
