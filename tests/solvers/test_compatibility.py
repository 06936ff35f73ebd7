"""Which methods and solvers fit, and what a refusal says."""

import pytest

import nmrdp
from nmrdp.solvers.compatibility import (
    LISTED,
    SEARCHES,
    can_fit,
    fitting_methods,
    fitting_solvers,
    method_for,
)
from tests.solvers.small_mdps import asking
from tests.support import TOSS

PAST = nmrdp.parse(TOSS + "[r, 1]? prv p")
FUTURE = nmrdp.parse(TOSS + "[r, 1]? $")


@pytest.mark.parametrize(
    ("method", "solver", "fits"),
    [
        ("auto", "spudd", True),
        ("pltlstr", "auto", True),
        ("pltlstr-a", "spudd", True),
        ("minimal", "spudd", False),
        ("pltlmin", "factored", False),
        ("my-own", "lrtdp", True),
        ("my-own", "factored", False),
    ],
)
def test_only_the_structured_solvers_restrict_the_method(method, solver, fits):
    assert can_fit(method, solver) == fits


def test_each_logic_has_its_own_methods_beside_minimal():
    assert fitting_methods(FUTURE) == ["fltl", "minimal"]
    assert fitting_methods(PAST) == ["pltlsim", "pltlmin", "pltlstr", "pltlstr-a", "minimal"]


@pytest.mark.parametrize(
    ("problem", "task", "all_states", "others"),
    [
        (PAST, ("reward", 0.5), False, [*SEARCHES, "spudd", "factored"]),
        (FUTURE, ("reward", 0.5), False, [*SEARCHES, "factored"]),
        (PAST, ("reward", 0.5), True, ["spudd", "factored"]),
        (PAST, ("reward", 1, 3), False, ["spudd", "factored"]),
        (PAST, ("reward", 1), False, []),
        (PAST, ("min-steps",), False, SEARCHES),
    ],
)
def test_the_listed_solvers_always_fit_and_the_others_by_task(problem, task, all_states, others):
    found = fitting_solvers(problem, "auto", asking(*task).task, all_states=all_states)
    assert found == [*LISTED, *others]


@pytest.mark.parametrize(
    ("method", "solver", "used"),
    [
        ("auto", "auto", "auto"),
        ("auto", "vi", "minimal"),
        ("auto", "spudd", "pltlstr"),
        ("auto", "factored", "minimal"),
        ("pltlsim", "vi", "pltlsim"),
    ],
)
def test_auto_beside_a_named_solver_becomes_its_default_method(method, solver, used):
    assert method_for(PAST, method, solver, asking(discount=0.5)) == used


@pytest.mark.parametrize(
    ("method", "solver", "message"),
    [
        ("auto", "guess", "unknown solver 'guess'; choose from auto, vi"),
        ("guess", "vi", "unknown method 'guess'; choose from auto, pltlsim"),
        ("fltl", "auto", "fltl cannot translate PLTL; the methods that fit .* auto, pltlsim"),
        ("auto", "lrtdp", "needs the reward with [^,]* about a goal, not all_states; the solvers"),
        ("auto", "spudd", "needs method pltlstr or pltlstr-a, PLTL, action trees, [^,]*, no goal;"),
        ("auto", "factored", "or fltl, action trees, .* here are auto, vi, pi, topological$"),
    ],
)
def test_a_refusal_says_what_is_needed_and_what_would_fit(method, solver, message):
    with pytest.raises(nmrdp.InputError, match=message):
        method_for(PAST, method, solver, asking(discount=1))
