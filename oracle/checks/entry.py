"""The oracle's entry points."""

import contextlib
import functools
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from nmrdp.model import (
    MDP,
    CommandDynamics,
    FactoredDynamics,
    Formula,
    InputError,
    Logic,
    Number,
    Problem,
    Reward,
    State,
    StructuredMDP,
    exact,
    spell_state,
)
from nmrdp.model.task import checked_discount, checked_horizon
from nmrdp.model.turns import in_turn
from oracle.checks.comparison import SAME, same_payments
from oracle.checks.equivalence import Equivalence
from oracle.checks.history import automaton_of
from oracle.checks.minimality import BLIND_MINIMAL, MINIMAL, Minimality
from oracle.checks.normality import is_normal
from oracle.checks.payments import payment_checks
from oracle.checks.reference import DEFAULT_TIME_LIMIT, Reference
from oracle.checks.report import Check, Report, decided, guarded
from oracle.checks.solutions import FEW_TRANSITIONS
from oracle.checks.structured import REACHABLE, SymbolicEquivalence, listed, refuse_malformed
from oracle.checks.well_posed import (
    refuse_abnormal_rewards,
    refuse_dead_ends,
    unless_well_posed,
)
from oracle.meaning import semantics
from oracle.meaning.expectimax import expectimax as over_histories
from oracle.meaning.limits import Deadline, Progress, UndecidedError, interruptible
from oracle.meaning.listed import Value

DEFAULT_DEPTH = 6
FLOAT_TOLERANCE = Fraction(1, 10**9)


@in_turn
@interruptible()
def verify(
    problem: Problem,
    mdp: MDP | StructuredMDP,
    *,
    minimal: bool = False,
    blind_minimal: bool = False,
    depth: int = DEFAULT_DEPTH,
    tolerance: Number | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Progress | None = None,
) -> Report:
    """Whether the MDP is equivalent to the problem, and if asked, whether it is minimal.

    Runs of up to `depth` steps are also checked straight from the definitions. Numbers must be
    exact, unless the MDP has floats or a relative `tolerance` is given. A large MDP of ours is
    checked in arrays, within a relative 1e-12, unless the tolerance is 0. A problem that has no
    meaning, as `solve` would say, is an `InputError`.
    """
    reference = Reference(problem, time_limit, progress)
    if (
        isinstance(mdp, MDP)
        and hasattr(mdp.states, "as_arrays")
        and mdp.transitions > FEW_TRANSITIONS
        and not blind_minimal
        and tolerance != 0
    ):
        from oracle.checks.quick.equivalence import quick_checks

        doubts = unless_well_posed(reference, refuse_abnormal_rewards)
        with contextlib.suppress(UndecidedError):
            return Report(
                (*quick_checks(reference, mdp, mdp.states.as_arrays(), minimal=minimal), *doubts)
            )
    return verify_with(reference, mdp, minimal, blind_minimal, depth, tolerance)


def verify_with(
    reference: Reference,
    mdp: MDP | StructuredMDP,
    minimal: bool = False,
    blind_minimal: bool = False,
    depth: int = DEFAULT_DEPTH,
    tolerance: Number | None = None,
) -> Report:
    wanted = [name for name, asked in [(MINIMAL, minimal), (BLIND_MINIMAL, blind_minimal)] if asked]
    if isinstance(mdp, StructuredMDP):
        return _verify_structured(reference, mdp, wanted, depth)
    if not isinstance(mdp, MDP) or not all(
        0 <= n < len(mdp.states) for n, _ in [(mdp.initial, 1), *mdp.starts]
    ):
        raise InputError("expected an MDP with its initial e-state among its states")
    mdp = _with_rationals(mdp)
    default = FLOAT_TOLERANCE if mdp.rounded else Fraction()
    allowed = default if tolerance is None else exact(tolerance)
    if not 0 <= allowed <= 1:
        raise InputError(f"the tolerance must lie in [0, 1], found {tolerance}")
    return _verify_e_states(Equivalence(reference, mdp, allowed), [], wanted, depth)


def _with_rationals(mdp: MDP) -> MDP:
    """A translator written in Python may well hand over floats and plain sets."""
    states, rounded = list(mdp.states), mdp.rounded
    for number, each in enumerate(states):
        rows = each.transitions.items()
        numbers = [
            each.reward,
            *each.action_rewards.values(),
            *(p for _, row in rows for _, p in row),
        ]
        if not isinstance(each.true, frozenset) or any(type(n) is not Fraction for n in numbers):
            rounded |= any(not isinstance(n, Fraction | int | str) for n in numbers)
            states[number] = replace(
                each,
                true=frozenset(each.true),
                reward=exact(each.reward),
                transitions={action: [(t, exact(p)) for t, p in row] for action, row in rows},
                action_rewards={
                    action: exact(paid) for action, paid in each.action_rewards.items()
                },
            )
    rounded |= any(not isinstance(p, Fraction | int | str) for _, p in mdp.starts)
    return replace(
        mdp, states=states, rounded=rounded, starts=[(n, exact(p)) for n, p in mdp.starts]
    )


def _verify_e_states(
    equivalence: Equivalence, others: list[Check], wanted: list[str], depth: int
) -> Report:
    reference = equivalence.reference
    doubts = unless_well_posed(reference, refuse_abnormal_rewards)
    checks = [*equivalence.checks(), *payment_checks(equivalence, depth), *others]
    if Report(
        tuple(checks)
    ).ok:  # then its e-states are over exactly the problem's reachable states
        for e_state in (equivalence.e_states[number] for number in equivalence.walk.nodes):
            if not (e_state.violates or e_state.meets_goal):
                reference.domain.choices(e_state.true)
    else:
        unless_well_posed(reference, refuse_dead_ends)
    checks += doubts
    minimality = functools.cache(lambda: Minimality(equivalence))

    def check(name: str) -> Check:
        if not Report(tuple(checks)).ok:
            raise UndecidedError("the MDP was not proved equivalent")
        return minimality().minimal() if name == MINIMAL else minimality().blind_minimal()

    return Report((*checks, *(guarded(name, functools.partial(check, name)) for name in wanted)))


def _verify_structured(
    reference: Reference, mdp: StructuredMDP, wanted: list[str], depth: int
) -> Report:
    """Symbolically; by listing e-states only for a counterexample or for minimality."""
    mdp = replace(
        mdp,
        initial=frozenset(mdp.initial),
        rewards=tuple((exact(value), formula) for value, formula in mdp.rewards),
    )
    refuse_malformed(reference.problem, mdp)
    symbolic = SymbolicEquivalence(reference, mdp)
    checks = symbolic.checks()
    if not Report(tuple(checks)).ok or wanted:
        try:
            return verify_listed(reference, mdp, wanted, depth)
        except UndecidedError as error:
            checks += [Check(name, "unknown", detail=str(error)) for name in wanted]

    def refuse_dead_ends_unless_excluded(reference: Reference) -> None:
        if not (Report(tuple(checks)).ok and symbolic.has_no_dead_end()):
            refuse_dead_ends(reference)

    doubts = unless_well_posed(reference, refuse_abnormal_rewards, refuse_dead_ends_unless_excluded)
    return Report((*checks, *doubts))


def verify_listed(
    reference: Reference, mdp: StructuredMDP, wanted: list[str], depth: int
) -> Report:
    explicit, left_out = listed(mdp)
    equivalence = Equivalence(reference, explicit, Fraction())
    ways = (equivalence.walk.way_to(equivalence.walk.number[number]) for number in left_out)
    fault = next((equivalence.trace("this e-state is left out", *way) for way in ways), None)
    others = [] if mdp.reachable is None else [decided(REACHABLE, fault)]
    return _verify_e_states(equivalence, others, wanted, depth)


@in_turn
@interruptible()
def compare(first: Problem, second: Problem, *, time_limit: float = DEFAULT_TIME_LIMIT) -> Report:
    """Whether two problems over one domain pay the same, and are violated alike, on every run."""
    if isinstance(first.dynamics, CommandDynamics):  # so that both know a state by the same names
        if any(
            first.conditions.get(name, test) is not test for name, test in second.conditions.items()
        ):
            raise InputError("the two problems give one name two meanings")
        names, conditions = (
            first.propositions + second.propositions,
            {**first.conditions, **second.conditions},
        )
        first, second = (
            replace(each, propositions=names, conditions=conditions) for each in (first, second)
        )
    ours, theirs = Reference(first, time_limit), Reference(second, time_limit)

    def check() -> Check:
        same_trees = (
            isinstance(first.dynamics, FactoredDynamics)
            and ours.domain.actions == theirs.domain.actions
        )
        if not same_trees and first.dynamics != second.dynamics:
            raise InputError("the two problems have different actions, so they share no domain")
        if ours.starts != theirs.starts:
            raise InputError(
                f"the problems start in {spell_state(ours.start)} and {spell_state(theirs.start)}"
            )
        return same_payments(ours, theirs)

    doubts = [
        unless_well_posed(each, refuse_abnormal_rewards, refuse_dead_ends)
        for each in (ours, theirs)
    ]
    return Report((guarded(SAME, check), *(doubts[0] or doubts[1])))


@in_turn
def expectimax(problem: Problem, *, horizon: int, discount: Number = 1) -> Value | None:
    """The exact optimum over stages 0 to `horizon` - 1, by trying every history; None if no policy
    obeys the control knowledge. For tiny cases only."""
    refuse_abnormal_rewards(Reference(problem))
    return over_histories(problem, checked_discount(discount), checked_horizon(horizon))


@in_turn
def rewards_along(problem: Problem, states: Sequence[State]) -> list[Fraction]:
    """The reward due at each stage, from the definitions: this replays a counterexample."""
    trace = [frozenset(state) for state in states]
    return [semantics.reward(problem, trace[: stage + 1]) for stage in range(len(trace))]


@in_turn
@interruptible()
def is_reward_normal(formula: Formula) -> bool:
    """Whether an $FLTL formula is reward-normal."""
    if formula.logic is not Logic.FLTL:
        raise InputError("only a formula with $ or a future operator can be reward-normal")
    Reward("formula", Fraction(1), formula)  # refuses a negated `$`, `fut` or `fbx`
    deadline = Deadline(DEFAULT_TIME_LIMIT)
    return is_normal(automaton_of(formula, deadline), deadline)
