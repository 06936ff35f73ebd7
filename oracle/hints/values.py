"""Computes the optimal values of a small MDP, as intervals of fractions.

Choices that risk a violation are removed first. The method then depends on the task:

- A horizon is solved by backward induction.
- A discounted sum is solved by policy iteration, with an error bound from the Bellman residual.
- An undiscounted sum is reduced, through its end components, to a stochastic shortest path problem,
  which is solved exactly.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

from nmrdp.model import Task

from ..meaning.limits import Deadline, UndecidedError
from . import objectives
from .exact_solve import solve_exactly
from .float_solve import solve_in_floats
from .models import (
    Model,
    Value,
    almost_surely_ending_part,
    end_component_part,
    mean,
    q_value,
    reachable,
    safe_part,
    ways_to_end,
    within,
)

Interval = tuple[Value, Value]

# Backward induction rounds to multiples of 1 / _GRID, to keep its fractions short.
_GRID = 1 << 160


class UnboundedError(UndecidedError):
    """The total reward may be infinite, or have no limit."""


def value_bounds(
    model: Model, task: Task, deadline: Deadline, *, roots: int = 1, exactly: bool = False
) -> dict[int, Interval]:
    """Bounds on the optimum at each node that the first `roots` nodes safely reach; with a horizon,
    at each node. A node has none if every policy risks a violation from there."""
    discount = task.discount
    if task.horizon is not None:
        unmet = task.sign * math.inf if objectives.must_meet_goal(task) else Fraction()
        return _finite_horizon(model, discount, task.horizon, unmet, deadline)
    safe = safe_part(model)
    safe_roots = [root for root in range(roots) if safe[root]]
    nodes = reachable(safe, safe_roots)
    if not nodes:
        return {}
    number = {node: index for index, node in enumerate(nodes)}
    safe = [[(r, [(number[t], p) for t, p in row]) for r, row in safe[node]] for node in nodes]
    if discount < 1:
        return dict(zip(nodes, _discounted(safe, discount, deadline, exactly), strict=True))
    if not objectives.must_meet_goal(task):
        values = _total(safe, deadline)
    elif task.sign < 0:
        return dict(zip(nodes, _least_cost(safe, len(safe_roots), deadline), strict=True))
    else:
        values = _greatest_cost(safe, deadline)
    return {node: (value, value) for node, value in zip(nodes, values, strict=True)}


def _discounted(
    model: Model, discount: Fraction, deadline: Deadline, exactly: bool
) -> Sequence[Interval]:
    """Solves by iterative refinement: each round solves, in floats, for the error of the last.

    The Bellman operator T contracts by β, so the optimum is within max |TV - V| / (1 - β) of any V.
    """
    values = solve_exactly(model, discount, deadline) if exactly else [Fraction()] * len(model)
    for rounds_left in (2, 1, 0):
        deadline.check()
        gains = [
            [q_value(choice, values, discount) - value for choice in own]
            for own, value in zip(model, values, strict=True)
        ]
        residual = max(abs(max(own)) for own in gains)
        if not residual or not rounds_left:
            break
        errors = solve_in_floats(
            model, [float(g) for own in gains for g in own], float(discount), deadline
        )
        values = [value + Fraction(error) for value, error in zip(values, errors, strict=True)]
    error_bound = residual / (1 - discount)
    return [(value - error_bound, value + error_bound) for value in values]


def _finite_horizon(
    model: Model, discount: Fraction, horizon: int, unmet: Value, deadline: Deadline
) -> dict[int, Interval]:
    """Backward induction. Rounding down to a grid loses less than one step of it at each stage."""
    values: dict[int, Value] = dict.fromkeys(range(len(model)), unmet)
    for _ in range(horizon):
        deadline.check()
        worths = [
            [
                paid + discount * mean([(chance, values[target]) for target, chance in row])
                for paid, row in own
                if all(target in values for target, _ in row)
            ]
            for own in model
        ]
        values = {node: max(own) for node, own in enumerate(worths) if own}
        for node, value in values.items():
            values[node] = (
                value if isinstance(value, float) else Fraction(value * _GRID // 1, _GRID)
            )
    lost = Fraction(horizon, _GRID)
    return {node: (value, value + lost) for node, value in values.items()}


def _total(model: Model, deadline: Deadline) -> list[Value]:
    """The expected sum of all rewards, assuming that no choice that can be repeated for ever pays.

    Without that assumption a sum may have no limit, as in a fair game, and nothing below holds.
    With it, a run that never ends settles, with probability 1, in an end component. There it either
    is paid 0 from some stage on, which is as good as ending, or loses without bound.
    """
    repeatable = end_component_part(model)
    if any(paid > 0 for own in repeatable for paid, _ in own):
        raise UnboundedError("a policy can repeat a paying step, so the total may have no limit")
    idle = safe_part([[choice for choice in own if choice[0] == 0] for own in repeatable])
    may_stop = [list(choices) for choices in model]
    for choices, idle_choices in zip(may_stop, idle, strict=True):
        if idle_choices:
            choices.append((Fraction(), ()))
    return best_of_ending_policies(may_stop, deadline)


def _least_cost(model: Model, roots: int, deadline: Deadline) -> list[Interval]:
    """Returns the values under a least cost, where a policy that may never end costs infinity.

    A cycle with a negative cost could be repeated any number of times, so it raises
    `UnboundedError`. Only what the roots reach by choices that can still end is solved. Any other
    node is behind an infinite cost, and is left unbounded.
    """
    can_end = almost_surely_ending_part(model)
    ending = within(can_end, set(reachable(can_end, range(roots))))
    if any(paid > 0 for own in end_component_part(ending) for paid, _ in own):
        raise UnboundedError("a policy can repeat a step with a negative cost")
    values = best_of_ending_policies(ending, deadline)
    return [
        (value, math.inf if can_end[node] and not ending[node] else value)
        for node, value in enumerate(values)
    ]


def _greatest_cost(model: Model, deadline: Deadline) -> list[Value]:
    """Returns the values under a greatest cost.

    They are infinite wherever a policy may reach an end component, as it can then stay there. From
    any other node every policy ends, and reaches only such nodes.
    """
    stays = end_component_part(model)
    heading = [
        [(Fraction(), ())] if stay else [c for c in own if c[1]]
        for own, stay in zip(model, stays, strict=True)
    ]
    endless = ways_to_end(heading)
    values = best_of_ending_policies(
        within(model, set(range(len(model))).difference(endless)), deadline
    )
    return [math.inf if node in endless else value for node, value in enumerate(values)]


def best_of_ending_policies(model: Model, deadline: Deadline) -> list[Value]:
    """The most that a policy which ends the run with probability 1 earns; minus infinity if none.

    No choice is worth more than V, so by induction on its steps no such policy earns more. And one
    earns V: it takes choices that are worth exactly V, and that may bring the end closer.
    """
    ending = almost_surely_ending_part(model)
    values = solve_exactly(ending, Fraction(1), deadline)
    gains = [
        [q_value(c, values) - value for c in own] for own, value in zip(ending, values, strict=True)
    ]
    tight = [
        [choice for choice, gain in zip(*pair, strict=True) if gain == 0]
        for pair in zip(ending, gains, strict=True)
    ]
    is_attained = len(ways_to_end(tight)) == sum(map(bool, ending))
    if any(gain > 0 for own in gains for gain in own) or not is_attained:
        raise UndecidedError("the proposed values are not the optimum")
    return [value if own else -math.inf for own, value in zip(ending, values, strict=True)]
