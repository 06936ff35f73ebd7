"""The start state, A(s) and the transition probabilities, read from the problem itself."""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

from nmrdp.model import (
    TRUE,
    Action,
    Branch,
    CommandDynamics,
    ExplicitDynamics,
    FactoredDynamics,
    InputError,
    Problem,
    State,
    Tree,
    spell_state,
)
from oracle.meaning import semantics
from oracle.meaning.commands import Commands
from oracle.meaning.limits import UndecidedError

MAX_COINS = 20


def leaf(tree: Tree, state: State) -> Fraction:
    while isinstance(tree, Branch):
        tree = tree.if_true if tree.test in state else tree.if_false
    return tree


def effects(action: Action, state: State) -> tuple[State, dict[str, Fraction]]:
    """What is surely true next, and the chance of each proposition that is in doubt."""
    chances = {name: leaf(tree, state) for name, tree in action.effects.items()}
    sure = {name for name in state if name not in chances} | {
        n for n, p in chances.items() if p == 1
    }
    return frozenset(sure), {name: p for name, p in chances.items() if p.denominator > 1}


def outcomes(action: Action, state: State) -> dict[State, Fraction]:
    sure, coins = effects(action, state)
    if len(coins) > MAX_COINS:
        raise UndecidedError(f"action {action.name} has 2^{len(coins)} successors")
    sides = [[((), 1 - p), ((name,), p)] for name, p in coins.items()]
    return {
        sure.union(*(true for true, _ in tosses)): math.prod(
            (p for _, p in tosses), start=Fraction(1)
        )
        for tosses in itertools.product(*sides)
    }


class Domain:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.tables = problem.dynamics if isinstance(problem.dynamics, ExplicitDynamics) else None
        self.actions = {a.name: a for a in getattr(problem.dynamics, "actions", ())}
        pays = (
            self.tables.action_rewards
            if self.tables
            else [a.rewards for a in self.actions.values()]
        )
        self.commands = (
            Commands(problem, problem.dynamics)
            if isinstance(problem.dynamics, CommandDynamics)
            else None
        )
        self.has_action_rewards = any(pays) or bool(self.commands and self.commands.dynamics.tariff)
        self.applicable = (
            self.commands.applicable if self.commands else functools.cache(self._applicable)
        )
        self.successors = functools.cache(self._successors)

    @functools.cached_property
    def states(self) -> Sequence[State]:
        return self.tables.states if self.tables else ()

    def number(self, state: State) -> int | None:
        """Under explicit dynamics, if it is one of their states."""
        found = self.tables.numbered.number_of(state) if self.tables else None
        return found if found is not None and self.states[found] == state else None

    @property
    def has_trees(self) -> bool:
        return not (self.tables or self.commands)

    def _applicable(self, state: State) -> Sequence[str]:
        if self.tables:
            return [] if (n := self.number(state)) is None else list(self.tables.transitions[n])
        return [
            n
            for n, a in self.actions.items()
            if a.precondition is TRUE or semantics.holds(a.precondition, [state])
        ]

    def choices(self, state: State) -> Sequence[str]:
        """A(s) of a reachable state, which only a terminal state may leave empty."""
        if not self.applicable(state) and not (
            self.tables and self.number(state) in self.tables.terminal
        ):
            raise InputError(f"no action is applicable in the reachable state {spell_state(state)}")
        return self.applicable(state)

    def _successors(self, state: State, action: str) -> dict[State, Fraction]:
        if self.commands:
            return self.commands.outcomes(state, action)[0]
        if self.tables:
            row = self.tables.transitions[self.number(state) or 0][action]
            return {self.states[target]: chance for target, chance in row}
        return outcomes(self.actions[action], state)

    def action_payments(self, state: State, action: str) -> list[Fraction]:
        if self.commands:
            return self.commands.outcomes(state, action)[1]
        if self.tables is None:
            return [leaf(tree, state) for tree in self.actions[action].rewards]
        pays = self.tables.action_rewards
        return [pays[self.number(state) or 0].get(action, Fraction())] if pays else []

    def action_reward(self, state: State, action: str) -> Fraction:
        return sum(self.action_payments(state, action), Fraction())


def assigned_true(problem: Problem) -> State:
    return frozenset(name for name, true in problem.assignments.items() if true)


def free_at_the_start(problem: Problem) -> list[str]:
    """The unassigned propositions that could matter to the control knowledge, in order."""
    if not isinstance(problem.dynamics, FactoredDynamics):
        return []
    read = {name for each in problem.control for name in each.mentions()}
    return [name for name in problem.propositions if name in read - set(problem.assignments)]


def start_state(problem: Problem) -> State:
    """The assignments, with the fewest other propositions true that obey the control knowledge at
    stage 0, and of those the first mentioned. With none true, if nothing obeys it."""
    if isinstance(problem.dynamics, ExplicitDynamics):
        return problem.dynamics.states[problem.dynamics.initial]
    if isinstance(problem.dynamics, CommandDynamics):
        return next(iter(start_distribution(problem)))
    assigned, free = assigned_true(problem), free_at_the_start(problem)
    added = (each for n in range(len(free) + 1) for each in itertools.combinations(free, n))
    starts = (assigned.union(each) for each in added)
    return next((each for each in starts if not semantics.violates(problem, [each])), assigned)


def start_distribution(problem: Problem) -> dict[State, Fraction]:
    dynamics = problem.dynamics
    if isinstance(dynamics, CommandDynamics):
        return Commands(problem, dynamics).starts
    if isinstance(dynamics, ExplicitDynamics) and dynamics.starts:
        return {dynamics.states[number]: chance for number, chance in dynamics.starts}
    return {start_state(problem): Fraction(1)}


def every_state(names: Iterable[str], limit: int = 12) -> list[State]:
    states, names = [frozenset[str]()], sorted(names)
    if len(names) > limit:
        raise UndecidedError(f"it would take every state over {len(names)} propositions")
    for name in names:
        states += [state | {name} for state in states]
    return states
