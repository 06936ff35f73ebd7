"""Tarjan's algorithm for strongly connected components (Tarjan, 1972), without recursion.

The graph's vertices are e-states (states of the product MDP), and its edges are the entries of the
allowed rows. A depth-first search keeps a stack of the e-states whose component is not yet known.
An e-state's *lowlink* is the lowest place on that stack that its subtree has an edge to. If that is
its own place when the search leaves it, then it and all that lies above it form a component.
"""

from typing import NamedTuple

import numpy as np

from nmrdp.native import Bools, Ints, inline, kernel
from nmrdp.solvers.listed.bellman import choice_offset, target_offset
from nmrdp.translators.array_mdp import Graph

# What stands in place of an e-state's component until that is known.
UNSEEN = -1
_ON_STACK = -2

_NO_E_STATE = -1


class Components(NamedTuple):
    """Components are numbered so that every edge leads to the same or a lower number."""

    of: Ints  # by e-state: its component, or UNSEEN if no root reaches it
    # The number of components.
    total: int


class _Search(NamedTuple):
    component_of: Ints  # by e-state
    place: Ints  # by e-state: where it is on the stack
    stack: Ints
    # The search's current path, by depth. Each e-state on it goes on from its `row` and `entry`.
    e_state: Ints
    lowlink: Ints
    row: Ints
    entry: Ints


def strongly_connected_components(
    graph: Graph, row_start: Ints, allowed: Bools, roots: Ints
) -> Components:
    """Returns the components that the roots reach by allowed rows."""
    size = len(graph.state)
    component_of = np.full(size, UNSEEN, np.int32)
    scratch = [np.empty(size + 1, np.int32) for _ in _Search._fields[1:]]
    total = _tarjan(graph, row_start, allowed, roots, _Search(component_of, *scratch))
    return Components(component_of, total)


@kernel
def _tarjan(graph: Graph, row_start: Ints, allowed: Bools, roots: Ints, search: _Search) -> int:
    """Fills `search.component_of`, and returns the number of components."""
    count = 0
    for index in range(len(roots)):
        if search.component_of[roots[index]] != UNSEEN:
            continue
        _enter(search, row_start, roots[index], 0, 0)
        depth = 0
        stack_size = 1
        while depth >= 0:
            child = _next_unseen_successor(graph, row_start, allowed, search, depth)
            if child != _NO_E_STATE:
                depth += 1
                _enter(search, row_start, child, depth, stack_size)
                stack_size += 1
                continue
            lowlink = search.lowlink[depth]
            if lowlink == search.place[search.e_state[depth]]:
                for place in range(lowlink, stack_size):
                    search.component_of[search.stack[place]] = count
                count += 1
                stack_size = lowlink
            else:
                search.lowlink[depth - 1] = min(search.lowlink[depth - 1], lowlink)
            depth -= 1
    return count


@inline
def _enter(search: _Search, row_start: Ints, e_state: int, depth: int, place: int) -> None:
    """Puts the e-state on the path at this depth, and on the stack at this place."""
    search.component_of[e_state] = _ON_STACK
    search.place[e_state] = place
    search.stack[place] = e_state
    search.e_state[depth] = e_state
    search.lowlink[depth] = place
    search.row[depth] = row_start[e_state]
    search.entry[depth] = 0


@inline
def _next_unseen_successor(
    graph: Graph, row_start: Ints, allowed: Bools, search: _Search, depth: int
) -> int:
    """Goes on through the edges of the e-state at this depth, lowering its lowlink on the way.

    Returns the first successor that is unseen, or _NO_E_STATE once the edges run out.
    """
    e_state = search.e_state[depth]
    if row_start[e_state] == row_start[e_state + 1]:
        return _NO_E_STATE
    to_choice = choice_offset(graph, row_start, e_state)
    offset = target_offset(graph, e_state)
    lowlink = search.lowlink[depth]
    for row in range(search.row[depth], row_start[e_state + 1]):
        if not allowed[row]:
            continue
        first = max(search.entry[depth], graph.entry_start[row + to_choice])
        for entry in range(first, graph.entry_start[row + to_choice + 1]):
            target: int = graph.targets[offset + entry]
            if search.component_of[target] == UNSEEN:
                search.row[depth] = row
                search.entry[depth] = entry + 1
                search.lowlink[depth] = lowlink
                return target
            if search.component_of[target] == _ON_STACK:
                lowlink = min(lowlink, search.place[target])
    search.lowlink[depth] = lowlink
    return _NO_E_STATE
