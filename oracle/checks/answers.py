"""The entry points for solutions: by solving again, or through a certificate."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from nmrdp.model import (
    Formula,
    Number,
    Problem,
    Solution,
)
from nmrdp.model.certificate import Certificate
from nmrdp.model.turns import in_turn
from oracle.checks.optimum import Optimum
from oracle.checks.properties import check_property
from oracle.checks.reference import DEFAULT_TIME_LIMIT, Reference
from oracle.checks.report import Check, Counterexample, Report, decided, guarded
from oracle.checks.solutions import SolutionChecks
from oracle.checks.terms import DEFAULT_EPSILON, TERMS, Terms, checked_epsilon, terms_of
from oracle.checks.well_posed import refuse_abnormal_rewards, unless_well_posed
from oracle.meaning.limits import Progress, interruptible

if TYPE_CHECKING:
    from oracle.checks.certified import CertifiedChecks

_SOLVED_FIRST = 600  # transitions


@in_turn
@interruptible()
def check_solution(
    problem: Problem,
    solution: Solution | ArrayLike,
    *,
    discount: Number | None = None,
    horizon: int | None = None,
    epsilon: float | None = None,
    relative: bool | None = None,
    goal: Formula | None = None,
    objective: str | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Progress | None = None,
) -> Report:
    """Whether the bounds hold the optimum, and the policy is legal and within epsilon of it. Under
    explicit dynamics the solution may be just a value for each state, to be within epsilon.

    The terms are the options given here, else the problem's, else the solution's, and the report
    states them. A solution for other terms is refuted. A small problem is solved again; a large one
    is checked through its solver's certificate, if there is one.
    """
    claim = solution if isinstance(solution, Solution) else Solution(0, 0, 0, False, None)  # type: ignore[arg-type]
    terms = terms_of(problem, claim, discount, horizon, goal, objective)
    reference = Reference(terms.problem, time_limit, progress)
    doubts = unless_well_posed(reference, refuse_abnormal_rewards)
    optimum = Optimum(reference, terms.discount, terms.horizon)
    if claim is not solution:
        from oracle.checks.vectors import VALUES, check_values

        margin, is_relative = (
            checked_epsilon(epsilon or DEFAULT_EPSILON),
            terms.problem.aim != "reward" if relative is None else relative,
        )
        stated = decided(
            TERMS,
            None,
            "; ".join([*terms.stated, f"{'relative ' * is_relative}epsilon {margin:g}"]),
        )
        return Report(
            (
                guarded(
                    VALUES, lambda: check_values(optimum, solution, margin, relative=is_relative)
                ),
                stated,
                *doubts,
            )
        )

    def by_certificate() -> list[Check]:
        try:
            certificate = claim.certificate() if claim.values is None else None
        except Exception:  # whatever fails in making one, there is none
            certificate = None
        return (
            []
            if certificate is None
            else _certified(optimum, claim, terms, epsilon, relative, certificate)[0]
        )

    # Its counts decide only which way is tried first.
    is_small = (
        claim.counts.get("transitions", 64 * claim.e_states) <= _SOLVED_FIRST
        and "expanded" not in claim.counts
    )
    ways, reports = (
        [lambda: _judged(optimum, claim, terms, epsilon, relative, SolutionChecks), by_certificate],
        [],
    )
    for way in ways if is_small else reversed(ways):
        reports += [Report((*checks, *doubts))] if (checks := way()) else []
        if checks and (reports[-1].refuted or Report(tuple(checks)).ok):
            return reports[-1]
    return reports[0]


def _judged(
    optimum: Optimum,
    solution: Solution,
    terms: Terms,
    epsilon: float | None,
    relative: bool | None,
    checker: Callable[..., SolutionChecks],
) -> list[Check]:
    if terms.problem.query is not None:
        return check_property(
            terms.problem.query, optimum, solution, terms, epsilon, relative, checker
        )
    return checker(optimum, solution, terms, epsilon, relative).checks()


def _certified(
    optimum: Optimum,
    solution: Solution,
    terms: Terms,
    epsilon: float | None,
    relative: bool | None,
    certificate: Certificate,
) -> tuple[list[Check], "CertifiedChecks"]:
    from oracle.checks.certified import CertifiedChecks

    made = []

    def checker(*arguments: Any) -> SolutionChecks:
        made.append(CertifiedChecks(*arguments))
        made[0].certificate = certificate
        return made[0]

    return _judged(optimum, solution, terms, epsilon, relative, checker), made[0]


@interruptible()
def check_certified(
    problem: Problem,
    solution: Solution,
    certificate: Certificate,
    *,
    discount: Number | None = None,
    horizon: int | None = None,
    epsilon: float | None = None,
    relative: bool | None = None,
    goal: Formula | None = None,
    objective: str | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Progress | None = None,
) -> tuple[Report, Certificate | None]:
    """`check_solution` by this certificate alone, which is refuted if it has a flaw. Also returns
    it with all that it left to the oracle's hints, if it holds."""
    terms = terms_of(problem, solution, discount, horizon, goal, objective)
    reference = Reference(terms.problem, time_limit, progress)
    doubts = unless_well_posed(reference, refuse_abnormal_rewards)
    checks, judge = _certified(
        Optimum(reference, terms.discount, terms.horizon),
        solution,
        terms,
        epsilon,
        relative,
        certificate,
    )
    if judge.flaw and not getattr(certificate, "is_draft", False):
        checks = [decided(checks[0].name, Counterexample(judge.flaw))]
    return Report((*checks, *doubts)), judge.proof.certificate if judge.proof else None
