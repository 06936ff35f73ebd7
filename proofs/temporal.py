"""Regression, progression, temporal variables, and the laws behind the oracle's induction."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import z3

from nmrdp.logic.progression import holds_at_end, progress
from nmrdp.logic.registers import compact_variables
from nmrdp.logic.regression import holds_initially, regress, temporal_variables, unfold
from nmrdp.model import TRUE, Formula, Op, atom, nxt, pbx, pdi, prv, snc
from oracle.meaning.laws import EDGE, Laws
from proofs.lemma import Lemma, Rule
from proofs.meaning import LAST, NOW, A, B, C, applied, holds, mistaking, state_is

_X, _Y = atom("x"), atom("y")
_STATES = [frozenset(s) for n in range(4) for s in itertools.combinations(["a", "b", "$"], n)]
_CONNECTIVES: dict[Op, Callable[..., Formula]] = {
    Op.NOT: lambda f: f,
    Op.AND: lambda f, g: f | g,
    Op.OR: lambda f, g: f & g,
    Op.IMPLIES: lambda f, g: g >> f,
    Op.IFF: lambda f, g: f >> g,
}
# Each operator, with a way to get it wrong.
_PAST: dict[Op, Callable[..., Formula]] = {
    Op.PRV: lambda f: f | ~prv(~f),
    Op.SNC: lambda f, g: snc(f, g) | pbx(f),
    Op.PDI: lambda f: prv(pdi(f)),
    Op.PBX: lambda f: f & prv(f),
}
_FUTURE: dict[Op, Callable[..., Formula]] = {
    Op.DOLLAR: lambda: TRUE,
    Op.NXT: lambda f: f,
    Op.FUT: lambda f, g: g | (f & nxt(f | g)),
    Op.FBX: lambda f: f & nxt(f),
}
_FINITE: dict[Op, Callable[..., Formula]] = {
    Op.NEXT: lambda f: f,
    Op.WEAK_NEXT: lambda f: f,
    Op.UNTIL: lambda f, g: f | g,
    Op.RELEASE: lambda f, g: f & g,
    Op.EVENTUALLY: lambda f: Formula(Op.NEXT, [f]),
    Op.ALWAYS: lambda f: Formula(Op.WEAK_NEXT, [f]),
    Op.LAST: lambda: Formula(Op.NEXT, [A]),
}
_MISTAKES = {**_CONNECTIVES, **_PAST, **_FUTURE, **_FINITE}


def _instances(op: Op, shift: Callable[[Formula], Formula]) -> list[Formula]:
    """Over atoms, and over arguments whose result is arbitrary: the induction hypothesis."""
    return [applied(op), applied(op, shift(_X), shift(_Y))]


def _regression_step(op: Op, rule: Rule) -> Iterator[Any]:
    for formula, state in itertools.product(_instances(op, prv), _STATES):
        premise = z3.And(NOW > 0, state_is(state, NOW))
        yield z3.Implies(premise, holds(formula, NOW) == holds(rule(formula, state), NOW - 1))


def _first_stage(op: Op, rule: Rule) -> Iterator[Any]:
    start = z3.IntVal(0)
    for formula, state in itertools.product(_instances(op, prv), _STATES):
        yield z3.Implies(state_is(state, start), holds(formula, start) == rule(formula, state))


def _progression_step(op: Op, rule: Rule) -> Iterator[Any]:
    shift = partial(applied, Op.NEXT) if op in _FINITE else nxt
    for formula, state in itertools.product(_instances(op, shift), _STATES):
        premise = z3.And(NOW >= 0, NOW < LAST, state_is(state, NOW))
        yield z3.Implies(premise, holds(formula, NOW) == holds(rule(formula, state), NOW + 1))


def _last_stage(op: Op, rule: Rule) -> Iterator[Any]:
    for formula, state in itertools.product([applied(op)], _STATES):
        yield z3.Implies(state_is(state, LAST), holds(formula, LAST) == rule(formula, state))


def _progress(formula: Formula, state: frozenset[str]) -> Formula:
    return progress("$" in state, state, formula)


def _variables(formula: Formula) -> tuple[Formula, dict[Formula, Formula]]:
    return unfold(formula), temporal_variables(formula)


def _variables_track(formulae: list[Formula], rule: Rule) -> Iterator[Any]:
    for formula in formulae:
        output, variables = rule(formula)
        yield z3.Implies(NOW >= 0, holds(formula, NOW) == holds(output, NOW))
        for variable, update in variables.items():
            yield z3.Not(holds(variable, z3.IntVal(0)))
            yield z3.Implies(NOW >= 0, holds(variable, NOW + 1) == holds(update, NOW))


def _law(formula: Formula) -> tuple[Formula, dict[str, Formula]]:
    laws = Laws(formula)
    return laws.now[formula], laws.stands_for


def _law_holds(op: Op, rule: Rule) -> Iterator[Any]:
    formula = applied(op)
    law, stands_for = rule(formula)
    neighbour, edge = (NOW - 1, NOW == 0) if op in _PAST else (NOW + 1, NOW == LAST)
    meant = [holds(atom(name), NOW) == holds(f, neighbour) for name, f in stands_for.items()]
    if op in _FUTURE:
        premise = z3.And(meant)
    else:  # past the edge, the neighbour variables may hold anything
        premise = z3.And(holds(EDGE, NOW) == edge, z3.Or(edge, z3.And(meant)))
    within = NOW <= LAST if op in _FINITE else NOW >= 0
    yield z3.Implies(z3.And(within, premise), holds(formula, NOW) == holds(law, NOW))


def _lemma(name: str, op: Op, claims: Callable[[Rule], Iterator[Any]], rule: Rule) -> Lemma:
    def wrong(formula: Formula, *rest: object) -> Any:
        return rule(mistaking(op, _MISTAKES[op], formula), *rest)

    return Lemma(name.format(op.name.lower()), claims, rule, wrong)


def _for_each(
    name: str, ops: list[Op], claims: Callable[[Op, Rule], Iterator[Any]], rule: Rule
) -> list[Lemma]:
    return [_lemma(name, op, partial(claims, op), rule) for op in ops]


_MERGED = [
    prv(A) & prv(B),
    A | ~prv(B & prv(C)),
    (A & prv(B, 2)) | (~A & ~prv(~C)),
    A & ~prv(pdi(A)),
]

LEMMAS = [
    *_for_each(
        "regression_of_{}_holds_a_stage_earlier", [*_CONNECTIVES, *_PAST], _regression_step, regress
    ),
    *_for_each(
        "{}_is_evaluated_rightly_at_stage_0", [*_CONNECTIVES, *_PAST], _first_stage, holds_initially
    ),
    *_for_each(
        "progression_of_{}_holds_a_stage_later",
        [*_CONNECTIVES, *_FUTURE, *_FINITE],
        _progression_step,
        _progress,
    ),
    *_for_each("{}_is_evaluated_rightly_at_the_last_stage", [*_FINITE], _last_stage, holds_at_end),
    *_for_each(
        "temporal_variables_of_{}_track_their_formulae",
        [*_PAST],
        lambda op, rule: _variables_track(_instances(op, prv), rule),
        _variables,
    ),
    _lemma(
        "merged_temporal_variables_track_their_formulae",
        Op.PRV,
        partial(_variables_track, _MERGED),
        compact_variables,
    ),
    *_for_each(
        "oracle_law_of_{}_follows_from_its_definition",
        [*_CONNECTIVES, *_PAST, *_FUTURE, *_FINITE],
        _law_holds,
        _law,
    ),
]
