"""Reading BDDs back, on both back ends."""

import pytest

from nmrdp import FALSE, TRUE, atom, formula
from nmrdp.diagrams.bdd import Encoder, collector_paused

A, B, C = map(atom, "abc")


@pytest.fixture(params=["cudd", "autoref"])
def encode(request, monkeypatch):
    monkeypatch.setenv("NMRDP_BDD", request.param)
    with collector_paused():
        yield Encoder([A, B, C])


def test_the_branches_of_a_negated_node_are_negated_too(encode):
    assert encode.branches(encode(A & B)) == (A, encode(B), encode(FALSE))
    assert encode.branches(encode(~(A & B))) == (A, encode(~B), encode(TRUE))


def test_inner_nodes_come_children_first(encode):
    assert encode.bottom_up(encode(A & B & C)) == [encode(C), encode(B & C), encode(A & B & C)]


def test_models_may_be_counted_over_fewer_variables(encode):
    assert encode.count(encode(A | C), 2) == 3


@pytest.mark.parametrize(
    ("text", "fewest"),
    [("c or b", [B]), ("(a and b) or c", [C]), ("a -> b", []), ("c and a", [A, C])],
)
def test_the_smallest_model_prefers_earlier_leaves(encode, text, fewest):
    assert encode.fewest_true(encode(formula(text))) == fewest
