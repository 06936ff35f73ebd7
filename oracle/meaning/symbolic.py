"""The definitions of `semantics`, as z3 constraints on a sequence of unknown states."""

from collections.abc import Callable
from functools import partial

from nmrdp.model import Formula, Logic, Op, Problem, RewardMachine, subformulae
from oracle.meaning.semantics import look_ahead, next_depth
from oracle.meaning.smt import CONNECTIVES, Script, every, real, some, total, truth


def _term_at(op: Op, args: list[list[str]], i: int, last: int, end: int) -> str:
    f, g = (args[0], args[-1]) if args else ([], [])
    earlier, later = range(i + 1), range(i, end + 1)
    match op:
        case Op.TRUE | Op.FALSE:
            return truth(op is Op.TRUE)
        case Op.PRV:
            return f[i - 1] if i > 0 else "false"
        case Op.SNC:
            return some(every([g[j], *f[j + 1 : i + 1]]) for j in earlier)
        case Op.PDI:
            return some(f[j] for j in earlier)
        case Op.PBX:
            return every(f[j] for j in earlier)
        case Op.NXT | Op.WEAK_NEXT:
            return f[i + 1] if i < last else "true"
        case Op.NEXT:
            return f[i + 1] if i < last else "false"
        case Op.FUT:
            return every(some([f[j], *g[i : j + 1]]) for j in later)
        case Op.FBX | Op.ALWAYS:
            return every(f[j] for j in later)
        case Op.UNTIL:
            return some(every([g[j], *f[i:j]]) for j in later)
        case Op.RELEASE:
            return every(some([g[j], *f[i:j]]) for j in later)
        case Op.EVENTUALLY:
            return some(f[j] for j in later)
        case Op.LAST:
            return truth(i == last)
        case Op.LTLF:
            return f[0]
    return f"({CONNECTIVES[op]} {' '.join(arg[i] for arg in args)})"


def _closed_term(
    root: Formula, at: int, last: int, end: int, leaf: Callable[[Formula, int], str]
) -> str:
    """The truth at position `at`, with a `let` for each subformula at each position."""
    table: dict[Formula, list[str]] = {}
    lets = []
    for number, formula in enumerate(subformulae(root)):
        if formula.op in (Op.ATOM, Op.DOLLAR):
            table[formula] = [leaf(formula, i) for i in range(last + 1)]
            continue
        args = [table[arg] for arg in formula.args]
        table[formula] = names = [f"s{number}_{i}" for i in range(last + 1)]
        terms = (
            f"({name} {_term_at(formula.op, args, i, last, end)})" for i, name in enumerate(names)
        )
        lets.append(f"(let ({' '.join(terms)}) ")
    return "".join(lets) + table[root][at] + ")" * len(lets)


class SymbolicTrace:
    """`proposition(i, name)` is the term for a proposition at position i."""

    def __init__(
        self, script: Script, proposition: Callable[[int, str], str] | None = None
    ) -> None:
        self.script = script
        self.proposition = proposition or (lambda i, name: script.variable((i, name)))

    def holds(self, formula: Formula, stage: int) -> str:
        return _closed_term(formula, stage, stage, stage, lambda f, i: self.proposition(i, f.name))

    def _some_continuation(
        self, formula: Formula, stage: int, unpaid: int | None, wanted: bool
    ) -> str:
        future: dict[tuple[int, str], str] = {}

        def leaf(each: Formula, i: int) -> str:
            if each.op is Op.DOLLAR:
                return truth(i != unpaid)
            if i <= stage:
                return self.proposition(i, each.name)
            return future.setdefault((i, each.name), f"c{len(future)}")

        end = stage + look_ahead(formula)
        body = (
            f"(= {truth(wanted)} {_closed_term(formula, 0, end + next_depth(formula), end, leaf)})"
        )
        bound = " ".join(f"({name} Bool)" for name in future.values())
        return f"(exists ({bound}) {body})" if future else body

    def payment(self, formula: Formula | RewardMachine, stage: int) -> str:
        if isinstance(formula, RewardMachine):
            return self._machine_payment(formula, stage)
        if formula.logic is Logic.FLTL:
            return f"(ite {self._some_continuation(formula, stage, stage, wanted=False)} 1.0 0.0)"
        return f"(ite {self.holds(formula, stage)} 1.0 0.0)"

    def _machine_payment(self, machine: RewardMachine, stage: int) -> str:
        at, ended = real(machine.initial), "0.5"
        for i in range(stage + 1):
            condition = self.script.encoder(partial(self.proposition, i))
            after, paid = ended, "0.0"
            for edge in reversed([e for e in machine.edges if e.source not in machine.terminal]):
                taken = every([f"(= {at} {real(edge.source)})", condition(edge.condition)])
                after = f"(ite {taken} {real(edge.target)} {after})"
                paid = f"(ite {taken} {real(edge.reward)} {paid})"
            at = self.script.define(after, "Real")
        return paid

    def reward(self, problem: Problem, stage: int) -> str:
        return total(
            f"(* {real(r.value)} {self.payment(r.formula, stage)})" for r in problem.rewards
        )

    def obeys(self, problem: Problem, stage: int) -> str:
        return every(
            self._some_continuation(each.formula, stage, None, wanted=True)
            if each.formula.logic is Logic.FLTL
            else self.holds(each.formula, stage)
            for each in problem.control
        )
