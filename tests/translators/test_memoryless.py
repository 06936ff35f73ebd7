"""The shortcut for guarded commands that need no memory."""

import pytest

import nmrdp
from nmrdp import LimitError
from nmrdp.api.building import with_overrides
from nmrdp.model import Task
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.state_space import UNEXPANDED
from nmrdp.translators.array_mdp import LEAF
from nmrdp.translators.memoryless import flat_mdp, is_flat
from tests.readers.editing import loaded
from tests.translators.worlds import COIN

# State i is x = i.
LADDER = """mdp module m x : [0..5]; [up] x < 5 -> 0.5 : true + 0.5 : (x' = x + 1); endmodule
    label "low" = x < 2; label "high" = x = 3;"""
PROBABILITY = Task.named("max-probability")


@pytest.fixture
def ladder(tmp_path):
    return loaded(tmp_path, "ladder.prism", LADDER)


@pytest.mark.parametrize(
    ("goal", "expected"),
    [
        ("high", True),
        ('ltlf "F high"', True),
        ('ltlf "low U high"', True),
        ("high and prv low", False),
        ('ltlf "F (low & X high)"', False),
        ('ltlf "X high"', False),
    ],
)
def test_only_reaching_a_condition_needs_no_memory(goal, expected, ladder):
    assert is_flat(with_overrides(ladder, goal=goal), PROBABILITY) == expected


def test_until_needs_a_memory_when_rewards_go_on_after_it_fails(ladder):
    assert not is_flat(with_overrides(ladder, goal='ltlf "low U high"'), Task.named("reward", 0.5))


def test_decision_trees_never_take_the_shortcut():
    assert not is_flat(nmrdp.parse(COIN), Task.named("reward", 0.5))


def test_the_search_stops_at_the_target(ladder):
    mdp = flat_mdp(with_overrides(ladder, goal='ltlf "F high"'), PROBABILITY, Budget())
    assert mdp.target_start.values.tolist() == [0, 2, 4, LEAF]
    assert mdp.targets.values.tolist() == [0, 1, 1, 2, 2, 3]
    assert mdp.meets_goal.tolist() == [False, False, False, True]
    assert (mdp.is_flat, mdp.has_goal, mdp.improvises) == (True, True, False)


def test_a_state_that_breaks_the_constraint_stays_unexpanded(ladder):
    mdp = flat_mdp(with_overrides(ladder, goal='ltlf "low U high"'), PROBABILITY, Budget())
    assert mdp.target_start.values.tolist() == [0, 2, UNEXPANDED]
    assert mdp.improvises


@pytest.mark.parametrize("horizon", [1, 2, 4])
def test_a_horizon_expands_one_level_for_each_stage(horizon, ladder):
    mdp = flat_mdp(ladder, Task.named("reward", 1, horizon), Budget())
    assert mdp.target_start.values.tolist() == [*range(0, 2 * horizon, 2), UNEXPANDED]
    assert not mdp.has_goal


def test_more_states_than_allowed_are_refused(ladder):
    task = Task.named("reward", 0.5)
    assert len(flat_mdp(ladder, task, Budget(), most_states=6)) == 6
    with pytest.raises(LimitError, match="more than 5 states"):
        flat_mdp(ladder, task, Budget(), most_states=5)
