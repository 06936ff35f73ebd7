"""The bytecode interpreter that lists the outcomes of one move in one state.

It runs inside the kernel `exploration.explore`, after the lane machine has evaluated all the
expressions. `move_compiler` defines the bytecode, and `buffers` the arrays.

An outcome is a path through the code, which takes one branch at each CHANCE instruction, or *fork*.
The paths are enumerated by depth-first search with an explicit stack. Along a path, the
probabilities are multiplied, and the assignments are gathered as bits to clear and bits to set.
At END, those bits turn the old state into the successor. Each branch starts from a copy of the
bits that were gathered before its fork, so backtracking has nothing to undo.
"""

from nmrdp.native import Longs, inline
from nmrdp.spaces.commands.buffers import (
    CHANGE_WORDS,
    ENTRIES,
    FAILS,
    FORK_ADDRESS,
    FORK_NEXT_BRANCH,
    FORK_PROBABILITIES,
    FORK_WORDS,
    GAINS,
    LOSSES,
    NEEDS_BUFFER,
    PENDING_ENTRIES,
    TO_CLEAR,
    TO_SET,
    Scratch,
    Store,
)
from nmrdp.spaces.commands.expression_compiler import FAILED
from nmrdp.spaces.commands.lane_machine import STRIDE, Machine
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
from nmrdp.spaces.state_space import SMALLEST_FLOAT

# Offsets from the opcode of a CHANCE instruction.
_BRANCH_COUNT = 2
_BRANCH_ADDRESSES = 3


@inline
def write_outcomes(  # noqa: C901 (the dispatch loop has a branch for each opcode)
    program: Program,
    machine: Machine,
    store: Store,
    scratch: Scratch,
    lane: int,
    address: int,
    probability: float,
) -> int:
    """Runs the move at `address` on the lane's state. `probability` is that of the move itself.

    Adds a pending entry for each outcome, and adds the expected payments to `scratch.paid`. Returns
    the number of outcomes and payments or, if it had to stop, minus a status.
    """
    code = program.code
    changes = scratch.changes
    frame_words = CHANGE_WORDS * program.width
    depth = 0  # the forks on the current path
    frame = 0  # where the current path's changes start
    steps = 0
    for offset in range(frame_words):
        changes[offset] = 0
    while True:
        op = code[address]
        if op == SET:
            word = code[address + 1]
            to_clear = code[address + 2]
            to_set = code[address + 3]
            _add_change(changes, frame, word, to_clear, to_set)
            address += 4
        elif op == ASSIGN:
            value = machine.registers[code[address + 1] * STRIDE + lane]
            word = code[address + 2]
            shift = code[address + 3]
            field_mask = code[address + 4]
            low = code[address + 5]
            high = code[address + 6]
            if value < low or value > high:
                return -FAILS
            _add_change(changes, frame, word, field_mask << shift, (value - low) << shift)
            address += 7
        elif op == JUMP:
            address = code[address + 1]
        elif op == SWITCH:
            case = machine.registers[code[address + 1] * STRIDE + lane]
            address = code[address + 2 + case]
        elif op == UNLESS:
            holds = machine.masks[code[address + 1]] >> lane & 1
            address = address + 3 if holds else code[address + 2]
        elif op == ASSIGN_BIT:
            bit = machine.masks[code[address + 1]] >> lane & 1
            word = code[address + 2]
            shift = code[address + 3]
            _add_change(changes, frame, word, 1 << shift, bit << shift)
            address += 4
        elif op == PAY:
            index = _read_source(machine, code[address + 1], lane)
            if index == FAILED:
                return -FAILS
            amount = program.numbers[index]
            if amount != 0:
                side = GAINS if amount > 0 else LOSSES
                scratch.paid[side] += max(probability * abs(amount), SMALLEST_FLOAT)
            steps += 1
            address += 2
        elif op != END and op != CHANCE:  # FAIL_IF
            if machine.masks[code[address + 1]] >> lane & 1:
                return -FAILS
            address += 2
        else:
            if op == END:
                if store.counters[PENDING_ENTRIES] == len(scratch.pending_states):
                    return -NEEDS_BUFFER
                _add_pending_entry(store, scratch, program.width, lane, frame, probability)
                steps += 1
            else:
                index = _read_source(machine, code[address + 1], lane)
                if index == FAILED:
                    return -FAILS
                fork = FORK_WORDS * depth
                scratch.forks[fork + FORK_ADDRESS] = address
                scratch.forks[fork + FORK_PROBABILITIES] = index
                scratch.forks[fork + FORK_NEXT_BRANCH] = 0
                scratch.path_probability[depth] = probability
                depth += 1

            # After either, go on with the next possible branch of the innermost fork that has one.
            branch_probability = 0.0
            while branch_probability == 0:
                if depth == 0:
                    return steps
                fork = FORK_WORDS * (depth - 1)
                fork_address = scratch.forks[fork + FORK_ADDRESS]
                branch = scratch.forks[fork + FORK_NEXT_BRANCH]
                if branch == code[fork_address + _BRANCH_COUNT]:
                    depth -= 1
                else:
                    index = scratch.forks[fork + FORK_PROBABILITIES]
                    branch_probability = program.numbers[index + branch]
                    scratch.forks[fork + FORK_NEXT_BRANCH] = branch + 1
                    address = code[fork_address + _BRANCH_ADDRESSES + branch]
            probability = scratch.path_probability[depth - 1] * branch_probability
            probability = max(probability, SMALLEST_FLOAT)
            frame = frame_words * depth
            for offset in range(frame_words):
                changes[frame + offset] = changes[frame - frame_words + offset]


@inline
def _read_source(machine: Machine, source: int, lane: int) -> int:
    """Returns the index into `Program.numbers` that a source operand gives, or FAILED."""
    index: int = ~source if source < 0 else machine.registers[source * STRIDE + lane]
    return index


@inline
def _add_change(changes: Longs, frame: int, word: int, to_clear: int, to_set: int) -> None:
    """Records an assignment. Of two that set one Boolean variable, true wins, as it should."""
    change = frame + CHANGE_WORDS * word
    changes[change + TO_CLEAR] |= to_clear
    changes[change + TO_SET] |= to_set


@inline
def _add_pending_entry(
    store: Store, scratch: Scratch, width: int, lane: int, frame: int, probability: float
) -> None:
    """Applies the path's changes to the lane's state, and appends the result."""
    pending = store.counters[PENDING_ENTRIES]
    for word in range(width):
        change = frame + CHANGE_WORDS * word
        kept = scratch.words[word * STRIDE + lane] & ~scratch.changes[change + TO_CLEAR]
        scratch.pending_words[pending * width + word] = kept | scratch.changes[change + TO_SET]
    store.probability[store.counters[ENTRIES] + pending] = probability
    store.counters[PENDING_ENTRIES] = pending + 1
