"""Policy iteration (Howard, 1960) on one component that mixes too slowly for sweeps.

It alternates two steps: take the rows that are greedy for the present values, and solve a sparse
linear system for that policy's values. Without a discount, the system is solvable only for a
*proper* policy, one that leaves the component with probability 1, so each policy is made proper.

The values that come out are only guesses, which `component_solver` verifies. Work is counted as it
is for sweeps, in entries visited.

A *node* is an e-state (state of the product MDP) of the component, or a collapsed end component. An
*exit* is an e-state outside that a node leads to. A vector of values has a *slot* for each node,
and then one for each exit. A *row* is a node with one action, and an *entry* is one outcome of a
row. The constants, named or not, are heuristics: they choose between the two linear solvers, and
say when to stop.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from nmrdp.model.numbers import ROUNDING
from nmrdp.native import Bools, Floats, Longs
from nmrdp.runtime.budget import Budget
from nmrdp.runtime.threads import run_interruptibly
from nmrdp.solvers.listed.bicgstab import LinearSystem, solve_linear_system
from nmrdp.solvers.listed.topological.component import ENTRIES, NODES, ROWS, SLOTS, Component

_ALWAYS_DIRECT_NODES = 1500  # up to this size, an LU factorisation counts as free
_BYTES_OF_FILL = 16  # the memory for each element of the factors
_WORK_A_NODE = 300  # what a factorisation costs beside its dense part
_KRYLOV_SWEEPS = 400  # what an evaluation by BiCGSTAB is charged
_IMPROVEMENT_SWEEPS = 20  # what choosing a policy with numpy is charged
_LEAST_GAIN = 64 * ROUNDING  # as a share of the value; switching for less could go round in circles


class PolicyIteration:
    """Policy iteration on the component that is loaded. A policy has a row for each node."""

    def __init__(self, component: Component, budget: Budget) -> None:
        self._budget = budget
        self._rounds = 0
        nodes = int(component.sizes[NODES])
        rows = int(component.sizes[ROWS])
        entries = int(component.sizes[ENTRIES])
        self._nodes = nodes
        self._weights = sparse.csr_array(
            (
                component.weight[:entries],
                component.target[:entries],
                component.entry_start[: rows + 1],
            ),
            shape=(rows, int(component.sizes[SLOTS])),
        )
        self._reward = component.reward[:rows]
        self._stop_probability = component.stop_probability[:rows]
        self._first_row = component.row_start[:nodes]
        self._node_of_row = np.arange(nodes).repeat(np.diff(component.row_start[: nodes + 1]))
        self._row_of_entry = np.arange(rows).repeat(np.diff(self._weights.indptr))
        self._factoring_work = self._predict_factoring_work()

    def take_round_count(self) -> int:
        """Returns how many policies were evaluated since this was last called."""
        rounds = self._rounds
        self._rounds = 0
        return rounds

    def improve(self, values: Floats, bonus: Floats | float, most_work: float) -> bool:
        """Moves the nodes' values to the optimum, and returns whether the policy became stable.

        `values` is by slot. Each step from a node is paid that node's `bonus` on top of its reward.
        """
        nodes = self._nodes
        reward = self._reward + (bonus if isinstance(bonus, float) else bonus[self._node_of_row])
        values = values[: self._weights.shape[1]]
        policy = None
        while most_work > 0:
            self._budget.check()
            improved = self._made_proper(self._greedy_policy(values, reward, policy))
            if policy is not None and np.array_equal(improved, policy):
                return True
            policy = improved
            self._rounds += 1
            chosen = self._weights[policy]
            constant = reward[policy] + chosen[:, nodes:] @ values[nodes:]
            solved, work = self._evaluate(chosen[:, :nodes], constant, values[:nodes], most_work)
            if not np.isfinite(solved).all():
                return False
            values[:nodes] = solved
            most_work = most_work - work - _IMPROVEMENT_SWEEPS * self._weights.nnz
        return False

    def _greedy_policy(self, values: Floats, reward: Floats, old_policy: Longs | None) -> Longs:
        """Returns each node's first best row, or its old one unless the best is clearly better."""
        weights = self._weights
        own_values = values[self._node_of_row]
        # Summing differences of values keeps the digits that Q(row) - V(node) would cancel.
        terms = weights.data * (values[weights.indices] - own_values[self._row_of_entry])
        advantage = reward - self._stop_probability * own_values
        advantage += np.bincount(self._row_of_entry, terms, len(reward))
        best = np.maximum.reduceat(advantage, self._first_row)
        is_best = advantage == best[self._node_of_row]
        candidates = np.where(is_best, np.arange(len(reward)), len(reward))
        greedy: Longs = np.minimum.reduceat(candidates, self._first_row)
        if old_policy is None:
            return greedy
        is_better = best - advantage[old_policy] > _LEAST_GAIN * np.abs(values[: self._nodes])
        return np.where(is_better, greedy, old_policy)

    def _made_proper(self, policy: Longs) -> Longs:
        """Returns the policy, changed to head for an exit wherever it would never get to one."""
        # If every row may stop, as under a discount, then every policy is proper.
        if self._stop_probability.all():
            return policy
        node_of_row = self._node_of_row
        is_usable = np.zeros(len(node_of_row), np.bool_)
        is_usable[policy] = True
        is_trapped = np.isinf(self._steps_to_leave(is_usable)[: self._nodes])
        if not is_trapped.any():
            return policy
        is_usable |= is_trapped[node_of_row]
        steps = self._steps_to_leave(is_usable)
        steps_after = steps[np.minimum(self._weights.indices, self._nodes)]
        gets_closer = steps_after < steps[node_of_row[self._row_of_entry]]
        rows = np.append(self._row_of_entry[gets_closer], np.flatnonzero(self._stop_probability))
        rows = rows[is_trapped[node_of_row[rows]]]
        policy = policy.copy()
        # A node may occur several times. Any of its rows here will do, as each may get closer.
        policy[node_of_row[rows]] = rows
        return policy

    def _steps_to_leave(self, is_usable: Bools) -> Floats:
        """Returns the fewest steps by usable rows from each node to an exit, or to stopping.

        One more vertex, after the nodes, stands for all the ways out.
        """
        outside = self._nodes
        usable_entries = is_usable[self._row_of_entry]
        stopping_rows = np.flatnonzero(is_usable & (self._stop_probability > 0))
        sources = self._node_of_row[np.append(self._row_of_entry[usable_entries], stopping_rows)]
        targets = np.append(
            np.minimum(self._weights.indices[usable_entries], outside),
            np.full(len(stopping_rows), outside),
        )
        reversed_edges = sparse.csr_array(
            (np.ones(len(sources)), (targets, sources)), shape=(outside + 1, outside + 1)
        )
        steps: Floats = csgraph.dijkstra(
            reversed_edges, indices=[outside], unweighted=True, min_only=True
        )
        return steps

    def _predict_factoring_work(self) -> float:
        """Returns a guess at the work of an LU factorisation, or infinity if it would not fit.

        The guess comes from the bandwidth of the matrix in reverse Cuthill-McKee order.
        """
        nodes = self._nodes
        if nodes <= _ALWAYS_DIRECT_NODES:
            return 0.0
        is_inside = self._weights.indices < nodes
        sources = self._node_of_row[self._row_of_entry[is_inside]]
        targets = self._weights.indices[is_inside]
        edges = sparse.csr_array(
            (np.ones(len(sources), np.bool_), (sources, targets)), shape=(nodes, nodes)
        )
        place = np.argsort(csgraph.reverse_cuthill_mckee(edges))
        bandwidth = 0.0
        if is_inside.any():  # a few long edges cause little fill, so the longest tenth is ignored
            bandwidth = float(np.quantile(np.abs(place[sources] - place[targets]), 0.9))
        # Fill is the number of nonzeros in the factors. It is modelled as a band of limited width,
        # and a dense block whose side grows with the bandwidth.
        fill = nodes * min(bandwidth, 100) + 4 * bandwidth**2
        if not self._budget.has_memory_for(_BYTES_OF_FILL * fill):
            return math.inf
        return _WORK_A_NODE * nodes + 2 * bandwidth**3

    def _evaluate(
        self, weights: sparse.csr_array, constant: Floats, guess: Floats, most_work: float
    ) -> tuple[Floats, float]:
        """Solves x = constant + weights · x, and returns x with the work that it is charged.

        It factorises where that is affordable, and otherwise runs BiCGSTAB from the guess.
        """
        # Factorising is affordable if the work that is left would pay for it four times.
        if self._factoring_work > most_work / 4:
            system = LinearSystem(
                weights.indptr.astype(np.int32), weights.indices.astype(np.int32), weights.data
            )
            solution = solve_linear_system(system, constant, guess, 0.0, self._budget)
            return solution, _KRYLOV_SWEEPS * weights.nnz
        matrix = sparse.csc_array(sparse.eye_array(len(constant)) - weights)
        with np.errstate(all="ignore"):
            solution = run_interruptibly(
                lambda: _solve_by_factoring(matrix, constant),
                self._budget.check,
                is_brief=not self._factoring_work,
            )
        return solution, self._factoring_work


def _solve_by_factoring(matrix: sparse.csc_array, constant: Floats) -> Floats:
    """Solves by sparse LU with one step of iterative refinement. Returns NaNs if that fails."""
    try:  # the matrix is diagonally dominant, so it needs no pivoting
        factors = splu(
            matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )
    except RuntimeError:  # singular, in floating point
        return np.full(len(constant), math.nan)
    solve: Callable[[Floats], Floats] = factors.solve
    first = solve(constant)
    return first + solve(constant - matrix @ first)
