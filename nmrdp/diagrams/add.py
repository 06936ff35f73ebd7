"""Algebraic decision diagrams: functions from assignments to floats.

Invariants: a manager holds one node for each function, so equal diagrams have equal numbers. A
computed leaf may be merged with an existing one within `tolerance`, so each arithmetic operation
is right to that much; a constant that is asked for by value is exact. Minus infinity means
"impossible" and absorbs in sums and products. Only nodes that an `Add` still refers to survive a
collection, which renumbers them.
"""

import math
import weakref
from collections.abc import Callable, Container, Mapping, Sequence
from typing import Any

import numpy as np

from nmrdp.diagrams import add_kernels as kernels
from nmrdp.diagrams.add_kernels import FULL, LEAF_LEVEL, ZERO, Store
from nmrdp.model import Drawing, LimitError
from nmrdp.model.certificate import Diagram
from nmrdp.native import Floats, Ints, reused

DEFAULT_MAX_NODES = 1 << 24
_NODE_LIMIT = 1 << 27  # the cache packs a node and an operation into one word
BYTES_A_NODE = 90  # during a collection
_FIRST_CAPACITY = 1 << 11


class Add:
    """A diagram of one manager. `==` is equality of functions."""

    __slots__ = ("__weakref__", "manager", "node")

    def __init__(self, manager: "AddManager", node: int) -> None:
        self.manager = manager
        self.node = node

    def _with(self, operation: int, other: "Add") -> "Add":
        return self.manager.run(lambda s: kernels.apply(s, operation, self.node, other.node, ZERO))

    def __add__(self, other: "Add") -> "Add":
        return self if other.node == ZERO else self._with(kernels.PLUS, other)

    def __sub__(self, other: "Add") -> "Add":
        return self._with(kernels.MINUS, other)

    def __mul__(self, other: "Add") -> "Add":
        return self._with(kernels.TIMES, other)

    def maximum(self, other: "Add") -> "Add":
        return self._with(kernels.MAXIMUM, other)

    def greater(self, other: "Add") -> "Add":
        """1 where this diagram is greater, else 0."""
        return self._with(kernels.GREATER, other)

    def blend(self, if_true: "Add", if_false: "Add") -> "Add":
        """The expectation with this diagram as the probability; if-then-else where it is 0 or 1."""
        return self.manager.run(
            lambda s: kernels.apply(s, kernels.BLEND, self.node, if_true.node, if_false.node)
        )

    def expectation(self, chances: Mapping[str, "Add"]) -> "Add":
        """The expected next value, if each variable is true next with its own chance given the
        present, independently. One without a chance keeps its value."""
        return self.manager.expectation(self, chances) if chances else self

    def __call__(self, true: Container[str]) -> float:
        store = self.manager.store
        node = self.node
        while (level := store.nodes[3 * node]) != LEAF_LEVEL:
            node = int(store.nodes[3 * node + (1 if self.manager.variables[level] in true else 2)])
        return float(store.values[node])

    def top_level(self) -> int:
        return int(self.manager.store.nodes[3 * self.node])

    def node_count(self) -> int:
        return len(self.manager.nodes_of(self))

    def leaves(self) -> Floats:
        store = self.manager.store
        nodes = self.manager.nodes_of(self)
        values: Floats = store.values[nodes[store.nodes[3 * nodes] == LEAF_LEVEL]]
        return values

    def as_data(self) -> Diagram:
        drawn = self.drawing(repr)
        place = {node: n for n, node in enumerate([*drawn.leaves, *drawn.branches])}
        branches = [(name, place[high], place[low]) for name, high, low in drawn.branches.values()]
        return Diagram([*map(float, drawn.leaves.values()), *branches])

    def drawing(self, spell: Callable[[float], str]) -> Drawing:
        """The nodes as plain data, children first."""
        store = self.manager.store
        branches = {}
        leaves = {}
        for node in self.manager.nodes_of(self).tolist():
            level, high, low = store.nodes[3 * node : 3 * node + 3].tolist()
            if level == LEAF_LEVEL:
                leaves[node] = spell(float(store.values[node]))
            else:
                branches[node] = (self.manager.variables[level], high, low)
        return Drawing(branches, leaves)


class AddManager:
    """Diagrams over `variables`, which are tested in that order."""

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
        self.zero, self.one, self.impossible = map(self.constant, (0.0, 1.0, -math.inf))
        self._alone = [self._variable(level) for level in range(len(variables))]

    def __getstate__(self) -> tuple[Any, ...]:
        used = int(self.store.used[0])
        return self.variables, self.store.nodes[: 3 * used], self.store.values[:used]

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        """A copy's diagrams can be read, but not combined."""
        self.variables, nodes, values = state
        self.tolerance = 0.0
        self._allocate(len(values))
        self.store.nodes[:] = nodes
        self.store.values[:] = values
        self.store.used[0] = len(values)

    def _allocate(self, capacity: int) -> None:
        word = np.zeros(1)
        slots = 1 << (2 * capacity - 1).bit_length()
        store = Store(
            np.empty(3 * capacity, np.int32),
            np.empty(capacity),
            np.zeros(1, np.int64),
            np.zeros(slots, np.int32),
            np.zeros(slots, np.int32),
            np.empty(kernels.FRAME * (len(self.variables) + 2), np.int32),
            word,
            word.view(np.int64),
            self.tolerance,
        )
        self.store = reused(store)
        self._marks = np.zeros(capacity, np.int32)
        self._stamp = 0
        self._results, self._listing = np.empty((2, capacity), np.int32)
        self._listed: tuple[int, Ints] | None = None

    def constant(self, value: float) -> Add:
        return self.run(lambda store: kernels.exact_leaf(store, value))

    def variable(self, name: str) -> Add:
        """1 where the variable is true, else 0."""
        return self._alone[self._levels[name]]

    def _variable(self, level: int) -> Add:
        return self.run(lambda store: kernels.branch(store, level, kernels.ONE, ZERO))

    def expectation(self, root: Add, chances: Mapping[str, Add]) -> Add:
        def compute(store: Store) -> int:
            alone = np.array([each.node for each in self._alone], np.int32)
            by_level = alone.copy()
            for name, chance in chances.items():
                by_level[self._levels[name]] = chance.node
            return kernels.expectation(store, self.nodes_of(root), by_level, alone, self._results)

        return self.run(compute)

    def nodes_of(self, root: Add) -> Ints:
        """The diagram's nodes, children first."""
        if self._listed is None or self._listed[0] != root.node:
            self._listed = root.node, self._children_first([root.node])
        return self._listed[1]

    def _children_first(self, roots: list[int]) -> Ints:
        self._stamp += 1
        store = self.store
        starts = np.array(roots, np.int32)
        count = kernels.children_first(
            store.nodes, starts, self._marks, self._stamp, store.stack, self._listing
        )
        return self._listing[:count].copy()

    def run(self, operation: Callable[[Store], int]) -> Add:
        """Runs a kernel, making room and starting it again for as long as it runs out."""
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
            must_grow = True
        handle = self._handles.get(node)
        if handle is None:
            handle = self._handles[node] = Add(self, node)
        return handle

    def collect_garbage(self, *, must_grow: bool = False) -> None:
        """Copies what is still referred to into a new store, with room for several times that."""
        old = self.store
        renumbered = self._results
        handles = list(self._handles.values())
        live = self._children_first(sorted(handle.node for handle in handles))
        capacity = len(old.values)
        if must_grow or 8 * len(live) > capacity or capacity < 1 << 16:
            capacity = min(4 * capacity, self.max_nodes)
        self._allocate(capacity)
        kernels.copy_nodes(old.nodes, old.values, live, self.store, renumbered)
        self._handles.clear()
        for handle in handles:
            handle.node = int(renumbered[handle.node])
            self._handles[handle.node] = handle
