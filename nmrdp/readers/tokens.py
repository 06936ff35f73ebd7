"""The lexer of world files and of the conditions on the edges of reward machines.

Text goes in, and a list of tokens for `grammar` comes out, with comments dropped and `#define`
macros expanded. All spellings of an operator get one meaning. So `p && ¬q` and `p and ~q` both give
tokens of the kinds NAME, AND, PREFIX, NAME, with the meanings p, and, ~, q.

A `Dialect` says which spellings a language has. Those of other tools are in `dialects`.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from nmrdp.model import InputError, Location

MAX_BRACKETS = 300  # deeper nesting could overflow Python's stack
MAX_MACRO_WORDS = 500_000  # macros that use macros can grow exponentially
# The precedence of the infix operators: their meanings, from the loosest to the tightest.
USUAL_LEVELS = (
    ("<->",), ("->",), ("or",), ("xor",), ("and",), ("W",), ("U",), ("R",), ("M",),
    ("snc", "fut"), ("P",),
)  # fmt: skip


class Token(NamedTuple):
    """A word or symbol of the text."""

    kind: str  # a terminal of the grammar
    text: str  # as it was written
    meaning: str  # the same for all spellings of an operator
    where: Location


Spellings = Mapping[str, tuple[str, str]]  # the kind and the meaning of each spelling


@dataclass(frozen=True)
class Dialect:
    """The vocabulary and the operator precedence of one language of formulae."""

    words: Spellings  # the reserved words and symbols
    is_world: bool = False  # whether it is NMRDPP's, with comments and macros
    levels: tuple[tuple[str, ...], ...] = USUAL_LEVELS
    # These words are not reserved: the context decides whether they are names.
    prefixes: Mapping[str, str] = field(default_factory=dict)
    infixes: Mapping[str, str] = field(default_factory=dict)
    constants: Spellings = field(default_factory=dict)

    def reserved_token(self, word: str, where: Location) -> Token:
        """Returns the token of one of the reserved `words`."""
        kind, meaning = self.words[word]
        return Token(kind, word, meaning, where)


def reserve(kind: str, meaning: str, spellings: str = "") -> Spellings:
    """Gives one meaning to the space-separated spellings, which default to the meaning itself."""
    return dict.fromkeys((spellings or meaning).split(), (kind, meaning))


def reserve_each(kind: str, spellings: str) -> Spellings:
    """Makes each of the space-separated spellings its own meaning."""
    return {spelling: (kind, spelling) for spelling in spellings.split()}


_BOOLEAN = {
    **reserve("_OPEN", "("),
    **reserve("_CLOSE", ")"),
    **reserve("PREFIX", "~", "~ ! ¬"),
    **reserve("AND", "and", "& && ∧"),
    **reserve("OR", "or", "| || ∨"),
}
CLASSICAL = {
    **_BOOLEAN,
    **reserve("ARROW", "->", "-> →"),
    **reserve("ARROW", "<->", "<-> ↔"),
    **reserve("TRUTH", "tt", "tt ⊤"),
    **reserve("TRUTH", "ff", "ff ⊥"),
}

# NMRDPP's world language, with our additions.
WORLD = Dialect(
    {
        **CLASSICAL,
        **reserve("AND", "and"),
        **reserve("OR", "or"),
        **reserve("ARROW", "->", "imp"),
        **reserve("STEP", "prv", "prv ⊖"),
        **reserve("STEP", "nxt", "nxt ○ ◯"),
        **reserve("PREFIX", "fbx", "fbx □"),
        **reserve_each("PREFIX", "pdi pbx"),
        **reserve_each("INFIX", "snc fut"),
        **reserve("DOLLAR", "$"),
        **reserve("_CARET", "^"),
        **reserve("_LESS", "<"),
        **reserve("_OPEN_SQUARE", "["),
        **reserve("_CLOSE_SQUARE", "]"),
        **reserve("_QUESTION", "?"),
        **reserve("_COMMA", ","),
        **reserve("_COLON", ":"),
        **reserve("_EQUALS", "="),
        **reserve("_ACTION", "action"),
        **reserve("_ENDACTION", "endaction"),
        **reserve("PRECONDITION", "precondition"),
    },
    is_world=True,
)
# The conditions on the edges of reward machines.
CONDITION = Dialect(
    {**_BOOLEAN, **reserve("TRUTH", "tt", "True"), **reserve("TRUTH", "ff", "False")}
)

# A group's name is the kind of its token. Those in lower case never reach the grammar.
_PATTERN = re.compile(
    r"""(?P<space>[^\S\n]+ | \\\n)
      | (?P<newline>\n)
      | (?P<comment>(?://|--|%)[^\n]*)
      | (?P<define>\#[^\S\n]*define\b)
      | (?P<STRING>"(?:[^"]++|(?<!\))"[\w(][^"\n]*")*")  # which may quote names of its own
      | (?P<NUMBER>(?>[-+]?(?:[0-9]+/[0-9]+ | (?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?))
                   (?![\w.]))
      | (?P<OBJECTIVE>(?:min|max)-(?:probability|cost|steps)(?!-?\w))
      | (?P<NAME>\w+(?:-\w+)* | \{[^{}]*\})
      | (?P<symbol><-> | -> | && | \|\| | .)""",
    re.VERBOSE,
)


def is_plain_name(name: str, dialect: Dialect = WORLD) -> bool:
    """Returns whether the text is read as one name, and so needs no quotes."""
    is_word = re.fullmatch(r"\w+|(?!\d|min-|max-)\w+(-\w+)+", name)
    return bool(is_word) and name not in dialect.words


def depth_after(token: Token, depth: int) -> int:
    """Returns the number of open brackets after the token, given the number before it."""
    if token.kind == "_CLOSE":
        return depth - 1
    if token.kind != "_OPEN":
        return depth
    if depth >= MAX_BRACKETS:
        cause = f"brackets are nested deeper than the limit of {MAX_BRACKETS}"
        raise InputError(cause, token.where)
    return depth + 1


def tokenize(text: str, dialect: Dialect, start: Location) -> list[Token]:
    """Returns the tokens of a text that begins at `start` in its file, with macros expanded."""
    tokens = []
    depth = 0
    for token in _Macros().expand(_scan(text, dialect, start)):
        depth = depth_after(token, depth)
        tokens.append(token)
    return tokens


class _Macros:
    """The macros defined so far. After the line `#define NAME text`, NAME stands for the text."""

    def __init__(self) -> None:
        self._bodies: dict[str, list[Token]] = {}
        self._copied = 0

    def expand(self, tokens: Iterator[Token]) -> Iterator[Token]:
        """Yields the tokens without line ends and definitions, and with macros replaced."""
        for token in tokens:
            if token.kind == "define":
                self._define(token, tokens)
            elif token.text in self._bodies:
                for copy in self._copy(self._bodies[token.text], token):
                    yield copy._replace(where=token.where)  # errors point at the use
            elif token.kind != "newline":
                yield token

    def _define(self, keyword: Token, tokens: Iterator[Token]) -> None:
        """Reads the rest of a `#define` line. Macros in it are expanded at once."""
        malformed = "expected a line of the form #define NAME text"
        name = next(tokens, keyword)
        if not re.fullmatch(r"\w+", name.text):
            raise InputError(malformed, keyword.where)
        self._bodies.setdefault(name.text, [name])  # in its own body it means what it meant before
        body: list[Token] = []
        for token in tokens:
            if token.kind == "newline":
                break
            if token.kind == "define":
                next(tokens, None)  # an unreadable name is reported first
                raise InputError(malformed, token.where)
            if token.text in self._bodies:
                body += self._copy(self._bodies[token.text], token)
            else:
                body.append(token)
        self._bodies[name.text] = body

    def _copy(self, body: list[Token], use: Token) -> list[Token]:
        """Returns the body, after counting it against the limit."""
        self._copied += len(body)
        if self._copied > MAX_MACRO_WORDS:
            cause = f"macros expand to more than the limit of {MAX_MACRO_WORDS:,} words"
            raise InputError(cause, use.where)
        return body


def _scan(text: str, dialect: Dialect, start: Location) -> Iterator[Token]:
    """Yields the tokens as they are written, with line ends but without spaces and comments."""
    line = start.line
    line_start = 1 - start.column  # the offset in the text of the current line's first column
    for match in _PATTERN.finditer(text):
        kind = match.lastgroup or ""
        word = match[0]
        if kind != "space" and not (kind == "comment" and dialect.is_world):
            where = Location(start.file, line, match.start() - line_start + 1)
            if word in dialect.words:
                yield dialect.reserved_token(word, where)
            elif word == '"':
                raise InputError("this quotation mark is never closed", where)
            elif kind in ("symbol", "comment") or (kind == "define" and not dialect.is_world):
                raise InputError(f"unexpected character {word[0]!r}", where)
            else:
                yield Token(kind, word, word, where)
        if "\n" in word:
            line += word.count("\n")
            line_start = match.start() + word.rindex("\n") + 1
