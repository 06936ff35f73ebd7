"""Backward induction for a finite horizon, rounded outwards.

With a horizon, the Bellman equations define the values outright, stage by stage. Checking a table
of them would take the same single pass as working it out, so a certificate carries none. A backup
is monotone, so rounding every step up gives upper bounds, and rounding down gives lower ones.

A *row* is a node with one action. An *inner* node has rows. At any other, the run ends or the graph
stops, and the value lies between the node's floor and ceiling in the `NormalForm`.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from nmrdp.model import Array

from .arrays import MISSING
from .intervals import is_finite, rounding_upward
from .normal_form import NormalForm

Stages = Callable[[], Iterator[Array]]  # the row of each inner node, or MISSING; last stage first


class Backup:
    """Bounds on what each row is worth, given the values that count one stage later."""

    def __init__(self, form: NormalForm) -> None:
        self._rows = form.rows
        self._size = form.product.size
        self._discount = form.numbers([form.task.discount])
        self._is_discounted = form.task.discount < 1

    @functools.cached_property
    def _chances(self) -> list[Any]:
        """Returns the lower and the upper bounds on the probabilities, as sparse matrices."""
        from scipy.sparse import csr_array

        rows = self._rows
        layout = rows.target, rows.entry_start.astype(np.int32)
        shape = len(rows), self._size
        return [csr_array((each, *layout), shape) for each in (rows.chance.low, rows.chance.high)]

    def _mean_at_most(self, values: Array) -> Array:
        """Returns an upper bound on Σ p V(t) for each row. The caller must be rounding upwards."""
        rows = self._rows
        if values.dtype == object:
            # These are fractions, which are exact: `low` equals `high`, and so serves either bound.
            return np.add.reduceat(rows.chance.low * values[rows.target], rows.entry_start[:-1])
        # A product is greatest with the high chance if the value is positive, and else the low one.
        low, high = self._chances
        if values.min() >= 0:
            return np.asarray(high @ values)
        if values.max() <= 0:
            return np.asarray(low @ values)
        return np.asarray(high @ np.maximum(values, 0) + low @ np.minimum(values, 0))

    def worth(self, values: Array, side: int) -> Array:
        """Returns r + β Σ p V(t) for each row, rounded up if `side` is 1 and down if it is -1.

        A row that may lead to an infinite value is worth that, however small the chance. If it may
        lead to both infinities, it is worth minus infinity, as docs/proof.md defines a value.
        """
        is_number = is_finite(values)
        with rounding_upward(values):
            # A lower bound is minus an upper bound on the negation, so one rounding mode does both.
            # Infinities are left out of the sums, and put back below.
            later = self._mean_at_most(side * np.where(is_number, values, 0))
            if self._is_discounted:
                later = self._discount.product_at_most(later)
            worth: Array = side * (self._rows.reward.at_most(side) + later)
        if not is_number.all():
            worth[self._rows.may_reach(values == math.inf)] = math.inf
            worth[self._rows.may_reach(values == -math.inf)] = -math.inf
        return worth


def _sweep(
    form: NormalForm, stages: Stages | None, worth: Callable[[Array], Array], ends: Array, last: Any
) -> tuple[Array, Array]:
    """Returns each node's value at stage 0 and at stage 1, if `worth` gives the rows' from the
    nodes'.

    A node without an action has its value in `ends`, and past the horizon every value is `last`.
    The policy is the one with these `stages`, or else the best one.
    """
    product = form.product
    inner = np.flatnonzero(product.is_inner)
    first_rows = product.row_start[inner]
    # `later` is always one stage behind the sweep, so it ends as the values at stage 1.
    values = later = np.full(product.size, last)
    policy = stages() if stages else None
    for stage in reversed(range(form.task.horizon or 0)):
        product.context.deadline.check(f"stage {stage}")
        later = values
        values = ends.copy()
        if policy is None:
            values[inner] = np.maximum.reduceat(worth(later), first_rows)
        else:
            rows = next(policy)
            values[inner] = np.where(rows == MISSING, ends[inner], worth(later)[rows])
    return values, later


def induct(form: NormalForm, side: int, stages: Stages | None, origin: int) -> tuple[Array, Array]:
    """Returns bounds on each node's value at stages 0 and 1: upper if `side` is 1, lower if -1.

    `origin` is subtracted from every value, which a task without a discount allows. With an origin
    of 1, a probability of 1 is held as 0, which floats multiply and add with no rounding.

    Stage 0 is the start of a run, and gives the answer. Stage 1 is for `tables.check_q_values`,
    since a Q-value at the start is a backup of the values one stage later. The bounds are of the
    policy with these `stages`, or else of the best one.
    """
    ends = (form.ceiling if side == 1 else form.floor) - origin
    # `unmet` is the worth of being cut off by the horizon. It is 0 or infinite, and `origin` is 0
    # or ±1. So the difference is exact even as a float, and `low` serves both sides.
    last = form.numbers([form.scoring.unmet - origin]).low
    return _sweep(form, stages, functools.partial(Backup(form).worth, side=side), ends, last)


def obeys_throughout(form: NormalForm, stages: Stages | None) -> Array:
    """Returns whether, from each node, no run violates the control knowledge within the horizon.

    That is asked of the policy with these `stages`, or else of some policy. It is the same
    induction on truths: a row obeys if all its targets do. A node without an action obeys only if
    it `is_safe`, which means that nothing can be violated from there on.
    """
    if form.is_safe.all():
        return form.is_safe
    return _sweep(form, stages, lambda obeys: ~form.rows.may_reach(~obeys), form.is_safe, True)[0]
