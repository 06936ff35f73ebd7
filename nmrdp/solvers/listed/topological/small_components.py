"""Solves the easy strongly connected components, one after another, without leaving machine code.

An MDP may have millions of components, nearly all of them tiny, so Python cannot afford to look at
each. `solve_in_order` takes them successors first. A single e-state (state of the product MDP)
needs one Bellman backup of each bound. A small cyclic component gets the optimistic value iteration
of `backups`. At a component that is large, or slow to converge, the kernel stops and leaves it to
`component_solver`.

A *row* is an e-state with one of its actions, and an *entry* is one outcome of a row. A *gap* is an
upper bound less the lower one. A component's *exits* are the e-states outside that it leads to,
which are already solved.
"""

import math
from typing import NamedTuple

from nmrdp.native import Longs, inline, kernel
from nmrdp.solvers.listed.bellman import choice_offset, target_offset
from nmrdp.solvers.listed.topological.backups import (
    ESTIMATE,
    LOWER,
    TIGHTENING,
    UPPER,
    back_up,
    first_threshold,
    guess_bounds,
)
from nmrdp.solvers.listed.topological.component import (
    ENTRIES,
    NODES,
    ROWS,
    TINY,
    Component,
    WholeMdp,
    copy_back,
    copy_out,
    gap_at_exits,
    gap_at_nodes,
    is_in_end_component,
    may_have_reward_error,
)
from nmrdp.solvers.listed.topological.condensation import ComponentListing
from nmrdp.translators.array_mdp import Graph

# The places in the array `progress`. Work is counted in the rows and entries that are visited.
NEXT_COMPONENT, WORK_DONE = range(2)

_FEWEST_SWEEPS = 100  # a component may take this many, whatever the limit on work
_SPARE_SWEEPS = 8  # verifying a bound may take this many more than the attempt has taken so far
_WORK_A_CALL = 20_000_000  # the kernel then returns, so that Python can check the time limit


class Limits(NamedTuple):
    """What the kernel must achieve on a cyclic component, and when it gives up."""

    tolerance: float  # how much the component may add to the gap at its exits
    # A component with more entries is not tried. At -1, none is.
    most_entries: int
    # The rows and entries that it may visit in one component, beyond `_FEWEST_SWEEPS` sweeps.
    most_work: int


@kernel
def solve_in_order(
    graph: Graph,
    whole: WholeMdp,
    component: Component,
    listing: ComponentListing,
    limits: Limits,
    progress: Longs,
) -> int:
    """Solves components for a short while, from `progress[NEXT_COMPONENT]`, which it advances.

    Returns 1 if it stopped at a component that is beyond the limits, and otherwise 0.
    """
    progress[WORK_DONE] = 0
    count = len(listing.entry_count)
    while progress[NEXT_COMPONENT] < count and progress[WORK_DONE] < _WORK_A_CALL:
        number = progress[NEXT_COMPONENT]
        first = listing.member_start[number]
        stop = listing.member_start[number + 1]
        entries = listing.entry_count[number]
        progress[WORK_DONE] += entries
        if stop - first > 1 or is_in_end_component(whole, listing.members[first]):
            if entries > limits.most_entries:
                return 1
            copy_out(graph, whole, component, listing.members, first, stop)
            if not _solve_cyclic(whole, component, limits, progress):
                return 1
            copy_back(whole, component)
        elif entries:  # otherwise the precomputation has fixed its value
            _solve_single_e_state(graph, whole, listing.members[first])
        progress[NEXT_COMPONENT] += 1
    return 0


@inline
def _solve_single_e_state(graph: Graph, whole: WholeMdp, e_state: int) -> None:
    """Bounds an e-state that lies on no cycle but its self-loops, by one backup of each bound."""
    lower = -math.inf
    upper = -math.inf
    for row in range(whole.row_start[e_state], whole.row_start[e_state + 1]):
        if whole.allowed[row]:
            row_lower, row_upper = _row_bounds(graph, whole, e_state, row)
            upper = max(upper, row_upper)
            if row_lower > lower:
                lower = row_lower
                whole.policy[e_state] = row
    whole.lower[e_state] = lower
    whole.upper[e_state] = upper


@inline
def _row_bounds(graph: Graph, whole: WholeMdp, e_state: int, row: int) -> tuple[float, float]:
    """Returns bounds on the value of repeating a row until it leaves its e-state."""
    choice = row + choice_offset(graph, whole.row_start, e_state)
    offset = target_offset(graph, e_state)
    moving = 0.0
    expected_lower = 0.0
    expected_upper = 0.0
    expected_size = 0.0
    largest_size = 0.0
    for entry in range(graph.entry_start[choice], graph.entry_start[choice + 1]):
        target = graph.targets[offset + entry]
        probability = graph.probability[entry]
        if target != e_state:
            # As lower <= upper, this is the larger of their absolute values.
            size = max(whole.upper[target], -whole.lower[target])
            moving += probability
            expected_lower += probability * whole.lower[target]
            expected_upper += probability * whole.upper[target]
            expected_size += probability * size
            largest_size = max(largest_size, size)
    leaving = whole.stop_probability + whole.discount * moving
    if not leaving > 0:  # it loops for ever at a cost
        return -math.inf, -math.inf
    reward = whole.reward[row]
    error = whole.relative_error * (abs(reward) + whole.discount * expected_size)
    if largest_size > 0:  # a product may have underflowed
        error += TINY
    if may_have_reward_error(whole, row):
        error += whole.reward_error
    # This solves V = reward + discount × (expected + (1 - moving) × V) for V.
    lower = (reward + whole.discount * expected_lower - error) / leaving
    upper = (reward + whole.discount * expected_upper + error) / leaving
    return lower, upper


@inline
def _solve_cyclic(whole: WholeMdp, component: Component, limits: Limits, progress: Longs) -> bool:
    """Returns whether it found true bounds within the tolerance, before its sweeps ran out."""
    sweep_work = component.sizes[ENTRIES] + component.sizes[ROWS]
    threshold = first_threshold(whole, limits.tolerance)
    inherited_gap = gap_at_exits(whole, component)
    sweeps_left = _FEWEST_SWEEPS + limits.most_work // sweep_work
    while sweeps_left > 0 and inherited_gap < math.inf:
        is_verified, sweeps = _estimate_guess_and_verify(
            whole, component, threshold, inherited_gap, limits.tolerance, sweeps_left
        )
        progress[WORK_DONE] += sweeps * sweep_work
        if is_verified and gap_at_nodes(whole, component) <= inherited_gap + limits.tolerance:
            return True
        sweeps_left -= sweeps
        threshold *= TIGHTENING
    return False


@inline
def _estimate_guess_and_verify(
    whole: WholeMdp,
    component: Component,
    threshold: float,
    inherited_gap: float,
    tolerance: float,
    sweeps_left: int,
) -> tuple[bool, int]:
    """Makes one attempt at bounds. Returns whether both were verified, and the sweeps it took."""
    total = _sweep_until_stable(whole, component, ESTIMATE, threshold, sweeps_left)
    if total > sweeps_left:
        return False, total
    guess_bounds(whole, component, inherited_gap, tolerance)
    for side in (UPPER, LOWER):
        most = _SPARE_SWEEPS + min(total, sweeps_left)
        taken = _sweep_until_stable(whole, component, side, threshold, most)
        total += taken
        if taken > most:
            return False, total
    return True, total


@inline
def _sweep_until_stable(
    whole: WholeMdp, component: Component, mode: int, threshold: float, most: int
) -> int:
    """Sweeps forwards and backwards in turn, until a sweep changes nothing.

    Returns the sweeps taken, or `most + 1` if `most` were too few.
    """
    last = component.sizes[NODES] - 1
    for sweep in range(most):
        is_stable = True
        for index in range(last + 1):
            node = last - index if sweep & 1 else index
            if back_up(whole, component, node, mode, threshold):
                is_stable = False
        if is_stable:
            return sweep + 1
    return most + 1
