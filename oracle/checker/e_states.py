"""Reads the e-states of an explicit MDP into checked arrays, for `equivalence`.

An *e-state* is a state of the MDP: a state of the problem with a memory of the history. In the
arrays, a *row* is an e-state with one action, and an *entry* is one outcome of a row. The MDP is
not trusted, so a wrong index, shape or sign raises `FlawError`. Whether its numbers are the
problem's is checked later.
"""

from fractions import Fraction

import numpy as np

from nmrdp.model import MDP, State, exact
from nmrdp.model.mdp_arrays import ArrayStates, MdpArrays

from ..meaning import Deadline
from .arrays import checked, checked_indices, checked_offsets, offsets_of
from .findings import FlawError, require
from .histories import Numbering

_LEAST_FLOAT = 1e-300  # a smaller probability may have lost digits to underflow


def start_distribution(mdp: MDP) -> tuple[list[int], list[Fraction]]:
    """Returns the e-states in which the MDP starts, and their probabilities."""
    starts = list(mdp.starts) or [(mdp.initial, Fraction(1))]
    require([0 <= n < len(mdp.states) for n, _ in starts], "it starts in a missing e-state")
    return [number for number, _ in starts], [exact(chance) for _, chance in starts]


def read_reachable(mdp: MDP, deadline: Deadline) -> tuple[MdpArrays, list[int]]:
    """Returns the reachable e-states in fractions, renumbered from the starts; and the starts'
    numbers."""
    reached = Numbering[int]()
    starts = reached.add(start_distribution(mdp)[0]).tolist()
    states = Numbering[State]()
    actions = Numbering[str]()
    e_states = []
    rows: list[tuple[str, Fraction, int]] = []
    entries: list[tuple[int, Fraction]] = []
    # This is a breadth-first search: the list grows as successors are added to it.
    for number in reached.items:
        deadline.check(f"reading e-state {number:,}")
        e_states.append(e_state := mdp.states[number])
        for action, row in e_state.transitions.items():
            require(all(0 <= to < len(mdp.states) for to, _ in row), "it has a missing e-state")
            possible = [(target, exact(chance)) for target, chance in row if exact(chance)]
            rows.append((action, exact(e_state.action_rewards.get(action, 0)), len(possible)))
            entries += possible
            reached.add(target for target, _ in possible)
    arrays = MdpArrays(
        states=states.items,
        state=states.add(frozenset(each.true) for each in e_states),
        rewards=[exact(each.reward) for each in e_states],
        reward=np.arange(len(e_states)),
        violates=np.array([each.violates for each in e_states], bool),
        meets_goal=np.array([each.meets_goal for each in e_states], bool),
        row_start=offsets_of(np.array([len(each.transitions) for each in e_states])),
        actions=actions.items,
        action=actions.add(action for action, _, _ in rows),
        action_reward=np.array([paid for _, paid, _ in rows], object),
        entry_start=offsets_of(np.array([length for _, _, length in rows], np.int64)),
        target=reached.add(target for target, _ in entries),
        probability=np.array([chance for _, chance in entries], object),
    )
    _check_rows(arrays, least=0)
    return arrays, starts


def read_arrays(mdp: MDP) -> tuple[MdpArrays, list[int]]:
    """Returns the arrays that the e-states are read from, in floats; and the starts' numbers.

    Any other object might have e-states that differ from its arrays, so no other will do.
    """
    if type(mdp.states) is not ArrayStates:
        raise FlawError("its e-states are not read from arrays")
    arrays = mdp.states.arrays
    count = len(mdp.states)
    rows = len(checked_indices(arrays.action, "action", range(len(arrays.actions))))
    entries = len(checked_indices(arrays.target, "target", range(count)))
    checked_indices(arrays.state, "state", range(len(arrays.states)), count)
    checked_indices(arrays.reward, "reward", range(len(arrays.rewards)), count)
    checked(arrays.violates, "violates", "b", count)
    checked(arrays.meets_goal, "meets_goal", "b", count)
    checked_offsets(arrays.row_start, "row_start", count, arrays.action)
    checked_offsets(arrays.entry_start, "entry_start", rows, arrays.target)
    checked(arrays.action_reward, "action_reward", "f", rows)
    checked(arrays.probability, "probability", "f", entries)
    require(arrays.probability.dtype == arrays.action_reward.dtype == float, "it lacks float64")
    _check_rows(arrays, least=_LEAST_FLOAT)
    return arrays, start_distribution(mdp)[0]


def _check_rows(arrays: MdpArrays, least: float) -> None:
    """Checks that each row has an entry, and that each probability is above `least`."""
    require(np.diff(arrays.entry_start) > 0, "an action has no successor")
    require(arrays.probability > least, "a probability is not positive")
