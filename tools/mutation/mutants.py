"""Lists the mutants of a source file.

cosmic-ray's operators work on parso's syntax tree and give each change as text. Python's own tree
says where the change lies: in which statement and function, and whether in code that never runs.
"""

import ast
import copy
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from cosmic_ray.ast import ast_nodes, get_ast

from tools.mutation.operators import Position, operators

_OPERATORS = operators()
_KERNEL_DECORATORS = {"kernel", "inline"}


class Key(NamedTuple):
    """Names a mutant in a way that outlasts edits elsewhere in its file."""

    file: str
    function: str
    mutated_line: str


@dataclass(frozen=True)
class Mutant:
    """A source file in which the characters from `start` to `end` are replaced."""

    file: str
    original_source: str
    start: int
    end: int
    replacement: str
    line: int
    function: str
    """The dotted name of the enclosing functions and classes, or `<module>`."""
    statement: range
    """The lines of the innermost statement that holds the change."""
    body: range | None
    """The lines of the outermost function body that holds the change, if there is one."""
    may_be_compiled: bool
    """Whether the change lies in a kernel, or in a constant that a kernel may read."""

    @property
    def source(self) -> str:
        before = self.original_source[: self.start]
        after = self.original_source[self.end :]
        return before + self.replacement + after

    @property
    def original_line(self) -> str:
        return _line_of(self.original_source, self.line)

    @property
    def key(self) -> Key:
        return Key(self.file, self.function, _line_of(self.source, self.line))

    def is_valid(self) -> bool:
        """Says whether the mutant is Python at all; `2 * not 1`, for one, is not."""
        try:
            compile(self.source, self.file, "exec")
        except SyntaxError:
            return False
        return True


def _line_of(source: str, line: int) -> str:
    return " ".join(source.split("\n")[line - 1].split())


def mutants_of(file: Path) -> list[Mutant]:
    """Returns the file's mutants in the order of its text. A few of them may not be valid."""
    source = file.read_text(encoding="utf-8")
    text = _Text(source)
    tree = ast.parse(source)
    exempt = [text.span_of(node) for node in _exempt_nodes(tree)]
    statements = [(text.span_of(n), n) for n in ast.walk(tree) if isinstance(n, ast.stmt)]
    has_kernels = any(_is_kernel(statement) for _, statement in statements)

    mutants = []
    for position, node, replacement in _changes(source):
        offset = text.offset_of(position)
        if any(offset in span for span in exempt):
            continue
        # `ast.walk` goes breadth first, so the outermost statement comes first.
        around = [statement for span, statement in statements if offset in span]
        scopes = [each for each in around if isinstance(each, ast.FunctionDef | ast.ClassDef)]
        body = _outermost_body(scopes, offset, text)
        mutant = Mutant(
            file=file.as_posix(),
            original_source=source,
            start=text.offset_of(node.start_pos),
            end=text.offset_of(node.end_pos),
            replacement=replacement,
            line=position[0],
            function=".".join(scope.name for scope in scopes) or "<module>",
            statement=_lines_of(around[-1], around[-1]),
            body=body,
            may_be_compiled=any(map(_is_kernel, scopes)) or (has_kernels and body is None),
        )
        mutants.append(mutant)
    return sorted(mutants, key=lambda mutant: mutant.line)


def _changes(source: str) -> Iterator[tuple[Position, Any, str]]:
    """Yields where each change is, the parso node that it replaces, and that node's new text."""
    for node in ast_nodes(get_ast(source)):
        if node.type == "operator" and node.parent.type in ("parameters", "lambdef"):
            continue  # cosmic-ray takes the `*` and `/` of a signature for arithmetic.
        for operator in _OPERATORS:
            for index, (position, _) in enumerate(operator.mutation_positions(node)):
                # Operators change the node that they are given. The copy shares its parent.
                spare = copy.deepcopy(node, {id(node.parent): node.parent})
                spare.get_first_leaf().prefix = ""
                replacement = operator.mutate(spare, index).get_code().lstrip(" ")
                # Another operator removes the `not`, which is the same mutant.
                if " not not " not in replacement:
                    yield position, node, replacement


def _exempt_nodes(tree: ast.Module) -> Iterator[ast.expr | ast.stmt]:
    """Yields the code that is there for the type checker alone."""
    for node in ast.walk(tree):
        match node:
            case ast.arg(annotation=ast.expr() as annotation):
                yield annotation
            case ast.AnnAssign(annotation=annotation):
                yield annotation
            case ast.FunctionDef(returns=ast.expr() as annotation):
                yield annotation
            case ast.If(test=test) if _last_name(test) == "TYPE_CHECKING":
                yield test
                yield from node.body
            case ast.Call(func=function) if _last_name(function) == "assert_never":
                yield node


def _last_name(node: ast.expr) -> str | None:
    """Returns `b` for both `b` and `a.b`."""
    match node:
        case ast.Name(id=name) | ast.Attribute(attr=name):
            return name
    return None


def _is_kernel(statement: ast.stmt) -> bool:
    if not isinstance(statement, ast.FunctionDef):
        return False
    return any(_last_name(each) in _KERNEL_DECORATORS for each in statement.decorator_list)


def _lines_of(first: ast.stmt, last: ast.stmt) -> range:
    assert last.end_lineno is not None
    return range(first.lineno, last.end_lineno + 1)


def _outermost_body(
    scopes: list[ast.FunctionDef | ast.ClassDef], offset: int, text: "_Text"
) -> range | None:
    for scope in scopes:
        # Decorators and default values come before the body, and run with the enclosing scope.
        if isinstance(scope, ast.FunctionDef) and offset >= text.span_of(scope.body[0]).start:
            return _lines_of(scope.body[0], scope)
    return None


class _Text:
    """Turns the positions of both syntax trees into offsets in the source."""

    def __init__(self, source: str) -> None:
        self._lines = source.split("\n")
        self._line_starts = [0]
        for line in self._lines:
            self._line_starts.append(self._line_starts[-1] + len(line) + 1)

    def offset_of(self, position: Position) -> int:
        line, column = position
        return self._line_starts[line - 1] + column

    def span_of(self, node: ast.expr | ast.stmt) -> range:
        """Returns the offsets that the node covers, with its decorators."""
        assert node.end_lineno is not None
        assert node.end_col_offset is not None
        first = [*getattr(node, "decorator_list", []), node][0]
        start = self._offset_of_byte(first.lineno, first.col_offset)
        end = self._offset_of_byte(node.end_lineno, node.end_col_offset)
        return range(start, end)

    def _offset_of_byte(self, line: int, byte: int) -> int:
        """Python's tree counts columns in bytes, where parso's counts characters."""
        before = self._lines[line - 1].encode()[:byte].decode()
        return self.offset_of((line, len(before)))
