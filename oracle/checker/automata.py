"""Checks with z3 that an automaton means its formula: hypothesis G4 of docs/proof.md.

An automaton's states are *tests*: Boolean functions of the *neighbour* variables of `laws`, which
stand for the truth of subformulae at the adjacent position. Test 0 says that the formula itself
holds there. Each test has *cases*. A case is a condition on the state at that position (and on
`$`), and names the test that then says the same about the position beyond.

Take `pdi p`, "p has held at some time", and let n be the neighbour variable for it:

    test                 cases
    0: n                 if p, test 1; if not p, test 2
    1: true              always test 1
    2: n and not EDGE    if p, test 1; if not p, test 2

So `pdi p` holds at a position if p does, and otherwise just if there is an earlier position and it
holds there. If z3 proves every case, then by induction a chain of cases turns the formula's truth
on a sequence of any length into a test at its far end. A monitor follows such a chain.

`$` is the atom of $FLTL which says that the reward is paid now. EDGE says that there is no
neighbouring position.
"""

import functools
import itertools
from collections.abc import Callable, Iterable

from nmrdp.model import Automaton, Formula, Logic, State, atoms_of

from ..meaning import Deadline
from ..meaning.semantics import holds
from .findings import require
from .laws import EDGE, PAID, Laws
from .smt import Script, every, some


def check_automaton(automaton: Automaton, formula: Formula, deadline: Deadline) -> None:
    """Checks G4: test 0 is the formula, and each test's cases cover all states and keep its truth.

    Raises `FlawError` otherwise.
    """
    laws = Laws(formula)
    itself = laws.neighbour(formula)
    shifted = laws.shifted()
    tests = automaton.tests
    cases = [case for own in automaton.cases for case in own]
    conditions = [condition for condition, _ in cases]
    require(0 < len(tests) == len(automaton.cases), "an automaton needs cases for each test")
    require([0 <= target < len(tests) for _, target in cases], "a case names no test")
    is_propositional = [each.logic is Logic.PROPOSITIONAL for each in [*tests, *conditions]]
    require(is_propositional, "an automaton has a temporal formula")
    require(set(atoms_of(*tests)) <= set(shifted), "a test reads more than neighbours")
    require(set(atoms_of(*conditions)).isdisjoint(shifted), "a condition reads a neighbour")
    script = Script(deadline)
    # z3 looks at one position. Its unknowns are the state there and the neighbour variables, which
    # speak of the position beyond. `here` reads a formula over those unknowns as it stands. `along`
    # reads a test that speaks of this position itself, by replacing each neighbour variable with
    # its one-step law. In the example, `along` of n is "p, or n and not EDGE".
    here = script.encoder(script.variable)
    along = script.encoder(lambda name: here(shifted[name]))
    claims = [f"(= {here(tests[0])} {here(itself)})"]
    for test, own in zip(tests, automaton.cases, strict=True):
        claims.append(some(here(condition) for condition, _ in own))
        for condition, target in own:
            claims.append(f"(=> {here(condition)} (= {along(test)} {here(tests[target])}))")
    require(script.proves(every(claims)), "an automaton does not mean its formula")


class CheckedAutomaton:
    """An automaton that z3 has accepted. Tests are known by their numbers."""

    def __init__(self, automaton: Automaton, formula: Formula, deadline: Deadline) -> None:
        check_automaton(automaton, formula, deadline)
        self.tests = automaton.tests
        self.cases = automaton.cases
        # For each test, these are the propositions that its conditions mention.
        self.reads = [frozenset(atoms_of(*(case for case, _ in own))) for own in self.cases]
        self._deadline = deadline
        self._target = functools.cache(self._find_target)
        # For each test, this is its truth where there is no neighbouring position. The laws of PLTL
        # and LTLf ignore the neighbours there, so they may all be taken as false.
        self.holds_at_the_edge = [holds(test, [frozenset([EDGE.name])]) for test in self.tests]

    def _find_target(self, test: int, letter: State) -> int:
        """Returns the target of the first case that applies. G4 says that there is one."""
        return next(target for condition, target in self.cases[test] if holds(condition, [letter]))

    def after(self, test: int, state: State, *, paid: bool = True) -> int:
        """Returns the test that says the same once this state is read, with `$` true if it is
        `paid`."""
        letter = state | {PAID.name} if paid else state
        return self._target(test, letter & self.reads[test])

    @functools.cached_property
    def _satisfiable(self) -> set[Formula]:
        """Returns those of the tests and conditions that can be true while `$` is."""
        script = Script(self._deadline)
        encode = script.encoder(lambda name: "true" if name == PAID.name else script.variable(name))
        formulae = list({*self.tests, *(case for own in self.cases for case, _ in own)})
        return set(itertools.compress(formulae, script.each_satisfiable([*map(encode, formulae)])))

    @functools.cached_property
    def false_tests(self) -> set[int]:
        """Returns the tests that are false whatever the neighbours are."""
        return {n for n, test in enumerate(self.tests) if test not in self._satisfiable}

    @functools.cached_property
    def doomed(self) -> set[int]:
        """Returns the tests of an $FLTL formula that fail on every continuation.

        `fut` and `fbx` are never negated, so a formula that fails does so on a finite prefix, after
        which its test is a false one. A test outside this set has an infinite path that avoids
        false tests, and so it has a model.
        """
        return self._leading_to_false(all)

    @functools.cached_property
    def at_risk(self) -> set[int]:
        """Returns the tests that fail on some continuation, even if every stage of it is paid."""
        return self._leading_to_false(any)

    def _leading_to_false(self, quantifier: Callable[[Iterable[bool]], bool]) -> set[int]:
        """Returns the least set that has the false tests, and each test with `all` or `any` of its
        possible targets in the set."""
        targets = [{to for case, to in own if case in self._satisfiable} for own in self.cases]
        found: set[int] = set()
        more = self.false_tests
        while more:
            found |= more
            is_next = (quantifier(each in found for each in own) for own in targets)
            more = set(itertools.compress(itertools.count(), is_next)) - found
        return found
