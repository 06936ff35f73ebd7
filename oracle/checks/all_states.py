"""A solution's `values` and `q_values`, and its policy from every start."""

import math
from dataclasses import replace
from fractions import Fraction

from nmrdp.model import ExplicitDynamics, Solution
from oracle.checks.optimum import MAX_TRANSITIONS, Optimum
from oracle.checks.policy_runs import PolicyRuns
from oracle.checks.reference import Reference
from oracle.checks.report import Check, Counterexample, decided
from oracle.checks.values import Interval
from oracle.meaning.limits import UndecidedError
from oracle.meaning.listed import Choice, Value, mean, size_of

ALL_STATES = "values and policy in every state"
_BARRED = (-math.inf, -math.inf)


def check_all_states(
    optimum: Optimum, solution: Solution, epsilon: Fraction, *, relative: bool
) -> Check:
    dynamics = optimum.reference.problem.dynamics
    if not isinstance(dynamics, ExplicitDynamics):
        return decided(
            ALL_STATES, Counterexample("it has values by state, but states have no numbers")
        )
    count, names, sign = len(dynamics.states), dynamics.action_names, optimum.sign
    if (
        solution.values is None
        or solution.q_values is None
        or (solution.values.shape, solution.q_values.shape) != ((count,), (count, len(names)))
    ):
        return decided(ALL_STATES, Counterexample("the values or Q-values have the wrong shape"))

    def from_each(states: list[int]) -> Optimum:
        starts = [(state, Fraction(1, len(states))) for state in states]
        problem = replace(optimum.reference.problem, dynamics=replace(dynamics, starts=starts))
        reference = Reference(problem, optimum.reference.deadline.seconds_left())
        return Optimum(reference, optimum.discount, optimum.horizon)

    def is_near(claimed: Value, truth: Interval, size: Value) -> bool:
        margin = epsilon * size if relative and size < math.inf else epsilon
        if truth[1] - margin <= claimed <= truth[0] + margin:
            return True
        if truth[0] - margin <= claimed <= truth[1] + margin:
            raise UndecidedError("a value lies too near the edge of epsilon")
        return False

    everywhere = from_each(list(range(count)))
    model, is_whole = everywhere.listed(MAX_TRANSITIONS)
    if not is_whole:
        raise UndecidedError("the problem is too large to list")
    values, later = everywhere.values(MAX_TRANSITIONS, relative), everywhere.later_values(relative)
    for state, true in enumerate(dynamics.states):
        best = values.get(state, _BARRED)
        if not is_near(sign * float(solution.values[state]), best, size_of(best[0])):
            return decided(
                ALL_STATES,
                Counterexample(
                    f"state {state} is worth {float(sign * best[0])}, not {solution.values[state]}"
                ),
            )
        offered = dict(zip(everywhere.actions_at(state), model[state], strict=False))
        for name, claimed in zip(names, solution.q_values[state].tolist(), strict=True):
            truth, size = (
                _worth(offered[name], later, optimum.discount)
                if name in offered
                else (_BARRED if offered else best, size_of(best[0]))
            )
            if not is_near(sign * claimed, truth, size):
                return decided(
                    ALL_STATES,
                    Counterexample(
                        f"action {name} is worth {float(sign * truth[0])}, not {claimed}", [true]
                    ),
                )
    if safe := [state for state in range(count) if values.get(state, _BARRED) != _BARRED]:
        starting = from_each(safe)
        runs = PolicyRuns(starting, solution.policy)
        if runs.fault:
            return decided(ALL_STATES, runs.fault)
        earned = starting.solved(runs.chain, relative)
        for root, state in enumerate(safe):
            if not is_near(earned[root][0], values[state], size_of(values[state][0])):
                return decided(
                    ALL_STATES,
                    Counterexample(
                        f"from state {state}, the policy is not within epsilon of optimal"
                    ),
                )
    return decided(ALL_STATES, None)


def _worth(
    choice: Choice, later: dict[int, Interval], discount: Fraction
) -> tuple[Interval, Value]:
    """And the size of its terms, to which a relative epsilon applies."""
    paid, row = choice
    if any(target not in later for target, _ in row):
        return _BARRED, 0
    low, high = (
        paid + discount * mean([(p, later[target][end]) for target, p in row]) for end in (0, 1)
    )
    return (low, high), abs(paid) + mean([(p, size_of(later[target][0])) for target, p in row])
