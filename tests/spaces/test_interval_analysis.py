"""Intervals that are worked by hand: they must be tight as well as sound."""

import math
from fractions import Fraction

import pytest

from nmrdp.model.commands import Assign, Chance, Command, Move, Pay, Variable, When
from nmrdp.model.expressions import ALWAYS, constant
from nmrdp.spaces.commands import interval_analysis
from nmrdp.spaces.commands.interval_analysis import IntervalAnalysis, hull, integer_division
from oracle.fuzz.networks import term

VARIABLES = [Variable("x", -3, 2), Variable("y", 2, 5), Variable("z", 0, 4)]
X, Y, Z = (each.expression for each in VARIABLES)
HALF = Fraction(1, 2)
UNBOUNDED = (-math.inf, math.inf)
WEIGHTS = {"gain": Fraction(1), "cost": Fraction(-2)}


@pytest.fixture
def analysis():
    return IntervalAnalysis(VARIABLES)


def gain(amount):
    return Pay("gain", constant(amount))


@pytest.mark.parametrize(
    ("expression", "interval", "is_machine_exact"),
    [
        (ALWAYS, (1, 1), True),
        (constant(HALF), (HALF, HALF), False),
        (term("<", X, Y), (0, 1), True),
        (term("<", X, HALF), (0, 1), False),
        (term("+", X, Y, 10), (9, 17), True),
        (term("-", X, Y), (-8, 0), True),
        (term("*", X, Y), (-15, 10), True),
        (term("min", Y, Z), (0, 4), True),
        (term("max", X, Z), (0, 4), True),
        (term("mod", X, 4), (0, 3), True),
        (term("mod", X, 1), (0, 0), True),
        (term("mod", X, Y), (0, 4), False),
        (term("mod", X, 0), (0, 0), False),
        (term("floor", term("/", X, 2)), (-2, 1), True),
        (term("floor", term("/", X, -2)), (-1, 1), False),
        (term("floor", term("*", Y, HALF)), (1, 2), False),
        (term("/", 10, Y), (2, 5), False),
        (term("/", Y, term("+", Z, 1)), (Fraction(2, 5), 5), False),
        (term("/", Y, term("-", -1, Z)), (-5, Fraction(-2, 5)), False),
        (term("/", Y, Z), (-5, 5), False),
        (term("/", Y, term("-", 0, Z)), (-5, 5), False),
        (term("/", Y, term("*", Z, HALF)), UNBOUNDED, False),
        (term("if", term("<", X, 0), 7, term("<", Y, 3), 9, 8), (7, 9), True),
        (term("if", term("<", X, 0), 7, 5), (5, 7), True),
        (term("pow", Y, 2), UNBOUNDED, False),
        (term("*", 0, term("log", Y, 2)), UNBOUNDED, False),
    ],
    ids=str,
)
def test_an_operator_gives_the_least_interval_that_its_operands_allow(
    expression, interval, is_machine_exact, analysis
):
    assert analysis.of(expression) == interval
    assert analysis.is_machine_exact(expression) is is_machine_exact


@pytest.mark.parametrize("sign", [1, -1])
def test_a_bound_counts_as_infinite_from_the_limit_on(sign, analysis, monkeypatch):
    monkeypatch.setattr(interval_analysis, "_LARGEST_BOUND", 100)
    assert analysis.of(constant(99 * sign)) == (99 * sign, 99 * sign)
    assert analysis.of(constant(100 * sign)) == UNBOUNDED


@pytest.mark.parametrize(
    ("expression", "fits"),
    [
        (constant(99), True),
        (constant(100), False),
        (constant(-99), True),
        (constant(-100), False),
        (term("+", 50, -49), True),
        (term("+", 50, -50), False),  # the magnitudes of a sum's terms are added
        (term("-", 50, 50), True),
        (term("min", X, 100), False),
        (term("mod", X, 99), True),
        (term("mod", X, 100), False),
    ],
    ids=str,
)
def test_no_part_of_a_machine_exact_expression_reaches_the_limit(
    expression, fits, analysis, monkeypatch
):
    monkeypatch.setattr(interval_analysis, "_MACHINE_LIMIT", 100)
    assert analysis.is_machine_exact(expression) is fits


def test_only_an_integer_over_a_positive_whole_constant_is_an_integer_division():
    assert integer_division(term("floor", term("/", X, 3))) == (X, 3)
    assert integer_division(term("floor", term("/", X, HALF))) is None
    assert integer_division(term("floor", term("/", term("*", X, HALF), 3))) is None
    assert integer_division(term("/", X, 3)) is None


@pytest.mark.parametrize(
    ("effects", "interval"),
    [
        ((), (0, 0)),
        ((Assign("x", Z), Pay("uncounted", Y)), (0, 0)),
        ((Pay("cost", Y),), (-10, -4)),
        ((Pay("gain", X), Pay("gain", Y)), (-1, 7)),
        ((When(ALWAYS, (gain(3),)),), (3, 3)),
        ((When(term("<", X, 0), (gain(3),)),), (0, 3)),
        ((When(term("<", X, 0), (gain(-3),)),), (-3, 0)),
        ((Chance(((constant(HALF), (gain(3),)), (constant(HALF), (gain(8),)))),), (3, 8)),
        ((Pay("gain", term("pow", Y, 2)),), (4, 25)),
        ((Pay("gain", term("/", 2, term("*", Z, HALF))),), (1, 4)),  # it has no value at z = 0
        ((Pay("gain", term("/", Y, Fraction(0))),), (0, 0)),
    ],
)
def test_the_bounds_on_payments_follow_the_effects(effects, interval, analysis):
    assert analysis.of_payments(effects, WEIGHTS) == interval


@pytest.mark.parametrize(("most", "interval"), [(20, (1, 625)), (19, UNBOUNDED)])
def test_a_power_is_tried_in_every_state_only_up_to_a_limit(most, interval, analysis, monkeypatch):
    monkeypatch.setattr(interval_analysis, "_MOST_STATES_TRIED", most)
    assert analysis.of_payments((Pay("gain", term("pow", Y, Z)),), WEIGHTS) == interval


def test_a_move_pays_for_itself_its_stage_and_one_command_of_each_part(analysis):
    first = (Command(ALWAYS, (gain(1),)), Command(ALWAYS, (gain(2),)))
    second = (Command(ALWAYS, (gain(10),)),)
    move = Move("go", (first, second), (gain(100),))
    assert analysis.of_move(move, (gain(1000),), WEIGHTS) == (1111, 1112)


def test_the_hull_of_nothing_is_zero():
    assert hull([]) == (0, 0)
