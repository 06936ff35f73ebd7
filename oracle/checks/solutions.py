"""Checks a solver's answer against MDPs that the oracle builds itself from the problem."""

import functools
import math
from fractions import Fraction

from nmrdp.model import NmrdpError, Policy, Solution, State
from oracle.checks.history import EMPTY
from oracle.checks.optimum import MAX_TRANSITIONS, Optimum
from oracle.checks.reference import BreadthFirst, Reference
from oracle.checks.report import Check, Counterexample, decided, guarded
from oracle.checks.values import Interval, value_bounds
from oracle.meaning import semantics
from oracle.meaning.limits import UndecidedError
from oracle.meaning.listed import Choice

BOUNDS = "bounds on the optimum"
OBEYS = "policy obeys the control knowledge"
NEAR_OPTIMAL = "policy within epsilon of optimal"

FEW_TRANSITIONS = 20_000
_NEGLIGIBLE = Fraction(1, 10**22)


def expectimax(reference: Reference, discount: Fraction, horizon: int) -> Fraction | None:
    """The optimum over histories, with no translation and no summary; None if no policy obeys."""
    problem, domain = reference.problem, reference.domain

    @functools.cache
    def value(trace: tuple[State, ...]) -> Fraction | None:
        if semantics.violates(problem, trace):
            return None
        state, worths = trace[-1], []
        for action in domain.choices(state):
            row = domain.successors(state, action) if len(trace) < horizon else {}
            later = [(chance, value((*trace, successor))) for successor, chance in row.items()]
            if all(each is not None for _, each in later):
                expected = sum(chance * (each or 0) for chance, each in later)
                worths.append(domain.action_reward(state, action) + discount * expected)
        if domain.choices(state) and not worths:
            return None
        return semantics.reward(problem, trace) + max(worths, default=0)

    return value((reference.start,))


def _follow(optimum: Optimum, policy: Policy) -> Interval | Counterexample:
    """The policy's value on all the runs that it makes feasible, or a shortest bad one."""
    reference, history, domain = (
        optimum.reference,
        optimum.reference.history,
        optimum.reference.domain,
    )
    start, model, count = reference.start, list[list[Choice]](), 0
    try:
        walk = BreadthFirst((start, history.read(EMPTY, start), policy.start(start), 0))
    except NmrdpError as error:
        return Counterexample(f"the policy fails at the start: {error}", [start])

    def fault(number: int, message: str) -> Counterexample:
        nodes, actions = walk.way_to(number)
        return Counterexample(message, [node[0] for node in nodes], actions)

    for number, (state, past, node, stage) in enumerate(walk.nodes):
        reference.deadline.seconds_left()
        paid, row = history.reward[past], []
        if history.violates[past]:
            return fault(number, "this run of the policy violates the control knowledge")
        try:
            action = policy.action(node) if domain.choices(state) else None
            if action is not None and action not in domain.choices(state):
                return fault(number, f"the policy takes {action}, which is not applicable")
            if action is not None:
                paid += domain.action_reward(state, action)
                later = 0 if optimum.horizon is None else stage + 1
                successors = {} if later == optimum.horizon else domain.successors(state, action)
                for s, chance in successors.items():
                    after = s, history.read(past, s), policy.advance(node, s), later
                    row.append((walk.reach(after, number, action), chance))
        except NmrdpError as error:
            return fault(number, f"the policy fails here: {error}")
        model.append([(paid, row)])
        count += len(row)
        if count > MAX_TRANSITIONS:
            raise UndecidedError("the policy reaches too many e-states to list")
    bounds = value_bounds(model, optimum.discount, optimum.horizon, reference.deadline)
    assert bounds is not None  # every node has a choice
    return bounds


class SolutionChecks:
    def __init__(self, optimum: Optimum, solution: Solution, epsilon: float) -> None:
        self._optimum, self._solution, self._epsilon = optimum, solution, Fraction(epsilon)

    def checks(self) -> list[Check]:
        """A run that was cut short promises only its bounds."""
        checks = [guarded(BOUNDS, self._bounds)]
        if self._solution.converged:
            checks += [guarded(OBEYS, self._obeys), guarded(NEAR_OPTIMAL, self._near_optimal)]
        return checks

    @functools.cached_property
    def _policy_value(self) -> Interval | Counterexample:
        return _follow(self._optimum, self._solution.policy)

    @functools.cached_property
    def _best(self) -> Interval | None:
        """The optimum is at least what the policy earns, which may spare listing the problem."""
        for budget in (FEW_TRANSITIONS, MAX_TRANSITIONS):
            try:
                bounds, is_whole = self._optimum.bounds(budget)
            except UndecidedError:
                continue
            if is_whole or bounds is None:
                return bounds
            earned = self._policy_value
            if not isinstance(earned, Counterexample):
                is_tight = bounds[1] - earned[0] <= _NEGLIGIBLE
                if is_tight or budget == MAX_TRANSITIONS:
                    return earned[0], bounds[1]
        raise UndecidedError("the problem is too large, or its total reward is not finite")

    def _bounds(self) -> Check:
        solution, best = self._solution, self._best
        claimed = f"[{solution.lower!r}, {solution.upper!r}]"
        if not solution.lower <= solution.value <= solution.upper:
            return decided(
                BOUNDS, Counterexample(f"the value {solution.value!r} is outside {claimed}")
            )
        if solution.converged and not solution.upper - solution.lower <= self._epsilon:
            return decided(
                BOUNDS, Counterexample(f"{claimed} is wider than epsilon, yet converged")
            )
        if best is None:
            refusal = Counterexample("no policy obeys the control knowledge")
            return decided(BOUNDS, refusal if solution.converged else None, "no policy obeys")
        # A bound may be the float nearest to the truth.
        lower, upper = (
            math.nextafter(solution.lower, -math.inf),
            math.nextafter(solution.upper, math.inf),
        )
        found = f"the optimum lies in {_spell(best)}"
        if best[1] < lower or upper < best[0]:
            return decided(BOUNDS, Counterexample(f"{found}, outside the claimed {claimed}"))
        if best[0] + _NEGLIGIBLE < lower or upper < best[1] - _NEGLIGIBLE:
            raise UndecidedError(found)
        return decided(BOUNDS, None, found)

    def _obeys(self) -> Check:
        earned = self._policy_value
        return decided(OBEYS, earned if isinstance(earned, Counterexample) else None)

    def _near_optimal(self) -> Check:
        earned, best = self._policy_value, self._best
        if isinstance(earned, Counterexample) or best is None:
            return decided(NEAR_OPTIMAL, Counterexample("the policy is not a legal one"))
        found = f"the policy's value lies in {_spell(earned)}"
        if best[0] - earned[1] > self._epsilon:
            return decided(NEAR_OPTIMAL, Counterexample(f"{found}, the optimum in {_spell(best)}"))
        if best[1] - earned[0] > self._epsilon:
            raise UndecidedError(found)
        return decided(NEAR_OPTIMAL, None, found)


def _spell(interval: Interval) -> str:
    return f"[{float(interval[0]):.15g}, {float(interval[1]):.15g}]"
