"""The graph of an `ArrayMdp` in the plain arrays of a certificate, for the oracle to check.

The graph says only which e-states (states of the product MDP) there are, which state each is over,
and which can follow which. It has no probabilities and no rewards: the oracle works those out from
the problem, so that it need not trust the translation.
"""

from dataclasses import replace

import numpy as np

from nmrdp.model.certificate import Graph
from nmrdp.native.arrays import ranges
from nmrdp.spaces.state_space import UNEXPANDED
from nmrdp.translators.array_mdp import ArrayMdp, offsets


def graph_of(mdp: ArrayMdp) -> Graph:
    """Returns a graph with a node for each e-state, under the same number."""
    target_start = mdp.target_start.values
    used_states, index_in_used = np.unique(mdp.state.values, return_inverse=True)
    variables, matrix = mdp.space.as_matrix(used_states.astype(np.int32))
    is_expanded = (target_start != UNEXPANDED) & ~mdp.violates & ~mdp.meets_goal
    graph = Graph(
        variables=variables, states=matrix, starts=mdp.starts.initial, expanded=is_expanded
    )
    if mdp.is_flat:  # the nodes are the states, whose successors the oracle finds by itself
        return graph
    counts = mdp.target_counts()
    return replace(
        graph,
        state=index_in_used.astype(np.int32),
        successor_start=offsets(counts),
        successors=mdp.targets.values[ranges(target_start, counts)],
    )
