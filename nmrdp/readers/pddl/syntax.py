"""PPDDL's nested lists. Case does not matter, so all words are made lower case."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nmrdp.model import InputError, Location

MAX_NESTING = 100

_WORD = re.compile(r";.*|[()]|-(?=[^\W\d])|[^\s();]+")


class Form(NamedTuple):
    """A word, or else a list."""

    word: str
    items: tuple["Form", ...]
    file: str
    line: int

    @property
    def head(self) -> str:
        return self.items[0].word if self.items else self.word

    @property
    def where(self) -> Location:
        return Location(self.file, self.line)

    def __str__(self) -> str:
        return self.word or f"({' '.join(map(str, self.items))})"

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.where)

    def expected(self, what: str) -> InputError:
        return self.error(f"expected {what}, found {str(self)[:60]}")

    def operands(self, count: int) -> tuple["Form", ...]:
        if len(self.items) != count + 1:
            raise self.error(
                f"{self.head} takes {count} operand{'s' * (count != 1)}, found {str(self)[:60]}"
            )
        return self.items[1:]

    def name(self) -> str:
        if not self.word or self.word[0] in "?:-" or "=" in self.word:
            raise self.expected("a name")
        return self.word


def parse_forms(text: str, file: str) -> tuple[Form, ...]:
    open_lists: list[tuple[list[Form], int]] = [([], 0)]
    for line, content in enumerate(text.lower().split("\n"), 1):
        for word in _WORD.findall(content):
            if word == "(":
                open_lists.append(([], line))
                if len(open_lists) > MAX_NESTING:
                    raise InputError(
                        f"brackets are nested deeper than the limit of {MAX_NESTING}",
                        Location(file, line),
                    )
            elif word == ")":
                items, opened = open_lists.pop()
                if not open_lists:
                    raise InputError("this ')' closes nothing", Location(file, line))
                open_lists[-1][0].append(Form("", tuple(items), file, opened))
            elif word[0] != ";":
                open_lists[-1][0].append(Form(word, (), file, line))
    if len(open_lists) > 1:
        raise InputError("this '(' is never closed", Location(file, open_lists[-1][1]))
    return tuple(open_lists[0][0])


def typed_list(forms: Sequence[Form]) -> Iterator[tuple[Form, tuple[str, ...]]]:
    """Each name with its types, of which it has several after `either`."""
    waiting = list[Form]()
    rest = iter(forms)
    for form in rest:
        if form.word != "-":
            if not form.word:
                raise form.expected("a name")
            waiting.append(form)
            continue
        kind = next(rest, form)
        types = tuple(each.name() for each in (kind.items[1:] if kind.head == "either" else [kind]))
        yield from ((each, types) for each in waiting)
        waiting = []
    yield from ((each, ("object",)) for each in waiting)
