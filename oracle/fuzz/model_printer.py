"""Writes the guarded commands that `networks` draws as PRISM, JANI and PPDDL text.

`model_reading` hands the text to the product's readers, and compares what they return with what was
drawn. These printers share no code with the readers, so a mistake in one is unlikely to be mirrored
in the other. The PRISM and PPDDL printers choose at random among equivalent spellings.

Here *the product* is `nmrdp` itself, the software under test, and not a product MDP.
"""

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
# The levels go on: a negative number binds more tightly than any operator above.
_NEGATIVE_NUMBER = 11
_ATOMIC = 12  # a name, a number or a call, which never needs brackets
_JANI = {"and": "∧", "or": "∨", "not": "¬", "<=": "≤", "mod": "%", "if": "ite"}
_JANI_OPERANDS = {1: ("exp",), 2: ("left", "right"), 3: ("if", "then", "else")}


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
    """Returns the probability and the assignments of each branch of a network's command."""
    return [
        (weight, cast("list[Assign]", own))
        for weight, own in cast("Chance", command.effects[0]).branches
    ]


class PrismPrinter:
    """Writes one network in the PRISM language."""

    def __init__(self, source: Random) -> None:
        self._source = source
        self._definitions = list[str]()

    def text(self, expression: Expression, loosest: int = 0) -> str:
        """Returns the expression, in brackets if it binds more loosely than the level `loosest`.

        Now and then it adds needless brackets, or moves the expression into a definition.
        """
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
        """Returns one spelling of the expression, and the level of its outermost operator."""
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
        # Operators group to the left, but a chain of implications is always bracketed.
        left_level = level + 1 if symbol == "=>" else level
        return f"{self.text(left, left_level)} {symbol} {self.text(right, level + 1)}", level

    def model(self, network: Network) -> str:
        """Returns the whole file, with rewards, labels and definitions anywhere among the
        modules."""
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
        if start == variable.low and self._source.random() >= 0.5:  # PRISM's default
            return f"{variable.name} : {kind};"
        return f"{variable.name} : {kind} init {str(variable.shown(start)).lower()};"


def _jani(expression: Expression) -> Any:
    """Returns the expression as JANI's JSON."""
    value = expression.value
    if isinstance(value, Fraction):
        return {"op": "/", "left": value.numerator, "right": value.denominator}
    if not expression.args:
        return value
    keys = _JANI_OPERANDS[len(expression.args)]
    operands = dict(zip(keys, map(_jani, expression.args), strict=True))
    return {"op": _JANI.get(expression.op, expression.op), **operands}


def _jani_payments(network: Network, label: str | None) -> list[Any]:
    """Returns the assignment of all that an action label (or, for None, a state) earns, if any."""
    terms = []
    for name, item in network.rewards:
        if name == label:
            amount = _jani(cast("Pay", item.effects[0]).amount)
            terms.append({"op": "ite", "if": _jani(item.condition), "then": amount, "else": 0})
    if not terms:
        return []
    total = functools.reduce(lambda a, b: {"op": "+", "left": a, "right": b}, terms)
    return [{"ref": ACCOUNT, "value": total}]


def _jani_variables(network: Network) -> list[Any]:
    """Declares the modules' variables, and a transient one for each label and for the reward."""
    declared = list[Any]()
    for variables, _ in network.modules:
        for each in variables:
            bounded = {
                "kind": "bounded",
                "base": "int",
                "lower-bound": each.low,
                "upper-bound": each.high,
            }
            kind = "bool" if each.is_boolean else bounded
            start = each.shown(network.start[each.name])
            declared.append({"name": each.name, "type": kind, "initial-value": start})
    for name in network.labels:
        declared.append({"name": name, "type": "bool", "transient": True, "initial-value": False})
    declared.append({"name": ACCOUNT, "type": "real", "transient": True, "initial-value": 0})
    return declared


def _jani_edge(label: str, command: Command, payments: list[Any]) -> dict[str, Any]:
    destinations = []
    for weight, assignments in _branches(command):
        updates = [{"ref": each.variable, "value": _jani(each.value)} for each in assignments]
        probability = {"exp": _jani(weight)}
        destinations.append(
            {"location": "l", "probability": probability, "assignments": updates + payments}
        )
    edge = {"location": "l", "guard": {"exp": _jani(command.guard)}, "destinations": destinations}
    return {**edge, "action": label} if label else edge


def _jani_automaton(network: Network, number: int) -> dict[str, Any]:
    """Returns a module as an automaton with one location.

    Each reward must be paid once. So that of an action label goes to the first automaton that has
    the label, and state rewards go to the first automaton of all, as do the network's labels.
    """
    earlier = {label for _, commands in network.modules[:number] for label, _ in commands}
    _, commands = network.modules[number]
    edges = []
    for label, command in commands:
        is_paid_already = bool(label) and label in earlier
        payments = [] if is_paid_already else _jani_payments(network, label)
        edges.append(_jani_edge(label, command, payments))
    values = []
    if number == 0:
        values = _jani_payments(network, None)
        values += [{"ref": name, "value": _jani(test)} for name, test in network.labels.items()]
    return {
        "name": f"m{number}",
        "locations": [{"name": "l", "transient-values": values}],
        "initial-locations": ["l"],
        "edges": edges,
    }


def jani(network: Network) -> str:
    """Returns the network as a JANI file, with an automaton for each module."""
    alphabets = [{label for label, _ in commands} for _, commands in network.modules]
    labels = sorted(set[str]().union(*alphabets) - {""})
    automata = [_jani_automaton(network, number) for number in range(len(network.modules))]
    syncs = [
        {"synchronise": [label if label in own else None for own in alphabets], "result": label}
        for label in labels
    ]
    document = {
        "jani-version": 1,
        "name": "drawn",
        "type": "dtmc" if network.is_chain else "mdp",
        "actions": [{"name": each} for each in labels],
        "variables": _jani_variables(network),
        "automata": automata,
        "system": {"elements": [{"automaton": each["name"]} for each in automata], "syncs": syncs},
    }
    return json.dumps(document, indent=1)


class PddlPrinter:
    """Writes a planning problem as PPDDL, in ways that exercise a reader's grounding.

    The fact f2 becomes the atom `(on f2)`. A mention of it may instead use the action's parameter
    or a quantified variable, which an equality or the static predicate `is` pins to f2.
    """

    def __init__(self, source: Random) -> None:
        self._source = source
        self._parameter = ""

    def _fact(self, name: str, form: str, quantified: list[str]) -> str:
        """Returns a mention of a fact, put into the template `form`.

        Each template in `quantified` takes a test that pins `?v` to the fact, and a mention of
        `?v`.
        """
        plain = form.format(f"(on {'?p' if name == self._parameter else name})")
        picks = self._source.choice([f"(is {name} ?v)", f"(= ?v {name.upper()})"])
        return self._source.choice(
            [plain, plain, *(each.format(picks, form.format("(on ?v)")) for each in quantified)]
        )

    def condition(self, test: Expression) -> str:
        """Returns a Boolean expression over the facts as a PDDL condition."""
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
        """Returns the domain and the problem, as one text."""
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
