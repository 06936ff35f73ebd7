"""One run of a sweep, in the process made for it."""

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

VERSIONS = (
    f"nmrdp {nmrdp.__version__}, python {platform.python_version()}, numpy {numpy.__version__}"
)


def measure(run: dict[str, Any]) -> dict[str, Any]:
    """Times exclude starting Python, making the problem, and loading or compiling kernels."""
    skip_networkx()
    problem = _problem(run)
    method = run["method"]
    solver = run["solver"]
    task = solvable_task(problem)
    facts = {"versions": VERSIONS}
    if ":" not in method:
        fits = method in ("auto", *fitting_methods(problem))
        if not fits or solver not in ("auto", *fitting_solvers(problem, method, task)):
            return {**facts, "status": "unfit"}
        logic = "fltl" if method == "fltl" else "pltl"
        solve(generate("onoff", n=2, reward="ago", logic=logic), method=method, solver=solver)
    try:
        compiled = compile_seconds()
        answer = _timed(problem, run)
        if compile_seconds() > compiled:
            answer = _timed(problem, run)
    except NoPolicyError:
        return {**facts, "status": "no-policy"}
    except LimitError as limit:
        return {
            **facts,
            "status": "timeout" if "time limit" in str(limit) else "limit",
            "message": str(limit),
        }
    if answer.get("e_states") and len(problem.propositions) < 1000:
        answer["e_states_per_state"] = answer["e_states"] / 2 ** len(problem.propositions)
    return {**facts, **answer}


def _problem(run: dict[str, Any]) -> Problem:
    if "file" in run:
        folder = Path(run["folder"])
        problem = load(
            folder / run["file"], rewards=folder / run["rewards"] if "rewards" in run else None
        )
    else:
        options = {key: run[key] for key in inspect.signature(generate).parameters if key in run}
        problem = generate(**{"logic": "fltl" if run["method"] == "fltl" else "pltl", **options})
    settings = {key: run[key] for key in ("discount", "horizon") if run[key] is not None}
    problem = replace(problem, **settings)
    if problem.discount is None:  # a user's own method reads it from the problem
        return replace(problem, discount=DEFAULT_DISCOUNT)
    return problem


def _timed(problem: Problem, run: dict[str, Any]) -> dict[str, Any]:
    options = {key: run[key] for key in ("solver", "epsilon", "seed", "time_limit")}
    own = load_function(run["method"]) if ":" in run["method"] else None
    started = time.perf_counter()
    answer = (
        own(problem)
        if own
        else solve(problem, method=run["method"], max_memory=run["memory_limit"], **options)
    )
    if isinstance(answer, MDP):
        translating = time.perf_counter() - started
        task = solvable_task(problem)
        answer = solve(
            answer,
            objective=task.objective,
            discount=task.discount,
            horizon=task.horizon,
            **options,
        )
        answer = replace(answer, seconds={**answer.seconds, "expand": translating})
    seconds = time.perf_counter() - started
    if not isinstance(answer, Solution):
        if not isinstance(answer, int | float | numpy.number | Fraction) or not math.isfinite(
            answer
        ):
            raise InputError(f"{run['method']} must return an MDP, a Solution or a finite number")
        value = float(answer)
        bounds = {"lower": value - run["epsilon"], "upper": value + run["epsilon"]}
        return {"status": "ok", "seconds": seconds, "value": value, **bounds}
    is_late = "time limit" in (answer.stopped or "")
    return {
        "status": "ok" if answer.converged else "timeout" if is_late else "limit",
        "message": answer.stopped,
        "seconds": seconds,
        "chosen": f"{answer.method} + {answer.solver}",
        **{f"{phase}_seconds": spent for phase, spent in answer.seconds.items()},
        **{
            key: getattr(answer, key)
            for key in ("value", "lower", "upper", "e_states", "iterations")
        },
        **{key: answer.counts[key] for key in ("transitions", "nodes") if key in answer.counts},
    }
