"""A policy as a list of nodes, and the errors that every policy shares."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import cast

from nmrdp.model.dynamics import State, spell_state
from nmrdp.model.errors import InputError
from nmrdp.model.solution import Policy


def check_start(expected: State, found: State) -> None:
    if found != expected:
        raise InputError(
            f"the policy is for the start state {spell_state(expected)}, not {spell_state(found)}"
        )


def no_action(state: State) -> InputError:
    return InputError(
        f"the policy has no action in {spell_state(state)} after this history: the run is over, "
        "or it has left what the policy's own actions keep safe"
    )


@dataclass(frozen=True)
class Node:
    true: State
    action: str | None  # None where the run is over
    successors: Sequence[int]


class Controller(Policy):
    """Node 0 is the start; a node's successors differ in their states."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self.nodes = nodes

    def start(self, state: State) -> Hashable:
        check_start(self.nodes[0].true, state)
        return 0

    def advance(self, node: Hashable, state: State) -> Hashable:
        before = self.nodes[cast("int", node)]
        for successor in before.successors:
            if self.nodes[successor].true == state:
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
