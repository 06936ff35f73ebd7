"""The one table of which problems and tasks each method and each solver fits.

A *method* translates a problem with non-Markovian rewards into an MDP, and a *solver* solves that
MDP. The command line's options, the error that says what would fit, `auto`, the experiments and the
fuzzing campaign all read this table, so a new method or solver needs only a row here.

An *e-state* is a state of the product MDP: a state with a memory of the history.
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

_DYNAMICS_NAMES = {
    FactoredDynamics: "action trees",
    ExplicitDynamics: "explicit dynamics",
    CommandDynamics: "guarded commands",
}


@dataclass(frozen=True)
class Fit:
    """What a method or a solver takes. A field that is left at its default restricts nothing."""

    dynamics: tuple[type, ...] = tuple(_DYNAMICS_NAMES)
    logics: tuple[Logic, ...] = tuple(Logic)
    criteria: tuple[Criterion, ...] = tuple(Criterion)
    # The methods that a solver goes with, its default first.
    methods: tuple[str, ...] = ("minimal", "pltlsim", "pltlmin", "pltlstr", "pltlstr-a", "fltl")
    is_search: bool = False  # a search solves from the start alone, and not from all states
    takes_goals: bool = True

    def obstacles(self, problem: Problem) -> list[str]:
        """Returns the names of the problem's features that do not fit."""
        found = sorted(logic.value for logic in problem.logics.difference(self.logics))
        if problem.goal is not None and not self.takes_goals:
            found.append("a goal")
        if type(problem.dynamics) not in self.dynamics:
            found.append(_DYNAMICS_NAMES[type(problem.dynamics)])
        return found


STRUCTURED = ("pltlstr", "pltlstr-a")  # the methods whose MDP can be kept as decision diagrams
_TREES = (FactoredDynamics,)
_PAST = (Logic.PLTL,)
_DISCOUNT_OR_GOAL = (Criterion.DISCOUNTED, Criterion.GOAL)
_DISCOUNT_OR_HORIZON = (Criterion.DISCOUNTED, Criterion.HORIZON)

METHOD_FITS = {
    "pltlsim": Fit(logics=_PAST),
    "pltlmin": Fit(logics=_PAST),
    "pltlstr": Fit(dynamics=_TREES, logics=_PAST, takes_goals=False),
    "pltlstr-a": Fit(dynamics=_TREES, logics=_PAST, takes_goals=False),
    "fltl": Fit(logics=(Logic.FLTL,)),
    "minimal": Fit(),
}
SOLVER_FITS = {
    "vi": Fit(),
    "pi": Fit(),
    "topological": Fit(),
    "lao-vi": Fit(criteria=_DISCOUNT_OR_GOAL, is_search=True),
    "lao-pi": Fit(criteria=_DISCOUNT_OR_GOAL, is_search=True),
    "lrtdp": Fit(criteria=_DISCOUNT_OR_GOAL, is_search=True),
    "spudd": Fit(
        dynamics=_TREES,
        logics=_PAST,
        criteria=_DISCOUNT_OR_HORIZON,
        methods=STRUCTURED,
        takes_goals=False,
    ),
    "factored": Fit(
        dynamics=_TREES,
        criteria=_DISCOUNT_OR_HORIZON,
        methods=("minimal", "fltl"),
        takes_goals=False,
    ),
}

METHODS = ("auto", *METHOD_FITS)
SOLVERS = ("auto", *SOLVER_FITS)
LISTED = ("vi", "pi", "topological")  # the solvers that take any MDP whose e-states are enumerated
SEARCHES = tuple(name for name, fit in SOLVER_FITS.items() if fit.is_search)


def can_fit(method: str, solver: str) -> bool:
    """Returns whether the two go together on some problem."""
    if "auto" in (method, solver):
        return True
    partners = SOLVER_FITS[solver].methods
    if method in METHOD_FITS:
        return method in partners
    return partners == Fit.methods  # a user's own method needs a solver that takes any


def fitting_methods(problem: Problem) -> list[str]:
    """Returns the methods that can translate the problem."""
    return [method for method, fit in METHOD_FITS.items() if not fit.obstacles(problem)]


def fitting_solvers(
    problem: Problem, method: str, task: Task, *, all_states: bool = False
) -> list[str]:
    """Returns the solvers that fit the problem, the task and a method that fits the problem."""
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
    """Raises `InputError`, naming the methods that would do, unless this one fits the problem."""
    if method not in METHOD_FITS:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if obstacles := METHOD_FITS[method].obstacles(problem):
        raise InputError(
            f"method {method} cannot translate {' and '.join(obstacles)}; the methods that fit "
            f"this problem are auto, {', '.join(fitting_methods(problem))}"
        )


def method_for(problem: Problem, method: str, solver: str, request: TaskWithPrecision) -> str:
    """Returns the method to use: `auto` beside a named solver becomes that solver's default.

    Raises `InputError` if the method or the solver is unknown, or does not fit.
    """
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
            f"solver {solver} needs {_describe_needs(fit)}; "
            f"the solvers that fit here are auto, {', '.join(fitting)}"
        )
    return fit.methods[0] if method == "auto" else method


def _describe_needs(fit: Fit) -> str:
    """Spells out each field that differs from its default."""
    needs = []
    if fit.methods != Fit.methods:
        needs.append("method " + " or ".join(fit.methods))
    if fit.logics != Fit.logics:
        needs.append(" or ".join(logic.value for logic in fit.logics))
    if fit.dynamics != Fit.dynamics:
        needs.append(" or ".join(_DYNAMICS_NAMES[kind] for kind in fit.dynamics))
    if fit.criteria != Fit.criteria:
        needs.append(" or ".join(criterion.value for criterion in fit.criteria))
    if not fit.takes_goals:
        needs.append("no goal")
    if fit.is_search:
        needs.append("not all_states")
    return ", ".join(needs)
