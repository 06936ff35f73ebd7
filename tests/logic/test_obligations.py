"""Labels, and the searches on the automaton that they make."""

import pytest

from nmrdp import TRUE, LimitError, formula
from nmrdp.logic import obligations as obligations_module
from nmrdp.logic.alphabet import Alphabet
from nmrdp.logic.obligations import Obligations
from nmrdp.runtime.budget import Budget
from tests.logic.running import LAYOUT


def obligations_of(text):
    return Obligations(formula(text), Alphabet([formula("a snc (b snc c)")], LAYOUT), Budget())


def test_formulae_with_equivalent_unfoldings_share_a_label():
    obligations = obligations_of("fbx a")
    assert obligations.label(formula("a and nxt fbx a")) is obligations.initial
    assert obligations.label(formula("(a and b) or ~a or ~b")) is TRUE


def test_a_label_reads_only_what_it_tests_at_this_stage():
    obligations = obligations_of("a and nxt b")
    assert obligations.reads(obligations.initial) == ["a"]
    assert len(list(obligations.cases(obligations.initial, formula("c")))) == 4


@pytest.mark.parametrize(
    ("text", "is_satisfiable"),
    [
        ("fbx a", True),
        ("fbx $", True),
        ("nxt nxt a", True),
        ("(fbx a) and nxt nxt ~a", False),
        ("fbx (a -> nxt ~a) and fbx (~a -> nxt a)", True),
        ("a and fbx (a -> nxt a) and nxt nxt ~a", False),
    ],
)
def test_satisfiability_looks_as_far_ahead_as_it_must(text, is_satisfiable):
    obligations = obligations_of(text)
    assert obligations.is_satisfiable(obligations.initial) is is_satisfiable


def test_a_shortest_trace_shows_that_one_label_is_stronger():
    obligations = obligations_of("nxt (a -> $)")
    trace = obligations.distinguishing_trace(obligations.initial, TRUE)
    assert trace == [(set(), True), ({"a"}, False)]


def test_no_trace_parts_labels_that_differ_only_in_their_form():
    obligations = obligations_of("fbx a")
    same = obligations.label(formula("a and nxt (a and nxt fbx a)"))
    assert same is not obligations.initial
    assert obligations.distinguishing_trace(obligations.initial, same) is None


def test_a_long_search_is_cut_off(monkeypatch):
    monkeypatch.setattr(obligations_module, "MAX_SEARCH_STEPS", 3)
    obligations = obligations_of("nxt ^ 9 a")
    with pytest.raises(LimitError, match="3 steps"):
        obligations.is_satisfiable(obligations.initial)
