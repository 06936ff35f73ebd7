"""The expected total reward: discount 1 without a horizon.

It is finite if no cycle that a policy can repeat pays, and some policy ends in cycles that cost
nothing. Each such free cycle becomes one node that may stop, which leaves a stochastic shortest
path problem. Solving that with every step paid a little more gives a vector that no backup
raises, so an upper bound; evaluating the policy with every step paid a little less, a lower one.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from nmrdp.model import InputError, LimitError, spell_state
from nmrdp.model.numbers import as_float
from nmrdp.native import Bools, Floats, Longs
from nmrdp.native.arrays import ranges
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.bounds import PRECISION_REACHED
from nmrdp.solvers.listed.bellman import NO_CHOICE, Bellman
from nmrdp.solvers.listed.end_components import ChoiceMatrix
from nmrdp.solvers.listed.table_policy import TablePolicy
from nmrdp.solvers.result import Objective, Result
from nmrdp.translators.array_mdp import LEAF, ArrayMdp

_LONGEST_CYCLE_SHOWN = 12


def total_reward(mdp: ArrayMdp, objective: Objective, budget: Budget) -> Result:
    bellman = Bellman(mdp, 1.0)
    matrix, choice_of_row = _choice_matrix(mdp)
    alive = bellman.safe_start_values() > -math.inf
    safe = matrix.staying_in(np.ones(len(matrix.owner), np.bool_), alive)
    safe &= matrix.reachable(safe, mdp.initial)[matrix.owner]

    def cycle(allowed: Bools, row: int) -> str:
        return _spell_cycle(mdp, matrix, choice_of_row, matrix.cycle_through(allowed, row))

    repeatable, _ = matrix.end_components(safe)
    for row in np.flatnonzero(repeatable & (matrix.reward > 0))[:1]:
        raise InputError(
            "at discount 1 the total reward is infinite or cannot be bounded, because a policy can "
            f"repeat this rewarding cycle: {cycle(repeatable, int(row))}. "
            "Give a discount below 1 or a horizon"
        )
    free, component = matrix.end_components(safe & (matrix.reward == 0))
    paths = _ShortestPaths(mdp, matrix, safe & ~free, free, component, bellman, budget)
    if paths.policy[paths.start] < 0:
        row = int(np.flatnonzero(repeatable & (matrix.reward < 0))[0])
        raise InputError(
            "at discount 1 the total reward is minus infinity: every policy risks repeating a "
            f"costly cycle such as {cycle(repeatable, row)}. Give a discount below 1 or a horizon"
        )
    lower, upper, values = paths.solve(objective.epsilon)
    rows = paths.policy_of_e_states()
    choices = np.append(choice_of_row, NO_CHOICE)[rows].astype(np.int32)
    policy = TablePolicy(mdp, [choices], np.where(rows >= 0, values[component], math.nan))
    stopped = None if upper - lower <= objective.epsilon else PRECISION_REACHED
    return Result(lower, upper, policy, paths.iterations, len(mdp), stopped)


def _choice_matrix(mdp: ArrayMdp) -> tuple[ChoiceMatrix, Longs]:
    graph, space = mdp.graph(), mdp.space
    inner = np.flatnonzero(graph.target_start >= 0)
    states = graph.state[inner]
    counts = graph.choice_stop[states] - graph.choice_start[states]
    choices, owner = ranges(graph.choice_start[states], counts), inner.repeat(counts)
    first, lengths = space.entry_ranges(states)
    row_starts = np.append(0, np.cumsum(np.diff(graph.entry_start)[choices]))
    chances = graph.probability[ranges(first, lengths)]
    targets = graph.targets[ranges(graph.target_start[inner], lengths)]
    reward = graph.reward[owner]
    if len(graph.action_reward):
        reward = reward + graph.action_reward[choices]
        doubt = 1e-9 * max(map(abs, space.action_reward_range))
        for row in np.flatnonzero(np.abs(reward) <= doubt).tolist():  # its sign must be exact
            state = int(graph.state[owner[row]])
            paid = space.exact_choices(state)[choices[row] - graph.choice_start[state]][1]
            reward[row] = as_float(paid + mdp.totals[mdp.output.values[owner[row]] >> 1])
    shape = (len(choices), len(mdp))
    return ChoiceMatrix(
        owner, reward, sparse.csr_array((chances, targets, row_starts), shape)
    ), choices


def _spell_cycle(mdp: ArrayMdp, matrix: ChoiceMatrix, choice_of_row: Longs, rows: list[int]) -> str:
    steps = [
        f"{spell_state(mdp.true_in(int(matrix.owner[row])))} (pays {matrix.reward[row]:g}) "
        f"-{mdp.space.actions[mdp.space.action.values[choice_of_row[row]]]}->"
        for row in rows[:_LONGEST_CYCLE_SHOWN]
    ]
    more = len(rows) - len(steps)
    return " ".join(steps) + (f" {more} more steps, then" if more else "") + " back"


class _ShortestPaths:
    """Nodes are the components, then a sink. Rows are the e-states' rows that are not free, then a
    stop for each free component and each terminal e-state."""

    def __init__(
        self,
        mdp: ArrayMdp,
        full: ChoiceMatrix,
        kept: Bools,
        free: Bools,
        component: Longs,
        bellman: Bellman,
        budget: Budget,
    ) -> None:
        self._full, self._free = full, free
        self._bellman, self._budget, self.iterations = bellman, budget, 0
        self._rows = np.flatnonzero(kept)
        self.start, sink = int(component[mdp.initial]), int(component.max()) + 1
        ends = np.flatnonzero((mdp.target_start.values == LEAF) & (mdp.reward.values > -math.inf))
        stoppers = np.unique(component[full.owner[free]])
        stops = len(stoppers) + len(ends)
        moving = full.chances[self._rows]
        chances = (
            np.append(moving.data, np.ones(stops)),
            np.append(component[moving.indices], np.full(stops, sink)),
            np.append(moving.indptr, moving.indptr[-1] + 1 + np.arange(stops)),
        )
        self._matrix = ChoiceMatrix(
            np.concatenate([component[full.owner[self._rows]], stoppers, component[ends]]),
            np.concatenate(
                [full.reward[self._rows], np.zeros(len(stoppers)), mdp.reward.values[ends]]
            ),
            sparse.csr_array(chances, (len(self._rows) + stops, sink + 1)),
        )
        self._sink = np.arange(sink + 1) == sink
        everything = np.ones(len(self._matrix.owner), np.bool_)
        self._allowed, self.policy = self._matrix.surely_towards(everything, self._sink)
        self._nodes = np.flatnonzero(self.policy >= 0)

    def _evaluate(self, policy: Longs, rewards: Floats) -> Floats:
        rows = policy[self._nodes]
        system = sparse.eye_array(len(rows)) - self._matrix.chances[rows][:, self._nodes]
        values = np.zeros(self._matrix.size)
        values[self._nodes] = spsolve(sparse.csc_array(system), rewards[rows])
        return values

    def _advantages(self, values: Floats) -> tuple[Floats, float]:
        """What each row's backup adds to its owner's value, and the error of that."""
        matrix = self._matrix
        gains = matrix.reward + matrix.chances @ values - values[matrix.owner]
        magnitude = 2 * np.abs(values).max() + np.abs(matrix.reward[self._allowed]).max()
        return np.where(self._allowed, gains, -math.inf), self._bellman.error(float(magnitude))

    def _is_proper(self, policy: Longs) -> bool:
        used = np.zeros(len(self._allowed), np.bool_)
        used[policy[self._nodes]] = True
        return bool((self._matrix.towards(used, self._sink)[self._nodes] >= 0).all())

    def _optimise(self, bonus: float) -> tuple[Longs, Floats] | None:
        """Policy iteration; None if the bonus makes a costly cycle pay."""
        policy, owner = self.policy.copy(), self._matrix.owner
        while True:
            self._budget.check()
            self.iterations += 1
            values = self._evaluate(policy, self._matrix.reward + bonus)
            gains, error = self._advantages(values)
            better = np.flatnonzero(gains + bonus > max(bonus / 2, 4 * error))
            better = better[np.argsort(gains[better], kind="stable")]
            improved = policy.copy()
            improved[owner[better]] = better
            if np.array_equal(improved, policy):
                return policy, values
            if not self._is_proper(improved):
                return None
            policy = improved

    def solve(self, epsilon: float) -> tuple[float, float, Floats]:
        """Bounds on the start, and the nodes' values."""
        reward = self._matrix.reward
        self.policy, values = self._optimise(0.0) or (
            self.policy,
            self._evaluate(self.policy, reward),
        )
        steps = self._evaluate(self.policy, np.ones(len(reward)))
        lower, upper = -math.inf, math.inf
        floor = 16 * self._advantages(values)[1]
        bonus = max(min(epsilon, 1.0) / (8 * steps[self.start]), floor)
        while bonus >= floor and bonus > 0 and upper - lower > epsilon:
            below = values - bonus * steps
            gains, error = self._advantages(below)
            if gains[self.policy[self._nodes]].min() >= error:
                lower = max(lower, float(below[self.start]))
            above = self._optimise(bonus)
            if above is not None:
                gains, error = self._advantages(above[1])
                if gains.max() <= -error:
                    upper = min(upper, float(above[1][self.start]))
            bonus /= 8
        if not math.isfinite(upper - lower):
            raise LimitError(
                "floating point cannot bound this total reward; give a discount below 1"
            )
        return lower, upper, values

    def policy_of_e_states(self) -> Longs:
        """Rows of the full matrix: within a free component, head for its chosen way out."""
        full, chosen = self._full, self.policy[self._nodes]
        exits = self._rows[chosen[chosen < len(self._rows)]]
        has_exit = np.zeros(full.size, np.bool_)
        has_exit[full.owner[exits]] = True
        rows = np.full(full.size, -1)
        rows[full.owner[self._free]] = np.flatnonzero(self._free)
        if len(exits):
            heading = full.towards(self._free, has_exit)
            rows = np.where(heading >= 0, heading, rows)
            rows[full.owner[exits]] = exits
        return rows
