"""Holds a certificate's graph to the problem, which makes it an MDP with the problem's values.

The graph says only which node follows which. Actions, probabilities and rewards come from the
problem. If the checks here pass, each run of the problem is one path of the graph for as long as it
stays among expanded nodes, and the path is paid and ended exactly as the run is.

These are hypotheses G3 and G5 of docs/proof.md. Each *node* is over one state, and stands for some
of the histories that end in that state. A *row* is a node with one action, and an *entry* is one
outcome of a row.
"""

from dataclasses import replace

import numpy as np

from nmrdp.model import Array, Graph, State

from . import arrays
from .arrays import MISSING, checked, checked_indices, each_once, is_first_of_run, paired, spans
from .context import Context
from .findings import require
from .histories import Histories, Successors
from .rows import Rows
from .states import StateTable
from .transitions import is_terminal, refuse_too_many, transitions_of


class Product:
    """The product MDP of a problem and a graph. Making one raises `FlawError` if they do not fit.

    The nodes that runs reach are of three sorts.

    - An *end* violates the control knowledge, meets the goal, or is over a terminal state.
    - An *inner* node is any other that is expanded. Only these have `rows`.
    - The rest are the *frontier*.

    The reward of a row is its action's alone, and a node's own is in `dues[due[node]]`. History
    `visitor[i]` reaches node `visited[i]`. With `only`, each node has just that one action, so the
    product is the Markov chain of a policy. If it is made `exactly`, its numbers are fractions.
    """

    def __init__(
        self, context: Context, graph: Graph, *, exactly: bool, only: Array | None = None
    ) -> None:
        self.context = context
        self.exactly = exactly
        self.is_restricted = only is not None
        self.table = StateTable(context.domain.variables, graph.variables, graph.states)
        self.state = np.arange(self.table.count)
        if graph.successors is not None:
            self.state = checked_indices(graph.state, "state", range(self.table.count))
        self.size = len(self.state)
        self.starts = checked_indices(graph.starts, "starts", range(self.size))
        require(len(self.starts), "it has no start")
        is_expanded = checked(graph.expanded, "expanded", "b", self.size)
        rows = self._check_closed(graph, is_expanded, only)
        self._check_histories(rows, has_memory=graph.successors is not None)
        is_live = self.is_reached & ~self.violates & ~self.meets_goal
        self.is_terminal = is_live & is_terminal(context, self.table)[self.state]
        self.is_inner = is_live & ~self.is_terminal & is_expanded
        self.is_frontier = is_live & ~self.is_terminal & ~is_expanded
        is_kept = self.is_inner[rows.owner]
        self.rows = rows if is_kept.all() else rows.take(np.flatnonzero(is_kept))
        self.row_start = self.rows.row_start(self.size)
        has_action = np.diff(self.row_start) > 0
        require(has_action[self.is_inner], "it expands a node that has no action, and is no end")

    def _check_closed(self, graph: Graph, is_expanded: Array, only: Array | None) -> Rows:
        """Checks G3, and returns the rows of the expanded nodes, with nodes as their targets.

        The rows are first worked out by state. If the graph has no `successors`, node i is over
        state i, and that is all. Otherwise each node takes a copy of its state's rows.
        """
        nodes = np.flatnonzero(is_expanded)
        states = self.state[nodes]
        rows, _ = transitions_of(self.context, self.table, each_once(states), exactly=self.exactly)
        if graph.successors is not None:
            first = rows.row_start(self.table.count)
            refuse_too_many(np.diff(rows.entry_start[first])[states].sum())
            chosen, counts = spans(first, states)
            rows = replace(rows.take(chosen), owner=np.repeat(nodes.astype(np.int32), counts))
        if only is not None:
            action = checked(only, "action", "iu", self.size)
            rows = rows.take(np.flatnonzero(rows.action == action[rows.owner]))
        require(rows.target != MISSING, "an expanded node has a successor that is not listed")
        if graph.successors is None:
            return rows
        return replace(rows, target=self._nodes_that_follow(graph, rows))

    def _nodes_that_follow(self, graph: Graph, rows: Rows) -> Array:
        """Returns for each entry, the one successor of its node that is over the entry's state."""
        given = checked_indices(graph.successors, "successors", range(self.size))
        first = arrays.checked_offsets(graph.successor_start, "successor_start", self.size, given)
        first_entry = rows.entry_start[rows.row_start(self.size)]
        targets = []
        for nodes in arrays.batches(self.size, len(rows.target)):
            places, counts = spans(first, nodes)
            successors = given[places]
            keys = paired(np.repeat(nodes, counts), self.state[successors])
            order = np.argsort(keys, kind="stable")
            # Sorted by node and state, the successor may change only where that key does.
            is_new = is_first_of_run(keys[order])
            is_other = is_first_of_run(successors[order])
            require(is_new | ~is_other, "a node has two successors over one state")
            entries, counts = spans(first_entry, nodes)
            wanted = paired(np.repeat(nodes, counts), rows.target[entries])
            found = arrays.positions_in(keys[order], wanted)
            require(found != MISSING, "a node lacks a successor over a state that can follow it")
            targets.append(successors[order[found]].astype(np.int32))
        return np.concatenate(targets)

    def _check_histories(self, rows: Rows, *, has_memory: bool) -> None:
        """Checks G5: all the histories that reach a node are due the same. Records what that is."""
        self.histories = Histories(self.context, self.table)
        first = rows.entry_start[rows.row_start(self.size)]
        graph = Successors(self.state, self.starts, first, rows.target)
        self.visited, self.visitor = self.histories.along(graph, has_memory=has_memory)
        self.dues = self.histories.dues.items
        self.due = np.full(self.size, MISSING)  # by node: a place in `dues`
        self.due[self.visited] = self.histories.due[self.visitor]
        # Of several writes to one node, one wins. Reading back shows whether any other differed.
        is_shared = self.due[self.visited] == self.histories.due[self.visitor]
        require(is_shared, "one node stands for histories that are paid or marked differently")
        self.is_reached = self.due != MISSING
        self.violates = self.is_reached & np.array([due.violates for due in self.dues])[self.due]
        self.meets_goal = self.is_reached & np.array([d.meets_goal for d in self.dues])[self.due]

    def state_at(self, node: int) -> State:
        """Returns the state that the node is over."""
        return self.context.domain.state_of(self.table.numbers(self.state[node]))

    def exact_rows(self, chosen: Array) -> Rows:
        """Returns these rows again in fractions.

        The targets are kept, because a state's outcomes always come in the same order.
        """
        rows = self.rows.take(chosen)
        states = self.state[rows.owner]
        exact, _ = transitions_of(self.context, self.table, each_once(states), exactly=True)
        exact = exact.take(exact.find(states, rows.action))
        return replace(rows, reward=exact.reward, chance=exact.chance)
