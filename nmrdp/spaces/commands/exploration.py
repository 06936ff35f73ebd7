"""The kernels that expand states: run the circuit, write the outcomes, number them, and merge."""

from typing import NamedTuple

from nmrdp.native import Floats, Ints, Longs, inline, kernel
from nmrdp.native.arrays import WORD_BITS
from nmrdp.native.interner import add_hashed
from nmrdp.spaces.commands.expression_compiler import (
    FAILED,
    LANES,
    STRIDE,
    Machine,
    lowest_lane,
    run,
)
from nmrdp.spaces.commands.move_compiler import (
    ASSIGN,
    ASSIGN_BIT,
    CHANCE,
    END,
    JUMP,
    PAY,
    SET,
    SWITCH,
    UNLESS,
    Program,
)
from nmrdp.spaces.state_space import UNEXPANDED

# Why a kernel returned.
DONE, NEEDS_ROOM, NEEDS_ANSWERS, NEEDS_BUFFER, NEEDS_MERGING, FAILS = range(6)
# The counters. Choices and entries beyond those stored are pending: written, but not yet numbered.
NEXT, CHOICES, ENTRIES, PENDING_CHOICES, PENDING_ENTRIES, MOST_STEPS, CULPRIT = range(7)
LOSSES, GAINS = range(2)
_LEAST = 5e-324  # a tiny risk is still a risk
_SHORT_ROW = 12


class Store(NamedTuple):
    """The arrays of the space and of its interner, with all their spare room."""

    counters: Longs
    extremes: Floats  # the most that one choice's terms of either sign add up to
    slots: Ints
    keys: Longs
    known: Longs  # how many states
    choice_start: Ints
    choice_stop: Ints
    place_in_row: Ints  # by state: scratch, for merging a long row
    action: Ints
    action_reward: Floats  # empty if nothing pays
    entry_start: Ints
    successor: Ints
    probability: Floats


class Scratch(NamedTuple):
    words: Longs
    state: Ints  # by lane, as is the next
    move_count: Ints
    moves: Ints  # by lane × move
    pending: Longs  # rows
    numbers: Ints  # one for each of those
    changes: Longs  # by depth × word: the bits to clear, and the bits to set
    forks: Longs  # by depth: the address, the first probability's place, and the next branch
    chances: Floats  # by depth
    paid: Floats  # the choice's losses and gains


@inline
def _operand(machine: Machine, source: int, lane: int) -> int:
    place: int = ~source if source < 0 else machine.registers[source * STRIDE + lane]
    return place


@inline
def _write_outcomes(
    program: Program,
    machine: Machine,
    store: Store,
    own: Scratch,
    lane: int,
    at: int,
    chance: float,
) -> int:
    """Depth first through the move's chances. Returns how many steps it took, or minus a reason."""
    code = program.code
    width = program.width
    changes = own.changes
    depth = base = steps = 0
    for word in range(2 * width):
        changes[word] = 0
    while True:
        op = code[at]
        if op == SET:
            changes[base + 2 * code[at + 1]] |= code[at + 2]
            changes[base + 2 * code[at + 1] + 1] |= code[at + 3]
            at += 4
        elif op == ASSIGN:
            value = machine.registers[code[at + 1] * STRIDE + lane]
            if value < code[at + 5] or value > code[at + 6]:
                return -FAILS
            changes[base + 2 * code[at + 2]] |= code[at + 4] << code[at + 3]
            changes[base + 2 * code[at + 2] + 1] |= (value - code[at + 5]) << code[at + 3]
            at += 7
        elif op == JUMP:
            at = code[at + 1]
        elif op == SWITCH:
            at = code[at + 2 + machine.registers[code[at + 1] * STRIDE + lane]]
        elif op == UNLESS:
            at = at + 3 if machine.masks[code[at + 1]] >> lane & 1 else code[at + 2]
        elif op == ASSIGN_BIT:
            changes[base + 2 * code[at + 2]] |= 1 << code[at + 3]
            changes[base + 2 * code[at + 2] + 1] |= (
                machine.masks[code[at + 1]] >> lane & 1
            ) << code[at + 3]
            at += 4
        elif op == PAY:
            place = _operand(machine, code[at + 1], lane)
            if place == FAILED:
                return -FAILS
            amount = program.numbers[place]
            if amount != 0:
                own.paid[GAINS if amount > 0 else LOSSES] += max(chance * abs(amount), _LEAST)
            at = at + 2
            steps = steps + 1
        elif op != END and op != CHANCE:  # FAIL_IF
            if machine.masks[code[at + 1]] >> lane & 1:
                return -FAILS
            at += 2
        else:
            if op == END:
                pending = store.counters[PENDING_ENTRIES]
                if pending == len(own.numbers):
                    return -NEEDS_BUFFER
                for word in range(width):
                    kept = own.words[word * STRIDE + lane] & ~changes[base + 2 * word]
                    own.pending[pending * width + word] = kept | changes[base + 2 * word + 1]
                store.probability[store.counters[ENTRIES] + pending] = chance
                store.counters[PENDING_ENTRIES] = pending + 1
                steps = steps + 1
            else:
                place = _operand(machine, code[at + 1], lane)
                if place == FAILED:
                    return -FAILS
                own.forks[3 * depth] = at
                own.forks[3 * depth + 1] = place
                own.forks[3 * depth + 2] = 0
                own.chances[depth] = chance
                depth += 1
            share = 0.0
            while share == 0:  # the next branch that can happen, of the innermost fork with one
                if depth == 0:
                    return steps
                at = own.forks[3 * depth - 3]
                branch = own.forks[3 * depth - 1]
                if branch == code[at + 2]:
                    depth -= 1
                else:
                    share = program.numbers[own.forks[3 * depth - 2] + branch]
                    own.forks[3 * depth - 1] = branch + 1
                    at = code[at + 3 + branch]
            chance = max(own.chances[depth - 1] * share, _LEAST)
            base = 2 * width * depth
            for word in range(2 * width):
                changes[base + word] = changes[base - 2 * width + word]


@inline
def _write_choices(
    program: Program, machine: Machine, store: Store, own: Scratch, lane: int
) -> int:
    counters = store.counters
    count = own.move_count[lane]
    steps = 0
    first = counters[CHOICES] + counters[PENDING_CHOICES]
    own.paid[LOSSES] = own.paid[GAINS] = 0.0
    for index in range(count):
        move = own.moves[lane * len(program.guards) + index]
        taken = _write_outcomes(
            program,
            machine,
            store,
            own,
            lane,
            program.addresses[move],
            1 / count if program.is_chain else 1.0,
        )
        if taken < 0:
            return -taken
        steps += taken
        if index == count - 1 or not program.is_chain:
            choice = counters[CHOICES] + counters[PENDING_CHOICES]
            store.action[choice] = 0 if program.is_chain else move
            store.entry_start[choice + 1] = counters[PENDING_ENTRIES]  # until they are merged
            if len(store.action_reward):
                store.action_reward[choice] = own.paid[GAINS] - own.paid[LOSSES]
                for sign in range(2):
                    store.extremes[sign] = max(store.extremes[sign], own.paid[sign])
                    own.paid[sign] = 0.0
            counters[PENDING_CHOICES] += 1
            counters[MOST_STEPS] = max(counters[MOST_STEPS], steps)
            steps = 0
    if count:
        store.choice_start[own.state[lane]] = first
        store.choice_stop[own.state[lane]] = counters[CHOICES] + counters[PENDING_CHOICES]
    return DONE


@inline
def _store_pending(program: Program, store: Store, own: Scratch) -> None:
    counters = store.counters
    known = store.known[0]
    add_hashed(
        own.pending,
        program.width,
        0,
        counters[PENDING_ENTRIES],
        store.slots,
        store.keys,
        store.known,
        own.numbers,
    )
    for state in range(known, store.known[0]):
        store.choice_start[state] = store.choice_stop[state] = UNEXPANDED
    origin = filled = counters[ENTRIES]
    read = 0
    for choice in range(counters[CHOICES], counters[CHOICES] + counters[PENDING_CHOICES]):
        first = filled
        stop = store.entry_start[choice + 1]
        is_long = stop - read > _SHORT_ROW
        for outcome in range(read, stop):
            state = own.numbers[outcome]
            chance = store.probability[origin + outcome]
            entry = first
            if is_long:
                entry = store.place_in_row[state]
                entry = (
                    entry if first <= entry < filled and store.successor[entry] == state else filled
                )
                store.place_in_row[state] = entry
            while entry < filled and store.successor[entry] != state:
                entry += 1
            if entry < filled:
                store.probability[entry] += chance
            else:
                store.successor[filled] = state
                store.probability[filled] = chance
                filled += 1
        store.entry_start[choice + 1] = filled
        read = stop
    counters[CHOICES] += counters[PENDING_CHOICES]
    counters[ENTRIES] = filled
    counters[PENDING_CHOICES] = 0
    counters[PENDING_ENTRIES] = 0


@inline
def _list_moves(program: Program, machine: Machine, own: Scratch, lanes: int) -> None:
    for lane in range(lanes):
        own.move_count[lane] = 0
    wanted = ~machine.masks[program.halts] & ((1 << lanes) - 1)
    for move in range(len(program.guards)):
        left = machine.masks[program.guards[move]] & wanted
        while left:
            lane = lowest_lane(machine, left)
            own.moves[lane * len(program.guards) + own.move_count[lane]] = move
            own.move_count[lane] += 1
            left &= left - 1


@kernel
def explore(
    program: Program,
    machine: Machine,
    store: Store,
    own: Scratch,
    order: Ints,
    stop: int,
    pauses: int,
) -> int:
    """Expands `order[NEXT:stop]`; or without an order, the states up to `stop` as they are found.
    If it `pauses`, the caller may change the pending rows before they are numbered."""
    counters = store.counters
    room = len(own.numbers)
    width = program.width
    while True:
        _store_pending(program, store, own)
        lanes = min(LANES, (stop if len(order) else min(stop, store.known[0])) - counters[NEXT])
        if lanes <= 0:
            return DONE
        if (
            store.known[0] + room > len(store.choice_start)
            or counters[CHOICES] + room > len(store.action)
            or counters[ENTRIES] + room > len(store.successor)
        ):
            return NEEDS_ROOM
        for lane in range(lanes):
            state = order[counters[NEXT] + lane] if len(order) else counters[NEXT] + lane
            own.state[lane] = state
            for word in range(width):
                own.words[word * STRIDE + lane] = store.keys[state * width + word]
        if not run(machine, own.words, lanes):
            return NEEDS_ANSWERS
        _list_moves(program, machine, own, lanes)
        for lane in range(lanes):
            choices = counters[PENDING_CHOICES]
            entries = counters[PENDING_ENTRIES]
            is_failing = own.move_count[lane] > 0 and machine.masks[program.fails] >> lane & 1
            reason = FAILS if is_failing else _write_choices(program, machine, store, own, lane)
            if reason != DONE:
                counters[PENDING_CHOICES] = choices
                counters[PENDING_ENTRIES] = entries
                counters[CULPRIT] = own.state[lane]
                return reason
            counters[NEXT] += 1
        if pauses:
            return NEEDS_MERGING


@kernel
def read_propositions(
    machine: Machine,
    outputs: Longs,
    fails: int,
    packed: Longs,
    width: int,
    words: Longs,
    rows: Longs,
    counters: Longs,
) -> int:
    """Fills `rows` from NEXT on with each state's propositions, and then its packed words."""
    count = len(packed) // width
    total = len(rows) // count
    while counters[NEXT] < count:
        first = counters[NEXT]
        lanes = min(LANES, count - first)
        for lane in range(lanes):
            for word in range(total - width):
                rows[(first + lane) * total + word] = 0
            for word in range(width):
                words[word * STRIDE + lane] = packed[(first + lane) * width + word]
                rows[(first + lane + 1) * total - width + word] = words[word * STRIDE + lane]
        if not run(machine, words, lanes):
            return NEEDS_ANSWERS
        if machine.masks[fails] & ((1 << lanes) - 1):
            counters[CULPRIT] = first + lowest_lane(machine, machine.masks[fails])
            return FAILS
        for output in range(len(outputs)):
            left = machine.masks[outputs[output]] & ((1 << lanes) - 1)
            while left:
                rows[(first + lowest_lane(machine, left)) * total + output // WORD_BITS] |= (
                    1 << output % WORD_BITS
                )
                left &= left - 1
        counters[NEXT] += lanes
    return DONE
