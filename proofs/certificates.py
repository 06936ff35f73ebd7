"""That the oracle's local checks imply a certificate's bounds.

For each objective: one node with two successors, whose own bounds are assumed. That is the step of
an induction over stages. Then the ranks: on three nodes, a set that rows never leave may rest.
"""

import itertools
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import z3
from oracle.meaning.arrays import gains
from oracle.meaning.ranks import is_met

from nmrdp.model import OBJECTIVES
from oracle.meaning import objectives
from proofs.lemma import Lemma, Rule

_ONE_ROW = np.array([0, 2])


def _of(*terms: Any) -> Any:
    return np.array(terms, object)


def _step(objective: str, rule: Rule) -> Iterator[Any]:
    """By the definition, a stage adds its reward, nothing, its cost or 1."""
    paid, p, own, discount = z3.Reals("paid p own discount")
    bounds, values = z3.RealVector("bound", 2), z3.RealVector("value", 2)
    beta, sign = discount if objective == "reward" else z3.RealVal(1), objectives.sign(objective)
    added = {"reward": paid, "probability": 0, "cost": -paid, "steps": 1}[objective.split("-")[-1]]
    worth = added + beta * (p * values[0] + (1 - p) * values[1])
    base, at_one = (objectives.going_on(objective, Fraction(n)) for n in (0, 1))
    amount = int(base) + int(at_one - base) * paid
    (gain,), _ = rule(
        _of(amount), _of(beta), _of(1 - beta), _of(own), _of(p, 1 - p), _of(*bounds), _ONE_ROW
    )
    for side in (1, -1):
        later = [
            side * (bound - sign * value) >= 0 for bound, value in zip(bounds, values, strict=True)
        ]
        premises = z3.And(p >= 0, p <= 1, beta >= 0, beta <= 1, side * gain <= 0, *later)
        yield z3.Implies(premises, side * (own - sign * worth) >= 0)


def _forgets_a_successor(
    paid: Any, beta: Any, leak: Any, own: Any, chances: Any, later: Any, starts: Any
) -> Any:
    return gains(paid, beta, leak, own, chances * _of(1, 0), later, starts)


def _lingering(rule: Rule) -> Iterator[Any]:
    ranks, rests = z3.IntVector("rank", 3), z3.BoolVector("rests", 3)
    for rows in itertools.product(itertools.combinations_with_replacement(range(3), 2), repeat=3):
        if all(_reached(rows, node) == {0, 1, 2} for node in range(3)):
            met = [
                rule(
                    _of(*(ranks[t] < ranks[s] for t in row)),
                    _of(*(ranks[t] <= ranks[s] for t in row)),
                    _of(rests[s]),
                    _ONE_ROW,
                )[0]
                for s, row in enumerate(rows)
            ]
            yield z3.Implies(z3.And(met), z3.And(rests))


def _reached(rows: Any, node: int) -> set[int]:
    found = {node}
    for _ in rows:
        found |= {target for each in found for target in rows[each]}
    return found


LEMMAS = [
    *(
        Lemma(
            f"local_checks_bound_{name.replace('-', '_')}",
            partial(_step, name),
            gains,
            _forgets_a_successor,
            is_linear=False,
        )
        for name in OBJECTIVES
    ),
    Lemma(
        "ranks_let_runs_linger_only_where_they_may_rest",
        _lingering,
        is_met,
        lambda _, no_higher, rests, starts: is_met(no_higher, no_higher, rests, starts),
    ),
]
