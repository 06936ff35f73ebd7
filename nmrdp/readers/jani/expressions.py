"""Turns JANI's expressions into typed `Expression`s, in a lexical scope of names.

With a constant N of 3, `{"op": "<", "left": "x", "right": "N"}` becomes `x < 3`. Constants are
replaced by their values and function calls by the functions' bodies, so only variables remain.
"""

import math
from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from nmrdp.model import InputError, exact
from nmrdp.model.expressions import MAX_DEPTH, Expression, Kind, constant
from nmrdp.readers.arithmetic import as_constant, as_real, make, of_kind
from nmrdp.readers.jani.document import JsonNode
from nmrdp.readers.names import nearest_name

# JANI's operators, with their names in `nmrdp.readers.arithmetic`.
BINARY = {
    "∨": "or", "∧": "and", "⇒": "=>", "=": "=", "≠": "!=", "<": "<", "≤": "<=", ">": ">", "≥": ">=",
    "%": "mod", **{op: op for op in ("+", "-", "*", "/", "pow", "log", "min", "max")},
}  # fmt: skip
_UNARY = {"¬": "not", **{op: op for op in ("floor", "ceil", "abs", "sgn", "trc")}}
_UNSUPPORTED = {
    **dict.fromkeys(("aa", "av", "ac"), "arrays"),
    **dict.fromkeys(
        ("Pmin", "Pmax", "Emin", "Emax", "Smin", "Smax", "filter"), "nested properties"
    ),
    "der": "derivatives",
    "nondet": "nondeterministic selections",
}
_ASSOCIATIVE = ("∧", "∨", "+", "min", "max")
_MAX_CALLS = 1_000_000  # inlining functions that call functions can take exponential time

# What a name stands for. A function is called only if the name is used, so it may fail until then.
Meaning = Expression | Callable[[], Expression]


def kind_of(declared: JsonNode) -> Kind:
    """Returns the basic type of a JANI type, such as "int" for a bounded integer."""
    name = declared.value
    if isinstance(name, dict) and name.get("kind") == "bounded":
        name = name.get("base")
    if name in ("bool", "int", "real"):
        kind: Kind = name
        return kind
    if isinstance(name, dict):
        name = name.get("kind")
    feature = " (clocks)" if name == "clock" else ""
    raise declared.unsupported(f"variables of the type {str(name)[:40]}{feature}")


@dataclass
class _Effort:
    """The counters that all scopes of one model share, to enforce the limits."""

    depth: int = 0
    calls: int = 0


class Scope:
    """The names visible in the model, an automaton or a function, with those of `outer`."""

    def __init__(self, outer: "Scope | None" = None) -> None:
        self.meanings: ChainMap[str, Meaning] = outer.meanings.new_child() if outer else ChainMap()
        # Each function's declaration, with the scope in which it was declared.
        self.functions: ChainMap[str, tuple[JsonNode, Scope]] = (
            outer.functions.new_child() if outer else ChainMap()
        )
        self._effort: _Effort = outer._effort if outer else _Effort()

    def declare(self, name: JsonNode, meaning: Meaning) -> None:
        """Adds a constant or a variable. It may not hide one of an outer scope."""
        if name.text in self.meanings:
            raise name.error(f"{name.text} is declared twice")
        self.meanings[name.text] = meaning

    def declare_functions(self, owner: JsonNode) -> None:
        """Adds the functions of a model or an automaton."""
        for name, function in owner.by_name("functions").items():
            self.functions[name] = (function, self)

    def typed(self, node: JsonNode, kind: Kind, what: str) -> Expression:
        """Returns the node's expression, which must be of this type. An error calls it `what`."""
        try:
            return of_kind(self.expression(node), kind, what)
        except InputError as error:
            raise _placed(error, node) from None

    def value(self, node: JsonNode, kind: Kind, what: str) -> Any:
        """Returns the node's value, which must be a constant of this type."""
        try:
            return as_constant(self.expression(node), kind, what)
        except InputError as error:
            raise _placed(error, node) from None

    def expression(self, node: JsonNode) -> Expression:
        """Returns the node's expression, with names resolved and operands type-checked."""
        self._effort.depth += 1
        try:
            if self._effort.depth > MAX_DEPTH:
                raise InputError(
                    f"expressions or functions are nested deeper than the limit of {MAX_DEPTH}"
                )
            return self._operator(node) if isinstance(node.value, dict) else self._leaf(node.value)
        except InputError as error:
            raise _placed(error, node) from None
        finally:
            self._effort.depth -= 1

    def _leaf(self, value: object) -> Expression:
        if isinstance(value, bool | int | Fraction):
            return constant(value)
        if not isinstance(value, str):
            raise InputError(f"expected an expression, found {str(value)[:40]}")
        if value not in self.meanings:
            raise InputError(f"{value} is not declared{nearest_name(value, self.meanings)}")
        meaning = self.meanings[value]
        return meaning if isinstance(meaning, Expression) else meaning()

    def _operator(self, node: JsonNode) -> Expression:
        op = node.op
        if op in BINARY:
            args = [self.expression(operand) for operand in _binary_operands(node, op)]
            return _power(*args) if op == "pow" else make(BINARY[op], *args)
        if op in _UNARY:
            return make(_UNARY[op], self.expression(node.only("op", "exp")["exp"]))
        if op == "ite":
            return make("if", *[self.expression(each) for each in _conditional_operands(node)])
        if op == "call":
            return self._call(node.only("op", "function", "args"))
        if "constant" in node and node["constant"].value in ("e", "π"):
            return constant(exact(math.e if node["constant"].value == "e" else math.pi))
        other = "samples from distributions" if "distribution" in node else "expressions like this"
        feature = _UNSUPPORTED.get(op, other)
        raise node.unsupported(f"{feature} ({op[:40]})" if op else feature)

    def _call(self, node: JsonNode) -> Expression:
        """Inlines a call. The body sees its parameters, and the names where it was declared."""
        name = node["function"].text
        args = [self.expression(each) for each in node["args"]]
        if name not in self.functions:
            raise InputError(f"the function {name} is not declared")
        self._effort.calls += 1
        if self._effort.calls > _MAX_CALLS:
            raise InputError(f"functions are called more often than the limit of {_MAX_CALLS:,}")
        function, home = self.functions[name]
        parameters = function.by_name("parameters")
        if len(parameters) != len(args):
            raise InputError(f"{name} takes {len(parameters)} arguments, found {len(args)}")
        inside = Scope(home)
        inside.meanings.update(zip(parameters, args, strict=True))
        return inside.expression(function["body"])


def _placed(error: InputError, node: JsonNode) -> InputError:
    """Gives an error the node's place if it has none. `located` would find that place up front."""
    return error if error.where else node.error(error.cause)


def _binary_operands(node: JsonNode, op: str) -> list[JsonNode]:
    """Returns the operands from left to right. `(a + b) + c` has three, so it does not nest."""
    operands = []
    pending = [node]
    while pending:
        current = pending.pop()
        if current is node or (op in _ASSOCIATIVE and current.op == op):
            current.only("op", "left", "right")
            pending += [current["right"], current["left"]]
        else:
            operands.append(current)
    return operands


def _conditional_operands(node: JsonNode) -> list[JsonNode]:
    """Returns `test, branch, ..., otherwise` for a chain of if-then-else."""
    operands = []
    while node.op == "ite":
        node.only("op", "if", "then", "else")
        operands += [node["if"], node["then"]]
        node = node["else"]
    return [*operands, node]


def _power(base: Expression, exponent: Expression) -> Expression:
    """JANI allows a negative power of an integer, so the base is made real if that may happen."""
    is_never_negative = exponent.op == "constant" and exponent.value >= 0
    return make("pow", base if is_never_negative else as_real(base), exponent)
