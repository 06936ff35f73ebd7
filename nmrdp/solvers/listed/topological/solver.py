"""Takes the strongly connected components in turn, successors first, and puts a policy together."""

import math

import numpy as np

from nmrdp.model import LimitError
from nmrdp.model.numbers import ROUNDING
from nmrdp.native import Bools, Ints, kernel, reused
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.bounds import PRECISION_REACHED
from nmrdp.solvers.listed.bellman import target_offset
from nmrdp.solvers.listed.start_bounds import result_from_bounds
from nmrdp.solvers.listed.topological.backups import solve_in_order
from nmrdp.solvers.listed.topological.component import (
    ALONE,
    LAST,
    MIN_SAFE_PROBABILITY,
    NO_SLOT,
    WholeMdp,
    room_for,
    store,
)
from nmrdp.solvers.listed.topological.component_solver import ComponentSolver
from nmrdp.solvers.listed.topological.graphs import Components, Rows, first_choice
from nmrdp.solvers.listed.topological.precomputation import Precomputation, precompute
from nmrdp.solvers.result import Result, TaskWithPrecision
from nmrdp.translators.array_mdp import ArrayMdp, Graph

_SMALL_ENTRIES = 20_000  # a component up to this size is solved without leaving machine code
_MOST_SMALL_WORK = 3_000_000
_FEW_CYCLES = 8


def solve_topologically(mdp: ArrayMdp, request: TaskWithPrecision, budget: Budget) -> Result:
    rows = Rows(reused(mdp.graph()), budget)
    question = precompute(mdp, rows, request)
    rows.forget_predecessors()
    whole = _whole(question, request)
    counts = _solve_components(mdp, question, whole, request, budget)
    iterations = max(1, counts.pop("sweeps"))
    choices = rows.as_choices(_policy(question))
    lower = whole.lower
    upper = whole.upper
    ignored = question.ignored
    del question, whole, rows  # the largest arrays, which need not outlive the solving
    return result_from_bounds(
        mdp, request, lower, upper, choices, iterations, counts, ignored=ignored
    )


def _whole(question: Precomputation, request: TaskWithPrecision) -> WholeMdp:
    rows = question.rows
    payments = question.payments
    leader = next_member = np.empty(0, np.int32)
    if question.free is not None and question.group is not None:
        members = np.flatnonzero(rows.first(question.free) >= 0).astype(np.int32)
        members = members[np.argsort(question.group[members], kind="stable")]
        is_first = np.append(True, np.diff(question.group[members]) != 0)
        leader = np.arange(rows.size, dtype=np.int32)
        next_member = np.full(rows.size, ALONE, np.int32)
        leader[members] = members[is_first][np.cumsum(is_first) - 1]
        next_member[members] = np.where(np.roll(is_first, -1), LAST, np.roll(members, -1))
    # NaN until solved
    lower = question.fixed
    upper = question.fixed.copy()
    if request.form.pays_last_stage:
        # What a leaf pays was rounded, while what the graph fixes is exact.
        paying = np.flatnonzero(np.isfinite(lower) & (lower != 0))
        error = 2 * ROUNDING * np.abs(lower[paying])
        lower[paying] -= error
        upper[paying] += error
    whole = WholeMdp(
        rows.start,
        question.allowed,
        payments.by_row,
        leader,
        next_member,
        int(question.may_stay),
        request.discount,
        float(1 - request.task.discount),
        payments.operations * ROUNDING,
        payments.doubt,
        int(request.relative and payments.sign != 0),
        lower,
        upper,
        question.policy,
        np.full(rows.size, NO_SLOT, np.int32),
    )
    return reused(whole)


def _solve_components(
    mdp: ArrayMdp,
    question: Precomputation,
    whole: WholeMdp,
    request: TaskWithPrecision,
    budget: Budget,
) -> dict[str, int]:
    rows = question.rows
    graph = question.rows.graph
    moves = question.allowed if question.free is None else question.allowed | question.free
    is_open = np.isnan(question.fixed)
    components = rows.components(moves, np.flatnonzero(is_open).astype(np.int32))
    first = np.zeros(components.total + 2, np.int32)
    members = np.empty(rows.size, np.int32)
    row_counts, entries = (np.zeros(components.total, np.int32) for _ in range(2))
    _group(graph, rows.start, is_open, components.of, first, members, row_counts, entries)
    sizes = np.diff(first[:-1])
    is_cyclic = sizes > 1
    if len(whole.leader):
        is_cyclic |= whole.next_member[members[first[:-2]]] != ALONE
    room = (int(each[is_cyclic].max(initial=0)) for each in (sizes, row_counts, entries))
    part = reused(room_for(*room, rows.size))  # type: ignore[call-arg]
    # Gaps add up along a chain of components, so each gets an equal share.
    tolerance = (
        0.9 * request.epsilon / _longest_chain(rows, moves, components, first, members, is_cyclic)
    )
    course = ComponentSolver(mdp, question, whole, part, request, budget)
    progress = np.zeros(2, np.int64)
    allowance = min(100 * len(graph.targets), _MOST_SMALL_WORK)
    work = 0
    may_underflow = bool(is_cyclic.any()) and graph.probability.min() < MIN_SAFE_PROBABILITY
    largest = -1 if may_underflow else _SMALL_ENTRIES
    while progress[0] < components.total:
        budget.check()
        budget.report(f"{first[progress[0]]:,} of {first[-2]:,} e-states solved")
        if solve_in_order(
            graph, whole, part, members, first, entries, tolerance, largest, allowance, progress
        ):
            number = int(progress[0])
            own = members[first[number] : first[number + 1]]
            if not course.solve(
                own, tolerance, has_stalled=entries[number] <= largest, may_underflow=may_underflow
            ):
                raise LimitError(PRECISION_REACHED)
            store(whole, part)
            progress[0] += 1
        work += int(progress[1])
    counts = {
        "components": int(is_cyclic.sum()),
        "policy_iterations": course.policy_rounds,
        "wide_solves": course.wide_solves,
    }
    sweeps = course.sweeps + math.ceil(work / max(len(graph.targets), 1))
    return {"sweeps": sweeps, **{name: count for name, count in counts.items() if count}}


def _longest_chain(
    rows: Rows, moves: Bools, components: Components, first: Ints, members: Ints, is_cyclic: Bools
) -> int:
    """The most cyclic components that one run passes through, or a little more."""
    if is_cyclic.sum() <= _FEW_CYCLES:
        return max(1, int(is_cyclic.sum()))
    depth = is_cyclic.astype(np.int32)
    _deepen(rows.graph, rows.start, moves, components.of, first, members, depth)
    return int(depth.max())


def _policy(question: Precomputation) -> Ints:
    """Within an end component, head for the row by which to leave it. A greedy choice would not
    do: it could idle for ever among e-states of equal value."""
    rows = question.rows
    free = question.free
    policy = question.policy
    if free is None or question.group is None:
        return policy
    staying = rows.first(free)
    members = np.flatnonzero(staying >= 0)
    leaders = members[np.unique(question.group[members], return_index=True)[1]]
    exits = policy[leaders][policy[leaders] >= 0]
    has_exit = np.zeros(rows.size, np.bool_)
    has_exit[rows.owner[exits]] = True
    heading = rows.attract(free, has_exit)[1]
    policy[members] = np.where(heading >= 0, heading, staying)[members]
    policy[rows.owner[exits]] = exits
    return policy


@kernel
def _group(
    graph: Graph,
    row_start: Ints,
    is_open: Bools,
    of: Ints,
    first: Ints,
    members: Ints,
    rows: Ints,
    entries: Ints,
) -> None:
    """Lists each component's e-states, last found first, and counts its open rows and entries."""
    for e_state in range(len(of)):
        if of[e_state] >= 0:
            first[of[e_state] + 2] += 1
    for number in range(2, len(first)):
        first[number] += first[number - 1]
    for e_state in range(len(of) - 1, -1, -1):
        number = of[e_state]
        state = graph.state[e_state]
        if number >= 0:
            members[first[number + 1]] = e_state
            first[number + 1] += 1
        if is_open[e_state]:
            rows[number] += row_start[e_state + 1] - row_start[e_state]
            entries[number] += (
                graph.entry_start[graph.choice_stop[state]]
                - graph.entry_start[graph.choice_start[state]]
            )


@kernel
def _deepen(
    graph: Graph, row_start: Ints, moves: Bools, of: Ints, first: Ints, members: Ints, depth: Ints
) -> None:
    for number in range(len(depth)):
        below = 0
        for index in range(first[number], first[number + 1]):
            e_state = members[index]
            for row in range(row_start[e_state], row_start[e_state + 1]):
                if moves[row]:
                    choice = row + first_choice(graph, row_start, e_state)
                    offset = target_offset(graph, e_state)
                    for entry in range(graph.entry_start[choice], graph.entry_start[choice + 1]):
                        other = of[graph.targets[offset + entry]]
                        below = max(below, depth[other] if other != number else 0)
        depth[number] += below
