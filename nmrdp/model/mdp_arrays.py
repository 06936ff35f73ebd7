"""An explicit MDP in arrays, and the e-states that those arrays stand for."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol, final

from nmrdp.model.certificate import Array
from nmrdp.model.library_lock import in_turn
from nmrdp.model.mdp import EState
from nmrdp.model.numbers import as_float
from nmrdp.model.states import State
from nmrdp.model.tables import View

FLOAT_AGREEMENT = 4e-13  # how near, relatively, an exact number must be to the float it refines


@dataclass(frozen=True)
class MdpArrays:
    """A *row* is an e-state with one of its actions, and an *entry* is a row with one successor."""

    states: Sequence[State]
    state: Array  # by e-state: a place in `states`
    rewards: Sequence[Fraction]
    reward: Array  # by e-state: a place in `rewards`
    violates: Array  # by e-state
    meets_goal: Array  # by e-state
    row_start: Array  # by e-state, and one more
    actions: Sequence[str]
    action: Array  # by row: a place in `actions`
    action_reward: Array  # by row
    entry_start: Array  # by row, and one more
    target: Array  # by entry
    probability: Array  # by entry


class Listing(Protocol):
    """What a translator knows of its MDP."""

    def __len__(self) -> int: ...
    def as_arrays(self) -> MdpArrays: ...
    def exact_rows(self, e_state: int) -> Sequence[tuple[Sequence[Fraction], Fraction]]: ...
    @property
    def label(self) -> Callable[[int], str]: ...


@final
class ArrayStates(View[EState]):
    """E-states that are read from `arrays`, so that whoever checks the arrays has checked them.

    The listing adds only labels, and the fraction that each float stands for. A fraction is used
    only if it agrees with its float, so no e-state can differ from the arrays by more than that.
    """

    def __init__(self, listing: Listing, transition_count: int) -> None:
        self.listing = listing
        self.transition_count = transition_count

    @functools.cached_property
    def arrays(self) -> MdpArrays:
        """They are made when they are first read, as solving the MDP does not need them."""
        return self.listing.as_arrays()

    def __len__(self) -> int:
        return len(self.listing)

    def __reduce__(self) -> tuple[type, tuple[list[EState]]]:
        return tuple, (list(self),)

    @in_turn
    def item(self, index: int) -> EState:
        arrays = self.arrays
        rows = range(*arrays.row_start[index : index + 2].tolist())
        transitions = {}
        action_rewards = {}
        for row, (chances, paid) in zip(rows, self.listing.exact_rows(index), strict=True):
            action = arrays.actions[arrays.action[row]]
            entries = slice(*arrays.entry_start[row : row + 2].tolist())
            floats = arrays.probability[entries].tolist()
            agreed = [_agreed(*pair) for pair in zip(chances, floats, strict=True)]
            transitions[action] = tuple(zip(arrays.target[entries].tolist(), agreed, strict=True))
            if paid := _agreed(paid, float(arrays.action_reward[row])):
                action_rewards[action] = paid
        violates = bool(arrays.violates[index])
        meets_goal = bool(arrays.meets_goal[index])
        return EState(
            true=arrays.states[arrays.state[index]],
            reward=arrays.rewards[arrays.reward[index]],
            transitions=transitions,
            label="" if violates or meets_goal else self.listing.label(index),
            violates=violates,
            action_rewards=action_rewards,
            meets_goal=meets_goal,
        )


def _agreed(exact: Fraction, rounded: float) -> Fraction:
    """The exact number if its float is the one in the arrays, or nearly; else the one there."""
    if abs(as_float(exact) - rounded) <= FLOAT_AGREEMENT * abs(rounded):
        return exact
    return Fraction(rounded)
