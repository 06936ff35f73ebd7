"""Reads what users say about numbered states: labels, terminal states and start distributions.

Each may be given in several forms, such as a list of numbers or a Boolean mask. The functions here
check it, and return the arrays that `ExplicitDynamics` is made of. Wherever there is an argument
`what`, it is the name of the user's option, with which an error's message begins.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nmrdp.model import InputError
from nmrdp.model.states import STATE_BIT, NumberedState
from nmrdp.model.tables import Indices, Numbers, Starts, States

# The states of each proposition; or the propositions of each state, in a list or by a function.
Labelling = Mapping[str, Any] | Sequence[Iterable[str]] | Callable[[int], Iterable[str]]

# How far from 1 a distribution may sum: in general, and if it came in floats of under 64 bits.
SUM_TOLERANCE = 1e-9
SINGLE_PRECISION_SUM_TOLERANCE = 1e-5

# An integer below this has at most 15 digits, so as a double it prints as itself.
_EXACT_INTEGER_BOUND = 2**49
# A float32 keeps any decimal of 6 significant digits, and is told from its neighbours by 9.
_FLOAT32_KEPT_DIGITS = 6
_FLOAT32_DISTINGUISHING_DIGITS = 9
# Rounding a smaller number to 9 digits could need a power of ten past 10^22, which is not exact.
_LEAST_ROUNDED_BY_SCALING = 1e-13


def as_numbers(array: NDArray[Any]) -> Numbers:
    """Returns a flat array of any numeric type as `Numbers`. A float means what it prints as."""
    if _has_short_floats(array):
        return Numbers(_as_printed(array))
    if array.dtype.kind in "fb" or _has_small_integers(array):
        return Numbers(np.ascontiguousarray(array, np.float64))
    return Numbers.of(array.tolist())


def _has_short_floats(array: NDArray[Any]) -> bool:
    return array.dtype.kind == "f" and array.dtype.itemsize < 8


def _has_small_integers(array: NDArray[Any]) -> bool:
    if array.dtype.kind not in "iu":
        return False
    if array.size == 0:
        return True
    return bool(-_EXACT_INTEGER_BOUND < array.min() <= array.max() < _EXACT_INTEGER_BOUND)


def _as_printed(short: NDArray[Any]) -> NDArray[np.float64]:
    """Converts float32 or float16 to the doubles that print as the same decimals.

    A plain cast would make the float32 0.1 into 0.10000000149011612. Going through text gives 0.1,
    but is slow. So numbers of the size of probabilities are rounded to more and more digits, until
    the result casts back to the same short float. Only what is left goes through text.
    """
    doubles = short.astype(np.float64)
    is_done = (doubles == 0) | (doubles == 1)
    pending = np.flatnonzero((np.abs(doubles) > _LEAST_ROUNDED_BY_SCALING) & (np.abs(doubles) < 1))
    leading_zeros = -np.floor(np.log10(np.abs(doubles[pending]))) - 1  # after the decimal point
    fewest_digits = _FLOAT32_KEPT_DIGITS if short.dtype == np.float32 else 1
    for digits in range(fewest_digits, _FLOAT32_DISTINGUISHING_DIGITS + 1):
        scale = 10.0 ** (leading_zeros + digits)
        rounded = np.rint(doubles[pending] * scale) / scale
        casts_back = rounded.astype(short.dtype) == short[pending]
        doubles[pending[casts_back]] = rounded[casts_back]
        is_done[pending[casts_back]] = True
        pending = pending[~casts_back]
        leading_zeros = leading_zeros[~casts_back]
    distinct, positions = np.unique(short[~is_done], return_inverse=True)
    doubles[~is_done] = distinct.astype(str).astype(np.float64)[positions]
    return doubles


def tolerance_for(*arrays: NDArray[Any]) -> float:
    """Returns how far from 1 a distribution may sum, if its numbers come from these arrays."""
    if any(map(_has_short_floats, arrays)):
        return SINGLE_PRECISION_SUM_TOLERANCE
    return SUM_TOLERANCE


def _as_array(given: Any) -> NDArray[Any]:
    """Returns a value or a collection as an array, with its number for each `NumberedState`."""
    if isinstance(given, NumberedState):
        return np.asarray(given.number)
    if isinstance(given, np.ndarray) or not isinstance(given, Iterable):
        return np.asarray(given)
    return np.asarray([each.number if isinstance(each, NumberedState) else each for each in given])


def state_numbers(given: Any, count: int, what: str) -> Indices:
    """Returns the states of a list of numbers or of a Boolean mask, in order and each once."""
    array = _as_array(given)
    if array.dtype == np.bool_ and array.shape == (count,):
        return np.flatnonzero(array).astype(np.int32)
    if array.size and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= count):
        raise InputError(f"{what}: expected state numbers from 0 to {count - 1}, or a Boolean mask")
    # With at most two states, [0, 1] is also the natural way to list them all.
    if count > 2 and array.size == count and array.max() <= 1:
        raise InputError(f"{what}: these look like a mask of 0s and 1s; make it Boolean")
    return np.unique(array).astype(np.int32)


def starts_of(given: Any, count: int, what: str) -> Starts:
    """Returns a start distribution over `count` states.

    It may be given as one state, as a list or Boolean mask of equally likely states, or as an array
    or a mapping of probabilities. Integers are states, and floats are probabilities.
    """
    if isinstance(given, Mapping):
        given = _probabilities_by_state(given, count, what)
    array = _as_array(given)
    if array.ndim == 0 and array.dtype.kind == "f" and float(array).is_integer():
        array = array.astype(np.int64)  # a lone 3.0 can only mean state 3
    if array.dtype.kind in "biu" or array.size == 0:
        return _uniform_starts(array, count, what)
    return _weighted_starts(array, count, what)


def _probabilities_by_state(given: Mapping[Any, Any], count: int, what: str) -> list[Any]:
    """Returns the probability of each state, after checking that the keys are states."""
    keys = list(given)
    if len(keys) == count:
        # Two keys show their type. Any wrong key then loses its probability, and the sum shows it.
        keys = keys[:2]
    state_numbers(keys, count, what)
    return [given.get(state, 0.0) for state in range(count)]


def _uniform_starts(array: NDArray[Any], count: int, what: str) -> Starts:
    states = state_numbers(array, count, what)
    if len(states) == 0:
        raise InputError(f"{what}: there is no start state")
    return Starts(states, Numbers(np.ones(len(states))))


def _weighted_starts(array: NDArray[Any], count: int, what: str) -> Starts:
    if array.shape != (count,):
        raise InputError(
            f"{what}: expected a state's number, a list or Boolean mask of states, or a "
            f"probability for each of the {count} states; found the shape {array.shape}"
        )
    weights = as_numbers(array)
    is_valid = weights.floats >= 0  # which is false of a NaN
    if not is_valid.all():
        state = np.flatnonzero(~is_valid)[0]
        raise InputError(
            f"{what}: the start distribution gives state {state} the probability {array[state]}"
        )
    total = weights.floats.sum()
    if abs(total - 1) > tolerance_for(array):
        raise InputError(f"{what}: the start distribution sums to {total:.12g}, not 1")
    states = np.flatnonzero(weights.floats).astype(np.int32)
    return Starts(states, weights.taken(states))


def labels_of(labelling: Labelling, count: int) -> Mapping[str, Indices]:
    """Returns the states of each proposition, from any form of `Labelling`."""
    if isinstance(labelling, Mapping):
        for key in labelling:
            if not isinstance(key, str):
                raise InputError(
                    f"labels map a proposition's name to its states; found the key {key!r}"
                )
        return {
            name: state_numbers(states, count, f"label {name}")
            for name, states in labelling.items()
        }
    by_state = list(map(labelling, range(count)) if callable(labelling) else labelling)
    if len(by_state) != count:
        raise InputError(f"there are {count} states but {len(by_state)} sets of labels")
    # A string is one name, and not a set of letters. The empty string stands for no name.
    name_sets = [[true] if isinstance(true, str) else set(true) for true in by_state]
    labels = States.of(name_sets).labels
    return {name: states for name, states in labels.items() if name != ""}


def labelled_states(labels: Mapping[str, Indices], count: int) -> States:
    """Returns the states. If two have the same labels, all get the bits of their numbers too."""
    has_bits = _two_states_share_labels(labels, count)
    if has_bits:
        for name, states in labels.items():
            if len(states) and str(name).startswith(STATE_BIT):
                raise InputError(f"the label {name} is reserved for numbering states")
    return States(count, labels, has_bits=has_bits)


def _two_states_share_labels(labels: Mapping[str, Indices], count: int) -> bool:
    """Decides this by partition refinement: each label moves its states out into new blocks."""
    block = np.zeros(count, np.int64)
    next_block = 1
    for states in labels.values():
        old_blocks, positions = np.unique(block[states], return_inverse=True)
        block[states] = next_block + positions
        next_block += len(old_blocks)
    return bool(np.bincount(block).max() > 1)


def action_names(names: Sequence[str] | None, count: int) -> tuple[str, ...]:
    """Returns the user's names for `count` actions, or else "0", "1" and so on."""
    if names is None:
        return tuple(map(str, range(count)))
    if len(names) != count:
        raise InputError(f"there are {count} actions but {len(names)} names")
    return tuple(map(str, names))
