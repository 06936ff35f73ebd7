"""The states of action trees, generated as they are reached."""

import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from nmrdp.logic.circuit import Circuit
from nmrdp.model import TRUE, Branch, FactoredDynamics, LimitError, Problem, State
from nmrdp.native import Floats, Ints, Longs, inline, kernel
from nmrdp.native.arrays import WORD_BITS, Rows, pack, unpack
from nmrdp.native.interner import Interner
from nmrdp.spaces.state_space import UNEXPANDED, StateSpace
from nmrdp.spaces.trees import (
    PERHAPS,
    SURELY,
    Forest,
    ForestBuilder,
    action_reward_range,
    changing_effects,
    find_leaf,
    leaf_in,
)

MAX_ENTRIES = (1 << 31) - 1
_MOST_AHEAD = 1 << 23
_LEAST = 5e-324  # what is possible stays so
_MOST_COINS = 40  # counts of successors saturate here, far past any limit


class _Actions(NamedTuple):
    """Effects that are always 0 or always 1 are masks; the others are trees."""

    keep: Longs  # by action and word: the bits that no effect decides
    set: Longs
    effect_start: Ints  # by action, and one more
    effect_position: Ints
    effect_root: Ints
    reward_start: Ints  # by action, and one more
    reward_root: Ints


class _Batch(NamedTuple):
    rows: Longs
    width: int
    applicable: Longs  # packed bits, by state and action
    applicable_width: int


class _Output(NamedTuple):
    action: Ints
    action_reward: Floats
    entry_stop: Ints
    successor_rows: Longs
    probability: Floats


class TreeSpace(StateSpace):
    def __init__(self, problem: Problem, dynamics: FactoredDynamics, start: State) -> None:
        super().__init__(problem.propositions, dynamics.action_names)
        self._dynamics = dynamics
        self._effects = [changing_effects(action) for action in dynamics.actions]
        self._applicable = Circuit([a.precondition for a in dynamics.actions], self.layout.inputs)
        self._flatten_actions()
        self.action_reward_range = action_reward_range(dynamics.actions)
        self.rounding_steps = 2 * max(len(a.effects) + len(a.rewards) for a in dynamics.actions)
        self.sums_rewards = any(len(action.rewards) > 1 for action in dynamics.actions)
        self.has_dead_ends = all(action.precondition is not TRUE for action in dynamics.actions)
        self._states = Interner(self.layout.width)
        self._number(self.layout.rows([start]))
        self._all_entries = 0  # of all assignments, once they are counted
        self._exact: dict[int, list[tuple[list[Fraction], Fraction]]] = {}

    def _flatten_actions(self) -> None:
        position = self.layout.position
        width = self.layout.width
        builder = ForestBuilder(self.layout)
        keep = []
        set_ = []
        effect_start = [0]
        effects = []
        reward_start = [0]
        rewards = []
        for action, changes in zip(self._dynamics.actions, self._effects, strict=True):
            keep += [~word for word in pack([position[name] for name in changes], width)]
            set_ += pack([position[name] for name, tree in changes.items() if tree == 1], width)
            effects += [
                (position[name], builder.add(tree))
                for name, tree in changes.items()
                if isinstance(tree, Branch) or 0 < tree < 1
            ]
            rewards += [builder.add(tree) for tree in action.rewards]
            effect_start.append(len(effects))
            reward_start.append(len(rewards))
        tables = [effect_start, [p for p, _ in effects], [r for _, r in effects], reward_start]
        self._actions = _Actions(
            np.array(keep, np.int64),
            np.array(set_, np.int64),
            *(np.array(table, np.int32) for table in [*tables, rewards]),
        )
        self._forest = builder.forest()

    @property
    def rows(self) -> Rows:
        return self._states.rows

    def _number(self, rows: Rows, out: Ints | None = None) -> None:
        self._states.add(rows, out)
        self.choice_start.pad(len(self._states), UNEXPANDED)
        self.choice_stop.pad(len(self._states), UNEXPANDED)

    def _count(self, states: Ints) -> tuple[_Batch, Longs, Longs]:
        rows = self.rows[states]
        applicable = self._applicable(rows)
        batch = _Batch(rows.ravel(), rows.shape[1], applicable.ravel(), applicable.shape[1])
        entries = np.empty(len(states), np.int64)
        _count_entries(self._actions, self._forest, batch, entries)
        return batch, np.bitwise_count(applicable).sum(axis=1, dtype=np.int64), entries

    def applicable(self, state: State) -> list[str]:
        actions = unpack(self._applicable(self.layout.rows([state]))[0])
        return [self.actions[action] for action in actions]

    def most_entries(self, states: Ints) -> Longs:
        entries = super().most_entries(states)
        new = self.choice_start.values[states] == UNEXPANDED
        if new.any():
            entries[new] = self._count(states[new])[2]
        return entries

    def expand_ahead(self, entries: int) -> None:
        """Every assignment that has an action, if they are that few."""
        count = 1 << len(self.layout.names)
        is_open = (self.choice_start.values[-1:] == UNEXPANDED).any()
        if not is_open or not max(count * len(self.actions), self._all_entries) <= min(
            entries, _MOST_AHEAD
        ):
            return
        self._number(np.arange(count).reshape(-1, 1))
        self.may_have_unreachable_states = True
        _, choices, lengths = self._count(np.arange(count, dtype=np.int32))
        self._all_entries = int(lengths.sum())
        if self._all_entries <= min(entries, _MOST_AHEAD):
            self.expand(np.flatnonzero(choices).astype(np.int32))
            self._all_entries = MAX_ENTRIES  # never again

    def expand(self, states: Ints) -> None:
        states = states[self.choice_start.values[states] == UNEXPANDED]
        if not len(states):
            return
        states = np.sort(states)
        states = states[np.append(True, states[1:] != states[:-1])]
        batch, choices, entries = self._count(states)
        if not choices.all():
            raise self.dead_end(int(states[choices.argmin()]))
        first_entry = len(self.successor)
        entry_count = int(entries.sum())
        if first_entry + entry_count > MAX_ENTRIES:
            raise LimitError(f"the dynamics have more than {MAX_ENTRIES:,} transitions")
        stops = len(self.action) + np.cumsum(choices)
        self.choice_stop.values[states] = stops
        self.choice_start.values[states] = stops - choices
        choice_count = int(choices.sum())
        output = _Output(
            self.action.extend(choice_count),
            self.action_reward.extend(choice_count if len(self._actions.reward_root) else 0),
            self.entry_start.extend(choice_count),
            np.empty(entry_count * batch.width, np.int64),
            self.probability.extend(entry_count),
        )
        _list_entries(self._actions, self._forest, batch, output, first_entry)
        self._number(output.successor_rows, self.successor.extend(entry_count))

    def exact_choices(self, state: int) -> list[tuple[list[Fraction], Fraction]]:
        if state not in self._exact:
            self._exact[state] = self._exact_choices(state)
        return self._exact[state]

    def _exact_choices(self, state: int) -> list[tuple[list[Fraction], Fraction]]:
        true = self.state(state)
        first = self.choice_start.values[state]
        stop = self.choice_stop.values[state]
        choices = []
        for action in self.action.values[first:stop].tolist():
            leaves = [leaf_in(tree, true) for tree in self._effects[action].values()]
            coins = tuple(leaf for leaf in leaves if leaf.denominator > 1)
            paid = [leaf_in(tree, true) for tree in self._dynamics.actions[action].rewards]
            choices.append((_outcomes(coins), sum(paid, Fraction())))
        return choices


@functools.lru_cache(maxsize=4096)
def _outcomes(coins: tuple[Fraction, ...]) -> list[Fraction]:
    """The exact probabilities, in the order of `_list_entries`."""
    chances = [Fraction(1)]
    for coin in coins:
        chances = [c * (1 - coin) for c in chances] + [c * coin for c in chances]
    return chances


@inline
def _is_applicable(batch: _Batch, index: int, action: int) -> int:
    word: int = batch.applicable[index * batch.applicable_width + action // WORD_BITS]
    return word >> action % WORD_BITS & 1


@kernel
def _count_entries(actions: _Actions, forest: Forest, batch: _Batch, entries: Longs) -> None:
    for index in range(len(entries)):
        total = 0
        for action in range(len(actions.effect_start) - 1):
            if _is_applicable(batch, index, action):
                coins = 0
                for effect in range(actions.effect_start[action], actions.effect_start[action + 1]):
                    root = actions.effect_root[effect]
                    leaf = find_leaf(forest, root, batch.rows, index * batch.width)
                    coins += forest.word[leaf] == PERHAPS
                total += 1 << min(coins, _MOST_COINS)
        entries[index] = total


@kernel
def _list_entries(
    actions: _Actions, forest: Forest, batch: _Batch, out: _Output, first_entry: int
) -> None:
    """Each uncertain effect doubles a choice's entries: false in the old half, true in the new."""
    width = batch.width
    rows = out.successor_rows
    choice = entry = 0
    for index in range(len(batch.rows) // width):
        for action in range(len(actions.effect_start) - 1):
            if not _is_applicable(batch, index, action):
                continue
            for word in range(width):
                kept = batch.rows[index * width + word] & actions.keep[action * width + word]
                rows[entry * width + word] = kept | actions.set[action * width + word]
            out.probability[entry] = 1.0
            count = 1
            for effect in range(actions.effect_start[action], actions.effect_start[action + 1]):
                leaf = find_leaf(forest, actions.effect_root[effect], batch.rows, index * width)
                position = actions.effect_position[effect]
                changed = position // WORD_BITS
                mask = 1 << position % WORD_BITS
                if forest.word[leaf] == SURELY:
                    for old in range(entry, entry + count):
                        rows[old * width + changed] |= mask
                elif forest.word[leaf] == PERHAPS:
                    for old in range(entry, entry + count):
                        new = old + count
                        for word in range(width):
                            rows[new * width + word] = rows[old * width + word]
                        rows[new * width + changed] |= mask
                        out.probability[new] = max(
                            out.probability[old] * forest.value[leaf], _LEAST
                        )
                        out.probability[old] = max(
                            out.probability[old] * forest.complement[leaf], _LEAST
                        )
                    count *= 2
            entry += count
            out.action[choice] = action
            out.entry_stop[choice] = first_entry + entry
            if len(out.action_reward):
                paid = 0.0
                for term in range(actions.reward_start[action], actions.reward_start[action + 1]):
                    leaf = find_leaf(forest, actions.reward_root[term], batch.rows, index * width)
                    paid += forest.value[leaf]
                out.action_reward[choice] = paid
            choice += 1
