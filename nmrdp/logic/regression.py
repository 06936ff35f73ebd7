"""Regression of PLTL, the temporal logic of the past (Bacchus, Boutilier and Grove, 1996).

Regression takes a past formula and the present state. It returns the formula that must have held
one stage ago for the given one to hold now. For example, `p snc q` ("p since q") regresses to true
through a state with q, to itself through one with only p, and to false through any other.

It has two steps. `unfold` applies each operator's expansion law, until every temporal operator is
under a `prv` ("one stage ago", which is false at stage 0):

    f snc g  =  g or (f and prv (f snc g))      f has held since g did
    pdi f    =  f or prv (pdi f)                f has held at some stage
    pbx f    =  f and ~prv ~(pbx f)             f has held at every stage

`regress` then evaluates the atoms, and strips that `prv`. `proofs/temporal.py` has z3 check this
for each operator, on sequences of every length.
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
from nmrdp.model import FALSE, Formula, Op, prv, subformulae


def _is_not_prv(formula: Formula) -> bool:
    return formula.op is not Op.PRV


def unfold(root: Formula, known: dict[Formula, Formula] | None = None) -> Formula:
    """Returns an equivalent Boolean combination of atoms and of formulae `prv g`.

    `known` is a cache, which holds the results of earlier calls and is added to.
    """
    done = {} if known is None else known
    for formula in subformulae(root, descend=_is_not_prv, skip=done):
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
        else:  # `pbx` can hold at stage 0, where `prv` is false. So ask if it had failed before.
            done[formula] = conjoin([args[0], negate(prv(negate(formula)))])
    return done[root]


def regress(formula: Formula, state: Container[str]) -> Formula:
    """Returns what must have held one stage ago for the formula to hold now: the paper's Reg.

    `state` has the atoms that are true now, at a stage after the first.
    """

    def regressed(leaf: Formula) -> Formula:
        return leaf.args[0] if leaf.op is Op.PRV else constant(leaf.name in state)

    return map_leaves(unfold(formula), regressed)


def at_start(formula: Formula) -> Formula:
    """Returns the propositional formula that a past formula comes to at stage 0."""
    return map_leaves(unfold(formula), lambda leaf: FALSE if leaf.op is Op.PRV else leaf)


def holds_initially(formula: Formula, state: Container[str]) -> bool:
    """Returns whether the formula holds at stage 0 of a run that starts in this state."""
    return holds_in(at_start(formula), state)


def temporal_variables(*formulae: Formula) -> dict[Formula, Formula]:
    """Returns each `prv g` whose truth the formulae need, mapped to the unfolding of g.

    These are the temporal variables of Bacchus, Boutilier and Grove (1997). Each is false at stage
    0, and at the next stage takes the value that its unfolding has now. The unfoldings mention only
    atoms and these same variables, so the variables are all that must be remembered.
    """
    known: dict[Formula, Formula] = {}
    variables: dict[Formula, Formula] = {}
    pending = [unfold(formula, known) for formula in reversed(formulae)]
    while pending:
        for each in subformulae(pending.pop(), descend=_is_not_prv):
            if each.op is Op.PRV and each not in variables:
                variables[each] = unfold(each.args[0], known)
                pending.append(variables[each])
    return variables
