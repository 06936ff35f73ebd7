"""The start of a model whose file gives a condition instead of values."""

import itertools
import math
from collections.abc import Sequence

from nmrdp.model import InputError
from nmrdp.model.commands import Variable
from nmrdp.model.expressions import Expression
from nmrdp.readers.arithmetic import evaluate

_MOST_TRIED = 200_000


def checked_value(variable: Variable, value: int) -> int:
    if not variable.low <= value <= variable.high:
        raise InputError(
            f"{variable.name} starts at {value}, outside [{variable.low}..{variable.high}]"
        )
    return int(value)


def only_start(variables: Sequence[Variable], test: Expression) -> tuple[int, ...]:
    """Several starts have no probabilities, so they would have no one value."""
    keys = [each.expression for each in variables]
    ranges: dict[Expression, Sequence[int]] = {
        each.expression: range(each.low, each.high + 1) for each in variables
    }
    for part in test.conjuncts():
        read = list(part.variables())
        if len(read) == 1 and len(ranges[read[0]]) <= _MOST_TRIED and not part.may_fail:
            ranges[read[0]] = [
                value for value in ranges[read[0]] if evaluate(part, {read[0]: value})
            ]
    is_few = math.prod(map(len, ranges.values())) <= _MOST_TRIED
    candidates = itertools.product(*ranges.values()) if is_few else iter(())
    starts = list(
        itertools.islice(
            (own for own in candidates if evaluate(test, dict(zip(keys, own, strict=True)))), 2
        )
    )
    if len(starts) == 1:
        return starts[0]
    if is_few and not starts:
        raise InputError("no state satisfies the initial condition")
    raise InputError("several initial states are not supported; give each variable one value")
