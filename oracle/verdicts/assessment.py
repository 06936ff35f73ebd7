"""Gathers proofs until each claim of a solution is decided, and reports on them all."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from nmrdp.model import Policy, Solution
from nmrdp.model.certificate import Array, Certificate, DiagramCertificate, ListedCertificate

from ..checker import proof as proofs
from ..checker.claims import Claims, contradiction
from ..checker.findings import Finding, FlawError
from ..checker.product import Product
from ..checker.proof import NodeBounds, Proof
from ..hints.optimum import FEW_TRANSITIONS, MAX_TRANSITIONS
from ..meaning.limits import UndecidedError
from ..witnesses.objections import AtOddsError, Counterexample
from ..witnesses.policy_runs import GuardedPolicy, PolicyFaultError, PolicyRuns
from ..witnesses.sampling import DiagramPolicy, TablePolicy, count_steps_alike
from ..witnesses.well_posed import refuse_abnormal_rewards
from .by_state import check_all_states
from .proving import Aim, Prover
from .question import Question
from .report import Check, Outcome, Report, outcome_of, verdict_of, with_detail
from .untrusted import plain_certificate
from .well_posedness import check_well_posed
from .wording import report_of, spell_interval, spell_optimum

CERTIFICATE = "certificate"
BOUNDS = "bounds on the optimum"
OBEYS = "policy obeys the control knowledge"
NEAR_OPTIMAL = "policy within epsilon of optimal"
FIRST_STEP = "first action and estimate"
TERMS = "terms"
THRESHOLD = "threshold"

NO_POLICY = "no policy obeys the control knowledge"
_CERTIFICATES_POLICY = "the certificate's policy"
FEW_ENTRIES = 600  # A policy object is followed on every run of a product this small.
_NEARLY_SURE = 1 - 1e-15
_MOST_BACKUPS_COMPARED = 200_000


def terms_check(question: Question, answer: Solution, found: Sequence[Proof]) -> Check:
    """That the answer is to the question, whose terms the check states with their owners."""
    precision, whose = question.precision(answer, found)
    claims = Claims(question.problem, question.task, precision, answer, found)
    kind = "relative epsilon" if precision.relative else "epsilon"
    stated = [*question.stated, f"{kind} {precision.epsilon:g}, {whose}"]
    return with_detail(verdict_of(TERMS, claims.terms()), "; ".join(stated))


class Assessment:
    """A run that was cut short promises only its bounds, and an action that can be taken.

    `certificate` is the one that was used, with all that the hints filled in.
    """

    def __init__(self, prover: Prover, question: Question, answer: Solution) -> None:
        self._prover = prover
        self._question = question
        self._answer = answer
        self._undecided = check_well_posed(prover.reference, refuse_abnormal_rewards)
        self.proofs: list[Proof] = []
        self.certificate: Certificate | None = None
        self._certificate_check: Check | None = None
        self._policy: Proof | None = None  # the latest proof of the answer's policy
        self._whose_policy = ""
        self._checks: dict[str, Check] = {}
        self._obstacle = UndecidedError("there is no certificate")
        self._names = [BOUNDS, OBEYS, NEAR_OPTIMAL] if answer.converged else [BOUNDS]
        if answer.holds is not None:
            self._names.append(THRESHOLD)
        if fault := contradiction(answer):
            self._names = [BOUNDS]
            self._checks[BOUNDS] = verdict_of(BOUNDS, Finding(False, fault))

    @property
    def is_decided(self) -> bool:
        """Whether every claim that rests on bounds has its verdict."""
        return all(name in self._checks for name in self._names)

    @property
    def _claims(self) -> Claims:
        question = self._question
        precision, _ = question.precision(self._answer, self.proofs)
        return Claims(question.problem, question.task, precision, self._answer, self.proofs)

    def _add(self, proof: Proof, whose_policy: str | None = None) -> None:
        """Takes one more proof, and decides what can now be decided."""
        self.proofs.append(proof)
        claims = self._claims
        tests: dict[str, Callable[[], Finding]] = {
            BOUNDS: claims.bounds,
            THRESHOLD: claims.threshold,
        }
        if whose_policy is not None:
            self._policy = proof
            self._whose_policy = whose_policy
        if self._policy is not None:
            tests[OBEYS] = functools.partial(claims.obeys, self._policy)
            tests[NEAR_OPTIMAL] = functools.partial(claims.near_optimal, self._policy)
        for name in self._names:
            if name in tests and name not in self._checks:
                outcome = outcome_of(tests[name])
                if isinstance(outcome, Finding):
                    self._checks[name] = verdict_of(name, self._described(name, outcome))
                else:
                    self._obstacle = outcome

    def _described(self, name: str, finding: Finding) -> Finding:
        """The finding, with the figures that it rests on."""
        claims = self._claims
        facts = [finding.detail]
        if name in (OBEYS, NEAR_OPTIMAL):
            facts.append(self._whose_policy)
        if name == NEAR_OPTIMAL and self._policy is not None:
            earned = claims.reported(self._policy.lower, self._policy.upper)
            facts.append(f"its value lies in {spell_interval(earned)}")
        if name == BOUNDS or not finding.holds:
            facts.append(f"the optimum lies in {spell_interval(claims.optimum())}")
        return finding._replace(detail="; ".join(filter(None, facts)))

    def _object(self, name: str, fault: Counterexample) -> None:
        """Records a witness's objection to a claim."""
        if name in self._names:
            earlier = self._checks.get(name)
            was_proved = earlier is not None and earlier.verdict == "proved"
            is_of_object = self._policy is not None and self._policy.policy is not None
            if was_proved and (name == BOUNDS or is_of_object):
                self._checks[name] = verdict_of(name, AtOddsError())
            else:
                self._checks[name] = verdict_of(name, self._obstacle, lambda: fault)

    def use_own_certificate(self) -> None:
        """Has the checker judge the certificate that the solver hands over, if there is one."""
        try:
            certificate = self._answer.certificate()
        except Exception:  # whatever fails in making one, there is none
            certificate = None
        if certificate is not None:
            self.use_certificate(certificate, may_refute=False)

    def use_certificate(self, certificate: Certificate, *, may_refute: bool) -> None:
        """If it `may_refute`, the certificate is itself a claim, which a flaw refutes."""
        if self.is_decided:
            return
        try:
            proof, proved_policy = self._check_certificate(certificate)
        except UndecidedError as error:
            self._obstacle = error
            is_draft = isinstance(certificate, ListedCertificate) and certificate.is_draft
            is_refuted = may_refute and isinstance(error, FlawError) and not is_draft
            outcome: Outcome = Finding(False, str(error)) if is_refuted else error
            self._certificate_check = verdict_of(CERTIFICATE, outcome)
            return
        self._certificate_check = verdict_of(CERTIFICATE, proof.finding)
        if self._answer.policy is None or not self._answer.converged or not proof.obeys:
            self._add(proof, _CERTIFICATES_POLICY)
            return
        self._add(proof)
        if proof.form is not None and len(proof.form.rows.target) <= FEW_ENTRIES:
            for exactly in self._prover.precisions:
                with self._noting_obstacles():
                    self._solve_policy(exactly, is_needed=True)
        if not self.is_decided:
            with self._noting_obstacles():
                self._add(proof, self._sampled(proof, proved_policy))

    def _sampled(self, proof: Proof, proved_policy: Policy) -> str:
        """Compares the answer's policy with the certificate's on some runs, and says so."""
        if isinstance(self.certificate, ListedCertificate) and self.certificate.action is None:
            raise UndecidedError("the certificate has no policy to compare the solution's with")
        reference = self._prover.reference
        try:
            steps = count_steps_alike(
                reference, proof.task.horizon, proved_policy, self._answer.policy
            )
        except PolicyFaultError as error:
            raise UndecidedError(str(error)) from None
        return f"{_CERTIFICATES_POLICY}, which the solution's followed on {steps} sampled steps"

    def _check_certificate(self, certificate: Certificate) -> tuple[Proof, Policy]:
        prover = self._prover
        if isinstance(certificate, DiagramCertificate):
            proof = proofs.of_diagrams(prover.reference.context, prover.task, certificate)
            self.certificate = certificate
            return proof, DiagramPolicy(certificate)
        if not isinstance(certificate, ListedCertificate):
            raise FlawError("this is no certificate")
        bounds, whole = prover.certified(plain_certificate(certificate), self._aim())
        proof = proofs.at_the_start(bounds)
        is_narrow = self._is_narrow_everywhere(bounds)
        if certificate.is_narrow_everywhere and not is_narrow:
            raise FlawError("its bounds are not within epsilon at every node, as it says")
        self.certificate = replace(whole, is_narrow_everywhere=is_narrow)
        return proof, TablePolicy(prover.reference.domain, bounds.form.product, whole)

    def _aim(self) -> Aim:
        """The claimed bounds, signed."""
        query = self._question.problem.query
        claimed = [float(self._answer.lower), float(self._answer.upper)]
        if query is not None:
            claimed = [query.value_of(each) for each in claimed]
        low, high = sorted(self._prover.task.sign * each for each in claimed)

        def at_the_start(product: Product, values: Array) -> float:
            if len(product.starts) == 1:
                return float(values[product.starts[0]])
            chances = self._prover.reference.starts
            weights = [float(chances.get(product.state_at(n), 0)) for n in product.starts.tolist()]
            with np.errstate(all="ignore"):
                return float(values[product.starts] @ weights)

        return Aim(
            is_high_enough=lambda product, lower: at_the_start(product, lower) >= low,
            is_low_enough=lambda product, upper: at_the_start(product, upper) <= high,
            is_nearly_sure=min(abs(low), abs(high)) > _NEARLY_SURE,
            is_a_fraction=Fraction in (type(self._answer.lower), type(self._answer.upper)),
        )

    def _is_narrow_everywhere(self, bounds: NodeBounds) -> bool:
        if self._prover.task.horizon is not None:
            return False
        precision, _ = self._question.precision(self._answer, self.proofs)
        is_wide = bounds.form.product.is_reached & (bounds.lower != bounds.upper)
        lower = bounds.lower[is_wide]
        upper = bounds.upper[is_wide]
        size = np.minimum(np.abs(lower), np.abs(upper)) if precision.relative else 1
        with np.errstate(all="ignore"):
            gap = upper - lower
            return bool(((gap <= precision.epsilon * size) & (gap < math.inf)).all())

    @functools.cached_property
    def runs(self) -> PolicyRuns:
        """Every run that the answer's policy makes feasible."""
        return PolicyRuns(self._prover.optimum, self._answer.policy)

    def solve_again(self) -> None:
        """Has the checker judge ever better certificates, made by the oracle's own solving."""
        prover = self._prover
        for budget in (FEW_TRANSITIONS, MAX_TRANSITIONS):
            is_whole = False
            with self._noting_obstacles():
                _, is_whole = prover.optimum.listed(budget)
            for exactly in prover.precisions if is_whole else (False,):
                with self._noting_obstacles():
                    self._solve_optimum(budget, exactly)
                with self._noting_obstacles():
                    self._solve_policy(exactly, is_needed=self._answer.converged or not is_whole)
            if is_whole or self.is_decided:
                return

    @contextlib.contextmanager
    def _noting_obstacles(self) -> Iterator[None]:
        try:
            yield
        except UndecidedError as error:
            self._obstacle = error

    def _solve_optimum(self, budget: int, exactly: bool) -> None:
        if self.is_decided:
            return
        optimum = self._prover.optimum
        bounds, _ = self._prover.solved(budget, exactly=exactly)
        proof = proofs.at_the_start(bounds)
        if proof.upper == -math.inf and not proof.obeys and optimum.bounds(budget) is None:
            if self._answer.stopped is not None:  # it never claimed that one does
                raise UndecidedError(f"{NO_POLICY}, so there is no optimum to bound")
            self._object(BOUNDS, Counterexample(NO_POLICY))
            return
        model, _ = optimum.listed(budget)
        backups = (proof.task.horizon or 0) * sum(len(row) for own in model for _, row in own)
        if 0 < backups <= _MOST_BACKUPS_COMPARED:  # a horizon's proof has used no values of ours
            low, high = optimum.bounds(budget) or (-math.inf, -math.inf)
            if high < proof.lower or proof.upper < low:
                raise AtOddsError
        self._add(proof)

    def _solve_policy(self, exactly: bool, *, is_needed: bool) -> None:
        if self.is_decided or not is_needed:
            return
        if self.runs.fault:
            self._object(OBEYS, self.runs.fault)
            self._object(NEAR_OPTIMAL, Counterexample("the policy is not a legal one"))
            return
        bounds = self._prover.of_chain(self.runs, exactly=exactly)
        self._add(proofs.of_policy(bounds, (self._answer.policy, self.runs.memories)), "")

    def _first_step(self) -> Check:
        reference = self._prover.reference
        answer = self._answer

        def start_numbers() -> list[tuple[int, ...]]:
            return [reference.domain.read_numbers(start) or () for start in reference.starts]

        try:
            if answer.policy is not None and not isinstance(answer.policy, Policy):
                raise PolicyFaultError(f"expected a Policy, found {type(answer.policy).__name__}")
            guarded = replace(answer, policy=answer.policy and GuardedPolicy(answer.policy))
            question = self._question
            precision, _ = question.precision(answer, self.proofs)
            claims = Claims(question.problem, question.task, precision, guarded, [])
            outcome = outcome_of(lambda: claims.first_step(reference.context, start_numbers()))
        except PolicyFaultError as error:
            outcome = Finding(False, str(error))
        return verdict_of(FIRST_STEP, outcome)

    def report(self, *, has_policy: bool = True) -> Report:
        """The verdict on every claim. Without `has_policy`, the policy is the certificate's."""
        answer = self._answer
        question = self._question
        checks = [self._checks.get(n) or verdict_of(n, self._obstacle) for n in self._names]
        if contradiction(answer):
            return report_of(checks, "", "the answer")
        certificate = self._certificate_check
        if certificate and certificate.verdict == "refuted":
            checks = [certificate]
        elif certificate and (certificate.verdict == "proved" or not self.is_decided):
            checks.insert(0, certificate)
        if has_policy and (answer.converged or answer.action is not None):
            checks.append(self._first_step())
        if answer.converged and not (answer.values is None and answer.q_values is None):
            precision, _ = question.precision(answer, self.proofs)
            checks.append(check_all_states(self._prover, answer, precision))
        checks += [terms_check(question, answer, self.proofs), *self._undecided]
        has_control = bool(question.problem.control)
        checks = [replace(c, applies=has_control) if c.name == OBEYS else c for c in checks]
        known = spell_optimum(question, self._claims)
        return report_of(checks, known, "the answer", known)
