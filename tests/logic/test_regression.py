"""Regression of past formulae."""

import pytest

from nmrdp import formula
from nmrdp.logic.regression import holds_initially, regress, temporal_variables, unfold


@pytest.mark.parametrize(
    ("text", "state", "earlier"),
    [
        ("a snc b", "b", "tt"),
        ("a snc b", "a", "a snc b"),
        ("a snc b", "", "ff"),
        ("pdi a", "a", "tt"),
        ("pdi a", "", "pdi a"),
        ("pbx a", "a", "pbx a"),
        ("pbx a", "", "ff"),
        ("a and prv prv b", "a", "prv b"),
    ],
)
def test_regression_gives_what_must_have_held_a_stage_earlier(text, state, earlier):
    assert regress(formula(text), set(state)) is formula(earlier)


@pytest.mark.parametrize(
    ("text", "truth"),
    [("prv tt", False), ("pbx a", True), ("pbx b", False), ("a snc b", False), ("b snc a", True)],
)
def test_nothing_lies_before_stage_0(text, truth):
    assert holds_initially(formula(text), {"a"}) is truth


def test_temporal_variables_include_those_that_their_updates_need():
    assert temporal_variables(formula("prv prv a"), formula("pdi b")) == {
        formula("prv prv a"): formula("prv a"),
        formula("prv a"): formula("a"),
        formula("prv pdi b"): unfold(formula("pdi b")),
    }
