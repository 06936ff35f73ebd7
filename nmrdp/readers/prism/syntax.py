"""The lexer of the PRISM language, and a precedence-climbing parser of its expressions.

Text goes in and a `Tree` comes out, in which names are not yet resolved. For example,
`x + 1 < N & !done` becomes and(<(+(x, 1), N), not(done)). In a property, the temporal operators
X, F, G, U, W and R are read too, with step bounds as in `F<=5 done`.

The `Parser` is also the cursor with which `statements` and `properties` read the tokens.
"""

import re
from typing import NamedTuple

from nmrdp.model import InputError, Location
from nmrdp.model.expressions import MAX_DEPTH

# The number of arguments of each built-in function. None stands for any number.
_ARITIES = {
    "min": None, "max": None, "floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2,
}  # fmt: skip

# Spaces and comments, then one token or the end of the text. A group's name is the token's kind.
_TOKEN = re.compile(
    r"""(?:\s+|//[^\n]*|/\*.*?\*/)*+
        (?: (?P<number>(?:[0-9]*\.[0-9]+|[0-9]+)(?:[eE][-+]?[0-9]+)?)
          | (?P<name>[^\W\d]\w*(?:\.[^\W\d]\w*)?)
          | (?P<label>"[^"\n]*") | (?P<symbol><=>|=>|->|<=|>=|!=|\.\.|\S) | \Z)""",
    re.VERBOSE | re.DOTALL,
)
_PROPERTY_OPERATOR = re.compile(r"[PRT](min|max)?|S|LRA(min|max)?|[EA]")
_MAX_LOOKAHEAD = 3

# Levels of precedence. A higher one binds tighter.
_UNTIL = 0
_EVENTUALLY = 1
_CONDITIONAL = 2
_NOT = 7
SUM = 10
_UNARY_MINUS = 13
# The level of each infix symbol, and its name in `nmrdp.readers.arithmetic`.
_INFIXES = {
    "=>": (3, "=>"),
    "<=>": (4, "<=>"),
    "|": (5, "or"),
    "&": (6, "and"),
    **{op: (8, op) for op in ("=", "!=")},
    **{op: (9, op) for op in ("<", "<=", ">", ">=")},
    **{op: (SUM, op) for op in ("+", "-")},
    **{op: (11, op) for op in ("*", "/")},
    "^": (12, "pow"),
}


class Token(NamedTuple):
    """A word or symbol of the text. A label is a name in quotation marks, which its text keeps."""

    kind: str  # number, name, label or symbol; empty past the end of the text
    text: str
    line: int
    column: int

    def location(self, file: str) -> Location:
        """Returns the token's place, given the file that it is from."""
        return Location(file, self.line, self.column)


class Tree(NamedTuple):
    """A parsed expression."""

    op: str  # the operator, or at a leaf the token's kind
    args: tuple["Tree", ...]
    token: Token
    bound: "Tree | None" = None  # a temporal operator's: <=(5) for F<=5, between(1, 5) for F[1,5]

    @property
    def is_temporal(self) -> bool:
        """Whether the outermost operator is temporal. Only those are written in capitals."""
        return self.op.isupper()


def tokenize(text: str) -> list[Token]:
    """Returns the tokens. It never fails, since any unknown character is a symbol."""
    tokens = []
    line = 1
    line_start = 0
    previous_start = 0
    for match in _TOKEN.finditer(text):
        kind = match.lastgroup
        if kind:
            start = match.start(kind)
            if line_breaks := text.count("\n", previous_start, start):
                line += line_breaks
                line_start = text.rindex("\n", previous_start, start) + 1
            tokens.append(Token(kind, match[kind], line, start - line_start + 1))
            previous_start = start
    return tokens


class Parser:
    """A cursor over tokens. With `is_temporal`, letters like F and U are operators, not names."""

    def __init__(self, tokens: list[Token], file: str, *, is_temporal: bool = False) -> None:
        last = tokens[-1] if tokens else Token("", "", 1, 1)
        end = Token("", "", last.line, last.column + len(last.text))
        self._tokens = tokens + [end] * (_MAX_LOOKAHEAD + 1)
        self.file = file
        self._position = 0
        self._is_temporal = is_temporal
        self._depth = 0

    def peek(self, ahead: int = 0) -> str:
        """Returns the text of the next token or a later one, or "" past the end."""
        return self._tokens[self._position + ahead].text

    @property
    def token(self) -> Token:
        """The next token."""
        return self._tokens[self._position]

    def where(self, token: Token | None = None) -> Location:
        """Returns the place of the given token, or else of the next one."""
        return (token or self.token).location(self.file)

    def expected(self, what: str) -> InputError:
        """Returns the error that the next token is not `what`."""
        found = repr(self.peek()[:40]) if self.peek() else "the end of the text"
        return InputError(f"expected {what}, found {found}", self.where())

    def unsupported(self, what: str) -> InputError:
        """Returns the error that the next token begins a feature that we do not read."""
        return InputError(f"{what} are not supported", self.where())

    def accept(self, *texts: str) -> str:
        """Consumes the next token and returns its text if it is one of these. Else returns ""."""
        text = self.peek()
        if text not in texts:
            return ""
        self._position += 1
        return text

    def expect(self, *texts: str) -> None:
        """Consumes these tokens, one after the other, or raises `InputError`."""
        for text in texts:
            if not self.accept(text):
                raise self.expected(repr(text))

    def expect_kind(self, kind: str) -> Token:
        """Consumes and returns a token of this kind, or raises `InputError`."""
        token = self.token
        if token.kind != kind:
            raise self.expected("a name in quotation marks" if kind == "label" else f"a {kind}")
        self._position += 1
        return token

    def expression(self, loosest: int = _UNTIL) -> Tree:
        """Parses an expression, up to the first operator whose level is below `loosest`."""
        self._depth += 1
        if self._depth > 2 * MAX_DEPTH:  # an operator and its brackets take one call each
            cause = f"an expression is nested deeper than the limit of {MAX_DEPTH}"
            raise InputError(cause, self.where())
        tree = self._operand()
        chain_length = 0
        while True:
            level, op = _INFIXES.get(self.peek(), (-1, ""))
            if level >= loosest:
                tree = self._infix(tree, level, op)
                chain_length += 1
                if chain_length > MAX_DEPTH:
                    cause = f"a chain of operators is past the limit of {MAX_DEPTH}"
                    raise InputError(cause, self.where())
            elif self.peek() == "?" and loosest <= _CONDITIONAL:
                tree = self._conditional(tree)
            else:
                break
        token = self.token
        if self._is_temporal and loosest == _UNTIL and self.accept("U", "W", "R"):
            bound = self._bound()
            tree = Tree(token.text, (tree, self.expression(_EVENTUALLY)), token, bound)
        self._depth -= 1
        return tree

    def _infix(self, left: Tree, level: int, op: str) -> Tree:
        """Parses the infix operator that follows `left`, and its right operand."""
        token = self.expect_kind("symbol")
        right_level = level if op == "=>" else level + 1  # only => groups to the right
        operands = [left, self.expression(right_level)]
        while op in ("and", "or", "+") and self.accept(token.text):  # long ones stay flat
            operands.append(self.expression(right_level))
        return Tree(op, tuple(operands), token)

    def _conditional(self, test: Tree) -> Tree:
        """Parses `test ? a : test2 ? b : c` as the one flat tree if(test, a, test2, b, c)."""
        token = self.token
        operands = [test]
        while self.accept("?"):
            operands.append(self.expression(_CONDITIONAL))
            self.expect(":")
            operands.append(self.expression(_CONDITIONAL + 1))
        return Tree("if", tuple(operands), token)

    def _operand(self) -> Tree:
        token = self.token
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if self.accept("!"):
            return Tree("not", (self.expression(_NOT),), token)
        if self.accept("-"):
            return Tree("negate", (self.expression(_UNARY_MINUS),), token)
        if self._is_temporal and self.accept("X", "F", "G"):
            bound = None if token.text == "X" else self._bound()
            return Tree(token.text, (self.expression(_EVENTUALLY),), token, bound)
        if self._is_temporal and self._is_at_a_property():
            raise self.unsupported("nested properties")
        if self.peek(1) == "(" and (token.text in _ARITIES or token.text == "func"):
            return self._call()
        if token.kind not in ("number", "name", "label"):
            raise self.expected("an expression")
        return Tree(token.kind, (), self.expect_kind(token.kind))

    def _is_at_a_property(self) -> bool:
        """Tells `E [`, `R{`, `P=?` and `P>0.5 [` from a variable called E, R or P."""
        if not _PROPERTY_OPERATOR.fullmatch(self.peek()):
            return False
        return self.peek(1) in ("[", "{") or self.peek(2) == "?" or self.peek(3) == "["

    def _call(self) -> Tree:
        """Parses `min(a, b)`, or its older form `func(min, a, b)`."""
        name = self.expect_kind("name")
        self.expect("(")
        if name.text == "func":
            if self.peek() not in _ARITIES:
                raise self.expected("one of " + ", ".join(_ARITIES))
            name = self.expect_kind("name")
            self.expect(",")
        args = [self.expression()]
        while self.accept(","):
            args.append(self.expression())
        self.expect(")")
        arity = _ARITIES[name.text]
        if arity not in (None, len(args)):
            cause = f"{name.text} takes {arity} arguments, found {len(args)}"
            raise InputError(cause, self.where(name))
        return Tree(name.text, tuple(args), name)

    def _bound(self) -> Tree | None:
        """Parses the step bound after a temporal operator, if there is one."""
        token = self.token
        if token.text in ("^", "{"):
            raise self.unsupported("reward bounds")
        if self.accept("<=", "<", ">=", ">", "="):
            return Tree(token.text, (self.expression(SUM),), token)
        if not self.accept("["):
            return None
        first = self.expression()
        self.expect(",")
        last = self.expression()
        self.expect("]")
        return Tree("between", (first, last), token)
