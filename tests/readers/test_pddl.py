"""A PPDDL domain of roads and spare tyres, grounded and solved."""

import pytest

import nmrdp
import oracle
from tests.support import EXAMPLES

ROADS = """
(define (domain Roads) (:types place) (:functions (total-cost))
  (:predicates (at ?p - place) (road ?a ?b - place) (spare ?p -place) (flat))
  (:action drive :parameters (?a ?b - place)
    :precondition (and (at ?a) (road ?a ?b) (not (flat)))
    :effect (and (increase (total-cost) 2) (not (at ?a)) (at ?b) (probabilistic .5 flat)))
  (:action mend :parameters (?p - place) :precondition (and (at ?p) (spare ?p) (flat))
    :effect (and (not (flat)) (not (spare ?p)))))
"""


def line(n, spares):
    """One road of n legs, and a place that cannot be reached."""
    facts = [f"(road p{i} p{i + 1})" for i in range(n)] + [f"(spare p{i})" for i in spares]
    objects = " ".join(f"p{i}" for i in range(n + 1))
    return (
        f"(define (problem line) (:domain roads) (:objects {objects} far - place)\n"
        f"(:init (at p0) (road far p0) {' '.join(facts)}) (:goal (at p{n})) (:metric minimize "
        "(total-cost)))"
    )


@pytest.fixture
def load(tmp_path):
    def loaded(problem, domain=ROADS):
        (tmp_path / "domain.pddl").write_text(domain)
        (tmp_path / "p.pddl").write_text(problem)
        return nmrdp.load(tmp_path / "p.pddl")

    return loaded


def test_only_what_can_be_reached_is_grounded_and_static_facts_are_dropped(load):
    dynamics = load(line(2, [1])).dynamics
    assert dynamics.action_names == ("drive p0 p1", "drive p1 p2", "mend p1", "(stay)")
    assert [each.name for each in dynamics.variables] == [
        "at p0",
        "at p1",
        "at p2",
        "flat",
        "spare p1",
    ]


@pytest.mark.parametrize("solver", ["auto", "lao-vi", "lao-pi", "lrtdp"])
@pytest.mark.parametrize(
    ("objective", "spares", "value"),
    [
        ("max-probability", [1, 3], 1 / 4),
        ("min-cost", [1, 2, 3, 4], 10),
        ("min-steps", [1, 2, 3, 4], 7),
        ("min-steps", [1], float("inf")),
    ],
)
def test_searches_handle_dead_ends(load, solver, objective, spares, value):
    problem = load(line(5, spares))
    solution = nmrdp.solve(problem, objective=objective, solver=solver)
    assert (solution.converged, solution.value) == (True, pytest.approx(value))
    assert oracle.check_solution(problem, solution).ok


def test_spares_left_behind_do_not_tell_states_apart(load):
    solution = nmrdp.solve(load(line(70, range(70))), objective="min-steps", solver="lao-vi")
    assert solution.value == pytest.approx(70 + 69 / 2)
    assert solution.e_states < 500
    policy = solution.policy
    spares = {f"spare p{i}" for i in range(70)}
    assert [policy.step(spares | each) for each in [{"at p0"}, {"at p1", "flat"}]] == [
        "drive p0 p1",
        "mend p1",
    ]


def test_a_search_that_is_cut_short_has_true_bounds(load):
    solution = nmrdp.solve(load(line(70, range(1, 69))), solver="lao-vi", max_e_states=100)
    assert not solution.converged
    assert solution.lower <= 1 / 2 <= solution.upper


def test_a_temporal_goal_reads_facts_in_braces():
    kitchen = nmrdp.load(EXAMPLES / "kitchen.pddl")
    in_order = nmrdp.solve(
        kitchen, goal='ltlf "(!{served roast} U {served soup}) & F(goal)"', objective="min-cost"
    )
    assert nmrdp.solve(kitchen, objective="min-cost").value < in_order.value
    assert oracle.check_solution(kitchen, in_order, goal=in_order.goal).ok
    with pytest.raises(nmrdp.InputError, match="nearest name is soup"):
        nmrdp.solve(kitchen, goal="{served soap}")


def test_the_goal_reward_counts_for_the_reward_but_is_no_cost(load):
    problem = load(line(1, []).replace("(:metric minimize (total-cost))", "(:goal-reward 10)"))
    assert [
        nmrdp.solve(problem, objective=each).value for each in ("reward", "min-cost")
    ] == pytest.approx([8, 2])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("(increase (total-cost) 2)", "(increase (fuel) 2)", r"domain.pddl:6: numeric fluents"),
        ("(increase (total-cost) 2)", "(increase (total-cost) (length ?a))", "numeric fluents"),
        (".5 flat", ".5 flat .6 (at ?a)", r":6: the probabilities .5 .6 are not"),
        ("(probabilistic .5 flat)", "(oneof (flat) (and))", "oneof"),
        ("(road ?a ?b) (not", "(road ?a) (not", ":5: road takes 2"),
        ("(at ?b)", "(at ?c)", r"\?c is not declared"),
        ("(:types place)", "(:types place) (:derived (flat) (and))", "derived predicates"),
        ("domain Roads", "domain rails", "for the domain roads, not rails"),
        ("(not (flat)))", "(" * 200 + ")" * 201, "limit of 100"),
        ("(not (spare ?p)))))", "(not (spare ?p))))", ":2: this '\\(' is never closed"),
    ],
    ids=lambda each: each[:20],
)
def test_what_is_not_supported_is_refused_with_its_line(load, old, new, cause):
    with pytest.raises(nmrdp.InputError, match=cause):
        load(line(2, [1]), ROADS.replace(old, new))
