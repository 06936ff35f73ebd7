"""Decision trees, and the states that they generate."""

from fractions import Fraction

import pytest

import nmrdp
from nmrdp import InputError, LimitError
from nmrdp.model import Branch
from nmrdp.spaces.accurate_floats import accurate_floats
from nmrdp.spaces.kinds import state_space
from nmrdp.spaces.state_space import UNEXPANDED
from nmrdp.spaces.trees import action_reward_range, changing_effects, pruned
from tests.spaces.listing import fully_expanded, numbers, transitions_of

ZERO = Fraction(0)
ONE = Fraction(1)
HALF = Fraction(1, 2)


def space_of(text, start=()):
    return state_space(nmrdp.parse(text), frozenset(start))


def test_pruning_drops_repeated_tests_and_those_that_decide_nothing():
    tree = Branch("p", Branch("p", HALF, ZERO), Branch("q", ONE, Branch("p", ZERO, ONE)))
    assert pruned(tree) == Branch("p", HALF, ONE)


def test_keeping_a_value_is_no_change_but_flipping_or_copying_one_is():
    text = "action go keep (keep (1) (0)) flip (flip (0) (1)) copy (keep (1) (0)) endaction"
    (action,) = nmrdp.parse(text).dynamics.actions
    assert list(changing_effects(action)) == ["flip", "copy"]


def test_the_range_of_rewards_covers_every_partial_sum():
    text = "action a $ (p (5) (2)) $ (-3) $ (1) endaction action b $ (p (-4) (1)) endaction"
    assert action_reward_range(nmrdp.parse(text).dynamics.actions) == (-4, 6)


@pytest.mark.parametrize("padding", [0, 60, 70])
def test_two_coins_give_four_successors_wherever_their_bits_lie(padding):
    names = ", ".join([*(f"pad{n}" for n in range(padding)), "kept", "off", "a", "b", "on", "if"])
    effects = "a (1/4) b (kept (1/8) (1)) on (1) off (0) if (off (1) (0))"
    space = space_of(f"propositions: {names}\naction go {effects} endaction", {"kept", "off"})
    assert space.most_entries(numbers(0)).tolist() == [4]
    assert len(space) == 1

    space.expand(numbers(0, 0))
    found = [(space.state(state), 32 * p) for state, p in transitions_of(space, 0)["go"]]
    sure = {"kept", "on", "if"}
    assert found == [(sure, 21), (sure | {"a"}, 7), (sure | {"b"}, 3), (sure | {"a", "b"}, 1)]
    assert space.exact_choices(0) == [([Fraction(n, 32) for n in (21, 7, 3, 1)], 0)]
    assert space.labels(numbers(1, 2))["a"].tolist() == [False, True]


def test_a_state_has_the_actions_whose_preconditions_hold_with_their_summed_rewards():
    space = fully_expanded(
        nmrdp.parse("""
            action on precondition ~p p (1) $ (-1) endaction
            action wait $ (p (5) (0)) $ (0.5) endaction
        """)
    )
    assert transitions_of(space, 0) == {"on": [(1, 1)], "wait": [(0, 1)]}
    assert transitions_of(space, 1) == {"wait": [(1, 1)]}
    assert space.action_reward.values.tolist() == [-1, 0.5, 5.5]
    assert space.exact_choices(1) == [([1], Fraction(11, 2))]
    assert space.applicable(frozenset("p")) == ["wait"]
    assert not space.has_dead_ends


def test_a_dead_end_is_an_error_only_when_it_is_expanded():
    space = space_of("action go precondition ~p p (1/2) endaction")
    space.expand(numbers(0))
    with pytest.raises(InputError, match=r"reachable state \{p\}"):
        space.expand(numbers(0, 1))


def test_a_probability_that_underflows_stays_positive():
    space = fully_expanded(nmrdp.parse("action go p (1e-200) q (1e-200) endaction"))
    assert space.probability.values.min() > 0


def test_too_many_successors_are_refused_before_they_are_listed():
    coins = " ".join(f"p{n} (1/2)" for n in range(70))
    with pytest.raises(LimitError, match="transitions"):
        space_of(f"action go {coins} endaction").expand(numbers(0))


@pytest.mark.parametrize(("allowance", "found", "expanded"), [(3, 1, 0), (5, 4, 0), (6, 4, 3)])
def test_expanding_ahead_lists_all_assignments_only_within_its_allowance(
    allowance, found, expanded
):
    """Three of the four assignments have the action, with two entries each."""
    space = space_of("action go precondition ~(p and q) p (1/2) endaction")
    space.expand_ahead(allowance)
    assert len(space) == found
    assert (space.choice_start.values != UNEXPANDED).sum() == expanded
    assert space.may_have_unreachable_states == (found > 1)


def test_a_reward_lost_to_cancellation_is_recovered_from_the_fractions():
    space = fully_expanded(nmrdp.parse("action go p (1) $ (1e17) $ (1) $ (-1e17) endaction"))
    _, rewards = accurate_floats(space, numbers(0, 1))
    assert rewards.tolist() == [1, 1]
    assert space.action_reward.values.tolist() == [0, 0]
