"""LAO* (Hansen and Zilberstein, 2001) for the probability or the cost of meeting a goal.

The *frontier* is the e-states (states of the product MDP) that are generated but not expanded. Each
round takes these steps:

1. Solve what has been generated, with the frontier at its best. If the goal is wanted, a frontier
   e-state counts as meeting it, at a cost that a delete relaxation shows to be unavoidable. That
   is admissible, so it gives the optimistic bound. The topological solver does the solving, so dead
   ends and end components need no care here.
2. For a probability, solve again with the frontier at its worst, which gives the pessimistic bound.
   If the two are within epsilon, the pessimistic policy is the answer.
3. Expand the *tips*: the frontier e-states that the optimistic policy reaches. If it has none, its
   value depends on no guess, so that policy is optimal.

*Control knowledge* is a problem's hard temporal constraints.
"""

import copy
import math
from dataclasses import replace

import numpy as np

from nmrdp.logic.product import MEETS_GOAL
from nmrdp.model import LimitError
from nmrdp.native import Bools, Ints
from nmrdp.native.arrays import GrowingArray, ranges
from nmrdp.solvers.listed.bellman import NO_CHOICE
from nmrdp.solvers.listed.partial_expansion import bounds_from_partial_expansion
from nmrdp.solvers.listed.policy_graph import PolicyGraph
from nmrdp.solvers.listed.table_policy import TablePolicy
from nmrdp.solvers.listed.topological.solver import solve_topologically
from nmrdp.solvers.result import Result, TaskWithPrecision
from nmrdp.spaces.commands.delete_relaxation import UNREACHABLE, DeleteRelaxation
from nmrdp.spaces.commands.space import CommandSpace
from nmrdp.spaces.state_space import UNEXPANDED
from nmrdp.translators.array_mdp import LEAF
from nmrdp.translators.expansion import Expansion

# A round grows the MDP by this share and this many e-states more, so that all the rounds' solves
# together cost only a few times the last.
_GROWTH = 0.5
_LEAST_GROWTH = 64
_BATCHES_A_ROUND = 256  # a batch expands one e-state for this many that the round should add
_ROUNDED_DOWN = 1 - 1e-15  # multiplies a heuristic cost, so that rounding keeps it admissible


class GoalSearch:
    """One search on an expansion. Without a relaxation, its heuristics are 0."""

    def __init__(
        self, mdp: Expansion, request: TaskWithPrecision, relaxation: DeleteRelaxation | None
    ) -> None:
        self._mdp = mdp
        self._request = request
        self._relaxation = relaxation
        self._round_request = replace(request, epsilon=request.epsilon / 4)
        self._has_control = bool(mdp.monitor.control)
        # The relaxation's two heuristics, by e-state. h_max, the most steps that any one fact of
        # the goal needs, is admissible. Their sum is a better guess but no bound, so it only
        # decides what to expand first.
        self._h_max = GrowingArray(np.int32)
        self._h_sum = GrowingArray(np.int32)
        self._rounds = 0
        # The latest round's results.
        self._optimistic: Result | None = None
        self._pessimistic: Result | None = None

    def applies(self) -> bool:
        """Returns whether `run` may be called: there is no horizon, and no step can pay.

        If a step could pay, nothing would bound what lies beyond the frontier.
        """
        return self._request.task.horizon is None and self._least_step_cost() >= 0

    def run(self) -> Result:
        """Returns true bounds and a policy, also when a limit stops the search."""
        try:
            return self._search()
        except LimitError as limit:
            if self._optimistic is None:
                return bounds_from_partial_expansion(self._mdp, self._request, limit.cause)
            if self._pessimistic is None:
                return self._one_sided_result(self._optimistic, limit.cause)
            return self._two_sided_result(self._optimistic, self._pessimistic, limit.cause)

    def _least_step_cost(self) -> float:
        """Returns a lower bound on the cost of a step, or a negative number if a step may pay."""
        monitor = self._mdp.monitor
        space = self._mdp.space
        form = self._request.form
        if not form.reward_weight:
            return float(abs(form.step_reward))
        payments = (
            reward.value * payment
            for reward, member in zip(monitor.rewards, monitor.members, strict=False)
            for payment in member.payments
        )
        _, greatest_reward = space.action_reward_bounds
        if max(payments, default=0) > 0 or greatest_reward > 0:
            return -1.0
        if isinstance(space, CommandSpace):
            _, greatest_reward = space.move_reward_bounds
        return -greatest_reward

    def _search(self) -> Result:
        request = self._request
        seeks_goal = request.form.seeks_goal
        while True:
            self._rounds += 1
            frontier = self._frontier()
            optimistic = self._solve(frontier, frontier_meets_goal=seeks_goal)
            self._optimistic = optimistic
            self._pessimistic = None
            choices = _policy(optimistic).first_choices()
            # With control knowledge, a policy that reaches the frontier is not known to be safe.
            if request.form.is_probability and not self._has_control:
                pessimistic = self._solve(frontier, frontier_meets_goal=not seeks_goal)
                self._pessimistic = pessimistic
                if request.is_precise_enough(*_enclosing_bounds(optimistic, pessimistic)):
                    return self._two_sided_result(optimistic, pessimistic, None)
                choices[self._where_they_agree(optimistic, pessimistic)] = NO_CHOICE
            tips = self._tips(choices, frontier)
            if not len(tips):  # then look beyond the e-states where the two agree
                tips = self._tips(_policy(optimistic).first_choices(), frontier)
            if not len(tips):
                return self._closed_result(optimistic)
            self._grow(tips)

    def _frontier(self) -> Bools:
        """Returns the unexpanded e-states that may matter, after giving new ones their heuristics.

        Where the goal is out of reach there is nothing to look for, except a violation of the
        control knowledge.
        """
        mdp = self._mdp
        if self._relaxation is None or not isinstance(mdp.space, CommandSpace):
            self._h_max.pad(len(mdp), 0)
            self._h_sum.pad(len(mdp), 0)
        else:
            new_states = mdp.state.values[len(self._h_max) :]
            h_max, h_sum = self._relaxation.distances(mdp.space.packed_valuations[new_states])
            self._h_max.append(h_max)
            self._h_sum.append(h_sum)
        is_unexpanded: Bools = mdp.target_start.values == UNEXPANDED
        if self._has_control:
            return is_unexpanded
        may_reach_goal: Bools = self._h_max.values != UNREACHABLE
        return is_unexpanded & may_reach_goal

    def _solve(self, frontier: Bools, *, frontier_meets_goal: bool) -> Result:
        """Solves the MDP as it stands. An e-state that is left unexpanded misses the goal."""
        view = copy.copy(self._mdp)  # it shares every array that is not replaced below
        if frontier_meets_goal:
            outputs = view.output.values
            view.output = GrowingArray.around(np.where(frontier, outputs | MEETS_GOAL, outputs))
            view.target_start = GrowingArray.around(
                np.where(frontier, LEAF, view.target_start.values)
            )
            steps = np.where(frontier, self._h_max.values.clip(0), 0)
            view.cost_to_come = steps * (self._least_step_cost() * _ROUNDED_DOWN)
        return solve_topologically(view, self._round_request, view.budget)

    def _where_they_agree(self, optimistic: Result, pessimistic: Result) -> Bools:
        """Returns the e-states whose probability hardly depends on the frontier."""
        first = np.asarray(_policy(optimistic).values)
        second = np.asarray(_policy(pessimistic).values)
        allowed = self._request.epsilon / 8 * np.minimum(first, second)
        agree: Bools = np.abs(first - second) <= allowed
        return agree

    def _policy_graph(self, choices: Ints) -> PolicyGraph:
        return PolicyGraph(self._mdp.graph(), choices, self._mdp.starts.initial)

    def _tips(self, choices: Ints, frontier: Bools) -> Ints:
        reached = self._policy_graph(choices).fringe
        return reached[frontier[reached]]

    def _grow(self, tips: Ints) -> None:
        """Expands the tips, and then goes on beyond them by greedy best-first search on h_sum."""
        mdp = self._mdp
        wanted_size = len(mdp) * (1 + _GROWTH) + _LEAST_GROWTH
        batch_size = max(1, int(wanted_size - len(mdp)) // _BATCHES_A_ROUND)
        batch = tips
        candidates = tips[:0]
        while len(batch):
            mdp.expand(batch)
            if len(mdp) >= wanted_size:
                return
            candidates = np.union1d(candidates, self._successors(batch))
            candidates = candidates[self._frontier()[candidates]]
            estimates = self._h_sum.values[candidates]
            batch = candidates
            if estimates.any():
                batch = candidates[np.argsort(estimates, kind="stable")[:batch_size]]

    def _successors(self, e_states: Ints) -> Ints:
        mdp = self._mdp
        is_expanded = mdp.target_start.values[e_states] >= 0  # LEAF and UNEXPANDED are negative
        e_states = e_states[is_expanded]
        _, entry_counts = mdp.space.entry_ranges(mdp.state.values[e_states])
        return mdp.targets.values[ranges(mdp.target_start.values[e_states], entry_counts)]

    def _closed_result(self, optimistic: Result) -> Result:
        """Returns the result of an optimistic policy that never reaches the frontier."""
        is_precise = self._request.is_precise_enough(optimistic.lower, optimistic.upper)
        stopped = None if is_precise else optimistic.stopped
        choices = _policy(optimistic).first_choices()
        reached = self._policy_graph(choices).order
        # Its choices elsewhere may count on the frontier.
        choices[np.setdiff1d(np.arange(len(choices)), reached)] = NO_CHOICE
        return self._result(optimistic.lower, optimistic.upper, choices, stopped, [optimistic])

    def _one_sided_result(self, optimistic: Result, stopped: str) -> Result:
        """Returns the optimistic bound, with the trivial bound on the other side."""
        choices = _policy(optimistic).first_choices()
        if self._request.task.sign > 0:
            return self._result(0.0, optimistic.upper, choices, stopped, [optimistic])
        worst = 1.0 if self._request.form.is_probability else math.inf
        return self._result(optimistic.lower, worst, choices, stopped, [optimistic])

    def _two_sided_result(
        self, optimistic: Result, pessimistic: Result, stopped: str | None
    ) -> Result:
        """Returns both bounds, with the pessimistic policy, which attains its own for certain."""
        lower, upper = _enclosing_bounds(optimistic, pessimistic)
        choices = _policy(pessimistic).first_choices()
        return self._result(lower, upper, choices, stopped, [optimistic, pessimistic])

    def _result(
        self, lower: float, upper: float, choices: Ints, stopped: str | None, solves: list[Result]
    ) -> Result:
        """Returns a result. Unless it is stopped, its policy keeps bounds for a certificate."""
        bounds = None
        if not stopped:
            lowers, uppers = zip(*(_policy(each).bounds or () for each in solves), strict=True)
            bounds = np.minimum.reduce(lowers), np.maximum.reduce(uppers)
        policy = TablePolicy(
            self._mdp, choices, None, improvises=not self._has_control, bounds=bounds
        )
        return Result(lower, upper, policy, self._rounds, len(self._mdp), stopped)


def _enclosing_bounds(first: Result, second: Result) -> tuple[float, float]:
    return min(first.lower, second.lower), max(first.upper, second.upper)


def _policy(result: Result) -> TablePolicy:
    assert isinstance(result.policy, TablePolicy)
    return result.policy
