"""Growing arrays, packed bits and interning, against lists and dictionaries."""

import pickle
import random

import numpy as np
import pytest

from nmrdp.native.arrays import GrowingArray, pack, ranges, unpack, words_for
from nmrdp.native.interner import Interner, Numbering


def test_a_growing_array_is_a_list():
    growing = GrowingArray(np.int64, [7])
    expected = [7]
    for size in (0, 31, 1, 200):
        growing.append(list(range(size)))
        expected += range(size)
    growing.pad(240, -1)
    expected += [-1] * 7
    growing.buffer(5000)[240:242] = 9
    growing.resize(242)
    assert growing.values.tolist() == [*expected, 9, 9]
    assert pickle.loads(pickle.dumps(growing)).values.tolist() == [*expected, 9, 9]


def test_an_array_is_wrapped_without_a_copy():
    array = np.arange(3)
    growing = GrowingArray.around(array)
    assert growing.values is array
    growing.append([5])
    assert (growing.values.tolist(), array.tolist()) == ([0, 1, 2, 5], [0, 1, 2])


def test_ranges_are_put_end_to_end():
    assert ranges(np.array([5, 9, 1]), np.array([2, 0, 3])).tolist() == [5, 6, 1, 2, 3]


def test_a_word_holds_62_bits():
    assert [words_for(bits) for bits in (0, 1, 62, 63, 124, 125)] == [1, 1, 1, 2, 2, 3]
    assert pack([0, 61, 62, 65], 3) == [1 + 2**61, 9, 0]
    assert unpack(np.array([1 + 2**61, 9, 0])) == [0, 61, 62, 65]


def test_objects_are_numbered_by_first_appearance():
    numbering = Numbering("x", "y", "x")
    assert [numbering.number(item) for item in "zyz"] == [2, 1, 2]
    assert numbering.items == ["x", "y", "z"]


@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize("largest", [3, 40, 1 << 29])
def test_an_interner_is_a_dictionary_as_it_grows(width, largest):
    source = random.Random(0)
    interner = Interner(width)
    numbers = {}
    for size in (5, 100, 300, 300):
        words = [source.randrange(largest) << 32 | source.randrange(9) for _ in range(size * width)]
        rows = np.array(words).reshape(-1, width)
        expected = [numbers.setdefault(tuple(row), len(numbers)) for row in rows.tolist()]
        assert interner.add(rows).tolist() == expected
    _, keys, count = interner.with_room(5000)
    assert len(keys) >= (count[0] + 5000) * width
    assert interner.add(np.array(list(numbers))).tolist() == list(range(len(numbers)))
    assert interner.keys.tolist() == list(map(list, numbers))
