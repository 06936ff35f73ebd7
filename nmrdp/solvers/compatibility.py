"""The one table of what each method and solver fits.

The options, the error that says what would fit, `auto`, sweeps and the campaign all read it.
"""

from dataclasses import dataclass

from nmrdp.model import (
    CommandDynamics,
    ExplicitDynamics,
    FactoredDynamics,
    InputError,
    Logic,
    Problem,
    Task,
)
from nmrdp.solvers.result import TaskWithPrecision
from nmrdp.translators.normal_form import Criterion, normal_form

_DYNAMICS = {
    FactoredDynamics: "action trees",
    ExplicitDynamics: "explicit dynamics",
    CommandDynamics: "guarded commands",
}


@dataclass(frozen=True)
class Fit:
    """What is left out is no restriction. `methods` are a solver's partners, its default first."""

    dynamics: tuple[type, ...] = tuple(_DYNAMICS)
    logics: tuple[Logic, ...] = tuple(Logic)
    criteria: tuple[Criterion, ...] = tuple(Criterion)
    methods: tuple[str, ...] = ("minimal", "pltlsim", "pltlmin", "pltlstr", "pltlstr-a", "fltl")
    is_search: bool = False
    takes_goals: bool = True

    def obstacles(self, problem: Problem) -> list[str]:
        found = sorted(logic.value for logic in problem.logics.difference(self.logics))
        kind = type(problem.dynamics)
        found += ["a goal"] * (problem.goal is not None and not self.takes_goals)
        return found + ([] if kind in self.dynamics else [_DYNAMICS[kind]])


STRUCTURED = ("pltlstr", "pltlstr-a")
_TREES = (FactoredDynamics,)
_PAST = (Logic.PLTL,)
_SEARCHED = (Criterion.DISCOUNTED, Criterion.GOAL)
_BOUNDED = (Criterion.DISCOUNTED, Criterion.HORIZON)

METHOD_FITS = {
    "pltlsim": Fit(logics=_PAST),
    "pltlmin": Fit(logics=_PAST),
    "pltlstr": Fit(_TREES, _PAST, takes_goals=False),
    "pltlstr-a": Fit(_TREES, _PAST, takes_goals=False),
    "fltl": Fit(logics=(Logic.FLTL,)),
    "minimal": Fit(),
}
SOLVER_FITS = {
    "vi": Fit(),
    "pi": Fit(),
    "topological": Fit(),
    "lao-vi": Fit(criteria=_SEARCHED, is_search=True),
    "lao-pi": Fit(criteria=_SEARCHED, is_search=True),
    "lrtdp": Fit(criteria=_SEARCHED, is_search=True),
    "spudd": Fit(_TREES, _PAST, _BOUNDED, methods=STRUCTURED, takes_goals=False),
    "factored": Fit(_TREES, criteria=_BOUNDED, methods=("minimal", "fltl"), takes_goals=False),
}

METHODS = ("auto", *METHOD_FITS)
SOLVERS = ("auto", *SOLVER_FITS)
LISTED = ("vi", "pi", "topological")
SEARCHES = tuple(name for name, fit in SOLVER_FITS.items() if fit.is_search)


def can_fit(method: str, solver: str) -> bool:
    """Whether the two go together on some problem. A user's own method gives a listed MDP."""
    if "auto" in (method, solver):
        return True
    partners = SOLVER_FITS[solver].methods
    return method in partners if method in METHOD_FITS else partners == Fit.methods


def fitting_methods(problem: Problem) -> list[str]:
    return [method for method, fit in METHOD_FITS.items() if not fit.obstacles(problem)]


def fitting_solvers(
    problem: Problem, method: str, task: Task, *, all_states: bool = False
) -> list[str]:
    """The solvers that go with the method, which fits the problem, for this task."""
    criterion = normal_form(task).criterion
    return [
        solver
        for solver, fit in SOLVER_FITS.items()
        if can_fit(method, solver)
        and criterion in fit.criteria
        and not fit.obstacles(problem)
        and not (fit.is_search and all_states)
    ]


def check_method(problem: Problem, method: str) -> None:
    if method not in METHOD_FITS:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if obstacles := METHOD_FITS[method].obstacles(problem):
        raise InputError(
            f"method {method} cannot translate {' and '.join(obstacles)}; the methods that fit "
            f"this problem are auto, {', '.join(fitting_methods(problem))}"
        )


def method_for(problem: Problem, method: str, solver: str, request: TaskWithPrecision) -> str:
    """Checks that the two fit. `auto` beside a named solver becomes that solver's default."""
    if solver not in SOLVERS:
        raise InputError(f"unknown solver {solver!r}; choose from {', '.join(SOLVERS)}")
    if method != "auto":
        check_method(problem, method)
    if solver == "auto":
        return method
    fit = SOLVER_FITS[solver]
    fitting = fitting_solvers(problem, method, request.task, all_states=request.all_states)
    if solver not in fitting:
        raise InputError(
            f"solver {solver} needs {_needs(fit)}; "
            f"the solvers that fit here are auto, {', '.join(fitting)}"
        )
    return fit.methods[0] if method == "auto" else method


def _needs(fit: Fit) -> str:
    restrictions = [
        (fit.methods != Fit.methods, "method " + " or ".join(fit.methods)),
        (fit.logics != Fit.logics, " or ".join(logic.value for logic in fit.logics)),
        (fit.dynamics != Fit.dynamics, " or ".join(_DYNAMICS[kind] for kind in fit.dynamics)),
        (fit.criteria != Fit.criteria, " or ".join(each.value for each in fit.criteria)),
        (not fit.takes_goals, "no goal"),
        (fit.is_search, "not all_states"),
    ]
    return ", ".join(text for applies, text in restrictions if applies)
