"""Turns a solver's estimates into bounds that meet the Bellman inequalities, and finds a policy.

Values are an upper bound if no row (state-action pair) has a positive *gain*, or Bellman residual.
With a discount β, adding c to all values lowers every gain by at least (1 - β) c, so one shift
gives a bound (MacQueen, 1966), and value iteration makes that shift smaller. Without a discount no
shift is sure to work, so each value that is on the wrong side of its backup is pushed just past it,
until none is. A lower bound is the mirror image, on the rows of one policy.

This works in plain floats, and is not trusted: the checker judges the results.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from nmrdp.model.certificate import Array
from nmrdp.model.numbers import ROUNDING

from ..checker.arrays import MISSING
from ..checker.inequalities import gains_at_most
from ..checker.normal_form import NormalForm
from .ranks import distances

# Gains are computed for this many rows at a time, to limit memory.
_CHUNK_ROWS = 1 << 16
# A bound is tested at most this often, with `_SWEEPS_A_ROUND` sweeps between two tests.
_MOST_ROUNDS = 60
_SWEEPS_A_ROUND = 25
_PUSH = 1e-11  # how far past its backup, relatively, a wrong undiscounted bound is moved
# scipy multiplies more quickly than numpy, but importing it takes as long as this many entries.
_ENTRIES_BEFORE_SCIPY = 8_000_000


class Estimator:
    """Value iteration in plain floats, on a normal form."""

    def __init__(self, form: NormalForm) -> None:
        self._form = form
        self._is_inner = form.product.is_inner
        self._discount = float(form.task.discount)
        self._one_minus_discount = float(1 - form.task.discount)
        self._reward = form.rows.reward.high.astype(float, copy=False)
        self._chance = form.rows.chance.high.astype(float, copy=False)
        self._means_taken = 0

    @functools.cached_property
    def _matrix(self) -> Any:
        from scipy.sparse import csr_array

        rows = self._form.rows
        entries = self._chance, rows.target, rows.entry_start
        return csr_array(entries, shape=(len(rows), self._form.product.size))

    def _means(self, values: Array) -> Array:
        """Returns the expected value of each row's target."""
        rows = self._form.rows
        self._means_taken += 1
        if 0 < self._means_taken * len(rows.target) <= _ENTRIES_BEFORE_SCIPY:
            return np.add.reduceat(self._chance * values[rows.target], rows.entry_start[:-1])
        return np.asarray(self._matrix @ values)

    def _q_values(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            later = self._means(values)
            q_values: Array = self._reward + np.where(
                np.isfinite(later), self._discount * later, later
            )
        q_values[np.isnan(q_values)] = -math.inf
        return q_values

    def _best(self, q_values: Array) -> Array:
        """Returns the greatest Q-value of each inner node, and minus infinity at a leaf."""
        best = np.full(len(self._is_inner), -math.inf)
        first_rows = self._form.product.row_start[:-1][self._is_inner]
        best[self._is_inner] = np.maximum.reduceat(q_values, first_rows)
        return best

    def _backup(self, values: Array, policy: Array | None) -> Array:
        q_values = self._q_values(values)
        return self._best(q_values) if policy is None else q_values[policy]

    def greedy_rows(self, lower: Array, upper: Array) -> Array:
        """Returns a greedy row for each node.

        Without a discount a greedy policy may loop for ever. So among the rows that are nearly
        best, this takes one that gets closest to an end.
        """
        rows = self._form.rows
        values = np.where(self._is_inner, lower, self._form.floor).astype(float)
        q_values = self._q_values(values)
        least = self._best(q_values)
        if self._one_minus_discount == 0:
            with np.errstate(invalid="ignore"):
                least -= np.nan_to_num(upper.astype(float) - lower.astype(float)) / 64
        good = np.flatnonzero(q_values >= least[rows.owner])
        if self._one_minus_discount == 0:
            chosen = rows.take(good)
            distance = distances(chosen, ~self._is_inner | (values == 0))
            nearest = np.minimum.reduceat(distance[chosen.target], chosen.entry_start[:-1])
            good = good[np.argsort(-nearest, kind="stable")]  # of a node's rows, the last stands
        policy = np.full(len(values), MISSING)
        policy[rows.owner[good]] = good
        return policy

    def _gains_at_most(self, chosen: Array, values: Array, side: int) -> Array:
        form = self._form
        discount = form.task.discount
        chunks = np.array_split(chosen, 1 + len(chosen) // _CHUNK_ROWS)
        parts = [gains_at_most(form.rows.take(c), discount, values, side) for c in chunks]
        return np.concatenate(parts)

    def true_bound(
        self, estimate: Array, policy: Array | None, is_enough: Callable[[Array], bool]
    ) -> Array:
        """Returns an upper bound near the estimate; or, given a policy's rows, a lower one.

        With a discount, it stops improving the bound once that `is_enough`. Leaves keep their fixed
        bounds, and only the other nodes are free to change.
        """
        form = self._form
        side = 1 if policy is None else -1
        is_free = self._is_inner if policy is None else policy != MISSING
        values = np.where(is_free, estimate, form.ceiling if policy is None else form.floor)
        rows = np.arange(len(form.rows)) if policy is None else policy[is_free]
        for attempt in range(_MOST_ROUNDS if len(rows) else 0):
            form.product.context.deadline.check(
                f"making bounds from estimates, round {attempt + 1}"
            )
            is_infinite = ~np.isfinite(values)
            rows = rows[~(is_infinite[form.rows.owner] | form.rows.may_reach(is_infinite))[rows]]
            if self._one_minus_discount == 0:
                if not (self._gains_at_most(rows, values, -side) < 0).any():
                    break
                self._push_past_backups(values, policy, is_free, side)
                continue
            shift = self._shift(rows, values, is_free, side)
            bound = np.where(is_free, values + side * shift, values)
            if is_enough(bound) or attempt == _MOST_ROUNDS - 1:
                return bound
            for _ in range(_SWEEPS_A_ROUND if attempt else 1):
                values = np.where(is_free, self._backup(values, policy), values)
        return values

    def _push_past_backups(
        self, values: Array, policy: Array | None, is_free: Array, side: int
    ) -> None:
        """Moves each value that is on the wrong side of its backup just past it, in place."""
        for _ in range(_SWEEPS_A_ROUND):
            backup = self._backup(values, policy)
            is_wrong = is_free & (side * backup > side * values)
            values[is_wrong] = backup[is_wrong] + side * _PUSH * np.abs(backup[is_wrong])

    def _shift(self, rows: Array, values: Array, is_free: Array, side: int) -> float:
        """Returns the least shift of the free nodes after which no row gains, plus a margin."""
        if not len(rows):
            return 0.0
        gains = self._gains_at_most(rows, values, side)
        room = 8 * ROUNDING * (np.abs(values[np.isfinite(values)]).max() + 64 * np.abs(gains))
        leaving = self._means((~is_free).astype(float))[rows]
        with np.errstate(all="ignore"):
            shifts = (gains + room) / (self._one_minus_discount + self._discount * leaving)
        return float(np.nan_to_num(shifts.max(), neginf=0))
