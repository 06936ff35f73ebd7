"""True bounds, and a policy, from an MDP whose listing was stopped by a limit.

Every e-state (state of the product MDP) starts at the least and at the most that the rewards could
still pay, whatever the dynamics. Those are bounds on the optimal value, and a Bellman backup of a
bound is again a bound. So a few sweeps over the part that is listed tighten them, and may be
stopped at any moment.

*Listed* means explicit-state: enumerated in arrays. *Control knowledge* is a problem's hard
temporal constraints.
"""

import math
import time

import numpy as np

from nmrdp.model import LimitError
from nmrdp.native import Floats, Ints
from nmrdp.solvers.heuristics import crude_range
from nmrdp.solvers.listed.bellman import NO_CHOICE, Bellman, sweep_in_place
from nmrdp.solvers.listed.table_policy import TablePolicy
from nmrdp.solvers.result import Result, TaskWithPrecision, no_policy
from nmrdp.translators.array_mdp import LEAF
from nmrdp.translators.expansion import Expansion
from nmrdp.translators.normal_form import Criterion

# A limit has already been reached, so each bound gets only this much more work.
_MOST_SWEEPS = 200
_MOST_SECONDS = 0.5


def bounds_from_partial_expansion(
    mdp: Expansion,
    request: TaskWithPrecision,
    reason: str,
    *,
    iterations: int = 0,
    known_upper: Floats | None = None,
) -> Result:
    """Returns a result that is marked as stopped for this reason.

    `known_upper` has upper bounds that a search has found for the first e-states. Raises
    `LimitError` for an undiscounted total or cost, which has no crude bounds to start from.
    """
    criterion = request.form.criterion
    if criterion is Criterion.TOTAL:
        raise LimitError(reason)
    if mdp.monitor.control:
        reason += ", before a policy was shown to obey the control knowledge"
    if mdp.starts.mean(mdp.reward.values) == -math.inf:
        raise no_policy()
    choices = np.full(len(mdp), NO_CHOICE, np.int32)
    if criterion is not Criterion.GOAL:
        lower, upper = _reward_bounds(mdp, request, known_upper, choices)
    elif request.form.is_probability:
        lower = 0.0
        upper = 1.0
    else:
        raise LimitError(reason)
    policy = TablePolicy(mdp, choices, None, horizon=request.task.horizon, improvises=True)
    return Result(lower, upper, policy, iterations, len(mdp), reason)


def _reward_bounds(
    mdp: Expansion, request: TaskWithPrecision, known_upper: Floats | None, choices: Ints
) -> tuple[float, float]:
    """Returns bounds at the start. Without a horizon it also fills in greedy `choices`."""
    lower, upper = _crude_bounds(mdp, request)
    error = 0.0
    if request.task.horizon is None:
        if known_upper is not None:
            upper[: len(known_upper)] = np.minimum(upper[: len(known_upper)], known_upper)
        bellman = Bellman(mdp, request.discount)
        finite = np.concatenate([lower[lower > -math.inf], upper[upper > -math.inf]])
        # Each sweep adds one backup's rounding and discounts the earlier ones: a geometric series.
        error = bellman.error(2 * float(np.abs(finite).max())) / (1 - request.discount)
        _sweep_briefly(bellman, upper, choices)
        # With control knowledge, a backup might count on an unexpanded e-state that is doomed.
        if not mdp.monitor.control:
            _sweep_briefly(bellman, lower, choices)
    start_upper = mdp.starts.bound(upper, 1) + error
    if start_upper == -math.inf:
        raise no_policy()
    return mdp.starts.bound(lower, -1) - error, start_upper


def _crude_bounds(mdp: Expansion, request: TaskWithPrecision) -> tuple[Floats, Floats]:
    """Returns each e-state's own reward, plus the least and the most that could follow it."""
    reward = mdp.reward.values
    least, most = crude_range(mdp.monitor, mdp.space.action_reward_bounds, request)
    is_leaf = mdp.target_start.values == LEAF
    return np.where(is_leaf, reward, reward + least), np.where(is_leaf, reward, reward + most)


def _sweep_briefly(bellman: Bellman, values: Floats, choices: Ints) -> None:
    order = bellman.backwards()
    deadline = time.perf_counter() + _MOST_SECONDS
    for _ in range(_MOST_SWEEPS):
        change = sweep_in_place(bellman.graph, order, values, choices, bellman.discount)
        if change == 0 or time.perf_counter() > deadline:
            return
