"""A policy as a list of nodes, and the errors that every policy shares."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import cast

from nmrdp.model.errors import InputError
from nmrdp.model.solution import Policy
from nmrdp.model.states import State, spell_state


def other_start(expected: Sequence[State], found: State) -> InputError:
    more = " and others" * (len(expected) > 1)
    return InputError(
        f"the policy is for the start state {spell_state(expected[0])}{more}, not "
        f"{spell_state(found)}"
    )


def no_action(state: State) -> InputError:
    return InputError(
        f"the policy has no action in state {spell_state(state)} after this history: the run is "
        "over, "
        "or it has left what the policy's own actions keep safe"
    )


@dataclass(frozen=True)
class Node:
    true: State
    action: str | None  # None where the run is over
    successors: Sequence[int]


class Controller(Policy):
    """The first `start_count` nodes are the starts. They differ in their states, and so do a
    node's successors. Two states are the same if `key` gives the same for both."""

    def __init__(
        self,
        nodes: Sequence[Node],
        start_count: int = 1,
        key: Callable[[State], Hashable] = frozenset,
    ) -> None:
        self.nodes = nodes
        self.start_count = start_count
        self._key = key
        self._keys = [key(node.true) for node in nodes]
        self._starts = {own: number for number, own in enumerate(self._keys[: self.start_count])}

    def start(self, state: State) -> Hashable:
        if (key := self._key(state)) not in self._starts:
            raise other_start([node.true for node in self.nodes[: self.start_count]], state)
        return self._starts[key]

    def advance(self, node: Hashable, state: State) -> Hashable:
        before = self.nodes[cast("int", node)]
        key = self._key(state)
        for successor in before.successors:
            if self._keys[successor] == key:
                return successor
        raise InputError(
            f"the state {spell_state(state)} cannot follow {spell_state(before.true)} "
            "under the saved policy"
        )

    def action(self, node: Hashable) -> str:
        here = self.nodes[cast("int", node)]
        if here.action is None:
            raise no_action(here.true)
        return here.action
