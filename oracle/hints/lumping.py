"""Probabilistic bisimulation (lumping), by partition refinement on signatures.

All nodes begin in one block. Blocks are split until the nodes of each offer the same rewards with
the same probabilities of entering each block. Such nodes have the same value, so one node for each
block is enough to solve.
"""

import math
from collections import Counter
from fractions import Fraction

from ..meaning.limits import Deadline
from .models import Model

# A smaller model is solved as it is.
_FEWEST_NODES = 64
# Refinement is abandoned after this many rounds, as a deep model may take one for each node.
_MOST_ROUNDS = 24


def lumped(model: Model, deadline: Deadline) -> tuple[Model, list[int]]:
    """Returns the quotient model and each node's block. Blocks are in order of first occurrence."""
    block = _blocks(model, deadline) if len(model) >= _FEWEST_NODES else None
    if block is None:
        return model, list(range(len(model)))
    members = dict(zip(block, model, strict=True)).values()
    small = [[(paid, [(block[t], p) for t, p in row]) for paid, row in own] for own in members]
    return small, block


def _blocks(model: Model, deadline: Deadline) -> list[int] | None:
    """Returns each node's block, or None if that takes too long or keeps over half of the nodes."""
    scale = math.lcm(*{p.denominator for own in model for _, row in own for _, p in row})
    payments: dict[Fraction, int] = {}
    in_integers = [  # which add and hash far quicker than fractions
        [
            (
                payments.setdefault(paid, len(payments)),
                [(t, p.numerator * (scale // p.denominator)) for t, p in row],
            )
            for paid, row in own
        ]
        for own in model
    ]
    block = [0] * len(model)
    for _ in range(_MOST_ROUNDS):
        deadline.check()
        numbers: dict[object, int] = {}
        signatures = (
            frozenset((paid, _by_block(row, block)) for paid, row in own) for own in in_integers
        )
        finer = [
            numbers.setdefault(each, len(numbers)) for each in zip(block, signatures, strict=True)
        ]
        if finer == block:
            return block
        if 2 * len(numbers) > len(model):
            return None
        block = finer
    return None


def _by_block(row: list[tuple[int, int]], block: list[int]) -> frozenset[tuple[int, int]]:
    """Returns the row's total weight into each block."""
    total = Counter[int]()
    for target, weight in row:
        total[block[target]] += weight
    return frozenset(total.items())
