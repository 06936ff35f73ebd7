"""Bellman backups (Bellman, 1957) on a listed MDP with a discount β.

The Bellman operator T maps a vector of values V, by e-state (state of the product MDP), to

    TV(e) = the maximum over e's choices of: reward + β × Σ probability × V(target).

One term of that maximum is a *Q-value*, and TV - V is the *Bellman residual*. A *choice* is an
action that applies in a state, and an *entry* is one of its outcomes.

An e-state is *doomed* if every policy from there risks violating the control knowledge (hard
temporal constraints), and it is then worth minus infinity. A choice that may lead there sums to
minus infinity or NaN. Neither is ever greater than the best so far, so such a choice is never
taken.

A negative `target_start` marks an e-state without successors: one where the run ends, or one that
is not yet expanded. *Listed* means explicit-state: enumerated in arrays.
"""

import math
from dataclasses import dataclass

import numpy as np

from nmrdp.native import Floats, Ints, inline, kernel, reused
from nmrdp.runtime.threads import core_count, in_parallel
from nmrdp.solvers.bounds import SweepBounds, backup_error
from nmrdp.solvers.result import TaskWithPrecision, no_policy
from nmrdp.translators.array_mdp import LEAF, ArrayMdp, Graph, StartEStates

NO_CHOICE = -1
_PARALLEL_TRANSITIONS = 400_000  # a larger MDP is swept on all cores
_MEAN_ROUNDINGS = 8  # in averaging the values of several start states
_LEAST_RESIDUAL, _GREATEST_RESIDUAL, _MAGNITUDE = range(3)  # the places in a sweep's `extremes`


@inline
def target_offset(graph: Graph, e_state: int) -> int:
    """Returns what to add to an entry of the e-state's state, to get its place in `targets`."""
    first_choice = graph.choice_start[graph.state[e_state]]
    offset: int = graph.target_start[e_state] - graph.entry_start[first_choice]
    return offset


@inline
def choice_offset(graph: Graph, row_start: Ints, e_state: int) -> int:
    """Returns what to add to a row of the e-state, as `Rows` numbers them, to get its choice."""
    offset: int = graph.choice_start[graph.state[e_state]] - row_start[e_state]
    return offset


@inline
def choice_reward(graph: Graph, e_state: int, choice: int) -> float:
    """Returns the e-state's own reward plus that of the choice."""
    reward: float = graph.reward[e_state]
    if len(graph.action_reward):
        reward += graph.action_reward[choice]
    return reward


@inline
def q_value(graph: Graph, values: Floats, e_state: int, choice: int, discount: float) -> float:
    """Returns the value of taking the choice once, and then being worth `values`."""
    offset = target_offset(graph, e_state)
    expected = 0.0
    for entry in range(graph.entry_start[choice], graph.entry_start[choice + 1]):
        expected += graph.probability[entry] * values[graph.targets[offset + entry]]
    return choice_reward(graph, e_state, choice) + discount * expected


@inline
def backup(graph: Graph, values: Floats, e_state: int, discount: float) -> tuple[float, int]:
    """Returns TV at an expanded e-state, and the first choice that attains it."""
    best = -math.inf
    best_choice = NO_CHOICE
    state = graph.state[e_state]
    for choice in range(graph.choice_start[state], graph.choice_stop[state]):
        value = q_value(graph, values, e_state, choice, discount)
        if value > best:
            best = value
            best_choice = choice
    return best, best_choice


@inline
def backup_with_loops(
    graph: Graph, values: Floats, e_state: int, discount: float
) -> tuple[float, int]:
    """Returns what `backup` would, if each choice were repeated until it leaves the e-state.

    This has the same fixed point as T, and gets there sooner where self-loops are likely.
    """
    best = -math.inf
    best_choice = NO_CHOICE
    state = graph.state[e_state]
    offset = target_offset(graph, e_state)
    for choice in range(graph.choice_start[state], graph.choice_stop[state]):
        expected = 0.0
        stay = 0.0
        for entry in range(graph.entry_start[choice], graph.entry_start[choice + 1]):
            target = graph.targets[offset + entry]
            if target == e_state:
                stay += graph.probability[entry]
            else:
                expected += graph.probability[entry] * values[target]
        value = choice_reward(graph, e_state, choice) + discount * expected
        if stay > 0:
            # This solves V = value + discount × stay × V. Callers have a discount below 1.
            value /= 1 - discount * stay
        if value > best:
            best = value
            best_choice = choice
    return best, best_choice


@kernel
def sweep_in_place(
    graph: Graph, order: Ints, values: Floats, choices: Ints, discount: float
) -> float:
    """Runs a Gauss-Seidel sweep over the expanded e-states in `order`.

    Returns the largest change, which is infinite if an e-state was found to be doomed.
    """
    change = 0.0
    for index in range(len(order)):
        e_state = order[index]
        if graph.target_start[e_state] >= 0 and values[e_state] > -math.inf:
            value, choice = backup_with_loops(graph, values, e_state, discount)
            change = max(change, abs(value - values[e_state]))
            values[e_state] = value
            choices[e_state] = choice
    return change


@kernel
def _sweep(
    graph: Graph,
    start: int,
    stop: int,
    values: Floats,
    new_values: Floats,
    choices: Ints,
    discount: float,
    extremes: Floats,
) -> None:
    """Writes TV and the greedy choices for a range of e-states, and their `extremes`."""
    least = math.inf
    greatest = -math.inf
    magnitude = 0.0
    for e_state in range(start, stop):
        value = values[e_state]
        choice = NO_CHOICE
        if graph.target_start[e_state] >= 0:
            value, choice = backup(graph, values, e_state, discount)
        elif graph.target_start[e_state] == LEAF:
            value = graph.reward[e_state]
        if value > -math.inf:
            residual = value - values[e_state]
            least = min(least, residual)
            greatest = max(greatest, residual)
            magnitude = max(magnitude, abs(value) + abs(graph.reward[e_state]))
            magnitude = max(magnitude, abs(values[e_state]))
        new_values[e_state] = value
        choices[e_state] = choice
    extremes[_LEAST_RESIDUAL] = least
    extremes[_GREATEST_RESIDUAL] = greatest
    extremes[_MAGNITUDE] = magnitude


@dataclass(frozen=True)
class Sweep:
    """The result of one application of T: the values TV, and the choices that are greedy for V.

    The residuals range over the e-states that are not doomed, and each is right to within `error`.
    """

    values: Floats
    choices: Ints
    least_residual: float
    greatest_residual: float
    # A bound on the rounding error of one backup.
    error: float

    @property
    def span(self) -> float:
        """The width of the residuals' range, which decides how close the bounds are."""
        return self.greatest_residual - self.least_residual


class Bellman:
    """The operator T of the MDP as it stands. It leaves unexpanded e-states' values as they are."""

    def __init__(self, mdp: ArrayMdp, discount: float) -> None:
        self.mdp = mdp
        self.graph = reused(mdp.graph())
        self.discount = discount
        longest_row = int(np.diff(self.graph.entry_start).max(initial=0))
        self._operations = longest_row + mdp.space.rounding_steps
        if len(mdp.starts.initial) > 1:
            self._operations += _MEAN_ROUNDINGS
        self._threads = core_count() if len(mdp.targets) > _PARALLEL_TRANSITIONS else 1

    def error(self, magnitude: float) -> float:
        """Returns a bound on the rounding error of one backup, among values of this size."""
        action_reward = max(map(abs, self.mdp.space.action_reward_range))
        return backup_error(self._operations, magnitude + action_reward)

    def sweep(self, values: Floats) -> Sweep:
        """Backs up every e-state from the same old values (a Jacobi sweep)."""
        new_values = np.empty_like(values)
        choices = np.empty(len(values), np.int32)
        extremes = np.empty((self._threads, 3))

        def sweep_share(thread: int) -> None:
            start = len(values) * thread // self._threads
            stop = len(values) * (thread + 1) // self._threads
            own = extremes[thread]
            _sweep(self.graph, start, stop, values, new_values, choices, self.discount, own)

        in_parallel(sweep_share, self._threads)
        least = float(extremes[:, _LEAST_RESIDUAL].min())
        greatest = float(extremes[:, _GREATEST_RESIDUAL].max())
        magnitude = float(extremes[:, _MAGNITUDE].max())
        return Sweep(new_values, choices, least, greatest, self.error(magnitude))

    def backwards(self) -> Ints:
        """Returns an order for sweeps in place: values flow from the last e-states to the start."""
        return np.arange(len(self.mdp) - 1, -1, -1, dtype=np.int32)

    def safe_start_values(self) -> Floats:
        """Returns values to iterate from: each e-state's reward, or minus infinity if it is doomed.

        Raises `NoPolicyError` if the start is doomed.
        """
        values = self.graph.reward.copy()
        order = self.backwards()
        choices = np.empty(len(values), np.int32)
        if values.min() == -math.inf:
            # At discount 0, minus infinity is all that spreads.
            while sweep_in_place(self.graph, order, values, choices, 0.0) == math.inf:
                order = order[::-1].copy()
        if self.mdp.starts.mean(values) == -math.inf:
            raise no_policy()
        return np.where(values > -math.inf, self.graph.reward, -math.inf)


def bounds_after(sweep: Sweep, starts: StartEStates, request: TaskWithPrecision) -> SweepBounds:
    """Returns what the sweep's residuals prove about the optimal value at the start."""
    value = starts.mean(sweep.values)
    return SweepBounds.of(
        value, sweep.least_residual, sweep.greatest_residual, sweep.error, request
    )
