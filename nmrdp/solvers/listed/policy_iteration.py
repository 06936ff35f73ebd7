"""Howard's policy iteration, with iterative evaluation and improvement in place.

It stops on the bounds, not on a repeated policy, so tied actions cannot keep it going.
"""

import math

import numpy as np

from nmrdp.native import Floats, Ints
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.bellman import NO_CHOICE, Bellman, bounds_after, sweep_in_place
from nmrdp.solvers.listed.policy_graph import PolicyGraph
from nmrdp.solvers.listed.value_iteration import result_of, should_stop, small_change
from nmrdp.solvers.result import Result, TaskWithPrecision
from nmrdp.translators.array_mdp import ArrayMdp, Graph

_MOST_ROUNDS = 64  # between looks at the bounds, should rounding keep the changes from shrinking


def policy_iteration(
    mdp: ArrayMdp, request: TaskWithPrecision, budget: Budget, most_rounds: float = math.inf
) -> Result:
    """Past `most_rounds` it stops, with the bounds that it has."""
    bellman = Bellman(mdp, request.discount)
    values = bellman.safe_start_values()
    order = bellman.backwards()
    choices = np.full(len(values), NO_CHOICE, np.int32)
    iterations = 0
    while True:
        iterations += improve_until_stable(
            bellman.graph,
            order,
            values,
            choices,
            request,
            budget,
            int(min(most_rounds, _MOST_ROUNDS)),
        )
        sweep = bellman.sweep(values)
        values = sweep.values
        certificate = bounds_after(sweep, mdp.starts, request)
        if should_stop(certificate, iterations, request, budget) or iterations >= most_rounds:
            return result_of(mdp, sweep, certificate, iterations, budget)


def improve_until_stable(
    graph: Graph,
    order: Ints,
    values: Floats,
    choices: Ints,
    request: TaskWithPrecision,
    budget: Budget,
    most_rounds: int = _MOST_ROUNDS,
) -> int:
    """Improves and evaluates in turn, on the e-states in `order`; returns how often."""
    tolerance = math.inf
    target = small_change(request)
    own = np.full(len(values), NO_CHOICE, np.int32)  # outside `order`, values stay as they are
    for rounds in range(1, most_rounds + 1):
        change = sweep_in_place(graph, order, values, choices, request.discount)
        budget.report(f"policy improved by {change:.3g}")
        improved = choices[order]
        is_stable = np.array_equal(own[order], improved)
        own[order] = improved
        if change <= target or budget.stop_reason() or (is_stable and tolerance <= target / 4):
            return rounds
        if change < math.inf:  # else an e-state was found doomed, and some choices lead there
            # Early policies are not worth evaluating exactly.
            tolerance = (
                target / 4 if is_stable else max(min(tolerance / 2, change / 1000), target / 4)
            )
            PolicyGraph(graph, own, order).evaluate(values, request.discount, tolerance, budget)
    return most_rounds
