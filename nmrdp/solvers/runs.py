"""One problem with one task, run through a given method and solver."""

import math
from dataclasses import dataclass, field, replace

from nmrdp.model import CommandDynamics, LimitError, Problem, State
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.compatibility import SEARCHES, fitting_solvers
from nmrdp.solvers.heuristics import Heuristic, HeuristicChoice
from nmrdp.solvers.listed.bellman import depth_from
from nmrdp.solvers.listed.partial_expansion import cut_short
from nmrdp.solvers.listed.policy_iteration import policy_iteration
from nmrdp.solvers.listed.value_iteration import value_iteration
from nmrdp.solvers.result import Result, TaskWithPrecision
from nmrdp.translators.array_mdp import ArrayMdp
from nmrdp.translators.expansion import Expansion
from nmrdp.translators.methods import compiled_monitor, preprocess
from nmrdp.translators.minimal import minimised
from nmrdp.translators.normal_form import Criterion

_SHALLOW_LEVELS_A_BIT = 4
_TRIAL_ROUNDS = 16


def solve_arrays(
    mdp: ArrayMdp, solver: str, request: TaskWithPrecision, budget: Budget
) -> tuple[str, Result]:
    """On an expanded MDP; also names the solver that `auto` came to. With a horizon they are all
    backward induction, and without a discount all topological."""
    with budget.phase("solve"):
        if request.task.horizon is not None:
            from nmrdp.solvers.listed.finite_horizon import backward_induction

            return "vi" if solver == "auto" else solver, backward_induction(mdp, request, budget)
        if request.discount < 1 and solver in ("vi", "pi"):
            return solver, (value_iteration if solver == "vi" else policy_iteration)(
                mdp, request, budget
            )
        if request.discount < 1 and solver == "auto" and not request.relative and _is_shallow(mdp):
            result = policy_iteration(mdp, request, budget, _TRIAL_ROUNDS)
            if result.stopped is None or budget.stop_reason():
                return "pi", result
        from nmrdp.solvers.listed.topological.solver import solve_topologically

        try:
            return "topological" if solver == "auto" else solver, solve_topologically(
                mdp, request, budget
            )
        except LimitError:
            if request.discount == 1:
                raise
            # With a discount, any values give bounds: it stops at once if time is up.
            return "pi" if solver == "auto" else solver, policy_iteration(
                mdp, replace(request, relative=False), budget
            )


def _is_shallow(mdp: ArrayMdp) -> bool:
    """Where every e-state is a few steps from the start, policies mostly mix quickly, and policy
    iteration on the whole MDP needs only a few rounds."""
    most = _SHALLOW_LEVELS_A_BIT * (len(mdp).bit_length() + 4)
    return depth_from(mdp, mdp.starts.weighed[:1], most) < most


@dataclass(frozen=True)
class Trial:
    """The sizes at which an attempt with diagrams is given up."""

    store_nodes: int
    value_nodes: int
    iterations: float


@dataclass
class Run:
    problem: Problem
    start: State
    request: TaskWithPrecision
    budget: Budget
    heuristic: HeuristicChoice
    seed: int
    max_nodes: int
    counts: dict[str, int] = field(default_factory=dict)

    def fits(self, method: str, solver: str) -> bool:
        """Whether the solver goes with the method, the problem and the request."""
        request = self.request
        fitting = fitting_solvers(self.problem, method, request.task, all_states=request.all_states)
        return solver in fitting

    def with_solver(self, method: str, solver: str) -> Result:
        if solver == "spudd":
            return self.spudd(method)
        if solver == "factored":
            return self.factored()
        if solver in SEARCHES and self.request.form.criterion is Criterion.GOAL:
            return self.search_for_the_goal(method)
        if solver in SEARCHES:
            return self.search(self.preprocessed(method), method, solver)
        if method == "minimal" and self.is_flat:
            return self.flat(solver)[1]
        return self.listed(self.preprocessed(method), solver, refines=method == "minimal")[1]

    @property
    def is_flat(self) -> bool:
        if not isinstance(self.problem.dynamics, CommandDynamics):
            return False
        from nmrdp.translators.memoryless import is_flat

        return is_flat(self.problem, self.request.task)

    def flat(self, solver: str, most_states: float = math.inf) -> tuple[str, Result]:
        from nmrdp.translators.memoryless import flat_mdp

        try:
            mdp = flat_mdp(self.problem, self.request.task, self.budget, most_states)
            solver, result = solve_arrays(mdp, solver, self.request, self.budget)
        except LimitError as limit:
            result = cut_short(self.preprocessed("minimal"), self.request, limit.cause)
            return "vi" if solver == "auto" else solver, result
        return solver, replace(result, counts={"transitions": len(mdp.targets), **result.counts})

    def search_for_the_goal(self, method: str) -> Result:
        from nmrdp.solvers.search.goal_lao import GoalSearch
        from nmrdp.spaces.commands.delete_relaxation import Relaxation
        from nmrdp.spaces.commands.space import CommandSpace

        if method == "minimal" and Relaxation.fits(self.problem):
            with self.budget.phase("preprocess"):
                relaxation = Relaxation(self.problem)
                space = CommandSpace(self.problem, self.budget, merge=relaxation.forget)
                expansion = Expansion(
                    space, compiled_monitor(self.problem, self.budget), self.budget
                )
            search = GoalSearch(expansion, self.request, relaxation)
        else:
            search = GoalSearch(expansion := self.preprocessed(method), self.request, None)
        with self.budget.phase("solve"):
            result = search.run()
        return replace(
            result,
            counts={"expanded": expansion.expanded_count, "transitions": len(expansion.targets)},
        )

    def preprocessed(self, method: str) -> Expansion:
        with self.budget.phase("preprocess"):
            done = preprocess(
                self.problem, method, self.start, self.budget, all_states=self.request.all_states
            )
        self.counts.update(done.counts)
        return done.expansion

    def listed(self, expansion: Expansion, solver: str, *, refines: bool) -> tuple[str, Result]:
        horizon = self.request.task.horizon
        try:
            with self.budget.phase("expand"):
                expansion.expand_all(horizon)
                refines = refines and expansion.is_complete
                mdp = minimised(expansion, self.budget) if refines else expansion
            solver, result = solve_arrays(mdp, solver, self.request, self.budget)
        except LimitError as limit:
            with self.budget.phase("solve"):
                return "vi" if solver == "auto" else solver, cut_short(
                    expansion, self.request, limit.cause
                )
        return solver, replace(result, counts={"transitions": len(mdp.targets), **result.counts})

    def search(self, expansion: Expansion, method: str, solver: str) -> Result:
        from nmrdp.solvers.search.lao import LaoWithPolicyIteration, LaoWithValueIteration
        from nmrdp.solvers.search.lrtdp import LabelledRtdp

        with self.budget.phase("solve"):
            is_compiled = method in ("minimal", "fltl")
            small = (
                expansion.monitor if is_compiled else compiled_monitor(self.problem, self.budget)
            )
            heuristic = Heuristic(expansion, small, self.request, self.heuristic)
            if solver == "lrtdp":
                result = LabelledRtdp(expansion, self.request, heuristic, self.seed).run()
            else:
                kind = LaoWithValueIteration if solver == "lao-vi" else LaoWithPolicyIteration
                result = kind(expansion, self.request, heuristic).run()
        counts = {"expanded": expansion.expanded_count, "transitions": len(expansion.targets)}
        return replace(result, counts=counts)

    def factored(self) -> Result:
        from nmrdp.solvers.structured.factored import FactoredPlan, FactoredSolver

        with self.budget.phase("preprocess"):
            plan = FactoredPlan(self.problem, self.budget)
            monitor = compiled_monitor(self.problem, self.budget)
            solver = FactoredSolver(plan, monitor, *plan.memory_table(monitor), self.start)
        with self.budget.phase("solve"):
            return solver.solve(self.request)

    def spudd(self, method: str, trial: Trial | None = None) -> Result:
        from nmrdp.diagrams.add import BYTES_A_NODE
        from nmrdp.solvers.structured.spudd import Spudd
        from nmrdp.translators.pltlstr import add_temporal_variables

        with self.budget.phase("preprocess"):
            max_nodes = min(self.max_nodes, trial.store_nodes) if trial else self.max_nodes
            if not self.budget.has_memory_for(max_nodes * BYTES_A_NODE):
                max_nodes = self.budget.max_memory // BYTES_A_NODE
            solver = Spudd(
                add_temporal_variables(self.problem, self.start),
                self.request,
                self.budget,
                prunes_unreachable=method == "pltlstr-a",
                max_nodes=max_nodes,
            )
        with self.budget.phase("solve"):
            return solver.solve(trial.value_nodes, trial.iterations) if trial else solver.solve()
