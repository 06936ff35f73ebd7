"""Writes a translated MDP in DRN, the explicit format of the model checker Storm.

    state 0 [1.0] init heads
        action a0_flip [0]
            0 : 0.5
            1 : 0.5

Each e-state (a state with a memory of the history) has its reward in brackets, its labels, and then
its actions, each with a reward and the probabilities of its successors.

Storm knows no control knowledge (hard temporal constraints). So only the e-states from which a
violation can surely be avoided are written, with the actions that keep it so. Storm also needs an
action in every state. So an e-state in which the run ends, such as a goal, leads to an extra last
state that pays nothing.

A *row* is a pair of an e-state and an action. A *choice* is a pair of a state and an action, whose
probabilities all e-states of that state share. An *entry* is one outcome of a choice.
"""

import itertools
import warnings
from typing import TextIO

import numpy as np

from nmrdp.model import NmrdpWarning, Task
from nmrdp.native import Bools, Ints, Longs
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.graphs import Rows
from nmrdp.translators.array_mdp import LEAF, ArrayMdp, Graph
from nmrdp.writers.prism import identifier
from nmrdp.writers.storm import header, label_names

_CHUNK = 1 << 14  # this many e-states are formatted at a time, to bound the memory


def write_drn(mdp: ArrayMdp, task: Task | None, file: TextIO) -> None:
    """Writes the MDP. With a task, its property comes first, and a cost task gets costs."""
    _DrnWriter(mdp, task).write(file)


class _DrnWriter:
    def __init__(self, mdp: ArrayMdp, task: Task | None) -> None:
        self._mdp = mdp
        self._task = task
        self._is_cost = task is not None and task.is_cost
        self._sign = -1 if self._is_cost else 1
        self._rows = Rows(mdp.graph(), Budget())
        avoidance = self._rows.avoid(np.ones(self._rows.count, np.bool_), mdp.violates)
        must_violate = avoidance.is_doomed
        self._is_safe_row = avoidance.safe_rows
        self._choice_of_row = self._rows.choices()
        self._kept = np.flatnonzero(~must_violate)
        self._number = np.cumsum(~must_violate) - 1  # in the file, of each e-state that is kept
        self._sink = len(self._kept)
        self._to_sink = f"\taction end [0]\n\t\t{self._sink} : 1\n"
        self._action_names = [identifier("a", n, name) for n, name in enumerate(mdp.space.actions)]
        self._starts = set(mdp.starts.initial.tolist())
        if len(self._starts) > 1:
            message = (
                "DRN has no start distribution: every start is marked init, without its probability"
            )
            warnings.warn(message, NmrdpWarning, stacklevel=3)
        self._meets_goal: Bools = mdp.meets_goal
        self._labels = _proposition_labels(mdp)

    def write(self, file: TextIO) -> None:
        leaf_count = int((self._mdp.target_start.values[self._kept] == LEAF).sum())
        sink_count = 1 if leaf_count else 0
        if self._task is not None:
            file.write(header(self._task))
        file.write("@type: MDP\n@value_type: double\n@parameters\n\n")
        file.write(f"@reward_models\n{'cost' if self._is_cost else 'reward'}\n")
        file.write(f"@nr_states\n{len(self._kept) + sink_count}\n")
        file.write(f"@nr_choices\n{self._is_safe_row.sum() + leaf_count + sink_count}\n@model\n")
        for first in range(0, len(self._kept), _CHUNK):
            self._write_states(self._kept[first : first + _CHUNK], file)
        if sink_count:
            file.write(f"state {self._sink} [0]\n{self._to_sink}")

    def _write_states(self, e_states: Longs, file: TextIO) -> None:
        """Writes a run of consecutive kept e-states."""
        spanned = np.arange(self._rows.start[e_states[0]], self._rows.start[e_states[-1] + 1])
        rows = spanned[self._is_safe_row[spanned]]
        owners = self._rows.owner[rows]
        action_texts = iter(self._action_texts(owners, self._choice_of_row[rows]))
        row_counts = np.diff(owners.searchsorted(np.append(e_states, len(self._mdp))))
        rewards = self._sign * self._mdp.reward.values[e_states] + 0.0  # the sum turns -0.0 to 0.0
        for e_state, row_count, reward in zip(
            e_states.tolist(), row_counts.tolist(), rewards.tolist(), strict=True
        ):
            init = " init" if e_state in self._starts else ""
            goal = " goal" if self._meets_goal[e_state] else ""
            labels = init + goal + self._labels[e_state]
            actions = "".join(itertools.islice(action_texts, row_count)) or self._to_sink
            file.write(f"state {self._number[e_state]} [{reward!r}]{labels}\n{actions}")

    def _action_texts(self, e_states: Ints, choices: Ints) -> list[str]:
        """Returns the text of each row, which is given by its e-state and its choice."""
        graph = self._mdp.graph()
        entry_counts = graph.entry_start[choices + 1] - graph.entry_start[choices]
        lines = self._outcome_lines(graph, e_states, choices, entry_counts)
        stops = np.cumsum(entry_counts)
        if len(graph.action_reward):
            rewards = (self._sign * graph.action_reward[choices] + 0.0).tolist()
        else:
            rewards = [0] * len(choices)
        actions = self._mdp.space.action.values[choices].tolist()
        return [
            f"\taction {self._action_names[action]} [{reward!r}]\n{''.join(lines[start:stop])}"
            for action, reward, start, stop in zip(
                actions, rewards, (stops - entry_counts).tolist(), stops.tolist(), strict=True
            )
        ]

    def _outcome_lines(
        self, graph: Graph, e_states: Ints, choices: Ints, entry_counts: Ints
    ) -> list[str]:
        """Returns `target : probability` for each entry of the rows, by row and then by target.

        Row i is e-state `e_states[i]` with choice `choices[i]`, and gets `entry_counts[i]` lines.
        Within a row, its lines, its entries and its places in `graph.targets` are all consecutive.
        So one offset for each row turns a line's number into its entry, and a second offset turns
        that entry into its place in `graph.targets`.
        """
        first_line = np.cumsum(entry_counts) - entry_counts  # of each row
        line_to_entry = (graph.entry_start[choices] - first_line).repeat(entry_counts)
        entries = np.arange(entry_counts.sum()) + line_to_entry
        # An e-state's targets lie in the same order as the entries of its state.
        first_entry_of_state = graph.entry_start[graph.choice_start[graph.state[e_states]]]
        entry_to_target = (graph.target_start[e_states] - first_entry_of_state).repeat(entry_counts)
        targets = self._number[graph.targets[entries + entry_to_target]]
        # The last key is the primary one, so rows keep their order and each is sorted by target.
        order = np.lexsort((targets, first_line.repeat(entry_counts)))
        # Formatting a float is slow, and few probabilities are distinct.
        distinct, indices = np.unique(graph.probability[entries[order]], return_inverse=True)
        texts = list(map(repr, distinct.tolist()))
        return [
            f"\t\t{target} : {texts[index]}\n"
            for target, index in zip(targets[order].tolist(), indices.tolist(), strict=True)
        ]


def _proposition_labels(mdp: ArrayMdp) -> list[str]:
    """Returns the labels of each e-state's true propositions, as a text like " heads wet"."""
    truths = mdp.space.labels(mdp.state.values)
    names = list(label_names(truths, has_goal=mdp.has_goal).values())
    if not names:
        return [""] * len(mdp)
    matrix = np.column_stack(list(truths.values()))
    # Each distinct set of labels is formatted once. To find them, a set is packed into one value.
    packed = np.ascontiguousarray(np.packbits(matrix, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, representatives, indices = np.unique(keys, return_index=True, return_inverse=True)
    texts = [
        "".join(f" {name}" for name in itertools.compress(names, are_true))
        for are_true in matrix[representatives].tolist()
    ]
    return [texts[index] for index in indices.tolist()]
