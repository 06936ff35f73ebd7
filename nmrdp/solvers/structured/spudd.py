"""SPUDD (Hoey et al., 1999): value iteration on ADDs, for PLTLSTR and PLTLSTR(A)."""

import itertools
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import cast

from nmrdp.diagrams.add import Add, AddManager
from nmrdp.model import TRUE, Drawing, InputError, LimitError, Op, Policy, State, StructuredMDP
from nmrdp.model.certificate import DiagramCertificate
from nmrdp.model.controller import no_action
from nmrdp.model.numbers import ROUNDING
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.bounds import SweepBounds, backup_error, discounted_stages, horizon_bounds
from nmrdp.solvers.listed.table_policy import Stages
from nmrdp.solvers.listed.value_iteration import should_stop, stop_reason_of
from nmrdp.solvers.result import Result, TaskWithPrecision, no_policy
from nmrdp.spaces.trees import action_reward_range
from nmrdp.translators.pltlstr import Diagrams, variable_order
from nmrdp.translators.reachability import SymbolicGraph

_MERGED_ULPS = 32


class Spudd:
    """A value is impossible (minus infinity) outside `_domain`: where the control knowledge cannot
    be kept, and under PLTLSTR(A) where no run gets."""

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
        values = [float(value) for value, _ in mdp.rewards]
        least, most = action_reward_range(mdp.actions)
        stages = discounted_stages(request.discount, request.task.horizon)
        self._crude = (
            (least + sum(min(value, 0) for value in values)) * stages * (1 + 1e-12),
            (most + sum(max(value, 0) for value in values)) * stages * (1 + 1e-12),
        )
        operations = 4 + len(values) + max(len(a.effects) + len(a.rewards) for a in mdp.actions)
        magnitude = self._crude[1] - self._crude[0]
        # Each operation may merge its leaf with one that differs by rounding; the bounds allow it.
        affordable = request.epsilon / (16 * operations * stages)
        tolerance = min(_MERGED_ULPS * ROUNDING * magnitude, affordable)
        # Thrice, as the policy comes from repeating the last backup, which may merge differently.
        self._error = 3 * (operations * tolerance + backup_error(2 * operations, magnitude))
        order = variable_order(mdp)
        self._manager = AddManager(order, tolerance=tolerance, max_nodes=max_nodes)
        self._diagrams = Diagrams(mdp, self._manager)
        self._discount = self._manager.constant(request.discount)
        self._e_states = 1 << len(order)
        self._counts = {"temporal_variables": len(mdp.updates)}
        domain = self._domain(order, prunes_unreachable, max_nodes)
        self._reward = domain.blend(self._diagrams.reward, self._manager.impossible)
        self._actions = self._diagrams.actions
        if self._reward(mdp.initial) == -math.inf:
            raise no_policy()

    def _domain(self, order: list[str], prunes_unreachable: bool, max_nodes: int) -> Add:
        mdp = self._mdp
        horizon = self._request.task.horizon
        always_acts = any(action.precondition is TRUE for action in mdp.actions)
        if always_acts and mdp.obeys is TRUE and not prunes_unreachable:
            return self._manager.one
        graph = SymbolicGraph(mdp, order, self._budget, max_nodes)
        domain = graph.encode(TRUE)
        if prunes_unreachable or graph.has_dead_ends():
            reachable = graph.reachable(horizon)
            self._e_states = self._counts["reachable_e_states"] = graph.count(reachable)
            domain = reachable if prunes_unreachable else domain
        if horizon is not None:  # how long the control knowledge must be kept varies by stage
            domain = graph.encode.connect(Op.AND, [domain, graph.encode(mdp.obeys)])
        elif mdp.obeys is not TRUE or graph.has_dead_ends():
            domain = graph.safe(domain)
        return graph.as_add(domain, self._manager)

    def _backup(self, values: Add, *, choose: bool) -> tuple[Add, Add]:
        """TV, and the number of a best action if `choose`.

        The temporal variables' next values depend on no action, so they stay unresolved while the
        actions are compared, and are substituted once.
        """
        manager = self._manager
        discounted = values * self._discount
        self._backups_left -= 1
        if self._backups_left < 0 or discounted.node_count() > self._most_nodes:
            raise LimitError("the diagrams did not stay small")
        best = policy = manager.impossible
        for number, action in enumerate(self._actions):
            self._budget.check()
            worth = discounted.expectation(action.chances) + action.bonus
            if choose:
                policy = worth.greater(best).blend(manager.constant(number), policy)
            best = best.maximum(worth)
        updates = self._diagrams.updates
        return self._reward + best.expectation(updates), policy.expectation(updates)

    def solve(self, most_nodes: float = math.inf, most_iterations: float = math.inf) -> Result:
        """It is cut short if the value diagram, or the number of backups, passes these."""
        self._most_nodes = most_nodes
        self._backups_left = most_iterations
        return self._iterate() if self._request.task.horizon is None else self._induct()

    def _iterate(self) -> Result:
        values = self._reward
        start = self._mdp.initial
        lower, upper = self._crude
        try:
            for iterations in itertools.count(1):
                old = values
                values, _ = self._backup(values, choose=False)
                residuals = [each for each in (values - old).leaves().tolist() if each > -math.inf]
                extremes = min(residuals), max(residuals)
                certificate = SweepBounds.of(values(start), *extremes, self._error, self._request)
                lower = certificate.lower
                upper = certificate.upper
                if should_stop(certificate, iterations, self._request, self._budget):
                    break
            stopped = stop_reason_of(certificate, self._budget)
            values, policy = self._backup(old, choose=True)
            shifted = values + self._manager.constant((lower + upper) / 2 - values(start))
        except LimitError as limit:
            lower = max(lower, self._crude[0])
            upper = min(upper, self._crude[1])
            return self._result(lower, upper, None, values, iterations, limit.cause)
        return self._result(lower, upper, [policy], shifted, iterations, stopped, greedy_for=old)

    def _induct(self) -> Result:
        horizon = self._request.task.horizon or 0
        values = self._manager.zero
        policies: list[Add] = []
        try:
            while len(policies) < horizon:
                self._budget.report(f"stage {horizon - 1 - len(policies)}")
                values, policy = self._backup(values, choose=True)
                policies.append(policy)
        except LimitError as limit:
            return self._result(*self._crude, None, values, len(policies), limit.cause)
        lower, upper, stopped = horizon_bounds(
            values(self._mdp.initial), self._error, self._request
        )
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


class DiagramPolicy(Policy):
    """A node is (the true propositions and temporal variables, stage).

    A run that was stopped has no diagram for it, and takes the first action that applies.
    """

    def __init__(
        self,
        diagrams: Diagrams,
        reward: Add,
        policies: Sequence[Add] | None,
        values: Add,
        horizon: int | None,
        greedy_for: Add | None,
    ) -> None:
        self._diagrams = diagrams
        self._reward = reward
        self._policies = policies
        self._values = values
        self._stages = Stages(horizon)
        self.greedy_for = greedy_for  # the values whose backup chose the policy
        self._propositions = frozenset(diagrams.mdp.propositions)

    def _known(self, state: State) -> State:
        for name in sorted(state - self._propositions):
            raise InputError(f"the problem has no proposition {name}")
        return state

    def start(self, state: State) -> Hashable:
        return self._known(state), 0

    def advance(self, node: Hashable, state: State) -> Hashable:
        true, stage = cast("tuple[State, int]", node)
        temporal = {name for name, update in self._diagrams.updates.items() if update(true)}
        return self._known(state) | temporal, self._stages.after(stage)

    def action(self, node: Hashable) -> str:
        true, stage = cast("tuple[State, int]", node)
        actions = self._diagrams.actions
        if self._policies is None:
            choice = next(
                (n for n, a in enumerate(actions) if a.bonus(true) > -math.inf), -math.inf
            )
        else:
            choice = self._policies[stage](true)
        if -math.inf in (choice, self._reward(true)):
            raise no_action(true & self._propositions)
        return actions[int(choice)].name

    def value(self, node: Hashable) -> float | None:
        true, stage = cast("tuple[State, int]", node)
        return None if stage or self._policies is None else self._values(true)

    def as_certificate(self) -> DiagramCertificate | None:
        if self._policies is None or self.greedy_for is None:
            return None
        order = tuple(self.greedy_for.manager.variables)
        return DiagramCertificate(
            self._diagrams.mdp, order, self.greedy_for.as_data(), self._policies[0].as_data()
        )

    def drawings(self) -> Mapping[str, Drawing]:
        if self._policies is None:
            return {}
        actions = self._diagrams.actions
        return {
            "value": self._values.drawing(lambda v: f"{v:.6g}" if v > -math.inf else "none"),
            "policy": self._policies[0].drawing(
                lambda number: actions[int(number)].name if number > -math.inf else "none"
            ),
        }
