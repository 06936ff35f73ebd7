"""BiCGSTAB (van der Vorst, 1992), with a Gauss-Seidel sweep as its preconditioner.

It solves x = b + W·x for a sparse matrix W, which is how a policy is evaluated. Let G(x, b) be the
result of one Gauss-Seidel sweep from x. The solution is the fixed point of G, so the method runs on
the equivalent system x - G(x, 0) = G(0, b). If each unknown comes after those that it depends on, a
sweep alone is exact, and Krylov steps are needed only for the cycles.

The answer is the best iterate that was found, with no guarantee: every caller derives its bounds
from Bellman backups afterwards. scipy's solver would do as well, but takes longer to import than
most problems take to solve.
"""

import math
from typing import NamedTuple

import numpy as np

from nmrdp.model.numbers import ROUNDING
from nmrdp.native import Floats, Ints, kernel
from nmrdp.runtime.budget import Budget

_MOST_KRYLOV_STEPS = 200  # it then returns its best, and the caller's next round goes on from that


class LinearSystem(NamedTuple):
    """The matrix W in CSR form.

    Row i has the nonzeros from `row_start[i]` up to `row_start[i + 1]`. Each has a `column`, and
    its value in `weight`.
    """

    row_start: Ints
    column: Ints
    weight: Floats


def solve_linear_system(
    system: LinearSystem, constant: Floats, guess: Floats, tolerance: float, budget: Budget
) -> Floats:
    """Returns an approximate solution of x = constant + W·x, starting from the guess.

    It stops once a sweep would change no element by more than the tolerance, or than rounding.
    """
    no_constant = constant[:0]

    def swept(vector: Floats, added: Floats) -> Floats:
        result = vector.copy()
        _gauss_seidel(system, added, result)
        return result

    def operator(vector: Floats) -> Floats:
        return vector - swept(vector, no_constant)

    x = swept(guess, constant)
    residual = swept(x, constant) - x
    best = x + residual
    best_norm = _maximum_norm(residual)
    # A residual of a few roundings is noise. The 4 is a heuristic, as is the 0.1 below.
    tolerance = max(tolerance, 4 * ROUNDING * _maximum_norm(x))
    # The usual shadow residual is the residual itself, but on a cycle that breaks the method down.
    shadow = residual + best_norm * 0.1
    direction = residual
    rho = _dot(shadow, residual)
    with np.errstate(all="ignore"):  # a breakdown shows as NaN, which is never best
        for _ in range(_MOST_KRYLOV_STEPS):
            if best_norm <= tolerance or budget.stop_reason():
                break
            # The paper's p, v, s and t are direction, image, half and half_image.
            image = operator(direction)
            alpha = rho / _dot(shadow, image)
            half = residual - alpha * image
            half_image = operator(half)
            # If `half_image` is 0, the half step has solved the system, and omega is 0.
            omega = _dot(half_image, half) / (_dot(half_image, half_image) or 1.0)
            x = x + alpha * direction + omega * half
            residual = half - omega * half_image
            norm = _maximum_norm(residual)
            if not norm < math.inf:
                break
            if norm < best_norm:
                best = x
                best_norm = norm
            old_rho = rho
            rho = _dot(shadow, residual)
            beta = (rho / old_rho) * (alpha / omega)
            direction = residual + beta * (direction - omega * image)
    return swept(best, constant)


def _dot(first: Floats, second: Floats) -> np.float64:
    """Returns the inner product, without BLAS, whose idle threads would starve other work."""
    return np.float64(np.einsum("i,i", first, second))


def _maximum_norm(vector: Floats) -> float:
    return float(max(vector.max(initial=0), -vector.min(initial=0)))


@kernel
def _gauss_seidel(system: LinearSystem, constant: Floats, x: Floats) -> None:
    """Runs one Gauss-Seidel sweep on x. An empty `constant` stands for zeros."""
    for row in range(len(x)):
        total = constant[row] if len(constant) else 0.0
        for entry in range(system.row_start[row], system.row_start[row + 1]):
            total += system.weight[entry] * x[system.column[entry]]
        x[row] = total
