"""MacQueen's bounds (MacQueen, 1966) from Bellman residuals, with an allowance for rounding.

Let T be the Bellman operator with discount β < 1, and V any vector of values. T is monotone, and
T(V + c) = TV + βc for a constant c. So if the Bellman residual TV - V lies between m and M at every
e-state (state of the product MDP), the optimal values V* satisfy

    TV + βm / (1 - β)  <=  V*  <=  TV + βM / (1 - β).

That holds however V was found, so a solver needs only its last sweep to be right. The gap shrinks
with M - m, which often falls much faster than the residuals themselves.

proofs/stopping.py has z3 prove `bracket` and `SweepBounds.of`, by running them on symbolic reals.
"""

import math
from dataclasses import dataclass
from typing import Any, TypeVar

from nmrdp.model.numbers import ROUNDING
from nmrdp.solvers.result import TaskWithPrecision, no_policy

PRECISION_REACHED = "floating point cannot reach this epsilon"

# Where epsilon allows, bounds leave room for this many times our own rounding error, so that a
# checker that works in floats can confirm them.
_CHECKERS_ROUNDING = 32

_Real = TypeVar("_Real", bound=Any)  # floats here, and z3's reals in the proofs


def bracket(
    backed_up: _Real, least_residual: _Real, greatest_residual: _Real, discount: _Real, error: _Real
) -> tuple[_Real, _Real]:
    """Returns the bounds on V*(s), from TV(s) and the range of TV - V, each right to `error`.

    The policy that is greedy for V is worth at least the lower one.
    """
    lower = backed_up + (discount * least_residual - error) / (1 - discount)
    upper = backed_up + (discount * greatest_residual + error) / (1 - discount)
    return lower, upper


def backup_error(operations: int, magnitude: float) -> float:
    """Returns the most that a backup is off, if its sum takes this many roundings of this size.

    Eight more are allowed for its inputs and for taking the residual.
    """
    return (operations + 8) * ROUNDING * magnitude


def extrapolation_error(least_residual: float, greatest_residual: float, discount: float) -> float:
    """Returns what to add to the `error` of `bracket`, for its five operations and the rounded β.

    For a residual r, rounding β moves r·β / (1 - β) by less than ROUNDING·|r| / (1 - β)². A
    backup's error does not cover that while the values are still far smaller than r / (1 - β).
    """
    residual = max(0, greatest_residual, -least_residual)
    return ROUNDING * residual * (5 + 1 / (1 - discount))


def is_noise(residual_span: float, error: float) -> bool:
    """Returns whether the residuals differ only by rounding, so that more sweeps cannot help."""
    return residual_span <= error / 2


def most_useful_iterations(discount: float) -> int:
    """Returns far more sweeps than it takes to contract any error to below rounding."""
    return 1000 + math.ceil(400 / (1 - discount))


def discounted_stages(discount: float, stages: int | None) -> float:
    """Returns an upper bound on 1 + β + ... + β^(stages - 1), however β was rounded.

    None stands for infinitely many stages.
    """
    margin = 1 - discount - 4 * ROUNDING
    geometric_sum = 1 / margin if margin > 0 else math.inf
    return geometric_sum if stages is None else min(geometric_sum, stages)


@dataclass(frozen=True)
class SweepBounds:
    """What one sweep over every e-state proves about the optimal value at the start."""

    lower: float
    upper: float
    is_final: bool  # whether they are within epsilon, or as close as rounding lets them get
    stopped: str | None  # None if they are within epsilon

    @staticmethod
    def of(
        value: float, least: float, greatest: float, error: float, request: TaskWithPrecision
    ) -> "SweepBounds":
        """Returns the bounds from TV at the start, and the least and the greatest residual.

        If runs can end, that range must include 0. A terminal e-state's residual sees to that: it
        stands for the sink that follows, whose value is always 0.
        """
        error += extrapolation_error(least, greatest, request.discount)
        for allowance in (_CHECKERS_ROUNDING * error, error):
            lower, upper = bracket(value, least, greatest, request.discount, allowance)
            if upper - lower <= request.epsilon:
                return SweepBounds(lower, upper, is_final=True, stopped=None)
        is_final = is_noise(greatest - least, error)
        return SweepBounds(lower, upper, is_final, stopped=PRECISION_REACHED)


def horizon_bounds(
    value: float, error: float, request: TaskWithPrecision
) -> tuple[float, float, str | None]:
    """Returns bounds around a value from backward induction, and a reason if they miss epsilon.

    Each stage's backup must be right to `error`. Raises `NoPolicyError` for minus infinity.
    """
    if value == -math.inf:
        raise no_policy()
    error *= discounted_stages(request.discount, request.task.horizon)
    stopped = PRECISION_REACHED if 2 * error > request.epsilon else None
    return value - error, value + error, stopped
