"""The mutation operators in use: most of cosmic-ray's, and one that drops a statement."""

from collections.abc import Iterator
from typing import Any

from cosmic_ray.ast import get_ast
from cosmic_ray.operators.operator import Example, Operator
from cosmic_ray.operators.provider import OperatorProvider

Position = tuple[int, int]

# cosmic-ray would replace each operator by every other. Most of those mutants fail at once with a
# TypeError, which costs time and flatters the score. Each pair here is swapped in both directions.
_PLAUSIBLE_SWAPS = {
    "ReplaceBinaryOperator": [
        ("Add", "Sub"),
        ("Mul", "Div"),
        ("FloorDiv", "Mod"),
        ("BitAnd", "BitOr"),
        ("LShift", "RShift"),
    ],
    "ReplaceComparisonOperator": [
        ("Lt", "LtE"),
        ("Gt", "GtE"),
        ("Eq", "NotEq"),
        ("Lt", "Gt"),
        ("LtE", "GtE"),
        ("Is", "IsNot"),
    ],
}


class DropStatement(Operator):  # type: ignore[misc]
    """Replaces a `raise`, or a call whose result is not used, by `pass`: a forgotten check."""

    def mutation_positions(self, node: Any) -> Iterator[tuple[Position, Position]]:
        is_statement = node.parent is not None and node.parent.type == "simple_stmt"
        if is_statement and (_is_raise(node) or _is_call(node)):
            yield node.start_pos, node.end_pos

    def mutate(self, node: Any, index: int) -> Any:
        # The comment tells one dropped statement from another, in reports and in the list.
        dropped = " ".join(node.get_code(include_prefix=False).split())
        return get_ast(f"pass  # {dropped[:80]}")

    @classmethod
    def examples(cls) -> tuple[Example, ...]:
        return (Example("check(x)\n", "pass  # check(x)\n"),)


def _is_raise(node: Any) -> bool:
    return bool(node.type == "raise_stmt" or (node.type == "keyword" and node.value == "raise"))


def _is_call(node: Any) -> bool:
    if node.type not in ("atom_expr", "power"):
        return False
    last = node.children[-1]
    return bool(last.type == "trailer" and last.children[0].value == "(")


def operators() -> list[Operator]:
    """Returns one instance of each operator in use."""
    provider = OperatorProvider()
    # An operator that takes arguments must be told which variables to confuse.
    names = [name for name in provider if _is_wanted(name) and not provider[name].arguments()]
    return [*(provider[name]() for name in names), DropStatement()]


def _is_wanted(name: str) -> bool:
    kind, *swap = name.split("_")
    if kind in _PLAUSIBLE_SWAPS:
        return any(set(swap) == set(pair) for pair in _PLAUSIBLE_SWAPS[kind])
    return kind != "RemoveDecorator"
