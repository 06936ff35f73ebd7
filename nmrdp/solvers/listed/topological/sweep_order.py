"""A good order for Gauss-Seidel sweeps over a component, and a good first estimate.

Values flow backwards from the exits. If nodes are swept in order of their distance from the exits,
one sweep carries a value across the component, where the opposite order would move it one step.
Both functions here affect only how soon the sweeps converge.

A *node* is an e-state (state of the product MDP) of the component, or a collapsed end component. An
*exit* is an e-state outside that a node leads to. A vector of values has a *slot* for each node,
and then one for each exit. A *row* is a node with one action, and an *entry* is one outcome of a
row.
"""

import numpy as np

from nmrdp.native import Bools, Ints, inline, kernel
from nmrdp.solvers.listed.topological.component import ENTRIES, NODES, SLOTS, Component


def nearest_to_exits_first(component: Component) -> Ints:
    """Returns the nodes by their distance from the exits whose values are largest in size.

    If some node does not reach those exits, the present order is kept.
    """
    nodes = int(component.sizes[NODES])
    slots = int(component.sizes[SLOTS])
    exit_sizes = np.abs(component.estimate[nodes:slots])
    # Most of the value comes from the largest exits. Taking those within half is a heuristic.
    sources = nodes + np.flatnonzero(exit_sizes >= exit_sizes.max(initial=0) / 2)
    queue = np.empty(slots, np.int32)
    queue[: len(sources)] = sources
    start = np.zeros(slots + 2, np.int32)
    predecessor = np.empty(int(component.sizes[ENTRIES]), np.int32)
    seen = np.zeros(slots, np.bool_)
    count = _search_backwards(component, start, predecessor, queue, len(sources), seen)
    reached = queue[len(sources) : count]
    return reached if len(reached) == nodes else np.arange(nodes, dtype=np.int32)


@inline
def _list_predecessors(component: Component, start: Ints, predecessor: Ints) -> None:
    """Lists the nodes that lead to each slot, in CSR form, by a counting sort."""
    for entry in range(len(predecessor)):
        start[component.target[entry] + 2] += 1
    for slot in range(2, len(start)):
        start[slot] += start[slot - 1]
    # Now start[s + 1] is where the list of slot s begins. Filling it in moves that to its end.
    for node in range(component.sizes[NODES]):
        first = component.entry_start[component.row_start[node]]
        stop = component.entry_start[component.row_start[node + 1]]
        for entry in range(first, stop):
            target = component.target[entry]
            predecessor[start[target + 1]] = node
            start[target + 1] += 1


@kernel
def _search_backwards(
    component: Component, start: Ints, predecessor: Ints, queue: Ints, count: int, seen: Bools
) -> int:
    """Searches breadth first from the `count` slots in the queue, and returns its final length."""
    _list_predecessors(component, start, predecessor)
    done = 0
    while done < count:
        slot = queue[done]
        done += 1
        for index in range(start[slot], start[slot + 1]):
            node = predecessor[index]
            if not seen[node]:
                seen[node] = True
                queue[count] = node
                count += 1
    return count


@kernel
def estimate_in_order(component: Component) -> None:
    """Estimates each node as if a row were repeated until it leads to an earlier node or an exit.

    Sweeps that started from 0 instead would add up the cost of each cheap cycle one step at a time.
    """
    for node in range(component.sizes[NODES]):
        is_estimated = False
        for row in range(component.row_start[node], component.row_start[node + 1]):
            total = component.reward[row]
            progressing = component.stop_probability[row]
            for entry in range(component.entry_start[row], component.entry_start[row + 1]):
                target = component.target[entry]
                if target < node or target >= component.sizes[NODES]:
                    total += component.weight[entry] * component.estimate[target]
                    progressing += component.weight[entry]
            if progressing > 0:
                value = total / progressing
                if not is_estimated or value > component.estimate[node]:
                    component.estimate[node] = value
                    is_estimated = True
