"""Actions as decision trees: each proposition is true next with a probability of its own."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from fractions import Fraction

from nmrdp.model import Action, Branch, FactoredDynamics, Problem, State, Tree
from nmrdp.model.commands import Variable

from . import semantics
from .domain import Domain, Numbers
from .limits import UndecidedError

MAX_COINS = 20
MAX_ENUMERATED_NAMES = 12


def leaf(tree: Tree, state: State) -> Fraction:
    """The number to which the tree leads in this state."""
    while isinstance(tree, Branch):
        tree = tree.if_true if tree.test in state else tree.if_false
    return tree


def outcomes(action: Action, state: State) -> dict[State, Fraction]:
    """The distribution of the next state. A proposition without an effect keeps its truth."""
    chances = {name: leaf(tree, state) for name, tree in action.effects.items()}
    coins = {name: chance for name, chance in chances.items() if 0 < chance < 1}
    if len(coins) > MAX_COINS:
        raise UndecidedError(f"action {action.name} has 2^{len(coins)} successors")
    surely_true = state.difference(chances).union(n for n, chance in chances.items() if chance == 1)
    found = {surely_true: Fraction(1)}
    for name, chance in coins.items():
        if_false = {true: so_far * (1 - chance) for true, so_far in found.items()}
        if_true = {true | {name}: so_far * chance for true, so_far in found.items()}
        found = {**if_false, **if_true}
    return found


def every_state(names: Iterable[str]) -> list[State]:
    """Every set of these propositions."""
    ordered = sorted(names)
    if len(ordered) > MAX_ENUMERATED_NAMES:
        raise UndecidedError(f"it would take every state over {len(ordered)} propositions")
    states = [frozenset[str]()]
    for name in ordered:
        states += [state | {name} for state in states]
    return states


class TreeDomain(Domain):
    """Its variables are the propositions.

    The start has what the problem has `assigned` true. The control knowledge may need more of it,
    from among the `free` propositions, which it mentions and the problem does not assign.
    """

    def __init__(self, problem: Problem, dynamics: FactoredDynamics) -> None:
        self._problem = problem
        self.actions = {action.name: action for action in dynamics.actions}
        self.variables = [Variable(name, is_boolean=True) for name in problem.propositions]
        self.has_action_rewards = any(action.rewards for action in dynamics.actions)
        self.assigned = frozenset(name for name, true in problem.assignments.items() if true)
        mentioned = {name for each in problem.control for name in each.mentions()}
        unassigned = mentioned.difference(problem.assignments)
        self.free = [name for name in problem.propositions if name in unassigned]
        self._applicable = functools.cache(self._find_applicable)
        self._outcomes = functools.cache(lambda state, name: outcomes(self.actions[name], state))

    def starts(self) -> dict[State, Fraction]:
        """The fewest free propositions are true that obey the control knowledge at stage 0, and of
        those sets the first in order. If no set obeys it, none is true."""
        for count in range(len(self.free) + 1):
            for added in itertools.combinations(self.free, count):
                if not semantics.violates(self._problem, [self.assigned.union(added)]):
                    return {self.assigned.union(added): Fraction(1)}
        return {self.assigned: Fraction(1)}

    def _find_applicable(self, state: State) -> Sequence[str]:
        actions = self.actions.values()
        return [each.name for each in actions if semantics.holds(each.precondition, [state])]

    def applicable(self, state: State) -> Sequence[str]:
        return self._applicable(state)

    def successors(self, state: State, action: str) -> dict[State, Fraction]:
        return self._outcomes(state, action)

    def action_payments(self, state: State, action: str) -> list[Fraction]:
        return [leaf(tree, state) for tree in self.actions[action].rewards]

    def state_of(self, numbers: Numbers) -> State:
        return frozenset(itertools.compress(self._problem.propositions, numbers))

    def _read_numbers(self, state: State) -> Numbers:
        return tuple(int(name in state) for name in self._problem.propositions)
