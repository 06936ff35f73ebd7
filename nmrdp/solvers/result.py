"""What a solver is asked, and what it hands back to the API."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from nmrdp.model import NoPolicyError, Policy


class Criterion(Enum):
    """The kinds of objective that need different algorithms."""

    DISCOUNTED = "a discount below 1 and no horizon"
    HORIZON = "a horizon"
    TOTAL = "discount 1 and no horizon"


@dataclass(frozen=True)
class Objective:
    """The discounted return of stages 0 to `horizon` - 1, or of all stages."""

    discount: float
    epsilon: float
    horizon: int | None = None

    @property
    def criterion(self) -> Criterion:
        if self.horizon is not None:
            return Criterion.HORIZON
        return Criterion.DISCOUNTED if self.discount < 1 else Criterion.TOTAL


@dataclass(frozen=True)
class Result:
    """`lower <= V*(start) <= upper`. If `stopped` is None, the gap is at most epsilon and the
    policy is worth at least `lower`."""

    lower: float
    upper: float
    policy: Policy
    iterations: int
    e_states: int
    stopped: str | None = None
    counts: Mapping[str, int] = field(default_factory=dict)


def no_policy() -> NoPolicyError:
    return NoPolicyError(
        "no policy obeys the control knowledge: from the start, each risks violating it"
    )
