"""Turns parse trees into formulae: groups operators by precedence, and expands abbreviations.

`grammar` leaves `a | b & c` as a flat *chain*. Here the chain is split at its loosest operators,
recursively, which gives `a | (b & c)`. Abbreviations such as `a W b` or `prv^3 a` become the basic
operators of `nmrdp.model.Op`.

Tools disagree on precedence, so a chain may have two readings. In a world file, a chain that NMRDPP
would group differently is refused. In a quoted formula, one that other tools would group
differently gets a warning.
"""

import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from nmrdp.model import TRUE, Formula, InputError, Location, Op, all_of, any_of, atom, iff, nxt, prv
from nmrdp.model.formula import MAX_STEPS
from nmrdp.readers.checks import located, within_limits
from nmrdp.readers.dialects import BOUNDS, SPOT, IsDeclared, dialect_of, tokenize_quoted
from nmrdp.readers.grammar import Leaf, Node, parse_tokens, token_of
from nmrdp.readers.names import warn_at
from nmrdp.readers.tokens import CONDITION, USUAL_LEVELS, Dialect, Token, is_plain_name, tokenize

_DERIVED_INFIXES: dict[str, Callable[[Formula, Formula], Formula]] = {
    "W": lambda a, b: Formula(Op.RELEASE, [b, any_of([a, b])]),  # weak until
    "M": lambda a, b: Formula(Op.UNTIL, [b, all_of([a, b])]),  # strong release
    "P": lambda a, b: ~Formula(Op.SNC, [~a, ~b]),  # trigger, the dual of since
    "xor": lambda a, b: ~iff(a, b),
}
# Only these spellings can occur in a file that was written for NMRDPP.
_NMRDPP_SPELLINGS = {"and", "or", "->", "imp", "<->", "snc", "fut"}
_PAST_LEVELS = USUAL_LEVELS[-2:]  # Spot has no past operators, so its levels lack these
_MAX_COUNT_DIGITS = 20  # a longer number of steps is refused without converting it


def name_of(leaf: Leaf | Node) -> str:
    """Returns the name at a leaf. A name may look like a number, as `2E5` does."""
    token = token_of(leaf)
    if token.kind == "NUMBER" and not is_plain_name(token.text):
        raise InputError(f"expected a name, found {token.text[:40]!r}", token.where)
    return token.text


def parse_quoted(text: str, asked: Dialect, start: Location, is_declared: IsDeclared) -> Formula:
    """Parses the text between the quotes of `ltlf "..."`, `spot "..."` or `ppltl "..."`."""
    dialect = dialect_of(text, asked)
    return _parse(tokenize_quoted(text, dialect, start, is_declared), dialect, start)


def parse_condition(text: str, start: Location) -> Formula:
    """Parses the condition on an edge of a reward machine, such as `a&!b`."""
    return _parse(tokenize(text, CONDITION, start), CONDITION, start)


def _parse(tokens: list[Token], dialect: Dialect, start: Location) -> Formula:
    body = parse_tokens(tokens, "specification", start, dialect).children[0]
    if body.data != "chain":
        raise InputError("expected a formula, found a quotation", start)
    return build_formula(body, dialect)


def build_formula(chain: Node, dialect: Dialect) -> Formula:
    """Returns the formula of a `chain` node. It does not recurse, as brackets may be deep."""
    nodes = [chain]  # the chains and operands, each before its children
    for node in nodes:
        nodes += [c for c in node.children if not isinstance(c, Leaf) and c.data != "prefix"]
    built: dict[int, Formula] = {}  # by the id of the node
    for node in reversed(nodes):
        if node.data == "operand":
            built[id(node)] = _build_operand(node, built)
        else:
            built[id(node)] = _build_chain(node, built, dialect)
    return built[id(chain)]


def _build_operand(node: Node, built: dict[int, Formula]) -> Formula:
    *prefixes, core = node.children
    formula = _build_leaf(core) if isinstance(core, Leaf) else built[id(core)]
    for prefix in reversed(prefixes):
        tokens = [token_of(leaf) for leaf in prefix.children]
        with located(tokens[0].where):
            formula = within_limits(_apply_prefix(tokens, formula))
    return formula


def _build_chain(node: Node, built: dict[int, Formula], dialect: Dialect) -> Formula:
    operands = [built[id(child)] for child in node.children[::2]]
    operators = [token_of(leaf) for leaf in node.children[1::2]]
    if not operators:
        return operands[0]
    with located(operators[0].where):
        formula = within_limits(_group(operands, operators, dialect))
        is_quoted = bool(dialect.prefixes)
        if is_quoted and len(operators) > 1:
            _warn_of_other_groupings(formula, operands, operators, dialect)
    return formula


def _build_leaf(leaf: Leaf) -> Formula:
    token = token_of(leaf)
    if token.kind in ("NAME", "NUMBER"):
        return atom(name_of(leaf))
    if token.meaning == "start":  # true only at the first stage
        return ~prv(TRUE)
    return Formula(Op(token.meaning))


def _apply_prefix(tokens: Sequence[Token], formula: Formula) -> Formula:
    """Applies one prefix operator, which may take several tokens, as `prv^3` does."""
    meaning = tokens[0].meaning
    if meaning == "WY":  # weak yesterday
        return ~prv(~formula)
    if bounded := re.fullmatch("(?P<operator>.)" + BOUNDS, meaning):
        return _apply_bounded(bounded, formula)
    if len(tokens) == 1:
        return Formula(Op(meaning), [formula])
    return _apply_counted(tokens, formula)


def _apply_counted(tokens: Sequence[Token], formula: Formula) -> Formula:
    """Applies one of NMRDPP's counted forms of `prv` or `nxt`.

    `prv^3 f` is `prv prv prv f`, and `prv or<3 f` is `prv f or prv prv f`. Likewise with `and`.
    """
    meaning = tokens[0].meaning
    digits = tokens[-1].text
    if not digits.isdigit():
        raise InputError(f"expected a whole number of steps, found {digits[:40]}", tokens[-1].where)
    if len(digits) > _MAX_COUNT_DIGITS or int(digits) > MAX_STEPS:
        raise InputError(f"{meaning} reaches {digits[:40]} steps; the limit is {MAX_STEPS}")
    count = int(digits)
    shift = prv if meaning == "prv" else nxt
    if len(tokens) == 2:
        return shift(formula, count)
    connective = tokens[1]
    if count < 2:
        raise InputError(
            f"`{meaning} {connective.text} < {digits}` has no offsets: the bound must be 2 or more"
        )
    shifted = [shift(formula)]
    while len(shifted) < count - 1:
        shifted.append(shift(shifted[-1]))
    return all_of(shifted) if connective.meaning == "and" else any_of(shifted)


def _apply_bounded(bounded: re.Match[str], formula: Formula) -> Formula:
    """Applies Spot's `X[3]`, `F[1:4]` or `G[1:4]`. For example, `F[1:2] f` is `X(f | X f)`."""
    low = int(bounded["low"] or 1)
    high = int(bounded["high"] or low)
    if not low <= high <= MAX_STEPS:
        raise InputError(f"the bounds of {bounded[0]} must rise, up to the limit of {MAX_STEPS}")
    step = Op.NEXT if bounded["strong"] else Op.WEAK_NEXT
    connective = Op.OR if bounded["operator"] == "F" else Op.AND
    unrolled = formula
    for _ in range(high - low):
        unrolled = Formula(connective, [formula, Formula(step, [unrolled])])
    for _ in range(low):
        unrolled = Formula(step, [unrolled])
    return unrolled


def _apply_infix(meaning: str, left: Formula, right: Formula) -> Formula:
    if meaning in _DERIVED_INFIXES:
        return within_limits(_DERIVED_INFIXES[meaning](left, right))
    return within_limits(Formula(Op(meaning), [left, right]))


def _group(operands: list[Formula], operators: list[Token], dialect: Dialect) -> Formula:
    """Returns the chain's formula. Operator i stands between operands i and i + 1."""
    if not operators:
        return operands[0]
    meanings = {operator.meaning for operator in operators}
    loosest = next(level for level in dialect.levels if meanings.intersection(level))
    cuts = [index for index, operator in enumerate(operators) if operator.meaning in loosest]
    parts = _group_between(cuts, operands, operators, dialect)
    if loosest[0] in ("and", "or"):
        formula = Formula(Op(loosest[0]), parts)
    elif loosest in (("<->",), ("xor",)):  # these group to the left
        formula = functools.reduce(functools.partial(_apply_infix, loosest[0]), parts)
    else:  # and the others to the right
        formula = parts[-1]
        for cut, part in zip(reversed(cuts), reversed(parts[:-1]), strict=True):
            formula = _apply_infix(operators[cut].meaning, part, formula)
    if dialect.is_world:
        _refuse_two_readings(formula, operands, operators, operators[cuts[0]].kind, dialect)
    return formula


def _group_between(
    cuts: list[int], operands: list[Formula], operators: list[Token], dialect: Dialect
) -> list[Formula]:
    """Splits the chain at the operators with the indices `cuts`, and groups each part."""
    parts = []
    first = 0
    for last in [*cuts, len(operators)]:
        parts.append(_group(operands[first : last + 1], operators[first:last], dialect))
        first = last + 1
    return parts


def _warn_of_other_groupings(
    formula: Formula, operands: list[Formula], operators: list[Token], dialect: Dialect
) -> None:
    """Warns if Spot's precedence and the usual one disagree, or if arrows are chained."""
    arrows = " ".join(operator.meaning for operator in operators if operator.kind == "ARROW")
    has_chained_arrows = " -> ->" in f" {arrows}" or arrows.count("<->") > 1
    other = replace(dialect, levels=USUAL_LEVELS if dialect is SPOT else SPOT.levels + _PAST_LEVELS)
    if has_chained_arrows or _group(operands, operators, other) is not formula:
        cause = f"tools group such a chain differently; it is read as `{formula.abridged()}`"
        warn_at(operators[0].where, f"{cause}. Add brackets")


def _refuse_two_readings(
    usual: Formula, operands: list[Formula], operators: list[Token], kind: str, dialect: Dialect
) -> None:
    """Raises `InputError` if NMRDPP groups the loosest operators, of the given kind, otherwise.

    NMRDPP has one level for `and` and `or`, one for the arrows, and one for `snc` and `fut`. It
    groups each to the left, so it reads `a or b and c` as `(a or b) and c`.
    """
    level = ("AND", "OR") if kind in ("AND", "OR") else (kind,)
    cuts = [index for index, operator in enumerate(operators) if operator.kind in level]
    clash = _first_clash([operators[cut] for cut in cuts])
    if clash is None:
        return
    theirs, *parts = _group_between(cuts, operands, operators, dialect)
    for cut, part in zip(cuts, parts, strict=True):
        theirs = Formula(Op(operators[cut].meaning), [theirs, part])
    raise InputError(
        f"this can be read two ways: NMRDPP reads `{theirs.abridged()}`, "
        f"the usual reading is `{usual.abridged()}`; add brackets",
        clash.where,
    )


def _first_clash(operators: list[Token]) -> Token | None:
    """Returns the first operator of one level at which grouping to the left is not the usual way.

    The two ways agree on any number of `and`, then one operator, and then only `or` or `<->`.
    """
    is_past_the_ands = False
    for operator in operators:
        if operator.text not in _NMRDPP_SPELLINGS:
            continue
        if is_past_the_ands and operator.meaning not in ("or", "<->"):
            return operator
        if operator.meaning != "and":
            is_past_the_ands = True
    return None
