"""What LAO* and labelled RTDP share: optimistic values on a growing MDP, and bounds from them.

An e-state (state of the product MDP) that is not yet expanded is worth its heuristic value, which
is *admissible*: at least the optimal value. A Bellman backup keeps values admissible, so the value
at the start is an upper bound at all times.

The *best solution graph* is what the greedy policy reaches from the start, and its unexpanded
e-states are its *tips*. Once no tip needs expanding, that policy gives a lower bound too. If none
of its Bellman residuals is below r <= 0, it is worth at least V(start) + r / (1 - discount).

*Control knowledge* is a problem's hard temporal constraints.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from nmrdp.model import LimitError
from nmrdp.native import Floats, Ints
from nmrdp.native.arrays import GrowingArray
from nmrdp.solvers.bounds import PRECISION_REACHED
from nmrdp.solvers.heuristics import Heuristic
from nmrdp.solvers.listed.bellman import NO_CHOICE, Bellman
from nmrdp.solvers.listed.partial_expansion import bounds_from_partial_expansion
from nmrdp.solvers.listed.policy_graph import PolicyGraph
from nmrdp.solvers.listed.table_policy import TablePolicy
from nmrdp.solvers.result import Result, TaskWithPrecision, no_policy
from nmrdp.spaces.state_space import UNEXPANDED
from nmrdp.translators.array_mdp import LEAF
from nmrdp.translators.expansion import Expansion

_SETTLED_SHARE = 1 / 8  # of epsilon: an e-state whose heuristic bounds are this close is settled


class Search(ABC):
    """A search for a discounted task. `values`, `choices` and `is_settled` are by e-state.

    An e-state is *settled* if it never needs expanding. Either it is a leaf, or every policy is
    worth nearly the same from there and there is no control knowledge to look ahead for.
    """

    def __init__(self, mdp: Expansion, request: TaskWithPrecision, heuristic: Heuristic) -> None:
        self.mdp = mdp
        self.request = request
        self.budget = mdp.budget
        self.iterations = 0
        self.values = GrowingArray(np.float64)
        self.choices = GrowingArray(np.int32)
        self.is_settled = GrowingArray(np.bool_)
        self.magnitude = 0.0  # bounds the size of every finite value
        self._settled_error = 0.0  # the most that a settled e-state's value may be too high
        self._heuristic = heuristic
        self._initialise_new_e_states(np.empty(0, np.int32))

    @abstractmethod
    def search(self) -> Result:
        """Searches until `finish` gives a result. Raises `LimitError` if the budget runs out."""

    def admissible_values(self) -> Floats | None:
        """Returns an upper bound for each e-state, or None if the search keeps none."""
        return self.values.values

    def run(self) -> Result:
        """Returns true bounds and a policy, also when a limit stops the search."""
        try:
            return self.search()
        except LimitError as limit:
            upper = self.admissible_values()
            return bounds_from_partial_expansion(
                self.mdp, self.request, limit.cause, iterations=self.iterations, known_upper=upper
            )

    def begin_iteration(self) -> None:
        """Counts an iteration. Raises if the budget is spent, or no policy is safe at the start."""
        start_value = self.mdp.starts.mean(self.values.values)
        if start_value == -math.inf:
            raise no_policy()
        self.budget.check()
        self.budget.report(f"{len(self.mdp):,} e-states, at most {start_value:.8g}")
        self.iterations += 1

    def expand(self, e_states: Ints) -> None:
        """Generates the successors of these e-states, and gives the new ones heuristic values."""
        self.mdp.expand(e_states)
        self._initialise_new_e_states(e_states)
        found_terminal = e_states[self.mdp.target_start.values[e_states] == LEAF]
        self.values.values[found_terminal] = self.mdp.reward.values[found_terminal]
        self.is_settled.values[found_terminal] = True

    def _initialise_new_e_states(self, expanded: Ints) -> None:
        new = np.arange(len(self.values), len(self.mdp), dtype=np.int32)
        if not len(new):
            return
        lower, upper = self._heuristic.bounds(new, expanded)
        is_leaf = self.mdp.target_start.values[new] == LEAF
        leaf_values = self.mdp.reward.values[new[is_leaf]]
        lower[is_leaf] = leaf_values
        upper[is_leaf] = leaf_values
        is_finite = upper > -math.inf
        is_settled = is_leaf
        if not self.mdp.monitor.control:
            gaps = upper - lower
            is_settled = gaps <= self.request.epsilon * _SETTLED_SHARE
            self._settled_error = float(gaps[is_settled].max(initial=self._settled_error))
        sizes = np.abs([lower[is_finite], upper[is_finite]])
        self.magnitude = float(sizes.max(initial=self.magnitude))
        self.values.append(upper)
        self.is_settled.append(is_settled)
        self.choices.pad(len(self.mdp), NO_CHOICE)

    def best_solution_graph(self) -> PolicyGraph:
        """Returns what the present choices reach from the start."""
        return PolicyGraph(self.mdp.graph(), self.choices.values, self.mdp.starts.initial)

    def open_tips(self, solution: PolicyGraph) -> Ints:
        """Returns the solution graph's e-states that still need expanding."""
        fringe = solution.fringe
        is_unexpanded = self.mdp.target_start.values[fringe] == UNEXPANDED
        return fringe.compress(is_unexpanded & ~self.is_settled.values[fringe])

    def finish(
        self, solution: PolicyGraph, *, greatest_residual: float, is_last_chance: bool
    ) -> Result | None:
        """Returns the result from a solution graph with no open tips, or None if it will not do.

        `greatest_residual` is the most that a backup anywhere could raise a value; it may be given
        as 0 if the values are admissible. With `is_last_chance`, bounds beyond epsilon will do.
        """
        discount = self.request.discount
        epsilon = self.request.epsilon
        start_value = self.mdp.starts.mean(self.values.values)
        least_residual = solution.least_residual(self.values.values, discount)
        if least_residual == -math.inf or start_value == -math.inf:
            return None
        # This quick test saves working out the rounding error.
        if not is_last_chance and (greatest_residual - least_residual) / (1 - discount) > epsilon:
            return None
        error = Bellman(self.mdp, discount).error(2 * self.magnitude)
        lower = start_value + (least_residual - error) / (1 - discount) - self._settled_error
        upper = start_value + (greatest_residual + error) / (1 - discount)
        has_converged = upper - lower <= epsilon
        if not (has_converged or is_last_chance):
            return None
        stopped = None if has_converged else PRECISION_REACHED
        return Result(lower, upper, self._policy(solution), self.iterations, len(self.mdp), stopped)

    def _policy(self, solution: PolicyGraph) -> TablePolicy:
        """Returns the solution graph's policy. Choices and values elsewhere have not converged."""
        values = self.values.values
        choices = np.full(len(values), NO_CHOICE, np.int32)
        choices[solution.order] = self.choices.values[solution.order]
        has_choice = choices >= 0  # NO_CHOICE is negative
        # NaN tells `TablePolicy` that it has no value for an e-state.
        known_values = np.where(has_choice | self.is_settled.values, values, math.nan)
        return TablePolicy(
            self.mdp,
            choices,
            known_values,
            improvises=not self.mdp.monitor.control,
            bounds=(values, values),
        )
