"""Following one run at a time."""

from fractions import Fraction
from unittest import mock

import pytest

import nmrdp
from nmrdp import InputError
from nmrdp.translators.stepper import Stepper
from tests.translators.worlds import COIN, COIN_REWARDS, COIN_RUN, graph_problem, tossing


def arrivals_along(stepper, run):
    first, *later = [frozenset(text.split()) for text in run]
    arrivals = [stepper.arrive(first)]
    for state in later:
        arrivals.append(stepper.arrive(state, arrivals[-1].memory))
    return arrivals


def test_one_stepper_pays_run_after_run_as_specified():
    stepper = Stepper(nmrdp.parse(COIN))
    for _ in range(2):
        arrivals = arrivals_along(stepper, COIN_RUN)
        assert [each.reward for each in arrivals] == COIN_REWARDS
        assert not any(each.is_last for each in arrivals)


def test_the_rewards_that_paid_are_named_with_their_exact_amounts():
    stepper = Stepper(tossing("p q", "[a, 1/3]? p\n[b, 7]? q\n[c, -2]? prv p"))
    last = arrivals_along(stepper, ["p", "p"])[-1]
    assert last.fired == (("a", Fraction(1, 3)), ("c", -2))
    assert last.reward == Fraction(-5, 3)


def test_a_violation_is_named_and_ends_the_run():
    stepper = Stepper(tossing("p q", "[r, 1]? q\n[no_q]? ~q\n[calm]? ~(p and prv p)"))
    first, second = arrivals_along(stepper, ["p", "p"])
    assert (first.violated, first.is_last) == ((), False)
    assert (second.violated, second.is_last) == (("calm",), True)


@pytest.mark.parametrize(("state", "meets_goal"), [("p", True), ("p q", False)])
def test_the_goal_is_met_only_without_a_violation(state, meets_goal):
    (arrival,) = arrivals_along(Stepper(tossing("p q", "goal: p\n[no_q]? ~q")), [state])
    assert arrival.meets_goal == meets_goal
    assert arrival.is_last


@pytest.mark.parametrize(("draw", "start"), [(0, 0), (0.24, 0), (0.25, 1), (0.74, 1), (0.99, 2)])
def test_each_start_gets_its_share_of_the_random_numbers(draw, start):
    problem = graph_problem([[0], [1], [2]], {"p": [0]}, "p", initial=[0.25, 0.5, 0.25])
    source = mock.Mock(random=lambda: draw)
    assert Stepper(problem).sample_start(source).number == start


def test_a_single_start_uses_no_random_number():
    source = mock.Mock()
    assert Stepper(nmrdp.parse(COIN)).sample_start(source) == frozenset()
    source.random.assert_not_called()


def test_only_an_applicable_action_has_a_reward():
    problem = nmrdp.parse("action buy precondition p $ (-2) endaction action wait endaction")
    stepper = Stepper(problem)
    assert stepper.action_reward(frozenset({"p"}), "buy") == -2
    with pytest.raises(InputError, match="buy is not applicable"):
        stepper.action_reward(frozenset(), "buy")
