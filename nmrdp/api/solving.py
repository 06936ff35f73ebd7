"""`solve`, as a pipeline.

It checks the options, settles the task and its precision, runs a method and a solver that fit,
binds the solver's controller to the problem, and reports. An MDP needs no method.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from nmrdp.api.bound_policies import bound_to_mdp, bound_to_problem
from nmrdp.api.building import Start, posed, without_uncounted_rewards
from nmrdp.api.options import (
    DEFAULT_EPSILON,
    DEFAULT_MAX_E_STATES,
    DEFAULT_MAX_NODES,
    check_positive,
    make_budget,
    solvable,
    solvable_task,
)
from nmrdp.logic.start import start_state
from nmrdp.model import (
    MDP,
    Formula,
    InputError,
    Logic,
    Number,
    Policy,
    Problem,
    Solution,
    State,
    Task,
)
from nmrdp.model.library_lock import in_turn
from nmrdp.model.task import objective_in_force
from nmrdp.native import Floats
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.auto import Choice, choose_and_solve
from nmrdp.solvers.certificates import certificate_of
from nmrdp.solvers.compatibility import LISTED, STRUCTURED, method_for
from nmrdp.solvers.heuristics import HeuristicChoice
from nmrdp.solvers.listed.partial_expansion import cut_short
from nmrdp.solvers.listed.table_policy import TablePolicy
from nmrdp.solvers.precision import solve_to_precision
from nmrdp.solvers.queries import answered, verdict
from nmrdp.solvers.result import PayingCycleError, Result, TaskWithPrecision
from nmrdp.solvers.runs import Run, solve_arrays
from nmrdp.translators.array_mdp import ArrayMdp, arrays_of


@dataclass(frozen=True)
class _Answer:
    """What the solver found, with its policy as the user gets it."""

    choice: Choice
    policy: Policy
    first_action: str | None
    translation_counts: Mapping[str, int]


@in_turn
def solve(
    problem: Problem | MDP,
    *,
    goal: str | Formula | None = None,
    objective: str | None = None,
    method: str = "auto",
    solver: str = "auto",
    discount: Number | None = None,
    epsilon: float = DEFAULT_EPSILON,
    relative: bool | None = None,
    horizon: int | None = None,
    init: Start | None = None,
    all_states: bool = False,
    heuristic: HeuristicChoice = "rewards",
    seed: int = 0,
    time_limit: float | None = None,
    max_e_states: int | None = DEFAULT_MAX_E_STATES,
    max_memory: float | None = None,
    max_nodes: int = DEFAULT_MAX_NODES,
    progress: bool = False,
) -> Solution:
    """The optimal value from the start, with true bounds and a policy.

    With a `goal`, the default objective is the greatest chance of meeting it, and epsilon is
    `relative` by default. `all_states` solves explicit dynamics, or an MDP, from every state.

    A limit (seconds, e-states, gigabytes, diagram nodes) or Ctrl-C gives a solution that has not
    `converged`, or a `LimitError` if there is nothing to report yet. An `MDP` is solved as it is.
    """
    check_positive(epsilon=epsilon, max_nodes=max_nodes)
    _check_heuristic(heuristic)
    budget = make_budget(time_limit, max_e_states, max_memory, progress)

    if isinstance(problem, MDP):
        _check_options_for_an_mdp(method, solver, init, goal)
        arrays = arrays_of(problem, all_states=all_states)
        objective = objective_in_force(objective, has_goal=arrays.has_goal)
        task = solvable(Task.named(objective, discount, horizon))
        request = _request(task, epsilon, relative, all_states, is_property=False)
        with budget.running():
            answer = _answer_for_an_mdp(arrays, solver, request, budget)
        return _solution(answer, request, budget, None)

    problem = posed(problem, init=init, goal=goal, objective=objective)
    task = solvable_task(problem, discount, horizon)
    _check_all_states(problem, all_states)
    request = _request(task, epsilon, relative, all_states, is_property=problem.query is not None)
    with budget.running():
        problem = without_uncounted_rewards(problem, task)
        method = method_for(problem, method, solver, request)
        with budget.phase("preprocess"):
            start = start_state(problem, budget)
        run = Run(problem, start, request, budget, heuristic, seed, max_nodes)
        answer = _answer_for_a_problem(run, method, solver)
    return _solution(answer, request, budget, problem)


def _check_heuristic(heuristic: HeuristicChoice) -> None:
    if not callable(heuristic) and heuristic not in ("rewards", "crude"):
        raise InputError(f"the heuristic is 'rewards', 'crude' or a function, not {heuristic!r}")


def _check_options_for_an_mdp(
    method: str, solver: str, init: Start | None, goal: str | Formula | None
) -> None:
    if method != "auto" or init is not None or goal is not None or solver not in ("auto", *LISTED):
        raise InputError(
            f"an MDP is solved as it is, by {', '.join(LISTED)}, with no method, init or goal"
        )


def _check_all_states(problem: Problem, all_states: bool) -> None:
    if all_states and problem.dynamics.numbered is None:
        raise InputError(
            "all_states needs numbered states: explicit dynamics, or an MDP from translate"
        )


def _request(
    task: Task, epsilon: float, relative: bool | None, all_states: bool, *, is_property: bool
) -> TaskWithPrecision:
    """Goals and properties follow the model checkers: by default their epsilon is relative. A
    property's total may be infinite, as it may there."""
    if relative is None:
        relative = task.needs_goal or is_property
    return TaskWithPrecision(task, epsilon, relative, all_states, may_be_infinite=is_property)


def _answer_for_an_mdp(
    arrays: ArrayMdp, solver: str, request: TaskWithPrecision, budget: Budget
) -> _Answer:
    attempt = functools.partial(_attempt_on_arrays, arrays, solver, budget)
    choice = solve_to_precision(attempt, request)
    policy = bound_to_mdp(choice.result.policy)
    starts = arrays.starts.weighed
    action = _first_action(policy, arrays.true_in(starts[0])) if len(starts) == 1 else None
    return _Answer(choice, policy, action, {})


def _attempt_on_arrays(
    arrays: ArrayMdp, solver: str, budget: Budget, request: TaskWithPrecision
) -> Choice:
    solver, result = solve_arrays(arrays, solver, request, budget)
    return Choice("", solver, "", result)


def _answer_for_a_problem(run: Run, method: str, solver: str) -> _Answer:
    problem = run.problem
    attempt = functools.partial(_attempt, run, method, solver)
    choice = answered(attempt, run.request, problem.query)
    controller = choice.result.policy
    certify = functools.partial(certificate_of, controller, problem, run.start, run.request.task)
    policy = bound_to_problem(controller, problem, certify)
    action = _first_action(policy, run.start) if problem.dynamics.start_count == 1 else None
    return _Answer(choice, policy, action, run.counts)


def _attempt(run: Run, method: str, solver: str, request: TaskWithPrecision) -> Choice:
    """One run of the method and the solver, at the precision of this request."""
    run = replace(run, request=request)
    reason = ""
    try:
        if solver == "auto":
            if method not in STRUCTURED or not run.fits(method, "spudd"):
                return choose_and_solve(run, method)
            solver = "spudd"
            reason = f"{method} is made for it"
        return Choice(method, solver, reason, run.with_solver(method, solver))
    except PayingCycleError as error:
        raise InputError(error.cause + _hint_of_a_goal(run.problem)) from None
    except MemoryError:
        pass  # what was built may be half changed, and is freed once this clause is left
    result = cut_short(run.preprocessed("minimal"), run.request, "the machine ran out of memory")
    return Choice(method, solver, reason, result)


def _hint_of_a_goal(problem: Problem) -> str:
    """A formula that is paid for as long as it holds was most likely meant to be met once."""
    for reward in problem.rewards if problem.goal is None else ():
        formula = reward.formula
        if reward.value > 0 and isinstance(formula, Formula) and formula.logic is not Logic.FLTL:
            option = f"--goal '{formula.abridged()}'"
            return f". For the chance of meeting {reward.name} at all, use {option}"
    return ""


def _first_action(policy: Policy, start: State) -> str | None:
    """None if the run ends at the start."""
    if policy.read_state is not None:
        start = policy.read_state(start)
    try:
        return policy.action(policy.start(start))
    except InputError:
        return None


def _solution(
    answer: _Answer, request: TaskWithPrecision, budget: Budget, problem: Problem | None
) -> Solution:
    """The report. There is no `problem` where an MDP was solved."""
    choice = answer.choice
    result = choice.result
    query = None if problem is None else problem.query
    values, q_values = _values_by_state(result, request)
    return Solution(
        value=_estimate(result.lower, result.upper),
        lower=result.lower,
        upper=result.upper,
        converged=result.stopped is None,
        policy=answer.policy,
        action=answer.first_action,
        method=choice.method,
        solver=choice.solver,
        e_states=result.e_states,
        iterations=result.iterations,
        seconds=dict(budget.seconds),
        counts={**answer.translation_counts, **result.counts},
        discount=request.task.discount,
        epsilon=request.epsilon,
        horizon=request.task.horizon,
        stopped=result.stopped,
        reason=choice.reason or None,
        goal=None if problem is None else problem.goal,
        objective=request.task.objective,
        relative=request.relative,
        values=values,
        q_values=q_values,
        query=query,
        holds=verdict(query, result.lower, result.upper),
        conditions={} if problem is None else problem.conditions,
    )


def _estimate(lower: float, upper: float) -> float:
    """The midpoint or, if a bound is infinite, the bound that is nearer to 0."""
    if math.isfinite(upper - lower):
        return (lower + upper) / 2
    return min(lower, upper, key=abs)


def _values_by_state(
    result: Result, request: TaskWithPrecision
) -> tuple[Floats | None, Floats | None]:
    """The values and the Q-values of all states, if they were asked for and found."""
    tables = result.policy
    if not request.all_states or not isinstance(tables, TablePolicy) or tables.values is None:
        return None, None
    from nmrdp.solvers.listed.q_values import q_values

    return tables.values[tables.mdp.starts.e_states], q_values(tables, request)
