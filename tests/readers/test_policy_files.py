"""The form of a saved policy: what is read from each node, and which damage is refused."""

import json

import pytest

import nmrdp
from nmrdp import InputError
from nmrdp.model.controller import Node
from nmrdp.readers.policy_json import FORMAT, VERSION, fingerprint, read_policy

WORLD = nmrdp.parse("action a p (0.5) endaction goal: p")
NODE = {"true": ["p"], "action": "a", "next": [0, 1]}
END = {"true": [], "action": None, "next": []}
LONG = "x" * 300


@pytest.fixture
def read(tmp_path):
    """Gives a function that saves a policy with changed members, and reads it back."""

    def saved_and_read(problem=WORLD, **changes):
        head = {"format": FORMAT, "version": VERSION, "problem": fingerprint(problem)}
        (tmp_path / "p.json").write_text(json.dumps(head | {"nodes": [NODE, END]} | changes))
        return read_policy(tmp_path / "p.json", problem, frozenset)

    return saved_and_read


def test_a_policy_has_one_start_unless_it_says_otherwise(read):
    controller = read(goal="p")
    assert controller.nodes == [Node(frozenset("p"), "a", [0, 1]), Node(frozenset(), None, [])]
    assert controller.start_count == 1
    assert read(starts=2).start_count == 2


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"nodes": []}, 'expected a list of "nodes"'),
        ({"nodes": 3}, 'expected a list of "nodes"'),
        ({"starts": 0}, "must be a number of nodes, found 0"),
        ({"starts": 3}, "must be a number of nodes, found 3"),
        ({"starts": True}, "must be a number of nodes, found true"),
        ({"starts": LONG}, f'found "{LONG[:39]}'),
        ({"nodes": [LONG]}, f'node 0 is damaged: "{LONG[:79]}'),
        ({"goal": LONG}, f"saved for another goal: {LONG[:200]}"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_damaged_policy_is_refused(read, changes, cause):
    with pytest.raises(InputError) as caught:
        read(**changes)
    assert caught.value.cause.endswith(cause)


@pytest.mark.parametrize(
    "node",
    [
        {"true": [], "next": []},
        *(NODE | {"action": action} for action in ("b", ["a"])),
        *(NODE | {"next": successors} for successors in (0, [-1], [2], [True], [0, 0.5])),
        *(NODE | {"true": true} for true in ("p", ["q"], [["p"]])),
        {"state": 0, "action": "a", "next": []},
    ],
    ids=str,
)
def test_a_damaged_node_is_refused_by_its_number(read, node):
    with pytest.raises(InputError, match="node 1 is damaged"):
        read(nodes=[NODE, node])


def test_a_listed_state_is_given_by_a_number_in_range(read):
    problem = nmrdp.build(nmrdp.domains.office())
    states = problem.dynamics.numbered
    ending = {"action": None, "next": []}
    for number in (0, len(states) - 1):
        [node] = read(problem, nodes=[ending | {"state": number}]).nodes
        assert node.true == states[number]
    for number in (-1, len(states), True):
        with pytest.raises(InputError, match="node 0 is damaged"):
            read(problem, nodes=[ending | {"state": number}])
