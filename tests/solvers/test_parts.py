"""The solvers' building blocks, each against a plain version of itself on random MDPs."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy.sparse import csgraph

from nmrdp import MDP, EState, LimitError
from nmrdp.runtime.budget import Budget
from nmrdp.solvers import bounds
from nmrdp.solvers.listed import policy_graph
from nmrdp.solvers.listed.bellman import Bellman, depth_from, sweep_in_place
from nmrdp.solvers.listed.policy_graph import Chain, PolicyGraph, solve_chain
from nmrdp.solvers.listed.stage_tables import StageTables
from nmrdp.solvers.listed.topological.graphs import Rows
from nmrdp.solvers.listed.value_iteration import Turn
from nmrdp.translators.array_mdp import arrays_of

SIZE = 12
SEEDS = range(8)


class Example:
    """A random MDP whose last state is terminal. A row is a state with one of its actions."""

    def __init__(self, seed):
        source = random.Random(seed)
        self.owner = [s for s in range(SIZE - 1) for _ in range(source.randint(1, 2))]
        self.chances = np.zeros((len(self.owner), SIZE))
        for row, state in enumerate(self.owner):
            near = [min(max(state + step, 0), SIZE - 1) for step in (-2, -1, 0, 1, 3)]
            for target in source.choices(near, k=2):
                self.chances[row, target] += 0.5
        self.reward = np.array([source.randint(-3, 3) for _ in range(SIZE)], float)
        self.paid = np.array([source.randint(-3, 3) for _ in self.owner], float)
        self.allowed = np.array([source.random() < 0.85 for _ in self.owner])
        self.marked = np.array([source.random() < 0.2 for _ in range(SIZE)])
        self.values = np.array([source.randint(-9, 9) for _ in range(SIZE)], float)
        states = [self._e_state(state) for state in range(SIZE)]
        names = tuple(f"s{state}" for state in range(SIZE))
        self.arrays = arrays_of(MDP(names, ("a", "b"), states))

    def _e_state(self, state):
        rows = dict(zip("ab", self.rows_of(state), strict=False))
        transitions = {
            action: [(t, Fraction(self.chances[row, t])) for t in sorted(self.targets(row))]
            for action, row in rows.items()
        }
        paid = {action: Fraction(self.paid[row]) for action, row in rows.items()}
        true = frozenset([f"s{state}"])
        return EState(true, Fraction(self.reward[state]), transitions, action_rewards=paid)

    def rows_of(self, state):
        return [row for row, owner in enumerate(self.owner) if owner == state]

    def targets(self, row):
        return set(np.flatnonzero(self.chances[row]).tolist())

    def distances(self, rows):
        """The fewest steps from each state to each, by these rows."""
        edges = np.zeros((SIZE, SIZE))
        for row in rows:
            edges[self.owner[row]] += self.chances[row]
        return csgraph.shortest_path(edges, unweighted=True)

    def reaches(self, rows):
        return np.isfinite(self.distances(rows))

    def q_values(self, values, discount):
        return self.reward[self.owner] + self.paid + discount * self.chances @ values


def members(mask):
    return set(np.flatnonzero(mask).tolist())


@pytest.mark.parametrize("seed", SEEDS)
def test_strongly_connected_components(seed):
    example = Example(seed)
    reaches = example.reaches(members(example.allowed))
    rows = Rows(example.arrays.graph(), Budget())
    found = rows.components(example.allowed, np.array([4, 2], np.int32))
    reached = members(reaches[4] | reaches[2])
    assert members(found.of >= 0) == reached
    assert set(found.of[list(reached)]) == set(range(found.total))
    for source, target in itertools.product(reached, reached):
        if reaches[source, target]:
            assert found.of[target] <= found.of[source]
        is_mutual = reaches[source, target] and reaches[target, source]
        assert (found.of[source] == found.of[target]) == is_mutual


@pytest.mark.parametrize("seed", SEEDS)
def test_end_components(seed):
    example = Example(seed)
    kept = members(example.allowed)
    for _ in example.owner:
        reaches = example.reaches(kept)
        kept = {r for r in kept if all(reaches[t, example.owner[r]] for t in example.targets(r))}
    rows = Rows(example.arrays.graph(), Budget())
    repeatable, _ = rows.end_components(example.allowed)
    assert members(repeatable) == kept
    for row in kept:
        cycle = rows.cycle_through(repeatable, row)
        for step, following in itertools.pairwise([*cycle, row]):
            assert example.owner[following] in example.targets(step)


@pytest.mark.parametrize("seed", SEEDS)
def test_attracting_and_avoiding(seed):
    example = Example(seed)
    allowed, marked = members(example.allowed), example.marked
    rows = Rows(example.arrays.graph(), Budget())
    firsts = [min(allowed.intersection(example.rows_of(s)), default=-1) for s in range(SIZE)]
    assert rows.first(example.allowed).tolist() == firsts

    attracted, policy = rows.attract(example.allowed, marked)
    assert members(attracted) == members(example.reaches(allowed)[:, marked].any(axis=1))
    assert members(attracted) == members(
        example.reaches(policy[policy >= 0])[:, marked].any(axis=1)
    )

    bad = members(marked)
    for _ in range(SIZE):
        safe = {r for r in allowed if not bad & {example.owner[r], *example.targets(r)}}
        bad |= {example.owner[r] for r in allowed} - {example.owner[r] for r in safe}
    assert list(map(members, rows.avoid(example.allowed, marked))) == [bad, safe]


@pytest.mark.parametrize("seed", SEEDS)
def test_sweeps(seed):
    example = Example(seed)
    q_values = example.q_values(example.values, 0.5)
    best = [max(example.rows_of(state), key=q_values.__getitem__) for state in range(SIZE - 1)]
    expected = np.append(q_values[best], example.reward[-1])
    sweep = Bellman(example.arrays, 0.5).sweep(example.values)
    residuals = expected - example.values
    assert (sweep.values.tolist(), sweep.choices.tolist()) == (expected.tolist(), [*best, -1])
    assert (sweep.least_residual, sweep.span) == (residuals.min(), np.ptp(residuals))
    assert 2**-53 * np.abs(expected).max() * 8 < sweep.error < 1e-12

    # In place, each action is repeated for as long as it stays.
    order = np.array([3, 7, 0, SIZE - 1], np.int32)
    expected = example.values.copy()
    for state in order[:-1]:
        expected[state] = 0
        repeated = example.q_values(expected, 0.5) / (1 - example.chances[:, state] / 2)
        expected[state] = repeated[example.rows_of(state)].max()
    values = example.values.copy()
    change = sweep_in_place(example.arrays.graph(), order, values, np.zeros(SIZE, np.int32), 0.5)
    assert values == pytest.approx(expected)
    assert change == pytest.approx(np.abs(expected - example.values).max())


@pytest.mark.parametrize("seed", SEEDS)
def test_the_depth(seed):
    example = Example(seed)
    distances = example.distances(range(len(example.owner)))[5]
    depth = distances[np.isfinite(distances)].max()
    # If some states are out of reach, one more level is needed to see that there is no other.
    expected = depth + (not np.isfinite(distances).all())
    for most in (1, 99):
        assert depth_from(example.arrays, np.array([5], np.int32), most) == min(expected, most)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_graph_and_the_value_of_a_policy(seed):
    example = Example(seed)
    choices = np.array([*(example.rows_of(s)[-1] for s in range(SIZE - 1)), -1], np.int32)
    choices[example.marked] = -1
    reaches = example.reaches(choices[choices >= 0])
    graph = PolicyGraph(example.arrays.graph(), choices, np.array([0, 6], np.int32))
    order = graph.order.tolist()
    assert sorted(order) == sorted(members((reaches[0] | reaches[6]) & (choices >= 0)))
    assert set(graph.fringe) == members((reaches[0] | reaches[6]) & (choices < 0))

    def residuals(values):
        return example.q_values(values, 0.9)[choices[order]] - values[order]

    values = example.values.copy()
    assert graph.least_residual(values, 0.9) == pytest.approx(min(0, *residuals(values)))
    graph.evaluate(values, 0.9, 1e-12, Budget())
    assert residuals(values) == pytest.approx(0, abs=1e-10)
    assert np.array_equal(np.delete(values, order), np.delete(example.values, order))


def test_bicgstab_needs_about_a_step_for_each_unknown(monkeypatch):
    """Sweeps alone would need thousands."""
    monkeypatch.setattr(policy_graph, "_MOST_KRYLOV_STEPS", 10)
    source = np.random.default_rng(0)
    weights = source.random((8, 8)) ** 8 * (1 - np.eye(8))
    weights *= 0.999 / weights.sum(axis=1, keepdims=True)
    starts = np.arange(0, 65, 8, dtype=np.int32)
    chain = Chain(starts, np.tile(np.arange(8, dtype=np.int32), 8), weights.ravel())
    constant = source.random(8)
    found = solve_chain(chain, constant, np.zeros(8), 0.0, Budget())
    assert found == pytest.approx(np.linalg.solve(np.eye(8) - weights, constant), rel=1e-9)


def test_stage_tables_give_back_each_table():
    source = np.random.default_rng(0)
    given = [source.integers(3, size=4 + stage, dtype=np.int32) for stage in range(6)]
    tables = StageTables(6, Budget())
    for stage in reversed(range(6)):
        tables.add(stage, given[stage])
    for stage, table in enumerate(given):
        assert [tables.choice(stage, index) for index in range(len(table))] == table.tolist()
    assert set(zip(*tables.changes(), strict=True)) == {
        (stage + 1, index, given[stage + 1][index])
        for stage in range(5)
        for index, choice in enumerate(given[stage])
        if choice != given[stage + 1][index]
    }
    tight = StageTables(6, Budget(max_memory=10))
    tight.add(1, given[1])
    with pytest.raises(LimitError, match="a policy for each stage"):
        tight.add(0, given[1] + 1)


def test_a_turn_goes_on_while_residuals_fall_quickly():
    turn = Turn(3)
    assert [turn.goes_on(size) for size in (100, 100, 48, 48, 24)] == [True] * 4 + [False]
    turn = Turn(3)
    assert [turn.goes_on(100) for _ in range(3)] == [True, True, False]


def test_the_arithmetic_of_bounds():
    assert bounds.bracket(10, -4, 8, 0.75, 1) == (10 - 16, 10 + 28)
    assert bounds.backup_error(2, 4.0) == 40 * 2**-53
    assert (bounds.is_noise(1, 2), bounds.is_noise(1.1, 2)) == (True, False)
    assert 4 < bounds.discounted_stages(0.75, None) < 4 + 1e-12
    assert (bounds.discounted_stages(0.75, 3), bounds.discounted_stages(1, None)) == (3, math.inf)
    assert 0.99 ** bounds.most_useful_iterations(0.99) < 1e-100
