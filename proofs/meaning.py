"""The textbook definition of each temporal operator, as a z3 formula over integer positions.

The lemmas compare the shipped rules with these definitions. Positions are quantified, so a lemma
holds for sequences of every length. An atom is an arbitrary predicate of the position, so what is
proved of an operator over atoms holds over any subformulae as well.
"""

from collections.abc import Callable
from typing import Any

import z3

from nmrdp.model import DOLLAR, Formula, Op, atom, subformulae

NOW, LAST = z3.Ints("now last")  # LAST is the end of an LTLf sequence
A = atom("a")
B = atom("b")
C = atom("c")
OTHERS = [atom(f"x{number}") for number in range(6)]  # so `and` and `or` are tried up to this width


def _between(low: Any, j: Any, high: Any) -> Any:
    """Returns the condition low ≤ j ≤ high, where a `high` of None is no limit."""
    return low <= j if high is None else z3.And(low <= j, j <= high)


def _everywhere(low: Any, high: Any, claim: Callable[[Any], Any]) -> Any:
    j = z3.FreshInt()
    return z3.ForAll(j, z3.Implies(_between(low, j, high), claim(j)))


def _somewhere(low: Any, high: Any, claim: Callable[[Any], Any]) -> Any:
    j = z3.FreshInt()
    return z3.Exists(j, z3.And(_between(low, j, high), claim(j)))


def holds(formula: Formula, i: Any) -> Any:
    """Returns the truth of the formula at position i."""

    def f(j: Any) -> Any:
        return holds(formula.args[0], j)

    def g(j: Any) -> Any:
        return holds(formula.args[1], j)

    definitions: dict[Op, Callable[[], Any]] = {
        Op.TRUE: lambda: z3.BoolVal(True),
        Op.FALSE: lambda: z3.BoolVal(False),
        Op.ATOM: lambda: z3.Function(formula.name, z3.IntSort(), z3.BoolSort())(i),
        Op.DOLLAR: lambda: z3.Function("$", z3.IntSort(), z3.BoolSort())(i),
        Op.NOT: lambda: z3.Not(f(i)),
        Op.AND: lambda: z3.And([holds(arg, i) for arg in formula.args]),
        Op.OR: lambda: z3.Or([holds(arg, i) for arg in formula.args]),
        Op.IMPLIES: lambda: z3.Implies(f(i), g(i)),
        Op.IFF: lambda: f(i) == g(i),
        Op.PRV: lambda: z3.And(i > 0, f(i - 1)),
        Op.SNC: lambda: _somewhere(0, i, lambda j: z3.And(g(j), _everywhere(j + 1, i, f))),
        Op.PDI: lambda: _somewhere(0, i, f),
        Op.PBX: lambda: _everywhere(0, i, f),
        Op.NXT: lambda: f(i + 1),
        Op.FUT: lambda: _everywhere(i, None, lambda j: z3.Or(f(j), _somewhere(i, j, g))),
        Op.FBX: lambda: _everywhere(i, None, f),
        Op.NEXT: lambda: z3.And(i < LAST, f(i + 1)),
        Op.WEAK_NEXT: lambda: z3.Implies(i < LAST, f(i + 1)),
        Op.UNTIL: lambda: _somewhere(i, LAST, lambda j: z3.And(g(j), _everywhere(i, j - 1, f))),
        Op.RELEASE: lambda: _everywhere(i, LAST, lambda j: z3.Or(g(j), _somewhere(i, j - 1, f))),
        Op.EVENTUALLY: lambda: _somewhere(i, LAST, f),
        Op.ALWAYS: lambda: _everywhere(i, LAST, f),
        Op.LAST: lambda: i == LAST,
        Op.LTLF: lambda: f(z3.IntVal(0)),
    }
    return definitions[formula.op]()


def state_is(true: frozenset[str], i: Any) -> Any:
    """Returns the condition that at position i, exactly these of a, b and `$` hold."""
    return z3.And([holds(each, i) == ((each.name or "$") in true) for each in (A, B, DOLLAR)])


def applied(op: Op, first: Formula = A, second: Formula = B) -> Formula:
    """Returns the operator over as many of the arguments as it takes."""
    if op in (Op.LAST, Op.DOLLAR):
        return Formula(op, [])
    if op in (Op.AND, Op.OR, Op.IMPLIES, Op.IFF, Op.SNC, Op.FUT, Op.UNTIL, Op.RELEASE):
        return Formula(op, [first, second])
    return Formula(op, [first])


def instances(op: Op, *operands: Formula) -> list[Formula]:
    """Returns the operator over the first operands, and `and` or `or` over every greater number."""
    longer = range(3, len(operands) + 1) if op in (Op.AND, Op.OR) else ()
    return [applied(op, *operands[:2]), *(Formula(op, operands[:count]) for count in longer)]


def mistaking(op: Op, mistake: Callable[..., Formula], formula: Formula) -> Formula:
    """Returns the formula as a rule would see it that gets one operator wrong."""
    seen: dict[Formula, Formula] = {}
    for each in subformulae(formula):
        args = [seen[arg] for arg in each.args]
        seen[each] = mistake(*args) if each.op is op else Formula(each.op, args, each.name)
    return seen[formula]
