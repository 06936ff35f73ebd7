"""Backups on a component, and the solving of those that are small and settle quickly."""

import math

from nmrdp.model.numbers import ROUNDING
from nmrdp.native import Floats, Ints, Longs, inline, kernel
from nmrdp.solvers.listed.bellman import target_offset
from nmrdp.solvers.listed.topological.component import (
    ALONE,
    CEILING,
    ENTRIES,
    FLOOR,
    IS_PAID,
    NODES,
    ROWS,
    SLOTS,
    TINY,
    Component,
    WholeMdp,
    copy_back,
    copy_out,
    widest_gap,
)
from nmrdp.solvers.listed.topological.graphs import first_choice
from nmrdp.translators.array_mdp import Graph

SETTLE = 0
RAISE = 1
LOWER = -1
TIGHTENING = 1 / 32  # of the threshold, after bounds have failed to meet
_ONE_PLACE = 1.001 * ROUNDING  # times a number, this moves it to the next float
_FEWEST_SWEEPS = 100
_NEXT = 0
_WORK = 1


@inline
def settle(whole: WholeMdp, part: Component, node: int, threshold: float) -> bool:
    """Backs the estimate up, unless that changes it by no more than the threshold."""
    values = part.estimate
    best = -math.inf
    entry = part.entry_start[part.row_start[node]]
    is_paid = part.sizes[IS_PAID]
    for row in range(part.row_start[node], part.row_start[node + 1]):
        worth = part.reward[row] if is_paid else 0.0
        stop = part.entry_start[row + 1]
        while entry < stop:
            worth += part.weight[entry] * values[part.target[entry]]
            entry += 1
        best = worth if worth > best else best
    allowed = threshold * abs(best) if whole.is_relative else threshold
    if abs(best - values[node]) > allowed + 4 * ROUNDING * abs(best) + TINY:
        values[node] = best
        return True
    return False


@inline
def bound(
    whole: WholeMdp, part: Component, values: Floats, node: int, side: int, slack: float
) -> bool:
    """Moves a bound outwards if a backup, with its rounding, might pass it.

    It sums p × (V(t) - V(s)), so that a plateau is exact. It overshoots by the slack, so as to be
    done sooner, but never past the successors themselves: where a run can wait almost for ever,
    that would feed on itself.
    """
    own = values[node]
    best = -math.inf
    best_row = part.row_start[node]
    move = -math.inf
    slack = slack * abs(own) if whole.is_relative else slack
    for row in range(part.row_start[node], part.row_start[node + 1]):
        gain = part.reward[row] - part.leak[row] * own
        spread = abs(part.reward[row]) + part.leak[row] * abs(own)
        for entry in range(part.entry_start[row], part.entry_start[row + 1]):
            step = part.weight[entry] * (values[part.target[entry]] - own)
            gain += step
            spread += abs(step)
        room = slack if whole.complement > 0 else min(slack, max((spread - side * gain) / 2, 0.0))
        gain += side * (whole.rounding * spread + part.doubt[row])
        if gain > best:
            best = gain
            best_row = row
        if side == LOWER or gain > 0:
            move = max(move, gain + side * room)
    if side == LOWER:
        part.picked[node] = best_row
    if side * best <= 0:
        return False
    moved = own + side * max(side * move, _ONE_PLACE * abs(own))
    limit = part.limits[CEILING if side == RAISE else FLOOR]
    if side * own < side * limit < side * moved:
        moved = limit
    if abs(moved) < TINY:
        moved = side * TINY if side * moved > 0 else 0.0
    values[node] = moved
    return True


@inline
def guess_bounds(whole: WholeMdp, part: Component, inherited: float, margin: float) -> None:
    """Widens the estimate by the inherited gap, and by up to `margin` in a way that should leave
    every backup some room. The widening is concave in the value, so an average of widened values is
    less wide; and it grows with the value, so a step that pays needs less of it."""
    least = math.inf
    most = TINY
    for slot in range(part.sizes[SLOTS]):
        size = abs(part.estimate[slot])
        least = min(least, size) if size > 0 else least
        most = max(most, size)
    span = max(math.log(most / min(least, most)), 1e-9)
    base = 2.0 if part.sizes[IS_PAID] or whole.complement > 0 else span
    for node in range(part.sizes[NODES]):
        size = abs(part.estimate[node])
        width = 0.0
        if whole.complement > 0 and not whole.is_relative:
            width = margin
        elif size > 0:
            width = margin * size * (base + math.log(most / size)) / (base + span)
            width = width if whole.is_relative else width / most
        width += inherited / 2 * (size if whole.is_relative else 1.0)
        part.lower[node] = max(part.estimate[node] - width, part.limits[FLOOR])
        part.upper[node] = min(part.estimate[node] + width, part.limits[CEILING])


@inline
def first_threshold(whole: WholeMdp, tolerance: float) -> float:
    threshold: float = tolerance * (whole.complement / 4 if whole.complement > 0 else 1 / 1024)
    return threshold


@inline
def update(whole: WholeMdp, part: Component, node: int, mode: int, threshold: float) -> bool:
    if mode == SETTLE:
        return settle(whole, part, node, threshold)
    return bound(whole, part, part.upper if mode == RAISE else part.lower, node, mode, threshold)


@inline
def _sweep_until_still(
    whole: WholeMdp, part: Component, mode: int, threshold: float, most: int
) -> int:
    """Forwards and backwards in turn. Returns the sweeps taken, which is over `most` if too few."""
    last = part.sizes[NODES] - 1
    for sweep in range(most):
        is_still = True
        for index in range(last + 1):
            if update(whole, part, last - index if sweep & 1 else index, mode, threshold):
                is_still = False
        if is_still:
            return sweep + 1
    return most + 1


@inline
def _solve_small(
    whole: WholeMdp, part: Component, tolerance: float, allowance: int, work: Longs
) -> bool:
    size = part.sizes[ENTRIES] + part.sizes[ROWS]
    threshold = first_threshold(whole, tolerance)
    inherited = widest_gap(whole, part, part.sizes[NODES], part.sizes[SLOTS])
    left = _FEWEST_SWEEPS + allowance // size
    while left > 0 and inherited < math.inf:
        used = 0
        is_still = True
        for phase in range(3):
            mode = SETTLE if phase == 0 else RAISE if phase == 1 else LOWER
            most = left if phase == 0 else 8 + min(used, left)
            taken = _sweep_until_still(whole, part, mode, threshold, most)
            used += taken
            if taken > most:
                is_still = False
                break
            if phase == 0:
                guess_bounds(whole, part, inherited, tolerance / 3)
        work[_WORK] += used * size
        if is_still and widest_gap(whole, part, 0, part.sizes[NODES]) <= inherited + tolerance:
            return True
        left = left - used
        threshold = threshold * TIGHTENING
    return False


@inline
def _solve_alone(graph: Graph, whole: WholeMdp, e_state: int) -> None:
    """An e-state on no cycle but its own loops takes one backup of each bound."""
    shift = first_choice(graph, whole.row_start, e_state)
    offset = target_offset(graph, e_state)
    lower = upper = -math.inf
    for row in range(whole.row_start[e_state], whole.row_start[e_state + 1]):
        if not whole.allowed[row]:
            continue
        mass = low = high = size = largest = 0.0
        for entry in range(graph.entry_start[row + shift], graph.entry_start[row + shift + 1]):
            target = graph.targets[offset + entry]
            chance = graph.probability[entry]
            if target != e_state:
                extent = max(whole.upper[target], -whole.lower[target])
                mass = mass + chance
                size = size + chance * extent
                largest = max(largest, extent)
                low = low + chance * whole.lower[target]
                high = high + chance * whole.upper[target]
        mass = whole.complement + whole.discount * mass
        paid = whole.paid[row]
        if mass > 0:
            error = whole.rounding * (abs(paid) + whole.discount * size) + (
                TINY if largest > 0 else 0.0
            )
            error += whole.doubt if paid != 0 or whole.complement > 0 else 0.0
            low = (paid + whole.discount * low - error) / mass
            upper = max(upper, (paid + whole.discount * high + error) / mass)
            if low > lower:
                lower = low
                whole.policy[e_state] = row
    whole.lower[e_state] = lower
    whole.upper[e_state] = upper


@kernel
def solve_in_order(
    graph: Graph,
    whole: WholeMdp,
    part: Component,
    members: Ints,
    first: Ints,
    entries: Ints,
    tolerance: float,
    largest: int,
    allowance: int,
    progress: Longs,
) -> int:
    """Goes on from component `progress[0]` for a short while. Returns 1 if it stopped at one that
    has more than `largest` entries, or that did not settle."""
    progress[_WORK] = 0
    while progress[_NEXT] < len(entries) and progress[_WORK] < 20_000_000:
        number = progress[_NEXT]
        e_state = members[first[number]]
        progress[_WORK] += entries[number]
        is_grouped = len(whole.leader) > 0 and whole.next_member[e_state] != ALONE
        if first[number + 1] - first[number] > 1 or is_grouped:
            if entries[number] > largest:
                return 1
            copy_out(graph, whole, part, members, first[number], first[number + 1])
            if not _solve_small(whole, part, tolerance, allowance, progress):
                return 1
            copy_back(whole, part)
        elif entries[number]:
            _solve_alone(graph, whole, e_state)
        progress[_NEXT] += 1
    return 0


@kernel
def guess(whole: WholeMdp, part: Component, inherited: float, margin: float) -> None:
    guess_bounds(whole, part, inherited, margin)
