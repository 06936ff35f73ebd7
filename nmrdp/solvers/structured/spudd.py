"""SPUDD (Hoey, St-Aubin, Hu and Boutilier, 1999): value iteration on algebraic decision diagrams.

The input is the factored MDP of the method PLTLSTR, whose variables are the problem's propositions
and *temporal variables* that remember the history. An algebraic decision diagram (ADD) maps each
assignment of those to a number, and shares equal parts. So a Bellman backup costs about the size of
the diagrams, however many e-states (states of the product MDP) they stand for. The output is true
bounds at the start, and a policy as a diagram.

The bounds are those of ordinary value iteration (see `bounds`), or of backward induction if there
is a horizon. Leaves that differ only by rounding are merged to keep the diagrams small, and the
bounds allow for that.

An e-state is given the value minus infinity if the control knowledge (hard temporal constraints)
cannot be obeyed from there. Under PLTLSTR(A), so is one that no run reaches.
"""

import itertools
import math

from nmrdp.diagrams.add import Add, AddManager
from nmrdp.model import TRUE, LimitError, Op, StructuredMDP
from nmrdp.model.numbers import ROUNDING
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.bounds import SweepBounds, backup_error, discounted_stages, horizon_bounds
from nmrdp.solvers.listed.value_iteration import should_stop, stop_reason_of
from nmrdp.solvers.result import Result, TaskWithPrecision, no_policy
from nmrdp.solvers.structured.diagram_policy import DiagramPolicy
from nmrdp.spaces.trees import action_reward_range
from nmrdp.translators.pltlstr import Diagrams, variable_order
from nmrdp.translators.reachability import SymbolicGraph

_MERGED_ULPS = 32  # leaves are merged if they differ by at most this many roundings
_OUTWARDS = 1 + 1e-12  # multiplies a crude bound, to cover the rounding of its sum


class Spudd:
    """Builds the diagrams of one MDP, and solves it once.

    With `prunes_unreachable`, this is PLTLSTR(A). Raises `LimitError` if building needs more than
    `max_nodes`, and `NoPolicyError` if the control knowledge cannot be obeyed from the start.
    """

    def __init__(
        self,
        mdp: StructuredMDP,
        request: TaskWithPrecision,
        budget: Budget,
        *,
        prunes_unreachable: bool,
        max_nodes: int,
    ) -> None:
        self._mdp = mdp
        self._request = request
        self._budget = budget
        self._crude_lower, self._crude_upper = _crude_bounds(mdp, request)
        magnitude = self._crude_upper - self._crude_lower
        tolerance, self._error = _tolerance_and_error(mdp, request, magnitude)
        order = variable_order(mdp)
        self._manager = AddManager(order, tolerance=tolerance, max_nodes=max_nodes)
        self._diagrams = Diagrams(mdp, self._manager)
        self._discount = self._manager.constant(request.discount)
        self._e_states = 1 << len(order)
        self._counts = {"temporal_variables": len(mdp.updates)}
        domain = self._domain(order, prunes_unreachable, max_nodes)
        self._reward = domain.blend(self._diagrams.reward, self._manager.impossible)
        if self._reward(mdp.initial) == -math.inf:
            raise no_policy()

    def _domain(self, order: list[str], prunes_unreachable: bool, max_nodes: int) -> Add:
        """Returns the diagram that is 1 on the e-states that get a value, and 0 elsewhere."""
        mdp = self._mdp
        horizon = self._request.task.horizon
        always_acts = any(action.precondition is TRUE for action in mdp.actions)
        if always_acts and mdp.obeys is TRUE and not prunes_unreachable:
            return self._manager.one
        graph = SymbolicGraph(mdp, order, self._budget, max_nodes)
        domain = graph.encode(TRUE)
        if prunes_unreachable or graph.has_dead_ends():
            reachable = graph.reachable(horizon)  # which also refuses a reachable dead end
            self._e_states = graph.count(reachable)
            self._counts["reachable_e_states"] = self._e_states
            if prunes_unreachable:
                domain = reachable
        if horizon is not None:
            # How long the control knowledge must be kept varies by stage, so backups see to that.
            domain = graph.encode.connect(Op.AND, [domain, graph.encode(mdp.obeys)])
        elif mdp.obeys is not TRUE or graph.has_dead_ends():
            domain = graph.safe(domain)
        return graph.as_add(domain, self._manager)

    def solve(self, most_nodes: float = math.inf, most_iterations: float = math.inf) -> Result:
        """Returns true bounds. It stops early if the value diagram or the backups pass these."""
        self._most_nodes = most_nodes
        self._backups_left = most_iterations
        if self._request.task.horizon is None:
            return self._value_iteration()
        return self._backward_induction()

    def _backup(self, values: Add, *, choose: bool) -> tuple[Add, Add]:
        """Returns the backed-up values and, if `choose`, a diagram of a best action's number.

        The temporal variables' next values depend on no action. So they stay unresolved while the
        actions are compared, and are substituted once at the end.
        """
        manager = self._manager
        discounted = values * self._discount
        self._backups_left -= 1
        if self._backups_left < 0 or discounted.node_count() > self._most_nodes:
            raise LimitError("the diagrams did not stay small")
        best = manager.impossible
        policy = manager.impossible
        for number, action in enumerate(self._diagrams.actions):
            self._budget.check()
            q_values = discounted.expectation(action.chances) + action.bonus
            if choose:
                policy = q_values.greater(best).blend(manager.constant(number), policy)
            best = best.maximum(q_values)
        updates = self._diagrams.updates
        return self._reward + best.expectation(updates), policy.expectation(updates)

    def _value_iteration(self) -> Result:
        start = self._mdp.initial
        values = self._reward
        lower = self._crude_lower
        upper = self._crude_upper
        try:
            for iterations in itertools.count(1):
                old_values = values
                values, _ = self._backup(old_values, choose=False)
                bounds = self._bounds_after(old_values, values)
                lower = bounds.lower
                upper = bounds.upper
                if should_stop(bounds, iterations, self._request, self._budget):
                    break
            stopped = stop_reason_of(bounds, self._budget)
            # Choosing actions costs extra, so only the last backup is repeated with it.
            values, policy = self._backup(old_values, choose=True)
            centred = values + self._manager.constant((lower + upper) / 2 - values(start))
        except LimitError as limit:
            lower = max(lower, self._crude_lower)
            upper = min(upper, self._crude_upper)
            return self._result(lower, upper, None, values, iterations, limit.cause)
        return self._result(lower, upper, [policy], centred, iterations, stopped, old_values)

    def _bounds_after(self, old_values: Add, values: Add) -> SweepBounds:
        """Returns what one backup proves. Its residuals are the leaves of the difference."""
        residuals = [leaf for leaf in (values - old_values).leaves().tolist() if leaf > -math.inf]
        start_value = values(self._mdp.initial)
        return SweepBounds.of(
            start_value, min(residuals), max(residuals), self._error, self._request
        )

    def _backward_induction(self) -> Result:
        horizon = self._request.task.horizon or 0
        values = self._manager.zero
        policies: list[Add] = []  # last stage first
        try:
            for stage in reversed(range(horizon)):
                self._budget.report(f"stage {stage}")
                values, policy = self._backup(values, choose=True)
                policies.append(policy)
        except LimitError as limit:
            return self._result(
                self._crude_lower, self._crude_upper, None, values, len(policies), limit.cause
            )
        start_value = values(self._mdp.initial)
        lower, upper, stopped = horizon_bounds(start_value, self._error, self._request)
        return self._result(lower, upper, policies[::-1], values, horizon, stopped)

    def _result(
        self,
        lower: float,
        upper: float,
        policies: list[Add] | None,
        values: Add,
        iterations: int,
        stopped: str | None,
        greedy_for: Add | None = None,
    ) -> Result:
        counts = {**self._counts, "nodes": values.node_count(), "leaves": len(values.leaves())}
        policy = DiagramPolicy(
            self._diagrams, self._reward, policies, values, self._request.task.horizon, greedy_for
        )
        return Result(lower, upper, policy, iterations, self._e_states, stopped, counts)


def _crude_bounds(mdp: StructuredMDP, request: TaskWithPrecision) -> tuple[float, float]:
    """Returns the values of being paid every cost, and every reward, at every stage."""
    rewards = [float(value) for value, _ in mdp.rewards]
    least_action, most_action = action_reward_range(mdp.actions)
    least = least_action + sum(min(reward, 0) for reward in rewards)
    most = most_action + sum(max(reward, 0) for reward in rewards)
    stages = discounted_stages(request.discount, request.task.horizon)
    return least * stages * _OUTWARDS, most * stages * _OUTWARDS


def _tolerance_and_error(
    mdp: StructuredMDP, request: TaskWithPrecision, magnitude: float
) -> tuple[float, float]:
    """Returns the distance within which leaves are merged, and the error of a backup with that."""
    largest_action = max(len(action.effects) + len(action.rewards) for action in mdp.actions)
    operations = 4 + len(mdp.rewards) + largest_action  # each may move a leaf by the tolerance
    stages = discounted_stages(request.discount, request.task.horizon)
    affordable = request.epsilon / (16 * operations * stages)
    tolerance = min(_MERGED_ULPS * ROUNDING * magnitude, affordable)
    error = operations * tolerance + backup_error(2 * operations, magnitude)
    # Thrice, as the policy comes from repeating the last backup, which may merge differently.
    return tolerance, 3 * error
