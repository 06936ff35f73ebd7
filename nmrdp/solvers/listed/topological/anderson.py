"""Anderson acceleration (Anderson, 1965) of value iteration on one component.

Where values diffuse, as in a long random walk, each sweep changes them a little and in nearly the
same direction as the last. Anderson's method keeps the last few results with their changes, and
goes on from the affine combination of results whose changes cancel best.

It need not converge. That is harmless, since it improves only the estimate, and the bounds that
are guessed from an estimate are verified afterwards.

The *estimate* is a guess at the value of each of the component's nodes (states, or collapsed end
components). The constants below are heuristics, and no bound rests on them.
"""

import math

import numpy as np

from nmrdp.native import Floats
from nmrdp.solvers.listed.topological.backups import ESTIMATE
from nmrdp.solvers.listed.topological.component import NODES, TINY, Component, WholeMdp
from nmrdp.solvers.listed.topological.gauss_seidel import Sweeper

_SWEEPS_A_STEP = 4  # between two extrapolations
_HISTORY = 8  # how many results are combined
_PATIENCE = 25  # it gives up unless the change halves within this many steps
_MOST_STEPS = 300  # and in any case after this many
_REGULARISATION = 1e-10  # keeps the system solvable when changes are nearly parallel

# Products are taken with `einsum` rather than BLAS, whose idle threads would starve other work.


def extrapolate(whole: WholeMdp, component: Component, sweeper: Sweeper, threshold: float) -> bool:
    """Improves the estimate, and returns whether its change a sweep fell to the threshold."""
    values = component.estimate[: component.sizes[NODES]]
    results, changes = np.zeros((2, _HISTORY, len(values)))  # ring buffers
    gram = np.zeros((_HISTORY, _HISTORY))  # the inner products of the changes
    least_squares = [math.inf]  # after each step: the least squared length of a change so far
    for step in range(_MOST_STEPS):
        newest = step % _HISTORY
        kept = min(step + 1, _HISTORY)
        change = changes[newest]
        change[:] = values
        # The sweeper finishes the sweep during which its work runs out.
        sweeper.run(ESTIMATE, 0.0, (_SWEEPS_A_STEP - 0.5) * sweeper.work_a_sweep)
        np.subtract(values, change, out=change)
        products = np.einsum("ij,j->i", changes[:kept], change)
        gram[newest, :kept] = products
        gram[:kept, newest] = products
        sizes = np.abs(values) + TINY if whole.is_relative else 1
        if (np.abs(change) <= _SWEEPS_A_STEP * threshold * sizes).all():
            return True
        square = gram[newest, newest]
        least_squares.append(min(square, least_squares[-1]))
        recent = least_squares[-_PATIENCE:]
        # These are squared lengths, so a quarter means that the change has halved.
        if not 0 < square < math.inf or recent[-1] > recent[0] / 4:
            return False
        results[newest] = values
        np.einsum("i,ij->j", _best_weights(gram[:kept, :kept]), results[:kept], out=values)
        values.clip(*component.value_range, out=values)
    return False


def cosine(first: Floats, second: Floats) -> float:
    """Returns the cosine of the angle between two vectors, or 0 if either is zero."""

    def dot(left: Floats, right: Floats) -> float:
        return float(np.einsum("i,i", left, right))

    lengths = math.sqrt(dot(first, first)) * math.sqrt(dot(second, second))
    return dot(first, second) / lengths if lengths else 0.0


def _best_weights(gram: Floats) -> Floats:
    """Returns the weights, summing to 1, of the shortest combination of the changes.

    They are proportional to gram⁻¹ · 1. The changes are scaled to length 1 for that solve.
    """
    lengths = np.sqrt(gram.diagonal())
    cosines = gram / np.outer(lengths, lengths) + _REGULARISATION * np.eye(len(lengths))
    weights = np.linalg.solve(cosines, 1 / lengths) / lengths
    normalised: Floats = weights / weights.sum()
    return normalised
