"""Smart constructors for Boolean formulae, which simplify as they build.

They fold constants, flatten nested `and` and `or`, drop repeated operands, sort the rest, and
notice `f and ~f`. Formulae are hash-consed, so two results with the same structure are one object,
and `is` compares them. This is cheap but not canonical: equivalent formulae may still differ. A
formula that has only constants in it does always become `TRUE` or `FALSE`.

A *leaf* is an operand at which the Boolean structure stops: an atom, `$`, or a temporal formula.
The leaves of `a and ~prv (b or c)` are `a` and `prv (b or c)`. `proofs/boolean.py` has z3 check
that the constructors keep the meaning.
"""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from operator import attrgetter

from nmrdp.model import FALSE, TRUE, Formula, Op, subformulae

CONNECTIVES = frozenset({Op.NOT, Op.AND, Op.OR, Op.IMPLIES, Op.IFF})


def is_connective(formula: Formula) -> bool:
    """Returns whether the formula's top operator is one of the Boolean connectives."""
    return formula.op in CONNECTIVES


def constant(truth: bool) -> Formula:
    """Returns the formula `TRUE` or `FALSE`."""
    return TRUE if truth else FALSE


def negate(formula: Formula) -> Formula:
    """Returns the negation, with a constant folded and a double negation removed."""
    if formula is TRUE or formula is FALSE:
        return constant(formula is FALSE)
    return formula.args[0] if formula.op is Op.NOT else Formula(Op.NOT, [formula])


def conjoin(formulae: Iterable[Formula]) -> Formula:
    """Returns the simplified conjunction, which is `TRUE` if there are no formulae."""
    return _join(Op.AND, formulae, neutral=TRUE, absorbing=FALSE)


def disjoin(formulae: Iterable[Formula]) -> Formula:
    """Returns the simplified disjunction, which is `FALSE` if there are no formulae."""
    return _join(Op.OR, formulae, neutral=FALSE, absorbing=TRUE)


def _join(op: Op, formulae: Iterable[Formula], neutral: Formula, absorbing: Formula) -> Formula:
    """Returns the `and` or the `or` of the formulae, given that operator's two constants."""
    operands: dict[Formula, None] = {}  # An ordered set, so repeats vanish.
    for formula in formulae:
        if formula is absorbing:
            return absorbing
        if formula.op is op:
            operands.update(dict.fromkeys(formula.args))
        elif formula is not neutral:
            operands[formula] = None
    if len(operands) < 2:
        return next(iter(operands), neutral)
    has_complements = any(each.op is Op.NOT and each.args[0] in operands for each in operands)
    if has_complements:
        return absorbing
    # The digest depends only on a formula's structure, so the order is the same in every run.
    return Formula(op, sorted(operands, key=attrgetter("digest")))


def connect(op: Op, args: Sequence[Formula]) -> Formula:
    """Applies any connective to `args`, and simplifies. It writes only `~`, `and` and `or`."""
    if op is Op.NOT:
        return negate(args[0])
    if op is Op.AND:
        return conjoin(args)
    if op is Op.OR:
        return disjoin(args)
    left, right = args
    if op is Op.IMPLIES:
        return disjoin([negate(left), right])
    return if_then_else(left, right, negate(right))


def if_then_else(test: Formula, if_true: Formula, if_false: Formula) -> Formula:
    """Returns a formula that equals `if_true` where `test` holds, and `if_false` elsewhere."""
    if if_true is if_false:
        return if_true
    return disjoin([conjoin([test, if_true]), conjoin([negate(test), if_false])])


def leaves(*formulae: Formula) -> list[Formula]:
    """Returns the distinct leaves of the formulae, from left to right."""
    return [
        each
        for each in subformulae(*formulae, descend=is_connective)
        if each.op not in CONNECTIVES and each is not TRUE and each is not FALSE
    ]


def map_leaves(root: Formula, replace: Callable[[Formula], Formula]) -> Formula:
    """Returns the formula with `replace(leaf)` in place of each leaf, simplified."""
    done: dict[Formula, Formula] = {TRUE: TRUE, FALSE: FALSE}
    for formula in subformulae(root, descend=is_connective, skip=done):
        if formula.op in CONNECTIVES:
            done[formula] = connect(formula.op, [done[arg] for arg in formula.args])
        else:
            done[formula] = replace(formula)
    return done[root]


def substitute(root: Formula, replacements: Mapping[Formula, Formula]) -> Formula:
    """Returns the formula with the given leaves replaced, simplified. Other leaves stay."""
    return map_leaves(root, lambda leaf: replacements.get(leaf, leaf))


def holds_in(formula: Formula, state: Container[str]) -> bool:
    """Returns the truth of a propositional formula when just the atoms in `state` are true."""
    return map_leaves(formula, lambda leaf: constant(leaf.name in state)) is TRUE


def with_constants(root: Formula, truths: Mapping[str, bool]) -> Formula:
    """Returns the formula with the named atoms fixed, even under temporal operators."""
    done: dict[Formula, Formula] = {}
    for formula in subformulae(root):
        args = tuple(done[arg] for arg in formula.args)
        if formula.op is Op.ATOM and formula.name in truths:
            done[formula] = constant(truths[formula.name])
        elif args == formula.args:
            done[formula] = formula
        elif formula.op in CONNECTIVES:
            done[formula] = connect(formula.op, args)
        else:
            done[formula] = Formula(formula.op, args)
    return done[root]
