"""Runs the monitors along every path of a graph, on many histories at once.

A *history* here is a number that stands for the memory and the output of every monitor.
"""

import functools
from collections import deque
from collections.abc import Hashable, Iterable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from nmrdp.model import Formula, Logic, Op, RewardMachine, all_of, any_of, subformulae
from nmrdp.model.certificate import Array, Memory

from ..meaning.limits import UndecidedError
from .arrays import classes_of, each_once, paired, ranges, unpaired
from .context import Context
from .monitors import Due, LawsMonitor, Output, Step
from .states import StateTable, formula_truth
from .transitions import BATCH_ENTRIES, proposition_truth

MAX_PAIRS = 7_500_000
EMPTY = 0  # the history before the first state

_Item = TypeVar("_Item", bound=Hashable)


class Numbering(Generic[_Item]):
    """Numbers items in the order in which they first come."""

    def __init__(self) -> None:
        self._numbers: dict[_Item, int] = {}
        self.items: list[_Item] = []

    def add(self, items: Iterable[_Item]) -> Array:
        """The number of each item."""
        found = []
        for item in items:
            found.append(self._numbers.setdefault(item, len(self.items)))
            if found[-1] == len(self.items):
                self.items.append(item)
        return np.array(found, np.int64)


def _state_formulae(formula: Formula | RewardMachine) -> list[Formula]:
    """Propositional formulae whose truths are all that it can tell about a state."""
    if isinstance(formula, RewardMachine):
        return [edge.condition for edge in formula.edges]
    if formula.logic is Logic.PROPOSITIONAL:
        return [formula]
    found = []
    for each in subformulae(formula):
        if each.logic is not Logic.PROPOSITIONAL:
            plain = [arg for arg in each.args if arg.logic is Logic.PROPOSITIONAL]
            join = {Op.AND: all_of, Op.OR: any_of}.get(each.op)
            found += [join(plain)] if join else plain
    return found


class _Track:
    """One monitor, with its steps numbered. Step 0 stands before the first state.

    States that its formula cannot tell apart have the same *letter*. One of them stands for all,
    as no sequence of states is paid differently for that.
    """

    def __init__(self, context: Context, index: int, truths: dict[str, Array], count: int) -> None:
        self._monitor = context.monitors.each[index]
        parts = _state_formulae(context.problem.monitored[index].formula)
        columns = [(formula_truth(part, truths.__getitem__, count), 2) for part in parts]
        examples, self.letter = classes_of(columns, count)
        self._truths = {name: truths[name][examples] for name in context.monitors.reads[index]}
        self._example = functools.cache(self._example_of)
        self.steps = Numbering[Step]()
        self.steps.add([(self._monitor.initial, False)])
        self._known: dict[int, int] = {}  # the next step, by the key of a step and a letter

    def _example_of(self, letter: int) -> frozenset[str]:
        return frozenset(name for name, truth in self._truths.items() if truth[letter])

    def after(self, steps: Array, states: Array) -> Array:
        """The step that follows each of these when its state is read."""
        keys, key = np.unique(paired(steps, self.letter[states]), return_inverse=True)
        new = [each for each in keys.tolist() if each not in self._known]
        if new:
            self._known.update(zip(new, self._take(*unpaired(np.array(new))).tolist(), strict=True))
        return np.array([self._known[each] for each in keys.tolist()])[key]

    def _take(self, steps: Array, letters: Array) -> Array:
        distinct, which = np.unique(steps, return_inverse=True)
        memories = [self.steps.items[each][0] for each in distinct.tolist()]
        if not isinstance(self._monitor, LawsMonitor):
            pairs = zip(which.tolist(), letters.tolist(), strict=True)
            return self.steps.add(
                self._monitor.step(memories[m], self._example(n)) for m, n in pairs
            )
        truths = {name: truth[letters] for name, truth in self._truths.items()}
        columns = self._monitor.step_all(np.array(memories)[which], truths)
        members, same = classes_of([(column, 2) for column in columns], len(steps))
        rows = np.column_stack(columns)[members].tolist()
        numbers: Array = self.steps.add((tuple(after), output) for *after, output in rows)[same]
        return numbers


class Histories:
    """The histories over a table of states."""

    def __init__(self, context: Context, table: StateTable) -> None:
        self._monitors = context.monitors
        names = {name for reads in context.monitors.reads for name in reads}
        truths = {name: proposition_truth(context, table, name) for name in names}
        indices = range(len(context.monitors.each))
        self._tracks = [_Track(context, index, truths, table.count) for index in indices]
        letters = [(track.letter, int(track.letter.max()) + 1) for track in self._tracks]
        examples, self._letter = classes_of(letters, table.count)
        self._letter_count = len(examples)
        self._steps = Numbering[tuple[int, ...]]()  # a history is a step of each track
        self._steps.add([(0,) * len(self._tracks)])
        self.dues = Numbering[Due]()
        self.due = self.dues.add([self._monitors.due(self.outputs(EMPTY))])  # by history

    def __len__(self) -> int:
        return len(self._steps.items)

    def _taken(self, history: int) -> list[Step]:
        steps = zip(self._tracks, self._steps.items[history], strict=True)
        return [track.steps.items[step] for track, step in steps]

    def memories(self, history: int) -> list[Memory]:
        """The memory of each monitor."""
        return [memory for memory, _ in self._taken(history)]

    def outputs(self, history: int) -> tuple[Output, ...]:
        """The output of each monitor."""
        return tuple(output for _, output in self._taken(history))

    def extended(self, histories: Array, states: Array) -> Array:
        """The histories that are one state longer."""
        columns = [(histories, len(self)), (self._letter[states], self._letter_count)]
        members, same = classes_of(columns, len(states))
        distinct, which = np.unique(histories[members], return_inverse=True)
        steps = np.array([self._steps.items[each] for each in distinct.tolist()], np.int64)[which]
        for place, track in enumerate(self._tracks):
            steps[:, place] = track.after(steps[:, place], states[members])
        columns = [(steps[:, n], len(track.steps.items)) for n, track in enumerate(self._tracks)]
        firsts, alike = classes_of(columns, len(steps))
        longer: Array = self._steps.add(map(tuple, steps[firsts].tolist()))[alike][same]
        new = (self._monitors.due(self.outputs(each)) for each in range(len(self.due), len(self)))
        self.due = np.append(self.due, self.dues.add(new))
        return longer

    def ends(self, histories: Array) -> Array:
        """Whether each history violates the control knowledge or meets the goal."""
        is_end: Array = np.array([due.ends for due in self.dues.items])[self.due[histories]]
        return is_end


class Successors(NamedTuple):
    """A graph whose nodes are over the states of a table."""

    state: Array  # by node
    starts: Array
    first: Array  # by node, and one more: where its targets start
    target: Array


def walk(context: Context, histories: Histories, graph: Successors) -> tuple[Array, Array]:
    """Every pair of a node and a history that leads to it, as two arrays.

    The pairs include the starts and are closed under the edges of the graph, except where the run
    ends. So by induction they cover every path, of whatever length.
    """
    seen: set[int] = set()
    found = []
    waiting = deque([paired(np.full(len(graph.starts), EMPTY), graph.starts)])
    while waiting:
        context.deadline.check(f"{len(seen):,} histories of {len(graph.state):,} nodes")
        before, nodes = unpaired(waiting.popleft())
        keys = each_once(paired(histories.extended(before, graph.state[nodes]), nodes))
        keys = np.array([each for each in keys.tolist() if each not in seen], np.int64)
        seen.update(keys.tolist())
        if len(seen) > MAX_PAIRS:
            raise UndecidedError("there are too many histories to walk")
        found.append(keys)
        keys = keys[~histories.ends(unpaired(keys)[0])]
        _, nodes = unpaired(keys)
        edge_count = (graph.first[nodes + 1] - graph.first[nodes]).sum()
        for part in np.array_split(keys, 1 + edge_count // BATCH_ENTRIES):
            pasts, nodes = unpaired(part)
            counts = graph.first[nodes + 1] - graph.first[nodes]
            targets = graph.target[ranges(graph.first[nodes], counts)]
            if len(targets):
                waiting.append(each_once(paired(np.repeat(pasts, counts), targets)))
    pasts, nodes = unpaired(np.concatenate(found))
    return nodes, pasts


def every_node(histories: Histories, graph: Successors) -> tuple[Array, Array]:
    """The same as if every node were a start. It covers all paths if no formula is temporal."""
    nodes = np.arange(len(graph.state))
    return nodes, histories.extended(np.full(len(nodes), EMPTY), graph.state)
