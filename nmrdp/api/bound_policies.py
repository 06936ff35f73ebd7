"""The policies that `solve` and `load_policy` return.

A solver knows only its MDP, so the finite-state controller that it makes can read only sets of
propositions. A `BoundPolicy` wraps that controller with what the problem adds: reading a state from
its number or its variables, showing itself in a notebook, and giving a certificate.
"""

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
    """A `Policy` that passes every decision on to a solver's controller.

    Args:
        controller: The policy that decides.
        numbered_states: The states of explicit dynamics, or None (the default) for other dynamics.
        read_state: Makes a state of guarded commands from an observation. The default is None.
        certify: Makes the certificate of the solution. The default is None.
        tabulate: Gives the rows of the table that a notebook shows. The default is None.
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
    """A `BoundPolicy` whose controller is a table, and which accepts a state in place of a node.

    After `solve(..., all_states=True)`, `policy.action(3)` is thus the action of a run that starts
    in state 3. The two cannot be confused, because the table's own nodes are tuples.
    """

    _controller: TablePolicy

    def start(self, state: State) -> Hashable:
        # Given the numbered states, a table may start from states other than the problem's start.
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
        """Returns a node as it is, and for a state the node of a run that starts there."""
        if isinstance(node, tuple):
            return node
        return self.start(self._as_state(cast("int", node)))


def bound_to_problem(
    controller: Policy, problem: Problem, certify: Certifier | None = None
) -> Policy:
    """Returns the controller as a policy that reads, and shows, the states of this problem."""
    wrapper = _wrapper_class(controller)
    return wrapper(
        controller,
        numbered_states=problem.dynamics.numbered,
        read_state=state_reader(problem),
        certify=certify,
        tabulate=functools.partial(policy_rows, controller, problem),
    )


def bound_to_mdp(controller: Policy) -> Policy:
    """Returns the controller as the policy of an MDP, whose states are just sets of names."""
    wrapper = _wrapper_class(controller)
    return wrapper(controller)


def _wrapper_class(controller: Policy) -> type[BoundPolicy]:
    return BoundTablePolicy if isinstance(controller, TablePolicy) else BoundPolicy
