"""Discounts next to 1, where rounding the discount moves the value by far more than epsilon."""

import contextlib
from dataclasses import replace
from fractions import Fraction
from random import Random
from typing import Any

from nmrdp.model import TRUE, LimitError, Problem, Reward

from ..judge import DeclinedError, Judge
from ..product import Product
from .expectations import expect_enclosed, showing

# Floats round 1 - 1/10^n up for some of these n, and down for others. The limit is 12.
_DIGITS = [5, 7, 8, 9, 9, 10, 11, 12, 12]
# A solver that iterates could need 1 / (1 - discount) sweeps. Its bounds hold whenever it stops.
_SECONDS = 0.015


def _asked_again(problem: Problem, source: Random, discount: Fraction) -> Problem:
    """The reward alone. Most problems get a steady payment, which grows as 1 / (1 - discount)."""
    rewards = problem.rewards
    if source.random() < 0.7:
        rewards += (Reward("steady", Fraction(source.choice([-7, 3])), TRUE),)
    return replace(
        problem,
        rewards=rewards,
        control=(),
        goal=None,
        objective=None,
        horizon=None,
        discount=discount,
    )


def discounts_next_to_one(product: Product, judge: Judge, source: Random) -> None:
    """Solves the campaign's own problem again at such a discount, with a few of the solvers."""
    complement = Fraction(1, 10 ** source.choice(_DIGITS))
    problem = _asked_again(judge.problem, source, 1 - complement)
    own_judge = Judge(problem)
    if not own_judge.is_solvable:
        raise DeclinedError
    assert own_judge.best is not None
    fitting = [each for each in product.approaches if product.fits(*each, problem)]
    source.shuffle(fitting)
    methods = {solver: method for method, solver in fitting}

    # This solver alone can give narrow bounds here, so it gets the time to find them.
    calls: list[dict[str, Any]] = [
        {"solver": "topological", "epsilon": 1e-10, "relative": True, "time_limit": 20 * _SECONDS}
    ]
    for solver in source.sample(sorted(methods.keys() - {"topological"}), 3):
        options: dict[str, Any] = {
            "solver": solver,
            "epsilon": source.choice([1e-9, 1e-6, 1e-2]),
            "relative": source.random() < 0.7,
            "time_limit": _SECONDS,
        }
        if source.random() < 0.2:
            options["max_e_states"] = 2
        calls.append(options)
    for options in calls:
        options["method"] = methods[options["solver"]]
        case = f"{problem.rewards} alone, at the discount 1 - {float(complement)}, with {options}"
        with showing(case), contextlib.suppress(LimitError):
            expect_enclosed(product.api.solve(problem, **options), *own_judge.best)
