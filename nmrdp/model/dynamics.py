"""What actions do, as decision trees or as tables. A state is the set of its true propositions."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from nmrdp.model.commands import CommandDynamics
from nmrdp.model.errors import InputError
from nmrdp.model.formula import TRUE, Formula, Logic, atoms_of
from nmrdp.model.numbers import exact_reward, spell_number
from nmrdp.model.states import State
from nmrdp.model.tables import ActionRewards, Distribution, Starts, States, Tables, Transitions


@dataclass(frozen=True)
class Branch:
    """An inner node of a decision tree; it tests a proposition of the current state."""

    test: str
    if_true: Tree
    if_false: Tree


Tree = Branch | Fraction


def tree_nodes(tree: Tree) -> Iterator[Tree]:
    """Every branch and leaf, in the order that a file lists them."""
    stack = [tree]
    while stack:
        node = stack.pop()
        yield node
        if isinstance(node, Branch):
            stack += [node.if_false, node.if_true]


def tree_tests(tree: Tree) -> list[str]:
    """The propositions that the tree tests, first mentioned first."""
    return list(dict.fromkeys(n.test for n in tree_nodes(tree) if isinstance(n, Branch)))


@dataclass(frozen=True)
class Action:
    """`effects[p]` is the probability that p is true next, independently of the other effects.

    A proposition without an effect keeps its value. The trees in `rewards` are summed, and paid
    at the stage at which the action is taken (a cost is a negative reward).
    """

    name: str
    effects: Mapping[str, Tree] = field(default_factory=dict)
    precondition: Formula = TRUE
    rewards: tuple[Tree, ...] = ()

    def __post_init__(self) -> None:
        if self.precondition.logic is not Logic.PROPOSITIONAL:
            raise InputError(f"the precondition of action {self.name} must not be temporal")
        for proposition, tree in self.effects.items():
            for leaf in self._leaves(tree):
                if not 0 <= leaf <= 1:
                    raise InputError(
                        f"action {self.name} gives {proposition} the probability "
                        f"{spell_number(leaf)}, which is outside [0, 1]"
                    )
        for tree in self.rewards:
            for leaf in self._leaves(tree):
                exact_reward(leaf)

    def _leaves(self, tree: Tree) -> Iterator[Fraction]:
        for node in tree_nodes(tree):
            if not isinstance(node, Branch | Fraction):
                raise InputError(f"action {self.name}: a leaf must be a Fraction, not {node!r}")
            if isinstance(node, Fraction):
                yield node

    def mentions(self) -> list[str]:
        """The propositions that the action reads or writes, first mentioned first."""
        names = atoms_of(self.precondition)
        for proposition, tree in self.effects.items():
            names += [proposition, *tree_tests(tree)]
        for tree in self.rewards:
            names += tree_tests(tree)
        return list(dict.fromkeys(names))


@dataclass(frozen=True)
class FactoredDynamics:
    """Actions given as trees. A reachable state in which none applies is an error."""

    actions: tuple[Action, ...]

    @property
    def action_names(self) -> tuple[str, ...]:
        return tuple(action.name for action in self.actions)

    @property
    def numbered(self) -> None:
        """None, as these states have no numbers."""
        return None

    @property
    def start_count(self) -> int:
        """The number of states in which a run may start."""
        return 1

    def mentions(self) -> list[str]:
        return list(dict.fromkeys(name for action in self.actions for name in action.mentions()))


@dataclass(frozen=True)
class ExplicitDynamics:
    """Numbered states with a table of transitions.

    Invariants: `states` are distinct; `transitions[s]` has a key for each action in A(s); each
    distribution is positive, names a successor once and sums to exactly 1. A state in `terminal`
    has no actions: its stage is paid, then the run ends. `action_rewards` is empty or has an
    entry for each state, in which a missing action pays 0. A run starts in `initial`, unless
    `starts` is a distribution. The sequences may be views of arrays, which were checked as such.
    """

    action_names: tuple[str, ...]
    states: Sequence[State]
    transitions: Sequence[Mapping[str, Distribution]]
    initial: int = 0
    terminal: frozenset[int] = frozenset()
    action_rewards: Sequence[Mapping[str, Fraction]] = ()
    starts: Sequence[tuple[int, Fraction]] = ()

    @staticmethod
    def of(
        states: States, tables: Tables, starts: Starts, terminal: Iterable[int]
    ) -> ExplicitDynamics:
        return ExplicitDynamics(
            tables.action_names,
            states,
            Transitions(tables),
            int(starts.states[0]),
            frozenset(terminal),
            ActionRewards(tables) if len(tables.action_reward) else (),
            starts if len(starts) > 1 else (),
        )

    @functools.cached_property
    def _arrays(self) -> Tables | None:
        """Those that the fields are views of, if they all are."""
        if not isinstance(self.transitions, Transitions):
            return None
        tables = self.transitions.tables
        pays = self.action_rewards
        pays_alike = (
            pays.tables is tables
            if isinstance(pays, ActionRewards)
            else not (pays or len(tables.action_reward))
        )
        return tables if pays_alike and tables.action_names == self.action_names else None

    @functools.cached_property
    def tables(self) -> Tables:
        return self._arrays or Tables.of(self.action_names, self.transitions, self.action_rewards)

    @property
    def numbered(self) -> States:
        assert isinstance(self.states, States)
        return self.states

    @property
    def start_count(self) -> int:
        """The number of states in which a run may start."""
        return len(self.starts) or 1

    @property
    def start_distribution(self) -> Starts:
        return Starts.of(self.starts or [(self.initial, 1)])

    def __post_init__(self) -> None:
        count = len(self.states)
        if not isinstance(self.states, States):
            if len(set(self.states)) != count:
                raise InputError("two states have the same true propositions")
            object.__setattr__(self, "states", States.of(self.states))
        if len(self.transitions) != count or len(self.action_rewards) not in (0, count):
            raise InputError(f"the tables must have one entry for each of the {count} states")
        if not 0 <= self.initial < count:
            raise InputError(f"the initial state {self.initial} is not in 0 to {count - 1}")
        if self.starts and not isinstance(self.starts, Starts):
            self._check_row("the start distribution", self.action_names[0], self.starts)
        if self._arrays:
            first = self._arrays.choice_start
            for state in (each for each in self.terminal if first[each] < first[each + 1]):
                raise InputError(f"state {state} is terminal, so it cannot have actions")
            return
        for state, choices in enumerate(self.transitions):
            if choices and state in self.terminal:
                raise InputError(f"state {state} is terminal, so it cannot have actions")
            for action, row in choices.items():
                self._check_row(f"state {state}, action {action}", action, row)

    def _check_row(self, place: str, action: str, row: Sequence[tuple[int, Fraction]]) -> None:
        if action not in self.action_names:
            raise InputError(f"{place}: there is no such action")
        successors = {to for to, chance in row if chance > 0 and 0 <= to < len(self.states)}
        if len(successors) != len(row):
            raise InputError(f"{place}: successors must be distinct states of positive probability")
        total = sum((chance for _, chance in row), Fraction())
        if total != 1:
            raise InputError(f"{place}: the probabilities sum to {float(total)}, not 1")

    def mentions(self) -> list[str]:
        return self.numbered.mentions()


Dynamics = FactoredDynamics | ExplicitDynamics | CommandDynamics
