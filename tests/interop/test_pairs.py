"""QuantEcon's layout by state-action pairs."""

import math

import pytest

from nmrdp import InputError
from nmrdp.interop import layouts
from nmrdp.interop.layouts import from_pairs

ROWS = [[0.25, 0.75], [1, 0], [0, 1]]


def test_each_row_goes_to_its_pair_and_a_missing_pair_is_not_applicable():
    matrices, rewards = from_pairs(ROWS, [5, 6, 7], [1, 0, 0], [0, 1, 0])
    assert [each.toarray().tolist() for each in matrices] == [
        [[0, 1], [0.25, 0.75]],
        [[1, 0], [0, 0]],
    ]
    assert rewards.tolist() == [[7, 6], [5, -math.inf]]


@pytest.mark.parametrize(
    ("rewards", "states", "actions", "cause"),
    [
        (None, [0, 1, 1], [0, 0, 0], "a pair twice"),
        (None, [0, 1, 2], [0, 0, 0], "state numbers"),
        (None, [0, 1, -1], [0, 0, 0], "state numbers"),
        (None, [0, 1, 1], [0, 0, -1], "action numbers"),
        (None, [0, 1, 1.0], [0, 0, 1], "state numbers"),
        (None, [0, 1, 1], [0, 0, 1.0], "action numbers"),
        (None, [0, 1], [0, 0, 1], "each of the 3 rows"),
        ([1, 2], [0, 1, 1], [0, 0, 1], "each of the 3 rows"),
        ("abc", [0, 1, 1], [0, 0, 1], r"\(pairs, states\) matrix"),
    ],
)
def test_pairs_that_do_not_fit_the_rows_are_refused(rewards, states, actions, cause):
    with pytest.raises(InputError, match=cause):
        from_pairs(ROWS, rewards, states, actions)


def test_actions_may_be_numbered_sparsely_up_to_a_limit(monkeypatch):
    monkeypatch.setattr(layouts, "_MOST_ACTIONS_A_PAIR", 2)
    monkeypatch.setattr(layouts, "_MOST_SPARE_ACTIONS", 1)
    _, rewards = from_pairs(ROWS, None, [0, 1, 1], [0, 0, 7])
    assert rewards[1].tolist() == [0, *[-math.inf] * 6, 0]
    with pytest.raises(InputError, match="action numbers"):
        from_pairs(ROWS, None, [0, 1, 1], [0, 0, 8])
