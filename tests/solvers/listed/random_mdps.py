"""Small random MDPs, both as the solvers' arrays and as dense matrices to check them against."""

import random
from fractions import Fraction

import numpy as np
from scipy.sparse import csgraph

from nmrdp import MDP, EState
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
