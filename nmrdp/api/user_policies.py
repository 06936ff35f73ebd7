"""Turns the functions, dicts and arrays that users give `evaluate` into policies.

All of these are memoryless: they decide from the current state alone. A *decision* is an action's
name, an action's number, or a probability for each action.
"""

import numbers
from collections.abc import Callable, Hashable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from nmrdp.model import InputError, NumberedState, Policy, Problem, State, exact, spell_state

# How far from 1 the probabilities of a decision may sum. It allows for a softmax in float32.
_SUM_TOLERANCE = 1e-6

Decision = str | int | Mapping[str, float]


class MemorylessPolicy(Policy):
    """A policy that asks a function of the state. Its nodes are the states themselves."""

    def __init__(self, decide: Callable[[Any], Any]) -> None:
        self._decide = decide

    def start(self, state: State) -> Hashable:
        return state

    def advance(self, node: Hashable, state: State) -> Hashable:
        return state

    def action(self, node: Hashable) -> Any:
        """Returns the function's decision as it is, for `chances_of` to interpret."""
        if isinstance(node, NumberedState):
            return _decide_in_numbered_state(self._decide, node)
        return self._decide(node)


class _ProbeKey(NumberedState):
    """A numbered state that records whether it was used as a key, and whether it was then found."""

    def __init__(self, *_: object) -> None:  # `NumberedState.__new__` has used the arguments
        self.hashes_as_number = False
        self.was_hashed = False
        self.was_found = False

    def __hash__(self) -> int:
        self.was_hashed = True
        return hash(self.number) if self.hashes_as_number else frozenset.__hash__(self)

    def __eq__(self, other: object) -> bool:
        is_equal = super().__eq__(other)
        # Matching another probe says nothing of the user's table: a cache may have stored one.
        if is_equal is True and not isinstance(other, _ProbeKey):
            self.was_found = True
        return is_equal


def _decide_in_numbered_state(decide: Callable[[Any], Any], state: NumberedState) -> Any:
    """Returns the function's decision, whether it takes a state to be a set or a number.

    The function may look the state up in a dict whose keys are sets, or in one whose keys are
    numbers, and no object can hash as both. So it is first given a state that hashes as the set. If
    that lookup misses, it is asked again with one that hashes as the number. A miss need not raise,
    as in `table.get(state, 0)`, which is why the state itself records whether it was found.
    """
    as_set = _ProbeKey(state, state.number)
    as_number = _ProbeKey(state, state.number)
    as_number.hashes_as_number = True
    try:
        decision_by_set = decide(as_set)
    except (KeyError, TypeError):
        # If the state was never hashed, the function needs a real integer.
        return decide(as_number if as_set.was_hashed else state.number)
    if as_set.was_found or not as_set.was_hashed:
        return decision_by_set
    try:
        decision_by_number = decide(as_number)
    except KeyError:
        return decision_by_set
    return decision_by_number if as_number.was_found else decision_by_set


def as_policy(given: Any, problem: Problem) -> Policy:
    """Returns the `Policy` for a policy, a function, a mapping or an array of decisions.

    Raises:
        InputError: If it is none of those, or is an array whose length is not the number of states.
    """
    if isinstance(given, Policy):
        return given
    if callable(given):
        return MemorylessPolicy(given)
    if isinstance(given, Mapping):
        return MemorylessPolicy(given.__getitem__)
    states = problem.dynamics.numbered
    count = None if states is None else len(states)
    if np.ndim(given) == 0 or len(given) != count:
        or_array = f", or an array with an entry for each of the {count} states" if count else ""
        raise InputError(f"a policy is a Policy or a function of the state{or_array}")
    return MemorylessPolicy(lambda state: given[int(state)])


def chances_of(decision: Any, state: State, actions: tuple[str, ...]) -> dict[str, Fraction]:
    """Returns a decision as positive probabilities by action name, which sum to exactly 1.

    Raises:
        InputError: If the decision is malformed. The message names the `state`.
    """
    if not isinstance(decision, Mapping) and np.shape(decision) == (len(actions),):
        decision = dict(zip(actions, decision, strict=True))
    if not isinstance(decision, Mapping):
        return {_action_name(decision, state, actions): Fraction(1)}
    chances = {
        _action_name(action, state, actions): exact(chance)
        for action, chance in decision.items()
        if chance
    }
    total = sum(chances.values(), Fraction())
    if abs(total - 1) > _SUM_TOLERANCE or min(chances.values()) < 0:
        raise InputError(
            f"in state {spell_state(state)}, the policy's probabilities are not a distribution"
        )
    return {action: chance / total for action, chance in chances.items()}


def _action_name(action: Any, state: State, actions: tuple[str, ...]) -> str:
    """Returns the name of an action that is given by its name or by any kind of whole number."""
    if isinstance(action, str):
        return action
    if not isinstance(action, numbers.Real) or action not in range(len(actions)):
        raise InputError(
            f"in state {spell_state(state)}, expected an action's name or a number from 0 to "
            f"{len(actions) - 1}, found {action!r}"
        )
    return actions[int(float(action))]
