"""Algebraic decision diagrams with exact leaves (Bahar et al., 1993), reduced and ordered.

A diagram is a function from truth assignments to fractions. Its nodes are hash-consed and test the
variables in one order, so two functions are equal just if their roots are. A set is a function with
the values 0 and 1, and a partial function is UNDEFINED outside its domain.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from nmrdp.model import Branch, Formula, Op, State, Tree, subformulae
from nmrdp.model.certificate import Diagram

from ..meaning import Deadline, give_up_if
from .findings import FlawError, require
from .intervals import Value

# The check gives up beyond this many nodes, before the memory runs out.
MAX_NODES = 3_000_000
UNDEFINED = -math.inf  # the one leaf that is not a fraction


def is_equal(left: Value, right: Value) -> Fraction:
    """Returns 1 if the two are equal, and 0 otherwise."""
    return Fraction(left == right)


_CONNECTIVES: dict[Op, Callable[..., Value]] = {
    Op.AND: min,
    Op.OR: max,
    Op.IMPLIES: lambda premise, conclusion: max(1 - premise, conclusion),
    Op.IFF: is_equal,
}


class _Node(NamedTuple):
    """A leaf has a `value`, and lies below every node that tests a variable.

    `level` is the place in the order of the variable that the node tests. A leaf's is one past the
    last place. `children` are the numbers of two nodes, and a leaf has none.
    """

    level: int
    children: tuple[int, ...] = ()  # where the variable is true, and where it is false
    value: Value = UNDEFINED


def _mixture(chance: Fraction, if_true: Value, if_false: Value) -> Value:
    """Returns the mean over a coin. `_apply` has already dealt with a chance of 0 or 1."""
    if UNDEFINED in (if_true, if_false):
        return UNDEFINED
    return chance * if_true + (1 - chance) * if_false


class Diagrams:
    """A store of diagrams. Each is the number of its root, and equal functions have one number."""

    def __init__(self, order: Sequence[str], deadline: Deadline) -> None:
        self._order = order
        self._deadline = deadline
        self._nodes: list[_Node] = []
        self._numbers: dict[_Node, int] = {}
        self.apply = functools.cache(self._apply)
        self.variable = functools.cache(self._variable)
        self.zero = self.leaf(Fraction(0))
        self.one = self.leaf(Fraction(1))

    def _number(self, node: _Node) -> int:
        """Returns the node's number, and stores the node if it is new."""
        number = self._numbers.setdefault(node, len(self._nodes))
        if number == len(self._nodes):
            self._nodes.append(node)
            self._deadline.check("decision diagrams")
            give_up_if(number > MAX_NODES, "the diagrams are too large")
        return number

    def leaf(self, value: Value) -> int:
        """Returns the constant function."""
        return self._number(_Node(len(self._order), value=value))

    def _variable(self, name: str) -> int:
        """Returns the function that is 1 where the variable is true, and 0 elsewhere."""
        require(name in self._order, f"its order lacks {name}")
        return self._number(_Node(self._order.index(name), (self.one, self.zero)))

    def _apply(self, function: Callable[..., Value], *roots: int) -> int:
        """Returns the diagram of a function of the values of these diagrams."""
        # A sure coin ignores its other side, even where that is UNDEFINED.
        if function is _mixture and (roots[0] == self.one or roots[1] == roots[2]):
            return roots[1]
        if function is _mixture and roots[0] == self.zero:
            return roots[2]
        nodes = [self._nodes[root] for root in roots]
        top = min([node.level for node in nodes])
        if top == len(self._order):
            return self.leaf(function(*[node.value for node in nodes]))
        # This is Shannon expansion on the first variable that any of the diagrams tests.
        pairs = zip(roots, nodes, strict=True)
        cofactors = [node.children if node.level == top else (root, root) for root, node in pairs]
        if_true, if_false = [self.apply(function, *side) for side in zip(*cofactors, strict=True)]
        return if_true if if_true == if_false else self._number(_Node(top, (if_true, if_false)))

    def mix(self, chance: int, if_true: int, if_false: int) -> int:
        """Returns the expectation over a coin. With a chance of 0 or 1, it is if-then-else."""
        return self.apply(_mixture, chance, if_true, if_false)

    def where_defined(self, root: int) -> int:
        """Returns the function that is 0 where this one is UNDEFINED, and 1 elsewhere."""
        return self.apply(lambda value: Fraction(value != UNDEFINED), root)

    def of_tree(self, tree: Tree) -> int:
        """Returns the diagram of a decision tree."""
        if not isinstance(tree, Branch):
            return self.leaf(tree)
        if_true = self.of_tree(tree.if_true)
        return self.mix(self.variable(tree.test), if_true, self.of_tree(tree.if_false))

    def of_formula(self, formula: Formula) -> int:
        """Returns the function that is 1 where a propositional formula holds, and 0 elsewhere."""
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
        """Checks and returns a certificate's diagram, which need be neither reduced nor ordered."""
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
        """Returns the mean of a function of the next state, as a function of this one. The
        variables are independent, each true next with its chance; one without a chance keeps its
        truth."""

        @functools.cache
        def mean(number: int) -> int:
            node = self._nodes[number]
            if not node.children:
                return number
            name = self._order[node.level]
            return self.mix(chances.get(name, self.variable(name)), *map(mean, node.children))

        return mean(root)

    def values(self, root: int) -> set[Value]:
        """Returns every value that the function takes."""
        numbers = {root}
        for level in range(len(self._order)):
            tests = {number for number in numbers if self._nodes[number].level == level}
            numbers -= tests
            numbers.update(child for number in tests for child in self._nodes[number].children)
        return {self._nodes[number].value for number in numbers}

    def value_at(self, root: int, true: State) -> Value:
        """Returns the function's value where exactly these variables are true."""
        node = self._nodes[root]
        while node.children:
            node = self._nodes[node.children[0 if self._order[node.level] in true else 1]]
        return node.value
