"""Finds the statements that pack several steps into one: `python -m tools.plain_style FOLDER...`.

ruff has no rule for these three. Each has a plainer form that takes a line or two more.
"""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

_TRUTH_PREFIXES = ("is_", "has_", "can_", "may_", "needs_")


def _is_packed_assignment(node: ast.AST) -> bool:
    """Whether it is `a, b = x, y`. A swap, whose values read its own targets, is not."""
    match node:
        case ast.Assign(targets=[ast.Tuple(elts=targets)], value=ast.Tuple(elts=values)):
            if any(isinstance(each, ast.Starred) for each in [*targets, *values]):
                return False
            return not any(
                _reads(value, target)
                for place, target in enumerate(targets)
                for value in values[place + 1 :]
            )
    return False


def _reads(value: ast.expr, target: ast.expr) -> bool:
    if isinstance(target, ast.Tuple):
        return any(_reads(value, each) for each in target.elts)
    written = ast.unparse(target.value if isinstance(target, ast.Subscript) else target)
    return any(ast.unparse(each) == written for each in ast.walk(value))


def _is_nested_conditional(node: ast.AST) -> bool:
    if not isinstance(node, ast.IfExp):
        return False
    return any(isinstance(each, ast.IfExp) and each is not node for each in ast.walk(node))


def _is_truth(node: ast.expr) -> bool:
    match node:
        case ast.Compare() | ast.BoolOp() | ast.UnaryOp(op=ast.Not()):
            return True
        case ast.Call(func=ast.Name(id="bool" | "isinstance" | "any" | "all")):
            return True
        case ast.Name(id=name) | ast.Attribute(attr=name):
            return name.lstrip("_").startswith(_TRUTH_PREFIXES)
    return False


def _is_repeated_by_a_truth(node: ast.AST) -> bool:
    match node:
        case ast.BinOp(op=ast.Mult(), left=ast.List() | ast.Tuple() | ast.JoinedStr()):
            return _is_truth(node.right)
        case ast.BinOp(op=ast.Mult(), left=ast.Constant(value=str())):
            return _is_truth(node.right)
    return False


_RULES = {
    "give each assignment a line of its own": _is_packed_assignment,
    "use if statements in place of nested conditional expressions": _is_nested_conditional,
    "use an if in place of multiplying a sequence by a truth": _is_repeated_by_a_truth,
}


def complaints(source: str) -> Iterator[tuple[int, str]]:
    """The line of each packed statement, with advice."""
    for node in ast.walk(ast.parse(source)):
        for advice, is_broken in _RULES.items():
            if isinstance(node, ast.stmt | ast.expr) and is_broken(node):
                yield node.lineno, advice


def main(folders: list[str]) -> int:
    """Prints every complaint, and returns the exit code."""
    paths = [path for folder in folders for path in sorted(Path(folder).rglob("*.py"))]
    found = [
        f"{path}:{line}: {advice}"
        for path in paths
        for line, advice in sorted(complaints(path.read_text(encoding="utf-8")))
    ]
    print("\n".join(found) or f"{len(paths)} files are in plain style")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
