"""Parses PRISM's properties: one P, R or T operator, as a question or with a threshold.

    "safe": Pmax=? [ !"crash" U<=10 "goal" ];
    R{"time"}min=? [ F "goal" ]
    P>=0.9 [ G x < 5 ]

`split_properties` cuts a file into the tokens of each property. `PropertyReader` parses one of
them, and has `nmrdp.readers.properties` turn it into a problem for the planner. Other kinds of
property are refused by name.
"""

import re
from fractions import Fraction

from nmrdp.model import CommandDynamics, InputError, Problem
from nmrdp.model.query import COMPARISONS, Query
from nmrdp.model.task import checked_discount
from nmrdp.readers import properties
from nmrdp.readers.checks import located
from nmrdp.readers.names import nearest_name
from nmrdp.readers.prism.scope import Scope
from nmrdp.readers.prism.syntax import SUM, Parser, Token, Tree, tokenize
from nmrdp.readers.properties import CONNECTIVES, PathFormula

_UNSUPPORTED = {
    "multi": "multi-objective properties",
    "filter": "filters",
    "quantile": "quantiles",
    **dict.fromkeys(("S", "Smin", "Smax", "LRA", "LRAmin", "LRAmax"), "long-run averages"),
    **dict.fromkeys("EA", "CTL's quantifiers"),
    "I": "instantaneous rewards",
    "||": "conditional probabilities",
}
_COMPOUND = "properties that are expressions, rather than one P, R or T,"
_REWARD_OPERATORS = ("C", "Cdiscount", "I", "S", "LRA")  # may stand in R [...] for a path formula
_DEPTH_CHANGES = {**dict.fromkeys("([{", 1), **dict.fromkeys(")]}", -1)}


def split_properties(text: str, file: str, scope: Scope) -> dict[str, list[Token]]:
    """Returns the tokens of each property by name, and adds the file's definitions to the scope.

    A property without a name is called by its position, from "1".
    """
    by_name: dict[str, list[Token]] = {}
    for tokens in _split_statements(tokenize(text)):
        parser = Parser(tokens, file)
        if scope.accept_definition(parser):
            if parser.peek():
                raise parser.expected("';'")
            continue
        is_named = parser.token.kind == "label" and parser.peek(1) == ":"
        name = parser.peek()[1:-1] if is_named else str(len(by_name) + 1)
        if name in by_name:
            raise InputError(f"two properties are named {name}", parser.where())
        by_name[name] = tokens[2:] if is_named else tokens
    return by_name


def _split_statements(tokens: list[Token]) -> list[list[Token]]:
    """Splits at semicolons, and at the line ends outside brackets where one was left out."""
    statements: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        current = statements[-1]
        if token.text == ";" or (current and not depth and _is_break(current[-1], token)):
            statements.append([])
            depth = 0
        if token.text != ";":
            statements[-1].append(token)
            depth += _DEPTH_CHANGES.get(token.text, 0)
    return [statement for statement in statements if statement]


def _is_break(before: Token, after: Token) -> bool:
    """Returns whether a line ends between the tokens, with no operator to join them."""
    can_end = before.kind != "symbol" or before.text in ")]"
    return before.line < after.line and can_end and after.kind != "symbol"


class PropertyReader:
    """Parses the tokens of one property."""

    def __init__(self, tokens: list[Token], file: str, scope: Scope) -> None:
        self._parser = Parser(tokens, file, is_temporal=True)
        self._file = file
        self._scope = scope

    def ask(self, problem: Problem, name: str) -> Problem:
        """Returns the problem that asks this property of the model, under the given name."""
        parser = self._parser
        with located(parser.where()):
            asked = self._operator(problem, name)
        if parser.peek() == "{":
            raise parser.unsupported("filters")
        parser.expect("]")
        if parser.peek():
            raise parser.unsupported(_COMPOUND)
        return asked

    def _operator(self, problem: Problem, name: str) -> Problem:
        """Parses the property up to its closing bracket."""
        parser = self._parser
        head = re.fullmatch(r"([PRT])(min|max)?", parser.peek())
        if head is None:
            raise self._unsupported_or(parser.unsupported(_COMPOUND))
        letter, suffix = head.groups()
        parser.expect_kind("name")
        account_weights = self._reward_structure(problem) if letter == "R" else None
        stated = suffix or parser.accept("min", "max") or None
        query = self._query(name)
        direction = properties.direction_of(stated, query.comparison, problem)
        parser.expect("[")
        if account_weights is not None and parser.peek() in _REWARD_OPERATORS:
            return self._cumulative(problem, query, direction, account_weights)
        formula = self._path(parser.expression())
        if letter == "P":
            return properties.probability(problem, query, direction, formula)
        return properties.expectation(problem, query, direction, formula, account_weights)

    def _unsupported_or(self, otherwise: InputError) -> InputError:
        """Returns an error that names the unsupported feature that comes next, if one does."""
        parser = self._parser
        word = "||" if parser.peek() == parser.peek(1) == "|" else parser.peek()
        if word in _UNSUPPORTED:
            return parser.unsupported(f"{_UNSUPPORTED[word]} ({word})")
        return otherwise

    def _query(self, name: str) -> Query:
        """Parses `=?`, or a threshold such as `>=0.9`."""
        comparison = self._parser.accept(*COMPARISONS)
        if not comparison:
            self._parser.expect("=", "?")
            return Query(name)
        tree = self._parser.expression(SUM)
        threshold = self._scope.value(tree, self._file, "real", "a threshold")
        return Query(name, comparison=comparison, threshold=threshold)

    def _reward_structure(self, problem: Problem) -> dict[str, Fraction]:
        """Parses `{"time"}`, `{2}`, or nothing for the first. Returns weight 1 for that account."""
        parser = self._parser
        assert isinstance(problem.dynamics, CommandDynamics)
        accounts = problem.dynamics.accounts
        position = 1
        if parser.accept("{"):
            if parser.token.kind == "label":
                name = parser.expect_kind("label").text[1:-1]
                if name not in accounts:
                    hint = nearest_name(name, accounts)
                    raise InputError(f"there is no reward structure {name}{hint}")
                position = accounts.index(name) + 1
            else:
                tree = parser.expression()
                position = self._scope.value(tree, self._file, "int", "a reward structure's place")
            parser.expect("}")
        if not 1 <= position <= len(accounts):
            raise InputError(f"the model has no reward structure number {position}")
        return {accounts[position - 1]: Fraction(1)}

    def _cumulative(
        self, problem: Problem, query: Query, direction: str, account_weights: dict[str, Fraction]
    ) -> Problem:
        """Parses `C`, `C<=10`, `C<10` or Storm's `Cdiscount=0.9`."""
        parser = self._parser
        steps = None
        discount = Fraction(1)
        if parser.accept("Cdiscount"):
            parser.expect("=")
            written = self._scope.value(parser.expression(), self._file, "real", "a discount")
            discount = checked_discount(written)
        elif not parser.accept("C"):
            raise self._unsupported_or(parser.expected("C"))
        elif parser.accept("<="):
            steps = self._steps(parser.expression(SUM))
        elif parser.accept("<"):
            steps = self._steps(parser.expression(SUM)) - 1
        return properties.cumulative(problem, query, direction, account_weights, steps, discount)

    def _steps(self, tree: Tree) -> int:
        steps: int = self._scope.value(tree, self._file, "int", "a step bound")
        if steps < 0:
            raise InputError(f"a step bound must not be negative, found {steps}")
        return steps

    def _path(self, tree: Tree) -> PathFormula:
        if not (tree.is_temporal or tree.op in CONNECTIVES):
            return self._scope.expression(tree, self._file)
        first, last = self._interval(tree.bound)
        args = [self._path(arg) for arg in tree.args]
        return properties.path(tree.op, *args, first=first, last=last)

    def _interval(self, bound: Tree | None) -> tuple[int, int | None]:
        """Returns the first and the last step that a bound allows. None means no last step."""
        if bound is None:
            return 0, None
        steps = [self._steps(arg) for arg in bound.args]
        intervals = {
            "<": (0, steps[0] - 1),
            "<=": (0, steps[0]),
            ">": (steps[0] + 1, None),
            ">=": (steps[0], None),
            "=": (steps[0], steps[0]),
            "between": (steps[0], steps[-1]),
        }
        return intervals[bound.op]
