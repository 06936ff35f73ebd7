"""Algebraic decision diagrams with exact leaves (Bahar et al., 1993), reduced and ordered."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from nmrdp.model import Branch, Formula, Op, State, Tree, subformulae
from nmrdp.model.certificate import Diagram

from ..meaning.limits import Deadline, UndecidedError
from .findings import FlawError, require
from .intervals import Value

MAX_NODES = 3_000_000
UNDEFINED = -math.inf  # the one leaf that is not a fraction

_CONNECTIVES: dict[Op, Callable[[Any, Any], Any]] = {
    Op.AND: min,
    Op.OR: max,
    Op.IMPLIES: lambda premise, conclusion: max(1 - premise, conclusion),
    Op.IFF: lambda left, right: Fraction(left == right),
}


class _Node(NamedTuple):
    """A leaf has a `value`, and a level below that of every variable."""

    level: int
    if_true: int = 0
    if_false: int = 0
    value: Value = UNDEFINED


def _mixture(chance: Fraction, if_true: Value, if_false: Value) -> Value:
    if UNDEFINED in (if_true, if_false):
        return UNDEFINED
    return chance * if_true + (1 - chance) * if_false


class Diagrams:
    """A diagram is the number of its root. Equal functions have the same number."""

    def __init__(self, order: Sequence[str], deadline: Deadline) -> None:
        self._order = order
        self._deadline = deadline
        self._nodes: list[_Node] = []
        self._numbers: dict[_Node, int] = {}
        self._results: dict[tuple[Any, ...], int] = {}
        self.zero = self.leaf(Fraction(0))
        self.one = self.leaf(Fraction(1))

    def _number(self, node: _Node) -> int:
        number = self._numbers.setdefault(node, len(self._nodes))
        if number == len(self._nodes):
            self._nodes.append(node)
            self._deadline.check("decision diagrams")
            if number > MAX_NODES:
                raise UndecidedError("the diagrams are too large")
        return number

    def leaf(self, value: Value) -> int:
        """The constant function."""
        return self._number(_Node(len(self._order), value=value))

    def variable(self, name: str) -> int:
        """The function that is 1 where the variable is true, and 0 elsewhere."""
        require(name in self._order, f"its order lacks {name}")
        return self._number(_Node(self._order.index(name), self.one, self.zero))

    def apply(self, function: Callable[..., Value], *roots: int) -> int:
        """The diagram of a function of the values of these diagrams."""
        if function is _mixture and (roots[0] == self.one or roots[1] == roots[2]):
            return roots[1]
        if function is _mixture and roots[0] == self.zero:
            return roots[2]
        key = (function, *roots)
        if key not in self._results:
            self._results[key] = self._expand(function, roots)
        return self._results[key]

    def _expand(self, function: Callable[..., Value], roots: Sequence[int]) -> int:
        nodes = [self._nodes[root] for root in roots]
        top = min(node.level for node in nodes)
        if top == len(self._order):
            return self.leaf(function(*[node.value for node in nodes]))
        pairs = list(zip(roots, nodes, strict=True))
        if_true = self.apply(function, *[n.if_true if n.level == top else r for r, n in pairs])
        if_false = self.apply(function, *[n.if_false if n.level == top else r for r, n in pairs])
        return if_true if if_true == if_false else self._number(_Node(top, if_true, if_false))

    def mix(self, chance: int, if_true: int, if_false: int) -> int:
        """The expectation over a coin. With a chance of 0 or 1, it is if-then-else."""
        return self.apply(_mixture, chance, if_true, if_false)

    def of_tree(self, tree: Tree) -> int:
        """The diagram of a decision tree."""
        if not isinstance(tree, Branch):
            return self.leaf(tree)
        if_true = self.of_tree(tree.if_true)
        return self.mix(self.variable(tree.test), if_true, self.of_tree(tree.if_false))

    def of_formula(self, formula: Formula) -> int:
        """The function that is 1 where a propositional formula holds, and 0 elsewhere."""
        done: dict[Formula, int] = {}
        for each in subformulae(formula):
            args = [done[arg] for arg in each.args]
            if each.op is Op.ATOM:
                done[each] = self.variable(each.name)
            elif each.op is Op.NOT:
                done[each] = self.mix(args[0], self.zero, self.one)
            elif args:
                connect = functools.partial(self.apply, _CONNECTIVES[each.op])
                done[each] = functools.reduce(connect, args)
            else:
                done[each] = self.leaf(Fraction(each.op is Op.TRUE))
        return done[formula]

    def of_given(self, diagram: Diagram) -> int:
        """A certificate's diagram, which need be neither reduced nor ordered."""
        done: list[int] = []
        for node in diagram.nodes:
            match node:
                case (str(name), int(high), int(low)):
                    require([0 <= n < len(done) for n in (high, low)], "a diagram is out of order")
                    done.append(self.mix(self.variable(name), done[high], done[low]))
                case float() if node < math.inf:
                    done.append(self.leaf(node if node == UNDEFINED else Fraction(node)))
                case _:
                    raise FlawError("a diagram has a damaged node")
        require(len(done), "a diagram is empty")
        return done[-1]

    def expectation(self, root: int, chances: Mapping[str, int]) -> int:
        """The mean of a function of the next state, as a function of this one. The variables are
        independent, each true next with its chance; one without a chance keeps its truth."""

        @functools.cache
        def mean(number: int) -> int:
            node = self._nodes[number]
            if node.level == len(self._order):
                return number
            name = self._order[node.level]
            chance = chances.get(name, self.variable(name))
            return self.mix(chance, mean(node.if_true), mean(node.if_false))

        return mean(root)

    def values(self, root: int) -> set[Value]:
        """Every value that the function takes."""
        found = {root}
        for number in reversed(range(root + 1)):  # a node's children have lower numbers
            node = self._nodes[number]
            if number in found and node.level < len(self._order):
                found |= {node.if_true, node.if_false}
        nodes = (self._nodes[number] for number in found)
        return {node.value for node in nodes if node.level == len(self._order)}

    def value_at(self, root: int, true: State) -> Value:
        """The function's value where exactly these variables are true."""
        node = self._nodes[root]
        while node.level < len(self._order):
            node = self._nodes[node.if_true if self._order[node.level] in true else node.if_false]
        return node.value
