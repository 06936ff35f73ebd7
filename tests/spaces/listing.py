"""Ways to build a state space, and to look at it."""

from unittest import mock

import numpy as np

from nmrdp.spaces.kinds import state_space
from nmrdp.spaces.state_space import UNEXPANDED


def numbers(*states):
    return np.array(states, np.int32)


def fully_expanded(problem):
    space = state_space(problem, frozenset())
    while (waiting := np.flatnonzero(space.choice_start.values == UNEXPANDED)).size:
        space.expand(waiting.astype(np.int32))
    return space


def transitions_of(space, state):
    """By action: the pairs (successor's number, probability), in the order of the entries."""
    transitions = {}
    for choice in range(space.choice_start.values[state], space.choice_stop.values[state]):
        entries = slice(*space.entry_start.values[choice : choice + 2])
        successors = space.successor.values[entries].tolist()
        probabilities = space.probability.values[entries].tolist()
        action = space.actions[space.action.values[choice]]
        transitions[action] = list(zip(successors, probabilities, strict=True))
    return transitions


def drawing(*random_numbers):
    """A source that gives just these numbers."""
    return mock.Mock(random=mock.Mock(side_effect=random_numbers))
