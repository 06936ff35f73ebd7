"""Running a table of choices, and the result and the certificate that are made from one."""

import math

import numpy as np
import pytest

from nmrdp import InputError
from nmrdp.model.certificate import NO_ACTION
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.bounds import PRECISION_REACHED
from nmrdp.solvers.certificates import certificate_of
from nmrdp.solvers.listed.finite_horizon import backward_induction
from nmrdp.solvers.listed.start_bounds import result_from_bounds
from nmrdp.solvers.listed.table_policy import TablePolicy
from tests.solvers.small_mdps import GOAL, asking, listed, state

pytestmark = pytest.mark.usefixtures("interpreted")

STATES = [state({0: 1, "pays": 1}, {1: 1}), state({2: 1, "pays": 5}), GOAL]
CHOICES = np.array([1, -1, -1], np.int32)
S0 = frozenset(["s0"])


def test_a_policy_improvises_only_if_allowed_and_never_at_a_leaf():
    strict = TablePolicy(listed(*STATES), CHOICES, None)
    lenient = TablePolicy(listed(*STATES), CHOICES, None, improvises=True)
    assert strict.action((0, 0)) == "b"
    assert lenient.action((1, 0)) == "a"
    for policy, e_state in [(strict, 1), (lenient, 2)]:
        with pytest.raises(InputError):
            policy.action((e_state, 0))


def test_a_value_is_known_only_at_stage_zero_and_within_the_table():
    policy = TablePolicy(listed(*STATES), CHOICES, np.array([4, math.nan]))
    nodes = [(0, 0), (0, 1), (1, 0), (2, 0), (S0, 0)]
    assert [policy.value(node) for node in nodes] == [4, None, None, None, None]


def test_stages_are_counted_only_up_to_a_horizon():
    endless = TablePolicy(listed(*STATES), CHOICES, None)
    assert endless.advance(endless.start(S0), S0) == (0, 0)
    limited = TablePolicy(listed(*STATES), CHOICES, None, horizon=2)
    assert limited.advance(limited.start(S0), S0) == (0, 1)
    with pytest.raises(InputError, match="horizon of 2 stages is over"):
        limited.advance((0, 1), S0)


def result_of(request, lower, upper, starts=(), **options):
    mdp = listed(*STATES, starts=starts, all_states=request.all_states)
    lower = np.array(lower, float)
    upper = np.array(upper, float)
    return result_from_bounds(mdp, request, lower, upper, CHOICES, 1, {}, **options)


def test_a_minimised_task_gets_its_sign_back_and_claims_nothing_of_what_was_ignored():
    request = asking("min-steps", epsilon=1)
    result = result_of(request, [-3, -9, 0], [-2, -9, 0], ignored=np.array([1]))
    assert (result.lower, result.upper, result.stopped) == (2, 3, None)
    assert result.policy.values[0] == 2.5
    assert np.array(result.policy.bounds).tolist() == [[2, -math.inf, 0], [3, math.inf, 0]]


@pytest.mark.parametrize(("all_states", "stopped"), [(False, None), (True, PRECISION_REACHED)])
def test_other_states_must_be_precise_only_if_they_were_asked_for(all_states, stopped):
    result = result_of(asking(all_states=all_states), [1, 0, 0], [1, 5, 0])
    assert result.stopped == stopped
    assert (result.all_bounds is not None) == all_states


def test_a_probability_stays_between_zero_and_one_even_after_averaging():
    starts = [(0, 0.5), (1, 0.5)]
    lower = [-0.5, 5e-324, -math.inf]
    result = result_of(asking("max-probability"), lower, [1.5, 1 - 2**-53, -math.inf], starts)
    assert (result.lower, result.upper) == (0, 1)
    assert [bounds[0] for bounds in result.policy.bounds] == [0, 1]
    assert [bounds[2] for bounds in result.policy.bounds] == [-math.inf, -math.inf]


@pytest.mark.parametrize("has_true_bounds", [False, True])
def test_a_certificate_claims_nothing_of_e_states_beyond_the_table(has_true_bounds):
    bounds = (np.array([1.0]), np.array([2.0]))
    mdp = listed(*STATES)
    policy = TablePolicy(mdp, CHOICES[:1], None, bounds=bounds, has_true_bounds=has_true_bounds)
    certificate = certificate_of(policy, None, S0, asking().task)
    assert certificate.action.tolist() == [1, NO_ACTION, NO_ACTION]
    assert certificate.lower.tolist() == [1, -math.inf, -math.inf]
    assert certificate.upper.tolist() == [2, math.inf, math.inf]
    assert certificate.is_draft != has_true_bounds
    assert certificate_of(TablePolicy(mdp, CHOICES, None), None, S0, asking().task) is None


def test_a_certificate_for_a_horizon_lists_the_changes_of_action():
    """It is best to wait, leave with two stages to go, and wait again if that was missed."""
    request = asking(horizon=3)
    policy = backward_induction(listed(*STATES), request, Budget()).policy
    certificate = certificate_of(policy, None, S0, request.task)
    assert certificate.changes.tolist() == [[1, 0, 1], [2, 0, 0]]
