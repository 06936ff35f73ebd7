"""The syntax of temporal formulae. Nothing here gives them a meaning.

One class holds the formulae of three linear temporal logics, which the operators tell apart:

- PLTL speaks of the past. It rewards each stage at which the formula holds (Bacchus, Boutilier and
  Grove, 1996).
- $FLTL speaks of the future, and has a constant `$` that means "this stage is rewarded" (Thiébaux,
  Kabanza and Slaney, 2002).
- LTLf speaks of the future within a finite trace, which here is the run so far (De Giacomo and
  Vardi, 2013).

Formulae are hash-consed: two of the same structure are the same object, so `is`, `==` and hashing
take constant time. A formula may be thousands of levels deep, so walk it with `subformulae`, and
never by recursion.

*Control knowledge* is a problem's hard temporal constraints.
"""

from __future__ import annotations

import threading
import zlib
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from enum import Enum
from typing import Any, NoReturn
from weakref import WeakValueDictionary

from nmrdp.model.errors import InputError

# The most stages that one `prv` or `nxt` may span. Each stage is a level of the formula.
MAX_STEPS = 1000
# `Formula.size` stops growing here, since sharing can make it exponential in the depth.
_MAX_SIZE = 1 << 60


class Op(Enum):
    """The operator at the root of a `Formula`. Its value is how a world file spells it.

    Attributes:
        TRUE: The constant that always holds.
        FALSE: The constant that never holds.
        ATOM: A proposition, whose name is `Formula.name`.
        NOT: Negation.
        AND: The conjunction of two or more arguments.
        OR: The disjunction of two or more arguments.
        IMPLIES: The first argument implies the second.
        IFF: The two arguments are equivalent.
        PRV: PLTL's "previously". See `prv`.
        SNC: PLTL's "since". See `snc`.
        PDI: PLTL's "once", the past diamond. See `pdi`.
        PBX: PLTL's "historically", the past box. See `pbx`.
        DOLLAR: $FLTL's constant for "this stage is rewarded".
        NXT: $FLTL's "next". See `nxt`.
        FUT: $FLTL's weak "until". See `fut`.
        FBX: $FLTL's "always", the future box. See `fbx`.
        LTLF: The root of every LTLf formula. It holds if the run so far satisfies its argument.
        NEXT: LTLf's strong "next", which is false at the last stage.
        WEAK_NEXT: LTLf's weak "next", which is true at the last stage.
        UNTIL: LTLf's strong "until".
        RELEASE: LTLf's "release", the dual of "until".
        EVENTUALLY: LTLf's "eventually".
        ALWAYS: LTLf's "always".
        LAST: LTLf's constant that holds only at the last stage.
    """

    TRUE = "tt"
    FALSE = "ff"
    ATOM = "atom"
    NOT = "~"
    AND = "and"
    OR = "or"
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
    # LTLf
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
# Every formula that is alive, by (operator, name, arguments).
_INTERNED: WeakValueDictionary[tuple[str, str, tuple[Formula, ...]], Formula] = (
    WeakValueDictionary()
)
_INTERNING_LOCK = threading.RLock()


class Formula:
    """An immutable formula of propositional logic, PLTL, $FLTL or LTLf.

    Read one from text with `nmrdp.formula`, or build it from `atom`, `prv` and the like. Formulae
    combine with `~` (not), `&` (and), `|` (or) and `>>` (implies). Two formulae of the same
    structure are the same object, and `str` gives the syntax of world files.

    Args:
        op: The operator.
        args: Its arguments, of which by default there are none.
        name: The proposition, if the operator is `Op.ATOM`. Otherwise it is empty, the default.

    Attributes:
        op: The operator.
        args: The arguments, as a tuple.
        name: The proposition of an atom, and empty in any other formula.
        logic: The logic that the temporal operators belong to, or propositional if there are none.
        depth: The number of levels. An atom has 1.
        size: The number of nodes, with a shared subformula counted at each use.
        digest: A hash of the structure that is the same in every process, to sort formulae by.

    Raises:
        InputError: If the formula would mix the temporal operators of two logics.

    Example:
        >>> import nmrdp
        >>> p = nmrdp.atom("p")
        >>> print(p & ~nmrdp.prv(p))
        p and ~prv p
        >>> (p & ~nmrdp.prv(p)) is nmrdp.formula("p and ~prv p")
        True
    """

    __slots__ = ("__weakref__", "args", "depth", "digest", "logic", "name", "op", "size")

    op: Op
    args: tuple[Formula, ...]
    name: str
    logic: Logic
    depth: int
    size: int
    digest: int

    def __new__(cls, op: Op, args: Iterable[Formula] = (), name: str = "") -> Formula:
        args = tuple(args)
        # `_value_` is a plain attribute, and much faster to read than the property `value`.
        key = (op._value_, name, args)
        formula = _INTERNED.get(key)
        if formula is not None:
            return formula
        formula = super().__new__(cls)
        # Python's hash of a string differs between processes. A CRC and a hash of integers do not.
        root_digest = zlib.crc32((op._value_ + name).encode())
        set_field = object.__setattr__
        set_field(formula, "op", op)
        set_field(formula, "args", args)
        set_field(formula, "name", name)
        set_field(formula, "logic", _common_logic(op, args))
        set_field(formula, "depth", 1 + max([arg.depth for arg in args], default=0))
        set_field(formula, "size", min(1 + sum([arg.size for arg in args]), _MAX_SIZE))
        set_field(formula, "digest", hash((root_digest, *[arg.digest for arg in args])))
        with _INTERNING_LOCK:  # another thread may have made the same formula meanwhile
            return _INTERNED.setdefault(key, formula)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Formula is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle recurses, so a deep formula is handed to it as a flat list.
        order = subformulae(self)
        position_of = {formula: position for position, formula in enumerate(order)}
        nodes = [(each.op, [position_of[arg] for arg in each.args], each.name) for each in order]
        return _rebuild, (nodes,)

    def __bool__(self) -> NoReturn:
        raise TypeError("a Formula has no truth value: write & | ~ rather than and, or, not")

    def __invert__(self) -> Formula:
        return Formula(Op.NOT, [self])

    def __and__(self, other: Formula) -> Formula:
        conjuncts = self.args if self.op is Op.AND else (self,)
        return all_of([*conjuncts, other])

    def __or__(self, other: Formula) -> Formula:
        disjuncts = self.args if self.op is Op.OR else (self,)
        return any_of([*disjuncts, other])

    def __rshift__(self, other: Formula) -> Formula:
        return Formula(Op.IMPLIES, [self, other])

    def __str__(self) -> str:
        return "".join(_spell(self))

    def __repr__(self) -> str:
        return f"<Formula {self.abridged()}>"

    def abridged(self, length: int = 200) -> str:
        """Writes the start of the formula, which is quick however large the whole is.

        Args:
            length: The most characters to keep. The default is 200.

        Returns:
            The same as `str`, or its first `length` characters and three dots if it is longer.
        """
        text = ""
        for piece in _spell(self):
            text += piece
            if len(text) > length:
                return text[:length] + "..."
        return text


def _common_logic(op: Op, args: Sequence[Formula]) -> Logic:
    """Returns the one logic of the operator and its arguments, or raises an `InputError`."""
    logic = _LOGIC_OF.get(op, Logic.PROPOSITIONAL)
    for arg in args:
        if logic is Logic.PROPOSITIONAL:
            logic = arg.logic
        elif arg.logic is not logic and arg.logic is not Logic.PROPOSITIONAL:
            kinds = "past and future" if Logic.PLTL in (logic, arg.logic) else "$FLTL and LTLf"
            raise InputError(f"one formula mixes {kinds} operators; write it in one logic")
    return logic


def _rebuild(nodes: list[tuple[Op, list[int], str]]) -> Formula:
    """Unpickles a formula. Each node names its arguments by position, and the root comes last."""
    built: list[Formula] = []
    for op, positions, name in nodes:
        built.append(Formula(op, [built[position] for position in positions], name))
    return built[-1]


TRUE = Formula(Op.TRUE)
"""The formula that always holds, written `tt`."""

FALSE = Formula(Op.FALSE)
"""The formula that never holds, written `ff`."""

DOLLAR = Formula(Op.DOLLAR)
"""The constant of $FLTL that means "this stage is rewarded", written `$`."""


def subformulae(
    *roots: Formula,
    descend: Callable[[Formula], bool] | None = None,
    skip: Container[Formula] = (),
) -> list[Formula]:
    """Lists the subformulae in post-order, without recursion.

    Args:
        *roots: The formulae to walk. They are among their own subformulae.
        descend: Says whether to walk the arguments of a formula. By default all are walked.
        skip: Formulae that are neither listed nor walked. By default there are none.

    Returns:
        Each distinct subformula once, after its arguments, from left to right.

    Example:
        >>> import nmrdp
        >>> [str(each) for each in nmrdp.subformulae(nmrdp.formula("p and prv p"))]
        ['p', 'prv p', 'p and prv p']
    """
    order: list[Formula] = []
    seen: set[Formula] = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        formula, are_args_listed = stack.pop()
        if are_args_listed:
            order.append(formula)
        elif formula not in seen and formula not in skip:
            seen.add(formula)
            stack.append((formula, True))
            if formula.args and (descend is None or descend(formula)):
                stack.extend([(arg, False) for arg in reversed(formula.args)])
    return order


def atoms_of(*formulae: Formula) -> list[str]:
    """Returns the propositions of the formulae, in the order of their first mention."""
    return [formula.name for formula in subformulae(*formulae) if formula.op is Op.ATOM]


def atom(name: str) -> Formula:
    """Makes an atomic formula.

    Args:
        name: The name of a proposition.

    Returns:
        The formula that holds in the states where the proposition is true.
    """
    return Formula(Op.ATOM, (), name)


def all_of(formulae: Iterable[Formula]) -> Formula:
    """Makes a conjunction.

    Args:
        formulae: Any number of formulae.

    Returns:
        The formula that holds if all of them do. It is `TRUE` if there are none.

    Raises:
        InputError: If they have the temporal operators of different logics.
    """
    return _join(Op.AND, tuple(formulae), if_empty=TRUE)


def any_of(formulae: Iterable[Formula]) -> Formula:
    """Makes a disjunction.

    Args:
        formulae: Any number of formulae.

    Returns:
        The formula that holds if at least one of them does. It is `FALSE` if there are none.

    Raises:
        InputError: If they have the temporal operators of different logics.
    """
    return _join(Op.OR, tuple(formulae), if_empty=FALSE)


def _join(op: Op, args: tuple[Formula, ...], if_empty: Formula) -> Formula:
    if not args:
        return if_empty
    if len(args) == 1:
        return args[0]
    return Formula(op, args)


def iff(left: Formula, right: Formula) -> Formula:
    """Makes an equivalence.

    Args:
        left: One side.
        right: The other side.

    Returns:
        The formula that holds if both sides do, or neither does.

    Raises:
        InputError: If the sides have the temporal operators of different logics.
    """
    return Formula(Op.IFF, [left, right])


def prv(formula: Formula, steps: int = 1) -> Formula:
    """Applies PLTL's "previously".

    Args:
        formula: A propositional or PLTL formula.
        steps: How many stages to look back, from 0 to 1,000. The default is 1.

    Returns:
        The formula that holds if `formula` held that many stages ago. It is false while the run is
        too short to have such a stage.

    Raises:
        InputError: If `steps` is out of range, or `formula` speaks of the future.
    """
    return _repeat(Op.PRV, formula, steps)


def nxt(formula: Formula, steps: int = 1) -> Formula:
    """Applies $FLTL's "next".

    Args:
        formula: A propositional or $FLTL formula.
        steps: How many stages to look ahead, from 0 to 1,000. The default is 1.

    Returns:
        The formula that holds if `formula` holds that many stages from now.

    Raises:
        InputError: If `steps` is out of range, or `formula` is in another temporal logic.
    """
    return _repeat(Op.NXT, formula, steps)


def _repeat(op: Op, formula: Formula, steps: int) -> Formula:
    if not 0 <= steps <= MAX_STEPS:
        raise InputError(f"{op.value} reaches {steps} steps; the limit is 0 to {MAX_STEPS}")
    for _ in range(steps):
        formula = Formula(op, [formula])
    return formula


def snc(kept: Formula, since: Formula) -> Formula:
    """Applies PLTL's "since".

    Args:
        kept: What must have held at every stage after the one at which `since` did.
        since: What must hold now, or have held at some earlier stage.

    Returns:
        The formula `kept snc since`.

    Raises:
        InputError: If either argument speaks of the future.
    """
    return Formula(Op.SNC, [kept, since])


def pdi(formula: Formula) -> Formula:
    """Applies PLTL's "once", the past diamond.

    Args:
        formula: A propositional or PLTL formula.

    Returns:
        The formula that holds if `formula` holds now, or held at some earlier stage.

    Raises:
        InputError: If `formula` speaks of the future.
    """
    return Formula(Op.PDI, [formula])


def pbx(formula: Formula) -> Formula:
    """Applies PLTL's "historically", the past box.

    Args:
        formula: A propositional or PLTL formula.

    Returns:
        The formula that holds if `formula` holds now, and held at every earlier stage.

    Raises:
        InputError: If `formula` speaks of the future.
    """
    return Formula(Op.PBX, [formula])


def fut(kept: Formula, until: Formula) -> Formula:
    """Applies $FLTL's weak "until".

    Args:
        kept: What must hold from now on, at every stage before the first at which `until` does.
        until: What ends the obligation. It need never hold.

    Returns:
        The formula `kept fut until`.

    Raises:
        InputError: If either argument is in another temporal logic.
    """
    return Formula(Op.FUT, [kept, until])


def fbx(formula: Formula) -> Formula:
    """Applies $FLTL's "always", the future box.

    Args:
        formula: A propositional or $FLTL formula.

    Returns:
        The formula that holds if `formula` holds now and at every later stage.

    Raises:
        InputError: If `formula` is in another temporal logic.
    """
    return Formula(Op.FBX, [formula])


_INFIX = {Op.AND, Op.OR, Op.IMPLIES, Op.IFF, Op.SNC, Op.FUT, Op.UNTIL, Op.RELEASE}
# A world file quotes an LTLf formula, and within the quotes it uses other tools' symbols.
_LTLF_SPELLING = {Op.TRUE: "true", Op.FALSE: "false", Op.NOT: "!", Op.AND: "&", Op.OR: "|"}


def _spell(root: Formula) -> Iterator[str]:
    """Yields the formula's text in a world file, a piece at a time and without recursion."""
    spelling = _LTLF_SPELLING if root.logic is Logic.LTLF else {}
    stack: list[Formula | str] = [root]
    while stack:
        item = stack.pop()
        if isinstance(item, str):
            yield item
        else:
            word = spelling.get(item.op, item.op.value)
            stack.extend(reversed(_spell_root(item, word)))


def _spell_root(formula: Formula, word: str) -> list[Formula | str]:
    """Returns the text of the root operator, `word`, around the arguments still to be spelled."""
    if not formula.args:
        return [formula.name or word]
    first = formula.args[0]
    if formula.op is Op.LTLF:
        return ['ltlf "', first, '"']
    if formula.op is Op.NOT:
        return [word, *_as_operand(first)]
    if formula.op in _INFIX:
        pieces = _as_operand(first)
        for arg in formula.args[1:]:
            pieces += [f" {word} ", *_as_operand(arg)]
        return pieces
    if formula.op in (Op.PRV, Op.NXT):
        return _spell_repeated(formula, word)
    return [f"{word} ", *_as_operand(first)]


def _spell_repeated(formula: Formula, word: str) -> list[Formula | str]:
    """Spells a chain such as `prv prv prv p` as `prv^3 p`."""
    inner = formula.args[0]
    steps = 1
    while inner.op is formula.op and steps < MAX_STEPS:
        inner = inner.args[0]
        steps += 1
    prefix = f"{word}^{steps} " if steps > 1 else f"{word} "
    return [prefix, *_as_operand(inner)]


def _as_operand(formula: Formula) -> list[Formula | str]:
    """Puts every nested infix operator in brackets, so that no precedence is relied on."""
    return ["(", formula, ")"] if formula.op in _INFIX else [formula]
