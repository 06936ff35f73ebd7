"""What the delete relaxation keeps of a PPDDL task, and the distribution that `:init` gives."""

from fractions import Fraction

import pytest

from nmrdp.readers.pddl import grounding, instances, start
from tests.readers.editing import loaded, move_names, refusal

TOUR = """
(define (domain roads) (:types town - place) (:constants home - place)
  (:predicates (at ?p - place) (road ?p ?q - place) (seen ?p - place) (rain) (wind))
  (:action go :parameters (?from - place ?to - town)
    :precondition (and (at ?from) (road ?from ?to))
    :effect (and (not (at ?from)) (at ?to)))
  (:action circle :parameters (?p - place) :precondition (and (road ?p ?p) (at ?p)))
  (:action look :parameters (?p - town) :precondition (and (road home ?p) (not (road ?p ?p)))
    :effect (seen ?p)))
(define (problem tour) (:domain roads) (:objects a b far - town)
  (:init (at home) (road home a) (road a b) (road b b) (road b home) (road far a) {}))
"""


def start_distribution(problem):
    """Returns the probability of each start, by which of rain and wind are true in it."""
    names = [variable.name for variable in problem.dynamics.variables]
    return {
        tuple(name for name in ("rain", "wind") if values[names.index(name)]): probability
        for values, probability in problem.dynamics.starts
    }


def test_a_binding_must_fit_the_types_constants_and_repeated_variables(tmp_path):
    problem = loaded(tmp_path, "p.pddl", TOUR.format(""))
    assert move_names(problem) == ["circle b", "go a b", "go b b", "go home a", "look a"]


def test_only_facts_that_can_change_become_variables(tmp_path):
    dynamics = loaded(tmp_path, "p.pddl", TOUR.format("(rain)")).dynamics
    assert [each.name for each in dynamics.variables] == ["at a", "at b", "at home", "seen a"]
    assert "rain" in dynamics.vocabulary.definitions


def test_random_initial_facts_are_independent_and_equal_outcomes_add_up(tmp_path):
    init = "(probabilistic 1/4 (rain) 1/4 (and (rain) (wind))) (probabilistic 1/3 (wind))"
    assert start_distribution(loaded(tmp_path, "p.pddl", TOUR.format(init))) == {
        (): Fraction(1, 3),
        ("wind",): Fraction(1, 6),
        ("rain",): Fraction(1, 6),
        ("rain", "wind"): Fraction(1, 3),
    }


def test_initial_probabilities_that_sum_to_just_over_1_are_scaled(tmp_path):
    init = "(probabilistic 0.500001 (rain) 0.500001 (wind))"
    distribution = start_distribution(loaded(tmp_path, "p.pddl", TOUR.format(init)))
    assert distribution == {("rain",): Fraction(1, 2), ("wind",): Fraction(1, 2)}


@pytest.mark.parametrize(
    ("module", "limit", "cause"),
    [
        (grounding, "MAX_MOVES", "more ground actions"),
        (instances, "MAX_GROUNDING_STEPS", "grounding takes more steps"),
        (start, "MAX_STARTS", ":init has more outcomes"),
    ],
)
def test_grounding_stops_at_each_of_its_limits(module, limit, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(module, limit, 3)
    init = "(probabilistic 0.5 (rain)) (probabilistic 0.5 (wind))"
    assert cause in refusal(tmp_path, "p.pddl", TOUR.format(init))
