"""A numbered state, which acts as a number or as a set."""

import operator
import pickle

import pytest

from nmrdp.model import NumberedState, spell_state

STATE = NumberedState({"a", "b"}, 13)
COMPARISONS = [operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge]
SET_OPERATORS = [*COMPARISONS, operator.and_, operator.or_, operator.xor, operator.sub]
ARITHMETIC = [
    operator.add, operator.mul, operator.mod, operator.rshift, operator.floordiv,
    operator.truediv, divmod,
]  # fmt: skip


@pytest.mark.parametrize("operation", SET_OPERATORS + ARITHMETIC)
def test_beside_a_number_a_state_is_its_number(operation):
    for number in (2, 13, 14):
        assert operation(STATE, number) == operation(13, number)


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul])
def test_a_state_may_be_the_right_operand(operation):
    assert operation(20, STATE) == operation(20, 13)


@pytest.mark.parametrize("operation", SET_OPERATORS)
def test_beside_a_set_or_another_state_a_state_is_its_set(operation):
    for names in ({"a"}, {"a", "b"}, {"a", "b", "c"}, {"b", "c"}):
        expected = operation(frozenset("ab"), names)
        assert operation(STATE, names) == expected
        assert operation(STATE, NumberedState(names, 13)) == expected


def test_a_state_hashes_as_its_set_and_indexes_and_prints_as_its_number():
    assert {frozenset("ab"): "found"}[STATE] == "found"
    assert range(20)[STATE] == 13
    assert f"{STATE!r} {STATE:03}" == "13 013"
    assert STATE != "13"


def test_a_pickled_state_keeps_both_its_set_and_its_number():
    copy = pickle.loads(pickle.dumps(STATE))
    assert (frozenset(copy), copy.number) == (frozenset("ab"), 13)


@pytest.mark.parametrize(
    ("state", "text"),
    [
        (frozenset({"q", "p", "{x > 3}"}), "{p, q}"),
        (NumberedState({"goal", "state_bit0"}, 1), "1 {goal}"),
        (NumberedState({"state_bit1"}, 2), "2"),
    ],
)
def test_a_state_is_written_without_the_names_that_only_the_library_needs(state, text):
    assert spell_state(state) == text
