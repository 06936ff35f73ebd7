"""A finite-state controller as an explicit graph, which is the form in which a policy is saved.

Each node holds a state and the action to take there. On reading the next state, the controller
moves to the successor node that holds that state. Several nodes may hold the same state, and that
is how the controller remembers the history.

The two errors that any kind of policy raises are also made here, so that all word them alike.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import cast

from nmrdp.model.errors import InputError
from nmrdp.model.solution import Policy
from nmrdp.model.states import State, spell_state


def wrong_start_error(expected: Sequence[State], found: State) -> InputError:
    """Returns the error for a run that starts in a state that the policy was not made for."""
    more = " and others" if len(expected) > 1 else ""
    return InputError(
        f"the policy is for the start state {spell_state(expected[0])}{more}, not "
        f"{spell_state(found)}"
    )


def no_action_error(state: State) -> InputError:
    """Returns the error for asking a policy to act where it has no action."""
    return InputError(
        f"the policy has no action in state {spell_state(state)} after this history: the run is "
        "over, or it has left what the policy's own actions keep safe"
    )


@dataclass(frozen=True)
class Node:
    """One node of a `Controller`."""

    true: State
    action: str | None  # None where the run is over
    successors: Sequence[int]  # numbers of nodes, which all hold different states


class Controller(Policy):
    """A policy whose nodes are numbers in a list of `Node`.

    Args:
        nodes: The graph. The start nodes come first, and hold different states.
        start_count: The number of start nodes.
        key: Identifies a state. Two states count as the same if their keys are equal.
    """

    def __init__(
        self,
        nodes: Sequence[Node],
        start_count: int = 1,
        key: Callable[[State], Hashable] = frozenset,
    ) -> None:
        self.nodes = nodes
        self.start_count = start_count
        self._key = key
        self._node_keys = [key(node.true) for node in nodes]
        start_keys = self._node_keys[:start_count]
        self._start_nodes = {start_key: number for number, start_key in enumerate(start_keys)}

    def start(self, state: State) -> Hashable:
        """Returns the start node that holds the state."""
        key = self._key(state)
        if key not in self._start_nodes:
            raise wrong_start_error([node.true for node in self.nodes[: self.start_count]], state)
        return self._start_nodes[key]

    def advance(self, node: Hashable, state: State) -> Hashable:
        """Returns the successor of the node that holds the state."""
        current = self.nodes[cast("int", node)]
        key = self._key(state)
        for successor in current.successors:
            if self._node_keys[successor] == key:
                return successor
        raise InputError(
            f"the state {spell_state(state)} cannot follow {spell_state(current.true)} "
            "under the saved policy"
        )

    def action(self, node: Hashable) -> str:
        """Returns the node's action."""
        current = self.nodes[cast("int", node)]
        if current.action is None:
            raise no_action_error(current.true)
        return current.action
