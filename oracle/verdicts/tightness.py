"""Says how tight a certificate's bounds must be in order to prove what a solution claims."""

import math
from fractions import Fraction

import numpy as np

from nmrdp.model import Problem, Solution
from nmrdp.model.certificate import Array

from ..checker.claims import Precision
from ..checker.product import Product
from ..checker.proof import NodeBounds
from .proving import Aim, Prover

# Above this, a probability is bounded through its distance from 1, which floats hold better.
_NEARLY_SURE = 1 - 1e-15


def aim_of(prover: Prover, problem: Problem, answer: Solution) -> Aim:
    """Returns the aim that the bounds at the start lie within those that the answer claims."""
    claimed = [float(answer.lower), float(answer.upper)]
    if problem.query is not None:
        claimed = [problem.query.value_of(each) for each in claimed]
    low, high = sorted(prover.task.sign * each for each in claimed)

    bound_types: set[type] = {type(answer.lower), type(answer.upper)}

    def at_the_start(product: Product, values: Array) -> float:
        if len(product.starts) == 1:
            return float(values[product.starts[0]])
        chances = prover.reference.starts
        weights = [float(chances.get(product.state_at(n), 0)) for n in product.starts.tolist()]
        with np.errstate(all="ignore"):
            return float(values[product.starts] @ weights)

    return Aim(
        is_high_enough=lambda product, lower: at_the_start(product, lower) >= low,
        is_low_enough=lambda product, upper: at_the_start(product, upper) <= high,
        is_nearly_sure=min(abs(low), abs(high)) > _NEARLY_SURE,
        is_a_fraction=Fraction in bound_types,
    )


def is_within_epsilon_everywhere(bounds: NodeBounds, precision: Precision) -> bool:
    """Returns whether the two bounds are within epsilon at every node that a run reaches."""
    has_gap = bounds.form.product.is_reached & (bounds.lower != bounds.upper)
    lower = bounds.lower[has_gap]
    upper = bounds.upper[has_gap]
    size = np.minimum(np.abs(lower), np.abs(upper)) if precision.relative else 1
    with np.errstate(all="ignore"):
        gap = upper - lower
        return bool(((gap <= precision.epsilon * size) & (gap < math.inf)).all())
