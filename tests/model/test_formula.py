"""The syntax of formulae: building, walking, writing and pickling them."""

import pickle

import pytest

from nmrdp.model import (
    DOLLAR,
    FALSE,
    TRUE,
    Formula,
    InputError,
    Logic,
    Op,
    all_of,
    any_of,
    atom,
    atoms_of,
    fbx,
    fut,
    iff,
    nxt,
    pbx,
    pdi,
    prv,
    snc,
    subformulae,
)
from nmrdp.model.formula import MAX_STEPS

P = atom("p")
Q = atom("q")
R = atom("r")
FINALLY_P = Formula(Op.EVENTUALLY, [P])


def test_formulae_of_one_structure_are_one_object():
    assert snc(P, Q) is snc(atom("p"), atom("q"))
    assert snc(P, Q) is not snc(Q, P)
    assert snc(P, Q).digest != snc(Q, P).digest


def test_a_formula_cannot_be_changed_or_taken_for_a_truth():
    with pytest.raises(AttributeError):
        P.name = "q"
    with pytest.raises(TypeError):
        bool(P)


def test_a_chain_of_one_connective_is_flat():
    assert (P & Q & R).args == (P, Q, R)
    assert (P | Q | R).args == (P, Q, R)
    assert ((P | Q) & R).args == (P | Q, R)
    assert ((P & Q) | R).args == (P & Q, R)


def test_joining_fewer_than_two_formulae_adds_no_operator():
    assert (all_of([]), any_of([])) == (TRUE, FALSE)
    assert (all_of([P]), any_of([P])) == (P, P)


def test_size_counts_a_shared_subformula_at_each_use():
    formula = snc(~P, ~P)
    assert (formula.size, formula.depth) == (5, 3)


@pytest.mark.parametrize(
    ("formula", "logic"),
    [
        (P >> ~Q, Logic.PROPOSITIONAL),
        (P & pdi(Q) & R, Logic.PLTL),
        (pbx(P) | prv(Q), Logic.PLTL),
        (P >> DOLLAR, Logic.FLTL),
        (~FINALLY_P, Logic.LTLF),
    ],
)
def test_the_temporal_operators_decide_the_logic(formula, logic):
    assert formula.logic is logic


@pytest.mark.parametrize(
    ("left", "right", "cause"),
    [
        (prv(P), nxt(P), "past and future"),
        (FINALLY_P, prv(P), "past and future"),
        (nxt(P), FINALLY_P, "FLTL and LTLf"),
    ],
)
def test_two_temporal_logics_cannot_be_mixed(left, right, cause):
    with pytest.raises(InputError, match=cause):
        iff(left, right)


def test_steps_range_from_none_to_the_limit():
    assert prv(P, 0) is P
    assert nxt(P, MAX_STEPS).depth == MAX_STEPS + 1
    for steps in (-1, MAX_STEPS + 1):
        with pytest.raises(InputError, match="the limit is"):
            prv(P, steps)


def test_subformulae_come_once_each_and_after_their_arguments():
    both = ~P & Q
    assert subformulae(both, ~P, R) == [P, ~P, Q, both, R]
    assert subformulae(both, skip={~P}) == [Q, both]
    assert subformulae(both, descend=lambda each: each.op is Op.AND) == [~P, Q, both]
    assert atoms_of(Q & prv(P), P | R) == ["q", "p", "r"]


@pytest.mark.parametrize(
    ("formula", "text"),
    [
        (~(P & Q) | TRUE | ~~R, "~(p and q) or tt or ~~r"),
        (iff(P >> Q, snc(P, Q)), "(p -> q) <-> (p snc q)"),
        (prv(pdi(pdi(prv(P, 3)))), "prv pdi pdi prv^3 p"),
        (fbx(fut(P, nxt(DOLLAR, 2))), "fbx (p fut nxt^2 $)"),
        (Formula(Op.LTLF, [(~FINALLY_P & TRUE) | FALSE]), 'ltlf "(!F p & true) | false"'),
    ],
)
def test_a_formula_is_written_as_in_a_world_file(formula, text):
    assert str(formula) == text


def test_a_very_deep_formula_is_written_and_pickled_without_recursion():
    deep = prv(prv(P, MAX_STEPS), MAX_STEPS)
    assert str(deep) == f"prv^{MAX_STEPS} prv^{MAX_STEPS} p"
    assert pickle.loads(pickle.dumps(deep)) is deep


def test_an_exponentially_long_formula_is_abridged():
    huge = P
    for _ in range(100):
        huge = iff(huge, huge)
    assert huge.abridged(3) == "(((..."
    assert (P & Q).abridged(7) == "p and q"
