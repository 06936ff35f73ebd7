"""How deep a listed MDP is, by breadth-first search. `auto` uses that to choose a solver.

*Listed* means explicit-state: enumerated in arrays. An *e-state* is a state of the product MDP: a
state with a memory of the history.

A negative `target_start` marks an e-state without successors: one where the run ends, or one that
is not yet expanded.
"""

import numpy as np

from nmrdp.native import Bools, Ints, kernel
from nmrdp.solvers.listed.bellman import target_offset
from nmrdp.translators.array_mdp import ArrayMdp, Graph


def depth_from(mdp: ArrayMdp, roots: Ints, most: int) -> int:
    """Returns the steps from the roots to the farthest e-state, counted up to `most`.

    If the roots do not reach every e-state, one more level is counted: the one that finds no more.
    """
    queue = np.empty(len(mdp), np.int32)
    seen = np.zeros(len(mdp), np.bool_)
    queue[: len(roots)] = roots
    seen[roots] = True
    return _count_levels(mdp.graph(), queue, len(roots), seen, most)


@kernel
def _count_levels(graph: Graph, queue: Ints, count: int, seen: Bools, most: int) -> int:
    level_start = 0
    depth = 0
    while level_start < count < len(queue) and depth < most:
        level_stop = count
        for index in range(level_start, level_stop):
            e_state = queue[index]
            if graph.target_start[e_state] < 0:
                continue
            state = graph.state[e_state]
            offset = target_offset(graph, e_state)
            first = graph.entry_start[graph.choice_start[state]]
            for entry in range(first, graph.entry_start[graph.choice_stop[state]]):
                target = graph.targets[offset + entry]
                if not seen[target]:
                    seen[target] = True
                    queue[count] = target
                    count += 1
        level_start = level_stop
        depth += 1
    return depth
