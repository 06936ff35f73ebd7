"""From bounds on every e-state, to the result at the start."""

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
    """The bounds are signed so that more is better. Their arrays are changed."""
    if request.task.sign < 0:
        lower, upper = np.subtract(0.0, upper, out=upper), np.subtract(0.0, lower, out=lower)
    for each in (lower, upper) if request.form.is_probability else ():
        np.clip(each, 0, 1, out=each, where=np.isfinite(each))
    starts = mdp.starts
    low = starts.bound(lower, -1)
    high = starts.bound(upper, 1)
    all_bounds = (lower[starts.e_states], upper[starts.e_states]) if request.all_states else None
    is_precise_enough = request.is_precise_enough(*(all_bounds or (low, high)))
    if request.form.is_probability:
        low = max(low, 0.0)
        high = min(high, 1.0)
    values = lower + upper
    values /= 2
    if ignored is not None:  # nothing is known of them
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
    stopped = None if is_precise_enough else PRECISION_REACHED
    return Result(low, high, policy, iterations, len(mdp), stopped, counts, all_bounds)
