"""The arrays that the kernels of `exploration` share with `CommandSpace`, and their status codes.

A kernel cannot allocate memory, raise an error or call Python. So it works in arrays that it is
given, and when it needs help it returns a status that says why. Its progress is kept in an array
of counters, so that the next call resumes where this one stopped.

A *choice* is a state-action pair, and an *entry* is one successor of a choice, with its
probability. Both are first *pending*: the successors are packed states that have no numbers yet,
and one successor may occur several times. They are then numbered, merged and stored.
"""

from typing import NamedTuple

import numpy as np

from nmrdp.native import Floats, Ints, Longs
from nmrdp.spaces.commands.lane_machine import LANES, STRIDE
from nmrdp.spaces.commands.move_compiler import Program

# The statuses.
DONE = 0
NEEDS_ROOM = 1  # the `Store` is nearly full
NEEDS_ANSWERS = 2  # the lane machine lacks some keys
NEEDS_BUFFER = 3  # the `Scratch` has no room for all the outcomes of the CULPRIT
NEEDS_MERGING = 4  # the caller may now change the pending successors
FAILS = 5  # the model has an error in the CULPRIT

# Indices into `Store.counters`.
NEXT = 0  # how far the kernel has come in its list of states
CHOICES = 1  # how many are stored
ENTRIES = 2  # how many are stored
PENDING_CHOICES = 3
PENDING_ENTRIES = 4
MOST_STEPS = 5  # the most outcomes and payments of one choice, which bounds its rounding error
CULPRIT = 6  # the state at which the kernel stopped
COUNTER_COUNT = 7

# Indices into `Store.extremes` and `Scratch.paid`. Negative and positive payments are summed apart,
# each as a magnitude, because the rounding error of a sum depends on those and not on its result.
LOSSES = 0
GAINS = 1

# Offsets into a word's pair in `Scratch.changes`.
TO_CLEAR = 0
TO_SET = 1
CHANGE_WORDS = 2

# Offsets into a record of `Scratch.forks`. A *fork* is a CHANCE instruction on the current path.
FORK_ADDRESS = 0
FORK_PROBABILITIES = 1  # where they start in `Program.numbers`
FORK_NEXT_BRANCH = 2
FORK_WORDS = 3


class Store(NamedTuple):
    """What outlasts a call: the arrays of the space and of its hash table, with their spare room.

    `StateSpace` describes the arrays that have no comment here.
    """

    counters: Longs
    extremes: Floats  # the greatest losses, and the greatest gains, of any one choice
    slots: Ints  # of the hash table of states
    keys: Longs  # the packed states, by number
    state_count: Longs  # in its only element
    choice_start: Ints
    choice_stop: Ints
    last_entry: Ints  # by state: the entry that last led to it, among choices of many outcomes
    action: Ints
    action_reward: Floats  # empty if no action pays
    entry_start: Ints
    successor: Ints
    probability: Floats


class Scratch(NamedTuple):
    """The working memory for one batch of states, each of which has a lane."""

    words: Longs  # the packed states, at word * STRIDE + lane
    state: Ints  # by lane: the state's number
    move_count: Ints  # by lane: how many moves apply
    moves: Ints  # by lane, then in order: those moves
    pending_words: Longs  # by pending entry, then word: the packed successor
    pending_states: Ints  # by pending entry: the successor's number, once it has one
    changes: Longs  # by depth, then word: what the path so far does to the state
    forks: Longs  # by depth
    path_probability: Floats  # by depth: the probability of reaching that fork
    paid: Floats  # the expected losses and gains of the current choice


def new_scratch(program: Program, most_forks: int, most_outcomes: int) -> Scratch:
    """Returns working memory for that many forks on one path, and that many pending entries."""
    depths = most_forks + 1
    return Scratch(
        words=np.zeros(program.width * STRIDE, np.int64),
        state=np.zeros(LANES, np.int32),
        move_count=np.zeros(LANES, np.int32),
        moves=np.zeros(LANES * len(program.guards), np.int32),
        pending_words=np.zeros(most_outcomes * program.width, np.int64),
        pending_states=np.zeros(most_outcomes, np.int32),
        changes=np.zeros(depths * program.width * CHANGE_WORDS, np.int64),
        forks=np.zeros(depths * FORK_WORDS, np.int64),
        path_probability=np.zeros(depths),
        paid=np.zeros(2),
    )
