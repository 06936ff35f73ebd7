"""What a certificate of diagrams proves, by one exact backup on decision diagrams of our own.

z3 proves the structured MDP equivalent. Let V be the certificate's values, on a set of e-states
that has the start and that no action leaves. T is monotone, and T(V + c) = TV + βc. So with d the
greatest of TV - V, the optimum is at most TV + βd / (1 - β); and likewise, with the policy's own
backup and the least difference, the policy earns at least that.
"""

import functools
import math
import operator
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from nmrdp.model import Branch, Formula, InputError, Op, Policy, State, Tree, subformulae
from nmrdp.model.certificate import Diagram, DiagramCertificate
from oracle.checks.optimum import Optimum
from oracle.checks.quick.listed import Proof
from oracle.checks.quick.states import FlawError
from oracle.checks.report import Report
from oracle.checks.structured import SymbolicEquivalence, refuse_malformed
from oracle.meaning.limits import Deadline, UndecidedError
from oracle.meaning.semantics import holds

MAX_NODES = 3_000_000
_LEAF = 1 << 30  # the level of a leaf


class Diagrams:
    """Reduced and ordered. A node is a number; `nodes` has (level, if true, if false) or (_LEAF,
    value)."""

    def __init__(self, order: tuple[str, ...], deadline: Deadline) -> None:
        self._level, self._deadline = {name: level for level, name in enumerate(order)}, deadline
        self.order, self.nodes, self._numbers = (
            order,
            list[tuple[Any, ...]](),
            dict[tuple[Any, ...], int](),
        )
        self._done: dict[tuple[Any, ...], int] = {}
        self.zero, self.one = self.leaf(Fraction(0)), self.leaf(Fraction(1))

    def _node(self, *parts: Any) -> int:
        number = self._numbers.setdefault(parts, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(parts)
            if not number % 4096:
                self._deadline.report(f"{number:,} diagram nodes")
            if number > MAX_NODES:
                raise UndecidedError("the diagrams are too large")
        return number

    def leaf(self, value: Any) -> int:
        return self._node(_LEAF, value)

    def apply(self, function: Callable[..., Any], *roots: int) -> int:
        """The diagram of the function of their values."""
        if function is _mix and (roots[0] in (self.zero, self.one) or roots[1] == roots[2]):
            return roots[2 if roots[0] == self.zero else 1]
        if (key := (function, *roots)) not in self._done:
            own = [self.nodes[root] for root in roots]
            level = min(node[0] for node in own)
            if level == _LEAF:
                self._done[key] = self.leaf(function(*[node[1] for node in own]))
            else:
                sides = [
                    self.apply(
                        function,
                        *[n[side] if n[0] == level else r for n, r in zip(own, roots, strict=True)],
                    )
                    for side in (1, 2)
                ]
                self._done[key] = sides[0] if sides[0] == sides[1] else self._node(level, *sides)
        return self._done[key]

    def variable(self, name: str) -> int:
        if name not in self._level:
            raise FlawError(f"its order lacks {name}")
        return self._node(self._level[name], self.one, self.zero)

    def of_tree(self, tree: Tree) -> int:
        if not isinstance(tree, Branch):
            return self.leaf(tree)
        return self.apply(
            _mix, self.variable(tree.test), self.of_tree(tree.if_true), self.of_tree(tree.if_false)
        )

    def of_formula(self, formula: Formula) -> int:
        done: dict[Formula, int] = {}
        for each in subformulae(formula):
            args = [done[arg] for arg in each.args]
            if not args:
                done[each] = (
                    self.variable(each.name)
                    if each.op is Op.ATOM
                    else self.one
                    if each.op is Op.TRUE
                    else self.zero
                )
            elif each.op is Op.NOT:
                done[each] = self.apply(_mix, args[0], self.zero, self.one)
            else:
                done[each] = functools.reduce(
                    functools.partial(self.apply, _CONNECTIVES[each.op]), args
                )
        return done[formula]

    def of_given(self, diagram: Diagram) -> int:
        done: list[int] = []
        for node in diagram.nodes:
            if (
                isinstance(node, tuple)
                and len(node) == 3
                and isinstance(node[0], str)
                and all(type(n) is int and 0 <= n < len(done) for n in node[1:])
            ):
                done.append(self.apply(_mix, self.variable(node[0]), done[node[1]], done[node[2]]))
            elif isinstance(node, float) and (node == -math.inf or abs(node) < 1e200):
                done.append(self.leaf(node if node == -math.inf else Fraction(node)))
            else:
                raise FlawError("a diagram has a damaged node")
        if not done:
            raise FlawError("a diagram is empty")
        return done[-1]

    def expectation(self, root: int, chances: dict[str, int]) -> int:
        """Of the value at the next stage, whose variables are independent given this one."""

        @functools.cache
        def of(number: int) -> int:
            level, *sides = self.nodes[number]
            if level == _LEAF:
                return number
            name = self.order[level]
            return self.apply(
                _mix,
                chances[name] if name in chances else self.variable(name),
                of(sides[0]),
                of(sides[1]),
            )

        return of(root)

    def leaves(self, root: int) -> list[Any]:
        found, seen = [root], {root}
        for number in (each for each in found if self.nodes[each][0] != _LEAF):
            found += set(self.nodes[number][1:]) - seen
            seen.update(self.nodes[number][1:])
        return [self.nodes[number][1] for number in found if self.nodes[number][0] == _LEAF]

    def at(self, root: int, true: State) -> Any:
        while (node := self.nodes[root])[0] != _LEAF:
            root = node[1 if self.order[node[0]] in true else 2]
        return node[1]


def _mix(chance: Any, if_true: Any, if_false: Any) -> Any:
    """`apply` has dealt with chances of 0 and 1."""
    return (
        -math.inf
        if isinstance(if_true, float) or isinstance(if_false, float)
        else chance * if_true + (1 - chance) * if_false
    )


_CONNECTIVES: dict[Op, Callable[[Any, Any], Any]] = {
    Op.AND: min,
    Op.OR: max,
    Op.IMPLIES: lambda a, b: max(1 - a, b),
    Op.IFF: lambda a, b: Fraction(a == b),
}


def diagram_proof(optimum: Optimum, certificate: DiagramCertificate) -> Proof:
    mdp, reference, beta = (
        replace(certificate.mdp, reachable=None),
        optimum.reference,
        optimum.discount,
    )
    if (
        beta == 1
        or optimum.horizon is not None
        or reference.problem.goal is not None
        or len(certificate.order) > 300
    ):
        raise UndecidedError(
            "diagrams certify only a discounted reward, with no horizon and up to 300 variables"
        )
    try:
        refuse_malformed(reference.problem, mdp)
    except InputError as error:
        raise FlawError(error.cause) from None
    if not Report(tuple(SymbolicEquivalence(reference, mdp).checks())).ok:
        raise FlawError("z3 does not prove its structured MDP equivalent to the problem")
    own = Diagrams(certificate.order, reference.deadline)
    values, policy = own.of_given(certificate.values), own.of_given(certificate.policy)
    nothing, scaled = own.leaf(-math.inf), functools.partial(own.apply, operator.mul)
    inside = own.apply(lambda value: Fraction(value != -math.inf), values)

    def throughout(truth: int, fault: str) -> None:
        if own.apply(_mix, inside, truth, own.one) != own.one:
            raise FlawError(fault)

    throughout(
        own.of_formula(mdp.obeys), "its values are finite where the control knowledge is violated"
    )
    updates = {name: own.of_formula(update) for name, update in mdp.updates.items()}
    best = taken = nothing
    for place, action in enumerate(mdp.actions):
        later = own.expectation(
            values,
            {**updates, **{name: own.of_tree(tree) for name, tree in action.effects.items()}},
        )
        applies = own.apply(min, inside, own.of_formula(action.precondition))
        throughout(
            own.apply(lambda a, value: Fraction(not a or value != -math.inf), applies, later),
            "an action leaves its finite values",
        )
        worth = functools.reduce(
            functools.partial(own.apply, operator.add),
            map(own.of_tree, action.rewards),
            scaled(own.leaf(beta), own.apply(_mix, applies, later, own.zero)),
        )
        worth = own.apply(_mix, applies, worth, nothing)
        best = own.apply(max, best, worth)
        taken = own.apply(_mix, own.apply(functools.partial(_equals, place), policy), worth, taken)
    throughout(
        own.apply(lambda value: Fraction(value != -math.inf), taken),
        "its policy takes an action that is not applicable",
    )
    if own.at(inside, mdp.initial) != 1:
        raise FlawError("it has no value for the start")
    paid = functools.reduce(
        functools.partial(own.apply, operator.add),
        (scaled(own.leaf(v), own.of_formula(f)) for v, f in mdp.rewards),
        own.zero,
    )
    ends = []
    for worth, extreme in [(taken, min), (best, max)]:
        residuals = own.apply(
            lambda r, w, v: -math.inf if isinstance(v, float) else r + w - v, paid, worth, values
        )
        furthest = extreme(each for each in own.leaves(residuals) if each != -math.inf)
        ends.append(
            own.at(values, mdp.initial)
            + own.at(residuals, mdp.initial)
            + beta * furthest / (1 - beta)
        )
    how = f"z3 for the translation; one backup in rationals, on {len(own.nodes):,} diagram nodes"
    return Proof(
        (ends[0], ends[1]),
        True,
        _DiagramPolicy(certificate, functools.partial(own.at, policy)),
        certificate,
        how,
    )


def _equals(place: int, value: Any) -> Fraction:
    return Fraction(value == place)


class _DiagramPolicy(Policy):
    def __init__(self, certificate: DiagramCertificate, place: Callable[[State], Any]) -> None:
        self._mdp, self._place = certificate.mdp, place

    def start(self, state: State) -> State:
        return self._mdp.initial

    def advance(self, node: Any, state: State) -> State:
        return state | {name for name, update in self._mdp.updates.items() if holds(update, [node])}

    def action(self, node: Any) -> str:
        return self._mdp.actions[int(self._place(node))].name
