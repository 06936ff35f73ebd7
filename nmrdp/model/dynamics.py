"""The dynamics of a problem: which actions a state has, and where they lead.

A state is the set of the propositions that are true in it. There are three kinds of dynamics:

- `FactoredDynamics` is a dynamic Bayesian network for each action, with a decision tree for the
  probability of each proposition, as in SPUDD (Hoey, St-Aubin, Hu and Boutilier, 1999).
- `ExplicitDynamics` numbers the states, and lists every transition.
- `CommandDynamics`, in `commands.py`, has guarded commands over integer variables.

All three have `action_names`, `numbered`, `start_count` and `mentions`.
"""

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
    """An inner node of a decision tree. A tree is either a `Branch` or a `Fraction`, its leaf.

    Attributes:
        test: The proposition that is tested in the current state.
        if_true: The subtree for the states in which the proposition is true.
        if_false: The subtree for the other states.
    """

    test: str
    if_true: Tree
    if_false: Tree


Tree = Branch | Fraction


def tree_nodes(tree: Tree) -> Iterator[Tree]:
    """Yields every branch and leaf in pre-order, with the true subtree before the false one."""
    stack = [tree]
    while stack:
        node = stack.pop()
        yield node
        if isinstance(node, Branch):
            stack += [node.if_false, node.if_true]


def tree_tests(tree: Tree) -> list[str]:
    """Returns the propositions that the tree tests, in the order of their first mention."""
    return list(dict.fromkeys(node.test for node in tree_nodes(tree) if isinstance(node, Branch)))


@dataclass(frozen=True)
class Action:
    """An action over propositions, given by decision trees. `nmrdp.action` makes one more easily.

    Attributes:
        name: The name by which policies and files refer to the action.
        effects: For each proposition, a tree that gives the probability that it is true in the
            next state. The propositions are drawn independently, given the current state. One that
            has no tree keeps its value.
        precondition: A propositional formula. The action applies in the states that satisfy it,
            which by default are all.
        rewards: Trees whose sum is paid at each stage at which the action is taken. A cost is a
            negative reward.

    Raises:
        InputError: If the precondition is temporal, a leaf is not a `Fraction`, a probability is
            outside [0, 1], or a reward is beyond ±1e100.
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
                exact_reward(leaf)  # raises if the reward is too large

    def _leaves(self, tree: Tree) -> Iterator[Fraction]:
        """Yields the leaves of the tree, and raises an `InputError` at one of the wrong type."""
        for node in tree_nodes(tree):
            if isinstance(node, Fraction):
                yield node
            elif not isinstance(node, Branch):
                raise InputError(f"action {self.name}: a leaf must be a Fraction, not {node!r}")

    def mentions(self) -> list[str]:
        """Lists the propositions that the action reads or writes.

        Returns:
            Each name once, in the order of first mention.
        """
        names = atoms_of(self.precondition)
        for proposition, tree in self.effects.items():
            names += [proposition, *tree_tests(tree)]
        for tree in self.rewards:
            names += tree_tests(tree)
        return list(dict.fromkeys(names))


@dataclass(frozen=True)
class FactoredDynamics:
    """Dynamics given by decision trees. A reachable state where no action applies is an error."""

    actions: tuple[Action, ...]

    @property
    def action_names(self) -> tuple[str, ...]:
        """The name of each action, in order."""
        return tuple(action.name for action in self.actions)

    @property
    def numbered(self) -> None:
        """Always None, because only explicit dynamics number their states."""
        return None

    @property
    def start_count(self) -> int:
        """The number of states in which a run may start."""
        return 1

    def mentions(self) -> list[str]:
        """Returns the propositions that the actions read or write, in order of first mention."""
        return list(dict.fromkeys(name for action in self.actions for name in action.mentions()))


@dataclass(frozen=True)
class ExplicitDynamics:
    """Dynamics with numbered states and a table of transitions.

    The sequences are either plain Python data, which is checked here, or views of arrays (see
    `tables.py`). Whoever made the arrays has checked them, far faster than a loop here could.

    Attributes:
        action_names: The name of every action.
        states: The true propositions of each state. No two states have the same.
        transitions: For each state, the distribution over successors of each action that applies.
            A distribution names a successor once, is positive, and sums to exactly 1.
        initial: The state in which a run starts, unless there are `starts`.
        terminal: The states that have no actions. Such a stage is paid, and then the run ends.
        action_rewards: For each state, what each action pays; a missing action pays 0. It is empty
            if no action pays.
        starts: The start distribution as pairs (state, probability), or empty for a single start.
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
        """Returns dynamics whose fields are views of these arrays, which must be valid."""
        return ExplicitDynamics(
            action_names=tables.action_names,
            states=states,
            transitions=Transitions(tables),
            initial=int(starts.states[0]),
            terminal=frozenset(terminal),
            action_rewards=ActionRewards(tables) if len(tables.action_reward) else (),
            starts=starts if len(starts) > 1 else (),
        )

    @functools.cached_property
    def _viewed_tables(self) -> Tables | None:
        """The arrays behind the fields, or None unless the fields all agree with the same arrays.

        They may disagree after `dataclasses.replace` has changed one field and kept the others.
        """
        if not isinstance(self.transitions, Transitions):
            return None
        tables = self.transitions.tables
        if isinstance(self.action_rewards, ActionRewards):
            rewards_agree = self.action_rewards.tables is tables
        else:
            rewards_agree = not self.action_rewards and len(tables.action_reward) == 0
        if rewards_agree and tables.action_names == self.action_names:
            return tables
        return None

    @functools.cached_property
    def tables(self) -> Tables:
        """The transitions and the actions' rewards, as arrays."""
        if self._viewed_tables is not None:
            return self._viewed_tables
        return Tables.of(self.action_names, self.transitions, self.action_rewards)

    @property
    def numbered(self) -> States:
        """The states, as a sequence that can also find the number of a state."""
        assert isinstance(self.states, States)
        return self.states

    @property
    def start_count(self) -> int:
        """The number of states in which a run may start."""
        return len(self.starts) or 1

    @property
    def start_distribution(self) -> Starts:
        """The distribution of the first state, even if there is only one."""
        return Starts.of(self.starts or [(self.initial, 1)])

    def mentions(self) -> list[str]:
        """Returns the propositions that are true in some state."""
        return self.numbered.mentions()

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
        if self._viewed_tables is None:
            self._check_transitions()
        else:
            self._check_terminal_states(self._viewed_tables)

    def _check_terminal_states(self, tables: Tables) -> None:
        for state in self.terminal:
            if tables.choice_start[state] < tables.choice_start[state + 1]:
                raise _terminal_with_actions(state)

    def _check_transitions(self) -> None:
        for state, rows in enumerate(self.transitions):
            if rows and state in self.terminal:
                raise _terminal_with_actions(state)
            for action, row in rows.items():
                self._check_row(f"state {state}, action {action}", action, row)

    def _check_row(self, place: str, action: str, row: Sequence[tuple[int, Fraction]]) -> None:
        """Raises an `InputError` unless the action exists and the row is a distribution."""
        if action not in self.action_names:
            raise InputError(f"{place}: there is no such action")
        count = len(self.states)
        valid_successors = {state for state, chance in row if chance > 0 and 0 <= state < count}
        if len(valid_successors) != len(row):
            raise InputError(f"{place}: successors must be distinct states of positive probability")
        total = sum((chance for _, chance in row), Fraction())
        if total != 1:
            raise InputError(f"{place}: the probabilities sum to {float(total)}, not 1")


def _terminal_with_actions(state: int) -> InputError:
    return InputError(f"state {state} is terminal, so it cannot have actions")


Dynamics = FactoredDynamics | ExplicitDynamics | CommandDynamics
