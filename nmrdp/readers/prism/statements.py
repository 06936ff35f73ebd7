"""The statements of a PRISM model, parsed."""

from dataclasses import dataclass, field
from typing import NamedTuple

from nmrdp.model import InputError
from nmrdp.readers.prism.scope import Renaming, Scope
from nmrdp.readers.prism.syntax import Parser, Token, Tree

_TYPES = {"mdp": False, "nondeterministic": False, "dtmc": True, "probabilistic": True}
_UNSUPPORTED = {
    **dict.fromkeys(
        ("ctmc", "stochastic", "ctmdp", "ma"), "CTMCs and other continuous-time models"
    ),
    **dict.fromkeys(("pta", "popta", "clock", "invariant"), "clocks and timed automata"),
    **dict.fromkeys(("pomdp", "observables", "observable"), "partially observable models"),
    **dict.fromkeys(("smg", "csg", "tsg", "player"), "games"),
    **dict.fromkeys(("imdp", "idtmc"), "interval models"),
    "lts": "transition systems without probabilities",
    "system": "compositions by system ... endsystem",
    "int": "unbounded integers",
    "double": "real variables",
}


class Declaration(NamedTuple):
    name: Token
    bounds: tuple[Tree, Tree] | None  # None for a Boolean
    initial: Tree | None


class Update(NamedTuple):
    weight: Tree | None
    assignments: list[tuple[Token, Tree]]


class ParsedCommand(NamedTuple):
    word: Token
    label: str
    guard: Tree
    updates: list[Update]


class Module(NamedTuple):
    declarations: list[Declaration]
    rules: list[ParsedCommand]
    renaming: Renaming


class RewardItem(NamedTuple):
    label: str | None  # None for a state's reward
    guard: Tree
    amount: Tree


@dataclass
class Statements:
    is_chain: bool | None = None
    globals: list[Declaration] = field(default_factory=list)
    modules: dict[str, Module] = field(default_factory=dict)
    rewards: dict[str, list[RewardItem]] = field(default_factory=dict)
    start: Tree | None = None


def parse_statements(parser: Parser, scope: Scope) -> Statements:
    found = Statements()
    copies = dict[str, Token]()
    while parser.peek():
        if scope.accept_definition(parser):
            parser.expect(";")
        elif found.is_chain is None and (kind := parser.accept(*_TYPES)):
            found.is_chain = _TYPES[kind]
        elif parser.accept("global"):
            found.globals.append(_declaration(parser))
        elif parser.accept("module"):
            name = parser.expect_kind("name")
            if name.text in found.modules:
                raise InputError(f"two modules are named {name.text}", parser.where(name))
            if parser.accept("="):
                copies[name.text] = parser.expect_kind("name")
            found.modules[name.text] = (
                Module([], [], _renaming(parser)) if name.text in copies else _module(parser)
            )
            parser.expect("endmodule")
        elif parser.accept("rewards"):
            title = (
                parser.expect_kind("label").text[1:-1]
                if parser.word.kind == "label"
                else str(len(found.rewards) + 1)
            )
            if title in found.rewards:
                raise InputError(f"two reward structures are named {title}", parser.where())
            found.rewards[title] = _reward_items(parser)
        elif found.start is None and parser.accept("init"):
            found.start = parser.expression()
            parser.expect("endinit")
        else:
            raise _unexpected(parser, "a module, a definition or rewards")
    for copy, original in copies.items():
        if original.text not in found.modules or original.text in copies:
            raise InputError(
                f"{original.text} is not a module that is written out", parser.where(original)
            )
        found.modules[copy] = found.modules[original.text]._replace(
            renaming=found.modules[copy].renaming
        )
    if not found.modules:
        raise parser.expected("a module")
    return found


def _unexpected(parser: Parser, wanted: str) -> InputError:
    word = parser.peek()
    return (
        parser.unsupported(f"{_UNSUPPORTED[word]} ({word})")
        if word in _UNSUPPORTED
        else parser.expected(wanted)
    )


def _declaration(parser: Parser) -> Declaration:
    name = parser.expect_kind("name")
    bounds = None
    parser.expect(":")
    if parser.accept("["):
        low = parser.expression()
        parser.expect("..")
        bounds = low, parser.expression()
        parser.expect("]")
    elif not parser.accept("bool"):
        raise _unexpected(parser, "a range or bool")
    initial = parser.expression() if parser.accept("init") else None
    parser.expect(";")
    return Declaration(name, bounds, initial)


def _renaming(parser: Parser) -> Renaming:
    renaming = Renaming()
    parser.expect("[")
    while not renaming or parser.accept(","):
        old = parser.expect_kind("name")
        if old.text in renaming:
            raise InputError(f"{old.text} is renamed twice", parser.where(old))
        parser.expect("=")
        renaming[old.text] = parser.expect_kind("name").text
    parser.expect("]")
    return renaming


def _label(parser: Parser) -> str:
    label = "" if parser.peek() == "]" else parser.expect_kind("name").text
    parser.expect("]")
    return label


def _module(parser: Parser) -> Module:
    module = Module([], [], Renaming())
    while parser.peek() != "endmodule":
        word = parser.word
        if parser.accept("["):
            label = _label(parser)
            guard = parser.expression()
            parser.expect("->")
            updates = [_update(parser)]
            while parser.accept("+"):
                updates.append(_update(parser))
            parser.expect(";")
            module.rules.append(ParsedCommand(word, label, guard, updates))
        elif parser.peek(1) == ":":
            module.declarations.append(_declaration(parser))
        else:
            raise _unexpected(parser, "a variable, a command or endmodule")
    return module


def _update(parser: Parser) -> Update:
    weight = None
    assignments = list[tuple[Token, Tree]]()
    if parser.peek() == "[":
        raise parser.unsupported("intervals of probabilities")
    if parser.peek() != "true" and (parser.peek(), parser.peek(2)) != ("(", "'"):
        weight = parser.expression()
        parser.expect(":")
    if not parser.accept("true"):
        while not assignments or parser.accept("&"):
            parser.expect("(")
            name = parser.expect_kind("name")
            parser.expect("'", "=")
            assignments.append((name, parser.expression()))
            parser.expect(")")
    return Update(weight, assignments)


def _reward_items(parser: Parser) -> list[RewardItem]:
    items = []
    while not parser.accept("endrewards"):
        label = _label(parser) if parser.accept("[") else None
        guard = parser.expression()
        parser.expect(":")
        items.append(RewardItem(label, guard, parser.expression()))
        parser.expect(";")
    return items
