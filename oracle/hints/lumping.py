"""Proposes a smaller model with the same values, by merging nodes that behave alike."""

import math
from collections import Counter
from fractions import Fraction

from ..meaning.limits import Deadline
from .models import Model

_FEWEST_NODES = 64
_MOST_ROUNDS = 24  # a deep model may take a round for each node


def lumped(model: Model, deadline: Deadline) -> tuple[Model, list[int]]:
    """The smaller model, and by node its node there. Nodes keep the order they first occur in."""
    block = _blocks(model, deadline) if len(model) >= _FEWEST_NODES else None
    if block is None:
        return model, list(range(len(model)))
    members = dict(zip(block, model, strict=True)).values()
    small = [[(paid, [(block[t], p) for t, p in row]) for paid, row in own] for own in members]
    return small, block


def _blocks(model: Model, deadline: Deadline) -> list[int] | None:
    """Splits until the nodes of a block offer the same payments and chances of each block. None if
    that takes too many rounds, or keeps over half of the nodes."""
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
        offers = (
            frozenset((paid, _by_block(row, block)) for paid, row in own) for own in in_integers
        )
        finer = [numbers.setdefault(each, len(numbers)) for each in zip(block, offers, strict=True)]
        if finer == block:
            return block
        if 2 * len(numbers) > len(model):
            return None
        block = finer
    return None


def _by_block(row: list[tuple[int, int]], block: list[int]) -> frozenset[tuple[int, int]]:
    total = Counter[int]()
    for target, weight in row:
        total[block[target]] += weight
    return frozenset(total.items())
