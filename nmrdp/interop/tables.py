"""Explicit dynamics from transition matrices, or from a Gymnasium toy-text environment."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from nmrdp.model import Distribution, ExplicitDynamics, InputError, exact
from nmrdp.model.numbers import exact_reward

Labelling = Mapping[str, Any] | Sequence[Iterable[str]] | Callable[[int], Iterable[str]]

SUM_TOLERANCE = 1e-9
SINGLE_PRECISION_SUM_TOLERANCE = 1e-5
STATE_BIT = "state_bit"


@dataclass
class _Tables:
    """By state, as they are filled in."""

    actions: tuple[str, ...]
    labels: list[frozenset[str]]
    tolerance: float
    transitions: list[dict[str, Distribution]] = field(default_factory=list)
    rewards: list[dict[str, Fraction]] = field(default_factory=list)

    def add_state(self) -> None:
        self.transitions.append({})
        self.rewards.append({})

    def add_action(self, action: str, entries: Iterable[tuple[int, Any, Any]]) -> None:
        """To the last state, from (successor, probability, reward)."""
        place = f"state {len(self.transitions) - 1}, action {action}"
        chances: dict[int, Fraction] = {}
        paid = Fraction()
        try:
            for target, probability, reward in entries:
                chance = exact(probability)
                if chance < 0:
                    raise InputError(f"the probability {probability} is negative")
                if chance:
                    chances[target] = chances.get(target, Fraction()) + chance
                    paid += chance * exact_reward(reward)
        except InputError as error:
            raise InputError(f"{place}: {error.cause}") from None
        total = sum(chances.values(), Fraction())
        if abs(total - 1) > self.tolerance:
            raise InputError(f"{place}: the probabilities sum to {float(total):.12g}, not 1")
        self.transitions[-1][action] = tuple((to, chance / total) for to, chance in chances.items())
        if paid:
            self.rewards[-1][action] = paid / total

    def dynamics(self, initial: int, terminal: Iterable[int]) -> ExplicitDynamics:
        """Where labels do not tell the states apart, the bits of their numbers are added."""
        states = self.labels
        if len(set(states)) < len(states):
            for name in (name for true in states for name in true if name.startswith(STATE_BIT)):
                raise InputError(f"the label {name} is reserved for numbering states")
            states = [
                true | {f"{STATE_BIT}{bit}" for bit in range(n.bit_length()) if n >> bit & 1}
                for n, true in enumerate(states)
            ]
        rewards = tuple(self.rewards) if any(self.rewards) else ()
        return ExplicitDynamics(
            self.actions,
            tuple(states),
            tuple(self.transitions),
            initial,
            frozenset(terminal),
            rewards,
        )


def _states(given: Any, count: int, what: str) -> list[int]:
    """From state numbers, or from a Boolean mask."""
    array = np.asarray(given if isinstance(given, np.ndarray | int | np.integer) else list(given))
    if array.dtype == np.bool_ and array.shape == (count,):
        return [int(number) for number in np.flatnonzero(array)]
    if array.size and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= count):
        raise InputError(f"{what}: expected state numbers from 0 to {count - 1}, or a Boolean mask")
    numbers = [int(number) for number in array.ravel()]
    if len(numbers) == count > 2 and set(numbers) <= {0, 1}:
        raise InputError(f"{what}: these look like a mask of 0s and 1s; make it Boolean")
    return numbers


def _labels(labelling: Labelling, count: int) -> list[frozenset[str]]:
    if isinstance(labelling, Mapping):
        for key in (key for key in labelling if not isinstance(key, str)):
            raise InputError(
                f"labels map a proposition's name to its states; found the key {key!r}"
            )
        holds = {name: set(_states(at, count, f"label {name}")) for name, at in labelling.items()}
        return [frozenset(name for name, at in holds.items() if n in at) for n in range(count)]
    listed = list(map(labelling, range(count)) if callable(labelling) else labelling)
    if len(listed) != count:
        raise InputError(f"there are {count} states but {len(listed)} sets of labels")
    return [frozenset([true] if isinstance(true, str) else true) - {""} for true in listed]


def _action_names(names: Sequence[str] | None, count: int) -> tuple[str, ...]:
    if names is not None and len(names) != count:
        raise InputError(f"there are {count} actions but {len(names)} names")
    return tuple(map(str, range(count) if names is None else names))


def _by_state_and_action(given: Any, default: object, shape: tuple[int, int], what: str) -> Any:
    array = np.full(shape, default) if given is None else np.asarray(given)
    if array.shape != shape:
        raise InputError(
            f"{what} must have the shape (states, actions) = {shape}, not {array.shape}"
        )
    return array


def matrix_dynamics(
    transitions: Any,
    labels: Labelling,
    initial: int,
    actions: Sequence[str] | None,
    action_rewards: Any,
    applicable: Any,
    terminal: Any,
) -> ExplicitDynamics:
    from scipy import sparse

    if isinstance(transitions, Mapping):
        actions, transitions = list(transitions), transitions.values()
    try:
        matrices = [
            sparse.csr_array(m if hasattr(m, "tocsr") else np.asarray(m)) for m in transitions
        ]
    except (TypeError, ValueError) as error:
        raise InputError(f"expected a square matrix for each action: {error}") from None
    count = matrices[0].shape[0] if matrices else 0
    if not count or any(matrix.shape != (count, count) for matrix in matrices):
        shapes = [matrix.shape for matrix in matrices[:3]]
        raise InputError(f"expected a (states, states) matrix for each action, found {shapes}")
    shape, ends = (count, len(matrices)), set(_states(terminal, count, "terminal"))
    paid = _by_state_and_action(action_rewards, 0, shape, "action_rewards")
    offered = _by_state_and_action(applicable, True, shape, "applicable")
    is_single = any(matrix.dtype == np.float32 for matrix in matrices)
    tolerance = SINGLE_PRECISION_SUM_TOLERANCE if is_single else SUM_TOLERANCE
    tables = _Tables(_action_names(actions, len(matrices)), _labels(labels, count), tolerance)
    for state in range(count):
        tables.add_state()
        for number, matrix in enumerate(matrices):
            if state not in ends and offered[state, number]:
                span = slice(matrix.indptr[state], matrix.indptr[state + 1])
                entries = zip(matrix.indices[span].tolist(), matrix.data[span] + 0, strict=True)
                tables.add_action(
                    tables.actions[number], ((t, p, paid[state, number]) for t, p in entries)
                )
    return tables.dynamics(int(initial), ends)


def gymnasium_dynamics(
    env: Any,
    labels: Labelling,
    initial: int | None,
    actions: Sequence[str] | None,
    own_rewards: bool,
) -> ExplicitDynamics:
    """Gymnasium ends an episode on a transition. A state that is entered both ways gets a terminal
    twin, numbered after the environment's own states."""
    inner = getattr(env, "unwrapped", env)
    table = getattr(inner, "P", None)
    if table is None:
        raise InputError("the environment has no table P of transitions, as toy-text ones have")
    count = len(table)
    initial = _only_start(inner) if initial is None else _states(initial, count, "initial")[0]
    going_on, ending = [initial], set()
    seen = {initial}
    for state in going_on:
        for chance, target, _, ends in (entry for row in table[state].values() for entry in row):
            if chance and ends:
                ending.add(int(target))
            elif chance and int(target) not in seen:
                seen.add(int(target))
                going_on.append(int(target))
    twins = {state: count + n for n, state in enumerate(sorted(ending & seen))}
    true = _labels(labels, count)
    names = _action_names(actions, 1 + max(max(table[state], default=0) for state in range(count)))
    tables = _Tables(names, true + [true[state] for state in twins], SUM_TOLERANCE)
    terminal = (ending - seen) | set(twins.values())
    for state in range(count + len(twins)):
        tables.add_state()
        for action, row in () if state in terminal else table[state].items():
            entries = [
                (
                    twins.get(int(t), int(t)) if ends else int(t),
                    chance,
                    reward if own_rewards else 0,
                )
                for chance, t, reward, ends in row
            ]
            tables.add_action(names[action], entries)
    return tables.dynamics(initial, terminal)


def _only_start(env: Any) -> int:
    starts = np.flatnonzero(getattr(env, "initial_state_distrib", []))
    if len(starts) != 1:
        raise InputError(
            f"the environment has {len(starts)} start states; choose one with initial="
        )
    return int(starts[0])
