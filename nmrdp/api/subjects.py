"""Every method and solver of ours, and a user's own, as subjects for the oracle's campaign."""

import functools
import numbers
from collections.abc import Callable, Hashable
from typing import Any

from nmrdp.api.options import DEFAULT_EPSILON, discount_and_horizon
from nmrdp.api.solving import solve
from nmrdp.api.translating import translate, translate_structured
from nmrdp.model import Policy, Problem, Solution, State
from nmrdp.runtime.plugins import load_function
from nmrdp.solvers.fits import (
    METHODS,
    SEARCHES,
    SOLVERS,
    STRUCTURED,
    can_fit,
    fitting_methods,
    fitting_solvers,
)
from nmrdp.solvers.result import Objective
from oracle.fuzz.judge import Subject

UserFunction = str | Callable[[Problem], Any]


def _fits(method: str, solver: str, problem: Problem) -> bool:
    if method != "auto" and method not in fitting_methods(problem):
        return False
    discount, horizon = discount_and_horizon(problem, None, None)
    objective = Objective(float(discount), DEFAULT_EPSILON, horizon)
    return solver == "auto" or solver in fitting_solvers(problem, method, objective)


def _is_minimal(method: str, problem: Problem) -> bool:
    """What the docs promise."""
    is_single = len(problem.rewards) == 1 and not problem.control
    return method == "minimal" or (method == "pltlmin" and is_single)


def own_subjects() -> list[Subject]:
    """A solver's name starts with its algorithm. A loose epsilon exposes bounds that are not true,
    which a tight one would hide."""
    subjects = []
    for method in METHODS[1:]:
        fits = functools.partial(_fits, method, "auto")
        run, minimal = (
            functools.partial(translate, method=method),
            functools.partial(_is_minimal, method),
        )
        subjects.append(Subject(method, run, False, fits, minimal))
        if method in STRUCTURED:
            structured = functools.partial(translate_structured, method=method)
            subjects.append(Subject(f"{method} as diagrams", structured, False, fits))
    for method in METHODS:
        for solver in (
            each
            for each in SOLVERS
            if can_fit(method, each) and (method == "auto") == (each == "auto")
        ):
            variants: dict[str, dict[str, Any]] = {"": {}, ", epsilon 0.3": {"epsilon": 0.3}}
            if solver in SEARCHES:
                variants[", crude heuristic"] = {"heuristic": "crude"}
            if method in ("pltlsim", "minimal") and solver not in ("pi", "factored"):
                variants[", cut short"] = {"max_e_states": 2}
            subjects += [_solver(method, solver, *variant) for variant in variants.items()]
    return subjects


def _solver(method: str, solver: str, remark: str, options: dict[str, Any]) -> Subject:
    is_limited = "max_e_states" in options

    def fits(problem: Problem) -> bool:
        has_no_crude_bounds = problem.discount == 1 and problem.horizon is None
        return _fits(method, solver, problem) and not (is_limited and has_no_crude_bounds)

    return Subject(
        f"{solver} with {method}{remark}",
        functools.partial(solve, method=method, solver=solver, **options),
        is_solver=True,
        fits=fits,
        sees_every_state=solver not in SEARCHES and not is_limited,
        must_converge=not is_limited,
    )


class _NoPolicy(Policy):
    def start(self, state: State) -> Hashable:
        raise NotImplementedError

    advance = action = start  # type: ignore[assignment]


def as_solution(answer: Any) -> Any:
    """A bare number claims to be within the default epsilon of the optimum."""
    if not isinstance(answer, numbers.Real):
        return answer
    value = float(answer)
    return Solution(value, value - DEFAULT_EPSILON, value + DEFAULT_EPSILON, False, _NoPolicy())


def subjects_for(
    translator: UserFunction | None, solver: UserFunction | None, minimal: bool
) -> list[Subject]:
    """The user's own, or if there are none, all of ours."""

    def named(given: UserFunction) -> tuple[str, Callable[[Problem], Any]]:
        if isinstance(given, str):
            return given, load_function(given)
        return getattr(given, "__name__", "yours"), given

    subjects = []
    if translator:
        subjects.append(Subject(*named(translator), False, claims_minimal=lambda _: minimal))
    if solver:
        name, run = named(solver)
        subjects.append(Subject(name, lambda p: as_solution(run(p)), True, must_converge=False))
    return subjects or own_subjects()
