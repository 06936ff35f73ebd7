"""Certificates in files."""

from dataclasses import replace
from typing import Any

from nmrdp.api.building import posed
from nmrdp.api.own_oracle import DEFAULT_TIME_LIMIT, Progress, check_certified, oracle
from nmrdp.model import InputError, LimitError, Location, Problem, Solution, exact
from nmrdp.model.library_lock import in_turn
from nmrdp.readers.certificate import read_certificate
from nmrdp.readers.checks import located
from nmrdp.readers.files import FilePath
from nmrdp.writers.certificate import write_certificate
from nmrdp.writers.files import atomic_path


@in_turn
def save_certificate(
    solution: Solution,
    problem: Problem,
    path: FilePath,
    *,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Progress | None = None,
) -> oracle.Report:
    """Writes what lets `check_certificate` prove the solution without solving. The oracle checks it
    first, and this is its report; if that is not a proof, nothing is written."""
    problem = posed(problem, goal=solution.goal, objective=solution.objective)
    asked = {
        name: getattr(solution, name) for name in ("discount", "horizon", "epsilon", "relative")
    }
    draft = solution.certificate()
    if draft is None:
        raise LimitError(
            f"this run of {solution.solver} left no certificate; --solver topological gives one"
        )
    report, whole = check_certified(
        problem, solution, draft, time_limit=time_limit, progress=progress, **asked
    )
    if whole is None or not report.ok:
        obstacle = next(check for check in report.checks if check.verdict != "proved")
        raise LimitError(f"no certificate was written: {obstacle}")
    with atomic_path(path) as place, open(place, "wb") as file:
        write_certificate(whole, solution, file)
    return report


@in_turn
def check_certificate(problem: Problem, path: FilePath, **options: Any) -> oracle.Report:
    """Has the oracle check a certificate file, ours or anyone's, with no solver. The options are
    those of `oracle.check_solution`; terms that neither they nor the problem fix are the file's.
    If an `epsilon` is given, the certificate must be within it."""
    head, certificate = read_certificate(path, problem)
    with located(Location(str(path))):
        own = posed(replace(problem, query=None), goal=head["goal"]) if "goal" in head else None
        discount = exact(head["discount"]) if "discount" in head else None
    if isinstance(options.get("goal"), str):
        raise InputError("give the goal as nmrdp.formula(...)")
    claim = Solution(
        head["value"],
        head["lower"],
        head["upper"],
        head.get("converged", True) or options.get("epsilon") is not None,
        None,  # type: ignore[arg-type]
        discount=discount,
        goal=own.goal if own else None,
        query=problem.query,
        conditions=(own or problem).conditions,
        relative=head.get("relative", False),
        **{key: head[key] for key in ("epsilon", "horizon", "objective", "holds") if key in head},
    )
    return check_certified(posed(problem), claim, certificate, **options)[0]
