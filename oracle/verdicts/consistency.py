"""Two checks of a solution that need no solving: of its terms, and of its first step."""

from collections.abc import Sequence
from dataclasses import replace

from nmrdp.model import Policy, Solution

from ..checker.claims import Claims
from ..checker.findings import Finding
from ..checker.proof import Proof
from ..hints.reference import Reference
from ..witnesses.policy_runs import GuardedPolicy, PolicyFaultError
from .question import Question
from .report import Check, outcome_of, verdict_of, with_detail

FIRST_STEP = "first action and estimate"
TERMS = "terms"


def terms_check(question: Question, answer: Solution, proofs: Sequence[Proof]) -> Check:
    """Checks that the answer is to this question, and states each term with its source."""
    precision, source = question.precision(answer, proofs)
    claims = Claims(question.problem, question.task, precision, answer, proofs)
    kind = "relative epsilon" if precision.relative else "epsilon"
    stated = [*question.stated, f"{kind} {precision.epsilon:g}, {source}"]
    return with_detail(verdict_of(TERMS, claims.terms()), "; ".join(stated))


def first_step_check(
    reference: Reference, question: Question, answer: Solution, proofs: Sequence[Proof]
) -> Check:
    """Checks the answer's first action, and its policy's own estimate of the start's value."""

    def start_numbers() -> list[tuple[int, ...]]:
        return [reference.domain.read_numbers(start) or () for start in reference.starts]

    try:
        if answer.policy is not None and not isinstance(answer.policy, Policy):
            raise PolicyFaultError(f"expected a Policy, found {type(answer.policy).__name__}")
        guarded = replace(answer, policy=answer.policy and GuardedPolicy(answer.policy))
        precision, _ = question.precision(answer, proofs)
        claims = Claims(question.problem, question.task, precision, guarded, [])
        outcome = outcome_of(lambda: claims.first_step(reference.context, start_numbers()))
    except PolicyFaultError as error:
        outcome = Finding(False, str(error))
    return verdict_of(FIRST_STEP, outcome)
