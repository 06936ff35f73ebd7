"""LAO* and LRTDP on discounted tasks, and their heuristics."""

import itertools
import os
import signal

import pytest

import nmrdp
import oracle
from nmrdp.domains import generate
from tests.solvers.wide_problems import wide_onoff
from tests.support import TOSS, assert_worth

SEARCHES = ["lao-vi", "lao-pi", "lrtdp"]
AGO = generate("onoff", n=4, reward="ago")


@pytest.mark.parametrize("goal", ["p1", "p40"])
@pytest.mark.parametrize("solver", SEARCHES)
def test_a_search_generates_only_what_it_visits(solver, goal):
    solution = nmrdp.solve(wide_onoff(goal), method="fltl", solver=solver)
    assert_worth(solution, 0.76 / 0.81, 1e-12)
    assert solution.e_states < 2000


def test_the_oracle_checks_a_partial_policy_without_listing_the_problem():
    problem = wide_onoff()
    assert oracle.check_solution(problem, nmrdp.solve(problem, solver="lao-vi")).ok


@pytest.mark.parametrize("solver", SEARCHES)
def test_better_heuristics_expand_less(solver):
    problem = generate("onoff", n=6, reward="first", logic="fltl")

    def perfect(state):
        return (0.76 / 0.81) ** (6 - len(state)) + 1e-9

    runs = [nmrdp.solve(problem, solver=solver, heuristic=h) for h in ("crude", "rewards", perfect)]
    for solution in runs:
        assert_worth(solution, (0.76 / 0.81) ** 6, 1e-12)
    assert runs[0].counts["expanded"] > runs[1].counts["expanded"] >= runs[2].counts["expanded"]


def test_a_heuristic_that_is_plainly_too_low_is_refused():
    with pytest.raises(nmrdp.InputError, match="not a finite upper bound"):
        nmrdp.solve(AGO, solver="lao-vi", heuristic=lambda state: -1)


def test_ctrl_c_stops_a_search_with_true_bounds():
    calls = itertools.count()

    def heuristic(state):
        if next(calls) == 20:
            os.kill(os.getpid(), signal.SIGINT)
        return 100

    solution = nmrdp.solve(AGO, solver="lao-vi", heuristic=heuristic)
    assert solution.stopped == "interrupted"
    assert solution.lower <= nmrdp.solve(AGO).value <= solution.upper
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_converged_search_policy_does_not_inherit_the_limits_of_its_run():
    solution = nmrdp.solve(nmrdp.parse(TOSS + "[r, 1]? $"), solver="lao-vi", max_e_states=1)
    assert [solution.policy.step(state) for state in [set(), {"p"}, {"q"}]] == ["toss"] * 3
