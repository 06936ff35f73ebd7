"""The lexer of SPUDD files, and the cursor with which `syntax` reads their tokens.

A token is a bracket, a quoted name, or any other run of characters without spaces or brackets.
Comments run from `//` to the end of the line.
"""

import re
from collections.abc import Callable
from fractions import Fraction

from nmrdp.model import InputError, Location, exact
from nmrdp.readers.checks import located
from nmrdp.readers.tokens import MAX_BRACKETS

_TOKEN = re.compile(r'//.*|"[^"]*"|[()\[\]]|[^\s()\[\]]+')
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
# A named diagram is read again at each use. Those that use each other can grow exponentially.
_MAX_REREAD_TOKENS = 10_000_000
_DEPTH_CHANGES = {"(": 1, "[": 1, ")": -1, "]": -1}
_UNSUPPORTED = {
    "observations": "observations",
    "observe": "observations",
    "unnormalized": "unnormalised distributions",
    "unnormalised": "unnormalised distributions",
}


def is_number(text: str) -> bool:
    """Returns whether a token is a decimal number."""
    return _NUMBER.fullmatch(text) is not None


class Cursor:
    """Reads the tokens of a text in order. Setting `position` jumps to another token."""

    def __init__(self, text: str, file: str) -> None:
        self.position = 0
        self._file = file
        self._depth = 0
        self._consumed = 0
        self._tokens = [
            (match[0], line, match.start() + 1)
            for line, content in enumerate(text.split("\n"), 1)
            for match in _TOKEN.finditer(content)
            if not match[0].startswith("//")
        ]

    def peek(self, ahead: int = 0) -> str:
        """Returns the next token or a later one, or "" past the end."""
        if self.position + ahead >= len(self._tokens):
            return ""
        text, _, _ = self._tokens[self.position + ahead]
        return text

    def where(self, back: int = 0) -> Location:
        """Returns the place of the next token, or of the one that is `back` tokens before it."""
        _, line, column = self._tokens[min(self.position - back, len(self._tokens) - 1)]
        return Location(self._file, line, column)

    def expected(self, what: str) -> InputError:
        """Returns the error that the next token is not `what`, or begins an unsupported feature."""
        text = self.peek()
        if text in _UNSUPPORTED:
            return InputError(f"{_UNSUPPORTED[text]} are not supported", self.where())
        found = repr(text[:40]) if text else "the end of the file"
        return InputError(f"expected {what}, found {found}", self.where())

    def expect(self, *allowed: str, what: str = "") -> str:
        """Consumes and returns one of the allowed tokens. An error lists them, or says `what`."""
        if self.peek() not in allowed:
            raise self.expected(what or " or ".join(map(repr, allowed)))
        return self.advance()

    def advance(self) -> str:
        """Consumes and returns the next token, whatever it is."""
        text = self.peek()
        self.position += 1
        self._consumed += 1
        if self._consumed > _MAX_REREAD_TOKENS + len(self._tokens):
            cause = f"named diagrams expand to more than the limit of {_MAX_REREAD_TOKENS:,} words"
            raise InputError(cause, self.where(back=1))
        self._depth += _DEPTH_CHANGES.get(text, 0)
        if self._depth > MAX_BRACKETS:
            cause = f"brackets are nested deeper than the limit of {MAX_BRACKETS}"
            raise InputError(cause, self.where(back=1))
        return text

    def name(self) -> str:
        """Consumes and returns a name."""
        if not re.fullmatch(r"\w+", self.peek()):
            raise self.expected("a name")
        return self.advance()

    def number(self, convert: Callable[[str], Fraction] = exact) -> Fraction:
        """Consumes a number, and returns what `convert` makes of its text."""
        if not is_number(self.peek()):
            raise self.expected("a number")
        with located(self.where()):
            return convert(self.advance())
