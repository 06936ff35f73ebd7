"""What spaces say of their limits and their rounding, on which solvers' bounds rest."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest

import nmrdp
from nmrdp import LimitError
from nmrdp.model.tables import Tables
from nmrdp.runtime.budget import Budget
from nmrdp.spaces import tree_space
from nmrdp.spaces.accurate_floats import accurate_floats
from nmrdp.spaces.commands.space import CommandSpace
from nmrdp.spaces.kinds import state_space
from nmrdp.spaces.quotient_space import MergedSpace
from nmrdp.spaces.table_space import TableSpace
from tests.readers.editing import loaded
from tests.spaces.listing import fully_expanded, numbers, transitions_of

COUNTER = "mdp module m x : [0..200]; [up] x < 200 -> (x' = x + 1); endmodule"


def trees(text):
    return state_space(nmrdp.parse(text), frozenset())


def table(*rows, rewards=()):
    """A space with the one action `go`. A state whose row is empty is terminal."""
    transitions = [{"go": row} if row else {} for row in rows]
    tables = Tables.of(["go"], transitions, [{"go": each} for each in rewards])
    is_terminal = np.array([not row for row in rows])
    return TableSpace([], [frozenset()] * len(rows), tables, is_terminal)


def test_trees_may_have_exactly_the_most_transitions(monkeypatch):
    space = trees("action go p (1/2) endaction")
    space.expand(numbers(0))
    monkeypatch.setattr(tree_space, "MAX_ENTRIES", 3)
    with pytest.raises(LimitError, match="more than 3 transitions"):
        space.expand(numbers(1))
    monkeypatch.setattr(tree_space, "MAX_ENTRIES", 4)
    space.expand(numbers(1))
    assert len(space.successor) == 4


def test_trees_count_two_roundings_for_each_tree_of_the_largest_action():
    space = trees("action a p (1/3) q (1/3) $ (0.1) endaction action b p (1/3) endaction")
    assert space.rounding_steps >= 6
    assert not space.sums_rewards
    assert trees("action a p (1) $ (1) $ (2) endaction").sums_rewards


def test_actions_past_the_first_word_keep_their_own_preconditions():
    actions = [f"action a{n} precondition {'~' * (n % 2)}p p (1) endaction" for n in range(65)]
    space = fully_expanded(nmrdp.parse("\n".join(actions)))
    assert list(transitions_of(space, 0)) == [f"a{n}" for n in range(1, 65, 2)]
    assert list(transitions_of(space, 1)) == [f"a{n}" for n in range(0, 65, 2)]


def test_a_space_with_nothing_left_to_expand_does_not_look_ahead():
    space = fully_expanded(nmrdp.parse("action go p (0) q (0) endaction"))
    space.expand_ahead(100)
    assert len(space) == 1
    assert not space.may_have_unreachable_states


def test_the_estimate_of_memory_is_what_the_arrays_hold():
    space = fully_expanded(nmrdp.parse("action go p (1/2) q (1/2) $ (1) endaction"))
    by_entry = space.successor.values.nbytes + space.probability.values.nbytes
    by_choice = space.action.values.nbytes + space.action_reward.values.nbytes
    offsets = space.entry_start.values[1:].nbytes
    assert space.bytes_used == by_entry + by_choice + offsets + space.packed_states.nbytes


@pytest.mark.parametrize(
    ("effects", "is_redone"),
    [
        ("p (1/3) $ (1) $ (2)", False),
        ("p (1/3) $ (-1) $ (-2)", False),
        ("p (1/3) $ (p (1) (-1))", False),
        ("p (1/3) $ (0.5) $ (-0.25)", True),
        ("p (1e-200)", False),
        ("p (1e-150) q (1e-150)", True),
    ],
)
def test_floats_are_made_again_only_where_they_may_cancel_or_underflow(effects, is_redone):
    space = fully_expanded(nmrdp.parse(f"action go {effects} endaction"))
    probability, _ = accurate_floats(space, numbers(0))
    assert np.shares_memory(probability, space.probability.values) is not is_redone


def test_after_very_many_roundings_the_floats_of_the_given_states_are_made_again():
    space = fully_expanded(nmrdp.parse("action a p (1/4) $ (3) endaction action b p (1) endaction"))
    space.probability.values[:] = 0.5
    space.action_reward.values[:] = 9
    space.rounding_steps = 10**9
    probability, reward = accurate_floats(space, numbers(1))
    assert probability.tolist() == [0.5, 0.5, 0.5, 0.75, 0.25, 1]
    assert reward.tolist() == [9, 9, 3, 0]


@pytest.mark.parametrize("total", [Fraction(1, 2), 1, 2])
def test_a_table_scales_each_choice_whether_its_weights_are_too_light_or_too_heavy(total):
    space = table([(0, 1)], [(0, Fraction(total, 4)), (1, Fraction(3 * total, 4))])
    assert space.probability.values.tolist() == [1, 0.25, 0.75]
    assert space.rounding_steps >= 2 * 2  # each weight is rounded, and is added


def test_a_quotient_keeps_the_starts_and_the_bounds_of_the_whole():
    whole = table([(1, 0.5), (2, 0.5)], [], [], rewards=[-3, 0, 0])
    quotient = MergedSpace(whole, numbers(1, 0, 0), numbers(0), numbers(0))
    assert quotient.is_faithful()
    assert [transitions_of(quotient, block) for block in (0, 1)] == [{}, {"go": [(0, 1)]}]
    assert quotient.roots.tolist() == [1]
    assert quotient.action_reward_bounds == (-3, -3)
    assert quotient.has_terminal_states
    assert quotient.merges_states
    assert not quotient.has_dead_ends
    with pytest.raises(TypeError, match="no exact choices"):
        quotient.exact_choices(1)


@pytest.mark.parametrize(("places", "is_faithful"), [(2, True), (200, False)])
def test_a_quotient_allows_for_rounding_and_counts_what_it_allowed(places, is_faithful):
    def quotient_with(gap):
        whole = table([(0, 0.5), (2, 0.5)], [(0, 0.5 + gap), (2, 0.5 - gap)], [])
        return MergedSpace(whole, numbers(0, 0, 1), numbers(0, 0), numbers(0))

    exact = quotient_with(0)
    rounded = quotient_with(places * math.ulp(0.5))
    assert exact.is_faithful()
    assert exact.rounding_steps >= exact.whole.rounding_steps + 2  # for summing two entries
    assert rounded.is_faithful() is is_faithful
    assert (rounded.rounding_steps >= exact.rounding_steps + places) is is_faithful


@pytest.mark.parametrize(
    ("amount", "bounds"),
    [
        ("x / 3", (0, math.nextafter(1 / 3, 1))),
        ("-x / 3", (math.nextafter(-1 / 3, -1), 0)),
        ("1", (math.nextafter(1, 0), math.nextafter(1, 2))),
    ],
)
def test_bounds_on_a_move_are_rounded_outwards_except_at_zero(amount, bounds, tmp_path):
    text = f"mdp module m x : [0..1]; [a] true -> true; endmodule rewards [a] true : {amount};"
    space = CommandSpace(loaded(tmp_path, "m.prism", text + " endrewards"), Budget())
    assert space.move_reward_bounds == bounds


def test_commands_without_rewards_pay_nothing(tmp_path):
    space = CommandSpace(loaded(tmp_path, "m.prism", COUNTER), Budget())
    space.expand(numbers(0))
    assert space.action_reward_bounds == space.action_reward_range == (0, 0)
    assert len(space.action_reward) == 0
    assert not space.merges_states


def test_expanding_in_order_stops_where_it_is_told_and_checks_the_limit(tmp_path):
    space = CommandSpace(loaded(tmp_path, "m.prism", COUNTER), Budget(max_e_states=4))
    assert space.expand_in_order(0, 3) == 3
    assert len(space) == 4
    with pytest.raises(LimitError, match="4 e-states"):
        space.expand_in_order(3, 4)


def test_a_pickled_space_of_commands_keeps_its_states_and_choices(tmp_path):
    space = CommandSpace(loaded(tmp_path, "m.prism", COUNTER), Budget())
    space.expand_in_order(0, 3)
    copy = pickle.loads(pickle.dumps(space))
    assert [copy.state(number)["x"] for number in range(len(copy))] == [0, 1, 2, 3]
    assert transitions_of(copy, 2) == {"up": [(3, 1)]}


def test_the_labels_of_commands_are_the_model_s_own(tmp_path):
    problem = loaded(tmp_path, "m.prism", COUNTER + ' label "odd" = mod(x, 2) = 1;')
    space = CommandSpace(problem, Budget())
    space.expand_in_order(0, 3)
    labels = space.labels(numbers(3, 2, 1))
    assert list(labels) == ["odd"]
    assert labels["odd"].tolist() == [True, False, True]
