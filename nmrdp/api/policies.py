"""Policy evaluation, and policies in files.

Both rest on the Markov chain that the policy induces, which `induced_chain.py` lists. `evaluate`
solves that chain, with no sampling. `save_policy` writes its graph, which is a finite-state
controller that acts as the policy does on every history that the policy can bring about.

An *e-state* is a state of the product MDP: a state with a memory of the history. *Control
knowledge* is a problem's hard temporal constraints.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from nmrdp.api.bound_policies import bound_to_problem
from nmrdp.api.building import Start, with_overrides
from nmrdp.api.induced_chain import FOLLOW_POLICY, induced_chain
from nmrdp.api.options import solvable_task
from nmrdp.api.solving import solve
from nmrdp.api.user_policies import Decision, as_policy
from nmrdp.model import (
    MDP,
    Formula,
    LimitError,
    Number,
    Policy,
    Problem,
    Solution,
    Task,
    spell_number,
    task_of,
)
from nmrdp.model.controller import Controller, Node
from nmrdp.model.library_lock import with_library_lock
from nmrdp.model.numbers import json_number
from nmrdp.native import Bools
from nmrdp.readers.files import FilePath
from nmrdp.readers.policy_json import read_policy
from nmrdp.spaces.kinds import state_key
from nmrdp.writers.files import atomic_text
from nmrdp.writers.policy_json import write_policy


@with_library_lock
def evaluate(
    problem: Problem,
    policy: Policy | Callable[[Any], Decision] | Sequence[Any] | NDArray[Any],
    *,
    goal: str | Formula | None = None,
    objective: str | None = None,
    discount: Number | None = None,
    horizon: int | None = None,
    init: Start | None = None,
    epsilon: float = 1e-8,
) -> float:
    """Computes the value of any policy, by solving the Markov chain that it induces.

    A *decision* is an action's name, an action's number, or a probability for each action in a
    mapping or an array.

    Args:
        problem: The problem.
        policy: A `Policy`, or a function or mapping from a state to a decision. A state is the set
            of its true propositions, and under explicit dynamics also serves as its number. There,
            an array with a decision for each state will do too.
        goal: A PLTL or LTLf formula, or its text, in place of the problem's own goal.
        objective: One of the objectives that `solve` takes, in place of the problem's own.
        discount: The discount factor, from 0 to 1. The default is the problem's own, or else 0.95.
            Only the objective `"reward"` is discounted.
        horizon: The number of stages that count. The default is the problem's own, or else no
            limit.
        init: The start, in place of the problem's own, in any form that `build` takes.
        epsilon: The greatest error of the result, by default 1e-8. It is relative for the
            objectives about a goal, and absolute for the reward.

    Returns:
        The expected value of the objective from the start. If the policy can violate the control
        knowledge, that is minus infinity, or plus infinity if the objective is minimised.

    Raises:
        InputError: If an option is invalid, or a decision is malformed or does not apply.
        LimitError: If the policy reaches more than 5,000,000 transitions, or floating point cannot
            give the value within `epsilon`.

    Example:
        >>> import nmrdp
        >>> toss = nmrdp.action("toss", {"heads": 0.5})
        >>> tilt = nmrdp.action("tilt", {"heads": 0.8})
        >>> problem = nmrdp.build([toss, tilt], rewards={"twice": (1, "heads and prv heads")})
        >>> round(nmrdp.evaluate(problem, lambda state: "toss", discount=0.5), 4)
        0.125
    """
    problem = with_overrides(problem, init=init, goal=goal, objective=objective)
    task = solvable_task(problem, discount, horizon)
    chain = induced_chain(problem, as_policy(policy, problem), task)
    value = _value_of_chain(chain, task, epsilon)
    return value if problem.query is None else problem.query.value_of(value)


def _worst_value(task: Task) -> float:
    """Returns what a violation of the control knowledge is worth."""
    return -task.sign * math.inf


def _value_of_chain(chain: MDP, task: Task, epsilon: float) -> float:
    """Returns the chain's value within epsilon, or raises a `LimitError`."""
    if any(e_state.violates for e_state in chain.states):  # every listed e-state is reachable
        return _worst_value(task)
    solution = solve(
        chain,
        objective=task.objective,
        discount=task.discount,
        horizon=task.horizon,
        epsilon=epsilon,
    )
    # Where costs of both signs cancel to 0, no relative precision can be had. An absolute one does.
    is_near_zero = solution.lower <= 0 <= solution.upper <= solution.lower + epsilon
    if solution.converged or (task.counts_rewards and is_near_zero):
        return solution.value
    raise LimitError(f"the value lies in [{solution.lower}, {solution.upper}]: {solution.stopped}")


@with_library_lock
def save_policy(
    solution: Solution, problem: Problem, path: FilePath, *, init: Start | None = None
) -> None:
    """Writes a solution's policy to a JSON file, which this and later releases can load.

    The file covers every history that the policy's own actions can bring about.

    Args:
        solution: The result of `solve`.
        problem: The problem that was solved.
        path: The file to write.
        init: The start that was given to `solve`, if any. By default it is the problem's own or,
            after `all_states`, every state whose value is not the worst infinity.

    Raises:
        InputError: If the policy is not for this problem and start, or the file cannot be written.
        LimitError: If the policy reaches more than 5,000,000 transitions.
    """
    if init is None:
        init = _feasible_starts(solution)
    problem = with_overrides(problem, init=init, goal=solution.goal, objective=solution.objective)
    task = replace(task_of(problem), horizon=solution.horizon)
    controller = _as_controller(induced_chain(problem, solution.policy, task))
    about = {
        "discount": None if solution.discount is None else spell_number(solution.discount),
        "horizon": solution.horizon,
        "lower": json_number(solution.lower),
        "upper": json_number(solution.upper),
        "converged": solution.converged,
    }
    with atomic_text(path) as file:
        write_policy(controller, problem, about, file)


def _feasible_starts(solution: Solution) -> Bools | None:
    """Returns the mask of the states that an `all_states` policy can start from, or else None."""
    if solution.values is None:
        return None
    task = Task.named(solution.objective or "reward")
    is_feasible: Bools = solution.values != _worst_value(task)
    return is_feasible if is_feasible.any() else None


def _as_controller(chain: MDP) -> Controller:
    """Returns the graph of an induced chain, without its probabilities and rewards."""
    nodes = []
    for e_state in chain.states:
        successors = [target for target, _ in e_state.transitions.get(FOLLOW_POLICY, ())]
        nodes.append(Node(e_state.true, action=e_state.label or None, successors=successors))
    return Controller(nodes, start_count=len(chain.starts))


@with_library_lock
def load_policy(path: FilePath, problem: Problem) -> Policy:
    """Reads a policy that `save_policy` wrote.

    Args:
        path: The file.
        problem: The problem that the policy was saved for.

    Returns:
        The policy, which can be run, simulated and evaluated.

    Raises:
        InputError: If the file cannot be read, is malformed, or was saved for another problem.
    """
    with_conditions = with_overrides(problem)  # which are needed to read states of guarded commands
    controller = read_policy(path, problem, state_key(with_conditions))
    return bound_to_problem(controller, with_conditions)
