"""Makes true bounds from estimates, and a policy from values. The checker judges the results."""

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

_CHUNK_ROWS = 1 << 16
_MOST_ROUNDS = 60
_SWEEPS_A_ROUND = 25
_PUSH = 1e-11  # how far past its backup, relatively, a wrong undiscounted bound is moved


class Estimator:
    """Value iteration in plain floats, on a normal form."""

    def __init__(self, form: NormalForm) -> None:
        from scipy.sparse import csr_array

        rows = form.rows
        self._form = form
        self._is_inner = form.product.is_inner
        self._discount = float(form.task.discount)
        self._leak = float(1 - form.task.discount)
        self._reward = rows.reward.high.astype(float, copy=False)
        entries = rows.chance.high.astype(float, copy=False), rows.target, rows.entry_start
        self._matrix: Any = csr_array(entries, shape=(len(rows), form.product.size))

    def _worth(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            later = self._matrix @ values
            worth: Array = self._reward + np.where(
                np.isfinite(later), self._discount * later, later
            )
        worth[np.isnan(worth)] = -math.inf
        return worth

    def _best(self, worth: Array) -> Array:
        best = np.full(len(self._is_inner), -math.inf)
        first_rows = self._form.product.row_start[:-1][self._is_inner]
        best[self._is_inner] = np.maximum.reduceat(worth, first_rows)
        return best

    def _backup(self, values: Array, policy: Array | None) -> Array:
        worth = self._worth(values)
        return self._best(worth) if policy is None else worth[policy]

    def greedy_rows(self, lower: Array, upper: Array) -> Array:
        """A best row for each node. Without a discount, one nearly best that nears an end."""
        rows = self._form.rows
        values = np.where(self._is_inner, lower, self._form.floor).astype(float)
        worth = self._worth(values)
        least = self._best(worth)
        if self._leak == 0:
            with np.errstate(invalid="ignore"):
                least -= np.nan_to_num(upper.astype(float) - lower.astype(float)) / 64
        good = np.flatnonzero(worth >= least[rows.owner])
        if self._leak == 0:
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
        """An upper bound near the estimate; or, with a policy's rows, a lower one."""
        form = self._form
        side = 1 if policy is None else -1
        moves = self._is_inner if policy is None else policy != MISSING
        values = np.where(moves, estimate, form.ceiling if policy is None else form.floor)
        rows = np.arange(len(form.rows)) if policy is None else policy[moves]
        for attempt in range(_MOST_ROUNDS if len(rows) else 0):
            form.product.context.deadline.check(
                f"making bounds from estimates, round {attempt + 1}"
            )
            is_infinite = ~np.isfinite(values)
            rows = rows[~(is_infinite[form.rows.owner] | form.rows.may_reach(is_infinite))[rows]]
            if self._leak == 0:
                if not (self._gains_at_most(rows, values, -side) < 0).any():
                    break
                for _ in range(_SWEEPS_A_ROUND):
                    backup = self._backup(values, policy)
                    is_wrong = moves & (side * backup > side * values)
                    values[is_wrong] = backup[is_wrong] + side * _PUSH * np.abs(backup[is_wrong])
                continue
            bound = np.where(moves, values + side * self._shift(rows, values, moves, side), values)
            if is_enough(bound) or attempt == _MOST_ROUNDS - 1:
                return bound
            for _ in range(_SWEEPS_A_ROUND if attempt else 1):
                values = np.where(moves, self._backup(values, policy), values)
        return values

    def _shift(self, rows: Array, values: Array, moves: Array, side: int) -> float:
        """The least shift of all the nodes that move, after which none of the rows gains."""
        if not len(rows):
            return 0.0
        gains = self._gains_at_most(rows, values, side)
        room = 8 * ROUNDING * (np.abs(values[np.isfinite(values)]).max() + 64 * np.abs(gains))
        leaving = (self._matrix @ (~moves).astype(float))[rows]
        with np.errstate(all="ignore"):
            shifts = (gains + room) / (self._leak + self._discount * leaving)
        return float(np.nan_to_num(shifts.max(), neginf=0))
