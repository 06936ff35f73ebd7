"""`solve`: checks that a method and a solver go together, runs them, and reports."""

from collections.abc import Iterable
from fractions import Fraction

from nmrdp.api.building import starting_in
from nmrdp.api.options import (
    DEFAULT_EPSILON,
    DEFAULT_MAX_E_STATES,
    DEFAULT_MAX_NODES,
    check_positive,
    discount_and_horizon,
    make_budget,
)
from nmrdp.logic.start import start_state
from nmrdp.model import MDP, ExplicitDynamics, InputError, Number, Problem, Solution, State
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.auto import Choice, choose_and_solve
from nmrdp.solvers.fits import (
    STRUCTURED,
    fitting_solvers,
    method_for,
)
from nmrdp.solvers.heuristics import HeuristicChoice
from nmrdp.solvers.result import Objective
from nmrdp.solvers.runs import Run, solve_arrays
from nmrdp.translators.array_mdp import arrays_of


def solve(
    problem: Problem | MDP,
    *,
    method: str = "auto",
    solver: str = "auto",
    discount: Number | None = None,
    epsilon: float = DEFAULT_EPSILON,
    horizon: int | None = None,
    init: Iterable[str] | None = None,
    heuristic: HeuristicChoice = "rewards",
    seed: int = 0,
    time_limit: float | None = None,
    max_e_states: int | None = DEFAULT_MAX_E_STATES,
    max_memory: float | None = None,
    max_nodes: int = DEFAULT_MAX_NODES,
    progress: bool = False,
) -> Solution:
    """The optimal value from the start, with true bounds and a policy.

    A limit (seconds, e-states, gigabytes, diagram nodes) or Ctrl-C gives a solution that has not
    `converged`, or a `LimitError` if there is nothing to report yet. An `MDP` is solved as it is.
    """
    exact_discount, horizon = discount_and_horizon(
        problem if isinstance(problem, Problem) else None, discount, horizon
    )
    check_positive(epsilon=epsilon, max_nodes=max_nodes)
    if not callable(heuristic) and heuristic not in ("rewards", "crude"):
        raise InputError(f"the heuristic is 'rewards', 'crude' or a function, not {heuristic!r}")
    objective = Objective(float(exact_discount), epsilon, horizon)
    budget = make_budget(time_limit, max_e_states, max_memory, progress)
    counts: dict[str, int] = {}
    with budget.running():
        if isinstance(problem, MDP):
            if method != "auto" or init is not None or solver not in ("auto", "vi", "pi"):
                raise InputError("an MDP is solved as it is, by vi or pi, with no method or init")
            arrays, solver = arrays_of(problem), "pi" if solver == "auto" else solver
            start = arrays.true_in(arrays.initial)
            choice = Choice("", solver, "", solve_arrays(arrays, solver, objective, budget))
        else:
            problem = starting_in(problem, init)
            method = method_for(problem, method, solver, objective)
            with budget.phase("preprocess"):
                start = start_state(problem, budget)
            run = Run(problem, start, objective, budget, heuristic, seed, max_nodes, counts)
            choice = _run(run, method, solver)
            if isinstance(problem.dynamics, ExplicitDynamics):
                choice.result.policy.numbered_states = problem.dynamics.states
    return _solution(choice, start, objective, exact_discount, budget, counts)


def _run(run: Run, method: str, solver: str) -> Choice:
    reason = ""
    if solver == "auto":
        if method not in STRUCTURED or "spudd" not in fitting_solvers(
            run.problem, method, run.objective
        ):
            return choose_and_solve(run, method)
        solver, reason = "spudd", f"{method} is made for it"
    return Choice(method, solver, reason, run.with_solver(method, solver))


def _solution(
    choice: Choice,
    start: State,
    objective: Objective,
    discount: Fraction,
    budget: Budget,
    counts: dict[str, int],
) -> Solution:
    result = choice.result
    try:
        action = result.policy.action(result.policy.start(start))
    except InputError:  # the start is terminal
        action = None
    return Solution(
        value=(result.lower + result.upper) / 2,
        lower=result.lower,
        upper=result.upper,
        converged=result.stopped is None,
        policy=result.policy,
        action=action,
        method=choice.method,
        solver=choice.solver,
        e_states=result.e_states,
        iterations=result.iterations,
        seconds=dict(budget.seconds),
        counts={**counts, **result.counts},
        discount=discount,
        epsilon=objective.epsilon,
        horizon=objective.horizon,
        stopped=result.stopped,
        reason=choice.reason or None,
    )
