"""One strongly connected component, copied out in the form that sweeps want.

Its *nodes* are its e-states, with each end component as one. A vector has a *slot* for each node,
and then one for each exit: an e-state outside, whose bounds are known. A row is repeated for as
long as it stays in its node, so its weights and its `leak`, the discount's share, sum to 1.
"""

import math
from typing import NamedTuple

import numpy as np

from nmrdp.native import Bools, Floats, Ints, Longs, inline, kernel
from nmrdp.solvers.listed.bellman import target_offset
from nmrdp.solvers.listed.topological.graphs import NO_ROW, first_choice
from nmrdp.translators.array_mdp import Graph

NO_SLOT = LAST = -1
ALONE = -2
NODES, SLOTS, ROWS, ENTRIES, IS_PAID = range(5)  # the sizes
FLOOR, CEILING = range(2)
# Bounds skip over what is nearer to 0 than TINY. Then no product with a weight of at least MIN_SAFE_PROBABILITY
# underflows, not even of the difference between two neighbouring floats.
TINY = 1e-200
MIN_SAFE_PROBABILITY = 1e-90


class WholeMdp(NamedTuple):
    """The question, and the bounds found so far."""

    row_start: Ints
    allowed: Bools
    paid: Floats
    leader: Ints  # by e-state: the first of its end component. Empty if there are none.
    next_member: Ints  # of its end component, or LAST; ALONE if it is in none
    may_stay: int
    discount: float
    complement: float  # 1 - discount, rounded once
    rounding: float  # the relative error of a backup
    doubt: float
    is_relative: int
    lower: Floats
    upper: Floats
    policy: Ints
    slot: Ints  # by e-state, in the component in hand; else NO_SLOT


class Component(NamedTuple):
    sizes: Longs
    e_state: Ints  # by slot
    row_start: Ints  # by node, and one more
    picked: Ints  # by node: a row that is worth the lower bound
    origin: Ints  # by row: the whole's row, or NO_ROW for idling
    entry_start: Ints  # by row, and one more
    target: Ints  # by entry: a slot
    reward: Floats  # by row, as are the next two
    leak: Floats
    doubt: Floats
    weight: Floats  # by entry
    estimate: Floats  # by slot, as are the next two
    lower: Floats
    upper: Floats
    limits: Floats  # the FLOOR and the CEILING: constants that should be bounds of every node


def room_for(nodes: int, rows: int, entries: int, e_states: int) -> Component:
    slots = min(nodes + entries, e_states)
    rows = rows + nodes
    indices = (
        np.empty(size, np.int32) for size in (slots, nodes + 1, nodes, rows, rows + 1, entries)
    )
    floats = (np.zeros(size) for size in (rows, rows, rows, entries, slots, slots, slots, 2))
    return Component._make([np.zeros(5, np.int64), *indices, *floats])


@inline
def leader_of(whole: WholeMdp, e_state: int) -> int:
    leader: int = whole.leader[e_state] if len(whole.leader) else e_state
    return leader


@inline
def _describe(part: Component, origin: int, reward: float, leak: float, doubt: float) -> None:
    """Of the next row. Mostly these are 0, and pages that are never written take no memory."""
    row = part.sizes[ROWS]
    part.origin[row] = origin
    if part.reward[row] != reward:
        part.reward[row] = reward
    if part.leak[row] != leak:
        part.leak[row] = leak
    if part.doubt[row] != doubt:
        part.doubt[row] = doubt


@inline
def _copy_row(
    graph: Graph, whole: WholeMdp, part: Component, node: int, member: int, row: int
) -> None:
    choice = row + first_choice(graph, whole.row_start, member)
    offset = target_offset(graph, member)
    own = part.sizes[ROWS]
    filled = part.sizes[ENTRIES]
    mass = 0.0
    for entry in range(graph.entry_start[choice], graph.entry_start[choice + 1]):
        target = leader_of(whole, graph.targets[offset + entry])
        if whole.slot[target] == NO_SLOT:
            whole.slot[target] = part.sizes[SLOTS]
            part.e_state[part.sizes[SLOTS]] = target
            part.sizes[SLOTS] += 1
        if whole.slot[target] != node:
            part.target[filled] = whole.slot[target]
            part.weight[filled] = graph.probability[entry]
            mass += graph.probability[entry]
            filled += 1
    mass = whole.complement + whole.discount * mass
    if mass > 0:  # else it loops at a cost, and is never worth taking
        scale = 1 / mass
        for entry in range(part.sizes[ENTRIES], filled):
            part.weight[entry] *= whole.discount * scale
        doubt = whole.doubt * scale if whole.paid[row] != 0 or whole.complement > 0 else 0.0
        _describe(part, row, whole.paid[row] * scale, whole.complement * scale, doubt)
        part.entry_start[own + 1] = filled
        part.sizes[IS_PAID] |= whole.paid[row] != 0
        part.sizes[ROWS] = own + 1
        part.sizes[ENTRIES] = filled


@inline
def copy_out(
    graph: Graph, whole: WholeMdp, part: Component, members: Ints, first: int, stop: int
) -> None:
    """The nodes come in the order of `members[first:stop]`."""
    count = 0
    for index in range(first, stop):
        if leader_of(whole, members[index]) == members[index]:
            whole.slot[members[index]] = count
            part.e_state[count] = members[index]
            count += 1
    part.sizes[NODES] = part.sizes[SLOTS] = count
    part.sizes[ROWS] = part.sizes[ENTRIES] = part.sizes[IS_PAID] = part.entry_start[
        0
    ] = part.row_start[0] = 0
    for node in range(count):
        member = part.e_state[node]
        if whole.may_stay and whole.next_member[member] != ALONE:
            _describe(part, NO_ROW, 0.0, 1.0, 0.0)
            part.entry_start[part.sizes[ROWS] + 1] = part.sizes[ENTRIES]
            part.sizes[ROWS] += 1
        while member >= 0:
            for row in range(whole.row_start[member], whole.row_start[member + 1]):
                if whole.allowed[row]:
                    _copy_row(graph, whole, part, node, member, row)
            member = whole.next_member[member] if len(whole.leader) else -1
        part.row_start[node + 1] = part.sizes[ROWS]
    for slot in range(part.sizes[SLOTS]):
        whole.slot[part.e_state[slot]] = NO_SLOT
    for slot in range(count, part.sizes[SLOTS]):
        part.lower[slot] = whole.lower[part.e_state[slot]]
        part.upper[slot] = whole.upper[part.e_state[slot]]
        part.estimate[slot] = (part.lower[slot] + part.upper[slot]) / 2
    find_limits(whole, part)
    for node in range(count):
        part.estimate[node] = min(max(0.0, part.limits[FLOOR]), part.limits[CEILING])


@inline
def find_limits(whole: WholeMdp, part: Component) -> None:
    """No node is worth more than the best row would be, were it repeated until it leaves. Where
    values come within rounding of that, only the constant itself passes a backup."""
    floor = math.inf
    ceiling = -math.inf
    for row in range(part.sizes[ROWS]):
        mass = part.leak[row]
        low = part.reward[row]
        high = part.reward[row]
        for entry in range(part.entry_start[row], part.entry_start[row + 1]):
            slot = part.target[entry]
            weight = part.weight[entry]
            if slot >= part.sizes[NODES]:
                mass = mass + weight
                low = low + weight * part.lower[slot]
                high = high + weight * part.upper[slot]
        if mass > 0:
            error = 4 * (
                whole.rounding * (abs(part.reward[row]) + max(abs(low), abs(high)))
                + part.doubt[row]
            )
            floor = min(floor, (low - error) / mass)
            ceiling = max(ceiling, (high + error) / mass)
        else:
            floor = -math.inf if low < 0 else floor
            ceiling = math.inf if high > 0 else ceiling
    part.limits[FLOOR] = floor
    part.limits[CEILING] = ceiling


@inline
def widest_gap(whole: WholeMdp, part: Component, first: int, stop: int) -> float:
    """Among these slots; relative to their values, if that is what is asked."""
    widest = 0.0
    for slot in range(first, stop):
        gap = part.upper[slot] - part.lower[slot]
        if gap > 1e20 * TINY and whole.is_relative:
            size = min(abs(part.lower[slot]), abs(part.upper[slot]))
            widest = max(widest, gap / size if size > 0 else math.inf)
        elif not gap <= 1e20 * TINY:
            widest = max(widest, gap) if gap < math.inf else math.inf
    return widest


@inline
def copy_back(whole: WholeMdp, part: Component) -> None:
    """An end component's leader gets the row by which to leave it, which may be another
    member's."""
    for node in range(part.sizes[NODES]):
        member = part.e_state[node]
        whole.policy[member] = part.origin[part.picked[node]]
        while member >= 0:
            whole.lower[member] = part.lower[node]
            whole.upper[member] = part.upper[node]
            member = whole.next_member[member] if len(whole.leader) else -1


@kernel
def load(graph: Graph, whole: WholeMdp, part: Component, members: Ints) -> float:
    """Copies the component out, and returns the gap that it inherits."""
    copy_out(graph, whole, part, members, 0, len(members))
    return widest_gap(whole, part, part.sizes[NODES], part.sizes[SLOTS])


@kernel
def gap_of(whole: WholeMdp, part: Component) -> float:
    return widest_gap(whole, part, 0, part.sizes[NODES])


@kernel
def store(whole: WholeMdp, part: Component) -> None:
    copy_back(whole, part)
