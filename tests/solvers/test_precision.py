"""A relative precision: when a solver is run again, and whether it holds next to discount 1."""

from fractions import Fraction

import pytest

import nmrdp
from nmrdp.model import Direction, Measure, Task
from nmrdp.solvers.auto import Choice
from nmrdp.solvers.bounds import PRECISION_REACHED
from nmrdp.solvers.precision import solve_to_precision
from nmrdp.solvers.result import Result, TaskWithPrecision
from tests.support import approaches

# After the first stage, p holds with probability 1/2 at each stage, independently.
COIN = "action toss p (0.5) endaction\n[heads, 6]? p\n"


@pytest.mark.parametrize("digits", [8, 9, 12])
def test_every_solver_encloses_the_exact_value(digits):
    """Rounding such a discount changes 1 / (1 - discount) in its fifth to ninth digit."""
    problem = nmrdp.parse(COIN)
    discount = 1 - Fraction(1, 10**digits)
    value = 3 * discount / (1 - discount)
    for solver, method in {solver: method for method, solver in approaches(problem)}.items():
        solution = nmrdp.solve(
            problem, method=method, solver=solver, discount=discount, relative=True, time_limit=0.2
        )
        assert solution.lower <= value <= solution.upper, solver


@pytest.mark.parametrize("digits", [8, 9, 12])
def test_the_topological_solver_gets_nine_digits(digits):
    discount = 1 - Fraction(1, 10**digits)
    solution = nmrdp.solve(
        nmrdp.parse(COIN), solver="topological", discount=discount, relative=True, epsilon=1e-9
    )
    assert solution.converged
    assert solution.lower <= 3 * discount / (1 - discount) <= solution.upper


def solve_with_exact_width(value, stopped=None):
    """Asks for 1% of the value, from a solver whose bounds are always half its epsilon apart.

    Returns the result, and the epsilon of each run.
    """
    epsilons = []

    def attempt(request):
        epsilons.append(request.epsilon)
        radius = request.epsilon / 4
        return Choice("", "", "", Result(value - radius, value + radius, None, 1, 1, stopped))

    task = Task(Direction.MAX, Measure.REWARD, discount=Fraction(1, 2))
    choice = solve_to_precision(attempt, TaskWithPrecision(task, 0.01, relative=True))
    return choice.result, epsilons


def test_a_large_value_needs_one_run():
    result, epsilons = solve_with_exact_width(5)
    assert result.stopped is None
    assert epsilons == [0.01]


@pytest.mark.parametrize("value", [0.1, -0.1])
def test_a_small_value_is_solved_again_to_a_share_of_its_size(value):
    result, epsilons = solve_with_exact_width(value)
    assert result.stopped is None
    assert epsilons == pytest.approx([0.01, 0.01 * 0.0975 / 2])
    assert result.gap <= 0.01 * 0.1


def test_an_inexact_zero_is_tightened_a_few_times_and_never_called_precise():
    result, epsilons = solve_with_exact_width(0)
    assert result.stopped == PRECISION_REACHED
    assert 1 < len(epsilons) < 10
    assert result.gap < 1e-12


def test_a_run_that_hit_a_limit_is_not_repeated():
    result, epsilons = solve_with_exact_width(0.1, stopped="time limit")
    assert result.stopped == "time limit"
    assert epsilons == [0.01]
