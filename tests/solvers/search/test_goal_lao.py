"""Searches that leave states unexpanded, where an inadmissible heuristic gives a wrong answer."""

import pytest

import nmrdp
from nmrdp.solvers.compatibility import SEARCHES
from nmrdp.solvers.search import goal_lao

# The quick route wins all three prizes in its third step, and the slow one takes four steps.
ROUTES = """
(define (domain routes)
  (:predicates (start) (q1) (q2) (s1) (s2) (s3) (a) (b) (c))
  (:action quick1 :precondition (start) :effect (and (not (start)) (q1) (decrease reward 1)))
  (:action quick2 :precondition (q1) :effect (and (not (q1)) (q2) (decrease reward 1)))
  (:action quick3 :precondition (q2) :effect (and (not (q2)) (a) (b) (c) (decrease reward 1)))
  (:action slow1 :precondition (start) :effect (and (not (start)) (s1) (a) (b) (decrease reward 1)))
  (:action slow2 :precondition (s1) :effect (and (not (s1)) (s2) (decrease reward 1)))
  (:action slow3 :precondition (s2) :effect (and (not (s2)) (s3) (decrease reward SLOW3)))
  (:action slow4 :precondition (s3) :effect (and (not (s3)) (c) (decrease reward 1))))
(define (problem p) (:domain routes) (:init (start)) (:goal (and (a) (b) (c))))
"""


@pytest.fixture(autouse=True)
def _expand_only_the_tips(monkeypatch):
    monkeypatch.setattr(goal_lao, "_GROWTH", 0)
    monkeypatch.setattr(goal_lao, "_LEAST_GROWTH", 0)


def routes(folder, third_slow_cost=1, rewards=None):
    path = folder / "routes.pddl"
    path.write_text(ROUTES.replace("SLOW3", str(third_slow_cost)))
    if rewards is None:
        return nmrdp.load(path)
    (folder / "rewards.world").write_text(rewards)
    return nmrdp.load(path, rewards=folder / "rewards.world")


@pytest.mark.parametrize("solver", SEARCHES)
@pytest.mark.parametrize("objective", ["min-steps", "min-cost"])
def test_prizes_that_come_together_count_once(tmp_path, solver, objective):
    solution = nmrdp.solve(routes(tmp_path), objective=objective, solver=solver)
    assert solution.value == pytest.approx(3)
    assert solution.action == "quick1"
    assert solution.counts["expanded"] < 6  # of the six states that are not goals


def test_a_dear_step_elsewhere_does_not_raise_the_estimate(tmp_path):
    problem = routes(tmp_path, third_slow_cost=50)
    solution = nmrdp.solve(problem, objective="min-cost", solver="lao-vi", max_e_states=1)
    assert solution.lower <= 3 <= solution.upper


def test_an_action_that_pays_is_found_beyond_the_frontier(tmp_path):
    problem = routes(tmp_path, third_slow_cost=-5)
    assert nmrdp.solve(problem, objective="min-cost", solver="lao-vi").value == pytest.approx(-2)


def test_a_reward_that_pays_is_found_beyond_the_frontier(tmp_path):
    problem = routes(tmp_path, rewards="[bonus, 6]? s3\n")
    assert nmrdp.solve(problem, objective="min-cost", solver="lao-vi").value == pytest.approx(-2)
