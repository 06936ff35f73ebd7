"""The table of Q-values that a solution offers with `all_states`.

Q(s, a) is the value of taking action a in state s and acting optimally afterwards. It is one
Bellman backup away from the values that a solver has found. A *root* is the e-state (state of the
product MDP) in which a run from a given state starts. All values here have the task's own sign, so
a cost is positive.
"""

import math
from typing import NamedTuple

import numpy as np

from nmrdp.native import Floats, Ints, Longs
from nmrdp.native.arrays import ranges
from nmrdp.solvers.listed.table_policy import TablePolicy
from nmrdp.solvers.result import TaskWithPrecision
from nmrdp.translators.array_mdp import ArrayMdp, Graph

_BATCH_E_STATES = 1 << 16  # roots are backed up this many at a time, to bound the memory


def q_values(policy: TablePolicy, request: TaskWithPrecision) -> Floats:
    """Returns the Q-values by root and action.

    An action that is not applicable, or not safe, has the worse of the two infinities. Where the
    run ends at once, every action has the root's own value.
    """
    assert policy.values is not None
    assert policy.later_values is not None
    mdp = policy.mdp
    graph = mdp.graph()
    roots = mdp.starts.e_states
    table = np.full((len(roots), len(mdp.space.actions)), _worst(request))
    ends_at_once = graph.target_start[roots] < 0  # a negative start marks no successors
    table[ends_at_once] = policy.values[roots[ends_at_once], None]
    for first in range(0, len(roots), _BATCH_E_STATES):
        batch = first + np.flatnonzero(~ends_at_once[first : first + _BATCH_E_STATES])
        if len(batch):
            found = _back_up(mdp, graph, roots[batch], policy.later_values, request)
            actions = mdp.space.action.values[found.choices]
            table[batch.repeat(found.choice_counts), actions] = found.q_values
    return table


def _worst(request: TaskWithPrecision) -> float:
    return -request.task.sign * math.inf


class _QValues(NamedTuple):
    """The Q-values of some e-states, with the choices of one e-state after those of another."""

    choice_counts: Ints  # by e-state
    # A choice is the state space's number for a state with one of its actions.
    choices: Longs
    q_values: Floats  # one for each of `choices`


def _back_up(
    mdp: ArrayMdp, graph: Graph, e_states: Ints, later_values: Floats, request: TaskWithPrecision
) -> _QValues:
    """Returns the Q-value of each choice of these e-states, from the values one stage later."""
    states = graph.state[e_states]
    choice_counts = graph.choice_stop[states] - graph.choice_start[states]
    choices = ranges(graph.choice_start[states], choice_counts)
    first_entries, entry_counts = mdp.space.entry_ranges(states)
    # These two are by entry, and `starts` says where each choice begins in them.
    probabilities = graph.probability[ranges(first_entries, entry_counts)]
    later = later_values[graph.targets[ranges(graph.target_start[e_states], entry_counts)]]
    sizes = graph.entry_start[choices + 1] - graph.entry_start[choices]
    starts = np.cumsum(sizes) - sizes
    with np.errstate(invalid="ignore"):  # infinities of both signs may meet
        values = request.discount * np.add.reduceat(probabilities * later, starts)
    form = request.form
    sign = request.task.sign
    if form.reward_weight:
        rewards = graph.reward[e_states].repeat(choice_counts)
        if len(graph.action_reward):
            rewards += graph.action_reward[choices]
        values += sign * form.reward_weight * rewards
    if form.step_reward:
        values += sign * form.step_reward
    worst = _worst(request)
    # Any chance of the worse infinity decides the value, even where the sum was NaN.
    risks_the_worst = np.logical_or.reduceat(later == worst, starts)
    return _QValues(choice_counts, choices, np.where(risks_the_worst, worst, values))
