from dataclasses import replace
from fractions import Fraction

import pytest

from nmrdp.model import CommandDynamics, InputError, Problem, atom
from nmrdp.model.commands import (
    STAY,
    STEP,
    SUM_TOLERANCE,
    Assign,
    Command,
    Move,
    Pay,
    Variable,
    When,
)
from nmrdp.model.expressions import ALWAYS, Expression, constant
from oracle.meaning import CommandDomain, domain_of
from oracle.meaning.commands import distribution, in_range, is_idle
from tests.oracle.checker.formulae import state

HALF = Fraction(1, 2)
X = Variable("x", -1, 2)
LIT = Variable("lit", is_boolean=True)


def x_is(number):
    return Expression("=", "bool", (X.expression, constant(number)))


def part(*guards):
    return tuple(Command(guard, ()) for guard in guards)


DYNAMICS = CommandDynamics(
    variables=(X, LIT),
    moves=(
        Move("alone", (part(x_is(0), x_is(1)),)),
        Move("together", (part(x_is(1), x_is(2)), part(LIT.expression))),
    ),
    starts=(((0, 0), Fraction(1)),),
)


def domain(objective=None, **changes):
    dynamics = replace(DYNAMICS, **changes)
    conditions = {"top": x_is(2)}
    return domain_of(
        Problem(dynamics, goal=atom("top"), objective=objective, conditions=conditions)
    )


def test_weights_that_sum_to_one_are_their_own_distribution():
    assert distribution([HALF, 0, HALF]) == [HALF, 0, HALF]


@pytest.mark.parametrize("error", [SUM_TOLERANCE, -SUM_TOLERANCE])
def test_weights_within_the_tolerance_are_scaled(error):
    total = 1 + error
    assert distribution([total / 4, 3 * total / 4]) == [Fraction(1, 4), Fraction(3, 4)]


@pytest.mark.parametrize(
    "weights", [[-HALF, 3 * HALF], [HALF, HALF + 2 * SUM_TOLERANCE], [1 - 2 * SUM_TOLERANCE]]
)
def test_other_weights_are_refused(weights):
    with pytest.raises(InputError, match="not a distribution"):
        distribution(weights)


@pytest.mark.parametrize("number", [-1, 0, Fraction(2)])
def test_a_whole_number_between_the_ends_is_in_range(number):
    assert in_range(X, number) == number
    assert type(in_range(X, number)) is int


@pytest.mark.parametrize("number", [-2, HALF, 3])
def test_any_other_number_is_out_of_range(number):
    with pytest.raises(InputError, match="leaves its range"):
        in_range(X, number)


def test_an_effect_is_idle_if_it_only_pays_into_accounts_that_do_not_count():
    weights = {"time": Fraction(1)}
    uncounted = Pay("fuel", constant(1))
    assert is_idle(When(ALWAYS, (uncounted,)), weights)
    assert not is_idle(When(ALWAYS, (uncounted, Pay("time", constant(1)))), weights)
    assert not is_idle(When(ALWAYS, (uncounted, Assign("x", constant(1)))), weights)


def test_a_proposition_without_a_condition_is_refused():
    with pytest.raises(InputError, match="what top means"):
        CommandDomain(Problem(DYNAMICS, goal=atom("top")), DYNAMICS)


@pytest.mark.parametrize(
    ("objective", "is_unsigned", "weight"),
    [("min-cost", True, -3), ("min-cost", False, 3), ("reward", True, 3), ("reward", False, 3)],
)
def test_unsigned_amounts_are_costs_under_a_cost_objective(objective, is_unsigned, weight):
    paying = domain(
        objective, account_weights={"time": Fraction(3)}, amounts_are_unsigned=is_unsigned
    )
    assert paying.weights == {"time": weight}
    assert paying.has_action_rewards


def test_without_a_tariff_actions_pay_nothing():
    assert not domain().has_action_rewards


def test_a_state_has_its_numbers_its_true_variables_and_its_true_propositions():
    assert domain().state_of((-1, 0)) == state("x=-1")
    assert domain().state_of((2, 1)) == state("x=2 lit top")


def test_numbers_that_do_not_fit_the_variables_are_an_error():
    with pytest.raises(ValueError, match="longer"):
        domain().state_of((0, 0, 0))
    with pytest.raises(ValueError, match="longer"):
        domain().actions_at((0, 0, 0))


def test_the_chances_of_a_start_that_is_listed_twice_add_up():
    starts = (((0, 0), HALF), ((1, 1), Fraction(1, 3)), ((0, 0), Fraction(1, 6)))
    expected = {state("x=0"): Fraction(2, 3), state("x=1 lit"): Fraction(1, 3)}
    assert domain(starts=starts).starts() == expected


@pytest.mark.parametrize(
    ("numbers", "actions"),
    [((0, 1), ["alone"]), ((1, 0), ["alone"]), ((1, 1), ["alone", "together"]), ((2, 0), [STAY])],
)
def test_a_move_applies_if_each_of_its_parts_has_a_guard_that_holds(numbers, actions):
    assert domain().actions_at(numbers) == actions


@pytest.mark.parametrize("numbers", [(1, 1), (2, 0)])
def test_a_chain_has_one_action_whatever_applies(numbers):
    assert domain(is_chain=True).actions_at(numbers) == [STEP]
