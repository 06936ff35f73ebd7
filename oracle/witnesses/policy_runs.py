"""Every run that a policy makes feasible, as a Markov chain that the oracle lists itself.

A policy is taken to be what its interface says: `advance` and `action` depend on their arguments
alone. Then the walk, which has the start and is closed under them, covers every run.
"""

import copy
from collections.abc import Callable, Hashable, Mapping
from typing import Any

from nmrdp.model import Policy, State

from ..hints import objectives
from ..hints.models import Choice
from ..hints.optimum import MAX_TRANSITIONS, Optimum
from ..hints.reference import BreadthFirst
from ..meaning.limits import UndecidedError
from .objections import Counterexample

_Node = tuple[State, int, Hashable, int]  # the state, the history, the policy's node, the stage


class PolicyFaultError(Exception):
    """The policy did something that it may not."""


def call_policy(method: Callable[..., Any], *arguments: object) -> Any:
    """Calls a policy's method, and turns whatever that raises into a `PolicyFaultError`."""
    try:
        answer = method(*arguments)
        if not isinstance(answer, Mapping):
            hash(answer)
    except Exception as error:
        raise PolicyFaultError(f"the policy fails here: {type(error).__name__}: {error}") from None
    if isinstance(answer, Mapping):
        raise UndecidedError("a policy that draws its actions at random is not checked")
    return answer


class GuardedPolicy(Policy):
    """Another policy, whose every error is a `PolicyFaultError`."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy

    def start(self, state: State) -> Any:
        return call_policy(self._policy.start, state)

    def advance(self, node: Hashable, state: State) -> Any:
        return call_policy(self._policy.advance, node, state)

    def action(self, node: Hashable) -> Any:
        return call_policy(self._policy.action, node)

    def value(self, node: Hashable) -> Any:
        return call_policy(self._policy.value, node)


class PolicyRuns:
    """Lists the Markov chain of a policy, breadth first.

    `fault` is a shortest run on which the policy fails, violates the control knowledge or takes an
    inapplicable action. If there is none, `chain` has one choice for each node before the horizon.
    """

    def __init__(self, optimum: Optimum, policy: Policy) -> None:
        self._optimum = optimum
        self._policy = policy
        self._transitions = 0
        self.chain: list[list[Choice]] = []
        self.fault: Counterexample | None = None
        firsts: list[_Node] = []
        for start, past in optimum.reference.start_nodes:
            try:
                if not isinstance(policy, Policy):
                    raise PolicyFaultError(f"expected a Policy, found {type(policy).__name__}")
                firsts.append((start, past, call_policy(policy.start, start), 0))
            except PolicyFaultError as error:
                self.fault = Counterexample(str(error), [start])
                return
        self.walk = BreadthFirst(*firsts)
        self.actions: dict[int, str] = {}
        try:
            for number in (n for n, _ in enumerate(self.walk.nodes)):
                self.chain.append(self._choices(number))
            self._step_along(number)
        except PolicyFaultError as error:
            nodes, actions = self.walk.way_to(number)
            self.fault = Counterexample(str(error), [node[0] for node in nodes], actions)

    @property
    def memories(self) -> list[Hashable]:
        """The policy's own node at each node of the chain."""
        return [memory for _, _, memory, _ in self.walk.nodes]

    def _choices(self, number: int) -> list[Choice]:
        """Returns the one choice that the policy makes at a node, and queues its successors."""
        reference = self._optimum.reference
        horizon = self._optimum.task.horizon
        policy = self._policy
        history = reference.history
        domain = reference.domain
        state, past, node, stage = self.walk.nodes[number]
        reference.deadline.check()
        if stage == horizon:  # the run was cut off before this stage
            return []
        if history.violates[past]:
            raise PolicyFaultError("this run of the policy violates the control knowledge")
        if history.meets_goal[past] or not domain.choices(state):
            return [self._optimum.last_choice(number, past)]
        action = self.actions[number] = call_policy(policy.action, node)
        if action not in domain.choices(state):
            raise PolicyFaultError(f"the policy takes {action}, which is not applicable")
        later = 0 if horizon is None else stage + 1
        row = []
        for s, chance in domain.successors(state, action).items():
            memory = None if later == horizon else call_policy(policy.advance, node, s)
            after = s, history.read(past, s), memory, later
            row.append((self.walk.reach(after, number, action), chance))
        self._transitions += len(row)
        if self._transitions > MAX_TRANSITIONS:
            raise UndecidedError("the policy reaches too many e-states to list")
        paid = history.reward[past] + domain.action_reward(state, action)
        return [(objectives.step_reward(self._optimum.task, paid), row)]

    def _step_along(self, number: int) -> None:
        """Checks that `reset` and `step`, which users call, match `action` on the way to a node."""
        twin = copy.copy(self._policy)
        call_policy(twin.reset)
        for node in self.walk.way_to(number)[0]:
            action = self.actions.get(self.walk.number[node])
            if action is not None and call_policy(twin.step, node[0]) != action:
                raise PolicyFaultError("on this run, the policy's `step` and `action` differ")
