"""Runs the monitors along every path of a graph, for hypothesis G5 of docs/proof.md.

A *monitor* is a deterministic automaton that reads states and outputs what one formula is due. A
*history* is a sequence of states. Two that leave every monitor with the same memory and output are
due the same from then on, so here a history is just a number that stands for those memories and
outputs. There are finitely many, and a breadth-first search finds every pair of a node and a
history that leads to it. The search works on arrays of many pairs at once.
"""

import functools
from collections import deque
from collections.abc import Hashable, Iterable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from nmrdp.model import Array, Formula, Logic, Memory, Op, RewardMachine, subformulae

from ..meaning import give_up_if
from .arrays import batches, classes_of, each_once, paired, spans, unpaired
from .context import Context, Due
from .monitors import LawsMonitor, Output, Step
from .states import StateTable, formula_truth
from .transitions import proposition_truth

# The search gives up beyond this many pairs of a node and a history. The limit only bounds the
# memory in use, and no proof depends on it.
MAX_PAIRS = 7_500_000
EMPTY = 0  # the history before the first state

_Item = TypeVar("_Item", bound=Hashable)


class Numbering(Generic[_Item]):
    """Numbers items in the order in which they first come."""

    def __init__(self, firsts: Iterable[_Item] = ()) -> None:
        self.items = list(dict.fromkeys(firsts))
        self._numbers = {item: number for number, item in enumerate(self.items)}

    def add(self, items: Iterable[_Item]) -> Array:
        """Returns the number of each item. One that is new gets the next free number."""
        found = []
        for item in items:
            found.append(self._numbers.setdefault(item, len(self.items)))
            if found[-1] == len(self.items):
                self.items.append(item)
        return np.array(found, np.int64)


def _state_formulae(formula: Formula | RewardMachine) -> list[Formula]:
    """Returns propositional formulae whose truths are all that the formula can tell of a state.

    These are its largest propositional parts. For `prv (a or b) and c and d`, they are `a or b` and
    `c and d`.
    """
    if isinstance(formula, RewardMachine):
        return [edge.condition for edge in formula.edges]
    if formula.logic is Logic.PROPOSITIONAL:
        return [formula]
    found = []
    for each in subformulae(formula):
        if each.logic is not Logic.PROPOSITIONAL:
            plain = [arg for arg in each.args if arg.logic is Logic.PROPOSITIONAL]
            can_join = each.op in (Op.AND, Op.OR) and len(plain) > 1
            found += [Formula(each.op, plain)] if can_join else plain
    return found


class _Track:
    """One monitor, with its steps numbered and cached.

    A *step* is a memory with an output, and step 0 stands before the first state. States that agree
    on all the `_state_formulae` have the same *letter*. The monitor reads one example state for
    each letter, which is enough because the formula cannot tell the others from it.
    """

    def __init__(self, context: Context, index: int, truths: dict[str, Array], count: int) -> None:
        self._monitor = context.monitors[index]
        parts = _state_formulae(context.problem.monitored[index].formula)
        columns = [(formula_truth(part, truths.__getitem__, count), 2) for part in parts]
        examples, self.letter = classes_of(columns, count)
        self._truths = {name: truths[name][examples] for name in context.reads[index]}
        self._example = functools.cache(self._example_of)
        self.steps = Numbering[Step]([(self._monitor.initial, False)])
        self._known: dict[int, int] = {}  # the next step, by the key of a step and a letter

    def _example_of(self, letter: int) -> frozenset[str]:
        """Returns the propositions that are true in the letter's example state."""
        return frozenset(name for name, truth in self._truths.items() if truth[letter])

    def after(self, steps: Array, states: Array) -> Array:
        """Returns the step that follows each of these when its state is read."""
        keys, key = np.unique(paired(steps, self.letter[states]), return_inverse=True)
        new = [each for each in keys.tolist() if each not in self._known]
        if new:
            self._known.update(zip(new, self._take(*unpaired(np.array(new))).tolist(), strict=True))
        return np.array([self._known[each] for each in keys.tolist()])[key]

    def _take(self, steps: Array, letters: Array) -> Array:
        """Runs the monitor on each pair of a step and a letter, and returns the next steps."""
        distinct, which = np.unique(steps, return_inverse=True)
        memories = [self.steps.items[each][0] for each in distinct.tolist()]
        if not isinstance(self._monitor, LawsMonitor):
            pairs = zip(which.tolist(), letters.tolist(), strict=True)
            steps_taken = (self._monitor.step(memories[m], self._example(n)) for m, n in pairs)
            return self.steps.add(steps_taken)
        # A `LawsMonitor` can have very many memories, so it takes all its steps at once, on arrays.
        truths = {name: truth[letters] for name, truth in self._truths.items()}
        columns = self._monitor.step_all(np.array(memories)[which], truths)
        members, same = classes_of([(column, 2) for column in columns], len(steps))
        rows = np.column_stack(columns)[members].tolist()
        return self.steps.add((tuple(after), output) for *after, output in rows).take(same)


class Successors(NamedTuple):
    """A graph in CSR form, in which each node is over one state of a table.

    Attributes:
        state: For each node, the number of its state in the table.
        starts: The nodes at which runs start.
        first: Offsets, such that the successors of node n are `target[first[n] : first[n + 1]]`.
        target: The successors of all the nodes, end to end.
    """

    state: Array  # by node
    starts: Array
    first: Array  # by node, and one more: where its targets start
    target: Array


class Histories:
    """The histories over a table of states, numbered as `extended` comes upon them.

    What history h is due at its last stage is `dues.items[due[h]]`.
    """

    def __init__(self, context: Context, table: StateTable) -> None:
        self._context = context
        names = {name for reads in context.reads for name in reads}
        truths = {name: proposition_truth(context, table, name) for name in names}
        self._tracks = [_Track(context, n, truths, table.count) for n in range(len(context.reads))]
        letters = [(track.letter, int(track.letter.max()) + 1) for track in self._tracks]
        examples, self._letter = classes_of(letters, table.count)
        self._letter_count = len(examples)
        self._steps = Numbering([(0,) * len(self._tracks)])  # a history is a step of each track
        self.dues = Numbering[Due]()
        self.due = self.dues.add([context.due(self.outputs(EMPTY))])  # by history

    def __len__(self) -> int:
        return len(self._steps.items)

    def _taken(self, history: int) -> list[Step]:
        """Returns the memory and the output of each monitor."""
        steps = zip(self._tracks, self._steps.items[history], strict=True)
        return [track.steps.items[step] for track, step in steps]

    def memories(self, history: int) -> list[Memory]:
        """Returns the memory of each monitor."""
        return [memory for memory, _ in self._taken(history)]

    def outputs(self, history: int) -> tuple[Output, ...]:
        """Returns the output of each monitor."""
        return tuple(output for _, output in self._taken(history))

    def extended(self, histories: Array, states: Array) -> Array:
        """Returns the history that each of these becomes when its state is read."""
        # Pairs with the same history and letter have the same result, so only one is worked out.
        columns = [(histories, len(self)), (self._letter[states], self._letter_count)]
        members, same = classes_of(columns, len(states))
        distinct, which = np.unique(histories[members], return_inverse=True)
        steps = np.array([self._steps.items[each] for each in distinct.tolist()], np.int64)[which]
        for place, track in enumerate(self._tracks):
            steps[:, place] = track.after(steps[:, place], states[members])
        # Equal results are numbered once, and the numbers are then spread back over all pairs.
        columns = [(steps[:, n], len(track.steps.items)) for n, track in enumerate(self._tracks)]
        firsts, alike = classes_of(columns, len(steps))
        longer: Array = self._steps.add(map(tuple, steps[firsts].tolist()))[alike][same]
        new = map(self.outputs, range(len(self.due), len(self)))
        self.due = np.append(self.due, self.dues.add(map(self._context.due, new)))
        return longer

    def marks(self, histories: Array) -> tuple[Array, Array]:
        """Returns whether each history violates the control knowledge, and whether it meets the
        goal."""
        violates = np.array([due.violates for due in self.dues.items])
        meets_goal = np.array([due.meets_goal for due in self.dues.items])
        return violates[self.due[histories]], meets_goal[self.due[histories]]

    def along(self, graph: Successors, *, has_memory: bool) -> tuple[Array, Array]:
        """Returns pairs of a node and a history, which include all the pairs of `walk`.

        If neither the graph nor any formula has a memory, what is due depends on the last state
        alone. The search is then skipped, and each node is paired with the history of just its own
        state. So *every* node counts as reached, even one that no run reaches. That is sound, since
        the checks are then made of more nodes, and never of fewer. A caller that needs to know
        which nodes are really reached, as `minimality` does, must use `walk`.
        """
        if has_memory or self._context.problem.logics:
            return self.walk(graph)
        nodes = np.arange(len(graph.state))
        return nodes, self.extended(np.full(len(nodes), EMPTY), graph.state)

    def walk(self, graph: Successors) -> tuple[Array, Array]:
        """Returns every pair of a node and a history that leads to it, as two arrays.

        The pairs include the starts and are closed under the edges of the graph, except where the
        run ends. So by induction they cover every path, of whatever length.
        """
        seen: set[int] = set()
        # Each waiting key pairs a node with the history just before that node's state is read.
        waiting = deque([paired(np.full(len(graph.starts), EMPTY), graph.starts)])
        while waiting:
            self._context.deadline.check(f"{len(seen):,} histories of {len(graph.state):,} nodes")
            before, nodes = unpaired(waiting.popleft())
            keys = each_once(paired(self.extended(before, graph.state[nodes]), nodes))
            new = [each for each in keys.tolist() if each not in seen]
            seen.update(new)
            give_up_if(len(seen) > MAX_PAIRS, "there are too many histories to walk")
            pasts, nodes = unpaired(np.array(new, np.int64))
            goes_on = np.flatnonzero(~np.logical_or(*self.marks(pasts)))
            edge_count = (graph.first[nodes + 1] - graph.first[nodes]).sum()
            for part in batches(len(goes_on), edge_count):
                edges, counts = spans(graph.first, nodes[goes_on[part]])
                if len(edges):
                    sources = np.repeat(pasts[goes_on[part]], counts)
                    waiting.append(each_once(paired(sources, graph.target[edges])))
        pasts, nodes = unpaired(np.fromiter(seen, np.int64))
        return nodes, pasts
