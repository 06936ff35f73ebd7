"""The variables, effects and states of guarded commands."""

import pickle
from fractions import Fraction

import pytest

from nmrdp.model import CommandDynamics, InputError
from nmrdp.model.commands import (
    STAY,
    STEP,
    Assign,
    Chance,
    Move,
    Pay,
    Valuation,
    Variable,
    When,
    every_effect,
)
from nmrdp.model.expressions import ALWAYS, constant

LIT = Variable("lit", is_boolean=True)
LEVEL = Variable("level", -2, 5)
PLACE = Variable("place", 0, 1, value_names=("home", "shop"))


@pytest.mark.parametrize(("low", "high"), [(3, 3), (-(2**53), 0), (0, 2**53)])
def test_a_range_may_have_one_value_and_reach_the_last_exact_float(low, high):
    assert Variable("x", low, high).shown(low) == low


@pytest.mark.parametrize(("low", "high"), [(1, 0), (-(2**53) - 1, 0), (0, 2**53 + 1)])
def test_a_range_that_is_empty_or_too_wide_is_refused(low, high):
    with pytest.raises(InputError, match="the range of x"):
        Variable("x", low, high)


def test_a_variable_is_read_by_an_expression_of_its_own_kind():
    assert (LIT.expression.kind, LIT.expression.value) == ("bool", "lit")
    assert (LEVEL.expression.kind, LEVEL.expression.value) == ("int", "level")


def test_nested_effects_are_all_found_with_parents_first():
    assign = Assign("level", constant(1))
    pay = Pay("time", constant(2))
    when = When(ALWAYS, (pay,))
    chance = Chance(((constant(1), (assign, when)),))
    assert list(every_effect((chance, pay))) == [chance, assign, when, pay, pay]


def test_a_model_may_stay_and_a_chain_has_only_one_action():
    starts = (((0,), Fraction(1, 2)), ((1,), Fraction(1, 2)))
    moves = (Move("go", ()),)
    model = CommandDynamics((LIT,), moves, starts)
    assert model.action_names == ("go", STAY)
    assert model.start_count == 2
    assert CommandDynamics((LIT,), moves, starts, is_chain=True).action_names == (STEP,)


def test_a_valuation_names_its_true_booleans_and_all_its_other_values():
    assert Valuation((LIT, LEVEL, PLACE), (0, 0, 1)) == {"level=0", "place=shop"}
    assert Valuation((LIT, LEVEL), (1, -2), ["goal"]) == {"lit", "level=-2", "goal"}


def test_a_pickled_valuation_keeps_its_values_and_its_propositions():
    state = Valuation((LIT, LEVEL, PLACE), (1, 4, 0), ["goal"])
    copy = pickle.loads(pickle.dumps(state))
    assert copy == state
    assert copy.as_dict() == {"lit": True, "level": 4, "place": "home"}
    assert copy["lit"] is True
