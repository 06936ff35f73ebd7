"""The input alphabet of a monitor: the few facts about a state that its formula can see.

A *part* is a maximal subformula with no temporal operator, and a state's *letter* says which parts
are true in it. For example, `(a and b) snc c` has the parts `a and b` and `c`, so it has four
letters however many states there are. A formula's truth depends on a run only through its
letters, so a monitor's step is computed once for each letter, and not for each state.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence

from nmrdp.diagrams.bdd import Encoder
from nmrdp.logic.circuit import Circuit, Layout
from nmrdp.logic.simplify import negate
from nmrdp.model import FALSE, TRUE, Formula, Logic, Op, State, atom, subformulae
from nmrdp.native import Ints
from nmrdp.native.arrays import Packed
from nmrdp.native.interner import Interner

_LONGEST_NAME = 120  # A part's name is its text, cut to this many characters.


def _is_temporal(formula: Formula) -> bool:
    return formula.logic is not Logic.PROPOSITIONAL


class Alphabet:
    """The parts and letters of some formulae, for states that are packed as `states` says.

    Attributes:
        formulae: The given formulae, with an atom in place of each part. The atom is named with
            the part's text, so that these formulae still read like the originals.
        parts: The part that each such name stands for.
        layout: Which bit of a letter holds which part.
        table: The letters met so far. Letter n has the bits `table.keys[n]`.
    """

    def __init__(self, formulae: Sequence[Formula], states: Layout) -> None:
        self.parts: dict[str, Formula] = {}
        self._atoms: dict[Formula, Formula] = {TRUE: TRUE, FALSE: FALSE}
        self.formulae = [self._over_parts(formula) for formula in formulae]
        self.layout = Layout(self.parts)
        self.table = Interner(self.layout.width)
        self._circuit = Circuit(list(self.parts.values()), states.inputs)

    def _over_parts(self, root: Formula) -> Formula:
        """Returns the formula with an atom in place of each of its parts."""
        if not _is_temporal(root):
            return self._literal_for(root)
        done: dict[Formula, Formula] = {}
        for formula in filter(_is_temporal, subformulae(root, descend=_is_temporal)):
            args = list(formula.args)
            propositional = [arg for arg in args if not _is_temporal(arg)]
            if formula.op in (Op.AND, Op.OR) and len(propositional) > 1:
                # In `a and b and prv c`, the operands `a and b` make one part.
                args = [Formula(formula.op, propositional), *filter(_is_temporal, args)]
            new_args = [done[arg] if _is_temporal(arg) else self._literal_for(arg) for arg in args]
            done[formula] = Formula(formula.op, new_args)
        return done[root]

    def _literal_for(self, part: Formula) -> Formula:
        """Returns the part's atom, or its negation: `f` and `~f` share one atom."""
        is_negated = False
        while part.op is Op.NOT:
            part = part.args[0]
            is_negated = not is_negated
        if part not in self._atoms:
            name = part.name or f"({part.abridged(_LONGEST_NAME)})"
            if name in self.parts:  # Two long parts may be abridged to the same text.
                name += f"#{len(self.parts)}"
            self.parts[name] = part
            self._atoms[part] = atom(name)
        return negate(self._atoms[part]) if is_negated else self._atoms[part]

    def letters(self, states: Packed) -> Ints:
        """Returns the number of each state's letter."""
        return self.table.add(self._circuit(states))

    def true_parts(self, letter: int) -> State:
        """Returns the names of the parts that are true in the letter."""
        return self.layout.state(self.table.keys[letter])

    def every_letter(self, limit: int) -> Ints | None:
        """Returns every letter that some state has, or None if there are more than `limit`."""
        names = list(self.parts)
        if self._are_atoms(names) and 1 << len(names) > limit:
            return None
        found = list(itertools.islice(self.assignments(names), limit + 1))
        if len(found) > limit:
            return None
        return self.table.add(self.layout.pack_states(true_parts for true_parts, _ in found))

    def _are_atoms(self, names: Sequence[str]) -> bool:
        return all(self.parts[name].op is Op.ATOM for name in names)

    def assignments(self, names: Sequence[str]) -> Iterator[tuple[State, State]]:
        """Yields each consistent assignment to these parts, as (the true parts, a witness state).

        Parts may constrain each other: no state makes `a and b` true and `a` false.
        """
        if self._are_atoms(names):  # Atoms are independent, and are their own witnesses.
            for truths in itertools.product((False, True), repeat=len(names)):
                true_parts = frozenset(itertools.compress(names, truths))
                yield true_parts, true_parts
            return
        # A depth-first search decides one part at a time. `states` is the BDD of the states that
        # agree with the decisions so far.
        encode = self._encoder
        stack = [(0, frozenset[str](), encode(TRUE))]
        while stack:
            decided, true_parts, states = stack.pop()
            if states == encode(FALSE):
                continue
            if decided == len(names):
                witness = frozenset(leaf.name for leaf in encode.fewest_true(states) or ())
                yield true_parts, witness
                continue
            name = names[decided]
            part = encode(self.parts[name])
            stack.append((decided + 1, true_parts | {name}, encode.connect(Op.AND, [states, part])))
            stack.append((decided + 1, true_parts, encode.connect(Op.AND, [states, ~part])))

    @functools.cached_property
    def _encoder(self) -> Encoder:
        """Is made on first use, since most small problems need no BDDs and so no import of `dd`."""
        return Encoder()
