"""Questions for z3, written as SMT-LIB text, which is many times quicker than its Python terms.

A *term* is a string such as `(and v0 (not v1))`. A `Script` collects the unknowns and the
definitions that terms refer to. It proves a claim by having z3 find its negation unsatisfiable.
proofs/oracle_rules.py checks that the text of each connective means what it should.
"""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import z3

from nmrdp.model import Branch, Formula, Op, Tree, subformulae

from ..meaning import Deadline, UndecidedError
from .findings import require

# z3 needs a finite time limit, in milliseconds that fit in 32 bits.
_MOST_SECONDS = 1e6
CONNECTIVES = {Op.NOT: "not", Op.AND: "and", Op.OR: "or", Op.IMPLIES: "=>", Op.IFF: "="}


def truth(value: bool) -> str:
    """Returns the term of a truth value."""
    return "true" if value else "false"


def real(number: Fraction | int) -> str:
    """Returns the term of a number."""
    text = f"(/ {abs(number.numerator)}.0 {number.denominator}.0)"
    return f"(- {text})" if number < 0 else text


def every(terms: Iterable[str]) -> str:
    """Returns the conjunction of the terms, which is true if there are none."""
    return f"(and true {' '.join(terms)})"


def some(terms: Iterable[str]) -> str:
    """Returns the disjunction of the terms, which is false if there are none."""
    return f"(or false {' '.join(terms)})"


def total(terms: Iterable[str]) -> str:
    """Returns the sum of the terms, which is 0 if there are none."""
    return f"(+ 0.0 {' '.join(terms)})"


def tree_term(tree: Tree, proposition: Callable[[str], str]) -> str:
    """Returns the number at the leaf to which a decision tree leads."""
    if not isinstance(tree, Branch):
        return real(tree)
    if_true = tree_term(tree.if_true, proposition)
    return f"(ite {proposition(tree.test)} {if_true} {tree_term(tree.if_false, proposition)})"


def is_sat(solver: Any, *assumptions: Any) -> bool:
    """Returns whether the assertions have a model. Raises `UndecidedError` if z3 cannot tell."""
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

    def variable(self, key: object) -> str:
        """Returns an unknown. The same key always gives the same one."""
        if key not in self._variables:
            self._variables[key] = f"v{len(self.lines)}"
            self.lines.append(f"(declare-const v{len(self.lines)} Bool)")
        return self._variables[key]

    def define(self, term: str, sort: str = "Bool") -> str:
        """Returns a short name for the term."""
        self.lines.append(f"(define-fun d{len(self.lines)} () {sort} {term})")
        return f"d{len(self.lines) - 1}"

    def encoder(self, proposition: Callable[[str], str]) -> Callable[[Formula], str]:
        """Returns a function from a propositional formula to its term.

        Each atom becomes `proposition(name)`. A subformula is defined once, however often it is
        used.
        """
        terms: dict[Formula, str] = {}

        def encode(root: Formula) -> str:
            for formula in subformulae(root, skip=terms):
                if formula.args:
                    if formula.op in (Op.IMPLIES, Op.IFF):  # z3 has its own reading of a chain
                        require(len(formula.args) == 2, "an operator needs two arguments")
                    args = " ".join(terms[arg] for arg in formula.args)
                    terms[formula] = self.define(f"({CONNECTIVES[formula.op]} {args})")
                elif formula.op is Op.ATOM:
                    terms[formula] = proposition(formula.name)
                else:
                    terms[formula] = {Op.TRUE: "true", Op.FALSE: "false"}[formula.op]
            return terms[root]

        return encode

    def solver(self, assertions: Iterable[str]) -> Any:
        """Returns a z3 solver that holds the script and these assertions."""
        text = "\n".join([*self.lines, *(f"(assert {each})" for each in assertions)])
        solver = z3.SimpleSolver()
        solver.set("timeout", math.ceil(1000 * min(self.deadline.check(), _MOST_SECONDS)))
        solver.from_string(text)
        return solver

    def each_satisfiable(self, terms: list[str]) -> list[bool]:
        """Returns whether each term, on its own, can be true."""
        # One solver serves all the terms. Each is asserted under a switch that is assumed in turn.
        switches = [self.variable(("switch", term)) for term in terms]
        solver = self.solver(f"(=> {s} {term})" for s, term in zip(switches, terms, strict=True))
        return [is_sat(solver, z3.Bool(switch)) for switch in switches]

    def proves(self, claim: str) -> bool:
        """Returns whether the claim is true whatever the unknowns are."""
        return not is_sat(self.solver([f"(not {claim})"]))
