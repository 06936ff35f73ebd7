"""Makes a solver's `Result` from a lower and an upper bound on every e-state.

Solvers work on a task's normal form, in which more is better. This module gives the bounds the
task's own sign again, and averages them over the start states, rounding outwards.

An *e-state* is a state of the product MDP: a state with a memory of the history. In a task's
*normal form*, costs and minimised values are negated, so that every task is maximised.
"""

from collections.abc import Mapping

import numpy as np

from nmrdp.native import Floats, Ints, Longs
from nmrdp.solvers.bounds import PRECISION_REACHED
from nmrdp.solvers.listed.stage_tables import StageTables
from nmrdp.solvers.listed.table_policy import TablePolicy
from nmrdp.solvers.result import Result, TaskWithPrecision
from nmrdp.translators.array_mdp import ArrayMdp


def result_from_bounds(
    mdp: ArrayMdp,
    request: TaskWithPrecision,
    lower: Floats,
    upper: Floats,
    choices: Ints | StageTables,
    iterations: int,
    counts: Mapping[str, int],
    later_values: Floats | None = None,
    ignored: Longs | None = None,
) -> Result:
    """Returns the result at the start. The arrays `lower` and `upper` are changed, and kept in it.

    `later_values` are the values at stage 1 of a task with a horizon. `ignored` are the e-states
    that the solver set aside, about which nothing is claimed.
    """
    if request.task.sign < 0:
        # Unlike negation, subtracting from 0 makes no -0.
        lower, upper = np.subtract(0.0, upper, out=upper), np.subtract(0.0, lower, out=lower)
    if request.form.is_probability:
        for bounds in (lower, upper):
            np.clip(bounds, 0, 1, out=bounds, where=np.isfinite(bounds))
    starts = mdp.starts
    # The second argument is the direction in which the average is rounded.
    start_lower = starts.bound(lower, -1)
    start_upper = starts.bound(upper, 1)
    all_bounds = (lower[starts.e_states], upper[starts.e_states]) if request.all_states else None
    is_precise = request.is_precise_enough(*(all_bounds or (start_lower, start_upper)))
    if request.form.is_probability:  # the average was rounded outwards
        start_lower = max(start_lower, 0.0)
        start_upper = min(start_upper, 1.0)
    values = lower + upper
    values /= 2
    # The solver gave these e-states a placeholder value, which is no bound.
    if ignored is not None:
        lower[ignored] = -np.inf
        upper[ignored] = np.inf
    policy = TablePolicy(
        mdp,
        choices,
        values,
        horizon=request.task.horizon,
        improvises=mdp.improvises,
        starts_anywhere=request.task.horizon is None,
        bounds=(lower, upper),
        has_true_bounds=True,
        later_values=None if later_values is None else request.task.sign * later_values,
    )
    stopped = None if is_precise else PRECISION_REACHED
    return Result(
        start_lower, start_upper, policy, iterations, len(mdp), stopped, counts, all_bounds
    )
