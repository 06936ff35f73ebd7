"""LTLf, reward machines, competition files, arrays, Gymnasium and Storm."""

import math
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from scipy import sparse

import nmrdp
import oracle
from nmrdp.domains import generate, office
from oracle import strategies
from tests.support import EXAMPLES, TOSS, assert_worth, shared


def machine(*edges, terminal="[]"):
    lines = [
        f"({a},{b},'{condition}',ConstantRewardFunction({paid}))" for a, b, condition, paid in edges
    ]
    return 'machine "' + "\n".join(["0", terminal, *lines]) + '"'


def test_a_machine_takes_the_first_matching_edge_and_ends_without_one():
    spec = machine(
        (0, 0, "p&q", 1),
        (0, 0, "p", 2),
        (0, 1, "!p&q|False", 4),
        (1, 2, "True", 8),
        (2, 2, "True", 16),
        terminal="[2]",
    )
    problem = nmrdp.parse(f"{TOSS}[r, 10]? {spec}")
    assert oracle.rewards_along(problem, ["pq", "p", "q", "", "p"]) == [10, 20, 40, 80, 0]
    assert oracle.rewards_along(problem, ["p", "", "p"]) == [20, 0, 0]
    assert oracle.verify(problem, nmrdp.translate(problem)).ok


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("(0,0,'p',RewardControl())", "task.txt:3:1: RewardControl is not supported"),
        ("(0,0,'p',ConstantRewardFunction(__import__('os').getpid()))", "expected a finite number"),
        ("(0,0,'p&',ConstantRewardFunction(1))", "task.txt:3:8: expected a formula"),
        ("print(1)", "expected an edge"),
    ],
)
def test_a_bad_machine_is_refused_and_never_evaluated(cli, tmp_path, line, cause):
    (tmp_path / "task.txt").write_text(f"0\n[]\n{line}")
    (tmp_path / "w").write_text(TOSS + '[r, 1]? machine "task.txt"')
    result = cli("solve", "w")
    assert result.exit_code == 2
    assert cause in result.stderr


@settings(max_examples=30)
@given(problem=strategies.problems(logics=strategies.LOGICS, features=(), names=["p", "q"]))
def test_any_specification_becomes_a_machine_that_pays_the_same(problem, tmp_path_factory):
    path = tmp_path_factory.mktemp("machine") / "m.txt"
    nmrdp.save_machine(nmrdp.to_machine(problem), path)
    twin = nmrdp.parse(f'{TOSS}[r, 1]? machine "{path}"')
    assert oracle.compare(twin, replace(twin, rewards=problem.rewards)).ok


def test_twenty_nested_eventualities_have_21_states(cli, tmp_path):
    text = "true"
    for step in range(20):
        text = f"F(a{step % 8} & X({text}))" if step else "F(a0)"
    (tmp_path / "w").write_text(f'[r, 1]? ltlf "{text}"')
    edges = cli("machine", "w").stdout.splitlines()[2:]
    assert len({edge.split(",")[0] for edge in edges}) == 21
    assert cli("machine", "w", "-o", "m.dot").exit_code == 0
    assert "0 -> 1" in (tmp_path / "m.dot").read_text()


def shortest_tour(orders):
    """Steps to visit the marks in one of the orders, never on a plant."""
    grid = office(Fraction(0))
    frontier = {(office().initial, order) for order in orders}
    steps = 0
    while all(left for _, left in frontier):
        steps += 1
        moves = (
            (row[0][0], left) for at, left in frontier for row in grid.transitions[at].values()
        )
        frontier = {
            (to, left[left[0] in grid.states[to] :])
            for to, left in moves
            if "n" not in grid.states[to]
        }
    return steps


@pytest.mark.parametrize(("task", "orders"), [(1, "fg"), (2, "eg"), (3, "efg feg"), (4, "abcd")])
def test_the_office_under_each_published_machine(task, orders):
    steps = shortest_tour(orders.split())
    rewards = {"task": (1, f'machine "{shared("reward-machines", f"office-t{task}.txt")}"')}
    assert_worth(nmrdp.solve(nmrdp.build(office(Fraction(0)), rewards=rewards)), 0.95**steps, 1e-14)
    problem = nmrdp.build(office(), rewards=rewards)
    assert oracle.check_solution(problem, nmrdp.solve(problem)).ok


SPUDD = """// a lamp
(variables (on true false))
init [* (on (true (0.0)) (false (1.0)))]
action press
  on (on (false (on' (true (0.7)) (false (0.30000000000000004))))
    (true (on' (true (0.0)) (false (1.0)))))
  cost [+ (0.25) (on (true (1.0)) (false (0.0)))]
endaction
action wait endaction
reward (on (true (2.0)) (false (0.0)))
discount 1.0
horizon 2
"""


def test_a_spudd_file_with_added_rewards(tmp_path):
    (tmp_path / "x.spudd").write_text(SPUDD)
    (tmp_path / "more").write_text("[r, 10]? on and prv ~on")
    (tmp_path / "never").write_text("[c]? ~on")
    assert_worth(nmrdp.solve(nmrdp.load(tmp_path / "x.spudd")), 1.15)
    assert_worth(nmrdp.solve(nmrdp.load(tmp_path / "x.spudd", rewards=tmp_path / "more")), 8.15)
    assert_worth(nmrdp.solve(nmrdp.load(tmp_path / "x.spudd", rewards=tmp_path / "never")), 0)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("on true false", "on low low"), "2:13: variable on needs values, all different"),
        (("init", "(observations (see true false))\ninit"), "observations are not supported"),
        (("cost", "observe endobserve cost"), "observations are not supported"),
        (("0.7", "0.8"), "not a distribution"),
        (("reward (on ", "reward (on' "), "depends on the next value"),
        (("[+", "[*"), "products of trees"),
        (("endaction\nreward", "reward"), "expected a new variable, cost or endaction"),
        ((SPUDD[100:], ""), "found the end of the file"),
    ],
    ids=range(8),
)
def test_what_spudd_files_may_have_and_we_lack_is_refused_by_name(cli, tmp_path, change, cause):
    (tmp_path / "x.spudd").write_text(SPUDD.replace(*change))
    result = cli("solve", "x.spudd")
    assert result.exit_code == 2
    assert cause in result.stderr


CHAIN = np.array(
    [[[0.06, 0.94, 0], [0, 0, 1], [0, 0, 1]], [[1 / 3, 1 / 3, 1 / 3], [1, 0, 0], [0, 0, 1]]]
)


@pytest.mark.parametrize(
    "convert", [np.asarray, np.float32, lambda t: [sparse.coo_array(m) for m in t]]
)
def test_a_problem_can_be_made_of_matrices(convert):
    problem = nmrdp.from_arrays(
        convert(CHAIN), {"goal": [2]}, rewards="[r, 1]? goal and ~prv goal", discount=0.5
    )
    solution = nmrdp.solve(problem)
    assert_worth(solution, 0.3, 1e-7)
    assert [solution.policy.step(state) for state in (0, np.int64(1))] == ["1", "0"]
    assert oracle.verify(problem, nmrdp.translate(problem), minimal=True).ok


def test_a_row_that_does_not_sum_to_1_names_its_state_and_action():
    wrong = CHAIN.copy()
    wrong[1, 2, 2] = 0.999
    with pytest.raises(
        nmrdp.InputError, match=r"state 2, action jump: the probabilities sum to 0\.999"
    ):
        nmrdp.from_arrays(wrong, {}, actions=["walk", "jump"])
    assert nmrdp.from_arrays(wrong, {}, terminal=[2]).dynamics.terminal == {2}


@pytest.mark.parametrize(
    ("name", "options", "value"), [("CliffWalking-v", {}, -13), ("Taxi", {"initial": 1}, 11)]
)
def test_toy_text_keeps_its_own_rewards_and_terminal_states(name, options, value):
    name = next(each for each in gymnasium.registry if each.startswith(name))
    assert_worth(
        nmrdp.solve(nmrdp.from_gymnasium(gymnasium.make(name), discount=1, **options)), value
    )


def test_frozen_lake_has_one_value_in_four_languages_and_in_gymnasium():
    env = gymnasium.make("FrozenLake-v1", map_name="8x8", is_slippery=True, max_episode_steps=2000)
    labels = {"a": [7], "b": [63], "hole": env.unwrapped.desc.ravel() == b"H"}
    specifications = [
        "b and ~prv pdi (b and prv pdi a) and prv pdi a and pbx ~hole",
        "~a fut (hole or (a and nxt (~b fut (hole or (b and $)))))",
        'ltlf "G(!hole) & (!a U (a & X(!b U (b & last))))"',
        machine(
            (0, 0, "!a&!hole", 0),
            (0, 1, "a&!hole", 0),
            (1, 1, "!b&!hole", 0),
            (1, 2, "b&!hole", 1),
            terminal="[2]",
        ),
    ]
    first, *others = [
        nmrdp.from_gymnasium(
            env, labels, rewards={"r": (1, each)}, own_rewards=False, discount=0.99
        )
        for each in specifications
    ]
    solution = nmrdp.solve(first)
    for other in others:
        assert oracle.compare(first, other).ok
        assert_worth(nmrdp.solve(other), solution.value, 1e-6)
    returns = []
    for episode in range(1500):
        solution.policy.reset()
        cells = [env.reset(seed=episode)[0]]
        ended = False
        while not ended:
            cell, _, ended, _, _ = env.step(int(solution.policy.step(cells[-1])))
            cells.append(cell)
        returns.append(0.99 ** (len(cells) - 1) * (cells[-1] == 63 and 7 in cells))
    print(f"value {solution.value:.5f}, mean return {np.mean(returns):.5f}")
    assert abs(np.mean(returns) - solution.value) < 1.96 * np.std(returns) / math.sqrt(len(returns))


@pytest.mark.parametrize("memory", [True, False])
@pytest.mark.parametrize("name", ["coffee.pltl", "oven.fltl", "errand.world", "office"])
def test_any_problem_passes_check_env(name, memory):
    problem = (
        nmrdp.build(office(), rewards={"r": (1, "g and pdi f")})
        if name == "office"
        else nmrdp.load(EXAMPLES / name)
    )
    check_env(nmrdp.to_gymnasium(problem, memory=memory), skip_render_check=True)


def test_exact_evaluation_agrees_with_the_environments_returns():
    problem = nmrdp.load(EXAMPLES / "errand.world")
    env = nmrdp.to_gymnasium(problem, horizon=8)
    random = np.random.default_rng(0)

    def chances(observation):
        return [0.8, 0.2] if observation[1] % 2 else [0.4, 0.6]

    returns = []
    for episode in range(1500):
        observation, info = env.reset(seed=episode)
        returns.append(info["reward"])
        for stage in range(8):
            observation, reward, _, truncated, _ = env.step(
                random.choice(2, p=chances(observation))
            )
            returns[-1] += 0.95**stage * reward
        assert truncated
    value = nmrdp.evaluate(problem, env.policy(chances), horizon=8)
    assert abs(np.mean(returns) - value) < 3 * np.std(returns) / math.sqrt(len(returns))


def test_a_function_of_the_state_can_be_evaluated():
    oven = nmrdp.load(EXAMPLES / "oven.pltl")
    assert nmrdp.evaluate(oven, lambda state: "air") == pytest.approx(0)
    assert nmrdp.evaluate(oven, lambda state: "heat") == -math.inf
    assert nmrdp.evaluate(oven, lambda state: "heat", horizon=3, discount=1) == pytest.approx(-1)
    with pytest.raises(nmrdp.InputError, match="not applicable"):
        nmrdp.evaluate(nmrdp.load(EXAMPLES / "coffee.pltl"), lambda state: "fetch")


def test_the_tutorial_learns_and_plots_its_regret(tmp_path):
    words = subprocess.check_output(
        [sys.executable, EXAMPLES / "q_learning.py", tmp_path / "regret.png"], text=True
    ).split()
    first = float(words[3])
    last = float(words[7])
    assert -1e-6 <= last < first / 4
    assert (tmp_path / "regret.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "suffix"),
    [
        *(
            (name, suffix)
            for name in ("coffee.pltl", "coffee.fltl", "errand.world", "random")
            for suffix in (".prism", ".drn")
        ),
        ("oven.pltl", ".drn"),
        ("terminal", ".drn"),
    ],
)
def test_storm_gets_our_values(tmp_path, name, suffix):
    pytest.importorskip("stormpy")
    from benchmarks.peers import storm

    made = {
        "random": generate("random", n=5, reward="consecutive", seed=3),
        "terminal": nmrdp.from_arrays(
            CHAIN, {"goal": [2]}, rewards="[r, 1]? pdi goal", terminal=[2]
        ),
    }
    problem = made.get(name) or nmrdp.load(EXAMPLES / name)
    path = tmp_path / f"model{suffix}"
    if suffix == ".drn":
        nmrdp.save_mdp(nmrdp.translate(problem), path)
    else:
        nmrdp.save_prism(problem, path)
    assert storm(str(path), 0.9)["value"] == pytest.approx(
        nmrdp.solve(problem, discount=0.9).value, rel=3e-5
    )
