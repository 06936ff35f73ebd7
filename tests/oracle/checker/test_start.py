"""Hypothesis G1 of docs/proof.md: there is one start node over each start state."""

from fractions import Fraction

import pytest

import nmrdp
from nmrdp.model import ExplicitDynamics, Problem
from oracle.checker import start
from oracle.checker.findings import FlawError
from oracle.checker.start import check_starts, has_many_candidates
from tests.oracle.checker.formulae import context_of, state, trace
from tests.traces import states_over


def context_with(text):
    return context_of(nmrdp.parse(f"action a p (1) q (1) r (1) endaction {text}"))


def is_accepted(context, states):
    try:
        check_starts(context, states)
    except FlawError:
        return False
    return True


@pytest.fixture
def two_starts():
    stay = [{"a": ((number, Fraction(1)),)} for number in range(3)]
    starts = [(0, Fraction(1, 3)), (1, Fraction(2, 3))]
    return context_of(Problem(ExplicitDynamics(("a",), trace("", "p", "q"), stay, starts=starts)))


@pytest.fixture
def _with_z3(monkeypatch):
    monkeypatch.setattr(start, "MOST_FREE_TRIED_IN_TURN", 0)


def test_each_start_gets_its_own_probability_in_any_order(two_starts):
    assert check_starts(two_starts, trace("p", "")) == [Fraction(2, 3), Fraction(1, 3)]


@pytest.mark.parametrize(
    "states",
    [
        pytest.param(trace("p"), id="one is missing"),
        pytest.param(trace("", "q"), id="one is replaced"),
        pytest.param(trace("p", "p"), id="one is replaced by the other"),
        pytest.param(trace("", "p", "p"), id="one is counted twice"),
        pytest.param(trace("", "p", "q"), id="one is added"),
    ],
)
def test_any_other_list_of_starts_is_refused(two_starts, states):
    assert not is_accepted(two_starts, states)


@pytest.mark.parametrize(
    ("control", "has_many"), [("p or q or r", True), ("p or q", False), ("p or q or ~r", False)]
)
def test_z3_is_needed_only_if_many_are_free_and_some_must_be_true(monkeypatch, control, has_many):
    monkeypatch.setattr(start, "MOST_FREE_TRIED_IN_TURN", 2)
    context = context_with(f"[c]? {control}")
    assert has_many_candidates(context, context.domain) == has_many


@pytest.mark.usefixtures("_with_z3")
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[c]? r or q or p", "p"),
        ("[c]? r or (p and q)", "r"),
        ("[c]? (q and r) or (p and r)", "p r"),
        ("[c]? p or q [d]? p -> r", "q"),
        ("[c]? q", "q"),
        ("p = tt [c]? p -> q", "p q"),
        ("p = ff [c]? p or r", "r"),
        ("p = tt [c]? q and ~p", "p"),
        ("[c]? prv p or pbx q", "q"),
        ('[c]? ltlf "X(p) | (G(q) & WX(r))"', "q"),
        ("[c]? fbx (p or q) and (p -> nxt nxt ff)", "q"),
    ],
)
def test_z3_accepts_the_start_of_the_definition_and_no_other(text, expected):
    context = context_with(text)
    assert has_many_candidates(context, context.domain)
    assert context.domain.starts() == {state(expected): 1}
    accepted = [each for each in states_over(*"pqr") if is_accepted(context, [each])]
    assert accepted == [state(expected)]


@pytest.mark.usefixtures("_with_z3")
def test_a_start_that_z3_accepts_is_the_only_one():
    context = context_with("[c]? p or q")
    assert check_starts(context, trace("p")) == [1]
    assert not is_accepted(context, trace("p", "p"))
    assert not is_accepted(context, [])


def test_a_start_is_checked_where_the_definition_would_try_a_billion_sets():
    names = [f"p{n}" for n in range(30)]
    effects = " ".join(f"{name} (1)" for name in names)
    context = context_of(nmrdp.parse(f"action a {effects} endaction [c]? {' and '.join(names)}"))
    assert check_starts(context, [frozenset(names)]) == [1]
