"""Sets of numbered states as users give them: labels, terminal states and starts."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from nmrdp.model import InputError
from nmrdp.model.states import STATE_BIT, NumberedState
from nmrdp.model.tables import Indices, Numbers, Starts, States

Labelling = Mapping[str, Any] | Sequence[Iterable[str]] | Callable[[int], Iterable[str]]

SUM_TOLERANCE = 1e-9
SINGLE_PRECISION_SUM_TOLERANCE = 1e-5


def as_numbers(array: np.ndarray) -> Numbers:
    """A flat array of any type, with each float meaning the decimal that it prints as."""
    if array.dtype.kind == "f" and array.dtype.itemsize < 8:
        return Numbers(_as_printed(array))
    is_exact = array.dtype.kind in "iu" and (
        not array.size or -(2**49) < array.min() <= array.max() < 2**49
    )
    if array.dtype.kind in "fb" or is_exact:
        return Numbers(np.ascontiguousarray(array, np.float64))
    return Numbers.of(array.tolist())


def _as_printed(short: np.ndarray) -> np.ndarray:
    """For each short float, the double nearest to the shortest decimal that reads back as it."""
    wide = short.astype(np.float64)
    left = np.flatnonzero((np.abs(wide) > 1e-13) & (np.abs(wide) < 1))
    done = (wide == 0) | (wide == 1)
    places = -np.floor(np.log10(np.abs(wide[left])))
    for digits in range(5 if short.dtype == np.float32 else 0, 9):
        scale = 10.0 ** (places + digits)  # exact up to 10^22
        rounded = np.rint(wide[left] * scale) / scale
        fits = rounded.astype(short.dtype) == short[left]
        wide[left[fits]] = rounded[fits]
        done[left[fits]] = True
        left = left[~fits]
        places = places[~fits]
    distinct, which = np.unique(short[~done], return_inverse=True)
    wide[~done] = distinct.astype(str).astype(np.float64)[which]
    return wide


def tolerance_for(*arrays: Any) -> float:
    is_single = any(each.dtype.kind == "f" and each.dtype.itemsize < 8 for each in arrays)
    return SINGLE_PRECISION_SUM_TOLERANCE if is_single else SUM_TOLERANCE


def _as_array(given: Any) -> np.ndarray:
    if isinstance(given, NumberedState):
        return np.asarray(given.number)
    if isinstance(given, np.ndarray) or not isinstance(given, Iterable):
        return np.asarray(given)
    return np.asarray([each.number if isinstance(each, NumberedState) else each for each in given])


def state_numbers(given: Any, count: int, what: str) -> Indices:
    """From state numbers, or from a Boolean mask. In order, and each once."""
    array = _as_array(given)
    if array.dtype == np.bool_ and array.shape == (count,):
        return np.flatnonzero(array).astype(np.int32)
    if array.size and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= count):
        raise InputError(f"{what}: expected state numbers from 0 to {count - 1}, or a Boolean mask")
    if array.size == count > 2 and array.max() <= 1:
        raise InputError(f"{what}: these look like a mask of 0s and 1s; make it Boolean")
    return np.unique(array).astype(np.int32)


def starts_of(given: Any, count: int, what: str) -> Starts:
    """From a state, a mask or list of states (uniform), or a chance for each state."""
    if isinstance(given, Mapping):
        state_numbers(list(given)[:2] if len(given) == count else list(given), count, what)
        given = [given.get(state, 0.0) for state in range(count)]
    array = _as_array(given)
    if array.ndim == 0 and array.dtype.kind == "f" and float(array).is_integer():
        array = array.astype(np.int64)
    if array.dtype.kind in "biu" or not array.size:
        states = state_numbers(array, count, what)
        if not len(states):
            raise InputError(f"{what}: there is no start state")
        return Starts(states, Numbers(np.ones(len(states))))
    if array.shape != (count,):
        raise InputError(
            f"{what}: expected a state's number, a list or Boolean mask of states, or a "
            f"probability for each of the {count} states; found the shape {array.shape}"
        )
    weights = as_numbers(array)
    for state in np.flatnonzero(~(weights.floats >= 0))[:1]:
        raise InputError(
            f"{what}: the start distribution gives state {state} the probability {array[state]}"
        )
    if not abs((total := weights.floats.sum()) - 1) <= tolerance_for(array):
        raise InputError(f"{what}: the start distribution sums to {total:.12g}, not 1")
    states = np.flatnonzero(weights.floats).astype(np.int32)
    return Starts(states, weights.taken(states))


def labels_of(labelling: Labelling, count: int) -> Mapping[str, Indices]:
    if isinstance(labelling, Mapping):
        for key in (key for key in labelling if not isinstance(key, str)):
            raise InputError(
                f"labels map a proposition's name to its states; found the key {key!r}"
            )
        return {name: state_numbers(at, count, f"label {name}") for name, at in labelling.items()}
    listed = list(map(labelling, range(count)) if callable(labelling) else labelling)
    if len(listed) != count:
        raise InputError(f"there are {count} states but {len(listed)} sets of labels")
    labels = States.of([[true] if isinstance(true, str) else set(true) for true in listed]).labels
    return {name: at for name, at in labels.items() if name != ""}


def labelled_states(labels: Mapping[str, Indices], count: int) -> States:
    """Where labels do not tell the states apart, the bits of their numbers are added."""
    kind = np.zeros(count, np.int64)
    kinds = 1
    for at in labels.values():
        distinct, which = np.unique(kind[at], return_inverse=True)
        kind[at] = kinds + which
        kinds = kinds + len(distinct)
    has_bits = bool(np.bincount(kind).max() > 1)
    for name in (
        name
        for name, at in labels.items()
        if has_bits and len(at) and str(name).startswith(STATE_BIT)
    ):
        raise InputError(f"the label {name} is reserved for numbering states")
    return States(count, labels, has_bits=has_bits)


def action_names(names: Sequence[str] | None, count: int) -> tuple[str, ...]:
    if names is not None and len(names) != count:
        raise InputError(f"there are {count} actions but {len(names)} names")
    return tuple(map(str, range(count) if names is None else names))
