"""A solution, checked through a certificate instead of by solving."""

import functools
import itertools
import math
import random
from collections.abc import Iterator

import numpy as np

from nmrdp.model import Policy
from nmrdp.model.certificate import Array, Certificate, DiagramCertificate, ListedCertificate
from oracle.checks.policy_runs import PolicyFaultError, ask
from oracle.checks.quick.diagrams import diagram_proof
from oracle.checks.quick.listed import ListedCheck, Proof
from oracle.checks.quick.states import FlawError
from oracle.checks.report import Check, Counterexample, decided, guarded
from oracle.checks.solutions import BOUNDS, FIRST_STEP, NEAR_OPTIMAL, OBEYS, SolutionChecks
from oracle.checks.values import Interval
from oracle.meaning.dynamics import effects
from oracle.meaning.limits import UndecidedError

CERTIFICATE = "certificate"
FOLLOWED_STEPS, _LONGEST_RUN = 300, 100


class CertifiedChecks(SolutionChecks):
    """If the solution has no policy of its own, the certificate's is the one that is judged."""

    certificate: Certificate
    proof: Proof | None = None
    flaw: str | None = None

    def checks(self) -> list[Check]:
        solution = self._solution
        if message := self._inconsistency():
            return [decided(BOUNDS, Counterexample(message))]
        try:
            self.proof = self._prove()
        except UndecidedError as error:
            self.flaw = str(error) if isinstance(error, FlawError) else None
            return [Check(CERTIFICATE, "unknown", detail=str(error))]
        checks = [decided(CERTIFICATE, None, self.proof.how), guarded(BOUNDS, self._bounds)]
        if solution.converged:
            checks += [guarded(OBEYS, self._obeys), guarded(NEAR_OPTIMAL, self._near_optimal)]
        if solution.policy is not None and (solution.converged or solution.action is not None):
            checks.append(guarded(FIRST_STEP, self._first_step))
        return [*checks, self._stated_terms()]

    def _prove(self) -> Proof:
        if isinstance(self.certificate, DiagramCertificate):
            return diagram_proof(self._optimum, self.certificate)
        if not isinstance(self.certificate, ListedCertificate):
            raise FlawError("this is no certificate")
        low, high = sorted(
            self._optimum.sign * each for each in (self._solution.lower, self._solution.upper)
        )
        return ListedCheck(self._optimum, self.certificate).proof((low, high), self._is_narrow)

    def _is_narrow(self, lower: Array, upper: Array) -> Array:
        with np.errstate(invalid="ignore"):
            size = np.minimum(np.abs(lower), np.abs(upper)) if self._relative else 1
            is_narrow: Array = (lower == upper) | (
                (upper - lower <= self._epsilon[0] * size) & (upper - lower < math.inf)
            )
        return is_narrow

    def _is_half_the_stakes_or_less(self, epsilon: float) -> bool:
        if self._relative:
            return epsilon <= 1 / 2
        sizes = [abs(float(each.value)) for each in self._optimum.reference.problem.rewards]
        return 2 * epsilon <= max(
            [*sizes, self._solution.lower, -self._solution.upper]
        )  # the bounds are checked

    def enclosures(self) -> Iterator[tuple[Interval | None, bool]]:
        if (
            self.proof is None or not self.proof.obeys
        ):  # then no policy may, and there would be no optimum
            raise UndecidedError("the certificate shows no policy that obeys the control knowledge")
        yield self.proof.bounds, False
        raise UndecidedError(f"the certificate proves only {self._spell(self.proof.bounds)}")

    def _obeys(self) -> Check:
        next(self.enclosures())
        return decided(OBEYS, None, self._whose_policy)

    def _near_optimal(self) -> Check:
        assert self.proof is not None
        low, high = next(self.enclosures())[0] or self.proof.bounds
        if low != high and not (high - low <= self._margin(max(low, -high, 0))):
            raise UndecidedError(f"the certificate proves only {self._spell((low, high))}")
        return decided(
            NEAR_OPTIMAL,
            None,
            f"{self._whose_policy}; its value lies in {self._spell((low, high))}",
        )

    @functools.cached_property
    def _whose_policy(self) -> str:
        """What is proved is the certificate's table. That an object acts by it can only be
        tried."""
        if self._solution.policy is None:
            return "the certificate's policy"
        try:
            steps = sum(
                1
                for _ in itertools.islice(self._steps_alike(self._solution.policy), FOLLOWED_STEPS)
            )
        except PolicyFaultError as error:
            raise UndecidedError(str(error)) from None
        return f"the certificate's policy, which the solution's followed on {steps} sampled steps"

    def _steps_alike(self, policy: Policy) -> Iterator[None]:
        assert self.proof is not None
        table, reference, source = self.proof.policy, self._optimum.reference, random.Random(0)
        domain, history = reference.domain, reference.history
        for state, past in source.choices(reference.entrances[:1000], k=FOLLOWED_STEPS):
            ours, theirs = table.start(state), ask(policy.start, state)
            for left in reversed(range(min(self._optimum.horizon or _LONGEST_RUN, _LONGEST_RUN))):
                if (
                    history.ends[past]
                    or not (action := table.action(ours))
                    or not domain.choices(state)
                ):
                    break
                if ask(policy.action, theirs) != action:
                    raise PolicyFaultError("the solution's policy is not its certificate's")
                yield None
                if left:
                    if domain.has_trees:
                        sure, coins = effects(domain.actions[action], state)
                        state = sure.union(name for name, p in coins.items() if source.random() < p)
                    else:
                        state = source.choice(list(domain.successors(state, action)))
                    past, ours, theirs = (
                        history.read(past, state),
                        table.advance(ours, state),
                        ask(policy.advance, theirs, state),
                    )
