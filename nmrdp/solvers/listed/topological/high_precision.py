"""Policy iteration in long decimals, for a small component that floating point cannot bound.

A run leaves the component within N steps on average, where N is at most the number of nodes over
the product of their least probabilities. Rounding to D digits, and ignoring gains below that,
then costs at most about N² × 10^-D, and D is chosen to make that vanish.
"""

import decimal
import math
from decimal import Decimal
from fractions import Fraction

from nmrdp.native import Floats
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.topological.component import NODES, SLOTS, Component, WholeMdp
from nmrdp.solvers.listed.topological.precomputation import Precomputation
from nmrdp.translators.array_mdp import ArrayMdp

MOST_NODES = 400
_MOST_DIGITS = 20_000

_Row = tuple[Decimal, dict[int, Decimal]]  # the reward, and a weight for each other slot
_ExactRow = tuple[Fraction, dict[int, Fraction]]


def solve_in_high_precision(
    mdp: ArrayMdp,
    question: Precomputation,
    whole: WholeMdp,
    part: Component,
    discount: Fraction,
    budget: Budget,
) -> bool:
    """Sets the component's bounds and picked rows, unless even this would take too long."""
    nodes = int(part.sizes[NODES])
    exact = _exact_rows(mdp, question, whole, part, discount)
    rarest = (
        min((w for _, row in own for w in row.values()), default=Fraction(1)) for own in exact
    )
    scale = sum(math.log10(w.denominator) - math.log10(w.numerator) for w in rarest)
    scale += math.log10(nodes) - (math.log10(1 - discount) if discount < 1 else 0)
    digits = 700 + 3 * math.ceil(scale)  # 700 spans the sizes that floats have
    if digits > _MOST_DIGITS:
        return False
    with decimal.localcontext(prec=digits, Emin=-999_999_999):
        rows = [
            [(_wide(r), {t: _wide(w) for t, w in row.items()}) for r, row in own] for own in exact
        ]
        negligible = Decimal(10) ** (-345 - math.ceil(scale))
        policy = _ending_policy(exact)
        for bounds, side in [(part.upper, math.inf), (part.lower, -math.inf)]:
            values = _iterate(rows, policy, bounds[: part.sizes[SLOTS]], negligible, budget)
            bounds[:nodes] = [math.nextafter(float(v), side) if v else 0.0 for v in values[:nodes]]
    part.picked[:nodes] = part.row_start[:nodes] + policy
    return True


def _wide(number: Fraction) -> Decimal:
    return Decimal(number.numerator) / number.denominator


def _exact_rows(
    mdp: ArrayMdp, question: Precomputation, whole: WholeMdp, part: Component, discount: Fraction
) -> list[list[_ExactRow]]:
    """The component's own rows again, from the exact probabilities."""
    slot_of = {
        e_state: slot for slot, e_state in enumerate(part.e_state[: part.sizes[SLOTS]].tolist())
    }
    rows = question.rows

    def exact(node: int, row: int) -> _ExactRow:
        if row < 0:
            return Fraction(), {}
        owner = int(rows.owner[row])
        targets = rows.targets(row)
        weights = dict[int, Fraction]()
        chances, _ = mdp.space.exact_choices(int(mdp.state.values[owner]))[row - rows.start[owner]]
        for target, chance in zip(
            (whole.leader[targets] if len(whole.leader) else targets).tolist(), chances, strict=True
        ):
            weights[slot_of[target]] = weights.get(slot_of[target], 0) + discount * chance
        mass = 1 - weights.pop(node, Fraction())
        return question.payments.exactly(row) / mass, {t: w / mass for t, w in weights.items() if w}

    return [
        [
            exact(node, row)
            for row in part.origin[part.row_start[node] : part.row_start[node + 1]].tolist()
        ]
        for node in range(part.sizes[NODES])
    ]


def _ending_policy(rows: list[list[_ExactRow]]) -> list[int]:
    """Each node takes a row that may leave, or lead to a node that was given its row before."""
    policy: dict[int, int] = {}
    while len(policy) < len(rows):
        for node, own in enumerate(rows):
            for index, (_, row) in enumerate(own if node not in policy else ()):
                if any(t in policy or t >= len(rows) for t in row) or sum(row.values()) < 1:
                    policy[node] = index
                    break
    return [policy[node] for node in range(len(rows))]


def _iterate(
    rows: list[list[_Row]], policy: list[int], exits: Floats, negligible: Decimal, budget: Budget
) -> list[Decimal]:
    values = [Decimal(0)] * len(rows) + [Decimal(each) for each in exits[len(rows) :].tolist()]
    while True:
        _evaluate([own[index] for own, index in zip(rows, policy, strict=True)], values, budget)
        before = list(policy)
        for node, own in enumerate(rows):
            worths = [paid + sum(w * values[t] for t, w in row.items()) for paid, row in own]
            if max(worths) > worths[policy[node]] + negligible:
                policy[node] = worths.index(max(worths))
        if policy == before:
            return values


def _evaluate(chain: list[_Row], values: list[Decimal], budget: Budget) -> None:
    """Each node in turn is written in terms of the later ones, which are then known first."""
    reduced: list[_Row] = []
    for node, (paid, row) in enumerate(chain):
        budget.check()
        paid += sum(w * values[t] for t, w in row.items() if t >= len(chain))
        row = {t: w for t, w in row.items() if t < len(chain)}
        while row and (earlier := min(row)) < node:
            weight = row.pop(earlier)
            its_paid, its_row = reduced[earlier]
            paid += weight * its_paid
            for target, onward in its_row.items():
                row[target] = row.get(target, 0) + weight * onward
        mass = 1 - row.pop(node, Decimal(0))
        reduced.append((paid / mass, {t: w / mass for t, w in row.items()}))
    for node, (paid, row) in reversed(list(enumerate(reduced))):
        values[node] = paid + sum(w * values[t] for t, w in row.items())
