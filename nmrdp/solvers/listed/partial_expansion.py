"""True bounds, and a policy, from an MDP whose expansion was stopped."""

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

_MOST_SWEEPS = 200
_MOST_SECONDS = 0.5


def cut_short(
    mdp: Expansion,
    request: TaskWithPrecision,
    reason: str,
    *,
    iterations: int = 0,
    known_upper: Floats | None = None,
) -> Result:
    """Backs up the best case, and the worst case, from the frontier for a moment."""
    if request.form.criterion is Criterion.TOTAL:
        raise LimitError(reason)
    has_control = bool(mdp.monitor.control)
    if has_control:
        reason += ", before a policy was shown to obey the control knowledge"
    first = mdp.starts.mean(mdp.reward.values)
    if first == -math.inf:
        raise no_policy()
    choices = np.full(len(mdp), NO_CHOICE, np.int32)
    if request.form.criterion is Criterion.GOAL:
        if not request.form.is_probability:
            raise LimitError(reason)
        policy = TablePolicy(mdp, choices, None, horizon=request.task.horizon, improvises=True)
        return Result(0.0, 1.0, policy, iterations, len(mdp), reason)
    low, high = _crude_bounds(mdp, request)
    error = 0.0
    if request.task.horizon is None:
        if known_upper is not None:
            high[: len(known_upper)] = np.minimum(high[: len(known_upper)], known_upper)
        bellman = Bellman(mdp, request.discount)
        magnitude = np.abs(np.concatenate([low[low > -math.inf], high[high > -math.inf]])).max()
        error = bellman.error(2 * float(magnitude)) / (1 - request.discount)
        _sweep_briefly(bellman, high, choices)
        if not has_control:  # with it, an e-state on the frontier may be doomed
            _sweep_briefly(bellman, low, choices)
    lower = mdp.starts.bound(low, -1) - error
    upper = mdp.starts.bound(high, 1) + error
    if upper == -math.inf:
        raise no_policy()
    policy = TablePolicy(mdp, choices, None, horizon=request.task.horizon, improvises=True)
    return Result(lower, upper, policy, iterations, len(mdp), reason)


def _crude_bounds(mdp: Expansion, request: TaskWithPrecision) -> tuple[Floats, Floats]:
    reward = mdp.reward.values
    to_come = crude_range(mdp.monitor, mdp.space.action_reward_bounds, request)
    low = reward + to_come[0]
    high = reward + to_come[1]
    is_leaf = mdp.target_start.values == LEAF
    return np.where(is_leaf, reward, low), np.where(is_leaf, reward, high)


def _sweep_briefly(bellman: Bellman, values: Floats, choices: Ints) -> None:
    order = bellman.backwards()
    deadline = time.perf_counter() + _MOST_SECONDS
    for _ in range(_MOST_SWEEPS):
        change = sweep_in_place(bellman.graph, order, values, choices, bellman.discount)
        if change == 0 or time.perf_counter() > deadline:
            return
