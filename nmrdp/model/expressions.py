"""Arithmetic and Boolean expressions over the variables of guarded commands.

Expressions are hash-consed: two of the same structure are the same object, so comparing and hashing
take constant time. Nothing here evaluates them. The planner and the oracle each have their own
evaluator, and both follow this table.

| op | arguments | value |
|---|---|---|
| `constant`, `variable` | none | `value`, or the variable that it names |
| `not`, `and`, `or` | truths | left to right, stopping as soon as the result is known |
| `if` | test, value, test, value, ..., otherwise | only what is needed is evaluated |
| `=`, `<`, `<=` | two | a truth |
| `+`, `min`, `max` | two or more | the sum, the least, the greatest |
| `-`, `*`, `/` | two | exact; dividing by 0 is an error |
| `floor` | one | the greatest integer that is not above it |
| `mod` | two integers | from 0 up; a divisor below 1 is an error |
| `pow` | two | exact if the exponent is whole; of kind `int`, a negative one is an error |
| `log` | number, base | exact if it is whole and under 2,000 in size |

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

# The deepest nesting. It lets evaluators recurse without overflowing Python's stack.
MAX_DEPTH = 120
# The most symbols in an expression with all its definitions written out, which may be exponential.
MAX_SIZE = 1_000_000
# The most bits in an exact power, so that a huge exponent cannot exhaust the memory.
MAX_POWER_BITS = 100_000

# The operators that are undefined for some arguments.
_PARTIAL_OPS = ("/", "mod", "pow", "log")
_INFIX_SYMBOLS = {
    "and": "&", "or": "|", "=": "=", "<": "<", "<=": "<=", "+": "+", "-": "-", "*": "*", "/": "/",
}  # fmt: skip
_INTERNED: WeakValueDictionary[tuple[Any, ...], Expression] = WeakValueDictionary()


class Expression:
    """An operator of the module's table, with its arguments."""

    __slots__ = ("__weakref__", "args", "depth", "kind", "may_fail", "op", "size", "value")

    op: str
    kind: Kind  # the type of the result
    args: tuple[Expression, ...]
    value: Any  # a constant's `Value`, a variable's name, or else None
    depth: int
    size: int  # the number of nodes, with a shared subexpression counted at each use
    may_fail: bool  # whether it may have no value in some state, as a division may

    def __new__(
        cls, op: str, kind: Kind, args: tuple[Expression, ...] = (), value: Any = None
    ) -> Expression:
        key = (op, kind, args, value)
        expression = _INTERNED.get(key)
        if expression is not None:
            return expression
        expression = super().__new__(cls)
        expression.op = op
        expression.kind = kind
        expression.args = args
        expression.value = value
        expression.depth = 1 + max([arg.depth for arg in args], default=0)
        expression.size = 1 + sum([arg.size for arg in args])
        expression.may_fail = op in _PARTIAL_OPS or any(arg.may_fail for arg in args)
        if expression.depth > MAX_DEPTH:
            raise InputError(f"an expression is nested deeper than the limit of {MAX_DEPTH}")
        if expression.size > MAX_SIZE:
            raise InputError(
                f"an expression expands to more than the limit of {MAX_SIZE:,} symbols"
            )
        _INTERNED[key] = expression
        return expression

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.op, self.kind, self.args, self.value)

    def __str__(self) -> str:
        """Returns the expression in PRISM's syntax."""
        if self.op == "variable":
            return str(self.value)
        if self.op == "constant":
            return spell_value(self.value)
        operands = [f"({arg})" if _needs_brackets(arg) else str(arg) for arg in self.args]
        if self.op in _INFIX_SYMBOLS:
            return f" {_INFIX_SYMBOLS[self.op]} ".join(operands)
        if self.op == "if":
            return _spell_conditional(operands)
        if self.op == "not":
            return f"!{operands[0]}"
        return f"{self.op}({', '.join(operands)})"

    def __repr__(self) -> str:
        return f"<Expression {str(self)[:200]}>"

    def conjuncts(self) -> tuple[Expression, ...]:
        """Returns the arguments of a conjunction, and any other expression by itself."""
        return self.args if self.op == "and" else (self,)

    def variables(self) -> Iterator[Expression]:
        """Yields each variable that the expression reads, once, in breadth-first order."""
        queue = [self]
        seen = {self}
        for expression in queue:
            if expression.op == "variable":
                yield expression
            queue += [arg for arg in dict.fromkeys(expression.args) if arg not in seen]
            seen.update(expression.args)


def _needs_brackets(operand: Expression) -> bool:
    """Returns whether the operand is compound, or is a constant that is not whole."""
    return bool(operand.args) or "/" in str(operand.value)


def _spell_conditional(operands: list[str]) -> str:
    """Returns `test ? value : test ? value : otherwise`."""
    *cases, otherwise = operands
    pairs = zip(cases[::2], cases[1::2], strict=True)
    return "".join(f"{test} ? {value} : " for test, value in pairs) + otherwise


def constant(value: Value) -> Expression:
    """Returns the expression that has this value in every state."""
    if isinstance(value, bool):
        return Expression("constant", "bool", (), value)
    if isinstance(value, int):
        return Expression("constant", "int", (), value)
    return Expression("constant", "real", (), value)


def spell_value(value: Value) -> str:
    """Returns `true`, `false`, or the number written exactly."""
    if isinstance(value, bool):
        return str(value).lower()
    return spell_number(Fraction(value))


ALWAYS = constant(True)
NEVER = constant(False)
