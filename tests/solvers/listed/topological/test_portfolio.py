"""Each method for a hard component on its own, and what happens when all of them fail."""

import math
from fractions import Fraction

import numpy as np
import pytest

from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.topological import component_solver, high_precision
from nmrdp.solvers.listed.topological.backups import LOWER, UPPER
from nmrdp.solvers.listed.topological.component_policy_iteration import PolicyIteration
from nmrdp.solvers.listed.topological.component_solver import ComponentSolver
from tests.solvers.listed.topological.worked_components import Prepared
from tests.solvers.small_mdps import DEAD_END, GOAL, asking, listed, state

pytestmark = pytest.mark.usefixtures("interpreted")

VALUES = np.array([-12, -11, -8])
BEST_ROWS = [1, 2, 4]


def ring(**options):
    mdp = listed(
        state({3: 1, "pays": -50}, {1: 1, "pays": -1}),
        state({0: 0.5, 2: 0.5, "pays": -1}),
        state({1: 1, "pays": -1}, {0: 0.5, 3: 0.5, "pays": -2}),
        state(reward=0),
    )
    return Prepared(mdp, asking(**options))


def solve(solver, nodes=3, *, was_tried=True, may_underflow=False):
    members = np.arange(nodes, dtype=np.int32)
    return solver.solve(members, was_tried=was_tried, may_underflow=may_underflow)


def assert_solved(component, gap):
    assert (component.lower[:3] <= VALUES).all()
    assert (component.upper[:3] >= VALUES).all()
    assert (component.upper[:3] - component.lower[:3] <= gap).all()
    assert component.original_row[component.policy[:3]].tolist() == BEST_ROWS


def disable(monkeypatch, *methods):
    for method in methods:
        monkeypatch.setattr(ComponentSolver, method, lambda *_: False)


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize(
    ("disabled", "uses_policies", "uses_decimals"),
    [
        ([], False, False),
        (["_by_extrapolating"], False, False),
        (["_by_sweeps"], True, False),
        (["_by_sweeps", "_guess_and_verify"], True, False),
        (["_by_sweeps", "_from_stable_policy"], True, True),
    ],
)
def test_the_next_method_suffices_when_the_earlier_ones_fail(
    monkeypatch, disabled, uses_policies, uses_decimals, relative
):
    disable(monkeypatch, *disabled)
    prepared = ring(relative=relative)
    solver = prepared.solver()
    assert solve(solver)
    assert_solved(prepared.component, 1e-6 * (-VALUES if relative else 1))
    assert (solver.policy_iterations > 0) == uses_policies
    assert solver.high_precision_solves == uses_decimals
    assert solver.sweeps == math.ceil(solver._sweeper.work / (5 + 7))


def test_extrapolation_saves_sweeps_unless_there_is_no_memory_for_it():
    accelerated = ring().solver()
    plain = ring().solver(Budget(max_memory=100))
    assert solve(accelerated)
    assert solve(plain)
    assert accelerated.sweeps < plain.sweeps


@pytest.mark.parametrize(("was_tried", "order"), [(True, [0, 1, 2]), (False, [0, 2, 1])])
def test_a_component_is_reordered_unless_sweeps_have_stalled_on_it(was_tried, order):
    prepared = ring()
    assert solve(prepared.solver(), was_tried=was_tried)
    assert prepared.component.e_state[:3].tolist() == order


@pytest.mark.parametrize(("most_nodes", "solves"), [(3, 1), (2, 0)])
def test_a_component_too_large_for_decimals_gets_the_bounds_that_floats_allow(
    monkeypatch, most_nodes, solves
):
    monkeypatch.setattr(high_precision, "MOST_NODES", most_nodes)
    monkeypatch.setattr(component_solver, "_LEAST_WORK", 1000)
    prepared = ring(epsilon=1e-30)
    solver = prepared.solver()
    assert solve(solver)
    assert_solved(prepared.component, 1e-10)
    assert solver.high_precision_solves == solves
    assert solver.policy_iterations < component_solver._MOST_ROUNDS


def test_nothing_is_tried_beyond_an_exit_without_bounds():
    prepared = ring()
    prepared.whole.upper[3] = math.inf
    solver = prepared.solver()
    assert not solve(solver)
    assert solver.sweeps == 0


def test_the_gap_at_the_exits_is_allowed_on_top_of_the_tolerance():
    prepared = ring()
    prepared.whole.lower[3] = -0.25
    prepared.whole.upper[3] = 0.25
    solver = prepared.solver()
    assert solve(solver)
    assert_solved(prepared.component, 0.5 + 1e-6)
    assert solver.policy_iterations == 0
    prepared.component.upper[0] += 2e-6
    assert not solver._is_within_tolerance()


@pytest.mark.parametrize("failures", [0, 1, 2, 3])
def test_the_last_resort_verifies_three_guesses_briefly(monkeypatch, failures):
    prepared = ring()
    component = prepared.component
    solver = prepared.solver()
    solve(solver)
    component.estimate[:3] = VALUES
    component.value_range[:] = [-math.inf, -3]
    guesses = []

    def verify_both(work):
        assert 1e4 < work < 1e6
        guesses.append((component.lower[0], component.upper[0]))
        return len(guesses) > failures

    monkeypatch.setattr(solver, "_verify_both", verify_both)
    assert solver._find_any_bounds(PolicyIteration(component, Budget()), 1e6) == (failures < 3)
    assert len(guesses) == min(failures + 1, 3)
    for (lower, upper), width in zip(guesses, [1e-6, 1e-10], strict=False):
        assert -12 - width < lower < -12 < upper < -12 + width
    assert guesses[2:] in ([], [(0, -3)])  # an infinite edge of the range is tried at 0


@pytest.mark.parametrize("side", [UPPER, LOWER])
@pytest.mark.parametrize("shift", [1, -1], ids=["looser", "false"])
def test_a_verified_bound_is_not_given_up_for_a_worse_guess(side, shift):
    prepared = ring()
    component = prepared.component
    solver = prepared.solver()
    solve(solver)
    bounds = component.upper if side == UPPER else component.lower
    bounds[:3] += side * shift
    assert solver._verify(side, 1)
    assert_solved(component, 1e-6)


@pytest.mark.parametrize(("digits", "solves"), [(80, 0), (100, 1)])
def test_a_weight_that_could_underflow_goes_straight_to_decimals(digits, solves):
    rare = Fraction(1, 10**digits)
    mdp = listed(state({1: 1 - rare, 3: rare}), state({0: 0.5, 2: 0.25, 3: 0.25}), GOAL, DEAD_END)
    prepared = Prepared(mdp, asking("max-probability"))
    solver = prepared.solver()
    assert solve(solver, 2, may_underflow=True)
    assert solver.high_precision_solves == solves
    assert prepared.component.lower[:2] == pytest.approx(0.5, abs=1e-6)


def in_decimals(prepared):
    return high_precision.solve_in_high_precision(
        prepared.mdp,
        prepared.known,
        prepared.whole,
        prepared.component,
        prepared.request.task.discount,
        Budget(),
    )


def test_decimals_give_the_floats_next_to_what_each_bound_of_the_exit_implies():
    prepared = ring()
    prepared.whole.upper[3] = 1
    prepared.load(0, 1, 2)
    assert in_decimals(prepared)
    assert prepared.component.lower[:3].tolist() == np.nextafter(VALUES, -np.inf).tolist()
    assert prepared.component.upper[:3].tolist() == np.nextafter(VALUES + 1, np.inf).tolist()


@pytest.mark.parametrize(("prize", "value"), [(8, 6), (1, 0)])
def test_decimals_weigh_leaving_an_end_component_against_staying(prize, value):
    mdp = listed(state({1: 1}), state({0: 1}, {0: 0.5, 2: 0.5, "pays": -1}), state(reward=prize))
    prepared = Prepared(mdp, asking())
    prepared.load(0, 1)
    assert in_decimals(prepared)
    component = prepared.component
    assert [component.lower[0], component.upper[0]] == pytest.approx(
        [value, value], abs=0, rel=1e-9
    )
    assert component.policy[0] == (value > 0)


def test_decimals_discount_each_step():
    mdp = listed(state({1: 1, "pays": 3}), state({0: 1}))
    prepared = Prepared(mdp, asking(discount=0.5))
    prepared.load(0, 1)
    assert in_decimals(prepared)
    assert prepared.component.lower == pytest.approx([4, 2])


def test_decimals_decline_a_component_that_needs_too_many_digits(monkeypatch):
    monkeypatch.setattr(high_precision, "_MOST_DIGITS", high_precision._FLOAT_DIGITS)
    prepared = ring()
    prepared.load(0, 1, 2)
    assert not in_decimals(prepared)


@pytest.mark.parametrize(("discount", "digits"), [(1, 4), (Fraction(99, 100), 6)])
def test_the_expected_steps_are_bounded_by_the_rarest_weights(discount, digits):
    """Three nodes, over 3/200 times 1/10, make 2,000 steps."""
    rows = [
        [(0, {1: Fraction(3, 200), 2: Fraction(1, 2)})],
        [(0, {0: Fraction(1, 2)}), (0, {2: Fraction(1, 10)})],
        [(0, {})],
    ]
    assert high_precision._digits_of_expected_steps(rows, Fraction(discount)) == digits
