"""What LAO* and labelled RTDP share: optimistic values on a growing MDP, and their bounds."""

import math
from abc import ABC, abstractmethod

import numpy as np

from nmrdp.model import LimitError
from nmrdp.native import Floats, Ints
from nmrdp.native.arrays import Growing
from nmrdp.solvers.bounds import PRECISION_REACHED
from nmrdp.solvers.heuristics import Heuristic
from nmrdp.solvers.listed.bellman import NO_CHOICE, Bellman
from nmrdp.solvers.listed.partial_expansion import cut_short
from nmrdp.solvers.listed.policy_graph import PolicyGraph
from nmrdp.solvers.listed.table_policy import TablePolicy
from nmrdp.solvers.result import Result, TaskWithPrecision, no_policy
from nmrdp.spaces.state_space import UNEXPANDED
from nmrdp.translators.array_mdp import LEAF
from nmrdp.translators.expansion import Expansion


class Search(ABC):
    """An unexpanded e-state is worth its heuristic value, and a backup keeps a value admissible.

    An e-state is *settled* if it needs no expansion: it is a leaf, or every policy is worth
    nearly the same from there and there is no control knowledge to look ahead for.
    """

    def __init__(self, mdp: Expansion, request: TaskWithPrecision, heuristic: Heuristic) -> None:
        self.mdp = mdp
        self.request = request
        self.budget = mdp.budget
        self.iterations = 0
        self.values = Growing(np.float64)
        self.choices = Growing(np.int32)
        self.is_settled = Growing(np.bool_)
        self.magnitude = 0.0  # of the values
        self._doubt = 0.0  # the most that a settled e-state's value is too high
        self._heuristic = heuristic
        self._adopt_new_e_states(np.empty(0, np.int32))

    @abstractmethod
    def search(self) -> Result:
        """Runs until `finish` gives a result; a `LimitError` stops it."""

    def admissible_values(self) -> Floats | None:
        return self.values.values

    def run(self) -> Result:
        try:
            return self.search()
        except LimitError as limit:
            upper = self.admissible_values()
            count = self.iterations
            return cut_short(
                self.mdp, self.request, limit.cause, iterations=count, known_upper=upper
            )

    def begin_iteration(self) -> None:
        start_value = self.mdp.starts.mean(self.values.values)
        if start_value == -math.inf:
            raise no_policy()
        self.budget.check()
        self.budget.report(f"{len(self.mdp):,} e-states, at most {start_value:.8g}")
        self.iterations += 1

    def expand(self, e_states: Ints) -> None:
        self.mdp.expand(e_states)
        self._adopt_new_e_states(e_states)
        ended = e_states[self.mdp.target_start.values[e_states] == LEAF]
        self.values.values[ended] = self.mdp.reward.values[ended]
        self.is_settled.values[ended] = True

    def _adopt_new_e_states(self, expanded: Ints) -> None:
        new = np.arange(len(self.values), len(self.mdp), dtype=np.int32)
        if not len(new):
            return
        low, high = self._heuristic.bounds(new, expanded)
        is_leaf = self.mdp.target_start.values[new] == LEAF
        low[is_leaf] = high[is_leaf] = self.mdp.reward.values[new[is_leaf]]
        alive = high > -math.inf
        settled = is_leaf
        if not self.mdp.monitor.control:
            settled = high - low <= self.request.epsilon / 8
            self._doubt = float((high - low)[settled].max(initial=self._doubt))
        self.magnitude = float(np.abs([low[alive], high[alive]]).max(initial=self.magnitude))
        self.values.append(high)
        self.is_settled.append(settled)
        self.choices.pad(len(self.mdp), NO_CHOICE)

    def best_solution_graph(self) -> PolicyGraph:
        return PolicyGraph(self.mdp.graph(), self.choices.values, self.mdp.starts.weighed)

    def open_tips(self, solution: PolicyGraph) -> Ints:
        fringe = solution.fringe
        unexpanded = self.mdp.target_start.values[fringe] == UNEXPANDED
        return fringe.compress(unexpanded & ~self.is_settled.values[fringe])

    def finish(self, solution: PolicyGraph, *, excess: float, must: bool) -> Result | None:
        """The result, if a solution graph without open tips is good enough or `must` do.

        `excess` is how far a backup anywhere could still raise a value that is not admissible.
        """
        discount = self.request.discount
        values = self.values.values
        start_value = self.mdp.starts.mean(values)
        shortfall = solution.least_residual(values, discount)
        if shortfall == -math.inf or start_value == -math.inf:
            return None
        if not must and (excess - shortfall) / (1 - discount) > self.request.epsilon:
            return None
        error = Bellman(self.mdp, discount).error(2 * self.magnitude)
        lower = start_value + (shortfall - error) / (1 - discount) - self._doubt
        upper = start_value + (excess + error) / (1 - discount)
        converged = upper - lower <= self.request.epsilon
        if not (converged or must):
            return None
        choices = np.full(len(values), NO_CHOICE, np.int32)
        choices[solution.order] = self.choices.values[solution.order]
        known = np.where((choices >= 0) | self.is_settled.values, values, math.nan)
        policy = TablePolicy(
            self.mdp,
            choices,
            known,
            improvises=not self.mdp.monitor.control,
            bounds=(values, values),
        )
        stopped = None if converged else PRECISION_REACHED
        return Result(lower, upper, policy, self.iterations, len(self.mdp), stopped)
