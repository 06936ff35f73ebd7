"""A relative precision at discounts next to 1.

Rounding such a discount changes 1 / (1 - discount) in its fifth to ninth digit.
"""

from fractions import Fraction

import pytest

import nmrdp
from tests.support import approaches

# After the first stage, p holds with probability 1/2 at each stage, independently.
COIN = "action toss p (0.5) endaction\n[heads, 6]? p\n"


@pytest.mark.parametrize("digits", [8, 9, 12])
def test_every_solver_encloses_the_exact_value(digits):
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
