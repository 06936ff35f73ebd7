"""Formula progression (Bacchus and Kabanza, 2000), for $FLTL and for LTLf.

Progression takes a future formula and the present state. It returns the formula that must hold at
the next stage for the given one to hold now. For example, `p fut q` ("p until q") progresses to
true through a state with q, to itself through one with only p, and to false through any other.

It has two steps. `unfold` applies each operator's expansion law, such as

    f fut g  =  g or (f and nxt (f fut g)),

until every temporal operator is under a next. `progress` then evaluates the atoms, and strips that
next. `proofs/temporal.py` has z3 check this for each operator, on sequences of every length.

$FLTL (Thiébaux, Kabanza and Slaney, 2002) has `nxt`, the weak until `fut`, `fbx` for "always", and
`$` for "this stage is paid". LTLf (De Giacomo and Vardi, 2013) speaks of finite traces, so it has
two nexts: at the last stage the strong one is false and the weak one is true.
"""

from collections.abc import Container

from nmrdp.logic.simplify import (
    CONNECTIVES,
    conjoin,
    connect,
    constant,
    disjoin,
    holds_in,
    map_leaves,
    negate,
)
from nmrdp.model import DOLLAR, FALSE, TRUE, Formula, Op, nxt, subformulae

_NEXTS = (Op.NXT, Op.NEXT, Op.WEAK_NEXT)


def negation_normal_form(root: Formula) -> Formula:
    """Returns an equivalent $FLTL formula without `->` or `<->`, and with `~` on atoms only."""
    positive: dict[Formula, Formula] = {}  # The normal form of each subformula.
    negative: dict[Formula, Formula] = {}  # The normal form of its negation.
    for formula in subformulae(root):
        plain = [positive[arg] for arg in formula.args]
        negated = [negative[arg] for arg in formula.args]
        positive[formula], negative[formula] = _both_normal_forms(formula, plain, negated)
    return positive[root]


def _both_normal_forms(
    formula: Formula, plain: list[Formula], negated: list[Formula]
) -> tuple[Formula, Formula]:
    """Returns the normal forms of the formula and of its negation, from those of its operands."""
    op = formula.op
    if op is Op.NOT:
        return negated[0], plain[0]
    if op is Op.AND:
        return conjoin(plain), disjoin(negated)
    if op is Op.OR:
        return disjoin(plain), conjoin(negated)
    if op is Op.IMPLIES:
        return disjoin([negated[0], plain[1]]), conjoin([plain[0], negated[1]])
    if op is Op.IFF:
        agree = disjoin([conjoin(plain), conjoin(negated)])
        differ = disjoin([conjoin([plain[0], negated[1]]), conjoin([negated[0], plain[1]])])
        return agree, differ
    if op is Op.NXT:
        return nxt(plain[0]), nxt(negated[0])
    # Of what is left, only atoms and constants may be negated: the model refuses a formula that
    # negates `$`, `fut` or `fbx`.
    same = Formula(op, plain, formula.name)
    return same, negate(same)


def unfold(root: Formula, known: dict[Formula, Formula] | None = None) -> Formula:
    """Returns an equivalent Boolean combination of atoms, `$`, and formulae under a next.

    `known` is a cache, which holds the results of earlier calls and is added to.
    """
    done = {} if known is None else known
    for formula in subformulae(root, descend=lambda each: each.op not in _NEXTS, skip=done):
        if formula.op is Op.LAST:  # Only at the last stage does "weak next false" hold.
            done[formula] = Formula(Op.WEAK_NEXT, [FALSE])
        elif formula.op in _NEXTS or not formula.args:
            done[formula] = formula
        else:
            done[formula] = _expand(formula, [done[arg] for arg in formula.args])
    return done[root]


def _expand(formula: Formula, now: list[Formula]) -> Formula:
    """Applies the expansion law of the formula's operator. `now` has its unfolded operands."""
    op = formula.op
    if op in CONNECTIVES:
        return connect(op, now)
    if op is Op.FUT:
        return disjoin([now[1], conjoin([now[0], nxt(formula)])])
    if op is Op.FBX:
        return conjoin([now[0], nxt(formula)])
    if op is Op.UNTIL:
        return disjoin([now[1], conjoin([now[0], Formula(Op.NEXT, [formula])])])
    if op is Op.RELEASE:
        return conjoin([now[1], disjoin([now[0], Formula(Op.WEAK_NEXT, [formula])])])
    if op is Op.EVENTUALLY:
        return disjoin([now[0], Formula(Op.NEXT, [formula])])
    if op is Op.ALWAYS:
        return conjoin([now[0], Formula(Op.WEAK_NEXT, [formula])])
    return now[0]  # `Op.LTLF` only marks its operand as an LTLf formula.


def progress(
    rewarded: bool,
    state: Container[str],
    formula: Formula,
    known: dict[Formula, Formula] | None = None,
) -> Formula:
    """Returns what must hold at the next stage for the formula to hold now: the paper's Prog.

    `state` has the atoms that are true now, and `rewarded` is the present truth of `$`.
    """

    def progressed(leaf: Formula) -> Formula:
        if leaf.op in _NEXTS:
            return leaf.args[0]
        return constant(rewarded if leaf is DOLLAR else leaf.name in state)

    return map_leaves(unfold(formula, known), progressed)


def at_end(formula: Formula, known: dict[Formula, Formula] | None = None) -> Formula:
    """Returns the propositional formula that an LTLf formula comes to at a trace's last stage."""

    def without_a_next_stage(leaf: Formula) -> Formula:
        if leaf.op is Op.ATOM:
            return leaf
        return TRUE if leaf.op is Op.WEAK_NEXT else FALSE

    return map_leaves(unfold(formula, known), without_a_next_stage)


def holds_at_end(
    formula: Formula, state: Container[str], known: dict[Formula, Formula] | None = None
) -> bool:
    """Returns whether an LTLf formula holds of the trace that has just this one state."""
    return holds_in(at_end(formula, known), state)
