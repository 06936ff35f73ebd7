"""Decision trees over propositions: evaluating them, pruning them, and flattening them for kernels.

A tree is a number, or a `Branch` that tests a proposition in the current state. As an action's
*effect* on a proposition, a tree gives the probability that the proposition is true next. As a
reward, it gives what the action pays. For example, `heads (heads (0.9) (0.1))` is an effect that
keeps the value of `heads` nine times in ten.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from nmrdp.logic.circuit import Layout
from nmrdp.model import Action, Branch, State, Tree, tree_nodes
from nmrdp.model.numbers import as_float
from nmrdp.native import Floats, Ints, Longs, inline
from nmrdp.native.arrays import WORD_BITS

# What `Forest.word` holds at a leaf. The exact number decides this, as its float may be 0 or 1.
ZERO_LEAF = -1
ONE_LEAF = -2
OTHER_LEAF = -3


def leaf_in(tree: Tree, state: State) -> Fraction:
    """Returns the tree's value in the state."""
    while isinstance(tree, Branch):
        tree = tree.if_true if tree.test in state else tree.if_false
    return tree


def pruned(tree: Tree, known: Mapping[str, bool] | None = None) -> Tree:
    """Returns the same function, with no test that is repeated on a path or has equal branches.

    `known` has the results of the tests above this tree.
    """
    known = known or {}
    while isinstance(tree, Branch) and tree.test in known:
        tree = tree.if_true if known[tree.test] else tree.if_false
    if not isinstance(tree, Branch):
        return tree
    if_true = pruned(tree.if_true, {**known, tree.test: True})
    if_false = pruned(tree.if_false, {**known, tree.test: False})
    return if_true if if_true == if_false else Branch(tree.test, if_true, if_false)


def changing_effects(action: Action) -> dict[str, Tree]:
    """Returns the pruned effects, except those that only say that a proposition keeps its value."""
    effects = {}
    for name, tree in action.effects.items():
        effect = pruned(tree)
        keeps_value = Branch(name, Fraction(1), Fraction(0))
        if effect != keeps_value:
            effects[name] = effect
    return effects


def action_reward_range(actions: tuple[Action, ...]) -> tuple[float, float]:
    """Returns bounds on what any of the actions pays, which is the sum of its reward trees.

    Each tree is taken to pay 0 as well. So the bounds also hold for every partial sum, as is needed
    to bound rounding errors.
    """
    low = Fraction()
    high = Fraction()
    for action in actions:
        least = Fraction()
        most = Fraction()
        for tree in action.rewards:
            leaves = [node for node in tree_nodes(tree) if isinstance(node, Fraction)]
            least += min(Fraction(), *leaves)
            most += max(Fraction(), *leaves)
        low = min(low, least)
        high = max(high, most)
    return float(low), float(high)


class Forest(NamedTuple):
    """The nodes of many trees, in arrays that a kernel can read. Each array is by node."""

    word: Ints  # the word of a packed state that a branch tests; at a leaf, its kind (negative)
    bit: Ints  # the bit of that word
    if_true: Ints
    if_false: Ints
    value: Floats  # of a leaf
    complement: Floats  # 1 - value, subtracted exactly and then rounded


class _Node(NamedTuple):
    """One node of a `Forest`."""

    word: int
    bit: int = 0
    if_true: int = 0
    if_false: int = 0
    value: float = 0.0
    complement: float = 0.0


class ForestBuilder:
    """Gathers trees into a `Forest`, for states that are packed by `layout`."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._nodes: list[_Node] = []

    def add(self, tree: Tree) -> int:
        """Adds the tree's nodes, and returns the number of its root."""
        if isinstance(tree, Branch):
            word, bit = divmod(self._layout.position[tree.test], WORD_BITS)
            node = _Node(word, bit, self.add(tree.if_true), self.add(tree.if_false))
        else:
            node = _Node(_kind_of(tree), value=as_float(tree), complement=as_float(1 - tree))
        self._nodes.append(node)
        return len(self._nodes) - 1

    def forest(self) -> Forest:
        """Returns all the trees added so far."""
        nodes = self._nodes
        return Forest(
            word=np.array([node.word for node in nodes], np.int32),
            bit=np.array([node.bit for node in nodes], np.int32),
            if_true=np.array([node.if_true for node in nodes], np.int32),
            if_false=np.array([node.if_false for node in nodes], np.int32),
            value=np.array([node.value for node in nodes], np.float64),
            complement=np.array([node.complement for node in nodes], np.float64),
        )


def _kind_of(leaf: Fraction) -> int:
    if leaf == 0:
        return ZERO_LEAF
    return ONE_LEAF if leaf == 1 else OTHER_LEAF


@inline
def find_leaf(forest: Forest, node: int, rows: Longs, row_start: int) -> int:
    """Returns the leaf that is reached from `node` by the state packed at `rows[row_start:]`."""
    while forest.word[node] >= 0:
        truth = rows[row_start + forest.word[node]] >> forest.bit[node] & 1
        node = forest.if_true[node] if truth else forest.if_false[node]
    return node
