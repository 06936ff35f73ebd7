"""Reading a table `P`, and playing an environment to find where it departs from its table."""

import itertools
from unittest import mock

import pytest

from nmrdp import InputError
from nmrdp.interop import outcome_table, trial_run
from nmrdp.interop.outcome_table import read_table
from nmrdp.interop.trial_run import TrialRun

NAMED = {
    "home": {"go": [(0.5, "road", 1), (0.5, "ditch", 0, True), (0, "nowhere", 0)]},
    "road": {"rest": (1, "road", 2), "go": [(1, "home", 3, 1)]},
}
COIN = [[[(0.25, 1, 5, True), (0.25, 1, 6, True), (0.5, 2, 0, True)]]]


def test_named_states_and_actions_are_numbered_by_first_mention():
    table = read_table(NAMED)
    assert table.state_numbers == {"home": 0, "road": 1, "ditch": 2}
    assert table.action_names == ["go", "rest"]
    assert table.rows == [
        {0: [(0.5, 1, 1, False), (0.5, 2, 0, True)]},
        {0: [(1, 0, 3, True)], 1: [(1, 1, 2, False)]},
        {},
    ]


@pytest.mark.parametrize(
    ("given", "numbered"), [("road", 1), (["ditch", "home"], [2, 0]), ({"road": 0.5}, {1: 0.5})]
)
def test_a_user_s_keys_become_numbers_in_any_form(given, numbered):
    assert read_table(NAMED).with_state_numbers(given, "it") == numbered


@pytest.mark.parametrize("given", ["moon", ["home", "moon"], {"moon": 1}, [["home"]]])
def test_an_unknown_key_is_refused(given):
    with pytest.raises(InputError, match=r"^it: the table has no state"):
        read_table(NAMED).with_state_numbers(given, "it")


@pytest.mark.parametrize(("key", "state_count"), [(0, 1), (2, 3), (3, 1), (-1, 1)])
def test_integer_keys_are_kept_unless_they_are_sparse_or_negative(key, state_count, monkeypatch):
    monkeypatch.setattr(outcome_table, "_MOST_UNUSED_NUMBERS", 2)
    table = read_table({key: [(1, key, 0)]})
    assert len(table.rows) == state_count
    assert table.rows[-1] == {0: [(1, state_count - 1, 0, False)]}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("P", "must be a dict or a list, found str"),
        ([3], r"P\[0\] must be"),
        ([{}], "has no action"),
        ([[[(1, 0)]]], "expected a list of"),
        ([[[(1, 0, 0, 2)]]], "expected a list of"),
        ([[[(1, [0], 0)]]], "expected a list of"),
        ([[[(1, 1, 0, False)]]], "has no state 1"),
        ([[[(1, "end", 0, True)]]], "has no state end"),
    ],
)
def test_a_malformed_table_is_refused(table, cause):
    with pytest.raises(InputError, match=cause):
        read_table(table)


def environment(*steps, reset=(0, {})):
    """Starts in state 0, and gives these results of `step` over and over."""
    results = itertools.cycle(steps)
    return mock.Mock(**{"reset.return_value": reset, "step.side_effect": lambda _: next(results)})


def ending(state, reward, terminated=True):
    return state, reward, terminated, False, {}


@pytest.mark.parametrize(
    ("steps", "own_rewards", "difference"),
    [
        ([ending(1, 5), ending(2, 0)], True, None),
        ([ending(1, 6 + 1e-7), ending(2, 0)], True, None),
        ([ending(1, 7), ending(2, 0)], False, None),
        ([ending(1, 7)], True, "action 0 in state 0 gave state 1, reward 7, terminated"),
        ([ending(1, 5, False)], True, "action 0 in state 0 gave state 1, reward 5"),
        ([ending(0, 0)], False, "action 0 in state 0 gave state 0, reward 0, terminated"),
    ],
)
def test_a_step_that_the_table_rules_out_is_a_difference(
    steps, own_rewards, difference, monkeypatch
):
    monkeypatch.setattr(trial_run, "_PLAYED_STEPS", 200)
    trial = TrialRun(environment(*steps), read_table(COIN), own_rewards)
    assert trial.find_difference([0]) == difference


@pytest.mark.parametrize("reset", [(1, {}), 1], ids=["Gymnasium", "Gym"])
def test_a_start_that_is_not_claimed_is_a_difference(reset):
    trial = TrialRun(environment(reset=reset), read_table(COIN), True)
    assert trial.find_difference([0]) == "it started in state 1"


@pytest.mark.parametrize(
    ("tries", "difference"), [(10, None), (11, "action 0 in state 0 led to 1 in 11 of 11 tries")]
)
def test_a_frequency_is_reported_only_past_hoeffding_s_bound(tries, difference, monkeypatch):
    """Always landing on one side of a fair coin gives the exponent 2 n (1/2)², which is n / 2."""
    monkeypatch.setattr(trial_run, "_SIGNIFICANCE_EXPONENT", 5)
    monkeypatch.setattr(trial_run, "_PLAYED_STEPS", 2 * tries)  # each takes a reset and a step
    trial = TrialRun(environment(ending(1, 5)), read_table(COIN), True)
    assert trial.find_difference(None) == difference


@pytest.mark.parametrize(("extra", "episodes"), [(True, 6), (False, 3), ({"info": 1}, 3)])
def test_an_episode_ends_when_it_is_truncated_or_too_long(extra, episodes, monkeypatch):
    monkeypatch.setattr(trial_run, "_PLAYED_STEPS", 12)
    monkeypatch.setattr(trial_run, "_LONGEST_EPISODE", 3)
    env = environment((0, 0, False, extra))
    assert TrialRun(env, read_table([[(1, 0, 0)]]), True).find_difference(None) is None
    assert env.reset.call_count == episodes
