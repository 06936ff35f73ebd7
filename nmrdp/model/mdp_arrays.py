"""A product MDP in compressed sparse row (CSR) arrays, and a view of those as `EState` objects.

A large MDP cannot afford a Python object for each e-state, so the oracle checks its arrays. A user
reads its e-states instead, with exact fractions. `ArrayStates` builds each e-state from the arrays,
so that what the user reads is what the oracle has checked.

*Control knowledge* is a problem's hard temporal constraints.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol, final

from nmrdp.model.certificate import Array
from nmrdp.model.library_lock import with_library_lock
from nmrdp.model.mdp import EState
from nmrdp.model.numbers import as_float
from nmrdp.model.states import State
from nmrdp.model.tables import View

# The greatest relative difference at which a fraction is accepted as the exact value of a float.
FLOAT_AGREEMENT = 4e-13


@dataclass(frozen=True)
class MdpArrays:
    """An MDP in CSR form. A *row* is an e-state with an action, and an *entry* is one outcome.

    The rows of e-state `e` run from `row_start[e]` up to `row_start[e + 1]`. Likewise, the entries
    of row `r` run from `entry_start[r]` up to `entry_start[r + 1]`.
    """

    states: Sequence[State]
    state: Array  # by e-state: an index into `states`
    rewards: Sequence[Fraction]
    reward: Array  # by e-state: an index into `rewards`
    violates: Array  # by e-state: whether it violates the control knowledge
    meets_goal: Array  # by e-state
    row_start: Array  # by e-state, and one more
    actions: Sequence[str]
    action: Array  # by row: an index into `actions`
    action_reward: Array  # by row
    entry_start: Array  # by row, and one more
    target: Array  # by entry: the successor e-state
    probability: Array  # by entry


class Listing(Protocol):
    """An MDP as the translator that listed it holds it."""

    def __len__(self) -> int:
        """Returns the number of e-states."""

    def as_arrays(self) -> MdpArrays:
        """Returns the MDP in floats."""

    def exact_rows(self, e_state: int) -> Sequence[tuple[Sequence[Fraction], Fraction]]:
        """Returns the exact probabilities, and the action's exact reward, for each row."""

    @property
    def label(self) -> Callable[[int], str]:
        """A function that describes the memory of an e-state."""


@final
class ArrayStates(View[EState]):
    """The e-states of an MDP, each built from `arrays` when it is asked for.

    The translator adds only the labels, and the fraction that each float stands for. A fraction is
    used only if it is within `FLOAT_AGREEMENT` of its float. So even a faulty translator cannot
    show e-states that differ from the checked arrays by more than that.
    """

    def __init__(self, listing: Listing, transition_count: int) -> None:
        self.listing = listing
        self.transition_count = transition_count

    @functools.cached_property
    def arrays(self) -> MdpArrays:
        """The arrays, which are made on first use because solving does not need them."""
        return self.listing.as_arrays()

    def __len__(self) -> int:
        return len(self.listing)

    def __reduce__(self) -> tuple[type, tuple[list[EState]]]:
        # A copy is a plain tuple of e-states, and leaves the translator behind.
        return tuple, (list(self),)

    @with_library_lock
    def item(self, index: int) -> EState:
        """Builds the e-state of this number."""
        arrays = self.arrays
        first_row, stop_row = arrays.row_start[index : index + 2].tolist()
        rows = zip(range(first_row, stop_row), self.listing.exact_rows(index), strict=True)
        transitions = {}
        action_rewards = {}
        for row, (exact_probabilities, exact_reward) in rows:
            action = arrays.actions[arrays.action[row]]
            transitions[action] = self._distribution(row, exact_probabilities)
            action_reward = _exact_if_close(exact_reward, float(arrays.action_reward[row]))
            if action_reward:
                action_rewards[action] = action_reward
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

    def _distribution(
        self, row: int, exact_probabilities: Sequence[Fraction]
    ) -> tuple[tuple[int, Fraction], ...]:
        """Returns the pairs (successor, probability) of a row."""
        arrays = self.arrays
        first, stop = arrays.entry_start[row : row + 2].tolist()
        pairs = zip(exact_probabilities, arrays.probability[first:stop].tolist(), strict=True)
        probabilities = [_exact_if_close(exact, rounded) for exact, rounded in pairs]
        return tuple(zip(arrays.target[first:stop].tolist(), probabilities, strict=True))


def _exact_if_close(exact: Fraction, rounded: float) -> Fraction:
    """Returns `exact` if it agrees with the float in the arrays, and otherwise that float."""
    if abs(as_float(exact) - rounded) <= FLOAT_AGREEMENT * abs(rounded):
        return exact
    return Fraction(rounded)
