"""From parse trees to formulae: precedence, abbreviations, and chains that read two ways."""

import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from nmrdp.model import TRUE, Formula, InputError, Location, Op, all_of, any_of, atom, iff, nxt, prv
from nmrdp.model.formula import MAX_STEPS
from nmrdp.readers.checks import located, within_limits
from nmrdp.readers.dialects import BOUNDS, SPOT, IsDeclared, dialect_of, tokenize_quoted
from nmrdp.readers.grammar import Node, parse_tokens, token_of
from nmrdp.readers.names import warn_at
from nmrdp.readers.tokens import CONDITION, USUAL_LEVELS, Dialect, Token, is_plain_name, tokenize

_ABBREVIATIONS: dict[str, Callable[[Formula, Formula], Formula]] = {
    "W": lambda kept, until: Formula(Op.RELEASE, [until, any_of([kept, until])]),
    "M": lambda release, kept: Formula(Op.UNTIL, [kept, all_of([release, kept])]),
    "P": lambda release, kept: ~Formula(Op.SNC, [~release, ~kept]),
    "xor": lambda left, right: ~iff(left, right),
}
_NMRDPP_SPELLINGS = {"and", "or", "->", "imp", "<->", "snc", "fut"}


def name_of(leaf: Any) -> str:
    """A name, which may look like a number (`2E5`)."""
    token = token_of(leaf)
    if token.kind == "NUMBER" and not is_plain_name(token.text):
        raise InputError(f"expected a name, found {token.text[:40]!r}", token.where)
    return token.text


def parse_quoted(text: str, asked: Dialect, start: Location, is_declared: IsDeclared) -> Formula:
    """A formula in one of the field's syntaxes."""
    dialect = dialect_of(text, asked)
    return _parsed(tokenize_quoted(text, dialect, start, is_declared), dialect, start)


def parse_condition(text: str, start: Location) -> Formula:
    """That of a machine's edge."""
    return _parsed(tokenize(text, CONDITION, start), CONDITION, start)


def _parsed(tokens: list[Token], dialect: Dialect, start: Location) -> Formula:
    body = parse_tokens(tokens, "specification", start, dialect).children[0]
    if body.data != "chain":
        raise InputError("expected a formula, found a quotation", start)
    return build_formula(body, dialect)


def build_formula(chain: Node, dialect: Dialect) -> Formula:
    """The formula of a `chain` node."""
    nodes = [chain]
    built = dict[int, Formula]()
    for node in nodes:  # parents first, without recursion
        nodes += [c for c in node.children if getattr(c, "data", "prefix") != "prefix"]
    for node in reversed(nodes):
        if node.data == "operand":
            *prefixes, core = node.children
            formula = built[id(core)] if id(core) in built else _leaf(core)
            for prefix in reversed(prefixes):
                tokens = [token_of(leaf) for leaf in prefix.children]
                with located(tokens[0].where):
                    formula = within_limits(_prefixed(tokens, formula))
        else:
            formula = built[id(node.children[0])]
            operators = [token_of(leaf) for leaf in node.children[1::2]]
            if operators:
                operands = [built[id(child)] for child in node.children[::2]]
                with located(operators[0].where):
                    formula = within_limits(_joined(operands, operators, dialect))
                    if dialect.prefixes and len(operators) > 1:
                        _warn_of_other_groupings(formula, operands, operators, dialect)
        built[id(node)] = formula
    return built[id(chain)]


def _leaf(leaf: Any) -> Formula:
    token = token_of(leaf)
    if (token.kind, token.meaning) == ("LAST", "start"):
        return ~prv(TRUE)
    return atom(name_of(leaf)) if token.kind in ("NAME", "NUMBER") else Formula(Op(token.meaning))


def _prefixed(tokens: Sequence[Token], formula: Formula) -> Formula:
    word = tokens[0].meaning
    if word == "WY":
        return ~prv(~formula)
    if bounds := re.fullmatch("(.)" + BOUNDS, word):
        return _within(bounds, formula)
    if len(tokens) == 1:
        return Formula(Op(word), [formula])
    count = tokens[-1].text
    if not count.isdigit():
        raise InputError(f"expected a whole number of steps, found {count[:40]}", tokens[-1].where)
    if len(count) > 20 or int(count) > MAX_STEPS:
        raise InputError(f"{word} reaches {count[:40]} steps; the limit is {MAX_STEPS}")
    shift = prv if word == "prv" else nxt
    if len(tokens) == 2:
        return shift(formula, int(count))
    if int(count) < 2:
        raise InputError(
            f"`{word} {tokens[1].text} < {count}` has no offsets: the bound must be 2 or more"
        )
    shifted = [shift(formula)]
    while len(shifted) < int(count) - 1:
        shifted.append(shift(shifted[-1]))
    return all_of(shifted) if tokens[1].meaning == "and" else any_of(shifted)


def _within(bounds: re.Match[str], formula: Formula) -> Formula:
    """Spot's `X[3]`, and `F[1:4]` and `G[1:4]`, which join the offsets in that range."""
    low = int(bounds["low"] or 1)
    high = int(bounds["high"] or low)
    step = Op.NEXT if bounds["strong"] else Op.WEAK_NEXT
    if not low <= high <= MAX_STEPS:
        raise InputError(f"the bounds of {bounds[0]} must rise, up to the limit of {MAX_STEPS}")
    rest = formula
    for _ in range(high - low):
        rest = Formula(Op.OR if bounds[1] == "F" else Op.AND, [formula, Formula(step, [rest])])
    for _ in range(low):
        rest = Formula(step, [rest])
    return rest


def _binary(word: str, left: Formula, right: Formula) -> Formula:
    abbreviation = _ABBREVIATIONS.get(word)
    return within_limits(
        abbreviation(left, right) if abbreviation else Formula(Op(word), [left, right])
    )


def _warn_of_other_groupings(
    ours: Formula, operands: list[Formula], operators: list[Token], dialect: Dialect
) -> None:
    arrows = "".join(each.meaning[0] for each in operators if each.kind == "ARROW")
    other = replace(
        dialect, levels=USUAL_LEVELS if dialect is SPOT else SPOT.levels + USUAL_LEVELS[-2:]
    )
    if "--" in arrows or arrows.count("<") > 1 or _joined(operands, operators, other) is not ours:
        cause = f"tools group such a chain differently; it is read as `{ours.abridged()}`"
        warn_at(operators[0].where, f"{cause}. Add brackets")


def _joined(operands: list[Formula], operators: list[Token], dialect: Dialect) -> Formula:
    """The chain with the dialect's precedence: split at its loosest operators."""
    if not operators:
        return operands[0]
    meanings = {operator.meaning for operator in operators}
    loosest = next(level for level in dialect.levels if meanings.intersection(level))
    cuts = [at for at, operator in enumerate(operators) if operator.meaning in loosest]
    spans = list(zip([0, *(cut + 1 for cut in cuts)], [*cuts, len(operators)], strict=True))
    parts = [_joined(operands[a : b + 1], operators[a:b], dialect) for a, b in spans]
    if loosest[0] in ("and", "or"):
        usual = Formula(Op(loosest[0]), parts)
    elif loosest in (("<->",), ("xor",)):
        usual = functools.reduce(functools.partial(_binary, loosest[0]), parts)
    else:
        usual = parts[-1]
        for cut, part in zip(reversed(cuts), reversed(parts[:-1]), strict=True):
            usual = _binary(operators[cut].meaning, part, usual)
    if dialect.is_world:
        _refuse_two_readings(usual, operands, operators, cuts[0], dialect)
    return usual


def _refuse_two_readings(
    usual: Formula, operands: list[Formula], operators: list[Token], first: int, dialect: Dialect
) -> None:
    """NMRDPP gives each pair of operators one level, and groups it to the left."""
    kind = operators[first].kind
    level = ("AND", "OR") if kind in ("AND", "OR") else (kind,)
    peers = [at for at, operator in enumerate(operators) if operator.kind in level]
    old = [operators[at] for at in peers if operators[at].text in _NMRDPP_SPELLINGS]
    opener = next((at for at, each in enumerate(old) if each.meaning != "and"), len(old))
    clash = next((o for o in old[opener + 1 :] if o.meaning not in ("or", "<->")), None)
    if clash is None:
        return
    spans = zip([0, *(at + 1 for at in peers)], [*peers, len(operators)], strict=True)
    theirs, *rest = [_joined(operands[a : b + 1], operators[a:b], dialect) for a, b in spans]
    for at, part in zip(peers, rest, strict=True):
        theirs = Formula(Op(operators[at].meaning), [theirs, part])
    raise InputError(
        f"this can be read two ways: NMRDPP reads `{theirs.abridged()}`, "
        f"the usual reading is `{usual.abridged()}`; add brackets",
        clash.where,
    )
