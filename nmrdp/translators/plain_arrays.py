"""An `ArrayMdp` in the plain arrays that the oracle reads."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from nmrdp.logic.product import OUTPUT_FLAGS
from nmrdp.model import State
from nmrdp.model.certificate import Graph
from nmrdp.model.mdp_arrays import FLOAT_AGREEMENT, MdpArrays
from nmrdp.model.numbers import ROUNDING, as_float
from nmrdp.model.tables import View
from nmrdp.native import Floats, Ints
from nmrdp.native.arrays import ranges
from nmrdp.spaces.state_space import UNEXPANDED, StateSpace

if TYPE_CHECKING:
    from nmrdp.translators.array_mdp import ArrayMdp

_MOST_STATES_KEPT = 1 << 16
_LEAST_ACCURATE = 1e-290  # a smaller product may have lost digits to underflow


def _starts(counts: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum(counts, dtype=np.int64))


def graph_of(mdp: "ArrayMdp") -> Graph:
    first = mdp.target_start.values
    used, state = np.unique(mdp.state.values, return_inverse=True)
    variables, matrix = mdp.space.as_matrix(used.astype(np.int32))
    graph = Graph(
        variables,
        matrix,
        mdp.starts.weighed,
        (first != UNEXPANDED) & ~mdp.violates & ~mdp.meets_goal,
    )
    if mdp.is_flat:
        return graph
    counts = np.where(first < 0, 0, mdp.space.entry_ranges(mdp.state.values)[1])
    successors = mdp.targets.values[ranges(first, counts)]
    return Graph(
        variables,
        matrix,
        graph.starts,
        graph.expanded,
        state.astype(np.int32),
        _starts(counts),
        successors,
    )


class _States(View[State]):
    """Some of a space's states, each made when it is first read."""

    def __init__(self, space: StateSpace, numbers: Ints) -> None:
        self._numbers = numbers
        self._state = functools.lru_cache(_MOST_STATES_KEPT)(space.state)

    def __len__(self) -> int:
        return len(self._numbers)

    def item(self, index: int) -> State:
        return self._state(int(self._numbers[index]))


def arrays_by_e_state(mdp: "ArrayMdp") -> MdpArrays:
    """Copies the choices of each state to each e-state over it."""
    space = mdp.space
    states = mdp.state.values
    is_expanded = mdp.target_start.values >= 0
    counts = is_expanded * (space.choice_stop.values - space.choice_start.values)[states]
    choices = ranges(space.choice_start.values[states], counts)
    lengths = np.diff(space.entry_start.values)[choices]
    entries = ranges(space.entry_start.values[choices], lengths)
    probability, action_reward = _accurate_floats(space, np.unique(states[is_expanded]))
    entry_counts = is_expanded * space.entry_ranges(states)[1]
    used, state = np.unique(states, return_inverse=True)
    return MdpArrays(
        states=_States(space, used),
        state=state,
        rewards=mdp.totals,
        reward=mdp.output.values >> OUTPUT_FLAGS,
        violates=mdp.violates,
        meets_goal=mdp.meets_goal,
        row_start=_starts(counts),
        actions=space.actions,
        action=space.action.values[choices],
        action_reward=action_reward[choices],
        entry_start=_starts(lengths),
        target=mdp.targets.values[ranges(mdp.target_start.values, entry_counts)],
        probability=probability[entries],
    )


def _accurate_floats(space: StateSpace, states: Ints) -> tuple[Floats, Floats]:
    """The space's probabilities and action rewards, each within FLOAT_AGREEMENT of its fraction.

    Where cancellation, underflow or a long computation may have spoilt that, they are made again
    from the fractions.
    """
    probability = space.probability.values
    action_reward = np.zeros(len(space.action))
    may_cancel = False
    if len(space.action_reward):
        action_reward = space.action_reward.values
        least, most = space.action_reward_range
        may_cancel = space.sums_rewards and least < 0 < most
    may_underflow = probability.min(initial=1) < _LEAST_ACCURATE
    if not (may_cancel or may_underflow or space.rounding_steps * ROUNDING > FLOAT_AGREEMENT):
        return probability, action_reward
    probability = probability.copy()
    action_reward = action_reward.copy()
    for state in states.tolist():
        first_choice = space.choice_start.values[state]
        for choice, (chances, paid) in enumerate(space.exact_choices(state), first_choice):
            first = space.entry_start.values[choice]
            probability[first : first + len(chances)] = [as_float(each) for each in chances]
            action_reward[choice] = as_float(paid)
    return probability, action_reward
