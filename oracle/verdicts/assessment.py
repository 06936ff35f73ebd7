"""Gathers proofs until each claim of a solution is decided, and reports on them all.

There are two sources of proofs, which the caller tries in either order. `use_certificate` has the
checker judge a solver's certificate. `solve_again` has it judge certificates that the oracle makes
itself, for the optimum and for the Markov chain of the solution's policy. Either way the proofs go
to a `Ledger`, which turns them into verdicts. A failure here can only leave a claim undecided.
"""

import contextlib
import functools
import math
from collections.abc import Iterator
from dataclasses import replace

from nmrdp.model import Policy, Solution
from nmrdp.model.certificate import Certificate, DiagramCertificate, ListedCertificate

from ..checker import proof as proofs
from ..checker.claims import contradiction
from ..checker.findings import Finding, FlawError
from ..checker.proof import Proof
from ..hints.optimum import FEW_TRANSITIONS, MAX_TRANSITIONS
from ..meaning.limits import UndecidedError
from ..witnesses.objections import AtOddsError, Counterexample
from ..witnesses.policy_runs import PolicyFaultError, PolicyRuns
from ..witnesses.sampling import DiagramPolicy, TablePolicy, count_steps_alike
from ..witnesses.well_posed import refuse_abnormal_rewards
from .by_state import check_all_states
from .consistency import first_step_check, terms_check
from .ledger import BOUNDS, NEAR_OPTIMAL, OBEYS, Ledger
from .proving import Prover
from .question import Question
from .report import Check, Outcome, Report, verdict_of
from .tightness import aim_of, is_within_epsilon_everywhere
from .untrusted import plain_certificate
from .well_posedness import check_well_posed
from .wording import report_of, spell_optimum

CERTIFICATE = "certificate"
NO_POLICY = "no policy obeys the control knowledge"
_CERTIFICATES_POLICY = "the certificate's policy"

FEW_ENTRIES = 600  # A policy object is followed on every run of a product this small.
_MOST_BACKUPS_COMPARED = 200_000  # Up to this much work, a horizon is also solved a second way.


class Assessment:
    """The checking of one answer to one question.

    `certificate` is the solver's once it has been accepted, with all that the hints filled in.
    """

    def __init__(self, prover: Prover, question: Question, answer: Solution) -> None:
        self._prover = prover
        self._question = question
        self._answer = answer
        self._undecided = check_well_posed(prover.reference, refuse_abnormal_rewards)
        self._ledger = Ledger(question, answer)
        self.certificate: Certificate | None = None
        self._certificate_check: Check | None = None

    @property
    def is_decided(self) -> bool:
        """Whether every claim that needs a proof has its verdict."""
        return self._ledger.is_decided

    @contextlib.contextmanager
    def _noting_obstacles(self) -> Iterator[None]:
        """Lets an attempt give up, and keeps its reason for the report."""
        try:
            yield
        except UndecidedError as error:
            self._ledger.obstacle = error

    def use_own_certificate(self) -> None:
        """Has the checker judge the certificate that the solver hands over, if there is one."""
        try:
            certificate = self._answer.certificate()
        except Exception:  # whatever fails in making one, there is none
            certificate = None
        if certificate is not None:
            self.use_certificate(certificate, may_refute=False)

    def use_certificate(self, certificate: Certificate, *, may_refute: bool) -> None:
        """Has the checker judge a certificate, and decides the claims that follow from it.

        With `may_refute`, the certificate is itself a claim, which a flaw refutes.
        """
        if self.is_decided:
            return
        try:
            proof, proved_policy = self._check_certificate(certificate)
        except UndecidedError as error:
            self._ledger.obstacle = error
            is_draft = isinstance(certificate, ListedCertificate) and certificate.is_draft
            is_refuted = may_refute and isinstance(error, FlawError) and not is_draft
            outcome: Outcome = Finding(False, str(error)) if is_refuted else error
            self._certificate_check = verdict_of(CERTIFICATE, outcome)
            return
        self._certificate_check = verdict_of(CERTIFICATE, proof.finding)
        if self._answer.policy is None or not self._answer.converged or not proof.obeys:
            self._ledger.add_policy_proof(proof, _CERTIFICATES_POLICY)
        else:
            self._ledger.add_proof(proof)
            self._check_policy_object(proof, proved_policy)

    def _check_certificate(self, certificate: Certificate) -> tuple[Proof, Policy]:
        """Returns what the certificate proves, and the policy of which it proves that."""
        prover = self._prover
        if isinstance(certificate, DiagramCertificate):
            proof = proofs.of_diagrams(prover.reference.context, prover.task, certificate)
            self.certificate = certificate
            return proof, DiagramPolicy(certificate)
        if not isinstance(certificate, ListedCertificate):
            raise FlawError("this is no certificate")
        plain = plain_certificate(certificate)
        aim = aim_of(prover, self._question.problem, self._answer)
        bounds, completed = prover.certified(plain, aim)
        proof = proofs.at_the_start(bounds)
        is_tight = False
        if prover.task.horizon is None:
            is_tight = is_within_epsilon_everywhere(bounds, self._ledger.precision)
        if certificate.is_narrow_everywhere and not is_tight:
            raise FlawError("its bounds are not within epsilon at every node, as it says")
        self.certificate = replace(completed, is_narrow_everywhere=is_tight)
        return proof, TablePolicy(prover.reference.domain, bounds.form.product, completed)

    def _check_policy_object(self, proof: Proof, proved_policy: Policy) -> None:
        """Decides the claims about the answer's policy object, which a certificate does not cover.

        On a small product the object is followed on every run. Otherwise it is compared with the
        certificate's policy on sampled runs, and the report says so.
        """
        if proof.form is not None and len(proof.form.rows.target) <= FEW_ENTRIES:
            for exactly in self._prover.precisions:
                with self._noting_obstacles():
                    self._prove_policy_value(exactly)
        if not self.is_decided:
            with self._noting_obstacles():
                steps = self._compare_on_samples(proof, proved_policy)
                agreement = f"which the solution's followed on {steps} sampled steps"
                self._ledger.add_policy_proof(proof, f"{_CERTIFICATES_POLICY}, {agreement}")

    def _compare_on_samples(self, proof: Proof, proved_policy: Policy) -> int:
        """Returns the number of steps compared. Gives up if the two policies differ at one."""
        if isinstance(self.certificate, ListedCertificate) and self.certificate.action is None:
            raise UndecidedError("the certificate has no policy to compare the solution's with")
        reference = self._prover.reference
        horizon = proof.task.horizon
        try:
            return count_steps_alike(reference, horizon, proved_policy, self._answer.policy)
        except PolicyFaultError as error:
            raise UndecidedError(str(error)) from None

    @functools.cached_property
    def runs(self) -> PolicyRuns:
        """Every run that the answer's policy makes feasible."""
        return PolicyRuns(self._prover.optimum, self._answer.policy)

    def solve_again(self) -> None:
        """Solves the problem with ever more effort, until the claims are decided.

        It lists a small part of the problem before a large one, and tries floats before fractions.
        """
        prover = self._prover
        for budget in (FEW_TRANSITIONS, MAX_TRANSITIONS):
            is_whole = False
            with self._noting_obstacles():
                _, is_whole = prover.optimum.listed(budget)
            precisions = prover.precisions if is_whole else (False,)
            for exactly in precisions:
                with self._noting_obstacles():
                    self._prove_optimum(budget, exactly)
                # A partial listing gives no lower bound, so the policy's value must be that.
                if self._answer.converged or not is_whole:
                    with self._noting_obstacles():
                        self._prove_policy_value(exactly)
            if is_whole or self.is_decided:
                return

    def _prove_optimum(self, budget: int, exactly: bool) -> None:
        """Adds a proof of bounds on the optimum, from the first `budget` transitions."""
        if self.is_decided:
            return
        bounds, _ = self._prover.solved(budget, exactly=exactly)
        proof = proofs.at_the_start(bounds)
        seems_infeasible = proof.upper == -math.inf and not proof.obeys
        if seems_infeasible and self._prover.optimum.bounds(budget) is None:
            if self._answer.stopped is not None:  # it never claimed that a policy obeys
                raise UndecidedError(f"{NO_POLICY}, so there is no optimum to bound")
            self._ledger.add_objection(BOUNDS, Counterexample(NO_POLICY))
            return
        self._cross_check_horizon(proof, budget)
        self._ledger.add_proof(proof)

    def _cross_check_horizon(self, proof: Proof, budget: int) -> None:
        """Under a horizon the checker computes the values alone, so the hints compute them too."""
        optimum = self._prover.optimum
        model, _ = optimum.listed(budget)
        entries = sum(len(row) for choices in model for _, row in choices)
        backups = (proof.task.horizon or 0) * entries
        if 0 < backups <= _MOST_BACKUPS_COMPARED:
            low, high = optimum.bounds(budget) or (-math.inf, -math.inf)
            if high < proof.lower or proof.upper < low:
                raise AtOddsError

    def _prove_policy_value(self, exactly: bool) -> None:
        """Adds a proof of what the answer's policy object earns, or objects that it is illegal."""
        if self.is_decided:
            return
        if self.runs.fault:
            self._ledger.add_objection(OBEYS, self.runs.fault)
            illegal = Counterexample("the policy is not a legal one")
            self._ledger.add_objection(NEAR_OPTIMAL, illegal)
            return
        bounds = self._prover.of_chain(self.runs, exactly=exactly)
        proof = proofs.of_policy(bounds, (self._answer.policy, self.runs.memories))
        self._ledger.add_policy_proof(proof)

    def report(self, *, has_policy: bool = True) -> Report:
        """Returns every verdict. Without `has_policy`, the only policy is the certificate's."""
        answer = self._answer
        question = self._question
        ledger = self._ledger
        if contradiction(answer):
            return report_of(ledger.checks(), "", "the answer")
        checks = self._with_certificate_check(ledger.checks())
        if has_policy and (answer.converged or answer.action is not None):
            checks.append(first_step_check(self._prover.reference, question, answer, ledger.proofs))
        has_tables = answer.values is not None or answer.q_values is not None
        if answer.converged and has_tables:
            checks.append(check_all_states(self._prover, answer, ledger.precision))
        checks += [terms_check(question, answer, ledger.proofs), *self._undecided]
        has_control = bool(question.problem.control)
        checks = [replace(c, applies=has_control) if c.name == OBEYS else c for c in checks]
        known = spell_optimum(question, ledger.claims)
        return report_of(checks, known, "the answer", known)

    def _with_certificate_check(self, checks: list[Check]) -> list[Check]:
        """Puts the certificate's verdict first, unless it is unknown and was not needed."""
        certificate = self._certificate_check
        if certificate is None:
            return checks
        if certificate.verdict == "refuted":
            return [certificate]
        if certificate.verdict == "proved" or not self.is_decided:
            return [certificate, *checks]
        return checks
