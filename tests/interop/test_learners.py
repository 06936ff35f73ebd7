"""Our objects as learners and worker pools use them."""

import copy
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import nmrdp
import oracle
from tests.support import EXAMPLES, approaches

FILES = ["coffee.pltl", "oven.fltl", "errand.world", "rover.prism", "kitchen.pddl"]
COPIERS = [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))]


def ring():
    step = np.roll(np.eye(4), 1, axis=1)
    return nmrdp.from_arrays([step, np.eye(4)], {"a": [2]}, rewards={"r": (1, "a and prv a")})


def problem_of(name):
    return ring() if name == "ring" else nmrdp.load(EXAMPLES / name)


@pytest.mark.filterwarnings("ignore:.*WARN")
@pytest.mark.parametrize("name", [*FILES, "ring"])
def test_a_flat_space_and_action_masks(name):
    env = nmrdp.to_gymnasium(problem_of(name), flat=True)
    assert isinstance(env.observation_space, gym.spaces.MultiDiscrete)
    check_env(env, skip_render_check=True)
    _, info = env.reset(seed=0)
    assert env.action_masks().tolist() == [bool(bit) for bit in info["action_mask"]]


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_gym_make_and_vector_environments(mode):
    assert gym.make("nmrdp.envs:NMRDP-v0", problem=EXAMPLES / "coffee.pltl").reset(seed=0)
    envs = gym.make_vec("NMRDP-v0", 2, mode, problem=ring(), horizon=2, flat=True)
    envs.reset(seed=0)
    steps = [envs.step(np.array([0, 1])) for _ in range(3)]
    envs.close()
    assert [seen[:, 0].tolist() for seen, *_ in steps] == [[1, 0], [2, 0], [0, 0]]
    assert [step[3].all() for step in steps] == [False, True, False]


def test_the_last_step_shows_the_state_entered_but_does_not_pay_for_it():
    env = nmrdp.to_gymnasium(
        nmrdp.parse("action a p (1) endaction [r, 1]? p [c]? ~p"), horizon=1, memory=False
    )
    env.reset()
    seen, *rest, _ = env.step(0)
    assert (seen.tolist(), rest) == ([1], [0, False, True])


@pytest.mark.parametrize("copier", COPIERS)
@pytest.mark.parametrize("name", FILES)
def test_an_environment_is_copied_in_mid_episode(name, copier):
    env = nmrdp.to_gymnasium(problem_of(name), flat=True)
    env.reset(seed=1)
    for _ in range(12):
        twin = copier(env)
        action = env.action_masks().argmax()
        ours = env.step(action)
        theirs = twin.step(action)
        assert (ours[0].tolist(), ours[1:4]) == (theirs[0].tolist(), theirs[1:4])


@pytest.mark.parametrize("name", [*FILES[:3], "ring"])
def test_solutions_are_unpickled_in_another_process(name, tmp_path):
    problem = problem_of(name)
    solutions = [nmrdp.solve(problem, method=m, solver=s) for m, s in approaches(problem)]
    (tmp_path / "all").write_bytes(pickle.dumps((problem, solutions)))
    script = """if True:
        import pickle, sys, nmrdp
        problem, solutions = pickle.load(open(sys.argv[1], "rb"))
        for each in solutions:
            assert abs(nmrdp.evaluate(problem, each.policy) - each.value) < 1e-5"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "all"], check=True)


@pytest.mark.parametrize("copier", COPIERS)
def test_a_copied_policy_has_its_own_memory_and_still_starts_anywhere(copier):
    policy = nmrdp.solve(ring(), method="pltlsim").policy
    twin = copier(policy)
    assert (policy.step(0), twin.step(2), policy.step(1), twin.step(2)) == ("0", "1", "0", "1")


def test_the_library_can_be_called_from_several_threads():
    def work(name):
        problem = problem_of(name)
        solution = nmrdp.solve(problem)
        return solution.value, oracle.check_solution(problem, solution).ok

    names = [*FILES[:3], "parcel.world"]
    alone = list(map(work, names))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, names * 2)) == alone * 2
