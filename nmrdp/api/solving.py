"""`solve`: settles what is asked, runs a method and a solver that fit, and reports."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from nmrdp.api.building import Start, posed, without_idle_rewards
from nmrdp.api.options import (
    DEFAULT_EPSILON,
    DEFAULT_MAX_E_STATES,
    DEFAULT_MAX_NODES,
    check_positive,
    make_budget,
    solvable,
    solvable_task,
)
from nmrdp.api.showing import policy_rows
from nmrdp.logic.start import start_state
from nmrdp.model import (
    MDP,
    CommandDynamics,
    ExplicitDynamics,
    Formula,
    InputError,
    Logic,
    Number,
    Problem,
    Solution,
    State,
    Task,
)
from nmrdp.model.task import objective_in_force
from nmrdp.model.turns import in_turn
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.auto import Choice, choose_and_solve
from nmrdp.solvers.bounds import PRECISION_REACHED
from nmrdp.solvers.certificates import certificate_of
from nmrdp.solvers.fits import LISTED, STRUCTURED, method_for
from nmrdp.solvers.heuristics import HeuristicChoice
from nmrdp.solvers.listed.cut_short import cut_short
from nmrdp.solvers.listed.table_policy import TablePolicy
from nmrdp.solvers.queries import answered, verdict
from nmrdp.solvers.result import PayingCycleError, TaskWithPrecision
from nmrdp.solvers.runs import Run, solve_arrays
from nmrdp.spaces.commands.walk import CommandWalk
from nmrdp.translators.array_mdp import arrays_of

_MOST_TIGHTENINGS = 4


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
    if not callable(heuristic) and heuristic not in ("rewards", "crude"):
        raise InputError(f"the heuristic is 'rewards', 'crude' or a function, not {heuristic!r}")
    budget, counts = make_budget(time_limit, max_e_states, max_memory, progress), dict[str, int]()
    if isinstance(problem, MDP):
        if (
            method != "auto"
            or init is not None
            or goal is not None
            or solver not in ("auto", *LISTED)
        ):
            raise InputError(
                f"an MDP is solved as it is, by {', '.join(LISTED)}, with no method, init or goal"
            )
        arrays = arrays_of(problem, all_states=all_states)
        objective = objective_in_force(objective, has_goal=arrays.has_goal)
        task = solvable(Task.named(objective, discount, horizon))
    else:
        problem = posed(problem, init=init, goal=goal, objective=objective)
        task = solvable_task(problem, discount, horizon)
        if all_states and not isinstance(problem.dynamics, ExplicitDynamics):
            raise InputError(
                "all_states needs numbered states: explicit dynamics, or an MDP from translate"
            )
    is_property = isinstance(problem, Problem) and problem.query is not None
    if relative is None:
        relative = task.needs_goal or is_property
    request = TaskWithPrecision(task, epsilon, relative, all_states, may_be_infinite=is_property)
    with budget.running():
        if isinstance(problem, MDP):
            starts = [arrays.true_in(each) for each in arrays.starts.weighed[:2]]

            def attempt(terms: TaskWithPrecision) -> Choice:
                name, result = solve_arrays(arrays, solver, terms, budget)
                return Choice("", name, "", result)

            choice = _as_precisely_as_asked(attempt, request)
        else:
            goal, problem = problem.goal, without_idle_rewards(problem, task)
            method = method_for(problem, method, solver, request)
            with budget.phase("preprocess"):
                starts = [start_state(problem, budget)]
            run = Run(problem, starts[0], request, budget, heuristic, seed, max_nodes, counts)
            choice = answered(
                lambda own: _as_precisely_as_asked(
                    lambda terms: _run(replace(run, request=terms), method, solver), own
                ),
                request,
                problem.query,
            )
            choice.result.policy.certify = functools.partial(
                certificate_of, choice.result.policy, problem, starts[0], request
            )
            choice.result.policy.tabulate = functools.partial(
                policy_rows, choice.result.policy, problem
            )
            if isinstance(problem.dynamics, CommandDynamics):
                walk = CommandWalk(problem, problem.dynamics)
                choice.result.policy.read_state = walk.observed
                starts = [walk.state(values) for values, _ in problem.dynamics.starts[:2]]
            if isinstance(problem.dynamics, ExplicitDynamics):
                choice.result.policy.numbered_states = problem.dynamics.states
                starts *= 1 + (len(problem.dynamics.starts) > 1)
    assert not isinstance(goal, str)
    solution = _solution(choice, starts, request, goal, budget, counts)
    if isinstance(problem, MDP) or not isinstance(problem.dynamics, CommandDynamics):
        return solution
    holds = verdict(problem.query, solution.lower, solution.upper)
    return replace(solution, query=problem.query, holds=holds, conditions=problem.conditions)


def _run(run: Run, method: str, solver: str) -> Choice:
    reason = ""
    try:
        if solver == "auto":
            if method not in STRUCTURED or not run.fits(method, "spudd"):
                return choose_and_solve(run, method)
            solver, reason = "spudd", f"{method} is made for it"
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


def _as_precisely_as_asked(
    attempt: Callable[[TaskWithPrecision], Choice], request: TaskWithPrecision
) -> Choice:
    """Where a solver's precision is absolute, it runs again once the value's size is known."""
    choice, epsilon = attempt(request), request.epsilon
    for _ in range(_MOST_TIGHTENINGS if request.relative else 0):
        result, bounds = (
            choice.result,
            choice.result.all_bounds or (choice.result.lower, choice.result.upper),
        )
        if request.is_narrow(*bounds):
            return replace(choice, result=replace(result, stopped=None))
        is_as_tight_as_asked = replace(request, relative=False, epsilon=epsilon).is_narrow(*bounds)
        if result.stopped not in (None, PRECISION_REACHED) or not is_as_tight_as_asked:
            break
        lower, upper = np.atleast_1d(*bounds)
        sizes = np.maximum(lower, -upper)[lower < upper]
        epsilon = request.epsilon * float(sizes.min()) / 2 if sizes.min() > 0 else epsilon * 1e-4
        tighter = attempt(replace(request, relative=False, epsilon=max(epsilon, 1e-300)))
        if tighter.result.upper - tighter.result.lower <= result.upper - result.lower:
            choice = tighter
        elif tighter.result.stopped:
            return replace(choice, result=replace(result, stopped=tighter.result.stopped))
    result = choice.result
    if request.relative and not request.is_narrow(
        *(result.all_bounds or (result.lower, result.upper))
    ):
        return replace(choice, result=replace(result, stopped=result.stopped or PRECISION_REACHED))
    return choice


def _solution(
    choice: Choice,
    starts: list[State],
    request: TaskWithPrecision,
    goal: Formula | None,
    budget: Budget,
    counts: dict[str, int],
) -> Solution:
    result, policy = choice.result, choice.result.policy
    try:
        action = policy.action(policy.start(starts[0])) if len(starts) == 1 else None
    except InputError:  # the run ends at the start
        action = None
    tables: dict[str, Any] = {}
    if request.all_states and isinstance(policy, TablePolicy) and policy.values is not None:
        from nmrdp.solvers.listed.q_values import q_values

        tables = {
            "values": policy.values[policy.mdp.starts.e_states],
            "q_values": q_values(policy, request),
        }
    return Solution(
        value=(result.lower + result.upper) / 2
        if math.isfinite(result.upper - result.lower)
        else min(result.lower, result.upper, key=abs),
        lower=result.lower,
        upper=result.upper,
        converged=result.stopped is None,
        policy=policy,
        action=action,
        method=choice.method,
        solver=choice.solver,
        e_states=result.e_states,
        iterations=result.iterations,
        seconds=dict(budget.seconds),
        counts={**counts, **result.counts},
        discount=request.task.discount,
        epsilon=request.epsilon,
        horizon=request.task.horizon,
        stopped=result.stopped,
        reason=choice.reason or None,
        goal=goal,
        objective=request.task.objective,
        relative=request.relative,
        **tables,
    )
