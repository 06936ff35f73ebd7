"""LAO* for goal objectives.

Each round solves what has been generated, with the frontier at its best, by the solver that follows
the graph; so dead ends and traps need nothing more. It then expands where that policy leaves what
is known. For a probability it also solves with the frontier at its worst, and looks no further
wherever the two agree.
"""

import copy
import math
from dataclasses import replace

import numpy as np

from nmrdp.logic.product import MEETS_GOAL
from nmrdp.model import LimitError
from nmrdp.native import Bools, Ints
from nmrdp.native.arrays import Growing, ranges
from nmrdp.solvers.listed.partial_expansion import cut_short
from nmrdp.solvers.listed.policy_graph import PolicyGraph
from nmrdp.solvers.listed.table_policy import TablePolicy
from nmrdp.solvers.listed.topological.solver import solve_topologically
from nmrdp.solvers.result import Result, TaskWithPrecision
from nmrdp.spaces.commands.delete_relaxation import UNREACHABLE, Relaxation
from nmrdp.spaces.commands.space import CommandSpace
from nmrdp.spaces.state_space import UNEXPANDED
from nmrdp.translators.array_mdp import LEAF
from nmrdp.translators.expansion import Expansion

_GROWTH = 0.5  # of the MDP in a round, so that all the solves cost a few times the last
_LEAST_GROWTH = 64


class GoalSearch:
    def __init__(
        self, mdp: Expansion, request: TaskWithPrecision, relaxation: Relaxation | None
    ) -> None:
        self._mdp = mdp
        self._request = request
        self._relaxation = relaxation
        self._inner = replace(request, epsilon=request.epsilon / 4)
        self._wants_the_goal = request.form.seeks_goal
        self._has_control = bool(mdp.monitor.control)
        self._distance = Growing(np.int32)  # by e-state: at most the steps to the goal
        self._effort = Growing(np.int32)  # and a guess at them
        self._rounds = 0
        self._known = list[Result]()

    def run(self) -> Result:
        try:
            return self._search()
        except LimitError as limit:
            if not self._known:
                return cut_short(self._mdp, self._request, limit.cause)
            return self._result(self._known[-1], limit.cause)

    def _least_cost(self) -> float:
        """Of a step; negative if one may pay, when the frontier has no bound."""
        mdp = self._mdp
        space = self._mdp.space
        form = self._request.form
        if not form.reward_weight:
            return float(abs(form.step_reward))
        paid = (
            reward.value * each
            for reward, member in zip(mdp.monitor.rewards, mdp.monitor.members, strict=False)
            for each in member.payments
        )
        if max(paid, default=0) > 0 or space.action_reward_bounds[1] > 0:
            return -1.0
        return -(
            space.move_reward_bounds
            if isinstance(space, CommandSpace)
            else space.action_reward_bounds
        )[1]

    def _search(self) -> Result:
        mdp = self._mdp
        request = self._request
        if request.task.horizon is not None or self._least_cost() < 0:
            from nmrdp.solvers.runs import solve_arrays

            mdp.expand_all(request.task.horizon)
            return solve_arrays(mdp, "topological", request, mdp.budget)[1]
        while True:
            self._rounds += 1
            frontier = self._frontier()
            best = self._solved(frontier, meets_goal=self._wants_the_goal)
            self._known = [best]
            choices = _policy(best).first_choices()
            if request.form.is_probability and not self._has_control:
                worst = self._solved(frontier, meets_goal=not self._wants_the_goal)
                self._known.append(worst)
                if request.is_precise_enough(*self._bounds()):
                    return self._result(worst, None)
                high, low = (np.asarray(_policy(each).values) for each in self._known)
                choices[np.abs(high - low) <= request.epsilon / 8 * np.minimum(high, low)] = -1
            tips = self._tips(choices, frontier)
            if not len(tips) and not len(
                tips := self._tips(_policy(best).first_choices(), frontier)
            ):
                self._known = [best]
                return self._result(
                    best,
                    best.stopped if not request.is_precise_enough(best.lower, best.upper) else None,
                    is_closed=True,
                )
            self._grow(tips)

    def _frontier(self) -> Bools:
        """Where the goal is known to be out of reach there is nothing to look for."""
        mdp = self._mdp
        fresh = self._mdp.state.values[len(self._distance) :]
        if self._relaxation is None or not isinstance(mdp.space, CommandSpace):
            self._distance.pad(len(mdp), 0)
            self._effort.pad(len(mdp), 0)
        else:
            most, sums = self._relaxation.distances(mdp.space.packed[fresh])
            self._distance.append(most)
            self._effort.append(sums)
        is_open: Bools = mdp.target_start.values == UNEXPANDED
        return is_open if self._has_control else is_open & (self._distance.values != UNREACHABLE)

    def _solved(self, frontier: Bools, *, meets_goal: bool) -> Result:
        """An e-state that stays unexpanded counts as never meeting the goal."""
        view = copy.copy(self._mdp)
        if meets_goal:
            view.output = Growing.around(
                view.output.values | frontier.astype(np.int32) * MEETS_GOAL
            )
            view.target_start = Growing.around(np.where(frontier, LEAF, view.target_start.values))
            view.cost_to_come = (
                frontier * self._distance.values.clip(0) * (self._least_cost() * (1 - 1e-15))
            )
        return solve_topologically(view, self._inner, view.budget)

    def _tips(self, choices: Ints, frontier: Bools) -> Ints:
        reached = PolicyGraph(self._mdp.graph(), choices, self._mdp.starts.weighed).fringe
        return reached[frontier[reached]]

    def _grow(self, tips: Ints) -> None:
        """The tips, and then of what lies beyond them whatever seems nearest the goal."""
        mdp = self._mdp
        waiting = tips[:0]
        wanted = len(mdp) * (1 + _GROWTH) + _LEAST_GROWTH
        batch = max(1, int(wanted - len(mdp)) // 256)
        while len(tips):
            mdp.expand(tips)
            if len(mdp) >= wanted:
                return
            tips = tips[mdp.target_start.values[tips] >= 0]
            found = mdp.targets.values[
                ranges(
                    mdp.target_start.values[tips], mdp.space.entry_ranges(mdp.state.values[tips])[1]
                )
            ]
            waiting = np.union1d(waiting, found)
            waiting = waiting[self._frontier()[waiting]]
            distances = self._effort.values[waiting]
            tips = (
                waiting[np.argsort(distances, kind="stable")[:batch]]
                if distances.any()
                else waiting
            )

    def _bounds(self) -> tuple[float, float]:
        return min(each.lower for each in self._known), max(each.upper for each in self._known)

    def _result(self, acting: Result, stopped: str | None, *, is_closed: bool = False) -> Result:
        lower, upper = self._bounds()
        if len(self._known) == 1 and not is_closed:  # only the optimistic side is known
            is_probability = self._request.form.is_probability
            lower, upper = (
                (0.0, upper)
                if self._request.task.sign > 0
                else (lower, 1.0 if is_probability else math.inf)
            )
        choices = _policy(acting).first_choices()
        if is_closed:  # elsewhere, its choices lead to the frontier
            order = PolicyGraph(self._mdp.graph(), choices, self._mdp.starts.weighed).order
            choices[np.setdiff1d(np.arange(len(choices)), order)] = -1
        lows, highs = zip(*(_policy(each).bounds or () for each in self._known), strict=True)
        bounds = None if stopped else (np.minimum.reduce(lows), np.maximum.reduce(highs))
        policy = TablePolicy(
            self._mdp, choices, None, improvises=not self._has_control, bounds=bounds
        )
        return Result(lower, upper, policy, self._rounds, len(self._mdp), stopped)


def _policy(result: Result) -> TablePolicy:
    assert isinstance(result.policy, TablePolicy)
    return result.policy
