"""Finds the start state of a PRISM or JANI model that gives it by a condition.

For `init x = 2 & y > x endinit`, with y in [0..3], the start is (2, 3). Each conjunct that reads
one variable first filters that variable's values. The remaining combinations are then tried.
"""

import itertools
import math
from collections.abc import Sequence

from nmrdp.model import InputError
from nmrdp.model.commands import Variable
from nmrdp.model.expressions import Expression
from nmrdp.readers.arithmetic import evaluate

_MAX_CANDIDATES = 200_000  # if more remain, the condition is taken to allow several starts


def checked_value(variable: Variable, value: int) -> int:
    """Returns the initial value as an integer. Raises `InputError` if it is out of range."""
    if not variable.low <= value <= variable.high:
        raise InputError(
            f"{variable.name} starts at {value}, outside [{variable.low}..{variable.high}]"
        )
    return int(value)


def only_start(variables: Sequence[Variable], condition: Expression) -> tuple[int, ...]:
    """Returns the values of the variables in the one state that satisfies the condition.

    Several such states are refused: they have no probabilities, so the model has no one value.
    """
    candidates = _candidate_values(variables, condition)
    if math.prod(map(len, candidates.values())) <= _MAX_CANDIDATES:
        satisfying = (
            values
            for values in itertools.product(*candidates.values())
            if evaluate(condition, dict(zip(candidates, values, strict=True)))
        )
        start = next(satisfying, None)
        if start is None:
            raise InputError("no state satisfies the initial condition")
        if next(satisfying, None) is None:
            return start
    raise InputError("several initial states are not supported; give each variable one value")


def _candidate_values(
    variables: Sequence[Variable], condition: Expression
) -> dict[Expression, Sequence[int]]:
    """Returns for each variable the values that the conjuncts about it alone allow."""
    candidates: dict[Expression, Sequence[int]] = {
        each.expression: range(each.low, each.high + 1) for each in variables
    }
    for conjunct in condition.conjuncts():
        mentioned = list(conjunct.variables())
        # One that may fail, like 1/x > 0, may rely on an earlier conjunct to guard it.
        if len(mentioned) != 1 or conjunct.may_fail:
            continue
        [variable] = mentioned
        values = candidates[variable]
        if len(values) <= _MAX_CANDIDATES:
            candidates[variable] = [each for each in values if evaluate(conjunct, {variable: each})]
    return candidates
