"""Bellman backups on an `ArrayMdp`.

An e-state from which no policy obeys the control knowledge is worth minus infinity. A choice
that may lead there sums to minus infinity or NaN, and neither is ever greater than the best.
"""

import math
from dataclasses import dataclass

import numpy as np

from nmrdp.native import Bools, Floats, Ints, inline, kernel, reused
from nmrdp.runtime.threads import core_count, in_parallel
from nmrdp.solvers.bounds import SweepBounds, backup_error
from nmrdp.solvers.result import TaskWithPrecision, no_policy
from nmrdp.translators.array_mdp import LEAF, ArrayMdp, Entrances, Graph

NO_CHOICE = -1
_PARALLEL_TRANSITIONS = 400_000


@inline
def target_offset(graph: Graph, e_state: int) -> int:
    """Add an entry of the e-state's state to this, to index `targets`."""
    first_choice = graph.choice_start[graph.state[e_state]]
    offset: int = graph.target_start[e_state] - graph.entry_start[first_choice]
    return offset


@inline
def choice_reward(graph: Graph, e_state: int, choice: int) -> float:
    paid: float = graph.reward[e_state]
    if len(graph.action_reward):
        paid += graph.action_reward[choice]
    return paid


@inline
def q_value(graph: Graph, values: Floats, e_state: int, choice: int, discount: float) -> float:
    offset = target_offset(graph, e_state)
    expected = 0.0
    for entry in range(graph.entry_start[choice], graph.entry_start[choice + 1]):
        expected += graph.probability[entry] * values[graph.targets[offset + entry]]
    return choice_reward(graph, e_state, choice) + discount * expected


@inline
def backup(graph: Graph, values: Floats, e_state: int, discount: float) -> tuple[float, int]:
    """TV at an expanded e-state, and the first choice that attains it."""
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
    """`backup`, with each choice repeated for as long as it stays in the e-state."""
    best = -math.inf
    best_choice = NO_CHOICE
    state = graph.state[e_state]
    offset = target_offset(graph, e_state)
    for choice in range(graph.choice_start[state], graph.choice_stop[state]):
        expected = stay = 0.0
        for entry in range(graph.entry_start[choice], graph.entry_start[choice + 1]):
            target = graph.targets[offset + entry]
            if target == e_state:
                stay += graph.probability[entry]
            else:
                expected += graph.probability[entry] * values[target]
        value = choice_reward(graph, e_state, choice) + discount * expected
        if stay > 0:
            value /= 1 - discount * stay
        if value > best:
            best = value
            best_choice = choice
    return best, best_choice


@kernel
def sweep_in_place(
    graph: Graph, order: Ints, values: Floats, choices: Ints, discount: float
) -> float:
    """Gauss-Seidel over the expanded e-states in `order`; returns the largest change."""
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
            least = min(least, value - values[e_state])
            greatest = max(greatest, value - values[e_state])
            magnitude = max(
                magnitude, abs(value) + abs(graph.reward[e_state]), abs(values[e_state])
            )
        new_values[e_state] = value
        choices[e_state] = choice
    extremes[0] = least
    extremes[1] = greatest
    extremes[2] = magnitude


@dataclass(frozen=True)
class Sweep:
    """One application of T. Residuals range over the e-states that are not doomed, and each
    is right to within `error`."""

    values: Floats
    choices: Ints
    least_residual: float
    greatest_residual: float
    error: float

    @property
    def span(self) -> float:
        return self.greatest_residual - self.least_residual


class Bellman:
    """The operator T of the MDP as it stands. It leaves unexpanded e-states as they are."""

    def __init__(self, mdp: ArrayMdp, discount: float) -> None:
        self.mdp = mdp
        self.graph = reused(mdp.graph())
        self.discount = discount
        longest_row = int(np.diff(self.graph.entry_start).max(initial=0))
        self._operations = (
            longest_row + mdp.space.rounding_steps + 8 * (len(mdp.starts.weighed) > 1)
        )
        self._parts = core_count() if len(mdp.targets) > _PARALLEL_TRANSITIONS else 1

    def error(self, magnitude: float) -> float:
        paid = max(map(abs, self.mdp.space.action_reward_range))
        return backup_error(self._operations, magnitude + paid)

    def sweep(self, values: Floats) -> Sweep:
        new_values = np.empty_like(values)
        choices = np.empty(len(values), np.int32)
        extremes = np.empty((self._parts, 3))

        def work(part: int) -> None:
            start, stop = (len(values) * edge // self._parts for edge in (part, part + 1))
            _sweep(
                self.graph, start, stop, values, new_values, choices, self.discount, extremes[part]
            )

        in_parallel(work, self._parts)
        least = extremes[:, 0].min()
        greatest, magnitude = extremes[:, 1:].max(axis=0)
        return Sweep(
            new_values, choices, float(least), float(greatest), self.error(float(magnitude))
        )

    def backwards(self) -> Ints:
        """The order for sweeps in place: rewards flow from the farthest e-states to the start."""
        return np.arange(len(self.mdp) - 1, -1, -1, dtype=np.int32)

    def safe_start_values(self) -> Floats:
        """Each e-state's reward, or minus infinity outside the greatest safe set."""
        values = self.graph.reward.copy()
        order = self.backwards()
        choices = np.empty(len(values), np.int32)
        if values.min() == -math.inf:
            while sweep_in_place(self.graph, order, values, choices, 0.0) == math.inf:
                order = order[::-1].copy()
        if self.mdp.starts.mean(values) == -math.inf:
            raise no_policy()
        return np.where(values > -math.inf, self.graph.reward, -math.inf)


def bounds_after(sweep: Sweep, starts: Entrances, request: TaskWithPrecision) -> SweepBounds:
    residuals = sweep.least_residual, sweep.greatest_residual
    return SweepBounds.of(starts.mean(sweep.values), *residuals, sweep.error, request)


def depth_from(mdp: ArrayMdp, roots: Ints, most: int) -> int:
    """The steps to the farthest e-state that the roots reach, counted up to `most`."""
    queue = np.empty(len(mdp), np.int32)
    seen = np.zeros(len(mdp), np.bool_)
    queue[: len(roots)] = roots
    seen[roots] = True
    return _count_levels(mdp.graph(), queue, len(roots), seen, most)


@kernel
def _count_levels(graph: Graph, queue: Ints, count: int, seen: Bools, most: int) -> int:
    done = depth = 0
    while done < count < len(queue) and depth < most:
        stop = count
        for index in range(done, stop):
            e_state = queue[index]
            state = graph.state[queue[index]]
            if graph.target_start[e_state] < 0:
                continue
            offset = target_offset(graph, e_state)
            for entry in range(
                graph.entry_start[graph.choice_start[state]],
                graph.entry_start[graph.choice_stop[state]],
            ):
                target = graph.targets[offset + entry]
                if not seen[target]:
                    seen[target] = True
                    queue[count] = target
                    count += 1
        done = stop
        depth = depth + 1
    return depth
