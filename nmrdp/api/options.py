"""The defaults and the checks of the options that several public functions share.

An *e-state* is a state of the product MDP: a state with a memory of the history.
"""

import math
from fractions import Fraction

from nmrdp.model import InputError, Number, Problem, Task, task_of
from nmrdp.runtime.budget import Budget

# The gap between the bounds at which a solver stops.
DEFAULT_EPSILON = 1e-6
# The most e-states that are listed, and the most nodes in decision diagrams.
DEFAULT_MAX_E_STATES = 5_000_000
DEFAULT_MAX_NODES = 1 << 24

# The greatest discount below 1 that is accepted. The bounds divide by 1 minus the discount, and
# nearer to 1 a float holds too few digits of that difference.
_GREATEST_DISCOUNT_BELOW_ONE = 1 - Fraction(1, 10**12)
_BYTES_IN_A_GIGABYTE = 2**30


def solvable(task: Task) -> Task:
    """Returns the task, or raises an `InputError` if floats cannot tell its discount from 1."""
    if _GREATEST_DISCOUNT_BELOW_ONE < task.discount < 1:
        raise InputError("the discount is too close to 1 for floating point; use 1 itself")
    return task


def solvable_task(
    problem: Problem, discount: Number | None = None, horizon: int | None = None
) -> Task:
    """Returns the problem's task with the caller's discount and horizon, if it is `solvable`."""
    return solvable(task_of(problem, discount, horizon))


def check_positive(**options: float | None) -> None:
    """Raises an `InputError` unless each option is None, or is positive and finite."""
    for name, value in options.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} must be a positive number, found {value}")


def make_budget(
    time_limit: float | None, max_e_states: int | None, max_memory: float | None, progress: bool
) -> Budget:
    """Returns the budget for a user's limits. Time is in seconds, and memory in gigabytes."""
    check_positive(time_limit=time_limit, max_e_states=max_e_states, max_memory=max_memory)
    max_bytes = None if max_memory is None else int(max_memory * _BYTES_IN_A_GIGABYTE)
    return Budget(
        time_limit=time_limit, max_e_states=max_e_states, max_memory=max_bytes, progress=progress
    )
