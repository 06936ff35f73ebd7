"""Explicit dynamics from the table of a Gymnasium toy-text environment."""

import functools
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, cast

import numpy as np

from nmrdp.interop.states import (
    SUM_TOLERANCE,
    Labelling,
    action_names,
    labelled_states,
    labels_of,
    starts_of,
)
from nmrdp.interop.wrappers import WrappedTable
from nmrdp.model import ExplicitDynamics, InputError, exact
from nmrdp.model.numbers import exact_reward
from nmrdp.model.tables import Numbers, Starts, Tables


def gymnasium_dynamics(
    env: Any, labels: Labelling, initial: Any, actions: Sequence[str] | None, own_rewards: bool
) -> ExplicitDynamics:
    """Gymnasium ends an episode on a transition. A state that is entered both ways gets a terminal
    twin, numbered after the environment's own states."""
    played = WrappedTable(env, own_rewards=own_rewards)
    given = played.table
    table = played.table.rows
    count = len(played.table.rows)
    if initial is None and played.start is None:
        raise InputError("the environment does not say where it starts; give initial=")
    starts = starts_of(
        played.start if initial is None else given.numbered(initial, "initial"), count, "initial"
    )
    played.warn_of_other_play(set(starts.states.tolist()) if initial is None else None)
    if isinstance(labels, Mapping):
        labels = {name: given.numbered(at, f"label {name}") for name, at in labels.items()}
    elif callable(labels) and given.state_numbers:
        labels = [labels(cast("int", key)) for key in given.state_numbers]
    going_on, ending = _entered_states(table, starts)
    twins = {state: count + n for n, state in enumerate(sorted(ending & going_on))}
    terminal = (ending - going_on) | set(twins.values())
    names = action_names(
        actions or given.action_names,
        1 + max(max(table[state], default=0) for state in range(count)),
    )
    true = {
        name: np.append(at, np.array([twins[s] for s in at.tolist() if s in twins], np.int32))
        for name, at in labels_of(labels, count).items()
    }
    tables = _tables(table, names, twins, terminal, own_rewards)
    return ExplicitDynamics.of(labelled_states(true, count + len(twins)), tables, starts, terminal)


def _entered_states(table: Any, starts: Starts) -> tuple[set[int], set[int]]:
    """The states that an episode can go on from, and those that it can end in."""
    queue = starts.states.tolist()
    ending = set[int]()
    seen = set(queue)
    for state in queue:
        for chance, target, _, ends in (entry for row in table[state].values() for entry in row):
            if chance and ends:
                ending.add(int(target))
            elif chance and int(target) not in seen:
                seen.add(int(target))
                queue.append(int(target))
    return seen, ending


def _tables(
    table: Any, names: tuple[str, ...], twins: dict[int, int], terminal: set[int], own_rewards: bool
) -> Tables:
    choice_start = [0]
    entry_start = [0]
    action = list[int]()
    successor = list[int]()
    weights = list[Fraction]()
    paid = list[Fraction]()
    merged = functools.cache(_merged)  # most rows share one of a few patterns
    for state in range(len(table) + len(twins)):
        for number, row in () if state in terminal else table[state].items():
            place: dict[int, int] = {}
            pattern = tuple(
                (
                    place.setdefault(twins.get(int(t), int(t)) if ends else int(t), len(place)),
                    str(chance),
                    str(reward) if own_rewards else "0",
                )
                for chance, t, reward, ends in row
                if chance
            )
            try:
                chances, reward = merged(pattern)
            except InputError as error:
                raise InputError(f"state {state}, action {names[number]}: {error.cause}") from None
            successor += place
            weights += chances
            action.append(number)
            paid.append(reward)
            entry_start.append(len(successor))
        choice_start.append(len(action))
    indices = (np.array(each, np.int32) for each in (choice_start, action, entry_start, successor))
    return Tables(names, *indices, Numbers.of(weights), Numbers.of(paid if any(paid) else ()))  # type: ignore[call-arg, arg-type]


def _merged(entries: tuple[tuple[int, str, str], ...]) -> tuple[list[Fraction], Fraction]:
    """The chance of each distinct successor, and the expected reward."""
    chances = dict[int, Fraction]()
    paid = Fraction()
    for place, probability, reward in entries:
        if (chance := exact(probability)) < 0:
            raise InputError(f"the probability {probability} is negative")
        chances[place] = chances.get(place, Fraction()) + chance
        paid += chance * exact_reward(reward)
    total = sum(chances.values(), Fraction())
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(f"the probabilities sum to {float(total):.12g}, not 1")
    return [chance / total for chance in chances.values()], paid / total
