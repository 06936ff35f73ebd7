"""A whole JANI network, with synchronisation, functions and rewards, read and solved."""

import json

import pytest

import nmrdp
import oracle


def op(name, left, right):
    return {"op": name, "left": left, "right": right}


def asked(name, values):
    """Returns a named property that asks for `values` in the initial state."""
    return {
        "name": name,
        "expression": {
            "op": "filter",
            "fun": "values",
            "states": {"op": "initial"},
            "values": values,
        },
    }


def model():
    """Two copies of one sender, each of which gets through with the chance p."""
    sent = {
        "location": "done",
        "probability": {"exp": "p"},
        "assignments": [
            {"ref": "count", "value": {"op": "call", "function": "next", "args": ["count"]}}
        ],
    }
    lost = {
        "location": "busy",
        "probability": {"exp": op("-", 1, "p")},
        "assignments": [{"ref": "waste", "value": 3}, {"ref": "failed", "value": True}],
    }
    sender = {
        "name": "sender",
        "variables": [{"name": "failed", "type": "bool", "initial-value": False}],
        "locations": [{"name": "busy"}, {"name": "done"}],
        "initial-locations": ["busy"],
        "edges": [{"location": "busy", "destinations": [sent, lost]}],
    }
    both = op("=", "count", 2)
    return {
        "jani-version": 1,
        "name": "senders",
        "type": "mdp",
        "features": ["functions"],
        "constants": [{"name": "p", "type": "real"}],
        "functions": [
            {
                "name": "next",
                "type": "int",
                "parameters": [{"name": "n", "type": "int"}],
                "body": op("+", "n", 1),
            }
        ],
        "variables": [
            {
                "name": "count",
                "type": {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 2},
                "initial-value": 0,
            },
            {"name": "waste", "type": "real", "transient": True, "initial-value": 0},
        ],
        "automata": [sender],
        "system": {"elements": [{"automaton": "sender"}] * 2},
        "properties": [
            asked(
                "soon",
                {
                    "op": "Pmax",
                    "exp": {
                        "op": "F",
                        "exp": both,
                        "step-bounds": {"upper": 3, "upper-exclusive": True},
                    },
                },
            ),
            asked(
                "waste",
                {"op": "Emin", "exp": op("+", "waste", 1), "accumulate": ["steps"], "reach": both},
            ),
            asked(
                "held", {"op": "Emax", "exp": "count", "accumulate": ["exit"], "step-instant": 2}
            ),
            asked(
                "sure", op("≤", 1, {"op": "Pmin", "exp": {"op": "U", "left": True, "right": both}})
            ),
        ],
    }


@pytest.fixture
def saved(tmp_path):
    def save(document):
        path = tmp_path / "model.jani"
        path.write_text(json.dumps(document, indent=1))
        return path

    return save


@pytest.mark.parametrize(
    ("name", "value"), [("soon", 1 / 16), ("waste", 26), ("held", 1 / 4), ("sure", 1)]
)
def test_the_files_properties_have_their_values(saved, name, value):
    problem = nmrdp.load(saved(model()), constants={"p": "1/4"}, property=name)
    solution = nmrdp.solve(problem)
    assert solution.value == pytest.approx(value)
    assert oracle.check_solution(problem, solution).ok


def test_a_goal_can_read_locations_and_local_variables(saved):
    problem = nmrdp.load(saved(model()), constants={"p": 0.25})
    goal = "{sender_1.location = done & !sender_1.failed}"
    assert nmrdp.solve(problem, goal=goal).value == pytest.approx(1 / 4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: m.update(type="ctmc"), ":4: CTMCs"),
        (lambda m: m.update(features=["arrays"]), ":6: the feature arrays"),
        (lambda m: m["variables"][0].update(type="int"), r":\d+: unbounded integers \(count\)"),
        (lambda m: m["variables"][0].update(type="clock"), "clocks"),
        (lambda m: m["variables"][0].pop("initial-value"), "several initial states"),
        (lambda m: m["automata"][0]["edges"][0].update(rate={"exp": 2}), '"rate" is not supported'),
        (
            lambda m: m["automata"][0]["edges"][0]["destinations"][1]["assignments"][0].update(
                index=1
            ),
            "ordered assignments",
        ),
        (
            lambda m: m["functions"][0].update(
                body={"op": "call", "function": "next", "args": [1]}
            ),
            "limit of 120",
        ),
        (lambda m: m["functions"][0].update(body=3), r":\d+: count would become 3"),
        (lambda m: m.pop("system"), '"system" is missing'),
    ],
)
def test_what_is_not_supported_is_refused_with_its_line(saved, change, cause):
    change(document := model())
    with pytest.raises(nmrdp.InputError, match=cause):
        nmrdp.solve(nmrdp.load(saved(document), constants={"p": 0.25}, property="soon"))
