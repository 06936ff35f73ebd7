"""Turns any SPUDD file into guarded commands, with one always enabled move for each action.

A decision in a diagram becomes a `When` for each value, and a leaf a `Chance` of assignments or a
`Pay`. For example, the effect `x (y (a (0.2 0.8)) (b (1 0)))` becomes: when y = a, x takes its two
values with probabilities 0.2 and 0.8; when y = b, it takes the first.

The effects of a command are independent, and read only the current state. But in SPUDD the effect
on y may test the next value x'. This is expressed by the chain rule, P(x', y') = P(x') P(y' | x'):
x' is drawn first, and each of its branches holds the other effects, specialised to that value.
"""

import graphlib
import itertools
import math
from collections.abc import Callable, Mapping
from fractions import Fraction

from nmrdp.model import CommandDynamics, InputError, Problem
from nmrdp.model.commands import Assign, Chance, Command, Effects, Move, Pay, Variable, When
from nmrdp.model.expressions import ALWAYS, constant
from nmrdp.readers.arithmetic import make
from nmrdp.readers.spudd.syntax import (
    Decision,
    Diagram,
    Leaf,
    SpuddAction,
    SpuddFile,
    index_of_true,
)

MAX_STARTS = 100_000  # a larger start distribution is refused
MAX_JOINT_VALUES = 4096  # and so is an action whose correlated effects have more cases
_DECISIONS_PER_CASE = 4  # in that count, this many decisions weigh as much as one more value
_ACCOUNT = "reward"

_Drawn = Mapping[str, int]  # the index of the next value, for the variables drawn so far


def as_commands(spudd: SpuddFile, start: dict[str, Leaf]) -> Problem:
    """Returns the problem. `start` has an independent distribution for each variable."""
    builder = _Builder(spudd)
    moves = tuple(builder.move(action) for action in spudd.actions)
    if not moves:
        raise InputError("the problem has no action")
    dynamics = CommandDynamics(
        variables=tuple(builder.variables.values()),
        moves=moves,
        starts=builder.starts(start),
        stage_effects=builder.payments(spudd.reward),
        account_weights={_ACCOUNT: Fraction(1)},
    )
    return Problem(dynamics, discount=spudd.discount, horizon=spudd.horizon)


class _Builder:
    def __init__(self, spudd: SpuddFile) -> None:
        self.variables: dict[str, Variable] = {}
        self._codes: dict[str, list[int]] = {}  # the truth or number that stands for each value
        for name, values in spudd.variables.items():
            true = index_of_true(values)
            if true is None:
                self.variables[name] = Variable(name, 0, len(values) - 1, value_names=values)
                self._codes[name] = list(range(len(values)))
            else:
                self.variables[name] = Variable(name, is_boolean=True)
                self._codes[name] = [true == 0, true == 1]

    def move(self, action: SpuddAction) -> Move:
        effects = self._joint_effects(action.effects, self._drawn_first(action), {})
        return Move(action.name, ((Command(ALWAYS, effects),),), self.payments(action.rewards))

    def payments(self, terms: list[Diagram]) -> Effects:
        return tuple(effect for term in terms for effect in self._walk(term, _payment, {}))

    def starts(self, start: dict[str, Leaf]) -> tuple[tuple[tuple[int, ...], Fraction], ...]:
        """Returns each start state with its probability, the product of those of its values."""
        supports = []
        for name, codes in self._codes.items():
            total = sum(start[name])
            pairs = zip(codes, start[name], strict=True)
            supports.append([(int(code), weight / total) for code, weight in pairs if weight])
        if math.prod(map(len, supports)) > MAX_STARTS:
            raise InputError(f"init has more outcomes than the limit of {MAX_STARTS:,}")
        starts = []
        for outcome in itertools.product(*supports):
            state = tuple(code for code, _ in outcome)
            probability = math.prod((factor for _, factor in outcome), start=Fraction(1))
            starts.append((state, probability))
        return tuple(starts)

    def _drawn_first(self, action: SpuddAction) -> list[str]:
        """Returns the variables whose next values other effects test, in topological order."""
        decisions = {name: _decisions(diagram) for name, diagram in action.effects.items()}
        parents = {}
        for name in action.effects:
            tested = {each.variable for each in decisions[name] if each.tests_next_value}
            parents[name] = sorted(tested.intersection(action.effects))
        try:
            order = list(graphlib.TopologicalSorter(parents).static_order())
        except graphlib.CycleError as error:
            _, cycle = error.args  # its first variable is repeated at its end
            names = " and ".join(cycle[1:])
            cause = f"in action {action.name}, the next values of {names} depend on each other"
            raise InputError(cause) from None
        all_parents = set(itertools.chain.from_iterable(parents.values()))
        first = [name for name in order if name in all_parents]
        cases = math.prod(
            len(self._codes[name]) + len(decisions[name]) // _DECISIONS_PER_CASE for name in first
        )
        if cases > MAX_JOINT_VALUES:
            raise InputError(
                f"action {action.name} has more correlated cases than the limit of "
                f"{MAX_JOINT_VALUES:,}"
            )
        return first

    def _joint_effects(
        self, diagrams: dict[str, Diagram], first: list[str], drawn: _Drawn
    ) -> Effects:
        """Draws the variables in `first` one inside the other, and inside those all the others."""
        if first:
            name, *later = first
            indices = range(len(self._codes[name]))
            nested = [self._joint_effects(diagrams, later, {**drawn, name: i}) for i in indices]
            return self._draw(name, diagrams[name], drawn, nested)
        effects: Effects = ()
        for name, diagram in diagrams.items():
            if name not in drawn:
                effects += self._draw(name, diagram, drawn, [()] * len(self._codes[name]))
        return effects

    def _draw(self, name: str, diagram: Diagram, drawn: _Drawn, nested: list[Effects]) -> Effects:
        """Returns the effect on one variable. With its i-th value, `nested[i]` happens too."""
        outcomes = [
            (Assign(name, constant(code)), *effects)
            for code, effects in zip(self._codes[name], nested, strict=True)
        ]

        def chance(probabilities: Leaf) -> Effects:
            pairs = zip(probabilities, outcomes, strict=True)
            return (Chance(tuple((constant(p), outcome) for p, outcome in pairs if p)),)

        return self._walk(diagram, chance, drawn)

    def _walk(self, diagram: Diagram, at_leaf: Callable[[Leaf], Effects], drawn: _Drawn) -> Effects:
        """Returns the effects of each leaf, under the conditions on the path to it."""
        if not isinstance(diagram, Decision):
            return at_leaf(diagram)
        name = diagram.variable
        if diagram.tests_next_value and name in drawn:
            return self._walk(diagram.children[drawn[name]], at_leaf, drawn)
        # A next value that was not drawn has no effect, so it equals the current value.
        cases = []
        for code, child in zip(self._codes[name], diagram.children, strict=True):
            if effects := self._walk(child, at_leaf, drawn):
                condition = make("=", self.variables[name].expression, constant(code))
                cases.append(When(condition, effects))
        return tuple(cases)


def _payment(leaf: Leaf) -> Effects:
    [amount] = leaf
    return (Pay(_ACCOUNT, constant(amount)),) if amount else ()


def _decisions(diagram: Diagram) -> list[Decision]:
    """Returns all the inner nodes of a diagram."""
    if not isinstance(diagram, Decision):
        return []
    return [diagram, *(each for child in diagram.children for each in _decisions(child))]
