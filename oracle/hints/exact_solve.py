"""Policy iteration (Howard, 1960) in fractions, with sparse Gaussian elimination.

A model and a discount go in, and the exact value of each node comes out. Bisimilar nodes are merged
first, since elimination is costly. The callers check the values against the Bellman equations.
"""

from fractions import Fraction

from ..meaning.limits import Deadline, UndecidedError
from .lumping import lumped
from .models import Choice, Model, q_value, ways_to_end

# Elimination gives up after about this much work, summed over all the policies.
_MAX_BIT_OPERATIONS = 3 * 10**9


def solve_exactly(model: Model, discount: Fraction, deadline: Deadline) -> list[Fraction]:
    """Returns the optimal value of each node. A node without choices gets 0."""
    small, block = lumped(model, deadline)
    values = _improve(small, discount, deadline)
    return [values[each] for each in block]


def _improve(model: Model, discount: Fraction, deadline: Deadline) -> list[Fraction]:
    """Improves a policy until no choice is better, and returns its values.

    The first policy ends the run wherever one can, and changes are strict improvements. So at
    discount 1 every later policy ends too, unless a cycle pays.
    """
    policy = {node: own[0] for node, own in enumerate(model) if own} | ways_to_end(model)
    allowance = [_MAX_BIT_OPERATIONS]
    while True:
        values = _evaluate(policy, len(model), discount, deadline, allowance)
        is_stable = True
        for node in policy:
            best = max(model[node], key=lambda choice: q_value(choice, values, discount))
            if q_value(best, values, discount) > values[node]:
                policy[node] = best
                is_stable = False
        if is_stable:
            return values


def _evaluate(
    policy: dict[int, Choice],
    size: int,
    discount: Fraction,
    deadline: Deadline,
    allowance: list[int],
) -> list[Fraction]:
    """Solves V = r + β P V for one policy, eliminating the nodes furthest from the start first.

    The work is deducted from the one number in `allowance`, which all calls share.
    """
    constant = {node: paid for node, (paid, _) in policy.items()}
    rows: dict[int, dict[int, Fraction]] = {node: {} for node in policy}
    predecessors: dict[int, set[int]] = {node: set() for node in policy}
    for node, (_, row) in policy.items():
        for target, chance in row:
            rows[node][target] = rows[node].get(target, 0) + discount * chance
            predecessors[target].add(node)
    for node in sorted(policy, reverse=True):
        deadline.check()
        leaving = 1 - rows[node].pop(node, Fraction())
        if not leaving or allowance[0] < 0:
            raise UndecidedError("the problem is too large to solve exactly")
        own = rows[node] = {target: weight / leaving for target, weight in rows[node].items()}
        constant[node] /= leaving
        for predecessor in (each for each in predecessors[node] if each < node):
            weight = rows[predecessor].pop(node)
            constant[predecessor] += weight * constant[node]
            allowance[0] -= (1 + len(own)) * (1000 + weight.denominator.bit_length())
            for target, onward in own.items():
                rows[predecessor][target] = rows[predecessor].get(target, 0) + weight * onward
                predecessors[target].add(predecessor)
    values = [Fraction()] * size
    for node in sorted(policy):
        values[node] = q_value((constant[node], list(rows[node].items())), values)
    return values
