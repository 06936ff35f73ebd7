"""PPDDL and SPUDD, construct by construct: values worked out by hand, and every refusal."""

from fractions import Fraction

import pytest

import nmrdp
from tests.readers.editing import about, edited, loaded, refusal

# Two roads lead from a to c. A drive costs 2, and moves with chance 1/2.
DOMAIN = """\
(define (domain roads) (:types town - place)
  (:predicates (at ?p - place) (road ?p ?q - place) (wet)) (:functions (total-cost) - number)
  (:action drive :parameters (?p ?q - place)
    :precondition (and (at ?p) (road ?p ?q))
    :effect (and (increase (total-cost) 2) (probabilistic 0.5 (and (not (at ?p)) (at ?q))))))
"""
PROBLEM = """\
(define (problem trip) (:domain roads) (:objects a b - town c - place) ; a comment (
  (:init (at a) (road a b) (road b c) (= (total-cost) 0))
  (:goal (at c)) (:metric minimize (total-cost)))
"""
PDDL = DOMAIN + PROBLEM


@pytest.mark.parametrize(
    ("old", "new", "cost"),
    [
        ("0.5", "1/4", 16),
        ("0.5", "0 (wet) 0.5 () 0.5", 8),
        ("(increase (total-cost) 2)", "(decrease (reward) 3)", 12),
        ("(increase (total-cost) 2)", "(when (at b) (increase (total-cost) 2))", 4),
        ("(increase (total-cost) 2)", "(forall (?t - town) (increase (total-cost) 2))", 16),
        (
            "(increase (total-cost) 2)",
            "(forall (?t - (either town place)) (decrease reward 1))",
            12,
        ),
        ("(at a)", "(probabilistic 0.25 (at a) 0.75 (at b))", 5),
        ("(at a)", "(at a) (probabilistic 0.5 (road a c))", 6),
        ("(:goal (at c))", "(:goal (or (at b) (at c)))", 4),
        ("(:goal (at c))", "(:goal (imply (road a b) (at b)))", 4),
        ("(:goal (at c))", "(:goal (forall (?t - town) (not (at ?t))))", 8),
        ("(:goal (at c))", "(:goal (exists (?t) (and (at ?t) (not (= ?t a)))))", 4),
        ("(:goal (at c))", "(:goal ())", 0),
    ],
)
def test_a_ppddl_problem_has_its_least_cost(old, new, cost, tmp_path):
    problem = loaded(tmp_path, "m.pddl", edited(PDDL, old, new))
    assert nmrdp.solve(problem, objective="min-cost").value == about(cost)


def test_only_what_can_happen_is_grounded(tmp_path):
    dynamics = loaded(tmp_path, "m.pddl", PDDL).dynamics
    assert [move.name for move in dynamics.moves] == ["drive a b", "drive b c"]
    assert [each.name for each in dynamics.variables] == ["at a", "at b", "at c"]


def test_the_goal_reward_is_paid_once(tmp_path):
    problem = loaded(tmp_path, "m.pddl", edited(PDDL, "(:metric", "(:goal-reward 100) (:metric"))
    assert nmrdp.solve(problem, objective="reward").value == about(92)


@pytest.mark.parametrize("goal", ["at_b", "{at b}", "{(at b)}"])
def test_a_formula_names_a_fact_in_several_ways(goal, tmp_path):
    problem = loaded(tmp_path, "m.pddl", PDDL)
    assert nmrdp.solve(problem, goal=goal, objective="min-steps").value == about(2)


def test_the_domain_is_looked_for_beside_the_problem(tmp_path):
    assert "no domain is defined" in refusal(tmp_path, "m-problem.pddl", PROBLEM)
    assert "this is a domain" in refusal(tmp_path, "m-domain.pddl", DOMAIN)
    assert len(loaded(tmp_path, "m-problem.pddl", PROBLEM).dynamics.moves) == 2


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("(wet))", "(wet)", "1: this '(' is never closed"),
        ("; a comment (", "))", "6: this ')' closes nothing"),
        ("(wet)", "(" * 99 + ")" * 99, "2: brackets are nested deeper than the limit of 100"),
        ("(problem trip)", "(domain trip)", "6: a second domain is defined"),
        ("(problem trip)", "(plan trip)", "6: expected (define (domain"),
        ("(define (problem", "(define) (define (problem", "6: expected (define (domain"),
        ("(define (problem", "(declare (problem", "6: expected (define (domain"),
        ("(:types", "(:derived", "1: derived predicates (:derived) are not supported"),
        ("(:types", "(:kinds", "1: expected one of :requirements"),
        ("(:domain roads)", "(:domain rails)", "6: the problem is for the domain rails, not roads"),
        ("(:domain roads)", "(:domain)", "6: :domain takes 1 operand, found (:domain)"),
        ("(:metric", "(:goal (at a)) (:metric", "8: :goal is given twice"),
        ("minimize", "maximize", "8: metrics other than"),
        ("(total-cost) - number", "(fuel) - number", "2: numeric fluents other than"),
        ("(total-cost) 0", "(total-cost a) 0", "7: numeric fluents other than"),
        ("(total-cost) 0", "(total-cost) 1", "7: (total-cost) must start at 0"),
        ("(total-cost) 2", "(total-cost) (fuel)", "5: numeric fluents are not supported"),
        ("(total-cost) 2", "(total-cost)", "5: increase takes 2 operands"),
        ("(wet)", "(at)", "2: the predicate at is declared twice"),
        ("(:action", "(:action drive) (:action", "3: two actions are named drive"),
        ("drive", "?drive", "3: expected a name, found ?drive"),
        ("drive ", "", "3: expected a name, and then :parameters"),
        (":precondition", ":effect", "5: expected one each of"),
        (":precondition", ":before", "4: expected one each of"),
        (":parameters (?p ?q - place)", ":parameters ?p", "3: expected a list of parameters"),
        (":parameters (?p ?q", ":parameters (?p ?p", "3: two parameters of drive have one name"),
        (":parameters (?p ?q", ":parameters (?p q", "3: expected a variable, found q"),
        (":parameters (?p ?q", ":parameters (?p (?q)", "3: expected a name, found (?q)"),
        ("(?p ?q - place)", "(?p ?q - city)", "3: the type city is not declared"),
        ("c - place", "c - city", "6: the type city is not declared"),
        ("(at c)", "(at d)", "8: d is not declared"),
        ("(at c)", "(at (c))", "8: numeric fluents are not supported: expected an object"),
        ("(at c)", "(at)", "8: at takes 1 arguments, found (at)"),
        ("(at c)", "(att c)", "8: the predicate att is not declared; the nearest name is at"),
        ("(at c)", "(< a c)", "8: numeric fluents (<) are not supported"),
        ("(at c)", "(forall ?t (wet))", "8: expected a list of variables"),
        ("probabilistic 0.5", "oneof", "5: effects without probabilities (oneof)"),
        ("0.5", "", "5: expected a probability before each effect"),
        ("0.5", "-0.5", "5: the probabilities -0.5 are not a distribution"),
        ("0.5", "0.6 (wet) 0.5", "5: the probabilities 0.6 0.5 are not a distribution"),
        ("(at a)", "(increase (reward) 1)", " :init may hold only facts"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_ppddl_is_refused(old, new, cause, tmp_path):
    assert f"m.pddl:{cause}" in refusal(tmp_path, "m.pddl", edited(PDDL, old, new))


# The lamp starts off. A push costs 1, and lights it with chance 1/4. A lit stage pays 8.
SPUDD = """\
(variables (lamp on off) (fuse true false))
init [* (lamp (on (0)) (off (1))) (fuse (true (1)) (false (0)))]
dd light (lamp' (on (0.25)) (off (0.75))) enddd
action push
  lamp (fuse (true (light)) (false (0 1)))
  cost (1)
endaction
reward (lamp (on (8)) (off (0)))
discount 0.5 horizon 2 tolerance 0.1
"""


@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        ("push", '"push it"', -0.5),
        ("push", "push 2", -3.5),
        ("cost (1)", "cost [+ (1) (lamp (2) (4))]", -6.25),
        ("(light)", "(0.5)", 0.5),
        ("(light)", "(0.75 0.25)", 1.5),
        ("(true (light)) (false (0 1))", "(false (light)) (true (1))", 2.5),
        ("(true (light)) (false (0 1))", "(1) (light)", 2.5),
        ("(true (1)) (false (0))", "(true (0.5)) (false (0.5))", -1),
        ("(on (0)) (off (1))", "(off (0)) (on (1))", 7.5),
        ("lamp (fuse", "fuse (0.5) lamp (fuse'", -1),
        ("lamp (fuse", "lamp (fuse'", -0.5),
        ("horizon 2", "horizon 1", -1),
    ],
)
def test_a_spudd_problem_has_its_value(old, new, value, tmp_path):
    problem = loaded(tmp_path, "m.spudd", edited(SPUDD, old, new))
    assert nmrdp.solve(problem).value == about(value)


def test_a_variable_may_have_three_values(tmp_path):
    text = "(variables (v a b c)) action go v (0.5 0.2 0.3) endaction reward (v (0) (10) (100))"
    with pytest.warns(nmrdp.NmrdpWarning, match="every variable starts at its first value"):
        problem = loaded(tmp_path, "m.spudd", text)
    assert nmrdp.solve(problem, discount=1, horizon=2).value == about(32)
    assert nmrdp.solve(problem, goal="{v = b}", objective="min-steps").value == about(5)
    with pytest.raises(nmrdp.InputError, match="the values of v are a, b, c"):
        nmrdp.solve(problem, goal="{v = d}")


def test_probabilities_that_are_nearly_a_distribution_are_scaled(tmp_path):
    problem = loaded(tmp_path, "m.spudd", edited(SPUDD, "(0 1)", "(0.4999999 0.4999999)"))
    assert problem.dynamics.actions[0].effects["lamp_on"].if_false == Fraction(1, 2)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("on off", "on on", "1:13: variable lamp needs values, all different"),
        (" on off", "", "1:13: variable lamp needs values, all different"),
        ("(fuse true", "(lamp true", "1:27: variable lamp is declared twice"),
        ("init", "(observations) init", "2:2: observations are not supported"),
        (" (fuse (true (1)) (false (0)))", "", "2:34: init gives no value to fuse"),
        ("dd light", "dd lamp", "3:4: lamp is declared twice"),
        ("0.75", "0.5", "3:11: the probabilities of lamp are 0.25 and 0.5: not a distribution"),
        ("(0 1)", "(-1 2)", "5:37: the probabilities of lamp are -1 and 2"),
        ("push", "push!", "4:8: expected a name, found 'push!'"),
        ("cost (1)", "lamp (1)", "6:3: expected a new variable, cost or endaction"),
        ("cost (1)", "cost (lump)", "6:9: expected a variable, found 'lump'"),
        ("cost (1)", "cost (light)", "3:11: a reward that depends on the next value lamp'"),
        ("cost (1)", "cost [* (1)]", "6:9: products of trees are not supported"),
        ("cost (1)", "cost " + "[+ " * 999, "brackets are nested deeper"),
        ("lamp (fuse", "fuse (lamp' (1) (0)) lamp (fuse'", "depend on each other"),
        ("reward (lamp (on (8)) (off (0)))", "", "expected 'reward', found the end of the file"),
        ("horizon 2", "horizon 2.5", "9:22: the horizon must be a whole number"),
        ("horizon 2", "horizon two", "9:22: expected a number, found 'two'"),
        ("horizon 2", "discount 1", "9:14: expected 'action' or 'dd' or"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_spudd_is_refused(old, new, cause, tmp_path):
    assert cause in refusal(tmp_path, "m.spudd", edited(SPUDD, old, new))
