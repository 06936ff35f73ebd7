"""Formulae of every logic, as hash-consed syntax. Nothing here gives them a meaning.

Invariant: two formulae of the same structure are the same object, so `is`, `==` and hashing
cost nothing. Formulae may be thousands of levels deep: walk them with `subformulae`, never
by recursion.
"""

from __future__ import annotations

import threading
import zlib
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from enum import Enum
from typing import Any, NoReturn
from weakref import WeakValueDictionary

from nmrdp.model.errors import InputError


class Op(Enum):
    """An operator; its value is how a world file spells it."""

    TRUE = "tt"
    FALSE = "ff"
    ATOM = "atom"
    NOT = "~"
    AND = "and"  # two or more arguments
    OR = "or"  # two or more arguments
    IMPLIES = "->"
    IFF = "<->"
    # PLTL
    PRV = "prv"
    SNC = "snc"
    PDI = "pdi"
    PBX = "pbx"
    # $FLTL
    DOLLAR = "$"
    NXT = "nxt"
    FUT = "fut"
    FBX = "fbx"
    # LTLf. LTLF stands only at the root and says: the prefix so far satisfies my argument.
    LTLF = "ltlf"
    NEXT = "X"
    WEAK_NEXT = "WX"
    UNTIL = "U"
    RELEASE = "R"
    EVENTUALLY = "F"
    ALWAYS = "G"
    LAST = "last"


class Logic(Enum):
    """The language that a reward or a piece of control knowledge is written in."""

    PROPOSITIONAL = "propositional"
    PLTL = "PLTL"
    FLTL = "$FLTL"
    LTLF = "LTLf"
    MACHINE = "reward machine"


_FINITE_TRACE_OPS = (
    Op.LTLF, Op.NEXT, Op.WEAK_NEXT, Op.UNTIL, Op.RELEASE, Op.EVENTUALLY, Op.ALWAYS, Op.LAST,
)  # fmt: skip
_LOGIC_OF = {
    **dict.fromkeys((Op.PRV, Op.SNC, Op.PDI, Op.PBX), Logic.PLTL),
    **dict.fromkeys((Op.DOLLAR, Op.NXT, Op.FUT, Op.FBX), Logic.FLTL),
    **dict.fromkeys(_FINITE_TRACE_OPS, Logic.LTLF),
}
_INTERNED: WeakValueDictionary[tuple[str, str, tuple[Formula, ...]], Formula] = (
    WeakValueDictionary()
)
_INTERNING = threading.RLock()


class Formula:
    """An operator with its arguments. Combine formulae with `~`, `&`, `|` and `>>` (implies)."""

    __slots__ = ("__weakref__", "args", "depth", "digest", "logic", "name", "op", "size")

    op: Op
    args: tuple[Formula, ...]
    name: str  # of an atom, else empty
    logic: Logic
    depth: int
    size: int  # as a tree, which is what writing it out costs
    digest: int  # a hash of the structure that is the same on every run, to sort by

    def __new__(cls, op: Op, args: Iterable[Formula] = (), name: str = "") -> Formula:
        args = tuple(args)
        key = (op._value_, name, args)
        formula = _INTERNED.get(key)
        if formula is None:
            formula = super().__new__(cls)
            spelling = zlib.crc32((key[0] + name).encode())
            fill = object.__setattr__
            fill(formula, "op", op)
            fill(formula, "args", args)
            fill(formula, "name", name)
            fill(formula, "logic", _common_logic(op, args))
            fill(formula, "depth", 1 + max([arg.depth for arg in args], default=0))
            fill(formula, "size", min(1 + sum([arg.size for arg in args]), 1 << 60))
            fill(formula, "digest", hash((spelling, *[arg.digest for arg in args])))
            with _INTERNING:  # another thread may have made it meanwhile
                formula = _INTERNED.setdefault(key, formula)
        return formula

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Formula is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        # Flat, so that depth cannot overflow the stack on the way to a worker process.
        order = subformulae(self)
        index = {formula: position for position, formula in enumerate(order)}
        return _rebuild, ([(f.op, [index[arg] for arg in f.args], f.name) for f in order],)

    def __bool__(self) -> NoReturn:
        raise TypeError("a Formula has no truth value: write & | ~ rather than and, or, not")

    def __invert__(self) -> Formula:
        return Formula(Op.NOT, [self])

    def __and__(self, other: Formula) -> Formula:
        return all_of([*(self.args if self.op is Op.AND else [self]), other])

    def __or__(self, other: Formula) -> Formula:
        return any_of([*(self.args if self.op is Op.OR else [self]), other])

    def __rshift__(self, other: Formula) -> Formula:
        return Formula(Op.IMPLIES, [self, other])

    def __str__(self) -> str:
        return "".join(_spell(self))

    def __repr__(self) -> str:
        return f"<Formula {self.abridged()}>"

    def abridged(self, length: int = 200) -> str:
        """`str`, cut off after `length` characters."""
        text = ""
        for piece in _spell(self):
            text += piece
            if len(text) > length:
                return text[:length] + "..."
        return text


def _common_logic(op: Op, args: Sequence[Formula]) -> Logic:
    logic = _LOGIC_OF.get(op, Logic.PROPOSITIONAL)
    for arg in args:
        if logic is Logic.PROPOSITIONAL:
            logic = arg.logic
        elif arg.logic is not logic and arg.logic is not Logic.PROPOSITIONAL:
            pair = {logic, arg.logic}
            kinds = "past and future" if Logic.PLTL in pair else "$FLTL and LTLf"
            raise InputError(f"one formula mixes {kinds} operators; write it in one logic")
    return logic


def _rebuild(rows: list[tuple[Op, list[int], str]]) -> Formula:
    built: list[Formula] = []
    for op, args, name in rows:
        built.append(Formula(op, [built[arg] for arg in args], name))
    return built[-1]


TRUE = Formula(Op.TRUE)
FALSE = Formula(Op.FALSE)
DOLLAR = Formula(Op.DOLLAR)


def subformulae(
    *roots: Formula,
    descend: Callable[[Formula], bool] | None = None,
    skip: Container[Formula] = (),
) -> list[Formula]:
    """Each distinct subformula once, arguments first, left to right.

    The arguments of a formula that `descend` rejects, and whatever is in `skip`, are left out.
    """
    order: list[Formula] = []
    seen: set[Formula] = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        formula, finished = stack.pop()
        if finished:
            order.append(formula)
        elif formula not in seen and formula not in skip:
            seen.add(formula)
            stack.append((formula, True))
            if formula.args and (descend is None or descend(formula)):
                stack.extend([(arg, False) for arg in reversed(formula.args)])
    return order


def atoms_of(*formulae: Formula) -> list[str]:
    """The propositions that the formulae mention, first mentioned first."""
    return [formula.name for formula in subformulae(*formulae) if formula.op is Op.ATOM]


def atom(name: str) -> Formula:
    """The proposition of that name."""
    return Formula(Op.ATOM, (), name)


def all_of(formulae: Iterable[Formula]) -> Formula:
    """The conjunction; `tt` if there is nothing to join."""
    return _join(Op.AND, tuple(formulae), TRUE)


def any_of(formulae: Iterable[Formula]) -> Formula:
    """The disjunction; `ff` if there is nothing to join."""
    return _join(Op.OR, tuple(formulae), FALSE)


def _join(op: Op, args: tuple[Formula, ...], unit: Formula) -> Formula:
    return Formula(op, args) if len(args) > 1 else args[0] if args else unit


def iff(left: Formula, right: Formula) -> Formula:
    """Both hold or neither does."""
    return Formula(Op.IFF, [left, right])


def prv(formula: Formula, steps: int = 1) -> Formula:
    """The formula held `steps` stages ago; false if the run is not that old."""
    return _repeat(Op.PRV, formula, steps)


def nxt(formula: Formula, steps: int = 1) -> Formula:
    """The formula holds `steps` stages from now."""
    return _repeat(Op.NXT, formula, steps)


MAX_STEPS = 1000


def _repeat(op: Op, formula: Formula, steps: int) -> Formula:
    if not 0 <= steps <= MAX_STEPS:
        raise InputError(f"{op.value} reaches {steps} steps; the limit is 0 to {MAX_STEPS}")
    for _ in range(steps):
        formula = Formula(op, [formula])
    return formula


def snc(kept: Formula, since: Formula) -> Formula:
    """`since` held at some stage, and `kept` at every stage after it."""
    return Formula(Op.SNC, [kept, since])


def pdi(formula: Formula) -> Formula:
    """The formula holds now or held at some earlier stage."""
    return Formula(Op.PDI, [formula])


def pbx(formula: Formula) -> Formula:
    """The formula holds now and held at every earlier stage."""
    return Formula(Op.PBX, [formula])


def fut(kept: Formula, until: Formula) -> Formula:
    """Weak until: `kept` holds from now on until `until` does, if it ever does."""
    return Formula(Op.FUT, [kept, until])


def fbx(formula: Formula) -> Formula:
    """The formula holds now and at every later stage."""
    return Formula(Op.FBX, [formula])


_INFIX = {Op.AND, Op.OR, Op.IMPLIES, Op.IFF, Op.SNC, Op.FUT, Op.UNTIL, Op.RELEASE}
_QUOTED_SPELLING = {Op.TRUE: "true", Op.FALSE: "false", Op.NOT: "!", Op.AND: "&", Op.OR: "|"}


def _spell(root: Formula) -> Iterator[str]:
    """World-file syntax, with every nested infix operator in brackets."""
    spelling = _QUOTED_SPELLING if root.logic is Logic.LTLF else {}
    stack: list[Formula | str] = [root]
    while stack:
        item = stack.pop()
        if isinstance(item, str):
            yield item
        else:
            stack.extend(reversed(_spell_level(item, spelling.get(item.op, item.op.value))))


def _spell_level(formula: Formula, word: str) -> list[Formula | str]:
    def operand(arg: Formula) -> list[Formula | str]:
        return ["(", arg, ")"] if arg.op in _INFIX else [arg]

    if not formula.args:
        return [formula.name or word]
    if formula.op is Op.LTLF:
        return ['ltlf "', formula.args[0], '"']
    if formula.op in _INFIX:
        return [piece for arg in formula.args for piece in (f" {word} ", *operand(arg))][1:]
    inner = formula.args[0]
    steps = 1
    while formula.op in (Op.PRV, Op.NXT) and inner.op is formula.op and steps < MAX_STEPS:
        inner = inner.args[0]
        steps = steps + 1
    if steps > 1:
        word = f"{word}^{steps}"
    return [word if formula.op is Op.NOT else f"{word} ", *operand(inner)]
