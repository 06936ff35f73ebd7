"""The local checks on a certificate's bounds, without a horizon. Values are signed: more is better.

Upper bound U. No row gains on U, so the rewards so far plus the discounted U of the present node
can only fall in expectation, under any policy. What is left is the U at which a run lingers:
- With a discount, it vanishes.
- Under a least cost, a policy that may linger costs infinity, which is below any U.
- Under a greatest cost, ranks show that no run lingers where U is finite.
- Otherwise a run that keeps losing against U sinks to minus infinity, and ranks show that one which
  does not can linger only where U ≥ 0.
Where U is minus infinity, ranks show that every policy may get to a violation, or may linger there
if that is as bad. Under a least cost it is. For a total reward, the rows that linger do not pay,
and more ranks show that some of them keep losing. Each visit risks this, so visits are few, and
what is gained between them is bounded by the finite U.

Lower bound L. The policy's rows never lose against L, and ranks show that it lingers only where
that is worth at least L. Where L is infinite, they show that it may linger for ever.
"""

import functools
import math

import numpy as np

from nmrdp.model.certificate import Array
from oracle.checks.optimum import Optimum
from oracle.checks.quick.listing import exact_gains
from oracle.checks.quick.product import Product
from oracle.checks.quick.states import FlawError
from oracle.meaning import objectives
from oracle.meaning.arrays import Listing
from oracle.meaning.limits import UndecidedError
from oracle.meaning.ranks import Demand, failing_rows

NO_ROW = -1


class Bounds:
    def __init__(
        self,
        product: Product,
        optimum: Optimum,
        listing: Listing,
        lower: Array,
        upper: Array,
        row: Array,
    ) -> None:
        """`row` is the policy's, by node."""
        self._product, self._optimum, self._listing = product, optimum, listing
        self._lower, self._upper, self._row = lower, upper, row
        must_meet = objectives.must_meet(optimum.objective)
        self._is_least_cost, self._is_greatest_cost = (
            must_meet and optimum.sign < 0,
            must_meet and optimum.sign > 0,
        )
        self.exact_rows = 0

    def _refuse(self, nodes: Array, fault: str) -> None:
        if len(nodes):
            raise FlawError(f"at node {nodes[0]}, {fault}")

    def _passes(self, rows: Array, values: Array, side: int, fault: str) -> Array:
        """That no gain lies on that side of 0. Returns whether each might be exactly 0."""
        self._optimum.reference.deadline.report(f"{len(rows):,} inequalities")
        with np.errstate(all="ignore"):
            gain, doubt = self._listing.gains_within(rows, values)
        self._refuse(self._listing.owner[rows[side * gain > doubt]], fault)
        unsure = rows[~(side * gain <= -doubt)]  # as is any that overflowed
        exact = exact_gains(self._product, self._optimum, self._listing, unsure, values)
        self._refuse(
            self._listing.owner[unsure[np.array([side * each > 0 for each in exact], bool)]], fault
        )
        self.exact_rows += len(unsure)
        is_tight: Array = ~(side * gain < -doubt)
        return is_tight

    @functools.cached_property
    def escape_demand(self) -> Demand:
        """Checks the upper bound's inequalities, and says what its ranks must show."""
        listing, upper = self._listing, self._upper
        is_leaf = self._product.reached & ~listing.has_rows
        self._refuse(
            np.flatnonzero(is_leaf & ~(upper >= listing.ceiling)),
            "the upper bound is below what may be earned there",
        )
        is_lost, rows = upper == -math.inf, np.flatnonzero(np.isfinite(upper)[listing.owner])
        rows = rows[~listing.leads_to(rows, is_lost)]  # such a row is worth minus infinity
        self._refuse(
            listing.owner[rows[listing.leads_to(rows, upper == math.inf)]],
            "a finite bound leads to an infinite one",
        )
        is_tight = self._passes(rows, upper, 1, "an action is worth more than the bound")
        if self._optimum.discount < 1 or self._is_least_cost:
            rows = rows[:0]
        elif not self._is_greatest_cost:
            rows = rows[is_tight]
        may_rest = (upper[listing.owner[rows]] >= 0) & (not self._is_greatest_cost)
        lost = np.flatnonzero(is_lost[listing.owner])
        is_as_bad = np.isin(lost, self._sinking[0]) | self._is_least_cost
        return Demand(np.append(rows, lost), is_lost, np.append(may_rest, is_as_bad))

    @functools.cached_property
    def _sinking(self) -> tuple[Array, Array]:
        """For a total reward: the rows that stay where U is minus infinity and do not pay, and
        those of them that are free."""
        listing, optimum, is_lost = self._listing, self._optimum, self._upper == -math.inf
        rows = np.flatnonzero(is_lost[listing.owner])
        is_total = optimum.objective == "reward" and optimum.discount == 1
        if not is_total or (self._upper[self._product.reached] == math.inf).any():
            rows = rows[:0]
        rows = rows[~listing.leads_to(rows, ~is_lost)]
        zero = np.zeros(len(is_lost))
        signs, doubt = listing.gains_within(rows, zero)
        unsure = np.flatnonzero((np.abs(signs) <= doubt) & (doubt > 0))
        exact = exact_gains(self._product, optimum, listing, rows[unsure], zero)
        signs[unsure] = [(each > 0) - (each < 0) for each in exact]
        return rows[signs <= 0], rows[signs == 0]

    @property
    def loss_demand(self) -> Demand:
        free = self._sinking[1]
        return Demand(free, self._upper == -math.inf, np.zeros(len(free), bool))

    @functools.cached_property
    def rank_demand(self) -> Demand:
        """Checks the policy and the lower bound's inequalities, and says what its ranks must
        show."""
        listing, lower, acts = self._listing, self._lower, self._row != NO_ROW
        self._refuse(
            np.flatnonzero(self._product.reached & ~acts & ~(lower <= listing.floor)),
            "the lower bound has no action to earn it",
        )
        rows = self._row[acts]
        self._refuse(
            listing.owner[rows[listing.leads_to(rows, ~acts & ~listing.is_safe_to_leave)]],
            "the policy may go on to violate the control knowledge",
        )
        is_endless, rows = lower == math.inf, self._row[acts & (lower > -math.inf)]
        if (is_endless & acts).any() and not self._is_greatest_cost:
            raise UndecidedError("an infinite total reward cannot be certified")
        self._refuse(
            listing.owner[rows[listing.leads_to(rows, lower == -math.inf)]],
            "the lower bound leads to minus infinity",
        )
        finite = rows[~is_endless[listing.owner[rows]] & ~listing.leads_to(rows, is_endless)]
        self._passes(finite, lower, -1, "the policy's action is worth less than the bound")
        if self._is_greatest_cost:  # lingering is then worth infinity
            rows = rows[is_endless[listing.owner[rows]]]
            return Demand(rows, is_endless, np.ones(len(rows), bool))
        rows = rows if self._optimum.discount == 1 else rows[:0]
        return Demand(
            rows, is_endless, (lower[listing.owner[rows]] <= 0) & (not self._is_least_cost)
        )

    def check_ranks(self, demand: Demand, ranks: Array, name: str) -> None:
        self._refuse(
            self._listing.owner[failing_rows(self._listing, demand, ranks)],
            f"`{name}` shows no way down",
        )

    @property
    def obeys(self) -> bool:
        """Given `rank_demand`, the nodes with an action are closed but for safe ones."""
        return bool(
            ((self._row != NO_ROW) | self._listing.is_safe_to_leave)[self._product.starts].all()
        )
