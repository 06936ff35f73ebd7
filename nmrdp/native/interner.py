"""Numbers distinct things 0, 1, 2, ... in the order in which they first appear."""

from collections.abc import Hashable
from typing import Generic, TypeVar

import numpy as np

from nmrdp.native import Ints, Longs, inline, kernel
from nmrdp.native.arrays import Rows

HASH_MASK = (1 << 31) - 1
_LOW_HALF = (1 << 32) - 1
_DIRECT_BITS = 24
_BLOCK = 256
_FIRST_ROWS = 64
_MANY_ROWS = 1 << 19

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
    """For rows of `width` words, in batches. Exact: rows are compared, not only their hashes.

    Single words whose two halves are both small index the table directly, with no hashing.
    """

    def __init__(self, width: int = 1, *, may_index: bool = True) -> None:
        self.width = width
        self._count = np.zeros(1, np.int64)
        self._keys = np.empty(_FIRST_ROWS * width, np.int64)
        self._slots = np.zeros(max(4 * _FIRST_ROWS, 16), np.int32)  # number + 1, or 0 if free
        self._low_bits = (
            4 if width == 1 and may_index else None
        )  # of a direct index; None once hashing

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
        done = self._add_from(0, flat, numbers)
        while done < len(numbers):
            self._make_room(flat[done * self.width :])
            done = self._add_from(done, flat, numbers)
        return numbers

    def close(self) -> None:
        """Frees the table. Only `rows` may be used from now on."""
        del self._slots

    def with_room(self, more: int) -> tuple[Ints, Longs, Longs]:
        """The slots, the keys and the count, for `add_hashed` to add that many rows."""
        if self._low_bits is not None:
            self._low_bits = None
            self._make_room(self._keys[:0])
        while (len(self) + more) * self.width > len(self._keys):
            known = self.rows.reshape(-1)
            self._keys = np.empty((4 if len(self) < _MANY_ROWS else 2) * len(self._keys), np.int64)
            self._keys[: len(known)] = known
            self._make_room(known[:0])
        return self._slots, self._keys, self._count

    def _add_from(self, start: int, flat: Longs, numbers: Ints) -> int:
        table = self._slots, self._keys, self._count
        if self._low_bits is None:
            return _add_hashed(flat, self.width, start, *table, numbers)
        return _add_direct(flat, self._low_bits, start, *table, numbers)

    def _make_room(self, waiting: Longs) -> None:
        count = len(self)
        known = self.rows.reshape(-1)
        if len(known) == len(self._keys):
            self._keys = np.empty(4 * len(known), np.int64)
            self._keys[: len(known)] = known
            if self._low_bits is not None:
                return
        slots = 1 << (len(self._keys) // self.width).bit_length()  # so at most half full
        if self._low_bits is not None:
            used = int(np.bitwise_or.reduce(waiting) | np.bitwise_or.reduce(known))
            low = (used & _LOW_HALF).bit_length()
            high = (used >> 32).bit_length()
            is_small = used >= 0 and low + high <= _DIRECT_BITS
            self._low_bits, slots = (low, 1 << low + high) if is_small else (None, slots)
        self._slots = np.zeros(slots, np.int32)
        self._count[0] = 0
        self._add_from(0, known, np.empty(count, np.int32))
        assert len(self) == count  # or the numbers handed out would now mean other rows


@inline
def mix(hashed: int, word: int) -> int:
    """The hash so far, with one more word. `hashed` must be under 2^31, or a product overflows."""
    wide = (hashed ^ (word & HASH_MASK)) * 0x5BD1E995 + (word >> 31 & _LOW_HALF) * 0x1B873593
    wide = ((wide ^ (wide >> 31)) & HASH_MASK) * 0x4C2D2B35
    return (wide ^ (wide >> 29)) & HASH_MASK


@kernel
def _add_direct(
    words: Longs, low_bits: int, start: int, slots: Ints, keys: Longs, count: Longs, numbers: Ints
) -> int:
    """Numbers words from `start` until one does not fit; returns how far it got."""
    for index in range(start, len(numbers)):
        word = words[index]
        high = word >> 32
        low = word & _LOW_HALF
        if low >> low_bits or not 0 <= high < len(slots) >> low_bits:
            return index
        slot = high << low_bits | low
        if not slots[slot]:
            if count[0] == len(keys):
                return index
            keys[count[0]] = word
            count[0] += 1
            slots[slot] = count[0]
        numbers[index] = slots[slot] - 1
    return len(numbers)


@inline
def _first_slot(rows: Longs, width: int, index: int, slots: Ints) -> int:
    hashed = mix(0, rows[index * width])
    for word in range(1, width):
        hashed = mix(hashed, rows[index * width + word])
    return hashed & (len(slots) - 1)


@inline
def _is_row(rows: Longs, width: int, index: int, keys: Longs, number: int) -> bool:
    differences = rows[index * width] ^ keys[number * width]
    for word in range(1, width):
        differences |= rows[index * width + word] ^ keys[number * width + word]
    return bool(differences == 0)


@inline
def slot_of(word: int, slots: Ints, keys: Longs) -> int:
    """In a hashed table of single words: the slot that has this one, or the free one for it."""
    slot = mix(0, word) & (len(slots) - 1)
    while slots[slot] and keys[slots[slot] - 1] != word:
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@kernel
def _add_hashed(
    rows: Longs, width: int, start: int, slots: Ints, keys: Longs, count: Longs, numbers: Ints
) -> int:
    return add_hashed(rows, width, start, len(numbers), slots, keys, count, numbers)


@inline
def add_hashed(
    rows: Longs,
    width: int,
    start: int,
    end: int,
    slots: Ints,
    keys: Longs,
    count: Longs,
    numbers: Ints,
) -> int:
    """Numbers rows from `start` to `end`, or until the table is full; returns how far it got.

    A block first looks in each row's first slot, without branching, so that cache misses overlap.
    """
    for block in range(start, end, _BLOCK):
        stop = min(block + _BLOCK, end)
        for index in range(block, stop):
            numbers[index] = slots[_first_slot(rows, width, index, slots)] - 1
        for index in range(block, stop):
            is_match = _is_row(rows, width, index, keys, max(numbers[index], 0))
            numbers[index] |= is_match - 1
        for index in range(block, stop):
            if numbers[index] >= 0:
                continue
            slot = _first_slot(rows, width, index, slots)
            while slots[slot] and not _is_row(rows, width, index, keys, slots[slot] - 1):
                slot = (slot + 1) & (len(slots) - 1)
            if not slots[slot]:
                if count[0] * width == len(keys):
                    return index
                for word in range(width):
                    keys[count[0] * width + word] = rows[index * width + word]
                count[0] += 1
                slots[slot] = count[0]
            numbers[index] = slots[slot] - 1
    return end
