"""Makes explicit dynamics of the transition table of a Gymnasium toy-text environment.

The two models differ in two ways.

- Gymnasium pays on a transition, and we pay for an action. So an action gets the expectation of its
  transitions' rewards, which changes the value of no policy.
- Gymnasium ends an episode on a transition, and we end a run in a terminal state. So a state that
  is entered only by terminating transitions becomes terminal. One that is entered both ways is
  split in two, and the terminating transitions lead to a terminal *copy* with the same labels. The
  copies are numbered after the environment's own states, which thus keep their numbers.
"""

import functools
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, cast

import numpy as np

from nmrdp.interop.outcome_table import Outcome, OutcomeTable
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
from nmrdp.model.tables import Indices, Numbers, Starts, Tables

# The outcomes of an action, apart from which states they lead to. Each is the position of its
# successor among the action's distinct ones, with the text of its probability and of its reward.
_Pattern = tuple[tuple[int, str, str], ...]


def gymnasium_dynamics(
    env: Any, labels: Labelling, initial: Any, actions: Sequence[str] | None, own_rewards: bool
) -> ExplicitDynamics:
    """Returns the dynamics for these arguments of `nmrdp.from_gymnasium`."""
    wrapped = WrappedTable(env, own_rewards=own_rewards)
    table = wrapped.table
    state_count = len(table.rows)
    starts = _starts(wrapped, initial)
    wrapped.warn_if_play_differs(set(starts.states.tolist()) if initial is None else None)
    labels = _with_state_numbers(labels, table)

    continuing, ending = _entered_states(table, starts)
    split_states = sorted(ending & continuing)
    copy_of = {state: number for number, state in enumerate(split_states, state_count)}
    terminal = (ending - continuing) | set(copy_of.values())

    action_count = 1 + max(max(rows, default=0) for rows in table.rows)
    names = action_names(actions or table.action_names, action_count)
    labels_with_copies = {
        name: _with_copies(states, copy_of)
        for name, states in labels_of(labels, state_count).items()
    }
    tables = _tables(table, names, copy_of, terminal, own_rewards)
    states = labelled_states(labels_with_copies, state_count + len(copy_of))
    return ExplicitDynamics.of(states, tables, starts, terminal)


def _starts(wrapped: WrappedTable, initial: Any) -> Starts:
    """Returns the caller's start distribution, or else the environment's own."""
    if initial is not None:
        given = wrapped.table.with_state_numbers(initial, "initial")
    elif wrapped.start is not None:
        given = wrapped.start
    else:
        raise InputError("the environment does not say where it starts; give initial=")
    return starts_of(given, len(wrapped.table.rows), "initial")


def _with_state_numbers(labels: Labelling, table: OutcomeTable) -> Labelling:
    """Returns the labelling in terms of state numbers, where the user's has the table's keys."""
    if isinstance(labels, Mapping):
        return {
            name: table.with_state_numbers(states, f"label {name}")
            for name, states in labels.items()
        }
    if callable(labels) and table.state_numbers:
        return [labels(cast("int", key)) for key in table.state_numbers]
    return labels


def _with_copies(states: Indices, copy_of: Mapping[int, int]) -> Indices:
    """Returns the states, followed by the terminal copies of those that have one."""
    copies = [copy_of[state] for state in states.tolist() if state in copy_of]
    return np.append(states, np.array(copies, np.int32))


def _entered_states(table: OutcomeTable, starts: Starts) -> tuple[set[int], set[int]]:
    """Returns the reachable states that an episode can go on from, and those that it can end in."""
    queue = starts.states.tolist()
    continuing = set(queue)
    ending: set[int] = set()
    for state in queue:  # which grows, so this is a breadth-first search
        for outcomes in table.rows[state].values():
            for _, target, _, terminated in outcomes:
                if terminated:
                    ending.add(target)
                elif target not in continuing:
                    continuing.add(target)
                    queue.append(target)
    return continuing, ending


def _tables(
    table: OutcomeTable,
    names: tuple[str, ...],
    copy_of: Mapping[int, int],
    terminal: set[int],
    own_rewards: bool,
) -> Tables:
    """Returns the transitions in CSR form, with exact probabilities and expected rewards."""
    choice_start = [0]
    entry_start = [0]
    actions: list[int] = []
    successors: list[int] = []
    weights: list[Fraction] = []
    rewards: list[Fraction] = []
    # Arithmetic on fractions is slow, and in a grid most actions share one of a few patterns.
    summarise = functools.cache(_probabilities_and_reward)
    for state in range(len(table.rows) + len(copy_of)):
        rows = {} if state in terminal else table.rows[state]
        for action, outcomes in rows.items():
            distinct_successors, pattern = _successors_and_pattern(outcomes, copy_of, own_rewards)
            try:
                probabilities, reward = summarise(pattern)
            except InputError as error:
                raise InputError(f"state {state}, action {names[action]}: {error.cause}") from None
            actions.append(action)
            rewards.append(reward)
            successors += distinct_successors
            weights += probabilities
            entry_start.append(len(successors))
        choice_start.append(len(actions))
    return Tables(
        action_names=names,
        choice_start=np.array(choice_start, np.int32),
        action=np.array(actions, np.int32),
        entry_start=np.array(entry_start, np.int32),
        successor=np.array(successors, np.int32),
        weight=Numbers.of(weights),
        action_reward=Numbers.of(rewards if any(rewards) else ()),
    )


def _successors_and_pattern(
    outcomes: list[Outcome], copy_of: Mapping[int, int], own_rewards: bool
) -> tuple[list[int], _Pattern]:
    """Splits an action's outcomes into its distinct successors and its `_Pattern`."""
    position_of: dict[int, int] = {}
    pattern = []
    for probability, target, reward, terminated in outcomes:
        successor = copy_of.get(target, target) if terminated else target
        position = position_of.setdefault(successor, len(position_of))
        pattern.append((position, str(probability), str(reward) if own_rewards else "0"))
    return list(position_of), tuple(pattern)


def _probabilities_and_reward(pattern: _Pattern) -> tuple[list[Fraction], Fraction]:
    """Returns the probability of each distinct successor, and the expected reward."""
    weights: dict[int, Fraction] = {}
    weighted_reward = Fraction()
    for position, probability_text, reward_text in pattern:
        probability = exact(probability_text)
        if probability < 0:
            raise InputError(f"the probability {probability_text} is negative")
        weights[position] = weights.get(position, Fraction()) + probability
        weighted_reward += probability * exact_reward(reward_text)
    total = sum(weights.values(), Fraction())
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(f"the probabilities sum to {float(total):.12g}, not 1")
    return [weight / total for weight in weights.values()], weighted_reward / total
