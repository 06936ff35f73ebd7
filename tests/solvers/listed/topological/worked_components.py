"""Components for the tests of kernels: written out directly, or loaded from a small MDP."""

import math

import numpy as np

from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.graphs import Rows
from nmrdp.solvers.listed.topological.component import WholeMdp, allocate_component, load
from nmrdp.solvers.listed.topological.component_solver import ComponentSolver
from nmrdp.solvers.listed.topological.precomputation import precompute
from nmrdp.solvers.listed.topological.solver import _whole_mdp


def component_of(*nodes, exits=(), value_range=(-math.inf, math.inf)):
    """Each node is a list of rows, which map slots to weights, and "pays" to a reward.

    What a row's weights lack of 1 is its chance to stop. `exits` has the exits' exact values.
    """
    rows = [row for node in nodes for row in node]
    weights = [{slot: w for slot, w in row.items() if slot != "pays"} for row in rows]
    entries = sum(map(len, weights))
    slots = len(nodes) + len(exits)
    component = allocate_component(len(nodes), len(rows), entries, slots)
    rewards = [row.get("pays", 0) for row in rows]
    component.sizes[:] = [len(nodes), slots, len(rows), entries, any(rewards)]
    component.row_start[:] = np.cumsum([0, *map(len, nodes)])
    component.entry_start[: len(rows) + 1] = np.cumsum([0, *map(len, weights)])
    component.reward[: len(rows)] = rewards
    component.stop_probability[: len(rows)] = [1 - sum(own.values()) for own in weights]
    component.target[:] = [slot for own in weights for slot in own]
    component.weight[:] = [weight for own in weights for weight in own.values()]
    for values in (component.estimate, component.lower, component.upper):
        values[len(nodes) :] = exits
    component.policy[:] = -1
    component.value_range[:] = value_range
    return component


def settings(*, discount=1.0, relative=False, relative_error=0.0):
    """A `WholeMdp` without arrays, which is all that the sweeps over a component read."""
    ints = np.empty(0, np.int32)
    floats = np.empty(0)
    return WholeMdp(
        row_start=ints,
        allowed=np.empty(0, np.bool_),
        reward=floats,
        leader=ints,
        next_member=ints,
        may_stay=0,
        discount=discount,
        stop_probability=1 - discount,
        relative_error=relative_error,
        reward_error=0.0,
        is_relative=int(relative),
        lower=floats,
        upper=floats,
        policy=ints,
        slot=ints,
    )


class Prepared:
    """An MDP after the precomputation, with buffers that can hold all of it."""

    def __init__(self, mdp, request):
        self.mdp = mdp
        self.request = request
        self.graph = mdp.graph()
        rows = Rows(self.graph, Budget())
        self.known = precompute(mdp, rows, request)
        self.whole = _whole_mdp(self.known, request)
        self.component = allocate_component(len(mdp), rows.count, len(mdp.targets), len(mdp))

    def load(self, *members):
        return load(self.graph, self.whole, self.component, np.array(members, np.int32))

    def solver(self, budget=None):
        return ComponentSolver(
            self.mdp,
            self.known,
            self.whole,
            self.component,
            self.request,
            self.request.epsilon,
            budget or Budget(),
        )
