"""The meaning of actions that are given as decision trees, as in a dynamic Bayesian network.

A state is the set of propositions that are true. An action has a tree for each proposition that it
affects. The tree's leaf in the current state is the probability that the proposition is true next,
independently of the others.

A structured MDP has such actions too, and also *temporal variables* that remember the history. Its
states are called *e-states*. It stands for the explicit MDP that `as_explicit` lists.
"""

import itertools
from collections.abc import Iterable
from fractions import Fraction

from nmrdp.model import MDP, Action, Branch, EState, FactoredDynamics, Problem, State, Tree
from nmrdp.model.commands import Variable
from nmrdp.model.structured import StructuredMDP

from .domain import Domain, Numbers
from .limits import give_up_if
from .semantics import holds, violates

# An action with more uncertain propositions than this has too many successors to list.
MAX_COINS = 20
# `every_state` gives up on more propositions than this.
MAX_ENUMERATED_NAMES = 12


def leaf(tree: Tree, state: State) -> Fraction:
    """Returns the number to which the tree leads in this state."""
    while isinstance(tree, Branch):
        tree = tree.if_true if tree.test in state else tree.if_false
    return tree


def outcomes(action: Action, state: State) -> dict[State, Fraction]:
    """Returns the distribution of the next state. A proposition with no effect keeps its truth."""
    chances = {name: leaf(tree, state) for name, tree in action.effects.items()}
    coins = {name: chance for name, chance in chances.items() if 0 < chance < 1}
    give_up_if(len(coins) > MAX_COINS, f"action {action.name} has 2^{len(coins)} successors")
    surely_true = state.difference(chances).union(n for n, chance in chances.items() if chance == 1)
    found = {surely_true: Fraction(1)}
    for name, chance in coins.items():
        if_false = {true: so_far * (1 - chance) for true, so_far in found.items()}
        if_true = {true | {name}: so_far * chance for true, so_far in found.items()}
        found = {**if_false, **if_true}
    return found


def every_state(names: Iterable[str]) -> list[State]:
    """Returns every set of these propositions."""
    ordered = sorted(names)
    give_up_if(len(ordered) > MAX_ENUMERATED_NAMES, "it would take every state over too many names")
    states = [frozenset[str]()]
    for name in ordered:
        states += [state | {name} for state in states]
    return states


class TreeDomain(Domain):
    """The domain of actions as decision trees. Its variables are the propositions.

    At the start, those that the problem has `assigned` true are true. The control knowledge may
    need more to be true, from among the `free` ones, which it mentions and the problem does not
    assign.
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

    def starts(self) -> dict[State, Fraction]:
        """Returns the one start, which has as few free propositions true as will obey the control
        knowledge at stage 0. Of such sets it takes the first in order, and if there is none, the
        empty set."""
        for count in range(len(self.free) + 1):
            for added in itertools.combinations(self.free, count):
                if not violates(self._problem, [self.assigned.union(added)]):
                    return {self.assigned.union(added): Fraction(1)}
        return {self.assigned: Fraction(1)}

    def state_of(self, numbers: Numbers) -> State:
        return frozenset(itertools.compress(self._problem.propositions, numbers))

    def actions_at(self, numbers: Numbers) -> list[str]:
        trace = [self.state_of(numbers)]
        return [a.name for a in self.actions.values() if holds(a.precondition, trace)]


# `as_explicit` gives up beyond this many transitions.
MAX_LISTED_TRANSITIONS = 200_000


def as_explicit(mdp: StructuredMDP) -> tuple[MDP, list[int]]:
    """Returns the MDP of the reachable e-states, and those that `mdp.reachable` leaves out.

    Every formula and tree is read on the whole e-state, temporal variables included.
    """
    found = [mdp.initial]
    number = {mdp.initial: 0}
    e_states = []
    count = 0
    # This is a breadth-first search: the list grows as successors are found.
    for true in found:
        obeys = holds(mdp.obeys, [true])
        actions = [each for each in mdp.actions if obeys and holds(each.precondition, [true])]
        temporal = {name for name, update in mdp.updates.items() if holds(update, [true])}
        transitions: dict[str, list[tuple[int, Fraction]]] = {each.name: [] for each in actions}
        for action in actions:
            for after, chance in outcomes(action, true).items():
                successor: State = after.difference(mdp.updates) | temporal
                if successor not in number:
                    number[successor] = len(found)
                    found.append(successor)
                transitions[action.name].append((number[successor], chance))
                count += 1
        give_up_if(count > MAX_LISTED_TRANSITIONS, "too many e-states to list")
        reward = sum((value for value, test in mdp.rewards if holds(test, [true])), Fraction())
        pays = {a.name: sum((leaf(tree, true) for tree in a.rewards), Fraction()) for a in actions}
        state = true.difference(mdp.updates)
        e_states.append(EState(state, reward, transitions, violates=not obeys, action_rewards=pays))
    explicit = MDP(mdp.propositions, tuple(action.name for action in mdp.actions), e_states)
    if mdp.reachable is None:
        return explicit, []
    return explicit, [number[true] for true in found if not holds(mdp.reachable, [true])]
