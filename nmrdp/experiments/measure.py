"""Makes and times one run of a sweep. `sweep` calls `measure` in a fresh process for each run.

The times leave out starting Python, making the problem, and loading or compiling kernels. A run's
status is "ok", "timeout", "limit" (any other limit), "no-policy" (none obeys the control
knowledge), or "unfit" (the method or the solver does not apply to the problem).

*Control knowledge* is a problem's hard temporal constraints.
"""

import inspect
import math
import platform
import time
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy

import nmrdp
from nmrdp.api.building import load
from nmrdp.api.options import solvable_task
from nmrdp.api.solving import solve
from nmrdp.diagrams.bdd import skip_networkx
from nmrdp.domains import generate
from nmrdp.model import (
    DEFAULT_DISCOUNT,
    MDP,
    InputError,
    LimitError,
    NoPolicyError,
    Problem,
    Solution,
)
from nmrdp.native import compile_seconds
from nmrdp.runtime.plugins import load_function
from nmrdp.solvers.compatibility import fitting_methods, fitting_solvers

Record = dict[str, Any]  # A run's settings, or its measurements, as JSON.

VERSIONS = (
    f"nmrdp {nmrdp.__version__}, python {platform.python_version()}, numpy {numpy.__version__}"
)


# With this many propositions or more, the number of states is near to overflowing a float.
_TOO_MANY_PROPOSITIONS = 1000


def measure(run: Record) -> Record:
    """Makes one of the runs that `spec` lists, and returns its status and its measurements."""
    skip_networkx()
    return {"versions": VERSIONS, **_measurements(_problem(run), run)}


def _measurements(problem: Problem, run: Record) -> Record:
    method = run["method"]
    solver = run["solver"]
    task = solvable_task(problem)
    if not _is_users_own(method):
        fits = method in ("auto", *fitting_methods(problem))
        if not fits or solver not in ("auto", *fitting_solvers(problem, method, task)):
            return {"status": "unfit"}
        # Solving a tiny problem first keeps imports and the loading of kernels out of the times.
        tiny = generate("onoff", n=2, reward="ago", logic=_logic_for(method))
        solve(tiny, method=method, solver=solver)
    try:
        compiled_before = compile_seconds()
        record = _timed(problem, run)
        if compile_seconds() > compiled_before:  # That time includes compiling, so measure again.
            record = _timed(problem, run)
    except NoPolicyError:
        return {"status": "no-policy"}
    except LimitError as limit:
        return {"status": _status_when_stopped(str(limit)), "message": str(limit)}
    if record.get("e_states") and len(problem.propositions) < _TOO_MANY_PROPOSITIONS:
        record["e_states_per_state"] = record["e_states"] / 2 ** len(problem.propositions)
    return record


def _is_users_own(method: str) -> bool:
    """Returns whether the method is given as `module:function`."""
    return ":" in method


def _logic_for(method: str) -> str:
    return "fltl" if method == "fltl" else "pltl"


def _status_when_stopped(reason: str) -> str:
    return "timeout" if "time limit" in reason else "limit"


def _problem(run: Record) -> Problem:
    """Reads or generates the run's problem, and gives it the run's discount and horizon."""
    if "file" in run:
        folder = Path(run["folder"])
        rewards = folder / run["rewards"] if "rewards" in run else None
        problem = load(folder / run["file"], rewards=rewards)
    else:
        options = {key: run[key] for key in inspect.signature(generate).parameters if key in run}
        options.setdefault("logic", _logic_for(run["method"]))
        problem = generate(**options)
    settings = {key: run[key] for key in ("discount", "horizon") if run[key] is not None}
    problem = replace(problem, **settings)
    if problem.discount is None:  # A user's own method can only read it from the problem.
        return replace(problem, discount=DEFAULT_DISCOUNT)
    return problem


def _timed(problem: Problem, run: Record) -> Record:
    """Solves the problem once. A user's method may return an MDP, a solution or just a value."""
    options = {key: run[key] for key in ("solver", "epsilon", "seed", "time_limit")}
    users_method = load_function(run["method"]) if _is_users_own(run["method"]) else None
    started = time.perf_counter()
    if users_method:
        answer = users_method(problem)
    else:
        answer = solve(problem, method=run["method"], max_memory=run["memory_limit"], **options)
    if isinstance(answer, MDP):
        translation_seconds = time.perf_counter() - started
        task = solvable_task(problem)
        solution = solve(
            answer,
            objective=task.objective,
            discount=task.discount,
            horizon=task.horizon,
            **options,
        )
        answer = replace(solution, seconds={**solution.seconds, "expand": translation_seconds})
    seconds = time.perf_counter() - started
    if isinstance(answer, Solution):
        return _record_of_solution(answer, seconds)
    return _record_of_value(answer, seconds, run)


def _record_of_value(answer: object, seconds: float, run: Record) -> Record:
    """Records a bare value, which is taken to claim that it is right to within epsilon."""
    if not isinstance(answer, int | float | numpy.number | Fraction) or not math.isfinite(answer):
        raise InputError(f"{run['method']} must return an MDP, a Solution or a finite number")
    value = float(answer)
    bounds = {"lower": value - run["epsilon"], "upper": value + run["epsilon"]}
    return {"status": "ok", "seconds": seconds, "value": value, **bounds}


def _record_of_solution(solution: Solution, seconds: float) -> Record:
    counts = solution.counts
    return {
        "status": "ok" if solution.converged else _status_when_stopped(solution.stopped or ""),
        "message": solution.stopped,
        "seconds": seconds,
        "chosen": f"{solution.method} + {solution.solver}",
        **{f"{phase}_seconds": spent for phase, spent in solution.seconds.items()},
        "value": solution.value,
        "lower": solution.lower,
        "upper": solution.upper,
        "e_states": solution.e_states,
        "iterations": solution.iterations,
        **{key: counts[key] for key in ("transitions", "nodes") if key in counts},
    }
