"""Lemmas that the simplifying constructors and negation normal form keep a formula's meaning.

Each lemma runs the shipped function, the *rule*, on formulae of every shape that it tells apart. z3
then proves the result equivalent to the input, under the definitions in `proofs.meaning`. There an
atom is an arbitrary predicate of the stage, so it stands for any subformula. Each lemma also names
a wrong rule that z3 must refute, which shows that the lemma is not vacuous.
"""

import itertools
from collections.abc import Iterator
from functools import partial

import z3

from nmrdp.logic.progression import negation_normal_form
from nmrdp.logic.simplify import connect, if_then_else
from nmrdp.model import FALSE, TRUE, Formula, Op, nxt, subformulae
from proofs.lemma import Lemma, Rule
from proofs.meaning import NOW, OTHERS, A, B, C, applied, holds, instances

# There is an operand here for each case that a constructor treats specially.
_SHAPES = [TRUE, FALSE, A, ~A, B, A & B, A | B, ~(A & B), ~A & C, ~A | C]
# The connective that the wrong variant builds in place of each binary one.
_MISTAKEN_FOR = {Op.AND: Op.OR, Op.OR: Op.AND, Op.IMPLIES: Op.OR, Op.IFF: Op.IMPLIES}


def _simplification_keeps_meaning(op: Op, rule: Rule) -> Iterator[z3.BoolRef]:
    """Claims that `rule(op, operands)` is equivalent to the unsimplified formula."""
    formulae = [applied(op, *args) for args in itertools.product(_SHAPES, repeat=2)]
    if op in (Op.AND, Op.OR):
        formulae += [Formula(op, args) for args in itertools.product(_SHAPES[1:7], repeat=3)]
        formulae += instances(op, *OTHERS)
    yield z3.And([holds(f, NOW) == holds(rule(op, f.args), NOW) for f in formulae])


def _wrong_connect(op: Op, args: list[Formula]) -> Formula:
    return args[0] if op is Op.NOT else connect(_MISTAKEN_FOR[op], args[:2])


def _choice_keeps_meaning(rule: Rule) -> Iterator[z3.BoolRef]:
    """Claims that `rule(test, yes, no)` means "if test then yes else no"."""
    for test in _SHAPES:
        yield z3.And(
            [
                holds(rule(test, yes, no), NOW)
                == z3.If(holds(test, NOW), holds(yes, NOW), holds(no, NOW))
                for yes, no in itertools.product(_SHAPES[:6], repeat=2)
            ]
        )


def _negation_reaches_atoms(op: Op, rule: Rule) -> Iterator[z3.BoolRef]:
    """Claims that the rule's result is equivalent to its input, and negates only atoms."""
    if op in (Op.FUT, Op.FBX):  # $FLTL does not allow these two to be negated.
        formulae = [applied(op, ~A, ~~B)]
    else:
        positive = instances(op, nxt(A), ~B, *OTHERS[:4])
        formulae = [*positive, *(~each for each in positive)]
    for formula in formulae:
        result = rule(formula)
        yield holds(formula, NOW) == holds(result, NOW)
        negated = [each.args[0] for each in subformulae(result) if each.op is Op.NOT]
        yield z3.BoolVal(all(each.op is Op.ATOM for each in negated))


def _forgets_to_negate(formula: Formula) -> Formula:
    """A wrong negation normal form, which drops the negations at the top and on its operands."""
    args = [arg.args[0] if arg.op is Op.NOT else arg for arg in formula.args]
    return negation_normal_form(args[0] if formula.op is Op.NOT else Formula(formula.op, args))


LEMMAS = [
    *(
        Lemma(
            f"simplifying_{op.name.lower()}_keeps_its_meaning",
            partial(_simplification_keeps_meaning, op),
            connect,
            _wrong_connect,
        )
        for op in (Op.NOT, *_MISTAKEN_FOR)
    ),
    Lemma(
        "simplifying_if_then_else_keeps_its_meaning",
        _choice_keeps_meaning,
        if_then_else,
        lambda test, yes, no: if_then_else(test, no, yes),
    ),
    *(
        Lemma(
            f"negation_is_pushed_through_{op.name.lower()}_to_atoms",
            partial(_negation_reaches_atoms, op),
            negation_normal_form,
            _forgets_to_negate,
        )
        for op in (Op.NOT, *_MISTAKEN_FOR, Op.NXT, Op.FUT, Op.FBX)
    ),
]
