"""Constants, formulas, labels and variables, and the expressions that trees over them mean."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from nmrdp.model import InputError, Location, exact
from nmrdp.model.expressions import ALWAYS, MAX_DEPTH, NEVER, Expression, Kind, constant
from nmrdp.readers.arithmetic import as_constant, given_constant, make, of_kind, undefined_constant
from nmrdp.readers.checks import located
from nmrdp.readers.names import nearest_name
from nmrdp.readers.prism.syntax import Parser, Token, Tree

_KINDS: dict[str, Kind] = {
    "int": "int",
    "double": "real",
    "bool": "bool",
    "prob": "real",
    "rate": "real",
}


@dataclass(frozen=True)
class _Definition:
    """Of a constant, if it has a kind; else of a formula or a label, whose name keeps its
    quotes."""

    body: Tree | None
    kind: Kind | None
    where: Location


class Renaming(dict[str, str]):
    """It applies inside formulas too, so each renaming remembers what those came to."""

    def __init__(self, *pairs: Any) -> None:
        super().__init__(*pairs)
        self.formulas: dict[str, Expression] = {}


class Scope:
    """A definition is worked out when it is first used, so the order of the file does not
    matter."""

    def __init__(self, given: Mapping[str, object]) -> None:
        self.known: dict[str, Expression] = {"true": ALWAYS, "false": NEVER}
        self._given = given
        self._definitions = dict[str, _Definition]()
        self._unrenamed = Renaming()
        self._open = set[str]()
        self._depth = 0

    def declare(self, name: str, where: Location, variable: Expression | None = None) -> None:
        if name in self.known or name in self._definitions:
            raise InputError(f"{name} is declared twice", where)
        if variable is not None:
            self.known[name] = variable

    def accept_definition(self, parser: Parser) -> bool:
        """Takes one, if that is what comes next."""
        keyword = parser.accept("const", "prob", "rate", "formula", "label")
        kind = None
        if not keyword:
            return False
        if keyword not in ("formula", "label"):
            kind = _KINDS.get(keyword) or _KINDS[parser.accept(*_KINDS) or "int"]
        word = parser.expect_kind("label" if keyword == "label" else "name")
        self.declare(word.text, parser.where(word))
        body = None
        if kind is None or parser.peek() == "=":
            parser.expect("=")
            body = parser.expression()
        self._definitions[word.text] = _Definition(body, kind, parser.where(word))
        return True

    def check_given(self, where: Location) -> None:
        constants = [name for name, each in self._definitions.items() if each.kind]
        for name in self._given:
            if name not in constants:
                raise InputError(
                    f"there is no constant {name}{nearest_name(name, constants)}", where
                )
            if self._definitions[name].body is not None:
                raise InputError(
                    f"the constant {name} already has a value", self._definitions[name].where
                )

    def defined(self) -> dict[str, Expression]:
        """All that has a meaning. A constant that nothing needs may stay undefined."""
        found = {}
        for name, definition in self._definitions.items():
            with contextlib.suppress(InputError):
                found[name] = self._meaning(name, definition, self._unrenamed)
        return found

    def typed(
        self, tree: Tree, file: str, kind: Kind, what: str, renaming: Renaming | None = None
    ) -> Expression:
        with located(Location(file, *tree.word[2:])):
            return of_kind(self.expression(tree, file, renaming), kind, what)

    def value(
        self, tree: Tree, file: str, kind: Kind, what: str, renaming: Renaming | None = None
    ) -> Any:
        with located(Location(file, *tree.word[2:])):
            return as_constant(self.expression(tree, file, renaming), kind, what)

    def expression(self, tree: Tree, file: str, renaming: Renaming | None = None) -> Expression:
        renaming = self._unrenamed if renaming is None else renaming
        self._depth = self._depth + 1
        try:
            if self._depth > 2 * MAX_DEPTH:
                raise InputError(
                    f"definitions and expressions are nested deeper than the limit of {MAX_DEPTH}"
                )
            if tree.op == "number":
                number = exact(tree.word.text)
                return constant(int(number) if tree.word.text.isdigit() else number)
            if not tree.args:
                return self._look_up(tree.word, renaming)
            if tree.op.isupper():
                raise InputError(f"the temporal operator {tree.op} cannot stand inside a condition")
            return make(tree.op, *[self.expression(arg, file, renaming) for arg in tree.args])
        except InputError as error:
            raise (
                error if error.where else InputError(error.cause, Location(file, *tree.word[2:]))
            ) from None
        finally:
            self._depth -= 1

    def _look_up(self, word: Token, renaming: Renaming) -> Expression:
        name = word.text
        definition = self._definitions.get(word.text)
        if definition is None or definition.kind:  # formulas are expanded before renaming
            name = renaming.get(name, name)
        if name in self._definitions:
            return self._meaning(name, self._definitions[name], renaming)
        if name not in self.known:
            raise InputError(
                f"{name} is not declared{nearest_name(name, [*self.known, *self._definitions])}"
            )
        return self.known[name]

    def _meaning(self, name: str, definition: _Definition, renaming: Renaming) -> Expression:
        renaming = self._unrenamed if definition.kind else renaming
        if name in renaming.formulas:
            return renaming.formulas[name]
        if name in self._open:
            raise InputError(f"{name} is defined in terms of itself", definition.where)
        self._open.add(name)
        self._depth += 1
        try:
            body = definition.body
            kind = definition.kind
            if body is None:
                with located(definition.where):
                    if kind is None or name not in self._given:
                        raise undefined_constant(name)
                    meaning = given_constant(name, self._given[name], kind)
            else:
                meaning = self.expression(body, definition.where.file, renaming)
                with located(definition.where):
                    if kind:
                        meaning = constant(as_constant(meaning, kind, f"the constant {name}"))
                    elif name.startswith('"'):
                        of_kind(meaning, "bool", "a label")
        finally:
            self._open.remove(name)
            self._depth -= 1
        renaming.formulas[name] = meaning
        return meaning
