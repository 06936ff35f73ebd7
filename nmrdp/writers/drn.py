"""Writes Storm's explicit format, DRN."""

import itertools
import warnings
from typing import TextIO

import numpy as np

from nmrdp.model import NmrdpWarning, Task
from nmrdp.native import Ints, Longs
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.topological.graphs import Rows
from nmrdp.translators.array_mdp import LEAF, ArrayMdp
from nmrdp.writers.prism import identifier
from nmrdp.writers.storm import header, label_names

_CHUNK = 1 << 14  # e-states


def write_drn(mdp: ArrayMdp, task: Task | None, file: TextIO) -> None:
    """Storm knows no control knowledge, so what could violate it is left out. A terminal e-state
    leads to an extra last state that pays nothing, and so does one with the label `goal`."""
    rows = Rows(mdp.graph(), Budget())
    doomed, safe = rows.avoid(np.ones(rows.count, np.bool_), mdp.violates)
    kept = np.flatnonzero(~doomed)
    number = np.cumsum(~doomed) - 1
    ends = mdp.target_start.values == LEAF
    sink = len(kept)
    leaves = int(ends[kept].sum())
    ending = f"\taction end [0]\n\t\t{sink} : 1\n"
    labels = [identifier("a", n, name) for n, name in enumerate(mdp.space.actions)]
    starts = set(mdp.starts.weighed.tolist())
    meets_goal = mdp.meets_goal
    if len(starts) > 1:
        message = (
            "DRN has no start distribution: every start is marked init, without its probability"
        )
        warnings.warn(message, NmrdpWarning, stacklevel=2)
    sign, account = (-1, "cost") if task is not None and task.is_cost else (1, "reward")
    marks = _marks(mdp)
    if task is not None:
        file.write(header(task))
    file.write(f"@type: MDP\n@value_type: double\n@parameters\n\n@reward_models\n{account}\n")
    file.write(f"@nr_states\n{sink + bool(leaves)}\n")
    file.write(f"@nr_choices\n{safe.sum() + leaves + bool(leaves)}\n@model\n")
    choices = rows.choices()
    for first in range(0, len(kept), _CHUNK):
        e_states = kept[first : first + _CHUNK]
        span = np.arange(rows.start[e_states[0]], rows.start[e_states[-1] + 1])
        own = span[safe[span]]
        bodies = iter(_actions(mdp, rows.owner[own], choices[own], number, labels, sign))
        counts = np.diff(rows.owner[own].searchsorted(np.append(e_states, len(mdp))))
        for e_state, count, reward in zip(
            e_states.tolist(), counts.tolist(), mdp.reward.values[e_states].tolist(), strict=True
        ):
            mark = " init" * (e_state in starts) + " goal" * bool(meets_goal[e_state])
            body = "".join(itertools.islice(bodies, count)) or ending
            file.write(
                f"state {number[e_state]} [{sign * reward + 0.0!r}]{mark}{marks[e_state]}\n{body}"
            )
    if leaves:
        file.write(f"state {sink} [0]\n{ending}")


def _marks(mdp: ArrayMdp) -> list[str]:
    """The labels of each e-state."""
    truths = mdp.space.labels(mdp.state.values)
    names = list(label_names(truths, has_goal=mdp.has_goal).values())
    if not names:
        return [""] * len(mdp)
    matrix = np.column_stack(list(truths.values()))
    packed = np.ascontiguousarray(np.packbits(matrix, axis=1))
    _, firsts, kind = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
    texts = [
        "".join(f" {each}" for each in itertools.compress(names, row))
        for row in matrix[firsts].tolist()
    ]
    return [texts[each] for each in kind.tolist()]


def _actions(
    mdp: ArrayMdp, e_states: Ints, choices: Ints, number: Longs, labels: list[str], sign: int
) -> list[str]:
    """The text of each choice, of the e-state beside it."""
    graph = mdp.graph()
    counts = graph.entry_start[choices + 1] - graph.entry_start[choices]
    stops = np.cumsum(counts)
    entries = (graph.entry_start[choices] - stops + counts).repeat(counts) + np.arange(counts.sum())
    offsets = (
        graph.target_start[e_states] - graph.entry_start[graph.choice_start[graph.state[e_states]]]
    )
    targets = number[graph.targets[entries + offsets.repeat(counts)]]
    order = np.lexsort((targets, stops.repeat(counts)))
    chances, which = np.unique(graph.probability[entries[order]], return_inverse=True)
    spelled = list(map(repr, chances.tolist()))
    lines = [
        f"\t\t{target} : {spelled[chance]}\n"
        for target, chance in zip(targets[order].tolist(), which.tolist(), strict=True)
    ]
    paid = graph.action_reward[choices].tolist() if len(graph.action_reward) else [0] * len(choices)
    actions = mdp.space.action.values[choices].tolist()
    return [
        f"\taction {labels[action]} [{sign * reward + 0!r}]\n{''.join(lines[stop - count : stop])}"
        for action, reward, stop, count in zip(
            actions, paid, stops.tolist(), counts.tolist(), strict=True
        )
    ]
