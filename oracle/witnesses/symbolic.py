"""Encodes PLTL, LTLf and reward machines as SMT terms over a finite sequence of unknown states.

Each operator is expanded by its definition, as in bounded model checking: "f since g" at position i
becomes a disjunction over the positions j ≤ i. $FLTL is left out, because its continuations are
infinite.
"""

from collections.abc import Callable
from functools import partial

from nmrdp.model import Formula, Op, Problem, RewardMachine, subformulae

from ..checker.smt import CONNECTIVES, Script, every, real, some, truth


def _term_at(op: Op, args: list[list[str]], i: int, last: int) -> str:
    """Returns an operator's term at position i, given each operand's term at every position."""
    if op in (Op.TRUE, Op.FALSE):
        return truth(op is Op.TRUE)
    if op is Op.LAST:
        return truth(i == last)
    if op is Op.LTLF:
        return args[0][0]
    if op in (Op.PRV, Op.SNC, Op.PDI, Op.PBX):
        return _past_term_at(op, args[0], args[-1], i)
    if op in (Op.WEAK_NEXT, Op.NEXT, Op.ALWAYS, Op.UNTIL, Op.RELEASE, Op.EVENTUALLY):
        return _future_term_at(op, args[0], args[-1], i, last)
    return f"({CONNECTIVES[op]} {' '.join(arg[i] for arg in args)})"


def _past_term_at(op: Op, f: list[str], g: list[str], i: int) -> str:
    earlier = range(i + 1)
    match op:
        case Op.PRV:
            return f[i - 1] if i > 0 else "false"
        case Op.SNC:
            return some(every([g[j], *f[j + 1 : i + 1]]) for j in earlier)
        case Op.PDI:
            return some(f[j] for j in earlier)
        case _:  # PBX
            return every(f[j] for j in earlier)


def _future_term_at(op: Op, f: list[str], g: list[str], i: int, last: int) -> str:
    later = range(i, last + 1)
    match op:
        case Op.WEAK_NEXT:
            return f[i + 1] if i < last else "true"
        case Op.NEXT:
            return f[i + 1] if i < last else "false"
        case Op.ALWAYS:
            return every(f[j] for j in later)
        case Op.UNTIL:
            return some(every([g[j], *f[i:j]]) for j in later)
        case Op.RELEASE:
            return every(some([g[j], *f[i:j]]) for j in later)
        case _:  # EVENTUALLY
            return some(f[j] for j in later)


def _closed_term(root: Formula, last: int, proposition: Callable[[int, str], str]) -> str:
    """The truth at position `last`, with a `let` for each subformula at each position."""
    table: dict[Formula, list[str]] = {}
    lets = []
    for number, formula in enumerate(subformulae(root)):
        if formula.op is Op.ATOM:
            table[formula] = [proposition(i, formula.name) for i in range(last + 1)]
            continue
        args = [table[arg] for arg in formula.args]
        table[formula] = names = [f"s{number}_{i}" for i in range(last + 1)]
        terms = (f"({name} {_term_at(formula.op, args, i, last)})" for i, name in enumerate(names))
        lets.append(f"(let ({' '.join(terms)}) ")
    return "".join(lets) + table[root][last] + ")" * len(lets)


class SymbolicTrace:
    """`proposition(i, name)` is the term for a proposition at position i."""

    def __init__(
        self, script: Script, proposition: Callable[[int, str], str] | None = None
    ) -> None:
        self.script = script
        self.proposition = proposition or (lambda i, name: script.variable((i, name)))

    def holds(self, formula: Formula, stage: int) -> str:
        """Returns the term that the formula holds of the run up to this stage."""
        return _closed_term(formula, stage, self.proposition)

    def payment(self, formula: Formula | RewardMachine, stage: int) -> str:
        """Returns the term for what a formula (1 or 0) or a machine outputs at this stage."""
        if isinstance(formula, RewardMachine):
            return self._machine_payment(formula, stage)
        return f"(ite {self.holds(formula, stage)} 1.0 0.0)"

    def _machine_payment(self, machine: RewardMachine, stage: int) -> str:
        at = real(machine.initial)
        ended = "0.5"  # the number of no state, so that no edge is taken from then on
        for i in range(stage + 1):
            condition = self.script.encoder(partial(self.proposition, i))
            after = ended
            paid = "0.0"
            for edge in reversed([e for e in machine.edges if e.source not in machine.terminal]):
                taken = every([f"(= {at} {real(edge.source)})", condition(edge.condition)])
                after = f"(ite {taken} {real(edge.target)} {after})"
                paid = f"(ite {taken} {real(edge.reward)} {paid})"
            at = self.script.define(after, "Real")
        return paid

    def payments(self, problem: Problem, stage: int) -> list[str]:
        """Returns the term for what each reward pays at this stage."""
        return [f"(* {real(r.value)} {self.payment(r.formula, stage)})" for r in problem.rewards]

    def obeys(self, problem: Problem, stage: int) -> str:
        """Returns the term that all the control knowledge holds at this stage."""
        return every(self.holds(each.formula, stage) for each in problem.control)
