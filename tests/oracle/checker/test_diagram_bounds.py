"""The discount is 3/4, so a residual that is repeated at all later stages counts 3 times more."""

import math
from dataclasses import replace
from fractions import Fraction

import pytest

import nmrdp
from nmrdp.model import FALSE, TRUE, Formula, Op, StructuredMDP, Task, atom, prv
from nmrdp.model.certificate import Diagram, DiagramCertificate
from oracle.checker import diagram_bounds as module
from oracle.checker.context import Context
from oracle.checker.diagram_bounds import diagram_bounds
from oracle.checker.findings import FlawError
from oracle.meaning import UndecidedError
from tests.oracle.checker.formulae import ample_time

TASK = Task.named("reward", Fraction(3, 4))
WAIT = 0
WORK = 1

# With p, waiting earns 4 / (1 - 3/4) = 16. Without, working earns v = -1 + 3/4 (16 + v) / 2 = 8.
WORLD = "action wait endaction action work p (0.5) $ (-1) endaction [r, 4]? p"


def by_p(if_true, if_false):
    return Diagram([float(if_true), float(if_false), ("p", 0, 1)])


OPTIMAL_VALUES = by_p(16, 8)
OPTIMAL_POLICY = by_p(WAIT, WORK)
ALWAYS_WAIT = by_p(WAIT, WAIT)


def bounds(world=WORLD, values=OPTIMAL_VALUES, policy=OPTIMAL_POLICY, task=TASK, **changes):
    """The MDP is the world itself, but for the changes."""
    problem = nmrdp.parse(world)
    mdp = StructuredMDP(
        propositions=problem.propositions,
        actions=problem.dynamics.actions,
        initial=frozenset(name for name, true in problem.assignments.items() if true),
        updates={},
        meanings={},
        rewards=tuple((each.value, each.formula) for each in problem.rewards),
        obeys=nmrdp.all_of(each.formula for each in problem.control),
    )
    mdp = replace(mdp, **changes)
    certificate = DiagramCertificate(mdp, (*mdp.propositions, *mdp.updates), values, policy)
    return diagram_bounds(Context(problem, {}, ample_time()), task, certificate)


def test_the_optimal_values_and_policy_prove_the_optimum():
    assert bounds() == (8, 8)
    assert bounds(f"p = tt {WORLD}") == (16, 16)


def test_an_error_that_is_the_same_everywhere_costs_nothing():
    assert bounds(values=by_p(116, 108)) == (8, 8)


def test_other_values_prove_bounds_as_wide_as_their_residuals():
    # With p, waiting gains 1 and working -3/4. Without, they gain -5/2 and -11/4.
    lower, upper = bounds(values=by_p(12, 10))
    assert lower == 10 - Fraction(11, 4) - 3 * Fraction(11, 4)
    assert upper == 10 - Fraction(5, 2) + 3 * 1


def test_a_bad_policy_lowers_only_the_lower_bound():
    assert bounds(policy=ALWAYS_WAIT) == (0, 8)


def test_temporal_variables_take_their_updates():
    # With p, the later stages earn 12. Without, v = -2 + 3/4 (12 + v) / 2 = 4.
    world = "action wait endaction action work p (0.5) $ (-2) endaction [r, 4]? prv p"
    values = Diagram([16.0, 12.0, 8.0, 4.0, ("was", 0, 1), ("was", 2, 3), ("p", 4, 5)])
    tracking = {"updates": {"was": atom("p")}, "meanings": {"was": prv(atom("p"))}}
    assert bounds(world, values, rewards=((Fraction(4), atom("was")),), **tracking) == (4, 4)


def test_an_action_counts_only_where_it_applies():
    world = f"{WORLD} action cheat precondition ff $ (100) endaction"
    assert bounds(world) == (8, 8)


def test_e_states_that_no_run_reaches_need_no_value_and_need_not_obey():
    world = "p = tt action wait endaction action fix precondition ~p p (0.5) endaction"
    values = by_p(0, -math.inf)
    assert bounds(f"{world} [r, 4]? p [c]? p", values, ALWAYS_WAIT) == (16, 16)


def test_the_start_needs_a_value():
    with pytest.raises(FlawError, match="no value for the start"):
        bounds("action wait endaction action set p (1) endaction", by_p(0, -math.inf))


def test_a_state_that_only_another_policy_reaches_needs_a_value():
    with pytest.raises(FlawError, match="leads to where it has no value"):
        bounds(values=by_p(-math.inf, 0), policy=ALWAYS_WAIT)


def test_nothing_is_earned_by_violating_the_control_knowledge():
    with pytest.raises(FlawError, match="control knowledge is violated"):
        bounds(f"{WORLD} [c]? ~p")


@pytest.mark.parametrize("action", [-1, 0.5, 2, 3, -math.inf])
def test_the_policy_needs_an_action_that_applies_in_each_e_state(action):
    world = f"{WORLD} action rest precondition ~p endaction"
    with pytest.raises(FlawError, match="not applicable"):
        bounds(world, policy=by_p(action, WORK))


def test_the_mdp_of_another_problem_is_refused():
    with pytest.raises(FlawError, match="inductive argument"):
        bounds(rewards=((Fraction(5), atom("p")),))


def test_a_malformed_mdp_is_the_certificate_s_flaw():
    with pytest.raises(FlawError, match="its MDP has no meaning"):
        bounds(obeys=atom("stray"))


def test_a_formula_that_z3_and_the_diagrams_would_read_differently_is_refused():
    # Grouped to the right it is true, as the reward is. Grouped to the left it would never pay.
    chain = Formula(Op.IMPLIES, [FALSE, TRUE, FALSE])
    with pytest.raises(FlawError):
        bounds("action wait p (0) endaction [r, 4]? tt", policy=ALWAYS_WAIT, rewards=((4, chain),))


def test_a_reward_that_is_given_as_a_float_is_not_lost_to_rounding():
    world = "action wait p (0) endaction [r, 4]? tt"
    huge = by_p(2**80, 2**80)
    assert bounds(world, huge, ALWAYS_WAIT, rewards=((4.0, TRUE),)) == (16, 16)


@pytest.mark.parametrize("task", [Task.named("reward", 1), replace(TASK, horizon=5)])
def test_it_gives_up_without_a_discount_or_with_a_horizon(task):
    with pytest.raises(UndecidedError, match="need a discount"):
        bounds(task=task)


def test_with_a_discount_of_zero_only_the_first_stage_counts():
    assert bounds(f"p = tt {WORLD}", task=Task.named("reward", 0)) == (4, 4)


def test_it_gives_up_on_too_many_variables(monkeypatch):
    monkeypatch.setattr(module, "MAX_VARIABLES", 1)
    assert bounds() == (8, 8)
    with pytest.raises(UndecidedError, match="too many variables"):
        bounds(f"{WORLD} action other q (1) endaction")
