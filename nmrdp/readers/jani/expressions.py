"""JANI's expressions, with constants and functions replaced."""

import math
from collections import ChainMap
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from nmrdp.model import InputError, exact
from nmrdp.model.expressions import MAX_DEPTH, Expression, Kind, constant
from nmrdp.readers.arithmetic import as_constant, make, of_kind
from nmrdp.readers.jani.document import JsonNode
from nmrdp.readers.names import nearest_name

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
_MOST_CALLS = 1_000_000

Meaning = Expression | Callable[[], Expression]  # worked out when it is used


def kind_of(declared: JsonNode) -> Kind:
    name = (
        declared.value.get("base")
        if isinstance(declared.value, dict) and declared.value.get("kind") == "bounded"
        else declared.value
    )
    if name in ("bool", "int", "real"):
        kind: Kind = name
        return kind
    name = name.get("kind") if isinstance(name, dict) else name
    raise declared.unsupported(
        f"variables of the type {str(name)[:40]}" + " (clocks)" * (name == "clock")
    )


class Scope:
    def __init__(self, outer: "Scope | None" = None) -> None:
        self.meanings: ChainMap[str, Meaning] = outer.meanings.new_child() if outer else ChainMap()
        self.functions: ChainMap[str, tuple[JsonNode, Scope]] = (
            outer.functions.new_child() if outer else ChainMap()
        )
        self._work: dict[str, int] = outer._work if outer else {"depth": 0, "calls": 0}

    def declare(self, name: JsonNode, meaning: Meaning) -> None:
        if name.text in self.meanings:
            raise name.error(f"{name.text} is declared twice")
        self.meanings[name.text] = meaning

    def declare_functions(self, owner: JsonNode) -> None:
        self.functions.update(
            {name: (node, self) for name, node in owner.by_name("functions").items()}
        )

    def typed(self, node: JsonNode, kind: Kind, what: str) -> Expression:
        return self._at(node, lambda: of_kind(self.expression(node), kind, what))  # type: ignore[no-any-return]

    def value(self, node: JsonNode, kind: Kind, what: str) -> Any:
        return self._at(node, lambda: as_constant(self.expression(node), kind, what))

    def _at(self, node: JsonNode, work: Callable[[], Any]) -> Any:
        try:
            return work()
        except InputError as error:
            raise (error if error.where else node.error(error.cause)) from None

    def expression(self, node: JsonNode) -> Expression:
        self._work["depth"] += 1
        try:
            if self._work["depth"] > MAX_DEPTH:
                raise InputError(
                    f"expressions or functions are nested deeper than the limit of {MAX_DEPTH}"
                )
            return self._operator(node) if isinstance(node.value, dict) else self._leaf(node.value)
        except InputError as error:
            raise (error if error.where else node.error(error.cause)) from None
        finally:
            self._work["depth"] -= 1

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
        operands = []
        if op in BINARY:
            pending = [node]
            is_chain = op in ("∧", "∨", "+", "min", "max")
            while pending:  # a long chain is deep in the file, and flat here
                each = pending.pop()
                if each is node or (is_chain and each.op == op):
                    pending += [each.only("op", "left", "right")["right"], each["left"]]
                else:
                    operands.append(each)
            args = [self.expression(each) for each in operands]
            if op == "pow":  # in JANI a power is a real number
                args[0] = (
                    args[0]
                    if args[1].op == "constant" and args[1].value >= 0
                    else make("*", args[0], constant(Fraction(1)))
                )
            return make(BINARY[op], *args)
        if op in _UNARY:
            return make(_UNARY[op], self.expression(node.only("op", "exp")["exp"]))
        if op == "ite":
            while node.op == "ite":
                operands += [node.only("op", "if", "then", "else")["if"], node["then"]]
                node = node["else"]
            return make("if", *[self.expression(each) for each in [*operands, node]])
        if op == "call":
            return self._call(node.only("op", "function", "args"))
        if "constant" in node and node["constant"].value in ("e", "π"):
            return constant(exact(math.e if node["constant"].value == "e" else math.pi))
        what = _UNSUPPORTED.get(
            op, "samples from distributions" if "distribution" in node else "expressions like this"
        )
        raise node.unsupported(f"{what} ({op[:40]})" if op else what)

    def _call(self, node: JsonNode) -> Expression:
        name = node["function"].text
        args = [self.expression(each) for each in node["args"]]
        if name not in self.functions:
            raise InputError(f"the function {name} is not declared")
        self._work["calls"] += 1
        if self._work["calls"] > _MOST_CALLS:
            raise InputError(f"functions are called more often than the limit of {_MOST_CALLS:,}")
        function, home = self.functions[name]
        parameters: Mapping[str, JsonNode] = function.by_name("parameters")
        if len(parameters) != len(args):
            raise InputError(f"{name} takes {len(parameters)} arguments, found {len(args)}")
        inside = Scope(home)
        inside.meanings.update(zip(parameters, args, strict=True))
        return inside.expression(function["body"])
