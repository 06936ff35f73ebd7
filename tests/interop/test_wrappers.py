"""Gymnasium's wrappers and hand-written tables: what is applied, warned of and refused."""

import warnings
from types import SimpleNamespace

import gymnasium as gym
import pytest

import nmrdp

LAST = [(1.0, 0, 1.0, True)]
TAXI = next(name for name in ("Taxi-v4", "Taxi-v3") if name in gym.registry)


def lake(**options):
    return gym.make("FrozenLake-v1", **{"desc": ["SFG"], "is_slippery": False, **options})


def worth(env, **options):
    return pytest.approx(
        nmrdp.solve(nmrdp.from_gymnasium(env, **options), discount=0.9).value, abs=1e-6
    )


@pytest.mark.parametrize(
    "table",
    [
        {0: {0: LAST}},
        [[LAST]],
        SimpleNamespace(P=[[LAST]]),
        {0: {"go": LAST[0]}},
        {0: [[(1, 5, 1, 1)]]},
        {0: {1: [(1, 0, 0.1)]}},
    ],
)
def test_tables_are_read_as_people_type_them(table):
    assert worth(table, initial=0) == 1


def test_states_may_have_names():
    table = {"home": {"walk": [(0.5, "home", 0), (0.5, (1, 2), 0, True)]}}
    problem = nmrdp.from_gymnasium(table, {"out": [(1, 2)]}, initial="home", goal="out")
    assert nmrdp.solve(problem, objective="min-steps").value == pytest.approx(2)


@pytest.mark.parametrize(
    "table",
    [
        {},
        {0: 3},
        {0: {0: [(1, 7, 0, False)]}},
        {0: {0: [(1, 0)]}},
        {0: {0: [(1, -1, 0, True)]}},
        {0: {0: [("x", 0, 0)]}},
    ],
)
def test_a_damaged_table_is_refused(table):
    with pytest.raises(nmrdp.InputError):
        nmrdp.from_gymnasium(table, initial=0)


class OnlyLeftAndDown(gym.ActionWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.Discrete(2)

    def action(self, action):
        return action


def test_wrappers_of_rewards_and_actions_are_applied_in_order_and_in_silence():
    scaled = gym.wrappers.TransformReward(lake(), lambda paid: 10 * paid - 1)
    with warnings.catch_warnings(action="error"):
        assert worth(scaled) == 7.1
        assert (
            worth(gym.wrappers.RecordEpisodeStatistics(gym.wrappers.ClipReward(scaled, 0, 2)))
            == 1.8
        )
        assert worth(OnlyLeftAndDown(scaled)) == -10
        for name in (TAXI, "FrozenLake8x8-v1"):
            nmrdp.from_gymnasium(gym.make(name))


def test_a_wrappers_own_table_is_the_one_read():
    class WithTable(gym.Wrapper):
        P = (([(0.75, 0, 4.0, True), (0.25, 0, 0.0, True)],),)

    assert (
        worth(WithTable(lake()), initial=0)
        == worth(WithTable(gym.make("Blackjack-v1")), initial=0)
        == 3
    )


class PaidByPlace(gym.RewardWrapper):
    def reward(self, reward):
        return getattr(self.unwrapped, "s", 0)


def with_other_chances():
    env = lake(is_slippery=True).unwrapped
    step = type(env).step
    env.__class__ = type("Steady", (type(env),), {"step": lambda self, _: step(self, 1)})
    return env


@pytest.mark.parametrize(
    ("make", "warning"),
    [
        (lambda: gym.wrappers.NormalizeReward(lake()), "NormalizeReward is not read"),
        (lambda: gym.wrappers.FlattenObservation(lake()), "numbered as in the table"),
        (lambda: PaidByPlace(lake()), "steps differ"),
        (with_other_chances, "steps differ"),
    ],
)
def test_what_the_table_cannot_show_gets_a_warning(make, warning):
    with pytest.warns(nmrdp.NmrdpWarning, match=warning):
        nmrdp.from_gymnasium(make())


@pytest.mark.skipif(TAXI == "Taxi-v3", reason="this Gymnasium may have no fickle passenger")
def test_the_fickle_passenger_is_found_and_the_environment_is_left_alone():
    env = gym.make(TAXI, fickle_passenger=True)
    start, _ = env.reset(seed=0)
    with pytest.warns(nmrdp.NmrdpWarning, match="steps differ"):
        nmrdp.from_gymnasium(env, initial=start)
    assert env.unwrapped.s == start


def test_a_state_is_terminal_only_if_an_episode_ends_in_it():
    table = {0: {0: [(1, 2, 0, True)]}, 1: {}, 2: {}}
    assert nmrdp.from_gymnasium(table, initial=0).dynamics.terminal == {2}
