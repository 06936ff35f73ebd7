import pytest

import nmrdp
from nmrdp.model import Logic, Op, atom, atoms_of, prv
from oracle.checker.laws import EDGE, PAID, Laws
from tests.oracle.checker.formulae import (
    FUTURE_CONTROL,
    FUTURE_REWARDS,
    LTLF,
    PAST,
    holds_on_lasso,
    lassos,
    sequences,
)
from tests.traces import holds


@pytest.mark.parametrize("text", [*PAST, *LTLF])
def test_a_law_gives_the_truth_at_each_position_of_a_finite_sequence(text):
    formula = nmrdp.formula(text)
    laws = Laws(formula)
    body = formula.args[0] if formula.op is Op.LTLF else formula
    step = -1 if formula.logic is Logic.PLTL else 1
    for run in sequences(atoms_of(formula), 3):
        for at, state in enumerate(run):
            if 0 <= at + step < len(run):
                known = {name for name, f in laws.stands_for.items() if holds(f, run, at + step)}
            else:  # no law may read a neighbour at the edge, so they are set to mislead
                known = {EDGE.name, *laws.stands_for}
            assert holds(laws.now[formula], [state | known], 0) == holds(body, run, at)


@pytest.mark.parametrize("text", [*FUTURE_REWARDS, *FUTURE_CONTROL])
def test_a_law_gives_the_truth_at_the_start_of_an_infinite_sequence(text):
    formula = nmrdp.formula(text)
    laws = Laws(formula)
    for states, loop in lassos(atoms_of(formula), 2):
        run = [states[0], *states]  # so that the first position is not in the loop
        for unpaid, paid in [(None, {PAID.name}), (0, set())]:
            neighbours = laws.stands_for.items()
            known = {n for n, f in neighbours if holds_on_lasso(f, run, loop + 1, unpaid, at=1)}
            expected = holds_on_lasso(formula, run, loop + 1, unpaid)
            assert holds(laws.now[formula], [run[0] | known | paid], 0) == expected


def test_a_formula_and_its_negation_share_a_neighbour():
    p = atom("p")
    laws = Laws(prv(p), prv(~p))
    assert laws.neighbour(~p) == ~laws.neighbour(p)
    assert list(laws.stands_for.values()) == [p]


def test_one_position_on_there_is_no_edge_and_a_neighbour_is_its_law():
    p = atom("p")
    laws = Laws(prv(prv(p)))
    assert laws.shifted() == {
        EDGE.name: nmrdp.FALSE,
        laws.neighbour(p).name: p,
        laws.neighbour(prv(p)).name: laws.now[prv(p)],
    }
