"""The bounds that the solvers stop on."""

from collections.abc import Iterator
from typing import Any

import z3

from nmrdp.solvers.bounds import bracket
from proofs.lemma import Lemma, Rule


def _any_mdp(rule: Rule) -> Iterator[Any]:
    """Let D = V* - V range over [low, high]. T is monotone and T(V + c) = TV + βc, so everywhere
    TV + β·low <= V* <= TV + β·high. At the extreme states, that gives the premises."""
    beta, error, least, greatest, low, high = z3.Reals("beta error least greatest low high")
    computed, exact, optimum = z3.Reals("computed exact optimum")
    lower, upper = rule(computed, least, greatest, beta, error)
    premises = [
        z3.And(beta >= 0, beta < 1, error >= 0),
        z3.And(computed - error <= exact, exact <= computed + error),
        z3.And(exact + beta * low <= optimum, optimum <= exact + beta * high),
        low >= least - error + beta * low,
        high <= greatest + error + beta * high,
    ]
    yield z3.Implies(z3.And(premises), z3.And(lower <= optimum, optimum <= upper))


def _one_mdp(rule: Rule) -> Iterator[Any]:
    """With no premise taken on trust: three states, two actions, any rewards and any V."""
    beta, rows = (
        z3.Q(9, 10),
        [[(1, 0, 3), (0, 4, 0)], [(2, 2, 0), (0, 0, 4)], [(4, 0, 0), (1, 1, 2)]],
    )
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
    ),
    Lemma(
        "greedy_policy_is_worth_the_lower_bound",
        _one_mdp,
        bracket,
        lambda value, least, greatest, beta, error: (value + beta * least, value + beta * greatest),
    ),
]
