"""Builds the automaton of a temporal formula, by progression or regression on BDDs.

A state of the automaton, called a *test*, is a Boolean function of the truths of subformulae at the
neighbouring position. Substituting each subformula's one-step law moves a test one position along.
Fixing the propositions then leaves the next test, and each distinct result is a *case*. BDDs are
canonical, so equal tests are found to be equal, and the breadth-first search ends.

Nothing here is trusted: the checker has z3 prove every case.
"""

import contextlib
import functools
import gc
import sys
from collections.abc import Mapping
from typing import Any

import dd

from nmrdp.model import (
    FALSE,
    TRUE,
    Formula,
    Logic,
    Op,
    Problem,
    all_of,
    any_of,
    atom,
    atoms_of,
    subformulae,
)
from nmrdp.model.certificate import Automaton

from ..checker.context import ltlf_conjuncts
from ..checker.laws import EDGE, PAID, Laws
from ..meaning.limits import Deadline, UndecidedError

# The search for a future formula's automaton gives up beyond this many cases.
MAX_CASES = 20_000
MAX_PAST_CASES = 1500  # past that, the plain truth of the subformulae is the cheaper memory

_OPERATORS = {Op.AND: "and", Op.OR: "or", Op.IMPLIES: "implies", Op.IFF: "equiv"}


@functools.cache
def _manager() -> Any:
    """One for the process: `dd` raises if a manager is collected before its nodes."""
    manager = dd.BDD()
    manager.configure(reordering=False)
    return manager


def automata_for(
    problem: Problem, deadline: Deadline, given: Mapping[Formula, Automaton]
) -> dict[Formula, Automaton]:
    """Those given, and those that can be found for the problem's other temporal formulae.

    An LTLf conjunction whose automaton is too large gets one for each conjunct. A past formula
    needs none, so it gets one only if no automaton at all is given.
    """
    found = dict(given)

    def search(formula: Formula, max_cases: int) -> bool:
        if formula not in found and (automaton := find_automaton(formula, max_cases, deadline)):
            found[formula] = automaton
        return formula in found

    formulae = [each.formula for each in problem.monitored if isinstance(each.formula, Formula)]
    with contextlib.suppress(UndecidedError):  # the checker says so if it needs one that is missing
        for formula in formulae:
            if formula.logic is Logic.PLTL and not given:
                search(formula, MAX_PAST_CASES)
            elif formula.logic is Logic.FLTL:
                search(formula, MAX_CASES)
            elif formula.logic is Logic.LTLF:
                conjuncts = ltlf_conjuncts(formula)
                if not all(each in given for each in conjuncts) and not search(formula, MAX_CASES):
                    for each in conjuncts:
                        search(each, MAX_CASES)
    return found


def find_automaton(formula: Formula, max_cases: int, deadline: Deadline) -> Automaton | None:
    """The formula's automaton, or None if it has more cases than this."""
    # A garbage collection inside an operation of dd.cudd can corrupt its reference counts.
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return _search(formula, max_cases, deadline)
    finally:
        if was_enabled:
            gc.enable()


def _search(formula: Formula, max_cases: int, deadline: Deadline) -> Automaton | None:
    """Explores the tests breadth first, from the formula itself."""
    laws = Laws(formula)
    itself = laws.neighbour(formula)
    shifted = laws.shifted()
    letters = [*atoms_of(formula), PAID.name]
    diagrams = _Diagrams([*letters, EDGE.name, *sorted(laws.stands_for, key=lambda n: int(n[1:]))])
    substitution = {diagrams.variables[name]: diagrams.of(law) for name, law in shifted.items()}
    nodes = [diagrams.of(itself)]
    number = {nodes[0]: 0}
    cases = []
    count = 0
    for node in nodes:
        deadline.check()
        found = diagrams.cases(_manager().let(substitution, node), len(letters), max_cases - count)
        if found is None:
            return None
        count += len(found)
        for cofactor in found:
            if number.setdefault(cofactor, len(nodes)) == len(nodes):
                nodes.append(cofactor)
        cases.append([(condition, number[cofactor]) for cofactor, condition in found.items()])
    return Automaton([diagrams.formula(node) for node in nodes], cases)


class _Diagrams:
    """Converts between propositional formulae and BDDs, with the variables in the given order."""

    def __init__(self, names: list[str]) -> None:
        self._names = names
        if 8 * len(names) > sys.getrecursionlimit():  # diagrams are walked a variable a call
            sys.setrecursionlimit(16 * len(names))
        self.variables = {name: f"x{level}" for level, name in enumerate(names)}
        _manager().declare(*self.variables.values())
        self._nodes = {TRUE: _manager().true, FALSE: _manager().false}
        self._formulae = {node: formula for formula, node in self._nodes.items()}

    def of(self, root: Formula) -> Any:
        """Returns the BDD of a propositional formula."""
        for formula in subformulae(root, skip=self._nodes):
            args = [self._nodes[arg] for arg in reversed(formula.args)]
            if formula.op is Op.ATOM:
                node = _manager().var(self.variables[formula.name])
            else:
                node = ~args[0] if formula.op is Op.NOT else args[0]
            for arg in args[1:]:
                node = _manager().apply(_OPERATORS[formula.op], arg, node)
            self._nodes[formula] = node
        return self._nodes[root]

    def _sides(self, node: Any) -> list[tuple[Formula, Any]]:
        """Returns the two children of a node, each with the literal that leads to it."""
        test = atom(self._names[node.level])
        high, low = (~node.high, ~node.low) if node.negated else (node.high, node.low)
        return [(test, high), (~test, low)]

    def formula(self, node: Any) -> Formula:
        if node not in self._formulae:
            sides = [all_of([test, self.formula(child)]) for test, child in self._sides(node)]
            self._formulae[node] = any_of(sides)
        return self._formulae[node]

    def cases(self, root: Any, letters: int, most: int) -> dict[Any, Formula] | None:
        """Returns each cofactor by the first `letters` variables, with the condition that gives it.

        Returns None if there are more than `most`.
        """
        ways: dict[Any, list[Formula]] = {root: [TRUE]}
        for level in range(letters):
            for node in [n for n in ways if n.var is not None and n.level == level]:
                condition = any_of(ways.pop(node))
                for test, child in self._sides(node):
                    ways.setdefault(child, []).append(all_of([condition, test]))
            if len(ways) > most:
                return None
        return {node: any_of(conditions) for node, conditions in ways.items()}
