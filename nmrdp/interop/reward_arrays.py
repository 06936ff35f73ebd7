"""Turns the array of rewards that comes with transition matrices into a reward for each action.

Other libraries give rewards by state, by action, by both, or by transition. Here all become one
table R(s, a). A reward on transitions, R(s, a, t), is replaced by its expectation over the next
state t, which changes the value of no policy.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nmrdp.interop.csr import NUMERIC_KINDS, CsrMatrix, is_sparse
from nmrdp.interop.layouts import by_action
from nmrdp.interop.states import as_numbers
from nmrdp.model import InputError
from nmrdp.native import Floats


def reward_table(given: Any, matrices: Sequence[CsrMatrix], layout: str | None) -> NDArray[Any]:
    """Returns the rewards by state and action. `matrices` are the transitions of each action.

    Raises:
        InputError: If the rewards are not numbers, or their shape does not fit the matrices.
    """
    state_count = matrices[0].shape[0]
    try:
        if not _is_list_of_sparse_matrices(given):
            given = np.asarray(given.toarray() if is_sparse(given) else given)
            if given.ndim < 3:
                return _broadcast(given, state_count, action_count=len(matrices))
        return _from_transition_rewards(given, matrices, layout)
    except InputError:  # which is a ValueError too, but already has its message
        raise
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"action_rewards: {error}") from None


def _is_list_of_sparse_matrices(given: Any) -> bool:
    """Returns whether a list, or an array of objects as pymdptoolbox allows, has a sparse item."""
    is_list = isinstance(given, list | tuple) or getattr(given, "dtype", None) == np.dtype(object)
    return is_list and any(map(is_sparse, given))


def _broadcast(given: NDArray[Any], state_count: int, action_count: int) -> NDArray[Any]:
    """Returns a vector or a matrix of rewards in the shape (states, actions)."""
    if given.dtype.kind not in NUMERIC_KINDS:
        raise ValueError(f"expected numbers, found the type {given.dtype}")
    shape = (state_count, action_count)
    transposed_shape = (action_count, state_count)
    if given.shape == shape:
        return given
    if state_count == action_count and given.shape == (state_count,) and (given != given[0]).any():
        raise ValueError(
            "with as many actions as states, a vector can be read in two ways: pass R[:, None] for "
            "a reward in each state, or R[None, :] for one with each action"
        )
    if given.shape in (transposed_shape, (state_count,)):
        return np.broadcast_to(given, transposed_shape).T
    if given.shape in ((action_count,), (1, action_count), (state_count, 1)):
        return np.broadcast_to(given, shape)
    raise ValueError(f"expected the shape (states, actions) = {shape}, not {given.shape}")


def _from_transition_rewards(
    given: Any, matrices: Sequence[CsrMatrix], layout: str | None
) -> Floats:
    """Returns the expectation, by state and action, of rewards that are given by transition."""
    rewards = by_action(given, layout, "the array of rewards", if_ambiguous="refuse")
    shape = matrices[0].shape
    if len(rewards) != len(matrices) or any(each.shape != shape for each in rewards):
        raise ValueError(f"expected a {shape} matrix for each of the {len(matrices)} actions")
    pairs = zip(rewards, matrices, strict=True)
    return np.column_stack([_expected_by_state(reward, matrix) for reward, matrix in pairs])


def _expected_by_state(rewards: Any, transitions: CsrMatrix) -> Floats:
    """Returns one action's expected reward in each state, which is 0 where it has no successor."""
    state_count = transitions.shape[0]
    expected = np.zeros(state_count)
    entry_counts = np.diff(transitions.row_start)
    state_of_entry = np.arange(state_count).repeat(entry_counts)
    if len(state_of_entry) == 0:
        return expected
    if is_sparse(rewards):
        rewards = rewards.tocsr()
    at_entries = np.asarray(rewards[state_of_entry, transitions.column]).ravel()
    amounts = as_numbers(at_entries).floats
    weights = as_numbers(transitions.data).floats

    has_entries = entry_counts > 0
    first_entries = transitions.row_start[:-1][has_entries]  # `reduceat` cannot skip an empty row
    least = np.minimum.reduceat(amounts, first_entries)
    greatest = np.maximum.reduceat(amounts, first_entries)
    with np.errstate(all="ignore"):  # bad probabilities and rewards are reported later, by place
        weighted_sums = np.add.reduceat(weights * amounts, first_entries)
        means = weighted_sums / np.add.reduceat(weights, first_entries)
    # Where all the successors pay the same, that number is kept exactly, with no rounding.
    expected[has_entries] = np.where(least == greatest, least, means)
    return expected
