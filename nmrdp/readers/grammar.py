"""The LALR grammar of world files and formulae, with its syntax errors.

Tokens from `tokens` or `dialects` go in, and a Lark parse tree comes out. One grammar serves all
dialects, because it leaves `a | b & c` as a flat *chain* of operands and operators.
`formula_syntax` groups the chain afterwards, by the precedence of its dialect.

A syntax error says where it is, what was expected and what was found.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import lark
from lark.lexer import Lexer

from nmrdp.model import InputError, Location
from nmrdp.readers.dialects import hint_for
from nmrdp.readers.tokens import Dialect, Token, depth_after

Node = lark.Tree[Any]
Leaf = lark.Token  # a string, the token's text, which also carries our `Token`

# Lark leaves out of the tree the terminals whose names begin with an underscore.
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

# How an error names the terminals that it expected.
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


class _NoLexer(Lexer):
    """Lark requires a lexer, but `parse_tokens` feeds the parser itself."""

    def __init__(self, configuration: object) -> None:
        pass

    def lex(self, *_: Any) -> Iterator[lark.Token]:
        return iter(())


@functools.cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr", lexer=_NoLexer, start=["world", "specification"])


def parse_tokens(tokens: Sequence[Token], start: str, origin: Location, dialect: Dialect) -> Node:
    """Returns the parse tree of the rule `start`. An error in an empty text is put at `origin`."""
    parser = _parser().parse_interactive("", start=start)
    end = Token("$END", "", "", tokens[-1].where if tokens else origin)
    for position, token in enumerate([*tokens, end]):
        try:
            tree: Node = parser.feed_token(_leaf(token))
        except lark.UnexpectedToken:
            before = tokens[:position]
            cause = _syntax_error(start, before, token) + _hint(before, token, dialect)
            raise InputError(cause, token.where) from None
    return tree


def _leaf(token: Token) -> Leaf:
    leaf = lark.Token(token.kind, token.text)
    leaf.value = token
    return leaf


def token_of(leaf: Leaf | Node) -> Token:
    """Returns the token that a leaf of the parse tree was made from."""
    assert isinstance(leaf, Leaf)  # the grammar says which children are leaves
    token: Token = leaf.value
    return token


def _hint(before: Sequence[Token], found: Token, dialect: Dialect) -> str:
    """Returns advice if the offending token or the one before it looks like a foreign operator."""
    if dialect.is_world and found.kind == "_EQUALS":  # the word before it is meant as a name
        return ""
    for suspect in [found, *before[-1:]]:
        if suspect.kind == "NAME" and (hint := hint_for(suspect.text, dialect)):
            return hint
    return ""


def _syntax_error(start: str, before: Sequence[Token], found: Token) -> str:
    """Returns the message for the token `found`, which cannot follow the tokens `before`."""
    depth = 0
    for token in before:
        depth = depth_after(token, depth)
    action = _unclosed_action(before)
    is_outside_actions = found.kind in ("$END", "_ACTION", "_OPEN_SQUARE", "_EQUALS")
    if action and is_outside_actions and not depth:
        wanted = [f"'endaction' to close action {action.text} of line {action.where.line}"]
    else:
        wanted = _acceptable(start, before, depth)
    text = "the end of the text" if found.kind == "$END" else repr(found.text[:40])
    return f"expected {' or '.join(wanted)}, found {text}"


def _unclosed_action(tokens: Sequence[Token]) -> Token | None:
    """Returns the name of the action in which the tokens end, if they end in one."""
    following = None
    for token in reversed(tokens):
        if token.kind == "_ENDACTION":
            return None
        if token.kind == "_ACTION":
            return following
        following = token
    return None


def _acceptable(start: str, before: Sequence[Token], depth: int) -> list[str]:
    """Describes what may follow the tokens, which leave `depth` brackets open."""
    parser = _parser().parse_interactive("", start=start)  # the one that failed has moved on
    for token in before:
        parser.feed_token(_leaf(token))
    kinds = parser.accepts()  # type: ignore[no-untyped-call]
    if "PREFIX" in kinds:
        return ["a formula"]
    if "INFIX" in kinds:
        return ["an operator", "')'" if depth else "the end of the formula"]
    if "NAME" in kinds and not depth:  # a number would do only as a name
        kinds = kinds - {"NUMBER"}
    return [description for kind, description in _DESCRIPTIONS.items() if kind in kinds]
