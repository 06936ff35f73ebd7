"""Step bounds and thresholds, on a counter whose values follow from the geometric distribution."""

import json
from fractions import Fraction

import pytest

import nmrdp
from oracle.fuzz.edges.programs import Branch, Command, Program, Variable, surely
from oracle.fuzz.edges.terms import apply

HALF = Fraction(1, 2)
# The coin first shows heads (s=1) at step n with probability 1/2^n, for that one step.
COIN = Program(
    [Variable("s", 0, 2, 0)],
    [
        Command(apply("=", "s", 0), [Branch(HALF, {}), Branch(HALF, {"s": 1})]),
        Command(apply(">", "s", 0), surely({"s": 2})),
    ],
    state_reward=apply("ite", apply("=", "s", 0), 1, 0),
    labels={"heads": apply("=", "s", 1)},
    is_chain=True,
)
# The answers of `1 op 1`, and equally of `0 op 0`.
TIES = {"<": False, "<=": True, ">": False, ">=": True}


def prism_answer(folder, text):
    path = folder / "coin.prism"
    path.write_text(COIN.in_prism())
    return nmrdp.solve(nmrdp.load(path, property=text))


def jani_answer(folder, expression):
    path = folder / "coin.jani"
    properties = [{"name": "p", "expression": expression}]
    path.write_text(json.dumps({**COIN.in_jani(), "properties": properties}))
    return nmrdp.solve(nmrdp.load(path, property="p"))


def assert_answers(solution, value):
    assert solution.lower <= Fraction(value) <= solution.upper
    assert solution.upper - solution.lower < 1e-5


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("P=? [F<0 s=0]", "0"),
        ("P=? [F<=0 s=0]", "1"),
        ("P=? [F<2 s=1]", "1/2"),
        ("P=? [F<=2 s=1]", "3/4"),
        ("P=? [F>=2 s=1]", "1/2"),
        ("P=? [F>2 s=1]", "1/4"),
        ("P=? [F=2 s=1]", "1/4"),
        ("P=? [F[2,3] s=1]", "3/8"),
        ("P=? [G<2 s!=1]", "1/2"),
        ("P=? [G>2 s!=1]", "3/4"),
        ("P=? [G[2,3] s!=1]", "5/8"),
        ("P=? [s=0 U>=2 s>0]", "1/2"),
        ("P=? [s=0 U>2 s>0]", "1/4"),
        ("P=? [s=0 W<=2 s=2]", "1/4"),
        ("P=? [s=0 W<2 s=2]", "1/2"),
        ("P=? [s=2 R>=2 s!=1]", "1/2"),
        ("P=? [X (F<2 s=1)]", "3/4"),
        ("P=? [(F<=1 s=1) <=> (F<=2 s=1)]", "3/4"),
        ("R=? [C<=0]", "0"),
        ("R=? [C<2]", "1"),
        ("R=? [C<=2]", "3/2"),
        ("R=? [Cdiscount=0.5]", "4/3"),
        ("T=? [F s=2]", "3"),
    ],
)
def test_prism_step_bounds(tmp_path, text, value):
    assert_answers(prism_answer(tmp_path, text), value)


@pytest.mark.parametrize(
    ("bounds", "value"),
    [
        ({"lower": 2}, "1/2"),
        ({"lower": 2, "lower-exclusive": True}, "1/4"),
        ({"upper": 2, "upper-exclusive": False}, "3/4"),
        ({"upper": 2, "upper-exclusive": True}, "1/2"),
        ({"lower": 2, "upper": 2}, "1/4"),
        ({"lower": 1, "upper": 2, "lower-exclusive": True, "upper-exclusive": True}, "0"),
    ],
)
def test_jani_step_bounds(tmp_path, bounds, value):
    path = {"op": "F", "exp": "heads", "step-bounds": bounds}
    assert_answers(jani_answer(tmp_path, {"op": "Pmax", "exp": path}), value)


@pytest.mark.parametrize("comparison", TIES)
@pytest.mark.parametrize("tie", ["1 [F s=1]", "0 [G s=0]"])
def test_prism_thresholds_that_tie(tmp_path, comparison, tie):
    assert prism_answer(tmp_path, f"P{comparison}{tie}").holds is TIES[comparison]


@pytest.mark.parametrize(
    ("op", "left", "right", "holds"),
    [
        *(("<", *case) for case in [("P", 1, False), (1, "P", False), (0, "P", True)]),
        *(("≤", *case) for case in [("P", 1, True), (1, "P", True), (0, "P", True)]),
        *((">", *case) for case in [("P", 1, False), (1, "P", False), (0, "P", False)]),
        *(("≥", *case) for case in [("P", 1, True), (1, "P", True), (0, "P", False)]),
    ],
)
def test_jani_thresholds_on_either_side_of_a_certainty(tmp_path, op, left, right, holds):
    certainty = {"op": "Pmin", "exp": {"op": "F", "exp": "heads"}}
    left, right = (certainty if side == "P" else side for side in (left, right))
    assert jani_answer(tmp_path, {"op": op, "left": left, "right": right}).holds is holds


def test_a_threshold_is_not_rounded(tmp_path):
    assert prism_answer(tmp_path, "P>0.99999999999999999999 [F s=1]").holds is True
