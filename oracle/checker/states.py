"""A table of states, which checks hypothesis G2 of docs/proof.md: they are distinct and in range.

The table can find a state again from its variables, and evaluate an expression in many states at
once. It has no arithmetic of its own to trust. An expression's value comes from its definition in
`meaning`, once for each combination of the variables that it reads.

A state's *number* is its place in the table. That is not its `Numbers`, which are the values of its
variables, as a tuple of integers.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from nmrdp.model import Array, Formula, Op, subformulae
from nmrdp.model.commands import Variable
from nmrdp.model.expressions import Expression

from ..meaning import Numbers
from ..meaning.expressions import value
from .arrays import MISSING, classes_of, each_once, paired, positions_in
from .findings import require

# How many bits of an int64 are filled. The sign bit must stay clear, so 63 would do as well. Any
# one variable fits in a word: `Variable` refuses a bound past ±2^53, so it needs at most 55 bits.
_WORD_BITS = 62

_CONNECTIVES: dict[Op, Callable[..., Array]] = {
    Op.NOT: np.logical_not,
    Op.AND: lambda *args: functools.reduce(np.logical_and, args),
    Op.OR: lambda *args: functools.reduce(np.logical_or, args),
    Op.IMPLIES: lambda premise, conclusion: ~premise | conclusion,
    Op.IFF: np.equal,
}


def formula_truth(formula: Formula, truth_of: Callable[[str], Array], count: int) -> Array:
    """Returns the truth of a propositional formula in `count` states, given that of each
    proposition."""
    truths: dict[Formula, Array] = {}
    for each in subformulae(formula):
        if each.args:
            truths[each] = _CONNECTIVES[each.op](*(truths[arg] for arg in each.args))
        elif each.op is Op.ATOM:
            truths[each] = truth_of(each.name)
        else:
            truths[each] = np.full(count, each.op is Op.TRUE)
    return truths[formula]


def _evaluate(terms: Sequence[Expression], names: Sequence[str], numbers: Numbers) -> list[Any]:
    return [value(each, dict(zip(names, numbers, strict=True))) for each in terms]


class StateTable:
    """Distinct states, numbered from 0.

    `column[name]` has a variable's value in each state. Each state is also packed into a row of
    64-bit `words`, with a bit field for each variable that holds its value less its lowest value.
    """

    def __init__(self, variables: Sequence[Variable], names: Sequence[str], matrix: Array) -> None:
        """Checks and packs `matrix`, which has a row for each state and a column for each name."""
        self.variables = {each.name: each for each in variables}
        require(sorted(names) == sorted(self.variables), "its variables are not the problem's")
        is_table = matrix.dtype.kind in "iub" and matrix.shape[1:] == (len(names),)
        require(is_table and len(matrix), "`states` must be a table of whole numbers")
        self.count = len(matrix)
        self.column = {name: matrix[:, place] for place, name in enumerate(names)}
        self.field: dict[str, tuple[int, int]] = {}  # a variable's word, and its shift in that
        word = shift = 0
        for name, variable in self.variables.items():
            least = int(self.column[name].min())
            most = int(self.column[name].max())
            require(variable.low <= least and most <= variable.high, f"{name} is out of range")
            bits = (variable.high - variable.low).bit_length()
            if shift + bits > _WORD_BITS:
                word += 1
                shift = 0
            self.field[name] = word, shift
            shift += bits
        self.words = np.zeros((self.count, word + 1), np.int64)
        for name, (word, shift) in self.field.items():
            self.words[:, word] |= self._above_low(name, slice(None)) << shift
        self._listed: list[tuple[Array, Array]] = []
        self._ordered, self._order = np.unique(self._keys(self.words), return_index=True)
        require(len(self._order) == self.count, "a state is listed twice")
        self._values = functools.cache(_evaluate)

    def _above_low(self, name: str, states: Array | slice) -> Array:
        """Returns the variable's value in these states, less its lowest value."""
        return self.column[name][states].astype(np.int64) - self.variables[name].low

    def _keys(self, words: Array) -> Array:
        """Returns one sortable number for each row of words. Listed states get distinct numbers.

        With one word, the key is that word. Two words do not fit in one number, so each is replaced
        by its place among the values that the listed states have there, and the two small places
        are packed together. The result is combined with a third word in the same way, and so on.
        For example, if the listed states are (10, 7) and (50, 3), their keys pack (0, 1) and (1,
        0).

        A state that is not listed may get the key of one that is. So `find` compares the words too.
        """
        keys = words[:, 0]
        for place, word in enumerate(words.T[1:]):
            if place == len(self._listed):  # so this is the first call, on the listed states
                self._listed.append((each_once(keys), each_once(word)))
            listed_keys, listed_words = self._listed[place]
            keys = paired(np.searchsorted(listed_keys, keys), np.searchsorted(listed_words, word))
        return keys

    def find(self, words: Array) -> Array:
        """Returns the number of the state that each row of words is, or MISSING."""
        keys = self._keys(words)
        order = np.argsort(keys)  # searching in order is quicker
        candidates = np.empty(len(words), np.int32)
        # `positions_in` gives MISSING, which is -1, for an unknown key. That picks the last state.
        candidates[order] = self._order[positions_in(self._ordered, keys[order])]
        # A key that is missing or shared gives some other state as candidate, which fails here.
        return np.where((self.words[candidates] == words).all(axis=1), candidates, MISSING)

    def numbers(self, state: int) -> Numbers:
        """Returns the state's value of each variable, in the problem's order."""
        return tuple(int(self.column[name][state]) for name in self.variables)

    def values(self, expressions: Sequence[Expression], states: Array) -> tuple[list[Any], Array]:
        """Evaluates the expressions in these states, and returns the pair (cases, case).

        States that agree on the variables that are read form one case. `cases` has a list for each
        case, with the value of each expression. `case` is an array that gives, for each of
        `states`, its place in `cases`. So the values in `states[i]` are `cases[case[i]]`.
        """
        names = tuple({v.value: None for each in expressions for v in each.variables()})
        sizes = [self.variables[name].high - self.variables[name].low + 1 for name in names]
        columns = [self._above_low(name, states) for name in names]
        members, case = classes_of(list(zip(columns, sizes, strict=True)), len(states))
        examples = np.empty((len(members), len(names)), np.int64)
        for place, name in enumerate(names):
            examples[:, place] = self.column[name][states[members]]
        key = tuple(expressions)
        return [self._values(key, names, tuple(each)) for each in examples.tolist()], case

    def truth(self, test: Expression, states: Array, known: dict[Expression, Array]) -> Array:
        """Returns the truth of a Boolean expression in each of the states.

        `known` caches results, and must only ever be used with these same states.
        """
        if test in known:
            return known[test]
        if test.op == "not":
            truth = ~self.truth(test.args[0], states, known)
        elif test.op in ("and", "or"):
            # The neutral truth leaves the result open: true for `and`, and false for `or`.
            neutral = test.op == "and"
            is_open = np.ones(len(states), bool)  # where no operand has decided it yet
            for arg in test.args:
                if arg.may_fail:  # so it is read only where its value is needed
                    is_open[is_open] = self.truth(arg, states[is_open], {}) == neutral
                else:
                    is_open &= self.truth(arg, states, known) == neutral
            truth = is_open == neutral
        else:
            cases, case = self.values([test], states)
            truth = np.array([holds for (holds,) in cases], bool)[case]
        known[test] = truth
        return truth
