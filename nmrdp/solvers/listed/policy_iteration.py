"""Policy iteration (Howard, 1960) for a discounted task on a listed MDP.

It alternates two steps. A Gauss-Seidel sweep makes the policy greedy, and BiCGSTAB evaluates that
policy, only as exactly as the progress so far warrants.

Neither step is trusted for the answer. The bounds come from the Bellman residuals of one more full
sweep (see `bounds`), and hold whatever values that sweep starts from. It stops on those bounds and
not on a repeated policy, so tied actions cannot keep it going.

*Listed* means explicit-state: enumerated in arrays. An *e-state* is a state of the product MDP: a
state with a memory of the history.
"""

import math

import numpy as np

from nmrdp.native import Floats, Ints
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.bellman import NO_CHOICE, Bellman, bounds_after, sweep_in_place
from nmrdp.solvers.listed.policy_graph import PolicyGraph
from nmrdp.solvers.listed.value_iteration import result_of, should_stop, target_residual
from nmrdp.solvers.result import Result, TaskWithPrecision
from nmrdp.translators.array_mdp import ArrayMdp, Graph

_MOST_ROUNDS = 64  # between looks at the bounds, should rounding keep the changes from shrinking


def policy_iteration(
    mdp: ArrayMdp, request: TaskWithPrecision, budget: Budget, most_rounds: float = math.inf
) -> Result:
    """Returns true bounds and a policy. After `most_rounds` it stops with what it has."""
    bellman = Bellman(mdp, request.discount)
    values = bellman.safe_start_values()
    order = bellman.backwards()
    choices = np.full(len(values), NO_CHOICE, np.int32)
    rounds_a_look = int(min(most_rounds, _MOST_ROUNDS))
    rounds = 0
    while True:
        rounds += improve_until_stable(
            bellman.graph, order, values, choices, request, budget, rounds_a_look
        )
        sweep = bellman.sweep(values)
        values = sweep.values
        bounds = bounds_after(sweep, mdp.starts, request)
        if should_stop(bounds, rounds, request, budget) or rounds >= most_rounds:
            return result_of(mdp, sweep, bounds, rounds, budget)


def improve_until_stable(
    graph: Graph,
    order: Ints,
    values: Floats,
    choices: Ints,
    request: TaskWithPrecision,
    budget: Budget,
    most_rounds: int = _MOST_ROUNDS,
) -> int:
    """Improves and evaluates in turn, changing `values` and `choices` at the e-states in `order`.

    Returns the number of rounds.
    """
    target = target_residual(request)
    # Evaluating a little beyond the target lets the next sweep meet it. This 4, and the 2 and 1000
    # below, are heuristics. The bounds do not depend on them.
    final_tolerance = target / 4
    tolerance = math.inf
    policy = np.full(len(values), NO_CHOICE, np.int32)  # with no choice, a value stays as it is
    for rounds in range(1, most_rounds + 1):
        change = sweep_in_place(graph, order, values, choices, request.discount)
        budget.report(f"policy improved by {change:.3g}")
        improved = choices[order]
        is_stable = np.array_equal(policy[order], improved)
        policy[order] = improved
        if change <= target or budget.stop_reason() or (is_stable and tolerance <= final_tolerance):
            return rounds
        if change < math.inf:  # otherwise an e-state was found doomed, and some choices lead there
            if is_stable:
                tolerance = final_tolerance
            else:  # an early policy is not worth evaluating exactly
                tolerance = max(min(tolerance / 2, change / 1000), final_tolerance)
            PolicyGraph(graph, policy, order).evaluate(values, request.discount, tolerance, budget)
    return most_rounds
