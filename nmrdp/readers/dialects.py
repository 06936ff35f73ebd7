"""LTLf and pure-past LTL as other tools spell them.

A word is an operator only where a name could not stand, or if the problem has no such name. So no
new word takes a name away.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from nmrdp.model import InputError, Location
from nmrdp.model.problem import NAME
from nmrdp.readers.tokens import CLASSICAL, MAX_BRACKETS, Dialect, Token, reserve, reserve_each

IsDeclared = Callable[[str], bool]

_FIELD = {
    **CLASSICAL,
    **reserve("AND", "and", "/\\ *"),
    **reserve("OR", "or", "\\/ +"),
    **reserve("OR", "xor", "^ ⊕"),
    **reserve("ARROW", "->", "=> --> >> ⇒ ⟹ ⟶"),
    **reserve("ARROW", "<->", "<=> <--> ⇔"),
    **reserve("TRUTH", "tt", "true True"),
    **reserve("TRUTH", "ff", "false False"),
}
_CONSTANTS = {**reserve("TRUTH", "tt", "true 1"), **reserve("TRUTH", "ff", "false 0")}

LTLF = Dialect(
    {
        **_FIELD,
        **reserve_each("PREFIX", "X WX F G"),
        **reserve("PREFIX", "F", "<> ◇ ⋄ ♢"),
        **reserve("PREFIX", "G", "[] □ ⬜ ◻"),
        **reserve("PREFIX", "X", "○ ◯"),
        **reserve_each("INFIX", "U R"),
        **reserve_each("LAST", "last"),
    },
    prefixes={"WX": "WX", "wX": "WX", "X": "X", "N": "WX", "F": "F", "G": "G"},
    infixes={"U": "U", "R": "R", "V": "R", "W": "W", "M": "M"},
    constants={**_CONSTANTS, **reserve_each("LAST", "last")},
)
SPOT = replace(
    LTLF,
    words={**LTLF.words, **reserve("PREFIX", "WX", "X ○ ◯")},
    prefixes={**LTLF.prefixes, "X": "WX"},
    levels=(("<->", "->"), ("or",), ("xor",), ("and",), ("U", "R", "W", "M")),
)
PPLTL = Dialect(
    {
        **_FIELD,
        **reserve("PREFIX", "prv", "Y"),
        **reserve("PREFIX", "WY"),
        **reserve("PREFIX", "pdi", "O"),
        **reserve("PREFIX", "pbx", "H"),
        **reserve("INFIX", "snc", "S"),
    },
    prefixes={"WY": "WY", "Z": "WY", "Y": "prv", "O": "pdi", "H": "pbx"},
    infixes={"S": "snc", "P": "P", "T": "P"},
    constants={**_CONSTANTS, **reserve_each("LAST", "start")},
)
DIALECTS = {"ltlf": LTLF, "spot": SPOT, "ppltl": PPLTL}

BOUNDS = (
    r"\[\s*(?:(?P<low>\d{1,9})(?:\s*(?:\.\.|:|,|to)\s*(?P<high>\d{1,9}))?)?\s*(?P<strong>!)?\s*\]"
)
_PATTERN = re.compile(
    rf"""(?P<space>\s+ | \\\n)
      | (?P<quoted>\\?"[^"\n]+" | '[^'\n]+')
      | (?P<braced>\{{[^{{}}]*\}})
      | (?P<word>\w+(?:-+\w+)*) (?P<bounds>(?<=[XFG])(?!\[\s*\]){BOUNDS})?
      | <--> | <-> | <=> | --> | -> | => | >> | && | \|\| | /\\ | \\/ | <> | \[\] | .""",
    re.VERBOSE,
)
_STARTS_AN_OPERAND = ("_OPEN", "PREFIX", "TRUTH", "LAST", "NAME", "word")
_ENDS_AN_OPERAND = ("_CLOSE", "TRUTH", "LAST", "NAME")

_HINTS = {
    "!": "not neg -", "&": "and /", "|": "or", "->": "implies imp >", "<->": "iff equiv = ==",
    "X": "next nxt", "WX": "wnext", "F": "eventually finally", "G": "always globally fbx",
    "U": "until", "W": "fut unless", "R": "release", "Y": "prv prev previous yesterday before",
    "O": "once pdi", "H": "historically pbx", "S": "since snc",
}  # fmt: skip
_SPELLING = {word: ours for ours, theirs in _HINTS.items() for word in theirs.split()}


def hint_for(word: str, dialect: Dialect) -> str:
    """A clause to end a message with, about a word that stands where it cannot."""
    ours = _SPELLING.get(word.lower(), word)
    for name, other in DIALECTS.items():
        is_operator = ours in other.infixes or _prefix_words(ours, other)
        if is_operator and not (ours in dialect.infixes or _prefix_words(ours, dialect)):
            return f'; {ours} is an operator inside {name} "..."'
    return f"; write {ours} for {word}" if ours != word else ""


def dialect_of(text: str, asked: Dialect) -> Dialect:
    """Only Spot's dialect marks a strong operator with `!`."""
    is_marked = asked is LTLF and any(match["strong"] for match in _PATTERN.finditer(text))
    return SPOT if is_marked else asked


def tokenize_quoted(
    text: str, dialect: Dialect, start: Location, is_declared: IsDeclared
) -> list[Token]:
    words = list(_scan(text, dialect, start))
    tokens = list[Token]()
    depth = 0
    for at, word in enumerate(words):
        if word.kind != "word":
            tokens.append(word)
        elif tokens and tokens[-1].kind in _ENDS_AN_OPERAND:
            tokens += _as_infix(word, dialect) or [word._replace(kind="NAME")]
        else:
            is_last = not _has_operand(words[at + 1 : at + 3], dialect, is_declared(word.text))
            found = (
                _as_operand(word, dialect, is_declared) if is_last else _before_one(word, dialect)
            )
            tokens += found or [word._replace(kind="NAME")]
        depth += (word.kind == "_OPEN") - (word.kind == "_CLOSE")
        if depth > MAX_BRACKETS:
            raise InputError(
                f"brackets are nested deeper than the limit of {MAX_BRACKETS}", word.where
            )
    return tokens


def _has_operand(following: list[Token], dialect: Dialect, is_name: bool) -> bool:
    """Whether an operand comes next, rather than an infix word with one of its own."""
    opens = [token.kind in _STARTS_AN_OPERAND for token in following] + [False] * 2
    is_infix = opens[1] and following[0].kind == "word" and _as_infix(following[0], dialect)
    return opens[0] and not (
        is_infix and (is_name or not _prefix_words(following[0].text, dialect))
    )


def _scan(text: str, dialect: Dialect, start: Location) -> Iterator[Token]:
    line = start.line
    line_start = 1 - start.column
    for match in _PATTERN.finditer(text):
        word = match[0]
        where = Location(start.file, line, match.start() - line_start + 1)
        if match["bounds"]:
            yield from _bounded(Token("word", match["word"], "", where), match, dialect)
        elif word in dialect.words:
            yield Token(dialect.words[word][0], word, dialect.words[word][1], where)
        elif match["quoted"] or match["braced"]:
            name = match["braced"] or word.removeprefix("\\")[1:-1].removesuffix("\\")
            if match["quoted"] and not re.fullmatch(NAME, name):
                name = f"{{{name}}}"  # Spot quotes a condition too
            yield Token("NAME", name, name, where)
        elif match["word"]:
            yield Token("word", word, word, where)
        elif not match["space"]:
            raise InputError(f"unexpected character {word[0]!r}{hint_for(word, dialect)}", where)
        if "\n" in word:
            line += word.count("\n")
            line_start = match.start() + word.rindex("\n") + 1


def _bounded(word: Token, match: re.Match[str], dialect: Dialect) -> list[Token]:
    """`X[!]`, `X[3]`, `F[1:4]` and `G[1:4!]`, perhaps after other operators."""
    before = word._replace(text=word.text[:-1])
    letter = word.text[-1]
    joined = _prefix_words(before.text, dialect)
    if dialect is not SPOT:
        cause = 'has weak steps, in spot "..."; with ! before the ] they are strong'
        raise InputError(f"{match[0][:40]} {cause}", word.where)
    if (before.text and not joined) or (letter == "X") == bool(match["high"]):
        raise InputError(
            f"expected X[!], X[3], F[1:4] or G[1:4], found {match[0][:40]}", word.where
        )
    meaning = letter + match["bounds"]
    return [*_tokens(word, joined), Token("PREFIX", meaning, meaning, word.where)]


def _prefix_words(text: str, dialect: Dialect) -> list[str]:
    """The meanings of the prefix operators that the text is joined from, if it is."""
    found = re.findall("|".join([*dialect.prefixes, "."]), text)
    return [dialect.prefixes[each] for each in found] if set(found) <= set(dialect.prefixes) else []


def _tokens(word: Token, meanings: list[str]) -> list[Token]:
    return [word._replace(kind="PREFIX", meaning=meaning) for meaning in meanings]


def _as_infix(word: Token, dialect: Dialect) -> list[Token]:
    if word.text == "xor":
        return [word._replace(kind="OR")]
    head = word.text[0]
    joined = _prefix_words(word.text[1:], dialect)
    if (
        head not in dialect.infixes
        or (word.text[1:] and not joined)
        or word.text in dialect.prefixes
    ):
        return []
    return [word._replace(kind="INFIX", meaning=dialect.infixes[head]), *_tokens(word, joined)]


def _before_one(word: Token, dialect: Dialect) -> list[Token]:
    """A word before an operand: `GF(b)`, or as LTLf2DFA allows, `aU(b)`."""
    parts = re.fullmatch(r"([a-z][a-z0-9_]*)([A-Z]+)", word.text)
    if parts and (infix := _as_infix(word._replace(text=parts[2]), dialect)):
        return [Token("NAME", parts[1], parts[1], word.where), *infix]
    return _tokens(word, _prefix_words(word.text, dialect))


def _as_operand(word: Token, dialect: Dialect, is_declared: IsDeclared) -> list[Token]:
    """An undeclared word may be a constant, or operators joined to a name, as in `GFb`."""
    text = word.text
    constants = dialect.constants
    if is_declared(text):
        return []
    if text.lower() in constants:
        return [_constant(word, text, constants)]
    run = re.match(f"(?:{'|'.join(dialect.prefixes)})*", text[:MAX_BRACKETS])
    for cut in range(1, min(run.end() if run else 0, len(text) - 1) + 1):
        joined = _prefix_words(text[:cut], dialect)
        rest = text[cut:]
        if joined and (is_declared(rest) or re.fullmatch(r"[a-z]\d*", rest)):
            return [*_tokens(word, joined), Token("NAME", rest, rest, word.where)]
        if joined and rest.lower() in constants and rest.isalpha():
            return [*_tokens(word, joined), _constant(word, rest, constants)]
    return []


def _constant(word: Token, text: str, constants: Mapping[str, tuple[str, str]]) -> Token:
    kind, meaning = constants[text.lower()]
    return Token(kind, text, meaning, word.where)
