"""Searches and stopped runs on a corridor, whose values have closed forms."""

import itertools
import math
from fractions import Fraction

import pytest

import nmrdp
from nmrdp import InputError, LimitError
from nmrdp.runtime.budget import Budget
from tests.readers.editing import loaded

EXHAUSTIVE = ["topological", "vi", "pi", "spudd", "factored"]

# `safe` moves on half the time; `bold` always moves on, but one time in ten ends in the ditch.
CORRIDOR = """
mdp module m x : [0..300]; ditch : bool;
  [safe] x < 300 & !ditch -> 0.5 : (x' = x + 1) + 0.5 : true;
  [bold] x < 300 & !ditch -> 0.9 : (x' = x + 1) + 0.1 : (ditch' = true);
endmodule
rewards [safe] true : 1; [bold] true : 3; endrewards
"""
LAMPS = """
action p_on p (p (1) (0.5)) $ (-1) endaction
action q_on q (p (0.25) (0)) p (0) $ (-1) endaction
[both, 12]? prv^2 q and p
[dark, -2]? ~p
"""


@pytest.fixture
def corridor(tmp_path):
    return loaded(tmp_path, "m.prism", CORRIDOR)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("Pmax=? [F x=200]", 1),
        ("Pmin=? [F x=100]", 0.9**100),
        ("Pmax=? [F ditch]", 1 - 0.9**300),
        ("Pmax=? [G x<100]", 1 - 0.9**100),
        ("Rmin=? [F x=200]", 400),
        ("Tmin=? [F x=200]", 400),
        ("Tmax=? [F x=200 | ditch]", 400),
        ("Rmax=? [F x=200]", math.inf),
    ],
)
def test_a_search_for_a_goal_in_full_and_cut_short(text, value, tmp_path):
    problem = loaded(tmp_path, "m.prism", CORRIDOR, property=text)
    solution = nmrdp.solve(problem, solver="lao-vi")
    assert solution.converged
    assert solution.value == pytest.approx(value, rel=1e-6)
    assert solution.iterations < 12

    early = nmrdp.solve(problem, solver="lao-vi", max_e_states=80)
    assert 0 <= early.lower <= value * (1 + 1e-12)
    assert value * (1 - 1e-12) <= early.upper <= (1 if text.startswith("P") else math.inf)
    assert early.converged or "80 e-states" in early.stopped


def test_a_search_stops_where_the_rest_cannot_matter(corridor):
    """After 150 bold steps, less than 1e-6 of the chance is left."""
    solution = nmrdp.solve(corridor, goal="ditch", solver="lao-vi")
    assert solution.converged
    assert solution.e_states < 600


@pytest.mark.parametrize("solver", ["vi", "lao-vi", "lao-pi", "lrtdp"])
def test_a_discount_makes_a_far_frontier_harmless(solver, corridor):
    """Being bold for ever is worth 3 / (1 - 0.9 / 2), and the first steps are all that count."""
    solution = nmrdp.solve(corridor, discount=0.5, solver=solver, max_e_states=200)
    assert solution.lower - 1e-12 <= 60 / 11 <= solution.upper + 1e-12
    assert "200 e-states" in solution.stopped
    assert solver == "vi" or solution.upper - solution.lower < 1e-9
    assert solver == "vi" or solution.action == "bold"


@pytest.mark.parametrize(
    ("solver", "horizon"),
    [*itertools.product(EXHAUSTIVE, [None, 6]), ("lao-vi", None), ("lrtdp", None)],
)
def test_bounds_hold_wherever_the_time_runs_out(solver, horizon, monkeypatch):
    problem = nmrdp.parse(LAMPS)
    question = {"discount": 0.75, "horizon": horizon}
    exact = nmrdp.solve(problem, epsilon=1e-10, **question).value
    stopped = 0
    for polls in (1, 2, 3, 5, 8, 13, 21, 34):
        answers = itertools.chain([None] * polls, itertools.repeat("time is up"))
        monkeypatch.setattr(Budget, "stop_reason", lambda _, answers=answers: next(answers))
        try:
            solution = nmrdp.solve(problem, solver=solver, **question)
        except LimitError:
            continue
        stopped += not solution.converged
        assert solution.converged or solution.stopped == "time is up"
        assert solution.lower - 1e-9 <= exact <= solution.upper + 1e-9
        # A stage pays between -3 and 12, and the discounted stages are four.
        assert solution.converged or solution.upper - solution.lower <= 200
        assert solution.policy.step(set()) in ("p_on", "q_on")
    assert stopped


@pytest.mark.parametrize("horizon", [None, 50])
@pytest.mark.parametrize("solver", EXHAUSTIVE)
@pytest.mark.parametrize("paid", [Fraction(1, 3), Fraction(-(10**6), 7), Fraction(1, 10)], ids=str)
def test_the_narrowest_bounds_still_hold_exactly(paid, solver, horizon):
    """A coin shows heads a third of the time from stage 1 on, so the value is a geometric sum."""
    problem = nmrdp.build([nmrdp.action("toss", {"p": "1/3"})], rewards={"r": (paid, "p")})
    discount = Fraction(7, 10)
    exact = paid / 3 * (discount - (discount**horizon if horizon else 0)) / (1 - discount)
    solution = nmrdp.solve(
        problem, solver=solver, discount=discount, horizon=horizon, epsilon=1e-30
    )
    assert not solution.converged
    assert solution.lower <= exact <= solution.upper
    assert solution.upper - solution.lower < 1e-11 * abs(exact)


@pytest.mark.parametrize("solver", ["vi", "spudd", "factored"])
def test_a_policy_refuses_what_lies_outside_its_problem(solver):
    problem = nmrdp.parse(LAMPS)
    policy = nmrdp.solve(problem, solver=solver, horizon=2).policy
    node = policy.advance(policy.start(frozenset()), frozenset())
    assert policy.value(node) is None
    with pytest.raises(InputError, match="the horizon of 2 stages is over"):
        policy.advance(node, frozenset())
    with pytest.raises(InputError, match="other"):
        policy.start(frozenset(["other"]))


@pytest.mark.parametrize(
    ("threshold", "holds"), [("0.2500001", False), ("0.2499999", True), ("0.25", None)]
)
def test_a_near_threshold_gets_more_digits(threshold, holds, tmp_path):
    """A fair walk from 10 reaches 40 before 0 a quarter of the time."""
    step = "[] x > 0 & x < 40 -> 0.5 : (x' = x + 1) + 0.5 : (x' = x - 1);"
    text = f"dtmc module m x : [0..40] init 10; {step} endmodule"
    solution = nmrdp.solve(loaded(tmp_path, "m.prism", text, property=f"P>={threshold} [F x=40]"))
    assert (solution.holds, solution.converged) == (holds, holds is not None)
    assert solution.converged or "too near the threshold" in solution.stopped
