from dataclasses import replace

import numpy as np
import pytest

from nmrdp.model.certificate import NO_ACTION
from oracle.checker.arrays import MISSING
from oracle.checker.findings import FlawError
from oracle.checker.policies import check_follows, policy_rows, policy_stages
from oracle.meaning import UndecidedError
from tests.oracle.checker.certificates import (
    ByState,
    certificate,
    product_of,
    run_out_of_time,
    table,
    to,
)

STAY, GO, QUIT = range(3)
NAMES = ["end", "a", "b"]


def rooms():
    """Node 1 has rows 0 and 1, and node 2 has rows 2 to 4."""
    states = {
        "end": {},
        "a": {"stay": to("a"), "go": to("b")},
        "b": {"stay": to("b"), "go": to("a", "end"), "quit": to("end")},
    }
    return table(states, starts=["a"])


def rows_of(names, nodes, actions):
    return policy_rows(product_of(rooms()), names, np.array(nodes), np.array(actions)).tolist()


def test_an_action_is_known_by_its_name_and_not_by_its_place():
    assert rows_of(["quit", "unused", "go", "stay"], [2, 1, 2, 1], [0, 2, 3, 3]) == [4, 1, 2, 0]


def test_no_action_and_an_action_at_a_leaf_have_no_row():
    assert rows_of(["go"], [0, 1, 2], [0, NO_ACTION, 0]) == [MISSING, MISSING, 3]


@pytest.mark.parametrize("name", ["quit", "unknown"])
def test_an_action_that_the_node_lacks_is_refused(name):
    with pytest.raises(FlawError, match="not applicable"):
        rows_of([name], [1], [0])


@pytest.mark.parametrize("actions", [[1], [-2], [0, 0], [0.0]])
def test_there_must_be_one_place_among_the_names_for_each_node(actions):
    with pytest.raises(FlawError, match="`action`"):
        rows_of(["go"], [1], actions)


def stages_of(changes, horizon):
    problem = rooms()
    given = replace(certificate(problem, "- stay stay"), changes=changes)
    return policy_stages(product_of(problem), given, horizon)


def in_order(stages):
    return [rows.tolist() for rows in stages()][::-1]


def test_without_changes_the_policy_is_the_same_at_every_stage():
    assert in_order(stages_of(None, 2)) == [[0, 2], [0, 2]]


def test_a_change_holds_from_its_stage_on_whatever_order_they_come_in():
    changes = [[4, 2, QUIT], [1, 1, GO], [3, 1, NO_ACTION], [0, 2, GO], [3, 2, STAY]]
    stages = stages_of(np.array(changes), 5)
    expected = [[0, 3], [1, 3], [1, 3], [MISSING, 2], [MISSING, 4]]
    assert in_order(stages) == expected
    assert in_order(stages) == expected  # the bounds and the obedience must be of one policy


@pytest.mark.parametrize(
    "changes",
    [
        [[2, 1, GO]],
        [[-1, 1, GO]],
        [[0, 3, GO]],
        [[0, -1, GO]],
        [[0, 1]],
        [[0, 1, GO, 0]],
        [0, 1, 1],
    ],
)
def test_a_change_is_a_stage_a_node_and_an_action(changes):
    with pytest.raises(FlawError, match="`changes`"):
        stages_of(np.array(changes), 2)


def test_a_change_to_an_action_that_does_not_apply_is_refused():
    with pytest.raises(FlawError, match="not applicable"):
        stages_of(np.array([[1, 1, QUIT]]), 2)


def going():
    return product_of(rooms(), only="- go go")


def test_an_object_that_follows_is_asked_about_every_edge_between_inner_nodes():
    asked = []

    class Watched(ByState):
        def advance(self, node, state):
            asked.append((node, *state))
            return super().advance(node, state)

    check_follows(going(), (Watched(a="go", b="go"), NAMES))

    assert sorted(asked) == [("a", "b"), ("b", "a")]


class StartsElsewhere(ByState):
    def start(self, state):
        return "b"


class LosesItsWayBack(ByState):
    def advance(self, node, state):
        return "b"


@pytest.mark.parametrize(
    "actor",
    [
        (ByState(a="go", b="quit"), NAMES),
        (StartsElsewhere(a="go", b="go"), NAMES),
        (LosesItsWayBack(a="go", b="go"), NAMES),
        (ByState(a="go", b="go"), [*NAMES, "c"]),
    ],
    ids=["action", "start", "advance", "number of nodes"],
)
def test_an_object_that_differs_anywhere_is_refused(actor):
    with pytest.raises(FlawError, match="not the one that was checked"):
        check_follows(going(), actor)


def test_a_product_of_all_policies_is_not_that_of_an_object():
    product = product_of(table({"a": {"stay": to("a")}}))
    with pytest.raises(FlawError, match="not the one that was checked"):
        check_follows(product, (ByState(a="stay"), ["a"]))


def test_following_stops_at_the_time_limit():
    product = going()
    run_out_of_time(product)
    with pytest.raises(UndecidedError, match="time limit"):
        check_follows(product, (ByState(a="go", b="go"), NAMES))
