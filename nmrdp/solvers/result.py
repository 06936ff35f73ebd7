"""What a solver is asked, and what it hands back to the API.

*Control knowledge* is a problem's hard temporal constraints.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from nmrdp.model import InputError, NoPolicyError, Policy, Task
from nmrdp.native import Floats
from nmrdp.translators.normal_form import NormalForm, normal_form


@dataclass(frozen=True)
class TaskWithPrecision:
    """A request to a solver: the task, and how close the bounds on its value must be."""

    task: Task
    epsilon: float  # the largest gap between the bounds that is accepted
    relative: bool = False  # whether epsilon is a share of the value
    all_states: bool = False  # whether a run from every state must be solved that precisely
    may_be_infinite: bool = False  # whether an infinite total is an answer, rather than an error

    @functools.cached_property
    def form(self) -> NormalForm:
        """The task as the maximisation of an expected total."""
        return normal_form(self.task)

    @functools.cached_property
    def discount(self) -> float:
        """The task's discount, rounded for the solvers' arithmetic."""
        return float(self.task.discount)

    def is_precise_enough(self, lower: float | Floats, upper: float | Floats) -> bool:
        """Returns whether two bounds, or two arrays of them throughout, are within epsilon.

        Equal bounds always are, even if they are infinite.
        """
        with np.errstate(invalid="ignore"):
            size = np.minimum(np.abs(lower), np.abs(upper)) if self.relative else 1
            gap = np.subtract(upper, lower)
            is_close = (gap <= self.epsilon * size) & (gap < np.inf)
            return bool(np.all((lower == upper) | is_close))


@dataclass(frozen=True)
class Result:
    """A solver's answer. The optimal value at the start always lies between `lower` and `upper`.

    If `stopped` is None, they are within epsilon, and the policy's own value lies between them too.
    """

    lower: float
    upper: float
    policy: Policy
    iterations: int
    e_states: int  # how many the solver worked on
    stopped: str | None = None  # why the bounds are not within epsilon
    counts: Mapping[str, int] = field(default_factory=dict)  # statistics, to be shown to the user
    all_bounds: tuple[Floats, Floats] | None = None  # with `all_states`: the bounds from each state

    @property
    def gap(self) -> float:
        """The distance between the two bounds."""
        return self.upper - self.lower


class PayingCycleError(InputError):
    """Raised at discount 1 if a policy can be paid for ever, so that the total has no bound."""


def no_policy() -> NoPolicyError:
    """Returns the error to raise if the control knowledge cannot be obeyed from the start."""
    return NoPolicyError(
        "no policy obeys the control knowledge: from the start, each risks violating it"
    )
