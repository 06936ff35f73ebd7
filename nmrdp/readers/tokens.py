"""Words of the world language and of machines' conditions, with macros and limits."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from nmrdp.model import InputError, Location

MAX_BRACKETS = 300
MAX_MACRO_WORDS = 500_000
# The meanings of infix operators, loosest first.
USUAL_LEVELS = (
    ("<->",), ("->",), ("or",), ("xor",), ("and",), ("W",), ("U",), ("R",), ("M",),
    ("snc", "fut"), ("P",),
)  # fmt: skip


class Token(NamedTuple):
    """`kind` is a terminal of the grammar; `meaning` is the same for all spellings."""

    kind: str
    text: str
    meaning: str
    where: Location


@dataclass(frozen=True)
class Dialect:
    """`words` maps each reserved word and symbol to its (kind, meaning). The last three fields have
    words that are not reserved."""

    words: Mapping[str, tuple[str, str]]
    is_world: bool = False
    levels: tuple[tuple[str, ...], ...] = USUAL_LEVELS
    prefixes: Mapping[str, str] = field(default_factory=dict)
    infixes: Mapping[str, str] = field(default_factory=dict)
    constants: Mapping[str, tuple[str, str]] = field(default_factory=dict)


def reserve(kind: str, meaning: str, spellings: str = "") -> dict[str, tuple[str, str]]:
    return dict.fromkeys((spellings or meaning).split(), (kind, meaning))


def reserve_each(kind: str, spellings: str) -> dict[str, tuple[str, str]]:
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
CONDITION = Dialect(
    {**_BOOLEAN, **reserve("TRUTH", "tt", "True"), **reserve("TRUTH", "ff", "False")}
)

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
    """Whether the text is read as one name."""
    is_word = re.fullmatch(r"\w+|(?!\d|min-|max-)\w+(-\w+)+", name)
    return bool(is_word) and name not in dialect.words


def tokenize(text: str, dialect: Dialect, start: Location) -> list[Token]:
    """The words of the text, which begins at `start`, with macros replaced."""
    tokens: list[Token] = []
    macros: dict[str, list[Token]] = {}
    target = tokens  # or the body of the macro being defined
    copied = depth = 0
    words = _scan(text, dialect, start)
    for token in words:
        if token.kind == "newline":
            target = tokens
        elif token.kind == "define":
            name = next(words, token)
            if target is not tokens or not re.fullmatch(r"\w+", name.text):
                raise InputError("expected a line of the form #define NAME text", token.where)
            shadowed = macros.get(name.text, [name])
            target = macros[name.text] = []
        else:
            body = macros.get(token.text)
            if body is not None and body is target:  # its own name means what it meant before
                body = shadowed
            copied += len(body or ())
            if copied > MAX_MACRO_WORDS:
                raise InputError(
                    f"macros expand to more than the limit of {MAX_MACRO_WORDS:,} words",
                    token.where,
                )
            if target is not tokens:
                target += [token] if body is None else body
                continue
            for word in [token] if body is None else [Token(*w[:3], token.where) for w in body]:
                tokens.append(word)
                depth += (word.kind == "_OPEN") - (word.kind == "_CLOSE")
                if depth > MAX_BRACKETS:
                    raise InputError(
                        f"brackets are nested deeper than the limit of {MAX_BRACKETS}", word.where
                    )
    return tokens


def _scan(text: str, dialect: Dialect, start: Location) -> Iterator[Token]:
    line = start.line
    line_start = 1 - start.column
    for match in _PATTERN.finditer(text):
        kind = match.lastgroup or ""
        word = match[0]
        if kind != "space" and not (kind == "comment" and dialect.is_world):
            where = Location(start.file, line, match.start() - line_start + 1)
            if word in dialect.words:
                yield Token(dialect.words[word][0], word, dialect.words[word][1], where)
            elif word == '"':
                raise InputError("this quotation mark is never closed", where)
            elif kind in ("symbol", "comment") or (kind == "define" and not dialect.is_world):
                raise InputError(f"unexpected character {word[0]!r}", where)
            else:
                yield Token(kind, word, word, where)
        if "\n" in word:
            line += word.count("\n")
            line_start = match.start() + word.rindex("\n") + 1
