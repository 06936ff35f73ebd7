from fractions import Fraction
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
import z3

import nmrdp
from nmrdp.model import Branch, Formula, Op, atom
from oracle.checker.findings import FlawError
from oracle.checker.smt import Script, every, is_sat, real, some, total, tree_term, truth
from oracle.meaning import Deadline, UndecidedError
from tests.oracle.checker.formulae import PROPOSITIONAL, ample_time, state
from tests.traces import holds, states_over


@pytest.fixture
def script():
    return Script(ample_time())


def truths_in(true):
    return lambda name: truth(name in true)


def undecided_solver(reason):
    return SimpleNamespace(check=lambda: z3.unknown, reason_unknown=lambda: reason)


def test_only_what_holds_whatever_the_unknowns_are_is_proved(script):
    x = script.variable("x")
    assert script.proves(f"(or {x} (not {x}))")
    assert not script.proves(x)
    assert not script.proves(f"(not {x})")


def test_a_key_names_one_unknown_and_never_reaches_z3(script):
    odd = script.variable("a (b")
    other = script.variable(("a", "b"))
    assert script.variable("a (b") == odd
    assert not script.proves(f"(= {odd} {other})")


def test_a_definition_stands_for_its_term(script):
    two = script.define("2.0", "Real")
    three = script.define("3.0", "Real")
    assert script.proves(f"(= (* {two} {three}) 6.0)")


@pytest.mark.parametrize("number", [0, 3, -1, Fraction(1, 3), Fraction(-1, 3)])
def test_a_number_is_written_exactly(script, number):
    assert script.proves(f"(= (+ 9.0 (* 3.0 {real(number)})) {9 + 3 * number}.0)")


def test_terms_are_joined_even_if_there_are_none(script):
    assert script.proves(every([]))
    assert not script.proves(every(["true", "false"]))
    assert not script.proves(some([]))
    assert script.proves(some(["false", "true"]))
    assert script.proves(f"(= {total([])} 0.0)")
    assert script.proves(f"(= {total(['1.0', '2.0'])} 3.0)")


@pytest.mark.parametrize(("true", "number"), [("p q", 1), ("p", 2), ("q", 3)])
def test_a_tree_s_term_is_the_leaf_that_the_state_picks(script, true, number):
    tree = Branch("p", Branch("q", Fraction(1), Fraction(2)), Fraction(3))
    assert script.proves(f"(= {tree_term(tree, truths_in(state(true)))} {number}.0)")


@pytest.mark.parametrize("text", [*PROPOSITIONAL, "p and ~q and (q or p or ff)"])
def test_a_formula_s_term_has_its_truth_table(script, text):
    formula = nmrdp.formula(text)
    states = states_over("p", "q")
    terms = [script.encoder(truths_in(true))(formula) for true in states]
    assert script.each_satisfiable(terms) == [holds(formula, [true], 0) for true in states]


@pytest.mark.parametrize("op", [Op.IMPLIES, Op.IFF])
def test_a_chain_that_only_z3_would_give_a_meaning_is_refused(script, op):
    with pytest.raises(FlawError, match="two arguments"):
        script.encoder(script.variable)(Formula(op, [atom("p")] * 3))


def test_each_term_is_satisfied_on_its_own(script):
    x = script.variable("x")
    terms = [x, f"(and {x} (not {x}))", f"(not {x})"]
    assert script.each_satisfiable(terms) == [True, False, True]


def test_nothing_is_decided_if_z3_cannot_tell():
    with pytest.raises(UndecidedError, match="timeout"):
        is_sat(undecided_solver("timeout"))


def test_an_interrupt_that_z3_has_caught_is_passed_on():
    with pytest.raises(KeyboardInterrupt):
        is_sat(undecided_solver("interrupted from keyboard"))


def test_nothing_is_asked_once_the_time_is_over():
    with pytest.raises(UndecidedError, match="time limit"):
        Script(Deadline(0)).proves("true")


def milliseconds_allowed(monkeypatch, seconds_left):
    monkeypatch.setattr(z3, "SimpleSolver", Mock)
    solver = Script(SimpleNamespace(check=lambda: seconds_left)).solver([])
    option, milliseconds = solver.set.call_args.args
    assert option == "timeout"
    return milliseconds


def test_z3_is_allowed_the_time_that_is_left(monkeypatch):
    assert milliseconds_allowed(monkeypatch, 2.5) == 2500


def test_z3_s_timeout_is_never_zero_and_fits_in_32_bits(monkeypatch):
    assert milliseconds_allowed(monkeypatch, 1e-9) == 1
    assert milliseconds_allowed(monkeypatch, float("inf")) < 2**32
