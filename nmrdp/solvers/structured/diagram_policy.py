"""The policy of SPUDD: a decision diagram that maps each e-state to the number of an action.

An e-state here is a set of true variables: the state's propositions, and the *temporal variables*
that remember the history. The user shows the policy only states, so it updates the temporal
variables itself, with the same diagrams that the solver used.

An *e-state* is a state of the product MDP: a state with a memory of the history.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import cast

from nmrdp.diagrams.add import Add
from nmrdp.model import Drawing, InputError, Policy, State
from nmrdp.model.certificate import DiagramCertificate
from nmrdp.model.controller import no_action_error
from nmrdp.solvers.listed.table_policy import Stages
from nmrdp.translators.pltlstr import Diagrams

_Node = tuple[State, int]


class DiagramPolicy(Policy):
    """A policy whose node is (e-state, stage).

    Args:
        diagrams: The MDP that was solved.
        reward: Each e-state's reward, or minus infinity where the solver gave it no value.
        policies: A diagram for each stage, or just one without a horizon. It is None if the solver
            was stopped, and the policy then takes the first action that applies.
        values: The values at stage 0.
        horizon: The number of stages, if that is limited.
        greedy_for: The values whose backup chose the policy, from which a certificate is made.
    """

    def __init__(
        self,
        diagrams: Diagrams,
        reward: Add,
        policies: Sequence[Add] | None,
        values: Add,
        horizon: int | None,
        greedy_for: Add | None,
    ) -> None:
        self._diagrams = diagrams
        self._reward = reward
        self._policies = policies
        self._values = values
        self._stages = Stages(horizon)
        self.greedy_for = greedy_for
        self._propositions = frozenset(diagrams.mdp.propositions)

    def _check_propositions(self, state: State) -> None:
        if unknown := state - self._propositions:
            raise InputError(f"the problem has no proposition {min(unknown)}")

    def start(self, state: State) -> Hashable:
        """Returns the node of a run that starts in this state, with no temporal variable true."""
        self._check_propositions(state)
        return state, 0

    def advance(self, node: Hashable, state: State) -> Hashable:
        """Returns the node after the run has moved on to this state."""
        e_state, stage = cast("_Node", node)
        temporal = {name for name, update in self._diagrams.updates.items() if update(e_state)}
        self._check_propositions(state)
        return state | temporal, self._stages.after(stage)

    def action(self, node: Hashable) -> str:
        """Returns the name of the action to take, or raises the `no_action_error` error."""
        e_state, stage = cast("_Node", node)
        if self._policies is None:
            number = self._first_applicable(e_state)
        else:
            number = self._policies[stage](e_state)
        if number == -math.inf or self._reward(e_state) == -math.inf:
            raise no_action_error(e_state & self._propositions)
        return self._diagrams.actions[int(number)].name

    def _first_applicable(self, e_state: State) -> float:
        """Returns an action's number or, as a diagram would, minus infinity if there is none."""
        for number, action in enumerate(self._diagrams.actions):
            if action.bonus(e_state) > -math.inf:
                return number
        return -math.inf

    def value(self, node: Hashable) -> float | None:
        """Returns the node's value, or None after stage 0 or if the solver was stopped."""
        e_state, stage = cast("_Node", node)
        return None if stage or self._policies is None else self._values(e_state)

    def as_certificate(self) -> DiagramCertificate | None:
        """Returns the diagrams for the oracle to check, or None with a horizon or after a stop."""
        if self._policies is None or self.greedy_for is None:
            return None
        order = tuple(self.greedy_for.manager.variables)
        return DiagramCertificate(
            self._diagrams.mdp, order, self.greedy_for.as_data(), self._policies[0].as_data()
        )

    def drawings(self) -> Mapping[str, Drawing]:
        """Returns pictures of the value and of the policy at stage 0."""
        if self._policies is None:
            return {}

        def value_label(value: float) -> str:
            return f"{value:.6g}" if value > -math.inf else "none"

        def action_label(number: float) -> str:
            return self._diagrams.actions[int(number)].name if number > -math.inf else "none"

        return {
            "value": self._values.drawing(value_label),
            "policy": self._policies[0].drawing(action_label),
        }
