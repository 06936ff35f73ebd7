"""Where an error points, and how much of the offending text it quotes."""

import json

import pytest

import nmrdp
from nmrdp import InputError
from nmrdp.model import Location
from nmrdp.readers.formula_syntax import parse_condition
from tests.readers.editing import edited, refusal
from tests.readers.test_jani_language import MODEL as JANI
from tests.readers.test_jani_language import WON, asking, op
from tests.readers.test_planning_languages import PDDL, SPUDD
from tests.readers.test_prism_language import MODEL as PRISM

LONG = "z" * 99
DIGITS = "7" * 99
WORLD = "action a p (1) endaction [r, 1]? p"


def machine(*lines):
    return 'machine "\n' + "\n".join(lines) + '"'


@pytest.mark.parametrize(
    ("model", "old", "new", "quoted", "width"),
    [
        (WORLD, "? p", f"? 0.{DIGITS}", f"0.{DIGITS}", 40),
        (WORLD, "? p", f"? prv^0.{DIGITS} p", f"0.{DIGITS}", 40),
        (WORLD, "? p", f"? prv^{DIGITS} p", DIGITS, 40),
        (WORLD, "? p", f"? (p {LONG})", LONG, 40),
        (WORLD, "? p", f'? ltlf "{LONG}X[2] p"', LONG, 40),
        (WORLD, "? p", f'? spot "{LONG}X[2] p"', LONG, 40),
        (WORLD, "? p", "? " + machine(LONG, "[1]"), LONG, 40),
        (WORLD, "? p", "? " + machine("0", LONG), LONG, 40),
        (WORLD, "? p", "? " + machine("0", "[1]", LONG), LONG, 60),
        (PRISM, "mdp", LONG, LONG, 40),
        (PRISM, "b : bool;", f"b : bool; {LONG} : [0..1]; [] {LONG} -> true;", LONG, 60),
        (JANI, '"mdp"', f'"{LONG}"', LONG, 20),
        (JANI, '["functions"]', f'["{LONG}"]', LONG, 40),
        (JANI, '["functions"]', f'"{LONG}"', LONG, 40),
        (JANI, "x-tool", LONG, LONG, 40),
        (JANI, "bounded", LONG, LONG, 40),
        (JANI, "0.75", f'["{LONG}"]', f"['{LONG}", 40),
        (JANI, "0.75", json.dumps(op(LONG)), LONG, 40),
        (PDDL, "(total-cost) 2", f"(total-cost) ({LONG})", f"({LONG}", 60),
        (PDDL, "(total-cost) 2", f"({LONG}) 2", f"({LONG}", 60),
        (PDDL, "(at c)", f"(at ({LONG}))", f"({LONG}", 60),
        (PDDL, "(at c)", f"(at c {LONG})", f"(at c {LONG}", 60),
        (PDDL, "(at c)", f"(({LONG}))", f"(({LONG}", 40),
        (PDDL, "(at c)", f"(imply {LONG})", f"(imply {LONG}", 60),
        (PDDL, "(:types", f"({LONG}", f"({LONG}", 60),
        (PDDL, "0.5", DIGITS, DIGITS, 80),
        (SPUDD, "horizon 2", f"horizon {LONG}", LONG, 40),
        (SPUDD, "0.75", DIGITS, DIGITS, 20),
    ],
    ids=lambda value: str(value)[:16],
)
def test_an_error_quotes_only_the_start_of_a_long_text(model, old, new, quoted, width, tmp_path):
    message = refusal(tmp_path, "m", edited(model, old, new))
    assert quoted[:width] in message
    assert quoted[: width + 1] not in message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "1:1: expected a formula, found the end of the text"),
        ("p @", "1:3: unexpected character '@'"),
        ("p and\n\n  @", "3:3: unexpected character '@'"),
        ('p and "a\n\nb" @', "3:4: unexpected character '@'"),
        ('ltlf "p &\n\n @"', "3:2: unexpected character '@'"),
        ('ltlf ""', "1:7: expected a formula, found the end of the text"),
        ("p or q or r and p", "1:13: this can be read two ways"),
        (machine("0", "(0,1,'a \"b\"',1)"), "3:1: expected an edge as"),
        (machine("0", "(0,1,'a // b',1)"), "3:9: unexpected character '/'"),
        (machine("0", "(0,1,'a',Other(1))"), "3:1: Other is not supported"),
        (machine("0", " (0,1,'a',1/0)"), "3:2: the number 1/0 divides by zero"),
    ],
)
def test_an_error_in_a_formula_has_its_line_and_column(text, message):
    with pytest.raises(InputError) as caught:
        nmrdp.formula(text)
    assert str(caught.value).startswith(f"<formula>:{message}")


def test_a_condition_of_a_machine_cannot_be_a_quotation():
    with pytest.raises(InputError, match="f:2:3: expected a formula, found a quotation"):
        parse_condition('ltlf "F p"', Location("f", 2, 3))


@pytest.mark.parametrize(
    ("text", "ending"),
    [
        ("action b p (1) = tt", "expected 'endaction' to close action b of line 1, found '='"),
        ("action b p (", "expected a name or a number, found the end of the text"),
        ("action b endaction [r", "expected ']' or ',', found the end of the text"),
        ("action", "expected a name, found the end of the text"),
        ("[r, 1]? until = tt", "found '='"),
    ],
)
def test_a_syntax_error_says_what_could_have_come(text, ending):
    with pytest.raises(InputError) as caught:
        nmrdp.parse(text)
    assert caught.value.cause.endswith(ending)


@pytest.mark.parametrize(
    "path",
    [
        [],
        ["constants", 0],
        ["variables", 1],
        ["system"],
        ["system", "elements", 0],
        ["system", "syncs", 0],
        ["automata", 0],
        ["automata", 0, "locations", 1],
        ["automata", 0, "locations", 1, "transient-values", 0],
        ["automata", 0, "edges", 0],
        ["automata", 0, "edges", 0, "destinations", 1],
        ["automata", 0, "edges", 0, "destinations", 1, "probability"],
        ["automata", 0, "edges", 0, "destinations", 1, "assignments", 0],
    ],
    ids=str,
)
def test_an_unknown_jani_member_is_refused_at_its_line(path, tmp_path):
    model = json.loads(edited(JANI, '{"exp": 0.25}', '{"exp": "C"}'))
    holder = model
    for key in path:
        holder = holder[key]
    holder["odd"] = 1
    text = json.dumps(model, indent=0)
    line = text.partition('"odd"')[0].count("\n") + 1
    assert refusal(tmp_path, "m", text) == f'm:{line}: "odd" is not supported here'


@pytest.mark.parametrize(
    "expression",
    [
        op("Pmax", op("F", WON), odd=1),
        op("Pmax", op("F", WON, odd=1)),
        op("Pmax", op("F", WON, step_bounds={"odd": 1})),
        op("Pmax", op("F", op("¬", WON, odd=1))),
        op("Pmax", op("F", op("∧", WON, WON, odd=1))),
        op("Pmax", op("F", op("ite", WON, WON, WON, odd=1))),
        op("Emin", 1, accumulate=["steps"], odd=1),
    ],
)
def test_an_unknown_member_of_a_jani_property_is_refused(expression, tmp_path):
    message = refusal(tmp_path, "m", asking(expression), property="p")
    assert message == 'm:19: "odd" is not supported here'


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("(variables", "(things", "1:2: expected 'variables'"),
        ("init [*", "init *", "2:6: expected '['"),
        ("init [*", "init [", "2:8: expected '*'"),
        ("(off (1)))", "(off (1)) (on (1)))", "2:34: expected ')'"),
        ("(fuse (true (1))", "(lamp (true (1))", "2:36: expected a new variable"),
        ("enddd", "", "expected 'enddd', found the end of the file"),
        ("enddd", "(1) enddd", "3:43: expected 'enddd'"),
        ("action push", "dd light enddd action push", "4:4: light is declared twice"),
        ("cost (1)", "cost [(1)]", "6:9: expected '+'"),
        ("cost (1)", "cost (1 2)", "6:11: expected ')'"),
        ("(off (0)))", "(on (0)))", "8:24: expected 'off'"),
        ("(on (8))", "(onn (8))", "8:15: expected 'on' or 'off'"),
        ("(0 1)", "(1.000001 0)", "are 1.000001 and 0: not a distribution"),
        ("(0 1)", "(-0.000001 1)", "and 1: not a distribution"),
        ("horizon 2", "horizon 0", "9:22: "),
        ("tolerance 0.1", "tolerance", "9:24: expected a number, found the end of the file"),
        ("init", "(more) init", "2:2: expected no second list of declarations"),
        ("lamp (fuse", "fuse (lamp' (1) (0)) lamp (fuse'", "values of lamp and fuse depend"),
    ],
)
def test_an_error_in_spudd_points_at_its_token(old, new, cause, tmp_path):
    assert cause in refusal(tmp_path, "m", edited(SPUDD, old, new))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("b : bool", "b : [0 1]", "6:10: expected '..'"),
        ("b : bool", "b : [0..1", "6:12: expected ']'"),
        ("b : bool;", "b : bool", "7:3: expected ';'"),
        ("mdp", "global g bool;", "1:10: expected ':'"),
        ("[] done ->", "[] done", "9:11: expected '->'"),
        ("[] done", "[a done", "9:6: expected ']'"),
        ("done -> true;", "done -> true", "10:1: expected ';'"),
        ("0.5 : true", "0.5 true", "7:40: expected ':'"),
        ("(b'=true)", "b'=true", "8:30: expected '('"),
        ("(b'=true)", "(b true)", '8:33: expected "\'"'),
        ("(b'=true)", "(b'=true", "8:38: expected ')'"),
        ("0 : 5;", "0 5;", "13:15: expected ':'"),
        ("0 : 5;", "0 : 5", "13:19: expected ';'"),
        ("formula done =", "formula done", "3:14: expected '='"),
        ("N = 2;", "N = true ? 1 2;", "2:24: expected ':'"),
        ("N = 2;", "N = func(min 2);", "2:24: expected ','"),
        ("N = 2;", "N = min(2;", "2:20: expected ')'"),
        ("mdp", "module n = m x=y] endmodule", "1:14: expected '['"),
        ("mdp", "module n = m [x y] endmodule", "1:17: expected '='"),
        ("mdp", "module n = m [x=y endmodule", "1:19: expected ']'"),
        ("mdp", "module n = m [x=y]", "2:1: expected 'endmodule'"),
        ("mdp", "init true", "2:1: expected 'endinit'"),
        ("mdp", "init true endinit init true endinit", "1:19: expected a module"),
        ("mdp", "module n [] true -> (b'=true); endmodule", "1:22: b is assigned in module n"),
        ("mdp", "/* two\n\n lines */ 3", "3:11: expected a module"),
    ],
)
def test_an_error_in_prism_points_at_its_token(old, new, cause, tmp_path):
    assert refusal(tmp_path, "m", edited(PRISM, old, new)).startswith(f"m:{cause}")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Pmax [F b]", "1:6: expected '='"),
        ("Pmax=? F b", "1:8: expected '['"),
        ("R{1 min=? [C]", "1:5: expected '}'"),
        ("Rmax=? [Cdiscount 0.5]", "1:19: expected '='"),
        ("Pmax=? [F[1 2] b]", "1:13: expected ','"),
        ("Pmax=? [F[1,2 b]", "1:15: expected ']'"),
        ("S=? [b]", "1:1: long-run averages (S)"),
        ("|| [b]", "1:1: conditional probabilities (||)"),
        ('Pmax=? [F R{"price"}<1 [C]]', "1:11: nested properties"),
        ("Pmax=? [F P]", "1:11: P is not declared"),
    ],
)
def test_an_error_in_a_property_points_at_its_token(text, cause, tmp_path):
    assert refusal(tmp_path, "m", PRISM, property=text).startswith(f"<property>:{cause}")
