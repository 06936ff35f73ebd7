"""Reads a JANI file's properties: one Pmin, Pmax, Emin or Emax, perhaps with a threshold.

    {"name": "win", "expression":
      {"op": "filter", "fun": "values", "states": {"op": "initial"},
       "values": {"op": "Pmax", "exp": {"op": "F", "exp": "won"}}}}

This is PRISM's `Pmax=? [F won]`. `nmrdp.readers.properties` turns it into a problem for the
planner. Other kinds of property are refused by name, but only when they are asked.

An expected reward names an expression to accumulate, on each step or on leaving each state. It is
expressed by weights on *accounts*: the totals of the model's transient variables, and two more
that are added for the property.
"""

import functools
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from nmrdp.model import CommandDynamics, Problem
from nmrdp.model.commands import ON_EXIT, Pay
from nmrdp.model.expressions import MAX_DEPTH, Expression
from nmrdp.model.query import COMPARISONS, Query
from nmrdp.readers import properties
from nmrdp.readers.arithmetic import ONE
from nmrdp.readers.checks import located
from nmrdp.readers.jani.document import JsonNode
from nmrdp.readers.jani.expressions import BINARY, Scope
from nmrdp.readers.jani.model import JaniModel
from nmrdp.readers.properties import PathFormula
from nmrdp.readers.source import Source

_TEMPORAL = ("U", "W", "R", "F", "G")
_CONNECTIVES = {"¬": "not", "∧": "and", "∨": "or", "⇒": "=>"}
_OPTIMA = ("Pmin", "Pmax", "Emin", "Emax")
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
# Over the one initial state, each of these filters gives that state's value.
_FILTERS = ("values", "min", "max", "sum", "avg", "∀", "∃")
# Keys and operators of features that we do not read.
_UNSUPPORTED = {
    "reward-bounds": "reward bounds",
    "time-bounds": "time bounds",
    "time-instant": "time bounds",
    "reward-instants": "reward bounds",
    **dict.fromkeys(("Smin", "Smax"), "long-run averages"),
    **dict.fromkeys("∀∃", "CTL's quantifiers"),
    "Multi": "multi-objective properties",
}
_STEP_ACCOUNT = "(the property's)"  # is paid 1 at each step
_EXIT_ACCOUNT = _STEP_ACCOUNT + ON_EXIT  # is paid the property's expression in each state


def read_jani(text: str, file: str, constants: Mapping[str, object]) -> Source:
    """Reads a model with its properties. `constants` gives values to its open constants."""
    root = JsonNode.parse(text, file)
    model = JaniModel(root, constants)
    reader = _PropertyReader(model)
    named = {
        name: functools.partial(reader.ask, name, node)
        for name, node in root.by_name("properties").items()
    }
    return Source(model.problem, named)


class _PropertyReader:
    def __init__(self, model: JaniModel) -> None:
        assert isinstance(model.problem.dynamics, CommandDynamics)
        self._problem = model.problem
        self._dynamics = model.problem.dynamics
        self._scope = model.scope
        self._transients = model.transients

    def ask(self, name: str, declared: JsonNode) -> Problem:
        """Returns the problem that asks the declared property of the model."""
        node = declared["expression"]
        if node.op == "filter":
            if node["states"].op != "initial" or node["fun"].text not in _FILTERS:
                raise node.unsupported("filters other than of the initial state's value")
            node = node["values"]
        node, query = self._split_threshold(node, name)
        if node.op not in _OPTIMA:
            others = "properties other than one Pmin, Pmax, Emin or Emax"
            raise node.unsupported(_UNSUPPORTED.get(node.op, others))
        direction = node.op[1:]
        with located(declared.where):
            if node.op.startswith("E"):
                return self._expectation(node, query, direction)
            formula = self._path(node.only("op", "exp")["exp"], 0)
            return properties.probability(self._problem, query, direction, formula)

    def _split_threshold(self, node: JsonNode, name: str) -> tuple[JsonNode, Query]:
        """Splits `Pmin(...) ≥ 0.9` or `0.9 ≤ Pmin(...)` into the operator and the comparison."""
        comparison = BINARY.get(node.op, "")
        if comparison not in COMPARISONS:
            return node, Query(name)
        optimum = node["left"]
        bound = node["right"]
        if bound.op in _OPTIMA:
            optimum, bound = bound, optimum
            comparison = _MIRRORED[comparison]
        threshold = self._scope.value(bound, "real", "a threshold")
        return optimum, Query(name, comparison=comparison, threshold=threshold)

    def _path(self, node: JsonNode, depth: int) -> PathFormula:
        op = _CONNECTIVES.get(node.op, node.op)
        is_path_operator = op in _TEMPORAL or op in _CONNECTIVES.values()
        # A formula that is too deep is read as a condition too, and is refused there.
        if depth > MAX_DEPTH or not is_path_operator or not _has_temporal_operator(node):
            return self._scope.typed(node, "bool", "a condition")
        keys = ["exp"] if op in ("F", "G", "not") else ["left", "right"]
        _check_keys(node, "op", "step-bounds", *keys)
        first, last = self._interval(node)
        args = [self._path(node[key], depth + 1) for key in keys]
        return properties.path(op, *args, first=first, last=last)

    def _interval(self, node: JsonNode) -> tuple[int, int | None]:
        """Returns the first and last step that an operator allows. None means no last step."""
        first = 0
        last = None
        if "step-bounds" not in node:
            return first, last
        bounds = node["step-bounds"].only("lower", "upper", "lower-exclusive", "upper-exclusive")
        if "lower" in bounds:
            first = self._steps(bounds["lower"])
            if bounds.value.get("lower-exclusive") is True:
                first += 1
        if "upper" in bounds:
            last = self._steps(bounds["upper"])
            if bounds.value.get("upper-exclusive") is True:
                last -= 1
        return first, last

    def _steps(self, node: JsonNode) -> int:
        steps: int = self._scope.value(node, "int", "a step bound")
        if steps < 0:
            raise node.error(f"a step bound must not be negative, found {steps}")
        return steps

    def _expectation(self, node: JsonNode, query: Query, direction: str) -> Problem:
        """Reads Emin or Emax: until a condition ("reach"), for some steps, or for ever."""
        _check_keys(node, "op", "exp", "accumulate", "reach", "step-instant")
        occasions = {each.text for each in node.optional_list("accumulate")}
        if not occasions:
            raise node.unsupported("instantaneous rewards")
        if not occasions <= {"steps", "exit"}:
            raise node.unsupported("rewards that accumulate over time")
        if "reach" in node and "step-instant" in node:
            raise node.unsupported("rewards with both reach and step-instant")
        problem, weights = self._accumulating(node["exp"], occasions)
        if "reach" not in node:
            steps = self._steps(node["step-instant"]) if "step-instant" in node else None
            return properties.cumulative(problem, query, direction, weights, steps)
        formula = properties.path("F", self._scope.typed(node["reach"], "bool", "reach"))
        counts_steps = weights == {_STEP_ACCOUNT: 1}
        return properties.expectation(
            problem, query, direction, formula, None if counts_steps else weights
        )

    def _accumulating(
        self, reward: JsonNode, occasions: set[str]
    ) -> tuple[Problem, dict[str, Fraction]]:
        """Returns the model with the property's accounts, and the weights that give the reward."""
        effects = list(self._dynamics.stage_effects)
        weights = {}
        if "exit" in occasions:
            effects.append(Pay(_EXIT_ACCOUNT, self._scope.typed(reward, "real", "a reward")))
            weights[_EXIT_ACCOUNT] = Fraction(1)
        if "steps" in occasions:
            effects.append(Pay(_STEP_ACCOUNT, ONE))
            weights |= self._step_weights(reward)
        dynamics = replace(self._dynamics, stage_effects=tuple(effects))
        return replace(self._problem, dynamics=dynamics), weights

    def _step_weights(self, reward: JsonNode) -> dict[str, Fraction]:
        """Returns the coefficients of a reward like `2 * time + 1`, which must be linear."""
        scope = Scope(self._scope)
        for name in self._transients:  # they stay as names, not as their values in a state
            scope.meanings[name] = Expression("variable", "real", (), name)
        weights = defaultdict[str, Fraction](Fraction)

        def add(term: Expression, coefficient: Fraction) -> None:
            constants = [arg for arg in term.args if arg.op == "constant"]
            if term.op == "constant":
                weights[_STEP_ACCOUNT] += coefficient * term.value
            elif term.op == "variable" and term.value in self._dynamics.accounts:
                weights[term.value] += coefficient
            elif term.op == "*" and len(constants) == 1:
                [factor] = constants
                [other] = [arg for arg in term.args if arg is not factor]
                add(other, coefficient * factor.value)
            elif term.op == "+":
                for arg in term.args:
                    add(arg, coefficient)
            elif term.op == "-":
                add(term.args[0], coefficient)
                add(term.args[1], -coefficient)
            else:
                raise reward.unsupported(
                    "rewards of steps other than sums of transient variables that start at 0"
                )

        add(scope.typed(reward, "real", "a reward"), Fraction(1))
        return dict(weights)


def _check_keys(node: JsonNode, *allowed: str) -> None:
    """Refuses any other key, and names the feature that it belongs to where that is known."""
    for key, feature in _UNSUPPORTED.items():
        if key in node:
            raise node[key].unsupported(feature)
    node.only(*allowed)


def _has_temporal_operator(node: JsonNode) -> bool:
    pending = [node.value]
    for value in pending:
        if isinstance(value, dict):
            if value.get("op") in _TEMPORAL:
                return True
            pending += value.values()
    return False
