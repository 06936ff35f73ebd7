"""A task's normal form on one MDP, with all that the graph alone decides already fixed."""

import math
from dataclasses import dataclass, field
from typing import assert_never

import numpy as np

from nmrdp.model import InputError, spell_state
from nmrdp.native import Bools, Floats, Ints, Longs
from nmrdp.solvers.listed.row_rewards import RowRewards
from nmrdp.solvers.listed.topological.graphs import NO_ROW, Rows
from nmrdp.solvers.result import PayingCycleError, TaskWithPrecision, no_policy
from nmrdp.translators.array_mdp import ArrayMdp
from nmrdp.translators.normal_form import EndComponents

_LONGEST_CYCLE_SHOWN = 12


@dataclass
class Precomputation:
    """An e-state is *open* if `fixed` is NaN. Only those have allowed rows, and these lead only to
    finite values. `free` rows pay nothing and lie in end components, which `group` numbers."""

    rows: Rows
    payments: RowRewards
    fixed: Floats
    allowed: Bools
    policy: Ints  # rows: right for the fixed e-states, and at least safe for the others
    free: Bools | None = None
    group: Ints | None = None
    may_stay: bool = False  # whether staying in an end component for ever is worth 0
    ignored: Longs = field(default_factory=lambda: np.empty(0, np.int64))

    def fix(self, e_states: Bools, value: float, policy: Ints | None = None) -> None:
        e_states = e_states & np.isnan(self.fixed)
        self.fixed[e_states] = value
        self.allowed &= ~self.rows.by_row(e_states)
        if policy is not None:
            self.policy[e_states] = policy[e_states]

    def ignore(self, e_states: Bools, *, keeps_actions: bool = False) -> None:
        """They count as barred, as no row that is worth taking leads there."""
        self.ignored = np.append(self.ignored, np.flatnonzero(e_states & np.isnan(self.fixed)))
        self.fix(e_states, -math.inf, None if keeps_actions else np.full_like(self.policy, NO_ROW))

    def collapse(self, *, may_stay: bool) -> None:
        unpaid = self.allowed & self.payments.is_zero
        if unpaid.any():
            free, group = self.rows.end_components(unpaid)
            if free.any():
                self.free = free
                self.group = group
                self.may_stay = may_stay
                self.allowed &= ~free


def precompute(mdp: ArrayMdp, rows: Rows, request: TaskWithPrecision) -> Precomputation:
    payments = RowRewards(mdp, rows, request)
    is_leaf = mdp.target_start.values < 0
    doomed, safe = rows.avoid(np.ones(rows.count, np.bool_), mdp.violates)
    if doomed[mdp.starts.weighed].any():
        raise no_policy()
    question = Precomputation(rows, payments, payments.at_the_end(), safe, rows.first(safe))
    question.fixed[~is_leaf] = math.nan
    question.fixed[doomed] = -math.inf
    if doomed.any():  # what only a risky row reaches must not be a reason to refuse
        question.ignore(rows.components(safe, mdp.starts.e_states).of < 0)
    goals = mdp.meets_goal & ~doomed
    match request.form.end_components:
        case EndComponents.ALLOWED:
            _pose_reward(mdp, question, request)
        case EndComponents.WORST:
            _pose_greatest_probability(question, goals)
        case EndComponents.FORBIDDEN:
            _pose_least_cost(mdp, question, goals)
        case EndComponents.BEST:
            can_avoid, may_miss, policy = _ways_to_miss(question, goals, doomed)
            question.fix(can_avoid, 0, policy)
            question.fix(~may_miss, -1)
        case EndComponents.UNBOUNDED:
            _, may_miss, policy = _ways_to_miss(question, goals, doomed)
            question.fix(may_miss, math.inf, policy)
        case _:
            assert_never(request.form.end_components)
    return question


def _pose_greatest_probability(question: Precomputation, goals: Bools) -> None:
    rows = question.rows
    question.fix(~rows.attract(question.allowed, goals)[0], 0)
    sure, _, policy = rows.attract_almost_surely(question.allowed, goals)
    question.fix(sure, 1, policy)
    question.collapse(may_stay=False)


def _ways_to_miss(
    question: Precomputation, goals: Bools, doomed: Bools
) -> tuple[Bools, Bools, Ints]:
    """Where the goal can surely be avoided, where it may be missed, and a policy that does both.

    Every end component lies where the goal can be avoided, so none is left once that is fixed.
    """
    rows = question.rows
    meets, avoiding = rows.avoid(question.allowed, goals)
    may_miss, policy = rows.attract(question.allowed, ~meets & ~doomed)
    return ~meets, may_miss, np.where(meets, policy, rows.first(avoiding))


def _pose_reward(mdp: ArrayMdp, question: Precomputation, request: TaskWithPrecision) -> None:
    rows = question.rows
    payments = question.payments
    if request.relative and payments.sign < 0:  # a zero must be exact
        ends_badly = np.isnan(question.fixed) & (
            rows.first(question.allowed & payments.is_zero) == NO_ROW
        )
        pays, unpaid = rows.avoid(
            question.allowed & payments.is_zero, ends_badly | (question.fixed < 0)
        )
        question.fix(~pays, 0, rows.first(unpaid))
    if request.discount < 1:
        return
    advice = "Give a discount below 1 or a horizon"
    if request.may_be_infinite and payments.sign > 0:
        _fix_endless_gains(question)
    elif cycle := _cycle(mdp, question, question.allowed, 1):
        raise PayingCycleError(
            "at discount 1 the total reward is infinite or cannot be bounded, because a policy can "
            f"repeat this rewarding cycle: {cycle}. {advice}"
        )
    everything = question.allowed.copy()
    question.collapse(may_stay=True)
    if not (everything & (payments.by_row < 0)).any():
        return
    ends = np.isfinite(question.fixed)
    if question.free is not None:
        ends[rows.owner[question.free]] = True
    finite, ending, _ = rows.attract_almost_surely(everything, ends)
    if not finite[mdp.starts.weighed].all() and not request.may_be_infinite:
        raise InputError(
            "at discount 1 the total reward is minus infinity: every policy risks repeating a "
            f"costly cycle such as {_cycle(mdp, question, everything, -1)}. {advice}"
        )
    question.fix(~finite, -math.inf)
    question.allowed &= ending


def _fix_endless_gains(question: Precomputation) -> None:
    """With no costs, a chance of reaching a paying row that can be repeated is worth infinity."""
    rows = question.rows
    repeatable, _ = rows.end_components(question.allowed)
    paying = rows.first(repeatable & (question.payments.by_row > 0))
    inside, circling = rows.attract(repeatable, paying >= 0)
    endless, heading = rows.attract(question.allowed, inside)
    question.fix(
        endless, math.inf, np.where(paying >= 0, paying, np.where(inside, circling, heading))
    )


def _pose_least_cost(mdp: ArrayMdp, question: Precomputation, goals: Bools) -> None:
    rows = question.rows
    payments = question.payments
    finite, question.allowed, _ = rows.attract_almost_surely(question.allowed, goals)
    question.fix(~finite, -math.inf)
    if (question.allowed & (payments.by_row > 0)).any():
        reached = rows.components(question.allowed, mdp.starts.e_states).of >= 0
        # From a start of infinite cost every safe row is optimal, so the policy may go anywhere.
        question.ignore(~reached, keeps_actions=not finite[mdp.starts.e_states].all())
        if cycle := _cycle(mdp, question, question.allowed, 1):
            raise InputError(
                "a policy can repeat a cycle with a negative cost, so the least cost has no "
                "bound: "
                f"{cycle}. A cost is a negative reward; give a horizon, or use min-steps"
            )
    elif (unpaid := question.allowed & payments.is_zero).any():
        free_of_cost, _, policy = rows.attract_almost_surely(unpaid, goals & (question.fixed == 0))
        question.fix(free_of_cost, 0, policy)
    question.collapse(may_stay=False)


def _cycle(mdp: ArrayMdp, question: Precomputation, allowed: Bools, sign: int) -> str:
    """A cycle that can be repeated and has a row that pays with this sign; empty if there is
    none."""
    rows = question.rows
    paid = question.payments.by_row
    if not (allowed & (sign * paid > 0)).any():
        return ""
    repeatable, _ = rows.end_components(allowed)
    for row in np.flatnonzero(repeatable & (sign * paid > 0))[:1].tolist():
        cycle = rows.cycle_through(repeatable, row)
        actions = mdp.space.action.values[rows.choices()]
        steps = [
            f"{spell_state(mdp.true_in(int(rows.owner[each])))} (pays {paid[each]:g}) "
            f"-{mdp.space.actions[actions[each]]}->"
            for each in cycle[:_LONGEST_CYCLE_SHOWN]
        ]
        more = len(cycle) - len(steps)
        return " ".join(steps) + (f" {more} more steps, then" if more else "") + " back"
    return ""
