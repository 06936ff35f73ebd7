"""Solves one hard strongly connected component, by a portfolio of methods.

A *node* is an e-state (a state of the product MDP) of the component, or a collapsed end component.
An *exit* is an e-state outside that a node leads to, whose bounds are known. The aim is a lower and
an upper bound on each node, no further apart than the exits' bounds are, plus a tolerance.
A vector of values has a *slot* for each node, and then one for each exit. A *row* is a node with
one action, and an *entry* is one outcome of a row. `component.sizes` counts each of these. If
`whole.is_relative`, then gaps, tolerances and thresholds are shares of the value.

No one method is quick on every component, so the methods take turns, with twice the work in each
round. That way the total work is not much more than the best method needs.

- Gauss-Seidel value iteration comes first. Anderson acceleration helps it where values diffuse.
- Policy iteration suits a component that mixes too slowly for sweeps.
- Policy iteration in arbitrary precision suits a small one whose exit probabilities are too small
  for floats.

The first two only make guesses. A guess becomes a bound in `_verify`, once a sweep has checked its
Bellman inequality at every node, as `backups` explains. The third is not checked by a sweep, since
floats are too coarse for that. It starts from the model's exact fractions, and `high_precision`
bounds its error.

So the schedule and its constants cannot make a bound false. They decide how soon bounds are found,
and how close those are. If every method fails to meet the tolerance, wider bounds are kept, and
`start_bounds` marks the result as stopped if it then misses the precision that was asked.

Work is counted in the rows and entries that are visited.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nmrdp.model.numbers import ROUNDING
from nmrdp.native import Floats, Ints
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.topological import high_precision
from nmrdp.solvers.listed.topological.anderson import cosine, extrapolate
from nmrdp.solvers.listed.topological.backups import (
    ESTIMATE,
    LOWER,
    TIGHTENING,
    UPPER,
    first_threshold,
    guess,
)
from nmrdp.solvers.listed.topological.component import (
    ENTRIES,
    HAS_REWARDS,
    MIN_SAFE_PROBABILITY,
    NODES,
    SLOTS,
    Component,
    WholeMdp,
    load,
    measure_gap,
)
from nmrdp.solvers.listed.topological.gauss_seidel import Sweeper
from nmrdp.solvers.listed.topological.precomputation import Precomputation
from nmrdp.solvers.listed.topological.sweep_order import estimate_in_order, nearest_to_exits_first
from nmrdp.solvers.result import TaskWithPrecision
from nmrdp.translators.array_mdp import ArrayMdp

if TYPE_CHECKING:  # it imports scipy, which is slow to load and seldom needed
    from nmrdp.solvers.listed.topological.component_policy_iteration import PolicyIteration

_FIRST_SWEEPS = 300  # before any other method; about what a few rounds of policy iteration cost
_LEAST_WORK = 1_000_000  # that a method gets in a round
_MOST_ROUNDS = 12  # after which any true bounds will do
_VERIFYING_SHARE = 1 / 8  # of the work on a guess, that verifying it may take
_SWEEPS_A_BATCH = 16  # between two looks at how the estimate changes
_LEAST_COSINE = 0.9  # between the changes of two batches, for Anderson acceleration to be tried
_ANDERSON_ATTEMPTS = 3  # each with a smaller threshold
_ANDERSON_BYTES_A_NODE = 150  # without this much free memory it is not tried


class _Verified(NamedTuple):
    """A copy of the tightest bound that has been verified on one side, and the policy with it."""

    bounds: Floats
    # By node, as `bounds` is: a row. Only the lower side's is used, which is worth that bound.
    policy: Ints


class ComponentSolver:
    """Solves components one at a time in the buffers of `component`, and counts what that took."""

    # These are about the component in hand, and `solve` sets them.
    _nodes: int
    _inherited_gap: float  # the largest gap at an exit
    _threshold: float  # the Bellman residual at which the estimate counts as converged
    _sweeper: Sweeper
    _verified: dict[int, _Verified]  # by side
    # Whether Anderson acceleration has yet to be tried.
    _may_extrapolate: bool

    def __init__(
        self,
        mdp: ArrayMdp,
        precomputed: Precomputation,
        whole: WholeMdp,
        component: Component,
        request: TaskWithPrecision,
        tolerance: float,
        budget: Budget,
    ) -> None:
        self._mdp = mdp
        self._precomputed = precomputed
        self._whole = whole
        self._component = component
        self._exact_discount = request.task.discount
        self._tolerance = tolerance
        self._budget = budget
        self.sweeps = 0
        self.policy_iterations = 0
        self.high_precision_solves = 0

    def solve(self, members: Ints, *, was_tried: bool, may_underflow: bool) -> bool:
        """Loads the component with these e-states, and returns whether it got true bounds.

        They may be further apart than was asked. `was_tried` says that plain sweeps have already
        stalled on it, and `may_underflow` that the MDP has a probability too small for sweeps.
        """
        whole = self._whole
        component = self._component
        graph = self._precomputed.rows.graph
        self._inherited_gap = load(graph, whole, component, members)
        self._nodes = int(component.sizes[NODES])
        self._may_extrapolate = True
        self._verified = {}
        if may_underflow and not self._are_weights_safe():
            return self._by_high_precision()
        # The order for sweeps is found from the first copy. Loading again renumbers the nodes in
        # that order. A component that was tried is small, and keeps the order that it has.
        if not was_tried:
            load(graph, whole, component, component.e_state[nearest_to_exits_first(component)])
        if component.sizes[HAS_REWARDS] and whole.stop_probability == 0:
            estimate_in_order(component)
        self._sweeper = Sweeper(whole, component, self._budget)
        self._threshold = first_threshold(whole, self._tolerance)
        try:
            # An exit with an infinite gap would make every guess infinitely wide.
            return self._inherited_gap < math.inf and self._run_portfolio()
        finally:
            self.sweeps += math.ceil(self._sweeper.work / self._sweeper.work_a_sweep)

    def _are_weights_safe(self) -> bool:
        """Returns whether floats can hold every weight, and its products.

        A weight has overflowed if its row leaves a self-loop with a subnormal probability.
        """
        weights = self._component.weight[: self._component.sizes[ENTRIES]]
        return bool(((weights >= MIN_SAFE_PROBABILITY) & (weights < math.inf)).all())

    @property
    def _estimate(self) -> Floats:
        """A view of the nodes' estimates."""
        return self._component.estimate[: self._nodes]

    def _run_portfolio(self) -> bool:
        """Lets the methods take turns, and returns whether the component got true bounds.

        Plain sweeps of value iteration get a first turn alone. Each later round tries, in order:

        1. policy iteration, and bounds around its values if its policy has become stable;
        2. policy iteration in arbitrary precision, if the component is small enough;
        3. sweeps that start from the values of step 1;
        4. plain sweeps, which go on from their own estimate as if steps 1 to 3 had not run.

        The first bounds within the tolerance end the search. If no round finds such bounds, wider
        ones are accepted.
        """
        work = _FIRST_SWEEPS * self._sweeper.work_a_sweep
        if self._by_sweeps(work):
            return True
        from nmrdp.solvers.listed.topological.component_policy_iteration import PolicyIteration

        policies = PolicyIteration(self._component, self._budget)
        for _ in range(_MOST_ROUNDS):
            work = max(2 * work, _LEAST_WORK)
            with self._restoring_the_estimate():
                is_stable = policies.improve(self._component.estimate, 0.0, work)
                self.policy_iterations += policies.take_round_count()
                if is_stable and self._from_stable_policy(policies, work):
                    return True
                if self._by_high_precision() or self._by_sweeps(work / 2):
                    return True
                # Step 3 is exhausted once its estimate is as exact as floats allow.
                is_exhausted = self._is_threshold_below_rounding()
                best_estimate = self._estimate.copy()
            if self._by_sweeps(work):
                return True
            # Give up once step 3 is exhausted, unless both the policy and step 4 can still improve.
            if is_exhausted and (is_stable or self._is_threshold_below_rounding()):
                break
        self._estimate[:] = best_estimate
        return self._find_any_bounds(policies, work)

    @contextlib.contextmanager
    def _restoring_the_estimate(self) -> Iterator[None]:
        """Lets another method use the estimate, and then restores the estimate and the threshold.

        Plain sweeps need their own estimate back, for two reasons. They may converge very slowly
        from values that have overshot. And a better estimate can be harder to verify. Without a
        discount, `guess_bounds` makes a node's margin a function of its value. If a node and its
        successors have the same value up to rounding, they get the same margin, and TL >= L has
        no room for rounding there. Sweeps that are still rising leave each node a little below the
        successors that its value comes from, and that difference gives the room.
        """
        estimate = self._estimate.copy()
        threshold = self._threshold
        yield
        self._estimate[:] = estimate
        self._threshold = threshold

    def _is_threshold_below_rounding(self) -> bool:
        """Returns whether a smaller threshold could no longer improve the estimate."""
        size = 1 if self._whole.is_relative else np.abs(self._estimate).max()
        # A backup already ignores a change of up to 4 × ROUNDING × the value. The 32 is a
        # heuristic: a threshold this small adds under 1% to that, at a value of this size.
        return bool(self._threshold < ROUNDING * size / 32)

    # The methods. Each returns whether the component now has true bounds within the tolerance.

    def _by_sweeps(self, work: float) -> bool:
        """Runs value iteration in batches of sweeps, for about this much work.

        Whenever the estimate converges to within the threshold, bounds are guessed and verified. If
        that fails, the threshold is tightened and the sweeps go on. If two batches change the
        estimate in nearly the same direction, Anderson acceleration is tried, once per component.
        """
        sweeper = self._sweeper
        started = sweeper.work
        change = None  # what the last measured batch added to the estimate
        resumes = False  # whether the next batch continues one that was cut short
        while not self._is_threshold_below_rounding() and sweeper.work < started + work:
            before = self._estimate.copy() if self._may_extrapolate and resumes else None
            batch_work = min(_SWEEPS_A_BATCH * sweeper.work_a_sweep, work)
            has_converged = sweeper.run(ESTIMATE, self._threshold, batch_work, resumes=resumes)
            resumes = not has_converged
            if has_converged:
                self._budget.report(f"a component of {self._nodes:,} e-states has settled")
                # The spare sweeps let a guess be verified even if its estimate took no time.
                if self._guess_and_verify(self._verifying_work(started, spare_sweeps=4)):
                    return True
                self._threshold *= TIGHTENING
            elif before is not None:
                earlier_change = change
                change = np.subtract(self._estimate, before, out=before)
                # Nearly parallel changes can be extrapolated. While values are still spreading from
                # node to node, each batch changes other nodes, and the cosine is small.
                if earlier_change is not None and cosine(earlier_change, change) > _LEAST_COSINE:
                    work_before = sweeper.work
                    self._may_extrapolate = False
                    if self._by_extrapolating():
                        return True
                    # The failed attempt does not count against the work allowed for plain sweeps.
                    work = work + sweeper.work - work_before
                    resumes = False
        return False

    def _by_extrapolating(self) -> bool:
        """Runs Anderson acceleration, with a smaller threshold after each guess that fails."""
        started = self._sweeper.work
        if not self._budget.has_memory_for(_ANDERSON_BYTES_A_NODE * self._nodes):
            return False
        with self._restoring_the_estimate():
            for _ in range(_ANDERSON_ATTEMPTS):
                if not extrapolate(self._whole, self._component, self._sweeper, self._threshold):
                    break
                if self._guess_and_verify(self._verifying_work(started, spare_sweeps=16)):
                    return True
                # Any factor would be sound. This one is gentler than TIGHTENING.
                self._threshold /= 8
        return False

    def _from_stable_policy(self, policies: "PolicyIteration", work: float) -> bool:
        """Tries both ways to guess bounds around the value that policy iteration ended on."""
        if self._guess_and_verify(work * _VERIFYING_SHARE):
            return True
        self._guess_by_perturbing(policies, work)
        return self._verify_both(work * _VERIFYING_SHARE) and self._is_within_tolerance()

    def _by_high_precision(self) -> bool:
        """Runs policy iteration in arbitrary precision, unless the component is too large."""
        if self._nodes > high_precision.MOST_NODES:
            return False
        self.high_precision_solves += 1
        return high_precision.solve_in_high_precision(
            self._mdp,
            self._precomputed,
            self._whole,
            self._component,
            self._exact_discount,
            self._budget,
        )

    # Guessing and verifying.

    def _verifying_work(self, started: int, *, spare_sweeps: int) -> float:
        """Returns the work allowed for verifying an estimate that was begun at work `started`."""
        sweeper = self._sweeper
        return spare_sweeps * sweeper.work_a_sweep + (sweeper.work - started) * _VERIFYING_SHARE

    def _guess_and_verify(self, work: float) -> bool:
        """Returns whether a guess around the estimate led to true bounds within the tolerance."""
        guess(self._whole, self._component, self._inherited_gap, self._tolerance)
        return self._verify_both(work) and self._is_within_tolerance()

    def _guess_by_perturbing(self, policies: "PolicyIteration", work: float) -> None:
        """Guesses the optimal values of two MDPs, whose steps pay a little more and a little less.

        The first MDP's values U satisfy TU <= U, with the extra pay to spare for rounding. The
        second MDP's values L satisfy TL >= L in the same way.
        """
        component = self._component
        nodes = self._nodes
        sizes = np.abs(component.estimate[: component.sizes[SLOTS]])
        sizes = sizes[:nodes] if self._whole.is_relative else np.full(nodes, sizes.max())
        # Verifying allows for `relative_error` times the terms of a residual, which come to a few
        # times the size. The 8 is a heuristic that should cover those and the linear solver's
        # error. If it does not, the guess is repaired or rejected like any other.
        bonus = 8 * self._whole.relative_error * sizes
        for bounds, side in [(component.upper, UPPER), (component.lower, LOWER)]:
            bounds[:nodes] = self._estimate
            policies.improve(bounds, side * bonus, work)
            bounds[:nodes] = bounds[:nodes].clip(*component.value_range)

    def _find_any_bounds(self, policies: "PolicyIteration", work: float) -> bool:
        """Returns whether any of three guesses led to true bounds, however far apart."""
        component = self._component
        verifying_work = work * _VERIFYING_SHARE
        guess(self._whole, component, self._inherited_gap, self._tolerance)
        if self._verify_both(verifying_work):
            return True
        self._guess_by_perturbing(policies, work)
        if self._verify_both(verifying_work):
            return True
        # The last guess is constant: the least and the most that a node should be worth. An
        # infinite end cannot be swept, so 0 stands in for it. That need not be a bound, since
        # `_verify` moves a guess outwards until its inequality holds, or else rejects it.
        floor, ceiling = np.nan_to_num(component.value_range, posinf=0, neginf=0)
        component.lower[: self._nodes] = floor
        component.upper[: self._nodes] = ceiling
        return self._verify_both(verifying_work)

    def _verify_both(self, work: float) -> bool:
        return self._verify(UPPER, work) and self._verify(LOWER, work)

    def _verify(self, side: int, work: float) -> bool:
        """Tries to repair the guess on one side, and returns whether that side has a true bound.

        The tightest true bound so far is left in place, as each side may need its own method.
        """
        component = self._component
        bounds = (component.upper if side == UPPER else component.lower)[: self._nodes]
        policy = component.policy[: self._nodes]
        kept = self._verified.get(side)
        is_true = self._sweeper.run(side, self._threshold, work)
        # Of two true bounds either may be kept, and their sums pick the tighter. They are not mixed
        # node by node, so a lower bound stays with the policy that attains it.
        if is_true and (kept is None or side * (bounds - kept.bounds).sum() <= 0):
            self._verified[side] = _Verified(bounds.copy(), policy.copy())
        elif kept is not None:
            bounds[:] = kept.bounds
            if side == LOWER:
                policy[:] = kept.policy
        return side in self._verified

    def _is_within_tolerance(self) -> bool:
        return measure_gap(self._whole, self._component) <= self._inherited_gap + self._tolerance
