"""Saves a solution's certificate to a file, and has the oracle check such a file.

A certificate holds bounds, a policy and ranking functions, from which the oracle proves a solution
without solving. docs/certificates.md describes the format.
"""

from dataclasses import replace
from typing import Any

from nmrdp.api.building import with_overrides
from nmrdp.api.own_oracle import DEFAULT_TIME_LIMIT, Progress, check_certified, oracle
from nmrdp.model import InputError, LimitError, Location, Problem, Solution, exact
from nmrdp.model.library_lock import with_library_lock
from nmrdp.readers.certificate import read_certificate
from nmrdp.readers.checks import located
from nmrdp.readers.files import FilePath
from nmrdp.writers.certificate import write_certificate
from nmrdp.writers.files import atomic_path


@with_library_lock
def save_certificate(
    solution: Solution,
    problem: Problem,
    path: FilePath,
    *,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Progress | None = None,
) -> oracle.Report:
    """Writes a file with which `check_certificate` can prove a solution without solving.

    The oracle first completes and checks the solver's certificate. Unless that proves the solution,
    nothing is written.

    Args:
        solution: What `solve` returned. Its goal, objective, discount, horizon and epsilon are
            recorded in the file.
        problem: The problem that was solved.
        path: The file to write. An existing file is replaced only once the new one is complete.
        time_limit: The seconds allowed for the oracle's check, 600 by default.
        progress: A function that is called often, with a few words on what is being done. By
            default there is none.

    Returns:
        The oracle's report, in which every check is proved.

    Raises:
        LimitError: If the solver left no certificate, or the oracle did not prove the solution with
            it.
        InputError: If the file cannot be written, or the problem is one that `solve` refuses.

    Example:
        >>> import nmrdp
        >>> import pathlib, tempfile
        >>> problem = nmrdp.load("examples/coin.pltl")
        >>> solution = nmrdp.solve(problem, discount=0.9)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "coin.cert")
        ...     saved = nmrdp.save_certificate(solution, problem, path)
        ...     nmrdp.check_certificate(problem, path).ok
        True
    """
    problem = with_overrides(problem, goal=solution.goal, objective=solution.objective)
    asked = {
        name: getattr(solution, name) for name in ("discount", "horizon", "epsilon", "relative")
    }
    draft = solution.certificate()
    if draft is None:
        raise LimitError(
            f"this run of {solution.solver} left no certificate; --solver topological gives one"
        )
    report, completed_certificate = check_certified(
        problem, solution, draft, time_limit=time_limit, progress=progress, **asked
    )
    if completed_certificate is None or not report.ok:
        obstacle = next(check for check in report.checks if check.verdict != "proved")
        raise LimitError(f"no certificate was written: {obstacle}")
    with atomic_path(path) as place, open(place, "wb") as file:
        write_certificate(completed_certificate, solution, file)
    return report


@with_library_lock
def check_certificate(problem: Problem, path: FilePath, **options: Any) -> oracle.Report:
    """Has the oracle check a certificate file, from any solver, without solving.

    The goal, objective, discount, horizon and epsilon are those in `options`, else the problem's,
    else the file's. The report says which. See `save_certificate` for an example.

    Args:
        problem: The problem that the certificate is said to solve.
        path: The certificate file.
        **options: Any of `discount`, `horizon`, `epsilon`, `relative`, `goal`, `objective`,
            `time_limit` and `progress`, as for `oracle.check_solution`. If `epsilon` is given, the
            file's bounds must be within it, even if the file says that its run was cut short. It is
            then relative where it would be for `solve`, unless `relative` is given.

    Returns:
        The oracle's report, which is true only if every claim of the file is proved. A certificate
        with a flaw is refuted, unless it is marked as a draft.

    Raises:
        InputError: If the file cannot be read, is damaged or is no certificate; if an option is
            invalid, such as a goal given as text; or if the problem is one that `solve` refuses.
    """
    head, certificate = read_certificate(path, problem)
    with located(Location(str(path))):
        own = (
            with_overrides(replace(problem, query=None), goal=head["goal"])
            if "goal" in head
            else None
        )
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
    return check_certified(with_overrides(problem), claim, certificate, **options)[0]
