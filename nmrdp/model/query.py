"""How the optimum of a problem answers a property of a PRISM or JANI file.

The readers reduce each property to one of our objectives. Some need a last step afterwards. The
probability of `G p` is 1 minus that of `F !p`, and a least total reward is 0 minus the greatest
total of the negated rewards. A property such as `P>=0.9` also compares the value with a threshold.
"""

import operator
from dataclasses import dataclass
from fractions import Fraction

COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@dataclass(frozen=True)
class Query:
    """The last step from an optimum to the answer of a property.

    Attributes:
        name: The property's name or text.
        taken_from: The number from which the optimum is subtracted to give the property's value, or
            None if the value is the optimum itself.
        comparison: A key of `COMPARISONS`, or None if the property asks only for the value.
        threshold: The right-hand side of the comparison.
    """

    name: str
    taken_from: int | None = None
    comparison: str | None = None
    threshold: Fraction = Fraction(0)

    def value_of(self, optimum: float) -> float:
        """Returns the property's value, given the optimum of the problem."""
        return optimum if self.taken_from is None else self.taken_from - optimum
