"""The policies that users get: a controller, with what its problem adds to it."""

import functools
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, cast

from nmrdp.api.policy_table import policy_rows
from nmrdp.model import Drawing, Policy, Problem, State
from nmrdp.model.certificate import Certificate
from nmrdp.model.tables import States
from nmrdp.solvers.listed.table_policy import TablePolicy
from nmrdp.spaces.kinds import state_reader

Certifier = Callable[[], Certificate | None]


class BoundPolicy(Policy):
    """Acts as its controller does, and can also read observations, show itself and be certified.

    A solver knows only its MDP, so its controller has none of those abilities.
    """

    def __init__(
        self,
        controller: Policy,
        *,
        numbered_states: States | None = None,
        read_state: Callable[[Any], State] | None = None,
        certify: Certifier | None = None,
        tabulate: Callable[[], Iterable[Sequence[object]]] | None = None,
    ) -> None:
        self._controller = controller
        self.numbered_states = () if numbered_states is None else numbered_states
        self.read_state = read_state
        self.certify = certify
        self.tabulate = tabulate

    def __repr__(self) -> str:
        return repr(self._controller)

    def start(self, state: State) -> Hashable:
        return self._controller.start(state)

    def advance(self, node: Hashable, state: State) -> Hashable:
        return self._controller.advance(node, state)

    def action(self, node: Hashable) -> str:
        return self._controller.action(node)

    def value(self, node: Hashable) -> float | None:
        return self._controller.value(node)

    def drawings(self) -> Mapping[str, Drawing]:
        return self._controller.drawings()


class BoundTablePolicy(BoundPolicy):
    """A table's nodes are tuples. Anything else is read as a state, such as a state's number, and
    stands for the node of a run that starts there."""

    _controller: TablePolicy

    def start(self, state: State) -> Hashable:
        if isinstance(self.numbered_states, States):
            return self._controller.start(state, self.numbered_states)
        return self._controller.start(state)

    def advance(self, node: Hashable, state: State) -> Hashable:
        return self._controller.advance(self._as_node(node), state)

    def action(self, node: Hashable) -> str:
        return self._controller.action(self._as_node(node))

    def value(self, node: Hashable) -> float | None:
        return self._controller.value(self._as_node(node))

    def _as_node(self, node: Hashable) -> Hashable:
        if isinstance(node, tuple):
            return node
        return self.start(self._true_propositions(cast("int", node)))


def bound_to_problem(
    controller: Policy, problem: Problem, certify: Certifier | None = None
) -> Policy:
    """The controller as a policy that observes, and shows, the states of this problem."""
    return _kind_for(controller)(
        controller,
        numbered_states=problem.dynamics.numbered,
        read_state=state_reader(problem),
        certify=certify,
        tabulate=functools.partial(policy_rows, controller, problem),
    )


def bound_to_mdp(controller: Policy) -> Policy:
    """The controller as the policy of a bare MDP, whose states are only sets of propositions."""
    return _kind_for(controller)(controller)


def _kind_for(controller: Policy) -> type[BoundPolicy]:
    return BoundTablePolicy if isinstance(controller, TablePolicy) else BoundPolicy
