"""Turns other libraries' layouts of an MDP into ours, which is a matrix for each action.

With S states and A actions, pymdptoolbox holds the transitions in an array of the shape (A, S, S).
QuantEcon uses (S, A, S), or else a matrix with a row for each state-action pair. The shape tells
the first two apart, unless S equals A. Then the caller must name the layout, or we must guess.
"""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from nmrdp.interop.csr import is_sparse
from nmrdp.model import InputError
from nmrdp.native import Floats
from nmrdp.readers.names import warn_at

BY_ACTION = "action,state,next"
BY_STATE = "state,action,next"
_BOTH_LAYOUTS = f'layout="{BY_ACTION}" as in pymdptoolbox, or layout="{BY_STATE}" as in QuantEcon'

# What to do with an array that could be in either layout. Unless refused, it is read by action.
IfAmbiguous = Literal["refuse", "warn", "accept"]

# Each number up to the greatest action's gets a matrix. So that one stray number cannot exhaust the
# memory, the greatest may be at most this many for each pair, plus a constant.
_MOST_ACTIONS_A_PAIR = 10
_MOST_SPARE_ACTIONS = 1000


def holds_numbers(given: Any) -> bool:
    """Returns whether the first item is a number, so that these are not labels or formulae."""
    while isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim):
        if len(given) == 0:
            return False
        if isinstance(given, np.ndarray):
            given = np.asarray(given)  # indexing an `np.matrix` would never lose an axis
        given = given[0]
    if isinstance(given, bool):
        return False
    is_number = isinstance(given, int | float | np.number) or hasattr(given, "denominator")
    return is_number or is_sparse(given)


def by_action(given: Any, layout: str | None, what: str, *, if_ambiguous: IfAmbiguous) -> Any:
    """Returns transitions, or rewards on transitions, with the action as the first index.

    Args:
        given: One array of three axes. Anything else is taken to be by action already.
        layout: `BY_ACTION`, `BY_STATE`, or None to go by the shape.
        what: What a message calls the array.
        if_ambiguous: What to do if there is no layout, and the shape does not tell.
    """
    if layout not in (None, BY_ACTION, BY_STATE):
        raise InputError(f"expected {_BOTH_LAYOUTS}; found {layout!r}")
    array = _as_three_axes(given)
    if array is None:
        if layout == BY_STATE:
            raise InputError(f'layout="{BY_STATE}" needs {what} as one array of three axes')
        return given
    if layout is None:
        layout = _guess_layout(array, what, if_ambiguous)
    return array.swapaxes(0, 1) if layout == BY_STATE else array


def _as_three_axes(given: Any) -> NDArray[Any] | None:
    """Returns an array or nested lists of three axes as an array, and None for anything else.

    A list of numpy or scipy matrices gives None, since it is plainly a matrix for each action.
    """
    is_nested_list = isinstance(given, list | tuple) and all(
        isinstance(item, list | tuple) for item in given
    )
    if not is_nested_list and not isinstance(given, np.ndarray):
        return None
    try:
        array = np.asarray(given)
    except ValueError:  # the lists are ragged
        return None
    return array if array.ndim == 3 else None


def _guess_layout(array: NDArray[Any], what: str, if_ambiguous: IfAmbiguous) -> str:
    """Returns the layout that the shape points to, which is `BY_ACTION` if it points to neither."""
    first_axis, second_axis, state_count = array.shape
    if first_axis == state_count and second_axis != state_count:
        return BY_STATE
    is_cube = first_axis == second_axis == state_count
    if is_cube and not np.array_equal(array, array.swapaxes(0, 1)):
        ambiguity = f"with as many actions as states, {what} can be read in two ways"
        if if_ambiguous == "refuse":
            raise InputError(f"{ambiguity}: give {_BOTH_LAYOUTS}")
        if if_ambiguous == "warn":
            warn_at(None, f"{ambiguity}, and is read in the first: {_BOTH_LAYOUTS}")
    return BY_ACTION


def from_pairs(rows: Any, rewards: Any, states: Any, actions: Any) -> tuple[list[Any], Floats]:
    """Converts QuantEcon's layout by state-action pairs.

    Args:
        rows: A matrix whose row i is the distribution of the pair (`states[i]`, `actions[i]`).
        rewards: The reward of each pair, or None if all are 0.
        states: The state of each pair.
        actions: The action of each pair.

    Returns:
        A sparse matrix for each action, and the rewards by state and action. A pair that is not
        listed gets the reward minus infinity, which marks its action as not applicable.
    """
    from scipy import sparse

    try:
        matrix = sparse.coo_array(rows if is_sparse(rows) else np.asarray(rows))
        pair_count, state_count = matrix.shape
        states = np.asarray(states)
        actions = np.asarray(actions)
        rewards = np.zeros(pair_count) if rewards is None else np.asarray(rewards, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"with s_indices, expected a (pairs, states) matrix: {error}") from None
    if pair_count == 0 or {states.shape, actions.shape, rewards.shape} != {(pair_count,)}:
        raise InputError(
            f"s_indices, a_indices and the rewards need one item for each of the {pair_count} rows"
        )
    _check_pairs(states, actions, state_count)

    action_count = int(actions.max()) + 1
    reward_table = np.full((state_count, action_count), -np.inf)
    reward_table[states, actions] = rewards
    action_of_entry = actions[matrix.row]
    matrices = []
    for action in range(action_count):
        chosen = action_of_entry == action
        cells = (states[matrix.row[chosen]], matrix.col[chosen])
        matrices.append(sparse.csr_array((matrix.data[chosen], cells), (state_count, state_count)))
    return matrices, reward_table


def _check_pairs(states: NDArray[Any], actions: NDArray[Any], state_count: int) -> None:
    """Raises an `InputError` unless these are the numbers of distinct state-action pairs."""
    pair_count = len(states)
    are_whole = states.dtype.kind in "iu" and actions.dtype.kind in "iu"
    if (
        not are_whole
        or min(states.min(), actions.min()) < 0
        or states.max() >= state_count
        or actions.max() > _MOST_ACTIONS_A_PAIR * pair_count + _MOST_SPARE_ACTIONS
    ):
        raise InputError("s_indices must be state numbers, and a_indices action numbers")
    cells = np.ravel_multi_index((states, actions), (state_count, int(actions.max()) + 1))
    _, uses = np.unique(cells, return_counts=True)
    if uses.max() > 1:
        raise InputError("s_indices and a_indices name a pair twice")
