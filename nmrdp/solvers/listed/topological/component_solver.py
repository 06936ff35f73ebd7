"""Solves one component by whichever way works: sweeps, policy iteration, or long decimals."""

import contextlib
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from nmrdp.model.numbers import ROUNDING
from nmrdp.native import Floats, Ints
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.topological import high_precision
from nmrdp.solvers.listed.topological.anderson import cosine, extrapolate
from nmrdp.solvers.listed.topological.backups import (
    LOWER,
    RAISE,
    SETTLE,
    TIGHTENING,
    first_threshold,
    guess,
)
from nmrdp.solvers.listed.topological.component import (
    ENTRIES,
    IS_PAID,
    MIN_SAFE_PROBABILITY,
    NODES,
    SLOTS,
    Component,
    WholeMdp,
    gap_of,
    load,
)
from nmrdp.solvers.listed.topological.gauss_seidel import Sweeper, estimate_in_order, nearest_first
from nmrdp.solvers.listed.topological.precomputation import Precomputation
from nmrdp.solvers.result import TaskWithPrecision
from nmrdp.translators.array_mdp import ArrayMdp

if TYPE_CHECKING:
    from nmrdp.solvers.listed.topological.component_policy_iteration import PolicyIteration

_FIRST_SWEEPS = 300  # about what a few rounds of policy iteration cost
_SWEEPS_A_LOOK = 16
_ALIKE = 0.9  # the cosine between one look's change and the next
_TIGHTENINGS = 3
_BYTES_TO_EXTRAPOLATE = 150
_LEAST_WORK = 1_000_000
_MOST_TURNS = 12


class ComponentSolver:
    """The ways take turns, with twice the work each time, so none costs much more than the best."""

    def __init__(
        self,
        mdp: ArrayMdp,
        question: Precomputation,
        whole: WholeMdp,
        part: Component,
        request: TaskWithPrecision,
        budget: Budget,
    ) -> None:
        self._mdp = mdp
        self._question = question
        self._whole = whole
        self._part = part
        self._request = request
        self._budget = budget
        self.sweeps = self.policy_rounds = self.wide_solves = 0

    def solve(
        self, members: Ints, tolerance: float, *, has_stalled: bool, may_underflow: bool
    ) -> bool:
        """Whether the component in `part` has true bounds, which may be wider than asked."""
        whole = self._whole
        part = self._part
        graph = self._question.rows.graph
        self._inherited = load(graph, whole, part, members)
        self._tolerance = tolerance
        self._may_extrapolate = True
        self._true: dict[int, tuple[Floats, Ints]] = {}
        if may_underflow and not (part.weight[: part.sizes[ENTRIES]] >= MIN_SAFE_PROBABILITY).all():
            return bool(part.sizes[NODES] <= high_precision.MOST_NODES) and self._widely()
        if not has_stalled:
            load(graph, whole, part, part.e_state[nearest_first(part)])
        if part.sizes[IS_PAID] and whole.complement == 0:
            estimate_in_order(part)
        self._sweeper = Sweeper(whole, part, self._budget)
        self._threshold = first_threshold(whole, tolerance)
        try:
            return self._inherited < math.inf and self._take_turns()
        finally:
            self.sweeps += math.ceil(self._sweeper.work / self._sweeper.size)

    def _take_turns(self) -> bool:
        work = _FIRST_SWEEPS * self._sweeper.size
        if self._by_sweeps(work):
            return True
        from nmrdp.solvers.listed.topological.component_policy_iteration import PolicyIteration

        policies = PolicyIteration(self._part, self._budget)
        is_small = self._part.sizes[NODES] <= high_precision.MOST_NODES
        for _ in range(_MOST_TURNS):
            work = max(2 * work, _LEAST_WORK)
            with self._on_trial():
                is_stable = policies.improve(self._part.estimate, 0.0, work)
                self.policy_rounds = self.policy_rounds + policies.rounds
                policies.rounds = 0
                if is_stable and (
                    self._bounds_meet(work / 8) or self._by_perturbing(policies, work)
                ):
                    return True
                if (is_small and self._widely()) or self._by_sweeps(work / 2):
                    return True
                is_exhausted = self._is_at_rounding()
                best = self._part.estimate[: self._part.sizes[NODES]].copy()
            if self._by_sweeps(work):
                return True
            if is_exhausted and (is_stable or self._is_at_rounding()):
                break
        self._part.estimate[: len(best)] = best
        return self._any_bounds(policies, work)

    def _is_at_rounding(self) -> bool:
        size = (
            1
            if self._whole.is_relative
            else np.abs(self._part.estimate[: self._part.sizes[NODES]]).max()
        )
        return bool(self._threshold < ROUNDING * size / 32)

    def _by_sweeps(self, work: float) -> bool:
        sweeper = self._sweeper
        started = self._sweeper.work
        values = self._part.estimate[: self._part.sizes[NODES]]
        change = None
        is_new = True
        while not self._is_at_rounding() and sweeper.work < started + work:
            before = values.copy() if self._may_extrapolate and not is_new else None
            is_new = sweeper.run(
                SETTLE,
                self._threshold,
                min(_SWEEPS_A_LOOK * sweeper.size, work),
                resumes=not is_new,
            )
            if is_new:
                self._budget.report(f"a component of {len(values):,} e-states has settled")
                if self._bounds_meet(4 * sweeper.size + (sweeper.work - started) / 8):
                    return True
                self._threshold *= TIGHTENING
            elif before is not None:
                earlier = change
                change = np.subtract(values, before, out=before)
                if earlier is not None and cosine(earlier, change) > _ALIKE:
                    spent = sweeper.work
                    self._may_extrapolate = False
                    if self._by_extrapolating():
                        return True
                    work = work + sweeper.work - spent
                    is_new = True
        return False

    @contextlib.contextmanager
    def _on_trial(self) -> Iterator[None]:
        """Afterwards, plain sweeps go on from their own estimate. One that has overshot may return
        very slowly, and one that lies flat at the optimum gives a lower bound nothing to climb."""
        values = self._part.estimate[: self._part.sizes[NODES]]
        before = values.copy()
        threshold = self._threshold
        yield
        values[:] = before
        self._threshold = threshold

    def _by_extrapolating(self) -> bool:
        """For changes that keep their shape; a front that moves cannot be foreseen."""
        sweeper = self._sweeper
        started = self._sweeper.work
        if not self._budget.has_memory_for(_BYTES_TO_EXTRAPOLATE * self._part.sizes[NODES]):
            return False
        with self._on_trial():
            for _ in range(_TIGHTENINGS):
                if not extrapolate(self._whole, self._part, sweeper, self._threshold):
                    break
                if self._bounds_meet(16 * sweeper.size + (sweeper.work - started) / 8):
                    return True
                self._threshold /= 8
        return False

    def _bounds_meet(self, work: float) -> bool:
        guess(self._whole, self._part, self._inherited, self._tolerance / 3)
        return self._make_bounds_true(work) and self._is_narrow()

    def _make_bounds_true(self, work: float) -> bool:
        return all(self._make_true(side, work) for side in (RAISE, LOWER))

    def _make_true(self, side: int, work: float) -> bool:
        """Leaves the tightest true bound so far in place: each side may need another way."""
        part = self._part
        nodes = self._part.sizes[NODES]
        bounds = (part.upper if side == RAISE else part.lower)[:nodes]
        kept = self._true.get(side)
        if self._sweeper.run(side, self._threshold, work) and (
            kept is None or side * (bounds - kept[0]).sum() <= 0
        ):
            self._true[side] = bounds.copy(), part.picked[:nodes].copy()
        elif kept is not None:
            bounds[:] = kept[0]
            if side == LOWER:
                part.picked[:nodes] = kept[1]
        return side in self._true

    def _is_narrow(self) -> bool:
        return gap_of(self._whole, self._part) <= self._inherited + self._tolerance

    def _perturb(self, policies: "PolicyIteration", work: float) -> bool:
        """With every step paid a little more, the optimum has room under every backup; with every
        step paid a little less, above the best."""
        part = self._part
        nodes = self._part.sizes[NODES]
        sizes = np.abs(part.estimate[: part.sizes[SLOTS]])
        bonus = (
            8
            * self._whole.rounding
            * (sizes[:nodes] if self._whole.is_relative else np.full(nodes, sizes.max()))
        )
        for bounds, side in [(part.upper, RAISE), (part.lower, LOWER)]:
            bounds[:nodes] = part.estimate[:nodes]
            policies.improve(bounds, side * bonus, work)
            bounds[:nodes] = bounds[:nodes].clip(*part.limits)
        return self._make_bounds_true(work / 8)

    def _by_perturbing(self, policies: "PolicyIteration", work: float) -> bool:
        return self._perturb(policies, work) and self._is_narrow()

    def _widely(self) -> bool:
        self.wide_solves += 1
        discount = self._request.task.discount
        return high_precision.solve_in_high_precision(
            self._mdp, self._question, self._whole, self._part, discount, self._budget
        )

    def _any_bounds(self, policies: "PolicyIteration", work: float) -> bool:
        guess(self._whole, self._part, self._inherited, self._tolerance / 3)
        if self._make_bounds_true(work / 8) or self._perturb(policies, work):
            return True
        part = self._part
        nodes = self._part.sizes[NODES]
        part.lower[:nodes], part.upper[:nodes] = np.nan_to_num(part.limits, posinf=0, neginf=0)
        return self._make_bounds_true(work / 8)
