"""PPDDL whose parameters and quantifiers reuse two variables, against a lifted interpreter."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from random import Random
from typing import Any, NamedTuple

from nmrdp.model import CommandDynamics

from ..product import Product
from .expectations import expect_behaviour, loaded, showing

# Types, predicates and objects have separate names, so `a` and `p` are each two things.
_MEMBERS = {"p": ("a", "b"), "other": ("c",), "object": ("a", "b", "c")}
_DECLARATIONS = "(:types p other) (:constants a b - p c - other) (:predicates (p ?x) (a) (r ?x ?y))"
_VARIABLES = ("?x", "?y")

Form = tuple[Any, ...]  # an s-expression, in which a dict gives variables their types
Facts = frozenset[str]
Binding = Mapping[str, str]


class _Schema(NamedTuple):
    parameters: dict[str, str]
    precondition: Form
    effect: Form


class _Outcome(NamedTuple):
    probability: Fraction = Fraction(1)
    added: Facts = frozenset()
    deleted: Facts = frozenset()


def _bindings(variables: Mapping[str, str], outer: Binding) -> Iterator[Binding]:
    """The innermost declaration of a variable hides the others."""
    for objects in itertools.product(*(_MEMBERS[kind] for kind in variables.values())):
        yield {**outer, **dict(zip(variables, objects, strict=True))}


def _fact(atom: Form, binding: Binding) -> str:
    return " ".join(binding.get(word, word) for word in atom)


def _is_true(condition: Form, binding: Binding, state: Facts) -> bool:
    match condition:
        case ("not", operand):
            return not _is_true(operand, binding, state)
        case ("and", left, right):
            return _is_true(left, binding, state) and _is_true(right, binding, state)
        case ("or", left, right):
            return _is_true(left, binding, state) or _is_true(right, binding, state)
        case ("imply", left, right):
            return not _is_true(left, binding, state) or _is_true(right, binding, state)
        case ("exists", variables, body):
            return any(_is_true(body, each, state) for each in _bindings(variables, binding))
        case ("forall", variables, body):
            return all(_is_true(body, each, state) for each in _bindings(variables, binding))
        case ("=", left, right):
            return bool(binding.get(left, left) == binding.get(right, right))
    return _fact(condition, binding) in state


def _independently(parts: Sequence[Sequence[_Outcome]]) -> list[_Outcome]:
    joint = [_Outcome()]
    for part in parts:
        joint = [
            _Outcome(p * q, added | also_added, deleted | also_deleted)
            for p, added, deleted in joint
            for q, also_added, also_deleted in part
        ]
    return joint


def _outcomes(effect: Form, binding: Binding, state: Facts) -> list[_Outcome]:
    match effect:
        case ("and", *parts):
            return _independently([_outcomes(part, binding, state) for part in parts])
        case ("forall", variables, body):
            bindings = _bindings(variables, binding)
            return _independently([_outcomes(body, each, state) for each in bindings])
        case ("when", condition, body):
            if _is_true(condition, binding, state):
                return _outcomes(body, binding, state)
            return [_Outcome()]
        case ("probabilistic", probability, body):
            happens = [
                each._replace(probability=probability * each.probability)
                for each in _outcomes(body, binding, state)
            ]
            return [*happens, _Outcome(1 - probability)]
        case ("not", atom):
            return [_Outcome(deleted=frozenset([_fact(atom, binding)]))]
    return [_Outcome(added=frozenset([_fact(effect, binding)]))]


def _distributions(schemas: Sequence[_Schema], state: Facts) -> list[dict[Facts, Fraction]]:
    """One distribution for each applicable ground action. A state that has none loops."""
    distributions = []
    for parameters, precondition, effect in schemas:
        for binding in _bindings(parameters, {}):
            if _is_true(precondition, binding, state):
                successors: dict[Facts, Fraction] = {}
                for probability, added, deleted in _outcomes(effect, binding, state):
                    after = (state - deleted) | added
                    successors[after] = successors.get(after, 0) + probability
                distributions.append(successors)
    return distributions or [{state: Fraction(1)}]


def _behaviour(schemas: Sequence[_Schema], start: Facts, goal: Form) -> dict[Any, Counter[Any]]:
    table = {}
    pending = [start]
    while pending:
        state = pending.pop()
        if state not in table:
            table[state] = _distributions(schemas, state)
            pending += [after for successors in table[state] for after in successors]
    shown = {state: state | {"goal"} if _is_true(goal, {}, state) else state for state in table}
    return {
        shown[state]: Counter(
            (0, frozenset((shown[after], p) for after, p in successors.items()))
            for successors in distributions
        )
        for state, distributions in table.items()
    }


class _FormMaker:
    """Draws forms over the variables in `scope`. The predicate r is static."""

    def __init__(self, source: Random) -> None:
        self._source = source

    def variables(self) -> dict[str, str]:
        """Returns one or two variables to bind, with their types."""
        names = self._source.sample(_VARIABLES, self._source.choice([1, 1, 2]))
        return {name: self._source.choice(["p", "p", "object", "other"]) for name in names}

    def _term(self, scope: Sequence[str]) -> str:
        if scope and self._source.random() < 0.9:
            return self._source.choice(scope)
        return self._source.choice(_MEMBERS["object"])

    def _changing_atom(self, scope: Sequence[str]) -> Form:
        return ("a",) if self._source.random() < 0.15 else ("p", self._term(scope))

    def condition(self, scope: Sequence[str], depth: int) -> Form:
        """Returns a condition whose free variables are among those in `scope`."""
        if depth == 0:
            pair = (self._source.choice(["r", "r", "="]), self._term(scope), self._term(scope))
            atom = self._changing_atom(scope) if self._source.random() < 0.6 else pair
            return ("not", atom) if self._source.random() < 0.3 else atom
        op = self._source.choice(["exists", "exists", "forall", "and", "and", "or", "imply"])
        if op in ("exists", "forall"):
            variables = self.variables()
            return op, variables, self.condition([*scope, *variables], depth - 1)
        # The shallow operand may come second, where a quantifier's scope has just ended.
        operands = [self.condition(scope, depth - 1), self.condition(scope, 0)]
        return op, *self._source.sample(operands, 2)

    def effect(self, scope: Sequence[str], depth: int) -> Form:
        """Returns an effect whose free variables are among those in `scope`."""
        if depth == 0:
            atom = self._changing_atom(scope)
            return ("not", atom) if self._source.random() < 0.5 else atom
        match self._source.choice(["forall", "forall", "when", "and", "probabilistic"]):
            case "forall":
                variables = self.variables()
                return "forall", variables, self.effect([*scope, *variables], depth - 1)
            case "when":
                condition = self.condition(scope, self._source.randrange(2))
                return "when", condition, self.effect(scope, depth - 1)
            case "and":
                return "and", self.effect(scope, depth - 1), self.effect(scope, 0)
        return "probabilistic", Fraction(1, 4), self.effect(scope, 0)

    def schema(self) -> _Schema:
        """Returns an action schema: its parameters, precondition and effect."""
        parameters = self.variables()
        precondition = self.condition(list(parameters), self._source.choice([0, 1, 2, 2]))
        effect = self.effect(list(parameters), self._source.choice([1, 2, 2]))
        return _Schema(parameters, precondition, effect)


def _written(form: object, source: Random) -> str:
    """PDDL ignores case, so `?X` hides `?x` too."""
    if isinstance(form, dict):
        form = tuple(word for name, kind in form.items() for word in (name, "-", kind))
    if isinstance(form, tuple):
        return f"({' '.join(_written(each, source) for each in form)})"
    return str(form).upper() if source.random() < 0.1 else str(form)


def pddl_quantifiers(product: Product, source: Random) -> None:
    """Checks that the product grounds two random action schemas as the interpreter reads them."""
    maker = _FormMaker(source)
    schemas = [maker.schema() for _ in range(2)]
    goal = maker.condition([], 2)
    objects = _MEMBERS["object"]
    facts = ["a", *(f"p {x}" for x in objects), *(f"r {x} {y}" for x in objects for y in objects)]
    start = [fact for fact in facts if source.random() < 0.5]
    actions = [
        f"(:action {name} :parameters {_written(schema.parameters, source)}\n"
        f"  :precondition {_written(schema.precondition, source)}\n"
        f"  :effect {_written(schema.effect, source)})"
        for name, schema in zip(["a", "r"], schemas, strict=True)
    ]
    init = " ".join(f"({fact})" for fact in start)
    lines = [
        f"(define (domain d) {_DECLARATIONS}",
        *actions,
        f") (define (problem d) (:domain d) (:init {init})",
        f"(:goal {_written(goal, source)}))",
    ]
    text = "\n".join(lines)
    with showing(text):
        # Without its goal the run does not end, and `goal` stays as a label.
        problem = replace(loaded(product, text), goal=None)
        assert isinstance(problem.dynamics, CommandDynamics)
        unchanging = frozenset(problem.dynamics.vocabulary.definitions)
        meant = _behaviour(schemas, frozenset(start), goal)
        expect_behaviour(product, problem, meant, unchanging.union)
