"""Decision trees and explicit dynamics: what they mention, and what they refuse."""

from dataclasses import replace
from fractions import Fraction

import pytest

from nmrdp.model import (
    Action,
    Branch,
    ExplicitDynamics,
    FactoredDynamics,
    InputError,
    atom,
    prv,
    tree_nodes,
    tree_tests,
)

ZERO = Fraction(0)
HALF = Fraction(1, 2)
ONE = Fraction(1)

WALK = ExplicitDynamics(
    action_names=("go", "wait"),
    states=(frozenset(), frozenset({"end"})),
    transitions=({"go": ((0, HALF), (1, HALF)), "wait": ((0, ONE),)}, {}),
    terminal=frozenset({1}),
    action_rewards=({"go": -ONE}, {}),
)


def as_views(dynamics):
    starts = dynamics.start_distribution
    return ExplicitDynamics.of(dynamics.numbered, dynamics.tables, starts, dynamics.terminal)


def test_a_tree_is_walked_root_first_and_true_side_first():
    inner = Branch("q", ONE, Branch("p", HALF, ZERO))
    tree = Branch("p", inner, Branch("r", ZERO, ONE))
    leaves = [node for node in tree_nodes(tree) if isinstance(node, Fraction)]
    assert leaves == [ONE, HALF, ZERO, ZERO, ONE]
    assert tree_tests(tree) == ["p", "q", "r"]


def test_actions_mention_what_they_read_and_write_once_each():
    effects = {"p": Branch("q", ONE, ZERO)}
    first = Action("a", effects, atom("ready"), rewards=(Branch("toll", ONE, ZERO),))
    second = Action("b", {"q": ONE, "r": ZERO})
    assert FactoredDynamics((first, second)).mentions() == ["ready", "p", "q", "toll", "r"]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"precondition": prv(atom("p"))}, "temporal"),
        ({"effects": {"p": Branch("q", ONE, Fraction(-1, 100))}}, "outside"),
        ({"effects": {"p": Fraction(101, 100)}}, "outside"),
        ({"effects": {"p": 0.5}}, "must be a Fraction"),
        ({"rewards": (Fraction(10**101),)}, "limit"),
    ],
)
def test_a_malformed_action_is_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        Action("a", **fields)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"states": (frozenset(), frozenset())}, "same true propositions"),
        ({"transitions": ({},)}, "one entry for each"),
        ({"action_rewards": ({},)}, "one entry for each"),
        ({"initial": 2}, "initial state"),
        ({"initial": -1}, "initial state"),
        ({"starts": ((0, HALF),)}, "start distribution"),
        ({"terminal": frozenset({0})}, "state 0 is terminal"),
        ({"transitions": ({"fly": ((0, ONE),)}, {})}, "no such action"),
        ({"transitions": ({"go": ((0, HALF), (0, HALF))}, {})}, "distinct"),
        ({"transitions": ({"go": ((0, ONE), (1, ZERO))}, {})}, "positive"),
        ({"transitions": ({"go": ((2, ONE),)}, {})}, "distinct states"),
        ({"transitions": ({"go": ((-1, ONE),)}, {})}, "distinct states"),
        ({"transitions": ({"go": ((0, HALF),)}, {})}, "sum to 0.5"),
        ({"transitions": ({"go": ((0, HALF), (1, ONE))}, {})}, "sum to 1.5"),
    ],
)
def test_malformed_explicit_dynamics_are_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        replace(WALK, **fields)


def test_views_of_arrays_equal_the_data_and_share_the_arrays():
    views = as_views(WALK)
    assert views == WALK
    assert views.tables is WALK.tables


def test_a_terminal_state_with_actions_is_refused_in_arrays_too():
    with pytest.raises(InputError, match="state 0 is terminal"):
        replace(as_views(WALK), terminal=frozenset({0}))


def test_the_arrays_follow_a_field_that_is_replaced():
    views = as_views(WALK)
    assert replace(views, action_rewards=({"wait": HALF}, {})).tables.reward(1) == HALF
    assert replace(views, action_rewards=()).tables.reward(0) == 0
    assert replace(views, action_names=("wait", "go")).tables.action.tolist() == [1, 0]


def test_a_start_distribution_takes_the_place_of_the_initial_state():
    one_start = replace(WALK, initial=1)
    assert (one_start.start_count, list(one_start.start_distribution)) == (1, [(1, 1)])
    starts = ((1, HALF), (0, HALF))
    two_starts = as_views(replace(WALK, starts=starts))
    assert (two_starts.start_count, two_starts.initial) == (2, 1)
    assert two_starts.start_distribution == starts
