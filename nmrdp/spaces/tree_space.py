"""The `StateSpace` of a factored MDP whose actions are decision trees (Boutilier et al., 1995).

A state is a set of true propositions, packed into bits. An action has a tree for each proposition
that it affects, which gives the probability that the proposition is true next. These effects are
independent given the state. An effect whose probability is neither 0 nor 1 is called a *coin*, so
an action with n coins has 2^n distinct successors, each with the product of n probabilities.

States are generated as they are reached, in batches. One kernel counts a batch's entries, so that
limits can be checked and arrays enlarged. A second kernel then lists them.

An *e-state* is a state of the product MDP: a state with a memory of the history.
"""

import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from nmrdp.logic.circuit import Circuit
from nmrdp.model import TRUE, Branch, FactoredDynamics, LimitError, Problem, State
from nmrdp.native import Floats, Ints, Longs, inline, kernel
from nmrdp.native.arrays import WORD_BITS, Packed, pack, unpack
from nmrdp.native.interner import Interner
from nmrdp.spaces.state_space import (
    MAX_ENTRIES,
    SMALLEST_FLOAT,
    UNEXPANDED,
    ExactChoice,
    StateSpace,
)
from nmrdp.spaces.trees import (
    ONE_LEAF,
    OTHER_LEAF,
    Forest,
    ForestBuilder,
    action_reward_range,
    changing_effects,
    find_leaf,
    leaf_in,
)

_MOST_ENTRIES_AHEAD = 1 << 23  # caps the work that `expand_ahead` may waste on unreachable states
_MOST_COINS = 40  # a count of successors stops at 2^40, far past any limit, and so cannot overflow


class _Actions(NamedTuple):
    """The actions, for kernels. An effect that is the constant 0 or 1 is applied by the two bit
    masks. The other effects, and the rewards, are trees in a `Forest`."""

    unaffected_bits: Longs  # by action, then word
    true_bits: Longs  # by action, then word: the propositions that it always makes true
    effect_start: Ints  # by action, and one more
    effect_position: Ints  # by effect: the bit of its proposition
    effect_root: Ints  # by effect
    reward_start: Ints  # by action, and one more
    reward_root: Ints  # by reward tree


class _Batch(NamedTuple):
    """Some packed states, and the actions that apply in each."""

    rows: Longs  # the packed states: by state, then word
    width: int
    applicable: Longs  # by state, then word: a bit for each action
    applicable_width: int


class _Output(NamedTuple):
    """The room for a batch's choices and entries."""

    action: Ints  # by choice
    action_reward: Floats  # by choice; empty if no action pays
    entry_stop: Ints  # by choice
    successor_rows: Longs  # by entry, then word
    probability: Floats  # by entry


class TreeSpace(StateSpace):
    """The states that are reached from `start`, which is state 0."""

    def __init__(self, problem: Problem, dynamics: FactoredDynamics, start: State) -> None:
        super().__init__(problem.propositions, dynamics.action_names)
        actions = dynamics.actions
        self._dynamics = dynamics
        self._effects = [changing_effects(action) for action in actions]
        preconditions = [action.precondition for action in actions]
        self._preconditions = Circuit(preconditions, self.layout.inputs)
        self._actions, self._forest = self._flatten_actions()

        self.has_dead_ends = all(precondition is not TRUE for precondition in preconditions)
        self.action_reward_range = action_reward_range(actions)
        self.sums_rewards = any(len(action.rewards) > 1 for action in actions)
        # Each tree's leaf is rounded once, and then multiplied or added once.
        self.rounding_steps = 2 * max(len(each.effects) + len(each.rewards) for each in actions)

        self._states = Interner(self.layout.width)
        self._add_states(self.layout.pack_states([start]))
        self._entries_of_all_states = 0  # reachable or not, once `expand_ahead` has counted them
        self._exact_choices: dict[int, list[ExactChoice]] = {}

    def _flatten_actions(self) -> tuple[_Actions, Forest]:
        position = self.layout.position
        width = self.layout.width
        builder = ForestBuilder(self.layout)
        unaffected_bits = []
        true_bits = []
        effect_start = [0]
        effect_position = []
        effect_root = []
        reward_start = [0]
        reward_root = []
        for action, effects in zip(self._dynamics.actions, self._effects, strict=True):
            affected = [position[name] for name in effects]
            made_true = [position[name] for name, tree in effects.items() if tree == 1]
            unaffected_bits += [~word for word in pack(affected, width)]
            true_bits += pack(made_true, width)
            for name, tree in effects.items():
                if isinstance(tree, Branch) or 0 < tree < 1:
                    effect_position.append(position[name])
                    effect_root.append(builder.add(tree))
            effect_start.append(len(effect_root))
            reward_root += [builder.add(tree) for tree in action.rewards]
            reward_start.append(len(reward_root))
        actions = _Actions(
            unaffected_bits=np.array(unaffected_bits, np.int64),
            true_bits=np.array(true_bits, np.int64),
            effect_start=np.array(effect_start, np.int32),
            effect_position=np.array(effect_position, np.int32),
            effect_root=np.array(effect_root, np.int32),
            reward_start=np.array(reward_start, np.int32),
            reward_root=np.array(reward_root, np.int32),
        )
        return actions, builder.forest()

    @property
    def packed_states(self) -> Packed:
        """The true propositions of each state, as bits."""
        return self._states.keys

    def _add_states(self, packed: Packed, numbers: Ints | None = None) -> None:
        """Numbers the packed states, writing into `numbers` if given. New ones are unexpanded."""
        self._states.add(packed, numbers)
        self.choice_start.pad(len(self._states), UNEXPANDED)
        self.choice_stop.pad(len(self._states), UNEXPANDED)

    def _count(self, states: Ints) -> tuple[_Batch, Longs, Longs]:
        """Returns the states as a batch, with how many choices and how many entries each has."""
        packed = self.packed_states[states]
        applicable = self._preconditions(packed)
        batch = _Batch(packed.ravel(), packed.shape[1], applicable.ravel(), applicable.shape[1])
        choice_counts = np.bitwise_count(applicable).sum(axis=1, dtype=np.int64)
        entry_counts = np.empty(len(states), np.int64)
        _count_entries(self._actions, self._forest, batch, entry_counts)
        return batch, choice_counts, entry_counts

    def applicable(self, state: State) -> list[str]:
        """Returns the actions whose preconditions hold."""
        (truth_bits,) = self._preconditions(self.layout.pack_states([state]))
        return [self.actions[action] for action in unpack(truth_bits)]

    def most_entries(self, states: Ints) -> Longs:
        """Returns how many entries each state has or will have, without expanding any."""
        counts = super().most_entries(states)
        is_unexpanded = self.choice_start.values[states] == UNEXPANDED
        if is_unexpanded.any():
            _, _, entry_counts = self._count(states[is_unexpanded])
            counts[is_unexpanded] = entry_counts
        return counts

    def expand_ahead(self, entries: int) -> None:
        """Expands every assignment to the propositions that has an action, if they have at most so
        many entries in all. One large batch is much quicker than a long chain of tiny ones."""
        allowance = min(entries, _MOST_ENTRIES_AHEAD)
        assignments = 1 << len(self.layout.names)
        estimate = max(assignments * len(self.actions), self._entries_of_all_states)
        is_still_growing = self.choice_start.values[-1] == UNEXPANDED
        if not is_still_growing or estimate > allowance:
            return
        self._add_states(np.arange(assignments).reshape(-1, 1))  # so few fit in one word
        self.may_have_unreachable_states = True
        _, choice_counts, entry_counts = self._count(np.arange(assignments, dtype=np.int32))
        self._entries_of_all_states = int(entry_counts.sum())
        if self._entries_of_all_states <= allowance:
            self.expand(np.flatnonzero(choice_counts).astype(np.int32))
            self._entries_of_all_states = MAX_ENTRIES  # beyond any allowance, so this happens once

    def expand(self, states: Ints) -> None:
        """Gives these states their choices. Raises an `InputError` if one has no action."""
        states = states[self.choice_start.values[states] == UNEXPANDED]
        if not len(states):
            return
        states = np.sort(states)
        states = states[np.append(True, states[1:] != states[:-1])]  # drops the repeats
        batch, choice_counts, entry_counts = self._count(states)
        if not choice_counts.all():
            raise self.dead_end(int(states[choice_counts.argmin()]))
        first_entry = len(self.successor)
        new_entries = int(entry_counts.sum())
        if first_entry + new_entries > MAX_ENTRIES:
            raise LimitError(f"the dynamics have more than {MAX_ENTRIES:,} transitions")

        stops = len(self.action) + np.cumsum(choice_counts)
        self.choice_stop.values[states] = stops
        self.choice_start.values[states] = stops - choice_counts
        new_choices = int(choice_counts.sum())
        some_action_pays = len(self._actions.reward_root) > 0
        output = _Output(
            action=self.action.extend(new_choices),
            action_reward=self.action_reward.extend(new_choices if some_action_pays else 0),
            entry_stop=self.entry_start.extend(new_choices),
            successor_rows=np.empty(new_entries * batch.width, np.int64),
            probability=self.probability.extend(new_entries),
        )
        _list_entries(self._actions, self._forest, batch, output, first_entry)
        self._add_states(output.successor_rows, self.successor.extend(new_entries))

    def exact_choices(self, state: int) -> list[ExactChoice]:
        """Evaluates an expanded state's trees in fractions. Many e-states may share the state, so
        the result is kept."""
        if state not in self._exact_choices:
            true = self.state(state)
            first = self.choice_start.values[state]
            stop = self.choice_stop.values[state]
            actions = self.action.values[first:stop].tolist()
            self._exact_choices[state] = [self._exact_choice(true, action) for action in actions]
        return self._exact_choices[state]

    def _exact_choice(self, state: State, action: int) -> ExactChoice:
        chances = [leaf_in(tree, state) for tree in self._effects[action].values()]
        coins = tuple(chance for chance in chances if chance.denominator > 1)  # not 0 or 1
        payments = [leaf_in(tree, state) for tree in self._dynamics.actions[action].rewards]
        return _outcome_probabilities(coins), sum(payments, Fraction())


@functools.lru_cache(maxsize=4096)
def _outcome_probabilities(coins: tuple[Fraction, ...]) -> list[Fraction]:
    """Returns the probability of each way that the coins fall, in the order of `_toss_coin`."""
    probabilities = [Fraction(1)]
    for coin in coins:
        if_false = [each * (1 - coin) for each in probabilities]
        if_true = [each * coin for each in probabilities]
        probabilities = if_false + if_true
    return probabilities


@inline
def _is_applicable(batch: _Batch, state: int, action: int) -> int:
    """Returns 1 or 0. Here and below, `state` is an index into the batch."""
    word: int = batch.applicable[state * batch.applicable_width + action // WORD_BITS]
    return word >> (action % WORD_BITS) & 1


@kernel
def _count_entries(actions: _Actions, forest: Forest, batch: _Batch, counts: Longs) -> None:
    """Writes into `counts` how many entries each state of the batch has."""
    for state in range(len(counts)):
        total = 0
        for action in range(len(actions.effect_start) - 1):
            if _is_applicable(batch, state, action):
                coins = 0
                for effect in range(actions.effect_start[action], actions.effect_start[action + 1]):
                    root = actions.effect_root[effect]
                    leaf = find_leaf(forest, root, batch.rows, state * batch.width)
                    if forest.word[leaf] == OTHER_LEAF:
                        coins += 1
                total += 1 << min(coins, _MOST_COINS)
        counts[state] = total


@kernel
def _list_entries(
    actions: _Actions, forest: Forest, batch: _Batch, out: _Output, first_entry: int
) -> None:
    """Fills `out` with the batch's choices. Its entries will be the space's from `first_entry`."""
    choice = 0
    entry = 0
    for state in range(len(batch.rows) // batch.width):
        for action in range(len(actions.effect_start) - 1):
            if _is_applicable(batch, state, action):
                entry += _list_successors(actions, forest, batch, out, state, action, entry)
                out.action[choice] = action
                out.entry_stop[choice] = first_entry + entry
                if len(out.action_reward):
                    out.action_reward[choice] = _reward(actions, forest, batch, state, action)
                choice += 1


@inline
def _list_successors(
    actions: _Actions,
    forest: Forest,
    batch: _Batch,
    out: _Output,
    state: int,
    action: int,
    first: int,
) -> int:
    """Writes one choice's entries from `first` on, and returns how many there are.

    It starts with one successor, in which the propositions that have trees are false. Each tree
    then leaves its proposition false, makes it true in all successors, or doubles them.
    """
    width = batch.width
    rows = out.successor_rows
    for word in range(width):
        kept = batch.rows[state * width + word] & actions.unaffected_bits[action * width + word]
        rows[first * width + word] = kept | actions.true_bits[action * width + word]
    out.probability[first] = 1.0
    count = 1
    for effect in range(actions.effect_start[action], actions.effect_start[action + 1]):
        leaf = find_leaf(forest, actions.effect_root[effect], batch.rows, state * width)
        position = actions.effect_position[effect]
        if forest.word[leaf] == ONE_LEAF:
            for entry in range(first, first + count):
                rows[entry * width + position // WORD_BITS] |= 1 << (position % WORD_BITS)
        elif forest.word[leaf] == OTHER_LEAF:
            _toss_coin(forest, leaf, position, out, width, first, count)
            count *= 2
    return count


@inline
def _toss_coin(
    forest: Forest, leaf: int, position: int, out: _Output, width: int, first: int, count: int
) -> None:
    """Appends a copy of `count` entries, in which the proposition at `position` is true."""
    rows = out.successor_rows
    for if_false in range(first, first + count):
        if_true = if_false + count
        for word in range(width):
            rows[if_true * width + word] = rows[if_false * width + word]
        rows[if_true * width + position // WORD_BITS] |= 1 << (position % WORD_BITS)
        before = out.probability[if_false]
        out.probability[if_true] = max(before * forest.value[leaf], SMALLEST_FLOAT)
        out.probability[if_false] = max(before * forest.complement[leaf], SMALLEST_FLOAT)


@inline
def _reward(actions: _Actions, forest: Forest, batch: _Batch, state: int, action: int) -> float:
    """Returns the sum of the action's reward trees."""
    paid = 0.0
    for tree in range(actions.reward_start[action], actions.reward_start[action + 1]):
        leaf = find_leaf(forest, actions.reward_root[tree], batch.rows, state * batch.width)
        paid += forest.value[leaf]
    return paid
