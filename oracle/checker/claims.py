"""Holds each claim of a solution to what has been proved.

A claim is found true or false only if it is so throughout the proved intervals. Otherwise this
raises `UndecidedError`, and the caller may come back with a better proof.
"""

import math
import numbers
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from nmrdp.model import Problem, Solution, State, Task, exact
from nmrdp.model.query import COMPARISONS

from ..meaning import semantics
from ..meaning.limits import UndecidedError
from .context import Context
from .findings import Finding, require
from .intervals import Value
from .proof import Proof
from .start import check_starts

Interval = tuple[Value, Value]


class Precision(NamedTuple):
    """How near a claim must be to the truth: within epsilon, or epsilon times its size."""

    epsilon: float
    relative: bool

    def margin(self, size: Value) -> Fraction:
        """Epsilon, beside a value of this size. An infinity is met exactly or not at all."""
        if abs(size) == math.inf:
            return Fraction()
        return Fraction(self.epsilon) * (abs(Fraction(size)) if self.relative else 1)


def contradiction(answer: Solution) -> str | None:
    """What is wrong with the answer's own figures, whatever the problem is."""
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
    """A float may stand for the true bound that is nearest to it. Zero and infinity are exact."""
    is_rounded = isinstance(bound, float) and 0 < abs(bound) < math.inf
    return math.nextafter(bound, towards) if is_rounded else bound


class Claims:
    """The claims of an answer that has no `contradiction`, against some proofs."""

    def __init__(
        self,
        problem: Problem,
        task: Task,
        precision: Precision,
        answer: Solution,
        proofs: Sequence[Proof],
    ) -> None:
        require(
            [(p.problem, p.task) == (problem, task) for p in proofs], "a proof is of another task"
        )
        self._problem = problem
        self._task = task
        self._margin = precision.margin
        self._answer = answer
        self._proofs = proofs

    def reported(self, lower: Value, upper: Value) -> Interval:
        """Signed bounds, in the terms in which the answer is given."""
        query = self._problem.query
        ends = [self._task.sign * each for each in (lower, upper)]
        if query is not None and query.taken_from is not None:
            ends = [query.taken_from - each for each in ends]
        return min(ends), max(ends)

    def _signed_optimum(self) -> Interval:
        earned = [each.lower for each in self._proofs if each.obeys]
        if not earned:  # then perhaps no policy obeys, and there would be no optimum
            raise UndecidedError("no policy is shown to obey the control knowledge")
        uppers = [each.upper for each in self._proofs if not each.is_of_one_policy]
        return max(earned), min(uppers, default=math.inf)

    def optimum(self) -> Interval:
        """The narrowest interval that is proved to hold the true answer."""
        return self.reported(*self._signed_optimum())

    def bounds(self) -> Finding:
        """`lower` ≤ optimum ≤ `upper`; and if it has converged, they are within epsilon."""
        answer = self._answer
        low, high = self.optimum()
        margin = self._margin(min(abs(answer.lower), abs(answer.upper)))
        if (
            answer.converged
            and answer.lower < answer.upper
            and answer.upper - answer.lower > margin
        ):
            return Finding(False, "its bounds are further apart than epsilon, yet it has converged")
        lower = _widened(answer.lower, -math.inf)
        upper = _widened(answer.upper, math.inf)
        if high < lower or upper < low:
            return Finding(False, f"the optimum is outside [{answer.lower!r}, {answer.upper!r}]")
        if lower <= low and high <= upper:
            return Finding(True)
        raise UndecidedError("the proved bounds are too wide")

    def threshold(self) -> Finding:
        """`holds` is the verdict of the property's threshold."""
        query = self._problem.query
        if query is None or query.comparison is None:
            return Finding(False, "there is no threshold to meet")
        return _finding(
            self.meets_threshold() == self._answer.holds, "the verdict is the other one"
        )

    def meets_threshold(self) -> bool:
        """The truth of the property, if it has a threshold."""
        query = self._problem.query
        if query is None or query.comparison is None:
            raise UndecidedError("there is no threshold")
        at_least, at_most = (
            COMPARISONS[query.comparison](x, query.threshold) for x in self.optimum()
        )
        if at_least != at_most:
            raise UndecidedError("the proved bounds lie on both sides of the threshold")
        return bool(at_least)

    def obeys(self, policy: Proof) -> Finding:
        """The policy of this proof takes applicable actions and violates nothing, on every run."""
        is_answers = policy.policy is None or policy.policy is self._answer.policy
        require(is_answers and policy in self._proofs, "the proof is of another policy")
        if not policy.obeys:
            raise UndecidedError("the policy is not shown to obey the control knowledge")
        return Finding(True)

    def near_optimal(self, policy: Proof) -> Finding:
        """The policy of this proof earns within epsilon of the optimum."""
        self.obeys(policy)
        lower, upper = self._signed_optimum()
        low, high = self.optimum()
        if policy.lower >= upper - self._margin(max(low, -high, 0)):
            return Finding(True)
        if policy.is_of_one_policy and policy.upper < lower - self._margin(max(-low, high)):
            return Finding(False, "the policy earns less than the optimum by more than epsilon")
        raise UndecidedError("the proved bounds are too wide")

    def first_step(self, context: Context, starts: Sequence[State]) -> Finding:
        """`action` is applicable and is the policy's first, and the policy's own estimate of the
        start fits the bounds. Either may be None, which claims nothing."""
        answer = self._answer
        check_starts(context, starts)
        if len(starts) > 1:
            return _finding(answer.action is None, "there are several starts")
        ends_at_once = any(semantics.marks(context.problem, starts))
        allowed = () if ends_at_once else context.domain.applicable(starts[0])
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
        query = self._problem.query
        reported = query.value_of(estimate) if query else estimate
        margin = self._margin(answer.value)
        is_near = answer.lower - margin <= reported <= answer.upper + margin
        return _finding(is_near, f"the policy puts the start's value at {estimate!r}")

    def terms(self) -> Finding:
        """Whatever the answer says of the question is so."""
        answer = self._answer
        discount = None if answer.discount is None else exact(answer.discount)
        terms = {
            "goal": (answer.goal, self._problem.goal),
            "objective": (answer.objective, self._task.objective),
            "discount": (discount, self._task.discount),
            "horizon": (answer.horizon, self._task.horizon),
        }
        for name, (own, due) in terms.items():
            if own is not None and own != due:
                advice = f"if that is meant, pass it as {name}="
                return Finding(False, f"it is for {name} {own!s:.200}, not {due!s:.200}; {advice}")
        return _finding(answer.query == self._problem.query, "it is for another property")
