"""Expressions with an exact value, which can be written in PRISM and in JANI.

They share nothing with the product's expressions, so that no reader's mistake is repeated here.
"""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any


@dataclass(frozen=True)
class Application:
    """An operator with its operands. Any other `op` is the name of a JANI function."""

    op: str
    args: tuple["Term", ...]


Term = Application | str | bool | int | Fraction  # a string is a name


def apply(op: str, *args: Term) -> Application:
    """Returns the term that applies the operator to the operands."""
    return Application(op, args)


def _modulo(number: int, divisor: int) -> int:
    if divisor < 1:
        raise ArithmeticError("the divisor of mod must be positive")
    return number % divisor


def _power(base: Any, exponent: int) -> Any:
    if not 0 <= exponent <= 8:
        raise ArithmeticError("only small natural exponents are drawn")
    return base**exponent


_MEANINGS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": Fraction,
    "mod": _modulo,
    "pow": _power,
    "min": min,
    "max": max,
    "floor": math.floor,
    "ceil": math.ceil,
    "round": lambda number: math.floor(number + Fraction(1, 2)),
    "trc": math.trunc,
    "abs": abs,
    "sgn": lambda number: (number > 0) - (number < 0),
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "!": operator.not_,
}
_PRISM_FUNCTIONS = ("mod", "pow", "min", "max", "floor", "ceil", "round")
_JANI_OPERANDS = {1: ("exp",), 2: ("left", "right"), 3: ("if", "then", "else")}
JANI_SYMBOLS = {
    "&": "∧",
    "|": "∨",
    "!": "¬",
    "=>": "⇒",
    "!=": "≠",
    "<=": "≤",
    ">=": "≥",
    "mod": "%",
}


def value_of(term: Term, values: Mapping[str, Any]) -> Any:
    """The exact value. It raises `ArithmeticError` if an operand that is needed has none."""
    match term:
        case str():
            return values[term]
        case Application("&", (left, right)):
            return value_of(left, values) and value_of(right, values)
        case Application("|", (left, right)):
            return value_of(left, values) or value_of(right, values)
        case Application("ite", (test, then, otherwise)):
            return value_of(then if value_of(test, values) else otherwise, values)
        case Application(op, args):
            return _MEANINGS[op](*(value_of(arg, values) for arg in args))
    return term


def substituted(term: Term, meanings: Mapping[str, Term]) -> Term:
    """The term with all the given names replaced simultaneously."""
    match term:
        case str():
            return meanings.get(term, term)
        case Application(op, args):
            return apply(op, *(substituted(arg, meanings) for arg in args))
    return term


def in_prism(term: Term) -> str:
    """The term with every operation in brackets. Other subjects test precedence."""
    if isinstance(term, bool):
        return str(term).lower()
    if isinstance(term, str):
        return term
    if not isinstance(term, Application):
        return str(term) if isinstance(term, int) and term >= 0 else f"({term})"
    args = [in_prism(arg) for arg in term.args]
    if term.op in _PRISM_FUNCTIONS:
        return f"{term.op}({', '.join(args)})"
    if term.op == "ite":
        return f"({args[0]} ? {args[1]} : {args[2]})"
    if term.op == "!":
        return f"(!{args[0]})"
    return f"({args[0]} {term.op} {args[1]})"


def in_jani(term: Term) -> Any:
    """The term as a value for `json.dumps`."""
    if isinstance(term, Fraction):
        return {"op": "/", "left": term.numerator, "right": term.denominator}
    if not isinstance(term, Application):
        return term
    args = [in_jani(arg) for arg in term.args]
    if term.op not in (*_MEANINGS, "&", "|", "ite"):
        return {"op": "call", "function": term.op, "args": args}
    operands = dict(zip(_JANI_OPERANDS[len(args)], args, strict=True))
    return {"op": JANI_SYMBOLS.get(term.op, term.op), **operands}
