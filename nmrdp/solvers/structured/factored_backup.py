"""One Bellman backup of a (memory × state) array of values, by variable elimination.

V[m, s] is the value of all that follows a stage's own reward, where s is the stage's state and m is
the memory of the history after reading s. The memories are the states of the *monitor*, the
automaton that outputs the rewards. Each memory m is backed up on its own, in two steps:

1. For each next state t, the value of arriving there is the discount times the sum of the reward
   for reading t in m, and V[the memory after that, t].
2. For each action, the passes of `variable_elimination` take the expectation of that array over t,
   for every s at once. The action's last pass keeps the maximum over the actions so far.

A *pass* sums one next-state proposition out of an array, or adds the action's reward. Each element
that it writes needs a *source*, the index to read in its input, and a *case*, the truth of the
propositions that the pass's decision tree tests. The case selects the probabilities. The element at
`block * block_size + place` finds its source and its case as sums of two lookups:

    source = program.source[start + block] + program.source[start + block_count + place]
    case   = program.case[start + block]   + program.case[start + block_count + place]

Here `start` is the pass's `lookup_start`. Sums will do, because each bit of the element's index
adds a fixed amount to both. The two small tables thus replace one that is as large as the output.
The input has the summed proposition false at `source`, and true at `source + stride`.
"""

import math
from typing import NamedTuple

import numpy as np

from nmrdp.logic.tables import Table
from nmrdp.native import Floats, Ints, inline, kernel
from nmrdp.runtime.threads import core_count, in_parallel
from nmrdp.solvers.structured.variable_elimination import ADD_AND_MAXIMISE, SUM_OUT, Program

_NO_ACTION = -1
_PARALLEL_WORK = 300_000  # a backup that writes more elements runs on all cores
_MEMORIES_A_THREAD = 8  # with more, threads share out the memories even if they do so unevenly


class _FlatTable(NamedTuple):
    """The monitor's table, flattened, and the column that each state reads."""

    next_memory: Ints
    reward: Floats
    columns: int
    column_of: Ints


class _Share(NamedTuple):
    """One thread's share of a backup: some memories and a range of actions."""

    memories: Ints
    first_action: int
    stop_action: int
    best: Floats  # the new values, flattened
    best_action: Ints  # likewise; empty unless they are wanted
    scratch: Floats  # the value of arriving in each state, then two buffers that passes alternate


class FactoredBackup:
    """The Bellman operator. Only the given `memories` are backed up; the others stay at 0."""

    def __init__(self, program: Program, table: Table, column_of: Ints, memories: Ints) -> None:
        self._program = program
        self._table = table
        self._column_of = column_of
        self._memories = memories
        pass_sizes = program.block_count * program.block_size
        work = int(pass_sizes.sum()) * len(memories)
        self._threads = core_count() if work > _PARALLEL_WORK else 1
        buffer_size = int(pass_sizes[program.kind == SUM_OUT].max(initial=0))
        self._scratch = [np.empty(len(column_of) + 2 * buffer_size) for _ in range(self._threads)]

    def __call__(
        self, values: Floats, rewards: Floats, discount: float, *, choose: bool = False
    ) -> tuple[Floats, Ints]:
        """Returns the new values and, if `choose`, the first best action for each.

        `rewards` has the shape of the monitor's table.
        """
        table = _FlatTable(
            next_memory=self._table.next_row.ravel(),
            reward=rewards.ravel(),
            columns=rewards.shape[1],
            column_of=self._column_of,
        )
        threads = self._threads
        count = len(self._memories)
        # Threads with different memories can share one output. With different actions they cannot.
        splits_memories = count % threads == 0 or count > _MEMORIES_A_THREAD * threads
        outputs = [
            (np.zeros(values.shape), np.zeros(values.shape if choose else 0, np.int32))
            for _ in range(1 if splits_memories else threads)
        ]

        def back_up_share(thread: int) -> None:
            best, best_action = outputs[0 if splits_memories else thread]
            share = self._share(thread, splits_memories, best, best_action)
            _back_up(self._program, table, share, values.ravel(), discount)

        in_parallel(back_up_share, threads)
        best, best_action = outputs[0]
        for other, other_action in outputs[1:]:
            if choose:
                np.copyto(best_action, other_action, where=other > best)
            np.maximum(best, other, out=best)
        if choose:
            best_action[best == -math.inf] = _NO_ACTION
        return best, best_action

    def _share(self, thread: int, splits_memories: bool, best: Floats, best_action: Ints) -> _Share:
        """Returns the thread's share: all actions for some memories, or some actions for all."""
        actions = len(self._program.pass_start) - 1
        memories = self._memories
        first = 0
        stop = actions
        if splits_memories:
            memories = np.array_split(memories, self._threads)[thread]
        else:
            first = actions * thread // self._threads
            stop = actions * (thread + 1) // self._threads
        scratch = self._scratch[thread]
        return _Share(memories, first, stop, best.ravel(), best_action.ravel(), scratch)


@kernel
def _back_up(
    program: Program, table: _FlatTable, share: _Share, values: Floats, discount: float
) -> None:
    states = len(table.column_of)
    first_buffer = states
    second_buffer = states + (len(share.scratch) - states) // 2
    for index in range(len(share.memories)):
        memory = share.memories[index]
        for state in range(states):
            cell = memory * table.columns + table.column_of[state]
            arriving = table.reward[cell] + values[table.next_memory[cell] * states + state]
            # Minus infinity must survive a discount of 0.
            share.scratch[state] = discount * arriving if arriving > -math.inf else arriving
            share.best[memory * states + state] = -math.inf
        for action in range(share.first_action, share.stop_action):
            read = 0
            for number in range(program.pass_start[action], program.pass_start[action + 1]):
                write = memory * states  # the last pass writes into `best`
                if program.kind[number] == SUM_OUT:
                    write = second_buffer if read == first_buffer else first_buffer
                _run_pass(program, share, number, action, read, write)
                read = write


@inline
def _run_pass(
    program: Program, share: _Share, number: int, action: int, read: int, write: int
) -> None:
    """Runs pass `number`, block by block. Its input starts at `read`, and its output at `write`.

    This looks up the block's part of the source and of the case. In a contiguous pass, place i adds
    i to the source and nothing to the case, so the places need no lookups.
    """
    kind = program.kind[number]
    size = program.block_size[number]
    lookups = program.lookup_start[number]
    # The loops for contiguous blocks are vectorised, which leaves no room to record an action.
    is_vectorised = program.is_contiguous[number] and (
        kind == SUM_OUT or not len(share.best_action)
    )
    for block in range(program.block_count[number]):
        source = read + program.source[lookups + block]
        case = program.case[lookups + block]
        out = write + block * size
        if not is_vectorised:
            _run_any_block(program, share, number, action, source, case, out)
        elif kind == ADD_AND_MAXIMISE:
            reward = program.if_true[case]
            for place in range(size):
                value = share.scratch[source + place] + reward
                share.best[out + place] = _larger(share.best[out + place], value)
        else:
            _sum_out_contiguous_block(program, share, number, source, case, out)


@inline
def _sum_out_contiguous_block(
    program: Program, share: _Share, number: int, source: int, case: int, out: int
) -> None:
    """Sums a variable out of a block that reads consecutive elements, all under one case."""
    scratch = share.scratch
    size = program.block_size[number]
    if_true = program.if_true[case]
    if_false = program.if_false[case]
    true_at = source + program.stride[number]
    false_at = source
    if not (if_true > 0 and if_false > 0):
        # The impossible outcome may be worth minus infinity, and 0 times that is NaN. Reading the
        # sure outcome twice at 1/2 avoids that, with no test inside the loop.
        sure_at = true_at if if_true > 0 else false_at
        true_at = sure_at
        false_at = sure_at
        if_true = 0.5
        if_false = 0.5
    if program.kind[number] == SUM_OUT:
        for place in range(size):
            value = if_true * scratch[true_at + place] + if_false * scratch[false_at + place]
            scratch[out + place] = value
    else:
        for place in range(size):
            value = if_true * scratch[true_at + place] + if_false * scratch[false_at + place]
            share.best[out + place] = _larger(share.best[out + place], value)


@inline
def _run_any_block(
    program: Program, share: _Share, number: int, action: int, source: int, case: int, out: int
) -> None:
    """Runs a block of any kind of pass, element by element.

    `source` and `case` are the block's parts. Each place's parts are added to them, from the tables
    that follow the pass's `block_count` lookups for blocks.
    """
    scratch = share.scratch
    best = share.best
    kind = program.kind[number]
    stride = program.stride[number]
    lookups = program.lookup_start[number] + program.block_count[number]
    for place in range(program.block_size[number]):
        at = source + program.source[lookups + place]
        own_case = case + program.case[lookups + place]
        if kind == ADD_AND_MAXIMISE:
            value = scratch[at] + program.if_true[own_case]
        else:
            when_true = _weighted(program.if_true[own_case], scratch[at + stride])
            value = when_true + _weighted(program.if_false[own_case], scratch[at])
        if kind == SUM_OUT:
            scratch[out + place] = value
        elif not len(share.best_action):
            best[out + place] = _larger(best[out + place], value)
        elif value > best[out + place]:
            best[out + place] = value
            share.best_action[out + place] = action


@inline
def _weighted(probability: float, value: float) -> float:
    """Returns the product. An impossible outcome counts as 0, even at minus infinity."""
    product = probability * value
    return product if probability > 0 else 0.0


@inline
def _larger(first: float, second: float) -> float:
    return first if first > second else second  # one instruction, unlike `max`
