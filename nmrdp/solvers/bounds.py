"""The arithmetic of true bounds, shared by every solver. proofs/ checks these functions."""

import math
from dataclasses import dataclass
from typing import Any, TypeVar

from nmrdp.model.numbers import ROUNDING
from nmrdp.solvers.result import TaskWithPrecision, no_policy

PRECISION_REACHED = "floating point cannot reach this epsilon"

# Where epsilon allows, bounds leave this much room, so that a checker in floats can confirm them.
_CHECKERS_ROUNDING = 32

_Real = TypeVar("_Real", bound=Any)  # floats here, and z3's reals in the proofs


def bracket(
    backed_up: _Real, least_residual: _Real, greatest_residual: _Real, discount: _Real, error: _Real
) -> tuple[_Real, _Real]:
    """MacQueen's bounds on V*(s), from TV(s) and the range of TV - V, each right to `error`.

    The policy that is greedy for V is worth at least the lower one.
    """
    lower = backed_up + (discount * least_residual - error) / (1 - discount)
    upper = backed_up + (discount * greatest_residual + error) / (1 - discount)
    return lower, upper


def backup_error(operations: int, magnitude: float) -> float:
    """The most that one backup is off, in rounding its inputs, its sum and its residual."""
    return (operations + 8) * ROUNDING * magnitude


def extrapolation_error(least_residual: float, greatest_residual: float, discount: float) -> float:
    """What to add to the `error` of `bracket`, for its own five operations and the rounded β.

    Rounding β moves r·β / (1 - β) by less than ROUNDING·|r| / (1 - β)². A backup's error does not
    cover that while the values are still far smaller than r / (1 - β).
    """
    residual = max(0, greatest_residual, -least_residual)
    return ROUNDING * residual * (5 + 1 / (1 - discount))


def is_noise(residual_span: float, error: float) -> bool:
    """Whether more iterations can no longer narrow the bounds."""
    return residual_span <= error / 2


def most_useful_iterations(discount: float) -> int:
    """Far more than it takes to contract any error to below rounding."""
    return 1000 + math.ceil(400 / (1 - discount))


def discounted_stages(discount: float, stages: int | None) -> float:
    """At least 1 + β + ... + β^(stages - 1), however β was rounded."""
    margin = 1 - discount - 4 * ROUNDING
    return min(1 / margin if margin > 0 else math.inf, math.inf if stages is None else stages)


@dataclass(frozen=True)
class SweepBounds:
    """What one sweep over every e-state proves about the start."""

    lower: float
    upper: float
    is_final: bool
    stopped: str | None

    @staticmethod
    def of(
        value: float, least: float, greatest: float, error: float, request: TaskWithPrecision
    ) -> "SweepBounds":
        """From TV at the start, and the range of the residuals. A terminal e-state's residual is
        0, which stands for the worthless sink that follows it."""
        error += extrapolation_error(least, greatest, request.discount)
        for allowance in (_CHECKERS_ROUNDING * error, error):
            lower, upper = bracket(value, least, greatest, request.discount, allowance)
            if upper - lower <= request.epsilon:
                return SweepBounds(lower, upper, True, None)
        return SweepBounds(lower, upper, is_noise(greatest - least, error), PRECISION_REACHED)


def horizon_bounds(
    value: float, error: float, request: TaskWithPrecision
) -> tuple[float, float, str | None]:
    """Bounds around a value of which each stage's backup was right to `error`."""
    if value == -math.inf:
        raise no_policy()
    error *= discounted_stages(request.discount, request.task.horizon)
    return (
        value - error,
        value + error,
        PRECISION_REACHED if 2 * error > request.epsilon else None,
    )
