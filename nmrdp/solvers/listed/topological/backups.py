"""The Bellman backups of optimistic value iteration (Hartmanns and Kaminski, 2020), on a component.

A component is solved in three steps, which its callers repeat with ever smaller thresholds:

1. Sweep with `back_up` in mode ESTIMATE, until no estimate changes by more than a threshold.
2. `guess_bounds` a little below and above the estimate.
3. Sweep in mode UPPER, and then in mode LOWER. These backups move a bound outwards wherever it
   fails its Bellman inequality: TU <= U for the upper bound, and TL >= L for the lower one.

If a whole sweep of step 3 moves nothing, its inequality holds at every node, rounding included.
The operator T is monotone and has one fixed point, so that proves the bound. Steps 1 and 2 need not
be right; they only decide how close the bounds are.

A *node* is an e-state (state of the product MDP) of the component, or a collapsed end component. An
*exit* is an e-state outside that a node leads to. A vector of values has a *slot* for each node,
and then one for each exit. A *row* is a node with one action, and an *entry* is one outcome of a
row. T is the Bellman operator, and a row's *residual* is its Q-value less its node's value.
"""

import math

from nmrdp.model.numbers import ROUNDING
from nmrdp.native import Floats, inline, kernel
from nmrdp.solvers.listed.topological.component import (
    CEILING,
    FLOOR,
    HAS_REWARDS,
    NODES,
    SLOTS,
    TINY,
    Component,
    WholeMdp,
)

# The modes of a backup. The last two are also a bound's *side*: the sign of a move outwards.
ESTIMATE = 0
UPPER = 1
LOWER = -1

TIGHTENING = 1 / 32  # multiplies the threshold, after an estimate has led to no close bounds
_ONE_ULP = 1.001 * ROUNDING  # adding this share of a number moves it to the next float


@inline
def back_up(whole: WholeMdp, component: Component, node: int, mode: int, threshold: float) -> bool:
    """Backs up the node's estimate or one of its bounds, and returns whether that changed."""
    if mode == ESTIMATE:
        return _back_up_estimate(whole, component, node, threshold)
    bounds = component.upper if mode == UPPER else component.lower
    return _repair_bound(whole, component, bounds, node, mode, threshold)


@inline
def first_threshold(whole: WholeMdp, tolerance: float) -> float:
    """Returns a Bellman residual at which the estimate is likely to be within the tolerance."""
    if whole.stop_probability > 0:
        # A residual r leaves an error of up to r / (1 - discount). The 4 keeps that within the
        # margin of `guess_bounds`, which is a third of the tolerance.
        return tolerance * (whole.stop_probability / 4)
    return tolerance / 1024  # nothing tells how long runs last, so this is a guess


@inline
def _back_up_estimate(whole: WholeMdp, component: Component, node: int, threshold: float) -> bool:
    """Backs the estimate up, unless that would change it by no more than the threshold."""
    values = component.estimate
    has_rewards = component.sizes[HAS_REWARDS]
    best = -math.inf
    entry = component.entry_start[component.row_start[node]]
    for row in range(component.row_start[node], component.row_start[node + 1]):
        q_value = component.reward[row] if has_rewards else 0.0
        stop = component.entry_start[row + 1]
        while entry < stop:
            q_value += component.weight[entry] * values[component.target[entry]]
            entry += 1
        best = q_value if q_value > best else best
    allowed = threshold * abs(best) if whole.is_relative else threshold
    # Changes of a few roundings are ignored, or sweeps might never settle. The 4 is a heuristic.
    if abs(best - values[node]) > allowed + 4 * ROUNDING * abs(best) + TINY:
        values[node] = best
        return True
    return False


@inline
def _row_residual(
    component: Component, values: Floats, row: int, own: float
) -> tuple[float, float]:
    """Returns the row's Q-value less `own`, and the sum of the sizes of that difference's terms.

    It sums weight × (V[target] - own). Where all the values are equal, that is exactly 0, with no
    rounding to allow for.
    """
    residual = component.reward[row] - component.stop_probability[row] * own
    magnitude = abs(component.reward[row]) + component.stop_probability[row] * abs(own)
    for entry in range(component.entry_start[row], component.entry_start[row + 1]):
        term = component.weight[entry] * (values[component.target[entry]] - own)
        residual += term
        magnitude += abs(term)
    return residual, magnitude


@inline
def _repair_bound(
    whole: WholeMdp, component: Component, bounds: Floats, node: int, side: int, slack: float
) -> bool:
    """Moves a bound outwards if an exact backup might pass it, and returns whether it moved.

    The move overshoots by up to `slack`, so that fewer sweeps are needed. For the lower bound it
    also records the best row, which makes a policy that is worth that bound.
    """
    own = bounds[node]
    if whole.is_relative:
        slack *= abs(own)
    best_residual = -math.inf
    best_row = component.row_start[node]
    move = -math.inf
    for row in range(component.row_start[node], component.row_start[node + 1]):
        residual, magnitude = _row_residual(component, bounds, row, own)
        overshoot = slack
        if not whole.stop_probability > 0:
            # Never overshoot the successors themselves. Where a run can wait almost for ever, each
            # node would then push the next one outwards without end.
            # This is the total size of the residual's terms that pull the bound inwards.
            inward_terms = (magnitude - side * residual) / 2
            overshoot = min(slack, max(inward_terms, 0.0))
        # Assume the worst of rounding.
        residual += side * (whole.relative_error * magnitude + component.reward_error[row])
        if residual > best_residual:
            best_residual = residual
            best_row = row
        # An upper bound must rise past every row that beats it. A lower bound need only fall to its
        # best row. Either way the move is a maximum over rows.
        if side == LOWER or residual > 0:
            move = max(move, residual + side * overshoot)
    if side == LOWER:
        component.policy[node] = best_row
    if side * best_residual <= 0:
        return False
    bounds[node] = _moved_outwards(component, own, side * move, side)
    return True


@inline
def _moved_outwards(component: Component, bound: float, distance: float, side: int) -> float:
    """Returns the bound moved by at least one float, pausing at the edge of the value range."""
    moved = bound + side * max(distance, _ONE_ULP * abs(bound))
    edge = component.value_range[CEILING if side == UPPER else FLOOR]
    # Stopping short is sound: the bound counts as moved, so it is checked again, and from the edge
    # it may move on.
    if side * bound < side * edge < side * moved:
        moved = edge
    if abs(moved) < TINY:  # round outwards, to 0 or to TINY
        moved = side * TINY if side * moved > 0 else 0.0
    return moved


@inline
def guess_bounds(
    whole: WholeMdp, component: Component, inherited_gap: float, tolerance: float
) -> None:
    """Sets the bounds to the estimate ∓ a width that should leave each inequality some room.

    The width is half of `inherited_gap`, the largest gap between the bounds of the e-states that
    the component leads out to, plus a margin of at most a third of the tolerance.

    TU <= U has room at a node if the expected margin of the node's successors is smaller than the
    node's own margin, and so has TL >= L. The margin is shaped to make that likely:

    - With a discount and an absolute tolerance, the margin is constant. A backup multiplies the
      successors' margins by the discount, which makes them smaller.
    - Otherwise a value of size s has a margin proportional to s × (base + log(largest / s)). That
      is concave in s. So where a node's value is the mean of its successors' values, the mean of
      their margins is at most the node's margin, by Jensen's inequality.
    - With rewards or a discount, `base` is 2, so that the margin also increases with s. A step that
      adds to the size of a value leads to smaller values, which then have smaller margins.

    Dividing by `base + log_range` keeps the margin within a third of the tolerance times s. For an
    absolute tolerance it is divided by the largest size as well.
    """
    # The two sides take two thirds of the tolerance, which leaves a third for repairs.
    margin = tolerance / 3
    smallest = math.inf
    largest = TINY
    for slot in range(component.sizes[SLOTS]):
        size = abs(component.estimate[slot])
        if size > 0:
            smallest = min(smallest, size)
        largest = max(largest, size)
    # The 1e-9 only keeps the divisor below from being 0, when all sizes are equal.
    log_range = max(math.log(largest / min(smallest, largest)), 1e-9)
    base = 2.0 if component.sizes[HAS_REWARDS] or whole.stop_probability > 0 else log_range
    for node in range(component.sizes[NODES]):
        estimate = component.estimate[node]
        size = abs(estimate)
        width = 0.0
        if whole.stop_probability > 0 and not whole.is_relative:
            width = margin
        elif size > 0:
            width = margin * size * (base + math.log(largest / size)) / (base + log_range)
            if not whole.is_relative:
                width /= largest
        width += inherited_gap / 2 * (size if whole.is_relative else 1.0)
        component.lower[node] = max(estimate - width, component.value_range[FLOOR])
        component.upper[node] = min(estimate + width, component.value_range[CEILING])


@kernel
def guess(whole: WholeMdp, component: Component, inherited_gap: float, tolerance: float) -> None:
    """Runs `guess_bounds` for a caller in Python."""
    guess_bounds(whole, component, inherited_gap, tolerance)
