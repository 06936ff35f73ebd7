"""Parses the statements of a PRISM model, by recursive descent.

    mdp
    const int N = 2;
    module walk
      x : [0..N] init 0;
      [step] x < N -> 0.9 : (x'=x+1) + 0.1 : true;
    endmodule
    module other = walk [x=y] endmodule
    rewards "time" [step] true : 1; endrewards

Constants, formulas and labels go into the `Scope`, and the rest into `Statements`. Expressions stay
as parse trees, because a name may be used before it is declared. `model` gives them their meaning.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from nmrdp.model import InputError
from nmrdp.readers.prism.scope import Renaming, Scope
from nmrdp.readers.prism.syntax import Parser, Token, Tree

# Whether each type of model is a Markov chain.
_IS_CHAIN = {"mdp": False, "nondeterministic": False, "dtmc": True, "probabilistic": True}
# Keywords of features that we do not read, so that an error can name the feature.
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
    """A variable: `x : [0..N] init 0;` or `done : bool;`."""

    name: Token
    bounds: tuple[Tree, Tree] | None  # None for a Boolean
    initial: Tree | None


class Update(NamedTuple):
    """One outcome of a command: `0.9 : (x'=1) & (y'=2)`."""

    probability: Tree | None  # None for 1
    assignments: list[tuple[Token, Tree]]


class ParsedCommand(NamedTuple):
    """A command: `[label] guard -> update + update;`."""

    first_token: Token
    label: str  # empty if the command does not synchronise
    guard: Tree
    updates: list[Update]


class Module(NamedTuple):
    """A module. A renamed copy shares the original's trees, and has its own `renaming`."""

    declarations: list[Declaration]
    commands: list[ParsedCommand]
    renaming: Renaming


class RewardItem(NamedTuple):
    """A line of a reward structure: `[label] guard : amount;`."""

    label: str | None  # None for a state's reward, and empty for that of unlabelled commands
    guard: Tree
    amount: Tree


@dataclass
class Statements:
    """A parsed model, without its constants, formulas and labels."""

    is_chain: bool | None = None  # None if the file does not give its type, which means an MDP
    globals: list[Declaration] = field(default_factory=list)
    modules: dict[str, Module] = field(default_factory=dict)
    rewards: dict[str, list[RewardItem]] = field(default_factory=dict)  # by reward structure
    start: Tree | None = None  # the condition in `init ... endinit`


def parse_statements(parser: Parser, scope: Scope) -> Statements:
    """Parses a whole model, and adds its definitions to the scope."""
    model = Statements()
    originals: dict[str, Token] = {}  # for each renamed copy, the module that it copies
    while parser.peek():
        _add_statement(parser, scope, model, originals)
    for copy, original in originals.items():
        if original.text not in model.modules or original.text in originals:
            cause = f"{original.text} is not a module that is written out"
            raise InputError(cause, parser.where(original))
        renaming = model.modules[copy].renaming
        model.modules[copy] = model.modules[original.text]._replace(renaming=renaming)
    if not model.modules:
        raise parser.expected("a module")
    return model


def _add_statement(
    parser: Parser, scope: Scope, model: Statements, originals: dict[str, Token]
) -> None:
    if scope.accept_definition(parser):
        parser.expect(";")
    elif model.is_chain is None and (model_type := parser.accept(*_IS_CHAIN)):
        model.is_chain = _IS_CHAIN[model_type]
    elif parser.accept("global"):
        model.globals.append(_declaration(parser))
    elif parser.accept("module"):
        _add_module(parser, model, originals)
    elif parser.accept("rewards"):
        _add_reward_structure(parser, model)
    elif model.start is None and parser.accept("init"):
        model.start = parser.expression()
        parser.expect("endinit")
    else:
        raise _unexpected(parser, "a module, a definition or rewards")


def _add_module(parser: Parser, model: Statements, originals: dict[str, Token]) -> None:
    name = parser.expect_kind("name")
    if name.text in model.modules:
        raise InputError(f"two modules are named {name.text}", parser.where(name))
    if parser.accept("="):  # a copy is filled in at the end, as its original may come later
        originals[name.text] = parser.expect_kind("name")
        model.modules[name.text] = Module([], [], _renaming(parser))
    else:
        model.modules[name.text] = _module_body(parser)
    parser.expect("endmodule")


def _add_reward_structure(parser: Parser, model: Statements) -> None:
    if parser.token.kind == "label":
        name = parser.expect_kind("label").text[1:-1]
    else:
        name = str(len(model.rewards) + 1)
    if name in model.rewards:
        raise InputError(f"two reward structures are named {name}", parser.where())
    model.rewards[name] = _reward_items(parser)


def _unexpected(parser: Parser, wanted: str) -> InputError:
    word = parser.peek()
    if word in _UNSUPPORTED:
        return parser.unsupported(f"{_UNSUPPORTED[word]} ({word})")
    return parser.expected(wanted)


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
    """Parses `[old=new, old=new]`."""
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
    """Parses what follows the `[` of a label."""
    label = "" if parser.peek() == "]" else parser.expect_kind("name").text
    parser.expect("]")
    return label


def _module_body(parser: Parser) -> Module:
    module = Module([], [], Renaming())
    while parser.peek() != "endmodule":
        if parser.peek() == "[":
            module.commands.append(_command(parser))
        elif parser.peek(1) == ":":
            module.declarations.append(_declaration(parser))
        else:
            raise _unexpected(parser, "a variable, a command or endmodule")
    return module


def _command(parser: Parser) -> ParsedCommand:
    bracket = parser.expect_kind("symbol")
    label = _label(parser)
    guard = parser.expression()
    parser.expect("->")
    updates = [_update(parser)]
    while parser.accept("+"):
        updates.append(_update(parser))
    parser.expect(";")
    return ParsedCommand(bracket, label, guard, updates)


def _update(parser: Parser) -> Update:
    if parser.peek() == "[":
        raise parser.unsupported("intervals of probabilities")
    probability = None
    is_at_an_assignment = parser.peek() == "(" and parser.peek(2) == "'"
    if parser.peek() != "true" and not is_at_an_assignment:
        probability = parser.expression()
        parser.expect(":")
    if parser.accept("true"):  # nothing changes
        return Update(probability, [])
    assignments = [_assignment(parser)]
    while parser.accept("&"):
        assignments.append(_assignment(parser))
    return Update(probability, assignments)


def _assignment(parser: Parser) -> tuple[Token, Tree]:
    parser.expect("(")
    variable = parser.expect_kind("name")
    parser.expect("'", "=")
    value = parser.expression()
    parser.expect(")")
    return variable, value


def _reward_items(parser: Parser) -> list[RewardItem]:
    items = []
    while not parser.accept("endrewards"):
        label = _label(parser) if parser.accept("[") else None
        guard = parser.expression()
        parser.expect(":")
        items.append(RewardItem(label, guard, parser.expression()))
        parser.expect(";")
    return items
