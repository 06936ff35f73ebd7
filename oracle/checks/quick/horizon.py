"""Backward induction in floats, rounded outwards. It is one pass, so it needs no bounds given."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from nmrdp.model.certificate import Array
from oracle.checks.optimum import Optimum
from oracle.checks.quick.product import Product
from oracle.meaning import objectives
from oracle.meaning.arrays import UNIT, Listing

_NEAR_ZERO = 1e-100  # values skip over what is nearer, so no product with a probability underflows


class Induction:
    def __init__(self, product: Product, optimum: Optimum, listing: Listing, shift: float) -> None:
        """Every value is less `shift`. A chance of exactly 1 is exactly 0 with that shift."""
        self._product, self._optimum, self._listing, self._shift = product, optimum, listing, shift
        self._matrix = sparse.csr_array(
            (listing.chance, listing.target, listing.entry_start),
            shape=(len(listing.paid), product.size),
        )
        self._firsts = listing.row_start[:-1][listing.has_rows]
        self._error = (
            1.01 * UNIT * (listing.roundings + int(np.diff(listing.entry_start).max(initial=0)) + 6)
        )
        self._unmet = (
            optimum.sign * math.inf if objectives.must_meet(optimum.objective) else 0.0
        ) - shift

    def bound(self, side: int, choose: Callable[[Array], Array]) -> Array:
        """At stage 0. `choose` is called for each stage, last first, with the worth of every row,
        and gives that of each node with rows. A row that risks a violation is worth minus
        infinity."""
        listing, horizon, nodes = (
            self._listing,
            self._optimum.horizon or 0,
            np.flatnonzero(self._listing.has_rows),
        )
        ends, values = (
            (listing.ceiling if side > 0 else listing.floor) - self._shift,
            np.full(self._product.size, self._unmet),
        )
        seen = np.concatenate(
            [
                ends[self._product.reached & ~listing.has_rows & np.isfinite(ends)],
                listing.paid,
                values[:1],
            ]
        )
        # If nothing cancels, a sum's size is that of its terms.
        has_one_sign = (seen.min() >= 0 or seen.max() <= 0) and np.array_equal(
            listing.size, np.abs(listing.paid)
        )
        is_paid, has_infinities = (
            listing.size.any(),
            not np.isfinite(np.append(ends[~listing.has_rows], self._unmet)).all(),
        )
        for stage in reversed(range(horizon)):
            self._optimum.reference.deadline.report(f"stage {stage}")
            with np.errstate(invalid="ignore"):
                worth = self._matrix @ values
                if listing.discount < 1:
                    np.multiply(worth, listing.discount, out=worth, where=np.isfinite(worth))
                worth = worth + listing.paid if is_paid else worth
                if has_infinities:
                    worth[np.isnan(worth)] = -math.inf
                best = choose(worth)
                sizes = np.abs(best)
                if not has_one_sign:
                    sizes = np.maximum(sizes, self._largest_terms(values))
                best = np.where(np.isfinite(best), best + side * self._error * sizes, best)
            is_tiny = np.flatnonzero(np.abs(best) < _NEAR_ZERO)
            best[is_tiny] = (side * best[is_tiny] > 0) * side * _NEAR_ZERO
            values = ends.copy()
            values[nodes] = best
        return values

    def _largest_terms(self, values: Array) -> Array:
        """By node with rows: at least the summed sizes of any one row's terms, which its rounding
        is relative to. A row that meets an infinity is not rounded."""
        finite = np.where(np.isfinite(values), np.abs(values), 0.0)
        return self._best_rows(self._listing.size + self._matrix @ finite)

    def _best_rows(self, by_row: Array) -> Array:
        return np.maximum.reduceat(by_row, self._firsts) if len(self._firsts) else by_row

    def upper(self) -> Array:
        return self.bound(1, self._best_rows)

    def lower(self, stages: Iterator[Array]) -> Array:
        """`stages` has the policy's row for each node with rows, or -1; last stage first."""
        floors = self._listing.floor[self._listing.has_rows] - self._shift
        return self.bound(
            -1, lambda worth: np.where((rows := next(stages)) < 0, floors, worth[rows])
        )

    def obeys(self, stages: Iterator[Array]) -> bool:
        listing, is_unsafe = self._listing, np.zeros(self._product.size)
        for rows in stages if self._optimum.reference.problem.control else ():
            risk, is_unsafe = self._matrix @ is_unsafe, 1.0 - listing.is_safe_to_leave
            is_unsafe[listing.has_rows] = (rows < 0) | (risk[rows] > 0)
        return not is_unsafe[self._product.starts].any()
