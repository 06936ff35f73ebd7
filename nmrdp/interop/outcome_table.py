"""Reads the transition table `P` of a Gymnasium toy-text environment, or one written by hand.

`P[state][action]` lists the outcomes (probability, next state, reward, terminated). People write
such tables loosely: with dicts or lists, with names in place of numbers, and without the last item.
`read_table` accepts all of those, and returns the table with numbered states and actions.
"""

import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nmrdp.model import InputError

# (probability, next state, reward, terminated). The numbers are still in the user's own types.
Outcome = tuple[Any, int, Any, bool]
# The same, and a whole table of them, with the user's own keys for states and actions.
_KeyedOutcome = tuple[Any, Any, Any, bool]
_KeyedTable = dict[Any, dict[Any, list[_KeyedOutcome]]]

# Integer keys serve as the numbers themselves if they leave at most this many numbers unused.
# Keys that are more sparse are numbered afresh, so that they cannot exhaust the memory.
_MOST_UNUSED_NUMBERS = 1_000_000


@dataclass(frozen=True)
class OutcomeTable:
    """A table with numbered states and actions.

    Attributes:
        rows: The outcomes of positive probability, by state and action.
        state_numbers: The number of each of the user's keys, or None if those were the numbers.
        action_names: The user's key for each action, or None if those were the numbers.
    """

    rows: list[dict[int, list[Outcome]]]
    state_numbers: Mapping[Hashable, int] | None
    action_names: list[str] | None

    def with_state_numbers(self, given: Any, what: str) -> Any:
        """Returns a state, some states or a distribution, with numbers for the user's keys.

        Raises:
            InputError: If a key is unknown. The message begins with `what`.
        """
        number_of = self.state_numbers
        if number_of is None or isinstance(given, np.ndarray):
            return given
        if isinstance(given, Hashable) and given in number_of:
            return number_of[given]
        if isinstance(given, Mapping):
            return {self.with_state_numbers(key, what): chance for key, chance in given.items()}
        if isinstance(given, list | set | frozenset | tuple) and all(
            isinstance(key, Hashable) and key in number_of for key in given
        ):
            return [number_of[key] for key in given]
        raise InputError(f"{what}: the table has no state {str(given)[:60]}")


def read_table(table: Any) -> OutcomeTable:
    """Returns the table in numbered form. A state that episodes only end in need not have a key.

    Raises:
        InputError: If the table is malformed, or an episode goes on in a state that it lacks.
    """
    keyed: _KeyedTable = {}
    for state, outcomes_by_action in _items(table, "the table P"):
        keyed[state] = {
            action: _outcomes(row, f"state {state}, action {action}")
            for action, row in _items(outcomes_by_action, f"P[{state}]")
        }
    if not any(keyed.values()):
        raise InputError("the table P has no action")
    state_numbers = _numbering(keyed)
    action_numbers = _numbering(action for actions in keyed.values() for action in actions)
    _admit_unlisted_states(keyed, state_numbers)
    rows = _numbered_rows(keyed, state_numbers, action_numbers)
    action_names = None if action_numbers is None else list(map(str, action_numbers))
    return OutcomeTable(rows, state_numbers, action_names)


def _items(given: Any, what: str) -> list[tuple[Any, Any]]:
    """Returns the pairs (key, value) of a dict, or (index, value) of a list."""
    if isinstance(given, Mapping):
        return list(given.items())
    if not isinstance(given, Sequence | np.ndarray) or isinstance(given, str):
        raise InputError(f"{what} must be a dict or a list, found {type(given).__name__}")
    return list(enumerate(given))


def _outcomes(row: Any, place: str) -> list[_KeyedOutcome]:
    """Returns the outcomes of one state and action, each with all four items.

    `terminated` may be left out, and so may the list around a single outcome.
    """
    try:
        is_single_outcome = len(row) > 0 and isinstance(row[0], numbers.Number)
        listed = [row] if is_single_outcome else row
        return [_outcome(each) for each in listed]
    except (TypeError, KeyError, ValueError):
        raise InputError(
            f"{place}: expected a list of (probability, next state, reward, terminated), "
            f"found {str(row)[:60]}"
        ) from None


def _outcome(given: Any) -> _KeyedOutcome:
    """Returns the four items, or raises a `ValueError` or a `TypeError` if they are malformed."""
    probability, target, reward, terminated = (*given, False) if len(given) == 3 else given
    if terminated not in (0, 1) or not isinstance(target, Hashable):
        raise ValueError("not an outcome")
    return probability, target, reward, bool(terminated)


def _can_be_own_number(key: Any, key_count: int) -> bool:
    return isinstance(key, numbers.Integral) and 0 <= int(key) < key_count + _MOST_UNUSED_NUMBERS


def _numbering(keys: Iterable[Any]) -> dict[Hashable, int] | None:
    """Numbers the keys in order of first mention, or returns None if they are numbers already."""
    distinct = dict.fromkeys(keys)
    if all(_can_be_own_number(key, len(distinct)) for key in distinct):
        return None
    return {key: number for number, key in enumerate(distinct)}


def _admit_unlisted_states(keyed: _KeyedTable, state_numbers: dict[Hashable, int] | None) -> None:
    """Checks the successors that are not keys of the table, and adds them to `state_numbers`."""
    for state, outcomes_by_action in keyed.items():
        for action, outcomes in outcomes_by_action.items():
            for probability, target, _, terminated in outcomes:
                if not probability or target in keyed:
                    continue
                can_be_numbered = state_numbers is not None or _can_be_own_number(
                    target, len(keyed)
                )
                if not (terminated and can_be_numbered):
                    raise InputError(
                        f"state {state}, action {action}: the table has no state {target}"
                    )
                if state_numbers is not None:
                    state_numbers.setdefault(target, len(state_numbers))


def _numbered_rows(
    keyed: _KeyedTable,
    state_numbers: Mapping[Hashable, int] | None,
    action_numbers: Mapping[Hashable, int] | None,
) -> list[dict[int, list[Outcome]]]:
    """Returns `OutcomeTable.rows`. A state that has a number but no key gets no actions."""
    state_number = int if state_numbers is None else state_numbers.__getitem__
    action_number = int if action_numbers is None else action_numbers.__getitem__
    numbered: dict[int, dict[int, list[Outcome]]] = {}
    targets: set[int] = set()
    for state, outcomes_by_action in keyed.items():
        rows = {}
        for action, outcomes in outcomes_by_action.items():
            row = [
                (probability, state_number(target), reward, terminated)
                for probability, target, reward, terminated in outcomes
                if probability
            ]
            rows[action_number(action)] = row
            targets.update([target for _, target, _, _ in row])
        numbered[state_number(state)] = dict(sorted(rows.items()))
    state_count = 1 + max([*numbered, *targets])
    return [numbered.get(state, {}) for state in range(state_count)]
