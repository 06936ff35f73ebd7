"""Hands our own translations and solutions to the oracle."""

from typing import Any

import oracle
from nmrdp.api.options import DEFAULT_MAX_NODES
from nmrdp.api.translating import listed_translation, structured_translation
from nmrdp.model import MDP, LimitError, Problem, Solution, StructuredMDP
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.fits import STRUCTURED
from oracle.checks.reference import DEFAULT_TIME_LIMIT

MAX_CHECKED_E_STATES = 1_000_000


def translation(
    problem: Problem, method: str, budget: Budget, max_nodes: int = DEFAULT_MAX_NODES
) -> MDP | StructuredMDP:
    if method in STRUCTURED:
        return structured_translation(problem, method, budget, max_nodes)
    return listed_translation(problem, method, budget)


def check_solved(
    problem: Problem, solution: Solution, time_limit: float | None, **asked: Any
) -> oracle.Report:
    """The translation of the solution's method, then the solution, on the terms `asked`."""
    seconds = time_limit or DEFAULT_TIME_LIMIT
    try:
        budget = Budget(time_limit=seconds, max_e_states=MAX_CHECKED_E_STATES)
        checks = oracle.verify(
            problem, translation(problem, solution.method, budget), time_limit=seconds
        ).checks
    except LimitError as limit:
        checks = (oracle.Check("equivalence", "unknown", detail=str(limit)),)
    answer = oracle.check_solution(problem, solution, time_limit=seconds, **asked)
    return oracle.Report(checks + answer.checks)
