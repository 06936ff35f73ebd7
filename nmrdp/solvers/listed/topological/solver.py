"""The main loop of topological value iteration (Dai, Mausam, Weld and Goldsmith, 2011).

`solve_topologically` takes a listed (explicit-state) MDP and a task without a horizon, and returns
bounds on the optimal value and a policy. An e-state's value depends only on what it can reach. So
the strongly connected components are solved one at a time, successors first, each from the finished
bounds of the e-states that it leads to. The package's docstring gives the whole argument.

An *e-state* is a state of the product MDP: a state with a memory of the history.

A *row* is an e-state with one of its actions, and an *entry* is one outcome of a row. An *end
component* is a set of e-states and rows within which a policy can move about for ever. Those that
pay nothing are collapsed, and the first member is the *leader*. A plain *component* is a strongly
connected one.
"""

import math

import numpy as np

from nmrdp.model import LimitError
from nmrdp.model.numbers import ROUNDING
from nmrdp.native import Floats, Ints, reused
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.bounds import PRECISION_REACHED
from nmrdp.solvers.listed.graphs import NO_ROW, Rows
from nmrdp.solvers.listed.start_bounds import result_from_bounds
from nmrdp.solvers.listed.topological.component import (
    IN_NO_END_COMPONENT,
    LAST_MEMBER,
    MIN_SAFE_PROBABILITY,
    NO_SLOT,
    WholeMdp,
    allocate_component,
    store,
)
from nmrdp.solvers.listed.topological.component_solver import ComponentSolver
from nmrdp.solvers.listed.topological.condensation import Condensation
from nmrdp.solvers.listed.topological.precomputation import Precomputation, precompute
from nmrdp.solvers.listed.topological.small_components import (
    NEXT_COMPONENT,
    WORK_DONE,
    Limits,
    solve_in_order,
)
from nmrdp.solvers.result import Result, TaskWithPrecision
from nmrdp.translators.array_mdp import ArrayMdp

_SMALL_ENTRIES = 20_000  # a component up to this size is first tried without leaving machine code
# That try may take the work of this many sweeps over the whole MDP, up to this many entries.
_SMALL_SWEEPS = 100
_MOST_SMALL_WORK = 3_000_000
_COMPONENTS_SHARE = 0.9  # of epsilon; the remainder is for rounding outside the cyclic components


def solve_topologically(mdp: ArrayMdp, request: TaskWithPrecision, budget: Budget) -> Result:
    """Returns true bounds and a policy. Raises `LimitError` if some component cannot be bounded."""
    rows = Rows(reused(mdp.graph()), budget)
    precomputed = precompute(mdp, rows, request)
    rows.forget_predecessors()
    whole = _whole_mdp(precomputed, request)
    sweeps, counts = _solve_components(mdp, precomputed, whole, request, budget)
    choices = rows.as_choices(_policy_through_end_components(precomputed))
    lower = whole.lower
    upper = whole.upper
    # These e-states were set aside, as no allowed row leads there from a start.
    ignored = precomputed.ignored
    del precomputed, whole, rows  # the largest arrays, which need not outlive the solving
    return result_from_bounds(
        mdp, request, lower, upper, choices, max(1, sweeps), counts, ignored=ignored
    )


def _whole_mdp(precomputed: Precomputation, request: TaskWithPrecision) -> WholeMdp:
    """Packs the precomputation into the record that the kernels read and write."""
    rewards = precomputed.rewards
    leader, next_member = _link_end_components(precomputed)
    lower, upper = _initial_bounds(precomputed.fixed, request)
    whole = WholeMdp(
        row_start=precomputed.rows.start,
        allowed=precomputed.allowed,
        reward=rewards.by_row,
        leader=leader,
        next_member=next_member,
        may_stay=int(precomputed.may_stay),
        discount=request.discount,
        stop_probability=float(1 - request.task.discount),
        relative_error=rewards.operations * ROUNDING,
        reward_error=rewards.absolute_error,
        # Relative gaps carry from one component to the next only if all values have one sign.
        # Otherwise terms may cancel, so the components work to an absolute tolerance.
        is_relative=int(request.relative and rewards.sign != 0),
        lower=lower,
        upper=upper,
        policy=precomputed.policy,
        slot=np.full(precomputed.rows.size, NO_SLOT, np.int32),
    )
    return reused(whole)


def _link_end_components(precomputed: Precomputation) -> tuple[Ints, Ints]:
    """Returns `WholeMdp.leader` and `next_member`: each end component as a linked list."""
    rows = precomputed.rows
    end_component = precomputed.end_component
    if precomputed.internal is None or end_component is None:
        return np.empty(0, np.int32), np.empty(0, np.int32)
    members = np.flatnonzero(rows.first(precomputed.internal) != NO_ROW).astype(np.int32)
    members = members[np.argsort(end_component[members], kind="stable")]
    is_first = np.append(True, np.diff(end_component[members]) != 0)
    is_last = np.roll(is_first, -1)
    leader = np.arange(rows.size, dtype=np.int32)
    leader[members] = members[is_first][np.cumsum(is_first) - 1]
    next_member = np.full(rows.size, IN_NO_END_COMPONENT, np.int32)
    next_member[members] = np.where(is_last, LAST_MEMBER, np.roll(members, -1))
    return leader, next_member


def _initial_bounds(fixed: Floats, request: TaskWithPrecision) -> tuple[Floats, Floats]:
    """Returns bounds around the fixed values, and NaN where unsolved. `lower` reuses `fixed`."""
    lower = fixed
    upper = fixed.copy()
    if request.form.pays_last_stage:
        # What a leaf pays was rounded, while what the graph fixes is exact.
        paying = np.flatnonzero(np.isfinite(lower) & (lower != 0))
        # One ROUNDING is for the reward, and the other for adding this error to it.
        error = 2 * ROUNDING * np.abs(lower[paying])
        lower[paying] -= error
        upper[paying] += error
    return lower, upper


def _solve_components(
    mdp: ArrayMdp,
    precomputed: Precomputation,
    whole: WholeMdp,
    request: TaskWithPrecision,
    budget: Budget,
) -> tuple[int, dict[str, int]]:
    """Fills in the bounds and the policy of `whole`. Returns the sweeps taken, and other counts."""
    graph = precomputed.rows.graph
    condensation = Condensation(precomputed, whole)
    listing = condensation.listing
    component = reused(allocate_component(*condensation.largest_cyclic(), precomputed.rows.size))
    # Gaps between the bounds add up along a chain of components, so each gets an equal share.
    tolerance = _COMPONENTS_SHARE * request.epsilon / condensation.longest_chain()
    # The kernel does not guard against underflow, so it then gets no cyclic component at all.
    may_underflow = condensation.cyclic_count > 0 and graph.probability.min() < MIN_SAFE_PROBABILITY
    limits = Limits(
        tolerance=tolerance,
        most_entries=-1 if may_underflow else _SMALL_ENTRIES,
        most_work=min(_SMALL_SWEEPS * len(graph.targets), _MOST_SMALL_WORK),
    )
    hard_solver = ComponentSolver(mdp, precomputed, whole, component, request, tolerance, budget)
    progress = np.zeros(2, np.int64)
    small_work = 0
    while progress[NEXT_COMPONENT] < condensation.count:
        budget.check()
        solved = listing.member_start[progress[NEXT_COMPONENT]]
        budget.report(f"{solved:,} of {listing.member_start[-1]:,} e-states solved")
        if solve_in_order(graph, whole, component, listing, limits, progress):
            number = int(progress[NEXT_COMPONENT])
            is_bounded = hard_solver.solve(
                condensation.members_of(number),
                was_tried=listing.entry_count[number] <= limits.most_entries,
                may_underflow=may_underflow,
            )
            if not is_bounded:
                raise LimitError(PRECISION_REACHED)
            store(whole, component)
            progress[NEXT_COMPONENT] += 1
        small_work += int(progress[WORK_DONE])
    sweeps = hard_solver.sweeps + math.ceil(small_work / max(len(graph.targets), 1))
    counts = {
        "components": condensation.cyclic_count,
        "policy_iterations": hard_solver.policy_iterations,
        "wide_solves": hard_solver.high_precision_solves,
    }
    return sweeps, {name: count for name, count in counts.items() if count}


def _policy_through_end_components(precomputed: Precomputation) -> Ints:
    """Returns a row for each e-state, with the collapsed end components filled in.

    So far only an end component's leader has a row: the one by which to leave it, if any. The other
    members must move towards the e-state that owns that row. A greedy choice would not do, as it
    could circle for ever among e-states of equal value.
    """
    rows = precomputed.rows
    internal = precomputed.internal
    policy = precomputed.policy
    if internal is None or precomputed.end_component is None:
        return policy
    staying = rows.first(internal)
    members = np.flatnonzero(staying != NO_ROW)
    _, first_places = np.unique(precomputed.end_component[members], return_index=True)
    # `members` is ascending, so the first of each end component is its leader.
    leaders_rows = policy[members[first_places]]
    exit_rows = leaders_rows[leaders_rows >= 0]  # a leader that stays for ever has no row
    owns_exit = np.zeros(rows.size, np.bool_)
    owns_exit[rows.owner[exit_rows]] = True
    towards_exit = rows.attract(internal, owns_exit).policy
    policy[members] = np.where(towards_exit != NO_ROW, towards_exit, staying)[members]
    policy[rows.owner[exit_rows]] = exit_rows
    return policy
