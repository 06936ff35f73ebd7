"""The messages of errors, and their pickling."""

import pickle

import pytest

from nmrdp.model import InputError, LimitError, Location


@pytest.mark.parametrize(
    ("where", "message"),
    [
        (None, "wrong"),
        (Location("a.world"), "a.world: wrong"),
        (Location("a.world", 3), "a.world:3: wrong"),
        (Location("a.world", 3, 7), "a.world:3:7: wrong"),
    ],
)
def test_a_message_begins_with_what_is_known_of_the_place(where, message):
    assert str(InputError("wrong", where)) == message


def test_an_error_survives_the_way_back_from_a_worker():
    copy = pickle.loads(pickle.dumps(LimitError("too large", Location("a.world", 3))))
    assert isinstance(copy, LimitError)
    assert (copy.cause, copy.where) == ("too large", Location("a.world", 3))
