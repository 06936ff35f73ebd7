"""Value iteration (Bellman, 1957) for a discounted task on a listed MDP.

It returns true bounds at the start and a greedy policy, and uses two kinds of sweep:

- A Gauss-Seidel sweep updates values in place, so it carries a reward along a whole path at once.
  That suits problems whose runs end up somewhere.
- A Jacobi sweep backs up every e-state (state of the product MDP) from the same old values. It
  leaves an error that is nearly the same everywhere, which the bounds cancel. That suits problems
  whose runs keep mixing.

Each kind goes on for as long as it contracts quickly, and they take ever longer turns while neither
does. The bounds come from the Bellman residuals of a Jacobi sweep (see `bounds`). They hold
whatever values that sweep starts from, so the schedule affects only speed.

*Listed* means explicit-state: enumerated in arrays.
"""

import math

import numpy as np

from nmrdp.runtime.budget import Budget
from nmrdp.solvers.bounds import SweepBounds, most_useful_iterations
from nmrdp.solvers.listed.bellman import Bellman, Sweep, bounds_after, sweep_in_place
from nmrdp.solvers.listed.table_policy import TablePolicy
from nmrdp.solvers.result import Result, TaskWithPrecision
from nmrdp.translators.array_mdp import ArrayMdp

_FIRST_TURN = 4  # the Gauss-Seidel sweeps before the first Jacobi sweep
_QUICK_CONTRACTION = 0.7  # a turn is extended while each sweep shrinks the residual to this share


class Turn:
    """A run of sweeps of one kind: `length` of them, and more while they contract quickly."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._residuals: list[float] = []

    def goes_on(self, residual: float) -> bool:
        """Records a sweep's residual, and returns whether another of its kind should follow."""
        self._residuals.append(residual)
        if len(self._residuals) < self._length:
            return True
        if len(self._residuals) < 3:
            return False
        two_sweeps_ago = self._residuals[-3]
        return residual < two_sweeps_ago * _QUICK_CONTRACTION**2


def value_iteration(mdp: ArrayMdp, request: TaskWithPrecision, budget: Budget) -> Result:
    """Returns true bounds and a policy, also when the budget stops it early."""
    bellman = Bellman(mdp, request.discount)
    values = bellman.safe_start_values()
    order = bellman.backwards()
    choices = np.empty(len(values), np.int32)
    iterations = 0
    turn_length = _FIRST_TURN
    while True:
        gauss_seidel = Turn(turn_length)
        change = math.inf
        while change > target_residual(request) and not budget.stop_reason():
            change = sweep_in_place(bellman.graph, order, values, choices, request.discount)
            iterations += 1
            if not gauss_seidel.goes_on(change):
                break
        jacobi = Turn(2 * turn_length)
        while True:
            sweep = bellman.sweep(values)
            values = sweep.values
            bounds = bounds_after(sweep, mdp.starts, request)
            iterations += 1
            if should_stop(bounds, iterations, request, budget):
                return result_of(mdp, sweep, bounds, iterations, budget)
            if not jacobi.goes_on(sweep.span):
                break
        turn_length *= 2


def target_residual(request: TaskWithPrecision) -> float:
    """Returns the size of Bellman residual at which the bounds should be within epsilon."""
    # A residual of size r puts the optimum within r / (1 - discount), on each of two sides.
    return request.epsilon * (1 - request.discount) / 2


def should_stop(
    bounds: SweepBounds, iterations: int, request: TaskWithPrecision, budget: Budget
) -> bool:
    """Reports progress, and returns whether more sweeps are needless, useless or out of budget."""
    budget.report(f"iteration {iterations}, in [{bounds.lower:.8g}, {bounds.upper:.8g}]")
    is_exhausted = iterations > most_useful_iterations(request.discount)
    return bounds.is_final or is_exhausted or budget.stop_reason() is not None


def stop_reason_of(bounds: SweepBounds, budget: Budget) -> str | None:
    """Returns why the last bounds are not within epsilon, or None if they are."""
    if bounds.stopped is None:
        return None
    return budget.stop_reason() or bounds.stopped


def result_of(
    mdp: ArrayMdp, sweep: Sweep, bounds: SweepBounds, iterations: int, budget: Budget
) -> Result:
    """Returns the result of the last sweep, with each value in the middle of its bounds."""
    # Every e-state's bounds lie the same distance from its backed-up value as the start's do.
    shift = (bounds.lower + bounds.upper) / 2 - mdp.starts.mean(sweep.values)
    values = sweep.values + shift
    # These `bounds` are estimates to make a certificate from, so `has_true_bounds` stays False.
    policy = TablePolicy(
        mdp, sweep.choices, values, starts_anywhere=True, bounds=(sweep.values, sweep.values)
    )
    stopped = stop_reason_of(bounds, budget)
    root_values = values[mdp.starts.e_states]
    all_bounds = None
    if len(root_values) > len(mdp.starts.initial):  # there are roots beside the start states
        radius = (bounds.upper - bounds.lower) / 2
        all_bounds = root_values - radius, root_values + radius
    return Result(bounds.lower, bounds.upper, policy, iterations, len(mdp), stopped, {}, all_bounds)
