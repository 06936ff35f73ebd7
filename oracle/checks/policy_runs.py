"""Every run that a policy makes feasible, as a Markov chain that the oracle lists itself.

A policy is taken to be what its interface says: `advance` and `action` depend on their arguments
alone. Then the walk, which has the start and is closed under them, covers every run.
"""

import copy
from collections.abc import Callable, Hashable, Mapping
from fractions import Fraction
from typing import Any

from nmrdp.model import Policy, State
from oracle.checks.optimum import MAX_TRANSITIONS, Optimum
from oracle.checks.reference import BreadthFirst
from oracle.checks.report import Counterexample
from oracle.meaning import objectives
from oracle.meaning.limits import UndecidedError
from oracle.meaning.listed import Choice

_Node = tuple[State, int, Hashable, int]  # the state, the history, the policy's node, the stage


class PolicyFaultError(Exception):
    """The policy did something that it may not."""


def ask(method: Callable[..., Any], *arguments: object) -> Any:
    """Whatever a policy raises is its own fault, never the oracle's nor a refusal."""
    try:
        answer = method(*arguments)
        if not isinstance(answer, Mapping):
            hash(answer)
    except Exception as error:
        raise PolicyFaultError(f"the policy fails here: {type(error).__name__}: {error}") from None
    if isinstance(answer, Mapping):
        raise UndecidedError("a policy that draws its actions at random is not checked")
    return answer


class PolicyRuns:
    """`fault` is a shortest bad run. If there is none, `chain` has one choice for each node."""

    def __init__(self, optimum: Optimum, policy: Policy) -> None:
        self._optimum, self._policy, self._transitions = optimum, policy, 0
        self.chain: list[list[Choice]] = []
        self.fault: Counterexample | None = None
        firsts: list[_Node] = []
        for start, past in optimum.reference.entrances:
            try:
                if not isinstance(policy, Policy):
                    raise PolicyFaultError(f"expected a Policy, found {type(policy).__name__}")
                firsts.append((start, past, ask(policy.start, start), 0))
            except PolicyFaultError as error:
                self.fault = Counterexample(str(error), [start])
                return
        self.walk = BreadthFirst(*firsts)
        self._actions: dict[int, str] = {}
        try:
            for number in (n for n, _ in enumerate(self.walk.nodes)):
                self.chain.append([self._choice(number)])
            self._step_along(number)
        except PolicyFaultError as error:
            nodes, actions = self.walk.way_to(number)
            self.fault = Counterexample(str(error), [node[0] for node in nodes], actions)

    def _choice(self, number: int) -> Choice:
        reference, horizon, policy = self._optimum.reference, self._optimum.horizon, self._policy
        history, domain = reference.history, reference.domain
        state, past, node, stage = self.walk.nodes[number]
        reference.deadline.seconds_left()
        if history.violates[past]:
            raise PolicyFaultError("this run of the policy violates the control knowledge")
        if history.meets_goal[past] or not domain.choices(state):
            return self._optimum.last_choice(number, past)
        action = self._actions[number] = ask(policy.action, node)
        if action not in domain.choices(state):
            raise PolicyFaultError(f"the policy takes {action}, which is not applicable")
        later, row = 0 if horizon is None else stage + 1, []
        for s, chance in () if later == horizon else domain.successors(state, action).items():
            after = s, history.read(past, s), ask(policy.advance, node, s), later
            row.append((self.walk.reach(after, number, action), chance))
        self._transitions += len(row)
        if self._transitions > MAX_TRANSITIONS:
            raise UndecidedError("the policy reaches too many e-states to list")
        paid = history.reward[past] + domain.action_reward(state, action)
        # At the horizon the run is cut off, not ended. No later stage counts, so any successor
        # does.
        return objectives.going_on(self._optimum.objective, paid), row or [(number, Fraction(1))]

    def _step_along(self, number: int) -> None:
        """Users run `reset` and `step`, which a subclass may have changed: try the longest run."""
        twin = copy.copy(self._policy)
        ask(twin.reset)
        for node in self.walk.way_to(number)[0]:
            action = self._actions.get(self.walk.number[node])
            if action is not None and ask(twin.step, node[0]) != action:
                raise PolicyFaultError("on this run, the policy's `step` and `action` differ")
