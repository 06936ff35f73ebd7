"""The simplifying constructors."""

import pytest

from nmrdp import FALSE, TRUE, Op, atom, formula, prv
from nmrdp.logic import simplify
from nmrdp.logic.simplify import conjoin, disjoin, negate
from tests.logic.running import STATES
from tests.traces import holds

A, B, C = map(atom, "abc")


def test_negation_folds_constants_and_cancels_itself():
    assert negate(TRUE) is FALSE
    assert negate(FALSE) is TRUE
    assert negate(negate(A)) is A


@pytest.mark.parametrize(
    ("join", "neutral", "absorbing"), [(conjoin, TRUE, FALSE), (disjoin, FALSE, TRUE)]
)
def test_constants_repeats_nesting_and_order_make_no_difference(join, neutral, absorbing):
    assert join([]) is neutral
    assert join([A, neutral, A]) is A
    assert join([A, absorbing]) is absorbing
    assert join([A, join([B, ~A])]) is absorbing
    assert join([C, join([B, A])]) is join([A, B, C])


@pytest.mark.parametrize("text", ["~a", "a and b", "a or b or c", "a -> b", "a <-> ~c"])
def test_a_connective_keeps_its_truth_table(text):
    original = formula(text)
    simplified = simplify.connect(original.op, original.args)
    assert simplified.op in (Op.NOT, Op.AND, Op.OR)
    for state in STATES:
        assert simplify.holds_in(simplified, state) == holds(original, [state], 0)


def test_a_choice_between_equals_needs_no_test():
    assert simplify.if_then_else(A, B, B) is B


def test_leaves_stop_at_temporal_operators_and_leave_out_constants():
    assert simplify.leaves(formula("(a and ~prv (b or c) and tt) or ff or a")) == [A, prv(B | C)]


def test_only_fixing_an_atom_reaches_under_temporal_operators():
    both = formula("a and prv (a or b)")
    assert simplify.substitute(both, {A: TRUE}) is prv(A | B)
    assert simplify.with_constants(both, {"a": True}) is prv(TRUE)
    assert simplify.with_constants(both, {"a": False}) is FALSE
    assert simplify.with_constants(both, {"c": True}) is both
