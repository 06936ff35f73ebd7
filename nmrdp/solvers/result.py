"""What a solver is asked, and what it hands back to the API."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nmrdp.model import InputError, NoPolicyError, Policy, Task
from nmrdp.translators.normal_form import NormalForm, normal_form


@dataclass(frozen=True)
class TaskWithPrecision:
    """A request to a solver: the task, and how narrow the bounds on its value must be."""

    task: Task
    epsilon: float
    relative: bool = False  # whether epsilon is a share of the value
    all_states: bool = False  # whether every root must be solved that precisely
    may_be_infinite: bool = False  # whether an infinite total is an answer, rather than an error

    @functools.cached_property
    def form(self) -> NormalForm:
        """The task as the maximisation of an expected total."""
        return normal_form(self.task)

    @functools.cached_property
    def discount(self) -> float:
        """The task's discount, rounded for the solvers' arithmetic."""
        return float(self.task.discount)

    def is_precise_enough(self, lower: Any, upper: Any) -> bool:
        """Whether two numbers, or two arrays throughout, are as close as is wanted."""
        with np.errstate(invalid="ignore"):
            size = np.minimum(np.abs(lower), np.abs(upper)) if self.relative else 1
            gap = np.subtract(upper, lower)
            return bool(np.all((lower == upper) | ((gap <= self.epsilon * size) & (gap < np.inf))))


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
