"""The part of an MDP that a policy reaches, and policy evaluation on that part.

Heuristic search calls this part the *solution graph* (Hansen and Zilberstein, 2001). A depth-first
search lists it in postorder, so each e-state (state of the product MDP) comes after its successors,
except on cycles. That is the best order for Gauss-Seidel sweeps, and so for evaluating the policy.
"""

import math
from typing import NamedTuple

import numpy as np

from nmrdp.native import Floats, Ints, Longs, kernel
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.bellman import choice_reward, q_value, target_offset
from nmrdp.solvers.listed.bicgstab import LinearSystem, solve_linear_system
from nmrdp.translators.array_mdp import Graph

# The positions of e-states that are not, or not yet, in the order.
_UNSEEN = -1
_SEEN = -2
_NO_E_STATE = -1
_ORDER_COUNT, _FRINGE_COUNT, _ENTRY_COUNT = range(3)  # the places in `_Search.counts`


class _Search(NamedTuple):
    """The buffers of the depth-first search.

    `order` and `fringe` are those of `PolicyGraph`. `counts` has how much of each is filled, and
    how many entries (outcomes) the choices of `order` have in all.
    """

    position: Ints  # by e-state: its place in `order`, or a negative number
    order: Ints
    fringe: Ints
    path: Ints  # by depth: the e-state that is being explored
    next_entry: Ints  # by depth: where to go on in that e-state's choice
    counts: Longs


class PolicyGraph:
    """The e-states that the roots reach under `choices`, which is negative where there is none.

    `order` has those with a choice, in postorder. `fringe` has those without one.
    """

    def __init__(self, graph: Graph, choices: Ints, roots: Ints) -> None:
        size = len(choices)
        search = _Search(
            position=np.full(size, _UNSEEN, np.int32),
            order=np.empty(size, np.int32),
            fringe=np.empty(size, np.int32),
            path=np.empty(size, np.int32),
            next_entry=np.empty(size, np.int32),
            counts=np.zeros(3, np.int64),
        )
        _depth_first(graph, choices, roots, search)
        self._graph = graph
        self._choices = choices
        self._position = search.position
        self.order = search.order[: search.counts[_ORDER_COUNT]]
        self.fringe = search.fringe[: search.counts[_FRINGE_COUNT]]
        self._entry_count = int(search.counts[_ENTRY_COUNT])

    def least_residual(self, values: Floats, discount: float) -> float:
        """Returns the least Bellman residual of the policy's own choices, or 0 if that is less.

        It is minus infinity if the policy may reach an e-state that is worth minus infinity.
        """
        return _least_residual(self._graph, self._choices, self.order, values, discount)

    def evaluate(self, values: Floats, discount: float, tolerance: float, budget: Budget) -> None:
        """Moves `values` on `order` towards the policy's own. The fringe keeps its values.

        It stops when the residual is within the tolerance, or after a limited number of steps.
        """
        order = self.order
        system = LinearSystem(
            row_start=np.zeros(len(order) + 1, np.int32),
            column=np.empty(self._entry_count, np.int32),
            weight=np.empty(self._entry_count),
        )
        constant = np.empty(len(order))
        _fill_system(
            self._graph, self._choices, order, self._position, values, discount, system, constant
        )
        values[order] = solve_linear_system(system, constant, values[order], tolerance, budget)


@kernel
def _depth_first(graph: Graph, choices: Ints, roots: Ints, search: _Search) -> None:
    order_count = 0
    fringe_count = 0
    entry_count = 0
    for index in range(len(roots)):
        depth = 0
        reached = roots[index]
        while True:
            if reached != _NO_E_STATE and search.position[reached] == _UNSEEN:
                search.position[reached] = _SEEN
                if choices[reached] < 0:
                    search.fringe[fringe_count] = reached
                    fringe_count += 1
                else:
                    search.path[depth] = reached
                    search.next_entry[depth] = graph.entry_start[choices[reached]]
                    depth += 1
            if depth == 0:
                break
            e_state = search.path[depth - 1]
            entry = search.next_entry[depth - 1]
            if entry < graph.entry_start[choices[e_state] + 1]:  # follow its next outcome
                search.next_entry[depth - 1] = entry + 1
                reached = graph.targets[target_offset(graph, e_state) + entry]
                entry_count += 1
            else:  # it is finished
                search.position[e_state] = order_count
                search.order[order_count] = e_state
                order_count += 1
                depth -= 1
                reached = _NO_E_STATE
    search.counts[_ORDER_COUNT] = order_count
    search.counts[_FRINGE_COUNT] = fringe_count
    search.counts[_ENTRY_COUNT] = entry_count


@kernel
def _least_residual(
    graph: Graph, choices: Ints, order: Ints, values: Floats, discount: float
) -> float:
    least = 0.0
    for index in range(len(order)):
        e_state = order[index]
        residual = q_value(graph, values, e_state, choices[e_state], discount) - values[e_state]
        if not residual > -math.inf:  # minus infinity, or NaN
            return -math.inf
        least = min(least, residual)
    return least


@kernel
def _fill_system(
    graph: Graph,
    choices: Ints,
    order: Ints,
    position: Ints,
    values: Floats,
    discount: float,
    system: LinearSystem,
    constant: Floats,
) -> None:
    """Writes the policy's equations x = constant + W·x, with an unknown for each e-state in order.

    The fringe's values go into the constant, and each equation is solved for its self-loop.
    """
    filled = 0
    for row in range(len(order)):
        e_state = order[row]
        choice = choices[e_state]
        offset = target_offset(graph, e_state)
        known = choice_reward(graph, e_state, choice)
        stay = 0.0
        for entry in range(graph.entry_start[choice], graph.entry_start[choice + 1]):
            target = graph.targets[offset + entry]
            weight = discount * graph.probability[entry]
            if target == e_state:
                stay += weight
            elif position[target] < 0:
                known += weight * values[target]
            else:
                system.column[filled] = position[target]
                system.weight[filled] = weight
                filled += 1
        # `stay` includes the discount, which callers keep below 1, so the divisor is positive.
        for entry in range(system.row_start[row], filled):
            system.weight[entry] /= 1 - stay
        constant[row] = known / (1 - stay)
        system.row_start[row + 1] = filled
