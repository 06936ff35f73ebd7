"""Questions for z3, written as SMT-LIB text, which is many times quicker than its Python terms."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, Generic, TypeVar

import z3

from nmrdp.model import Branch, Formula, Op, Tree, subformulae
from oracle.meaning.limits import Deadline, UndecidedError

_Witness = TypeVar("_Witness")
CONNECTIVES = {Op.NOT: "not", Op.AND: "and", Op.OR: "or", Op.IMPLIES: "=>", Op.IFF: "="}


def truth(value: bool) -> str:
    return "true" if value else "false"


def real(number: Fraction | int) -> str:
    text = f"(/ {abs(number.numerator)}.0 {number.denominator}.0)"
    return f"(- {text})" if number < 0 else text


def every(terms: Iterable[str]) -> str:
    return f"(and true {' '.join(terms)})"


def some(terms: Iterable[str]) -> str:
    return f"(or false {' '.join(terms)})"


def total(terms: Iterable[str]) -> str:
    return f"(+ 0.0 {' '.join(terms)})"


def tree_term(tree: Tree, proposition: Callable[[str], str]) -> str:
    if not isinstance(tree, Branch):
        return real(tree)
    sides = tree_term(tree.if_true, proposition), tree_term(tree.if_false, proposition)
    return f"(ite {proposition(tree.test)} {sides[0]} {sides[1]})"


def close(given: Fraction, due: str, size: str, tolerance: Fraction) -> str:
    """Equal, or within the tolerance times `size`."""
    if not tolerance:
        return f"(= {real(given)} {due})"
    return f"(<= (abs (- {real(given)} {due})) (* {real(tolerance)} {size}))"


def is_sat(solver: Any, *assumptions: Any) -> bool:
    answer = solver.check(*assumptions)
    if answer == z3.unknown:
        if "keyboard" in solver.reason_unknown():  # z3 takes Ctrl-C for itself
            raise KeyboardInterrupt
        raise UndecidedError(f"z3 gave up: {solver.reason_unknown()}")
    return bool(answer == z3.sat)


class Script:
    """Declarations and definitions. No user's text reaches z3: all symbols are numbered."""

    def __init__(self, deadline: Deadline) -> None:
        self.deadline = deadline
        self.lines: list[str] = []
        self._variables: dict[object, str] = {}

    def variable(self, key: object, sort: str = "Bool") -> str:
        if key not in self._variables:
            self._variables[key] = f"v{len(self.lines)}"
            self.lines.append(f"(declare-const v{len(self.lines)} {sort})")
        return self._variables[key]

    def define(self, term: str, sort: str = "Bool") -> str:
        self.lines.append(f"(define-fun d{len(self.lines)} () {sort} {term})")
        return f"d{len(self.lines) - 1}"

    def encoder(self, proposition: Callable[[str], str]) -> Callable[[Formula], str]:
        """Gives the term of a propositional formula, in which each atom is `proposition(name)`."""
        terms: dict[Formula, str] = {}

        def encode(root: Formula) -> str:
            for formula in subformulae(root, skip=terms):
                if formula.args:
                    args = " ".join(terms[arg] for arg in formula.args)
                    terms[formula] = self.define(f"({CONNECTIVES[formula.op]} {args})")
                elif formula.op is Op.ATOM:
                    terms[formula] = proposition(formula.name)
                else:
                    terms[formula] = {Op.TRUE: "true", Op.FALSE: "false"}[formula.op]
            return terms[root]

        return encode

    def _solver(self, assertions: Iterable[str]) -> Any:
        text = "\n".join([*self.lines, *(f"(assert {each})" for each in assertions)])
        solver = z3.SimpleSolver()
        solver.set("timeout", int(min(self.deadline.seconds_left(), 1e6) * 1000) + 1)
        solver.from_string(text)
        return solver

    def satisfy(self, *assertions: str) -> Callable[[str], bool] | None:
        """The truth of each Boolean variable in a model, or None if there is no model."""
        solver = self._solver(assertions)
        if not is_sat(solver):
            return None
        model = solver.model()
        return lambda name: bool(z3.is_true(model.eval(z3.Bool(name), model_completion=True)))

    def each_satisfiable(self, terms: list[str]) -> list[bool]:
        switches = [self.variable(("switch", term)) for term in terms]
        solver = self._solver(f"(=> {s} {term})" for s, term in zip(switches, terms, strict=True))
        return [is_sat(solver, z3.Bool(switch)) for switch in switches]

    def proves(self, claim: str) -> bool:
        return self.satisfy(f"(not {claim})") is None


class Claims(Generic[_Witness]):
    """Statements for z3 to decide, each kept once, with the first witness that depends on it."""

    def __init__(self, deadline: Deadline) -> None:
        self.script = Script(deadline)
        self._witnesses: dict[str, _Witness] = {}

    def __contains__(self, claim: str) -> bool:
        return claim in self._witnesses

    def add(self, claim: str, witness: _Witness) -> None:
        self._witnesses.setdefault(claim, witness)

    def first_false(self) -> _Witness | None:
        claims = list(self._witnesses)
        if not claims or self.script.proves(every(claims)):
            return None
        while len(claims) > 1:
            half = len(claims) // 2
            claims = claims[half:] if self.script.proves(every(claims[:half])) else claims[:half]
        return self._witnesses[claims[0]]
