"""Reduced ordered binary decision diagrams, or BDDs (Bryant, 1986), of formulae.

A BDD is a canonical form: under one order of the variables, two Boolean functions are equal iff
their BDDs are. An `Encoder` turns formulae into BDDs, and reads models back out of them. The BDDs
themselves come from the library `dd`, which is imported on first use. It runs on CUDD where its
wheel has that, and in pure Python elsewhere or if `NMRDP_BDD=autoref` is set.
"""

import contextlib
import functools
import gc
import importlib
import operator
import os
import sys
from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import Any

from nmrdp.model import FALSE, TRUE, Formula, Op, subformulae

# `dd` ships no type information.
Bdd = Any
Manager = Any

_CONNECTIVES = {Op.NOT, Op.AND, Op.OR, Op.IMPLIES, Op.IFF}

# CUDD's own defaults take far more memory at the start than our small diagrams need.
_CUDD_MEMORY_BYTES = 1 << 28
_CUDD_FIRST_CACHE_SLOTS = 1 << 12

_import_options = {"networkx": True}


def skip_networkx() -> None:
    """Spares `dd` its optional import of networkx, which takes longer than a small problem.

    It disables `dd`'s export to networkx, so only a program that owns its process may ask.
    """
    _import_options["networkx"] = False


@contextlib.contextmanager
def _networkx_hidden_if_asked() -> Iterator[None]:
    if _import_options["networkx"] or "networkx" in sys.modules:
        yield
        return
    sys.modules["networkx"] = None  # type: ignore[assignment]  # Importing it now fails at once.
    try:
        yield
    finally:
        del sys.modules["networkx"]


def _back_end(pure_python: bool) -> ModuleType:
    """Imports CUDD if it is wanted and `dd` was built with it, and else the pure-Python BDDs."""
    with _networkx_hidden_if_asked():
        if not pure_python:
            with contextlib.suppress(ImportError):
                return importlib.import_module("dd.cudd")
        return importlib.import_module("dd.autoref")


@functools.cache
def _manager(pure_python: bool) -> Manager:
    back_end = _back_end(pure_python)
    if back_end.__name__ == "dd.cudd":
        manager = back_end.BDD(
            memory_estimate=_CUDD_MEMORY_BYTES, initial_cache_size=_CUDD_FIRST_CACHE_SLOTS
        )
    else:
        manager = back_end.BDD()
    manager.configure(reordering=False)  # An `Encoder` finds a variable's leaf by its level.
    return manager


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Pauses Python's garbage collector. Every operation that makes a new BDD must run inside.

    `dd.cudd` allocates a result's Python object before it counts the reference. If the allocation
    starts a garbage collection that frees the node's other holder, CUDD's counts are corrupted.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Encoder:
    """Turns formulae into BDDs, with a variable for each *leaf*: an atom or a temporal subformula.

    The variables are ordered as in `order`, and then by first use. All encoders share the process's
    one manager, because `dd` raises if the garbage collector frees a manager before its nodes. They
    give its variables different meanings, so never mix two encoders' BDDs.

    Attributes:
        names: The manager's name for each leaf's variable.
        leaves: The leaf at each level of the order.
    """

    def __init__(self, order: Iterable[Formula] = ()) -> None:
        self.manager = _manager(os.environ.get("NMRDP_BDD") == "autoref")
        self.names: dict[Formula, str] = {}
        self.leaves: list[Formula] = []
        self._nodes: dict[Formula, Bdd] = {TRUE: self.manager.true, FALSE: self.manager.false}
        for leaf in order:
            self(leaf)

    def __call__(self, root: Formula) -> Bdd:
        """Returns the BDD of the formula."""
        nodes = self._nodes
        for formula in subformulae(root, descend=lambda f: f.op in _CONNECTIVES, skip=nodes):
            if formula.op in _CONNECTIVES:
                nodes[formula] = self.connect(formula.op, [nodes[arg] for arg in formula.args])
            else:
                nodes[formula] = self._new_variable(formula)
        return nodes[root]

    def _new_variable(self, leaf: Formula) -> Bdd:
        name = f"v{len(self.leaves)}"
        self.names[leaf] = name
        self.leaves.append(leaf)
        if name not in self.manager.vars:
            self.manager.declare(name)
            # The pure-Python back end recurses through every level of a diagram.
            if 4 * len(self.leaves) > sys.getrecursionlimit():
                sys.setrecursionlimit(8 * len(self.leaves))
        return self.manager.var(name)

    @collector_paused()
    def connect(self, op: Op, args: list[Bdd]) -> Bdd:
        """Applies a Boolean connective to BDDs. It may reorder the list `args`."""
        if op is Op.NOT:
            return ~args[0]
        if op is Op.IMPLIES:
            return ~args[0] | args[1]
        if op is Op.IFF:
            return self.manager.apply("equiv", *args)
        # Joined from the bottom up, a long conjunction of literals takes only linear time.
        args.sort(key=lambda node: -node.level)
        return functools.reduce(operator.and_ if op is Op.AND else operator.or_, args)

    def is_constant(self, node: Bdd) -> bool:
        """Returns whether the BDD is true or false."""
        return bool(node == self.manager.true or node == self.manager.false)

    def branches(self, node: Bdd) -> tuple[Formula, Bdd, Bdd]:
        """Returns the leaf that an inner node tests, and the BDDs where that is true and false."""
        leaf = self.leaves[node.level]
        if node.negated:  # `dd` keeps a negation on the edge, and gives the children without it.
            return leaf, ~node.high, ~node.low
        return leaf, node.high, node.low

    def bottom_up(self, root: Bdd) -> list[Bdd]:
        """Returns the inner nodes of the BDD, children first."""
        found: dict[Bdd, None] = {}
        stack = [root]
        while stack:
            node = stack.pop()
            if node not in found and not self.is_constant(node):
                found[node] = None
                _, high, low = self.branches(node)
                stack += [high, low]
        return sorted(found, key=lambda node: -node.level)

    def count(self, root: Bdd, variables: int) -> int:
        """Counts the BDD's models over that many variables, which include all that it tests."""
        # Counts are over all the encoder's variables. A node's children do not depend on its own
        # variable, so just half of each child's assignments agree with the edge that leads to it.
        counts = {self.manager.true: 1 << len(self.leaves), self.manager.false: 0}
        for node in self.bottom_up(root):
            _, high, low = self.branches(node)
            counts[node] = (counts[high] + counts[low]) // 2
        return counts[root] >> (len(self.leaves) - variables)

    def cubes(self, root: Bdd) -> list[list[Formula]]:
        """Returns the literals along each path to true. These make a DNF with disjoint terms."""
        paths: dict[Bdd, list[list[Formula]]] = {self.manager.true: [[]], self.manager.false: []}
        for node in self.bottom_up(root):
            leaf, high, low = self.branches(node)
            paths[node] = [[leaf, *path] for path in paths[high]]
            paths[node] += [[~leaf, *path] for path in paths[low]]
        return paths[root]

    def fewest_true(self, root: Bdd) -> list[Formula] | None:
        """Returns the true leaves of a model that has the fewest, or None if there is no model.

        Among such models it prefers to make the earlier leaves true.
        """
        best: dict[Bdd, list[Formula] | None] = {self.manager.true: [], self.manager.false: None}
        for node in self.bottom_up(root):
            leaf, high, low = self.branches(node)
            if_true = best[high]
            if_false = best[low]
            # With the leaf itself, `if_true` is one longer. So a tie goes to making the leaf true.
            if if_true is not None and (if_false is None or len(if_true) < len(if_false)):
                best[node] = [leaf, *if_true]
            else:
                best[node] = if_false
        return best[root]
