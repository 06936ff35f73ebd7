"""The four conditions under which an explicit MDP is equivalent to a problem, and its marks.

They are those of Gretton, Price and Thiébaux (UAI 2003, §2.1). An e-state's label is never read.
"""

import functools
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction

import numpy as np

from nmrdp.model import MDP, exact
from nmrdp.model.certificate import Array

from ..meaning.commands import CommandDomain
from . import e_states
from .arrays import MISSING, each_once, is_first_of_run, offsets_of, paired, ranges, unpaired
from .context import Context
from .findings import Finding, FlawError, listed_states_have_meaning, require
from .histories import Histories, Successors, every_node, walk
from .intervals import Intervals
from .rows import Rows
from .start import check_starts
from .states import StateTable
from .transitions import BATCH_ENTRIES, Transitions, is_terminal, transitions_of

# An e-state agrees with its arrays within 4e-13, and they with the problem within 5e-13.
_ARRAY_TOLERANCE = Fraction(5, 10**13)
_IN_ARRAYS = "in arrays, within a relative 1e-12"


class Equivalence:
    """Each public method proves one condition, or raises `FlawError`.

    With a `tolerance`, the reachable e-states are read one by one, in fractions. It is relative: to
    a probability, or to the summed sizes of a reward's terms. Without one, the MDP's arrays are
    read, in floats.
    """

    def __init__(self, context: Context, mdp: MDP, tolerance: Fraction | None) -> None:
        self.context = context
        self.mdp = mdp
        self._exactly = tolerance is not None
        if tolerance is None:
            self.arrays, self._starts = e_states.read_arrays(mdp)
        else:
            self.arrays, self._starts = e_states.read_reachable(mdp, context.deadline)
        self._tolerance = _ARRAY_TOLERANCE if tolerance is None else tolerance
        arrays = self.arrays
        self.count = len(arrays.state)
        self._true: set[str] = set()
        self.table = self._state_table()
        known = context.action_number
        action = np.array([known.get(name, len(known)) for name in arrays.actions], np.int32)
        self._given = Rows(
            owner=np.repeat(np.arange(self.count, dtype=np.int32), np.diff(arrays.row_start)),
            action=action[arrays.action],
            reward=Intervals(arrays.action_reward, arrays.action_reward),
            entry_start=arrays.entry_start,
            target=arrays.target,
            chance=Intervals(arrays.probability, arrays.probability),
        )
        self._goes_on = ~(arrays.violates | arrays.meets_goal)

    def _state_table(self) -> StateTable:
        domain = self.context.domain
        matrix = np.empty((len(self.arrays.states), len(domain.variables)), np.int64)
        for number, state in enumerate(self.arrays.states):
            self.context.deadline.check("reading the states")
            with listed_states_have_meaning():
                numbers = domain.numbers_of(state)
            if numbers is None:
                raise FlawError("an e-state is over no state of the problem")
            matrix[number] = numbers
            self._true |= state
        return StateTable(domain.variables, [each.name for each in domain.variables], matrix)

    @functools.cached_property
    def _due(self) -> Transitions:
        states = each_once(self.arrays.state[self._goes_on])
        return transitions_of(self.context, self.table, states, exactly=self._exactly)

    @functools.cached_property
    def _due_row(self) -> Array:
        """The problem's row for each of the MDP's, or MISSING."""
        return self._due.rows.find(self.arrays.state[self._given.owner], self._given.action)

    def _batches(self) -> Iterator[Array]:
        """The MDP's rows, in batches that keep those of each e-state together."""
        first = self.arrays.row_start
        batch_count = 1 + len(self._given.target) // BATCH_ENTRIES
        for nodes in np.array_split(np.arange(self.count), batch_count):
            self.context.deadline.check(f"the transitions of {self.count:,} e-states")
            yield ranges(first[nodes], first[nodes + 1] - first[nodes])

    @functools.cached_property
    def graph(self) -> Successors:
        """Each e-state with each of its successors once."""
        batches = map(self._given.take, self._batches())
        edges = [each_once(paired(rows.by_entry(rows.owner), rows.target)) for rows in batches]
        source, target = unpaired(np.concatenate(edges))
        first = offsets_of(np.bincount(source, minlength=self.count))
        return Successors(self.arrays.state, np.array(self._starts), first, target.astype(np.int32))

    @functools.cached_property
    def histories(self) -> Histories:
        """What is remembered of the histories over the MDP's states."""
        return Histories(self.context, self.table)

    @functools.cached_property
    def visits(self) -> tuple[Array, Array]:
        """Each e-state with each history that leads to it."""
        if self.context.problem.logics:
            return walk(self.context, self.histories, self.graph)
        return every_node(self.histories, self.graph)

    def _is_inexact(self, given: Intervals, due: Intervals, size: Array, flaw: str) -> bool:
        """Checks that the numbers agree within the tolerance, and tells whether that is needed."""
        difference = given + -due
        error = np.maximum(difference.high, -difference.low)
        tolerance = Intervals.around([self._tolerance], exactly=size.dtype == object)
        require(error <= -tolerance.product_at_most(-size), flaw)
        return bool((error > 0).any())

    def _fractions_differ(
        self, given: list[Fraction], terms: list[list[Fraction]], flaw: str
    ) -> bool:
        due = Intervals.around([sum(each, Fraction()) for each in terms], exactly=True)
        size = np.array([sum(map(abs, each)) for each in terms], object)
        return self._is_inexact(Intervals.around(given, exactly=True), due, size, flaw)

    def _how(self, is_inexact: bool, otherwise: str = "in fractions") -> str:
        if not self._exactly:
            return _IN_ARRAYS
        return f"within a relative {float(self._tolerance):g}" if is_inexact else otherwise

    def start(self) -> Finding:
        """Condition 1: it starts in the problem's start states, with their probabilities."""
        due = check_starts(
            self.context, [self.arrays.states[n] for n in self.arrays.state[self._starts]]
        )
        _, given = e_states.start_distribution(self.mdp)
        require([chance > 0 for chance in given], "a start has no positive probability")
        is_inexact = self._fractions_differ(
            given, [[p] for p in due], "a start's probability differs"
        )
        known = self.context.problem.propositions
        if isinstance(self.context.domain, CommandDomain):  # whose states name values too
            known += tuple(self.mdp.propositions)
        _check_header(self.mdp.propositions, self._true, known)
        return Finding(True, self._how(is_inexact, ""))

    def actions(self) -> Finding:
        """Condition 2: an e-state offers exactly the actions of its state, unless it is marked."""
        given = self._given
        require(self._due_row != MISSING, "an action is offered but not applicable")
        require(
            len(each_once(paired(given.owner, given.action))) == len(given), "an action repeats"
        )
        counts = np.diff(self._due.rows.row_start(self.table.count))[self.arrays.state]
        require(np.diff(self.arrays.row_start) == counts * self._goes_on, "the actions differ")
        is_stuck = self._goes_on & (counts == 0)
        may_stop = is_terminal(self.context, self.table)[self.arrays.state]
        require(may_stop[is_stuck], "an e-state has no action, and is no end")
        used = {self.arrays.actions[n] for n in each_once(self.arrays.action).tolist()}
        _check_header(self.mdp.actions, used, self.context.action_number)
        return Finding(True)

    def transitions(self) -> Finding:
        """Condition 3: each successor state has its probability, and just one e-state whichever
        the action, because a policy's history is of states."""
        state = self.arrays.state
        is_inexact = False
        for batch in self._batches():
            batch = batch[self._due_row[batch] != MISSING]  # condition 2 speaks of the others
            given = self._given.take(batch)
            due = self._due.rows.take(self._due_row[batch])
            given_keys, given_chance = _merged(given, state[given.target])
            due_keys, due_chance = _merged(due, due.target)
            require(np.array_equal(given_keys, due_keys), "a successor differs")
            is_inexact |= self._is_inexact(
                given_chance, due_chance, due_chance.low, "a probability differs"
            )
        source = np.repeat(np.arange(self.count), np.diff(self.graph.first))
        distinct = each_once(paired(source, state[self.graph.target]))
        require(len(distinct) == len(source), "a successor is split into two e-states")
        return Finding(True, self._how(is_inexact))

    def rewards(self) -> Finding:
        """Condition 4: every run is paid what is due, by its stages and by its actions."""
        nodes, pasts = self.visits
        places, pasts = unpaired(each_once(paired(self.arrays.reward[nodes], pasts)))
        paid = [exact(self.arrays.rewards[place]) for place in places.tolist()]
        cases = list({*zip(paid, map(self.histories.outputs, pasts.tolist()), strict=True)})
        terms = [self.context.monitors.payments(outputs) for _, outputs in cases]
        is_inexact = self._fractions_differ(
            [given for given, _ in cases], terms, "a reward differs"
        )
        rows, size = self._due
        for batch in self._batches():
            batch = batch[self._due_row[batch] != MISSING]
            due = self._due_row[batch]
            is_inexact |= self._is_inexact(
                self._given.reward[batch], rows.reward[due], size[due], "an action's reward differs"
            )
        return Finding(True, f"{self._induction()}; {self._how(is_inexact)}")

    def marks(self) -> Finding:
        """Exactly the e-states that violate the control knowledge, or meet the goal, are marked."""
        nodes, pasts = self.visits
        dues = self.histories.dues.items
        due = self.histories.due[pasts]
        violates = np.array([each.violates for each in dues])[due]
        require(self.arrays.violates[nodes] == violates, "a violation is marked wrongly")
        meets_goal = np.array([each.meets_goal for each in dues])[due]
        require(self.arrays.meets_goal[nodes] == meets_goal, "the goal is marked wrongly")
        return Finding(True, self._induction())

    def _induction(self) -> str:
        return f"by induction over {len(self.visits[0]):,} cases, on automata that z3 checked"


def _merged(rows: Rows, states: Array) -> tuple[Array, Intervals]:
    """Each pair of a row and a successor state once, in order, with its whole chance."""
    keys = paired(rows.by_entry(np.arange(len(rows))), states)
    order = np.argsort(keys, kind="stable")
    firsts = np.flatnonzero(is_first_of_run(keys[order]))
    return keys[order[firsts]], rows.chance[order].sums(firsts)


def _check_header(listed: Sequence[str], used: Collection[str], known: Collection[str]) -> None:
    is_right = len(set(listed)) == len(listed) and set(used) <= set(listed) <= set(known)
    require(is_right, "it must list each name that it uses once, and none that the problem lacks")
