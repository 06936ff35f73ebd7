"""Arrays, tables and environments: what each input means, and what is refused."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import nmrdp
from nmrdp import InputError

# Two actions on three states.
MOVES = np.array([[[0.5, 0.5, 0], [0, 0, 1], [0, 0, 1]], [[0, 1, 0], [1, 0, 0], [0.25, 0, 0.75]]])


def changed(action, state, row):
    moves = MOVES.copy()
    moves[action, state] = row
    return moves


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"transitions": changed(1, 2, [-1, 0, 2])}, "state 2, action 1: .* -1.0 is negative"),
        ({"transitions": changed(0, 1, [np.inf, 0, 0])}, "state 1, action 0: .* not a finite"),
        ({"transitions": changed(0, 1, [0, 0, 0])}, "state 1, action 0: .* sum to 0,"),
        ({"transitions": changed(0, 0, [0.5, 0.500001, 0])}, "sum to 1.000001"),
        ({"transitions": []}, "a .states, states. matrix for each action"),
        ({"transitions": [np.eye(2), np.eye(3)]}, r"found \[\(2, 2\), \(3, 3\)\]"),
        ({"transitions": np.eye(3)}, "expected a square matrix"),
        ({"transitions": [np.array([["1"]])]}, "expected a square matrix"),
        ({"transitions": list(MOVES), "layout": "state,action,next"}, "one array of three axes"),
        ({"layout": "next"}, "found 'next'"),
        ({"actions": ["only"]}, "2 actions but 1 names"),
        ({"applicable": np.ones((2, 3))}, r"applicable must have the shape .* \(3, 2\)"),
        ({"action_rewards": [[0, 0], [0, 1e101], [0, 0]]}, "state 1, action 1: expected a finite"),
        ({"action_rewards": np.zeros(5)}, r"expected the shape .* not \(5,\)"),
        ({"action_rewards": np.zeros((1, 3, 3))}, "for each of the 2 actions"),
        ({"action_rewards": ["a", "b"]}, "expected numbers"),
        ({"labels": np.zeros(3), "action_rewards": np.zeros(3)}, "two arrays of rewards"),
        ({"terminal": [3]}, "terminal: expected state numbers from 0 to 2"),
        ({"terminal": [-1]}, "terminal: expected state numbers"),
        ({"terminal": [True]}, "terminal: expected state numbers"),
        ({"terminal": [0, 1, 0]}, "look like a mask"),
        ({"initial": []}, "there is no start state"),
        ({"initial": 0.5}, "found the shape"),
        ({"initial": {3: 1.0}}, "initial: expected state numbers"),
        ({"initial": [1.5, -0.5, 0]}, "gives state 1 the probability -0.5"),
        ({"labels": {0: ["p"]}}, "found the key 0"),
        ({"labels": [{"p"}]}, "3 states but 1 sets of labels"),
    ],
)
def test_bad_arrays_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        nmrdp.from_arrays(**{"transitions": MOVES, **options})


@pytest.mark.parametrize(
    ("initial", "chances"),
    [
        (2.0, {2: 1}),
        ([0, 1], {0: 0.5, 1: 0.5}),
        ([2, 0, 2], {0: 0.5, 2: 0.5}),
        ([False, True, False], {1: 1}),
        ({2: 0.75, 0: 0.25}, {0: 0.25, 2: 0.75}),
        ({0: 0.5, 1: 0.5, 2: 0.0}, {0: 0.5, 1: 0.5}),
    ],
)
def test_each_form_of_a_start_is_read(initial, chances):
    assert dict(nmrdp.from_arrays(MOVES, initial=initial).dynamics.start_distribution) == chances


@pytest.mark.parametrize(
    "labels",
    [{"pq": [0, 2], "r": [2]}, ["pq", "", {"pq", "r"}], lambda n: [["pq"], [], ["pq", "r"]][n]],
    ids=["by label", "by state", "function"],
)
def test_each_form_of_labels_is_read(labels):
    states = nmrdp.from_arrays(MOVES, labels).dynamics.states
    assert list(map(set, states)) == [{"pq"}, set(), {"pq", "r"}]


@pytest.mark.parametrize(
    ("dtype", "texts"),
    [(np.float32, ["0.1", "0.00123456", "0.89876544"]), (np.float16, ["0.25", "0.5", "0.25"])],
)
def test_a_short_float_means_the_decimal_that_it_prints_as(dtype, texts):
    row = np.array(texts, dtype)
    paid = np.array([0.3, 1.1, 1e-4], dtype)
    dynamics = nmrdp.from_arrays([np.array([row] * 3)], action_rewards=paid).dynamics
    assert dynamics.transitions[0]["0"] == tuple(enumerate(map(Fraction, texts)))
    amounts = [own["0"] for own in dynamics.action_rewards]
    assert amounts == [Fraction("0.3"), Fraction("1.1"), Fraction("0.0001")]


def test_a_large_integer_stays_exact():
    dynamics = nmrdp.from_arrays([np.eye(2)], action_rewards=[2**60 + 1, 0]).dynamics
    assert dynamics.action_rewards[0]["0"] == 2**60 + 1


def test_repeated_and_zero_entries_of_a_sparse_matrix():
    chances = [0.1, 0.3, 0.2, 0.4, 0.0, 0.1, 0.2, 0.7]
    matrix = sparse.csr_array((chances, [1, 0, 1, 1, 0, 1, 1, 1], [0, 4, 8]), shape=(2, 2))
    rows = nmrdp.from_arrays([matrix]).dynamics.transitions
    assert dict(rows[0]["0"]) == {0: Fraction(3, 10), 1: Fraction(7, 10)}
    assert dict(rows[1]["0"]) == {1: 1}
    assert matrix.nnz == 8


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"s_indices": [0, 1]}, "one item for each of the 3 rows"),
        ({"s_indices": [0, 1, 2]}, "must be state numbers"),
        ({"s_indices": [0, -1, 1]}, "must be state numbers"),
        ({"a_indices": [0.0, 1.0, 0.0]}, "must be state numbers"),
        ({"a_indices": [0, 5000, 0]}, "must be state numbers"),
        ({"a_indices": [0, 0, 0]}, "name a pair twice"),
        ({"action_rewards": ["x"] * 3}, "with s_indices, expected"),
    ],
)
def test_bad_pairs_are_refused(changes, cause):
    pairs = {"s_indices": [0, 0, 1], "a_indices": [0, 1, 0]}
    with pytest.raises(InputError, match=cause):
        nmrdp.from_arrays([[1, 0], [0, 1], [0, 1]], **{**pairs, **changes})


def test_a_state_that_is_entered_both_ways_gets_a_terminal_copy():
    table = {
        0: {0: [(0.25, 1, 4, True), (0.25, 1, 8, False), (0.5, 2, 0, True), (0, 9, 0, False)]},
        1: {0: [(1.0, 2, 16, True)]},
    }
    problem = nmrdp.from_gymnasium(table, {"p": [1]}, initial=0, discount=1)
    assert dict(problem.dynamics.transitions[0]["0"]) == {1: 0.25, 2: 0.5, 3: 0.25}
    assert set(problem.dynamics.terminal) == {2, 3}
    assert ["p" in state for state in problem.dynamics.states] == [False, True, False, True]
    assert nmrdp.solve(problem).value == pytest.approx(7)
    unpaid = nmrdp.from_gymnasium(table, initial=0, discount=1, own_rewards=False)
    assert nmrdp.solve(unpaid).value == 0


@pytest.mark.parametrize(
    ("table", "initial", "cause"),
    [
        ({0: {0: [(1, 0, 0)]}}, None, "does not say where it starts"),
        ({0: {}}, 0, "has no action"),
        ({0: "ab"}, 0, r"P\[0\] must be a dict or a list, found str"),
        ({0: {0: [(1, 0, 0, 2)]}}, 0, "state 0, action 0: expected a list of"),
        ({0: {0: [(1, 1, 0)]}}, 0, "the table has no state 1"),
        ({0: {0: [(1, -1, 0, True)]}}, 0, "the table has no state -1"),
        ({0: {0: [(2, 0, 0), (-1, 0, 0)]}}, 0, "action 0: the probability -1 is negative"),
        ({0: {0: [(0.5, 0, 0)]}}, 0, "sum to 0.5, not 1"),
        ({"a": {0: [(1, "a", 0)]}}, ["b"], "initial: the table has no state"),
        (object(), 0, "has no table P"),
    ],
)
def test_bad_tables_are_refused(table, initial, cause):
    with pytest.raises(InputError, match=cause):
        nmrdp.from_gymnasium(table, initial=initial)


# `on` makes p true and costs 1; `off` then makes it false. Each stage with p costs 4.
LAMP = """
discount 0.5
action on p (1) $ (-1) endaction
action off precondition p  p (0) q (1) endaction
[lit, -4]? p
"""


def environment(extra="", **options):
    pytest.importorskip("gymnasium")
    return nmrdp.to_gymnasium(nmrdp.parse(LAMP + extra), **options)


@pytest.mark.parametrize(
    ("objective", "paid"),
    [
        ("reward", [-3, -3, 0]),
        ("max-probability", [0, 0, 1]),
        ("min-probability", [0, 0, -1]),
        ("min-steps", [-1, -1, -1]),
        ("max-steps", [1, 1, 1]),
        ("min-cost", [-5, -5, 0]),
        ("max-cost", [5, 5, 0]),
    ],
)
def test_an_environment_pays_as_its_objective_says(objective, paid):
    env = environment(goal="q", objective=objective)
    env.reset(seed=0)
    steps = [env.step(action) for action in (0, 0, 1)]
    assert [step[1:4] for step in steps] == [(each, n == 2, False) for n, each in enumerate(paid)]
    assert [step[4]["goal"] for step in steps] == [False, False, True]


def test_how_an_episode_fails():
    env = environment("[rule]? ~q", failure_reward=-100, memory=False)
    gymnasium = pytest.importorskip("gymnasium")
    for call in (env.action_masks, lambda: env.step(0)):
        with pytest.raises(gymnasium.error.ResetNeeded):
            call()
    observation, info = env.reset(seed=0)
    assert (observation.tolist(), info["action_mask"].tolist()) == ([0, 0], [1, 0])
    for action in (-1, 2):
        with pytest.raises(InputError, match="from 0 to 1"):
            env.step(action)
    assert env.step(1)[1:3] == (-100, True)
    env.reset()
    assert env.step(0)[0].tolist() == [1, 0]
    _, paid, has_ended, _, info = env.step(1)
    assert (paid, has_ended, info["violated"]) == (-100, True, ("rule",))
    for decision in (2, [1]):
        with pytest.raises(InputError, match="an action from 0 to 1"):
            nmrdp.evaluate(env.problem, env.policy(lambda _, decision=decision: decision))


def test_the_spaces_of_an_environment(tmp_path):
    assert environment("[ago, 1]? prv p", flat=True).observation_space.nvec.tolist() == [2, 2, 2]
    (tmp_path / "m.prism").write_text("mdp module m x : [3..7] init 4; b : bool; endmodule")
    env = nmrdp.to_gymnasium(nmrdp.load(tmp_path / "m.prism"), memory=False)
    assert env.observation_space.nvec.tolist() == [5, 2]
    assert env.reset()[0].tolist() == [1, 0]
