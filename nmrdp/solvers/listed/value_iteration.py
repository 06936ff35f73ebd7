"""Value iteration, with two kinds of sweep.

Sweeps in place carry a reward along a whole path at once, which suits problems that end up
somewhere. Simultaneous sweeps leave an error that is nearly the same everywhere, which the bounds
cancel, and that suits problems that keep mixing. Each runs for as long as it contracts quickly,
and they take ever longer turns while neither does.
"""

import math

import numpy as np

from nmrdp.runtime.budget import Budget
from nmrdp.solvers.bounds import SweepBounds, most_useful_iterations
from nmrdp.solvers.listed.bellman import Bellman, Sweep, bounds_after, sweep_in_place
from nmrdp.solvers.listed.table_policy import TablePolicy
from nmrdp.solvers.result import Result, TaskWithPrecision
from nmrdp.translators.array_mdp import ArrayMdp

_FIRST_TURN = 4
_QUICK_CONTRACTION = 0.7


class Turn:
    """Goes on for `length` sweeps, and after that while the last few contracted quickly."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._sizes: list[float] = []

    def goes_on(self, residual: float) -> bool:
        self._sizes.append(residual)
        if len(self._sizes) < self._length:
            return True
        return len(self._sizes) > 2 and residual < self._sizes[-3] * _QUICK_CONTRACTION**2


def small_change(request: TaskWithPrecision) -> float:
    """After a sweep in place that changes no more than this, the bounds should meet."""
    return request.epsilon * (1 - request.discount) / 2


def value_iteration(mdp: ArrayMdp, request: TaskWithPrecision, budget: Budget) -> Result:
    bellman = Bellman(mdp, request.discount)
    values = bellman.safe_start_values()
    order = bellman.backwards()
    choices = np.empty(len(values), np.int32)
    iterations = 0
    length = _FIRST_TURN
    while True:
        turn = Turn(length)
        change = math.inf
        while change > small_change(request) and not budget.stop_reason():
            change = sweep_in_place(bellman.graph, order, values, choices, request.discount)
            iterations += 1
            if not turn.goes_on(change):
                break
        turn = Turn(2 * length)
        while True:
            sweep = bellman.sweep(values)
            values = sweep.values
            certificate = bounds_after(sweep, mdp.starts, request)
            iterations += 1
            if should_stop(certificate, iterations, request, budget):
                return result_of(mdp, sweep, certificate, iterations, budget)
            if not turn.goes_on(sweep.span):
                break
        length *= 2


def should_stop(
    certificate: SweepBounds, iterations: int, request: TaskWithPrecision, budget: Budget
) -> bool:
    budget.report(f"iteration {iterations}, in [{certificate.lower:.8g}, {certificate.upper:.8g}]")
    exhausted = iterations > most_useful_iterations(request.discount)
    return certificate.is_final or exhausted or budget.stop_reason() is not None


def stop_reason_of(certificate: SweepBounds, budget: Budget) -> str | None:
    return certificate.stopped and (budget.stop_reason() or certificate.stopped)


def result_of(
    mdp: ArrayMdp, sweep: Sweep, certificate: SweepBounds, iterations: int, budget: Budget
) -> Result:
    # Every e-state's bounds lie the same distance from its backed-up value as the start's do.
    shift = (certificate.lower + certificate.upper) / 2 - mdp.starts.mean(sweep.values)
    values = sweep.values + shift
    policy = TablePolicy(
        mdp, sweep.choices, values, starts_anywhere=True, bounds=(sweep.values, sweep.values)
    )
    stopped = stop_reason_of(certificate, budget)
    roots = values[mdp.starts.e_states]
    doubt = (certificate.upper - certificate.lower) / 2
    all_bounds = (roots - doubt, roots + doubt) if len(roots) > len(mdp.starts.weighed) else None
    return Result(
        certificate.lower, certificate.upper, policy, iterations, len(mdp), stopped, {}, all_bounds
    )
