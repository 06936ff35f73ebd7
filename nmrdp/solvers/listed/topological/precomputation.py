"""Qualitative precomputation: all that the graph of an MDP decides, before any arithmetic.

These are the usual steps of a probabilistic model checker (Forejt, Kwiatkowska, Norman and Parker,
2011). `precompute` takes a task and a listed (explicit-state) product MDP, whose states are called
*e-states*. It does three things:

- It forbids every row (state-action pair) that risks violating the control knowledge, which is the
  problem's hard temporal constraints.
- It fixes the values that are exactly 0, 1 or infinite, with a policy that attains them.
- It finds the maximal end components of the rows that pay nothing. An end component is a set of
  e-states and rows within which a policy can stay, and move about, for ever. Its e-states all have
  the same value, so the solver collapses it to one node.

Afterwards there is a discount, or else any policy that stays among the unsolved e-states for ever
loses without bound. The Bellman operator then has a single fixed point (Bertsekas and Tsitsiklis,
1991), which is what the numerical part relies on. A task for which that fails is refused.

All values are in the task's normal form: costs and minimised values are negated, so that every task
is maximised.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, assert_never

import numpy as np

from nmrdp.model import InputError, spell_state
from nmrdp.native import Bools, Floats, Ints, Longs
from nmrdp.solvers.listed.graphs import NO_ROW, Rows
from nmrdp.solvers.listed.row_rewards import RowRewards
from nmrdp.solvers.result import PayingCycleError, TaskWithPrecision, no_policy
from nmrdp.translators.array_mdp import ArrayMdp
from nmrdp.translators.normal_form import EndComponents

_LONGEST_CYCLE_SHOWN = 12  # steps, in an error message
_ADVICE = "Give a discount below 1 or a horizon"


@dataclass
class Precomputation:
    """What is known, and what is left to solve.

    Only unsolved e-states have allowed rows, and those rows never lead to an infinite value.
    """

    # The numbering of the MDP's rows, with the graph algorithms on them.
    rows: Rows
    # What each row pays, with its rounding error.
    rewards: RowRewards
    fixed: Floats  # by e-state: its value, or NaN if it is unsolved
    allowed: Bools  # by row
    policy: Ints  # by e-state: a row that is optimal if it is fixed, and otherwise at least safe
    internal: Bools | None = None  # by row: whether it pays nothing and stays in an end component
    # By e-state: the number of its end component. It means something only if it has internal rows.
    end_component: Ints | None = None
    may_stay: bool = False  # whether staying in an end component for ever is an option, worth 0
    ignored: Longs = field(default_factory=lambda: np.empty(0, np.int64))  # e-states; see `ignore`

    @property
    def is_unsolved(self) -> Bools:
        """Whether each e-state's value is still unknown."""
        is_unsolved: Bools = np.isnan(self.fixed)
        return is_unsolved

    def fix(self, e_states: Bools, value: float, policy: Ints | None = None) -> None:
        """Gives this value, and the policy's rows, to those of the e-states that are unsolved."""
        e_states = e_states & self.is_unsolved
        self.fixed[e_states] = value
        self.allowed &= ~self.rows.by_row(e_states)
        if policy is not None:
            self.policy[e_states] = policy[e_states]

    def ignore(self, e_states: Bools, *, keeps_actions: bool = False) -> None:
        """Leaves unsolved, for good, e-states that no run over allowed rows reaches from a start.

        Their bounds will be reported as minus and plus infinity, and the policy has no action in
        them. With `keeps_actions` the policy keeps the safe action that it has in each, for a run
        that may get there after all, by a row that is safe but no longer allowed.
        """
        self.ignored = np.append(self.ignored, np.flatnonzero(e_states & self.is_unsolved))
        policy = None if keeps_actions else np.full_like(self.policy, NO_ROW)
        self.fix(e_states, -math.inf, policy)  # the value only takes them out of the solving

    def collapse_end_components(self, *, may_stay: bool) -> None:
        """Records the maximal end components that pay nothing, and disallows their own rows.

        `may_stay` says whether a policy may stay in such an end component for ever, for a value
        of 0. Otherwise the end component is worth its best row that leads out.
        """
        zero_reward_rows = self.allowed & self.rewards.is_zero
        if not zero_reward_rows.any():
            return
        found = self.rows.end_components(zero_reward_rows)
        if found.repeatable_rows.any():
            self.internal = found.repeatable_rows
            self.end_component = found.component_of
            self.may_stay = may_stay
            self.allowed &= ~found.repeatable_rows


class _WaysToMiss(NamedTuple):
    """Where a policy can keep away from the goal. All three are by e-state."""

    can_avoid: Bools  # whether some policy never meets the goal: Prob0E, to a model checker
    may_miss: Bools  # whether some policy misses it with positive probability: not Prob1A
    policy: Ints  # a row that avoids the goal where it can, and otherwise may miss it


def precompute(mdp: ArrayMdp, rows: Rows, request: TaskWithPrecision) -> Precomputation:
    """Runs the graph analysis that the task needs.

    Raises `NoPolicyError` if the control knowledge cannot be obeyed, and `InputError` if a cycle
    leaves the value without a bound.
    """
    rewards = RowRewards(mdp, rows, request)
    # An e-state is doomed if every policy from there risks violating the control knowledge.
    avoidance = rows.avoid(np.ones(rows.count, np.bool_), mdp.violates)
    doomed = avoidance.is_doomed
    safe = avoidance.safe_rows
    if doomed[mdp.starts.initial].any():
        raise no_policy()
    fixed = rewards.final_values()  # what each e-state is worth if the run ends in it
    fixed[mdp.is_expanded] = math.nan  # the run goes on from these, so they are unsolved
    fixed[doomed] = -math.inf
    known = Precomputation(rows, rewards, fixed, allowed=safe, policy=rows.first(safe))
    if doomed.any():  # a cycle that only an unsafe row leads to must not be a reason to refuse
        known.ignore(~rows.reachable(safe, mdp.starts.e_states))
    goals = mdp.meets_goal & ~doomed
    # The objective decides what it is worth to stay in an end component for ever.
    match request.form.end_components:
        case EndComponents.WORTH_THEIR_REWARDS:
            # An expected total reward. Staying is worth whatever its steps pay.
            _for_total_reward(mdp, known, request)
        case EndComponents.WORTH_LESS_THAN_GOAL:
            # The greatest probability of the goal. Staying is worth 0, and the goal is worth 1.
            _for_greatest_probability(known, goals)
        case EndComponents.WORTH_MINUS_INFINITY:
            # The least cost or steps to the goal. Staying never gets there, so it costs infinity.
            _for_least_cost(mdp, known, goals)
        case EndComponents.WORTH_MORE_THAN_GOAL:
            # The least probability of the goal, negated. Staying is worth 0, and the goal -1.
            ways = _ways_to_miss(known, goals, doomed)
            known.fix(ways.can_avoid, 0, ways.policy)
            known.fix(~ways.may_miss, -1)
        case EndComponents.WORTH_INFINITY:
            # The greatest cost or steps to the goal. Staying costs infinity, which is now the best.
            ways = _ways_to_miss(known, goals, doomed)
            known.fix(ways.may_miss, math.inf, ways.policy)
        case _:
            assert_never(request.form.end_components)
    return known


def _for_greatest_probability(known: Precomputation, goals: Bools) -> None:
    """Fixes 0 where no policy reaches the goal, and 1 where one does so almost surely.

    Model checkers call these two sets Prob0A and Prob1E.
    """
    may_reach = known.rows.attract(known.allowed, goals).reaches
    # `fix` skips what is already fixed, so a doomed e-state keeps its minus infinity.
    known.fix(~may_reach, 0)
    almost_sure = known.rows.attract_almost_surely(known.allowed, goals)
    known.fix(almost_sure.reaches, 1, almost_sure.policy)
    known.collapse_end_components(may_stay=False)


def _ways_to_miss(known: Precomputation, goals: Bools, doomed: Bools) -> _WaysToMiss:
    """Finds where a policy can avoid the goal for sure, and where one may get to such an e-state.

    Every end component lies within `can_avoid`, so no end component is left once that set is fixed.
    """
    rows = known.rows
    avoidance = rows.avoid(known.allowed, goals)
    can_avoid = ~avoidance.is_doomed
    towards_avoiding = rows.attract(known.allowed, can_avoid & ~doomed)
    policy = np.where(can_avoid, rows.first(avoidance.safe_rows), towards_avoiding.policy)
    return _WaysToMiss(can_avoid, may_miss=towards_avoiding.reaches, policy=policy)


def _for_total_reward(mdp: ArrayMdp, known: Precomputation, request: TaskWithPrecision) -> None:
    """Prepares an expected total reward. With a discount, cycles need no care."""
    rewards = known.rewards
    if request.relative and rewards.sign < 0:  # no reward is positive
        _fix_avoidable_costs(known)
    if request.discount < 1:
        return
    if request.may_be_infinite and rewards.sign > 0:  # no reward is negative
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
    zero_reward_rows = known.allowed & known.rewards.is_zero
    costs_at_once = known.is_unsolved & (rows.first(zero_reward_rows) == NO_ROW)
    avoidance = rows.avoid(zero_reward_rows, costs_at_once | (known.fixed < 0))
    known.fix(~avoidance.is_doomed, 0, rows.first(avoidance.safe_rows))


def _fix_infinite_gains(known: Precomputation) -> None:
    """Fixes infinity where a run may reach an end component that pays, given that nothing costs."""
    rows = known.rows
    repeatable = rows.end_components(known.allowed).repeatable_rows
    paying_row = rows.first(repeatable & (known.rewards.by_row > 0))
    has_paying_row = paying_row != NO_ROW
    # The policy goes to such an end component, moves within it to a paying row, and takes that row.
    within = rows.attract(repeatable, has_paying_row)
    from_outside = rows.attract(known.allowed, within.reaches)
    towards_paying_row = np.where(within.reaches, within.policy, from_outside.policy)
    policy = np.where(has_paying_row, paying_row, towards_paying_row)
    known.fix(from_outside.reaches, math.inf, policy)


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
    almost_sure = rows.attract_almost_surely(usable, costs_stop)
    is_finite = almost_sure.reaches
    if not is_finite[mdp.starts.initial].all() and not request.may_be_infinite:
        raise InputError(
            "at discount 1 the total reward is minus infinity: every policy risks repeating a "
            f"costly cycle such as {_describe_cycle(mdp, known, usable, sign=-1)}. {_ADVICE}"
        )
    known.fix(~is_finite, -math.inf)
    # A row that risks an e-state worth minus infinity is worth that too, and is never best.
    known.allowed &= almost_sure.staying_rows


def _for_least_cost(mdp: ArrayMdp, known: Precomputation, goals: Bools) -> None:
    """Prepares a stochastic shortest path problem: the goal must be met almost surely."""
    rows = known.rows
    almost_sure = rows.attract_almost_surely(known.allowed, goals)
    is_finite = almost_sure.reaches
    known.allowed = almost_sure.staying_rows
    known.fix(~is_finite, -math.inf)
    if (known.allowed & (known.rewards.by_row > 0)).any():  # some costs are negative
        reached = rows.reachable(known.allowed, mdp.starts.e_states)
        # From a start of infinite cost every safe row is optimal, so the policy may go anywhere.
        has_infinite_start = not is_finite[mdp.starts.e_states].all()
        known.ignore(~reached, keeps_actions=has_infinite_start)
        if cycle := _describe_cycle(mdp, known, known.allowed, sign=1):
            raise InputError(
                "a policy can repeat a cycle with a negative cost, so the least cost has no "
                f"bound: {cycle}. A cost is a negative reward; give a horizon, or use min-steps"
            )
    elif (zero_reward_rows := known.allowed & known.rewards.is_zero).any():
        # No cost is negative, so a policy that meets the goal at no cost is optimal.
        at_no_cost = rows.attract_almost_surely(zero_reward_rows, goals & (known.fixed == 0))
        known.fix(at_no_cost.reaches, 0, at_no_cost.policy)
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
    repeatable = rows.end_components(usable).repeatable_rows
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
