"""A finite-state controller as an explicit graph."""

import pytest

from nmrdp.model import InputError
from nmrdp.model.controller import Controller, Node

OFF = frozenset()
ON = frozenset({"on"})
# Nodes 0 and 2 hold the same state, and differ in whether the light has been on.
NODES = [Node(OFF, "switch", [0, 1]), Node(ON, "wait", [2]), Node(OFF, None, [])]


def test_a_controller_follows_the_successor_that_holds_the_state():
    controller = Controller(NODES)
    assert [controller.step(state) for state in (OFF, OFF, ON)] == ["switch", "switch", "wait"]
    assert controller.advance(1, OFF) == 2


def test_only_the_first_nodes_are_starts():
    assert Controller(NODES, start_count=2).start(ON) == 1
    with pytest.raises(InputError, match=r"start state \{\}, not \{on\}"):
        Controller(NODES).start(ON)
    with pytest.raises(InputError, match=r"start state \{\} and others, not \{broken\}"):
        Controller(NODES, start_count=2).start(frozenset({"broken"}))


def test_a_state_that_cannot_follow_is_refused():
    with pytest.raises(InputError, match=r"\{on\} cannot follow \{on\}"):
        Controller(NODES).advance(1, ON)


def test_a_node_where_the_run_is_over_has_no_action():
    with pytest.raises(InputError, match="no action"):
        Controller(NODES).action(2)


def test_states_with_equal_keys_count_as_the_same():
    controller = Controller(NODES, key=lambda state: "on" in state)
    assert controller.start(frozenset({"noise"})) == 0
    assert controller.advance(0, frozenset({"on", "noise"})) == 1
