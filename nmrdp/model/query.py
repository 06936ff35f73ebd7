"""How the optimum of a problem answers a property of a PRISM or JANI file."""

import operator
from dataclasses import dataclass
from fractions import Fraction

COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@dataclass(frozen=True)
class Query:
    """The property's value is the optimum, or `taken_from` minus the optimum: a least total is
    minus the greatest of its negation, and the chance of `G p` is 1 minus that of `F !p`."""

    name: str
    taken_from: int | None = None
    comparison: str | None = None  # one of COMPARISONS, with the threshold on its right
    threshold: Fraction = Fraction(0)

    def value_of(self, optimum: float) -> float:
        return optimum if self.taken_from is None else self.taken_from - optimum
