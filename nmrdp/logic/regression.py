"""Regression of PLTL (the paper's §2.2), built on one rule: `unfold`."""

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
from nmrdp.model import FALSE, TRUE, Formula, Op, prv, subformulae


def unfold(root: Formula, known: dict[Formula, Formula] | None = None) -> Formula:
    """An equivalent Boolean combination of atoms and of formulae `prv g`.

    `known` holds the results of earlier calls, and is added to.
    """
    done = {} if known is None else known
    for formula in subformulae(root, descend=lambda f: f.op is not Op.PRV, skip=done):
        op = formula.op
        if op is Op.PRV or not formula.args:
            done[formula] = formula
            continue
        args = [done[arg] for arg in formula.args]
        if op in CONNECTIVES:
            done[formula] = connect(op, args)
        elif op is Op.SNC:
            done[formula] = disjoin([args[1], conjoin([args[0], prv(formula)])])
        elif op is Op.PDI:
            done[formula] = disjoin([args[0], prv(formula)])
        else:  # pbx; prv is false at the start, so ask whether it had failed before
            done[formula] = conjoin([args[0], negate(prv(negate(formula)))])
    return done[root]


def regress(formula: Formula, state: Container[str]) -> Formula:
    """Reg: what must have held one stage ago for the formula to hold now, in `state`."""
    return map_leaves(
        unfold(formula),
        lambda leaf: leaf.args[0] if leaf.op is Op.PRV else constant(leaf.name in state),
    )


def holds_initially(formula: Formula, state: Container[str]) -> bool:
    """Whether the formula holds of the sequence of that one state."""
    return TRUE is map_leaves(at_start(formula), lambda leaf: constant(leaf.name in state))


def at_start(formula: Formula) -> Formula:
    """The propositional formula that says the same at stage 0."""
    return map_leaves(unfold(formula), lambda leaf: FALSE if leaf.op is Op.PRV else leaf)


def temporal_variables(*formulae: Formula) -> dict[Formula, Formula]:
    """The paper's T (§2.3): each `prv g` that the formulae need, with the unfolding of g.

    Every variable is false at stage 0, and next takes the value that its unfolding has now.
    """
    known: dict[Formula, Formula] = {}
    variables: dict[Formula, Formula] = {}
    pending = [unfold(formula, known) for formula in reversed(formulae)]
    while pending:
        for leaf in subformulae(pending.pop(), descend=lambda f: f.op is not Op.PRV):
            if leaf.op is Op.PRV and leaf not in variables:
                variables[leaf] = unfold(leaf.args[0], known)
                pending.append(variables[leaf])
    return variables
