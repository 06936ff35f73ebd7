"""JANI, construct by construct: values worked out by hand, and every refusal."""

import json
import math
from fractions import Fraction

import pytest

import nmrdp
from tests.readers.editing import about, edited, loaded, move_names, refusal


def op(name, *args, **members):
    """Returns a JANI expression, with the keys that JANI uses for that number of operands."""
    keys = {0: [], 1: ["exp"], 2: ["left", "right"], 3: ["if", "then", "else"]}[len(args)]
    named = {key.replace("_", "-"): value for key, value in members.items()}
    return {"op": name, **dict(zip(keys, args, strict=True)), **named}


# From `here`, each toss pays 2 and reaches `there` with chance 1/4. A stage at `here` pays 3.
MODEL = """\
{"jani-version": 1, "type": "mdp", "features": ["functions"], "x-tool": 0, "comment": "",
"actions": [{"name": "toss"}],
"constants": [{"name": "C", "type": "real", "value": 0.25}],
"functions": [{"name": "half", "parameters": [{"name": "v"}],
  "body": {"op": "/", "left": "v", "right": 2}}],
"variables": [{"name": "paid", "type": "real", "transient": true, "initial-value": 0},
  {"name": "x", "initial-value": 0,
   "type": {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 1}}],
"automata": [{"name": "coin", "initial-locations": ["here"],
  "locations": [{"name": "there"},
    {"name": "here", "transient-values": [{"ref": "paid", "value": 3}]}],
  "edges": [{"location": "here", "action": "toss", "destinations": [
    {"location": "there", "probability": {"exp": 0.25},
     "assignments": [{"ref": "x", "value": 1}, {"ref": "paid", "value": 2}]},
    {"location": "here", "probability": {"exp": 0.75},
     "assignments": [{"ref": "paid", "value": 2, "index": 0}]}]}]}],
"system": {"elements": [{"automaton": "coin"}],
  "syncs": [{"synchronise": ["toss"], "result": "go"}]},
"properties": []}
"""
WON = op("=", "x", 1)
LOST = op("≠", "x", 1)
SOON = op("Pmax", op("F", WON, step_bounds={"upper": 1}))


def asking(expression):
    """Returns the model's text with this one property, called p."""
    named = json.dumps([{"name": "p", "expression": expression}])
    return edited(MODEL, '"properties": []', f'"properties": {named}')


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        (op("-", op("-", 7, 2), 1), 4),
        (op("+", op("+", 1, 2), op("*", 3, 4)), 15),
        (op("%", 7, 4), 3),
        (op("pow", 2, -1), Fraction(1, 2)),
        (op("%", op("pow", 2, 0), 2), 1),
        (op("abs", -3), 3),
        (op("sgn", -0.5), -1),
        (op("sgn", 0), 0),
        (op("sgn", 0.5), 1),
        (op("trc", -1.5), -1),
        (op("trc", 1.5), 1),
        (op("ite", False, 1, op("ite", op("⇒", False, False), 2, 3)), 2),
        (op("call", function="half", args=[5]), Fraction(5, 2)),
        ({"constant": "e"}, about(math.e)),
        ({"constant": "π"}, about(math.pi)),
    ],
)
def test_an_expression_has_its_value(expression, value, tmp_path):
    text = edited(MODEL, '"value": 0.25', f'"value": {json.dumps(expression)}')
    assert loaded(tmp_path, "m.jani", text).dynamics.vocabulary.definitions["C"].value == value


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        (SOON, 1 / 4),
        (op("filter", fun="max", states=op("initial"), values=SOON), 1 / 4),
        (op("Pmin", op("F", WON, step_bounds={"upper": 3, "upper-exclusive": True})), 7 / 16),
        (op("Pmin", op("F", LOST, step_bounds={"lower": 1})), 3 / 4),
        (op("Pmin", op("F", LOST, step_bounds={"lower": 1, "lower-exclusive": True})), 9 / 16),
        (op("Pmin", op("F", LOST, step_bounds={"upper": 0})), 1),
        (op("Pmax", op("G", LOST, step_bounds={"upper": 2})), 9 / 16),
        (op("Pmax", op("¬", op("U", LOST, WON, step_bounds={"upper": 1}))), 3 / 4),
        (op("Pmax", op("∧", LOST, op("F", op("∨", WON, False)))), 1),
        (op("Emin", 1, accumulate=["steps"], reach=WON), 4),
        (op("Emin", "paid", accumulate=["steps"], reach=WON), 8),
        (op("Emax", "paid", accumulate=["exit"], reach=WON), 12),
        (op("Emax", "paid", accumulate=["exit", "steps"], reach=WON), 20),
        (op("Emin", op("+", op("*", 3, "paid"), 2), accumulate=["steps"], reach=WON), 32),
        (op("Emin", op("-", op("*", "paid", 3), "paid"), accumulate=["steps"], reach=WON), 16),
        (op("Emax", "paid", accumulate=["steps"], step_instant=2), 3.5),
        (op("Emin", "paid", accumulate=["steps"]), 8),
    ],
)
def test_a_property_has_its_value(expression, value, tmp_path):
    problem = loaded(tmp_path, "m.jani", asking(expression), property="p")
    assert nmrdp.solve(problem).value == about(value)


@pytest.mark.parametrize(("relation", "holds"), [("<", 1), ("≤", 1), (">", 0), ("≥", 0)])
def test_a_threshold_may_stand_on_either_side(relation, holds, tmp_path):
    for expression, expected in [
        (op(relation, SOON, 0.5), holds),
        (op(relation, 0.5, SOON), not holds),
    ]:
        problem = loaded(tmp_path, "m.jani", asking(expression), property="p")
        assert nmrdp.solve(problem).holds == expected


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        (op("filter", fun="count", states=op("initial"), values=SOON), "filters other than"),
        (op("filter", fun="max", states=True, values=SOON), "filters other than"),
        (op("+", SOON, 1), "properties other than one Pmin"),
        (op("Pmax", op("F", SOON)), "nested properties (Pmax)"),
        (op("Pmax", op("F", WON, time_bounds={})), "time bounds"),
        (op("Pmax", op("F", WON, step_bounds={"upper": -1})), "must not be negative"),
        (op("Emin", 1, reach=WON), "instantaneous rewards"),
        (op("Emin", 1, accumulate=["time"]), "rewards that accumulate over time"),
        (op("Emin", 1, accumulate=["steps"], reach=WON, step_instant=1), "both reach and"),
        (op("Emin", op("*", "paid", "paid"), accumulate=["steps"]), "other than sums"),
        (op("Emin", "x", accumulate=["steps"]), "other than sums"),
    ],
)
def test_a_bad_property_is_refused(expression, cause, tmp_path):
    assert cause in refusal(tmp_path, "m.jani", asking(expression), property="p")


CALL = '{"op": "call", "function": "%s", "args": []}'


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"mdp"', '"ctmc"', "1: CTMCs (ctmc) are not supported"),
        ('"mdp"', "3", '1: "type" must be a string, found 3'),
        ('"type": "mdp", ', "", '1: "type" is missing'),
        ('version": 1', 'version": 2', "1: versions of JANI other than 1"),
        ('["functions"]', '["arrays"]', "1: the feature arrays is not supported"),
        ('["functions"]', "[3]", "1: this must be a string"),
        ('"x-tool"', '"tool"', '1: "tool" is not supported here'),
        ('{"name": "toss"}', '{"name": "toss"}, {"name": "toss"}', "2: toss is declared twice"),
        ('"name": "C"', '"name": "x"', "7: x is declared twice"),
        ('true, "initial-value": 0', "true", "6: the transient variable paid needs an initial"),
        ('"transient": true', '"transient": false', "6: real variables (paid) are not"),
        ('"real", "transient"', '"clock", "transient"', "6: variables of the type clock (clocks)"),
        ('"bounded"', '"array"', "8: variables of the type array are not"),
        (', "upper-bound": 1', "", "8: unbounded integers (x)"),
        ('"x", "initial-value": 0', '"x", "initial-value": 2', "7: x starts at 2, outside [0..1]"),
        ('"x", "initial-value": 0', '"x"', "1: several initial states"),
        ('"comment": ""', '"restrict-initial": {"exp": false}', "1: no state satisfies"),
        ('["here"]', "[]", "9: several initial states, or none,"),
        ('["here"]', '["here", "there"]', "9: several initial states, or none,"),
        ('["here"]', '["away"]', "9: coin has no location away"),
        ('"paid", "value": 3', '"x", "value": 3', "11: x is not transient"),
        ('"action": "toss"', '"action": "spin"', "12: the action spin is not declared"),
        ('"edges": [', '"edges": [{"destinations": []}, ', "12: an edge needs a destination"),
        ('"ref": "x"', '"ref": "y"', "14: coin has no variable y"),
        ('"ref": "x"', '"ref": "paid"', "14: paid is assigned twice"),
        ('"index": 0', '"index": 1', "16: ordered assignments (index)"),
        ("0.75", "true", "15: a probability must be a number"),
        ("0.75", "null", "15: expected an expression"),
        ("0.75", '"D"', "15: D is not declared"),
        ("0.75", '{"op": "aa"}', "15: arrays (aa) are not"),
        ("0.75", '{"distribution": "Uniform"}', "15: samples from distributions are not"),
        ("0.75", CALL % "half", "15: half takes 1 arguments, found 0"),
        ("0.75", CALL % "third", "15: the function third is not declared"),
        ('"automaton": "coin"', '"automaton": "die"', "17: there is no automaton die"),
        ('["toss"]', '["toss", null]', "18: expected a declared action, or null"),
        ('["toss"]', "[null]", "18: expected a declared action, or null"),
        ('["toss"]', '["spin"]', "18: expected a declared action, or null"),
    ],
)
def test_a_bad_model_is_refused(old, new, cause, tmp_path):
    assert f"m.jani:{cause}" in refusal(tmp_path, "m.jani", edited(MODEL, old, new))


def test_the_user_gives_values_to_open_constants(tmp_path):
    assert "C already has a value" in refusal(tmp_path, "m.jani", MODEL, constants={"C": 1})
    assert "no constant D" in refusal(tmp_path, "m.jani", MODEL, constants={"D": 1})
    text = edited(edited(MODEL, ', "value": 0.25', ""), "0.75", '"C"')
    assert "m.jani:3: the constant C is undefined" in refusal(tmp_path, "m.jani", text)


def test_a_function_that_calls_itself_is_refused(tmp_path):
    call = json.dumps(op("call", function="half", args=[1]))
    text = edited(edited(MODEL, '"left": "v"', f'"left": {call}'), "0.75", call)
    assert "nested deeper" in refusal(tmp_path, "m.jani", text)


@pytest.mark.parametrize(
    ("old", "new", "names"),
    [
        ('"go"', '"go"', ["go"]),
        (', "result": "go"', "", ["toss#1"]),
        ('"go"}', '"go"}, {"synchronise": ["toss"], "result": "go"}', ["go#1", "go#2"]),
        ('"action": "toss", ', "", ["coin.1"]),
    ],
)
def test_a_move_is_named_after_its_sync_or_its_edge(old, new, names, tmp_path):
    assert move_names(loaded(tmp_path, "m.jani", edited(MODEL, old, new))) == names


def test_copies_of_an_automaton_have_variables_of_their_own(tmp_path):
    model = json.loads(MODEL)
    model["automata"][0]["variables"] = [{"name": "b", "type": "bool", "initial-value": True}]
    model["system"] = {"elements": [{"automaton": "coin"}] * 2}
    dynamics = loaded(tmp_path, "m.jani", json.dumps(model)).dynamics
    assert [(each.name, each.low, each.high) for each in dynamics.variables] == [
        (name, 0, 1) for name in ("x", "coin_1.location", "coin_1.b", "coin_2.location", "coin_2.b")
    ]
    assert dynamics.starts == (((0, 1, 1, 1, 1), 1),)
