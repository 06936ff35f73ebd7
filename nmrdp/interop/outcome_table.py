"""A table P of (probability, next state, reward, ends), as environments and people write it."""

import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nmrdp.model import InputError

Outcome = tuple[Any, int, Any, bool]
_MOST_UNLISTED = 1_000_000


@dataclass(frozen=True)
class OutcomeTable:
    rows: list[dict[int, list[Outcome]]]  # by state and action
    state_numbers: Mapping[Hashable, int] | None  # if the states are not numbers themselves
    action_names: list[str] | None  # likewise

    def numbered(self, given: Any, what: str) -> Any:
        """A state, some states or a distribution, with numbers for the table's own keys."""
        known = self.state_numbers
        if known is None or isinstance(given, np.ndarray):
            return given
        if isinstance(given, Hashable) and given in known:
            return known[given]
        if isinstance(given, Mapping):
            return {self.numbered(key, what): chance for key, chance in given.items()}
        if isinstance(given, list | set | frozenset | tuple) and all(
            isinstance(e, Hashable) and e in known for e in given
        ):
            return [known[each] for each in given]
        raise InputError(f"{what}: the table has no state {str(given)[:60]}")


def _items(given: Any, what: str) -> list[tuple[Any, Any]]:
    if isinstance(given, Mapping):
        return list(given.items())
    if not isinstance(given, Sequence | np.ndarray) or isinstance(given, str):
        raise InputError(f"{what} must be a dict or a list, found {type(given).__name__}")
    return list(enumerate(given))


def _numbering(keys: Iterable[Any]) -> dict[Hashable, int] | None:
    distinct = dict.fromkeys(keys)
    most = len(distinct) + _MOST_UNLISTED
    if all(isinstance(key, numbers.Integral) and 0 <= int(key) < most for key in distinct):
        return None
    return {key: number for number, key in enumerate(distinct)}


def _outcomes(row: Any, place: str) -> list[tuple[Any, Any, Any, bool]]:
    """The last item may be left out, and so may the list around a single outcome."""
    try:
        listed = [row] if len(row) and isinstance(row[0], numbers.Number) else row
        found = [(*each, False) if len(each) == 3 else tuple(each) for each in listed]
        if all(
            len(each) == 4 and each[3] in (0, 1) and isinstance(each[1], Hashable) for each in found
        ):
            return [(chance, target, reward, bool(ends)) for chance, target, reward, ends in found]
    except (TypeError, KeyError, ValueError):
        pass
    raise InputError(
        f"{place}: expected a list of (probability, next state, reward, terminated), "
        f"found {str(row)[:60]}"
    )


def read_table(table: Any) -> OutcomeTable:
    """A state that an episode only ends in need not be listed."""
    given = {
        state: {
            action: _outcomes(row, f"state {state}, action {action}")
            for action, row in _items(own, f"P[{state}]")
        }
        for state, own in _items(table, "the table P")
    }
    if not any(given.values()):
        raise InputError("the table P has no action")
    states = _numbering(given)
    actions = _numbering(a for own in given.values() for a in own)
    for state, own in given.items():
        for action, row in own.items():
            for _, target, _, ends in (each for each in row if each[0] and each[1] not in given):
                is_number = (
                    isinstance(target, numbers.Integral)
                    and 0 <= int(target) < len(given) + _MOST_UNLISTED
                )
                if not ends or (states is None and not is_number):
                    raise InputError(
                        f"state {state}, action {action}: the table has no state {target}"
                    )
                if states is not None:
                    states.setdefault(target, len(states))
    found = {
        states[state] if states else int(state): {
            actions[action] if actions else int(action): [
                (chance, states[target] if states else int(target), reward, ends)
                for chance, target, reward, ends in row
                if chance
            ]
            for action, row in own.items()
        }
        for state, own in given.items()
    }
    targets = (each[1] for own in found.values() for row in own.values() for each in row)
    rows = [dict(sorted(found.get(n, {}).items())) for n in range(1 + max([*found, *targets]))]
    return OutcomeTable(rows, states, list(map(str, actions)) if actions else None)
