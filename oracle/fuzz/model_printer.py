"""Writes guarded commands as PRISM, JANI and PPDDL. It shares nothing with their readers."""

import functools
import json
from fractions import Fraction
from random import Random
from typing import Any, cast

from nmrdp.model import CommandDynamics
from nmrdp.model.commands import Assign, Chance, Command, Effects, Pay, Variable, When
from nmrdp.model.expressions import ALWAYS, Expression

from .networks import ACCOUNT, Network

# PRISM's manual lists its operators in this order, loosest first.
_LEVELS = {
    "?": 0,
    "=>": 1,
    "<=>": 2,
    "|": 3,
    "&": 4,
    "!": 5,
    "=": 6,
    "!=": 6,
    "<": 7,
    "<=": 7,
    ">": 7,
    ">=": 7,
    "+": 8,
    "-": 8,
    "*": 9,
    "/": 9,
    "^": 10,
}
_NEGATIVE_NUMBER = 11
_ATOMIC = 12  # a name, a number or a call, which never needs brackets
_JANI = {"and": "∧", "or": "∨", "not": "¬", "<=": "≤", "mod": "%"}


def _leaf(expression: Expression) -> tuple[str, int]:
    """Returns a constant or a variable in PRISM's syntax, with its level of precedence."""
    text = str(expression.value)
    if expression.op == "constant":
        text = text.lower()
    if "/" in text:
        return text, _LEVELS["/"]
    if expression.kind == "real":
        text += ".0"
    return text, _NEGATIVE_NUMBER if "-" in text else _ATOMIC


def _branches(command: Command) -> list[tuple[Expression, list[Assign]]]:
    return [
        (weight, cast("list[Assign]", own))
        for weight, own in cast("Chance", command.effects[0]).branches
    ]


class PrismPrinter:
    def __init__(self, source: Random) -> None:
        self._source = source
        self._definitions = list[str]()

    def text(self, expression: Expression, loosest: int = 0) -> str:
        text, level = self._spelled(expression)
        if self._source.random() < 0.08:
            kind = {"bool": "bool", "int": "int", "real": "double"}[expression.kind]
            name = f"d{len(self._definitions)}"
            keyword = f"const {kind}" if expression.op == "constant" else "formula"
            self._definitions.insert(
                self._source.randint(0, len(self._definitions)), f"{keyword} {name} = {text};"
            )
            return name
        return f"({text})" if level < loosest or self._source.random() < 0.1 else text

    def _spelled(self, expression: Expression) -> tuple[str, int]:
        op = expression.op
        args = expression.args
        varies = self._source.random() < 0.5
        if not args:
            return _leaf(expression)
        if op == "if":
            return f"{self.text(args[0], 1)} ? {self.text(args[1], 1)} : {self.text(args[2])}", 0
        if op == "not" and not (varies and args[0].op == "="):
            return "!" + self.text(args[0], _LEVELS["!"]), _LEVELS["!"]
        if op in ("min", "max", "floor", "mod") or (op == "pow" and varies):
            opening = self._source.choice([f"{op}(", f"func({op}, "])
            return f"{opening}{', '.join(map(self.text, args))})", _ATOMIC
        symbol = {"and": "&", "or": "|", "not": "!=", "pow": "^"}.get(op, op)
        left, right = args[0].args if op == "not" else args
        if varies and op in ("<", "<="):
            symbol, left, right = symbol.replace("<", ">"), right, left
        elif varies and op == "or" and left.op == "not":
            symbol = "=>"
            left = left.args[0]
        elif varies and op == "=" and left.kind == "bool":
            symbol = "<=>"
        level = _LEVELS[symbol]
        return (
            f"{self.text(left, level + (symbol == '=>'))} {symbol} {self.text(right, level + 1)}",
            level,
        )

    def model(self, network: Network) -> str:
        parts = []
        for number, (variables, commands) in enumerate(network.modules):
            lines = [self._declaration(each, network.start[each.name]) for each in variables]
            for label, command in commands:
                updates = [
                    f"{self.text(weight, 1)} : "
                    + (" & ".join(f"({a.variable}'={self.text(a.value)})" for a in own) or "true")
                    for weight, own in _branches(command)
                ]
                lines.append(f"[{label}] {self.text(command.guard)} -> {' + '.join(updates)};")
            parts.append("\n  ".join([f"module m{number}", *lines]) + "\nendmodule")
        items = [
            f"{'' if label is None else f'[{label}]'} {self.text(item.condition, 1)} : "
            f"{self.text(cast('Pay', item.effects[0]).amount)};"
            for label, item in network.rewards
        ]
        others = [" ".join([f'rewards "{ACCOUNT}"', *items, "endrewards"])]
        others += [
            f'label "{name}" = {self.text(test)}; // {name}'
            for name, test in network.labels.items()
        ]
        for other in others + self._definitions:
            parts.insert(self._source.randint(0, len(parts)), other)
        return "\n".join(["dtmc" if network.is_chain else "mdp", *parts])

    def _declaration(self, variable: Variable, start: int) -> str:
        kind = "bool" if variable.is_boolean else f"[{variable.low}..{variable.high}]"
        given = f" init {str(variable.shown(start)).lower()}"
        is_given = start != variable.low or self._source.random() < 0.5
        return f"{variable.name} : {kind}{given * is_given};"


def _jani(expression: Expression) -> Any:
    op = expression.op
    args = list(map(_jani, expression.args))
    if isinstance(expression.value, Fraction):
        return {
            "op": "/",
            "left": expression.value.numerator,
            "right": expression.value.denominator,
        }
    keys = [(), ("exp",), ("left", "right"), ("if", "then", "else")][len(args)]
    return (
        {"op": "ite" if op == "if" else _JANI.get(op, op), **dict(zip(keys, args, strict=True))}
        if args
        else expression.value
    )


def jani(network: Network) -> str:
    """The rewards of a label go with the first automaton that has it; those of states, with its
    location."""

    def paid(label: str | None) -> list[Any]:
        terms = [
            {
                "op": "ite",
                "if": _jani(item.condition),
                "then": _jani(cast("Pay", item.effects[0]).amount),
                "else": 0,
            }
            for name, item in network.rewards
            if name == label
        ]
        return (
            [
                {
                    "ref": ACCOUNT,
                    "value": functools.reduce(
                        lambda a, b: {"op": "+", "left": a, "right": b}, terms
                    ),
                }
            ]
            if terms
            else []
        )

    has = [{label for label, _ in commands} for _, commands in network.modules]
    labels = sorted(set[str]().union(*has) - {""})
    automata = []
    variables = list[Any]()
    for number, (own, commands) in enumerate(network.modules):
        for each in own:
            kind = (
                "bool"
                if each.is_boolean
                else {
                    "kind": "bounded",
                    "base": "int",
                    "lower-bound": each.low,
                    "upper-bound": each.high,
                }
            )
            variables.append(
                {
                    "name": each.name,
                    "type": kind,
                    "initial-value": each.shown(network.start[each.name]),
                }
            )
        edges = []
        for label, command in commands:
            pays = (
                paid(label)
                if not (label and any(label in before for before in has[:number]))
                else []
            )
            destinations = [
                {
                    "location": "l",
                    "probability": {"exp": _jani(weight)},
                    "assignments": [{"ref": a.variable, "value": _jani(a.value)} for a in made]
                    + pays,
                }
                for weight, made in _branches(command)
            ]
            edges.append(
                {
                    "location": "l",
                    "guard": {"exp": _jani(command.guard)},
                    "destinations": destinations,
                }
                | ({"action": label} if label else {})
            )
        values = (
            []
            if number
            else paid(None)
            + [{"ref": name, "value": _jani(test)} for name, test in network.labels.items()]
        )
        automata.append(
            {
                "name": f"m{number}",
                "locations": [{"name": "l", "transient-values": values}],
                "initial-locations": ["l"],
                "edges": edges,
            }
        )
    variables += [
        {"name": name, "type": "bool", "transient": True, "initial-value": False}
        for name in network.labels
    ]
    variables.append({"name": ACCOUNT, "type": "real", "transient": True, "initial-value": 0})
    syncs = [
        {"synchronise": [label if label in own else None for own in has], "result": label}
        for label in labels
    ]
    system = {"elements": [{"automaton": each["name"]} for each in automata], "syncs": syncs}
    head = {
        "jani-version": 1,
        "name": "drawn",
        "type": "dtmc" if network.is_chain else "mdp",
        "actions": [{"name": each} for each in labels],
    }
    return json.dumps(
        head | {"variables": variables, "automata": automata, "system": system}, indent=1
    )


class PddlPrinter:
    """Fact f2 is `(on f2)`. Any mention may go through a parameter or a quantifier, and a static
    predicate that singles the object out."""

    def __init__(self, source: Random) -> None:
        self._source = source
        self._parameter = ""

    def _fact(self, name: str, form: str, quantified: list[str]) -> str:
        plain = form.format(f"(on {'?p' if name == self._parameter else name})")
        picks = self._source.choice([f"(is {name} ?v)", f"(= ?v {name.upper()})"])
        return self._source.choice(
            [plain, plain, *(each.format(picks, form.format("(on ?v)")) for each in quantified)]
        )

    def condition(self, test: Expression) -> str:
        if test.op == "variable":
            return self._fact(
                test.value,
                "{}",
                ["(exists (?v - thing) (and {} {}))", "(forall (?v) (imply {} {}))"],
            )
        return f"({test.op} {' '.join(map(self.condition, test.args))})"

    def _effects(self, effects: Effects) -> str:
        return f"(and {' '.join(map(self._effect, effects))})"

    def _effect(self, effect: Assign | Pay | When | Chance) -> str:
        if isinstance(effect, Assign):
            return self._fact(
                effect.variable,
                "{}" if effect.value is ALWAYS else "(not {})",
                ["(forall (?v - (either fact thing)) (when {} {}))"],
            )
        if isinstance(effect, Pay):
            amount = effect.amount.value
            return self._source.choice(
                [
                    f"(increase (reward) {amount})",
                    f"(decrease reward {-amount})",
                    f"(increase (total-cost) {-amount})",
                ]
            )
        if isinstance(effect, When):
            return f"(when {self.condition(effect.condition)} {self._effects(effect.effects)})"
        branches = (f"{weight.value} {self._effects(own)}" for weight, own in effect.branches)
        return f"(probabilistic {' '.join(branches)})"

    def problem(self, dynamics: CommandDynamics, goal: Expression) -> str:
        names = [each.name for each in dynamics.variables]
        actions = []
        for move in dynamics.moves:
            self._parameter = self._source.choice(names)
            command = move.parts[0][0]
            precondition = f"(and (is {self._parameter} ?p) {self.condition(command.guard)})"
            actions.append(
                f"(:action {move.name} :parameters (?p - fact)\n :precondition {precondition} ; "
                f"note\n :effect {self._effects(command.effects)})"
            )
        self._parameter = ""
        starts = [
            f"{p} (and {' '.join(f'(on {n})' for n, true in zip(names, own, strict=True) if true)})"
            for own, p in dynamics.starts
        ]
        return (
            f"(define (domain d) (:types fact - thing) (:constants {' '.join(names)} - fact)\n"
            f"(:predicates (on ?f - fact) (is ?f ?g - fact))\n{' '.join(actions)})\n"
            f"(define (problem p) (:domain d) (:init {' '.join(f'(is {n} {n})' for n in names)}\n"
            f"(probabilistic {' '.join(starts)})) (:goal {self.condition(goal)}))"
        )
