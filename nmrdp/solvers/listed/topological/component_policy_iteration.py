"""Policy iteration on a component that mixes too slowly for sweeps. It only improves estimates."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from nmrdp.model.numbers import ROUNDING
from nmrdp.native import Floats, Ints
from nmrdp.runtime.budget import Budget
from nmrdp.runtime.threads import watched
from nmrdp.solvers.listed.policy_graph import Chain, solve_chain
from nmrdp.solvers.listed.topological.component import ENTRIES, NODES, ROWS, SLOTS, Component

_ALWAYS_DIRECT_NODES = 1500
_BYTES_OF_FILL = 16
_WORK_A_NODE = 300
_KRYLOV_SWEEPS = 400  # what an evaluation by BiCGSTAB may take


class PolicyIteration:
    def __init__(self, part: Component, budget: Budget) -> None:
        self._budget = budget
        self.rounds = 0
        self._nodes, slots, rows, entries = (
            int(part.sizes[each]) for each in (NODES, SLOTS, ROWS, ENTRIES)
        )
        own = part.weight[:entries], part.target[:entries], part.entry_start[: rows + 1]
        self._matrix = sparse.csr_array(own, shape=(rows, slots))
        self._reward = part.reward[:rows]
        self._leak = part.leak[:rows]
        self._first = part.row_start[: self._nodes]
        self._owner = np.arange(self._nodes).repeat(np.diff(part.row_start[: self._nodes + 1]))
        self._row_of = np.arange(rows).repeat(np.diff(self._matrix.indptr))
        self._direct_work = self._cost_of_factoring()

    def _cost_of_factoring(self) -> float:
        """From the band that the nodes' order leaves, in the units of a sweep's entries."""
        if self._nodes <= _ALWAYS_DIRECT_NODES:
            return 0.0
        inside = self._matrix.indices < self._nodes
        edges = self._owner[self._row_of[inside]], self._matrix.indices[inside]
        graph = sparse.csr_array(
            (np.ones(len(edges[0]), np.bool_), edges), shape=(self._nodes,) * 2
        )
        place = np.argsort(csgraph.reverse_cuthill_mckee(graph))
        band = (
            float(np.quantile(np.abs(place[edges[0]] - place[edges[1]]), 0.9))
            if inside.any()
            else 0
        )
        fill = self._nodes * min(band, 100) + 4 * band**2
        return (
            _WORK_A_NODE * self._nodes + 2 * band**3
            if self._budget.has_memory_for(_BYTES_OF_FILL * fill)
            else math.inf
        )

    def improve(self, values: Floats, bonus: Floats | float, most_work: float) -> bool:
        """Moves the nodes' values to the optimum, with `bonus` added at each step from a node.
        Returns whether the policy became stable within that much work."""
        nodes = self._nodes
        paid = self._reward + (bonus if isinstance(bonus, float) else bonus[self._owner])
        values = values[: self._matrix.shape[1]]
        policy = None
        while most_work > 0:
            self._budget.check()
            steps = self._matrix.data * (
                values[self._matrix.indices] - values[self._owner][self._row_of]
            )
            gains = (
                paid
                - self._leak * values[self._owner]
                + np.bincount(self._row_of, steps, len(paid))
            )
            best = np.maximum.reduceat(gains, self._first)
            greedy = np.minimum.reduceat(
                np.where(gains == best[self._owner], np.arange(len(gains)), len(gains)), self._first
            )
            if policy is not None:  # a change for less than rounding could go round in circles
                is_better = best - gains[policy] > 64 * ROUNDING * np.abs(values[:nodes])
                greedy = np.where(is_better, greedy, policy)
            greedy = self._ending(greedy)
            if policy is not None and np.array_equal(greedy, policy):
                return True
            policy = greedy
            self.rounds = self.rounds + 1
            rows = self._matrix[policy]
            constant = paid[policy] + rows[:, nodes:] @ values[nodes:]
            solved, work = self._evaluate(rows[:, :nodes], constant, values[:nodes], most_work)
            if not np.isfinite(solved).all():
                return False
            values[:nodes] = solved
            most_work = most_work - work - 20 * self._matrix.nnz
        return False

    def _ending(self, policy: Ints) -> Ints:
        """The policy, changed to head for an exit wherever it would never get to one."""
        if self._leak.all():
            return policy
        is_used = np.zeros(len(self._leak), np.bool_)
        is_used[policy] = True
        stuck = np.isinf(self._distances(is_used)[: self._nodes])
        if not stuck.any():
            return policy
        is_used |= stuck[self._owner]
        distance = self._distances(is_used)
        closer = (
            distance[np.minimum(self._matrix.indices, self._nodes)]
            < distance[self._owner[self._row_of]]
        )
        rows = np.append(self._row_of[closer], np.flatnonzero(self._leak))
        rows = rows[stuck[self._owner[rows]]]
        policy = policy.copy()
        policy[self._owner[rows]] = rows
        return policy

    def _distances(self, is_used: Any) -> Floats:
        """In steps from the exits, which stand together after the nodes."""
        used = is_used[self._row_of]
        leaking = np.flatnonzero(is_used & (self._leak > 0))
        sources = self._owner[np.append(self._row_of[used], leaking)]
        targets = np.append(
            np.minimum(self._matrix.indices[used], self._nodes), np.full(len(leaking), self._nodes)
        )
        back = sparse.csr_array(
            (np.ones(len(sources)), (targets, sources)), shape=(self._nodes + 1,) * 2
        )
        distances: Floats = csgraph.dijkstra(
            back, indices=[self._nodes], unweighted=True, min_only=True
        )
        return distances

    def _evaluate(
        self, inner: Any, constant: Floats, guess: Floats, most_work: float
    ) -> tuple[Floats, float]:
        """Directly where that is affordable, else by BiCGSTAB; and the work that it took."""
        if self._direct_work > most_work / 4:
            chain = Chain(inner.indptr.astype(np.int32), inner.indices.astype(np.int32), inner.data)
            return solve_chain(
                chain, constant, guess, 0.0, self._budget
            ), _KRYLOV_SWEEPS * inner.nnz
        system = sparse.csc_array(sparse.eye_array(len(constant)) - inner)

        def directly() -> Floats:
            try:  # the matrix is diagonally dominant, so it needs no pivoting
                solve: Callable[[Floats], Floats] = splu(
                    system, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
                ).solve
            except RuntimeError:  # singular, in floating point
                return np.full(len(constant), math.nan)
            first = solve(constant)
            return first + solve(constant - system @ first)

        with np.errstate(all="ignore"):
            return watched(
                directly, self._budget.check, is_brief=not self._direct_work
            ), self._direct_work
