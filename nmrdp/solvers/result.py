"""What a solver is asked, and what it hands back to the API."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from fractions import Fraction
from typing import Any

import numpy as np

from nmrdp.model import InputError, NoPolicyError, Policy, exact, objectives


class Criterion(Enum):
    """The kinds of objective that need different algorithms."""

    DISCOUNTED = "the reward with a discount below 1 and no horizon"
    HORIZON = "the reward with a horizon"
    TOTAL = "the reward at discount 1 with no horizon"
    GOAL = "an objective about a goal"


@dataclass(frozen=True)
class Objective:
    """What `name` asks of stages 0 to `horizon` - 1, or of all stages, and how precisely."""

    discount: float
    epsilon: float
    horizon: int | None = None
    name: str = objectives.REWARD
    relative: bool = False
    all_states: bool = False  # whether every root must be solved that precisely
    given_discount: Fraction | None = None
    may_be_infinite: bool = False  # whether an infinite total is an answer, rather than an error

    @property
    def exact_discount(self) -> Fraction:
        return exact(self.discount) if self.given_discount is None else self.given_discount

    @property
    def sign(self) -> int:
        return objectives.sign_of(self.name)

    @property
    def counts_rewards(self) -> bool:
        return objectives.counts_rewards(self.name)

    @property
    def is_probability(self) -> bool:
        return objectives.is_probability(self.name)

    def is_narrow(self, lower: Any, upper: Any) -> bool:
        """Of two numbers, or of two arrays throughout."""
        with np.errstate(invalid="ignore"):
            size = np.minimum(np.abs(lower), np.abs(upper)) if self.relative else 1
            gap = np.subtract(upper, lower)
            return bool(np.all((lower == upper) | ((gap <= self.epsilon * size) & (gap < np.inf))))

    @property
    def criterion(self) -> Criterion:
        if self.name != objectives.REWARD:
            return Criterion.GOAL
        if self.horizon is not None:
            return Criterion.HORIZON
        return Criterion.DISCOUNTED if self.discount < 1 else Criterion.TOTAL


@dataclass(frozen=True)
class Result:
    """`lower <= V*(start) <= upper`. If `stopped` is None, the gap is at most epsilon and the
    policy's own value lies between the two."""

    lower: float
    upper: float
    policy: Policy
    iterations: int
    e_states: int
    stopped: str | None = None
    counts: Mapping[str, int] = field(default_factory=dict)
    all_bounds: tuple[Any, Any] | None = None  # by root, with `all_states`


class PayingCycleError(InputError):
    """At discount 1, a policy can be paid for ever."""


def no_policy() -> NoPolicyError:
    return NoPolicyError(
        "no policy obeys the control knowledge: from the start, each risks violating it"
    )
