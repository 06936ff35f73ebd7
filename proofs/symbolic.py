"""Symbolic execution: runs ordinary code on unknown reals, once for each way that it can branch.

Arithmetic on an `Unknown` builds a z3 term. A comparison asks the `Explorer`, which picks an
outcome and notes the other for a later run. For `lambda: max(x, 0)`, the paths are "0 > x, with
result 0" and "not 0 > x, with result x". So a lemma can speak of the shipped code itself, for all
real inputs. The code must be deterministic, since each path is found by running it again.
"""

import math
import operator
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import z3


class Explorer:
    """A depth-first search over the outcomes of comparisons.

    If it `prunes`, z3 drops the impossible outcomes, which is quick only for linear arithmetic.
    """

    def __init__(self, *, prunes: bool) -> None:
        self._prunes = prunes
        self._solver = z3.SimpleSolver()
        # A plan lists the outcomes of a run's first comparisons. These are the plans still to run,
        # the plan of this run, and the conditions that this run has assumed so far.
        self._plans: list[list[bool]] = []
        self._plan: list[bool] = []
        self._conditions: list[Any] = []

    def real(self, name: str) -> "Unknown":
        """Returns a number that may be any real."""
        return Unknown(z3.Real(name), self)

    def each_path(self, call: Callable[[], Any]) -> Iterator[tuple[Any, Any]]:
        """Yields the condition of each path through the call, with its result."""
        self._plans = [[]]
        while self._plans:
            self._plan = self._plans.pop()
            self._conditions = []
            result = call()
            yield z3.And(self._conditions), result

    def decide(self, test: Any) -> bool:
        """Returns a comparison's outcome on this path, and plans the other if it is possible."""
        depth = len(self._conditions)
        if depth == len(self._plan):
            may_hold = self._is_possible(test)
            if may_hold and self._is_possible(z3.Not(test)):
                self._plans.append([*self._plan, False])
            self._plan.append(may_hold)
        self._conditions.append(test if self._plan[depth] else z3.Not(test))
        return self._plan[depth]

    def _is_possible(self, test: Any) -> bool:
        return not self._prunes or bool(self._solver.check(*self._conditions, test) != z3.unsat)


def each_path(call: Callable[[], Any]) -> Iterator[tuple[Any, Any]]:
    """Does as `Explorer.each_path`, for a call that compares z3's own terms."""
    explorer = Explorer(prunes=False)

    def with_decisions() -> Any:
        with mock.patch.object(z3.BoolRef, "__bool__", lambda test: explorer.decide(test)):
            return call()

    return explorer.each_path(with_decisions)


def _term(number: Any) -> Any:
    return number.term if isinstance(number, Unknown) else z3.RealVal(str(number))


def _arithmetic(operation: Callable[[Any, Any], Any]) -> Callable[["Unknown", Any], "Unknown"]:
    return lambda own, other: Unknown(operation(own.term, _term(other)), own.explorer)


def _comparison(operation: Callable[[Any, Any], Any]) -> Any:
    def compare(own: "Unknown", other: Any) -> bool:
        # An unknown is finite, so it compares with an infinity as 0 does.
        if isinstance(other, float) and math.isinf(other):
            return bool(operation(0, other))
        return own.explorer.decide(operation(own.term, _term(other)))

    return compare


class Unknown:
    """A finite number, which can stand in an array of fractions."""

    def __init__(self, term: Any, explorer: Explorer) -> None:
        self.term = term
        self.explorer = explorer

    def __neg__(self) -> "Unknown":
        return Unknown(-self.term, self.explorer)

    __add__ = __radd__ = _arithmetic(operator.add)
    __mul__ = __rmul__ = _arithmetic(operator.mul)
    __sub__ = _arithmetic(operator.sub)
    __rsub__ = _arithmetic(lambda own, other: other - own)
    __lt__ = _comparison(operator.lt)
    __le__ = _comparison(operator.le)
    __gt__ = _comparison(operator.gt)
    __ge__ = _comparison(operator.ge)
    __eq__ = _comparison(operator.eq)
