"""The planner's regression, progression, temporal variables and letters."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import z3

from nmrdp.logic.alphabet import Alphabet
from nmrdp.logic.circuit import Layout
from nmrdp.logic.progression import holds_at_end, progress
from nmrdp.logic.registers import compact_variables, gather_lags
from nmrdp.logic.regression import holds_initially, regress, temporal_variables, unfold
from nmrdp.model import DOLLAR, Formula, Op, atoms_of, nxt, pdi, prv, subformulae
from proofs.lemma import Rule
from proofs.meaning import LAST, NOW, OTHERS, A, B, C, applied, holds, instances, state_is
from proofs.mistakes import CONNECTIVES, FINITE, FUTURE, PAST, for_each, lemma_on

_STATES = [frozenset(s) for n in range(4) for s in itertools.combinations(["a", "b", "$"], n)]


def _instances(op: Op, shift: Callable[[Formula], Formula]) -> list[Formula]:
    """Over atoms, and over arguments whose result is arbitrary: the induction hypothesis."""
    return [
        *instances(op, A, B, DOLLAR if shift is nxt else ~A),
        *instances(op, *map(shift, OTHERS)),
    ]


def _regression_step(op: Op, rule: Rule) -> Iterator[Any]:
    for formula, state in itertools.product(_instances(op, prv), _STATES):
        premise = z3.And(NOW > 0, state_is(state, NOW))
        yield z3.Implies(premise, holds(formula, NOW) == holds(rule(formula, state), NOW - 1))


def _at_the_start(op: Op) -> list[Formula]:
    """`prv` is false at stage 0, so `or` needs a last operand that is not, and `and` earlier
    ones."""
    neutral = [~prv(each) if op is Op.AND else prv(each) for each in OTHERS]
    return [f for n in range(2, len(neutral)) for f in instances(op, *neutral[:n], A)[-1:]]


def _first_stage(op: Op, rule: Rule) -> Iterator[Any]:
    start = z3.IntVal(0)
    for formula, state in itertools.product(_instances(op, prv) + _at_the_start(op), _STATES):
        yield z3.Implies(state_is(state, start), holds(formula, start) == rule(formula, state))


def _progression_step(op: Op, rule: Rule) -> Iterator[Any]:
    shift = partial(applied, Op.NEXT) if op in FINITE else nxt
    for formula, state in itertools.product(_instances(op, shift), _STATES):
        premise = z3.And(NOW >= 0, NOW < LAST, state_is(state, NOW))
        yield z3.Implies(premise, holds(formula, NOW) == holds(rule(formula, state), NOW + 1))


def _at_the_end(op: Op) -> list[Formula]:
    """Over operands that the last stage decides, with each one in turn the only one that
    matters."""
    neutral = [applied(Op.WEAK_NEXT if op is Op.AND else Op.NEXT, each) for each in OTHERS]
    return [
        applied(op),
        *(f for n in range(len(neutral)) for f in instances(op, *neutral[:n], A, *neutral[n:-1])),
    ]


def _last_stage(op: Op, rule: Rule) -> Iterator[Any]:
    for formula, state in itertools.product(_at_the_end(op), _STATES):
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


def _in_letters(formula: Formula) -> tuple[Formula, dict[str, Formula]]:
    alphabet = Alphabet([formula], Layout(atoms_of(formula)))
    return alphabet.formulae[0], alphabet.parts


def _letters_keep_meaning(op: Op, rule: Rule) -> Iterator[Any]:
    for formula in instances(op, ~~A, prv(B | C), ~C, OTHERS[0] >> A, prv(~B), OTHERS[1]):
        abstract, parts = rule(formula)
        restored: dict[Formula, Formula] = {}
        for each in subformulae(abstract):
            restored[each] = (
                parts[each.name]
                if each.name
                else Formula(each.op, map(restored.__getitem__, each.args))
            )
        yield holds(formula, NOW) == holds(restored[abstract], NOW)


def _gathering_keeps_meaning(op: Op, rule: Rule) -> Iterator[Any]:
    first, second, third = OTHERS[:3]
    for formula in instances(op, prv(first, 2), prv(second, 3), A, prv(third), ~prv(B)):
        yield z3.Implies(NOW >= 0, holds(formula, NOW) == holds(rule(formula), NOW))


_MERGED = [
    prv(A) | prv(B) | prv(C),
    A & prv(B) & ~prv(C) & prv(A, 2),
    prv(A) & prv(B),
    A | ~prv(B & prv(C)),
    (A & prv(B, 2)) | (~A & ~prv(~C)),
    A & ~prv(pdi(A)),
]

LEMMAS = [
    *for_each(
        "regression_of_{}_holds_a_stage_earlier", [*CONNECTIVES, *PAST], _regression_step, regress
    ),
    *for_each(
        "{}_is_evaluated_rightly_at_stage_0", [*CONNECTIVES, *PAST], _first_stage, holds_initially
    ),
    *for_each(
        "progression_of_{}_holds_a_stage_later",
        [*CONNECTIVES, *FUTURE, *FINITE],
        _progression_step,
        _progress,
    ),
    *for_each(
        "{}_is_evaluated_rightly_at_the_last_stage",
        [*CONNECTIVES, *FINITE],
        _last_stage,
        holds_at_end,
    ),
    *for_each(
        "temporal_variables_of_{}_track_their_formulae",
        [*CONNECTIVES, *PAST],
        lambda op, rule: _variables_track(_instances(op, prv), rule),
        _variables,
    ),
    lemma_on(
        "merged_temporal_variables_track_their_formulae",
        Op.PRV,
        partial(_variables_track, _MERGED),
        compact_variables,
    ),
    *for_each(
        "gathering_lags_keeps_the_meaning_of_{}",
        [Op.AND, Op.OR],
        _gathering_keeps_meaning,
        gather_lags,
    ),
    *for_each("letters_keep_the_meaning_of_{}", [*CONNECTIVES], _letters_keep_meaning, _in_letters),
]
