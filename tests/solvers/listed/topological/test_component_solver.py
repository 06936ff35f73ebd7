"""Walks long enough for each way of solving a component, against their closed forms.

A mistake in a way that only estimates is mended by the next way, at a price. So these tests also
say which way must suffice.
"""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import nmrdp
from nmrdp import MDP, EState


def walk(length, up, **options):
    """A gambler's walk between 0 and `length`, from the middle. A second action gives up."""
    ups = np.full(length, up)
    downs = np.full(length, 1 - up)
    playing = sparse.diags_array([downs, ups], offsets=[-1, 1]).tolil()
    playing[[0, length]] = 0
    playing[[0, length], [0, length]] = 1
    quitting = sparse.lil_array(playing.shape)
    quitting[:, 0] = 1
    return nmrdp.from_arrays(
        [playing.tocsr(), quitting.tocsr()],
        {"won": [length], "over": [0, length]},
        initial=length // 2,
        terminal=[0, length],
        **options,
    )


def assert_encloses(solution, exact):
    assert solution.converged
    assert solution.lower <= exact * (1 + 1e-12)
    assert solution.upper >= exact * (1 - 1e-12)
    assert solution.upper - solution.lower <= 1e-6 * max(exact, not solution.relative)


@pytest.mark.parametrize("length", [10, 100, 4000, 12_000])
def test_a_fair_walk_needs_no_long_decimals(length):
    """It wins half the time, and lasts (length / 2)² steps."""
    problem = walk(length, 0.5)
    for goal, objective, exact in [
        ("won", "max-probability", 0.5),
        ("over", "max-steps", (length / 2) ** 2),
    ]:
        solution = nmrdp.solve(problem, goal=goal, objective=objective, solver="topological")
        assert_encloses(solution, exact)
        assert solution.counts["components"] == 1
        assert "wide_solves" not in solution.counts
        assert solution.counts.get("policy_iterations", 0) <= 3


@pytest.mark.parametrize("length", [20, 400])
def test_a_tiny_chance_is_found_to_a_relative_epsilon(length):
    solution = nmrdp.solve(walk(length, 0.25), goal="won", solver="topological")
    assert_encloses(solution, 1 / (3 ** (length // 2) + 1))
    assert "wide_solves" not in solution.counts


def test_sweeps_start_at_the_exits_and_carry_a_value_far():
    """The walk drifts to its goal, a step forward for every two steps made."""
    solution = nmrdp.solve(walk(20_000, 0.75), goal="over", objective="max-steps")
    assert_encloses(solution, 20_000)
    assert "wide_solves" not in solution.counts


@pytest.mark.parametrize("solver", ["topological", "vi", "pi"])
@pytest.mark.parametrize("discount", [0.9, 0.999])
def test_a_well_mixed_mdp_against_a_linear_solve(solver, discount):
    source = np.random.default_rng(0)
    size = 3000
    targets = source.integers(size, size=(size, 8))
    rows = np.arange(size).repeat(8)
    moves = sparse.csr_array((np.full(8 * size, 1 / 8), (rows, targets.ravel())), (size, size))
    paid = source.integers(4, size=size) / 4
    # The second action moves alike and pays less.
    problem = nmrdp.from_arrays([moves, moves], action_rewards=np.column_stack([paid - 1, paid]))
    system = sparse.eye_array(size) - discount * moves
    exact, _ = sparse.linalg.gmres(system, paid, rtol=1e-12, restart=100)

    solution = nmrdp.solve(problem, discount=discount, solver=solver)
    assert solution.converged
    assert solution.value == pytest.approx(exact[0], abs=1e-6)
    assert solution.action == problem.dynamics.action_names[1]
    # Plain backups would need about 20 / (1 - discount) sweeps.
    assert solution.iterations < (5 if solver == "pi" else 300)
    assert "policy_iterations" not in solution.counts


@pytest.mark.parametrize("digits", [20, 120])
@pytest.mark.parametrize("objective", ["max-probability", "min-probability", "min-steps"])
def test_leaks_too_slow_for_floats(objective, digits):
    """A ring of three is left only from state 1: to the goal, or by a riskier way with a trap."""
    leak = Fraction(1, 10**digits)
    is_safe = objective == "min-steps"

    def state(name, meets_goal=False, **rows):
        rows = {action: tuple(row.items()) for action, row in rows.items()}
        return EState(frozenset(name), Fraction(0), rows, meets_goal=meets_goal)

    one = Fraction(1)
    states = [
        state("a", slow={2: one}, fast={1: one}),
        state(
            "b",
            slow={0: 1 - 2 * leak, 3: leak, 3 if is_safe else 4: (1 + is_safe) * leak},
            fast={0: 1 - 4 * leak, 3: 3 * leak, 4: leak},
        ),
        state("c", slow={1: one}),
        state("g", meets_goal=True),
        state("t"),
    ]
    mdp = MDP(tuple("abcgt"), ("slow", "fast"), states, has_goal=True)
    solution = nmrdp.solve(mdp, objective=objective)
    exact = {"max-probability": 0.75, "min-probability": 0.5, "min-steps": 10.0**digits}
    assert_encloses(solution, exact[objective])


def test_the_gaps_along_a_chain_of_components_stay_within_epsilon():
    """Each of 30 pairs of states takes 2 steps a round, and is left after 4 rounds on average."""
    transitions = np.zeros((1, 61, 61))
    for first in range(0, 60, 2):
        transitions[0, first, first + 1] = 1
        transitions[0, first + 1, [first, first + 2]] = 0.75, 0.25
    transitions[0, 60, 60] = 1
    problem = nmrdp.from_arrays(transitions, {"end": [60]}, goal="end", objective="min-steps")
    solution = nmrdp.solve(problem, solver="topological")
    assert_encloses(solution, 240)
    assert solution.counts["components"] == 30
    assert not {"policy_iterations", "wide_solves"} & set(solution.counts)


def test_a_self_loop_that_is_left_with_a_subnormal_probability():
    """State a waits almost for ever. State b then goes back, wins or loses."""
    rare = Fraction(1, 10**315)
    quarter = Fraction(1, 4)
    states = [
        EState(frozenset("a"), Fraction(0), {"go": ((0, 1 - rare), (1, rare))}),
        EState(frozenset("b"), Fraction(0), {"go": ((0, 2 * quarter), (2, quarter), (3, quarter))}),
        EState(frozenset("g"), Fraction(0), {}, meets_goal=True),
        EState(frozenset("t"), Fraction(0), {}),
    ]
    mdp = MDP(tuple("abgt"), ("go",), states, has_goal=True)
    assert_encloses(nmrdp.solve(mdp, objective="max-probability"), 0.5)
