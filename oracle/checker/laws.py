"""The one-step (expansion) laws of temporal logic, on which every induction of the checker rests.

A law gives a subformula's truth at one position from the state there and from *neighbour*
variables: the truth of subformulae at the previous position (PLTL) or the next (the other logics).
EDGE says that there is no such position. For example, the law of "f since g" is

    g or (f and not EDGE and n)

where the neighbour n says that "f since g" held one position ago. PAID is the `$` of $FLTL, which
says that the reward is paid now. proofs/oracle_rules.py derives each law from the definitions.
"""

from nmrdp.model import FALSE, Formula, Op, atom, subformulae

EDGE = atom("@edge")
PAID = atom("$")


class Laws:
    """The laws of some formulae and of all their subformulae.

    `now` maps each subformula to its law, and `stands_for` each neighbour variable to its formula.
    """

    def __init__(self, *roots: Formula) -> None:
        self._numbers = {formula: number for number, formula in enumerate(subformulae(*roots))}
        self.stands_for: dict[str, Formula] = {}
        self.now: dict[Formula, Formula] = {}
        for formula in self._numbers:
            self.now[formula] = self._law(formula, [self.now[arg] for arg in formula.args])

    def neighbour(self, formula: Formula) -> Formula:
        """Returns the truth of a subformula at the neighbouring position, as a variable or its
        negation."""
        if formula.op is Op.NOT:
            return ~self.neighbour(formula.args[0])
        name = f"@{self._numbers[formula]}"
        self.stands_for[name] = formula
        return atom(name)

    def shifted(self) -> dict[str, Formula]:
        """Returns what each neighbour variable means to the position whose neighbour this one is.

        Seen from there, a neighbour variable is its formula's law here, and EDGE is false.
        """
        return {EDGE.name: FALSE, **{name: self.now[f] for name, f in self.stands_for.items()}}

    def _law(self, formula: Formula, now: list[Formula]) -> Formula:
        """Returns the law of the formula, given in `now` the laws of its arguments."""

        def strongly(other: Formula) -> Formula:
            """Says that there is a neighbouring position, and that `other` holds at it."""
            return ~EDGE & self.neighbour(other)

        def weakly(other: Formula) -> Formula:
            """Says that `other` holds at the neighbouring position, if there is one."""
            return EDGE | self.neighbour(other)

        match formula.op:
            case Op.PRV | Op.NEXT:
                return strongly(formula.args[0])
            case Op.WEAK_NEXT:
                return weakly(formula.args[0])
            case Op.SNC | Op.UNTIL:
                return now[1] | (now[0] & strongly(formula))
            case Op.PDI | Op.EVENTUALLY:
                return now[0] | strongly(formula)
            case Op.PBX | Op.ALWAYS:
                return now[0] & weakly(formula)
            case Op.RELEASE:
                return now[1] & (now[0] | weakly(formula))
            case Op.LAST:
                return EDGE
            case Op.NXT:  # $FLTL's sequences have no edge
                return self.neighbour(formula.args[0])
            case Op.FUT:
                return now[1] | (now[0] & self.neighbour(formula))
            case Op.FBX:
                return now[0] & self.neighbour(formula)
            case Op.DOLLAR:
                return PAID
            case Op.LTLF:
                return now[0]
        return Formula(formula.op, now, formula.name)
