"""Algebraic decision diagrams, or ADDs (Bahar et al., 1993), as SPUDD uses them.

An ADD represents a function from Boolean variables to floats. It is a decision tree that tests the
variables in a fixed order, and in which equal subtrees are shared. For example, `a.blend(five,
seven)` has three nodes: one tests a, and the leaves are 5 and 7. The algorithms are in
`add_kernels`. This module gives them an interface, and manages their memory.

- A manager has one node for each function, so equal diagrams are the same object.
- A computed leaf may be merged with an existing one within `tolerance`, so each arithmetic
  operation is right to that much. A constant that is asked for by its value is exact.
- Minus infinity means "impossible". It absorbs in sums, differences and products, even with 0.
- A garbage collection keeps only the nodes that some `Add` still needs, and renumbers them. So
  hold on to the `Add`, and never to its node's number.
"""

import math
import weakref
from collections.abc import Callable, Container, Mapping, Sequence

import numpy as np

from nmrdp.diagrams import add_kernels as kernels
from nmrdp.diagrams.add_kernels import FULL, HIGH, LEAF_LEVEL, LEVEL, LOW, NODE_SIZE, ZERO, Store
from nmrdp.model import Drawing, LimitError
from nmrdp.model.certificate import Diagram
from nmrdp.native import Floats, Ints, reused

DEFAULT_MAX_NODES = 1 << 24
BYTES_PER_NODE = 90  # This is the peak, during a garbage collection.
_NODE_LIMIT = 1 << 27  # The computed table packs a node and an operation into 31 bits.
_FIRST_CAPACITY = 1 << 11  # A new store has room for this many nodes.

# A garbage collection enlarges the store by this factor...
_GROWTH = 4
# ...if over one node in so many survives, or if the store has fewer nodes than a small one.
_CROWDED = 8
_SMALL_CAPACITY = 1 << 16

_Pickled = tuple[list[str], Ints, Floats]  # The variables, the nodes and the leaves' values.


class Add:
    """A diagram of one manager. `+`, `-` and `*` are pointwise, and `==` compares functions."""

    __slots__ = ("__weakref__", "manager", "node")

    def __init__(self, manager: "AddManager", node: int) -> None:
        self.manager = manager
        self.node = node

    def _apply(self, operation: int, other: "Add") -> "Add":
        return self.manager.run(
            lambda store: kernels.apply(store, operation, self.node, other.node, ZERO)
        )

    def __add__(self, other: "Add") -> "Add":
        return self if other.node == ZERO else self._apply(kernels.PLUS, other)

    def __sub__(self, other: "Add") -> "Add":
        return self._apply(kernels.MINUS, other)

    def __mul__(self, other: "Add") -> "Add":
        return self._apply(kernels.TIMES, other)

    def maximum(self, other: "Add") -> "Add":
        """Returns the pointwise maximum."""
        return self._apply(kernels.MAXIMUM, other)

    def greater(self, other: "Add") -> "Add":
        """Returns the diagram that is 1 where this one is greater than the other, and else 0."""
        return self._apply(kernels.GREATER, other)

    def blend(self, if_true: "Add", if_false: "Add") -> "Add":
        """Returns self × if_true + (1 − self) × if_false.

        Where this diagram is 0 or 1 that is if-then-else, even if the side not taken is impossible.
        """
        return self.manager.run(
            lambda store: kernels.apply(
                store, kernels.BLEND, self.node, if_true.node, if_false.node
            )
        )

    def expectation(self, chances: Mapping[str, "Add"]) -> "Add":
        """Returns this function's expected value in the next state, given the present state.

        Each variable is true next with the probability that `chances` gives it, independently of
        the others. A variable that has none keeps its value.
        """
        return self.manager.expectation(self, chances) if chances else self

    def __call__(self, true: Container[str]) -> float:
        """Returns the function's value when just these variables are true."""
        store = self.manager.store
        node = self.node
        while (level := store.nodes[NODE_SIZE * node + LEVEL]) != LEAF_LEVEL:
            side = HIGH if self.manager.variables[level] in true else LOW
            node = int(store.nodes[NODE_SIZE * node + side])
        return float(store.values[node])

    def top_level(self) -> int:
        """Returns the place in the order of the first variable tested, or LEAF_LEVEL if none is."""
        return int(self.manager.store.nodes[NODE_SIZE * self.node + LEVEL])

    def node_count(self) -> int:
        """Returns the number of nodes, including the leaves."""
        return len(self.manager.nodes_of(self))

    def leaves(self) -> Floats:
        """Returns the distinct values that the function takes."""
        store = self.manager.store
        nodes = self.manager.nodes_of(self)
        is_leaf = store.nodes[NODE_SIZE * nodes + LEVEL] == LEAF_LEVEL
        values: Floats = store.values[nodes[is_leaf]]
        return values

    def as_data(self) -> Diagram:
        """Returns the diagram as a certificate holds it: the leaves first, and the root last."""
        drawn = self.drawing(repr)
        place = {node: n for n, node in enumerate([*drawn.leaves, *drawn.branches])}
        branches = [(name, place[high], place[low]) for name, high, low in drawn.branches.values()]
        return Diagram([*map(float, drawn.leaves.values()), *branches])

    def drawing(self, spell: Callable[[float], str]) -> Drawing:
        """Returns the nodes as plain data, children first, with each leaf's value as text."""
        store = self.manager.store
        branches = {}
        leaves = {}
        for node in self.manager.nodes_of(self).tolist():
            level, high, low = store.nodes[NODE_SIZE * node : NODE_SIZE * (node + 1)].tolist()
            if level == LEAF_LEVEL:
                leaves[node] = spell(float(store.values[node]))
            else:
                branches[node] = (self.manager.variables[level], high, low)
        return Drawing(branches, leaves)


class AddManager:
    """Owns the nodes of diagrams over `variables`, which are tested in that order."""

    def __init__(
        self,
        variables: Sequence[str],
        *,
        tolerance: float = 0.0,
        max_nodes: int = DEFAULT_MAX_NODES,
    ) -> None:
        self.variables = list(variables)
        self.tolerance = tolerance
        self.max_nodes = max(min(max_nodes, _NODE_LIMIT), 4)
        self._levels = {name: level for level, name in enumerate(variables)}
        self._handles: weakref.WeakValueDictionary[int, Add] = weakref.WeakValueDictionary()
        self._allocate(min(_FIRST_CAPACITY, self.max_nodes))
        # The kernels rely on these being the first three nodes, in this order.
        self.zero = self.constant(0.0)
        self.one = self.constant(1.0)
        self.impossible = self.constant(-math.inf)
        self._variable_diagrams = [self._make_variable(level) for level in range(len(variables))]

    def __getstate__(self) -> _Pickled:
        used = int(self.store.used[0])
        return self.variables, self.store.nodes[: NODE_SIZE * used], self.store.values[:used]

    def __setstate__(self, state: _Pickled) -> None:
        """Restores the nodes but not the unique table, so diagrams can be read but not combined."""
        self.variables, nodes, values = state
        self.tolerance = 0.0
        self._allocate(len(values))
        self.store.nodes[:] = nodes
        self.store.values[:] = values
        self.store.used[0] = len(values)

    def _allocate(self, capacity: int) -> None:
        """Replaces the store, and the kernels' scratch arrays, with empty ones of this capacity."""
        word = np.zeros(1)
        slots = 1 << (2 * capacity - 1).bit_length()  # A power of two, at least 2 × capacity.
        store = Store(
            nodes=np.empty(NODE_SIZE * capacity, np.int32),
            values=np.empty(capacity),
            used=np.zeros(1, np.int64),
            slots=np.zeros(slots, np.int32),
            cache=np.zeros(slots, np.int32),
            stack=np.empty(kernels.FRAME_SIZE * (len(self.variables) + 2), np.int32),
            as_float=word,
            as_bits=word.view(np.int64),
            tolerance=self.tolerance,
        )
        self.store = reused(store)
        self._marks = np.zeros(capacity, np.int32)
        self._stamp = 0
        self._results, self._post_order = np.empty((2, capacity), np.int32)
        # The last answer of `nodes_of`, since one diagram is often asked about several times.
        self._last_root: int | None = None
        self._last_nodes = self._post_order[:0]

    def constant(self, value: float) -> Add:
        """Returns the diagram that has exactly this value everywhere."""
        return self.run(lambda store: kernels.exact_leaf(store, value))

    def variable(self, name: str) -> Add:
        """Returns the diagram that is 1 where the variable is true, and else 0."""
        return self._variable_diagrams[self._levels[name]]

    def _make_variable(self, level: int) -> Add:
        return self.run(lambda store: kernels.branch(store, level, kernels.ONE, ZERO))

    def expectation(self, root: Add, chances: Mapping[str, Add]) -> Add:
        """Computes `Add.expectation`."""

        def compute(store: Store) -> int:
            variables = np.array([each.node for each in self._variable_diagrams], np.int32)
            by_level = variables.copy()  # A variable that keeps its value is its own chance.
            for name, chance in chances.items():
                by_level[self._levels[name]] = chance.node
            order = self.nodes_of(root)
            return kernels.expectation(store, order, by_level, variables, self._results)

        return self.run(compute)

    def nodes_of(self, root: Add) -> Ints:
        """Returns the numbers of the diagram's nodes, children first."""
        if self._last_root != root.node:
            self._last_nodes = self._children_first([root.node])
            self._last_root = root.node
        return self._last_nodes

    def _children_first(self, roots: list[int]) -> Ints:
        self._stamp += 1
        store = self.store
        starts = np.array(roots, np.int32)
        count = kernels.children_first(
            store.nodes, starts, self._marks, self._stamp, store.stack, self._post_order
        )
        return self._post_order[:count].copy()

    def run(self, operation: Callable[[Store], int]) -> Add:
        """Runs a kernel that returns a node, making room and restarting it whenever it is FULL.

        Making room renumbers the nodes, so `operation` must read its operands' numbers each time it
        is called. Raises `LimitError` if `max_nodes` are not enough.
        """
        node = operation(self.store)
        must_grow = False
        while node == FULL:
            if must_grow and len(self.store.values) >= self.max_nodes:
                raise LimitError(
                    f"the decision diagrams reached the limit of {self.max_nodes:,} nodes; "
                    "raise --max-nodes, or try --method auto"
                )
            self.collect_garbage(must_grow=must_grow)
            node = operation(self.store)
            must_grow = True  # If it is FULL again, collecting alone was not enough.
        return self._handle_of(node)

    def _handle_of(self, node: int) -> Add:
        """Returns the node's one `Add`. The node stays alive for as long as that object does."""
        handle = self._handles.get(node)
        if handle is None:
            handle = self._handles[node] = Add(self, node)
        return handle

    def collect_garbage(self, *, must_grow: bool = False) -> None:
        """Copies the live nodes to a new store, which is larger if the old one was crowded."""
        old = self.store
        renumbered = self._results
        handles = list(self._handles.values())
        # Sorting keeps ZERO, ONE and MINUS_INFINITY at their numbers.
        live = self._children_first(sorted(handle.node for handle in handles))
        capacity = len(old.values)
        if must_grow or _CROWDED * len(live) > capacity or capacity < _SMALL_CAPACITY:
            capacity = min(_GROWTH * capacity, self.max_nodes)
        self._allocate(capacity)
        kernels.copy_nodes(old.nodes, old.values, live, self.store, renumbered)
        self._handles.clear()
        for handle in handles:
            handle.node = int(renumbered[handle.node])
            self._handles[handle.node] = handle
