"""What each action is worth at each root, one backup away from the values."""

import math

import numpy as np

from nmrdp.native import Floats
from nmrdp.native.arrays import ranges
from nmrdp.solvers.listed.table_policy import TablePolicy
from nmrdp.solvers.result import TaskWithPrecision

_BATCH_E_STATES = 1 << 16


def q_values(policy: TablePolicy, request: TaskWithPrecision) -> Floats:
    """By root and action. An action that is not applicable, or not safe, has the worst infinity.
    Where the run ends at once, every action has the root's own value."""
    mdp = policy.mdp
    graph = mdp.graph()
    form = request.form
    sign = request.task.sign  # the values are the task's own, and not the normal form's
    worst = -sign * math.inf
    assert policy.values is not None
    assert policy.later_values is not None
    roots = mdp.starts.e_states
    table = np.full((len(roots), len(mdp.space.actions)), worst)
    ends = graph.target_start[roots] < 0
    table[ends] = policy.values[roots[ends], None]
    for first in range(0, len(roots), _BATCH_E_STATES):
        own = first + np.flatnonzero(~ends[first : first + _BATCH_E_STATES])
        if not len(own):
            continue
        e_states = roots[own]
        states = graph.state[roots[own]]
        counts = graph.choice_stop[states] - graph.choice_start[states]
        choices = ranges(graph.choice_start[states], counts)
        entries, lengths = mdp.space.entry_ranges(states)
        later = policy.later_values[graph.targets[ranges(graph.target_start[e_states], lengths)]]
        sizes = graph.entry_start[choices + 1] - graph.entry_start[choices]
        starts = np.cumsum(sizes) - sizes
        with np.errstate(invalid="ignore"):
            worth = request.discount * np.add.reduceat(
                graph.probability[ranges(entries, lengths)] * later, starts
            )
        if form.reward_weight:
            paid = graph.reward[e_states].repeat(counts) + (
                graph.action_reward[choices] if len(graph.action_reward) else 0
            )
            worth += sign * form.reward_weight * paid
        if form.step_reward:
            worth += sign * form.step_reward
        is_barred = np.logical_or.reduceat(later == worst, starts)
        table[own.repeat(counts), mdp.space.action.values[choices]] = np.where(
            is_barred, worst, worth
        )
    return table
