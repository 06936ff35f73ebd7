"""The lexer of quoted formulae: LTLf and pure-past LTL, in the spellings of other tools.

A world file may hold `ltlf "G(a -> F b)"`, `spot "X[!] a"` or `ppltl "a S b"`. The text between the
quotes goes in, and tokens for `grammar` come out. LTLf is LTL on finite traces (De Giacomo and
Vardi, 2013). `X` is the strong next in `ltlf`, but the weak next in `spot`, as in the tool Spot.

Tools disagree on which words are operators, and some join words together: `GFb` is `G F b`. So the
text is read in two passes. The first finds symbols and reserved words. The second decides what
each remaining word is, from where the word stands:

1. After an operand, the word is an infix operator, perhaps joined to prefix operators: `a UG b`.
2. Before an operand, it is prefix operators, as in `GF(b)`, or a name joined to an infix: `aU(b)`.
3. Anywhere else it is itself an operand. If the problem declares a proposition of that name, the
   word is that proposition. If not, it may be a constant, or prefixes joined to an operand: `GFb`.

A word that does not fit the rule for its place is a name. A proposition called `W` or `GFb` thus
remains usable, because rules 1 and 2 apply only where a name could not stand.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

from nmrdp.model import InputError, Location
from nmrdp.model.problem import NAME
from nmrdp.readers.tokens import (
    CLASSICAL,
    MAX_BRACKETS,
    Dialect,
    Token,
    depth_after,
    reserve,
    reserve_each,
)

IsDeclared = Callable[[str], bool]  # tells whether the problem has a proposition of this name

_COMMON_WORDS = {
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
        **_COMMON_WORDS,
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
        **_COMMON_WORDS,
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

# Spot's step bounds: [3], [1:4], or with strong steps [!] and [1:4!].
BOUNDS = (
    r"\[\s*(?:(?P<low>\d{1,9})(?:\s*(?:\.\.|:|,|to)\s*(?P<high>\d{1,9}))?)?\s*(?P<strong>!)?\s*\]"
)
# One token: white space, a name in quotes or braces, a word with any step bounds, or a symbol.
_PATTERN = re.compile(
    rf"""(?P<space>\s+ | \\\n)
      | (?P<quoted>\\?"[^"\n]+" | '[^'\n]+')
      | (?P<braced>\{{[^{{}}]*\}})
      | (?P<word>\w+(?:-+\w+)*) (?P<bounds>(?<=[XFG])(?!\[\s*\]){BOUNDS})?
      | <--> | <-> | <=> | --> | -> | => | >> | && | \|\| | /\\ | \\/ | <> | \[\] | .""",
    re.VERBOSE,
)
# Kinds of token. A "word" is one that the second pass has yet to classify.
_STARTS_AN_OPERAND = ("_OPEN", "PREFIX", "TRUTH", "LAST", "NAME", "word")
_ENDS_AN_OPERAND = ("_CLOSE", "TRUTH", "LAST", "NAME")

# For error messages: each of our operators, with the words that users try in its place.
_HINTS = {
    "!": "not neg -", "&": "and /", "|": "or", "->": "implies imp >", "<->": "iff equiv = ==",
    "X": "next nxt", "WX": "wnext", "F": "eventually finally", "G": "always globally fbx",
    "U": "until", "W": "fut unless", "R": "release", "Y": "prv prev previous yesterday before",
    "O": "once pdi", "H": "historically pbx", "S": "since snc",
}  # fmt: skip
_SPELLING = {word: ours for ours, theirs in _HINTS.items() for word in theirs.split()}


def hint_for(word: str, dialect: Dialect) -> str:
    """Returns advice to append to a syntax error about the word, or "" if there is none."""
    ours = _SPELLING.get(word.lower(), word)
    if not _is_operator(ours, dialect):
        for name, other in DIALECTS.items():
            if _is_operator(ours, other):
                return f'; {ours} is an operator inside {name} "..."'
    return f"; write {ours} for {word}" if ours != word else ""


def _is_operator(word: str, dialect: Dialect) -> bool:
    return word in dialect.infixes or bool(_split_prefixes(word, dialect))


def dialect_of(text: str, asked: Dialect) -> Dialect:
    """Returns the dialect to read in. An `ltlf` text with `X[!]` can only have come from Spot."""
    if asked is LTLF and any(match["strong"] for match in _PATTERN.finditer(text)):
        return SPOT
    return asked


def tokenize_quoted(
    text: str, dialect: Dialect, start: Location, is_declared: IsDeclared
) -> list[Token]:
    """Returns the tokens of a quoted formula that begins at `start` in its file."""
    scanned = list(_scan(text, dialect, start))
    tokens: list[Token] = []
    depth = 0
    for position, token in enumerate(scanned):
        depth = depth_after(token, depth)
        if token.kind != "word":
            tokens.append(token)
            continue
        next_two = scanned[position + 1 : position + 3]
        if tokens and tokens[-1].kind in _ENDS_AN_OPERAND:
            reading = _read_after_operand(token, dialect)
        elif _operand_follows(next_two, dialect, is_declared(token.text)):
            reading = _read_before_operand(token, dialect)
        else:
            reading = _read_as_operand(token, dialect, is_declared)
        tokens += reading or [token._replace(kind="NAME")]
    return tokens


def _operand_follows(next_two: list[Token], dialect: Dialect, word_is_declared: bool) -> bool:
    """Returns whether the next two tokens begin an operand, so that the word before is no operand.

    In `N a`, an operand follows N, so N is the weak next. In `N W a`, W is the infix "weak until",
    so N is a proposition.
    """
    if not next_two or next_two[0].kind not in _STARTS_AN_OPERAND:
        return False
    following = next_two[0]
    could_be_infix = (
        len(next_two) == 2
        and next_two[1].kind in _STARTS_AN_OPERAND
        and following.kind == "word"
        and _read_after_operand(following, dialect)
    )
    if not could_be_infix:
        return True
    # `N WXG a` reads both as `N W (X G a)` and as three prefix operators before `a`. The first
    # reading is taken if the problem declares N, and otherwise the second.
    return not word_is_declared and bool(_split_prefixes(following.text, dialect))


def _scan(text: str, dialect: Dialect, start: Location) -> Iterator[Token]:
    """The first pass: yields the tokens, with the kind "word" for words that are not reserved."""
    line = start.line
    line_start = 1 - start.column  # the offset in the text of the current line's first column
    for match in _PATTERN.finditer(text):
        word = match[0]
        where = Location(start.file, line, match.start() - line_start + 1)
        if match["bounds"]:
            yield from _read_bounded(match, dialect, where)
        elif word in dialect.words:
            yield dialect.reserved_token(word, where)
        elif match["quoted"] or match["braced"]:
            name = match["braced"] or _unquote(word)
            yield Token("NAME", name, name, where)
        elif match["word"]:
            yield Token("word", word, word, where)
        elif not match["space"]:
            raise InputError(f"unexpected character {word[0]!r}{hint_for(word, dialect)}", where)
        if "\n" in word:
            line += word.count("\n")
            line_start = match.start() + word.rindex("\n") + 1


def _unquote(quoted: str) -> str:
    """Returns the atom in quotes. Spot quotes conditions too, and "x > 3" becomes {x > 3}."""
    name = quoted.removeprefix("\\")[1:-1].removesuffix("\\")
    return name if re.fullmatch(NAME, name) else f"{{{name}}}"


def _read_bounded(match: re.Match[str], dialect: Dialect, where: Location) -> list[Token]:
    """Reads `X[!]`, `X[3]`, `F[1:4]` or `G[1:4!]`, perhaps joined to prefix operators before it."""
    if dialect is not SPOT:
        cause = 'has weak steps, in spot "..."; with ! before the ] they are strong'
        raise InputError(f"{match[0][:40]} {cause}", where)
    word = Token("word", match["word"], "", where)
    before = word.text[:-1]
    operator = word.text[-1]
    prefixes = _split_prefixes(before, dialect)
    needs_range = operator != "X"
    if (before and not prefixes) or needs_range != bool(match["high"]):
        raise InputError(f"expected X[!], X[3], F[1:4] or G[1:4], found {match[0][:40]}", where)
    meaning = operator + match["bounds"]
    return [*_prefix_tokens(word, prefixes), Token("PREFIX", meaning, meaning, where)]


def _split_prefixes(text: str, dialect: Dialect) -> list[str]:
    """Returns the meanings of the prefix operators that make up the text, or [] if they do not."""
    pieces = re.findall("|".join([*dialect.prefixes, "."]), text)
    if not set(pieces) <= set(dialect.prefixes):
        return []
    return [dialect.prefixes[piece] for piece in pieces]


def _prefix_tokens(word: Token, meanings: list[str]) -> list[Token]:
    return [word._replace(kind="PREFIX", meaning=meaning) for meaning in meanings]


# The second pass. Each of these returns the tokens that a word stands for, or [] if it is a name.


def _read_after_operand(word: Token, dialect: Dialect) -> list[Token]:
    """Reads an infix operator, perhaps with prefix operators joined to it, as in `a UG b`."""
    if word.text == "xor":
        return [word._replace(kind="OR")]
    head = word.text[0]
    tail = word.text[1:]
    prefixes = _split_prefixes(tail, dialect)
    if head not in dialect.infixes or (tail and not prefixes) or word.text in dialect.prefixes:
        return []
    infix = word._replace(kind="INFIX", meaning=dialect.infixes[head])
    return [infix, *_prefix_tokens(word, prefixes)]


def _read_before_operand(word: Token, dialect: Dialect) -> list[Token]:
    """Reads prefix operators, as in `GF(b)`, or a name and an infix, as in LTLf2DFA's `aU(b)`."""
    if parts := re.fullmatch(r"([a-z][a-z0-9_]*)([A-Z]+)", word.text):
        name, operators = parts.groups()
        if infix := _read_after_operand(word._replace(text=operators), dialect):
            return [Token("NAME", name, name, word.where), *infix]
    return _prefix_tokens(word, _split_prefixes(word.text, dialect))


def _read_as_operand(word: Token, dialect: Dialect, is_declared: IsDeclared) -> list[Token]:
    """Reads an undeclared word as a constant, or as prefix operators and an operand: `GFb`.

    The word is cut after as few prefix operators as leave a plausible operand: a declared name, a
    small letter with any digits after it, or a constant in letters.
    """
    text = word.text
    if is_declared(text):
        return []
    if text.lower() in dialect.constants:
        return [_constant_token(text, dialect, word.where)]
    leading_operators = re.match(f"(?:{'|'.join(dialect.prefixes)})*", text[:MAX_BRACKETS])
    assert leading_operators is not None  # the pattern matches the empty text
    for cut in range(1, min(leading_operators.end(), len(text) - 1) + 1):
        prefixes = _prefix_tokens(word, _split_prefixes(text[:cut], dialect))
        operand = text[cut:]
        # An undeclared operand must look like `b` or `p1`, so that `Goal` is not read as `G oal`.
        if prefixes and (is_declared(operand) or re.fullmatch(r"[a-z]\d*", operand)):
            return [*prefixes, Token("NAME", operand, operand, word.where)]
        if prefixes and operand.lower() in dialect.constants and operand.isalpha():
            return [*prefixes, _constant_token(operand, dialect, word.where)]
    return []


def _constant_token(text: str, dialect: Dialect, where: Location) -> Token:
    kind, meaning = dialect.constants[text.lower()]
    return Token(kind, text, meaning, where)
