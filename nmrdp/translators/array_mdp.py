"""An MDP over e-states, in arrays.

An e-state has the actions and probabilities of its state (equivalence conditions 2 and 3), so
those are stored once for each state. An e-state adds one word for each transition: its target.
"""

import copy
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from nmrdp.logic.product import MEETS_GOAL, OUTPUT_FLAGS, VIOLATES
from nmrdp.model import MDP, EState, InputError, NumberedState, State, exact, spell_state
from nmrdp.model.mdp_arrays import ArrayStates, MdpArrays
from nmrdp.model.numbers import ROUNDING
from nmrdp.model.tables import Numbers, Starts, Tables
from nmrdp.native import Bools, Floats, Ints, Longs
from nmrdp.native.arrays import Growing
from nmrdp.native.interner import Numbering
from nmrdp.spaces.state_space import StateSpace
from nmrdp.spaces.table_space import TableSpace
from nmrdp.translators.plain_arrays import arrays_by_e_state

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


@dataclass(frozen=True)
class Entrances:
    """`e_states` has one for each of the space's roots. Runs start in the `weighed` ones."""

    e_states: Ints
    weighed: Ints
    weights: Numbers

    @functools.cached_property
    def distribution(self) -> Starts:
        return Starts(self.weighed, self.weights)

    def mean(self, values: Floats) -> float:
        """Right to a few roundings of the largest value."""
        own = values[self.weighed]
        if own.min() == own.max() or not np.isfinite(own).all():
            return float(own.min() if own.max() < math.inf else own.max())
        return math.fsum(own * self.distribution.chances)

    def bound(self, values: Floats, side: int) -> float:
        """The mean, rounded up if `side` is 1 and down if it is -1."""
        mean = self.mean(values)
        own = values[self.weighed]
        if own.min() == own.max() or not math.isfinite(mean):
            return mean
        return mean + side * (8 * ROUNDING * self.mean(np.abs(values)) + math.ulp(0))

    def renumbered(self, numbers: Ints) -> "Entrances":
        return Entrances(numbers[self.e_states], numbers[self.weighed], self.weights)


_PLAIN_FIELDS = (
    "starts", "is_flat", "improvises", "has_goal", "state", "output", "reward", "target_start",
    "targets",
)  # fmt: skip


class ArrayMdp:
    """An e-state's `output` is as a `ProblemMonitor` gives it."""

    starts: Entrances
    is_flat = False  # whether e-state i is state i
    improvises = False  # whether a run may go on past an unexpanded e-state, as it likes
    cost_to_come: Floats | float = 0.0  # by e-state: what a search adds where it pretends a goal

    def __init__(
        self, space: StateSpace, totals: Sequence[Fraction], label: Callable[[int], str]
    ) -> None:
        self.space = space
        self.totals = totals
        self.label = label
        self.has_goal = False
        self.state = Growing(np.int32)
        self.output = Growing(np.int32)
        self.reward = Growing(np.float64)
        self.target_start = Growing(np.int64)
        self.targets = Growing(np.int32)

    def __len__(self) -> int:
        return len(self.state)

    @property
    def violates(self) -> Bools:
        return np.asarray(self.output.values & VIOLATES != 0)

    @property
    def meets_goal(self) -> Bools:
        return np.asarray(self.output.values & MEETS_GOAL != 0)

    def entrance(self, state: State) -> int | None:
        """The e-state of a run that starts in this state, if it is a root's."""
        row = self.space.layout.rows([state])
        roots = self.starts.e_states
        weighed = self.starts.weighed
        # An MDP may have many e-states over one state, so a start comes first. Where every state is
        # a root, its number says which.
        likely = (
            roots[state.number : state.number + 1]
            if isinstance(state, NumberedState)
            else roots[:0]
        )
        for candidates in (
            weighed[:1],
            likely if len(roots) == len(self.space) else likely[:0],
            weighed,
            roots,
        ):
            matches = candidates[
                (self.space.rows_of(self.state.values[candidates]) == row).all(axis=1)
            ]
            if len(matches):
                return int(matches[0])
        return None

    def other_entrance(self, state: int) -> int | None:
        """The same for another state, if runs from the roots happen to lead to that e-state."""
        found = self.other_entrances
        return int(found[state]) if state < len(found) and found[state] >= 0 else None

    @functools.cached_property
    def other_entrances(self) -> Ints:
        """By state, or -1."""
        return np.empty(0, np.int32)

    def plain(self) -> "ArrayMdp":
        """Its arrays, without the monitor that made them, which cannot be pickled."""
        twin = ArrayMdp(self.space, list(self.totals), str)
        vars(twin).update({name: getattr(self, name) for name in _PLAIN_FIELDS})
        if isinstance(self.space, TableSpace):
            twin.other_entrances = self.other_entrances
        return twin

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
        rows = self.space.rows_of(self.state.values[targets])
        matches = targets[(rows == self.space.layout.rows([state])).all(axis=1)]
        if not len(matches):
            before = spell_state(self.true_in(e_state))
            raise InputError(f"the state {spell_state(state)} cannot follow {before}")
        return int(matches[0])

    def as_model(self) -> MDP:
        """The fully expanded MDP as plain data; e-states are built when they are read."""
        starts = self.starts.distribution
        return MDP(
            self.space.names,
            self.space.actions,
            ArrayStates(self, len(self.targets)),
            int(starts.states[0]),
            starts=starts if len(starts) > 1 else (),
            has_goal=self.has_goal,
        )

    def as_arrays(self) -> MdpArrays:
        """The fully expanded MDP, with a row for each action of each e-state."""
        return arrays_by_e_state(self)

    def exact_rows(self, e_state: int) -> list[tuple[list[Fraction], Fraction]]:
        """The probabilities and the reward of each of the e-state's actions."""
        if self.target_start.values[e_state] == LEAF:
            return []
        return self.space.exact_choices(int(self.state.values[e_state]))


def arrays_of(mdp: MDP, *, all_states: bool = False) -> ArrayMdp:
    """The arrays behind one of our translations, or new ones for anyone's MDP."""
    starts = _starts_of(mdp)
    if all_states:
        starts = replace(starts, e_states=np.arange(len(mdp.states), dtype=np.int32))
    if isinstance(mdp.states, ArrayStates) and isinstance(mdp.states.listing, ArrayMdp):
        arrays = copy.copy(mdp.states.listing)
        arrays.starts = starts
        return arrays
    states = list(mdp.states)
    rows = [_distributions(mdp, number, each, len(states)) for number, each in enumerate(states)]
    is_leaf = np.array([not choices for choices in rows])
    tables = Tables.of(mdp.actions, rows, [each.action_rewards for each in states])
    true = [
        each.true if isinstance(each.true, frozenset) else frozenset(each.true) for each in states
    ]
    space = TableSpace(mdp.propositions, true, tables, is_leaf)
    totals = Numbering[Fraction]()
    arrays = ArrayMdp(space, totals.items, lambda e_state: states[e_state].label)
    arrays.starts = starts
    arrays.has_goal = mdp.has_goal or any(each.meets_goal for each in states)
    arrays.state.append(np.arange(len(states)))
    flags = [VIOLATES if each.violates else MEETS_GOAL * each.meets_goal for each in states]
    arrays.output.append(
        [
            totals.number(exact(each.reward)) << OUTPUT_FLAGS | flag
            for each, flag in zip(states, flags, strict=True)
        ]
    )
    arrays.reward.append([-np.inf if each.violates else float(each.reward) for each in states])
    arrays.target_start.append(space.entry_ranges(arrays.state.values)[0])
    arrays.target_start.values[is_leaf] = LEAF
    arrays.targets.append(space.successor.values)
    return arrays


def _starts_of(mdp: MDP) -> Entrances:
    starts = Starts.of(mdp.starts or [(mdp.initial, 1)])
    for number in starts.states[(starts.states < 0) | (starts.states >= len(mdp.states))][:1]:
        raise InputError(f"the initial e-state {number} does not exist")
    weights = starts.weights.floats
    if not isinstance(mdp.starts, Starts) and (
        weights.min() <= 0 or abs(weights.sum() - 1) > ROW_SUM_TOLERANCE
    ):
        raise InputError(
            f"the start distribution must be positive and sum to 1, not {weights.sum():.12g}"
        )
    return Entrances(starts.states, starts.states, starts.weights)


def _distributions(
    mdp: MDP, number: int, e_state: EState, count: int
) -> dict[str, Sequence[tuple[int, Fraction]]]:
    """The rows, checked: kernels trust their indices, and bounds hold only if rows sum to 1."""
    rows: dict[str, Sequence[tuple[int, Fraction]]] = {}
    for action, row in (
        () if e_state.violates or e_state.meets_goal else e_state.transitions.items()
    ):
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
