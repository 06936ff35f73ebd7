"""Growing arrays, ranges and packed bits."""

from collections.abc import Iterable
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nmrdp.native import Longs

_Element = TypeVar("_Element", bound=np.generic)

Rows = NDArray[np.int64]  # two-dimensional: a row of words for each item
WORD_BITS = 62  # keeps words positive and sums of two within 63 bits


class Growing(Generic[_Element]):
    """An array that is appended to. `values` is a view, valid until the next append."""

    def __init__(self, dtype: type[_Element], start: ArrayLike = ()) -> None:
        self._buffer: NDArray[_Element] = np.empty(32, dtype)
        self.values = self._buffer[:0]
        self.append(np.asarray(start, dtype))

    @staticmethod
    def around(array: NDArray[_Element]) -> "Growing[_Element]":
        """Without copying it. Appending leaves the array as it is."""
        growing = Growing(array.dtype.type)
        growing.values = growing._buffer = array
        return growing

    def __reduce__(self) -> tuple[Any, ...]:
        return Growing, (self.values.dtype.type, self.values)

    def __len__(self) -> int:
        return len(self.values)

    def extend(self, count: int) -> NDArray[_Element]:
        """Makes room for `count` more elements, and returns that room to be filled."""
        used = len(self.values)
        self.values = self.buffer(used + count)[: used + count]
        return self.values[used:]

    def buffer(self, size: int) -> NDArray[_Element]:
        """The values and the room after them, at least `size` in all, for a kernel to fill."""
        used = len(self.values)
        if size > len(self._buffer):
            # Pages that are never written cost nothing, so grow boldly and copy seldom.
            larger = np.empty(max(size, 4 * used), self._buffer.dtype)
            larger[:used] = self.values
            self._buffer = larger
            self.values = larger[:used]
        return self._buffer

    def resize(self, size: int) -> None:
        """After the buffer has been filled that far."""
        self.values = self._buffer[:size]

    def append(self, more: NDArray[Any] | list[Any]) -> None:
        self.extend(len(more))[:] = more

    def pad(self, length: int, filler: float) -> None:
        """Grows to `length` elements."""
        self.extend(length - len(self))[:] = filler


def ranges(starts: NDArray[Any], lengths: NDArray[Any]) -> Longs:
    """The ranges [start, start + length), end to end."""
    ends = np.cumsum(lengths, dtype=np.int64)
    shifts: Longs = np.repeat(starts - (ends - lengths), lengths)
    shifts += np.arange(len(shifts))
    return shifts


def words_for(bits: int) -> int:
    return max(1, -(-bits // WORD_BITS))


def pack(positions: Iterable[int], width: int) -> list[int]:
    """A row of `width` words with those bits set."""
    row = [0] * width
    for position in positions:
        row[position // WORD_BITS] |= 1 << position % WORD_BITS
    return row


def unpack(row: Longs) -> list[int]:
    """The positions of the bits that are set."""
    return [
        index * WORD_BITS + bit
        for index, word in enumerate(row.tolist())
        for bit in range(word.bit_length())
        if word >> bit & 1
    ]
