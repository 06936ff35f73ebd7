"""Expansion: the product of a problem's dynamics with the monitor of its rewards.

A `StateSpace` and a *monitor* go in. The monitor is a deterministic automaton that reads the
*letter* of each state that a run enters, updates its *memory*, and outputs the reward. An MDP comes
out, whose *e-states* are the reachable triples (state, output on entering it, memory afterwards).
Where the dynamics lead from s to t, an e-state over s leads to the e-state over t that one step of
the monitor gives, with the same probability.

As the monitor is deterministic, each run of the problem is exactly one run of the MDP, and is paid
the same. So the two are equivalent in the sense of Bacchus, Boutilier and Grove (1996). All the
translation methods share this construction, and differ only in their monitors.

The MDP can be built whole, by `expand_all`, or as a search asks for it, by `expand`.

For speed, pairs of numbers are packed into the high and the low half of a word:

- a *step* of the monitor is (memory, letter);
- an *outcome* of a step is (next memory, output);
- an e-state's *key* is (the number of its outcome, state).
"""

import contextlib
import functools
from collections.abc import Iterator

import numpy as np

from nmrdp.logic.monitor import LOW_HALF, START, pairs
from nmrdp.logic.product import MEETS_GOAL, VIOLATES, ProblemMonitor
from nmrdp.model import LimitError, NmrdpError
from nmrdp.native import Ints, Longs, kernel
from nmrdp.native.arrays import GrowingArray, ranges
from nmrdp.native.interner import Interner
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.state_space import UNEXPANDED, StateSpace
from nmrdp.translators.array_mdp import LEAF, NO_E_STATE, ArrayMdp, StartEStates
from nmrdp.translators.deep_expansion import KnownSteps, NewEStates, expand_in_order

_BATCH_ENTRIES = 1 << 16  # the transitions of one batch, whose arrays then stay in the CPU's cache
_SLICE_E_STATES = 1 << 14  # how many e-states of a level are counted and cut into batches at once

# These decide when and how the kernel of `deep_expansion` is tried.
_LEVELS_BEFORE_RUNNING = 200  # the depth at which it is first tried
_MOST_E_STATES_FOR_KERNEL = 1000  # a larger level is quick enough in batches
_LONGEST_BACKOFF = 256  # the most levels between two tries
_ENTRIES_WORTH_A_LEVEL = 4000  # as many as can be listed in the time that a level's overhead takes
_PRECOMPUTING_ROUNDS = 2  # the passes over all transitions in `_precompute_steps`

# Estimates for the memory limit.
_BYTES_PER_E_STATE = 150  # with what a solver will need
_BYTES_PER_TARGET = 4
_BYTES_PER_BATCH_ENTRY = 80
_BYTES_PER_STEP = 24
_BYTES_PER_STEP_AND_FORMULA = 8


class Expansion(ArrayMdp):
    """A product MDP that grows. It starts with an unexpanded e-state for each root of the space.

    If a limit stops it with a `LimitError`, it stays usable, with part of the work done.
    """

    def __init__(self, space: StateSpace, monitor: ProblemMonitor, budget: Budget) -> None:
        super().__init__(space, monitor.totals, self._describe_memory)
        self.monitor = monitor
        self.budget = budget
        self.has_goal = monitor.has_goal
        self.memory = GrowingArray(np.int32)  # by e-state
        self.max_transitions: float = np.inf  # a limit that the caller may lower

        self._letter = GrowingArray(np.int32)  # by state
        self._outcomes = Interner()
        # By step: its outcome's number, in the high half.
        self._step_outcome = GrowingArray(np.int64)
        self._keys = Interner()  # of the e-states
        self._descriptions: dict[int, str] = {}  # by memory

        # The breadth-first search. E-states are numbered as they are found, so they are its queue.
        self._queue_head = 0
        self._level_end = 0
        self._levels = 0
        self._next_kernel_level = _LEVELS_BEFORE_RUNNING
        self._kernel_backoff = 1  # in levels
        self._may_precompute_steps = all(member.takes_any_step for member in monitor.members)

        self._read_new_states()
        roots = space.roots
        first_steps = pairs(np.full(len(roots), START), self._letter.values[roots])
        root_e_states = self._enter(first_steps, roots)
        initial_e_states = root_e_states[roots.searchsorted(space.starts.states)]
        self.starts = StartEStates(root_e_states, initial_e_states, space.starts.weights)

    @property
    def is_complete(self) -> bool:
        """Whether `expand_all` has expanded every reachable e-state."""
        return self._queue_head == len(self)

    @property
    def is_deep(self) -> bool:
        """Whether `expand_all` has gone through many levels."""
        return self._levels >= _LEVELS_BEFORE_RUNNING

    @property
    def expanded_count(self) -> int:
        """The number of e-states that have their targets or are known to be leaves."""
        return int((self.target_start.values != UNEXPANDED).sum())

    @functools.cached_property
    def other_start_e_states(self) -> Ints:
        """By state: the e-state in which a run from there would begin, or NO_E_STATE if that has
        not been built. It is the one with the outcome of the monitor's first step on the state."""
        letters, letter_index = np.unique(self._letter.values, return_inverse=True)
        first_outcomes = np.full(len(letters), -1, np.int64)
        start = np.array([START], np.int32)
        for index in range(len(letters)):
            # The monitor may have no answer for a start that it was not made for.
            with contextlib.suppress(NmrdpError):
                memories, outputs = self.monitor.step(start, letters[index : index + 1])
                first_outcomes[index] = pairs(memories, outputs)[0]
        states = self.state.values
        outcomes = pairs(self.memory.values, self.output.values)
        matching = np.flatnonzero(outcomes == first_outcomes[letter_index[states]])
        entrances = np.full(len(self._letter), NO_E_STATE, np.int32)
        entrances[states[matching]] = matching
        return entrances

    def _describe_memory(self, e_state: int) -> str:
        memory = int(self.memory.values[e_state])
        if memory not in self._descriptions:
            self._descriptions[memory] = self.monitor.describe(memory)
        return self._descriptions[memory]

    def expand_all(self, depth: int | None = None) -> None:
        """Expands, breadth first, every reachable e-state or those under `depth` steps away."""
        while not self.is_complete:
            if self._queue_head == self._level_end:
                if self._levels == depth:
                    return
                if depth is None and self._levels >= self._next_kernel_level:
                    self._try_kernel()
                    continue
                self._level_end = len(self)
                self._levels += 1
            stop = min(self._level_end, self._queue_head + _SLICE_E_STATES)
            self.expand(np.arange(self._queue_head, stop, dtype=np.int32))
            self._queue_head = stop

    def expand(self, e_states: Ints) -> None:
        """Gives targets to those of the e-states that are unexpanded. They must be distinct."""
        with self.budget.phase("expand"):
            e_states = e_states[self.target_start.values[e_states] == UNEXPANDED]
            counts = self.space.most_entries(self.state.values[e_states])
            for batch in batches(counts):
                self._check_limits(int(counts[batch].sum()))
                self._expand_batch(e_states[batch], counts[batch])

    def _check_limits(self, new_entries: int) -> None:
        """Raises a `LimitError` if time is up, or if the MDP cannot take that many more entries."""
        transitions = len(self.targets) + new_entries
        self.budget.check()
        self.budget.report(f"{len(self):,} e-states, {len(self.targets):,} transitions")
        if transitions > self.max_transitions:
            raise LimitError(f"the MDP has more than {self.max_transitions:,} transitions")
        bytes_per_step = _BYTES_PER_STEP + _BYTES_PER_STEP_AND_FORMULA * len(self.monitor.members)
        size = (
            self.space.bytes_used
            + _BYTES_PER_E_STATE * len(self)
            + _BYTES_PER_TARGET * transitions
            + _BYTES_PER_BATCH_ENTRY * new_entries
            + bytes_per_step * len(self.monitor.output)
        )
        self.budget.check_size(len(self), transitions, size)

    def _expand_batch(self, e_states: Ints, counts: Longs) -> None:
        """Expands unexpanded e-states, each of whose states has `counts` entries."""
        space = self.space
        states = self.state.values[e_states]
        space.expand(states)
        self._read_new_states()
        steps = np.empty(int(counts.sum()), np.int64)
        successors = np.empty(len(steps), np.int32)
        first, lengths = space.entry_ranges(states)
        memories = self.memory.values[e_states]
        letters = self._letter.values
        _list_steps(memories, first, lengths, space.successor.values, letters, steps, successors)
        targets = self._enter(steps, successors)
        starts = len(self.targets) + np.cumsum(counts) - counts
        self.targets.append(targets)
        self.target_start.values[e_states] = np.where(counts > 0, starts, LEAF)

    def _read_new_states(self) -> None:
        """Finds the letter of each state that the space has numbered since the last call."""
        unread = self.space.packed_states_of(slice(len(self._letter), None))
        if len(unread):
            self._letter.append(self.monitor.letters(unread))

    def _enter(self, steps: Longs, states: Ints) -> Ints:
        """Returns the e-state that each step leads to, over the state beside it. Adds new ones."""
        step_numbers = self.monitor.step_numbers(steps)
        self._number_new_outcomes()
        keys = self._step_outcome.values.take(step_numbers)
        keys |= states
        e_states = self._keys.add(keys)
        self._unpack_new_keys()
        return e_states

    def _number_new_outcomes(self) -> None:
        """Extends `_step_outcome` to the steps that the monitor has taken since the last call."""
        monitor = self.monitor
        known = len(self._step_outcome)
        if known < len(monitor.output):
            outcomes = pairs(monitor.next_memory.values[known:], monitor.output.values[known:])
            self._step_outcome.append(self._outcomes.add(outcomes).astype(np.int64) << 32)

    def _unpack_new_keys(self) -> None:
        """Extends the MDP's arrays to the e-states that so far have only keys."""
        keys = self._keys.keys[len(self) :, 0]
        if len(keys):
            outcomes = self._outcomes.keys[keys >> 32, 0]
            outputs = outcomes & LOW_HALF
            ends_the_run = outputs & (VIOLATES | MEETS_GOAL)
            self.state.append(keys & LOW_HALF)
            self.memory.append(outcomes >> 32)
            self.output.append(outputs)
            self.reward.append(self.monitor.worth[outputs])
            self.target_start.append(np.where(ends_the_run, LEAF, UNEXPANDED))

    # A fast path for MDPs with many small levels. It changes only how long expansion takes.

    def _try_kernel(self) -> None:
        """If the next level is small, has `deep_expansion` go on from it for as long as it can.

        Unless that gets past the level, the next try is put off for twice as long as the last was.
        """
        first = self._queue_head
        level_size = len(self) - first
        self._next_kernel_level = self._levels + self._kernel_backoff
        self._kernel_backoff = min(2 * self._kernel_backoff, _LONGEST_BACKOFF)
        # The kernel expands every e-state on its way, so a search must not have expanded any of
        # them. Only an expanded e-state has a `target_start` that is not negative.
        if level_size > _MOST_E_STATES_FOR_KERNEL or (self.target_start.values[first:] >= 0).any():
            return
        self._check_limits(0)
        self.space.expand_ahead(self._levels * _ENTRIES_WORTH_A_LEVEL)
        self._read_new_states()
        last_try_failed = self._kernel_backoff > 2
        if last_try_failed:
            self._precompute_steps(int(self.memory.values[first]))
        expanded = self._run_kernel(first)
        self._queue_head = first + expanded
        self._level_end = self._queue_head
        if expanded > level_size:
            self._next_kernel_level = self._levels
            self._kernel_backoff = 1

    def _run_kernel(self, first: int) -> int:
        """Calls `expand_in_order`, takes over its results, and returns how many it expanded."""
        self._number_new_outcomes()
        step_slots, step_keys, _ = self.monitor.steps.with_room(0)
        known = KnownSteps(
            choice_start=self.space.choice_start.values,
            choice_stop=self.space.choice_stop.values,
            entry_start=self.space.entry_start.values,
            successor=self.space.successor.values,
            letter=self._letter.values,
            step_slots=step_slots,
            step_keys=step_keys,
            step_outcome=self._step_outcome.values,
            outcomes=self._outcomes.keys[:, 0],
        )
        slots, keys, e_state_count = self._keys.with_room(_BATCH_ENTRIES)
        new = NewEStates(
            slots=slots,
            keys=keys,
            e_state_count=e_state_count,
            target_start=np.empty(_BATCH_ENTRIES, np.int64),
            targets=np.empty(_BATCH_ENTRIES, np.int32),
            target_count=np.zeros(1, np.int64),
        )
        expanded = expand_in_order(known, new, first)
        self._unpack_new_keys()
        starts = new.target_start[:expanded]
        starts = np.where(starts == LEAF, LEAF, starts + len(self.targets))
        self.target_start.values[first : first + expanded] = starts
        self.targets.append(new.targets[: new.target_count[0]])
        return expanded

    def _precompute_steps(self, memory: int) -> None:
        """Fills the monitor's cache with the steps that the kernel is likely to need.

        This is done once, when every state is expanded. It guesses that each state has `memory`,
        takes the steps along all transitions, and takes the resulting memories as better guesses.
        If the memory mostly depends on the last few states, hardly any step is new after that. A
        wrong guess only caches a step that is never used.
        """
        space = self.space
        if not self._may_precompute_steps or (space.choice_start.values == UNEXPANDED).any():
            return
        self._may_precompute_steps = False
        first, lengths = space.entry_ranges(np.arange(len(space), dtype=np.int32))
        guesses = np.full(len(space), memory, np.int32)
        for _ in range(_PRECOMPUTING_ROUNDS):
            steps_before = len(self.monitor.output)
            for batch in batches(lengths.astype(np.int64)):
                self._check_limits(0)
                successors = space.successor.values[ranges(first[batch], lengths[batch])]
                memories = guesses[batch].repeat(lengths[batch])
                next_memories, _ = self.monitor.step(memories, self._letter.values[successors])
                guesses[successors] = next_memories
            if len(self.monitor.output) == steps_before:
                return


def batches(counts: Longs) -> Iterator[slice]:
    """Cuts a list of items into slices whose `counts` of entries sum to at most a batch. An item
    that is larger than a batch gets a slice to itself."""
    ends = np.cumsum(counts)
    start = 0
    while start < len(counts):
        entries_before = ends[start] - counts[start]
        fitting = int(np.searchsorted(ends, entries_before + _BATCH_ENTRIES, "right"))
        stop = max(start + 1, fitting)
        yield slice(start, stop)
        start = stop


@kernel
def _list_steps(
    memories: Ints,
    first_entries: Ints,
    lengths: Ints,
    successor: Ints,
    letter: Ints,
    steps: Longs,
    successors: Ints,
) -> None:
    """Fills `steps` and `successors` with the monitor's step and the state entered, for each entry
    of some e-states. The first three arrays are by e-state."""
    filled = 0
    for index in range(len(memories)):
        memory_half = memories[index] * (LOW_HALF + 1)
        for entry in range(first_entries[index], first_entries[index] + lengths[index]):
            successors[filled] = successor[entry]
            steps[filled] = memory_half + letter[successor[entry]]
            filled += 1
