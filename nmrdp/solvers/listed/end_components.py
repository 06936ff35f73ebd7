"""An MDP as a sparse matrix of choices, with the graph algorithms that total reward needs."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from nmrdp.native import Bools, Floats, Longs


@dataclass(frozen=True)
class ChoiceMatrix:
    """Row c is a choice of node `owner[c]`. An entry counts as an edge even if it is
    too small for a float."""

    owner: Longs
    reward: Floats
    chances: "sparse.csr_array[np.float64]"

    @property
    def size(self) -> int:
        return int(self.chances.shape[1])

    def edges(self, allowed: Bools) -> tuple[Longs, Longs]:
        """The choice and the target of each entry of the allowed choices."""
        choices = np.arange(len(self.owner)).repeat(np.diff(self.chances.indptr))
        kept = allowed[choices]
        return choices[kept], self.chances.indices[kept].astype(np.int64)

    def graph(self, allowed: Bools) -> "sparse.csr_array[np.float64]":
        choices, targets = self.edges(allowed)
        shape = (self.size, self.size)
        return sparse.csr_array((np.ones(len(targets)), (self.owner[choices], targets)), shape)

    def staying_in(self, allowed: Bools, nodes: Bools) -> Bools:
        """The allowed choices of these nodes that cannot leave them."""
        choices, targets = self.edges(allowed)
        staying: Bools = allowed & nodes[self.owner]
        staying[choices[~nodes[targets]]] = False
        return staying

    def reachable(self, allowed: Bools, start: int) -> Bools:
        reached = np.zeros(self.size, np.bool_)
        reached[csgraph.breadth_first_order(self.graph(allowed), start)[0]] = True
        return reached

    def end_components(self, allowed: Bools) -> tuple[Bools, Longs]:
        """The choices that a policy can repeat for ever, and each node's component."""
        while True:
            component = csgraph.connected_components(self.graph(allowed), connection="strong")[1]
            choices, targets = self.edges(allowed)
            leaving = choices[component[targets] != component[self.owner[choices]]]
            if not len(leaving):
                return allowed, component.astype(np.int64)
            allowed = allowed.copy()
            allowed[leaving] = False

    def towards(self, allowed: Bools, goals: Bools) -> Longs:
        """For each node that can reach a goal, a choice that may get it closer; else -1."""
        distance = csgraph.dijkstra(
            self.graph(allowed).T, indices=np.flatnonzero(goals), unweighted=True, min_only=True
        )
        choices, targets = self.edges(allowed)
        closer = choices[distance[targets] < distance[self.owner[choices]]][::-1]
        policy = np.full(self.size, -1)
        policy[self.owner[closer]] = closer
        return policy

    def surely_towards(self, allowed: Bools, goals: Bools) -> tuple[Bools, Longs]:
        """The choices that keep a goal reachable with probability 1, and a policy that does it."""
        while True:
            policy = self.towards(allowed, goals)
            staying = self.staying_in(allowed, goals | (policy >= 0))
            if staying.sum() == allowed.sum():
                return allowed, policy
            allowed = staying

    def cycle_through(self, allowed: Bools, choice: int) -> list[int]:
        """The choices along a shortest cycle that starts with this one of an end component."""
        home = np.arange(self.size) == self.owner[choice]
        policy, cycle = self.towards(allowed, home), [choice]
        distance = csgraph.dijkstra(
            self.graph(allowed).T, indices=self.owner[choice], unweighted=True
        )
        while True:
            row = self.chances.indices[
                self.chances.indptr[cycle[-1]] : self.chances.indptr[cycle[-1] + 1]
            ]
            nearest = row[distance[row].argmin()]
            if home[nearest]:
                return cycle
            cycle.append(int(policy[nearest]))
