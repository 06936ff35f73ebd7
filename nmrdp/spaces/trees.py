"""Decision trees: evaluation, pruning, and the flat arrays that kernels read."""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from nmrdp.logic.circuit import Layout
from nmrdp.model import Action, Branch, State, Tree, tree_nodes
from nmrdp.model.numbers import as_float
from nmrdp.native import Floats, Ints, Longs, inline
from nmrdp.native.arrays import WORD_BITS

# in `Forest.word`: a leaf of 0, of 1, or of anything else
NEVER = -1
SURELY = -2
PERHAPS = -3


def leaf_in(tree: Tree, state: State) -> Fraction:
    while isinstance(tree, Branch):
        tree = tree.if_true if tree.test in state else tree.if_false
    return tree


def pruned(tree: Tree, known: Mapping[str, bool] | None = None) -> Tree:
    """The same function without repeated or needless tests."""
    known = known or {}
    while isinstance(tree, Branch) and tree.test in known:
        tree = tree.if_true if known[tree.test] else tree.if_false
    if not isinstance(tree, Branch):
        return tree
    if_true = pruned(tree.if_true, {**known, tree.test: True})
    if_false = pruned(tree.if_false, {**known, tree.test: False})
    return if_true if if_true == if_false else Branch(tree.test, if_true, if_false)


def changing_effects(action: Action) -> dict[str, Tree]:
    """The pruned effects, without those that only say that a proposition keeps its value."""
    effects = {name: pruned(tree) for name, tree in action.effects.items()}
    return {n: tree for n, tree in effects.items() if tree != Branch(n, Fraction(1), Fraction(0))}


def action_reward_range(actions: tuple[Action, ...]) -> tuple[float, float]:
    """Bounds on what taking an action pays; no partial sum of its trees lies outside them."""
    low = high = Fraction()
    for action in actions:
        leaves = [[n for n in tree_nodes(t) if isinstance(n, Fraction)] for t in action.rewards]
        low = min(low, sum((min(Fraction(), *each) for each in leaves), Fraction()))
        high = max(high, sum((max(Fraction(), *each) for each in leaves), Fraction()))
    return float(low), float(high)


class Forest(NamedTuple):
    """Nodes of many trees. A branch tests `bit` of `word`; a leaf has a negative `word`."""

    word: Ints
    bit: Ints
    if_true: Ints
    if_false: Ints
    value: Floats
    complement: Floats  # 1 - value, rounded once


class ForestBuilder:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._nodes: list[tuple[int, int, int, int, float, float]] = []

    def add(self, tree: Tree) -> int:
        """The number of the tree's root."""
        if isinstance(tree, Branch):
            word, bit = divmod(self._layout.position[tree.test], WORD_BITS)
            node = (word, bit, self.add(tree.if_true), self.add(tree.if_false), 0.0, 0.0)
        else:
            kind = NEVER if tree == 0 else SURELY if tree == 1 else PERHAPS
            node = (kind, 0, 0, 0, as_float(tree), as_float(1 - tree))
        self._nodes.append(node)
        return len(self._nodes) - 1

    def forest(self) -> Forest:
        columns = np.array(self._nodes, np.float64).reshape(-1, 6).T
        word, bit, if_true, if_false = (column.astype(np.int32) for column in columns[:4])
        return Forest(word, bit, if_true, if_false, columns[4].copy(), columns[5].copy())


@inline
def find_leaf(forest: Forest, node: int, rows: Longs, row_start: int) -> int:
    """The leaf that a state reaches from `node`."""
    while forest.word[node] >= 0:
        truth = rows[row_start + forest.word[node]] >> forest.bit[node] & 1
        node = forest.if_true[node] if truth else forest.if_false[node]
    return node
