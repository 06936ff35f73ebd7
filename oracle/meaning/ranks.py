"""Ranks, which show that runs cannot circle where they should not."""

from typing import NamedTuple

import numpy as np

from nmrdp.model.certificate import Array
from oracle.meaning.arrays import Listing


class Demand(NamedTuple):
    """Each of the `rows` must be able to lead to a lower rank within its node's `kind`. Or, if it
    `may_rest`, it may instead lead only to that kind and to no higher rank.

    So in a set that some of these rows never leave and wholly connect, the node of least rank has
    no way down. Then its rows rest, and so in turn do all the others.
    """

    rows: Array
    kind: Array  # by node
    may_rest: Array  # for each of the rows


def is_met(is_lower: Array, is_no_higher: Array, may_rest: Array, starts: Array) -> Array:
    """By row, from truths for its entries."""
    met: Array = np.bitwise_or.reduceat(is_lower, starts[:-1]) | may_rest & np.bitwise_and.reduceat(
        is_no_higher, starts[:-1]
    )
    return met


def failing_rows(listing: Listing, demand: Demand, rank: Array) -> Array:
    met = np.zeros(len(demand.rows), bool)
    for part, entries, starts in listing.chunks(demand.rows):
        nodes, targets = listing.owner[demand.rows[part]], listing.target[entries]
        sources = np.repeat(nodes, np.diff(starts))
        is_alike = demand.kind[targets] == demand.kind[sources]
        met[part] = is_met(
            is_alike & (rank[targets] < rank[sources]),
            is_alike & (rank[targets] <= rank[sources]),
            demand.may_rest[part],
            starts,
        )
    return demand.rows[~met]
