"""The rewards of Gretton, Price and Thiébaux (2003), section 4, over the propositions p1 to pn.

The paper compares translations for PLTL with one for $FLTL, so each reward is written in both, and
the two pay at the same stages. The PLTL formula looks back from a stage that pays. The $FLTL one
looks ahead from the start, and says where `$` ("this stage is rewarded") must hold. For example,
"p held one stage ago" is `prv p` in the first, and `fbx (p -> nxt $)` in the second.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from nmrdp.domains.families import proposition_names
from nmrdp.model import DOLLAR, TRUE, Formula, all_of, any_of, atom, fbx, fut, nxt, pdi, prv

# A proposition that no action makes true.
UNREACHABLE = "never"
# Only stage 0 has no stage before it.
_AT_STAGE_ZERO = ~prv(TRUE)


@dataclass(frozen=True)
class RewardInBothLogics:
    """One reward, with a PLTL formula and an equivalent $FLTL formula."""

    past: Formula
    future: Formula
    value: Fraction = Fraction(1)


@dataclass(frozen=True)
class RewardParameters:
    """The arguments `n`, `k` and `r` of `generate`."""

    proposition_count: int
    lag: int
    competing_value: Fraction

    @property
    def atoms(self) -> list[Formula]:
        """The propositions p1 to pn."""
        return [atom(name) for name in proposition_names(self.proposition_count)]

    @property
    def all_true(self) -> Formula:
        """The conjunction of the propositions."""
        return all_of(self.atoms)

    @property
    def trigger(self) -> Formula:
        """The first proposition, which the guarded rewards look back for."""
        return self.atoms[0]

    @property
    def goal(self) -> Formula:
        """The last proposition, which must hold for a guarded reward to pay."""
        return self.atoms[-1]

    @property
    def lags(self) -> range:
        """The numbers from 1 to the lag."""
        return range(1, self.lag + 1)


def _first(given: RewardParameters) -> list[RewardInBothLogics]:
    """Pays the first time that all the propositions are true."""
    all_true = given.all_true
    past = all_true & ~prv(pdi(all_true))
    future = fut(~all_true, all_true & DOLLAR)
    return [RewardInBothLogics(past, future)]


def _sequence(given: RewardParameters) -> list[RewardInBothLogics]:
    """Pays at stage n, if p1 held at stage 1, p2 at stage 2, and so on."""
    last_stage = given.proposition_count
    due = list(enumerate(given.atoms, 1))
    each_held = all_of(prv(proposition, last_stage - stage) for stage, proposition in due)
    each_will_hold = all_of(nxt(proposition, stage) for stage, proposition in due)
    past = each_held & prv(_AT_STAGE_ZERO, last_stage)
    future = each_will_hold >> nxt(DOLLAR, last_stage)
    return [RewardInBothLogics(past, future)]


def _consecutive(given: RewardParameters) -> list[RewardInBothLogics]:
    """Pays when some proposition holds one stage after the proposition before it did."""
    pairs = list(itertools.pairwise(given.atoms))
    past = any_of(prv(earlier) & later for earlier, later in pairs)
    future = fbx(all_of(earlier >> nxt(later >> DOLLAR) for earlier, later in pairs))
    return [RewardInBothLogics(past, future)]


def _ago(given: RewardParameters) -> list[RewardInBothLogics]:
    """Pays if all the propositions were true k stages ago."""
    past = prv(given.all_true, given.lag)
    future = fbx(given.all_true >> nxt(DOLLAR, given.lag))
    return [RewardInBothLogics(past, future)]


def _ago_with_prv_inside(given: RewardParameters) -> list[RewardInBothLogics]:
    """Pays as `_ago` does. It is written differently, to show how syntax affects the methods."""
    past = all_of(prv(proposition, given.lag) for proposition in given.atoms)
    negations = [~proposition for proposition in given.atoms]
    future = fbx(any_of([*negations, nxt(DOLLAR, given.lag)]))
    return [RewardInBothLogics(past, future)]


def _each(given: RewardParameters) -> list[RewardInBothLogics]:
    """Pays once for each proposition that was true one stage ago."""
    return [
        RewardInBothLogics(past=prv(proposition), future=fbx(proposition >> nxt(DOLLAR)))
        for proposition in given.atoms
    ]


def _stage(given: RewardParameters) -> list[RewardInBothLogics]:
    """Pays at stage k, whatever happens."""
    return [RewardInBothLogics(past=prv(_AT_STAGE_ZERO, given.lag), future=nxt(DOLLAR, given.lag))]


def _within(given: RewardParameters) -> list[RewardInBothLogics]:
    """Pays if all the propositions were true at some one of the last k stages."""
    past = any_of(prv(given.all_true, lag) for lag in given.lags)
    future = fbx(given.all_true >> all_of(nxt(DOLLAR, lag) for lag in given.lags))
    return [RewardInBothLogics(past, future)]


def _all_last(given: RewardParameters) -> list[RewardInBothLogics]:
    """Pays if all the propositions were true at each of the last k stages."""
    past = all_of(prv(given.all_true, lag) for lag in given.lags)
    true_for_k_stages = all_of(nxt(given.all_true, ahead) for ahead in range(given.lag))
    future = fbx(true_for_k_stages >> nxt(DOLLAR, given.lag))
    return [RewardInBothLogics(past, future)]


def _goal_after_trigger(goal: Formula, trigger: Formula, lag: int) -> RewardInBothLogics:
    """Returns the reward for the goal holding exactly `lag` stages after the trigger."""
    past = goal & prv(trigger, lag)
    future = fbx(trigger >> nxt(goal >> DOLLAR, lag))
    return RewardInBothLogics(past, future)


def _guard(given: RewardParameters) -> list[RewardInBothLogics]:
    """Pays when the goal holds exactly k stages after the trigger."""
    return [_goal_after_trigger(given.goal, given.trigger, given.lag)]


def _guard_within(given: RewardParameters) -> list[RewardInBothLogics]:
    """Pays when the goal holds from 1 to k stages after the trigger."""
    goal = given.goal
    trigger = given.trigger
    past = goal & any_of(prv(trigger, lag) for lag in given.lags)
    future = fbx(trigger >> all_of(nxt(goal >> DOLLAR, lag) for lag in given.lags))
    return [RewardInBothLogics(past, future)]


def _unreachable_goal(given: RewardParameters) -> list[RewardInBothLogics]:
    """Never pays, since its goal is never true. A method that sees this needs no memory."""
    return [_goal_after_trigger(atom(UNREACHABLE), given.trigger, given.lag)]


def _unreachable_trigger(given: RewardParameters) -> list[RewardInBothLogics]:
    """Never pays, since its trigger is never true."""
    return [_goal_after_trigger(given.goal, atom(UNREACHABLE), given.lag)]


def _unrewarding_goal(given: RewardParameters) -> list[RewardInBothLogics]:
    """Pays as `_guard` does, and also pays r while the goal is false."""
    return _guard(given) + _while_false(given.goal, given.competing_value)


def _unrewarding_trigger(given: RewardParameters) -> list[RewardInBothLogics]:
    """Pays as `_guard` does, and also pays r while the trigger is false."""
    return _guard(given) + _while_false(given.trigger, given.competing_value)


def _while_false(proposition: Formula, value: Fraction) -> list[RewardInBothLogics]:
    """Returns the reward for each stage at which the proposition is false, unless it is worth 0."""
    if value == 0:
        return []
    return [RewardInBothLogics(past=~proposition, future=fbx(~proposition >> DOLLAR), value=value)]


REWARD_BUILDERS: dict[str, Callable[[RewardParameters], list[RewardInBothLogics]]] = {
    "first": _first,
    "sequence": _sequence,
    "consecutive": _consecutive,
    "ago": _ago,
    "each": _each,
    "prv-out": _ago,
    "prv-in": _ago_with_prv_inside,
    "stage": _stage,
    "within": _within,
    "all-last": _all_last,
    "guard": _guard,
    "guard-within": _guard_within,
    "unreachable-goal": _unreachable_goal,
    "unreachable-trigger": _unreachable_trigger,
    "unrewarding-goal": _unrewarding_goal,
    "unrewarding-trigger": _unrewarding_trigger,
}
