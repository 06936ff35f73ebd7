"""Has the oracle check the planner's own work, for `nmrdp verify` and `nmrdp solve --verify`."""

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

# The largest translation that is listed only in order to check it. A larger one is left unproved.
MAX_CHECKED_E_STATES = 1_000_000


def translation(
    problem: Problem, method: str, budget: Budget, max_nodes: int = DEFAULT_MAX_NODES
) -> MDP | StructuredMDP:
    """Returns the method's MDP in the form that it makes it: factored, or else listed."""
    if method in STRUCTURED:
        return structured_translation(problem, method, budget, max_nodes)
    return listed_translation(problem, method, budget)


@contextlib.contextmanager
def shown_progress() -> Iterator[Progress | None]:
    """Yields a function by which the oracle shows its progress, or None if there is no terminal.

    The budget serves only as a display. It is not started, so Ctrl-C interrupts in the usual way.
    """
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
    """Returns the oracle's report on a solution, and on the translation behind it.

    A certificate proves the answer from the problem itself. Only if the oracle had to do without
    one is the translation checked separately.

    Args:
        problem: The problem that was solved.
        solution: The answer to check.
        time_limit: The most seconds for each check, or None for the oracle's default.
        certificate: The name of a file in which to save the certificate, or None.
        **asked: The options of `oracle.check_solution` that say what was asked, such as `discount`.
    """
    seconds = time_limit or DEFAULT_TIME_LIMIT
    with shown_progress() as progress:
        if certificate:
            on_solution = save_certificate(
                solution, problem, certificate, time_limit=seconds, progress=progress
            )
        else:
            on_solution = oracle.check_solution(
                problem, solution, time_limit=seconds, progress=progress, **asked
            )
        if on_solution.checks[0].name == "certificate":
            return on_solution
        on_translation = _check_translation(problem, solution.method, seconds, progress)
    statement = on_solution.statement
    if not on_translation.ok:
        statement = f"{on_translation.statement}; {statement}"
    return oracle.Report(on_translation.checks + on_solution.checks, statement=statement)


def _check_translation(
    problem: Problem, method: str, seconds: float, progress: Progress | None
) -> oracle.Report:
    """Returns the oracle's report on the method's MDP, which is "unknown" if a limit is reached."""
    try:
        budget = Budget(time_limit=seconds, max_e_states=MAX_CHECKED_E_STATES)
        mdp = translation(problem, method, budget)
        return oracle.verify(problem, mdp, time_limit=seconds, progress=progress)
    except LimitError as limit:
        unchecked = oracle.Check("equivalence", "unknown", detail=str(limit))
        return oracle.Report((unchecked,), statement=f"the translation is NOT PROVED: {limit}")
