"""The grammar of worlds and formulae, and its errors: the place, what was expected and found."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import lark
from lark.lexer import Lexer

from nmrdp.model import InputError, Location
from nmrdp.readers.dialects import hint_for
from nmrdp.readers.tokens import Dialect, Token

Node = lark.Tree[Any]

# Chains of infix operators stay flat here; `formula_syntax` gives them their precedence.
_GRAMMAR = """
world: (assignment | setting | declaration | goal | objective | reward | control | action)*
assignment: _name _EQUALS TRUTH
setting: NAME NUMBER
declaration: NAME _COLON _name (_COMMA _name)*
goal: GOAL _COLON _specification
objective: NAME _COLON OBJECTIVE
reward: _OPEN_SQUARE _name _COMMA NUMBER _CLOSE_SQUARE _QUESTION _specification
control: _OPEN_SQUARE _name _CLOSE_SQUARE _QUESTION _specification
action: _ACTION _name clause* _ENDACTION
clause: PRECONDITION chain | _name tree | DOLLAR tree
tree: _OPEN NUMBER _CLOSE | _OPEN _name tree tree _CLOSE

specification: _specification
_specification: chain | quoted
quoted: NAME STRING
chain: operand ((AND | OR | ARROW | INFIX) operand)*
operand: prefix* (_name | TRUTH | DOLLAR | LAST | _OPEN chain _CLOSE)
prefix: PREFIX | STEP | STEP _CARET NUMBER | STEP (AND | OR) _LESS NUMBER
_name: NAME | NUMBER

%declare NAME NUMBER STRING TRUTH DOLLAR LAST PREFIX STEP INFIX AND OR ARROW PRECONDITION
%declare _OPEN _CLOSE _OPEN_SQUARE _CLOSE_SQUARE _QUESTION _COMMA _COLON _EQUALS _CARET _LESS
%declare _ACTION _ENDACTION GOAL OBJECTIVE
"""

_DESCRIPTIONS = {
    "NAME": "a name",
    "NUMBER": "a number",
    "TRUTH": "tt or ff",
    "_OPEN": "'('",
    "_CLOSE": "')'",
    "_OPEN_SQUARE": "'['",
    "_CLOSE_SQUARE": "']'",
    "_QUESTION": "'?'",
    "_COMMA": "','",
    "_EQUALS": "'='",
    "_LESS": "'<'",
    "PRECONDITION": "'precondition'",
    "_ACTION": "'action'",
    "_ENDACTION": "'endaction'",
    "$END": "the end",
}


class _OurTokens(Lexer):
    def __init__(self, configuration: object) -> None:
        pass

    def lex(self, *_: Any) -> Iterator[lark.Token]:  # `parse_tokens` feeds the parser instead
        return iter(())


@functools.cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr", lexer=_OurTokens, start=["world", "specification"])


def parse_tokens(tokens: Sequence[Token], start: str, origin: Location, dialect: Dialect) -> Node:
    """The parse tree. `token_of` gives back the `Token` of a leaf."""
    parser = _parser().parse_interactive("", start=start)
    end = Token("$END", "", "", tokens[-1].where if tokens else origin)
    for position, token in enumerate([*tokens, end]):
        try:
            tree: Node = parser.feed_token(_leaf(token))
        except lark.UnexpectedToken:
            error = _syntax_error(start, tokens[:position], token)
            near = [token, *tokens[max(position - 1, 0) : position]]
            raise InputError(error.cause + _hint(near, dialect), error.where) from None
    return tree


def _hint(near: list[Token], dialect: Dialect) -> str:
    if dialect.is_world and near[0].kind == "_EQUALS":
        return ""
    hints = (hint_for(each.text, dialect) for each in near if each.kind == "NAME")
    return next(filter(None, hints), "")


def _leaf(token: Token) -> lark.Token:
    leaf = lark.Token(token.kind, token.text)
    leaf.value = token
    return leaf


def token_of(leaf: Any) -> Token:
    token: Token = leaf.value
    return token


def _syntax_error(start: str, before: Sequence[Token], found: Token) -> InputError:
    depth = sum((token.kind == "_OPEN") - (token.kind == "_CLOSE") for token in before)
    marks = [at for at, token in enumerate(before) if token.kind in ("_ACTION", "_ENDACTION")]
    in_action = bool(marks) and before[marks[-1]].kind == "_ACTION" and marks[-1] + 1 < len(before)
    text = "the end of the text" if found.kind == "$END" else repr(found.text[:40])
    if in_action and found.kind in ("$END", "_ACTION", "_OPEN_SQUARE", "_EQUALS") and not depth:
        name = before[marks[-1] + 1]
        return InputError(
            f"expected 'endaction' to close action {name.text} of line {name.where.line}, "
            f"found {text}",
            found.where,
        )
    parser = _parser().parse_interactive("", start=start)  # the failed one has moved on
    for token in before:
        parser.feed_token(_leaf(token))
    expected = parser.accepts()  # type: ignore[no-untyped-call]
    if "PREFIX" in expected:
        wanted = ["a formula"]
    elif "INFIX" in expected:
        wanted = ["an operator", "')'" if depth else "the end of the formula"]
    else:
        hidden = {"NUMBER"} if "NAME" in expected and not depth else set()
        wanted = [words for kind, words in _DESCRIPTIONS.items() if kind in expected - hidden]
    return InputError(f"expected {' or '.join(wanted)}, found {text}", found.where)
