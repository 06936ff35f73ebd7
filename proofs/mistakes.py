"""A plausible mistake for each operator, from which the lemmas get their wrong variants.

Each table maps an operator to a function from its operands to a formula that means something else.
For example, the mistake for `f implies g` is `g implies f`. A rule that is shown the mistaken
formula is a wrong rule for the real one, and its lemma must notice.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from nmrdp.model import TRUE, Formula, Op, nxt, pbx, pdi, prv, snc
from proofs.lemma import Lemma, Rule
from proofs.meaning import A, mistaking


def _without_the_last(op: Op, *operands: Formula) -> Formula:
    return Formula(op, operands[:-1]) if len(operands) > 2 else operands[0]


CONNECTIVES: dict[Op, Callable[..., Formula]] = {
    Op.NOT: lambda f: f,
    Op.AND: partial(_without_the_last, Op.AND),
    Op.OR: partial(_without_the_last, Op.OR),
    Op.IMPLIES: lambda f, g: g >> f,
    Op.IFF: lambda f, g: f >> g,
}
PAST: dict[Op, Callable[..., Formula]] = {
    Op.PRV: lambda f: f | ~prv(~f),
    Op.SNC: lambda f, g: snc(f, g) | pbx(f),
    Op.PDI: lambda f: prv(pdi(f)),
    Op.PBX: lambda f: f & prv(f),
}
FUTURE: dict[Op, Callable[..., Formula]] = {
    Op.DOLLAR: lambda: TRUE,
    Op.NXT: lambda f: f,
    Op.FUT: lambda f, g: g | (f & nxt(f | g)),
    Op.FBX: lambda f: f & nxt(f),
}
FINITE: dict[Op, Callable[..., Formula]] = {
    Op.NEXT: lambda f: f,
    Op.WEAK_NEXT: lambda f: f,
    Op.UNTIL: lambda f, g: f | g,
    Op.RELEASE: lambda f, g: f & g,
    Op.EVENTUALLY: lambda f: Formula(Op.NEXT, [f]),
    Op.ALWAYS: lambda f: Formula(Op.WEAK_NEXT, [f]),
    Op.LAST: lambda: Formula(Op.NEXT, [A]),
}
MISTAKES = {**CONNECTIVES, **PAST, **FUTURE, **FINITE}


def lemma_on(name: str, op: Op, claims: Callable[[Rule], Iterator[Any]], rule: Rule) -> Lemma:
    """Returns the lemma whose wrong rule mistakes this operator. Its name fills the `{}`."""

    def wrong(formula: Formula, *rest: object) -> Any:
        return rule(mistaking(op, MISTAKES[op], formula), *rest)

    return Lemma(name.format(op.name.lower()), claims, rule, wrong)


def for_each(
    name: str, ops: list[Op], claims: Callable[[Op, Rule], Iterator[Any]], rule: Rule
) -> list[Lemma]:
    """Returns one such lemma for each of the operators."""
    return [lemma_on(name, op, partial(claims, op), rule) for op in ops]
