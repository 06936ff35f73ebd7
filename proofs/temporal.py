"""Lemmas that the planner's regression, progression, temporal variables and letters are right.

Each lemma is one step of an induction on a formula's structure. It runs the shipped function, the
*rule*, on one operator. z3 then proves the result right at an arbitrary stage NOW of an arbitrary
sequence, under the definitions in `proofs.meaning`. `for_each` makes a lemma for each operator,
together with a variant that misreads the operator, which z3 must refute.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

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

# Every assignment to a, b and `$`, as the set of those that are true.
_STATES = [frozenset(s) for n in range(4) for s in itertools.combinations(["a", "b", "$"], n)]


def _instances(op: Op, shift: Callable[[Formula], Formula]) -> list[Formula]:
    """Returns the operator applied to atoms, and to operands that stand for any subformula.

    `shift` is `prv` or a next. The rule turns `shift(x)` into the arbitrary predicate x, so such an
    operand plays the part of the induction hypothesis.
    """
    return [
        *instances(op, A, B, DOLLAR if shift is nxt else ~A),
        *instances(op, *map(shift, OTHERS)),
    ]


def _regression_step(op: Op, rule: Rule) -> Iterator[z3.BoolRef]:
    """Claims that after stage 0 a formula holds iff its regression held a stage earlier."""
    for formula, state in itertools.product(_instances(op, prv), _STATES):
        premise = z3.And(NOW > 0, state_is(state, NOW))
        yield z3.Implies(premise, holds(formula, NOW) == holds(rule(formula, state), NOW - 1))


def _at_the_start(op: Op) -> list[Formula]:
    """Returns instances whose truth at stage 0 depends on their last operand.

    `prv` is false at stage 0, so the operands before it are neutral: true in an `and`, and false in
    an `or`. A rule that overlooks the last of many operands then gets the wrong answer.
    """
    neutral = [~prv(each) if op is Op.AND else prv(each) for each in OTHERS]
    return [instances(op, *neutral[:count], A)[-1] for count in range(2, len(neutral))]


def _first_stage(op: Op, rule: Rule) -> Iterator[z3.BoolRef]:
    """Claims that the rule gives the formula's truth at stage 0."""
    start = z3.IntVal(0)
    for formula, state in itertools.product(_instances(op, prv) + _at_the_start(op), _STATES):
        yield z3.Implies(state_is(state, start), holds(formula, start) == rule(formula, state))


def _progression_step(op: Op, rule: Rule) -> Iterator[z3.BoolRef]:
    """Claims that before the last stage a formula holds iff its progression does a stage later."""
    shift = partial(applied, Op.NEXT) if op in FINITE else nxt
    for formula, state in itertools.product(_instances(op, shift), _STATES):
        premise = z3.And(NOW >= 0, NOW < LAST, state_is(state, NOW))
        yield z3.Implies(premise, holds(formula, NOW) == holds(rule(formula, state), NOW + 1))


def _at_the_end(op: Op) -> list[Formula]:
    """Returns instances in which each operand in turn decides the truth at the last stage.

    The others are neutral there, since a weak next is true and a strong next is false.
    """
    neutral = [applied(Op.WEAK_NEXT if op is Op.AND else Op.NEXT, each) for each in OTHERS]
    formulae = [applied(op)]
    for place in range(len(neutral)):
        formulae += instances(op, *neutral[:place], A, *neutral[place:-1])
    return formulae


def _last_stage(op: Op, rule: Rule) -> Iterator[z3.BoolRef]:
    """Claims that the rule gives an LTLf formula's truth at the last stage."""
    for formula, state in itertools.product(_at_the_end(op), _STATES):
        yield z3.Implies(state_is(state, LAST), holds(formula, LAST) == rule(formula, state))


def _progress(formula: Formula, state: frozenset[str]) -> Formula:
    return progress("$" in state, state, formula)


def _variables(formula: Formula) -> tuple[Formula, dict[Formula, Formula]]:
    return unfold(formula), temporal_variables(formula)


def _variables_track(formulae: list[Formula], rule: Rule) -> Iterator[z3.BoolRef]:
    """Claims that the output means the formula, and that each variable is computed rightly.

    A variable must be false at stage 0, and from then on have the value that its update had a stage
    earlier.
    """
    for formula in formulae:
        output, variables = rule(formula)
        yield z3.Implies(NOW >= 0, holds(formula, NOW) == holds(output, NOW))
        for variable, update in variables.items():
            yield z3.Not(holds(variable, z3.IntVal(0)))
            yield z3.Implies(NOW >= 0, holds(variable, NOW + 1) == holds(update, NOW))


def _in_letters(formula: Formula) -> tuple[Formula, dict[str, Formula]]:
    alphabet = Alphabet([formula], Layout(atoms_of(formula)))
    return alphabet.formulae[0], alphabet.parts


def _letters_keep_meaning(op: Op, rule: Rule) -> Iterator[z3.BoolRef]:
    """Claims that putting each part back in place of its atom gives an equivalent formula."""
    for formula in instances(op, ~~A, prv(B | C), ~C, OTHERS[0] >> A, prv(~B), OTHERS[1]):
        abstract, parts = rule(formula)
        restored: dict[Formula, Formula] = {}
        for each in subformulae(abstract):
            if each.op is Op.ATOM:
                restored[each] = parts[each.name]
            else:
                restored[each] = Formula(each.op, [restored[arg] for arg in each.args])
        yield holds(formula, NOW) == holds(restored[abstract], NOW)


def _gathering_keeps_meaning(op: Op, rule: Rule) -> Iterator[z3.BoolRef]:
    """Claims that the rule keeps the meaning of operands with different lags, or with none."""
    first, second, third = OTHERS[:3]
    for formula in instances(op, prv(first, 2), prv(second, 3), A, prv(third), ~prv(B)):
        yield z3.Implies(NOW >= 0, holds(formula, NOW) == holds(rule(formula), NOW))


# Merging is not defined operator by operator, so it is checked on these whole formulae.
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
