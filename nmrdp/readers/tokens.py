"""Words of the world language and of the syntaxes quoted in it, with macros and limits."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from nmrdp.model import InputError, Location

MAX_BRACKETS = 300
MAX_MACRO_WORDS = 500_000


class Token(NamedTuple):
    """`kind` is a terminal of the grammar; `meaning` is the same for all spellings."""

    kind: str
    text: str
    meaning: str
    where: Location


@dataclass(frozen=True)
class Dialect:
    """Maps each reserved word and symbol to its (kind, meaning)."""

    words: Mapping[str, tuple[str, str]]
    is_world: bool = False


def _reserve(kind: str, meaning: str, spellings: str = "") -> dict[str, tuple[str, str]]:
    return dict.fromkeys((spellings or meaning).split(), (kind, meaning))


def _each(kind: str, spellings: str) -> dict[str, tuple[str, str]]:
    return {spelling: (kind, spelling) for spelling in spellings.split()}


_BOOLEAN = {
    **_reserve("_OPEN", "("),
    **_reserve("_CLOSE", ")"),
    **_reserve("PREFIX", "~", "~ ! ¬"),
    **_reserve("AND", "and", "& && ∧"),
    **_reserve("OR", "or", "| || ∨"),
}
_CLASSICAL = {
    **_BOOLEAN,
    **_reserve("ARROW", "->", "-> →"),
    **_reserve("ARROW", "<->", "<-> ↔"),
    **_reserve("TRUTH", "tt", "tt ⊤"),
    **_reserve("TRUTH", "ff", "ff ⊥"),
}
_FIELD = {
    **_CLASSICAL,
    **_reserve("TRUTH", "tt", "true True"),
    **_reserve("TRUTH", "ff", "false False"),
}

WORLD = Dialect(
    {
        **_CLASSICAL,
        **_reserve("AND", "and"),
        **_reserve("OR", "or"),
        **_reserve("ARROW", "->", "imp"),
        **_reserve("STEP", "prv", "prv ⊖"),
        **_reserve("STEP", "nxt", "nxt ○ ◯"),
        **_reserve("PREFIX", "fbx", "fbx □"),
        **_each("PREFIX", "pdi pbx"),
        **_each("INFIX", "snc fut"),
        **_reserve("DOLLAR", "$"),
        **_reserve("_CARET", "^"),
        **_reserve("_LESS", "<"),
        **_reserve("_OPEN_SQUARE", "["),
        **_reserve("_CLOSE_SQUARE", "]"),
        **_reserve("_QUESTION", "?"),
        **_reserve("_COMMA", ","),
        **_reserve("_COLON", ":"),
        **_reserve("_EQUALS", "="),
        **_reserve("_ACTION", "action"),
        **_reserve("_ENDACTION", "endaction"),
        **_reserve("PRECONDITION", "precondition"),
    },
    is_world=True,
)
LTLF = Dialect(
    {**_FIELD, **_each("PREFIX", "X WX F G"), **_each("INFIX", "U R"), **_each("LAST", "last")}
)
PPLTL = Dialect(
    {
        **_FIELD,
        **_reserve("PREFIX", "prv", "Y"),
        **_reserve("PREFIX", "WY"),
        **_reserve("PREFIX", "pdi", "O"),
        **_reserve("PREFIX", "pbx", "H"),
        **_reserve("INFIX", "snc", "S"),
    }
)
CONDITION = Dialect(
    {**_BOOLEAN, **_reserve("TRUTH", "tt", "True"), **_reserve("TRUTH", "ff", "False")}
)

_PATTERN = re.compile(
    r"""(?P<space>[^\S\n]+ | \\\n)
      | (?P<newline>\n)
      | (?P<comment>(?://|--|%)[^\n]*)
      | (?P<define>\#[^\S\n]*define\b)
      | (?P<STRING>"[^"]*")
      | (?P<NUMBER>(?>[-+]?(?:[0-9]+/[0-9]+ | (?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?))
                   (?![\w.]))
      | (?P<OBJECTIVE>(?:min|max)-(?:probability|cost|steps)\b)
      | (?P<NAME>\w+ | \{[^{}]*\})
      | (?P<symbol><-> | -> | && | \|\| | .)""",
    re.VERBOSE,
)


def is_plain_name(name: str, dialect: Dialect = WORLD) -> bool:
    """Whether the text is read as one name."""
    return bool(re.fullmatch(r"\w+", name)) and name not in dialect.words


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
    line, line_start = start.line, 1 - start.column
    for match in _PATTERN.finditer(text):
        kind, word = match.lastgroup or "", match[0]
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
