"""Explicit state-space exploration of guarded commands, in kernels.

`explore` takes numbered states, and appends their choices (state-action pairs) and entries
(successors with probabilities) to the sparse matrix of a `CommandSpace`. It takes the states in
batches of up to 62, one in each *lane*, and repeats four steps:

1. Evaluate every expression of the model on the batch, with the `lane_machine`.
2. List the moves whose guards hold in each state.
3. Run each of those moves with `outcomes`. This gives *pending* entries, with packed successors.
4. Number the successors in a hash table, which discovers the new states. Entries of one choice
   that have the same successor are merged, and their probabilities added.

A state is expanded wholly or not at all. So when the kernel stops for help, with one of the
statuses in `buffers`, the matrix is consistent and the next call can resume.
"""

from nmrdp.native import Ints, Longs, inline, kernel
from nmrdp.native.arrays import WORD_BITS
from nmrdp.native.interner import add_hashed
from nmrdp.spaces.commands.buffers import (
    CHOICES,
    CULPRIT,
    DONE,
    ENTRIES,
    FAILS,
    GAINS,
    LOSSES,
    MOST_STEPS,
    NEEDS_ANSWERS,
    NEEDS_MERGING,
    NEEDS_ROOM,
    NEXT,
    PENDING_CHOICES,
    PENDING_ENTRIES,
    Scratch,
    Store,
)
from nmrdp.spaces.commands.lane_machine import LANES, STRIDE, Machine, lowest_lane, run
from nmrdp.spaces.commands.move_compiler import Program
from nmrdp.spaces.commands.outcomes import write_outcomes
from nmrdp.spaces.state_space import UNEXPANDED

# Up to this many outcomes in a choice, a linear search for a repeated successor is quickest.
_MOST_OUTCOMES_SEARCHED = 12


@kernel
def explore(
    program: Program,
    machine: Machine,
    store: Store,
    scratch: Scratch,
    order: Ints,
    stop: int,
    pauses: int,
) -> int:
    """Expands the states `order[NEXT:stop]`, where NEXT is that counter, and returns a status.

    If `order` is empty, it expands the states numbered from NEXT to `stop`, those that it finds on
    the way included, which is breadth-first search. If `pauses` is 1, it returns NEEDS_MERGING
    before each step 4. Every call starts with step 4 for whatever the last call left pending.
    """
    counters = store.counters
    while True:
        _store_pending(program, store, scratch)
        end = stop if len(order) else min(stop, store.state_count[0])
        lanes = min(LANES, end - counters[NEXT])
        if lanes <= 0:
            return DONE
        if not _has_room(store, len(scratch.pending_states)):
            return NEEDS_ROOM
        _load_batch(store, scratch, program.width, order, lanes)
        if not run(machine, scratch.words, lanes):
            return NEEDS_ANSWERS
        _list_moves(program, machine, scratch, lanes)
        for lane in range(lanes):
            choices_before = counters[PENDING_CHOICES]
            entries_before = counters[PENDING_ENTRIES]
            status = _write_choices(program, machine, store, scratch, lane)
            if status != DONE:  # take back what was written of this state
                counters[PENDING_CHOICES] = choices_before
                counters[PENDING_ENTRIES] = entries_before
                counters[CULPRIT] = scratch.state[lane]
                return status
            counters[NEXT] += 1
        if pauses:
            return NEEDS_MERGING


@inline
def _has_room(store: Store, outcomes: int) -> bool:
    """Returns whether each of that many outcomes could be a new state, choice and entry."""
    return bool(
        store.state_count[0] + outcomes <= len(store.choice_start)
        and store.counters[CHOICES] + outcomes <= len(store.action)
        and store.counters[ENTRIES] + outcomes <= len(store.successor)
    )


@inline
def _load_batch(store: Store, scratch: Scratch, width: int, order: Ints, lanes: int) -> None:
    """Copies the next states into the lanes."""
    first = store.counters[NEXT]
    for lane in range(lanes):
        state = order[first + lane] if len(order) else first + lane
        scratch.state[lane] = state
        for word in range(width):
            scratch.words[word * STRIDE + lane] = store.keys[state * width + word]


@inline
def _list_moves(program: Program, machine: Machine, scratch: Scratch, lanes: int) -> None:
    """Lists the moves that apply in each lane. A state in which the program halts gets none."""
    for lane in range(lanes):
        scratch.move_count[lane] = 0
    to_expand = ~machine.masks[program.halts] & ((1 << lanes) - 1)
    for move in range(len(program.guards)):
        enabled = machine.masks[program.guards[move]] & to_expand
        while enabled:
            lane = lowest_lane(machine, enabled)
            scratch.moves[lane * len(program.guards) + scratch.move_count[lane]] = move
            scratch.move_count[lane] += 1
            enabled &= enabled - 1  # clears the lowest bit


@inline
def _write_choices(
    program: Program, machine: Machine, store: Store, scratch: Scratch, lane: int
) -> int:
    """Writes the pending choices of the lane's state, and returns a status. In an MDP each move is
    a choice. In a Markov chain all moves make one choice, in which they are equally likely."""
    counters = store.counters
    move_count = scratch.move_count[lane]
    if move_count == 0:  # the program halts here, so the state stays unexpanded
        return DONE
    if machine.masks[program.fails] >> lane & 1:
        return FAILS
    first_choice = counters[CHOICES] + counters[PENDING_CHOICES]
    probability = 1 / move_count if program.is_chain else 1.0
    scratch.paid[LOSSES] = 0.0
    scratch.paid[GAINS] = 0.0
    choice_steps = 0
    for index in range(move_count):
        move = scratch.moves[lane * len(program.guards) + index]
        address = program.addresses[move]
        steps = write_outcomes(program, machine, store, scratch, lane, address, probability)
        if steps < 0:
            return -steps
        choice_steps += steps
        if index == move_count - 1 or not program.is_chain:
            action = 0 if program.is_chain else move
            _finish_choice(store, scratch, action, choice_steps)
            choice_steps = 0
    state = scratch.state[lane]
    store.choice_start[state] = first_choice
    store.choice_stop[state] = counters[CHOICES] + counters[PENDING_CHOICES]
    return DONE


@inline
def _finish_choice(store: Store, scratch: Scratch, action: int, steps: int) -> None:
    """Makes a pending choice of the entries and payments that were written since the last one."""
    counters = store.counters
    choice = counters[CHOICES] + counters[PENDING_CHOICES]
    store.action[choice] = action
    # For now this counts pending entries. `_store_pending` replaces it with the final offset.
    store.entry_start[choice + 1] = counters[PENDING_ENTRIES]
    if len(store.action_reward):
        store.action_reward[choice] = scratch.paid[GAINS] - scratch.paid[LOSSES]
        for side in range(LOSSES, GAINS + 1):
            store.extremes[side] = max(store.extremes[side], scratch.paid[side])
            scratch.paid[side] = 0.0
    counters[PENDING_CHOICES] += 1
    counters[MOST_STEPS] = max(counters[MOST_STEPS], steps)


@inline
def _store_pending(program: Program, store: Store, scratch: Scratch) -> None:
    """Numbers the pending successors, and stores their entries with repeats merged.

    The pending probabilities already lie just after the stored ones, and are compacted in place.
    That is safe because merging never writes beyond the entry that it has just read.
    """
    counters = store.counters
    first_new_state = store.state_count[0]
    add_hashed(
        scratch.pending_words,
        program.width,
        0,
        counters[PENDING_ENTRIES],
        store.slots,
        store.keys,
        store.state_count,
        scratch.pending_states,
    )
    for state in range(first_new_state, store.state_count[0]):
        store.choice_start[state] = UNEXPANDED
        store.choice_stop[state] = UNEXPANDED
    stored_before = counters[ENTRIES]
    stored = stored_before
    pending_start = 0
    for choice in range(counters[CHOICES], counters[CHOICES] + counters[PENDING_CHOICES]):
        first_entry = stored
        pending_stop = store.entry_start[choice + 1]
        is_long = pending_stop - pending_start > _MOST_OUTCOMES_SEARCHED
        for pending in range(pending_start, pending_stop):
            state = scratch.pending_states[pending]
            probability = store.probability[stored_before + pending]
            entry = _entry_leading_to(store, state, first_entry, stored, is_long)
            if entry < stored:
                store.probability[entry] += probability
            else:
                store.successor[stored] = state
                store.probability[stored] = probability
                stored += 1
        store.entry_start[choice + 1] = stored
        pending_start = pending_stop
    counters[CHOICES] += counters[PENDING_CHOICES]
    counters[ENTRIES] = stored
    counters[PENDING_CHOICES] = 0
    counters[PENDING_ENTRIES] = 0


@inline
def _entry_leading_to(store: Store, state: int, first: int, stop: int, is_long: bool) -> int:
    """Returns the entry from `first` to `stop` whose successor is `state`, or else `stop`."""
    entry = first
    if is_long:
        # `last_entry` is never cleared, so what it says may be of an earlier choice.
        entry = store.last_entry[state]
        if not (first <= entry < stop and store.successor[entry] == state):
            entry = stop
        store.last_entry[state] = entry
    else:
        while entry < stop and store.successor[entry] != state:
            entry += 1
    return entry


@kernel
def read_propositions(
    machine: Machine,
    proposition_masks: Longs,
    fails: int,
    packed: Longs,
    width: int,
    words: Longs,
    rows: Longs,
    counters: Longs,
) -> int:
    """Evaluates the propositions in the `packed` states from NEXT on, and returns a status.

    A packed state has `width` words. Its row in `rows` gets a bit for each proposition, followed by
    those words. `fails` is the mask of the states in which some proposition has no value, and
    `words` is working memory for the lanes.
    """
    count = len(packed) // width
    row_width = len(rows) // count
    proposition_words = row_width - width
    while counters[NEXT] < count:
        first = counters[NEXT]
        lanes = min(LANES, count - first)
        for lane in range(lanes):
            row = (first + lane) * row_width
            for word in range(proposition_words):
                rows[row + word] = 0
            for word in range(width):
                variables = packed[(first + lane) * width + word]
                words[word * STRIDE + lane] = variables
                rows[row + proposition_words + word] = variables
        if not run(machine, words, lanes):
            return NEEDS_ANSWERS
        used_lanes = (1 << lanes) - 1
        if machine.masks[fails] & used_lanes:
            counters[CULPRIT] = first + lowest_lane(machine, machine.masks[fails])
            return FAILS
        for position in range(len(proposition_masks)):
            holds = machine.masks[proposition_masks[position]] & used_lanes
            while holds:
                row = (first + lowest_lane(machine, holds)) * row_width
                rows[row + position // WORD_BITS] |= 1 << (position % WORD_BITS)
                holds &= holds - 1  # clears the lowest bit
        counters[NEXT] += lanes
    return DONE
