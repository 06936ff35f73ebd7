"""Monitors whose memory is a row of bits: for PLTL, one for each temporal variable `prv g`."""

from collections.abc import Container, Mapping, Sequence

import numpy as np

from nmrdp.logic.alphabet import Alphabet
from nmrdp.logic.circuit import Circuit
from nmrdp.logic.monitor import AlphabetMonitor
from nmrdp.logic.regression import temporal_variables, unfold
from nmrdp.logic.simplify import (
    CONNECTIVES,
    connect,
    if_then_else,
    leaves,
    map_leaves,
    negate,
    substitute,
)
from nmrdp.model import FALSE, TRUE, Formula, Op, prv, subformulae
from nmrdp.native import Ints
from nmrdp.native.arrays import WORD_BITS, pack, unpack
from nmrdp.native.interner import Interner

Variables = dict[Formula, Formula]  # prv g -> its next value, over atoms and variables

_MOST_ATOMS_AT_ONCE = 8
_MERGING_EFFORT = 3000  # subformulae visited, beyond a few for each of the formula's own


class RegisterMonitor(AlphabetMonitor):
    """Only the variables in `start` begin true. `output` is a Boolean combination of parts and
    variables."""

    def __init__(
        self,
        alphabet: Alphabet,
        output: Formula,
        variables: Mapping[Formula, Formula],
        start: Container[Formula] = (),
        labels: Sequence[str] = (),
    ) -> None:
        super().__init__(alphabet)
        self._variables = list(variables)
        self._labels = labels
        first_bit = alphabet.layout.width * WORD_BITS
        inputs = {variable: first_bit + bit for bit, variable in enumerate(variables)}
        inputs.update(alphabet.layout.inputs)
        self._next = Circuit(list(variables.values()), inputs)
        self._holds = Circuit([output], inputs)
        self._memories = Interner(self._next.width)
        true = [bit for bit, variable in enumerate(variables) if variable in start]
        self._memories.add(np.array([pack(true, self._next.width)], np.int64))

    def _compute(self, memories: Ints, letters: Ints) -> tuple[Ints, Ints]:
        rows = np.hstack([self.alphabet.table.rows[letters], self._memories.rows[memories]])
        return self._memories.add(self._next(rows)), self._holds(rows)[:, 0].astype(np.int32)

    def describe(self, memory: int) -> str:
        true = unpack(self._memories.rows[memory])
        return ", ".join(
            self._labels[bit] if self._labels else self._variables[bit].args[0].abridged()
            for bit in true
        )


def gather_lags(formula: Formula) -> Formula:
    """With `prv a and prv b` as `prv (a and b)`, and the same for `or`. A monitor then reads one
    propositional part where it read many, and more states look alike to it."""
    done: dict[Formula, Formula] = {}
    for each in subformulae(formula):
        args = [done[arg] for arg in each.args]
        lagged = [a for a in args if a.op is Op.PRV]
        others = [a for a in args if a.op is not Op.PRV]
        if each.op not in (Op.AND, Op.OR) or len(lagged) < 2:
            done[each] = Formula(each.op, args, each.name)
            continue
        lag = 0
        while all(arg.op is Op.PRV for arg in lagged):
            lagged = [arg.args[0] for arg in lagged]
            lag = lag + 1
        gathered = prv(Formula(each.op, lagged), lag)
        done[each] = Formula(each.op, [*others, gathered]) if others else gathered
    return done[formula]


def compact_variables(formula: Formula) -> tuple[Formula, Variables]:
    """The formula over variables that take few combinations of values, and those variables.

    `prv a and prv b` becomes `prv (a and b)`, and so on inwards. A variable then answers a whole
    question about the future reward, so histories with the same answers share a memory. Where
    that takes too many variables, each subformula keeps its own.
    """
    merged = _VariableMerger(formula).result()
    if merged is not None:
        return merged
    if formula.op not in CONNECTIVES:
        return unfold(formula), temporal_variables(formula)
    sides = [
        _VariableMerger(arg).result() or (unfold(arg), temporal_variables(arg))
        for arg in formula.args
    ]
    variables = {name: value for _, side in sides for name, value in side.items()}
    return connect(formula.op, [output for output, _ in sides]), variables


class _VariableMerger:
    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        self.effort = _MERGING_EFFORT + 20 * len(subformulae(formula))
        self.found: dict[Formula, None] = {}
        self.unfolded: dict[Formula, Formula] = {}
        self.split: dict[Formula, Formula] = {}

    def result(self) -> tuple[Formula, Variables] | None:
        output = self._by_cases(unfold(self.formula, self.unfolded))
        variables: Variables = {}
        while self.effort > 0 and len(variables) < len(self.found):
            for variable in list(self.found)[len(variables) :]:
                variables[variable] = self._by_cases(unfold(variable.args[0], self.unfolded))
        return (output, variables) if self.effort > 0 else None

    def _by_cases(self, formula: Formula) -> Formula:
        """A case for each truth of the atoms, in which what is left is one variable."""
        if formula in self.split or self.effort <= 0:
            return self.split.get(formula, formula)
        below = leaves(formula)
        atoms = [leaf for leaf in below if leaf.op is Op.ATOM]
        self.effort -= 2 + 2 * len(below)
        if len(atoms) > _MOST_ATOMS_AT_ONCE:
            self.effort = 0
            return formula
        if atoms:
            test = atoms[0]
            yes, no = (self._by_cases(substitute(formula, {test: c})) for c in (TRUE, FALSE))
            cases = if_then_else(test, yes, no)
        else:
            cases = self._one_variable(formula)
        self.split[formula] = cases
        return cases

    def _one_variable(self, formula: Formula) -> Formula:
        true_at_start = map_leaves(formula, lambda _: FALSE) is TRUE
        earlier = map_leaves(formula, lambda leaf: leaf.args[0])
        remembered = negate(earlier) if true_at_start else earlier
        variable = FALSE if remembered is FALSE else prv(remembered)
        if variable is not FALSE:
            self.found[variable] = None
        return negate(variable) if true_at_start else variable
