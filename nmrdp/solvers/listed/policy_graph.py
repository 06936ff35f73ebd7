"""The e-states that a policy reaches, and its value on them."""

import math
from typing import NamedTuple

import numpy as np

from nmrdp.model.numbers import ROUNDING
from nmrdp.native import Floats, Ints, Longs, kernel
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.bellman import choice_reward, q_value, target_offset
from nmrdp.translators.array_mdp import Graph

_UNSEEN = -1
_OUTSIDE = -2
_MOST_KRYLOV_STEPS = 200


class _Walk(NamedTuple):
    position: Ints
    order: Ints
    fringe: Ints
    path: Ints
    next_entry: Ints
    counts: Longs  # of order, fringe and entries


class Chain(NamedTuple):
    """x[i] = constant[i] + the sum of weight × x[column], with self-loops solved."""

    row_start: Ints
    column: Ints
    weight: Floats


class PolicyGraph:
    """`order` has the reached e-states with a choice, each after its successors but for cycles.
    `fringe` has those without."""

    def __init__(self, graph: Graph, choices: Ints, roots: Ints) -> None:
        size = len(choices)
        scratch = (np.empty(size, np.int32) for _ in range(4))
        walk = _Walk._make([np.full(size, _UNSEEN, np.int32), *scratch, np.zeros(3, np.int64)])
        _depth_first(graph, choices, roots, walk)
        self._graph = graph
        self._choices = choices
        self._position = walk.position
        self.order = walk.order[: walk.counts[0]]
        self.fringe = walk.fringe[: walk.counts[1]]
        self._entries = int(walk.counts[2])

    def least_residual(self, values: Floats, discount: float) -> float:
        """The least that a backup along the policy adds to a value, or 0."""
        return _least_residual(self._graph, self._choices, self.order, values, discount)

    def evaluate(self, values: Floats, discount: float, tolerance: float, budget: Budget) -> None:
        """Moves `values` on `order` towards the policy's own, until the residual is within
        `tolerance` or stops falling. The fringe keeps its values."""
        size = len(self.order)
        chain = Chain(
            np.zeros(size + 1, np.int32), np.empty(self._entries, np.int32), np.empty(self._entries)
        )
        constant = np.empty(size)
        _extract(
            self._graph,
            self._choices,
            self.order,
            self._position,
            values,
            discount,
            chain,
            constant,
        )
        values[self.order] = solve_chain(chain, constant, values[self.order], tolerance, budget)


def _dot(first: Floats, second: Floats) -> np.float64:
    """Without BLAS, whose idle threads would spin and starve other work."""
    return np.float64(np.einsum("i,i", first, second))


def solve_chain(
    chain: Chain, constant: Floats, guess: Floats, tolerance: float, budget: Budget
) -> Floats:
    """BiCGSTAB, with a Gauss-Seidel sweep as its preconditioner.

    In depth-first order that sweep is exact off cycles, so few Krylov steps are left to do.
    scipy's solver would do, but takes longer to import than most problems take to solve.
    """
    nothing = constant[:0]

    def swept(x: Floats, constants: Floats) -> Floats:
        result = x.copy()
        _sweep_chain(chain, constants, result)
        return result

    def size_of(vector: Floats) -> float:
        return float(max(vector.max(initial=0), -vector.min(initial=0)))

    x = swept(guess, constant)
    residual = swept(x, constant) - x
    best = x + residual
    best_size = size_of(residual)
    tolerance = max(tolerance, 4 * ROUNDING * size_of(x))
    shadow = residual + best_size * 0.1  # with the plain residual, a cycle breaks the method down
    direction = residual
    rho = _dot(shadow, residual)
    with np.errstate(all="ignore"):  # a breakdown shows as NaN, which is never best
        for _ in range(_MOST_KRYLOV_STEPS):
            if best_size <= tolerance or budget.stop_reason():
                break
            image = direction - swept(direction, nothing)
            alpha = rho / _dot(shadow, image)
            half = residual - alpha * image
            half_image = half - swept(half, nothing)
            omega = _dot(half_image, half) / (_dot(half_image, half_image) or 1.0)
            x = x + alpha * direction + omega * half
            residual = half - omega * half_image
            size = size_of(residual)
            if not size < math.inf:
                break
            if size < best_size:
                best = x
                best_size = size
            rho, old_rho = _dot(shadow, residual), rho
            direction = residual + (rho / old_rho) * (alpha / omega) * (direction - omega * image)
    return swept(best, constant)


@kernel
def _depth_first(graph: Graph, choices: Ints, roots: Ints, walk: _Walk) -> None:
    finished = fringe = entries = 0
    for root in range(len(roots)):
        depth = 0
        reached = roots[root]
        while True:
            if reached >= 0 and walk.position[reached] == _UNSEEN:
                walk.position[reached] = _OUTSIDE
                if choices[reached] < 0:
                    walk.fringe[fringe] = reached
                    fringe += 1
                else:
                    walk.path[depth] = reached
                    walk.next_entry[depth] = graph.entry_start[choices[reached]]
                    depth += 1
            if depth == 0:
                break
            e_state = walk.path[depth - 1]
            entry = walk.next_entry[depth - 1]
            if entry < graph.entry_start[choices[e_state] + 1]:
                walk.next_entry[depth - 1] = entry + 1
                reached = graph.targets[target_offset(graph, e_state) + entry]
                entries += 1
            else:
                walk.position[e_state] = finished
                walk.order[finished] = e_state
                finished += 1
                depth -= 1
                reached = -1
    walk.counts[0] = finished
    walk.counts[1] = fringe
    walk.counts[2] = entries


@kernel
def _least_residual(
    graph: Graph, choices: Ints, order: Ints, values: Floats, discount: float
) -> float:
    least = 0.0
    for index in range(len(order)):
        e_state = order[index]
        residual = q_value(graph, values, e_state, choices[e_state], discount) - values[e_state]
        if not residual > -math.inf:
            return -math.inf
        least = min(least, residual)
    return least


@kernel
def _extract(
    graph: Graph,
    choices: Ints,
    order: Ints,
    position: Ints,
    values: Floats,
    discount: float,
    chain: Chain,
    constant: Floats,
) -> None:
    filled = 0
    for row in range(len(order)):
        e_state = order[row]
        choice = choices[e_state]
        offset = target_offset(graph, e_state)
        fixed = choice_reward(graph, e_state, choice)
        stay = 0.0
        for entry in range(graph.entry_start[choice], graph.entry_start[choice + 1]):
            target = graph.targets[offset + entry]
            weight = discount * graph.probability[entry]
            if target == e_state:
                stay += weight
            elif position[target] < 0:
                fixed += weight * values[target]
            else:
                chain.column[filled] = position[target]
                chain.weight[filled] = weight
                filled += 1
        for entry in range(chain.row_start[row], filled):
            chain.weight[entry] /= 1 - stay
        constant[row] = fixed / (1 - stay)
        chain.row_start[row + 1] = filled


@kernel
def _sweep_chain(chain: Chain, constant: Floats, x: Floats) -> None:
    for row in range(len(x)):
        total = constant[row] if len(constant) else 0.0
        for entry in range(chain.row_start[row], chain.row_start[row + 1]):
            total += chain.weight[entry] * x[chain.column[entry]]
        x[row] = total
