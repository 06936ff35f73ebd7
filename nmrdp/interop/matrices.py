"""Explicit dynamics from transition matrices, with no Python object for a state or an entry."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nmrdp.interop.layouts import reward_table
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

MAX_ENTRIES = (1 << 31) - 1


@dataclass(frozen=True)
class _Matrix:
    """Compressed rows, without zeros."""

    row_start: np.ndarray
    column: np.ndarray
    data: np.ndarray
    shape: tuple[int, ...]
    may_repeat: bool = False


def _compressed(given: Any) -> _Matrix:
    if hasattr(given, "tocsr"):
        matrix = given.tocsr()
        if not matrix.data.all():
            matrix = matrix.copy()
            matrix.eliminate_zeros()
        is_canonical = matrix.has_canonical_format or matrix.sorted_indices().has_canonical_format
        return _Matrix(matrix.indptr, matrix.indices, matrix.data, matrix.shape, not is_canonical)
    dense = np.asarray(given)
    if dense.ndim != 2 or dense.dtype.kind not in "biufO":
        raise ValueError(f"found the shape {dense.shape} and the type {dense.dtype}")
    is_entry = dense != 0
    columns = np.broadcast_to(np.arange(dense.shape[1], dtype=np.int32), dense.shape)[is_entry]
    return _Matrix(
        np.append(0, np.cumsum(is_entry.sum(axis=1))), columns, dense[is_entry], dense.shape
    )


def _by_state_and_action(given: Any, shape: tuple[int, int], what: str) -> np.ndarray:
    array = np.asarray(given)
    if array.shape != shape:
        raise InputError(
            f"{what} must have the shape (states, actions) = {shape}, not {array.shape}"
        )
    return array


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
    if isinstance(transitions, Mapping):
        actions = list(transitions)
        transitions = transitions.values()
    try:
        matrices = list(map(_compressed, transitions))
    except (TypeError, ValueError) as error:
        raise InputError(f"expected a square matrix for each action: {error}") from None
    count = matrices[0].shape[0] if matrices else 0
    if not count or any(matrix.shape != (count, count) for matrix in matrices):
        shapes = [matrix.shape for matrix in matrices[:3]]
        raise InputError(f"expected a (states, states) matrix for each action, found {shapes}")
    shape = (count, len(matrices))
    ends = state_numbers(terminal, count, "terminal")
    offered = np.ones(shape, np.bool_)
    if applicable is not None:
        offered &= _by_state_and_action(applicable, shape, "applicable").astype(np.bool_)
    paid = None if action_rewards is None else reward_table(action_rewards, matrices, layout)
    if paid is not None:
        offered &= paid != -np.inf
    offered[ends] = False
    tables = _interleaved(matrices, offered, action_names(actions, len(matrices)))
    _check_rows(tables, tolerance_for(*(matrix.data for matrix in matrices)))
    if any(matrix.may_repeat for matrix in matrices):
        tables = _without_repeats(tables)
    if paid is not None:
        tables = _with_action_rewards(tables, paid[offered])
    states = labelled_states(labels_of(labels, count), count)
    return ExplicitDynamics.of(states, tables, starts_of(initial, count, "initial"), ends.tolist())


def _interleaved(matrices: list[_Matrix], offered: Bools, names: tuple[str, ...]) -> Tables:
    """From a matrix for each action, to each state's rows side by side."""
    lengths = np.stack([np.diff(matrix.row_start).astype(np.int32) for matrix in matrices], axis=1)
    lengths *= offered
    if (total := int(lengths.sum(dtype=np.int64))) > MAX_ENTRIES:
        raise LimitError(f"the matrices have {total:,} entries; the limit is {MAX_ENTRIES:,}")
    stops = np.cumsum(lengths, dtype=np.int32).reshape(lengths.shape)
    are_objects = any(matrix.data.dtype == object for matrix in matrices)
    successor = np.empty(total, np.int32)
    weights = np.empty(total, object if are_objects else np.float64)
    for action, matrix in enumerate(matrices):
        own = lengths[:, action]
        kept = (
            slice(None)
            if offered[:, action].all()
            else offered[:, action].repeat(np.diff(matrix.row_start))
        )
        places = ranges(stops[:, action] - own, own)
        successor[places] = matrix.column[kept]
        weights[places] = matrix.data[kept] if are_objects else as_numbers(matrix.data[kept]).floats
    return Tables(
        names,
        np.append(0, np.cumsum(offered.sum(axis=1))).astype(np.int32),
        np.broadcast_to(np.arange(len(names), dtype=np.int32), offered.shape)[offered],
        np.append(np.int32(0), stops[offered]),
        successor,
        as_numbers(weights),
        Numbers(np.empty(0)),
    )


def _place(tables: Tables, choice: int) -> str:
    state = int(np.searchsorted(tables.choice_start, choice, "right")) - 1
    return f"state {state}, action {tables.action_names[tables.action[choice]]}"


def _check_rows(tables: Tables, tolerance: float) -> None:
    weights = tables.weight.floats
    starts = tables.entry_start
    if not 0 < weights.min(initial=1) <= weights.max(initial=1) < np.inf:
        entry = int(np.flatnonzero(~((weights > 0) & (weights < np.inf)))[0])
        place = _place(tables, int(np.searchsorted(starts, entry, "right")) - 1)
        fault = "is negative" if weights[entry] < 0 else "is not a finite number"
        raise InputError(f"{place}: the probability {weights[entry]} {fault}")
    sums = np.zeros(len(tables.action))
    has_entries = starts[1:] > starts[:-1]
    sums[has_entries] = np.add.reduceat(weights, starts[:-1][has_entries])
    for choice in np.flatnonzero(np.abs(sums - 1) > tolerance)[:1].tolist():
        raise InputError(
            f"{_place(tables, choice)}: the probabilities sum to {sums[choice]:.12g}, not 1"
        )


def _without_repeats(tables: Tables) -> Tables:
    """A row may name a successor twice. The two then add up as the decimals that they print as."""
    choice = np.arange(len(tables.action)).repeat(np.diff(tables.entry_start))
    _, first, same = np.unique(
        choice << 32 | tables.successor, return_index=True, return_inverse=True
    )
    repeats = np.flatnonzero(first[same] != np.arange(len(same)))
    if not len(repeats):
        return tables
    floats, codes = np.unique(tables.weight.floats, return_inverse=True)
    distinct = Numbers(floats).exact(0, len(floats))
    sums: dict[tuple[int, int], int] = {}
    for entry, home in zip(repeats.tolist(), first[same[repeats]].tolist(), strict=True):
        pair = int(codes[home]), int(codes[entry])
        codes[home] = sums.setdefault(pair, len(distinct))
        distinct += [distinct[pair[0]] + distinct[pair[1]]] * (sums[pair] == len(distinct))
    kept = np.sort(first)
    weight = Numbers(
        np.array(distinct, np.float64)[codes[kept]], codes[kept].astype(np.int32), distinct
    )
    starts = np.searchsorted(kept, tables.entry_start).astype(np.int32)
    return replace(tables, entry_start=starts, successor=tables.successor[kept], weight=weight)


def _with_action_rewards(tables: Tables, by_choice: np.ndarray) -> Tables:
    paid = as_numbers(by_choice)
    for choice in np.flatnonzero(~(np.abs(paid.floats) <= float(MAX_REWARD)))[:1].tolist():
        raise InputError(
            f"{_place(tables, choice)}: expected a finite reward within ±1e100, found "
            f"{by_choice[choice]}"
        )
    return replace(tables, action_reward=paid) if paid.floats.any() else tables
