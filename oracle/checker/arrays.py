"""Checks of a certificate's arrays, and numpy idioms that the checker uses throughout.

Lists of lists are kept in CSR form: all the items end to end, and *offsets* such that part i is
`items[offsets[i] : offsets[i + 1]]`. A *key* packs several small numbers into one, so that tuples
can be sorted and searched as integers. Each `checked` function raises `FlawError` on a bad array.
"""

from collections.abc import Sequence

import numpy as np

from nmrdp.model import Array

from .findings import FlawError, require

MISSING = -1
# About this many items are worked on at once, which bounds the memory in use. The figure is tuned,
# and no proof depends on it.
BATCH_ENTRIES = 1 << 19
# Keys stay below this, so that they fit in an int64.
_MOST_KEYS = 1 << 62
# With more possible keys than this, they are grouped by sorting and not in a table. Both ways give
# the same classes, so the figure affects only speed and memory.
_MOST_COUNTED = 1 << 20


def checked(array: object, name: str, kinds: str, length: int | None = None) -> Array:
    """Returns a certificate's array, if it is flat and has this length and one of these numpy
    kinds."""
    if not isinstance(array, np.ndarray) or array.dtype.kind not in kinds or array.ndim != 1:
        raise FlawError(f"`{name}` is missing, or has the wrong type")
    require(length in (None, len(array)), f"`{name}` has the wrong length")
    return array


def checked_indices(array: object, name: str, allowed: range, length: int | None = None) -> Array:
    """Returns a certificate's array of whole numbers, if all of them lie in the range."""
    indices = checked(array, name, "iu", length)
    is_allowed = (indices >= allowed.start) & (indices < allowed.stop)
    require(is_allowed, f"`{name}` has a number that is out of range")
    return indices if indices.dtype == np.int32 else indices.astype(np.int64)


def checked_offsets(array: object, name: str, count: int, items: Array) -> Array:
    """Returns a certificate's offsets, if they cut the items into `count` consecutive parts."""
    offsets = checked_indices(array, name, range(len(items) + 1), count + 1).astype(np.int64)
    is_ordered = (np.diff(offsets) >= 0).all()
    require(is_ordered and offsets[0] == 0 and offsets[-1] == len(items), f"`{name}` does not fit")
    return offsets


def offsets_of(counts: Array) -> Array:
    """Returns where each part starts if parts of these sizes are laid end to end, and where all
    end."""
    return np.append(0, np.cumsum(counts, dtype=np.int64))


def ranges(starts: Array, counts: Array) -> Array:
    """Returns the ranges [start, start + count), end to end.

    For example, starts [5, 2] and counts [2, 3] give [5, 6, 2, 3, 4].
    """
    indices: Array = np.repeat(starts - offsets_of(counts)[:-1], counts)
    indices += np.arange(len(indices))
    return indices


def paired(first: Array, second: Array | int) -> Array:
    """Returns one key for each pair of numbers below 2^31. Keys are ordered as the pairs are."""
    return np.asarray(first.astype(np.int64) << 31 | second)


def unpaired(keys: Array) -> tuple[Array, Array]:
    """Returns the two numbers that `paired` packed into each key."""
    return keys >> 31, keys & ((1 << 31) - 1)


def is_first_of_run(ordered: Array) -> Array:
    """Returns whether each number differs from the one before it."""
    is_first = np.ones(len(ordered), bool)
    is_first[1:] = ordered[1:] != ordered[:-1]
    return is_first


def each_once(numbers: Array) -> Array:
    """Returns the distinct numbers, in order. `np.unique` is many times slower on large arrays."""
    ordered = np.sort(numbers)
    return np.asarray(ordered[is_first_of_run(ordered)])


def grouped(keys: Array) -> tuple[Array, Array]:
    """Returns the order that sorts the keys, and where in it each run of equal keys starts."""
    order = np.argsort(keys, kind="stable")
    return order, np.flatnonzero(is_first_of_run(keys[order]))


def batches(count: int, work: int) -> list[Array]:
    """Splits the numbers below `count` into batches, given that all need `work` entries."""
    return np.array_split(np.arange(count), 1 + work // BATCH_ENTRIES)


def spans(offsets: Array, parts: Array) -> tuple[Array, Array]:
    """Returns the items of these parts, end to end, and how many each part has."""
    counts = offsets[parts + 1] - offsets[parts]
    return ranges(offsets[parts], counts), counts


def positions_in(ordered: Array, wanted: Array) -> Array:
    """Returns where each wanted key is among the ordered ones, or MISSING."""
    if not len(ordered):
        return np.full(len(wanted), MISSING)
    # Leaving out the last key keeps the result in range when a wanted key is above them all.
    nearest = np.searchsorted(ordered[:-1], wanted)
    return np.where(ordered[nearest] == wanted, nearest, MISSING)


def classes_of(columns: Sequence[tuple[Array, int]], count: int) -> tuple[Array, Array]:
    """Groups `count` tuples by equality. A column is its numbers and a bound that all are below.

    Returns the position of one member of each class, and the class of each tuple.
    """
    keys = np.zeros(count, np.int64)
    bound = 1
    for column, size in columns:
        if bound * size > _MOST_KEYS:  # the keys would overflow, so both are renumbered first
            _, keys = _classes_of_keys(keys, bound)
            _, column = _classes_of_keys(column.astype(np.int64), size)
            bound = size = count
        keys = keys * size + column
        bound *= size
    return _classes_of_keys(keys, bound)


def _classes_of_keys(keys: Array, bound: int) -> tuple[Array, Array]:
    """Does what `classes_of` does, for one column of keys that are all below `bound`."""
    # A table is wasteful if most of it stays empty. The 16 affects only speed.
    if bound > min(_MOST_COUNTED, 16 * len(keys)):
        return np.unique(keys, return_index=True, return_inverse=True)[1:]
    member = np.full(bound, MISSING)  # where there are few possible keys, this beats sorting
    member[keys] = np.arange(len(keys))
    is_used = member != MISSING
    return member[is_used], (np.cumsum(is_used) - 1)[keys]
