"""Graph algorithms on an MDP's *rows*: its e-states' choices, numbered e-state by e-state."""

import functools
from typing import NamedTuple

import numpy as np

from nmrdp.model import LimitError
from nmrdp.native import Bools, Ints, inline, kernel
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.bellman import target_offset
from nmrdp.translators.array_mdp import Graph

NO_ROW = UNSEEN = -1
_OPEN = -2
_MOST_TRANSITIONS = (1 << 31) - 1


class _Predecessors(NamedTuple):
    start: Ints  # by e-state, and one more
    row: Ints
    owner: Ints  # by row


class Components(NamedTuple):
    """Numbered so that every edge leads to the same or a lower number."""

    of: Ints  # by e-state, or UNSEEN
    total: int


class _Search(NamedTuple):
    place: Ints  # on the stack
    low: Ints  # by depth, as are the next three
    node: Ints
    row: Ints
    entry: Ints
    stack: Ints


class Rows:
    """Methods take `allowed`, a truth for each row, and see no other rows."""

    def __init__(self, graph: Graph, budget: Budget) -> None:
        self.graph = graph
        self.size = len(graph.state)
        self._budget = budget
        if len(graph.targets) > _MOST_TRANSITIONS:
            raise LimitError(f"this solver takes at most {_MOST_TRANSITIONS:,} transitions")
        counts = (graph.choice_stop - graph.choice_start)[graph.state]
        counts[graph.target_start < 0] = 0
        self.start = np.zeros(self.size + 1, np.int32)
        np.cumsum(counts, out=self.start[1:])
        self.count = int(self.start[-1])

    def by_row(self, by_e_state: np.ndarray) -> np.ndarray:
        return by_e_state.repeat(np.diff(self.start))

    @functools.cached_property
    def owner(self) -> Ints:
        return self.by_row(np.arange(self.size, dtype=np.int32))

    def choices(self) -> Ints:
        """The space's choice for each row."""
        first = self.graph.choice_start[self.graph.state] - self.start[:-1]
        choices: Ints = self.by_row(first) + np.arange(self.count, dtype=np.int32)
        return choices

    def as_choices(self, policy: Ints) -> Ints:
        """From a row, or NO_ROW, for each e-state."""
        first = self.graph.choice_start[self.graph.state] - self.start[:-1]
        return np.where(policy >= 0, policy + first, policy)

    def targets(self, row: int) -> Ints:
        graph = self.graph
        e_state = int(self.owner[row])
        choice = row - self.start[e_state] + graph.choice_start[graph.state[e_state]]
        first, stop = graph.entry_start[choice : choice + 2] + target_offset(graph, e_state)
        return graph.targets[first:stop]

    def first(self, allowed: Bools) -> Ints:
        """Each e-state's first allowed row, or NO_ROW."""
        policy = np.empty(self.size, np.int32)
        _first_allowed(self.start, allowed, policy)
        return policy

    @functools.cached_property
    def _predecessors(self) -> _Predecessors:
        found = _Predecessors(
            np.zeros(self.size + 2, np.int32),
            np.empty(len(self.graph.targets), np.int32),
            self.owner,
        )
        _list_predecessors(self.graph, self.start, found)
        return found

    def forget_predecessors(self) -> None:
        """To save memory; they are listed again if they are needed."""
        for name in ("_predecessors", "owner"):
            vars(self).pop(name, None)

    def attract(self, allowed: Bools, goals: Bools) -> tuple[Bools, Ints]:
        """The e-states that may reach a goal, and for the others among them a row that may get
        closer."""
        self._budget.check()
        reaches = goals.copy()
        policy = np.full(self.size, NO_ROW, np.int32)
        _attract(self._predecessors, allowed, reaches, policy, np.empty(self.size, np.int32))
        return reaches, policy

    def avoid(self, allowed: Bools, bad: Bools) -> tuple[Bools, Bools]:
        """The e-states that cannot be sure to avoid the bad ones, and the rows that can."""
        self._budget.check()
        allowed = allowed.copy()
        bad = bad.copy()
        if bad.any():
            scratch = (np.empty(self.size, np.int32) for _ in range(2))
            _avoid(self._predecessors, self.start, allowed, bad, *scratch)
        return bad, allowed

    def attract_almost_surely(self, allowed: Bools, goals: Bools) -> tuple[Bools, Bools, Ints]:
        """The e-states that can reach a goal with probability 1, the rows that keep it so, and a
        policy that does it."""
        lost = np.zeros(self.size, np.bool_)
        while True:
            reaches, policy = self.attract(allowed, goals)
            if (reaches | lost).all():
                return reaches, allowed, policy
            lost, allowed = self.avoid(allowed, ~reaches)

    def components(self, allowed: Bools, roots: Ints) -> Components:
        """The strongly connected components that the roots reach."""
        self._budget.check()
        of = np.full(self.size, UNSEEN, np.int32)
        search = _Search._make(np.empty(self.size + 1, np.int32) for _ in range(6))
        return Components(of, _tarjan(self.graph, self.start, allowed, roots, search, of))

    def end_components(self, allowed: Bools) -> tuple[Bools, Ints]:
        """The rows that a policy can repeat for ever, and a number that e-states with such rows
        share iff they lie in one maximal end component."""
        while True:
            stuck, allowed = self.avoid(allowed, self.first(allowed) == NO_ROW)
            of = self.components(allowed, np.flatnonzero(~stuck).astype(np.int32)).of
            if not _drop_leaving_rows(self.graph, self.start, of, allowed):
                return allowed, of

    def cycle_through(self, allowed: Bools, row: int) -> list[int]:
        """The rows along a short cycle that starts with this one of an end component."""
        home = int(self.owner[row])
        policy = self.attract(allowed, np.arange(self.size) == home)[1]
        ways = [[row]]
        seen = set[int]()
        for way in ways:
            for target in self.targets(way[-1]).tolist():
                if target == home:
                    return way
                if target not in seen:
                    seen.add(target)
                    ways.append([*way, int(policy[target])])
        raise AssertionError("the row is in no end component")


@inline
def first_choice(graph: Graph, row_start: Ints, e_state: int) -> int:
    """Add one of the e-state's rows to this, to get its choice."""
    offset: int = graph.choice_start[graph.state[e_state]] - row_start[e_state]
    return offset


@kernel
def _first_allowed(row_start: Ints, allowed: Bools, policy: Ints) -> None:
    for e_state in range(len(policy)):
        policy[e_state] = NO_ROW
        for row in range(row_start[e_state + 1] - 1, row_start[e_state] - 1, -1):
            if allowed[row]:
                policy[e_state] = row


@kernel
def _list_predecessors(graph: Graph, row_start: Ints, found: _Predecessors) -> None:
    """A counting sort, which leaves each e-state's first position in `start`."""
    for position in range(len(graph.targets)):
        found.start[graph.targets[position] + 2] += 1
    for e_state in range(2, len(found.start)):
        found.start[e_state] += found.start[e_state - 1]
    for e_state in range(len(graph.state)):
        if row_start[e_state] == row_start[e_state + 1]:
            continue
        shift = first_choice(graph, row_start, e_state)
        offset = target_offset(graph, e_state)
        for row in range(row_start[e_state], row_start[e_state + 1]):
            for entry in range(graph.entry_start[row + shift], graph.entry_start[row + shift + 1]):
                target = graph.targets[offset + entry]
                found.row[found.start[target + 1]] = row
                found.start[target + 1] += 1


@kernel
def _attract(
    before: _Predecessors, allowed: Bools, reaches: Bools, policy: Ints, queue: Ints
) -> None:
    done = count = 0
    for e_state in range(len(reaches)):
        if reaches[e_state]:
            queue[count] = e_state
            count += 1
    while done < count:
        for position in range(before.start[queue[done]], before.start[queue[done] + 1]):
            row = before.row[position]
            if allowed[row] and not reaches[before.owner[row]]:
                owner = before.owner[row]
                reaches[owner] = True
                policy[owner] = row
                queue[count] = owner
                count += 1
        done += 1


@kernel
def _avoid(
    before: _Predecessors, row_start: Ints, allowed: Bools, bad: Bools, left: Ints, queue: Ints
) -> None:
    done = count = 0
    for e_state in range(len(bad)):
        left[e_state] = 0
        for row in range(row_start[e_state], row_start[e_state + 1]):
            if bad[e_state]:
                allowed[row] = False
            elif allowed[row]:
                left[e_state] += 1
        if bad[e_state]:
            queue[count] = e_state
            count += 1
    while done < count:
        for position in range(before.start[queue[done]], before.start[queue[done] + 1]):
            row = before.row[position]
            if allowed[row]:
                allowed[row] = False
                owner = before.owner[row]
                left[owner] -= 1
                if left[owner] == 0:
                    bad[owner] = True
                    queue[count] = owner
                    count += 1
        done += 1


@kernel
def _tarjan(
    graph: Graph, row_start: Ints, allowed: Bools, roots: Ints, at: _Search, of: Ints
) -> int:
    count = stacked = 0
    for root in range(len(roots)):
        depth = 0
        found = roots[root] if of[roots[root]] == UNSEEN else -1
        while found >= 0 or depth > 0:
            if found >= 0:
                of[found] = _OPEN
                at.place[found] = stacked
                at.stack[stacked] = found
                at.node[depth] = found
                at.low[depth] = stacked
                at.row[depth] = row_start[found]
                at.entry[depth] = 0
                stacked = stacked + 1
                depth = depth + 1
                found = -1
            node = at.node[depth - 1]
            row = at.row[depth - 1]
            low = at.low[depth - 1]
            if row < row_start[node + 1]:
                shift = first_choice(graph, row_start, node)
                offset = target_offset(graph, node)
                entry = at.entry[depth - 1]
                while found < 0 and row < row_start[node + 1]:
                    entry = max(entry, graph.entry_start[row + shift])
                    stop = graph.entry_start[row + shift + 1] if allowed[row] else 0
                    while found < 0 and entry < stop:
                        target = graph.targets[offset + entry]
                        entry += 1
                        if of[target] == UNSEEN:
                            found = target
                        elif of[target] == _OPEN:
                            low = min(low, at.place[target])
                    row += found < 0
                at.row[depth - 1] = row
                at.entry[depth - 1] = entry
                at.low[depth - 1] = low
            if found < 0:
                depth -= 1
                if low == at.place[node]:
                    for member in range(low, stacked):
                        of[at.stack[member]] = count
                    count = count + 1
                    stacked = low
                else:
                    at.low[depth - 1] = min(at.low[depth - 1], low)
    return count


@kernel
def _drop_leaving_rows(graph: Graph, row_start: Ints, of: Ints, allowed: Bools) -> int:
    dropped = 0
    for e_state in range(len(of)):
        if of[e_state] == UNSEEN or row_start[e_state] == row_start[e_state + 1]:
            continue
        shift = first_choice(graph, row_start, e_state)
        offset = target_offset(graph, e_state)
        for row in range(row_start[e_state], row_start[e_state + 1]):
            for entry in range(graph.entry_start[row + shift], graph.entry_start[row + shift + 1]):
                if allowed[row] and of[graph.targets[offset + entry]] != of[e_state]:
                    allowed[row] = False
                    dropped += 1
    return dropped
