"""The subjects of the group `edge`, which test cases that small random problems do not reach.

A subject is a piece of code under test, called in one way. All but one of these draw cases of their
own, and ignore the campaign's problem.
"""

import contextlib
from collections.abc import Callable
from functools import partial
from random import Random

from ..judge import DeclinedError, Judge, Subject
from ..product import Product
from . import discounts, properties, quantifiers, ranges, scopes, searches
from .programs import Language


def edge_subjects(product: Product) -> list[Subject]:
    """Returns the subjects of the group `edge`."""

    def repeated(name: str, check_one: Callable[[Product, Random], None], cases: int) -> Subject:
        """A subject that judges several cases a run, as each is quick and few show a given bug."""

        def check(_: Judge, source: Random) -> None:
            for _case in range(cases):
                with contextlib.suppress(DeclinedError):
                    check_one(product, source)

        return Subject(name, "edge", name, check)

    name = "discounts next to 1"
    return [
        repeated("PRISM properties", partial(properties.random_properties, Language.PRISM), 2),
        repeated("JANI properties", partial(properties.random_properties, Language.JANI), 2),
        repeated("PRISM renaming", scopes.prism_renaming, 1),
        repeated("JANI scopes", scopes.jani_scopes, 1),
        repeated("PPDDL quantifiers", quantifiers.pddl_quantifiers, 4),
        repeated("wide ranges", ranges.wide_ranges, 2),
        repeated("ranges of rewards", ranges.reward_ranges, 5),
        repeated("searches for a goal", searches.goal_searches, 3),
        repeated("discounted searches", searches.discounted_searches, 2),
        Subject(name, "edge", name, partial(discounts.discounts_next_to_one, product)),
    ]
