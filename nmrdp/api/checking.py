"""Hands our own translations and solutions to the oracle."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

from nmrdp.api.certificates import save_certificate
from nmrdp.api.options import DEFAULT_MAX_NODES
from nmrdp.api.own_oracle import DEFAULT_TIME_LIMIT, Progress, oracle
from nmrdp.api.translating import listed_translation, structured_translation
from nmrdp.model import MDP, LimitError, Problem, Solution, StructuredMDP
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.compatibility import STRUCTURED

MAX_CHECKED_E_STATES = 1_000_000


def translation(
    problem: Problem, method: str, budget: Budget, max_nodes: int = DEFAULT_MAX_NODES
) -> MDP | StructuredMDP:
    if method in STRUCTURED:
        return structured_translation(problem, method, budget, max_nodes)
    return listed_translation(problem, method, budget)


@contextlib.contextmanager
def shown_progress() -> Iterator[Progress | None]:
    """For the oracle, which leaves Ctrl-C as it is."""
    budget = Budget(progress=True)
    try:
        with budget.phase("check"):
            yield budget.report if sys.stderr.isatty() else None
    finally:
        budget.close_display()


def check_solved(
    problem: Problem,
    solution: Solution,
    time_limit: float | None,
    certificate: str | None,
    **asked: Any,
) -> oracle.Report:
    """The solution, on the terms `asked`, with its `certificate` saved if that names a file. First
    the translation of its method, unless a certificate has covered it."""
    seconds = time_limit or DEFAULT_TIME_LIMIT
    with shown_progress() as progress:
        if certificate:
            answer = save_certificate(
                solution, problem, certificate, time_limit=seconds, progress=progress
            )
        else:
            answer = oracle.check_solution(
                problem, solution, time_limit=seconds, progress=progress, **asked
            )
        if answer.checks[0].name == "certificate":
            return answer
        try:
            budget = Budget(time_limit=seconds, max_e_states=MAX_CHECKED_E_STATES)
            mdp = translation(problem, solution.method, budget)
            translated = oracle.verify(problem, mdp, time_limit=seconds, progress=progress)
        except LimitError as limit:
            unchecked = oracle.Check("equivalence", "unknown", detail=str(limit))
            statement = f"the translation is NOT PROVED: {limit}"
            translated = oracle.Report((unchecked,), statement=statement)
    statement = answer.statement if translated.ok else f"{translated.statement}; {answer.statement}"
    return oracle.Report(translated.checks + answer.checks, statement=statement)
