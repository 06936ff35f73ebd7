"""Decision trees and tables, one state at a time."""

from fractions import Fraction

import numpy as np
import pytest

import nmrdp
from nmrdp import InputError
from nmrdp.spaces.interpreters import drawn
from nmrdp.spaces.kinds import interpreter_of
from tests.spaces.listing import drawing

TREES = """
    kept = tt
    off = tt
    action go
      precondition ~a
      a (1/4) b (kept (1/8) (1)) on (1) off (0)
      $ (kept (2) (0)) $ (1/3)
    endaction
"""
START = frozenset({"kept", "off"})
SURE = frozenset({"kept", "on"})


@pytest.mark.parametrize(("draw", "item"), [(0, "a"), (0.25, "b"), (0.74, "b"), (0.75, "c")])
def test_each_item_gets_its_share_of_the_random_numbers(draw, item):
    distribution = [("a", Fraction(1, 4)), ("b", Fraction(1, 2)), ("c", Fraction(1, 4))]
    assert drawn(distribution, drawing(draw)) == item


def test_a_draw_beyond_the_rounded_probabilities_gives_the_last_item():
    assert drawn([("a", Fraction(1, 2)), ("b", Fraction(49, 100))], drawing(0.999)) == "b"


def test_trees_give_the_product_of_their_coins():
    interpreter = interpreter_of(nmrdp.parse(TREES))
    assert interpreter.starts == [(START, 1)]
    assert interpreter.applicable(START) == ("go",)
    assert interpreter.action_reward(START, "go") == Fraction(7, 3)
    assert interpreter.successor_count(START, "go") == 4
    assert {state: 32 * p for state, p in interpreter.successors(START, "go")} == {
        SURE: 21,
        SURE | {"a"}: 7,
        SURE | {"b"}: 3,
        SURE | {"a", "b"}: 1,
    }


@pytest.mark.parametrize(
    ("draws", "heads"), [((0.2, 0.2), "a"), ((0.25, 0.1), "b"), ((0, 0), "ab"), ((0.9, 0.9), "")]
)
def test_sampling_trees_uses_one_number_for_each_coin(draws, heads):
    interpreter = interpreter_of(nmrdp.parse(TREES))
    assert interpreter.sample(START, "go", drawing(*draws)) == SURE | set(heads)


def test_a_state_in_which_no_precondition_holds_is_an_error():
    with pytest.raises(InputError, match="no action is applicable"):
        interpreter_of(nmrdp.parse(TREES)).applicable(frozenset("a"))


def test_tables_are_looked_up_by_the_number_of_the_state():
    problem = nmrdp.from_arrays(
        {"go": np.array([[0.1, 0.9], [0, 1]])}, action_rewards=np.array([[3], [0]]), terminal=[1]
    )
    first, last = problem.dynamics.states
    interpreter = interpreter_of(problem)
    assert interpreter.starts == [(first, 1)]
    assert interpreter.applicable(first) == ("go",)
    assert interpreter.applicable(last) == ()
    assert interpreter.action_reward(first, "go") == 3
    assert interpreter.successor_count(first, "go") == 2
    assert dict(interpreter.successors(first, "go")) == {
        first: Fraction(1, 10),
        last: Fraction(9, 10),
    }
    assert interpreter.sample(first, "go", drawing(0.5)) == last
