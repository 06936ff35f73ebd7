from dataclasses import FrozenInstanceError

import numpy as np
import pytest

from oracle.checker.arrays import MISSING
from oracle.checker.intervals import Intervals
from oracle.checker.rows import Rows
from tests.oracle.checker.translations import HALF, THIRD, described


@pytest.fixture
def rows():
    return Rows(
        owner=np.array([0, 0, 2]),
        action=np.array([0, 3, 1]),
        reward=Intervals.around([10, 20, 30], exactly=True),
        entry_start=np.array([0, 2, 3, 5]),
        target=np.array([1, 2, 0, 3, 2]),
        chance=Intervals.around([HALF, HALF, 1, THIRD, 2 * THIRD], exactly=True),
    )


def test_rows_are_counted_and_so_are_their_entries(rows):
    assert len(rows) == 3
    assert rows.lengths.tolist() == [2, 1, 2]


def test_the_offsets_cannot_be_replaced_under_the_lengths_that_are_kept(rows):
    with pytest.raises(FrozenInstanceError):
        rows.entry_start = np.arange(4)


def test_taken_rows_keep_their_entries(rows):
    taken = rows.take(np.array([1, 2]))
    assert described(taken) == {(0, 3): (20, {0: 1}), (2, 1): (30, {3: THIRD, 2: 2 * THIRD})}


def test_parts_join_into_the_whole_again(rows):
    parts = [rows.take(np.array(chosen, int)) for chosen in ([0], [], [1, 2])]
    assert described(Rows.joined(parts)) == described(rows)


def test_an_owner_without_rows_has_an_empty_span(rows):
    assert rows.row_start(4).tolist() == [0, 2, 2, 3, 3]


def test_a_row_is_found_only_by_both_its_owner_and_its_action(rows):
    found = rows.find(np.array([2, 0, 0, 1, 0]), np.array([1, 3, 1, 0, 0]))
    assert found.tolist() == [2, 1, MISSING, MISSING, 0]


def test_an_item_of_a_row_is_repeated_for_its_entries(rows):
    assert rows.by_entry(np.array([7, 8, 9])).tolist() == [7, 7, 8, 9, 9]


@pytest.mark.parametrize(
    ("wanted", "reaches"),
    [
        ([], [False, False, False]),
        ([4], [False, False, False]),
        ([0], [False, True, False]),
        ([2], [True, False, True]),
        ([1, 2], [True, False, True]),
    ],
)
def test_a_row_may_reach_what_any_of_its_entries_leads_to(rows, wanted, reaches):
    assert rows.may_reach(np.isin(np.arange(5), wanted)).tolist() == reaches
