"""Listed states: finding one again, and the truth of an expression or a formula in each.

There is no arithmetic here. An expression's value comes from its plain definition, once for each
combination of the variables that it reads.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from nmrdp.model import Formula, Op, subformulae
from nmrdp.model.certificate import Array
from nmrdp.model.commands import Variable
from nmrdp.model.expressions import Expression
from oracle.meaning.commands import value
from oracle.meaning.limits import UndecidedError

MISSING = -1
_MOST_COUNTED = 1 << 20


class FlawError(UndecidedError):
    """The certificate, or the MDP, is not what it should be. That says nothing of the problem."""


def distinct(keys: Array, most: int) -> tuple[Array, Array]:
    """A place of each distinct key, and which of those each key is. Keys lie in [0, most)."""
    if most > min(_MOST_COUNTED, 16 * len(keys)):
        return np.unique(keys, return_index=True, return_inverse=True)[1:]
    place = np.full(most, MISSING)
    place[keys] = np.arange(len(keys))
    return place[place >= 0], (np.cumsum(place >= 0) - 1)[keys]


def distinct_tuples(columns: Sequence[tuple[Array, int]], count: int) -> tuple[Array, Array]:
    """The same, for tuples of keys."""
    keys, most = np.zeros(count, np.int64), 1
    for column, size in columns:
        if most * size >= 1 << 62:
            (places, keys), (own, column) = distinct(keys, most), distinct(column, size)
            most, size = len(places), len(own)
        keys, most = keys * size + column, most * size
    return distinct(keys, most)


def formula_truth(formula: Formula, atom: Callable[[str], Array], count: int) -> Array:
    done: dict[Formula, Array] = {}
    for each in subformulae(formula):
        args = [done[arg] for arg in each.args]
        if each.op in (Op.AND, Op.OR):
            done[each] = (np.logical_and if each.op is Op.AND else np.logical_or).reduce(args)
        elif args:
            done[each] = (
                ~args[0]
                if each.op is Op.NOT
                else args[0] == args[1]
                if each.op is Op.IFF
                else ~args[0] | args[1]
            )
        else:
            done[each] = (
                atom(each.name) if each.op is Op.ATOM else np.full(count, each.op is Op.TRUE)
            )
    return done[formula]


class States:
    """A state is also a row of words, in which each variable has its own bits."""

    def __init__(self, variables: Sequence[Variable], names: Sequence[str], matrix: Array) -> None:
        if sorted(names) != sorted(each.name for each in variables):
            raise FlawError("its variables are not the problem's")
        self.variables, self.count = {each.name: each for each in variables}, len(matrix)
        self.column = {name: matrix[:, place] for place, name in enumerate(names)}
        self.place: dict[str, tuple[int, int]] = {}  # word and shift
        word = shift = 0
        for each in variables:
            if (
                not each.low
                <= self.column[each.name].min()
                <= self.column[each.name].max()
                <= each.high
            ):
                raise FlawError(f"a value of {each.name} is out of range")
            bits = (each.high - each.low).bit_length()
            word, shift = (word + 1, 0) if shift + bits > 62 else (word, shift)
            self.place[each.name], shift = (word, shift), shift + bits
        self.width, self._values = word + 1, dict[Any, Any]()
        self.words = self.packed(self.column, self.count)
        self._order = np.argsort(keys := self._keys(self.words))
        self._sorted = keys[self._order]
        if (self._sorted[1:] == self._sorted[:-1]).any():
            raise FlawError("a state is listed twice")

    def packed(self, columns: dict[str, Array], count: int) -> Array:
        words = np.zeros((count, self.width), np.int64)
        for name, (word, shift) in self.place.items():
            words[:, word] |= columns[name].astype(np.int64) - self.variables[name].low << shift
        return words

    def _keys(self, words: Array) -> Array:
        """The word itself, or a hash. `find` compares the words, so a collision only loses a
        proof."""
        keys: Array = words[:, 0]
        for word in range(1, self.width):
            keys = (keys ^ keys >> 29) * 0x2545F4914F6CDD1D + words[:, word]
        return keys

    def find(self, words: Array) -> Array:
        keys = self._keys(words)
        order, found = (
            np.argsort(keys),
            np.empty(len(keys), np.int64),
        )  # searching in order is quicker
        found[order] = self._order[
            np.searchsorted(self._sorted, keys[order]).clip(max=self.count - 1)
        ]
        return np.where((self.words[found] == words).all(axis=1), found, MISSING)

    def values(
        self, expressions: Sequence[Expression], states: Array
    ) -> tuple[list[list[Any]], Array]:
        """The distinct cases, each with the expressions' exact values; and each state's case."""
        read = [
            self.variables[n]
            for n in dict.fromkeys(v.value for each in expressions for v in each.variables())
        ]
        columns = [
            (self.column[each.name][states].astype(np.int64) - each.low, each.high - each.low + 1)
            for each in read
        ]
        places, case = distinct_tuples(columns, len(states))
        cases = []
        for numbers in (
            zip(*(self.column[each.name][states[places]].tolist() for each in read), strict=True)
            if read
            else [()]
        ):
            if (key := (*expressions, numbers)) not in self._values:
                known = {each.name: number for each, number in zip(read, numbers, strict=True)}
                try:
                    self._values[key] = [value(each, known) for each in expressions]
                except (ArithmeticError, ValueError):
                    raise FlawError(
                        f"it lists a state in which `{str(expressions[0])[:60]}` has no value"
                    ) from None
            cases.append(self._values[key])
        return cases, case

    def truth(
        self, test: Expression, states: Array, known: dict[Expression, Array] | None = None
    ) -> Array:
        """`known` keeps what has been worked out for these same states."""
        known = {} if known is None else known
        if test not in known:
            if test.op == "not":
                known[test] = ~self.truth(test.args[0], states, known)
            elif test.op in ("and", "or"):
                found = np.full(len(states), test.op == "and")
                for arg in test.args:
                    if arg.may_fail:  # so it is asked only where the result is still open
                        is_open = found == (test.op == "and")
                        found[is_open] = self.truth(arg, states[is_open])
                    else:
                        own = self.truth(arg, states, known)
                        found = found & own if test.op == "and" else found | own
                known[test] = found
            else:
                cases, case = self.values([test], states)
                known[test] = np.array([bool(each[0]) for each in cases], bool)[case]
        return known[test]
