"""Backward induction over stages 0 to H - 1. Control knowledge binds on those stages only.

Values are signed so that more is better. NaN is for a risk of violation: it spreads through sums,
and is never best.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nmrdp.model import Direction, Measure, Task
from nmrdp.model.numbers import ROUNDING
from nmrdp.native import Floats, Ints, kernel, reused
from nmrdp.runtime.budget import Budget
from nmrdp.runtime.threads import core_count, in_parallel
from nmrdp.solvers.bounds import discounted_stages
from nmrdp.solvers.listed.bellman import NO_CHOICE, target_offset
from nmrdp.solvers.listed.row_rewards import RowRewards
from nmrdp.solvers.listed.stage_tables import StageTables
from nmrdp.solvers.listed.start_bounds import result_from_bounds
from nmrdp.solvers.listed.topological.component import TINY
from nmrdp.solvers.listed.topological.graphs import Rows, first_choice
from nmrdp.solvers.result import Result, TaskWithPrecision, no_policy
from nmrdp.translators.array_mdp import LEAF, ArrayMdp, Graph

_PARALLEL_E_STATES = 50_000


class _Stage(NamedTuple):
    row_start: Ints
    paid: Floats  # by row; empty if nothing is
    discount: float
    choices: Ints


def backward_induction(mdp: ArrayMdp, request: TaskWithPrecision, budget: Budget) -> Result:
    """The MDP must be expanded to the horizon's depth."""
    horizon = request.task.horizon or 0
    rows = Rows(reused(mdp.graph()), budget)
    payments = RowRewards(mdp, rows, request)
    values, later, tables, magnitude = _induct(mdp, rows, payments, request, budget)
    if np.isnan(values[mdp.starts.weighed]).any():
        raise no_policy()
    values[np.isnan(values)] = -math.inf
    # Where all terms have one sign, rounding is relative to the sum itself.
    stages = discounted_stages(request.discount, horizon)
    sizes = np.abs(np.nan_to_num(values, posinf=0, neginf=0))
    error = (payments.operations * ROUNDING * magnitude + payments.doubt) * stages + np.zeros(
        len(values)
    )
    if payments.sign:
        relative = 2 * payments.operations * ROUNDING * horizon * sizes
        relative += TINY * horizon * (sizes > 0)
        # Doubt is about rows, and a leaf has none.
        is_clear = (mdp.target_start.values == LEAF) | (not payments.doubt)
        error = np.where(is_clear, np.minimum(error, relative), error)
    lower = values - error
    upper = values + error
    if request.form.is_probability and (sizes + error >= 1)[mdp.starts.e_states].any():
        steps = replace(request, task=_finite_where_sure(request.task))
        taken, _, sure_tables, _ = _induct(mdp, rows, RowRewards(mdp, rows, steps), steps, budget)
        is_sure = np.isfinite(taken)
        if request.task.sign > 0 and is_sure[mdp.starts.e_states].all():
            tables = sure_tables  # a greedy choice might miss by less than rounding
        lower[is_sure] = upper[is_sure] = request.task.sign
    later = np.where(np.isnan(later), -math.inf, later)
    return result_from_bounds(mdp, request, lower, upper, tables, horizon, {}, later)


def _finite_where_sure(probability: Task) -> Task:
    """The task whose value is finite exactly where this probability is 1."""
    opposite = Direction.MIN if probability.direction is Direction.MAX else Direction.MAX
    return Task(opposite, Measure.STEPS, horizon=probability.horizon)


def _induct(
    mdp: ArrayMdp, rows: Rows, payments: RowRewards, request: TaskWithPrecision, budget: Budget
) -> tuple[Floats, Floats, StageTables, float]:
    """The values at stages 0 and 1, the policy, and the largest finite size on the way."""
    horizon = request.task.horizon or 0
    is_leaf = mdp.target_start.values == LEAF
    unmet = request.form.miss_reward
    ends = np.where(mdp.violates, math.nan, payments.at_the_end())
    later = np.full(len(mdp), unmet)
    values = np.where(is_leaf, ends, unmet)
    paid = payments.by_row if payments.by_row.any() else payments.by_row[:0]
    stage_of = reused(
        _Stage(rows.start, paid, request.discount, np.full(len(mdp), NO_CHOICE, np.int32))
    )
    tables = StageTables(horizon, budget)
    within = _within_reach(mdp, horizon)
    magnitude = float(np.abs(ends[is_leaf & np.isfinite(ends)]).max(initial=0))
    for stage in reversed(range(horizon)):
        budget.check()
        budget.report(f"stage {stage}")
        count = within[min(stage, len(within) - 1)]
        parts = core_count() if count > _PARALLEL_E_STATES else 1
        largest = np.zeros(parts)

        def work(part: int) -> None:
            first, stop = (count * edge // parts for edge in (part, part + 1))  # noqa: B023
            largest[part] = _back_up(rows.graph, stage_of, first, stop, later, values)  # noqa: B023

        in_parallel(work, parts)
        magnitude = max(magnitude, float(largest.max()))
        tables.add(stage, stage_of.choices[:count])
        if stage:
            later, values = values, values.copy() if stage == horizon - 1 else later
    return values, later, tables, 2 * magnitude + float(np.abs(payments.by_row).max(initial=0))


def _within_reach(mdp: ArrayMdp, horizon: int) -> list[int]:
    """By stage, until it stops growing: how many of the first e-states cover all that it can
    have."""
    farthest = np.empty(len(mdp), np.int32)
    _farthest_so_far(mdp.graph(), farthest)
    counts = [int(mdp.starts.e_states.max()) + 1]
    while len(counts) < horizon and farthest[counts[-1] - 1] >= counts[-1]:
        counts.append(int(farthest[counts[-1] - 1]) + 1)
    return counts


@kernel
def _farthest_so_far(graph: Graph, farthest: Ints) -> None:
    most = 0
    for e_state in range(len(farthest)):
        if graph.target_start[e_state] >= 0:
            state = graph.state[e_state]
            offset = target_offset(graph, e_state)
            for entry in range(
                graph.entry_start[graph.choice_start[state]],
                graph.entry_start[graph.choice_stop[state]],
            ):
                most = max(most, graph.targets[offset + entry])
        farthest[e_state] = most


@kernel
def _back_up(
    graph: Graph, stage: _Stage, first: int, stop: int, later: Floats, values: Floats
) -> float:
    largest = 0.0
    for e_state in range(first, stop):
        if graph.target_start[e_state] < 0:
            continue
        shift = first_choice(graph, stage.row_start, e_state)
        offset = target_offset(graph, e_state)
        best = math.nan
        best_choice = NO_CHOICE
        for row in range(stage.row_start[e_state], stage.row_start[e_state + 1]):
            worth = 0.0
            for entry in range(graph.entry_start[row + shift], graph.entry_start[row + shift + 1]):
                worth += graph.probability[entry] * later[graph.targets[offset + entry]]
            worth = stage.discount * worth + (stage.paid[row] if len(stage.paid) else 0.0)
            if worth == worth and not worth <= best:
                best = worth
                best_choice = row + shift
        if abs(best) < math.inf:
            largest = max(largest, abs(best))
            if 0 < abs(best) < TINY:  # so that it never underflows to an exact 0
                best = TINY if best > 0 else -TINY
        values[e_state] = best
        stage.choices[e_state] = best_choice
    return largest
