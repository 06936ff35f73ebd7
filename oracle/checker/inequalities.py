"""Bellman inequalities and ranking functions: hypotheses U1 to U4 and L1 to L4 of docs/proof.md.

A certificate gives each node of its graph an upper bound U, a lower bound L, an action and some
ranks. This module checks that they are true bounds when there is no horizon, and raises `FlawError`
if a hypothesis fails. The idea is that of Chatterjee et al. (2025).

A *row* is a node s with one action. It has a reward r, and leads to *targets* t with probabilities
p. Its *gain* on values V is its Bellman residual, r + β Σ p V(t) - V(s), and it is *tight* if that
is 0. With a discount β < 1, a finite U bounds every policy if no row gains on it, and the policy
earns L if none of its rows loses. Without a discount, a run could go round for ever in an *end
component*, a set of rows that a policy need never leave, and not collect what the bound promises.
The ranks rule out the end components in which that would matter.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from nmrdp.model import Array

from ..meaning import give_up_if
from .arrays import MISSING, batches
from .findings import FlawError
from .intervals import Intervals, as_fractions, is_finite, rounding_upward
from .normal_form import Endless, NormalForm
from .rows import Rows

# Rows are checked in batches, to bound the memory in use.
_ROW_WORK = 8  # a row's inequality takes about as much room as this many entries


class RankDemand(NamedTuple):
    """What a ranking function must show of some rows.

    Each row must *descend*: have a target of lower rank in its node's region. One that `may_stay`
    can instead have all its targets in that region, and none of higher rank.

    Then in an end component of these rows, every row may stay. For its node of least rank has no
    way down, so that node's rows stay at that rank, and so in turn do those of all its nodes.

    Attributes:
        rows: The numbers of the rows that are ranked.
        may_stay: For each of those rows, whether it may stay instead of descending.
        region: For each node, which of two regions it is in: true where U is minus infinity, or for
            the lower bound, where L is infinity. Ranks are compared only within a region.
    """

    rows: Array
    may_stay: Array  # for each of the rows
    region: Array  # by node: whether its bound is infinite


def _refuse(nodes: Array, flaw: str) -> None:
    """Raises `FlawError` at the first of these nodes, if there is any."""
    if len(nodes):
        raise FlawError(f"at node {nodes[0]}, {flaw}")


def gains_at_most(rows: Rows, discount: Fraction, values: Array, side: int) -> Array:
    """Returns an upper bound on `side` times each row's gain.

    The chances sum to 1, so the gain is also r + β Σ p (V(t) - V(s)) - (1 - β) V(s). In this form
    it is exactly 0 where the values are level, even in floats.
    """
    factors = Intervals.around([discount, 1 - discount], exactly=values.dtype == object)
    own = side * values[rows.owner]
    with rounding_upward(own):
        rises = side * values[rows.target] - rows.by_entry(own)
        mean_rise = np.add.reduceat(rows.chance.product_at_most(rises), rows.entry_start[:-1])
        later = factors[:1].product_at_most(mean_rise) + factors[1:].product_at_most(-own)
        return np.asarray(rows.reward.at_most(side) + later)


def gain_signs(form: NormalForm, chosen: Array, values: Array, side: int) -> Array:
    """Returns the sign of `side` times each chosen row's gain, but a -1 may be given as 0.

    Floats decide most rows. Where their bounds lie on both sides of 0, fractions do. A sign of 1 is
    therefore always right. A row whose upper bound in floats is exactly 0 gets 0 with no second
    look, though its gain may be negative.

    That is safe for every caller. U2, L3 and the tests of whether a row may stay ask only whether
    the sign is 1. U3 and U4 also pick out the rows with sign 0, to demand ranks of them. A row too
    many there can make a true certificate fail, but cannot make a false one pass.
    """
    discount = form.task.discount
    signs = np.ones(len(chosen), np.int8)
    for chunk in batches(len(chosen), _ROW_WORK * len(chosen)):
        form.product.context.deadline.check(f"{len(chosen):,} inequalities")
        high = gains_at_most(form.rows.take(chosen[chunk]), discount, values, side)
        signs[chunk[high <= 0]] = np.sign(high[high <= 0])
        chunk = chunk[signs[chunk] == 1]
        low = -gains_at_most(form.rows.take(chosen[chunk]), discount, values, -side)
        # This is not `low <= 0`, so that a NaN from an overflow goes to the fractions too.
        chunk = chunk[~(low > 0)]
        if len(chunk):
            rows = form.exact_rows(chosen[chunk])
            read = np.union1d(rows.owner, rows.target)
            fractions = np.empty(len(values), object)
            fractions[read] = as_fractions(values[read].tolist())
            signs[chunk] = np.sign(gains_at_most(rows, discount, fractions, side))
    return signs


def _reward_signs(form: NormalForm, chosen: Array, side: int) -> Array:
    """Returns `gain_signs` for the rows' rewards, which are their gains on values of 0."""
    high = form.rows.reward[chosen].at_most(side)
    signs = np.sign(high).astype(np.int8)
    zeros = form.numbers([Fraction()]).low.repeat(form.product.size)
    signs[high > 0] = gain_signs(form, chosen[high > 0], zeros, side)
    return signs


def check_upper_at_leaves(form: NormalForm, upper: Array) -> None:
    """Checks U1: where the graph stops, U is at least what any policy earns."""
    # A leaf is an end of the run or the frontier of a search. No policy earns above its ceiling.
    is_low = form.is_leaf & (upper < form.ceiling)
    _refuse(np.flatnonzero(is_low), "the upper bound is below what may be earned there")


def check_no_row_gains(form: NormalForm, upper: Array) -> tuple[Array, Array]:
    """Checks U2: no row gains on a finite U, or leads from it to an infinite one.

    A row that may lead to where U is minus infinity is worth that, and needs no check. Returns the
    rows that were checked, and whether each may be tight.
    """
    rows = form.rows
    is_checked = is_finite(upper)[rows.owner] & ~rows.may_reach(upper == -math.inf)
    is_unbounded = is_checked & rows.may_reach(upper == math.inf)
    _refuse(rows.owner[is_unbounded], "a finite upper bound leads to an infinite one")
    chosen = np.flatnonzero(is_checked)
    signs = gain_signs(form, chosen, upper, 1)
    _refuse(rows.owner[chosen[signs > 0]], "an action is worth more than the upper bound")
    return chosen, signs == 0


def upper_demands(form: NormalForm, upper: Array) -> dict[str, RankDemand]:
    """Checks U1 and U2, and returns what U3 and U4 demand of the ranks `escape` and `loss`."""
    check_upper_at_leaves(form, upper)
    finite, finite_may_stay = _demand_where_finite(form, upper)
    is_lost = upper == -math.inf
    lost = np.flatnonzero(is_lost[form.rows.owner])
    lost_may_stay, free = _demand_where_lost(form, upper, lost)
    may_stay = np.append(finite_may_stay, lost_may_stay)
    escape = RankDemand(np.append(finite, lost), may_stay, is_lost)
    return {"escape": escape, "loss": RankDemand(free, np.zeros(len(free), bool), is_lost)}


def _demand_where_finite(form: NormalForm, upper: Array) -> tuple[Array, Array]:
    """Checks U2, and returns the demand of U3: the rows to rank, and whether each may stay.

    A policy must gain nothing by staying in an end component, however long it stays. If every row
    may stay, then a constant rank would do, and so nothing is demanded.
    """
    rows, is_tight = check_no_row_gains(form, upper)
    if form.task.discount < 1:  # what is put off for ever is then worth nothing
        return _nothing()
    if form.scoring.endless is Endless.BEST:  # staying would be worth infinity
        return rows, np.zeros(len(rows), bool)
    # Tight rows that pay make a fair game, which a patient player leaves as far ahead as she likes.
    rows = rows[is_tight]
    may_stay = _reward_signs(form, rows, 1) <= 0
    if form.scoring.endless is Endless.ITS_TOTAL:  # staying for ever adds 0, which U must allow
        may_stay &= upper[form.rows.owner[rows]] >= 0
    return _nothing() if may_stay.all() else (rows, may_stay)


def _demand_where_lost(form: NormalForm, upper: Array, rows: Array) -> tuple[Array, Array]:
    """Returns the demand of U4 on `rows`, which are those of the nodes where U is minus infinity.

    That bound is true if every policy either may reach a leaf worth minus infinity, which
    descending `escape` shows, or stays for ever in a way that is worth minus infinity. The result
    is a pair:

      1. For each row, whether it may stay instead of descending `escape`.
      2. The *free* rows, which may stay and have reward 0. They must descend `loss`, so that they
         form no end component. A run that stays then pays a cost again and again.
    """
    endless = form.scoring.endless
    is_total = endless is Endless.ITS_TOTAL and form.task.discount == 1
    # Unless costs can add up to minus infinity, the task alone says what staying is worth.
    if not is_total or (upper[form.product.is_reached] == math.inf).any():  # ∞ - ∞ has no value
        return np.full(len(rows), endless is Endless.WORST), rows[:0]
    signs = _reward_signs(form, rows, 1)
    may_stay = (signs <= 0) & ~form.rows.take(rows).may_reach(upper > -math.inf)
    return may_stay, rows[may_stay & (signs == 0)]


def _nothing() -> tuple[Array, Array]:
    """Returns the demand that ranks no row."""
    return np.zeros(0, np.int64), np.zeros(0, bool)


def check_policy_is_closed(form: NormalForm, policy: Array) -> None:
    """Checks L1: the policy leads only to where it acts again, or nothing can be violated."""
    rows = form.rows.take(policy[policy != MISSING])
    is_unsafe = rows.may_reach((policy == MISSING) & ~form.is_safe)
    _refuse(rows.owner[is_unsafe], "the policy may go on to violate the control knowledge")


def check_lower_at_leaves(form: NormalForm, lower: Array, policy: Array) -> None:
    """Checks L2: where the policy has no action, L is at most what any policy earns."""
    is_high = form.product.is_reached & (policy == MISSING) & (lower > form.floor)
    _refuse(np.flatnonzero(is_high), "the lower bound has no action to earn it")


def check_policy_does_not_lose(form: NormalForm, lower: Array, policy: Array) -> Array:
    """Checks L3: no row of the policy has a negative gain on L, or leads to L = -infinity.

    Where L is minus infinity it claims nothing. Returns the policy's rows at the other nodes.
    """
    chosen: Array = policy[(policy != MISSING) & (lower > -math.inf)]
    rows = form.rows.take(chosen)
    _refuse(rows.owner[rows.may_reach(lower == -math.inf)], "the lower bound leads to -infinity")
    # A row that may lead to L = infinity is worth that, and so cannot lose. Where L itself is
    # infinity there is no gain to compute, and `lower_demands` asks for ranks or gives up.
    finite = chosen[is_finite(lower)[rows.owner] & ~rows.may_reach(lower == math.inf)]
    loses = gain_signs(form, finite, lower, -1) > 0
    _refuse(form.rows.owner[finite[loses]], "the policy's action is worth less than the bound")
    return chosen


def lower_demands(form: NormalForm, lower: Array, policy: Array) -> dict[str, RankDemand]:
    """Checks L1 to L3, and returns what L4 demands of `rank`.

    `policy` has a row for each node, or MISSING.
    """
    check_policy_is_closed(form, policy)
    check_lower_at_leaves(form, lower, policy)
    rows = check_policy_does_not_lose(form, lower, policy)
    bound = lower[form.rows.owner[rows]]
    region = lower == math.inf
    if form.scoring.endless is Endless.BEST:  # it must be able to stay for ever where L is infinite
        rows = rows[bound == math.inf]
        return {"rank": RankDemand(rows, np.ones(len(rows), bool), region)}
    give_up_if((bound == math.inf).any(), "an infinite total reward cannot be certified")
    if form.task.discount < 1:
        return {}
    # Where never ending is worth minus infinity, the policy must end, so no row may stay.
    if form.scoring.endless is Endless.WORST:
        return {"rank": RankDemand(rows, np.zeros(len(rows), bool), region)}
    # With a side of -1, the sign is that of -r. So this asks that L ≤ 0 and r ≥ 0.
    may_stay = (bound <= 0) & (_reward_signs(form, rows, -1) <= 0)  # staying adds at least 0
    return {} if may_stay.all() else {"rank": RankDemand(rows, may_stay, region)}


def meets_demand(rows: Rows, may_stay: Array, region: Array, rank: Array) -> Array:
    """Returns whether each row descends, or may stay and does."""
    source = rows.by_entry(rows.owner)
    leaves = region[rows.target] != region[source]
    descends = rows.has_entry(~leaves & (rank[rows.target] < rank[source]))
    stays = ~rows.has_entry(leaves | (rank[rows.target] > rank[source]))
    return np.asarray(descends | (may_stay & stays))


def check_ranks(form: NormalForm, demand: RankDemand, rank: Array, name: str) -> None:
    """Completes U3, U4 or L4: raises `FlawError` unless the ranks meet the demand."""
    for chunk in batches(len(demand.rows), _ROW_WORK * len(demand.rows)):
        rows = form.rows.take(demand.rows[chunk])
        is_met = meets_demand(rows, demand.may_stay[chunk], demand.region, rank)
        _refuse(rows.owner[~is_met], f"`{name}` shows no way down")
