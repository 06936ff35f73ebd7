"""A space's probabilities and action rewards, each with a small relative error.

An MDP that is handed to a user or to the oracle promises that each of its floats is within a
relative FLOAT_AGREEMENT of the exact fraction. The floats that a space computed nearly always are.
Cancellation, underflow or very many roundings can break the promise. Where one of those is
possible, the floats are made again from the fractions.
"""

import numpy as np

from nmrdp.model.mdp_arrays import FLOAT_AGREEMENT
from nmrdp.model.numbers import ROUNDING, as_float
from nmrdp.native import Floats, Ints
from nmrdp.spaces.state_space import StateSpace

_LEAST_ACCURATE = 1e-290  # a smaller product may have lost digits to underflow


def accurate_floats(space: StateSpace, states: Ints) -> tuple[Floats, Floats]:
    """Returns the probability of every entry and the reward of every choice. Those that belong to
    the given expanded states are accurate. The space is not changed."""
    probability = space.probability.values
    action_reward = space.action_reward.values
    if not len(action_reward):
        action_reward = np.zeros(len(space.action))
    if not _may_be_inaccurate(space):
        return probability, action_reward
    probability = probability.copy()
    action_reward = action_reward.copy()
    for state in states.tolist():
        first_choice = space.choice_start.values[state]
        for choice, (fractions, paid) in enumerate(space.exact_choices(state), first_choice):
            first = space.entry_start.values[choice]
            probability[first : first + len(fractions)] = [as_float(each) for each in fractions]
            action_reward[choice] = as_float(paid)
    return probability, action_reward


def _may_be_inaccurate(space: StateSpace) -> bool:
    least, most = space.action_reward_range
    may_cancel = len(space.action_reward) > 0 and space.sums_rewards and least < 0 < most
    may_underflow = bool(space.probability.values.min(initial=1) < _LEAST_ACCURATE)
    may_drift = space.rounding_steps * ROUNDING > FLOAT_AGREEMENT
    return may_cancel or may_underflow or may_drift
