"""The question that a solution answers. What is judged may fill gaps in it, and never unseen."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeVar

from nmrdp.model import (
    DEFAULT_DISCOUNT,
    Formula,
    InputError,
    Number,
    Problem,
    Solution,
    exact,
    spell_number,
)
from nmrdp.model.task import checked_discount, checked_horizon

TERMS = "terms"
DEFAULT_EPSILON = 1e-6

_Term = TypeVar("_Term")


@dataclass(frozen=True)
class Terms:
    """`stated` says what each term is and whose. `conflicts` are those that the solution denies."""

    problem: Problem  # with the goal and the objective in force
    discount: Fraction
    horizon: int | None
    stated: tuple[str, ...] = ()
    conflicts: tuple[str, ...] = ()


def terms_of(
    problem: Problem,
    solution: Solution,
    discount: Number | None,
    horizon: int | None,
    goal: Formula | None = None,
    objective: str | None = None,
) -> Terms:
    """The caller's; else the problem's; else the solution's; else the defaults."""
    stated, conflicts = [], []

    def settle(
        name: str, asked: _Term | None, fixed: _Term | None, own: _Term | None
    ) -> _Term | None:
        owners = [(asked, "as asked"), (fixed, "the problem's"), (own, "the solution's")]
        for value, whose in ((v, w) for v, w in owners if v is not None):
            stated.append(f"{name} {_spell(value)}, {whose}")
            if own is not None and own != value:
                conflicts.append(
                    f"the solution is for {name} {_spell(own)}, not {_spell(value)} ({whose}); "
                    f"if that is meant, pass it as {name}="
                )
            return value
        return None

    if not isinstance(goal, Formula | None):
        raise InputError("the oracle reads no text: give the goal as nmrdp.formula(...)")
    problem = replace(problem, goal=settle("goal", goal, problem.goal, solution.goal))
    # A goal's conditions are part of the goal, so they too come from the solution if it does.
    borrowed = {
        n: e
        for n, e in solution.conditions.items()
        if n in problem.propositions and n not in problem.conditions
    }
    stated += [f"{name} means {str(test)[:80]}, the solution's" for name, test in borrowed.items()]
    problem = replace(problem, conditions={**problem.conditions, **borrowed})
    if solution.query != problem.query:
        conflicts.append("the solution is for another property")
    is_plain = problem.goal is None and {objective, problem.objective, solution.objective} <= {
        None,
        "reward",
    }
    if not is_plain:
        problem = replace(
            problem, objective=settle("objective", objective, problem.objective, solution.objective)
        )
        stated += [] if problem.objective else [f"objective {problem.aim}, the default"]
    asked, own = (None if each is None else exact(each) for each in (discount, solution.discount))
    if problem.aim == "reward":
        beta = settle("discount", asked, problem.discount, own)
    elif asked not in (None, 1):
        raise InputError(f"the objective {problem.aim} is not discounted")
    else:
        beta = Fraction(1)
        conflicts += (
            [] if own in (None, 1) else [f"the solution is discounted, and {problem.aim} is not"]
        )
    if not problem.aim.endswith(("reward", "-cost")):
        problem = replace(problem, rewards=())
    if beta is None:
        beta = DEFAULT_DISCOUNT
        stated.append(f"discount {_spell(beta)}, the default")
    stages = settle("horizon", horizon, problem.horizon, solution.horizon)
    if stages is None:
        stated.append("no horizon")
    return Terms(
        problem,
        checked_discount(beta),
        None if stages is None else checked_horizon(stages),
        tuple(stated),
        tuple(conflicts),
    )


def checked_epsilon(epsilon: float) -> float:
    if not 0 < epsilon < math.inf:
        raise InputError(f"epsilon must be a positive number, found {epsilon}")
    return epsilon


def _spell(term: object) -> str:
    return (
        spell_number(term)
        if isinstance(term, Fraction)
        else term.abridged()
        if isinstance(term, Formula)
        else str(term)
    )
