"""PRISM's properties, alone or in a file."""

import re
from dataclasses import replace
from fractions import Fraction

from nmrdp.model import CommandDynamics, InputError, Problem
from nmrdp.model.query import COMPARISONS, Query
from nmrdp.model.task import checked_discount
from nmrdp.readers import properties
from nmrdp.readers.checks import located
from nmrdp.readers.names import nearest_name
from nmrdp.readers.prism.scope import Scope
from nmrdp.readers.prism.syntax import SUM, Parser, Token, Tree, tokenize
from nmrdp.readers.properties import PathFormula

_UNSUPPORTED = {
    "multi": "multi-objective properties",
    "filter": "filters",
    "quantile": "quantiles",
    **dict.fromkeys(("S", "Smin", "Smax", "LRA", "LRAmin", "LRAmax"), "long-run averages"),
    **dict.fromkeys("EA", "CTL's quantifiers"),
    "I": "instantaneous rewards",
    "||": "conditional probabilities",
}
_DEPTHS = {**dict.fromkeys("([{", 1), **dict.fromkeys(")]}", -1)}


def split_properties(text: str, file: str, scope: Scope) -> dict[str, list[Token]]:
    """By name, or else by place from 1. Definitions go into the scope."""
    found: dict[str, list[Token]] = {}
    for words in _statements(tokenize(text)):
        parser = Parser(words, file)
        if scope.accept_definition(parser):
            if parser.peek():
                raise parser.expected("';'")
            continue
        is_named = parser.word.kind == "label" and parser.peek(1) == ":"
        name = words[0].text[1:-1] if is_named else str(len(found) + 1)
        if name in found:
            raise InputError(f"two properties are named {name}", parser.where())
        found[name] = words[2:] if is_named else words
    return found


def _statements(words: list[Token]) -> list[list[Token]]:
    """A semicolon may be left out at the end of a line."""
    statements: list[list[Token]] = [[]]
    depth = 0
    for word in words:
        last = statements[-1][-1] if statements[-1] else word
        may_end = last.kind != "symbol" or last.text in ")]"
        if word.text == ";" or (
            not depth and last.line < word.line and may_end and word.kind != "symbol"
        ):
            statements.append([])
            depth = 0
        if word.text != ";":
            statements[-1].append(word)
            depth += _DEPTHS.get(word.text, 0)
    return [each for each in statements if each]


class PropertyReader:
    def __init__(self, words: list[Token], file: str, scope: Scope) -> None:
        self._parser = Parser(words, file, is_temporal=True)
        self._file = file
        self._scope = scope

    def _refusal(self, otherwise: InputError) -> InputError:
        parser = self._parser
        word = "||" if parser.peek() == parser.peek(1) == "|" else parser.peek()
        return (
            parser.unsupported(f"{_UNSUPPORTED[word]} ({word})")
            if word in _UNSUPPORTED
            else otherwise
        )

    def ask(self, problem: Problem, name: str) -> Problem:
        parser = self._parser
        with located(parser.where()):
            head = re.fullmatch(r"([PRT])(min|max)?", parser.peek())
            if head is None:
                raise self._refusal(
                    parser.unsupported(
                        "properties that are expressions, rather than one P, R or T,"
                    )
                )
            parser.expect_kind("name")
            account_weights = self._account_weights(problem) if head[1] == "R" else None
            stated = head[2] or parser.accept("min", "max") or None
            query = Query(name)
            if comparison := parser.accept(*COMPARISONS):
                threshold = self._scope.value(
                    parser.expression(SUM), self._file, "real", "a threshold"
                )
                query = replace(query, comparison=comparison, threshold=threshold)
            else:
                parser.expect("=", "?")
            way = properties.direction(stated, query.comparison, problem)
            parser.expect("[")
            if account_weights is not None and parser.peek() in ("C", "Cdiscount", "I", "S", "LRA"):
                asked = self._cumulative(problem, query, way, account_weights)
            elif head[1] == "P":
                asked = properties.probability(problem, query, way, self._path(parser.expression()))
            else:
                asked = properties.expectation(
                    problem, query, way, self._path(parser.expression()), account_weights
                )
        if parser.peek() == "{":
            raise parser.unsupported("filters")
        parser.expect("]")
        if parser.peek():
            raise parser.unsupported("properties that are expressions, rather than one P, R or T,")
        return asked

    def _account_weights(self, problem: Problem) -> dict[str, Fraction]:
        parser = self._parser
        assert isinstance(problem.dynamics, CommandDynamics)
        accounts = problem.dynamics.accounts
        place = 1
        if parser.accept("{"):
            if parser.word.kind == "label":
                name = parser.expect_kind("label").text[1:-1]
                if name not in accounts:
                    raise InputError(
                        f"there is no reward structure {name}{nearest_name(name, accounts)}"
                    )
                place = accounts.index(name) + 1
            else:
                place = self._scope.value(
                    parser.expression(), self._file, "int", "a reward structure's place"
                )
            parser.expect("}")
        if not 1 <= place <= len(accounts):
            raise InputError(f"the model has no reward structure number {place}")
        return {accounts[place - 1]: Fraction(1)}

    def _cumulative(
        self, problem: Problem, query: Query, way: str, account_weights: dict[str, Fraction]
    ) -> Problem:
        parser = self._parser
        steps = None
        discount = Fraction(1)
        if parser.accept("Cdiscount"):
            parser.expect("=")
            discount = checked_discount(
                self._scope.value(parser.expression(), self._file, "real", "a discount")
            )
        elif not parser.accept("C"):
            raise self._refusal(parser.expected("C"))
        elif relation := parser.accept("<=", "<"):
            steps = self._steps(parser.expression(SUM)) - (relation == "<")
        return properties.cumulative(problem, query, way, account_weights, steps, discount)

    def _steps(self, tree: Tree) -> int:
        steps: int = self._scope.value(tree, self._file, "int", "a step bound")
        if steps < 0:
            raise InputError(f"a step bound must not be negative, found {steps}")
        return steps

    def _path(self, tree: Tree) -> PathFormula:
        if not (tree.op.isupper() or tree.op in ("not", "and", "or", "=>", "<=>")):
            return self._scope.expression(tree, self._file)
        first = 0
        last = None
        if tree.bound:
            steps = list(map(self._steps, tree.bound.args))
            relation = tree.bound.op
            first = 0 if "<" in relation else steps[0] + (relation == ">")
            last = None if ">" in relation else steps[-1] - (relation == "<")
        return properties.path(
            tree.op, *[self._path(arg) for arg in tree.args], first=first, last=last
        )
