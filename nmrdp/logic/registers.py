"""Monitors whose memory is a register of bits, and the temporal variables that fill it for PLTL.

A *temporal variable* (Bacchus, Boutilier and Grove, 1997) is a bit that holds the truth of a
formula `prv g`, "g held one stage ago". Any past formula is a Boolean function of the present
state and of such variables, and so is each variable's next value. The monitor is therefore a
sequential circuit, which steps a whole batch of memories at once.

`regression.temporal_variables` gives each `prv g` a variable of its own, which often remembers more
than the reward needs. `gather_lags` and `compact_variables` rewrite the formula so that fewer
memories are reachable. They rest on one law: `prv` commutes with the connectives, except that it is
false at stage 0. `proofs/temporal.py` has z3 check both.
"""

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

# Maps each variable `prv g` to its next value, a Boolean combination of atoms and variables.
Variables = dict[Formula, Formula]

# Merging variables is given up if it must split on more atoms than this at one stage.
_MOST_ATOMS_AT_ONCE = 8
# It is also given up after visiting about this many subformulae, plus so many for each of the
# formula's own.
_MERGING_EFFORT = 3000
_EFFORT_PER_SUBFORMULA = 20


class RegisterMonitor(AlphabetMonitor):
    """A monitor whose memory has a bit for each variable.

    Args:
        alphabet: The propositional parts that the formulae below use as atoms.
        output: The output, as a Boolean combination of parts and variables.
        variables: The next value of each variable, as another such combination.
        start: The variables that are true before the first state is read.
        labels: A description of each variable. By default, `prv g` is described as g.
    """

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
        # The circuits read a row that has the letter's words, and then the memory's.
        first_bit = alphabet.layout.width * WORD_BITS
        inputs = {variable: first_bit + bit for bit, variable in enumerate(variables)}
        inputs.update(alphabet.layout.inputs)
        self._update_circuit = Circuit(list(variables.values()), inputs)
        self._output_circuit = Circuit([output], inputs)
        width = self._update_circuit.width
        self._memories = Interner(width)
        start_bits = [bit for bit, variable in enumerate(variables) if variable in start]
        self._memories.add(np.array([pack(start_bits, width)], np.int64))

    def _compute(self, memories: Ints, letters: Ints) -> tuple[Ints, Ints]:
        inputs = np.hstack([self.alphabet.table.keys[letters], self._memories.keys[memories]])
        next_memories = self._memories.add(self._update_circuit(inputs))
        outputs = self._output_circuit(inputs)[:, 0].astype(np.int32)
        return next_memories, outputs

    def describe(self, memory: int) -> str:
        set_bits = unpack(self._memories.keys[memory])
        if self._labels:
            return ", ".join(self._labels[bit] for bit in set_bits)
        return ", ".join(self._variables[bit].args[0].abridged() for bit in set_bits)


def gather_lags(formula: Formula) -> Formula:
    """Rewrites `prv a and prv b` as `prv (a and b)` throughout, and likewise for `or`.

    A monitor then reads the one propositional part `a and b` in place of two, so it has fewer
    letters.
    """
    done: dict[Formula, Formula] = {}
    for each in subformulae(formula):
        args = [done[arg] for arg in each.args]
        lagged = [arg for arg in args if arg.op is Op.PRV]
        if each.op not in (Op.AND, Op.OR) or len(lagged) < 2:
            done[each] = Formula(each.op, args, each.name)
            continue
        common_lag = 0
        while all(arg.op is Op.PRV for arg in lagged):
            lagged = [arg.args[0] for arg in lagged]
            common_lag += 1
        gathered = prv(Formula(each.op, lagged), common_lag)
        others = [arg for arg in args if arg.op is not Op.PRV]
        done[each] = Formula(each.op, [*others, gathered]) if others else gathered
    return done[formula]


def compact_variables(formula: Formula) -> tuple[Formula, Variables]:
    """Returns a past formula as a function of atoms and merged variables, and those variables.

    For example, `a and prv b and ~prv c` needs only the variable `prv (b and ~c)`, so it has two
    memories and not four. Merging can take exponentially many variables. If it takes too many,
    each operand of the top connective is tried alone, and one that still fails is left unmerged.
    """
    merged = _VariableMerger(formula).merge()
    if merged is not None:
        return merged
    if formula.op not in CONNECTIVES:
        return _unmerged(formula)
    outputs = []
    variables: Variables = {}
    for operand in formula.args:
        output, own_variables = _VariableMerger(operand).merge() or _unmerged(operand)
        outputs.append(output)
        variables.update(own_variables)
    return connect(formula.op, outputs), variables


def _unmerged(formula: Formula) -> tuple[Formula, Variables]:
    return unfold(formula), temporal_variables(formula)


class _VariableMerger:
    """Rewrites a past formula as a decision tree on the atoms, with one variable at each leaf.

    Once the atoms are decided, what is left is a Boolean combination of formulae `prv g`. That is
    one question about the previous stage, so one variable can hold its answer. The next value of
    each new variable is rewritten in the same way, until no more variables appear.
    """

    def __init__(self, formula: Formula) -> None:
        self._formula = formula
        self._effort_left = _MERGING_EFFORT + _EFFORT_PER_SUBFORMULA * len(subformulae(formula))
        self._found: dict[Formula, None] = {}  # The variables, as an ordered set.
        self._unfolded: dict[Formula, Formula] = {}
        self._trees: dict[Formula, Formula] = {}

    def merge(self) -> tuple[Formula, Variables] | None:
        """Returns the rewritten formula and its variables, or None if the effort runs out."""
        output = self._decision_tree(unfold(self._formula, self._unfolded))
        variables: Variables = {}
        while self._effort_left > 0 and len(variables) < len(self._found):
            for variable in list(self._found)[len(variables) :]:
                next_value = unfold(variable.args[0], self._unfolded)
                variables[variable] = self._decision_tree(next_value)
        return (output, variables) if self._effort_left > 0 else None

    def _decision_tree(self, formula: Formula) -> Formula:
        """Returns the tree of an unfolded formula, by Shannon expansion on its atoms."""
        if formula in self._trees or self._effort_left <= 0:
            return self._trees.get(formula, formula)
        all_leaves = leaves(formula)
        atoms = [leaf for leaf in all_leaves if leaf.op is Op.ATOM]
        self._effort_left -= 2 + 2 * len(all_leaves)  # Each of the two branches visits them all.
        if len(atoms) > _MOST_ATOMS_AT_ONCE:
            self._effort_left = 0
            return formula
        if atoms:
            test = atoms[0]
            if_true = self._decision_tree(substitute(formula, {test: TRUE}))
            if_false = self._decision_tree(substitute(formula, {test: FALSE}))
            tree = if_then_else(test, if_true, if_false)
        else:
            tree = self._one_variable(formula)
        self._trees[formula] = tree
        return tree

    def _one_variable(self, formula: Formula) -> Formula:
        """Returns a literal or a constant that equals a Boolean combination of formulae `prv g`."""
        a_stage_earlier = map_leaves(formula, lambda leaf: leaf.args[0])
        # Every variable is false at stage 0. So a formula that is true then is kept negated.
        is_true_at_start = map_leaves(formula, lambda _: FALSE) is TRUE
        if is_true_at_start:
            return negate(self._variable_for(negate(a_stage_earlier)))
        return self._variable_for(a_stage_earlier)

    def _variable_for(self, remembered: Formula) -> Formula:
        if remembered is FALSE:  # `prv ff` never holds, so it needs no bit.
            return FALSE
        variable = prv(remembered)
        self._found[variable] = None
        return variable
