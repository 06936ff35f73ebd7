"""The one expansion engine: dynamics × monitor -> e-states, all at once or on demand."""

import contextlib
import functools
from collections.abc import Iterator

import numpy as np

from nmrdp.logic.monitor import LOW_HALF, START, pairs
from nmrdp.logic.product import MEETS_GOAL, VIOLATES, ProblemMonitor
from nmrdp.model import LimitError, NmrdpError
from nmrdp.native import Ints, Longs, kernel
from nmrdp.native.arrays import Growing, ranges
from nmrdp.native.interner import Interner
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.state_space import UNEXPANDED, StateSpace
from nmrdp.translators.array_mdp import LEAF, ArrayMdp, Entrances
from nmrdp.translators.deep_expansion import KnownSteps, NewEStates, expand_in_order

_BATCH_ENTRIES = 1 << 16  # the arrays of one batch stay in the processor's cache
_SLICE_E_STATES = 1 << 14
_LEVELS_BEFORE_RUNNING = 200
_NARROW_E_STATES = 1000
_ROUNDS_AHEAD = 2
_ENTRIES_WORTH_A_LEVEL = 4000  # as many as are listed in the time that a level's overhead takes
_BYTES_AN_E_STATE = 150  # ours and a solver's
_BYTES_A_NEW_ENTRY = 80


class Expansion(ArrayMdp):
    """E-state = (state, output on entering it, memory after reading it); the roots come first.

    An `expand` that raises `LimitError` leaves the MDP usable, with part of the work done.
    """

    def __init__(self, space: StateSpace, monitor: ProblemMonitor, budget: Budget) -> None:
        super().__init__(space, monitor.totals, self._label)
        self.monitor = monitor
        self.budget = budget
        self.memory = Growing(np.int32)
        self.max_transitions: float = np.inf
        self._letter = Growing(np.int32)  # by state
        self._outcomes = Interner()  # (memory, output)
        self._outcome = Growing(np.int64)  # by step of the monitor, in the high half
        self._e_states = Interner()  # (outcome, state)
        self._labels: dict[int, str] = {}
        self._scanned = self._level_end = self._levels = 0
        self._next_run = _LEVELS_BEFORE_RUNNING
        self._wait = 1
        self._may_step_ahead = all(member.takes_any_step for member in monitor.members)
        self.has_goal = monitor.has_goal
        self._read_new_states()
        roots = space.roots
        entered = self._enter(pairs(np.full(len(roots), START), self._letter.values[roots]), roots)
        self.starts = Entrances(
            entered, entered[roots.searchsorted(space.starts.states)], space.starts.weights
        )

    @functools.cached_property
    def other_entrances(self) -> Ints:
        letters, which = np.unique(self._letter.values, return_inverse=True)
        outcomes = np.full(len(letters), -1, np.int64)
        for place in range(len(letters)):
            # The monitor may have no answer for a start that it was not made for.
            with contextlib.suppress(NmrdpError):
                step = self.monitor.step(np.array([START], np.int32), letters[place : place + 1])
                outcomes[place] = pairs(*step)[0]
        states = self.state.values
        found = np.full(len(which), -1, np.int32)
        entered = np.flatnonzero(
            pairs(self.memory.values, self.output.values) == outcomes[which[states]]
        )
        found[states[entered]] = entered
        return found

    def _label(self, e_state: int) -> str:
        memory = int(self.memory.values[e_state])
        if memory not in self._labels:
            self._labels[memory] = self.monitor.describe(memory)
        return self._labels[memory]

    def expand_all(self, depth: int | None = None) -> None:
        """Breadth first: every reachable e-state, or those fewer than `depth` steps away."""
        while not self.is_complete:
            if self._scanned == self._level_end:
                if self._levels == depth:
                    return
                if depth is None and self._levels >= self._next_run:
                    self._run_ahead()
                    continue
                self._level_end = len(self)
                self._levels = self._levels + 1
            stop = min(self._level_end, self._scanned + _SLICE_E_STATES)
            self.expand(np.arange(self._scanned, stop, dtype=np.int32))
            self._scanned = stop

    def _run_ahead(self) -> None:
        """From a narrow level, goes on for as long as nothing new needs Python. If that was not
        far, the next try comes later."""
        first = self._scanned
        space = self.space
        width = len(self) - self._scanned
        self._next_run = self._levels + self._wait
        self._wait = min(2 * self._wait, 256)
        waiting = self.target_start.values[first:]
        if width > _NARROW_E_STATES or (waiting >= 0).any():
            return
        self._check_limits(0)
        space.expand_ahead(self._levels * _ENTRIES_WORTH_A_LEVEL)
        self._read_new_states()
        if self._wait > 2:  # the last run soon stopped
            self._step_ahead(int(self.memory.values[first]))
        self._number_outcomes()
        shared = (
            space.choice_start,
            space.choice_stop,
            space.entry_start,
            space.successor,
            self._letter,
        )
        slots, keys, _ = self.monitor.steps.with_room(0)
        choice_start, choice_stop, entry_start, successor, letter = (each.values for each in shared)
        outcomes = self._outcome.values, self._outcomes.rows[:, 0]
        known = KnownSteps(
            choice_start, choice_stop, entry_start, successor, letter, slots, keys, *outcomes
        )
        starts = np.empty(_BATCH_ENTRIES, np.int64)
        targets = np.empty(_BATCH_ENTRIES, np.int32)
        filled = np.zeros(1, np.int64)
        done = expand_in_order(
            known,
            NewEStates(*self._e_states.with_room(len(targets)), starts, targets, filled),
            first,
        )
        self._adopt_new_e_states()
        starts = starts[:done]
        self.target_start.values[first : first + done] = np.where(
            starts == LEAF, LEAF, starts + len(self.targets)
        )
        self.targets.append(targets[: filled[0]])
        self._scanned = self._level_end = first + done
        if done > width:
            self._next_run = self._levels
            self._wait = 1

    def _step_ahead(self, memory: int) -> None:
        """Once every state is expanded, guesses a memory for each, and takes all the steps from
        those in wide batches. Where a memory is mostly the last state, none is new after that."""
        space = self.space
        if not self._may_step_ahead or (space.choice_start.values == UNEXPANDED).any():
            return
        self._may_step_ahead = False
        first, lengths = space.entry_ranges(np.arange(len(space), dtype=np.int32))
        guesses = np.full(len(space), memory, np.int32)
        for _ in range(_ROUNDS_AHEAD):
            known = len(self.monitor.output)
            for batch in batches(lengths.astype(np.int64)):
                self._check_limits(0)
                successors = space.successor.values[ranges(first[batch], lengths[batch])]
                guesses[successors] = self.monitor.step(
                    guesses[batch].repeat(lengths[batch]), self._letter.values[successors]
                )[0]
            if len(self.monitor.output) == known:
                return

    @property
    def is_deep(self) -> bool:
        """Whether what is listed so far took many levels."""
        return self._levels >= _LEVELS_BEFORE_RUNNING

    @property
    def is_complete(self) -> bool:
        return self._scanned == len(self)

    @property
    def expanded_count(self) -> int:
        return int((self.target_start.values != UNEXPANDED).sum())

    def expand(self, e_states: Ints) -> None:
        """The e-states must be distinct."""
        with self.budget.phase("expand"):
            e_states = e_states[self.target_start.values[e_states] == UNEXPANDED]
            counts = self.space.most_entries(self.state.values[e_states])
            for batch in batches(counts):
                self._check_limits(int(counts[batch].sum()))
                self._expand_batch(e_states[batch], counts[batch])

    def _check_limits(self, new_entries: int) -> None:
        budget = self.budget
        transitions = len(self.targets) + new_entries
        budget.check()
        budget.report(f"{len(self):,} e-states, {len(self.targets):,} transitions")
        if transitions > self.max_transitions:
            raise LimitError(f"the MDP has more than {self.max_transitions:,} transitions")
        size = self.space.bytes_used + _BYTES_AN_E_STATE * len(self) + 4 * transitions
        size += (24 + 8 * len(self.monitor.members)) * len(self.monitor.output)
        size += _BYTES_A_NEW_ENTRY * new_entries
        budget.check_size(len(self), transitions, size)

    def _expand_batch(self, e_states: Ints, counts: Longs) -> None:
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
        unread = self.space.rows_of(slice(len(self._letter), None))
        if len(unread):
            self._letter.append(self.monitor.letters(unread))

    def _enter(self, steps: Longs, states: Ints) -> Ints:
        """The e-state reached by each step of the monitor onto the state beside it."""
        numbers = self.monitor.step_numbers(steps)
        self._number_outcomes()
        keys = self._outcome.values.take(numbers)
        keys |= states
        e_states = self._e_states.add(keys)
        self._adopt_new_e_states()
        return e_states

    def _number_outcomes(self) -> None:
        monitor = self.monitor
        known = len(self._outcome)
        if known < len(monitor.output):
            new = pairs(monitor.next_memory.values[known:], monitor.output.values[known:])
            self._outcome.append(self._outcomes.add(new).astype(np.int64) << 32)

    def _adopt_new_e_states(self) -> None:
        new = self._e_states.rows[len(self) :, 0]
        if len(new):
            outcomes = self._outcomes.rows[new >> 32, 0]
            outputs = outcomes & LOW_HALF
            self.state.append(new & LOW_HALF)
            self.memory.append(outcomes >> 32)
            self.output.append(outputs)
            self.reward.append(self.monitor.worth[outputs])
            self.target_start.append(np.where(outputs & (VIOLATES | MEETS_GOAL), LEAF, UNEXPANDED))


def batches(counts: Longs) -> Iterator[slice]:
    """Runs of items whose counts add up to about one batch."""
    ends = np.cumsum(counts)
    start = 0
    while start < len(counts):
        before = ends[start] - counts[start]
        stop = max(start + 1, int(np.searchsorted(ends, before + _BATCH_ENTRIES, "right")))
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
    filled = 0
    for index in range(len(memories)):
        for entry in range(first_entries[index], first_entries[index] + lengths[index]):
            successors[filled] = successor[entry]
            steps[filled] = memories[index] * (LOW_HALF + 1) + letter[successor[entry]]
            filled += 1
