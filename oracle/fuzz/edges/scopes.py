"""Renamed, shadowed and clashing names in PRISM and JANI.

A model is drawn over a few names that are used again and again. The harness resolves them by
substitution, which leaves a flat program to compare with what the product reads.
"""

import functools
import itertools
import json
from collections.abc import Mapping, Sequence
from fractions import Fraction
from random import Random
from typing import Any, NamedTuple

from ..product import Product
from .expectations import expect_behaviour, expect_refusal, loaded, showing
from .programs import (
    Branch,
    Command,
    Program,
    Variable,
    jani_automaton,
    jani_variable,
    prism_command,
    rewritten,
)
from .terms import Application, Term, apply, in_jani, in_prism, substituted

_VALUES = 3  # of each variable


def _mixture(source: Random, operands: Sequence[Term]) -> Term:
    """A term in 0..2 of two of the operands, which changes if either does or if they swap."""
    first, second = source.sample(operands, 2)
    weighted = apply("+", first, apply("*", 2, second))
    return apply("mod", apply("+", weighted, source.randrange(_VALUES)), _VALUES)


def _command(source: Random, assigned: Sequence[str], operands: Sequence[Term]) -> Command:
    guard = apply("!=", _mixture(source, operands), 0)
    branches = [
        Branch(probability, {source.choice(assigned): _mixture(source, operands)})
        for probability in (Fraction(1, 4), Fraction(3, 4))
    ]
    return Command(guard if source.random() < 0.5 else True, branches)


def _synchronised(first: Command, second: Command) -> Command:
    branches = [
        Branch(p * q, {**own, **other})
        for (p, own), (q, other) in itertools.product(first.branches, second.branches)
    ]
    return Command(apply("&", first.guard, second.guard), branches)


def _composed(modules: Sequence[Sequence[tuple[str, Command]]]) -> list[Command]:
    """The parallel composition, in which all the modules that have a label take it together."""
    commands = [command for module in modules for label, command in module if not label]
    for label in sorted({label for module in modules for label, _ in module if label}):
        offers = [[command for own, command in module if own == label] for module in modules]
        for together in itertools.product(*filter(None, offers)):
            commands.append(functools.reduce(_synchronised, together))
    return commands


def prism_renaming(product: Product, source: Random) -> None:
    """Renaming is simultaneous, and reaches into formulas but not into constants' definitions."""
    a, b = source.sample(range(_VALUES), 2)
    constants = {"A": a, "B": b, "C": 3 - a - b}
    formulas = {"f": _mixture(source, ["x", "y", "A", "C"])}
    formulas["g"] = _mixture(source, ["f", source.choice(["x", "y", "B"])])
    operands = ["x", "y", "f", "g", *constants]
    module = [
        (source.choice(["", "", "go", "on"]), _command(source, ["x"], operands)) for _ in range(3)
    ]
    renaming = {"x": "y"}
    if source.random() < 0.7:
        renaming["y"] = "x"
    for names in (list(constants), ["go", "on"]):
        for old in source.sample(names, source.randint(0, len(names))):
            renaming[old] = source.choice([name for name in names if name != old])
    start = source.choice([name for name in constants if name in renaming] or list(constants))

    def resolved(own_renaming: Mapping[str, str], term: Term) -> Term:
        for name in ("g", "f"):
            term = substituted(term, {name: formulas[name]})
        return substituted(substituted(term, own_renaming), constants)

    modules = [
        [
            (own.get(label, label), rewritten(command, functools.partial(resolved, own)))
            for label, command in module
        ]
        for own in (dict[str, str](), renaming)
    ]
    variables = [
        Variable("x", 0, _VALUES - 1, constants[start]),
        Variable("y", 0, _VALUES - 1, constants[renaming.get(start, start)]),
    ]
    reward = _mixture(source, operands)
    meant = Program(variables, _composed(modules), resolved({}, reward))

    pairs = [f"{old}={new}" for old, new in source.sample(list(renaming.items()), len(renaming))]
    body = "\n".join(prism_command(label, command) for label, command in module)
    statements = [
        f"const int A = {a};",
        f"const int B = {b};",
        "const int C = 3 - A - B;",
        *(f"formula {name} = {in_prism(term)};" for name, term in formulas.items()),
        f"module first\n  x : [0..{_VALUES - 1}] init {start};\n{body}\nendmodule",
        f"module second = first [{', '.join(pairs)}] endmodule",
        # Labels and reward structures have names of their own, which clash with no others.
        f'label "{source.choice(operands)}" = x > 5;',
        f'rewards "{source.choice(operands)}" true : {in_prism(reward)}; endrewards',
    ]
    source.shuffle(statements)
    text = "\n".join(["mdp", *statements])
    with showing(text):
        expect_behaviour(product, loaded(product, text), meant.behaviour())

    name = source.choice(operands)
    clash = source.choice(
        [f"const int {name} = 1;", f"formula {name} = 1;", f"global {name} : [0..2];"]
    )
    statements.insert(source.randint(0, len(statements)), clash)
    text = "\n".join(["mdp", *statements])
    with showing(text):
        expect_refusal(product, text, f"{name} is declared twice")


class _Function(NamedTuple):
    parameters: Sequence[str]
    body: Term


class _Scope:
    """JANI's lexical scoping: a function sees its parameters, and then where it was declared."""

    def __init__(self, meanings: Mapping[str, Term], outer: "_Scope | None" = None) -> None:
        inherited = outer._meanings if outer else {}
        self._meanings: dict[str, Term] = {**inherited, **meanings}
        self._outer = outer
        self.functions: dict[str, _Function] = {}

    def resolved(self, term: Term) -> Term:
        """The term with its calls written out, over the flat program's variables."""
        if not isinstance(term, Application):
            return substituted(term, self._meanings)
        args = [self.resolved(arg) for arg in term.args]
        home: _Scope | None = self
        while home is not None and term.op not in home.functions:
            home = home._outer
        if home is None:
            return apply(term.op, *args)
        parameters, body = home.functions[term.op]
        return _Scope(dict(zip(parameters, args, strict=True)), home).resolved(body)


def _function(source: Random, visible: Sequence[str], callee: str | None) -> _Function:
    """A function whose parameters mostly hide other names."""
    parameters = source.sample(["x", "w", "K", "p"], 2)
    names = list(dict.fromkeys([*parameters, *visible]))
    inner: Term = _mixture(source, names)
    if callee:
        inner = apply(callee, *source.sample(names, 2))
    return _Function(parameters, _mixture(source, [inner, source.choice(parameters)]))


def _jani_functions(functions: Mapping[str, _Function]) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "type": "int",
            "parameters": [{"name": each, "type": "int"} for each in parameters],
            "body": in_jani(body),
        }
        for name, (parameters, body) in functions.items()
    ]


def jani_scopes(product: Product, source: Random) -> None:
    """Two automata each have a variable x and a function h, beside a global w and a constant K."""
    constant = source.randrange(_VALUES)
    model_scope = _Scope({"K": constant})
    model_scope.functions["f"] = _function(source, ["w", "K"], None)
    model_scope.functions["g"] = _function(source, ["w", "K"], "f")
    shared = Variable("w", 0, _VALUES - 1, source.randrange(_VALUES))
    variables = [shared]
    commands = []
    automata = []
    two_automata = {"one": ["one"], "two": ["two"]}
    one_automaton_twice = {"one": ["one_1", "one_2"]}
    for declared, own_instances in source.choice([two_automata, one_automaton_twice]).items():
        names = ["x", "w", "K"]
        local_function = _function(source, names, source.choice([None, "f", "g"]))
        calls = [apply(name, *source.sample(names, 2)) for name in "ghh"]
        edges = [_command(source, assigned, ["x", *calls]) for assigned in (["x"], ["x", "w"])]
        local = Variable("x", 0, _VALUES - 1, source.randrange(_VALUES))
        automaton = jani_automaton(declared, edges)
        automaton["variables"] = [jani_variable(local)]
        automaton["functions"] = _jani_functions({"h": local_function})
        automata.append(automaton)
        for instance in own_instances:
            scope = _Scope({"x": f"{instance}.x"}, model_scope)
            scope.functions["h"] = local_function
            variables.append(local._replace(name=f"{instance}.x"))
            commands += [rewritten(edge, scope.resolved) for edge in edges]

    elements = [automata[0], automata[-1]]
    document = {
        "jani-version": 1,
        "name": "drawn",
        "type": "mdp",
        "features": ["functions"],
        "constants": [{"name": "K", "type": "int", "value": constant}],
        "variables": [jani_variable(shared)],
        "functions": _jani_functions(model_scope.functions),
        "automata": automata,
        "system": {"elements": [{"automaton": each["name"]} for each in elements]},
    }
    text = json.dumps(document)
    with showing(text):
        expect_behaviour(product, loaded(product, text), Program(variables, commands).behaviour())

    # Only a parameter may hide another name.
    name = source.choice(["x", "w", "K"])
    owner: dict[str, Any] = source.choice([document, *automata])
    owner["variables"].append(jani_variable(shared._replace(name=name)))
    text = json.dumps(document)
    with showing(text):
        expect_refusal(product, text, f"{name} is declared twice")
