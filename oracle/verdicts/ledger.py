"""Records which claims of a solution have been decided, as proofs and objections come in.

A proof is an interval that the checker has shown to hold the optimum, or a policy's value. The
checker's `Claims` decides a claim once it is true, or false, throughout those intervals. So a
claim that one proof leaves open is tried again with each further proof.
"""

import functools
from collections.abc import Callable

from nmrdp.model import Solution

from ..checker.claims import Claims, Precision, contradiction
from ..checker.findings import Finding
from ..checker.proof import Proof
from ..meaning.limits import UndecidedError
from ..witnesses.objections import AtOddsError, Counterexample
from .question import Question
from .report import Check, verdict_of
from .wording import spell_interval

BOUNDS = "bounds on the optimum"
OBEYS = "policy obeys the control knowledge"
NEAR_OPTIMAL = "policy within epsilon of optimal"
THRESHOLD = "threshold"


def _claims_made_by(answer: Solution) -> list[str]:
    """Returns the names of its claims. A run that was cut short claims nothing of its policy."""
    names = [BOUNDS]
    if answer.converged:
        names += [OBEYS, NEAR_OPTIMAL]
    if answer.holds is not None:
        names.append(THRESHOLD)
    return names


class Ledger:
    """The proofs gathered so far for one answer, and the verdicts that follow from them.

    `obstacle` is the latest reason for giving up. It explains each claim that stays undecided.
    """

    def __init__(self, question: Question, answer: Solution) -> None:
        self._question = question
        self._answer = answer
        self.proofs: list[Proof] = []
        self.obstacle = UndecidedError("there is no certificate")
        self._policy_proof: Proof | None = None  # the latest that stands for the answer's policy
        self._policy_note = ""
        self._names = _claims_made_by(answer)
        self._decided: dict[str, Check] = {}
        if fault := contradiction(answer):
            self._names = [BOUNDS]
            self._decided[BOUNDS] = verdict_of(BOUNDS, Finding(False, fault))

    @property
    def is_decided(self) -> bool:
        """Whether every claim has its verdict."""
        return all(name in self._decided for name in self._names)

    @property
    def precision(self) -> Precision:
        """The epsilon in force, which may depend on what is proved of the optimum's size."""
        precision, _ = self._question.precision(self._answer, self.proofs)
        return precision

    @property
    def claims(self) -> Claims:
        """The checker's judge of the answer, given the proofs so far."""
        question = self._question
        return Claims(question.problem, question.task, self.precision, self._answer, self.proofs)

    def checks(self) -> list[Check]:
        """Returns a check for each claim, which is `unknown` if the claim is still open."""
        return [self._decided.get(name) or verdict_of(name, self.obstacle) for name in self._names]

    def add_policy_proof(self, proof: Proof, note: str = "") -> None:
        """Adds a proof whose policy stands for the answer's. The report shows the note, which says
        what that policy is if it is not the answer's own object."""
        self._policy_proof = proof
        self._policy_note = note
        self.add_proof(proof)

    def add_proof(self, proof: Proof) -> None:
        """Adds a proof, and tries each open claim again."""
        self.proofs.append(proof)
        for name, decide in self._deciders().items():
            if name not in self._names or name in self._decided:
                continue
            try:
                finding = decide()
            except UndecidedError as error:
                self.obstacle = error
            else:
                self._decided[name] = verdict_of(name, self._with_figures(name, finding))

    def _deciders(self) -> dict[str, Callable[[], Finding]]:
        """Returns the checker's test of each claim. Those of the policy need a proof of it."""
        claims = self.claims
        deciders: dict[str, Callable[[], Finding]] = {BOUNDS: claims.bounds}
        if self._policy_proof is not None:
            deciders[OBEYS] = functools.partial(claims.obeys, self._policy_proof)
            deciders[NEAR_OPTIMAL] = functools.partial(claims.near_optimal, self._policy_proof)
        deciders[THRESHOLD] = claims.threshold
        return deciders

    def _with_figures(self, name: str, finding: Finding) -> Finding:
        """Returns the finding, with the proved intervals added to its detail."""
        claims = self.claims
        facts = [finding.detail]
        if name in (OBEYS, NEAR_OPTIMAL):
            facts.append(self._policy_note)
        if name == NEAR_OPTIMAL and self._policy_proof is not None:
            earned = claims.reported(self._policy_proof.lower, self._policy_proof.upper)
            facts.append(f"its value lies in {spell_interval(earned)}")
        if name == BOUNDS or not finding.holds:
            facts.append(f"the optimum lies in {spell_interval(claims.optimum())}")
        return finding._replace(detail="; ".join(filter(None, facts)))

    def add_objection(self, name: str, fault: Counterexample) -> None:
        """Refutes a claim with a witness's counterexample, if the answer makes that claim.

        If the checker has proved the very same thing, the oracle contradicts itself, and the
        verdict becomes `unknown`.
        """
        if name not in self._names:
            return
        if self._is_proved_of_the_answer_itself(name):
            self._decided[name] = verdict_of(name, AtOddsError())
        else:
            self._decided[name] = verdict_of(name, self.obstacle, lambda: fault)

    def _is_proved_of_the_answer_itself(self, name: str) -> bool:
        """A proof of a certificate's policy does not count: the answer's policy may differ."""
        if name not in self._decided or self._decided[name].verdict != "proved":
            return False
        if name == BOUNDS:
            return True
        return self._policy_proof is not None and self._policy_proof.policy is not None
