"""The oracle's entry points."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from nmrdp.model import (
    DEFAULT_DISCOUNT,
    MDP,
    FactoredDynamics,
    Formula,
    InputError,
    Logic,
    Number,
    Problem,
    Solution,
    State,
    StructuredMDP,
    exact,
    spell_state,
)
from oracle.checks import history, solutions
from oracle.checks.comparison import SAME, same_payments
from oracle.checks.equivalence import Equivalence
from oracle.checks.minimality import BLIND_MINIMAL, MINIMAL, Minimality
from oracle.checks.optimum import Optimum
from oracle.checks.payments import payment_checks
from oracle.checks.reference import DEFAULT_TIME_LIMIT, Reference
from oracle.checks.report import Check, Report, decided, guarded
from oracle.checks.structured import REACHABLE, SymbolicEquivalence, listed
from oracle.meaning import semantics
from oracle.meaning.limits import Deadline, UndecidedError

DEFAULT_DEPTH = 6
FLOAT_TOLERANCE = Fraction(1, 10**9)


def verify(
    problem: Problem,
    mdp: MDP | StructuredMDP,
    *,
    minimal: bool = False,
    blind_minimal: bool = False,
    depth: int = DEFAULT_DEPTH,
    tolerance: Number | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> Report:
    """Whether the MDP is equivalent to the problem, and if asked, whether it is minimal.

    Runs of up to `depth` steps are also checked straight from the definitions. Numbers must be
    exact, unless the MDP has floats or a `tolerance` is given.
    """
    reference = Reference(problem, time_limit)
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
    if not isinstance(mdp, MDP) or not 0 <= mdp.initial < len(mdp.states):
        raise InputError("expected an MDP with its initial e-state among its states")
    mdp = _with_rationals(mdp)
    default = FLOAT_TOLERANCE if mdp.rounded else Fraction()
    equivalence = Equivalence(reference, mdp, default if tolerance is None else exact(tolerance))
    return _with_minimality(
        equivalence, equivalence.checks() + payment_checks(equivalence, depth), wanted
    )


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
        if type(each.true) is not frozenset or any(type(n) is not Fraction for n in numbers):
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
    return replace(mdp, states=states, rounded=rounded)


def _with_minimality(equivalence: Equivalence, checks: list[Check], wanted: list[str]) -> Report:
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
    symbolic = Report(tuple(SymbolicEquivalence(reference, mdp).checks()))
    if symbolic.ok and not wanted:
        return symbolic
    try:
        return verify_listed(reference, mdp, wanted, depth)
    except UndecidedError as error:
        return Report((*symbolic.checks, *(Check(n, "unknown", detail=str(error)) for n in wanted)))


def verify_listed(
    reference: Reference, mdp: StructuredMDP, wanted: list[str], depth: int
) -> Report:
    explicit, left_out = listed(mdp)
    equivalence = Equivalence(reference, explicit, Fraction())
    checks = equivalence.checks() + payment_checks(equivalence, depth)
    if mdp.reachable is not None:
        ways = (equivalence.walk.way_to(equivalence.walk.number[number]) for number in left_out)
        fault = next((equivalence.trace("this e-state is left out", *way) for way in ways), None)
        checks.append(decided(REACHABLE, fault))
    return _with_minimality(equivalence, checks, wanted)


def check_solution(
    problem: Problem,
    solution: Solution,
    *,
    discount: Number | None = None,
    horizon: int | None = None,
    epsilon: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> Report:
    """Whether the bounds hold, and a converged policy is legal and within epsilon of optimal.

    Options that are not given are the solution's, then the problem's, then the defaults.
    """
    discounts = (discount, solution.discount, problem.discount, DEFAULT_DISCOUNT)
    beta = exact(next(each for each in discounts if each is not None))
    horizon = horizon or solution.horizon or problem.horizon
    optimum = Optimum(Reference(problem, time_limit), beta, horizon)
    checks = solutions.SolutionChecks(optimum, solution, epsilon or solution.epsilon or 1e-6)
    return Report(tuple(checks.checks()))


def compare(first: Problem, second: Problem, *, time_limit: float = DEFAULT_TIME_LIMIT) -> Report:
    """Whether two problems over one domain pay the same, and are violated alike, on every run."""
    ours, theirs = Reference(first, time_limit), Reference(second, time_limit)

    def check() -> Check:
        same_trees = (
            isinstance(first.dynamics, FactoredDynamics)
            and ours.domain.actions == theirs.domain.actions
        )
        if not same_trees and first.dynamics != second.dynamics:
            raise InputError("the two problems have different actions, so they share no domain")
        if ours.start != theirs.start:
            raise InputError(
                f"the problems start in {spell_state(ours.start)} and {spell_state(theirs.start)}"
            )
        return same_payments(ours, theirs)

    return Report((guarded(SAME, check),))


def expectimax(problem: Problem, *, horizon: int, discount: Number = 1) -> Fraction | None:
    """The exact optimum over stages 0 to `horizon` - 1, by trying every history; None if no policy
    obeys the control knowledge. For tiny cases only."""
    return solutions.expectimax(Reference(problem), exact(discount), horizon)


def rewards_along(problem: Problem, states: Sequence[State]) -> list[Fraction]:
    """The reward due at each stage, from the definitions: this replays a counterexample."""
    trace = [frozenset(state) for state in states]
    return [semantics.reward(problem, trace[: stage + 1]) for stage in range(len(trace))]


def is_reward_normal(formula: Formula) -> bool:
    """Whether an $FLTL formula over at most 12 propositions is reward-normal."""
    if formula.logic is not Logic.FLTL:
        raise InputError("only a formula with $ or a future operator can be reward-normal")
    return history.is_reward_normal(formula, Deadline(DEFAULT_TIME_LIMIT))
