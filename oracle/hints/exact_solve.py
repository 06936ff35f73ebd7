"""Proposes exact values, by policy iteration on rationals."""

from fractions import Fraction

from ..meaning.limits import Deadline, UndecidedError
from .lumping import lumped
from .models import Choice, Model, q_value, ways_to_end

_MAX_BIT_OPERATIONS = 3 * 10**9


def solve_exactly(model: Model, discount: Fraction, deadline: Deadline) -> list[Fraction]:
    """A node without choices gets 0."""
    small, block = lumped(model, deadline)
    values = _improve(small, discount, deadline)
    return [values[each] for each in block]


def _improve(model: Model, discount: Fraction, deadline: Deadline) -> list[Fraction]:
    """At discount 1 it starts from a policy that ends, and only changes for the better, so it keeps
    to such policies unless a cycle pays."""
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
    policy: dict[int, Choice], size: int, discount: Fraction, deadline: Deadline, left: list[int]
) -> list[Fraction]:
    """Gaussian elimination. Nodes are numbered from the start, so the last go first."""
    constant = {node: paid for node, (paid, _) in policy.items()}
    rows: dict[int, dict[int, Fraction]] = {node: {} for node in policy}
    users: dict[int, set[int]] = {node: set() for node in policy}
    for node, (_, row) in policy.items():
        for target, chance in row:
            rows[node][target] = rows[node].get(target, 0) + discount * chance
            users[target].add(node)
    for node in sorted(policy, reverse=True):
        deadline.check()
        leaving = 1 - rows[node].pop(node, Fraction())
        if not leaving or left[0] < 0:
            raise UndecidedError("the problem is too large to solve exactly")
        own = rows[node] = {target: weight / leaving for target, weight in rows[node].items()}
        constant[node] /= leaving
        for user in (each for each in users[node] if each < node):
            weight = rows[user].pop(node)
            constant[user] += weight * constant[node]
            left[0] -= (1 + len(own)) * (1000 + weight.denominator.bit_length())
            for target, onward in own.items():
                rows[user][target] = rows[user].get(target, 0) + weight * onward
                users[target].add(user)
    values = [Fraction()] * size
    for node in sorted(policy):
        values[node] = q_value((constant[node], list(rows[node].items())), values)
    return values
