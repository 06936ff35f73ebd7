"""Holds a graph of nodes to the problem: from the start, through every action, for every history.

It walks the pairs of a node and a history's summary. The walk has the starts and is closed under
the problem's own transitions, so by induction it covers every run that stays among expanded nodes.
"""

import functools
from fractions import Fraction

import numpy as np

from nmrdp.model import Logic, State
from nmrdp.model.certificate import STATE_NUMBER, Array, Graph
from oracle.checks.quick.dues import Due, Histories, Numbering
from oracle.checks.quick.outcomes import Choices, choices_of, proposition_truth, variables_of
from oracle.checks.quick.states import MISSING, FlawError, States
from oracle.checks.reference import Reference
from oracle.meaning.arrays import each_once, ranges, starts_of
from oracle.meaning.limits import UndecidedError

MAX_ENTRIES = 60_000_000
_FIRST_BATCH, _BATCH_ENTRIES = 256, 1 << 20


def checked(
    array: object, name: str, length: int | None, kinds: str = "iu", below: int | None = None
) -> Array:
    if (
        not isinstance(array, np.ndarray)
        or array.dtype.kind not in kinds
        or array.ndim != 1
        or length not in (None, len(array))
    ):
        raise FlawError(f"`{name}` is missing, or has the wrong type or length")
    if below is not None and len(array) and not 0 <= array.min() <= array.max() < below:
        raise FlawError(f"`{name}` has a number that is out of range")
    return array


class Product:
    """A *row* is an expanded node with one of its state's actions. Nodes that no run reaches, or at
    which it ends, are not `live`."""

    def __init__(self, reference: Reference, graph: Graph) -> None:
        self.reference, matrix = reference, graph.states
        if (
            matrix.dtype.kind not in "iub"
            or matrix.ndim != 2
            or matrix.shape[1] != len(graph.variables)
            or not 0 < len(matrix) < 1 << 31
        ):
            raise FlawError("`states` must have a row of whole numbers for each state")
        self.listed = States(variables_of(reference.problem), graph.variables, matrix)
        self.state = (
            np.arange(len(matrix))
            if graph.successors is None
            else checked(graph.state, "state", None, below=len(matrix)).astype(np.int64)
        )
        self.size = len(self.state)
        self.expanded = checked(graph.expanded, "expanded", self.size, "b")
        self.starts, self.start_chances = self._starts(
            checked(graph.starts, "starts", None, below=self.size)
        )
        self._list_rows(graph)
        truth = functools.cache(
            functools.partial(proposition_truth, reference.problem, self.listed)
        )
        self.histories = Histories(reference, truth, self.listed.count)
        self.due = np.full(self.size, MISSING)  # by node: a place in `dues`
        self.pairs = self._walk(graph.successors is None)  # nodes, and their histories
        self.dues: list[Due] = list(self.histories.dues)
        self.reached = self.due != MISSING
        self.violates, self.meets_goal = (
            np.array([due[n] for due in self.dues])[self.due] & self.reached for n in (1, 2)
        )
        self.live = self.reached & ~self.violates & ~self.meets_goal
        self._refuse_dead_ends()

    def listed_numbers(self, states: list[State]) -> Array:
        domain, variables = self.reference.domain, self.listed.variables
        if domain.tables:
            columns = {
                STATE_NUMBER: np.array([domain.tables.numbered.number_of(each) for each in states])
            }
        else:
            values = [
                domain.commands.values[each]
                if domain.commands
                else {p: p in each for p in variables}
                for each in states
            ]
            columns = {name: np.array([own[name] for own in values]) for name in variables}
        return self.listed.find(self.listed.packed(columns, len(states)))

    def _starts(self, given: Array) -> tuple[Array, list[Fraction]]:
        node_over = dict(zip(self.state[given].tolist(), given.tolist(), strict=True))
        due = self.listed_numbers(list(self.reference.starts)).tolist()
        if len(node_over) < len(given) or set(due) != set(node_over):
            raise FlawError(
                "it does not start in the problem's start states, with one node for each"
            )
        return np.array([node_over[state] for state in due]), list(self.reference.starts.values())

    def _choices(self, states: Array) -> Choices:
        parts, done, size = list[Choices](), 0, _FIRST_BATCH
        while done < len(states) or not parts:
            self.reference.deadline.report(f"the actions of {done:,} of {len(states):,} states")
            parts.append(choices_of(self.reference.domain, self.listed, states[done : done + size]))
            if (entries := sum(len(part.chance) for part in parts)) > MAX_ENTRIES:
                raise UndecidedError(f"there are more than {MAX_ENTRIES:,} transitions")
            done += size
            size = max(1, min(8 * size, _BATCH_ENTRIES * done // max(entries, done)))
        fields = ("count", "action", "paid", "size", "length", "successor", "chance")
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in fields}
        return Choices(**arrays, roundings=max(part.roundings for part in parts))

    def _list_rows(self, graph: Graph) -> None:
        states = each_once(self.state[self.expanded])
        own = self._choices(states)
        place = np.searchsorted(states, self.state[self.expanded])
        counts = np.zeros(self.size, np.int64)
        counts[self.expanded] = own.count[place]
        choices = ranges(starts_of(own.count)[place], own.count[place])
        self.row_start, self.entry_start = starts_of(counts), starts_of(own.length[choices])
        if self.entry_start[-1] > MAX_ENTRIES:
            raise UndecidedError(f"there are more than {MAX_ENTRIES:,} transitions")
        self.action, self.roundings = own.action.astype(np.int32)[choices], own.roundings
        self.paid = self.paid_size = np.broadcast_to(0.0, len(choices))  # which takes no room
        if own.size.any():
            self.paid, self.paid_size = own.paid[choices], own.size[choices]
        entries = ranges(starts_of(own.length)[choices], own.length[choices])
        self.chance, successor = own.chance[entries], own.successor.astype(np.int32)[entries]
        del own, entries, choices
        if (successor == MISSING).any():
            raise FlawError("an expanded node's state has a successor that is not listed")
        self.target = successor if graph.successors is None else self._nodes_over(graph, successor)

    def _nodes_over(self, graph: Graph, successor: Array) -> Array:
        given = checked(graph.successors, "successors", None, below=self.size)
        starts = checked(graph.successor_start, "successor_start", self.size + 1).astype(np.int64)
        if np.diff(starts).min() < 0 or (starts[0], starts[-1]) != (0, len(given)):
            raise FlawError("`successor_start` does not fit `successors`")
        first, nodes = self.entry_start[self.row_start], np.empty(len(successor), np.int32)
        step = max(1, self.size * _BATCH_ENTRIES // (len(successor) + 1))
        for low in range(0, self.size, step):
            high = min(low + step, self.size)
            sources, own = np.arange(low, high) << 31, given[starts[low] : starts[high]]
            keys = np.repeat(sources, np.diff(starts[low : high + 1])) | self.state[own]
            order = np.argsort(keys, kind="stable")
            keys, own = np.append(keys[order], 1 << 62), np.append(own[order], 0)
            if ((keys[1:] == keys[:-1]) & (own[1:] != own[:-1])).any():
                raise FlawError("a node has two successors over one state")
            entries = slice(first[low], first[high])
            wanted = np.repeat(sources, np.diff(first[low : high + 1])) | successor[entries]
            found = np.searchsorted(keys, wanted)
            if (keys[found] != wanted).any():
                raise FlawError("a node has no successor over a state that can follow its own")
            nodes[entries] = own[found]
        return nodes

    def _walk(self, is_plain: bool) -> tuple[Array, Array]:
        histories, first = self.histories, self.entry_start[self.row_start]
        if is_plain and all(
            each.formula.logic is Logic.PROPOSITIONAL for each in self.reference.problem.monitored
        ):
            pasts = histories.read(np.zeros(self.size, np.int64), self.state)  # no past can matter
            self.due = histories.due[pasts]
            return np.arange(self.size), pasts
        seen, found, count = Numbering(), [], 0
        waiting = [(self.starts, np.zeros(len(self.starts), np.int64))]
        while waiting:
            nodes, before = waiting.pop(0)
            pasts = histories.read(before, self.state[nodes])
            fresh = seen.add(pasts, nodes)[1]
            nodes, pasts = nodes[fresh], pasts[fresh]
            found.append((nodes, pasts))
            self.reference.deadline.report(
                f"{(count := count + len(nodes)):,} histories of {self.size:,} nodes"
            )
            if count > MAX_ENTRIES // 8:
                raise UndecidedError("there are too many histories to walk")
            self.due[nodes] = np.where(
                self.due[nodes] == MISSING, histories.due[pasts], self.due[nodes]
            )
            if (self.due[nodes] != histories.due[pasts]).any():
                raise FlawError("one node stands for histories that are paid or marked differently")
            ending = [
                number for due, number in histories.dues.items() if due.violates or due.meets_goal
            ]
            goes_on = ~np.isin(histories.due[pasts], ending)
            nodes, pasts = nodes[goes_on], pasts[goes_on]
            counts = first[nodes + 1] - first[nodes]
            cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _BATCH_ENTRIES)) + 1
            for own, past, length in zip(
                *(np.split(each, cuts) for each in (nodes, pasts, counts)), strict=True
            ):
                keys = each_once(
                    np.repeat(past, length) << 31 | self.target[ranges(first[own], length)]
                )
                waiting += [(keys & (1 << 31) - 1, keys >> 31)] * bool(len(keys))
        nodes, pasts = (np.concatenate(each) for each in zip(*found, strict=True))
        return nodes, pasts

    def _refuse_dead_ends(self) -> None:
        tables = self.reference.domain.tables
        self.is_terminal = self.live & self.expanded & (np.diff(self.row_start) == 0)
        stuck = self.state[self.is_terminal]
        if len(stuck) and not (
            tables and tables.terminal.issuperset(self.listed.column[STATE_NUMBER][stuck].tolist())
        ):
            raise FlawError("it expands a state that has no action, and is not terminal")
