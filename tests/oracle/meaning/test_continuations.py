import itertools

import pytest

import nmrdp
from nmrdp.model import all_of, atom, nxt, prv
from oracle.meaning import UndecidedError, continuations
from oracle.meaning.continuations import can_be_met, ways_to_meet
from tests.oracle.checker.formulae import PROPOSITIONAL, holds_on_lasso, lassos

BOUNDED = [*PROPOSITIONAL, "$", "q", "nxt p", "nxt ~p", "p or nxt q", "nxt p <-> q"]
UNBOUNDED = ["fbx p", "fbx ~p", "fbx (p or ~p)", "p fut q", "~q fut ~p", "fbx (p <-> nxt ~p)"]


@pytest.fixture(autouse=True)
def _no_earlier_answers():
    can_be_met.cache_clear()


def wanted_true(*texts):
    return frozenset((nmrdp.formula(text), True) for text in texts)


@pytest.mark.parametrize("text", [*BOUNDED, *UNBOUNDED])
@pytest.mark.parametrize("truth", [False, True])
def test_a_formula_has_a_truth_iff_one_of_the_ways_is_met(text, truth):
    formula = nmrdp.formula(text)
    if formula.name:  # an atom asks nothing of other formulae
        assert ways_to_meet(formula, truth) == [([], [])]
        return
    for states, loop in lassos("pq", 2):
        second = 1 if len(states) > 1 else loop
        is_met = any(
            all(holds_on_lasso(f, states, loop) == wanted for f, wanted in here)
            and all(holds_on_lasso(f, states, loop, at=second) == wanted for f, wanted in following)
            for here, following in ways_to_meet(formula, truth)
        )
        assert is_met == (holds_on_lasso(formula, states, loop) == truth)


def test_a_past_formula_has_no_ways():
    with pytest.raises(ValueError, match="not an operator"):
        ways_to_meet(prv(atom("p")), True)


@pytest.mark.parametrize("for_ever", [False, True])
def test_two_demands_can_be_met_iff_some_lasso_meets_both(for_ever):
    demands = [(nmrdp.formula(text), truth) for text in BOUNDED for truth in (False, True)]
    demands += [(nmrdp.formula(text), for_ever) for text in UNBOUNDED]
    candidates = list(enumerate(lassos("pq", 3)))
    models = {
        (formula, truth): {n for n, lasso in candidates if holds_on_lasso(formula, *lasso) == truth}
        for formula, truth in demands
    }
    for first, second in itertools.combinations(demands, 2):
        expected = bool(models[first] & models[second])
        assert can_be_met(frozenset([first, second]), for_ever=for_ever) == expected


def test_clauses_can_be_met_unless_all_four_over_two_atoms_are_demanded():
    clauses = ["p or q", "p or ~q", "~p or q", "~p or ~q"]
    for three in itertools.combinations(clauses, 3):
        assert can_be_met(wanted_true(*three), for_ever=True)
    assert not can_be_met(wanted_true(*clauses), for_ever=True)


def test_a_contradiction_is_found_however_far_ahead_it_is():
    lasting = ["p", "fbx (p -> nxt p)"]
    assert can_be_met(wanted_true(*lasting, "nxt^30 p"), for_ever=True)
    assert not can_be_met(wanted_true(*lasting, "nxt^30 ~p"), for_ever=True)


def test_coming_to_a_dead_end_a_second_time_is_not_a_cycle():
    demands = wanted_true("(p and nxt nxt ff) or (~p and nxt nxt ff)")
    assert not can_be_met(demands, for_ever=True)


def test_it_gives_up_after_too_many_branches(monkeypatch):
    monkeypatch.setattr(continuations, "MAX_BRANCHES", 3)  # one for each position
    assert can_be_met(wanted_true("nxt nxt p"), for_ever=True)
    with pytest.raises(UndecidedError):
        can_be_met(wanted_true("nxt nxt nxt p"), for_ever=True)


def test_a_choice_that_is_met_already_is_not_branched_on(monkeypatch):
    monkeypatch.setattr(continuations, "MAX_BRANCHES", 20)  # far fewer than 2^10
    p = atom("p")
    choices = [atom(f"q{n}") | p for n in range(10)]
    doomed = all_of([p, *choices, nxt(nmrdp.FALSE)])
    assert not can_be_met(frozenset([(doomed, True)]), for_ever=True)
