"""Type checking, constant folding and exact evaluation of expressions over a model's variables.

The readers of PRISM, JANI, PPDDL and SPUDD build their expressions with `make`. It checks the types
of the operands, rewrites derived operators into the few of `nmrdp.model.expressions`, and folds
constants. For example, `x > 1 + 2` becomes `3 < x`.

`evaluate` computes with integers and fractions, so `0.1 + 0.2 = 0.3` is true. Only irrational
powers and logarithms are rounded.
"""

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

Known = Mapping[Expression, Any]  # the values of variables, or of larger subexpressions
ZERO = constant(0)
ONE = constant(1)

_Rational = int | Fraction
_KIND_NAMES = {"bool": "a truth value", "int": "an integer", "real": "a real number"}
_MAX_EXACT_LOGARITHM = 2000  # a larger one is not tested for being whole, which takes a power


def _divide(numerator: _Rational, denominator: _Rational) -> Fraction:
    if not denominator:
        raise InputError(f"{spell_value(numerator)} is divided by zero")
    return Fraction(numerator, denominator)


def _modulo(number: int, divisor: int) -> int:
    if divisor < 1:
        raise InputError(f"mod needs a positive divisor, found {divisor}")
    return number % divisor


def _bit_length(number: _Rational) -> int:
    return int(max(abs(number.numerator), number.denominator).bit_length())


def _product(left: _Rational, right: _Rational) -> _Rational:
    if _bit_length(left) + _bit_length(right) > MAX_POWER_BITS:
        raise InputError(f"a product is past the limit of {MAX_POWER_BITS:,} bits")
    return left * right


def _power(base: _Rational, exponent: _Rational) -> Fraction:
    if (_bit_length(base) - 1) * abs(Fraction(exponent)) > MAX_POWER_BITS:
        raise InputError(f"a power is past the limit of {MAX_POWER_BITS:,} bits")
    with contextlib.suppress(ArithmeticError, ValueError):
        if exponent.denominator == 1:
            return Fraction(base) ** int(exponent)
        return exact(math.pow(base, exponent))
    raise InputError(f"pow({spell_value(base)}, {spell_value(exponent)}) has no value")


def _integer_power(base: int, exponent: int) -> int:
    if exponent < 0:
        raise InputError(f"a power of integers has the negative exponent {exponent}")
    return int(_power(base, exponent))


def _logarithm(number: _Rational, base: _Rational) -> Fraction:
    with contextlib.suppress(ArithmeticError, ValueError):
        estimate = math.log(number) / math.log(base)
        if abs(estimate) < _MAX_EXACT_LOGARITHM and Fraction(base) ** round(estimate) == number:
            return Fraction(round(estimate))
        return exact(estimate)
    raise InputError(f"log({spell_value(number)}, {spell_value(base)}) has no value")


# The operators that need the values of all their operands.
_STRICT_OPERATORS: dict[str, Callable[..., Any]] = {
    "not": operator.not_, "=": operator.eq, "<": operator.lt, "<=": operator.le,
    "+": lambda *terms: sum(terms), "-": operator.sub, "*": _product, "/": _divide,
    "min": min, "max": max, "floor": math.floor, "mod": _modulo, "pow": _power, "log": _logarithm,
}  # fmt: skip


def evaluate(expression: Expression, known: Known) -> Any:
    """Returns the expression's value: a `bool`, an `int` or a `Fraction`.

    Raises `InputError` if it has none, as after a division by zero, or if it needs a variable that
    is not `known`. `and`, `or` and `if` evaluate only the operands that they need.
    """
    op = expression.op
    if op == "constant":
        return expression.value
    if expression in known:
        return known[expression]
    if op in ("and", "or"):
        return _evaluate_connective(expression, known)
    if op == "if":
        return evaluate(_chosen_branch(expression.args, known), known)
    if op == "variable":
        raise InputError(f"expected a constant, found the variable {expression.value}")
    values = [evaluate(arg, known) for arg in expression.args]
    if op == "pow" and expression.kind == "int":
        return _integer_power(*values)
    return _STRICT_OPERATORS[op](*values)


def _evaluate_connective(expression: Expression, known: Known) -> bool:
    deciding = expression.op == "or"  # one operand with this value decides the result
    for arg in expression.args:
        if evaluate(arg, known) == deciding:
            return deciding
    return not deciding


def _chosen_branch(args: tuple[Expression, ...], known: Known) -> Expression:
    """Returns the branch after the first true test in `test, branch, ..., otherwise`."""
    for position in range(0, len(args) - 1, 2):
        if evaluate(args[position], known):
            return args[position + 1]
    return args[-1]


def of_kind(expression: Expression, kind: Kind, what: str) -> Expression:
    """Returns the expression, or raises a type error that calls it `what`. An integer is a real."""
    if expression.kind != kind and (kind, expression.kind) != ("real", "int"):
        wanted = "a number" if kind == "real" else _KIND_NAMES[kind]
        found = _KIND_NAMES[expression.kind]
        raise InputError(f"{what} must be {wanted}, but `{str(expression)[:60]}` is {found}")
    return expression


def as_constant(expression: Expression, kind: Kind, what: str) -> Any:
    """Returns the value of an expression without variables. A whole real will do as an integer."""
    value = evaluate(of_kind(expression, bool_or_real(kind), what), {})
    if kind == "int" and value.denominator != 1:
        raise InputError(f"{what} must be an integer, found {spell_value(value)}")
    return {"bool": bool, "int": int, "real": Fraction}[kind](value)


def bool_or_real(kind: Kind) -> Kind:
    """Returns the type to check for where any number may be assigned to an integer."""
    return "bool" if kind == "bool" else "real"


def as_real(number: Expression) -> Expression:
    """Returns an expression of the same value whose type is real."""
    return make("*", constant(Fraction(1)), number)


def make(op: str, *args: Expression) -> Expression:
    """Returns the operator applied to the operands, type-checked and simplified.

    `op` is an operator of `nmrdp.model.expressions`, or a derived one such as `=>` or `ceil`.
    """
    if op in _DERIVED_OPERATORS:
        return _DERIVED_OPERATORS[op](*args)
    if op in ("and", "or"):
        return _make_connective(op, args)
    if op == "if":
        return _make_conditional(args)
    return _make_strict(op, args)


def _make_strict(op: str, args: tuple[Expression, ...]) -> Expression:
    operand_kind = _operand_kind(op, args)
    for arg in args:
        of_kind(arg, operand_kind, f"an operand of {op}")
    if op == "not" and args[0].op == "not":
        return args[0].args[0]
    if op in ("+", "min", "max"):
        if args[0].op == op:  # flattening keeps a long sum shallow
            args = (*args[0].args, *args[1:])
        if len(args) == 1:
            return args[0]
    expression = Expression(op, _result_kind(op, args), args)
    if all(arg.op == "constant" for arg in args):
        with contextlib.suppress(InputError):  # 1/0 is an error only where its value is needed
            return constant(as_constant(expression, expression.kind, op))
    return expression


def _operand_kind(op: str, args: tuple[Expression, ...]) -> Kind:
    if op == "not" or (op == "=" and args[0].kind == "bool"):
        return "bool"
    return "int" if op == "mod" else "real"


def _result_kind(op: str, args: tuple[Expression, ...]) -> Kind:
    if op in ("not", "=", "<", "<="):
        return "bool"
    if op in ("/", "log"):
        return "real"
    return "int" if op == "floor" or all(arg.kind == "int" for arg in args) else "real"


def _make_connective(op: str, args: tuple[Expression, ...]) -> Expression:
    """Returns a flat conjunction or disjunction, without constants or repeated operands."""
    neutral, deciding = (ALWAYS, NEVER) if op == "and" else (NEVER, ALWAYS)
    operands: dict[Expression, None] = {}  # an ordered set
    for arg in args:
        if arg.kind != "bool":
            of_kind(arg, "bool", f"an operand of {op}")
        operands.update(dict.fromkeys(arg.args if arg.op == op else [arg]))
    if deciding in operands:
        return deciding
    operands.pop(neutral, None)
    if len(operands) > 1:
        return Expression(op, "bool", tuple(operands))
    return next(iter(operands), neutral)


def _make_conditional(args: tuple[Expression, ...]) -> Expression:
    """Returns the conditional `test, branch, ..., otherwise`, without its constant tests."""
    branches = [*args[1::2], args[-1]]
    kind: Kind = "real" if any(each.kind == "real" for each in branches) else branches[0].kind
    for branch in branches:
        of_kind(branch, kind, "each branch of a conditional")
    cases: list[Expression] = []
    otherwise = args[-1]
    for test, branch in zip(args[:-1:2], args[1::2], strict=True):
        if of_kind(test, "bool", "the test of a conditional") is ALWAYS:
            otherwise = branch
            break
        if test is not NEVER:
            cases += [test, branch]
    if not cases:
        return otherwise if otherwise.kind == kind else as_real(otherwise)
    cases += otherwise.args if otherwise.op == "if" else [otherwise]
    return Expression("if", kind, tuple(cases))


_DERIVED_OPERATORS: dict[str, Callable[..., Expression]] = {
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
    """Returns the value that the user gave to a model's open constant, as text or from Python."""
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
    """Returns the error for an open constant that is needed, and that the user did not give."""
    return InputError(
        f"the constant {name} is undefined; give it with --const {name}=... or constants="
    )
