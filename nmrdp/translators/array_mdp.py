"""An MDP over e-states, in arrays.

An e-state has the actions and probabilities of its state (equivalence conditions 2 and 3), so
those are stored once for each state. An e-state adds one word for each transition: its target.
"""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, overload

import numpy as np

from nmrdp.model import MDP, EState, InputError, State, spell_state
from nmrdp.native import Floats, Ints, Longs
from nmrdp.native.arrays import Growing
from nmrdp.native.interner import Numbering
from nmrdp.spaces.state_space import StateSpace
from nmrdp.spaces.table_space import TableSpace

LEAF = -2  # in `target_start`: terminal or violating, so worth its reward and no more
ROW_SUM_TOLERANCE = 1e-9


class Graph(NamedTuple):
    """What solvers' kernels read. Entry j of e-state e, whose state's first entry is f, leads to
    `targets[target_start[e] + j - f]`. A violating e-state's reward is minus infinity."""

    state: Ints
    reward: Floats
    target_start: Longs  # or UNEXPANDED, or LEAF
    targets: Ints
    choice_start: Ints
    choice_stop: Ints
    entry_start: Ints
    probability: Floats
    action_reward: Floats


class ArrayMdp:
    """An e-state's `output` is twice an index into `totals`, plus 1 if it violates."""

    def __init__(
        self, space: StateSpace, totals: Sequence[Fraction], label: Callable[[int], str]
    ) -> None:
        self.space, self.totals, self.label = space, totals, label
        self.initial = 0
        self.state = Growing(np.int32)
        self.output = Growing(np.int32)
        self.reward = Growing(np.float64)
        self.target_start = Growing(np.int64)
        self.targets = Growing(np.int32)

    def __len__(self) -> int:
        return len(self.state)

    def graph(self) -> Graph:
        """Valid until the MDP grows."""
        space = self.space
        own = (self.state, self.reward, self.target_start, self.targets)
        shared = (space.choice_start, space.choice_stop, space.entry_start, space.probability)
        return Graph._make(each.values for each in (*own, *shared, space.action_reward))

    def targets_of(self, e_state: int) -> Ints:
        """The target of each entry of an expanded e-state."""
        start = int(self.target_start.values[e_state])
        if start == LEAF:
            return self.targets.values[:0]
        count = self.space.entry_ranges(self.state.values[e_state : e_state + 1])[1][0]
        return self.targets.values[start : start + count]

    def true_in(self, e_state: int) -> State:
        return self.space.state(int(self.state.values[e_state]))

    def successor(self, e_state: int, state: State) -> int:
        """The e-state over `state` that can follow this one."""
        targets = self.targets_of(e_state)
        rows = self.space.rows[self.state.values[targets]]
        matches = targets[(rows == self.space.layout.rows([state])).all(axis=1)]
        if not len(matches):
            before = spell_state(self.true_in(e_state))
            raise InputError(f"the state {spell_state(state)} cannot follow {before}")
        return int(matches[0])

    def as_model(self) -> MDP:
        """The fully expanded MDP as plain data; e-states are built when they are read."""
        return MDP(self.space.layout.names, self.space.actions, EStateView(self), self.initial)


class EStateView(Sequence[EState]):
    def __init__(self, arrays: ArrayMdp) -> None:
        self.arrays = arrays
        self.transition_count = len(arrays.targets)
        self._true: dict[int, State] = {}

    def __len__(self) -> int:
        return len(self.arrays)

    def __iter__(self) -> Iterator[EState]:
        return map(self._build, range(len(self)))

    def __reduce__(self) -> tuple[type, tuple[list[EState]]]:
        return tuple, (list(self),)

    @overload
    def __getitem__(self, index: int) -> EState: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[EState]: ...
    def __getitem__(self, index: int | slice) -> EState | Sequence[EState]:
        chosen = range(len(self))[index]
        return self._build(chosen) if isinstance(chosen, int) else tuple(map(self._build, chosen))

    def _build(self, e_state: int) -> EState:
        arrays, space = self.arrays, self.arrays.space
        state, output = int(arrays.state.values[e_state]), int(arrays.output.values[e_state])
        transitions, action_rewards = {}, {}
        position = int(arrays.target_start.values[e_state])
        if position != LEAF:
            actions = space.action.values[space.choice_start.values[state] :]
            for action, (chances, paid) in zip(actions, space.exact_choices(state), strict=False):
                name = space.actions[action]
                targets = arrays.targets.values[position : position + len(chances)].tolist()
                transitions[name] = tuple(zip(targets, chances, strict=True))
                position += len(chances)
                if paid:
                    action_rewards[name] = paid
        if state not in self._true:
            self._true[state] = space.state(state)
        violates = bool(output & 1)
        label = "" if violates else arrays.label(e_state)
        reward = arrays.totals[output >> 1]
        return EState(self._true[state], reward, transitions, label, violates, action_rewards)


def arrays_of(mdp: MDP) -> ArrayMdp:
    """The arrays behind one of our translations, or new ones for anyone's MDP."""
    if isinstance(mdp.states, EStateView) and mdp.initial == mdp.states.arrays.initial:
        return mdp.states.arrays
    states = list(mdp.states)
    if not 0 <= mdp.initial < len(states):
        raise InputError(f"the initial e-state {mdp.initial} does not exist")
    rows = [_distributions(mdp, number, each, len(states)) for number, each in enumerate(states)]
    leaves = frozenset(number for number, choices in enumerate(rows) if not choices)
    true, pays = [each.true for each in states], [each.action_rewards for each in states]
    space = TableSpace(mdp.propositions, mdp.actions, true, rows, pays, leaves)
    totals = Numbering[Fraction]()
    arrays = ArrayMdp(space, totals.items, lambda e_state: states[e_state].label)
    arrays.initial = mdp.initial
    arrays.state.append(np.arange(len(states)))
    arrays.output.append([2 * totals.number(each.reward) + each.violates for each in states])
    arrays.reward.append([-np.inf if each.violates else float(each.reward) for each in states])
    arrays.target_start.append(space.entry_ranges(arrays.state.values)[0])
    arrays.target_start.values[list(leaves)] = LEAF
    arrays.targets.append(space.successor.values)
    return arrays


def _distributions(
    mdp: MDP, number: int, e_state: EState, count: int
) -> dict[str, Sequence[tuple[int, Fraction]]]:
    """The rows, checked: kernels trust their indices, and bounds hold only if rows sum to 1."""
    rows: dict[str, Sequence[tuple[int, Fraction]]] = {}
    for action, row in () if e_state.violates else e_state.transitions.items():
        place = f"e-state {number}, action {action}"
        if action not in mdp.actions:
            raise InputError(f"{place}: the MDP does not list that action")
        if not all(0 <= target < count and chance >= 0 for target, chance in row):
            raise InputError(f"{place}: a target does not exist or a probability is negative")
        total = sum((chance for _, chance in row), Fraction())
        if abs(total - 1) > ROW_SUM_TOLERANCE:
            raise InputError(f"{place}: the probabilities sum to {float(total)}, not 1")
        rows[action] = [
            (to, chance if total == 1 else chance / total) for to, chance in row if chance
        ]
    return rows
