"""BDD managers from `dd`: CUDD where the wheel has it, pure Python elsewhere."""

import contextlib
import functools
import gc
import importlib
import os
import sys
from collections.abc import Iterable, Iterator
from typing import Any

from nmrdp.model import FALSE, TRUE, Formula, Op, subformulae

Bdd = Any  # dd ships no type information
Manager = Any

_import_options = {"networkx": True}


def skip_networkx() -> None:
    """Spares `dd` its optional import of networkx, which takes longer than a small problem.

    It disables `dd`'s export to networkx, so only a program that owns its process may ask.
    """
    _import_options["networkx"] = False


def _back_end(pure_python: bool) -> Any:
    hides = not _import_options["networkx"] and "networkx" not in sys.modules
    if hides:
        sys.modules["networkx"] = None  # type: ignore[assignment]
    try:
        if not pure_python:
            try:
                return importlib.import_module("dd.cudd")
            except ImportError:
                pass
        return importlib.import_module("dd.autoref")
    finally:
        if hides:
            del sys.modules["networkx"]


@functools.cache
def _manager(pure_python: bool) -> Manager:
    back_end = _back_end(pure_python)
    if back_end.__name__ == "dd.cudd":
        manager = back_end.BDD(memory_estimate=1 << 28, initial_cache_size=1 << 12)
    else:
        manager = back_end.BDD()
    manager.configure(reordering=False)
    return manager


_CONNECTIVES = {Op.NOT, Op.AND, Op.OR, Op.IMPLIES, Op.IFF}


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Every operation that makes a new BDD must run inside this.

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
    """Formulae as BDDs, with a variable for each atom and temporal subformula, in order of use.

    All encoders share the process's one manager, because `dd` raises when the garbage collector
    frees a manager before its nodes. Never mix two encoders' BDDs. `NMRDP_BDD=autoref` forces
    the pure-Python back end.
    """

    def __init__(self, order: Iterable[Formula] = ()) -> None:
        self.manager = _manager(os.environ.get("NMRDP_BDD") == "autoref")
        self.names: dict[Formula, str] = {}
        self.leaves: list[Formula] = []  # by level
        self._nodes: dict[Formula, Bdd] = {TRUE: self.manager.true, FALSE: self.manager.false}
        for leaf in order:
            self(leaf)

    def __call__(self, root: Formula) -> Bdd:
        nodes = self._nodes
        for formula in subformulae(root, descend=lambda f: f.op in _CONNECTIVES, skip=nodes):
            if formula.op in _CONNECTIVES:
                nodes[formula] = self.connect(formula.op, [nodes[arg] for arg in formula.args])
            else:
                self.names[formula] = name = f"v{len(self.leaves)}"
                self.leaves.append(formula)
                if name not in self.manager.vars:
                    self.manager.declare(name)
                    if 4 * len(self.leaves) > sys.getrecursionlimit():  # dd.autoref recurses
                        sys.setrecursionlimit(8 * len(self.leaves))
                nodes[formula] = self.manager.var(name)
        return nodes[root]

    @collector_paused()
    def connect(self, op: Op, args: list[Bdd]) -> Bdd:
        if op is Op.NOT:
            return ~args[0]
        if op is Op.IMPLIES:
            return ~args[0] | args[1]
        if op is Op.IFF:
            return self.manager.apply("equiv", *args)
        args.sort(key=lambda node: -node.level)  # bottom up: linear time for a long conjunction
        return functools.reduce(lambda a, b: a & b if op is Op.AND else a | b, args)

    def is_constant(self, node: Bdd) -> bool:
        return bool(node == self.manager.true or node == self.manager.false)

    def branches(self, node: Bdd) -> tuple[Formula, Bdd, Bdd]:
        """The leaf that an inner node tests, and the functions where it is true and false."""
        high, low = (~node.high, ~node.low) if node.negated else (node.high, node.low)
        return self.leaves[node.level], high, low

    def bottom_up(self, root: Bdd) -> list[Bdd]:
        """The inner nodes below `root`, children first."""
        found: dict[Bdd, None] = {}
        stack = [root]
        while stack:
            node = stack.pop()
            if node not in found and not self.is_constant(node):
                found[node] = None
                stack += self.branches(node)[1:]
        return sorted(found, key=lambda node: -node.level)

    def count(self, root: Bdd, variables: int) -> int:
        """The satisfying assignments to that many variables, which include all that it tests."""
        whole = 1 << len(self.leaves)
        counts = {self.manager.true: whole, self.manager.false: 0}
        for node in self.bottom_up(root):
            counts[node] = sum(counts[child] for child in self.branches(node)[1:]) // 2
        return counts[root] >> (len(self.leaves) - variables)

    def cubes(self, root: Bdd) -> list[list[Formula]]:
        """The literals along each path to true."""
        paths: dict[Bdd, list[list[Formula]]] = {self.manager.true: [[]], self.manager.false: []}
        for node in self.bottom_up(root):
            leaf, high, low = self.branches(node)
            paths[node] = [[leaf, *rest] for rest in paths[high]]
            paths[node] += [[~leaf, *rest] for rest in paths[low]]
        return paths[root]

    def fewest_true(self, root: Bdd) -> list[Formula] | None:
        """The true leaves of the smallest satisfying assignment; earlier leaves win ties."""
        best: dict[Bdd, list[Formula] | None] = {self.manager.true: [], self.manager.false: None}
        for node in self.bottom_up(root):
            leaf, high, low = self.branches(node)
            if_true = best[high]
            if_false = best[low]
            takes_leaf = if_true is not None and (if_false is None or len(if_true) < len(if_false))
            best[node] = [leaf, *(if_true or [])] if takes_leaf else if_false
        return best[root]
