"""Checks the options that several functions share."""

import math
from fractions import Fraction

from nmrdp.model import DEFAULT_DISCOUNT, InputError, Number, Problem
from nmrdp.model.objectives import REWARD
from nmrdp.model.task import checked_discount, checked_horizon, objective_in_force
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.result import Objective

DEFAULT_EPSILON = 1e-6
DEFAULT_MAX_E_STATES = 5_000_000
DEFAULT_MAX_NODES = 1 << 24
_NEAREST_TO_ONE = 1 - Fraction(1, 10**12)


def discount_and_horizon(
    problem: Problem | None, discount: Number | None, horizon: int | None
) -> tuple[Fraction, int | None]:
    """The caller's, else the problem's, else the defaults."""
    if problem is not None:
        discount = problem.discount if discount is None else discount
        horizon = problem.horizon if horizon is None else horizon
    exact = DEFAULT_DISCOUNT if discount is None else checked_discount(discount)
    if _NEAREST_TO_ONE < exact < 1:
        raise InputError("the discount is too close to 1 for floating point; use 1 itself")
    return exact, None if horizon is None else checked_horizon(horizon)


def objective_of(
    problem: Problem | None,
    discount: Number | None,
    horizon: int | None,
    name: str | None = None,
    *,
    has_goal: bool = False,
) -> Objective:
    """Of a problem; or, with `name` and `has_goal`, of an MDP. Goal objectives are not discounted,
    whatever the problem's own discount, and their epsilon is relative."""
    name = objective_in_force(name, has_goal=has_goal) if problem is None else problem.aim
    if name != REWARD:
        if discount is not None and checked_discount(discount) != 1:
            raise InputError(f"the objective {name} is not discounted; drop the discount")
        discount = 1
    exact, horizon = discount_and_horizon(problem, discount, horizon)
    is_property = problem is not None and problem.query is not None
    return Objective(
        float(exact),
        DEFAULT_EPSILON,
        horizon,
        name,
        name != REWARD or is_property,
        given_discount=exact,
        may_be_infinite=is_property,
    )


def check_positive(**options: float | None) -> None:
    for name, value in options.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} must be a positive number, found {value}")


def make_budget(
    time_limit: float | None, max_e_states: int | None, max_memory: float | None, progress: bool
) -> Budget:
    """`max_memory` is in gigabytes."""
    check_positive(time_limit=time_limit, max_e_states=max_e_states, max_memory=max_memory)
    size = None if max_memory is None else int(max_memory * 2**30)
    return Budget(
        time_limit=time_limit, max_e_states=max_e_states, max_memory=size, progress=progress
    )
