"""Arrays as pymdptoolbox and QuantEcon hold them, turned into a matrix for each action."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nmrdp.interop.states import as_numbers
from nmrdp.model import InputError
from nmrdp.readers.names import warn_at

BY_ACTION = "action,state,next"
BY_STATE = "state,action,next"
_BOTH = f'layout="{BY_ACTION}" as in pymdptoolbox, or layout="{BY_STATE}" as in QuantEcon'


def is_sparse(given: Any) -> bool:
    return hasattr(given, "tocsr")


def holds_numbers(given: Any) -> bool:
    """Rather than labels, or formulae."""
    while isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim):
        if not len(given):
            return False
        given = np.asarray(given)[0] if isinstance(given, np.ndarray) else given[0]
    is_number = isinstance(given, int | float | np.number) or hasattr(given, "denominator")
    return is_sparse(given) or (is_number and not isinstance(given, bool))


def _as_block(given: Any) -> np.ndarray | None:
    """One array of three axes, rather than a list of matrices."""
    is_nested = isinstance(given, list | tuple) and all(isinstance(e, list | tuple) for e in given)
    if not is_nested and not isinstance(given, np.ndarray):
        return None
    try:
        block = np.asarray(given)
    except ValueError:
        return None
    return block if block.ndim == 3 else None


def _reads_two_ways(block: np.ndarray | None) -> bool:
    is_cube = block is not None and len(set(block.shape)) == 1
    return block is not None and is_cube and not np.array_equal(block, block.swapaxes(0, 1))


def by_action(given: Any, layout: str | None, what: str, *, if_ambiguous: str) -> Any:
    """`if_ambiguous` is "refuse", "warn" or "accept", for a cube with no layout given."""
    if layout not in (None, BY_ACTION, BY_STATE):
        raise InputError(f"expected {_BOTH}; found {layout!r}")
    block = _as_block(given)
    if layout is None and _reads_two_ways(block):
        doubt = f"with as many actions as states, {what} can be read in two ways"
        if if_ambiguous == "refuse":
            raise InputError(f"{doubt}: give {_BOTH}")
        if if_ambiguous == "warn":
            warn_at(None, f"{doubt}, and is read in the first: {_BOTH}")
    if block is None:
        if layout == BY_STATE:
            raise InputError(f'layout="{BY_STATE}" needs {what} as one array of three axes')
        return given
    is_by_state = layout == BY_STATE or (
        layout is None and block.shape[0] == block.shape[2] != block.shape[1]
    )
    return block.swapaxes(0, 1) if is_by_state else block


def from_pairs(rows: Any, paid: Any, states: Any, actions: Any) -> tuple[list[Any], np.ndarray]:
    """QuantEcon's other form: row i is for the pair (states[i], actions[i]). A pair that is left
    out is paid minus infinity."""
    from scipy import sparse

    try:
        matrix = sparse.coo_array(rows if is_sparse(rows) else np.asarray(rows))
        pairs, count = matrix.shape
        states = np.asarray(states)
        actions = np.asarray(actions)
        amounts = np.zeros(pairs) if paid is None else np.asarray(paid, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"with s_indices, expected a (pairs, states) matrix: {error}") from None
    if not pairs or {states.shape, actions.shape, amounts.shape} != {(pairs,)}:
        raise InputError(
            f"s_indices, a_indices and the rewards need one item for each of the {pairs} rows"
        )
    are_whole = states.dtype.kind in "iu" and actions.dtype.kind in "iu"
    if (
        not are_whole
        or min(states.min(), actions.min()) < 0
        or states.max() >= count
        or actions.max() > 10 * pairs + 1000
    ):
        raise InputError("s_indices must be state numbers, and a_indices action numbers")
    table = np.full((count, int(actions.max()) + 1), -np.inf)
    if (
        len(np.unique(np.ravel_multi_index((states, actions), table.shape), return_counts=True)[0])
        < pairs
    ):
        raise InputError("s_indices and a_indices name a pair twice")
    table[states, actions] = amounts
    owns = (actions[matrix.row] == action for action in range(table.shape[1]))
    return [
        sparse.csr_array(
            (matrix.data[own], (states[matrix.row[own]], matrix.col[own])), (count, count)
        )
        for own in owns
    ], table


def reward_table(given: Any, matrices: Sequence[Any], layout: str | None) -> np.ndarray:
    """By state and action. `matrices` have compressed rows, to weigh rewards by transition."""
    shape = (matrices[0].shape[0], len(matrices))
    is_listed = isinstance(given, list | tuple) or getattr(given, "dtype", None) == np.dtype(object)
    try:
        if not (is_listed and any(map(is_sparse, given))):
            given = np.asarray(given.toarray() if is_sparse(given) else given)
            if given.ndim < 3:
                return _spread(given, shape)
        given = by_action(given, layout, "the array of rewards", if_ambiguous="refuse")
        if len(given) != shape[1] or any(each.shape != matrices[0].shape for each in given):
            raise ValueError(
                f"expected a {matrices[0].shape} matrix for each of the {shape[1]} actions"
            )
        return np.column_stack([_expected(*pair) for pair in zip(given, matrices, strict=True)])
    except InputError:
        raise
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"action_rewards: {error}") from None


def _spread(given: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    if given.dtype.kind not in "biufO":
        raise ValueError(f"expected numbers, found the type {given.dtype}")
    if given.shape == shape:
        return given
    if given.shape == shape[:1] == shape[1:] and (given != given[0]).any():
        raise ValueError(
            "with as many actions as states, a vector can be read in two ways: pass R[:, None] for "
            "a reward in each state, or R[None, :] for one with each action"
        )
    if given.shape in (shape[::-1], shape[:1]):
        return np.broadcast_to(given, shape[::-1]).T
    if given.shape in (shape[1:], (1, shape[1]), (shape[0], 1)):
        return np.broadcast_to(given, shape)
    raise ValueError(f"expected the shape (states, actions) = {shape}, not {given.shape}")


def _expected(paid: Any, matrix: Any) -> np.ndarray:
    """Of each row. One whose rewards are all the same keeps that number exactly."""
    lengths = np.diff(matrix.row_start)
    found = np.zeros(matrix.shape[0])
    rows = np.arange(len(lengths)).repeat(lengths)
    firsts = matrix.row_start[:-1][lengths > 0]
    if len(rows):
        amounts = (paid.tocsr() if is_sparse(paid) else paid)[rows, matrix.column]
        amounts = as_numbers(np.asarray(amounts).ravel()).floats
        weights = as_numbers(matrix.data).floats
        least, most = (each.reduceat(amounts, firsts) for each in (np.minimum, np.maximum))
        with np.errstate(all="ignore"):
            mean = np.add.reduceat(weights * amounts, firsts) / np.add.reduceat(weights, firsts)
        found[lengths > 0] = np.where(least == most, least, mean)
    return found
