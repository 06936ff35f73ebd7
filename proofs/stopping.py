"""The bounds that the solvers stop on."""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, cast

import z3

from nmrdp.solvers.bounds import SweepBounds, bracket
from nmrdp.solvers.listed import bellman
from nmrdp.solvers.listed.bellman import Sweep
from nmrdp.solvers.result import TaskWithPrecision
from proofs.lemma import Lemma, Rule
from proofs.symbolic import each_path


def _premises(beta: Any, error: Any, least: Any, greatest: Any, computed: Any, optimum: Any) -> Any:
    """Let D = V* - V range over [low, high]. T is monotone and T(V + c) = TV + βc, so everywhere
    TV + β·low <= V* <= TV + β·high. At the extreme states, that gives the last two."""
    low, high, exact = z3.Reals("low high exact")
    return z3.And(
        z3.And(beta >= 0, beta < 1, error >= 0),
        z3.And(computed - error <= exact, exact <= computed + error),
        z3.And(exact + beta * low <= optimum, optimum <= exact + beta * high),
        low >= least - error + beta * low,
        high <= greatest + error + beta * high,
    )


_NAMES = "beta error least greatest computed optimum epsilon"


def _any_mdp(rule: Rule) -> Iterator[Any]:
    beta, error, least, greatest, computed, optimum, _ = z3.Reals(_NAMES)
    lower, upper = rule(computed, least, greatest, beta, error)
    premises = _premises(beta, error, least, greatest, computed, optimum)
    yield z3.Implies(premises, z3.And(lower <= optimum, optimum <= upper))


def _certificates(rule: Rule) -> Iterator[Any]:
    """On each path through the code, the bounds hold, and they are within epsilon if it says so."""
    beta, error, least, greatest, computed, optimum, epsilon = z3.Reals(_NAMES)
    premises = _premises(beta, error, least, greatest, computed, optimum)
    request = SimpleNamespace(discount=beta, epsilon=epsilon)  # a real task has no z3 terms
    arguments = computed, least, greatest, error, request
    for path, found in each_path(lambda: rule(*arguments)):
        is_precise_enough = z3.Implies(found.stopped is None, found.upper - found.lower <= epsilon)
        holds = z3.And(found.lower <= optimum, optimum <= found.upper, is_precise_enough)
        yield z3.Implies(z3.And(premises, path), holds)


def _certify(
    value: Any, least: Any, greatest: Any, error: Any, request: TaskWithPrecision
) -> SweepBounds:
    sweep = Sweep(value, cast("Any", None), least, greatest, error)
    return bellman.bounds_after(
        sweep, cast("Any", SimpleNamespace(mean=lambda values: values)), request
    )


def _swapped(value: Any, least: Any, greatest: Any, *rest: Any) -> SweepBounds:
    return SweepBounds.of(value, greatest, least, *rest)


def _one_mdp(rule: Rule) -> Iterator[Any]:
    """With no premise taken on trust: three states, two actions, any rewards and any V."""
    beta = z3.Q(9, 10)
    rows = [[(1, 0, 3), (0, 4, 0)], [(2, 2, 0), (0, 0, 4)], [(4, 0, 0), (1, 1, 2)]]
    guess, optimum, earned = (z3.RealVector(name, 3) for name in ("v", "optimum", "earned"))
    least, greatest = z3.Reals("least greatest")

    def worths(values: list[Any], state: int) -> list[Any]:
        return [
            z3.Real(f"r{state}{action}")
            + beta * sum(z3.Q(n, 4) * v for n, v in zip(row, values, strict=True))
            for action, row in enumerate(rows[state])
        ]

    def greedy(on: list[Any], values: list[Any], state: int) -> Any:
        return z3.If(worths(on, state)[0] >= worths(on, state)[1], *worths(values, state))

    premises = []
    for state in range(3):
        residual = greedy(guess, guess, state) - guess[state]
        premises += [least <= residual, residual <= greatest]
        premises += [optimum[state] == greedy(optimum, optimum, state)]
        premises += [earned[state] == greedy(guess, earned, state)]
    lower, upper = rule(greedy(guess, guess, 0), least, greatest, beta, z3.RealVal(0))
    yield z3.Implies(
        z3.And(premises), z3.And(lower <= earned[0], earned[0] <= optimum[0], optimum[0] <= upper)
    )


LEMMAS = [
    Lemma(
        "bounds_enclose_the_optimum_despite_rounding",
        _any_mdp,
        bracket,
        lambda value, least, greatest, beta, error: bracket(
            value, least, greatest, beta, 0 * error
        ),
        is_linear=False,
    ),
    Lemma(
        "certificates_hold_and_converge_only_within_epsilon",
        _certificates,
        SweepBounds.of,
        _swapped,
        is_linear=False,
    ),
    Lemma(
        "a_sweep_is_certified_by_its_own_residuals",
        _certificates,
        _certify,
        _swapped,
        is_linear=False,
    ),
    Lemma(
        "greedy_policy_is_worth_the_lower_bound",
        _one_mdp,
        bracket,
        lambda value, least, greatest, beta, error: (value + beta * least, value + beta * greatest),
    ),
]
