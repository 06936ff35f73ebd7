"""Exact evaluation of anyone's policy, and policies in files."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from nmrdp.api.bound_policies import bound_to_problem
from nmrdp.api.building import Start, posed, without_uncounted_rewards
from nmrdp.api.options import solvable_task
from nmrdp.api.solving import solve
from nmrdp.api.user_policies import Decision, as_policy, chances_of
from nmrdp.logic.monitor import START
from nmrdp.model import (
    MDP,
    CommandDynamics,
    EState,
    Formula,
    LimitError,
    Number,
    Policy,
    Problem,
    Solution,
    State,
    Task,
    spell_number,
    task_of,
)
from nmrdp.model.controller import Controller, Node
from nmrdp.model.library_lock import in_turn
from nmrdp.model.numbers import json_number
from nmrdp.model.query import Query
from nmrdp.native.interner import Numbering
from nmrdp.readers.files import FilePath
from nmrdp.readers.policy_json import read_policy
from nmrdp.spaces.kinds import state_key
from nmrdp.translators.stepper import Stepper
from nmrdp.writers.files import atomic_text
from nmrdp.writers.policy_json import write_policy

MAX_POLICY_TRANSITIONS = 5_000_000


def _induced_chain(problem: Problem, policy: Policy, task: Task) -> MDP:
    """The Markov chain of (state, memory, policy's node, stage), with the starts first. Its one
    action, named "", is what the policy does, and its labels are the actions that the policy
    names."""
    stepper = Stepper(without_uncounted_rewards(problem, task))
    actions = problem.dynamics.action_names
    horizon = task.horizon
    nodes = Numbering[tuple[State, int, Hashable, int]](
        *((s, START, policy.start(s), 0) for s, _ in stepper.walk.starts)
    )
    chain = []
    transitions = 0
    for state, memory, node, stage in nodes.items:
        arrival = stepper.arrive(state, memory)
        if arrival.is_last or not stepper.applicable(state):
            chain.append(
                EState(
                    state,
                    arrival.reward,
                    {},
                    violates=bool(arrival.violated),
                    meets_goal=arrival.meets_goal,
                )
            )
            continue
        chances = chances_of(policy.action(node), state, actions)
        reward = arrival.reward + sum(
            p * stepper.action_reward(state, a) for a, p in chances.items()
        )
        row: dict[int, Fraction] = {}
        for action, chance in chances.items() if stage + 1 != horizon else ():
            transitions += stepper.walk.successor_count(state, action)
            if transitions > MAX_POLICY_TRANSITIONS:
                raise LimitError(
                    f"the policy reaches more than {MAX_POLICY_TRANSITIONS:,} transitions"
                )
            for successor, probability in stepper.walk.successors(state, action):
                after = policy.advance(node, successor), 0 if horizon is None else stage + 1
                target = nodes.number((successor, arrival.memory, *after))
                row[target] = row.get(target, Fraction()) + chance * probability
        chain.append(
            EState(state, reward, {"": tuple(row.items())} if row else {}, next(iter(chances)))
        )
    starts = [(number, chance) for number, (_, chance) in enumerate(stepper.walk.starts)]
    names = problem.propositions
    if isinstance(problem.dynamics, CommandDynamics):  # whose states name values too
        names = tuple({name for each in chain for name in each.true})
    return MDP(names, ("",), chain, starts=starts, has_goal=problem.goal is not None)


@in_turn
def evaluate(
    problem: Problem,
    policy: Policy | Callable[[Any], Decision] | Sequence[Any] | np.ndarray,
    *,
    goal: str | Formula | None = None,
    objective: str | None = None,
    discount: Number | None = None,
    horizon: int | None = None,
    init: Start | None = None,
    epsilon: float = 1e-8,
) -> float:
    """The policy's value, within epsilon; the worst infinity if it can violate the control
    knowledge.

    A function is given the state, and returns an action, its number, or a probability for each.
    Under explicit dynamics, an array with such an entry for each state will do too.
    """
    problem = posed(problem, init=init, goal=goal, objective=objective)
    task = solvable_task(problem, discount, horizon)
    reported = (problem.query or Query("")).value_of
    chain = _induced_chain(problem, as_policy(policy, problem), task)
    if any(each.violates for each in chain.states):
        return reported(-task.sign * math.inf)
    solution = solve(
        chain,
        objective=task.objective,
        discount=task.discount,
        horizon=task.horizon,
        epsilon=epsilon,
    )
    # Costs that cancel leave no digits for a relative epsilon to be about.
    cancels = (
        task.counts_rewards and solution.lower <= 0 <= solution.upper <= solution.lower + epsilon
    )
    if not (solution.converged or cancels):
        raise LimitError(
            f"the value lies in [{solution.lower}, {solution.upper}]: {solution.stopped}"
        )
    return reported(solution.value)


@in_turn
def save_policy(
    solution: Solution, problem: Problem, path: FilePath, *, init: Start | None = None
) -> None:
    """Writes the policy for every history that its own actions can bring about."""
    if solution.values is not None and init is None:  # it starts anywhere that is safe
        worst = -Task.named(solution.objective or "reward").sign * math.inf
        init = solution.values != worst
        init = init if init.any() else None
    problem = posed(problem, init=init, goal=solution.goal, objective=solution.objective)
    task = replace(task_of(problem), horizon=solution.horizon)
    chain = _induced_chain(problem, solution.policy, task)
    nodes = [
        Node(each.true, each.label or None, [target for target, _ in each.transitions.get("", ())])
        for each in chain.states
    ]
    about = {
        "discount": None if solution.discount is None else spell_number(solution.discount),
        "horizon": solution.horizon,
        "lower": json_number(solution.lower),
        "upper": json_number(solution.upper),
        "converged": solution.converged,
    }
    with atomic_text(path) as file:
        write_policy(Controller(nodes, len(chain.starts)), problem, about, file)


@in_turn
def load_policy(path: FilePath, problem: Problem) -> Policy:
    """Reads a saved policy; one that was saved for another problem is refused."""
    observed = posed(problem)
    controller = read_policy(path, problem, state_key(observed))
    return bound_to_problem(controller, observed)
