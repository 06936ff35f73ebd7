"""The effects of commands in one state, worked by hand."""

from fractions import Fraction

import pytest

from nmrdp import InputError, LimitError
from nmrdp.model.commands import SUM_TOLERANCE, Assign, Chance, Pay, Variable, When
from nmrdp.model.expressions import ALWAYS, NEVER, constant
from nmrdp.spaces.commands import exact_effects
from nmrdp.spaces.commands.exact_effects import (
    EffectEvaluator,
    apply_changes,
    distribution,
    is_counted,
)
from oracle.fuzz.networks import term
from tests.spaces.listing import drawing

VARIABLES = [Variable("x", -1, 3), Variable("y", 0, 9)]
X, Y = (each.expression for each in VARIABLES)
KNOWN = {X: 0, Y: 5}
WEIGHTS = {"cost": Fraction(-2)}
EVALUATOR = EffectEvaluator(VARIABLES, WEIGHTS)
UNDEFINED = term("/", 1, X)
QUARTER = Fraction(1, 4)


def put(name, value):
    return Assign(name, constant(value))


def coin(chance, heads, tails):
    return Chance(((constant(chance), (heads,)), (constant(1 - chance), (tails,))))


def outcomes_of(*effects):
    outcomes = EVALUATOR.extend_outcomes({frozenset(): Fraction(1)}, effects, KNOWN)
    return {apply_changes((0, 5), changes): chance for changes, chance in outcomes.items()}


@pytest.mark.parametrize("sign", [1, -1])
def test_weights_may_miss_one_by_exactly_the_tolerance(sign):
    total = 1 + sign * SUM_TOLERANCE
    assert distribution([0, total / 4, 3 * total / 4]) == [0, QUARTER, 3 * QUARTER]
    with pytest.raises(InputError, match="sum to"):
        distribution([total + sign * Fraction(1, 10**20)])


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ([Fraction(5, 4), -QUARTER], "-0.25 is negative"),
        ([], "sum to 0,"),
        ([Fraction(1, 3)], "sum to 0.333333333333,"),
        ([10**400], r"sum to 1e\+300,"),
    ],
)
def test_weights_that_are_no_distribution_are_refused(weights, cause):
    with pytest.raises(InputError, match=cause):
        distribution(weights)


def test_of_two_changes_to_a_boolean_true_wins_in_either_order():
    assert apply_changes((0, 7), [(0, 1), (0, 0)]) == (1, 7)
    assert apply_changes((0, 7), [(0, 0), (0, 1)]) == (1, 7)


@pytest.mark.parametrize(
    ("effect", "counts"),
    [
        (put("x", 1), True),
        (Pay("cost", Y), True),
        (Pay("other", Y), False),
        (When(ALWAYS, (Pay("other", Y),)), False),
        (When(ALWAYS, (Pay("other", Y), Pay("cost", Y))), True),
        (When(ALWAYS, (Pay("other", Y), put("x", 1))), True),
    ],
)
def test_only_payments_into_other_accounts_do_not_count(effect, counts):
    assert is_counted(effect, WEIGHTS) is counts


def test_the_expected_payment_weighs_accounts_and_branches_and_skips_the_rest():
    effects = (
        Pay("cost", Y),
        When(ALWAYS, (coin(QUARTER, Pay("cost", constant(40)), Pay("cost", constant(400))),)),
        When(NEVER, (Pay("cost", Y),)),
        Pay("other", UNDEFINED),
        When(term("<", UNDEFINED, 1), (Pay("other", Y),)),
        coin(0, Pay("cost", UNDEFINED), put("x", 1)),
    )
    assert EVALUATOR.expected_payment(effects, KNOWN) == -2 * (5 + 10 + 300)


def test_independent_chances_multiply_and_equal_outcomes_add():
    first = coin(QUARTER, put("x", -1), put("x", 3))
    second = coin(QUARTER, put("y", 1), coin(Fraction(1, 3), put("y", 1), put("y", 2)))
    assert outcomes_of(first, When(ALWAYS, (second,)), When(NEVER, (put("y", 9),))) == {
        (-1, 1): Fraction(1, 8),
        (-1, 2): Fraction(1, 8),
        (3, 1): Fraction(3, 8),
        (3, 2): Fraction(3, 8),
    }


@pytest.mark.parametrize(
    ("value", "shown"),
    [(-2, "-2"), (4, "4"), (Fraction(1, 2), "(0.5|1/2)"), (-(10**40), "a huge number")],
)
def test_a_value_that_the_variable_cannot_take_is_refused(value, shown):
    with pytest.raises(InputError, match=rf"x would become {shown}, outside its range \[-1..3\]"):
        outcomes_of(put("x", value))


def test_outcomes_may_reach_their_limit_but_not_pass_it(monkeypatch):
    coins = [coin(QUARTER, put(name, 1), put(name, 2)) for name in "xy"]
    monkeypatch.setattr(exact_effects, "MAX_OUTCOMES", 4)
    assert len(outcomes_of(*coins)) == 4
    monkeypatch.setattr(exact_effects, "MAX_OUTCOMES", 3)
    with pytest.raises(LimitError, match="limit of 3"):
        outcomes_of(*coins)


@pytest.mark.parametrize(("draw", "x"), [(0.24, 1), (0.25, 2)])
def test_sampling_draws_only_for_the_chances_on_its_way(draw, x):
    toss = coin(QUARTER, put("x", 1), put("x", 2))
    effects = (When(NEVER, (toss,)), When(ALWAYS, (toss,)), Pay("cost", Y), put("y", 9))
    assert list(EVALUATOR.sample_changes(effects, KNOWN, drawing(draw))) == [(0, x), (1, 9)]
