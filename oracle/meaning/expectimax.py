"""What the optimum means: the best over all policies, which may look at the whole history."""

import functools
from fractions import Fraction

from nmrdp.model import Problem, State
from oracle.meaning import semantics
from oracle.meaning.dynamics import Domain, start_state


def expectimax(problem: Problem, discount: Fraction, horizon: int) -> Fraction | None:
    """The optimum over histories, with no translation and no summary; None if no policy obeys."""
    domain = Domain(problem)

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

    return value((start_state(problem),))
