"""Holds a solver's tables to proved bounds: values, Q-values, and a policy from every state.

The dynamics are explicit, and the certificate's graph has one start node over each of their states,
in order. So its bounds enclose the optimum from each state. As in `claims`, an item is found right
or wrong only if it is so throughout those bounds. Otherwise `UndecidedError` is raised.
"""

import math
from fractions import Fraction

import numpy as np

from nmrdp.model.certificate import STATE_NUMBER, Array

from ..meaning import give_up_if
from .claims import Precision
from .findings import Finding, require
from .horizon import Backup
from .intervals import Interval, Value, as_fractions, is_finite
from .policies import Actor, check_follows
from .proof import NodeBounds

_TOO_NEAR = "a value lies too near the edge of epsilon"


def _by_state(bounds: NodeBounds) -> dict[int, Interval]:
    """Returns the bounds at each start, by the number of its state."""
    product = bounds.form.product
    require(bounds.origin == 0, "the bounds have another origin")
    states = product.table.column[STATE_NUMBER][product.state[product.starts]].tolist()
    lower, upper = (as_fractions(x[product.starts].tolist()) for x in (bounds.lower, bounds.upper))
    return dict(zip(states, zip(lower, upper, strict=True), strict=True))


def _optimum_by_state(bounds: NodeBounds) -> list[Interval]:
    """Returns bounds on the optimum from each state, if they cover all states and all policies."""
    product = bounds.form.product
    optimum = _by_state(bounds)
    count = product.table.variables[STATE_NUMBER].high + 1
    is_whole = list(optimum) == list(range(count)) and len(product.starts) == count
    require(is_whole and not product.is_restricted, "it lacks the optimum from some state")
    return list(optimum.values())


def _is_near(claimed: Value, low: Value, high: Value, margin: Fraction) -> bool:
    """Returns whether the claim is within the margin of a truth between `low` and `high`."""
    centre = claimed if abs(claimed) == math.inf else Fraction(claimed)
    if centre - margin <= low and high <= centre + margin:
        return True
    give_up_if(centre - margin <= high and low <= centre + margin, _TOO_NEAR)
    return False


def check_values(bounds: NodeBounds, values: Array, precision: Precision) -> Finding:
    """Finds whether each value is within epsilon of the optimum of a run from its state."""
    optimum = _optimum_by_state(bounds)
    if values.shape != (len(optimum),) or np.isnan(values).any():
        return Finding(False, "there must be a number for each state")
    sign = bounds.form.task.sign
    for state, (claimed, (low, high)) in enumerate(zip(values.tolist(), optimum, strict=True)):
        if not _is_near(sign * claimed, low, high, precision.margin(claimed)):
            return Finding(False, f"state {state} is worth {float(sign * low)}, not {claimed}")
    return Finding(True)


def check_q_values(bounds: NodeBounds, q_values: Array, precision: Precision) -> Finding:
    """Finds whether each Q-value is within epsilon of the optimum after its state and action.

    That is minus infinity if the action is not applicable, unless the run ends at once.
    """
    form = bounds.form
    product = form.product
    optimum = _optimum_by_state(bounds)
    action_count = len(product.context.action_number)
    if q_values.shape != (len(optimum), action_count) or np.isnan(q_values).any():
        return Finding(False, "there must be a Q-value for each state and action")
    require(~product.is_frontier[product.starts], "a start is not expanded")
    backup = Backup(form)
    low = backup.worth(bounds.later_lower, -1)
    high = backup.worth(bounds.later_upper, 1)
    # Terms may cancel, so a relative epsilon is of the sum of their sizes.
    later_sizes = np.where(is_finite(bounds.later_lower), np.abs(bounds.later_lower), 0)
    # The backup adds the reward with its sign, which is then swapped for its absolute value.
    size = backup.worth(later_sizes, 1) - form.rows.reward.high + np.abs(form.rows.reward.high)
    for state, node in enumerate(product.starts.tolist()):
        rows = range(*product.row_start[node : node + 2])
        truths = {form.rows.action[row]: (low[row], high[row], size[row]) for row in rows}
        otherwise = (-math.inf, -math.inf) if truths else optimum[state]
        for action, claimed in enumerate(q_values[state].tolist()):
            least, most, scale = as_fractions(truths.get(action, (*otherwise, claimed)))
            if not _is_near(form.task.sign * claimed, least, most, precision.margin(scale)):
                return Finding(False, f"action {action} in state {state} is not worth {claimed}")
    return Finding(True)


def check_policy(best: NodeBounds, own: NodeBounds, actor: Actor, precision: Precision) -> Finding:
    """Finds whether the policy is within epsilon of the optimum from each state.

    `best` bounds the optimum, and `own` what the policy earns. A state whose optimum is minus
    infinity asks nothing of the policy.
    """
    check_follows(own.form.product, actor)
    require(own.obeys[own.form.product.starts], "the policy is not shown to obey")
    earned = _by_state(own)
    for state, (low, high) in enumerate(_optimum_by_state(best)):
        least, most = earned.get(state, (-math.inf, math.inf))
        if most < low - precision.margin(low):
            return Finding(False, f"from state {state}, the policy is not within epsilon")
        # `max(low, -high, 0)` is the least absolute value in [low, high], so the margin is safe.
        give_up_if(least < high - precision.margin(max(low, -high, 0)), _TOO_NEAR)
    return Finding(True)
