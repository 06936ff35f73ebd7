"""One Bellman backup of a (memory × state) array, by running each action's passes."""

import math
from typing import NamedTuple

import numpy as np

from nmrdp.logic.tables import Table
from nmrdp.native import Floats, Ints, inline, kernel
from nmrdp.runtime.threads import core_count, in_parallel
from nmrdp.solvers.structured.variable_elimination import ADD_AND_MAXIMISE, BLEND, Program

_PARALLEL_WORK = 300_000


class _Memory(NamedTuple):
    """The monitor's table, flat, and the column that each state reads."""

    next_row: Ints
    worth: Floats
    columns: int
    column_of: Ints


class _Task(NamedTuple):
    rows: Ints
    first_action: int
    action_stop: int
    best: Floats
    choices: Ints  # empty unless they are wanted
    scratch: Floats  # the value of arriving in each state, then two arrays for the passes


class FactoredBackup:
    """A value here is what follows a stage's own reward, given the memory after that stage."""

    def __init__(self, program: Program, table: Table, column_of: Ints, rows: Ints) -> None:
        """Only `rows` are backed up; the others are known to stay 0."""
        self._program = program
        self._table = table
        self._column_of = column_of
        self._rows = rows
        sizes = program.block_count * program.block_size
        self._row_work = int(sizes.sum())
        self._parts = core_count() if self._row_work * len(rows) > _PARALLEL_WORK else 1
        between = int(sizes[program.kind == BLEND].max(initial=0))
        self._scratch = [np.empty(len(column_of) + 2 * between) for _ in range(self._parts)]

    def __call__(
        self, values: Floats, worth: Floats, discount: float, *, choose: bool = False
    ) -> tuple[Floats, Ints]:
        """The new values, and the best actions if `choose`. `worth` is by cell of the table."""
        memory = _Memory(
            self._table.next_row.ravel(), worth.ravel(), worth.shape[1], self._column_of
        )
        rows = self._rows
        parts = self._parts
        actions = len(self._program.pass_start) - 1
        by_rows = len(rows) % parts == 0 or len(rows) > 8 * parts
        outputs = [
            (np.zeros(values.shape), np.zeros(values.shape if choose else 0, np.int32))
            for _ in range(1 if by_rows else parts)
        ]

        def work(part: int) -> None:
            own = np.array_split(rows, parts)[part] if by_rows else rows
            first, stop = (
                (0, actions) if by_rows else (actions * e // parts for e in (part, part + 1))
            )
            best, choices = outputs[0 if by_rows else part]
            task = _Task(own, first, stop, best.ravel(), choices.ravel(), self._scratch[part])
            _back_up(self._program, memory, task, values.ravel(), discount)

        in_parallel(work, parts)
        best, choices = outputs[0]
        for other, other_choices in outputs[1:]:
            if choose:
                np.copyto(choices, other_choices, where=other > best)
            np.maximum(best, other, out=best)
        if choose:
            choices[best == -math.inf] = -1
        return best, choices


@inline
def _larger(first: float, second: float) -> float:
    return first if first > second else second  # one instruction, unlike `max`


@inline
def _blend(if_true: float, true_value: float, if_false: float, false_value: float) -> float:
    # An impossible outcome counts for nothing, even if it is worth minus infinity.
    first = if_true * true_value
    second = if_false * false_value
    return (first if if_true > 0 else 0.0) + (second if if_false > 0 else 0.0)


@inline
def _value(program: Program, kind: int, scratch: Floats, at: int, stride: int, case: int) -> float:
    if kind == ADD_AND_MAXIMISE:
        paid: float = scratch[at] + program.if_true[case]
        return paid
    return _blend(program.if_true[case], scratch[at + stride], program.if_false[case], scratch[at])


@inline
def _run_pass(
    program: Program, task: _Task, index: int, action: int, read: int, write: int
) -> None:
    kind = program.kind[index]
    stride = program.stride[index]
    size = program.block_size[index]
    blocks = program.lookup_start[index]
    places = blocks + program.block_count[index]
    scratch = task.scratch
    best = task.best
    for block in range(program.block_count[index]):
        source = read + program.source[blocks + block]
        case = program.case[blocks + block]
        out = write + block * size
        is_plain = program.is_run[index] and (kind == BLEND or not len(task.choices))
        if is_plain and kind == ADD_AND_MAXIMISE:
            paid = program.if_true[case]
            for place in range(size):
                best[out + place] = _larger(best[out + place], scratch[source + place] + paid)
        elif is_plain:
            # Both outcomes are made possible, so that the loop needs no test.
            if_true = program.if_true[case]
            if_false = program.if_false[case]
            true_at = source + stride
            false_at = source
            if not (if_true > 0 and if_false > 0):
                true_at = false_at = true_at if if_true > 0 else false_at
                if_true = if_false = 0.5
            if kind == BLEND:
                for place in range(size):
                    value = (
                        if_true * scratch[true_at + place] + if_false * scratch[false_at + place]
                    )
                    scratch[out + place] = value
            else:
                for place in range(size):
                    value = (
                        if_true * scratch[true_at + place] + if_false * scratch[false_at + place]
                    )
                    best[out + place] = _larger(best[out + place], value)
        else:
            for place in range(size):
                at = source + program.source[places + place]
                own = case + program.case[places + place]
                value = _value(program, kind, scratch, at, stride, own)
                if kind == BLEND:
                    scratch[out + place] = value
                elif not len(task.choices):
                    best[out + place] = _larger(best[out + place], value)
                elif value > best[out + place]:
                    best[out + place] = value
                    task.choices[out + place] = action


@kernel
def _back_up(
    program: Program, memory: _Memory, task: _Task, values: Floats, discount: float
) -> None:
    states = len(memory.column_of)
    between = (len(task.scratch) - states) // 2
    for index in range(len(task.rows)):
        row = task.rows[index]
        for state in range(states):
            cell = row * memory.columns + memory.column_of[state]
            arriving = memory.worth[cell] + values[memory.next_row[cell] * states + state]
            task.scratch[state] = discount * arriving if arriving > -math.inf else arriving
            task.best[row * states + state] = -math.inf
        for action in range(task.first_action, task.action_stop):
            read = 0
            for each in range(program.pass_start[action], program.pass_start[action + 1]):
                write = row * states
                if program.kind[each] == BLEND:
                    write = states + between if read == states else states
                _run_pass(program, task, each, action, read, write)
                read = write
