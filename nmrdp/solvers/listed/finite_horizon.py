"""Backward induction (Bellman, 1957), for a task with a horizon of H stages on a listed MDP.

The values at stage H - 1 come first, and each earlier stage takes one Bellman backup of the next.
That is exact but for rounding, so the bounds are the values at stage 0 ∓ a bound on the rounding
error. The policy has a table for each stage.

Control knowledge (hard temporal constraints) binds on stages 0 to H - 1 only. A risk of violating
it is marked by NaN, which spreads through sums and is never best. Minus infinity would not do,
because that is also the cost of a run that misses its goal.

A negative `target_start` marks an e-state without successors: one where the run ends, or one that
is not yet expanded.

*Listed* means explicit-state: enumerated in arrays. An *e-state* is a state of the product MDP: a
state with a memory of the history. In a task's *normal form*, costs and minimised values are
negated, so that every task is maximised.

A *row* is an e-state with one of its actions, and an *entry* is one outcome of a row. A *leaf* is
an e-state where the run ends.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nmrdp.model import Direction, Measure, Task
from nmrdp.model.numbers import ROUNDING
from nmrdp.native import Floats, Ints, inline, kernel, reused
from nmrdp.runtime.budget import Budget
from nmrdp.runtime.threads import core_count, in_parallel
from nmrdp.solvers.bounds import discounted_stages
from nmrdp.solvers.listed.bellman import NO_CHOICE, choice_offset, target_offset
from nmrdp.solvers.listed.graphs import Rows
from nmrdp.solvers.listed.row_rewards import RowRewards
from nmrdp.solvers.listed.stage_tables import StageTables
from nmrdp.solvers.listed.start_bounds import result_from_bounds
from nmrdp.solvers.listed.topological.component import TINY
from nmrdp.solvers.result import Result, TaskWithPrecision, no_policy
from nmrdp.translators.array_mdp import LEAF, ArrayMdp, Graph

_UNDERFLOWED = 1e-300  # stands for a product too small for floats, and is negligible beside TINY
_PARALLEL_E_STATES = 50_000  # a stage with more is backed up on all cores


class _Backup(NamedTuple):
    """What the backup of every stage needs beside the `Graph`."""

    # By e-state, and one more: where its rows begin.
    row_start: Ints
    reward: Floats  # by row; empty if all are 0
    discount: float
    choices: Ints  # by e-state: where the best choices are written


class _Induction(NamedTuple):
    values: Floats  # at stage 0
    later_values: Floats  # at stage 1
    # The best choices, by stage.
    tables: StageTables
    magnitude: float  # bounds the sizes of the finite terms in any backup


def backward_induction(mdp: ArrayMdp, request: TaskWithPrecision, budget: Budget) -> Result:
    """Returns true bounds and a policy. The MDP must be expanded to the horizon's depth."""
    horizon = request.task.horizon or 0
    rows = Rows(reused(mdp.graph()), budget)
    rewards = RowRewards(mdp, rows, request)
    values, later_values, tables, magnitude = _induct(mdp, rows, rewards, request, budget)
    if np.isnan(values[mdp.starts.initial]).any():  # NaN: every policy risks a violation
        raise no_policy()
    values[np.isnan(values)] = -math.inf
    # An infinite value is exact, and no finite error moves it, so its size is taken as 0.
    sizes = np.abs(np.nan_to_num(values, posinf=0, neginf=0))
    error = _rounding_error(mdp, rewards, request, sizes, magnitude)
    lower = values - error
    upper = values + error
    if request.form.is_probability and (sizes + error >= 1)[mdp.starts.e_states].any():
        # Floats cannot tell 1 from nearly 1, but they can tell a finite number from infinity.
        steps_request = replace(request, task=_finite_where_sure(request.task))
        steps = _induct(mdp, rows, RowRewards(mdp, rows, steps_request), steps_request, budget)
        is_sure = np.isfinite(steps.values)
        if request.task.sign > 0 and is_sure[mdp.starts.e_states].all():
            tables = steps.tables  # a greedy choice might miss the goal by less than rounding
        lower[is_sure] = request.task.sign
        upper[is_sure] = request.task.sign
    later_values = np.where(np.isnan(later_values), -math.inf, later_values)
    return result_from_bounds(mdp, request, lower, upper, tables, horizon, {}, later_values)


def _rounding_error(
    mdp: ArrayMdp, rewards: RowRewards, request: TaskWithPrecision, sizes: Floats, magnitude: float
) -> Floats:
    """Returns a bound on the error of each value at stage 0, given the values' `sizes`."""
    horizon = request.task.horizon or 0
    error_a_stage = rewards.operations * ROUNDING * magnitude + rewards.absolute_error
    absolute = np.full(len(sizes), error_a_stage * discounted_stages(request.discount, horizon))
    if not rewards.sign:
        return absolute
    # All terms have one sign, so nothing cancels and rounding is relative to the sum itself.
    relative = 2 * rewards.operations * ROUNDING * horizon * sizes
    # At each stage, `_back_up` may have raised a smaller value to TINY.
    relative[sizes > 0] += TINY * horizon
    tighter: Floats = np.minimum(absolute, relative)
    if not rewards.absolute_error:
        return tighter
    # Terms may have cancelled within a row's reward. Only a leaf is free of that, having no rows.
    return np.where(mdp.target_start.values == LEAF, tighter, absolute)


def _finite_where_sure(probability: Task) -> Task:
    """Returns the task of counting steps whose value is finite just where this probability is 1."""
    opposite = Direction.MIN if probability.direction is Direction.MAX else Direction.MAX
    return Task(opposite, Measure.STEPS, horizon=probability.horizon)


def _induct(
    mdp: ArrayMdp, rows: Rows, rewards: RowRewards, request: TaskWithPrecision, budget: Budget
) -> _Induction:
    """Backs up every stage, from the last to the first."""
    horizon = request.task.horizon or 0
    is_leaf = mdp.target_start.values == LEAF
    final_values = np.where(mdp.violates, math.nan, rewards.final_values())
    later = np.full(len(mdp), request.form.miss_reward)  # past the horizon, the goal is missed
    values = np.where(is_leaf, final_values, request.form.miss_reward)
    row_rewards = rewards.by_row if rewards.by_row.any() else np.empty(0)
    choices = np.full(len(mdp), NO_CHOICE, np.int32)
    backup = reused(_Backup(rows.start, row_rewards, request.discount, choices))
    tables = StageTables(horizon, budget)
    reachable_counts = _reachable_counts(mdp, horizon)
    largest = float(np.abs(final_values[is_leaf & np.isfinite(final_values)]).max(initial=0))
    for stage in reversed(range(horizon)):
        budget.check()
        budget.report(f"stage {stage}")
        count = reachable_counts[min(stage, len(reachable_counts) - 1)]
        largest = max(largest, _back_up_stage(rows.graph, backup, count, later, values))
        tables.add(stage, choices[:count])
        if stage == 0:
            break
        if stage == horizon - 1:  # from here on, both arrays hold the leaves' values
            later = values.copy()
        later, values = values, later
    magnitude = 2 * largest + float(np.abs(rewards.by_row).max(initial=0))
    return _Induction(values, later, tables, magnitude)


def _back_up_stage(
    graph: Graph, backup: _Backup, count: int, later: Floats, values: Floats
) -> float:
    """Backs up the first `count` e-states, and returns the largest size of a finite value."""
    threads = core_count() if count > _PARALLEL_E_STATES else 1
    largest = np.zeros(threads)

    def back_up_share(thread: int) -> None:
        first = count * thread // threads
        stop = count * (thread + 1) // threads
        largest[thread] = _back_up(graph, backup, first, stop, later, values)

    in_parallel(back_up_share, threads)
    return float(largest.max())


def _reachable_counts(mdp: ArrayMdp, horizon: int) -> list[int]:
    """Returns, by stage, a number n such that a run can only be in the first n e-states.

    The list ends where n stops growing. The other e-states need no backup at that stage.
    """
    farthest = np.empty(len(mdp), np.int32)
    _farthest_targets(mdp.graph(), farthest)
    counts = [int(mdp.starts.e_states.max()) + 1]
    while len(counts) < horizon and farthest[counts[-1] - 1] >= counts[-1]:
        counts.append(int(farthest[counts[-1] - 1]) + 1)
    return counts


@kernel
def _farthest_targets(graph: Graph, farthest: Ints) -> None:
    """Sets `farthest[e]` to the highest e-state that any e-state up to e leads to."""
    highest = 0
    for e_state in range(len(farthest)):
        if graph.target_start[e_state] >= 0:
            state = graph.state[e_state]
            offset = target_offset(graph, e_state)
            first = graph.entry_start[graph.choice_start[state]]
            for entry in range(first, graph.entry_start[graph.choice_stop[state]]):
                highest = max(highest, graph.targets[offset + entry])
        farthest[e_state] = highest


@inline
def _weighted(probability: float, value: float) -> float:
    """Returns the product, except that one which underflows keeps its sign and stays nonzero."""
    product = probability * value
    if product == 0 and value != 0:
        return math.copysign(_UNDERFLOWED, value)
    return product


@kernel
def _back_up(
    graph: Graph, backup: _Backup, first: int, stop: int, later: Floats, values: Floats
) -> float:
    """Backs up a range of e-states from `later`, and returns the largest size of a finite value."""
    largest = 0.0
    for e_state in range(first, stop):
        if graph.target_start[e_state] < 0:
            continue
        to_choice = choice_offset(graph, backup.row_start, e_state)
        offset = target_offset(graph, e_state)
        best = math.nan
        best_choice = NO_CHOICE
        for row in range(backup.row_start[e_state], backup.row_start[e_state + 1]):
            choice = row + to_choice
            expected = 0.0
            for entry in range(graph.entry_start[choice], graph.entry_start[choice + 1]):
                next_value = later[graph.targets[offset + entry]]
                expected += _weighted(graph.probability[entry], next_value)
            reward = backup.reward[row] if len(backup.reward) else 0.0
            value = backup.discount * expected + reward
            if not math.isnan(value) and not value <= best:  # which also holds if `best` is NaN
                best = value
                best_choice = choice
        if abs(best) < math.inf:
            largest = max(largest, abs(best))
            if 0 < abs(best) < TINY:  # so that it never underflows to an exact 0
                best = TINY if best > 0 else -TINY
        values[e_state] = best
        backup.choices[e_state] = best_choice
    return largest
