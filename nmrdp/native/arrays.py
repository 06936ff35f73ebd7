"""Helpers for numpy: a dynamic array, concatenated ranges, and bit sets packed into words."""

from collections.abc import Iterable
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nmrdp.native import Longs

_Element = TypeVar("_Element", bound=np.generic)

# A matrix by item, then word. An item is a packed state, a set of bits, or a key of an `Interner`.
Packed = NDArray[np.int64]
# A word holds this many packed bits, so it stays positive, and a sum of two does not overflow.
WORD_BITS = 62


class GrowingArray(Generic[_Element]):
    """A dynamic array. `values` is a view of its elements, which is valid until it next grows."""

    def __init__(self, dtype: type[_Element], start: ArrayLike = ()) -> None:
        self._buffer: NDArray[_Element] = np.empty(32, dtype)
        self.values = self._buffer[:0]
        self.append(np.asarray(start, dtype))

    @staticmethod
    def around(array: NDArray[_Element]) -> "GrowingArray[_Element]":
        """Wraps an array without copying it. A later append leaves that array unchanged."""
        growing = GrowingArray(array.dtype.type)
        growing.values = growing._buffer = array
        return growing

    def __reduce__(self) -> tuple[Any, ...]:
        return GrowingArray, (self.values.dtype.type, self.values)

    def __len__(self) -> int:
        return len(self.values)

    def extend(self, count: int) -> NDArray[_Element]:
        """Makes room for `count` more elements, and returns that room to be filled."""
        used = len(self.values)
        self.values = self.buffer(used + count)[: used + count]
        return self.values[used:]

    def buffer(self, size: int) -> NDArray[_Element]:
        """Returns the values with room after them, at least `size` in all, for a kernel to fill."""
        used = len(self.values)
        if size > len(self._buffer):
            # Pages that are never written cost no memory, so a large factor only saves copying.
            larger = np.empty(max(size, 4 * used), self._buffer.dtype)
            larger[:used] = self.values
            self._buffer = larger
            self.values = larger[:used]
        return self._buffer

    def resize(self, size: int) -> None:
        """Sets the length, once the `buffer` has been filled that far."""
        self.values = self._buffer[:size]

    def append(self, more: NDArray[Any] | list[Any]) -> None:
        """Adds all these elements at the end."""
        self.extend(len(more))[:] = more

    def pad(self, length: int, filler: float) -> None:
        """Appends copies of `filler` until there are `length` elements."""
        self.extend(length - len(self))[:] = filler


def ranges(starts: NDArray[Any], lengths: NDArray[Any]) -> Longs:
    """Concatenates the ranges: starts [5, 1] and lengths [2, 3] give [5, 6, 1, 2, 3]."""
    ends = np.cumsum(lengths, dtype=np.int64)
    # Item i of the result is i, shifted by how far its range's start is from its place there.
    items: Longs = np.repeat(starts - (ends - lengths), lengths)
    items += np.arange(len(items))
    return items


def words_for(bits: int) -> int:
    """Returns the number of words that hold so many bits, which is never less than 1."""
    return max(1, (bits + WORD_BITS - 1) // WORD_BITS)


def pack(positions: Iterable[int], width: int) -> list[int]:
    """Returns `width` words in which just the bits at these positions are set."""
    words = [0] * width
    for position in positions:
        words[position // WORD_BITS] |= 1 << position % WORD_BITS
    return words


def unpack(words: Longs) -> list[int]:
    """Returns the positions of the bits that are set in the words, in increasing order."""
    return [
        index * WORD_BITS + bit
        for index, word in enumerate(words.tolist())
        for bit in range(word.bit_length())
        if word >> bit & 1
    ]
