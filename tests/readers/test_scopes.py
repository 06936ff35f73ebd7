"""Names that are renamed, hidden or declared twice."""

import json

import pytest

import nmrdp
from oracle.fuzz.edges.programs import Command, Variable, jani_automaton, jani_variable, surely
from oracle.fuzz.edges.terms import apply, in_jani


def load(folder, text, **options):
    path = folder / "model"
    path.write_text(text)
    return nmrdp.load(path, **options)


def reachable(problem):
    """Returns the reachable states, each as a set of names such as `x=1`."""
    return {frozenset(state.true) for state in nmrdp.translate(problem).states}


@pytest.mark.parametrize(
    ("precondition", "effect", "steps"),
    [
        ("(and)", "(forall (?x) (on ?x))", 1),
        ("(and)", "(on ?x)", 2),
        ("(and)", "(and (forall (?x) (when (= ?x a) (on ?x))) (on ?x))", 1),
        ("(and (= ?x a) (exists (?x) (= ?x b)))", "(and (on a) (on b))", 1),
        ("(forall (?x) (= ?x a))", "(and (on a) (on b))", float("inf")),
        ("(forall (?y) (exists (?y) (= ?y ?x)))", "(on ?x)", 2),
    ],
)
def test_the_innermost_ppddl_variable_hides_the_others(tmp_path, precondition, effect, steps):
    text = f"""
        (define (domain d) (:constants a b) (:predicates (on ?x))
          (:action act :parameters (?x) :precondition {precondition} :effect {effect}))
        (define (problem p) (:domain d) (:init) (:goal (and (on a) (on b))))"""
    solution = nmrdp.solve(load(tmp_path, text), objective="min-steps")
    assert solution.value == pytest.approx(steps)


def test_prism_renames_simultaneously_in_formulas_but_not_in_constants(tmp_path):
    text = """mdp
        const A = 1; const B = 2; const C = A + 3;
        formula target = C + B;
        module first x : [0..9] init A; [] x = A -> (x'=target); endmodule
        module second = first [x=y, A=B, B=A] endmodule"""
    expected = {frozenset([f"x={x}", f"y={y}"]) for x in (1, 6) for y in (2, 5)}
    assert reachable(load(tmp_path, text)) == expected


@pytest.mark.parametrize("clash", ["const x = 1;", "formula x = 1;", "global x : bool;"])
def test_a_prism_name_is_declared_once(tmp_path, clash):
    with pytest.raises(nmrdp.InputError, match="x is declared twice"):
        load(tmp_path, f"mdp {clash} module m x : [0..1]; [] true -> true; endmodule")


def jani_with_local(name):
    """The global w is 1, and `outer(w)` calls `inner()`, which reads w."""
    is_first = apply("=", name, 0)
    automaton = jani_automaton("m", [Command(is_first, surely({name: apply("outer", 5)}))])
    automaton["variables"] = [jani_variable(Variable(name, 0, 99, 0))]
    outer = in_jani(apply("+", "w", apply("inner")))
    parameters = [{"name": "w", "type": "int"}]
    document = {
        "jani-version": 1,
        "name": "scopes",
        "type": "mdp",
        "variables": [jani_variable(Variable("w", 0, 9, 1))],
        "functions": [
            {"name": "inner", "type": "int", "parameters": [], "body": "w"},
            {"name": "outer", "type": "int", "parameters": parameters, "body": outer},
        ],
        "automata": [automaton],
        "system": {"elements": [{"automaton": "m"}]},
    }
    return json.dumps(document)


def test_a_jani_parameter_hides_a_global_only_in_its_own_function(tmp_path):
    expected = {frozenset(["w=1", "x=0"]), frozenset(["w=1", "x=6"])}
    assert reachable(load(tmp_path, jani_with_local("x"))) == expected


def test_a_jani_local_may_not_hide_a_global(tmp_path):
    with pytest.raises(nmrdp.InputError, match="w is declared twice"):
        load(tmp_path, jani_with_local("w"))
