"""Rigorous bounds on the value of a small MDP. Floats only propose; rationals decide."""

from fractions import Fraction

import z3

from oracle.hints.float_solve import propose
from oracle.meaning.limits import Deadline, UndecidedError
from oracle.meaning.listed import Model
from oracle.meaning.smt import is_sat

Interval = tuple[Fraction, Fraction]

_GRID = 1 << 160


def value_bounds(
    model: Model, discount: Fraction, horizon: int | None, deadline: Deadline
) -> Interval | None:
    """Bounds on the optimum at node 0, or None if every policy risks a violation."""
    if horizon is not None:
        return _finite_horizon(model, discount, horizon, deadline)
    safe = _safe_part(model)
    if safe is None:
        return None
    return _total(safe, deadline) if discount == 1 else _discounted(safe, discount, deadline)


def _safe_part(model: Model) -> Model | None:
    """The choices that avoid violations for ever, on the nodes that they reach, renumbered."""
    choices, count = [list(own) for own in model], None
    while count != (count := sum(map(len, choices))):
        for own in reversed(choices):
            own[:] = [choice for choice in own if all(choices[target] for target, _ in choice[1])]
    if not choices[0]:
        return None
    nodes, number = [0], {0: 0}
    for node in nodes:
        for target in (target for _, row in choices[node] for target, _ in row):
            if number.setdefault(target, len(nodes)) == len(nodes):
                nodes.append(target)
    return [[(r, [(number[t], p) for t, p in row]) for r, row in choices[node]] for node in nodes]


def _discounted(model: Model, discount: Fraction, deadline: Deadline) -> Interval:
    """For any V, the optimum lies within max |TV - V| / (1 - β) of V. Each round solves, in floats,
    for the error of the last."""
    values = [Fraction()] * len(model)
    for rounds_left in (2, 1, 0):
        deadline.seconds_left()
        gains = [
            [r + discount * sum(p * values[t] for t, p in row) - value for r, row in own]
            for own, value in zip(model, values, strict=True)
        ]
        residual = max(abs(max(own)) for own in gains)
        if not residual or not rounds_left:
            break
        errors = propose(model, [float(g) for own in gains for g in own], float(discount), deadline)
        values = [value + Fraction(error) for value, error in zip(values, errors, strict=True)]
    return values[0] - residual / (1 - discount), values[0] + residual / (1 - discount)


def _finite_horizon(
    model: Model, discount: Fraction, horizon: int, deadline: Deadline
) -> Interval | None:
    """Backward induction, rounded down to a fine grid at each stage."""
    values: list[Fraction | None] = [Fraction()] * len(model)
    for _ in range(horizon):
        deadline.seconds_left()
        safe = [
            [(r, row) for r, row in own if all(values[t] is not None for t, _ in row)]
            for own in model
        ]
        best = (
            max(
                (r + discount * sum(p * (values[t] or 0) for t, p in row) for r, row in own),
                default=None,
            )
            for own in safe
        )
        values = [None if value is None else Fraction(value * _GRID // 1, _GRID) for value in best]
    return None if values[0] is None else (values[0], values[0] + Fraction(horizon, _GRID))


class UnboundedError(UndecidedError):
    """The total reward is not finite."""


def _total(model: Model, deadline: Deadline) -> Interval:
    """The least V that no backup raises, and that is at least 0 wherever a run can go on for ever
    for nothing: a linear program, which z3 solves exactly."""
    idle, count = set(range(len(model))), None
    while count != (count := len(idle)):
        idle = {
            n for n in idle if any(r == 0 and all(t in idle for t, _ in row) for r, row in model[n])
        }
    values, program = z3.RealVector("v", len(model)), z3.Optimize()
    program.set("timeout", int(min(deadline.seconds_left(), 1e6) * 1000) + 1)
    program.add([values[node] >= 0 for node in idle])
    for value, own in zip(values, model, strict=True):
        program.add(
            [
                value >= z3.RealVal(r) + z3.Sum([z3.RealVal(p) * values[t] for t, p in row])
                for r, row in own
            ]
        )
    goal = program.minimize(values[0])
    if not is_sat(program) or not (
        z3.is_rational_value(goal.value()) or z3.is_int_value(goal.value())
    ):
        raise UnboundedError("the total reward is not finite")
    optimum = Fraction(goal.value().as_string())
    return optimum, optimum
