"""What each objective means: the best over all policies, which may look at the whole history."""

import functools
import math
from fractions import Fraction

from nmrdp.model import Problem, State
from oracle.meaning import semantics
from oracle.meaning.dynamics import Domain, start_distribution
from oracle.meaning.listed import Value, mean


def expectimax(problem: Problem, discount: Fraction, horizon: int) -> Value | None:
    """The optimum over histories, with no translation and no summary; None if no policy obeys."""
    domain, objective = Domain(problem), problem.aim
    best = min if objective.startswith("min-") else max
    unmet: Value = (
        Fraction() if objective in ("reward", "max-probability", "min-probability") else math.inf
    )

    def amount(reward: Fraction) -> Fraction:
        """What a stage adds if the run goes on from it, given what it and its action pay."""
        return {"reward": reward, "cost": -reward, "steps": Fraction(1)}.get(
            objective.split("-")[-1], Fraction()
        )

    @functools.cache
    def value(trace: tuple[State, ...]) -> Value | None:
        if semantics.violates(problem, trace):
            return None
        state, paid = trace[-1], semantics.reward(problem, trace)
        if semantics.meets_goal(problem, trace):
            return paid if objective == "reward" else Fraction(objective.endswith("probability"))
        if not domain.choices(state):
            return paid if objective == "reward" else unmet
        worths = []
        for action in domain.choices(state):
            row = domain.successors(state, action).items()
            later = [(p, value((*trace, s)) if len(trace) < horizon else unmet) for s, p in row]
            if all(each is not None for _, each in later):
                expected = mean([(chance, each or 0) for chance, each in later])
                worths.append(
                    amount(paid + domain.action_reward(state, action)) + discount * expected
                )
        return best(worths, default=None)

    firsts = [(chance, value((start,))) for start, chance in start_distribution(problem).items()]
    return (
        None
        if any(each is None for _, each in firsts)
        else mean([(p, each or 0) for p, each in firsts])
    )
