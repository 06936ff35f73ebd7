"""Anderson's extrapolation of sweeps, for a component in which values diffuse. It only
estimates."""

import math

import numpy as np

from nmrdp.native import Floats
from nmrdp.solvers.listed.topological.backups import SETTLE
from nmrdp.solvers.listed.topological.component import NODES, TINY, Component, WholeMdp
from nmrdp.solvers.listed.topological.gauss_seidel import Sweeper

_SWEEPS_A_STEP = 4
_MEMORY = 8
_PATIENCE = 25  # steps in which the residual must halve
_MOST_STEPS = 300


def extrapolate(whole: WholeMdp, part: Component, sweeper: Sweeper, threshold: float) -> bool:
    """Whether the estimate came to change by less than the threshold a sweep. Each step starts
    from the mixture of the last few results whose changes cancel best."""
    values = part.estimate[: part.sizes[NODES]]
    results, changes = np.zeros((2, _MEMORY, len(values)))
    products = np.zeros((_MEMORY, _MEMORY))
    least = [math.inf]
    for step in range(_MOST_STEPS):
        slot = step % _MEMORY
        kept = min(step + 1, _MEMORY)
        change = changes[slot]
        change[:] = values
        sweeper.run(SETTLE, 0.0, (_SWEEPS_A_STEP - 0.5) * sweeper.size)
        np.subtract(values, change, out=change)
        products[slot, :kept] = products[:kept, slot] = np.einsum("ij,j->i", changes[:kept], change)
        sizes = np.abs(values) + TINY if whole.is_relative else 1
        if (np.abs(change) <= _SWEEPS_A_STEP * threshold * sizes).all():
            return True
        least.append(min(products[slot, slot], least[-1]))
        if not 0 < products[slot, slot] < math.inf or least[-1] > least[-_PATIENCE:][0] / 4:
            return False
        results[slot] = values
        np.einsum("i,ij->j", _mixture(products[:kept, :kept]), results[:kept], out=values)
        values.clip(*part.limits, out=values)
    return False


def cosine(first: Floats, second: Floats) -> float:
    pairs = (first, second), (first, first), (second, second)
    both, one, other = (float(np.einsum("i,i", *pair)) for pair in pairs)
    return both / (math.sqrt(one) * math.sqrt(other) or math.inf)


def _mixture(products: Floats) -> Floats:
    """The weights that sum to 1 and give the shortest combination."""
    lengths = np.sqrt(products.diagonal())
    angles = products / np.outer(lengths, lengths) + 1e-10 * np.eye(len(lengths))
    weights = np.linalg.solve(angles, 1 / lengths) / lengths
    mixture: Floats = weights / weights.sum()
    return mixture
