"""Finite summaries of a history that decide what is due, for histories of every length.

Each follows a certificate that z3 has checked, or the laws themselves. A summary is None before
the first state.
"""

import functools
import itertools
from collections.abc import Callable, Hashable, Iterable
from fractions import Fraction
from typing import Any

from nmrdp.model import Formula, Logic, Problem, RewardMachine, State, atoms_of
from oracle.checks.certificate import is_valid
from oracle.hints.certificate_search import find_certificate
from oracle.meaning.laws import EDGE, PAID, Certificate, Laws
from oracle.meaning.limits import Deadline, UndecidedError
from oracle.meaning.semantics import holds, machine_step
from oracle.meaning.smt import Script

EMPTY = 0  # the number of the history before the first state
MAX_CASES = 20_000
_MAX_PAST_CASES = 1500  # past that, the plain truth of the subformulae is the cheaper summary

Step = Callable[[Any, State], tuple[Hashable, Fraction | bool]]
_AT_THE_EDGE = frozenset([EDGE.name])


class Automaton:
    """A checked certificate, with its tests as states."""

    def __init__(self, certificate: Certificate, formula: Formula, deadline: Deadline) -> None:
        if not is_valid(certificate, formula, deadline):
            raise UndecidedError("z3 rejected the inductive certificate")
        self.tests, self.cases, self._deadline = certificate.tests, certificate.cases, deadline
        self._reads = [frozenset(atoms_of(*(c for c, _ in cases))) for cases in self.cases]
        self._target = functools.cache(self._find_target)
        self.at_the_edge = functools.cache(lambda test: holds(self.tests[test], [_AT_THE_EDGE]))

    def _find_target(self, test: int, letter: State) -> int:
        return next(target for condition, target in self.cases[test] if holds(condition, [letter]))

    def after(self, test: int, state: State, *, paid: bool = False) -> int:
        return self._target(test, self._reads[test] & (state | {PAID.name} if paid else state))

    @functools.cached_property
    def _satisfiable(self) -> set[Formula]:
        """Of the tests and conditions, those that can be true while `$` is."""
        script = Script(self._deadline)
        encode = script.encoder(lambda name: "true" if name == PAID.name else script.variable(name))
        formulae = list(
            {*self.tests, *(condition for cases in self.cases for condition, _ in cases)}
        )
        return set(itertools.compress(formulae, script.each_satisfiable([*map(encode, formulae)])))

    @functools.cached_property
    def doomed(self) -> set[int]:
        """Tests that fail on every continuation. A future formula that fails does so on a finite
        prefix, after which its test is plainly false."""
        return self._closure(all)

    @functools.cached_property
    def at_risk(self) -> set[int]:
        """Tests that fail on some continuation, even though it is paid at every stage."""
        return self._closure(any)

    def _closure(self, quantifier: Callable[[Iterable[bool]], bool]) -> set[int]:
        found = {n for n, test in enumerate(self.tests) if test not in self._satisfiable}
        successors = [
            {to for case, to in cases if case in self._satisfiable} for cases in self.cases
        ]
        while more := {
            test
            for test, targets in enumerate(successors)
            if test not in found and quantifier(target in found for target in targets)
        }:
            found |= more
        return found


def automaton_of(formula: Formula, deadline: Deadline) -> Automaton:
    certificate = find_certificate(formula, MAX_CASES, deadline)
    if certificate is None:
        raise UndecidedError(f"the inductive certificate needs over {MAX_CASES:,} cases")
    return Automaton(certificate, formula, deadline)


def _past_step(formula: Formula, deadline: Deadline) -> Step:
    certificate = find_certificate(formula, _MAX_PAST_CASES, deadline)
    if certificate is None:
        return _plain_past_step(formula)
    automaton = Automaton(certificate, formula, deadline)
    numbers = range(len(automaton.tests))
    targets = functools.cache(lambda state: [automaton.after(test, state) for test in numbers])

    def step(truths: tuple[bool, ...] | None, state: State) -> tuple[Hashable, bool]:
        before = truths or tuple(map(automaton.at_the_edge, numbers))
        now = tuple(before[target] for target in targets(state))
        return now, now[0]

    return step


def _plain_past_step(formula: Formula) -> Step:
    laws = Laws(formula)
    shifted = laws.shifted()

    def step(true: State | None, state: State) -> tuple[Hashable, bool]:
        known = [state | (_AT_THE_EDGE if true is None else true)]
        now = frozenset(name for name, law in shifted.items() if holds(law, known))
        return now, holds(laws.now[formula], known)

    return step


def _step_of(formula: Formula | RewardMachine, deadline: Deadline, *, is_control: bool) -> Step:
    """Its output is the multiple of the value that is due, or whether the formula still holds."""
    if isinstance(formula, RewardMachine):
        machine = formula

        def run(at: tuple[int | None] | None, state: State) -> tuple[Hashable, Fraction]:
            after, paid = machine_step(machine, at[0] if at else machine.initial, state)
            return (after,), paid

        return run
    if formula.logic is Logic.PROPOSITIONAL:
        return lambda _, state: ((), holds(formula, [state]))
    if formula.logic is Logic.PLTL:
        return _past_step(formula, deadline)
    automaton, is_finite = automaton_of(formula, deadline), formula.logic is Logic.LTLF

    def step(test: int | None, state: State) -> tuple[Hashable, bool]:
        after = automaton.after(test or 0, state, paid=True)
        if is_finite:
            return after, automaton.at_the_edge(after)
        if is_control:
            return after, after not in automaton.doomed
        return after, automaton.after(test or 0, state, paid=False) in automaton.at_risk  # B_f

    return step


class History:
    """Numbers what is known after a history: the summaries of all of the problem's formulae, the
    reward due at its last stage, and whether that stage violates the control knowledge."""

    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self._values = [reward.value for reward in problem.rewards]
        steps = [_step_of(each.formula, deadline, is_control=False) for each in problem.rewards]
        steps += [_step_of(each.formula, deadline, is_control=True) for each in problem.control]
        self.steps = [functools.cache(step) for step in steps]
        self.reads = [frozenset(each.mentions()) for each in problem.specifications]
        self.mentioned = frozenset[str]().union(*self.reads)
        self.summaries: list[tuple[Hashable, ...]] = [(None,) * len(steps)]
        self.reward, self.violates = [Fraction()], [False]
        self._numbers: dict[Hashable, int] = {}
        self._sum = functools.cache(self._add_up)
        self._cached = functools.cache(self._read)

    def read(self, past: int, state: State) -> int:
        """The number of the history that is one state longer."""
        return self._cached(past, state & self.mentioned)

    def _read(self, past: int, state: State) -> int:
        parts = zip(self.steps, self.summaries[past], self.reads, strict=True)
        results = [step(own, state & reads) for step, own, reads in parts]
        summaries, outputs = tuple(own for own, _ in results), tuple(out for _, out in results)
        count = len(self._values)
        reward, violates = self._sum(outputs[:count]), not all(outputs[count:])
        number = self._numbers.setdefault((summaries, reward, violates), len(self.summaries))
        if number == len(self.summaries):
            self.summaries.append(summaries)
            self.reward.append(reward)
            self.violates.append(violates)
        return number

    def _add_up(self, multiples: tuple[Fraction | bool, ...]) -> Fraction:
        return sum((v * m for v, m in zip(self._values, multiples, strict=True) if m), Fraction())


def is_reward_normal(formula: Formula, deadline: Deadline) -> bool:
    """Whether the formula holds under B_f on every sequence, and under no behaviour that lacks one
    of its prefixes. It tries every state over the formula's propositions, so they must be few."""
    automaton, states = automaton_of(formula, deadline), every_state(atoms_of(formula))
    pairs = [(0, 0)]  # the tests after a history that was always paid, and paid as B_f says
    for always, least in pairs:
        for state in states:
            unpaid = automaton.after(always, state, paid=False)
            is_due = unpaid in automaton.at_risk
            after = (
                automaton.after(always, state, paid=True),
                automaton.after(least, state, paid=is_due),
            )
            if after[1] in automaton.doomed or (is_due and unpaid not in automaton.doomed):
                return False
            pairs += [] if after in pairs else [after]
    return True


def every_state(names: Iterable[str], limit: int = 12) -> list[State]:
    states, names = [frozenset[str]()], sorted(names)
    if len(names) > limit:
        raise UndecidedError(f"it would take every state over {len(names)} propositions")
    for name in names:
        states += [state | {name} for state in states]
    return states
