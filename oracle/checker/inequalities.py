"""The Bellman inequalities and the ranks that make bounds true when there is no horizon.

Each `check_` function here is one hypothesis of the theorem in docs/proof.md, under the same name.
The *gain* of a row on some values V is its Bellman residual, r + β Σ p V(t) - V(s).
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

_ROW_WORK = 8  # a row's inequality takes about as much room as this many entries


class RankDemand(NamedTuple):
    """What a ranking function must show of some rows.

    Each row must *descend*: have a target of lower rank in its node's region. One that `may_stay`
    can instead have all its targets in that region, and none of higher rank.

    Then in an end component of these rows, every row may stay. For its node of least rank has no
    way down, so that node's rows stay at that rank, and so in turn do those of all its nodes.
    """

    rows: Array
    may_stay: Array  # for each of the rows
    region: Array  # by node: whether its bound is infinite


def _refuse(nodes: Array, flaw: str) -> None:
    if len(nodes):
        raise FlawError(f"at node {nodes[0]}, {flaw}")


def gains_at_most(rows: Rows, discount: Fraction, values: Array, side: int) -> Array:
    """An upper bound on `side` times each row's gain.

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
    """The sign of `side` times the gain of each chosen row, except that a -1 may be given as 0.

    Floats decide most rows. Where their bounds lie on both sides of 0, fractions do.
    """
    discount = form.task.discount
    signs = np.ones(len(chosen), np.int8)
    for chunk in batches(len(chosen), _ROW_WORK * len(chosen)):
        form.product.context.deadline.check(f"{len(chosen):,} inequalities")
        high = gains_at_most(form.rows.take(chosen[chunk]), discount, values, side)
        signs[chunk[high <= 0]] = np.sign(high[high <= 0])
        chunk = chunk[signs[chunk] == 1]
        low = -gains_at_most(form.rows.take(chosen[chunk]), discount, values, -side)
        chunk = chunk[~(low > 0)]
        if len(chunk):
            rows = form.exact_rows(chosen[chunk])
            read = np.union1d(rows.owner, rows.target)
            fractions = np.empty(len(values), object)
            fractions[read] = as_fractions(values[read].tolist())
            signs[chunk] = np.sign(gains_at_most(rows, discount, fractions, side))
    return signs


def _reward_signs(form: NormalForm, chosen: Array, side: int) -> Array:
    """The same for the rows' rewards, which are their gains on values of 0."""
    high = form.rows.reward[chosen].at_most(side)
    signs = np.sign(high).astype(np.int8)
    zeros = form.numbers([Fraction()]).low.repeat(form.product.size)
    signs[high > 0] = gain_signs(form, chosen[high > 0], zeros, side)
    return signs


def check_upper_at_leaves(form: NormalForm, upper: Array) -> None:
    """Where the graph stops, U is at least what any policy earns."""
    is_low = form.is_leaf & (upper < form.ceiling)
    _refuse(np.flatnonzero(is_low), "the upper bound is below what may be earned there")


def check_no_row_gains(form: NormalForm, upper: Array) -> tuple[Array, Array]:
    """No row gains on a finite U. Returns those rows, and whether each may be tight: gain 0.

    A row that may lead to where U is minus infinity is worth that, and needs no check.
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
    """Checks the inequalities of U, and says what the ranks `escape` and `loss` must show."""
    check_upper_at_leaves(form, upper)
    finite, finite_may_stay = _demand_where_finite(form, upper)
    is_lost = upper == -math.inf
    lost = np.flatnonzero(is_lost[form.rows.owner])
    lost_may_stay, free = _demand_where_lost(form, upper, lost)
    may_stay = np.append(finite_may_stay, lost_may_stay)
    escape = RankDemand(np.append(finite, lost), may_stay, is_lost)
    return {"escape": escape, "loss": RankDemand(free, np.zeros(len(free), bool), is_lost)}


def _demand_where_finite(form: NormalForm, upper: Array) -> tuple[Array, Array]:
    """A policy must gain nothing by staying in an end component, however long it stays."""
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
    """Where U is minus infinity, a policy may stay only if staying for ever is worth that.

    Returns whether each row may stay, and those that must not form an end component on their own.
    """
    endless = form.scoring.endless
    is_total = endless is Endless.ITS_TOTAL and form.task.discount == 1
    if not is_total or (upper[form.product.is_reached] == math.inf).any():  # ∞ - ∞ has no value
        return np.full(len(rows), endless is Endless.WORST), rows[:0]
    signs = _reward_signs(form, rows, 1)
    may_stay = (signs <= 0) & ~form.rows.take(rows).may_reach(upper > -math.inf)
    return may_stay, rows[may_stay & (signs == 0)]


def _nothing() -> tuple[Array, Array]:
    return np.zeros(0, np.int64), np.zeros(0, bool)


def check_policy_is_closed(form: NormalForm, policy: Array) -> None:
    """The policy leads only to where it acts again, or to where nothing is forbidden."""
    rows = form.rows.take(policy[policy != MISSING])
    is_unsafe = rows.may_reach((policy == MISSING) & ~form.is_safe)
    _refuse(rows.owner[is_unsafe], "the policy may go on to violate the control knowledge")


def check_lower_at_leaves(form: NormalForm, lower: Array, policy: Array) -> None:
    """Where the policy has no action, L is at most what any policy earns."""
    is_high = form.product.is_reached & (policy == MISSING) & (lower > form.floor)
    _refuse(np.flatnonzero(is_high), "the lower bound has no action to earn it")


def check_policy_does_not_lose(form: NormalForm, lower: Array, policy: Array) -> Array:
    """The policy's rows do not lose against L. Returns those where L is above minus infinity."""
    chosen: Array = policy[(policy != MISSING) & (lower > -math.inf)]
    rows = form.rows.take(chosen)
    _refuse(rows.owner[rows.may_reach(lower == -math.inf)], "the lower bound leads to -infinity")
    finite = chosen[is_finite(lower)[rows.owner] & ~rows.may_reach(lower == math.inf)]
    loses = gain_signs(form, finite, lower, -1) > 0
    _refuse(form.rows.owner[finite[loses]], "the policy's action is worth less than the bound")
    return chosen


def lower_demands(form: NormalForm, lower: Array, policy: Array) -> dict[str, RankDemand]:
    """Checks the policy and the inequalities of L, and says what `rank` must show.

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
    if form.scoring.endless is Endless.WORST:
        return {"rank": RankDemand(rows, np.zeros(len(rows), bool), region)}
    may_stay = (bound <= 0) & (_reward_signs(form, rows, -1) <= 0)  # staying adds at least 0
    return {} if may_stay.all() else {"rank": RankDemand(rows, may_stay, region)}


def meets_demand(rows: Rows, may_stay: Array, region: Array, rank: Array) -> Array:
    """Whether each row descends, or may stay and does."""
    source = rows.by_entry(rows.owner)
    leaves = region[rows.target] != region[source]
    descends = rows.has_entry(~leaves & (rank[rows.target] < rank[source]))
    stays = ~rows.has_entry(leaves | (rank[rows.target] > rank[source]))
    return np.asarray(descends | (may_stay & stays))


def check_ranks(form: NormalForm, demand: RankDemand, rank: Array, name: str) -> None:
    """The ranks show what is demanded of them."""
    for chunk in batches(len(demand.rows), _ROW_WORK * len(demand.rows)):
        rows = form.rows.take(demand.rows[chunk])
        is_met = meets_demand(rows, demand.may_stay[chunk], demand.region, rank)
        _refuse(rows.owner[~is_met], f"`{name}` shows no way down")
