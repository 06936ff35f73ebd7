"""Expressions over a model's variables, as hash-consed syntax. Nothing here evaluates them.

| op | arguments | value |
|---|---|---|
| `constant`, `variable` | none | `value`, or the variable that it names |
| `not`, `and`, `or` | truths | left to right, stopping as soon as the result is known |
| `if` | test, value, test, value, ..., otherwise | only what is needed is evaluated |
| `=`, `<`, `<=` | two | a truth |
| `+`, `min`, `max` | two or more | |
| `-`, `*`, `/` | two | exact; dividing by 0 is an error |
| `floor` | one | |
| `mod` | two integers | from 0 up; a divisor below 1 is an error |
| `pow` | two | exact if the exponent is whole; of kind `int`, a negative one is an error |
| `log` | number, base | exact if it is whole |

A power or logarithm that is not exact is the decimal that its float prints as.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, Literal
from weakref import WeakValueDictionary

from nmrdp.model.errors import InputError
from nmrdp.model.numbers import spell_number

Value = bool | int | Fraction
Kind = Literal["bool", "int", "real"]

MAX_DEPTH = 120
MAX_SIZE = 1_000_000
MAX_POWER_BITS = 100_000

_PARTIAL = ("/", "mod", "pow", "log")
_SYMBOLS = {"and": "&", "or": "|", **{op: op for op in ("=", "<", "<=", "+", "-", "*", "/")}}
_INTERNED: WeakValueDictionary[tuple[Any, ...], Expression] = WeakValueDictionary()


class Expression:
    """Two of the same structure are the same object. One that `may_fail` has no value in some
    states."""

    __slots__ = ("__weakref__", "args", "depth", "kind", "may_fail", "op", "size", "value")

    op: str
    kind: Kind
    args: tuple[Expression, ...]
    value: Any
    depth: int
    size: int  # as a tree
    may_fail: bool

    def __new__(
        cls, op: str, kind: Kind, args: tuple[Expression, ...] = (), value: Any = None
    ) -> Expression:
        key = (op, kind, args, value)
        own = _INTERNED.get(key)
        if own is None:
            own = super().__new__(cls)
            own.op, own.kind, own.args, own.value = key
            own.depth = 1 + max([arg.depth for arg in args], default=0)
            own.size = 1 + sum([arg.size for arg in args])
            own.may_fail = op in _PARTIAL or any(arg.may_fail for arg in args)
            if own.depth > MAX_DEPTH:
                raise InputError(f"an expression is nested deeper than the limit of {MAX_DEPTH}")
            if own.size > MAX_SIZE:
                raise InputError(
                    f"an expression expands to more than the limit of {MAX_SIZE:,} symbols"
                )
            _INTERNED[key] = own
        return own

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.op, self.kind, self.args, self.value)

    def __str__(self) -> str:
        """In PRISM's syntax."""
        if self.op == "variable":
            return str(self.value)
        if self.op == "constant":
            return spell_value(self.value)
        parts = [f"({arg})" if arg.args or "/" in str(arg.value) else str(arg) for arg in self.args]
        if self.op in _SYMBOLS:
            return f" {_SYMBOLS[self.op]} ".join(parts)
        if self.op == "if":
            return "".join(part + (" : " if n % 2 else " ? ") for n, part in enumerate(parts))[:-3]
        return f"!{parts[0]}" if self.op == "not" else f"{self.op}({', '.join(parts)})"

    def __repr__(self) -> str:
        return f"<Expression {str(self)[:200]}>"

    def conjuncts(self) -> tuple[Expression, ...]:
        return self.args if self.op == "and" else (self,)

    def variables(self) -> Iterator[Expression]:
        """Each once."""
        found = [self]
        seen = {self}
        for each in found:
            if each.op == "variable":
                yield each
            found += [arg for arg in dict.fromkeys(each.args) if arg not in seen]
            seen.update(each.args)


def constant(value: Value) -> Expression:
    kind: Kind = "bool" if isinstance(value, bool) else "int" if isinstance(value, int) else "real"
    return Expression("constant", kind, (), value)


def spell_value(value: Value) -> str:
    return str(value).lower() if isinstance(value, bool) else spell_number(Fraction(value))


ALWAYS = constant(True)
NEVER = constant(False)
