"""A product under an objective: what each row pays, and what is known where there are no rows."""

import contextlib
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from nmrdp.model.certificate import Array
from oracle.checks.optimum import Optimum
from oracle.checks.quick.outcomes import RAREST, choices_of
from oracle.checks.quick.product import Product
from oracle.meaning import objectives
from oracle.meaning.arrays import Listing, gains, ranges, starts_of
from oracle.meaning.limits import UndecidedError
from oracle.meaning.listed import Value

_MOST_EXACT_ROWS = 2_000_000
_EXACT_BATCH = 20_000


def rounded(number: Value, side: int) -> float:
    """Up if `side` is 1, and down if it is -1."""
    near = float(number)
    return (
        near
        if near == number or (near > number) == (side > 0)
        else math.nextafter(near, side * math.inf)
    )


def _affine(objective: str) -> tuple[Fraction, Fraction]:
    """A stage adds a + b × (what it and its action pay)."""
    base = objectives.going_on(objective, Fraction())
    return base, objectives.going_on(objective, Fraction(1)) - base


def listing_of(product: Product, optimum: Optimum) -> Listing:
    """Only live nodes keep their rows."""
    if (
        any(due.reward and not RAREST < abs(due.reward) < 1 / RAREST for due in product.dues)
        or 0 < optimum.discount < RAREST
    ):
        raise UndecidedError("a reward is too small or too large for floats")
    counts = np.diff(product.row_start) * product.live
    rows: Array | slice = slice(None)
    entries, entry_start = rows, product.entry_start
    if counts.sum() < len(product.action):
        rows = ranges(product.row_start[:-1], counts)
        lengths = np.diff(entry_start)[rows]
        entries, entry_start = ranges(entry_start[rows], lengths), starts_of(lengths)
    base, factor = map(float, _affine(optimum.objective))
    staged = np.repeat(np.array([float(due.reward) for due in product.dues])[product.due], counts)
    paid = base + factor * (staged + product.paid[rows])
    size = abs(base) + abs(factor) * (np.abs(staged) + product.paid_size[rows])
    floor, ceiling = _ends(product, optimum)
    is_safe = (
        product.reached
        & ~product.violates
        & (product.meets_goal | product.is_terminal | (not optimum.reference.problem.control))
    )
    return Listing(
        float(optimum.discount),
        float(1 - optimum.discount),
        starts_of(counts),
        product.action[rows],
        paid,
        size,
        entry_start,
        product.target[entries],
        product.chance[entries],
        product.roundings + 2,
        floor,
        ceiling,
        is_safe,
    )


def _ends(product: Product, optimum: Optimum) -> tuple[Array, Array]:
    objective, sign, problem = optimum.objective, optimum.sign, optimum.reference.problem
    floor, ceiling = np.full(product.size, -math.inf), np.full(product.size, math.inf)
    never = sign * math.inf if objectives.must_meet(objective) else 0.0
    if objective.endswith("probability"):
        floor[:], ceiling[:] = sorted([0, sign])
    elif objective.endswith("steps") and sign > 0:
        floor[:] = 0
    elif objective.endswith("steps"):
        ceiling[:] = 0
    elif (
        objective == "reward"
        and optimum.discount < 1
        and optimum.horizon is None
        and (product.live & ~product.expanded).any()
    ):
        with contextlib.suppress(UndecidedError):
            floor, ceiling = _by_the_rewards(product, optimum)
    if objective != "reward":
        is_lost = product.live.copy()
        is_lost[product.pairs[0][~product.histories.is_hopeless()[product.pairs[1]]]] = False
        floor[is_lost] = ceiling[is_lost] = never
    if problem.control:  # from here, some policy may violate it
        floor[:] = -math.inf
    for nodes, is_met in [(product.meets_goal, True), (product.is_terminal, False)]:
        worth = [
            never
            if never and not is_met
            else objectives.ending(objective, due.reward, is_met=is_met)
            for due in product.dues
        ]
        floor[nodes], ceiling[nodes] = (
            np.array([rounded(each, side) for each in worth])[product.due[nodes]]
            for side in (-1, 1)
        )
    floor[product.violates] = ceiling[product.violates] = -math.inf
    return floor, ceiling


def _by_the_rewards(product: Product, optimum: Optimum) -> tuple[Array, Array]:
    """If each reward could choose every later state. Of a node's histories, the widest counts."""
    histories, (nodes, pasts), found = product.histories, product.pairs, []
    optimum.refuse_unless_endless_and_unpaid()
    for side in (-1, 1):
        by_history = []
        for results, due in zip(
            histories.results[1 : histories.count].tolist(),
            histories.due[1:].tolist(),
            strict=False,
        ):
            summaries = [
                track.results[n][0] for track, n in zip(histories.tracks, results, strict=True)
            ]
            to_come = sum(
                optimum.to_come(index, summaries[index], side)
                for index in range(len(optimum.reference.problem.rewards))
            )
            by_history.append(side * rounded(product.dues[due].reward + to_come, side))
        widest = np.where(product.reached, -math.inf, math.inf)
        np.maximum.at(widest, nodes, np.array(by_history)[pasts - 1])
        found.append(side * widest)
    return found[0], found[1]


def exact_gains(
    product: Product, optimum: Optimum, listing: Listing, rows: Array, values: Array
) -> Iterator[Fraction]:
    """The same rows again in rationals, whose entries come in the same order."""
    if len(rows) > _MOST_EXACT_ROWS:
        raise UndecidedError("floats leave too many inequalities open")
    base, factor = _affine(optimum.objective)
    exactly = np.vectorize(Fraction, [object])
    for first in range(0, len(rows), _EXACT_BATCH):
        optimum.reference.deadline.report(f"{first:,} of {len(rows):,} inequalities in rationals")
        own = rows[first : first + _EXACT_BATCH]
        nodes = listing.owner[own]
        states, place = np.unique(product.state[nodes], return_inverse=True)
        choices = choices_of(optimum.reference.domain, product.listed, states, exactly=True)
        choice = starts_of(choices.count)[place] + own - listing.row_start[nodes]
        lengths = choices.length[choice]
        entries, targets = (
            ranges(starts_of(choices.length)[choice], lengths),
            listing.target[ranges(listing.entry_start[own], lengths)],
        )
        assert (choices.successor[entries] == product.state[targets]).all()
        paid = base + factor * (
            np.array([due.reward for due in product.dues], object)[product.due[nodes]]
            + choices.paid[choice]
        )
        yield from gains(
            paid,
            optimum.discount,
            1 - optimum.discount,
            exactly(values[nodes]),
            choices.chance[entries],
            exactly(values[targets]),
            starts_of(lengths),
        )[0]
