"""PRISM's words and expressions, as trees in which names are not yet looked up."""

import re
from typing import NamedTuple

from nmrdp.model import InputError, Location
from nmrdp.model.expressions import MAX_DEPTH

FUNCTIONS = {
    "min": None, "max": None, "floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2,
}  # fmt: skip

_WORD = re.compile(
    r"""(?:\s+|//[^\n]*|/\*.*?\*/)*+
        (?: (?P<number>(?:[0-9]*\.[0-9]+|[0-9]+)(?:[eE][-+]?[0-9]+)?)
          | (?P<name>[^\W\d]\w*(?:\.[^\W\d]\w*)?)
          | (?P<label>"[^"\n]*") | (?P<symbol><=>|=>|->|<=|>=|!=|\.\.|\S) | \Z)""",
    re.VERBOSE | re.DOTALL,
)
_UNTIL = 0
_EVENTUALLY = 1
_CONDITIONAL = 2
_NOT = 7
SUM = 10
_NEGATION = 13
_INFIX = {
    "=>": (3, "=>"), "<=>": (4, "<=>"), "|": (5, "or"), "&": (6, "and"), "=": (8, "="),
    "!=": (8, "!="), **{op: (9, op) for op in ("<", "<=", ">", ">=")}, "+": (SUM, "+"),
    "-": (SUM, "-"), "*": (11, "*"), "/": (11, "/"), "^": (12, "pow"),
}  # fmt: skip
_OPERATOR = re.compile(r"[PRT](min|max)?|S|LRA(min|max)?|[EA]")


class Token(NamedTuple):
    kind: str  # number, name, label, symbol, or empty at the end
    text: str
    line: int
    column: int


class Tree(NamedTuple):
    """`op` is a word's kind at a leaf. A temporal operator's `bound` is a relation with its
    numbers."""

    op: str
    args: tuple["Tree", ...]
    word: Token
    bound: "Tree | None" = None


def tokenize(text: str) -> list[Token]:
    words = []
    line = 1
    line_start = 0
    done = 0
    for match in _WORD.finditer(text):
        kind = match.lastgroup
        if kind:
            start = match.start(kind)
            if breaks := text.count("\n", done, start):
                line = line + breaks
                line_start = text.rindex("\n", done, start) + 1
            words.append(Token(kind, match[kind], line, start - line_start + 1))
            done = start
    return words


class Parser:
    def __init__(self, words: list[Token], file: str, *, is_temporal: bool = False) -> None:
        last = words[-1] if words else Token("", "", 1, 1)
        self._words = [*words, *[Token("", "", last.line, last.column + len(last.text))] * 4]
        self.file = file
        self._at = 0
        self._is_temporal = is_temporal
        self._depth = 0

    def peek(self, ahead: int = 0) -> str:
        return self._words[self._at + ahead].text

    @property
    def word(self) -> Token:
        return self._words[self._at]

    def where(self, word: Token | None = None) -> Location:
        return Location(self.file, *(word or self.word)[2:])

    def expected(self, what: str) -> InputError:
        found = repr(self.peek()[:40]) if self.peek() else "the end of the text"
        return InputError(f"expected {what}, found {found}", self.where())

    def unsupported(self, what: str) -> InputError:
        return InputError(f"{what} are not supported", self.where())

    def accept(self, *texts: str) -> str:
        """The next word if it is one of these, else nothing."""
        text = self.peek()
        self._at += text in texts
        return text if text in texts else ""

    def expect(self, *texts: str) -> None:
        """Each in turn."""
        for text in texts:
            if not self.accept(text):
                raise self.expected(repr(text))

    def expect_kind(self, kind: str) -> Token:
        if self.word.kind != kind:
            raise self.expected("a name in quotation marks" if kind == "label" else f"a {kind}")
        self._at += 1
        return self._words[self._at - 1]

    def expression(self, loosest: int = _UNTIL) -> Tree:
        self._depth += 1
        if self._depth > 2 * MAX_DEPTH:
            raise InputError(
                f"an expression is nested deeper than the limit of {MAX_DEPTH}", self.where()
            )
        left = self._operand()
        length = 0
        while True:
            word = self.word
            level, op = _INFIX.get(word.text, (-1, ""))
            if level >= loosest:
                operands = [left]
                while (len(operands) == 1 or op in ("and", "or", "+")) and self.accept(word.text):
                    operands.append(self.expression(level + (op != "=>")))
                left = Tree(op, tuple(operands), word)
                length = length + 1
                if length > MAX_DEPTH:
                    raise InputError(
                        f"a chain of operators is past the limit of {MAX_DEPTH}", self.where()
                    )
            elif word.text == "?" and loosest <= _CONDITIONAL:
                operands = [left]
                while self.accept("?"):
                    operands.append(self.expression(_CONDITIONAL))
                    self.expect(":")
                    operands.append(self.expression(_CONDITIONAL + 1))
                left = Tree("if", tuple(operands), word)
            else:
                break
        if self._is_temporal and loosest == _UNTIL and self.accept("U", "W", "R"):
            bound = self._bound()
            left = Tree(word.text, (left, self.expression(_EVENTUALLY)), word, bound)
        self._depth -= 1
        return left

    def _operand(self) -> Tree:
        word = self.word
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if self.accept("!", "-"):
            op, level = ("not", _NOT) if word.text == "!" else ("negate", _NEGATION)
            return Tree(op, (self.expression(level),), word)
        if self._is_temporal and self.accept("X", "F", "G"):
            bound = None if word.text == "X" else self._bound()
            return Tree(word.text, (self.expression(_EVENTUALLY),), word, bound)
        if self._is_temporal and _OPERATOR.fullmatch(word.text) and self._opens_a_property():
            raise self.unsupported("nested properties")
        if self.peek(1) == "(" and (word.text in FUNCTIONS or word.text == "func"):
            return self._call()
        if word.kind not in ("number", "name", "label"):
            raise self.expected("an expression")
        return Tree(self.expect_kind(word.kind).kind, (), word)

    def _opens_a_property(self) -> bool:
        return self.peek(1) in ("[", "{") or self.peek(2) == "?" or self.peek(3) == "["

    def _call(self) -> Tree:
        word = self.expect_kind("name")
        self.expect("(")
        if word.text == "func":
            if self.peek() not in FUNCTIONS:
                raise self.expected("one of " + ", ".join(FUNCTIONS))
            word = self.expect_kind("name")
            self.expect(",")
        args = [self.expression()]
        while self.accept(","):
            args.append(self.expression())
        self.expect(")")
        if FUNCTIONS[word.text] not in (None, len(args)):
            raise InputError(
                f"{word.text} takes {FUNCTIONS[word.text]} arguments, found {len(args)}",
                self.where(word),
            )
        return Tree(word.text, tuple(args), word)

    def _bound(self) -> Tree | None:
        word = self.word
        if word.text in ("^", "{"):
            raise self.unsupported("reward bounds")
        if self.accept("<=", "<", ">=", ">", "="):
            return Tree(word.text, (self.expression(SUM),), word)
        if not self.accept("["):
            return None
        first = self.expression()
        self.expect(",")
        last = self.expression()
        self.expect("]")
        return Tree("between", (first, last), word)
