"""Makes bounds from estimates, a policy from values, and ranks. All of it is checked afterwards."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from nmrdp.model.certificate import Array
from oracle.meaning.arrays import UNIT, Listing, each_once, ranges, starts_of
from oracle.meaning.limits import Deadline
from oracle.meaning.ranks import Demand

_MOST_ROUNDS = 60
_SWEEPS_A_ROUND = 25


def _matrix(listing: Listing) -> sparse.csr_array:
    return sparse.csr_array(
        (listing.chance, listing.target, listing.entry_start),
        shape=(len(listing.paid), len(listing.floor)),
    )


def _worth(listing: Listing, matrix: sparse.csr_array, values: Array) -> Array:
    with np.errstate(invalid="ignore"):
        later = matrix @ values
        worth: Array = np.nan_to_num(
            listing.paid + np.where(np.isfinite(later), listing.discount * later, later),
            nan=-math.inf,
            posinf=math.inf,
            neginf=-math.inf,
        )
    return worth


def _best(listing: Listing, by_row: Array) -> Array:
    best = np.full(len(listing.floor), -math.inf)
    if len(by_row):
        best[listing.has_rows] = np.maximum.reduceat(
            by_row, listing.row_start[:-1][listing.has_rows]
        )
    return best


def greedy_rows(listing: Listing, values: Array, slack: Array | float) -> Array:
    """Without a discount, one that is nearly best and gets nearer to an end."""
    worth = _worth(listing, _matrix(listing), values)
    least = _best(listing, worth) - (slack if listing.leak == 0 else 0)
    rows = np.flatnonzero(worth >= least[listing.owner])
    if listing.leak == 0:
        distance = _distances(listing, rows, ~listing.has_rows | (values == 0))
        nearest = np.concatenate(
            [
                np.empty(0),
                *(
                    np.minimum.reduceat(distance[listing.target[entries]], starts[:-1])
                    for _, entries, starts in listing.chunks(rows)
                ),
            ]
        )
        rows = rows[np.argsort(-nearest, kind="stable")]
    chosen = np.full(len(values), -1)
    chosen[listing.owner[rows]] = rows
    return chosen


def true_bound(
    listing: Listing,
    estimate: Array,
    policy: Array | None,
    is_enough: Callable[[Array], bool],
    deadline: Deadline,
) -> Array:
    """An upper bound; or with a policy's rows, a lower one."""
    side, matrix = 1 if policy is None else -1, _matrix(listing)
    moves = listing.has_rows if policy is None else policy >= 0
    values = np.where(moves, estimate, listing.ceiling if policy is None else listing.floor)
    rows = np.arange(len(listing.paid)) if policy is None else policy[moves]
    for attempt in range(_MOST_ROUNDS if len(rows) else 0):
        deadline.report(f"making bounds from estimates, round {attempt + 1}")
        rows = rows[
            np.isfinite(values)[listing.owner[rows]] & ~listing.leads_to(rows, ~np.isfinite(values))
        ]
        gain, doubt = listing.gains_within(rows, values)
        if listing.leak == 0:
            wrong = side * gain > doubt
            if not wrong.any():
                break
            for _ in range(_SWEEPS_A_ROUND):
                worth = _worth(listing, matrix, values)
                own = _best(listing, worth) if policy is None else worth[policy]
                values = np.where(
                    moves & (side * own > side * values), own + side * 1e-11 * np.abs(own), values
                )
            continue
        # The least shift of all the moving nodes after which no row gains.
        room = 2 * doubt + 4 * UNIT * np.abs(values[np.isfinite(values)]).max(initial=0)
        staying = (matrix @ moves.astype(float))[rows].clip(max=1)
        shift = ((side * gain + room) / (listing.leak + listing.discount * (1 - staying))).max(
            initial=-math.inf
        )
        bound = np.where(
            moves & (len(rows) > 0), values + side * np.nan_to_num(shift, neginf=0), values
        )
        if is_enough(bound) or attempt == _MOST_ROUNDS - 1:
            return bound
        for _ in range(_SWEEPS_A_ROUND if attempt else 1):
            worth = _worth(listing, matrix, values)
            values = np.where(
                moves, _best(listing, worth) if policy is None else worth[policy], values
            )
    return values


def _edges(listing: Listing, rows: Array) -> tuple[Array, Array]:
    counts = listing.entry_start[rows + 1] - listing.entry_start[rows]
    return np.repeat(rows, counts), listing.target[ranges(listing.entry_start[rows], counts)]


def _distances(listing: Listing, rows: Array, goals: Array) -> Array:
    own, targets = _edges(listing, rows)
    back = sparse.csr_array(
        (np.ones(len(own), bool), (targets, listing.owner[own])), shape=(len(goals),) * 2
    )
    distances: Array = csgraph.dijkstra(
        back, indices=np.flatnonzero(goals), unweighted=True, min_only=True
    )
    return distances


def ranks_for(listing: Listing, demand: Demand, deadline: Deadline) -> Array:
    """By turns: the nodes all of whose rows have a way down, and the largest set that can rest."""
    size, kind = len(listing.floor), demand.kind
    rows, targets = _edges(listing, demand.rows)
    is_alike = kind[targets] == kind[listing.owner[rows]]
    strays = np.append(rows[~is_alike], demand.rows[~demand.may_rest])  # they need a way down
    rows, targets = rows[is_alike], targets[is_alike]
    rows, first = (
        rows[np.argsort(targets, kind="stable")],
        starts_of(np.bincount(targets, minlength=size)),
    )
    is_open = np.zeros(len(listing.paid), bool)
    is_open[demand.rows] = True
    left, rank, level = (
        np.bincount(listing.owner[demand.rows], minlength=size),
        np.full(size, -1),
        0,
    )
    ready = np.flatnonzero(left == 0)
    while True:
        unranked = (rank < 0) & (left > 0)
        restless = np.zeros(size, bool)
        restless[listing.owner[strays[is_open[strays]]]] = True
        if (unranked & ~restless).any():
            is_resting = (
                unranked
                & np.isinf(
                    _distances(listing, np.flatnonzero(is_open & unranked[listing.owner]), restless)
                )
                if restless.any()
                else unranked
            )
            ready = np.append(ready, np.flatnonzero(is_resting))
        if not len(ready):
            return np.where(rank < 0, level, rank)
        while len(ready):
            deadline.report(f"rank {level:,}")
            rank[ready], level = level, level + 1
            met = each_once(rows[ranges(first[ready], first[ready + 1] - first[ready])])
            met = met[is_open[met]]
            is_open[met] = False
            nodes, counts = np.unique(listing.owner[met], return_counts=True)
            left[nodes] -= counts
            ready = nodes[(left[nodes] == 0) & (rank[nodes] < 0)]
