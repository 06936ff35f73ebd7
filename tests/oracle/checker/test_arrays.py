import itertools

import numpy as np
import pytest

from oracle.checker import arrays
from oracle.checker.arrays import MISSING, checked, checked_indices, checked_offsets, classes_of
from oracle.checker.findings import FlawError


@pytest.mark.parametrize("length", [None, 2])
def test_a_flat_array_of_an_allowed_kind_is_returned(length):
    array = np.array([0.5, 1.5])
    assert checked(array, "lower", "if", length) is array


@pytest.mark.parametrize("array", [None, [1, 2], np.array(1), np.ones((2, 1), int), np.ones(2)])
def test_anything_but_a_flat_array_of_an_allowed_kind_is_a_flaw(array):
    with pytest.raises(FlawError, match="wrong type"):
        checked(array, "rank", "iu")


@pytest.mark.parametrize("length", [0, 1, 3])
def test_another_length_is_a_flaw(length):
    with pytest.raises(FlawError, match="wrong length"):
        checked(np.array([1, 2]), "rank", "i", length)


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.uint32, np.int64, np.uint64])
def test_indices_are_widened_so_that_arithmetic_on_them_cannot_wrap(dtype):
    indices = checked_indices(np.array([2, 127], dtype), "state", range(2, 128))
    assert indices.dtype == np.int64
    assert indices.tolist() == [2, 127]


def test_indices_of_32_bits_are_not_copied():
    indices = np.array([0, 1], np.int32)
    assert checked_indices(indices, "state", range(2)) is indices


@pytest.mark.parametrize("index", [-2, 3, 2**64 - 1])
def test_an_index_outside_the_range_is_a_flaw(index):
    with pytest.raises(FlawError, match="out of range"):
        checked_indices(np.array([index]), "state", range(-1, 3))


def test_offsets_may_cut_empty_parts():
    offsets = checked_offsets(np.array([0, 1, 1, 3], np.int32), "first", 3, np.zeros(3))
    assert offsets.dtype == np.int64
    assert offsets.tolist() == [0, 1, 1, 3]


@pytest.mark.parametrize(
    ("offsets", "flaw"),
    [
        ([1, 1, 2, 3], "does not fit"),
        ([0, 1, 2, 2], "does not fit"),
        ([0, 2, 1, 3], "does not fit"),
        ([0, 1, 4, 3], "out of range"),
        ([0, 1, 3], "wrong length"),
        ([0, 1, 2, 3, 3], "wrong length"),
    ],
)
def test_offsets_must_cut_all_the_items_in_order(offsets, flaw):
    with pytest.raises(FlawError, match=flaw):
        checked_offsets(np.array(offsets), "first", 3, np.zeros(3))


@pytest.mark.parametrize(
    "offsets",
    [
        np.array([0, 2, 1, 3], np.uint8),
        np.array([0, 2, 1, 3], np.uint64),
        np.array([0, 2**31 - 1, -2, 3], np.int32),
        np.array([0, 2**63 - 1, -2, 3], np.int64),
    ],
)
def test_offsets_that_wrap_around_are_a_flaw(offsets):
    assert (np.diff(offsets) >= 0).all()  # in their own type, they seem to be in order
    with pytest.raises(FlawError):
        checked_offsets(offsets, "first", 3, np.zeros(3))


def test_offsets_of_counts_do_not_overflow_their_type():
    counts = np.array([2**31 - 1, 0, 2], np.int32)
    assert arrays.offsets_of(counts).tolist() == [0, 2**31 - 1, 2**31 - 1, 2**31 + 1]


def test_ranges_are_laid_end_to_end():
    indices = arrays.ranges(np.array([7, 9, 2]), np.array([2, 0, 3]))
    assert indices.tolist() == [7, 8, 2, 3, 4]


def test_spans_list_the_items_of_the_chosen_parts():
    items, counts = arrays.spans(np.array([0, 2, 2, 5]), np.array([2, 1, 0, 0]))
    assert items.tolist() == [2, 3, 4, 0, 1, 0, 1]
    assert counts.tolist() == [3, 0, 2, 2]


def test_keys_are_ordered_as_their_pairs_are_and_can_be_unpaired():
    pairs = list(itertools.product([0, 1, 2**30, 2**31 - 1], repeat=2))
    first, second = np.array(pairs, np.int32).T
    keys = arrays.paired(first, second)
    assert (np.diff(keys) > 0).all()
    assert np.array_equal(arrays.unpaired(keys), [first, second])


def test_each_run_of_equal_numbers_has_one_first():
    is_first = arrays.is_first_of_run(np.array([4, 4, 5, 4, 4]))
    assert is_first.tolist() == [True, False, True, True, False]


@pytest.mark.parametrize("numbers", [[], [3], [3, 1, 3, -2, 1, 1]])
def test_each_once_gives_the_distinct_numbers_in_order(numbers):
    assert arrays.each_once(np.array(numbers, int)).tolist() == sorted(set(numbers))


def test_grouping_keeps_the_order_within_a_group():
    order, firsts = arrays.grouped(np.array([9, 4] * 20))
    assert order.tolist() == [*range(1, 40, 2), *range(0, 40, 2)]
    assert firsts.tolist() == [0, 20]


@pytest.mark.parametrize(
    ("work", "parts"), [(0, [[0, 1, 2]]), (9, [[0, 1, 2]]), (25, [[0], [1], [2]])]
)
def test_more_work_is_cut_into_more_batches(monkeypatch, work, parts):
    monkeypatch.setattr(arrays, "BATCH_ENTRIES", 10)
    assert [each.tolist() for each in arrays.batches(3, work)] == parts


def test_a_little_work_is_one_batch():
    assert len(arrays.batches(3, 1000)) == 1


@pytest.mark.parametrize("ordered", [[], [4], [2, 4, 6, 7]])
def test_a_key_is_found_at_its_place_or_is_missing(ordered):
    places = [ordered.index(key) if key in ordered else MISSING for key in range(9)]
    assert arrays.positions_in(np.array(ordered, int), np.arange(9)).tolist() == places


def test_missing_is_the_index_that_reads_the_last_item():
    """A lookup by MISSING must not fail even in an array of one item, as it is masked later."""
    assert MISSING < 0
    assert np.array([7])[MISSING] == 7


def assert_grouped_by_equality(columns):
    tuples = list(zip(*(column.tolist() for column, _ in columns), strict=True))
    members, classes = classes_of(columns, len(tuples))
    assert [tuples[each] for each in members] == sorted(set(tuples))
    assert [tuples[each] for each in members[classes]] == tuples


@pytest.mark.parametrize("size", [3, 1000, 2**31, 2**54])
def test_tuples_are_in_one_class_just_if_they_are_equal(size):
    tuples = list(itertools.product([0, 1, size - 1], repeat=3))
    columns = np.array(tuples[:0:-1] + tuples[3:9]).T
    assert_grouped_by_equality([(column, size) for column in columns])


def test_tuples_whose_keys_would_differ_by_a_multiple_of_2_to_the_64_are_told_apart():
    assert_grouped_by_equality([(np.array([0, 2**32]), 2**32 + 1), (np.array([5, 5]), 2**32)])


def test_a_boolean_column_may_come_just_when_the_keys_would_overflow():
    wide = np.array([0, 0, 2**62 - 1, 2**62 - 1, 0])
    truths = np.array([True, False, True, True, False])
    assert_grouped_by_equality([(wide, 2**62), (truths, 2)])


def test_tuples_of_more_truths_than_a_key_has_bits_are_told_apart():
    truths = np.eye(130, dtype=bool)
    assert_grouped_by_equality([(np.tile(column, 2), 2) for column in truths])


def test_tuples_of_no_columns_are_all_alike():
    members, classes = classes_of([], 3)
    assert len(members) == 1
    assert classes.tolist() == [0, 0, 0]


def test_no_tuples_make_no_classes():
    assert_grouped_by_equality([(np.zeros(0, int), 2**54)] * 3)
