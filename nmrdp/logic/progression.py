"""Progression of $FLTL (the paper's §2.4) and of LTLf, built on one rule: `unfold`."""

from collections.abc import Container

from nmrdp.logic.simplify import (
    CONNECTIVES,
    conjoin,
    connect,
    constant,
    disjoin,
    map_leaves,
    negate,
)
from nmrdp.model import DOLLAR, FALSE, TRUE, Formula, Op, nxt, subformulae

_DEFERRED = (Op.NXT, Op.NEXT, Op.WEAK_NEXT)


def negation_normal_form(root: Formula) -> Formula:
    """The $FLTL formula with `and` and `or` only, and negation on atoms only."""
    positive: dict[Formula, Formula] = {}
    negative: dict[Formula, Formula] = {}  # of `$`, fut and fbx never used: the model refuses it
    for formula in subformulae(root):
        op = formula.op
        yes, no = ([side[arg] for arg in formula.args] for side in (positive, negative))
        if op is Op.NOT:
            pair = no[0], yes[0]
        elif op is Op.AND:
            pair = conjoin(yes), disjoin(no)
        elif op is Op.OR:
            pair = disjoin(yes), conjoin(no)
        elif op is Op.IMPLIES:
            pair = disjoin([no[0], yes[1]]), conjoin([yes[0], no[1]])
        elif op is Op.IFF:
            differ = disjoin([conjoin([yes[0], no[1]]), conjoin([no[0], yes[1]])])
            pair = disjoin([conjoin(yes), conjoin(no)]), differ
        elif op is Op.NXT:
            pair = nxt(yes[0]), nxt(no[0])
        else:
            same = Formula(op, yes, formula.name)
            pair = same, negate(same)
        positive[formula], negative[formula] = pair
    return positive[root]


def unfold(root: Formula, known: dict[Formula, Formula] | None = None) -> Formula:
    """An equivalent Boolean combination of atoms, `$`, and formulae that start with a next.

    `known` holds the results of earlier calls, and is added to.
    """
    done = {} if known is None else known
    for formula in subformulae(root, descend=lambda f: f.op not in _DEFERRED, skip=done):
        is_leaf = formula.op in _DEFERRED or not (formula.args or formula.op is Op.LAST)
        done[formula] = formula if is_leaf else _unfolded(formula, [done[a] for a in formula.args])
    return done[root]


def _unfolded(formula: Formula, now: list[Formula]) -> Formula:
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
    return Formula(Op.WEAK_NEXT, [FALSE]) if op is Op.LAST else now[0]


def progress(
    rewarded: bool,
    state: Container[str],
    formula: Formula,
    known: dict[Formula, Formula] | None = None,
) -> Formula:
    """Prog: what must hold next for the formula to hold now, in `state`, with `$` as given."""

    def progressed(leaf: Formula) -> Formula:
        if leaf.op in _DEFERRED:
            return leaf.args[0]
        return constant(rewarded if leaf is DOLLAR else leaf.name in state)

    return map_leaves(unfold(formula, known), progressed)


def at_end(formula: Formula, known: dict[Formula, Formula] | None = None) -> Formula:
    """The propositional formula that says the same as an LTLf formula at the last stage."""
    return map_leaves(
        unfold(formula, known),
        lambda leaf: leaf if leaf.op is Op.ATOM else constant(leaf.op is Op.WEAK_NEXT),
    )


def holds_at_end(
    formula: Formula, state: Container[str], known: dict[Formula, Formula] | None = None
) -> bool:
    """Whether an LTLf formula holds of the sequence of that one state."""
    return TRUE is map_leaves(at_end(formula, known), lambda leaf: constant(leaf.name in state))
