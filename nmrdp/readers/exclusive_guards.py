"""Proves that two guards never hold together, by a non-relational abstract interpretation.

A guard is over-approximated by a *box*: for each variable, the set of values that it can have when
the guard holds. With x in [0..3], the box of `x < 2 & y = 1` is {x: {0, 1}, y: {1}}. If two boxes
give some variable disjoint sets, no state satisfies both guards.

Two more kinds of key act as variables. Every subexpression has its truth value, which separates
`g` from `!g` whatever g is. A pair of numbers has the sign of its difference, which separates
`x < y` from `x >= y`.

The test is sound but not complete: guards that exclude each other may go unrecognised.
"""

import operator
from collections.abc import Sequence
from functools import reduce

from nmrdp.model.commands import Variable
from nmrdp.model.expressions import Expression
from nmrdp.readers.arithmetic import evaluate

# Each set of values is a bit mask. A key that is absent may have any value.
Box = dict[Expression, int]

_MAX_RANGE = 4096  # a variable with more values than this gets no mask
_ANY_VALUE = -1
_FALSE = 0b01
_TRUE = 0b10
_LESS = 0b001
_EQUAL = 0b010
_GREATER = 0b100
_SIGNS = {"<": _LESS, "=": _EQUAL, "<=": _LESS | _EQUAL}
_MIRRORED_SIGNS = {"<": _GREATER, "=": _EQUAL, "<=": _GREATER | _EQUAL}


class GuardBoxes:
    """Computes and caches the boxes of conditions over a model's variables."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self._variables = {variable.expression: variable for variable in variables}
        self._boxes: dict[tuple[Expression, bool], Box] = {}

    def box(self, condition: Expression, truth: bool = True) -> Box:
        """Returns a box that contains every state in which the condition has this truth value."""
        if (condition, truth) not in self._boxes:
            if condition.op == "not":
                box = self.box(condition.args[0], not truth)
            elif condition.op in ("and", "or"):
                boxes = [self.box(arg, truth) for arg in condition.args]
                # A true conjunction, or a false disjunction, fixes the truth of every operand.
                fixes_all = (condition.op == "and") == truth
                box = _intersection(boxes) if fixes_all else hull(boxes)
            else:
                box = self._atomic_box(condition, truth)
            self._boxes[condition, truth] = {**box, condition: _TRUE if truth else _FALSE}
        return self._boxes[condition, truth]

    def _atomic_box(self, condition: Expression, truth: bool) -> Box:
        variables = [self._variables[each] for each in condition.variables()]
        if len(variables) == 1 and not condition.may_fail:
            [variable] = variables
            if variable.high - variable.low < _MAX_RANGE:
                return {variable.expression: _value_mask(variable, condition, truth)}
        if condition.op in _SIGNS and condition.args[0].kind != "bool":
            return _sign_box(condition, truth)
        return {}


def _value_mask(variable: Variable, condition: Expression, truth: bool) -> int:
    """Returns a mask whose bit i says that the condition has this truth at the i-th value."""
    values = range(variable.low, variable.high + 1)
    if condition.op == "=":  # the commonest guard, `x = 3`, needs no loop over the values
        left, right = condition.args
        if left is variable.expression and right.op == "constant":
            mask = 1 << values.index(right.value) if right.value in values else 0
            all_values = (1 << len(values)) - 1
            return mask if truth else all_values - mask
    return sum(
        1 << index
        for index, value in enumerate(values)
        if evaluate(condition, {variable.expression: value}) == truth
    )


def _sign_box(comparison: Expression, truth: bool) -> Box:
    """Returns the possible signs of left - right, and of right - left for guards written so."""
    left, right = comparison.args
    if left is right:
        return {}
    flip = 0 if truth else _LESS | _EQUAL | _GREATER
    return {
        Expression("order", "int", (left, right)): _SIGNS[comparison.op] ^ flip,
        Expression("order", "int", (right, left)): _MIRRORED_SIGNS[comparison.op] ^ flip,
    }


def are_disjoint(first: Box, second: Box) -> bool:
    """Returns True only if no state lies in both boxes."""
    return any(not mask & second.get(key, _ANY_VALUE) for key, mask in first.items())


def hull(boxes: list[Box]) -> Box:
    """Returns the smallest box that contains all the boxes."""
    shared = [key for key in boxes[0] if all(key in box for box in boxes)]
    return {key: reduce(operator.or_, (box[key] for box in boxes)) for key in shared}


def _intersection(boxes: list[Box]) -> Box:
    intersection: Box = {}
    for box in boxes:
        for key, mask in box.items():
            intersection[key] = intersection.get(key, _ANY_VALUE) & mask
    return intersection
