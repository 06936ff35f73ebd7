"""Policy iteration (Howard, 1960) in arbitrary precision, for a component that floats cannot bound.

If a run leaves a cycle with probability 10^-20, then 1 minus that is 1 in floats. So this module
rebuilds a small component's rows from the model's exact fractions, and solves it with long
decimals: once from the exits' upper bounds, and once from their lower bounds.

These bounds are not verified by a sweep, and rely on this analysis instead. A run leaves the
component within N steps on average, where N is at most the number of nodes over the product of
their least probabilities. Rounding to D digits, and ignoring gains below that, then costs at most
about N² × 10^-D. D is chosen to make that smaller than any float, and each result is rounded
outwards to the next float.

A *node* is an e-state (state of the product MDP) of the component, or a collapsed end component. An
*exit* is an e-state outside that a node leads to. A vector of values has a *slot* for each node,
and then one for each exit. A *row* is a node with one action, and an *entry* is one outcome of a
row.
"""

import decimal
import math
from decimal import Decimal
from fractions import Fraction

from nmrdp.native import Floats
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.graphs import NO_ROW
from nmrdp.solvers.listed.topological.component import NODES, SLOTS, Component, WholeMdp
from nmrdp.solvers.listed.topological.precomputation import Precomputation
from nmrdp.translators.array_mdp import ArrayMdp

# Beyond either of these, Gaussian elimination in Python would take too long.
MOST_NODES = 400
_MOST_DIGITS = 20_000

_FLOAT_DIGITS = 700  # more than lie between the largest float and the smallest
_BELOW_ANY_FLOAT = -345  # as a power of 10

# A row is its reward, and a weight for each slot that it leads to, with no self-loop.
_Row = tuple[Decimal, dict[int, Decimal]]
_ExactRow = tuple[Fraction, dict[int, Fraction]]


def solve_in_high_precision(
    mdp: ArrayMdp,
    precomputed: Precomputation,
    whole: WholeMdp,
    component: Component,
    discount: Fraction,
    budget: Budget,
) -> bool:
    """Sets the component's bounds and policy. Returns False if that would need too many digits."""
    nodes = int(component.sizes[NODES])
    exact_rows = _exact_rows(mdp, precomputed, whole, component, discount)
    step_digits = _digits_of_expected_steps(exact_rows, discount)
    # The bound needs `step_digits` twice, for the N² of the analysis. The third is to spare.
    digits = _FLOAT_DIGITS + 3 * step_digits
    if digits > _MOST_DIGITS:
        return False
    with decimal.localcontext(prec=digits, Emin=-999_999_999):
        rows = [[_rounded(row) for row in own] for own in exact_rows]
        # A gain that is ignored may be lost at each of N steps, and the sum is still below any
        # float.
        least_gain = Decimal(10) ** (_BELOW_ANY_FLOAT - step_digits)
        policy = _proper_policy(exact_rows)
        # The lower bound comes last, so that the policy is the one that attains it.
        for bounds, outwards in [(component.upper, math.inf), (component.lower, -math.inf)]:
            exit_values = bounds[nodes : component.sizes[SLOTS]]
            values = _policy_iteration(rows, policy, exit_values, least_gain, budget)
            for node, value in enumerate(values[:nodes]):
                bounds[node] = math.nextafter(float(value), outwards) if value else 0.0
    component.policy[:nodes] = component.row_start[:nodes] + policy
    return True


def _exact_rows(
    mdp: ArrayMdp,
    precomputed: Precomputation,
    whole: WholeMdp,
    component: Component,
    discount: Fraction,
) -> list[list[_ExactRow]]:
    """Returns each node's rows as `component` has them, but from the exact probabilities."""
    e_states = component.e_state[: component.sizes[SLOTS]].tolist()
    slot_of = {e_state: slot for slot, e_state in enumerate(e_states)}
    rows = precomputed.rows

    def exact_row(node: int, row: int) -> _ExactRow:
        if row == NO_ROW:  # staying in an end component for ever
            return Fraction(), {}
        owner = int(rows.owner[row])
        choices = mdp.space.exact_choices(int(mdp.state.values[owner]))
        probabilities, _ = choices[row - rows.start[owner]]
        targets = rows.targets(row)
        if len(whole.leader):
            targets = whole.leader[targets]
        weights = dict[int, Fraction]()
        for target, probability in zip(targets.tolist(), probabilities, strict=True):
            slot = slot_of[target]
            weights[slot] = weights.get(slot, 0) + discount * probability
        leaving = 1 - weights.pop(node, Fraction())
        reward = precomputed.rewards.exactly(row) / leaving
        return reward, {slot: weight / leaving for slot, weight in weights.items() if weight}

    by_node = []
    for node in range(component.sizes[NODES]):
        own = component.original_row[component.row_start[node] : component.row_start[node + 1]]
        by_node.append([exact_row(node, row) for row in own.tolist()])
    return by_node


def _digits_of_expected_steps(rows: list[list[_ExactRow]], discount: Fraction) -> int:
    """Returns log₁₀ of the N in the module's docstring, rounded up."""

    def digits_of_rarest(own: list[_ExactRow]) -> float:
        rarest = min((w for _, weights in own for w in weights.values()), default=Fraction(1))
        return math.log10(rarest.denominator) - math.log10(rarest.numerator)

    digits = sum(map(digits_of_rarest, rows))
    discount_digits = -math.log10(1 - discount) if discount < 1 else 0
    return math.ceil(digits + (math.log10(len(rows)) + discount_digits))


def _rounded(row: _ExactRow) -> _Row:
    """Returns the row in decimals of the current precision."""

    def as_decimal(number: Fraction) -> Decimal:
        return Decimal(number.numerator) / number.denominator

    reward, weights = row
    return as_decimal(reward), {slot: as_decimal(weight) for slot, weight in weights.items()}


def _proper_policy(rows: list[list[_ExactRow]]) -> list[int]:
    """Returns, for each node, the index of a row such that runs almost surely leave the component.

    Each node takes a row that may stop, exit, or lead to a node that was given its row earlier.
    """
    nodes = len(rows)
    policy: dict[int, int] = {}

    def makes_progress(weights: dict[int, Fraction]) -> bool:
        return any(slot in policy or slot >= nodes for slot in weights) or sum(weights.values()) < 1

    # This ends, because the precomputation leaves every node some way out of the component.
    while len(policy) < nodes:
        for node, own in enumerate(rows):
            if node in policy:
                continue
            for index, (_, weights) in enumerate(own):
                if makes_progress(weights):
                    policy[node] = index
                    break
    return [policy[node] for node in range(nodes)]


def _q_value(row: _Row, values: list[Decimal]) -> Decimal:
    reward, weights = row
    return reward + sum(weight * values[slot] for slot, weight in weights.items())


def _policy_iteration(
    rows: list[list[_Row]],
    policy: list[int],
    exit_values: Floats,
    least_gain: Decimal,
    budget: Budget,
) -> list[Decimal]:
    """Improves the policy in place until no row gains enough. Returns its values, by slot."""
    values = [Decimal(0)] * len(rows) + [Decimal(each) for each in exit_values.tolist()]
    while True:
        _evaluate([own[index] for own, index in zip(rows, policy, strict=True)], values, budget)
        old_policy = list(policy)
        for node, own in enumerate(rows):
            q_values = [_q_value(row, values) for row in own]
            if max(q_values) > q_values[policy[node]] + least_gain:
                policy[node] = q_values.index(max(q_values))
        if policy == old_policy:
            return values


def _evaluate(chosen: list[_Row], values: list[Decimal], budget: Budget) -> None:
    """Sets the nodes' values under one row each, by Gaussian elimination.

    Each node in turn is written in terms of later nodes alone. Back substitution then starts from
    the last.
    """
    nodes = len(chosen)
    reduced: list[_Row] = []
    for node, (constant, by_slot) in enumerate(chosen):
        budget.check()
        constant += sum(weight * values[slot] for slot, weight in by_slot.items() if slot >= nodes)
        weights = {slot: weight for slot, weight in by_slot.items() if slot < nodes}
        while weights and (earlier := min(weights)) < node:
            weight = weights.pop(earlier)
            earlier_constant, earlier_weights = reduced[earlier]
            constant += weight * earlier_constant
            for slot, onward in earlier_weights.items():
                weights[slot] = weights.get(slot, 0) + weight * onward
        leaving = 1 - weights.pop(node, Decimal(0))
        reduced.append((constant / leaving, {slot: w / leaving for slot, w in weights.items()}))
    for node in reversed(range(nodes)):
        values[node] = _q_value(reduced[node], values)
