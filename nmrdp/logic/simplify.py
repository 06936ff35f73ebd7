"""Boolean constructors that simplify: constants, nesting, repeats, order and complements."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import attrgetter

from nmrdp.model import FALSE, TRUE, Formula, Op, subformulae

CONNECTIVES = frozenset({Op.NOT, Op.AND, Op.OR, Op.IMPLIES, Op.IFF})


def is_connective(formula: Formula) -> bool:
    """Whether the formula's truth is a function of its arguments' truth at the same stage."""
    return formula.op in CONNECTIVES


def constant(truth: bool) -> Formula:
    return TRUE if truth else FALSE


def negate(formula: Formula) -> Formula:
    if formula is TRUE or formula is FALSE:
        return constant(formula is FALSE)
    return formula.args[0] if formula.op is Op.NOT else Formula(Op.NOT, [formula])


def conjoin(formulae: Iterable[Formula]) -> Formula:
    return _join(Op.AND, formulae, unit=TRUE, zero=FALSE)


def disjoin(formulae: Iterable[Formula]) -> Formula:
    return _join(Op.OR, formulae, unit=FALSE, zero=TRUE)


def _join(op: Op, formulae: Iterable[Formula], unit: Formula, zero: Formula) -> Formula:
    members: dict[Formula, None] = {}
    for formula in formulae:
        if formula is zero:
            return zero
        if formula.op is op:
            members.update(dict.fromkeys(formula.args))
        elif formula is not unit:
            members[formula] = None
    if len(members) < 2:
        return next(iter(members), unit)
    if any(member.op is Op.NOT and member.args[0] in members for member in members):
        return zero
    return Formula(op, sorted(members, key=attrgetter("digest")))


def connect(op: Op, args: Sequence[Formula]) -> Formula:
    """The connective `op` over `args`, simplified and written with ~, and, or."""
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
    if if_true is if_false:
        return if_true
    return disjoin([conjoin([test, if_true]), conjoin([negate(test), if_false])])


def leaves(*formulae: Formula) -> list[Formula]:
    """What the connectives at the top join: atoms, `$` and temporal subformulae."""
    order = subformulae(*formulae, descend=is_connective)
    return [f for f in order if f.op not in CONNECTIVES and f is not TRUE and f is not FALSE]


def map_leaves(root: Formula, replace: Callable[[Formula], Formula]) -> Formula:
    """The formula with each of its `leaves` replaced, simplified."""
    done: dict[Formula, Formula] = {TRUE: TRUE, FALSE: FALSE}
    for formula in subformulae(root, descend=is_connective, skip=done):
        if formula.op in CONNECTIVES:
            done[formula] = connect(formula.op, [done[arg] for arg in formula.args])
        else:
            done[formula] = replace(formula)
    return done[root]


def substitute(root: Formula, replacements: Mapping[Formula, Formula]) -> Formula:
    """`map_leaves` from a table; other leaves stay."""
    return map_leaves(root, lambda leaf: replacements.get(leaf, leaf))


def with_constants(root: Formula, truths: Mapping[str, bool]) -> Formula:
    """With those atoms true or false throughout, also under temporal operators."""
    done: dict[Formula, Formula] = {}
    for formula in subformulae(root):
        args = tuple(done[arg] for arg in formula.args)
        if formula.op is Op.ATOM and formula.name in truths:
            done[formula] = TRUE if truths[formula.name] else FALSE
        elif args == formula.args:
            done[formula] = formula
        else:
            join = connect if formula.op in CONNECTIVES else Formula
            done[formula] = join(formula.op, args)
    return done[root]
