"""A bit-parallel virtual machine that evaluates expressions on many states at once.

Each state of a batch has a *lane*. A truth value is held in a *mask*, which is one word with a bit
for each lane. An integer is held in a *register*, which has a word for each lane. So one `&`
evaluates a conjunction in 62 states, and the cost of decoding an instruction is shared by them all.

A program has no jumps: `run` executes every instruction in order, and leaves the results in the
masks and registers. `expression_compiler` writes the programs.

What machine integers cannot compute exactly, such as `1 / x`, is looked up in a hash table. If the
table lacks a key, `run` records the key and reports failure. The caller then computes the answer
in Python, stores it with `store_answers`, and runs the program again.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nmrdp.native import Longs, inline, kernel
from nmrdp.native.arrays import WORD_BITS
from nmrdp.native.interner import mix

LANES = WORD_BITS
STRIDE = 64  # the words from one register to the next: LANES, rounded up to a power of two

# The numbers of the two constant masks, false and true.
NO_LANE = 0
EVERY_LANE = 1

# An instruction is five words: the opcode, the target, and the operands a, b and c.
_INSTRUCTION_WORDS = 5

# The target of these opcodes is a mask.
AND = 0  # mask a and mask b
OR = 1  # mask a or mask b
NOT = 2  # not mask a
IFF = 3  # mask a if and only if mask b
BIT = 4  # bit b of the state's word a
WITHIN = 5  # b <= register a <= c
EQUAL = 6  # register a == register b
LESS = 7  # register a < register b

# The target of these is a register.
MARK = 8  # the constant b, written only in the lanes of mask a
LOAD = 9  # (the state's word >> shift & b) + c, where a = word * STRIDE + shift
ADD = 10  # register a + register b, and likewise for the next four
SUBTRACT = 11
MULTIPLY = 12
MINIMUM = 13
MAXIMUM = 14
MODULO = 15  # register a % the constant b
DIVIDE = 16  # register a // the constant b
CHOOSE = 17  # register b if mask a, else register c
LOOK_UP = 18  # the table's answer for the key register a + the constant b

_FREE_SLOT = -1
_FIRST_SLOTS = 16  # the size of the hash table, until it has to grow
_MISSING_WORDS = 1024  # bounds how many missing keys one run can report
# The first 66 powers of two leave distinct remainders by this prime, so a remainder names a lane.
_LANE_MODULUS = 67


class Machine(NamedTuple):
    """A program with all the memory that it works on."""

    instructions: Longs
    masks: Longs
    registers: Longs  # register r of a lane is at r * STRIDE + lane
    keys: Longs  # by slot of the hash table, which uses linear probing
    answers: Longs  # by slot
    missing: Longs  # how many keys the last run did not find, followed by those keys
    lane_of: Longs  # by the remainder of a lane's bit


def writes_a_mask(op: int) -> bool:
    """Returns whether the opcode's target is a mask, as opposed to a register."""
    return op < MARK


def new_machine(
    instructions: Sequence[int],
    mask_count: int,
    register_count: int,
    constant_registers: Mapping[int, int],
) -> Machine:
    """Returns a machine with an empty table. `constant_registers` maps a value to its register."""
    masks = np.zeros(mask_count, np.int64)
    masks[EVERY_LANE] = -1  # all bits set
    registers = np.zeros((register_count, STRIDE), np.int64)
    for value, register in constant_registers.items():
        registers[register] = value
    lane_of = np.zeros(_LANE_MODULUS, np.int64)
    lane_of[[(1 << lane) % _LANE_MODULUS for lane in range(LANES)]] = np.arange(LANES)
    return Machine(
        instructions=np.array(instructions, np.int64),
        masks=masks,
        registers=registers.reshape(-1),
        keys=np.full(_FIRST_SLOTS, _FREE_SLOT, np.int64),
        answers=np.zeros(_FIRST_SLOTS, np.int64),
        missing=np.zeros(_MISSING_WORDS, np.int64),
        lane_of=lane_of,
    )


def with_empty_table(machine: Machine, slots: int) -> Machine:
    """Returns the machine with a new hash table. `slots` must be a power of two."""
    keys = np.full(slots, _FREE_SLOT, np.int64)
    return machine._replace(keys=keys, answers=np.zeros(slots, np.int64))


def missing_keys(machine: Machine) -> list[int]:
    """Returns the keys that the last run did not find, perhaps with repeats."""
    count = machine.missing[0]
    keys: list[int] = machine.missing[1 : 1 + count].tolist()
    return keys


def store_answers(machine: Machine, answers: Mapping[int, int]) -> None:
    """Adds the answers to the hash table, which must have room for them."""
    _insert(machine, np.array(list(answers), np.int64), np.array(list(answers.values()), np.int64))


@inline
def _slot_of(machine: Machine, key: int) -> int:
    """Returns the slot that holds the key, or else the free slot where it belongs."""
    slot = mix(0, key) & (len(machine.keys) - 1)
    while machine.keys[slot] != key and machine.keys[slot] != _FREE_SLOT:
        slot = (slot + 1) & (len(machine.keys) - 1)
    return slot


@kernel
def _insert(machine: Machine, keys: Longs, answers: Longs) -> None:
    for index in range(len(keys)):
        slot = _slot_of(machine, keys[index])
        machine.keys[slot] = keys[index]
        machine.answers[slot] = answers[index]


@inline
def lowest_lane(machine: Machine, bits: int) -> int:
    """Returns the position of the lowest bit that is set. `bits & -bits` is that bit alone."""
    lane: int = machine.lane_of[(bits & -bits) % _LANE_MODULUS]
    return lane


@inline
def run(machine: Machine, words: Longs, lanes: int) -> bool:
    """Runs the program on the first `lanes` lanes. Returns False if the table lacked a key.

    Word w of a lane's packed state is `words[w * STRIDE + lane]`. The bits of a mask beyond those
    lanes mean nothing afterwards.
    """
    code = machine.instructions
    masks = machine.masks
    machine.missing[0] = 0
    for address in range(0, len(code), _INSTRUCTION_WORDS):
        op = code[address]
        target = code[address + 1]
        a = code[address + 2]
        b = code[address + 3]
        c = code[address + 4]
        if op == AND:
            masks[target] = masks[a] & masks[b]
        elif op == OR:
            masks[target] = masks[a] | masks[b]
        elif op == NOT:
            masks[target] = ~masks[a]
        elif op == IFF:
            masks[target] = ~(masks[a] ^ masks[b])
        elif op == MARK:
            marked = masks[a] & ((1 << lanes) - 1)
            while marked:
                machine.registers[target * STRIDE + lowest_lane(machine, marked)] = b
                marked &= marked - 1  # clears the lowest bit
        elif op < MARK:
            masks[target] = _compare(machine.registers, words, lanes, op, a, b, c)
        else:
            _calculate(machine, words, lanes, op, target * STRIDE, a, b, c)
    return bool(machine.missing[0] == 0)


@inline
def _compare(registers: Longs, words: Longs, lanes: int, op: int, a: int, b: int, c: int) -> int:
    """Returns the bits that WITHIN, BIT, EQUAL or LESS gives. No loop branches, so each can be
    vectorised."""
    left = a * STRIDE
    bits = 0
    if op == WITHIN:
        for lane in range(lanes):
            bits |= ((registers[left + lane] >= b) & (registers[left + lane] <= c)) << lane
    elif op == BIT:
        for lane in range(lanes):
            bits |= (words[left + lane] >> b & 1) << lane
    elif op == EQUAL:
        for lane in range(lanes):
            bits |= (registers[left + lane] == registers[b * STRIDE + lane]) << lane
    else:  # LESS
        for lane in range(lanes):
            bits |= (registers[left + lane] < registers[b * STRIDE + lane]) << lane
    return bits


@inline
def _calculate(
    machine: Machine, words: Longs, lanes: int, op: int, out: int, a: int, b: int, c: int
) -> None:
    """Executes an opcode from LOAD on. The target register starts at `registers[out]`."""
    registers = machine.registers
    if op == LOAD:
        shift = a % STRIDE
        word_start = a - shift
        for lane in range(lanes):
            registers[out + lane] = (words[word_start + lane] >> shift & b) + c
    elif op == CHOOSE:
        condition = machine.masks[a]
        for lane in range(lanes):
            if_true = registers[b * STRIDE + lane]
            if_false = registers[c * STRIDE + lane]
            registers[out + lane] = if_true if condition >> lane & 1 else if_false
    elif op <= MAXIMUM:
        _combine(registers, lanes, op, out, a * STRIDE, b * STRIDE)
    elif op == LOOK_UP:
        _look_up(machine, lanes, out, a * STRIDE, b)
    else:
        for lane in range(lanes):
            dividend = registers[a * STRIDE + lane]
            registers[out + lane] = dividend % b if op == MODULO else dividend // b


@inline
def _combine(registers: Longs, lanes: int, op: int, out: int, left: int, right: int) -> None:
    """Executes an opcode of two registers, which start at `left` and `right`."""
    if op == ADD:
        for lane in range(lanes):
            registers[out + lane] = registers[left + lane] + registers[right + lane]
    elif op == SUBTRACT:
        for lane in range(lanes):
            registers[out + lane] = registers[left + lane] - registers[right + lane]
    elif op == MULTIPLY:
        for lane in range(lanes):
            registers[out + lane] = registers[left + lane] * registers[right + lane]
    elif op == MINIMUM:
        for lane in range(lanes):
            registers[out + lane] = min(registers[left + lane], registers[right + lane])
    else:  # MAXIMUM
        for lane in range(lanes):
            registers[out + lane] = max(registers[left + lane], registers[right + lane])


@inline
def _look_up(machine: Machine, lanes: int, out: int, source: int, first_key: int) -> None:
    """Executes LOOK_UP. A missing key that finds no room in `missing` is met again in a later
    run."""
    for lane in range(lanes):
        key = machine.registers[source + lane] + first_key
        slot = _slot_of(machine, key)
        machine.registers[out + lane] = machine.answers[slot]
        if machine.keys[slot] != key and machine.missing[0] + 1 < len(machine.missing):
            machine.missing[0] += 1
            machine.missing[machine.missing[0]] = key
