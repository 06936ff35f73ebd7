"""The symbol table of a PRISM model: resolves the names in parse trees, to give typed expressions.

    const int N = 3;
    formula full = x = N;
    label "done" = full & y > 0;

With these definitions, `"done"` becomes `x = 3 & 0 < y`: only variables remain. A definition is
expanded when it is first used, so the order of the file does not matter, and an open constant that
nothing uses needs no value.
"""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from nmrdp.model import InputError, Location, exact
from nmrdp.model.expressions import ALWAYS, MAX_DEPTH, NEVER, Expression, Kind, constant
from nmrdp.readers.arithmetic import as_constant, given_constant, make, of_kind, undefined_constant
from nmrdp.readers.checks import located
from nmrdp.readers.names import nearest_name
from nmrdp.readers.prism.syntax import Parser, Tree

_CONSTANT_TYPES: dict[str, Kind] = {
    "int": "int",
    "double": "real",
    "bool": "bool",
    "prob": "real",
    "rate": "real",
}


@dataclass(frozen=True)
class _Definition:
    """A constant, a formula or a label."""

    body: Tree | None  # None for an open constant, whose value the user gives
    kind: Kind | None  # the type of a constant, and None for the others
    where: Location


class Renaming(dict[str, str]):
    """The new names in a copy of a module, by the old names.

    They apply inside the formulas that the module uses, so each renaming caches its own expansions.
    """

    def __init__(self) -> None:
        super().__init__()
        self.expansions: dict[str, Expression] = {}

    def apply(self, name: str) -> str:
        """Returns the new name, or the same name if it is not renamed."""
        return self.get(name, name)


class Scope:
    """The names of a model and its properties. A label's name keeps its quotation marks."""

    def __init__(self, given: Mapping[str, object]) -> None:
        self.known: dict[str, Expression] = {"true": ALWAYS, "false": NEVER}  # need no expansion
        self._given = given  # the user's values for open constants
        self._definitions: dict[str, _Definition] = {}
        self._no_renaming = Renaming()
        self._being_expanded: set[str] = set()
        self._depth = 0

    def declare(self, name: str, where: Location, variable: Expression | None = None) -> None:
        """Checks that the name is new, and binds it to the variable if one is given."""
        if name in self.known or name in self._definitions:
            raise InputError(f"{name} is declared twice", where)
        if variable is not None:
            self.known[name] = variable

    def accept_definition(self, parser: Parser) -> bool:
        """Parses a constant, formula or label if one comes next, and returns whether it did."""
        keyword = parser.accept("const", "prob", "rate", "formula", "label")
        if not keyword:
            return False
        if keyword == "const":
            kind: Kind | None = _CONSTANT_TYPES[parser.accept(*_CONSTANT_TYPES) or "int"]
        else:  # `prob` and `rate` are old spellings of `const double`
            kind = _CONSTANT_TYPES.get(keyword)
        name = parser.expect_kind("label" if keyword == "label" else "name")
        self.declare(name.text, parser.where(name))
        body = None
        if kind is None or parser.peek() == "=":
            parser.expect("=")
            body = parser.expression()
        self._definitions[name.text] = _Definition(body, kind, parser.where(name))
        return True

    def check_given(self, where: Location) -> None:
        """Raises `InputError` if the user gave a value to anything but an open constant."""
        constants = [name for name, definition in self._definitions.items() if definition.kind]
        for name in self._given:
            if name not in constants:
                cause = f"there is no constant {name}{nearest_name(name, constants)}"
                raise InputError(cause, where)
            definition = self._definitions[name]
            if definition.body is not None:
                raise InputError(f"the constant {name} already has a value", definition.where)

    def expand_all(self) -> dict[str, Expression]:
        """Returns the meaning of every definition that has one. The others are left out."""
        meanings = {}
        for name in self._definitions:
            with contextlib.suppress(InputError):
                meanings[name] = self._expand(name, self._no_renaming)
        return meanings

    def typed(
        self, tree: Tree, file: str, kind: Kind, what: str, renaming: Renaming | None = None
    ) -> Expression:
        """Returns the tree's expression, which must be of this type. An error calls it `what`."""
        with located(tree.token.location(file)):
            return of_kind(self.expression(tree, file, renaming), kind, what)

    def value(
        self, tree: Tree, file: str, kind: Kind, what: str, renaming: Renaming | None = None
    ) -> Any:
        """Returns the tree's value, which must be a constant of this type."""
        with located(tree.token.location(file)):
            return as_constant(self.expression(tree, file, renaming), kind, what)

    def expression(self, tree: Tree, file: str, renaming: Renaming | None = None) -> Expression:
        """Returns the tree's expression, with names resolved and operands type-checked."""
        if renaming is None:
            renaming = self._no_renaming
        self._depth += 1
        try:
            if self._depth > 2 * MAX_DEPTH:  # a name and its definition count one each
                raise InputError(
                    f"definitions and expressions are nested deeper than the limit of {MAX_DEPTH}"
                )
            if tree.op == "number":
                number = exact(tree.token.text)
                return constant(int(number) if tree.token.text.isdigit() else number)
            if not tree.args:
                return self._look_up(tree.token.text, renaming)
            if tree.is_temporal:
                raise InputError(f"the temporal operator {tree.op} cannot stand inside a condition")
            return make(tree.op, *[self.expression(arg, file, renaming) for arg in tree.args])
        except InputError as error:  # as `located` does, without its cost at every node
            raise InputError(error.cause, error.where or tree.token.location(file)) from None
        finally:
            self._depth -= 1

    def _look_up(self, name: str, renaming: Renaming) -> Expression:
        definition = self._definitions.get(name)
        if definition is None or definition.kind:  # PRISM expands formulas before it renames
            name = renaming.apply(name)
        if name in self._definitions:
            return self._expand(name, renaming)
        if name not in self.known:
            hint = nearest_name(name, [*self.known, *self._definitions])
            raise InputError(f"{name} is not declared{hint}")
        return self.known[name]

    def _expand(self, name: str, renaming: Renaming) -> Expression:
        """Returns the meaning of a definition, from the cache if it is there."""
        definition = self._definitions[name]
        if definition.kind:  # a constant has the same value in every module
            renaming = self._no_renaming
        if name in renaming.expansions:
            return renaming.expansions[name]
        if name in self._being_expanded:
            raise InputError(f"{name} is defined in terms of itself", definition.where)
        self._being_expanded.add(name)
        self._depth += 1
        try:
            meaning = self._meaning(name, definition, renaming)
        finally:
            self._being_expanded.remove(name)
            self._depth -= 1
        renaming.expansions[name] = meaning
        return meaning

    def _meaning(self, name: str, definition: _Definition, renaming: Renaming) -> Expression:
        with located(definition.where):
            if definition.body is None:
                if definition.kind is None or name not in self._given:
                    raise undefined_constant(name)
                return given_constant(name, self._given[name], definition.kind)
            body = self.expression(definition.body, definition.where.file, renaming)
            if definition.kind:
                return constant(as_constant(body, definition.kind, f"the constant {name}"))
            is_label = name.startswith('"')
            return of_kind(body, "bool", "a label") if is_label else body
