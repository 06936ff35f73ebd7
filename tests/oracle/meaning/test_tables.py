from dataclasses import replace
from fractions import Fraction

from nmrdp.model import ExplicitDynamics, Problem
from oracle.meaning import domain_of
from tests.oracle.checker.formulae import state, trace

TO_THE_END = ((2, Fraction(1)),)
DYNAMICS = ExplicitDynamics(
    action_names=("a", "b"),
    states=trace("", "p", "q"),
    transitions=[{"a": TO_THE_END, "b": TO_THE_END}, {"b": TO_THE_END}, {}],
    initial=1,
    terminal=frozenset([2]),
)


def domain(**changes):
    return domain_of(Problem(replace(DYNAMICS, **changes)))


def test_the_one_variable_ranges_over_the_numbers_of_the_states():
    [variable] = domain().variables
    numbers = range(variable.low, variable.high + 1)
    assert [domain().state_of((number,)) for number in numbers] == trace("", "p", "q")


def test_the_actions_of_a_state_are_those_in_its_table():
    assert [domain().actions_at((number,)) for number in range(3)] == [["a", "b"], ["b"], []]


def test_a_run_starts_in_the_initial_state_unless_there_is_a_distribution():
    assert domain().starts() == {state("p"): 1}
    starts = [(0, Fraction(1, 3)), (2, Fraction(2, 3))]
    assert domain(starts=starts).starts() == {state(): Fraction(1, 3), state("q"): Fraction(2, 3)}


def test_actions_have_rewards_only_if_one_is_not_zero():
    assert not domain().has_action_rewards
    assert not domain(action_rewards=[{"a": Fraction(0)}, {}, {}]).has_action_rewards
    assert domain(action_rewards=[{}, {"b": Fraction(-1)}, {}]).has_action_rewards
