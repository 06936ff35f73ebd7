"""Parses PPDDL's S-expressions into `Form`s, which remember their lines for errors.

`(On ?x b) ; comment` becomes a list of the three words `on`, `?x` and `b`. PPDDL ignores case, so
all words are made lower case.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nmrdp.model import InputError, Location

MAX_NESTING = 100  # forms are processed recursively, so deeper ones could overflow the stack

# A comment, a bracket, a dash that is joined to a type as in `?x -block`, or a word.
_WORD = re.compile(r";.*|[()]|-(?=[^\W\d])|[^\s();]+")


class Form(NamedTuple):
    """An S-expression: a word, or a list of forms."""

    word: str  # empty for a list
    items: tuple["Form", ...]
    file: str
    line: int

    @property
    def head(self) -> str:
        """The first word of a list, or the word itself."""
        return self.items[0].word if self.items else self.word

    @property
    def where(self) -> Location:
        """The file and line at which the form begins."""
        return Location(self.file, self.line)

    def __str__(self) -> str:
        return self.word or f"({' '.join(map(str, self.items))})"

    def error(self, cause: str) -> InputError:
        """Returns an error at this form's line."""
        return InputError(cause, self.where)

    def expected(self, what: str) -> InputError:
        """Returns the error that this form is not `what`."""
        return self.error(f"expected {what}, found {str(self)[:60]}")

    def operands(self, count: int) -> tuple["Form", ...]:
        """Returns the items after the head, of which there must be `count`."""
        if len(self.items) != count + 1:
            noun = "operand" if count == 1 else "operands"
            raise self.error(f"{self.head} takes {count} {noun}, found {str(self)[:60]}")
        return self.items[1:]

    def name(self) -> str:
        """Returns the word, which must be a name and not a variable or a keyword."""
        if not self.word or self.word[0] in "?:-" or "=" in self.word:
            raise self.expected("a name")
        return self.word


class TypedName(NamedTuple):
    """A name or variable with its type, or with several after `either`."""

    name: Form
    types: tuple[str, ...]


class _OpenList(NamedTuple):
    items: list[Form]
    line: int


def parse_forms(text: str, file: str) -> tuple[Form, ...]:
    """Returns the forms at the top level of the text."""
    top_level: list[Form] = []
    stack = [_OpenList(top_level, 0)]
    for line, content in enumerate(text.lower().split("\n"), 1):
        for word in _WORD.findall(content):
            if word == "(":
                stack.append(_OpenList([], line))
                if len(stack) - 1 > MAX_NESTING:  # The first item is the top level.
                    cause = f"brackets are nested deeper than the limit of {MAX_NESTING}"
                    raise InputError(cause, Location(file, line))
            elif word == ")":
                closed = stack.pop()
                if not stack:
                    raise InputError("this ')' closes nothing", Location(file, line))
                stack[-1].items.append(Form("", tuple(closed.items), file, closed.line))
            elif not word.startswith(";"):
                stack[-1].items.append(Form(word, (), file, line))
    if len(stack) > 1:
        raise InputError("this '(' is never closed", Location(file, stack[-1].line))
    return tuple(top_level)


def typed_list(forms: Sequence[Form]) -> Iterator[TypedName]:
    """Reads a list like `a b - block c`. A name without a type, as `c` here, is an `object`."""
    untyped: list[Form] = []
    remaining = iter(forms)
    for form in remaining:
        if not form.word:
            raise form.expected("a name")
        if form.word != "-":
            untyped.append(form)
            continue
        declared = next(remaining, form)  # a dash at the end is refused below, as it is no name
        alternatives = declared.items[1:] if declared.head == "either" else (declared,)
        types = tuple(each.name() for each in alternatives)
        yield from (TypedName(name, types) for name in untyped)
        untyped = []
    yield from (TypedName(name, ("object",)) for name in untyped)
