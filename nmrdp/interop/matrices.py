"""Makes explicit dynamics of a transition matrix for each action.

The matrices are grouped by action, and our `Tables` by state: all the state-action pairs of state
0, then those of state 1, and so on. So the main step interleaves the matrices' rows. As in
`Tables`, a *choice* is a state-action pair, and an *entry* is one of its outcomes.

The work is done on whole arrays, with no Python object for a state or an entry, since a model may
have millions of them. The result is checked here, and `ExplicitDynamics` relies on that.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nmrdp.interop.csr import CsrMatrix, as_csr
from nmrdp.interop.reward_arrays import reward_table
from nmrdp.interop.states import (
    Labelling,
    action_names,
    as_numbers,
    labelled_states,
    labels_of,
    starts_of,
    state_numbers,
    tolerance_for,
)
from nmrdp.model import ExplicitDynamics, InputError, LimitError
from nmrdp.model.numbers import MAX_REWARD
from nmrdp.model.tables import Numbers, Tables
from nmrdp.native import Bools
from nmrdp.native.arrays import ranges

# Entries are indexed by 32-bit integers.
MAX_ENTRIES = (1 << 31) - 1


def matrix_dynamics(
    transitions: Any,
    labels: Labelling,
    initial: Any,
    actions: Sequence[str] | None,
    action_rewards: Any,
    applicable: Any,
    terminal: Any,
    layout: str | None = None,
) -> ExplicitDynamics:
    """Returns the dynamics for these arguments of `nmrdp.from_arrays`.

    `transitions` must already be by action. `layout` is only for rewards by transition.
    """
    if isinstance(transitions, Mapping):
        actions = list(transitions)
        transitions = transitions.values()
    matrices = _square_matrices(transitions)
    state_count = matrices[0].shape[0]

    terminal_states = state_numbers(terminal, state_count, "terminal")
    is_applicable = _applicable_mask(applicable, (state_count, len(matrices)))
    is_applicable[terminal_states] = False
    rewards = None
    if action_rewards is not None:
        rewards = reward_table(action_rewards, matrices, layout)
        is_applicable &= rewards != -np.inf

    tables = _interleaved(matrices, is_applicable, action_names(actions, len(matrices)))
    _check_probabilities(tables)
    _check_sums(tables, tolerance_for(*(matrix.data for matrix in matrices)))
    if any(matrix.may_repeat for matrix in matrices):
        tables = _without_repeats(tables)
    if rewards is not None:
        tables = _with_action_rewards(tables, rewards[is_applicable])

    states = labelled_states(labels_of(labels, state_count), state_count)
    starts = starts_of(initial, state_count, "initial")
    return ExplicitDynamics.of(states, tables, starts, terminal_states.tolist())


def _square_matrices(transitions: Any) -> list[CsrMatrix]:
    """Returns at least one matrix, all square and of one size, or raises an `InputError`."""
    try:
        matrices = list(map(as_csr, transitions))
    except (TypeError, ValueError) as error:
        raise InputError(f"expected a square matrix for each action: {error}") from None
    state_count = matrices[0].shape[0] if matrices else 0
    if state_count == 0 or any(matrix.shape != (state_count, state_count) for matrix in matrices):
        shapes = [matrix.shape for matrix in matrices[:3]]
        raise InputError(f"expected a (states, states) matrix for each action, found {shapes}")
    return matrices


def _applicable_mask(given: Any, shape: tuple[int, int]) -> Bools:
    """Returns a copy of the user's mask by state and action, or all true if there is none."""
    if given is None:
        return np.ones(shape, np.bool_)
    array = np.asarray(given)
    if array.shape != shape:
        raise InputError(
            f"applicable must have the shape (states, actions) = {shape}, not {array.shape}"
        )
    return array.astype(np.bool_, order="C")


def _interleaved(matrices: list[CsrMatrix], is_applicable: Bools, names: tuple[str, ...]) -> Tables:
    """Returns the applicable rows of all the matrices, ordered by state and then by action."""
    # Both of these are by state and action. Their cells, read in order, are the choices.
    lengths = np.stack([np.diff(matrix.row_start).astype(np.int32) for matrix in matrices], axis=1)
    lengths[~is_applicable] = 0
    entry_count = int(lengths.sum(dtype=np.int64))
    if entry_count > MAX_ENTRIES:
        raise LimitError(f"the matrices have {entry_count:,} entries; the limit is {MAX_ENTRIES:,}")
    stops = np.cumsum(lengths, dtype=np.int32).reshape(lengths.shape)

    has_objects = any(matrix.data.dtype == object for matrix in matrices)  # such as fractions
    successors = np.empty(entry_count, np.int32)
    weights = np.empty(entry_count, object if has_objects else np.float64)
    for action, matrix in enumerate(matrices):
        kept = _entries_of_rows(matrix, is_applicable[:, action])
        row_lengths = lengths[:, action]
        destinations = ranges(stops[:, action] - row_lengths, row_lengths)
        successors[destinations] = matrix.column[kept]
        data = matrix.data[kept]
        weights[destinations] = data if has_objects else as_numbers(data).floats

    action_of_cell = np.broadcast_to(np.arange(len(names), dtype=np.int32), is_applicable.shape)
    return Tables(
        action_names=names,
        choice_start=np.append(0, np.cumsum(is_applicable.sum(axis=1))).astype(np.int32),
        action=action_of_cell[is_applicable],
        entry_start=np.append(np.int32(0), stops[is_applicable]),
        successor=successors,
        weight=as_numbers(weights),
        action_reward=Numbers(np.empty(0)),
    )


def _entries_of_rows(matrix: CsrMatrix, is_chosen: Bools) -> Bools | slice:
    """Returns an index of the chosen rows' entries. If all are chosen, a slice avoids a copy."""
    if is_chosen.all():
        return slice(None)
    return is_chosen.repeat(np.diff(matrix.row_start))


def _describe_choice(tables: Tables, choice: int) -> str:
    state = int(np.searchsorted(tables.choice_start, choice, "right")) - 1
    return f"state {state}, action {tables.action_names[tables.action[choice]]}"


def _check_probabilities(tables: Tables) -> None:
    """Raises an `InputError` at the first entry that is not positive and finite."""
    weights = tables.weight.floats
    if 0 < weights.min(initial=1) <= weights.max(initial=1) < np.inf:  # a NaN fails this too
        return
    is_valid = (weights > 0) & (weights < np.inf)
    entry = int(np.flatnonzero(~is_valid)[0])
    choice = int(np.searchsorted(tables.entry_start, entry, "right")) - 1
    fault = "is negative" if weights[entry] < 0 else "is not a finite number"
    raise InputError(
        f"{_describe_choice(tables, choice)}: the probability {weights[entry]} {fault}"
    )


def _check_sums(tables: Tables, tolerance: float) -> None:
    """Raises an `InputError` at the first choice whose probabilities do not sum to about 1."""
    starts = tables.entry_start
    has_entries = starts[1:] > starts[:-1]  # `reduceat` cannot sum an empty range
    sums = np.zeros(len(tables.action))
    sums[has_entries] = np.add.reduceat(tables.weight.floats, starts[:-1][has_entries])
    wrong_choices = np.flatnonzero(np.abs(sums - 1) > tolerance)
    if len(wrong_choices):
        choice = int(wrong_choices[0])
        place = _describe_choice(tables, choice)
        raise InputError(f"{place}: the probabilities sum to {sums[choice]:.12g}, not 1")


def _without_repeats(tables: Tables) -> Tables:
    """Returns the tables with the entries of a choice that have the same successor merged.

    scipy would add them as floats, and make 0.1 + 0.2 into 0.30000000000000004. Here they are added
    exactly, as the decimals that they print as. The sum takes the place of the first entry.
    """
    choice_of_entry = np.arange(len(tables.action)).repeat(np.diff(tables.entry_start))
    keys = (choice_of_entry << 32) | tables.successor
    _, first_of_group, group = np.unique(keys, return_index=True, return_inverse=True)
    repeats = np.flatnonzero(first_of_group[group] != np.arange(len(group)))
    if len(repeats) == 0:
        return tables

    # An entry's code is the index of its exact weight in `distinct`. Each sum is computed once.
    floats, codes = np.unique(tables.weight.floats, return_inverse=True)
    distinct = Numbers(floats).exact(0, len(floats))
    code_of_sum: dict[tuple[int, int], int] = {}
    firsts = first_of_group[group[repeats]]
    for repeat, first in zip(repeats.tolist(), firsts.tolist(), strict=True):
        left = int(codes[first])
        right = int(codes[repeat])
        if (left, right) not in code_of_sum:
            code_of_sum[left, right] = len(distinct)
            distinct.append(distinct[left] + distinct[right])
        codes[first] = code_of_sum[left, right]

    kept = np.sort(first_of_group)
    kept_codes = codes[kept].astype(np.int32)
    return replace(
        tables,
        entry_start=np.searchsorted(kept, tables.entry_start).astype(np.int32),
        successor=tables.successor[kept],
        weight=Numbers(np.array(distinct, np.float64)[kept_codes], kept_codes, distinct),
    )


def _with_action_rewards(tables: Tables, by_choice: NDArray[Any]) -> Tables:
    """Returns the tables with these rewards, or raises an `InputError` if one is out of range."""
    rewards = as_numbers(by_choice)
    is_valid = np.abs(rewards.floats) <= float(MAX_REWARD)  # which is false of a NaN
    if not is_valid.all():
        choice = int(np.flatnonzero(~is_valid)[0])
        raise InputError(
            f"{_describe_choice(tables, choice)}: expected a finite reward within ±1e100, found "
            f"{by_choice[choice]}"
        )
    if not rewards.floats.any():
        return tables
    return replace(tables, action_reward=rewards)
