"""Runs a named method and a named solver on one problem.

A `Run` holds the problem, the request and the limits, and has a method for each family of solvers.
Each translates the problem as its solver needs, times the phases, and returns a `Result`. Most
solvers are imported where they are used, so that a small problem pays for loading only one.

*Listed* means explicit-state: enumerated in arrays. An *e-state* is a state of the product MDP: a
state with a memory of the history.
"""

import math
from dataclasses import dataclass, field, replace

from nmrdp.model import CommandDynamics, LimitError, Problem, State
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.compatibility import SEARCHES, fitting_solvers
from nmrdp.solvers.heuristics import Heuristic, HeuristicChoice
from nmrdp.solvers.listed.depth import depth_from
from nmrdp.solvers.listed.partial_expansion import bounds_from_partial_expansion
from nmrdp.solvers.listed.policy_iteration import policy_iteration
from nmrdp.solvers.listed.value_iteration import value_iteration
from nmrdp.solvers.result import Result, TaskWithPrecision
from nmrdp.translators.array_mdp import ArrayMdp
from nmrdp.translators.expansion import Expansion
from nmrdp.translators.methods import compiled_monitor, preprocess
from nmrdp.translators.minimal import minimised
from nmrdp.translators.normal_form import Criterion

_SHALLOW_LEVELS_A_BIT = 4  # an MDP of n e-states is shallow if its depth is below about 4 log₂ n
_TRIAL_ROUNDS = 16  # of policy iteration on a shallow MDP, before `auto` gives that up


def solve_listed(
    mdp: ArrayMdp, solver: str, request: TaskWithPrecision, budget: Budget
) -> tuple[str, Result]:
    """Solves a listed MDP. Returns the solver's name, with `auto` resolved, and the result.

    Whichever solver is named, a horizon gets backward induction, and an undiscounted task gets the
    topological solver.
    """
    is_discounted = request.discount < 1
    with budget.phase("solve"):
        if request.task.horizon is not None:
            from nmrdp.solvers.listed.finite_horizon import backward_induction

            return _resolved(solver, "vi"), backward_induction(mdp, request, budget)
        if is_discounted and solver == "vi":
            return solver, value_iteration(mdp, request, budget)
        if is_discounted and solver == "pi":
            return solver, policy_iteration(mdp, request, budget)
        if is_discounted and solver == "auto" and not request.relative and _is_shallow(mdp):
            result = policy_iteration(mdp, request, budget, _TRIAL_ROUNDS)
            if result.stopped is None or budget.stop_reason():
                return "pi", result
        return _topologically_if_possible(mdp, solver, request, budget)


def _topologically_if_possible(
    mdp: ArrayMdp, solver: str, request: TaskWithPrecision, budget: Budget
) -> tuple[str, Result]:
    from nmrdp.solvers.listed.topological.solver import solve_topologically

    try:
        return _resolved(solver, "topological"), solve_topologically(mdp, request, budget)
    except LimitError:
        if request.discount == 1:
            raise
        # With a discount, any values give bounds, so this answers at once even if time is up.
        result = policy_iteration(mdp, replace(request, relative=False), budget)
        return _resolved(solver, "pi"), result


def _resolved(solver: str, used: str) -> str:
    """Returns the name to report: the one that the user gave, unless that was `auto`."""
    return used if solver == "auto" else solver


def _is_shallow(mdp: ArrayMdp) -> bool:
    """Returns whether every e-state is a few steps from the start.

    Policies then mostly mix quickly, and policy iteration on the whole MDP needs only a few rounds.
    """
    most = _SHALLOW_LEVELS_A_BIT * (len(mdp).bit_length() + 4)
    return depth_from(mdp, mdp.starts.initial[:1], most) < most


def _with_transition_count(result: Result, mdp: ArrayMdp) -> Result:
    return replace(result, counts={"transitions": len(mdp.targets), **result.counts})


def _with_search_counts(result: Result, expansion: Expansion) -> Result:
    counts = {"expanded": expansion.expanded_count, "transitions": len(expansion.targets)}
    return replace(result, counts=counts)


@dataclass(frozen=True)
class Trial:
    """The sizes at which an attempt with decision diagrams is given up."""

    store_nodes: int  # in all diagrams together
    value_nodes: int  # in the diagram of the values
    iterations: float


@dataclass
class Run:
    """One problem with one request, ready to be given to any solver."""

    problem: Problem
    start: State
    request: TaskWithPrecision
    budget: Budget
    heuristic: HeuristicChoice  # for the searches
    seed: int  # for the trials of LRTDP
    max_nodes: int  # for decision diagrams
    counts: dict[str, int] = field(default_factory=dict)  # the translation's statistics

    def fits(self, method: str, solver: str) -> bool:
        """Returns whether the solver goes with the method, the problem and the request."""
        request = self.request
        fitting = fitting_solvers(self.problem, method, request.task, all_states=request.all_states)
        return solver in fitting

    def with_solver(self, method: str, solver: str) -> Result:
        """Solves with a method and a solver that are known to fit."""
        if solver == "spudd":
            return self.by_spudd(method)
        if solver == "factored":
            return self._by_factored_arrays()
        if solver in SEARCHES and self.request.form.criterion is Criterion.GOAL:
            return self.by_goal_search(method)
        if solver in SEARCHES:
            return self.by_discounted_search(self.preprocessed(method), method, solver)
        if method == "minimal" and self.needs_no_memory:
            _, result = self.by_listing_states(solver)
            return result
        expansion = self.preprocessed(method)
        _, result = self.by_listing(expansion, solver, minimises=method == "minimal")
        return result

    def preprocessed(self, method: str) -> Expansion:
        """Returns the method's MDP with only its start listed, ready to be expanded."""
        with self.budget.phase("preprocess"):
            done = preprocess(
                self.problem, method, self.start, self.budget, all_states=self.request.all_states
            )
        self.counts.update(done.counts)
        return done.expansion

    @property
    def needs_no_memory(self) -> bool:
        """Whether this is a model of guarded commands whose own states can be the e-states."""
        if not isinstance(self.problem.dynamics, CommandDynamics):
            return False
        from nmrdp.translators.memoryless import is_flat

        return is_flat(self.problem, self.request.task)

    def by_listing_states(self, solver: str, most_states: float = math.inf) -> tuple[str, Result]:
        """Lists and solves a model that `needs_no_memory`. Returns the solver's name and result."""
        from nmrdp.translators.memoryless import flat_mdp

        try:
            mdp = flat_mdp(self.problem, self.request.task, self.budget, most_states)
            solver, result = solve_listed(mdp, solver, self.request, self.budget)
        except LimitError as limit:
            result = bounds_from_partial_expansion(
                self.preprocessed("minimal"), self.request, limit.cause
            )
            return _resolved(solver, "vi"), result
        return solver, _with_transition_count(result, mdp)

    def by_listing(
        self, expansion: Expansion, solver: str, *, minimises: bool
    ) -> tuple[str, Result]:
        """Lists every reachable e-state and solves. Returns the solver's name and the result.

        With `minimises`, equivalent e-states are merged first.
        """
        try:
            with self.budget.phase("expand"):
                expansion.expand_all(self.request.task.horizon)
                mdp: ArrayMdp = expansion
                if minimises and expansion.is_complete:
                    mdp = minimised(expansion, self.budget)
            solver, result = solve_listed(mdp, solver, self.request, self.budget)
        except LimitError as limit:
            with self.budget.phase("solve"):
                return _resolved(solver, "vi"), bounds_from_partial_expansion(
                    expansion, self.request, limit.cause
                )
        return solver, _with_transition_count(result, mdp)

    def by_goal_search(self, method: str) -> Result:
        """Runs LAO* for a goal, with a delete relaxation as its heuristic if the model has one."""
        from nmrdp.solvers.search.goal_lao import GoalSearch
        from nmrdp.spaces.commands.delete_relaxation import DeleteRelaxation
        from nmrdp.spaces.commands.space import CommandSpace

        relaxation = None
        if method == "minimal" and DeleteRelaxation.fits(self.problem):
            with self.budget.phase("preprocess"):
                relaxation = DeleteRelaxation(self.problem)
                space = CommandSpace(self.problem, self.budget, merge=relaxation.forget)
                monitor = compiled_monitor(self.problem, self.budget)
                expansion = Expansion(space, monitor, self.budget)
        else:
            expansion = self.preprocessed(method)
        search = GoalSearch(expansion, self.request, relaxation)
        with self.budget.phase("solve"):
            result = search.run() if search.applies() else self._without_searching(expansion)
        return _with_search_counts(result, expansion)

    def _without_searching(self, expansion: Expansion) -> Result:
        """Lists everything, for a goal task on which a search could not stop any sooner."""
        try:
            expansion.expand_all(self.request.task.horizon)
            _, result = solve_listed(expansion, "topological", self.request, self.budget)
        except LimitError as limit:
            return bounds_from_partial_expansion(expansion, self.request, limit.cause)
        return result

    def by_discounted_search(self, expansion: Expansion, method: str, solver: str) -> Result:
        """Runs LAO* or LRTDP, which expand only the e-states that they need."""
        from nmrdp.solvers.search.lao import LaoWithPolicyIteration, LaoWithValueIteration
        from nmrdp.solvers.search.lrtdp import LabelledRtdp

        request = self.request
        with self.budget.phase("solve"):
            if method in ("minimal", "fltl"):  # these already run on the compiled monitor
                monitor = expansion.monitor
            else:
                monitor = compiled_monitor(self.problem, self.budget)
            heuristic = Heuristic(expansion, monitor, request, self.heuristic)
            if solver == "lrtdp":
                result = LabelledRtdp(expansion, request, heuristic, self.seed).run()
            elif solver == "lao-vi":
                result = LaoWithValueIteration(expansion, request, heuristic).run()
            else:
                result = LaoWithPolicyIteration(expansion, request, heuristic).run()
        return _with_search_counts(result, expansion)

    def _by_factored_arrays(self) -> Result:
        from nmrdp.solvers.structured.factored import FactoredSolver
        from nmrdp.solvers.structured.factored_plan import FactoredPlan

        with self.budget.phase("preprocess"):
            plan = FactoredPlan(self.problem, self.budget)
            monitor = compiled_monitor(self.problem, self.budget)
            table, column_of = plan.memory_table(monitor)
            solver = FactoredSolver(plan, monitor, table, column_of, self.start)
        with self.budget.phase("solve"):
            return solver.solve(self.request)

    def by_spudd(self, method: str, trial: Trial | None = None) -> Result:
        """Runs value iteration on decision diagrams, within the trial's sizes if there is one."""
        from nmrdp.diagrams.add import BYTES_PER_NODE
        from nmrdp.solvers.structured.spudd import Spudd
        from nmrdp.translators.pltlstr import add_temporal_variables

        with self.budget.phase("preprocess"):
            max_nodes = min(self.max_nodes, trial.store_nodes) if trial else self.max_nodes
            if not self.budget.has_memory_for(max_nodes * BYTES_PER_NODE):
                max_nodes = self.budget.max_memory // BYTES_PER_NODE
            solver = Spudd(
                add_temporal_variables(self.problem, self.start),
                self.request,
                self.budget,
                prunes_unreachable=method == "pltlstr-a",
                max_nodes=max_nodes,
            )
        with self.budget.phase("solve"):
            return solver.solve(trial.value_nodes, trial.iterations) if trial else solver.solve()
