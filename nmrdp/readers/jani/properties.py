"""The properties of a JANI file."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from nmrdp.model import CommandDynamics, Problem
from nmrdp.model.commands import ON_EXIT, Pay
from nmrdp.model.expressions import MAX_DEPTH, Expression
from nmrdp.model.query import COMPARISONS, Query
from nmrdp.readers import properties
from nmrdp.readers.checks import located
from nmrdp.readers.jani.document import JsonNode
from nmrdp.readers.jani.expressions import BINARY, Scope
from nmrdp.readers.jani.model import JaniModel
from nmrdp.readers.properties import PathFormula
from nmrdp.readers.source import Source

_TEMPORAL = ("U", "W", "R", "F", "G")
_OPTIMA = ("Pmin", "Pmax", "Emin", "Emax")
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_UNSUPPORTED = {
    "reward-bounds": "reward bounds",
    "time-bounds": "time bounds",
    "time-instant": "time bounds",
    "reward-instants": "reward bounds",
    **dict.fromkeys(("Smin", "Smax"), "long-run averages"),
    **dict.fromkeys("∀∃", "CTL's quantifiers"),
    "Multi": "multi-objective properties",
}
_OWN_ACCOUNT = "(the property's)"


def read_jani(text: str, file: str, constants: Mapping[str, object]) -> Source:
    root = JsonNode.of(text, file)
    model = JaniModel(root, constants)
    named = root.by_name("properties")
    return Source(
        model.problem,
        {name: functools.partial(_Reader(model).ask, name, node) for name, node in named.items()},
    )


class _Reader:
    def __init__(self, model: JaniModel) -> None:
        self._model = model
        self._names = model.names

    def ask(self, name: str, declared: JsonNode) -> Problem:
        node = declared["expression"]
        query = Query(name)
        if node.op == "filter":  # over one state, these all give that state's value
            if node["states"].op != "initial" or node["fun"].text not in (
                "values",
                "min",
                "max",
                "sum",
                "avg",
                "∀",
                "∃",
            ):
                raise node.unsupported("filters other than of the initial state's value")
            node = node["values"]
        if (relation := BINARY.get(node.op, "")) in COMPARISONS:
            node, other = node["left"], node["right"]
            if other.op in _OPTIMA:
                node, other, relation = other, node, _MIRRORED[relation]
            query = replace(
                query,
                comparison=relation,
                threshold=self._names.value(other, "real", "a threshold"),
            )
        if node.op not in _OPTIMA:
            raise node.unsupported(
                _UNSUPPORTED.get(node.op, "properties other than one Pmin, Pmax, Emin or Emax")
            )
        with located(declared.where):
            if node.op.startswith("P"):
                return properties.probability(
                    self._model.problem,
                    query,
                    node.op[1:],
                    self._path(node.only("op", "exp")["exp"], 0),
                )
            return self._expectation(
                self._checked(node).only("op", "exp", "accumulate", "reach", "step-instant"), query
            )

    def _checked(self, node: JsonNode) -> JsonNode:
        for key in (each for each in _UNSUPPORTED if each in node):
            raise node[key].unsupported(_UNSUPPORTED[key])
        return node

    def _is_temporal(self, node: JsonNode) -> bool:
        pending = [node.value]
        for each in pending:
            if isinstance(each, dict):
                if each.get("op") in _TEMPORAL:
                    return True
                pending += each.values()
        return False

    def _path(self, node: JsonNode, depth: int) -> PathFormula:
        op = {"¬": "not", "∧": "and", "∨": "or", "⇒": "=>"}.get(node.op, node.op)
        if (
            depth > MAX_DEPTH
            or op not in (*_TEMPORAL, "not", "and", "or", "=>")
            or not self._is_temporal(node)
        ):
            return self._names.typed(node, "bool", "a condition")
        keys = ["exp"] if op in ("F", "G", "not") else ["left", "right"]
        first = 0
        last = None
        if "step-bounds" in self._checked(node).only("op", "step-bounds", *keys):
            bounds = node["step-bounds"].only(
                "lower", "upper", "lower-exclusive", "upper-exclusive"
            )
            first = (
                self._steps(bounds["lower"]) + (bounds.value.get("lower-exclusive") is True)
                if "lower" in bounds
                else 0
            )
            last = (
                self._steps(bounds["upper"]) - (bounds.value.get("upper-exclusive") is True)
                if "upper" in bounds
                else None
            )
        return properties.path(
            op, *[self._path(node[key], depth + 1) for key in keys], first=first, last=last
        )

    def _steps(self, node: JsonNode) -> int:
        steps: int = self._names.value(node, "int", "a step bound")
        if steps < 0:
            raise node.error(f"a step bound must not be negative, found {steps}")
        return steps

    def _expectation(self, node: JsonNode, query: Query) -> Problem:
        when = {each.text for each in node.each("accumulate")}
        if not when or not when <= {"steps", "exit"}:
            raise node.unsupported(
                "rewards that accumulate over time" if when else "instantaneous rewards"
            )
        if "reach" in node and "step-instant" in node:
            raise node.unsupported("rewards with both reach and step-instant")
        problem = self._model.problem
        account_weights = dict[str, Fraction]()
        way = node.op[1:]
        assert isinstance(problem.dynamics, CommandDynamics)
        stage = list(problem.dynamics.stage_effects)
        if "exit" in when:
            stage.append(
                Pay(_OWN_ACCOUNT + ON_EXIT, self._names.typed(node["exp"], "real", "a reward"))
            )
            account_weights[_OWN_ACCOUNT + ON_EXIT] = Fraction(1)
        if "steps" in when:
            account_weights |= self._on_steps(node["exp"])
            stage.append(Pay(_OWN_ACCOUNT, Expression("constant", "int", (), 1)))
        problem = replace(problem, dynamics=replace(problem.dynamics, stage_effects=tuple(stage)))
        if "reach" not in node:
            return properties.cumulative(
                problem,
                query,
                way,
                account_weights,
                self._steps(node["step-instant"]) if "step-instant" in node else None,
            )
        wanted = properties.path("F", self._names.typed(node["reach"], "bool", "reach"))
        return properties.expectation(
            problem,
            query,
            way,
            wanted,
            None if account_weights == {_OWN_ACCOUNT: 1} else account_weights,
        )

    def _on_steps(self, node: JsonNode) -> dict[str, Fraction]:
        """The weights of a sum of transient variables, and of a constant."""
        assert isinstance(self._model.problem.dynamics, CommandDynamics)
        accounts = self._model.problem.dynamics.accounts
        names = Scope(self._names)
        names.meanings.update(
            {name: Expression("variable", "real", (), name) for name in self._model.transients}
        )

        def weights(term: Expression) -> list[tuple[str, Fraction]]:
            factors = [each for each in term.args if each.op == "constant"]
            if term.op == "constant" or (term.op == "variable" and term.value in accounts):
                return [
                    (_OWN_ACCOUNT, Fraction(term.value))
                    if term.op == "constant"
                    else (term.value, Fraction(1))
                ]
            if term.op == "*" and len(factors) == 1:
                return [
                    (name, factors[0].value * w)
                    for name, w in weights(term.args[term.args[0] is factors[0]])
                ]
            if term.op in ("+", "-"):
                return [
                    (name, -w if at and term.op == "-" else w)
                    for at, arg in enumerate(term.args)
                    for name, w in weights(arg)
                ]
            raise node.unsupported(
                "rewards of steps other than sums of transient variables that start at 0"
            )

        terms = weights(names.typed(node, "real", "a reward"))
        return {
            name: sum((w for other, w in terms if other == name), Fraction()) for name, _ in terms
        }
