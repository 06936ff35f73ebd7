"""Interning (hash-consing): numbers distinct things 0, 1, 2, ... as they first appear.

States, memories and e-states (states of the product MDP) are all known by such numbers. `Numbering`
is for Python objects, and `Interner` is for *keys*: sequences of machine words of one length, such
as packed states. It is a hash table with open addressing and linear probing. It compares whole
keys, so a collision of hashes never merges two.

In the kernels, `keys` holds the keys that are already numbered, and `rows` those being looked up.
A "row" there is one key of such a batch, and not a state-action pair as it is in the solvers.
"""

from collections.abc import Hashable
from typing import Generic, TypeVar

import numpy as np

from nmrdp.native import Ints, Longs, inline, kernel
from nmrdp.native.arrays import Packed

HASH_MASK = (1 << 31) - 1  # Hashes have 31 bits, so that a product of two cannot overflow.
_LOW_HALF = (1 << 32) - 1
_DIRECT_BITS = 24  # Words index the table directly while their halves have this many bits in all.
_FIRST_LOW_BITS = 4  # At first, this many bits of a direct index are for the low half.
_BLOCK = 256  # This many keys are looked up together.
_FIRST_KEYS = 64  # A new table has room for this many keys.
_MANY_KEYS = 1 << 19  # From this size on, `with_room` grows the keys twofold and not fourfold.

_Item = TypeVar("_Item", bound=Hashable)


class Numbering(Generic[_Item]):
    """Numbers hashable Python objects, one at a time. `items[n]` is the one numbered n."""

    def __init__(self, *first: _Item) -> None:
        self.items: list[_Item] = []
        self._numbers: dict[_Item, int] = {}
        for item in first:
            self.number(item)

    def number(self, item: _Item) -> int:
        """Returns the item's number, which is the next free one if the item is new."""
        number = self._numbers.setdefault(item, len(self.items))
        if number == len(self.items):
            self.items.append(item)
        return number


class Interner:
    """Numbers keys of `width` words, in batches.

    A key is often one word that packs two small numbers. While all keys are like that, they index
    the table directly, with no hashing, unless `may_index` is false.
    """

    def __init__(self, width: int = 1, *, may_index: bool = True) -> None:
        self.width = width
        self._count = np.zeros(1, np.int64)  # It is an array so that kernels can update it.
        self._keys = np.empty(_FIRST_KEYS * width, np.int64)  # The keys, in order, end to end.
        # A slot holds a key's number + 1, or 0 if it is free.
        self._slots = np.zeros(max(4 * _FIRST_KEYS, 16), np.int32)
        # A word's direct index is `high half << low_bits | low half`. None means hashing.
        self._low_bits = _FIRST_LOW_BITS if width == 1 and may_index else None

    def __len__(self) -> int:
        return int(self._count[0])

    @property
    def keys(self) -> Packed:
        """The keys in the order of their numbers. It is a view, valid until the next `add`."""
        return self._keys[: len(self) * self.width].reshape(-1, self.width)

    def add(self, keys: Packed, out: Ints | None = None) -> Ints:
        """Returns the number of each key, in `out` if that is given. New keys get new numbers.

        Keys of one word may come as a flat array.
        """
        flat = np.ascontiguousarray(keys, np.int64).reshape(-1)
        numbers = np.empty(len(flat) // self.width, np.int32) if out is None else out
        done = self._add_from(0, flat, numbers)
        while done < len(numbers):
            self._make_room(flat[done * self.width :])
            done = self._add_from(done, flat, numbers)
        return numbers

    def close(self) -> None:
        """Frees the table. Only `keys` may be used from now on."""
        del self._slots

    def with_room(self, more: int) -> tuple[Ints, Longs, Longs]:
        """Returns the slots, keys and count, with room for `add_hashed` to add `more` keys."""
        if self._low_bits is not None:
            self._low_bits = None
            self._make_room(self._keys[:0])
        while (len(self) + more) * self.width > len(self._keys):
            self._grow_keys(4 if len(self) < _MANY_KEYS else 2)
            self._rebuild_slots(self._keys[:0])
        return self._slots, self._keys, self._count

    def _add_from(self, start: int, flat: Longs, numbers: Ints) -> int:
        """Numbers the keys from `start` on until one does not fit, and returns how far it got."""
        table = self._slots, self._keys, self._count
        if self._low_bits is None:
            return _add_hashed(flat, self.width, start, *table, numbers)
        return _add_direct(flat, self._low_bits, start, *table, numbers)

    def _make_room(self, waiting: Longs) -> None:
        """Enlarges whatever has stopped the first of the `waiting` keys from being added."""
        if len(self) * self.width == len(self._keys):
            self._grow_keys(4)
            if self._low_bits is not None:  # A direct index does not depend on the number of keys.
                return
        self._rebuild_slots(waiting)

    def _grow_keys(self, factor: int) -> None:
        known = self.keys.reshape(-1)
        self._keys = np.empty(factor * len(self._keys), np.int64)
        self._keys[: len(known)] = known

    def _rebuild_slots(self, waiting: Longs) -> None:
        """Enters the known keys in a new table, which is direct if `waiting` would fit in one."""
        count = len(self)
        known = self.keys.reshape(-1)
        slots = 1 << (len(self._keys) // self.width).bit_length()  # It is at most half full.
        if self._low_bits is not None:
            used_bits = int(np.bitwise_or.reduce(waiting) | np.bitwise_or.reduce(known))
            low_bits = (used_bits & _LOW_HALF).bit_length()
            high_bits = (used_bits >> 32).bit_length()
            if used_bits >= 0 and low_bits + high_bits <= _DIRECT_BITS:
                self._low_bits = low_bits
                slots = 1 << (low_bits + high_bits)
            else:
                self._low_bits = None
        self._slots = np.zeros(slots, np.int32)
        self._count[0] = 0
        self._add_from(0, known, np.empty(count, np.int32))
        assert len(self) == count  # Otherwise the numbers handed out would now mean other keys.


@inline
def mix(hashed: int, word: int) -> int:
    """Returns a hash with one more word mixed in. `hashed` must be under 2^31, or it overflows."""
    mixed = (hashed ^ (word & HASH_MASK)) * 0x5BD1E995 + (word >> 31 & _LOW_HALF) * 0x1B873593
    mixed = ((mixed ^ (mixed >> 31)) & HASH_MASK) * 0x4C2D2B35
    return (mixed ^ (mixed >> 29)) & HASH_MASK


@kernel
def _add_direct(
    words: Longs, low_bits: int, start: int, slots: Ints, keys: Longs, count: Longs, numbers: Ints
) -> int:
    """Numbers words from `start` on, until one does not fit. Returns how far it got."""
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
    """Returns the slot at which the search for row `index` starts."""
    hashed = mix(0, rows[index * width])
    for word in range(1, width):
        hashed = mix(hashed, rows[index * width + word])
    return hashed & (len(slots) - 1)


@inline
def _is_row(rows: Longs, width: int, index: int, keys: Longs, number: int) -> bool:
    """Returns whether row `index` of `rows` equals the known row with this number."""
    differences = rows[index * width] ^ keys[number * width]
    for word in range(1, width):
        differences |= rows[index * width + word] ^ keys[number * width + word]
    return bool(differences == 0)


@inline
def slot_of(word: int, slots: Ints, keys: Longs) -> int:
    """Returns the slot that has the word in a hashed table of width 1, or the free slot for it."""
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
def _try_first_slots(
    rows: Longs, width: int, start: int, stop: int, slots: Ints, keys: Longs, numbers: Ints
) -> None:
    """Gives each row its number if its first slot has it, and else -1.

    The loops have no branches, so that the processor can wait for many cache misses at once.
    """
    for index in range(start, stop):
        numbers[index] = slots[_first_slot(rows, width, index, slots)] - 1
    for index in range(start, stop):
        is_match = _is_row(rows, width, index, keys, max(numbers[index], 0))
        numbers[index] |= is_match - 1  # A match leaves the number as it is, and a miss makes -1.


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
    """Numbers rows from `start` to `end`, or until the table is full. Returns how far it got."""
    for block in range(start, end, _BLOCK):
        stop = min(block + _BLOCK, end)
        _try_first_slots(rows, width, block, stop, slots, keys, numbers)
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
