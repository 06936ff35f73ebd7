"""One strongly connected component, copied out as a small MDP in CSR form.

The copy has the same optimal values as the original, and differs from it in three ways:

- Each end component that the precomputation found is collapsed to one *node* (de Alfaro, 1997),
  which has the other rows of all its members. Every other e-state (state of the product MDP) is a
  node by itself. An *exit* is an e-state outside the component that a row leads to, and its bounds
  are already known. A vector of values has a *slot* for each node, and then one for each exit.
- A discount β is read as stopping, with value 0, with probability 1 - β at each step.
- Self-loops are eliminated: a row is repeated until it leaves its node. For example, at discount 1
  a row that pays 1, stays with probability 3/4 and otherwise goes to t becomes a row that pays 4
  and goes to t with weight 1.

So a row is worth `reward + Σ weight × V[target]`, and its weights and stop probability sum to 1.

A *row* is an e-state or a node with one action, and an *entry* is one outcome of a row. A *gap* is
an upper bound less the lower one. In CSR form, item i owns the places from `start[i]` up to
`start[i + 1]` of a flat array.
"""

import math
from typing import NamedTuple

import numpy as np

from nmrdp.native import Bools, Floats, Ints, Longs, inline, kernel
from nmrdp.solvers.listed.bellman import choice_offset, target_offset
from nmrdp.solvers.listed.graphs import NO_ROW
from nmrdp.translators.array_mdp import Graph

NO_SLOT = -1
# What `WholeMdp.next_member` holds where there is no next member.
LAST_MEMBER = -1
IN_NO_END_COMPONENT = -2
# The places in `Component.sizes`. The last is 1 if some row has a reward, and otherwise 0.
NODES, SLOTS, ROWS, ENTRIES, HAS_REWARDS = range(5)
# The places in `Component.value_range`.
FLOOR, CEILING = range(2)

# A bound is either 0 or at least TINY in size. Then no product with a weight of at least
# MIN_SAFE_PROBABILITY underflows, not even that of the difference between two neighbouring floats.
TINY = 1e-200
MIN_SAFE_PROBABILITY = 1e-90
_NEGLIGIBLE_GAP = 1e20 * TINY  # a gap this small counts as none, even beside a value of 0


class WholeMdp(NamedTuple):
    """What the kernels need beside the `Graph`: the precomputation, and the bounds found so far."""

    row_start: Ints  # by e-state, and one more
    # The rows left to choose from. None risks violating a hard constraint, belongs to an e-state
    # whose value is fixed, or lies within an end component that is collapsed.
    allowed: Bools  # by row
    reward: Floats  # by row
    leader: Ints  # by e-state: the first of its end component, or itself. Empty if there are none.
    next_member: Ints  # by e-state: the next in its end component. Empty if there are none.
    may_stay: int  # whether a run may stay in an end component for ever, which is worth 0
    # The task's β, or 1 if it has none.
    discount: float
    stop_probability: float  # 1 - discount, rounded once
    relative_error: float  # bounds a backup's rounding, as a share of the sizes of its terms
    reward_error: float  # bounds the absolute error of a reward
    is_relative: int  # whether gaps and thresholds are shares of the value
    lower: Floats  # by e-state; NaN until it is solved
    upper: Floats  # likewise
    policy: Ints  # by e-state: a row
    slot: Ints  # by e-state: its slot while a component is being copied, and otherwise NO_SLOT


class Component(NamedTuple):
    """Buffers that hold one component at a time. `sizes` says how much of each is in use."""

    sizes: Longs
    # By slot: its e-state (for an end component, the leader), a guess at its value, and its bounds.
    # A node's bounds are only guesses too, until they have been verified.
    e_state: Ints
    estimate: Floats
    lower: Floats
    upper: Floats
    # By node: where its rows begin, and the one that it takes.
    row_start: Ints  # and one more
    policy: Ints  # a row that is worth at least the lower bound
    # By row. The reward, its absolute error and the chance to stop cover all repeats of the row.
    original_row: Ints  # in the whole MDP, or NO_ROW for staying in an end component
    entry_start: Ints  # and one more
    reward: Floats
    stop_probability: Floats
    reward_error: Floats
    # By entry. A weight is the discounted probability, given that the row has left its node.
    target: Ints  # a slot
    weight: Floats
    # The FLOOR and the CEILING, between which every node's value should lie.
    value_range: Floats


def allocate_component(nodes: int, rows: int, entries: int, e_states: int) -> Component:
    """Returns buffers for any component up to these sizes, in an MDP with that many e-states."""
    slots = min(nodes + entries, e_states)
    rows += nodes  # each node may get a row for staying
    return Component(
        sizes=np.zeros(5, np.int64),
        e_state=np.empty(slots, np.int32),
        estimate=np.zeros(slots),
        lower=np.zeros(slots),
        upper=np.zeros(slots),
        row_start=np.empty(nodes + 1, np.int32),
        policy=np.empty(nodes, np.int32),
        original_row=np.empty(rows, np.int32),
        entry_start=np.empty(rows + 1, np.int32),
        reward=np.zeros(rows),
        stop_probability=np.zeros(rows),
        reward_error=np.zeros(rows),
        target=np.empty(entries, np.int32),
        weight=np.zeros(entries),
        value_range=np.zeros(2),
    )


@inline
def _leader_of(whole: WholeMdp, e_state: int) -> int:
    leader: int = whole.leader[e_state] if len(whole.leader) else e_state
    return leader


@inline
def _member_after(whole: WholeMdp, e_state: int) -> int:
    """Returns the next e-state of the same node, or a negative number."""
    member: int = whole.next_member[e_state] if len(whole.leader) else IN_NO_END_COMPONENT
    return member


@inline
def is_in_end_component(whole: WholeMdp, e_state: int) -> bool:
    """Returns whether the e-state lies in an end component that is collapsed."""
    return _member_after(whole, e_state) != IN_NO_END_COMPONENT


@inline
def _slot_of(whole: WholeMdp, component: Component, e_state: int) -> int:
    """Returns the e-state's slot, after giving it the next free one if it has none."""
    if whole.slot[e_state] == NO_SLOT:
        whole.slot[e_state] = component.sizes[SLOTS]
        component.e_state[component.sizes[SLOTS]] = e_state
        component.sizes[SLOTS] += 1
    slot: int = whole.slot[e_state]
    return slot


@inline
def _append_row(
    component: Component,
    original_row: int,
    reward: float,
    stop_probability: float,
    reward_error: float,
) -> None:
    """Adds a row, whose entries are those that were added since the last row."""
    row = component.sizes[ROWS]
    component.original_row[row] = original_row
    # These three are mostly 0 already, and pages that are never written take no memory.
    if component.reward[row] != reward:
        component.reward[row] = reward
    if component.stop_probability[row] != stop_probability:
        component.stop_probability[row] = stop_probability
    if component.reward_error[row] != reward_error:
        component.reward_error[row] = reward_error
    component.entry_start[row + 1] = component.sizes[ENTRIES]
    component.sizes[ROWS] = row + 1


@inline
def may_have_reward_error(whole: WholeMdp, row: int) -> bool:
    """Returns whether `reward_error` applies to the row. At discount 1, a reward of 0 is exact."""
    is_paid: bool = whole.reward[row] != 0
    return is_paid or whole.stop_probability > 0


@inline
def _copy_row(
    graph: Graph, whole: WholeMdp, component: Component, node: int, member: int, row: int
) -> None:
    """Adds one row of a member of the node, with its self-loop eliminated."""
    choice = row + choice_offset(graph, whole.row_start, member)
    offset = target_offset(graph, member)
    filled = component.sizes[ENTRIES]
    moving = 0.0
    for entry in range(graph.entry_start[choice], graph.entry_start[choice + 1]):
        slot = _slot_of(whole, component, _leader_of(whole, graph.targets[offset + entry]))
        if slot != node:
            component.target[filled] = slot
            component.weight[filled] = graph.probability[entry]
            moving += graph.probability[entry]
            filled += 1
    # Summing what leaves keeps the digits that 1 - (what stays) would cancel.
    leaving = whole.stop_probability + whole.discount * moving
    if leaving > 0:  # otherwise the row loops for ever at a cost, and is never worth taking
        repeats = 1 / leaving
        for entry in range(component.sizes[ENTRIES], filled):
            component.weight[entry] *= whole.discount * repeats
        component.sizes[ENTRIES] = filled
        if whole.reward[row] != 0:
            component.sizes[HAS_REWARDS] = 1
        reward = whole.reward[row] * repeats
        error = whole.reward_error * repeats if may_have_reward_error(whole, row) else 0.0
        _append_row(component, row, reward, whole.stop_probability * repeats, error)


@inline
def _copy_node(graph: Graph, whole: WholeMdp, component: Component, node: int) -> None:
    """Adds the allowed rows of all the node's members."""
    member = component.e_state[node]
    if whole.may_stay and is_in_end_component(whole, member):
        _append_row(component, NO_ROW, 0.0, 1.0, 0.0)  # staying for ever is stopping, with 0
    while member >= 0:
        for row in range(whole.row_start[member], whole.row_start[member + 1]):
            if whole.allowed[row]:
                _copy_row(graph, whole, component, node, member, row)
        member = _member_after(whole, member)
    component.row_start[node + 1] = component.sizes[ROWS]


@inline
def copy_out(
    graph: Graph, whole: WholeMdp, component: Component, members: Ints, first: int, stop: int
) -> None:
    """Copies out the component whose e-states are `members[first:stop]`, with nodes in that order.

    The exits get their known bounds, and each node the estimate nearest to 0 in the value range.
    """
    for place in range(len(component.sizes)):
        component.sizes[place] = 0
    component.row_start[0] = 0
    component.entry_start[0] = 0
    for index in range(first, stop):
        if _leader_of(whole, members[index]) == members[index]:
            _slot_of(whole, component, members[index])
    nodes = component.sizes[SLOTS]
    component.sizes[NODES] = nodes
    for node in range(nodes):
        _copy_node(graph, whole, component, node)
    for slot in range(component.sizes[SLOTS]):
        whole.slot[component.e_state[slot]] = NO_SLOT
    for slot in range(nodes, component.sizes[SLOTS]):
        component.lower[slot] = whole.lower[component.e_state[slot]]
        component.upper[slot] = whole.upper[component.e_state[slot]]
        component.estimate[slot] = (component.lower[slot] + component.upper[slot]) / 2
    _find_value_range(whole, component)
    nearest_to_zero = min(max(0.0, component.value_range[FLOOR]), component.value_range[CEILING])
    for node in range(nodes):
        component.estimate[node] = nearest_to_zero


@inline
def _find_value_range(whole: WholeMdp, component: Component) -> None:
    """Sets the FLOOR and the CEILING.

    Imagine that a row could be repeated until it stops or takes an exit. No node is worth more than
    the best row would then be, nor less than the worst. Where values come within rounding of such a
    constant, only the constant itself can be verified as a bound.
    """
    floor = math.inf
    ceiling = -math.inf
    for row in range(component.sizes[ROWS]):
        leaving = component.stop_probability[row]
        low = component.reward[row]
        high = component.reward[row]
        for entry in range(component.entry_start[row], component.entry_start[row + 1]):
            slot = component.target[entry]
            weight = component.weight[entry]
            if slot >= component.sizes[NODES]:
                leaving += weight
                low += weight * component.lower[slot]
                high += weight * component.upper[slot]
        if leaving > 0:
            magnitude = abs(component.reward[row]) + max(abs(low), abs(high))
            # The range only steers guesses, which are verified, so no proof rests on the 4. It is
            # meant to leave the constant enough room for rounding to pass that check.
            error = 4 * (whole.relative_error * magnitude + component.reward_error[row])
            floor = min(floor, (low - error) / leaving)
            ceiling = max(ceiling, (high + error) / leaving)
        elif low < 0:  # the row never leaves, so its reward could be repeated without end
            floor = -math.inf
        elif high > 0:
            ceiling = math.inf
    component.value_range[FLOOR] = floor
    component.value_range[CEILING] = ceiling


@inline
def _largest_gap(whole: WholeMdp, component: Component, first: int, stop: int) -> float:
    """Returns the largest upper - lower in these slots, relative to the value if that is asked."""
    largest = 0.0
    for slot in range(first, stop):
        gap = component.upper[slot] - component.lower[slot]
        # Bounds near 0 are rounded outwards to TINY, so their relative gap could never close.
        if gap <= _NEGLIGIBLE_GAP:
            continue
        if not gap < math.inf:  # infinite, or NaN
            return math.inf
        if whole.is_relative:
            size = min(abs(component.lower[slot]), abs(component.upper[slot]))
            gap = gap / size if size > 0 else math.inf
        largest = max(largest, gap)
    return largest


@inline
def gap_at_nodes(whole: WholeMdp, component: Component) -> float:
    """Returns the largest gap between a node's bounds."""
    return _largest_gap(whole, component, 0, component.sizes[NODES])


@inline
def gap_at_exits(whole: WholeMdp, component: Component) -> float:
    """Returns the largest gap between an exit's bounds. The nodes inherit up to that much."""
    return _largest_gap(whole, component, component.sizes[NODES], component.sizes[SLOTS])


@inline
def copy_back(whole: WholeMdp, component: Component) -> None:
    """Gives each node's bounds to all its members, and its row to its leader alone.

    That row may be another member's. The solver later steers the end component towards it.
    """
    for node in range(component.sizes[NODES]):
        member = component.e_state[node]
        whole.policy[member] = component.original_row[component.policy[node]]
        while member >= 0:
            whole.lower[member] = component.lower[node]
            whole.upper[member] = component.upper[node]
            member = _member_after(whole, member)


@kernel
def load(graph: Graph, whole: WholeMdp, component: Component, members: Ints) -> float:
    """Runs `copy_out` for a caller in Python, and returns the gap at the exits."""
    copy_out(graph, whole, component, members, 0, len(members))
    return gap_at_exits(whole, component)


@kernel
def measure_gap(whole: WholeMdp, component: Component) -> float:
    """Runs `gap_at_nodes` for a caller in Python."""
    return gap_at_nodes(whole, component)


@kernel
def store(whole: WholeMdp, component: Component) -> None:
    """Runs `copy_back` for a caller in Python."""
    copy_back(whole, component)
