"""Qualitative precomputation: all that the graph of an MDP decides, before any arithmetic.

These are the usual steps of a probabilistic model checker (Forejt, Kwiatkowska, Norman and Parker,
2011). `precompute` takes a listed MDP and a task, and does three things:

- It forbids every row (state-action pair) that risks violating the control knowledge.
- It fixes the values that are exactly 0, 1 or infinite, with a policy that attains them.
- It finds the maximal end components of the rows that pay nothing. An end component is a set of
  e-states and rows within which a policy can stay, and move about, for ever. Its e-states all have
  the same value, so the solver collapses it to one node.

Afterwards there is a discount, or else any policy that stays among the unsolved e-states for ever
loses without bound. The Bellman operator then has a single fixed point (Bertsekas and Tsitsiklis,
1991), which is what the numerical part relies on. A task for which that fails is refused.

All values are in the task's normal form, so more is better.
"""

import math
from dataclasses import dataclass, field
from typing import assert_never

import numpy as np

from nmrdp.model import InputError, spell_state
from nmrdp.native import Bools, Floats, Ints, Longs
from nmrdp.solvers.listed.topological.graphs import NO_ROW, Rows
from nmrdp.solvers.result import PayingCycleError, TaskWithPrecision, no_policy
from nmrdp.solvers.row_rewards import RowRewards
from nmrdp.translators.array_mdp import ArrayMdp
from nmrdp.translators.normal_form import EndComponents

_LONGEST_CYCLE_SHOWN = 12  # steps, in an error message
_ADVICE = "Give a discount below 1 or a horizon"


@dataclass
class Precomputation:
    """What is known, and what is left to solve.

    Only unsolved e-states have allowed rows, and those rows never lead to an infinite value.
    """

    rows: Rows
    rewards: RowRewards
    fixed: Floats  # by e-state: its value, or NaN if it is unsolved
    allowed: Bools  # by row
    policy: Ints  # by e-state: a row that is optimal if it is fixed, and otherwise at least safe
    internal: Bools | None = None  # by row: whether it pays nothing and stays in an end component
    end_component: Ints | None = None  # by e-state that has an internal row: a number for its own
    may_stay: bool = False  # whether staying in an end component for ever is an option, worth 0
    ignored: Longs = field(default_factory=lambda: np.empty(0, np.int64))  # e-states; see `ignore`

    def fix(self, e_states: Bools, value: float, policy: Ints | None = None) -> None:
        """Gives this value, and the policy's rows, to those of the e-states that are unsolved."""
        e_states = e_states & np.isnan(self.fixed)
        self.fixed[e_states] = value
        self.allowed &= ~self.rows.by_row(e_states)
        if policy is not None:
            self.policy[e_states] = policy[e_states]

    def ignore(self, e_states: Bools, *, keeps_actions: bool = False) -> None:
        """Sets aside e-states that no allowed row leads to. The result says nothing about them."""
        self.ignored = np.append(self.ignored, np.flatnonzero(e_states & np.isnan(self.fixed)))
        self.fix(e_states, -math.inf, None if keeps_actions else np.full_like(self.policy, NO_ROW))

    def collapse_end_components(self, *, may_stay: bool) -> None:
        """Records the maximal end components that pay nothing, and disallows their own rows."""
        unpaid = self.allowed & self.rewards.is_zero
        if not unpaid.any():
            return
        internal, end_component = self.rows.end_components(unpaid)
        if internal.any():
            self.internal = internal
            self.end_component = end_component
            self.may_stay = may_stay
            self.allowed &= ~internal


def precompute(mdp: ArrayMdp, rows: Rows, request: TaskWithPrecision) -> Precomputation:
    """Runs the graph analysis that the task needs.

    Raises `NoPolicyError` if the control knowledge cannot be obeyed, and `InputError` if a cycle
    leaves the value without a bound.
    """
    rewards = RowRewards(mdp, rows, request)
    # An e-state is doomed if every policy from there risks violating the control knowledge.
    doomed, safe = rows.avoid(np.ones(rows.count, np.bool_), mdp.violates)
    if doomed[mdp.starts.initial].any():
        raise no_policy()
    fixed = rewards.final_values()
    fixed[mdp.target_start.values >= 0] = math.nan
    fixed[doomed] = -math.inf
    known = Precomputation(rows, rewards, fixed, allowed=safe, policy=rows.first(safe))
    if doomed.any():  # a cycle that only an unsafe row leads to must not be a reason to refuse
        known.ignore(~rows.reachable(safe, mdp.starts.e_states))
    goals = mdp.meets_goal & ~doomed
    match request.form.end_components:
        case EndComponents.WORTH_THEIR_REWARDS:
            _for_total_reward(mdp, known, request)
        case EndComponents.WORTH_LESS_THAN_GOAL:
            _for_greatest_probability(known, goals)
        case EndComponents.WORTH_MINUS_INFINITY:
            _for_least_cost(mdp, known, goals)
        case EndComponents.WORTH_MORE_THAN_GOAL:  # the least probability, negated
            can_avoid, may_miss, policy = _ways_to_miss(known, goals, doomed)
            known.fix(can_avoid, 0, policy)
            known.fix(~may_miss, -1)
        case EndComponents.WORTH_INFINITY:  # the greatest cost
            _, may_miss, policy = _ways_to_miss(known, goals, doomed)
            known.fix(may_miss, math.inf, policy)
        case _:
            assert_never(request.form.end_components)
    return known


def _for_greatest_probability(known: Precomputation, goals: Bools) -> None:
    """Fixes 0 where no policy reaches the goal, and 1 where one does so almost surely.

    Model checkers call these two sets Prob0A and Prob1E.
    """
    may_reach, _ = known.rows.attract(known.allowed, goals)
    known.fix(~may_reach, 0)
    almost_sure, _, policy = known.rows.attract_almost_surely(known.allowed, goals)
    known.fix(almost_sure, 1, policy)
    known.collapse_end_components(may_stay=False)


def _ways_to_miss(known: Precomputation, goals: Bools, doomed: Bools) -> tuple[Bools, Bools, Ints]:
    """Returns where a policy surely avoids the goal, where one may miss it, and such a policy.

    These are Prob0E and the complement of Prob1A. Every end component lies in the first set, so
    none is left once that set is fixed.
    """
    rows = known.rows
    cannot_avoid, avoiding_rows = rows.avoid(known.allowed, goals)
    may_miss, heading = rows.attract(known.allowed, ~cannot_avoid & ~doomed)
    return ~cannot_avoid, may_miss, np.where(cannot_avoid, heading, rows.first(avoiding_rows))


def _for_total_reward(mdp: ArrayMdp, known: Precomputation, request: TaskWithPrecision) -> None:
    """Prepares an expected total reward. With a discount, cycles need no care."""
    rewards = known.rewards
    if request.relative and rewards.sign < 0:
        _fix_avoidable_costs(known)
    if request.discount < 1:
        return
    if request.may_be_infinite and rewards.sign > 0:
        _fix_infinite_gains(known)
    elif cycle := _describe_cycle(mdp, known, known.allowed, sign=1):
        raise PayingCycleError(
            "at discount 1 the total reward is infinite or cannot be bounded, because a policy can "
            f"repeat this rewarding cycle: {cycle}. {_ADVICE}"
        )
    with_internal_rows = known.allowed.copy()
    known.collapse_end_components(may_stay=True)
    if (with_internal_rows & (rewards.by_row < 0)).any():
        _fix_infinite_losses(mdp, known, with_internal_rows, request)


def _fix_avoidable_costs(known: Precomputation) -> None:
    """Fixes 0 where a policy never pays a cost, given that no reward is positive.

    A relative precision needs that, since only an exact 0 is relatively close to 0.
    """
    rows = known.rows
    unpaid = known.allowed & known.rewards.is_zero
    pays_at_once = np.isnan(known.fixed) & (rows.first(unpaid) == NO_ROW)
    must_pay, free_rows = rows.avoid(unpaid, pays_at_once | (known.fixed < 0))
    known.fix(~must_pay, 0, rows.first(free_rows))


def _fix_infinite_gains(known: Precomputation) -> None:
    """Fixes infinity where a run may reach an end component that pays, given that nothing costs."""
    rows = known.rows
    repeatable, _ = rows.end_components(known.allowed)
    paying = rows.first(repeatable & (known.rewards.by_row > 0))
    is_inside, circling = rows.attract(repeatable, paying >= 0)
    is_infinite, heading = rows.attract(known.allowed, is_inside)
    towards_paying = np.where(is_inside, circling, heading)
    known.fix(is_infinite, math.inf, np.where(paying >= 0, paying, towards_paying))


def _fix_infinite_losses(
    mdp: ArrayMdp, known: Precomputation, usable: Bools, request: TaskWithPrecision
) -> None:
    """Fixes minus infinity where every policy over the usable rows risks paying costs for ever.

    Costs stop only at a fixed value, or in an end component that pays nothing.
    """
    rows = known.rows
    costs_stop = np.isfinite(known.fixed)
    if known.internal is not None:
        costs_stop[rows.owner[known.internal]] = True
    is_finite, finite_rows, _ = rows.attract_almost_surely(usable, costs_stop)
    if not is_finite[mdp.starts.initial].all() and not request.may_be_infinite:
        raise InputError(
            "at discount 1 the total reward is minus infinity: every policy risks repeating a "
            f"costly cycle such as {_describe_cycle(mdp, known, usable, sign=-1)}. {_ADVICE}"
        )
    known.fix(~is_finite, -math.inf)
    known.allowed &= finite_rows


def _for_least_cost(mdp: ArrayMdp, known: Precomputation, goals: Bools) -> None:
    """Prepares a stochastic shortest path problem: the goal must be met almost surely."""
    rows = known.rows
    is_finite, known.allowed, _ = rows.attract_almost_surely(known.allowed, goals)
    known.fix(~is_finite, -math.inf)
    if (known.allowed & (known.rewards.by_row > 0)).any():  # some costs are negative
        reached = rows.reachable(known.allowed, mdp.starts.e_states)
        # From a start of infinite cost every safe row is optimal, so the policy may go anywhere.
        known.ignore(~reached, keeps_actions=not is_finite[mdp.starts.e_states].all())
        if cycle := _describe_cycle(mdp, known, known.allowed, sign=1):
            raise InputError(
                "a policy can repeat a cycle with a negative cost, so the least cost has no "
                f"bound: {cycle}. A cost is a negative reward; give a horizon, or use min-steps"
            )
    elif (unpaid := known.allowed & known.rewards.is_zero).any():
        costs_nothing, _, policy = rows.attract_almost_surely(unpaid, goals & (known.fixed == 0))
        known.fix(costs_nothing, 0, policy)
    known.collapse_end_components(may_stay=False)


def _describe_cycle(mdp: ArrayMdp, known: Precomputation, usable: Bools, *, sign: int) -> str:
    """Spells out a cycle that a policy can repeat for ever, with a reward of this sign on it.

    Returns the empty string if there is none.
    """
    rows = known.rows
    reward = known.rewards.by_row
    has_the_sign = sign * reward > 0
    if not (usable & has_the_sign).any():
        return ""
    repeatable, _ = rows.end_components(usable)
    candidates = np.flatnonzero(repeatable & has_the_sign)
    if not len(candidates):
        return ""
    cycle = rows.cycle_through(repeatable, int(candidates[0]))
    action_of = mdp.space.action.values[rows.choices()]
    words = []
    for row in cycle[:_LONGEST_CYCLE_SHOWN]:
        state = spell_state(mdp.true_in(int(rows.owner[row])))
        words.append(f"{state} (pays {reward[row]:g}) -{mdp.space.actions[action_of[row]]}->")
    if len(cycle) > _LONGEST_CYCLE_SHOWN:
        words.append(f"{len(cycle) - _LONGEST_CYCLE_SHOWN} more steps, then")
    return " ".join([*words, "back"])
