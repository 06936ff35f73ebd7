"""Checks a solver's answer against MDPs that the oracle builds itself from the problem.

The oracle's own figures are intervals. A claim is proved or refuted only if it is so throughout
them; otherwise they are narrowed, in the end to exact rationals, or the verdict is `unknown`.
"""

import contextlib
import functools
import math
import numbers
from collections.abc import Iterator
from fractions import Fraction

from nmrdp.model import Policy, Solution
from oracle.checks.all_states import ALL_STATES, check_all_states
from oracle.checks.optimum import MAX_TRANSITIONS, Optimum
from oracle.checks.policy_runs import PolicyFaultError, PolicyRuns, ask
from oracle.checks.report import Check, Counterexample, decided, guarded
from oracle.checks.terms import DEFAULT_EPSILON, TERMS, Terms, checked_epsilon
from oracle.checks.values import Interval
from oracle.meaning.limits import UndecidedError
from oracle.meaning.listed import Value, size_of

BOUNDS = "bounds on the optimum"
OBEYS = "policy obeys the control knowledge"
NEAR_OPTIMAL = "policy within epsilon of optimal"
FIRST_STEP = "first action and estimate"

NO_POLICY = "no policy obeys the control knowledge"

FEW_TRANSITIONS = 20_000


class SolutionChecks:
    def __init__(
        self,
        optimum: Optimum,
        solution: Solution,
        terms: Terms,
        epsilon: float | None,
        relative: bool | None = None,
    ) -> None:
        self._relative = bool(solution.relative if relative is None else relative)
        self._optimum, self._solution, self._terms, self._asked = optimum, solution, terms, epsilon
        self._earned = functools.cache(self._policy_value)

    def checks(self) -> list[Check]:
        """A run that was cut short promises only its bounds, and an action that can be taken."""
        checks = [guarded(BOUNDS, self._bounds)]
        if self._solution.converged:
            checks += [guarded(OBEYS, self._obeys), guarded(NEAR_OPTIMAL, self._near_optimal)]
        if self._solution.converged or self._solution.action is not None:
            checks.append(guarded(FIRST_STEP, self._first_step))
        if self._solution.converged and not (
            self._solution.values is self._solution.q_values is None
        ):
            epsilon, solution = Fraction(self._epsilon[0]), self._solution
            checks.append(
                guarded(
                    ALL_STATES,
                    lambda: check_all_states(
                        self._optimum, solution, epsilon, relative=self._relative
                    ),
                )
            )
        return [*checks, self._stated_terms()]

    def _margin(self, size: Value) -> Value:
        """Epsilon, beside a value of this size. An infinity is met exactly or not at all."""
        epsilon = Fraction(self._epsilon[0])
        return (
            0 if math.isinf(size) else epsilon * abs(Fraction(size)) if self._relative else epsilon
        )

    @functools.cached_property
    def _epsilon(self) -> tuple[float, str]:
        """A solution may name its own precision, unless that is so wide that anything would do."""
        own = self._solution.epsilon
        if self._asked is not None:
            return checked_epsilon(self._asked), "as asked"
        if own is None:
            return DEFAULT_EPSILON, "the default"
        if checked_epsilon(own) <= DEFAULT_EPSILON or self._is_half_the_stakes_or_less(own):
            return own, "the solution's"
        return (
            DEFAULT_EPSILON,
            f"the default, as the solution's {own:g} is too wide unless passed as epsilon=",
        )

    def _is_half_the_stakes_or_less(self, epsilon: float) -> bool:
        if self._relative:
            return epsilon <= 1 / 2
        sizes: list[Value] = [abs(r.value) for r in self._optimum.reference.problem.rewards]
        with contextlib.suppress(UndecidedError):
            sizes += [
                abs(paid) for own in self._optimum.listed(FEW_TRANSITIONS)[0] for paid, _ in own
            ]
            low, high = next(self.enclosures())[0] or (0, 0)
            sizes += [size for size in (low, -high) if size < math.inf]
        return 2 * epsilon <= max(sizes, default=0)

    def _stated_terms(self) -> Check:
        epsilon, whose = self._epsilon
        fault = next(map(Counterexample, self._terms.conflicts), None)
        return decided(
            TERMS,
            fault,
            "; ".join(
                [*self._terms.stated, f"{'relative ' * self._relative}epsilon {epsilon:g}, {whose}"]
            ),
        )

    @functools.cached_property
    def runs(self) -> PolicyRuns:
        return PolicyRuns(self._optimum, self._solution.policy)

    def _policy_value(self, exactly: bool) -> Interval:
        earned = self._optimum.at_the_start(self._optimum.solved(self.runs.chain, exactly))
        assert earned is not None  # every node has a choice
        return earned

    def enclosures(self) -> Iterator[tuple[Interval | None, bool]]:
        """Ever better bounds on the optimum (None if no policy obeys), and if they are exact.

        Of a problem that is not listed whole, the optimum is at least what a legal policy earns.
        """
        obstacle = UndecidedError("the problem is too large to list")
        for budget in (FEW_TRANSITIONS, MAX_TRANSITIONS):
            try:
                bounds, is_whole = self._optimum.bounds(budget)
                if is_whole or bounds is None:
                    yield bounds, False
                    yield self._optimum.bounds(budget, exactly=True)[0], True
                    break
                if not self.runs.fault:
                    yield (self._earned(False)[0], bounds[1]), False
            except UndecidedError as error:
                obstacle = error
        raise obstacle

    def _inconsistency(self) -> str | None:
        solution = self._solution
        figures = solution.lower, solution.value, solution.upper
        claimed = f"[{solution.lower!r}, {solution.upper!r}]"
        if not all(isinstance(each, numbers.Real) for each in figures):
            return f"the value {solution.value!r} and the bounds {claimed} must be numbers"
        if not solution.lower <= solution.value <= solution.upper:  # as with NaN
            return f"the value {solution.value!r} is outside {claimed}"
        if solution.converged and solution.stopped is not None:
            return f"it has converged, and yet was stopped: {solution.stopped}"
        is_narrow = (
            solution.lower == solution.upper
            or solution.upper - solution.lower
            <= self._margin(min(abs(solution.lower), abs(solution.upper)))
        )
        return (
            f"{claimed} is wider than epsilon, yet converged"
            if solution.converged and not is_narrow
            else None
        )

    def _bounds(self) -> Check:
        solution = self._solution
        if message := self._inconsistency():
            return decided(BOUNDS, Counterexample(message))
        lower, upper = _widened(solution.lower, -math.inf), _widened(solution.upper, math.inf)
        lower, upper = sorted([self._optimum.sign * lower, self._optimum.sign * upper])
        for best, _ in self.enclosures():
            if best is None and solution.stopped is not None:  # it never claimed that one does
                raise UndecidedError(f"{NO_POLICY}, so there is no optimum to bound")
            if best is None:
                return decided(BOUNDS, Counterexample(NO_POLICY))
            found = f"the optimum lies in {self._spell(best)}"
            if best[1] < lower or upper < best[0]:
                claimed = f"[{solution.lower!r}, {solution.upper!r}]"
                return decided(BOUNDS, Counterexample(f"{found}, outside the claimed {claimed}"))
            if lower <= best[0] and best[1] <= upper:
                break
        return decided(BOUNDS, None, found)

    def _spell(self, interval: Interval) -> str:
        low, high = sorted(float(self._optimum.sign * end) for end in interval)
        return f"[{low:.15g}, {high:.15g}]"

    def _obeys(self) -> Check:
        return decided(OBEYS, self.runs.fault)

    def _near_optimal(self) -> Check:
        for best, exactly in self.enclosures() if not self.runs.fault else [(None, True)]:
            if best is None:
                return decided(NEAR_OPTIMAL, Counterexample("the policy is not a legal one"))
            earned = self._earned(exactly)
            found = f"the policy's value lies in {self._spell(earned)}"
            if earned[1] < best[0] - self._margin(size_of(*best)):
                return decided(
                    NEAR_OPTIMAL, Counterexample(f"{found}, the optimum in {self._spell(best)}")
                )
            if earned[0] >= best[1] - self._margin(max(best[0], -best[1], 0)):
                break
        return decided(NEAR_OPTIMAL, None, found)

    def _first_step(self) -> Check:
        try:
            message = self._first_step_fault()
        except PolicyFaultError as error:
            message = str(error)
        start = [self._optimum.reference.start]
        return decided(FIRST_STEP, Counterexample(message, start) if message else None)

    def _first_step_fault(self) -> str | None:
        """`action` and the policy's `value` may be None, which claims nothing."""
        solution, policy, reference = self._solution, self._solution.policy, self._optimum.reference
        if len(reference.starts) > 1:
            return None if solution.action is None else "it has a first action, but several starts"
        if solution.action not in (None, *self._optimum.actions_at(0)):
            return f"the first action, {solution.action}, is not applicable"
        if not isinstance(policy, Policy):
            return "there is no policy whose first action it is" if solution.converged else None
        node = ask(policy.start, reference.start)
        if solution.action is not None and (own := ask(policy.action, node)) != solution.action:
            return f"the first action is given as {solution.action}, but the policy takes {own}"
        estimate, margin = (
            ask(policy.value, node) if solution.converged else None,
            self._margin(solution.value),
        )
        if (
            estimate is not None
            and not solution.lower - margin <= estimate <= solution.upper + margin
        ):
            return f"the policy puts the start's value at {estimate!r}, far from the bounds"
        return None


def _widened(bound: float, towards: float) -> float:
    """A float may stand for the true bound that is nearest to it. Zero and infinity are exact."""
    return (
        math.nextafter(bound, towards)
        if isinstance(bound, float) and 0 < abs(bound) < math.inf
        else bound
    )
