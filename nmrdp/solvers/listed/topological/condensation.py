"""The condensation of an MDP: its strongly connected components, in reverse topological order.

The components are those that the precomputation's unsolved e-states (states of the product MDP)
reach. An e-state whose value is already fixed has no allowed row, so it is a component by itself,
with nothing to solve.

A *row* is an e-state with one of its actions, and an *entry* is one outcome of a row. An *end
component* is a set of e-states and rows within which a policy can move about for ever. Here it
means one that pays nothing, and that the solver collapses. A plain *component* is a strongly
connected one.
"""

from typing import NamedTuple

import numpy as np

from nmrdp.native import Bools, Ints, kernel
from nmrdp.solvers.listed.bellman import choice_offset, target_offset
from nmrdp.solvers.listed.topological.component import IN_NO_END_COMPONENT, WholeMdp
from nmrdp.solvers.listed.topological.precomputation import Precomputation
from nmrdp.translators.array_mdp import Graph

_FEW_CYCLES = 8  # up to this many cyclic components are simply assumed to form one chain


class ComponentListing(NamedTuple):
    """The components in CSR form. Each leads only to itself and to those with lower numbers."""

    member_start: Ints  # by component, and one more
    members: Ints  # e-states
    row_count: Ints  # by component: the rows of its unsolved e-states
    entry_count: Ints  # by component: the entries of those rows


class Condensation:
    """Lists the components, and measures the *cyclic* ones.

    A component is cyclic if it has several e-states, or holds an end component. Any other is one
    e-state, which a single backup solves. That holds even with a self-loop, because the backup
    values each row as if it were repeated until it leaves the e-state.

    `count` is the number of components, and `cyclic_count` that of the cyclic ones.
    """

    def __init__(self, precomputed: Precomputation, whole: WholeMdp) -> None:
        rows = precomputed.rows
        self._rows = rows
        self._moves = precomputed.allowed
        if precomputed.internal is not None:
            # The rows within an end component are `internal`, and no longer `allowed`. They must
            # still count as edges, so that all its members fall into one component.
            self._moves = precomputed.allowed | precomputed.internal
        is_unsolved = precomputed.is_unsolved
        roots = np.flatnonzero(is_unsolved).astype(np.int32)
        self._component_of, self.count = rows.components(self._moves, roots)
        listing = ComponentListing(
            member_start=np.zeros(self.count + 2, np.int32),  # the sort needs one spare place
            members=np.empty(rows.size, np.int32),
            row_count=np.zeros(self.count, np.int32),
            entry_count=np.zeros(self.count, np.int32),
        )
        _sort_by_component(rows.graph, rows.start, is_unsolved, self._component_of, listing)
        self.listing = listing._replace(member_start=listing.member_start[:-1])
        self._sizes = np.diff(self.listing.member_start)
        self._is_cyclic = self._sizes > 1
        # `leader` and `next_member` are empty unless some end component was collapsed. Looking at
        # the first member is enough, as only a component of one e-state is still in doubt.
        if len(whole.leader):
            first_members = listing.members[self.listing.member_start[:-1]]
            self._is_cyclic |= whole.next_member[first_members] != IN_NO_END_COMPONENT
        self.cyclic_count = int(self._is_cyclic.sum())

    def members_of(self, number: int) -> Ints:
        """Returns the e-states of one component."""
        start = self.listing.member_start
        return self.listing.members[start[number] : start[number + 1]]

    def largest_cyclic(self) -> tuple[int, int, int]:
        """Returns the most e-states, the most rows and the most entries of any cyclic component."""

        def largest(by_component: Ints) -> int:
            return int(by_component[self._is_cyclic].max(initial=0))

        listing = self.listing
        return largest(self._sizes), largest(listing.row_count), largest(listing.entry_count)

    def longest_chain(self) -> int:
        """Returns a positive upper bound on the cyclic components that one run passes through.

        Each such component may widen the gap between the bounds by its tolerance. So the solver
        divides the precision that was asked by this number, and too high a number is still sound.
        """
        if self.cyclic_count <= _FEW_CYCLES:
            return max(1, self.cyclic_count)
        rows = self._rows
        depth = self._is_cyclic.astype(np.int32)
        _add_depths(rows.graph, rows.start, self._moves, self._component_of, self.listing, depth)
        return int(depth.max())


@kernel
def _sort_by_component(
    graph: Graph, row_start: Ints, is_unsolved: Bools, component_of: Ints, listing: ComponentListing
) -> None:
    """Fills the listing by a counting sort.

    Within a component, the e-states that were found last come first. They tend to lie farthest from
    the start, and values flow from there.
    """
    start = listing.member_start
    for e_state in range(len(component_of)):
        if component_of[e_state] >= 0:
            start[component_of[e_state] + 2] += 1
    for number in range(2, len(start)):
        start[number] += start[number - 1]
    # Now start[n + 1] is where component n begins. Filling it in moves that to where it ends.
    for e_state in range(len(component_of) - 1, -1, -1):
        number = component_of[e_state]
        if number >= 0:
            listing.members[start[number + 1]] = e_state
            start[number + 1] += 1
        if is_unsolved[e_state]:
            state = graph.state[e_state]
            first_entry = graph.entry_start[graph.choice_start[state]]
            listing.row_count[number] += row_start[e_state + 1] - row_start[e_state]
            listing.entry_count[number] += graph.entry_start[graph.choice_stop[state]] - first_entry


@kernel
def _add_depths(
    graph: Graph,
    row_start: Ints,
    moves: Bools,
    component_of: Ints,
    listing: ComponentListing,
    depth: Ints,
) -> None:
    """Adds to each component's `depth` the greatest finished depth among its successors."""
    for number in range(len(depth)):
        deepest = 0
        for index in range(listing.member_start[number], listing.member_start[number + 1]):
            e_state = listing.members[index]
            for row in range(row_start[e_state], row_start[e_state + 1]):
                if not moves[row]:
                    continue
                choice = row + choice_offset(graph, row_start, e_state)
                offset = target_offset(graph, e_state)
                for entry in range(graph.entry_start[choice], graph.entry_start[choice + 1]):
                    successor = component_of[graph.targets[offset + entry]]
                    if successor != number:
                        deepest = max(deepest, depth[successor])
        # Successors have lower numbers, so their depths are already final.
        depth[number] += deepest
