"""Input that is exactly at a limit is read, and input that is one past it is refused."""

import codecs
import json
import os
import re

import pytest

import nmrdp
from nmrdp import InputError
from nmrdp.model import Location
from nmrdp.model.commands import Variable
from nmrdp.model.expressions import constant
from nmrdp.readers import (
    arithmetic,
    checks,
    files,
    formats,
    formula_syntax,
    names,
    properties,
    starts,
    tokens,
)
from nmrdp.readers.jani import expressions as jani_expressions
from nmrdp.readers.jani.properties import read_jani
from nmrdp.readers.pddl import grounding, instances, start
from nmrdp.readers.pddl import syntax as pddl_syntax
from nmrdp.readers.pddl.source import read_pddl
from nmrdp.readers.pddl.syntax import parse_forms
from nmrdp.readers.prism import scope
from nmrdp.readers.prism import syntax as prism_syntax
from nmrdp.readers.prism.source import read_prism
from nmrdp.readers.spudd import commands
from nmrdp.readers.spudd import tokens as spudd_tokens
from nmrdp.readers.spudd.problem import parse_spudd
from tests.readers.editing import edited
from tests.readers.test_jani_language import MODEL as JANI
from tests.readers.test_jani_language import op

X = Variable("x", 0, 2)
Y = Variable("y", 0, 3)
PRISM = "module m b : bool; [] true -> true; endmodule"
PDDL = """(define (domain d) (:predicates (p) (q)) (:action a :parameters (?x) :effect (p)))
(define (problem e) (:objects i j k) (:init (probabilistic 0.5 (p)) (probabilistic 0.5 (q))))"""
UNCERTAIN = """(variables (v a b c) (w a b))
init [* (v (a (0.5)) (b (0)) (c (0.5))) (w (a (0.5)) (b (0.5)))] action go endaction reward (0)"""
# The effect on v has 4 decisions, which count as one more case beside its 3 values.
CORRELATED = """(variables (v a b c) (w a b)) action go
v (v (w (1 0 0) (0 1 0)) (w (1 0 0) (0 1 0)) (w (1 0 0) (0 1 0))) w (v' (1) (0) (1))
endaction reward (0)"""
TWO_CALLS = op("call", function="half", args=[op("call", function="half", args=[3])])


def pddl():
    return read_pddl(PDDL, "f", None)


def jani_with(probability):
    return read_jani(edited(JANI, "0.75", json.dumps(probability)), "f", {})


def prism(text):
    return read_prism(text, "f", {}, None)


def prism_tree(text):
    return prism_syntax.Parser(prism_syntax.tokenize(text), "f").expression()


def prism_expression(text):
    return scope.Scope({}).expression(prism_tree(text), "f")


def constant_value(op, left, right):
    return arithmetic.evaluate(arithmetic.make(op, constant(left), constant(right)), {})


def pddl_condition(text):
    [form] = parse_forms(text, "f")
    return instances.Instantiator({"object": ()}, {}, None).condition(form, {})


def start_where_the_sum_is_5():
    total = arithmetic.make("+", X.expression, Y.expression)
    return starts.only_start([X, Y], arithmetic.make("=", total, constant(5)))


def all_spudd_tokens(text, passes=1):
    cursor = spudd_tokens.Cursor(text, "f")
    for _ in range(passes):
        cursor.position = 0
        while cursor.peek():
            cursor.advance()


def macros(text):
    return tokens.tokenize(text, tokens.WORLD, Location("f", 1, 1))


# Each row has a limit, the least value of it under which the input is read, and the reading.
LIMITS = [
    (arithmetic, "MAX_POWER_BITS", 7, lambda: constant_value("*", -7, 8)),
    (arithmetic, "MAX_POWER_BITS", 6, lambda: constant_value("pow", 4, 3)),
    (checks, "MAX_DEPTH", nmrdp.formula("prv ~p").depth, lambda: nmrdp.formula("prv ~p")),
    (checks, "MAX_SIZE", 3, lambda: nmrdp.formula("p and q")),
    (formula_syntax, "MAX_STEPS", 3, lambda: nmrdp.formula("prv^3 p")),
    (formula_syntax, "MAX_STEPS", 3, lambda: nmrdp.formula('spot "F[1:3] p"')),
    (formula_syntax, "_MAX_COUNT_DIGITS", 2, lambda: nmrdp.formula("prv^10 p")),
    (tokens, "MAX_BRACKETS", 2, lambda: macros("(()) (())")),
    (tokens, "MAX_MACRO_WORDS", 5, lambda: macros("#define A p q\n#define B A r\nB")),
    (starts, "_MAX_CANDIDATES", 12, start_where_the_sum_is_5),
    (properties, "MAX_STEPS", 3, lambda: prism(PRISM).asking("Pmax=? [X F<=3 b]")),
    (properties, "MAX_STEPS", 1, lambda: prism(PRISM).asking("Pmax=? [X F>=1 b]")),
    (prism_syntax, "MAX_DEPTH", 3, lambda: prism_tree("1-1-1-1")),
    (prism_syntax, "MAX_DEPTH", 3, lambda: prism_tree("(((((1)))))")),
    (prism_syntax, "MAX_DEPTH", 4, lambda: prism_tree("((((((1))))))")),
    (scope, "MAX_DEPTH", 3, lambda: prism_expression("!!!!!true")),
    (scope, "MAX_DEPTH", 4, lambda: prism_expression("!!!!!!true")),
    (scope, "MAX_DEPTH", 3, lambda: prism(f"formula f = !!!b; {PRISM} init f endinit")),
    (scope, "MAX_DEPTH", 3, lambda: prism(f"formula f = !!b; {PRISM} init f endinit")),
    (jani_expressions, "MAX_DEPTH", 3, lambda: jani_with(op("abs", op("abs", 0.75)))),
    (jani_expressions, "_MAX_CALLS", 2, lambda: jani_with(TWO_CALLS)),
    (instances, "MAX_GROUNDING_STEPS", 3, lambda: pddl_condition("(and () ())")),
    (grounding, "MAX_MOVES", 3, pddl),
    (start, "MAX_STARTS", 4, pddl),
    (commands, "MAX_STARTS", 4, lambda: parse_spudd(UNCERTAIN)),
    (commands, "MAX_JOINT_VALUES", 4, lambda: parse_spudd(CORRELATED)),
    (spudd_tokens, "MAX_BRACKETS", 3, lambda: all_spudd_tokens("([(a)]) [([a])] (((a)))")),
    (spudd_tokens, "_MAX_REREAD_TOKENS", 3, lambda: all_spudd_tokens("a b c", passes=2)),
]


@pytest.mark.parametrize(
    ("module", "limit", "needed", "read"),
    LIMITS,
    ids=[f"{module.__name__}.{limit}" for module, limit, _, _ in LIMITS],
)
def test_a_limit_allows_exactly_as_much_as_it_says(module, limit, needed, read, monkeypatch):
    monkeypatch.setattr(module, limit, needed)
    read()
    monkeypatch.setattr(module, limit, needed - 1)
    with pytest.raises(InputError, match=r"limit|several initial states"):
        read()


def test_a_conjunct_narrows_its_variable_before_the_starts_are_counted(monkeypatch):
    monkeypatch.setattr(starts, "_MAX_CANDIDATES", 4)
    ordered = arithmetic.make("<", X.expression, Y.expression)
    y_is_one = arithmetic.make("=", Y.expression, constant(1))
    assert starts.only_start([X, Y], arithmetic.make("and", ordered, y_is_one)) == (0, 1)


def test_a_conjunct_that_may_fail_is_tried_only_behind_its_guard():
    model = "module m x : [0..2]; y : [0..0]; endmodule init x > y & 2 / x = 2 & x < 2 endinit"
    assert prism(model).problem.dynamics.starts == (((1, 0), 1),)


def test_a_file_may_have_exactly_the_limit_of_bytes(tmp_path):
    (tmp_path / "f").write_text("abc")
    assert files.read_text(tmp_path / "f", limit=3) == "abc"
    with pytest.raises(InputError, match="larger than the limit"):
        files.read_text(tmp_path / "f", limit=2)


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="a pipe has no path here")
def test_a_pipe_is_held_to_the_limit_for_text(monkeypatch):
    def piped(data):
        reading, writing = os.pipe()
        os.write(writing, data)
        os.close(writing)
        with open(reading):
            return files.read_text(f"/dev/fd/{reading}", limit=100)

    monkeypatch.setattr(files, "MAX_TEXT_BYTES", 3)
    assert piped(b"abc") == "abc"
    with pytest.raises(InputError, match="larger than the limit"):
        piped(b"abcd")


def test_only_a_jani_file_gets_the_larger_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "MAX_TEXT_BYTES", 10)
    for name in ("m.JANI", "m.json"):
        (tmp_path / name).write_text(JANI)
    assert formats.read_source(tmp_path / "m.JANI").problem.dynamics.accounts == ("paid",)
    with pytest.raises(InputError, match="larger than the limit"):
        formats.read_source(tmp_path / "m.json")


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (codecs.BOM_UTF32_BE + "é".encode("utf-32-be"), "é"),
        (codecs.BOM_UTF16_BE + "中".encode("utf-16-be"), "中"),
        ("a".encode("utf-16-le"), "a"),
        ("a".encode("utf-16-be"), "a"),
        ("ab中".encode("utf-16-le"), "ab中"),
        ("中ab".encode("utf-16-be"), "中ab"),
        (b"abc\0", "abc"),  # a quarter of zero bytes is too few for UTF-16
        (b"a\x81", "a\x81"),
    ],
)
def test_the_encoding_is_recognised_from_few_bytes(data, text, tmp_path):
    (tmp_path / "f").write_bytes(data)
    assert files.read_text(tmp_path / "f") == text


def test_stray_names_are_counted_only_past_the_limit(monkeypatch):
    monkeypatch.setattr(names, "_MAX_NAME_WARNINGS", 2)
    with pytest.warns(nmrdp.NmrdpWarning) as caught:
        nmrdp.parse("action a p (1) endaction [r, 1]? True and q")
    hints = [re.sub(".*; ", "", str(each.message)) for each in caught]
    assert sorted(hints) == ["the constant is tt", "the nearest name is p"]


def test_pddl_brackets_may_be_nested_exactly_as_deep_as_the_limit():
    depth = pddl_syntax.MAX_NESTING
    assert len(pddl_syntax.parse_forms("(" * depth + ")" * depth, "f")) == 1
    with pytest.raises(InputError, match=f"limit of {depth}"):
        pddl_syntax.parse_forms("(" * (depth + 1) + ")" * (depth + 1), "f")


def test_a_pipe_is_refused_with_the_limit_that_applies_to_pipes(monkeypatch):
    monkeypatch.setattr("nmrdp.readers.files.MAX_TEXT_BYTES", 1 << 20)
    with pytest.raises(InputError, match="limit of 1 MB"):
        nmrdp.load_mdp("/dev/zero")
