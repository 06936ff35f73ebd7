"""Writes reward machines in the text format of Toro Icarte et al."""

from nmrdp.model import (
    Formula,
    InputError,
    Op,
    RewardMachine,
    spell_number,
    subformulae,
)
from nmrdp.readers.tokens import CONDITION, is_plain_name


def spell_machine(machine: RewardMachine) -> str:
    """The text; conditions in disjunctive normal form need, and get, no brackets."""
    lines = [f"{machine.initial} # initial state", f"{sorted(machine.terminal)} # terminal states"]
    lines += [
        f"({edge.source},{edge.target},'{spell_condition(edge.condition)}',"
        f"ConstantRewardFunction({spell_number(edge.reward)}))"
        for edge in machine.edges
    ]
    return "\n".join(lines) + "\n"


def spell_condition(condition: Formula) -> str:
    """With `!`, `&`, `|`, `True` and `False` only."""
    texts: dict[Formula, str] = {}

    def tight(formula: Formula, allowed: tuple[Op, ...] = ()) -> str:
        is_bare = len(formula.args) < 2 or formula.op in allowed
        return texts[formula] if is_bare else f"({texts[formula]})"

    for formula in subformulae(condition):
        op, args = formula.op, formula.args
        if op is Op.ATOM and not is_plain_name(formula.name, CONDITION):
            raise InputError(f"{formula.name!r} cannot be a name in a reward machine")
        if not args:
            texts[formula] = formula.name or str(op is Op.TRUE)
        elif op is Op.NOT:
            texts[formula] = "!" + tight(args[0])
        elif op is Op.AND:
            texts[formula] = "&".join(map(tight, args))
        elif op is Op.OR:
            texts[formula] = "|".join(tight(arg, (Op.AND,)) for arg in args)
        else:
            left, right = map(tight, args)
            both = f"{left}&{right}|!{left}&!{right}"
            texts[formula] = f"!{left}|{right}" if op is Op.IMPLIES else both
    return texts[condition]
