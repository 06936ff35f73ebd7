"""Holds each claim of a solver's answer to what has been proved.

A `Proof` gives an interval that holds the optimum. Each method of `Claims` compares one claim with
it, and returns a `Finding`: true or false. It does so only if the claim is that throughout the
interval. Otherwise it raises `UndecidedError`, and the caller may come back with a better proof.

Proofs have *signed* values, which are negated if the task minimises, so that more is always better.
"""

import math
import numbers
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from nmrdp.model import Problem, Solution, Task, exact, spell_number
from nmrdp.model.query import COMPARISONS

from ..meaning import Numbers, UndecidedError, give_up_if, semantics
from .context import Context
from .findings import Finding, require
from .intervals import Interval, Value
from .proof import Proof
from .start import check_starts


class Precision(NamedTuple):
    """How near a claim must be to the truth: within epsilon, or epsilon times its size.

    Attributes:
        epsilon: The error that is allowed.
        relative: Whether epsilon is multiplied by the size of the value.
    """

    epsilon: float
    relative: bool

    def margin(self, size: Value) -> Fraction:
        """Returns the error that is allowed in a value of this size. An infinity allows none."""
        if abs(size) == math.inf:
            return Fraction()
        return Fraction(self.epsilon) * (abs(Fraction(size)) if self.relative else 1)


def contradiction(answer: Solution) -> str | None:
    """Returns what is wrong with the answer's own figures, whatever the problem is, or None."""
    if not all(isinstance(x, numbers.Real) for x in (answer.lower, answer.value, answer.upper)):
        return "the value and the bounds must be numbers"
    if not answer.lower <= answer.value <= answer.upper:  # as with NaN
        return f"the value {answer.value!r} is outside [{answer.lower!r}, {answer.upper!r}]"
    if answer.converged and answer.stopped is not None:
        return f"it has converged, and yet was stopped: {answer.stopped}"
    return None


def _finding(holds: bool, otherwise: str) -> Finding:
    return Finding(holds, "" if holds else otherwise)


def _widened(bound: Value, towards: float) -> Value:
    """Returns a claimed bound moved outwards by one float, since it may have been rounded to the
    nearest. Zero and infinity are taken as exact."""
    is_rounded = isinstance(bound, float) and 0 < abs(bound) < sys.float_info.max
    return math.nextafter(bound, towards) if is_rounded else bound


@dataclass(frozen=True)
class Claims:
    """The claims of an answer that has no `contradiction`, against some proofs.

    Attributes:
        problem: The problem that was solved.
        task: What is optimised in it: the objective, the discount and the horizon.
        precision: How near the truth the answer must be.
        answer: The solver's answer, which is not trusted.
        proofs: What the checker has proved of this problem and task. Their bounds are combined.
    """

    problem: Problem
    task: Task
    precision: Precision
    answer: Solution
    proofs: Sequence[Proof]

    def __post_init__(self) -> None:
        is_own = [(each.problem, each.task) == (self.problem, self.task) for each in self.proofs]
        require(is_own, "a proof is of another task")

    def reported(self, lower: Value, upper: Value) -> Interval:
        """Returns signed bounds in the terms in which the answer is given."""
        query = self.problem.query
        ends = [self.task.sign * each for each in (lower, upper)]
        if query is not None and query.taken_from is not None:
            ends = [query.taken_from - each for each in ends]
        return min(ends), max(ends)

    def _signed_optimum(self) -> Interval:
        """Returns the best lower bound of a policy that obeys, and the best upper bound on all."""
        earned = [each.lower for each in self.proofs if each.obeys]
        # If no policy obeys, there is no optimum.
        give_up_if(not earned, "no policy is shown to obey the control knowledge")
        uppers = [each.upper for each in self.proofs if not each.is_of_one_policy]
        return max(earned), min(uppers, default=math.inf)

    def optimum(self) -> Interval:
        """Returns the narrowest interval that is proved to hold the true answer."""
        return self.reported(*self._signed_optimum())

    def bounds(self) -> Finding:
        """Finds whether `lower` ≤ optimum ≤ `upper`, within epsilon if the answer has converged."""
        answer = self.answer
        low, high = self.optimum()
        margin = self.precision.margin(min(abs(answer.lower), abs(answer.upper)))
        if answer.converged and answer.upper - answer.lower > margin:  # ∞ - ∞ is above nothing
            return Finding(False, "its bounds are wider than epsilon, yet it has converged")
        lower = _widened(answer.lower, -math.inf)
        upper = _widened(answer.upper, math.inf)
        if high < lower or upper < low:
            claimed = f"[{answer.lower!r}, {answer.upper!r}]"
            return Finding(False, f"the optimum is outside the claimed {claimed}")
        give_up_if(low < lower or upper < high, "the proved bounds are too wide")
        return Finding(True)

    def threshold(self) -> Finding:
        """Finds whether the answer's `holds` is what `meets_threshold` returns."""
        return _finding(self.meets_threshold() == self.answer.holds, "the property says otherwise")

    def meets_threshold(self) -> bool | None:
        """Returns the truth of the property, or None if it has no threshold."""
        query = self.problem.query
        if query is None or query.comparison is None:
            return None
        truths = {COMPARISONS[query.comparison](end, query.threshold) for end in self.optimum()}
        give_up_if(len(truths) > 1, "the proved bounds lie on both sides of the threshold")
        return all(truths)

    def obeys(self, policy: Proof) -> Finding:
        """Finds that the proof's policy takes applicable actions and violates nothing, on every
        run."""
        is_answers = policy.policy is None or policy.policy is self.answer.policy
        require(is_answers and policy in self.proofs, "the proof is of another policy")
        give_up_if(not policy.obeys, "the policy is not shown to obey the control knowledge")
        return Finding(True)

    def near_optimal(self, policy: Proof) -> Finding:
        """Finds whether the policy of this proof earns within epsilon of the optimum.

        A relative epsilon depends on the size of the optimum, which is known only within an
        interval. So the claim is proved with the least size in it, and refuted with the greatest.
        """
        self.obeys(policy)
        lower, upper = self._signed_optimum()
        low, high = self.optimum()
        # `max(low, -high, 0)` is the least absolute value in [low, high].
        if policy.lower >= upper - self.precision.margin(max(low, -high, 0)):
            return Finding(True)
        # An infinite size has no margin, but an optimum without an upper bound may be finite.
        size = max(-low, high) if upper < math.inf else min(self.reported(lower, lower))
        if policy.is_of_one_policy and policy.upper < lower - self.precision.margin(size):
            return Finding(False, "the policy earns less than the optimum by more than epsilon")
        raise UndecidedError("the proved bounds are too wide")

    def first_step(self, context: Context, start_numbers: Sequence[Numbers]) -> Finding:
        """Finds whether the answer's `action` applies and is the policy's first, and whether the
        policy's own estimate of the start fits the bounds. Either may be None, which claims
        nothing."""
        answer = self.answer
        starts = [context.domain.state_of(each) for each in start_numbers]
        check_starts(context, starts)
        if len(starts) > 1:
            return _finding(answer.action is None, "there are several starts")
        ends_at_once = any(semantics.marks(context.problem, starts))
        allowed = [] if ends_at_once else context.domain.actions_at(start_numbers[0])
        if answer.action not in (None, *allowed):
            return Finding(False, f"the first action, {answer.action}, is not applicable")
        if answer.policy is None:
            return _finding(not answer.converged, "there is no policy")
        node = answer.policy.start(starts[0])
        if answer.action is not None and answer.policy.action(node) != answer.action:
            return Finding(False, f"the policy does not start with {answer.action}")
        estimate = answer.policy.value(node) if answer.converged else None
        if estimate is None:
            return Finding(True)
        query = self.problem.query
        reported = query.value_of(estimate) if query else estimate
        margin = self.precision.margin(answer.value)
        is_near = answer.lower - margin <= reported <= answer.upper + margin
        return _finding(is_near, f"the policy puts the start's value at {estimate!r}")

    def terms(self) -> Finding:
        """Finds whether the answer is for the question that was asked, so far as it says."""
        answer = self.answer
        discount = None if answer.discount is None else exact(answer.discount)
        terms = {
            "goal": (answer.goal, self.problem.goal),
            "objective": (answer.objective, self.task.objective),
            "discount": (discount, self.task.discount),
            "horizon": (answer.horizon, self.task.horizon),
        }
        for name, (own, due) in terms.items():
            if own is not None and own != due:
                own, due = (spell_number(x) if isinstance(x, Fraction) else x for x in (own, due))
                advice = f"if that is meant, pass it as {name}="
                return Finding(False, f"it is for {name} {own!s:.200}, not {due!s:.200}; {advice}")
        return _finding(answer.query == self.problem.query, "it is for another property")
