"""Exact evaluation of anyone's policy, and policies in files."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from fractions import Fraction

from nmrdp.api.building import starting_in
from nmrdp.api.options import discount_and_horizon
from nmrdp.api.solving import solve
from nmrdp.logic.monitor import START
from nmrdp.logic.start import start_state
from nmrdp.model import (
    MDP,
    EState,
    ExplicitDynamics,
    InputError,
    LimitError,
    Number,
    Policy,
    Problem,
    Solution,
    State,
    exact,
    spell_number,
    spell_state,
)
from nmrdp.model.controller import Controller, Node
from nmrdp.native.interner import Numbering
from nmrdp.readers.files import FilePath
from nmrdp.readers.policy_json import read_policy
from nmrdp.translators.stepper import Stepper
from nmrdp.writers.files import atomic_text
from nmrdp.writers.policy_json import write_policy

MAX_POLICY_TRANSITIONS = 5_000_000
_SUM_TOLERANCE = 1e-6

Decision = str | Mapping[str, float]  # an action, or a probability for each


class MemorylessPolicy(Policy):
    """A function of the state, as a policy."""

    def __init__(self, decide: Callable[[State], Decision]) -> None:
        self._decide = decide

    def start(self, state: State) -> Hashable:
        return state

    def advance(self, node: Hashable, state: State) -> Hashable:
        return state

    def action(self, node: Hashable) -> str:
        return self._decide(node)  # type: ignore[arg-type, return-value]


def _chances(decision: Decision, state: State) -> dict[str, Fraction]:
    if not isinstance(decision, Mapping):
        return {decision: Fraction(1)}
    chances = {action: exact(chance) for action, chance in decision.items() if chance}
    total = sum(chances.values(), Fraction())
    if abs(total - 1) > _SUM_TOLERANCE or min(chances.values()) < 0:
        raise InputError(
            f"in {spell_state(state)}, the policy's probabilities are not a distribution"
        )
    return {action: chance / total for action, chance in chances.items()}


def _unrolled(problem: Problem, policy: Policy, horizon: int | None) -> list[EState]:
    """The Markov chain of (state, memory, policy's node, stage). Its one action, named "", is
    what the policy does, and its labels are the actions that the policy names."""
    stepper, start = Stepper(problem), start_state(problem)
    nodes = Numbering[tuple[State, int, Hashable, int]]((start, START, policy.start(start), 0))
    chain, transitions = [], 0
    for state, memory, node, stage in nodes.items:
        arrival = stepper.arrive(state, memory)
        if arrival.violated or not stepper.applicable(state):
            chain.append(EState(state, arrival.reward, {}, violates=bool(arrival.violated)))
            continue
        chances = _chances(policy.action(node), state)
        reward = arrival.reward + sum(
            p * stepper.action_reward(state, a) for a, p in chances.items()
        )
        row: dict[int, Fraction] = {}
        for action, chance in chances.items() if stage + 1 != horizon else ():
            transitions += stepper.successor_count(state, action)
            if transitions > MAX_POLICY_TRANSITIONS:
                raise LimitError(
                    f"the policy reaches more than {MAX_POLICY_TRANSITIONS:,} transitions"
                )
            for successor, probability in stepper.successors(state, action):
                after = policy.advance(node, successor), 0 if horizon is None else stage + 1
                target = nodes.number((successor, arrival.memory, *after))
                row[target] = row.get(target, Fraction()) + chance * probability
        chain.append(
            EState(state, reward, {"": tuple(row.items())} if row else {}, next(iter(chances)))
        )
    return chain


def evaluate(
    problem: Problem,
    policy: Policy | Callable[[State], Decision],
    *,
    discount: Number | None = None,
    horizon: int | None = None,
    init: Iterable[str] | None = None,
    epsilon: float = 1e-8,
) -> float:
    """The policy's expected return, within epsilon; minus infinity if it can violate the control
    knowledge. A function is given the state, and returns an action or {action: probability}."""
    problem = starting_in(problem, init)
    discount, horizon = discount_and_horizon(problem, discount, horizon)
    chain = _unrolled(
        problem, policy if isinstance(policy, Policy) else MemorylessPolicy(policy), horizon
    )
    if any(each.violates for each in chain):
        return -math.inf
    solution = solve(
        MDP(problem.propositions, ("",), chain), discount=discount, horizon=horizon, epsilon=epsilon
    )
    if not solution.converged:
        raise LimitError(
            f"the value lies in [{solution.lower}, {solution.upper}]: {solution.stopped}"
        )
    return solution.value


def save_policy(
    solution: Solution, problem: Problem, path: FilePath, *, init: Iterable[str] | None = None
) -> None:
    """Writes the policy for every history that its own actions can bring about."""
    chain = _unrolled(starting_in(problem, init), solution.policy, solution.horizon)
    nodes = [
        Node(each.true, each.label or None, [target for target, _ in each.transitions.get("", ())])
        for each in chain
    ]
    about = {
        "discount": None if solution.discount is None else spell_number(solution.discount),
        "horizon": solution.horizon,
        "lower": solution.lower,
        "upper": solution.upper,
        "converged": solution.converged,
    }
    with atomic_text(path) as file:
        write_policy(Controller(nodes), problem, about, file)


def load_policy(path: FilePath, problem: Problem) -> Policy:
    """Reads a saved policy; one that was saved for another problem is refused."""
    policy = read_policy(path, problem)
    if isinstance(problem.dynamics, ExplicitDynamics):
        policy.numbered_states = problem.dynamics.states
    return policy
