"""Letters: all that a monitor sees of a state is the truth of its formula's propositional parts."""

import functools
import itertools
from collections.abc import Iterator, Sequence

from nmrdp.diagrams.bdd import Encoder
from nmrdp.logic.circuit import Circuit, Layout
from nmrdp.logic.simplify import negate
from nmrdp.model import FALSE, TRUE, Formula, Logic, Op, State, atom, subformulae
from nmrdp.native import Ints
from nmrdp.native.arrays import Rows
from nmrdp.native.interner import Interner

_LONGEST_NAME = 120


class Alphabet:
    """`formulae` are the given ones with an atom in place of each largest propositional part.

    That atom's name is the part's text, so labels read well, and `parts` maps it back.
    """

    def __init__(self, formulae: Sequence[Formula], states: Layout) -> None:
        self.parts: dict[str, Formula] = {}
        self._atoms: dict[Formula, Formula] = {TRUE: TRUE, FALSE: FALSE}
        self.formulae = [self._abstract(formula) for formula in formulae]
        self.layout = Layout(self.parts)
        self.table = Interner(self.layout.width)
        self._circuit = Circuit(list(self.parts.values()), states.inputs)

    def _abstract(self, root: Formula) -> Formula:
        def is_temporal(formula: Formula) -> bool:
            return formula.logic is not Logic.PROPOSITIONAL

        done: dict[Formula, Formula] = {}
        for formula in filter(is_temporal, subformulae(root, descend=is_temporal)):
            args = list(formula.args)
            plain = [arg for arg in args if not is_temporal(arg)]
            if formula.op in (Op.AND, Op.OR) and len(plain) > 1:
                args = [Formula(formula.op, plain), *filter(is_temporal, args)]
            abstract = [done[arg] if is_temporal(arg) else self._part(arg) for arg in args]
            done[formula] = Formula(formula.op, abstract)
        return done[root] if is_temporal(root) else self._part(root)

    def _part(self, part: Formula) -> Formula:
        negated = False
        while part.op is Op.NOT:
            part = part.args[0]
            negated = not negated
        if part not in self._atoms:
            name = part.name or f"({part.abridged(_LONGEST_NAME)})"
            if name in self.parts:
                name += f"#{len(self.parts)}"
            self.parts[name] = part
            self._atoms[part] = atom(name)
        return negate(self._atoms[part]) if negated else self._atoms[part]

    def letters(self, states: Rows) -> Ints:
        """The letter of each state."""
        return self.table.add(self._circuit(states))

    def true_parts(self, letter: int) -> State:
        return self.layout.state(self.table.rows[letter])

    def every_letter(self, limit: int) -> Ints | None:
        """The letters that some state has, or None if there are more than `limit`."""
        if self._are_atoms(list(self.parts)) and 1 << len(self.parts) > limit:
            return None
        found = list(itertools.islice(self.assignments(list(self.parts)), limit + 1))
        if len(found) > limit:
            return None
        return self.table.add(self.layout.rows(true for true, _ in found))

    def _are_atoms(self, names: Sequence[str]) -> bool:
        return all(self.parts[name].op is Op.ATOM for name in names)

    def assignments(self, names: Sequence[str]) -> Iterator[tuple[State, State]]:
        """Each way for these parts to be true or false, as (the true ones, a state like that)."""
        if self._are_atoms(names):
            for truths in itertools.product((False, True), repeat=len(names)):
                true = frozenset(itertools.compress(names, truths))
                yield true, true
            return
        encode = self._encoder
        stack = [(0, frozenset[str](), encode(TRUE))]
        while stack:
            depth, true, states = stack.pop()
            if states == encode(FALSE):
                continue
            if depth == len(names):
                yield true, frozenset(leaf.name for leaf in encode.fewest_true(states) or ())
                continue
            part = encode(self.parts[names[depth]])
            stack.append((depth + 1, true | {names[depth]}, encode.connect(Op.AND, [states, part])))
            stack.append((depth + 1, true, encode.connect(Op.AND, [states, ~part])))

    @functools.cached_property
    def _encoder(self) -> Encoder:
        return Encoder()
