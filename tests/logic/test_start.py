"""The start state that the control knowledge completes."""

import warnings

import pytest

import nmrdp
from nmrdp.logic.start import start_state
from nmrdp.model import NmrdpWarning


def world(statements):
    return nmrdp.parse(f"action go\n a (0.5)\n b (0.5)\n c (0.5)\nendaction\n{statements}")


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("[rule]? a or b", "a"),
        ("[rule]? (a and b) or c", "c"),
        ("a = ff\nc = tt\n[rule]? a or b", "bc"),
        ("[rule]? b or prv a", "b"),
        ("[rule]? a\n[other]? c", "ac"),
        ('[rule]? ltlf "b | X a"', "b"),
        ("[rule]? (b and ~a) or (nxt a and nxt ~a)", "b"),
    ],
)
def test_the_fewest_and_earliest_propositions_are_made_true(statements, expected):
    problem = world(statements)
    with pytest.warns(NmrdpWarning, match="control knowledge requires"):
        assert start_state(problem) == set(expected)


@pytest.mark.parametrize("rule", ["a or b", "fbx a", 'ltlf "G a"', "b and ~a"])
def test_a_start_that_obeys_or_cannot_be_mended_stays_as_it_is(rule):
    problem = world(f"a = tt\n[rule]? {rule}")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert start_state(problem) == {"a"}
