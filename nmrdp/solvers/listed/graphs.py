"""Graph algorithms on a listed MDP: attractors, almost-sure reachability and end components.

They are those of Baier and Katoen, "Principles of Model Checking" (2008), section 10.6. They look
only at which transitions are possible, never at a probability, so their answers are exact.

A *row* is a state-action pair of the product MDP: an e-state with one of its state's *choices*.
Rows are numbered e-state by e-state. A set of e-states or of rows is an array of truths, and a
policy is an array with a row, or NO_ROW, for each e-state.

*Listed* means explicit-state: enumerated in arrays. An *e-state* is a state of the product MDP, a
*choice* is an action that applies in a state, and an *entry* is one of its outcomes.
"""

import functools
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from nmrdp.model import LimitError
from nmrdp.native import Bools, Ints, inline, kernel
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.bellman import choice_offset, target_offset
from nmrdp.solvers.listed.tarjan import UNSEEN, Components, strongly_connected_components
from nmrdp.translators.array_mdp import Graph

NO_ROW = -1
_MOST_TRANSITIONS = (1 << 31) - 1  # so that they can be numbered in 32 bits

_Element = TypeVar("_Element", bound=np.generic)


class _Predecessors(NamedTuple):
    """The rows that may lead to each e-state e: `row[start[e] : start[e + 1]]`."""

    start: Ints  # by e-state, and one more
    row: Ints
    owner: Ints  # by row: its e-state


class Attractor(NamedTuple):
    """Where a goal can be reached with positive probability, and how."""

    reaches: Bools  # by e-state
    policy: Ints  # by e-state: a row that may get a step closer; NO_ROW at a goal or out of reach


class AlmostSureAttractor(NamedTuple):
    """Where some policy reaches a goal with probability 1, and how."""

    reaches: Bools  # by e-state
    staying_rows: Bools  # by row: whether all its targets are among those e-states
    policy: Ints  # by e-state: a row of such a policy; NO_ROW at a goal or out of reach


class Avoidance(NamedTuple):
    """Where the bad e-states cannot be avoided, and the rows that do avoid them."""

    is_doomed: Bools  # by e-state: whether it is bad, or every policy from there risks a bad one
    safe_rows: Bools  # by row: whether it is allowed, and is neither from nor into a doomed e-state


class MaximalEndComponents(NamedTuple):
    """The largest sets of e-states and rows within which a policy can move about for ever."""

    repeatable_rows: Bools  # by row: whether it belongs to an end component
    # By e-state. Two e-states with repeatable rows have the same number iff they lie in the same
    # maximal end component. The numbers of other e-states mean nothing.
    component_of: Ints


class Rows:
    """The state-action pairs of an MDP. A method that takes `allowed` sees only those rows.

    There are `size` e-states and `count` rows. E-state e has rows `start[e]` up to `start[e + 1]`;
    a leaf or an unexpanded e-state has none.
    """

    def __init__(self, graph: Graph, budget: Budget) -> None:
        self.graph = graph
        self.size = len(graph.state)
        self._budget = budget
        if len(graph.targets) > _MOST_TRANSITIONS:
            raise LimitError(f"this solver takes at most {_MOST_TRANSITIONS:,} transitions")
        counts = (graph.choice_stop - graph.choice_start)[graph.state]
        counts[graph.target_start < 0] = 0  # LEAF and UNEXPANDED are negative
        self.start = np.zeros(self.size + 1, np.int32)
        np.cumsum(counts, out=self.start[1:])
        self.count = int(self.start[-1])

    def by_row(self, by_e_state: NDArray[_Element]) -> NDArray[_Element]:
        """Returns each e-state's element once for each of its rows."""
        return by_e_state.repeat(np.diff(self.start))

    @functools.cached_property
    def owner(self) -> Ints:
        """The e-state of each row."""
        return self.by_row(np.arange(self.size, dtype=np.int32))

    def _choice_offsets(self) -> Ints:
        offsets: Ints = self.graph.choice_start[self.graph.state] - self.start[:-1]
        return offsets

    def choices(self) -> Ints:
        """Returns the state space's choice for each row."""
        choices: Ints = self.by_row(self._choice_offsets())
        choices += np.arange(self.count, dtype=np.int32)
        return choices

    def as_choices(self, policy: Ints) -> Ints:
        """Returns the policy with a choice in place of each row. NO_ROW stays as it is."""
        return np.where(policy >= 0, policy + self._choice_offsets(), policy)

    def targets(self, row: int) -> Ints:
        """Returns the e-state that each of the row's entries leads to."""
        graph = self.graph
        e_state = int(self.owner[row])
        choice = row + choice_offset(graph, self.start, e_state)
        first, stop = graph.entry_start[choice : choice + 2] + target_offset(graph, e_state)
        return graph.targets[first:stop]

    def first(self, allowed: Bools) -> Ints:
        """Returns the policy that takes each e-state's first allowed row."""
        policy = np.empty(self.size, np.int32)
        _first_allowed(self.start, allowed, policy)
        return policy

    @functools.cached_property
    def _predecessors(self) -> _Predecessors:
        predecessors = _Predecessors(
            start=np.zeros(self.size + 2, np.int32),  # the sort needs one spare place
            row=np.empty(len(self.graph.targets), np.int32),
            owner=self.owner,
        )
        _list_predecessors(self.graph, self.start, predecessors)
        return predecessors

    def forget_predecessors(self) -> None:
        """Frees the cached arrays. They are made again if they are needed."""
        for name in ("_predecessors", "owner"):
            vars(self).pop(name, None)

    def attract(self, allowed: Bools, goals: Bools) -> Attractor:
        """Finds the e-states from which a goal can be reached with positive probability."""
        self._budget.check()
        reaches = goals.copy()
        policy = np.full(self.size, NO_ROW, np.int32)
        queue = np.empty(self.size, np.int32)
        _attract(self._predecessors, allowed, reaches, policy, queue)
        return Attractor(reaches, policy)

    def avoid(self, allowed: Bools, bad: Bools) -> Avoidance:
        """Finds the e-states from which every policy risks entering a `bad` e-state.

        An e-state is doomed when the last of its allowed rows is found to lead to a doomed e-state.
        So an e-state that never had an allowed row is doomed only if it is itself `bad`.
        """
        self._budget.check()
        allowed = allowed.copy()
        bad = bad.copy()
        if bad.any():
            rows_left = np.empty(self.size, np.int32)
            queue = np.empty(self.size, np.int32)
            _avoid(self._predecessors, self.start, allowed, bad, rows_left, queue)
        return Avoidance(is_doomed=bad, safe_rows=allowed)

    def attract_almost_surely(self, allowed: Bools, goals: Bools) -> AlmostSureAttractor:
        """Finds the e-states from which some policy reaches a goal with probability 1.

        An e-state is *lost* if no goal can be reached from it. Dropping the rows that risk a lost
        e-state may lose more e-states, so the two steps repeat until no more are lost.
        """
        lost = np.zeros(self.size, np.bool_)
        while True:
            reaches, policy = self.attract(allowed, goals)
            if (reaches | lost).all():
                return AlmostSureAttractor(reaches, staying_rows=allowed, policy=policy)
            avoidance = self.avoid(allowed, ~reaches)
            lost = avoidance.is_doomed
            allowed = avoidance.safe_rows

    def components(self, allowed: Bools, roots: Ints) -> Components:
        """Returns the strongly connected components that the roots reach."""
        self._budget.check()
        return strongly_connected_components(self.graph, self.start, allowed, roots)

    def reachable(self, allowed: Bools, roots: Ints) -> Bools:
        """Returns the e-states that the roots reach."""
        return self.components(allowed, roots).of >= 0  # the others are UNSEEN, which is negative

    def end_components(self, allowed: Bools) -> MaximalEndComponents:
        """Finds the maximal end components.

        It drops the rows that risk an e-state with no row left, and the rows that may leave their
        strongly connected component, until there is nothing more to drop.
        """
        while True:
            avoidance = self.avoid(allowed, self.first(allowed) == NO_ROW)
            allowed = avoidance.safe_rows
            roots = np.flatnonzero(~avoidance.is_doomed).astype(np.int32)
            component_of = self.components(allowed, roots).of
            if not _drop_leaving_rows(self.graph, self.start, component_of, allowed):
                return MaximalEndComponents(allowed, component_of)

    def cycle_through(self, allowed: Bools, row: int) -> list[int]:
        """Returns the rows along a short cycle that starts with this row of an end component."""
        home = int(self.owner[row])
        homewards = self.attract(allowed, np.arange(self.size) == home).policy
        paths = [[row]]  # the queue of a breadth-first search, which grows during the loop
        seen = set[int]()
        for path in paths:
            for target in self.targets(path[-1]).tolist():
                if target == home:
                    return path
                if target not in seen:
                    seen.add(target)
                    paths.append([*path, int(homewards[target])])
        raise AssertionError("the row is in no end component")


@kernel
def _first_allowed(row_start: Ints, allowed: Bools, policy: Ints) -> None:
    for e_state in range(len(policy)):
        policy[e_state] = NO_ROW
        for row in range(row_start[e_state + 1] - 1, row_start[e_state] - 1, -1):
            if allowed[row]:
                policy[e_state] = row


@kernel
def _list_predecessors(graph: Graph, row_start: Ints, predecessors: _Predecessors) -> None:
    """Fills `predecessors` by a counting sort of the transitions on their targets."""
    start = predecessors.start
    for position in range(len(graph.targets)):
        start[graph.targets[position] + 2] += 1
    for e_state in range(2, len(start)):
        start[e_state] += start[e_state - 1]
    # Now start[e + 1] is where the rows into e begin. Filling them in moves that to where they end.
    for e_state in range(len(graph.state)):
        if row_start[e_state] == row_start[e_state + 1]:
            continue
        to_choice = choice_offset(graph, row_start, e_state)
        offset = target_offset(graph, e_state)
        for row in range(row_start[e_state], row_start[e_state + 1]):
            choice = row + to_choice
            for entry in range(graph.entry_start[choice], graph.entry_start[choice + 1]):
                target = graph.targets[offset + entry]
                predecessors.row[start[target + 1]] = row
                start[target + 1] += 1


@inline
def _enqueue_all(e_states: Bools, queue: Ints) -> int:
    """Starts the queue with a set of e-states, and returns their number."""
    count = 0
    for e_state in range(len(e_states)):
        if e_states[e_state]:
            queue[count] = e_state
            count += 1
    return count


@kernel
def _attract(
    predecessors: _Predecessors, allowed: Bools, reaches: Bools, policy: Ints, queue: Ints
) -> None:
    """Grows `reaches` by a breadth-first search backwards, and records the row of each step."""
    count = _enqueue_all(reaches, queue)
    done = 0
    while done < count:
        target = queue[done]
        done += 1
        for position in range(predecessors.start[target], predecessors.start[target + 1]):
            row = predecessors.row[position]
            if allowed[row] and not reaches[predecessors.owner[row]]:
                owner = predecessors.owner[row]
                reaches[owner] = True
                policy[owner] = row
                queue[count] = owner
                count += 1


@kernel
def _avoid(
    predecessors: _Predecessors,
    row_start: Ints,
    allowed: Bools,
    bad: Bools,
    rows_left: Ints,
    queue: Ints,
) -> None:
    """Disallows each row from or into a bad e-state. An e-state that loses its last row is bad."""
    for e_state in range(len(bad)):
        rows_left[e_state] = 0
        for row in range(row_start[e_state], row_start[e_state + 1]):
            if bad[e_state]:
                allowed[row] = False
            elif allowed[row]:
                rows_left[e_state] += 1
    count = _enqueue_all(bad, queue)
    done = 0
    while done < count:
        target = queue[done]
        done += 1
        for position in range(predecessors.start[target], predecessors.start[target + 1]):
            row = predecessors.row[position]
            if allowed[row]:
                allowed[row] = False
                owner = predecessors.owner[row]
                rows_left[owner] -= 1
                if rows_left[owner] == 0:
                    bad[owner] = True
                    queue[count] = owner
                    count += 1


@kernel
def _drop_leaving_rows(graph: Graph, row_start: Ints, component_of: Ints, allowed: Bools) -> int:
    """Disallows each row that may leave its e-state's component, and returns their number."""
    dropped = 0
    for e_state in range(len(component_of)):
        own = component_of[e_state]
        if own == UNSEEN or row_start[e_state] == row_start[e_state + 1]:
            continue
        to_choice = choice_offset(graph, row_start, e_state)
        offset = target_offset(graph, e_state)
        for row in range(row_start[e_state], row_start[e_state + 1]):
            choice = row + to_choice
            for entry in range(graph.entry_start[choice], graph.entry_start[choice + 1]):
                if allowed[row] and component_of[graph.targets[offset + entry]] != own:
                    allowed[row] = False
                    dropped += 1
    return dropped
