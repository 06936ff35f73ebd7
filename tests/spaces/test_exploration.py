"""Each instruction of the kernels that expand commands, against the exact interpreter."""

import itertools
from fractions import Fraction
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

from nmrdp import InputError
from nmrdp.api.building import with_overrides
from nmrdp.model import CommandDynamics, Problem
from nmrdp.model.commands import Assign, Chance, Command, Move, Pay, Variable, When
from nmrdp.model.expressions import ALWAYS, NEVER, constant
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.commands import buffers, exploration
from nmrdp.spaces.commands import space as space_module
from nmrdp.spaces.commands.space import CommandSpace
from oracle.fuzz.networks import term
from tests.spaces.listing import fully_expanded, numbers, transitions_of

# The wide variables fill the first word, with x at its end.
VARIABLES = (
    Variable("wide", 0, (1 << 50) - 1),
    Variable("rest", 0, (1 << 10) - 1),
    Variable("x", -1, 2),
    Variable("y", 1, 3),
    Variable("b", is_boolean=True),
)
X, Y, B = (each.expression for each in VARIABLES[2:])
POINTS = [(5, 7, *point) for point in itertools.product(range(-1, 3), range(1, 4), range(2))]
QUARTER = constant(Fraction(1, 4))
X_IS_POSITIVE = term("<", 0, X)


def put(name, value):
    return Assign(name, constant(value))


def coin(chance, heads, tails=()):
    return Chance(((chance, heads), (term("-", 1, chance), tails)))


def problem_of(effects, **options):
    """A problem that may start in any of `POINTS`, with an idle move and one with these effects."""
    moves = (
        Move("idle", ((Command(B, ()),),)),
        Move("go", ((Command(ALWAYS, effects),),)),
    )
    starts = tuple((point, Fraction(1, len(POINTS))) for point in POINTS)
    weights = {"r": Fraction(2)}
    dynamics = CommandDynamics(
        VARIABLES, moves, starts, accounts=("r",), account_weights=weights, **options
    )
    return with_overrides(Problem(dynamics))


EFFECTS = {
    "constants": (put("x", 2), put("y", 1), put("b", True)),
    "computed values": (Assign("x", term("-", Y, 2)), Assign("y", term("max", X, 1))),
    "a computed truth": (Assign("b", X_IS_POSITIVE),),
    "true beats false": (When(X_IS_POSITIVE, (put("b", True),)), Assign("b", NEVER)),
    "conditions": (When(B, (put("x", 0), When(X_IS_POSITIVE, (put("y", 2),)))), Pay("r", Y)),
    "a condition that could fail": (When(term("<", term("/", X, Y), 1), (put("x", 0),)),),
    "independent coins": (coin(QUARTER, (put("x", 1),)), coin(QUARTER, (put("y", 2),))),
    "nested coins": (put("b", True), coin(QUARTER, (coin(QUARTER, (put("x", 1),)), put("y", 3)))),
    "a computed chance": (coin(term("/", 1, Y), (put("x", 1),), (put("x", 2),)),),
    "a coin that may be idle": (coin(QUARTER, (When(B, (put("x", 1),)),)),),
    "gains and losses": (Pay("r", X), coin(QUARTER, (Pay("r", term("/", -1, Y)),))),
    "an account that does not count": (Pay("other", term("/", 1, X)),),
}


@pytest.mark.parametrize("is_chain", [False, True])
@pytest.mark.parametrize("name", EFFECTS)
def test_the_kernels_give_each_state_the_interpreter_s_choices(name, is_chain):
    space = fully_expanded(problem_of(EFFECTS[name], is_chain=is_chain))
    least, most = space.action_reward_range
    for number, point in enumerate(POINTS):
        state = space.state(number)
        transitions = transitions_of(space, number)
        assert list(transitions) == space.applicable(state)
        for choice, action in enumerate(transitions, space.choice_start.values[number]):
            exact = space.interpreter.outcomes(point, action)
            found = {POINTS[target]: chance for target, chance in transitions[action]}
            reward = space.action_reward.values[choice]
            assert len(transitions[action]) == len(exact)
            assert found == pytest.approx({each: float(chance) for each, chance in exact.items()})
            assert reward == pytest.approx(float(space.interpreter.action_reward(state, action)))
            assert least <= reward <= most


@pytest.mark.parametrize("most_searched", [0, 100])
def test_the_arrays_do_not_depend_on_how_little_room_there_is_at_first(most_searched, monkeypatch):
    problem = problem_of(EFFECTS["independent coins"])
    roomy = fully_expanded(problem)
    # Machine code would not see a change of the kernel's constant.
    monkeypatch.setenv("NMRDP_NATIVE", "never")
    monkeypatch.setattr(exploration.explore, "machine_code", None)
    monkeypatch.setattr(exploration, "_MOST_OUTCOMES_SEARCHED", most_searched)
    monkeypatch.setattr(space_module, "_FIRST_OUTCOMES", 1)
    monkeypatch.setattr(space_module, "_MOST_STATES_A_CALL", 5)
    cramped = fully_expanded(problem)
    for state in range(len(POINTS)):
        assert transitions_of(cramped, state) == transitions_of(roomy, state)


@pytest.mark.parametrize("full", [None, "choice_start", "action", "successor"])
def test_there_is_room_only_if_every_outcome_fits_in_every_array(full):
    counters = {buffers.CHOICES: 20, buffers.ENTRIES: 30}
    sizes = {"choice_start": 13, "action": 23, "successor": 33}
    arrays = {name: range(size - (name == full)) for name, size in sizes.items()}
    store = SimpleNamespace(state_count=[10], counters=counters, **arrays)
    assert exploration._has_room(store, 3) is (full is None)


@pytest.mark.parametrize(
    ("effect", "cause"),
    [
        (Assign("y", term("+", Y, 1)), "y would become 4"),
        (Assign("x", term("-", X, 1)), "x would become -2"),
        (put("y", 0), "y would become 0"),
        (Assign("x", term("/", 1, Y)), "x would become"),
        (Pay("r", term("/", 1, X)), "by zero"),
        (When(term("<", term("/", 1, X), 1), (put("y", 1),)), "by zero"),
        (coin(term("/", 2, Y), (put("y", 1),)), "negative"),
    ],
)
def test_an_effect_without_a_valid_value_is_an_error(effect, cause):
    with pytest.raises(InputError, match=cause):
        fully_expanded(problem_of((effect,)))


def test_the_count_of_roundings_covers_the_forks_outcomes_and_payments_of_a_choice():
    plain = fully_expanded(problem_of(()))
    tossing = fully_expanded(problem_of((Pay("r", Y), *EFFECTS["independent coins"])))
    # There are three more outcomes to add, a payment, and two forks that round and multiply.
    assert tossing.rounding_steps >= plain.rounding_steps + 3 + 1 + 2 * 2


def test_the_layout_packs_several_states_as_the_space_does():
    space = CommandSpace(with_overrides(problem_of(()), goal="b"), Budget())
    states = [space.state(number) for number in range(len(POINTS))]
    assert np.array_equal(space.layout.pack_states(states), space.packed_states)
    assert [space.layout.state(row) for row in space.packed_states] == states


def test_a_state_in_which_the_space_halts_stays_unexpanded():
    space = CommandSpace(problem_of(()), Budget(), halts=B)
    space.expand(numbers(0, 1))
    assert (space.choice_start.values[:2] >= 0).tolist() == [True, False]


def test_progress_gives_the_numbers_of_states_and_transitions():
    budget = Budget()
    budget.report = mock.Mock()
    CommandSpace(problem_of(()), budget).expand_in_order(0, 2)
    budget.report.assert_called_with("24 states, 3 transitions")
