"""Functions and arrays as policies."""

import numbers
from collections.abc import Callable, Hashable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from nmrdp.model import InputError, NumberedState, Policy, Problem, State, exact, spell_state

_SUM_TOLERANCE = 1e-6

Decision = str | int | Mapping[str, float]  # an action, its number, or a probability for each


class MemorylessPolicy(Policy):
    """A function of the state, as a policy."""

    def __init__(self, decide: Callable[[Any], Any]) -> None:
        self._decide = decide

    def start(self, state: State) -> Hashable:
        return state

    def advance(self, node: Hashable, state: State) -> Hashable:
        return state

    def action(self, node: Hashable) -> Any:
        return _asked(self._decide, node) if isinstance(node, NumberedState) else self._decide(node)


class _ProbeKey(NumberedState):
    """A state that hashes as its number or as its set, and notes how it fared as a key."""

    def __init__(self, *_: object) -> None:
        self.as_number = False
        self.was_hashed = False
        self.was_found = False

    def __hash__(self) -> int:
        self.was_hashed = True
        return hash(self.number) if self.as_number else frozenset.__hash__(self)

    def __eq__(self, other: object) -> bool:
        is_equal = super().__eq__(other)
        self.was_found |= is_equal is True and not isinstance(other, _ProbeKey)
        return is_equal


def _asked(decide: Callable[[Any], Any], state: NumberedState) -> Any:
    """A function may look the state up in a table of sets or in one of numbers, and no object can
    hash as both. So if it looks the set up in vain, it is asked again with the number."""
    as_set = _ProbeKey(state, state.number)
    as_number = _ProbeKey(state, state.number)
    as_number.as_number = True
    try:
        decision = decide(as_set)
    except (KeyError, TypeError):
        return decide(as_number if as_set.was_hashed else state.number)
    if as_set.was_found or not as_set.was_hashed:
        return decision
    try:
        other = decide(as_number)
    except KeyError:
        return decision
    return other if as_number.was_found else decision


def as_policy(given: Any, problem: Problem) -> Policy:
    if isinstance(given, Policy):
        return given
    if callable(given):
        return MemorylessPolicy(given)
    if isinstance(given, Mapping):
        return MemorylessPolicy(given.__getitem__)
    numbered = problem.dynamics.numbered
    count = None if numbered is None else len(numbered)
    if np.ndim(given) == 0 or len(given) != count:
        array = f", or an array with an entry for each of the {count} states" if count else ""
        raise InputError(f"a policy is a Policy or a function of the state{array}")
    return MemorylessPolicy(lambda state: given[int(state)])


def chances_of(decision: Any, state: State, actions: tuple[str, ...]) -> dict[str, Fraction]:
    def name(action: Any) -> str:
        if isinstance(action, str):
            return action
        if not isinstance(action, numbers.Real) or action not in range(len(actions)):
            raise InputError(
                f"in state {spell_state(state)}, expected an action's name or a number from 0 to "
                f"{len(actions) - 1}, found {action!r}"
            )
        return actions[int(float(action))]

    if not isinstance(decision, Mapping) and np.shape(decision) == (len(actions),):
        decision = dict(zip(actions, decision, strict=True))
    if not isinstance(decision, Mapping):
        return {name(decision): Fraction(1)}
    chances = {name(action): exact(chance) for action, chance in decision.items() if chance}
    total = sum(chances.values(), Fraction())
    if abs(total - 1) > _SUM_TOLERANCE or min(chances.values()) < 0:
        raise InputError(
            f"in state {spell_state(state)}, the policy's probabilities are not a distribution"
        )
    return {action: chance / total for action, chance in chances.items()}
