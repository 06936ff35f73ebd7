"""Checks the options that several functions share."""

import math
from fractions import Fraction

from nmrdp.model import InputError, Number, Problem, Task, task_of
from nmrdp.runtime.budget import Budget

DEFAULT_EPSILON = 1e-6
DEFAULT_MAX_E_STATES = 5_000_000
DEFAULT_MAX_NODES = 1 << 24
_NEAREST_TO_ONE = 1 - Fraction(1, 10**12)


def solvable(task: Task) -> Task:
    """The task, if floating point can tell its discount from 1."""
    if _NEAREST_TO_ONE < task.discount < 1:
        raise InputError("the discount is too close to 1 for floating point; use 1 itself")
    return task


def solvable_task(
    problem: Problem, discount: Number | None = None, horizon: int | None = None
) -> Task:
    """The problem's task with the caller's discount and horizon, if it is `solvable`."""
    return solvable(task_of(problem, discount, horizon))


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
