"""`solve`, which takes a problem or an MDP to a `Solution`.

No algorithm is here. This module runs the phases in order:

1. Check the options, and settle the task (what is optimised) and its precision.
2. Check that the method (the translation to an MDP) and the solver fit, and find the start state.
   An MDP needs no method, and skips this.
3. Run the solver, and run it again if a relative epsilon or a property needs more digits.
4. Bind the solver's controller to the problem, so that it can read the user's observations.
5. Gather the results in a `Solution`.

An *e-state* is a state of the product MDP: a state with a memory of the history. *Control
knowledge* is a problem's hard temporal constraints.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from nmrdp.api.bound_policies import bound_to_mdp, bound_to_problem
from nmrdp.api.building import Start, with_overrides, without_uncounted_rewards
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
from nmrdp.model.library_lock import with_library_lock
from nmrdp.model.task import objective_in_force
from nmrdp.native import Floats
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.auto import Choice, choose_and_solve
from nmrdp.solvers.certificates import certificate_of
from nmrdp.solvers.compatibility import LISTED, STRUCTURED, method_for
from nmrdp.solvers.heuristics import HeuristicChoice
from nmrdp.solvers.listed.partial_expansion import bounds_from_partial_expansion
from nmrdp.solvers.listed.table_policy import TablePolicy
from nmrdp.solvers.precision import solve_to_precision
from nmrdp.solvers.queries import solve_for_query, verdict
from nmrdp.solvers.result import PayingCycleError, Result, TaskWithPrecision
from nmrdp.solvers.runs import Run, solve_listed
from nmrdp.translators.array_mdp import ArrayMdp, arrays_of


@dataclass(frozen=True)
class _Answer:
    """What the solver found, with its policy as the user gets it."""

    choice: Choice
    policy: Policy
    first_action: str | None
    translation_counts: Mapping[str, int]


@with_library_lock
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
    """Finds bounds on the optimal value from the start, and a policy that attains it.

    Reaching a limit, or the first Ctrl-C, does not raise if there is anything to report. The bounds
    are then still true but the policy has no guarantee, so test `Solution.converged`.

    Args:
        problem: A `Problem`, or an `MDP`. An MDP is solved as it is, so it takes no `goal`,
            `method` or `init`, and no solver but `"topological"`, `"vi"` and `"pi"`.
        goal: A PLTL or LTLf formula, or its text. A run ends at the first stage at which it holds.
            By default the problem's own goal stands, if it has one.
        objective: What to optimise. `"reward"` is the expected discounted sum of the rewards.
            `"max-probability"` and `"min-probability"` are the chance of meeting the goal.
            `"min-cost"` and `"max-cost"` are the expected negated rewards before the goal is met,
            and `"min-steps"` and `"max-steps"` the expected number of actions; a run that never
            meets the goal costs infinity. The default is the problem's own objective, or else
            `"reward"` without a goal and `"max-probability"` with one.
        method: How the history is remembered. `"minimal"` suits every problem. `"pltlsim"`,
            `"pltlmin"`, `"pltlstr"` and `"pltlstr-a"` take PLTL, and `"fltl"` takes $FLTL. The
            default, `"auto"`, chooses one that suits the solver.
        solver: The algorithm. `"topological"` solves one strongly connected component at a time,
            `"vi"` is value iteration and `"pi"` policy iteration. `"lao-vi"`, `"lao-pi"` and
            `"lrtdp"` are heuristic searches. `"spudd"` is value iteration on decision diagrams, and
            `"factored"` on arrays with no transition matrix. The default, `"auto"`, chooses by
            short trials.
        discount: The discount factor, from 0 to 1. The default is the problem's own, or else 0.95.
            Only the objective `"reward"` is discounted.
        epsilon: The greatest gap between the bounds, and the greatest loss of the policy, that
            count as converged. It is positive, and by default 1e-6.
        relative: Whether `epsilon` is a share of the value, and not an absolute amount. By default
            it is so for the objectives about a goal, and for a PRISM or JANI property.
        horizon: The number of stages that count, from 1 to 10,000,000. The default is the problem's
            own, or else no limit.
        init: The start, in place of the problem's own, in any form that `build` takes.
        all_states: Whether to solve from every state, and fill in `Solution.values` and
            `Solution.q_values`. It needs explicit dynamics or an MDP. The default is False.
        heuristic: The upper bound that guides the searches. `"rewards"`, the default, bounds each
            reward by what it could still pay if any state could follow any other. `"crude"` is the
            sum of the positive values, over 1 minus the discount. A function takes a state, and
            must bound the discounted return after that stage's reward, or `upper` may be false.
        seed: The seed of the random trials of `"lrtdp"`. The default is 0.
        time_limit: The most seconds to take. By default there is no limit.
        max_e_states: The most e-states (states with a memory of the history) to generate, or None
            for no limit. The default is 5,000,000.
        max_memory: The most memory to use, in gigabytes of 2^30 bytes, by an estimate. The default
            is half of what is free.
        max_nodes: The most nodes in decision diagrams. The default is 2^24.
        progress: Whether to show progress on standard error, if that is a terminal. The default is
            False.

    Returns:
        The bounds and the policy, with how they were found.

    Raises:
        InputError: If an option is invalid, the method or the solver does not fit the problem, or
            the problem is ill posed, as when a reachable state has no action.
        NoPolicyError: If no policy obeys the control knowledge.
        LimitError: If a limit is reached before there are any bounds.

    Example:
        >>> import nmrdp
        >>> toss = nmrdp.action("toss", {"heads": 0.5})
        >>> tilt = nmrdp.action("tilt", {"heads": 0.8})
        >>> problem = nmrdp.build([toss, tilt], rewards={"twice": (1, "heads and prv heads")})
        >>> solution = nmrdp.solve(problem, discount=0.5)
        >>> solution.converged, round(solution.value, 4), solution.action
        (True, 0.32, 'tilt')
        >>> round(nmrdp.solve(problem, goal="heads", objective="min-steps").value, 4)
        1.25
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

    problem = with_overrides(problem, init=init, goal=goal, objective=objective)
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
    """Returns what the solver is asked for.

    Two conventions follow the model checkers. The epsilon of a goal or a property is relative by
    default, and a property's total reward may be infinite where otherwise that is an error.
    """
    if relative is None:
        relative = task.needs_goal or is_property
    return TaskWithPrecision(task, epsilon, relative, all_states, may_be_infinite=is_property)


def _answer_for_an_mdp(
    arrays: ArrayMdp, solver: str, request: TaskWithPrecision, budget: Budget
) -> _Answer:
    """Solves an MDP that the user gave, as often as the precision needs."""
    attempt = functools.partial(_attempt_on_arrays, arrays, solver, budget)
    choice = solve_to_precision(attempt, request)
    policy = bound_to_mdp(choice.result.policy)
    starts = arrays.starts.initial
    action = _first_action(policy, arrays.true_in(starts[0])) if len(starts) == 1 else None
    return _Answer(choice, policy, action, {})


def _attempt_on_arrays(
    arrays: ArrayMdp, solver: str, budget: Budget, request: TaskWithPrecision
) -> Choice:
    """Runs the solver once. An MDP has no method, and no reason is given for the choice."""
    chosen_solver, result = solve_listed(arrays, solver, request, budget)
    return Choice("", chosen_solver, "", result)


def _answer_for_a_problem(run: Run, method: str, solver: str) -> _Answer:
    """Translates and solves a problem, as often as the precision and its property need."""
    problem = run.problem
    attempt = functools.partial(_attempt, run, method, solver)
    choice = solve_for_query(attempt, run.request, problem.query)
    controller = choice.result.policy
    certify = functools.partial(certificate_of, controller, problem, run.start, run.request.task)
    policy = bound_to_problem(controller, problem, certify)
    action = _first_action(policy, run.start) if problem.dynamics.start_count == 1 else None
    return _Answer(choice, policy, action, run.counts)


def _attempt(run: Run, method: str, solver: str, request: TaskWithPrecision) -> Choice:
    """Runs the method and the solver once, at the precision of this request."""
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
        # What was built may be half updated. The exception keeps it alive, so the bounds are
        # computed afresh only after this clause has been left, and the memory is free again.
        pass
    result = bounds_from_partial_expansion(
        run.preprocessed("minimal"), run.request, "the machine ran out of memory"
    )
    return Choice(method, solver, reason, result)


def _hint_of_a_goal(problem: Problem) -> str:
    """Returns advice to add to the error for an infinite total reward, or an empty string.

    A formula that pays for as long as it holds was most likely meant as a goal, to be met once.
    """
    if problem.goal is not None:
        return ""
    for reward in problem.rewards:
        formula = reward.formula
        if reward.value > 0 and isinstance(formula, Formula) and formula.logic is not Logic.FLTL:
            option = f"--goal '{formula.abridged()}'"
            return f". For the chance of meeting {reward.name} at all, use {option}"
    return ""


def _first_action(policy: Policy, start: State) -> str | None:
    """Returns the policy's action in the start state, or None if the run ends there."""
    if policy.read_state is not None:
        start = policy.read_state(start)
    try:
        return policy.action(policy.start(start))
    except InputError:
        return None


def _solution(
    answer: _Answer, request: TaskWithPrecision, budget: Budget, problem: Problem | None
) -> Solution:
    """Returns the `Solution` for the user. `problem` is None if an MDP was solved."""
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
    """Returns the midpoint or, if a bound is infinite, the bound that is nearer to 0."""
    if math.isfinite(upper - lower):
        return (lower + upper) / 2
    return min(lower, upper, key=abs)


def _values_by_state(
    result: Result, request: TaskWithPrecision
) -> tuple[Floats | None, Floats | None]:
    """Returns the values and the Q-values of all states, if they were asked for and found."""
    policy = result.policy
    if not request.all_states or not isinstance(policy, TablePolicy) or policy.values is None:
        return None, None
    from nmrdp.solvers.listed.q_values import q_values

    return policy.values[policy.mdp.starts.e_states], q_values(policy, request)
