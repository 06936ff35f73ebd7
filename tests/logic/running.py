"""Runs monitors on short runs over the propositions a, b and c."""

import itertools

import numpy as np

from nmrdp.logic.circuit import Layout
from nmrdp.logic.monitor import START
from tests.traces import states_over

LAYOUT = Layout("abc")
STATES = states_over("a", "b", "c")


def follow(monitor, run):
    """Returns the outputs, and the last memory. A state may be a string: "ab" is {a, b}."""
    memory = np.array([START], np.int32)
    outputs = []
    for state in run:
        memory, output = monitor.step(memory, monitor.letters(LAYOUT.pack_states([state])))
        outputs.append(int(output[0]))
    return outputs, int(memory[0])


def outputs_on(monitor, *run):
    return follow(monitor, run)[0]


def memory_after(monitor, *run):
    return follow(monitor, run)[1]


def on_every_run(monitor, length):
    """Maps each run of that length to the monitor's output at its last stage."""
    runs = list(itertools.product(STATES, repeat=length))
    memories = np.full(len(runs), START, np.int32)
    for states in zip(*runs, strict=True):
        memories, outputs = monitor.step(memories, monitor.letters(LAYOUT.pack_states(states)))
    return dict(zip(runs, outputs.tolist(), strict=True))
