"""Makes well-typed expressions, with what is constant worked out, and evaluates them exactly."""

import contextlib
import math
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from nmrdp.model import InputError, exact
from nmrdp.model.expressions import (
    ALWAYS,
    MAX_POWER_BITS,
    NEVER,
    Expression,
    Kind,
    constant,
    spell_value,
)

Known = Mapping[Expression, Any]
ZERO = constant(0)
ONE = constant(1)

_KINDS = {"bool": "a truth value", "int": "an integer", "real": "a real number"}


def _divide(top: Any, bottom: Any) -> Fraction:
    if not bottom:
        raise InputError(f"{spell_value(top)} is divided by zero")
    return Fraction(top, bottom)


def _modulo(number: int, divisor: int) -> int:
    if divisor < 1:
        raise InputError(f"mod needs a positive divisor, found {divisor}")
    return number % divisor


def _bits(number: Any) -> int:
    return int(max(abs(number.numerator), number.denominator).bit_length())


def _product(left: Any, right: Any) -> Any:
    if _bits(left) + _bits(right) > MAX_POWER_BITS:
        raise InputError(f"a product is past the limit of {MAX_POWER_BITS:,} bits")
    return left * right


def _power(base: Any, exponent: Any) -> Fraction:
    if (_bits(base) - 1) * abs(exponent) > MAX_POWER_BITS:
        raise InputError(f"a power is past the limit of {MAX_POWER_BITS:,} bits")
    with contextlib.suppress(ArithmeticError, ValueError):
        whole = exponent.denominator == 1
        return Fraction(base) ** int(exponent) if whole else exact(math.pow(base, exponent))
    raise InputError(f"pow({spell_value(base)}, {spell_value(exponent)}) has no value")


def _logarithm(number: Any, base: Any) -> Fraction:
    with contextlib.suppress(ArithmeticError, ValueError):
        near = math.log(number) / math.log(base)
        is_whole = abs(near) < 2000 and Fraction(base) ** round(near) == number
        return Fraction(round(near)) if is_whole else exact(near)
    raise InputError(f"log({spell_value(number)}, {spell_value(base)}) has no value")


_STRICT: dict[str, Callable[..., Any]] = {
    "not": operator.not_, "=": operator.eq, "<": operator.lt, "<=": operator.le,
    "+": lambda *terms: sum(terms), "-": operator.sub, "*": _product, "/": _divide,
    "min": min, "max": max, "floor": math.floor, "mod": _modulo, "pow": _power, "log": _logarithm,
}  # fmt: skip


def evaluate(expression: Expression, known: Known) -> Any:
    """`known` has the variables, or subexpressions that cover them."""
    op = expression.op
    args = expression.args
    if op == "constant":
        return expression.value
    if expression in known:
        return known[expression]
    if op in ("and", "or"):
        decides = op == "or"
        for arg in args:
            if evaluate(arg, known) == decides:
                return decides
        return not decides
    if op == "if":
        for at in range(0, len(args) - 1, 2):
            if evaluate(args[at], known):
                return evaluate(args[at + 1], known)
        return evaluate(args[-1], known)
    if op == "variable":
        raise InputError(f"expected a constant, found the variable {expression.value}")
    values = [evaluate(arg, known) for arg in args]
    if op == "pow" and expression.kind == "int":
        if values[1] < 0:
            raise InputError(f"a power of integers has the negative exponent {values[1]}")
        return int(_power(*values))
    return _STRICT[op](*values)


def of_kind(expression: Expression, kind: Kind, what: str) -> Expression:
    """Any number will do for `real`."""
    if expression.kind != kind and (kind, expression.kind) != ("real", "int"):
        wanted = "a number" if kind == "real" else _KINDS[kind]
        raise InputError(
            f"{what} must be {wanted}, but `{str(expression)[:60]}` is {_KINDS[expression.kind]}"
        )
    return expression


def as_constant(expression: Expression, kind: Kind, what: str) -> Any:
    value = evaluate(of_kind(expression, "bool" if kind == "bool" else "real", what), {})
    if kind == "int" and value.denominator != 1:
        raise InputError(f"{what} must be an integer, found {spell_value(value)}")
    return {"bool": bool, "int": int, "real": Fraction}[kind](value)


def make(op: str, *args: Expression) -> Expression:
    """Of the operators of `model.expressions`, and those that abbreviate them."""
    if op in _ABBREVIATIONS:
        return _ABBREVIATIONS[op](*args)
    if op in ("and", "or"):
        return _connective(op, args)
    if op == "if":
        return _cases(args)
    is_logical = op == "not" or (op == "=" and args[0].kind == "bool")
    for arg in args:
        of_kind(
            arg, "bool" if is_logical else "int" if op == "mod" else "real", f"an operand of {op}"
        )
    if op == "not" and args[0].op == "not":
        return args[0].args[0]
    if op in ("+", "min", "max"):
        args = (*args[0].args, *args[1:]) if args[0].op == op else args
        if len(args) == 1:
            return args[0]
    is_whole = op == "floor" or (op not in ("/", "log") and all(arg.kind == "int" for arg in args))
    kind: Kind = "bool" if op in ("not", "=", "<", "<=") else "int" if is_whole else "real"
    expression = Expression(op, kind, args)
    if all(arg.op == "constant" for arg in args):
        with contextlib.suppress(InputError):  # an error counts only where the value is needed
            return constant(as_constant(expression, kind, op))
    return expression


def _connective(op: str, args: tuple[Expression, ...]) -> Expression:
    neutral, deciding = (ALWAYS, NEVER) if op == "and" else (NEVER, ALWAYS)
    kept: dict[Expression, None] = {}
    for arg in args:
        if arg.kind != "bool":
            of_kind(arg, "bool", f"an operand of {op}")
        kept.update(dict.fromkeys(arg.args if arg.op == op else [arg]))
    if deciding in kept:
        return deciding
    kept.pop(neutral, None)
    return Expression(op, "bool", tuple(kept)) if len(kept) > 1 else next(iter(kept), neutral)


def _cases(args: tuple[Expression, ...]) -> Expression:
    values = [*args[1::2], args[-1]]
    kind: Kind = "real" if any(each.kind == "real" for each in values) else values[0].kind
    for value in values:
        of_kind(value, kind, "each branch of a conditional")
    kept = list[Expression]()
    otherwise = args[-1]
    for test, value in zip(args[:-1:2], args[1::2], strict=True):
        if of_kind(test, "bool", "the test of a conditional") is ALWAYS:
            otherwise = value
            break
        kept += [] if test is NEVER else [test, value]
    if not kept:
        return make("*", constant(Fraction(1)), otherwise) if otherwise.kind != kind else otherwise
    return Expression(
        "if", kind, (*kept, *(otherwise.args if otherwise.op == "if" else [otherwise]))
    )


_ABBREVIATIONS: dict[str, Callable[..., Expression]] = {
    "=>": lambda a, b: make("or", make("not", a), b),
    "<=>": lambda a, b: make("=", of_kind(a, "bool", "an operand of <=>"), b),
    "!=": lambda a, b: make("not", make("=", a, b)),
    ">": lambda a, b: make("<", b, a),
    ">=": lambda a, b: make("<=", b, a),
    "negate": lambda a: make("-", ZERO, a),
    "ceil": lambda a: make("negate", make("floor", make("negate", a))),
    "round": lambda a: make("floor", make("+", a, constant(Fraction(1, 2)))),
    "abs": lambda a: make("max", a, make("negate", a)),
    "sgn": lambda a: make("if", make("<", a, ZERO), constant(-1), make("<", ZERO, a), ONE, ZERO),
    "trc": lambda a: make("if", make("<", a, ZERO), make("ceil", a), make("floor", a)),
}


def given_constant(name: str, given: object, kind: Kind) -> Expression:
    """From a value that a user supplies, as text or from Python."""
    text = str(given).strip()
    if kind == "bool":
        if text.lower() not in ("true", "false"):
            raise InputError(f"the constant {name} must be true or false, found {text[:40]!r}")
        return constant(text.lower() == "true")
    try:
        number = exact(text)
    except InputError as error:
        raise InputError(f"the constant {name}: {error.cause}") from None
    return constant(as_constant(constant(number), kind, f"the constant {name}"))


def undefined_constant(name: str) -> InputError:
    return InputError(
        f"the constant {name} is undefined; give it with --const {name}=... or constants="
    )
