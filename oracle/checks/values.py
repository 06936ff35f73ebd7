"""Rigorous bounds on the values of a small MDP. Hints only propose; rationals decide."""

import math
from collections.abc import Sequence
from fractions import Fraction

from oracle.hints.exact_solve import propose_exactly
from oracle.hints.float_solve import propose
from oracle.meaning.limits import Deadline, UndecidedError
from oracle.meaning.listed import (
    Model,
    reachable,
    repeatable_part,
    safe_part,
    surely_ending_part,
    ways_to_end,
    worth,
)

Value = Fraction | float  # a float only if it is infinite
Interval = tuple[Value, Value]

_GRID = 1 << 160


class UnboundedError(UndecidedError):
    """The total reward may be infinite, or have no limit."""


def value_bounds(
    model: Model,
    discount: Fraction,
    horizon: int | None,
    deadline: Deadline,
    *,
    exactly: bool = False,
) -> dict[int, Interval]:
    """Bounds on the optimum at node 0, and without a horizon at each node that it safely reaches.
    There are none if every policy risks a violation."""
    if horizon is not None:
        return _finite_horizon(model, discount, horizon, deadline, exactly)
    safe = safe_part(model)
    nodes = reachable(safe, [0] if safe[0] else [])
    if not nodes:
        return {}
    number = {node: index for index, node in enumerate(nodes)}
    safe = [[(r, [(number[t], p) for t, p in row]) for r, row in safe[node]] for node in nodes]
    bounds = (
        _total(safe, deadline) if discount == 1 else _discounted(safe, discount, deadline, exactly)
    )
    return dict(zip(nodes, bounds, strict=True))


def _discounted(
    model: Model, discount: Fraction, deadline: Deadline, exactly: bool
) -> Sequence[Interval]:
    """For any V, the optimum lies within max |TV - V| / (1 - β) of V, as T contracts by β. Each
    round solves, in floats, for the error of the last."""
    values = propose_exactly(model, discount, deadline) if exactly else [Fraction()] * len(model)
    for rounds_left in (2, 1, 0):
        deadline.seconds_left()
        gains = [
            [worth(choice, values, discount) - value for choice in own]
            for own, value in zip(model, values, strict=True)
        ]
        residual = max(abs(max(own)) for own in gains)
        if not residual or not rounds_left:
            break
        errors = propose(model, [float(g) for own in gains for g in own], float(discount), deadline)
        values = [value + Fraction(error) for value, error in zip(values, errors, strict=True)]
    doubt = residual / (1 - discount)
    return [(value - doubt, value + doubt) for value in values]


def _finite_horizon(
    model: Model, discount: Fraction, horizon: int, deadline: Deadline, exactly: bool
) -> dict[int, Interval]:
    """Backward induction. Rounding down to a grid loses less than one step of it at each stage."""
    values, is_safe = [Fraction()] * len(model), [True] * len(model)
    for _ in range(horizon):
        deadline.seconds_left()
        worths = [
            [
                worth(choice, values, discount)
                for choice in own
                if all(is_safe[t] for t, _ in choice[1])
            ]
            for own in model
        ]
        values, is_safe = [max(own, default=Fraction()) for own in worths], list(map(bool, worths))
        if not exactly:
            values = [Fraction(value * _GRID // 1, _GRID) for value in values]
    lost = Fraction(0 if exactly else horizon, _GRID)
    return {0: (values[0], values[0] + lost)} if is_safe[0] else {}


def _total(model: Model, deadline: Deadline) -> Sequence[Interval]:
    """The expected sum of all rewards, assuming that no choice that can be repeated for ever pays.

    Without that assumption a sum may have no limit, as in a fair game, and nothing below holds.
    With it, a run that never ends settles, with probability 1, in an end component. There it either
    is paid 0 from some stage on, which is as good as ending, or loses without bound.
    """
    repeatable = repeatable_part(model)
    if any(paid > 0 for own in repeatable for paid, _ in own):
        raise UnboundedError("a policy can repeat a paying step, so the total may have no limit")
    idle = safe_part([[choice for choice in own if choice[0] == 0] for own in repeatable])
    may_stop = [
        [*own, *[(Fraction(), ())] * bool(free)] for own, free in zip(model, idle, strict=True)
    ]
    return [(value, value) for value in best_of_ending_policies(may_stop, deadline)]


def best_of_ending_policies(model: Model, deadline: Deadline) -> list[Value]:
    """The most that a policy which ends the run with probability 1 earns; minus infinity if none.

    No choice is worth more than V, so by induction on its steps no such policy earns more. And one
    earns V: it takes choices that are worth exactly V, and that may bring the end closer.
    """
    ending = surely_ending_part(model)
    values = propose_exactly(ending, Fraction(1), deadline)
    gains = [
        [worth(c, values) - value for c in own] for own, value in zip(ending, values, strict=True)
    ]
    tight = [
        [choice for choice, gain in zip(*pair, strict=True) if gain == 0]
        for pair in zip(ending, gains, strict=True)
    ]
    is_attained = len(ways_to_end(tight)) == sum(map(bool, ending))
    if any(gain > 0 for own in gains for gain in own) or not is_attained:
        raise UndecidedError("the proposed values are not the optimum")
    return [value if own else -math.inf for own, value in zip(ending, values, strict=True)]
