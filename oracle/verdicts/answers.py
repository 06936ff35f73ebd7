"""The entry points that check a solution.

Each settles the question that was asked, and then has an `Assessment` gather proofs: from the
solver's certificate, or by solving the problem again.
"""

from dataclasses import replace

from numpy.typing import ArrayLike

from nmrdp.model import Formula, Number, Problem, Solution
from nmrdp.model.certificate import Certificate, ListedCertificate
from nmrdp.model.library_lock import with_library_lock

from ..hints.reference import DEFAULT_TIME_LIMIT, Reference
from ..meaning.limits import Deadline, Progress
from ..witnesses.well_posed import refuse_abnormal_rewards
from .assessment import FEW_ENTRIES, Assessment
from .by_state import check_vector
from .consistency import terms_check
from .limits import deadline_in, interruptible
from .proving import Prover
from .question import Asked, is_relative_by_default, question_of
from .report import Report
from .untrusted import plain_solution
from .well_posedness import check_well_posed
from .wording import report_of, spell_task

# The size of a solution that does not count its transitions is guessed from its e-states.
_TRANSITIONS_PER_E_STATE = 64


@with_library_lock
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
    """Checks that a solution's bounds contain the optimum, and that its policy is near optimal.

    The policy must take only applicable actions, obey the control knowledge, and earn within
    epsilon of the optimum. A run that was cut short is held only to its bounds, its first action
    and its terms. A small problem is solved again, and a large one is checked through its solver's
    certificate.

    The *terms* are the goal, objective, discount, horizon and epsilon. Each is the one given here,
    else the problem's, else the solution's, and the report says which. A problem with a PRISM or
    JANI property leaves none but epsilon to the solution. A solution for other terms is refuted.

    Args:
        problem: The problem that was solved.
        solution: The answer to check, from any solver. Under explicit dynamics it may be just a
            vector with a value for each state, each of which must be within epsilon of that state's
            optimum.
        discount: The discount factor, from 0 to 1. Only the objective "reward" is discounted.
        horizon: The number of stages that count. If nobody gives one, all stages count.
        epsilon: The precision that the solution must have, a positive number. By default it is the
            solution's own, or 1e-6 if it has none. The solution's own is replaced by 1e-6 if it is
            above half of both the optimum and the largest reward.
        relative: Whether epsilon is multiplied by the size of the value. By default the solution
            says, but it cannot make an `epsilon` given here relative where `nmrdp.solve` would not.
        goal: The formula that ends a run, as made by `nmrdp.formula`. Text is not accepted.
        objective: One of "reward", "max-probability", "min-probability", "min-cost", "max-cost",
            "min-steps" and "max-steps".
        time_limit: The seconds allowed, 600 by default. A check that is unfinished by then is
            `unknown`.
        progress: A function that is called often, with a few words on what is being done. By
            default there is none.

    Returns:
        A report with one check for each claim of the solution. It is true only if all are proved.

    Raises:
        InputError: If an option is invalid or would change a property's goal or objective, if a
            vector does not fit the states, or if the problem is one that `nmrdp.solve` refuses.

    Example:
        >>> import nmrdp
        >>> import oracle
        >>> problem = nmrdp.load("examples/coin.pltl")
        >>> solution = nmrdp.solve(problem, discount=0.9)
        >>> oracle.check_solution(problem, solution).ok
        True
        >>> oracle.check_solution(problem, solution, discount=0.5).refuted
        True
    """
    asked = Asked(goal, objective, discount, horizon, epsilon, relative)
    deadline = deadline_in(time_limit, progress)
    if not isinstance(solution, Solution):
        return _check_vector(problem, solution, asked, deadline)
    solution = plain_solution(solution)
    question = question_of(problem, asked, solution)
    prover = Prover(Reference(question.problem, deadline), question.task)
    assessment = Assessment(prover, question, solution)
    # The solution's counts decide only which way is tried first.
    transitions = solution.counts.get("transitions", _TRANSITIONS_PER_E_STATE * solution.e_states)
    ways = [assessment.solve_again, assessment.use_own_certificate]
    is_from_a_search = "expanded" in solution.counts
    if transitions > FEW_ENTRIES or is_from_a_search:
        ways.reverse()
    for way in ways:
        if not assessment.is_decided:
            way()
    return assessment.report()


def _check_vector(problem: Problem, values: ArrayLike, asked: Asked, deadline: Deadline) -> Report:
    """Checks a bare vector of values by state, which states no terms of its own."""
    no_terms = Solution(0, 0, 0, False, None, query=problem.query)  # type: ignore[arg-type]
    question = question_of(problem, asked, no_terms)
    if asked.relative is None:
        question = replace(question, relative=is_relative_by_default(question.problem))
    reference = Reference(question.problem, deadline)
    undecided = check_well_posed(reference, refuse_abnormal_rewards)
    precision, _ = question.precision(no_terms, [])
    check = check_vector(Prover(reference, question.task), values, precision)
    optimum = spell_task(question.problem, question.task)
    statement = f"each value is within epsilon of {optimum}, from its state"
    return report_of([check, terms_check(question, no_terms, []), *undecided], statement, "a value")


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
    """Does what `check_solution` does, but from this certificate alone, which a flaw refutes.

    Returns the report, and the certificate as completed by the hints, or None if it was not
    accepted.
    """
    asked = Asked(goal, objective, discount, horizon, epsilon, relative)
    solution = plain_solution(solution)
    question = question_of(problem, asked, solution)
    if epsilon is not None and relative is None:  # It then means what it does to `solve`.
        question = replace(question, relative=is_relative_by_default(question.problem))
    given = certificate.automata if isinstance(certificate, ListedCertificate) else {}
    reference = Reference(question.problem, deadline_in(time_limit, progress), given)
    assessment = Assessment(Prover(reference, question.task), question, solution)
    assessment.use_certificate(certificate, may_refute=True)
    return assessment.report(has_policy=solution.policy is not None), assessment.certificate
