"""Finds ranking functions, by a backward search like that for an attractor.

Without a discount, the Bellman inequalities have wrong solutions on end components. A ranking
function rules those out (Chatterjee et al., 2025). It gives each node a number such that each row
*descends*, by having a successor of lower rank, or, where that is allowed, *stays*, by having none
of higher rank. `RankDemand` has the exact terms, and the checker tests the result against them.
"""

import numpy as np

from nmrdp.model.certificate import Array

from ..checker.arrays import each_once, offsets_of, ranges
from ..checker.inequalities import RankDemand
from ..checker.normal_form import NormalForm
from ..checker.rows import Rows

_UNRANKED = -1


def distances(rows: Rows, is_goal: Array) -> Array:
    """For each node, the fewest of these rows that can lead from it to a goal."""
    return _distances(rows.by_entry(rows.owner), rows.target, is_goal)


def reachable(rows: Rows, is_start: Array) -> Array:
    """Whether these rows can lead to each node from a start."""
    return np.isfinite(_distances(rows.target, rows.by_entry(rows.owner), is_start))


def _distances(sources: Array, targets: Array, is_goal: Array) -> Array:
    """Returns each node's distance to a goal along the given edges, or infinity."""
    from scipy.sparse import csgraph, csr_array

    edges = np.ones(len(sources), bool), (targets, sources)
    backwards = csr_array(edges, shape=(len(is_goal), len(is_goal)))
    goals = np.flatnonzero(is_goal)
    return np.asarray(csgraph.dijkstra(backwards, indices=goals, unweighted=True, min_only=True))


def ranks_for(form: NormalForm, demand: RankDemand) -> Array:
    """Returns ranks that meet the demand, if any do.

    Ranks are given from 0 upwards. A row is *open* until it has a ranked successor in its region,
    and so descends. Two steps alternate: rank the nodes that have no open row, and then give one
    rank to the largest set whose open rows may all stay within it.
    """
    size = form.product.size
    owner = form.rows.owner[demand.rows]
    lengths = form.rows.lengths[demand.rows]
    edge_row = np.repeat(np.arange(len(owner), dtype=np.int32), lengths)
    edge_target = form.rows.target[ranges(form.rows.entry_start[demand.rows], lengths)]
    is_inside = demand.region[edge_target] == demand.region[owner[edge_row]]
    # A row that can leave its region cannot stay, and an edge out of the region does not descend.
    must_descend = ~demand.may_stay
    must_descend[edge_row[~is_inside]] = True
    edge_row = edge_row[is_inside]
    edge_target = edge_target[is_inside]
    rows_into = edge_row[np.argsort(edge_target, kind="stable")]
    first_into = offsets_of(np.bincount(edge_target, minlength=size))
    is_open = np.ones(len(owner), bool)
    open_count = np.bincount(owner, minlength=size)
    rank = np.full(size, _UNRANKED)
    level = 0
    ready = np.flatnonzero(open_count == 0)
    while True:
        while len(ready):
            form.product.context.deadline.check(f"rank {level:,}")
            rank[ready] = level
            level += 1
            counts = first_into[ready + 1] - first_into[ready]
            closed = each_once(rows_into[ranges(first_into[ready], counts)])
            closed = closed[is_open[closed]]
            is_open[closed] = False
            nodes, counts = np.unique(owner[closed], return_counts=True)
            open_count[nodes] -= counts
            ready = nodes[(open_count[nodes] == 0) & (rank[nodes] == _UNRANKED)]
        # A node is stuck if an open row must descend. No set that can reach it can stay.
        is_stuck = np.zeros(size, bool)
        is_stuck[owner[is_open & must_descend]] = True
        can_stay = (rank == _UNRANKED) & ~is_stuck
        if can_stay.any() and is_stuck.any():
            edges = is_open[edge_row]
            can_stay &= np.isinf(_distances(owner[edge_row[edges]], edge_target[edges], is_stuck))
        ready = np.flatnonzero(can_stay)
        if not len(ready):
            return np.where(rank == _UNRANKED, level, rank)
