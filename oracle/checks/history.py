"""Finite summaries of a history that decide what is due, for histories of every length.

Each follows a certificate that z3 has checked, or the laws themselves. A summary is None before
the first state.
"""

import functools
import itertools
from collections.abc import Callable, Hashable, Iterable
from fractions import Fraction
from typing import Any

from nmrdp.model import Formula, Logic, Op, Problem, RewardMachine, State, atoms_of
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
AT_THE_EDGE = frozenset([EDGE.name])


class Automaton:
    """A checked certificate, with its tests as states."""

    def __init__(self, certificate: Certificate, formula: Formula, deadline: Deadline) -> None:
        if not is_valid(certificate, formula, deadline):
            raise UndecidedError("z3 rejected the inductive certificate")
        self.tests, self.cases, self._deadline = certificate.tests, certificate.cases, deadline
        self.reads = [frozenset(atoms_of(*(c for c, _ in cases))) for cases in self.cases]
        self._target = functools.cache(self._find_target)
        self.at_the_edge = functools.cache(lambda test: holds(self.tests[test], [AT_THE_EDGE]))

    def _find_target(self, test: int, letter: State) -> int:
        return next(target for condition, target in self.cases[test] if holds(condition, [letter]))

    def after(self, test: int, state: State, *, paid: bool = False) -> int:
        return self._target(test, self.reads[test] & (state | {PAID.name} if paid else state))

    @functools.cached_property
    def _satisfiable(self) -> set[Formula]:
        """Of the tests and conditions, those that can be true while `$` is."""
        script = Script(self._deadline)
        encode = script.encoder(lambda name: "true" if name == PAID.name else script.variable(name))
        formulae = list(
            {*self.tests, *(condition for cases in self.cases for condition, _ in cases)}
        )
        return set(itertools.compress(formulae, script.each_satisfiable([*map(encode, formulae)])))

    def is_false(self, test: int) -> bool:
        return self.tests[test] not in self._satisfiable

    @functools.cached_property
    def doomed(self) -> set[int]:
        """Tests that fail on every continuation.

        `fut` and `fbx` are never negated, so a formula that fails does so on a finite prefix, after
        which its test is false whatever the neighbours are. A test outside this set has an infinite
        path that avoids such tests, and so a model.
        """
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


@functools.lru_cache(16)
def automaton_of(formula: Formula, deadline: Deadline) -> Automaton:
    certificate = find_certificate(formula, MAX_CASES, deadline)
    if certificate is None:
        raise UndecidedError(f"the inductive certificate needs over {MAX_CASES:,} cases")
    return Automaton(certificate, formula, deadline)


def _past_step(formula: Formula, deadline: Deadline) -> Step:
    certificate = find_certificate(formula, _MAX_PAST_CASES, deadline)
    if certificate is None:
        return PlainPastStep(formula)
    automaton = Automaton(certificate, formula, deadline)
    numbers = range(len(automaton.tests))
    targets = functools.cache(lambda state: [automaton.after(test, state) for test in numbers])

    def step(truths: tuple[bool, ...] | None, state: State) -> tuple[Hashable, bool]:
        # Each test's truth now is that of its case's target one stage ago.
        before = truths or tuple(map(automaton.at_the_edge, numbers))
        now = tuple(before[target] for target in targets(state))
        return now, now[0]

    return step


class PlainPastStep:
    """Its summary is the truth, one stage ago, of what the laws read there."""

    def __init__(self, formula: Formula) -> None:
        laws = Laws(formula)
        self.shifted, self.output = laws.shifted(), laws.now[formula]

    def __call__(self, true: State | None, state: State) -> tuple[Hashable, bool]:
        known = [state | (AT_THE_EDGE if true is None else true)]
        now = frozenset(name for name, law in self.shifted.items() if holds(law, known))
        return now, holds(self.output, known)


class LtlfStep:
    """A conjunction whose automaton is too large gets one for each operand. The summary is the test
    of each."""

    def __init__(self, formula: Formula, deadline: Deadline) -> None:
        try:
            self._automata = [automaton_of(formula, deadline)]
        except UndecidedError:
            if formula.args[0].op is not Op.AND:
                raise
            parts = [Formula(Op.LTLF, [each]) for each in formula.args[0].args]
            self._automata = [automaton_of(part, deadline) for part in parts]

    def __call__(self, tests: tuple[int, ...] | None, state: State) -> tuple[Hashable, bool]:
        pairs = zip(self._automata, tests or itertools.repeat(0), strict=False)
        after = tuple(each.after(test, state, paid=True) for each, test in pairs)
        # A test is about the next position, and the prefix has none.
        return after, all(a.at_the_edge(t) for a, t in zip(self._automata, after, strict=True))

    def is_hopeless(self, tests: Any) -> bool:
        """Whether it asks of the later stages what no sequence gives."""
        return any(map(Automaton.is_false, self._automata, tests or ()))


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
    if formula.logic is Logic.LTLF:
        return LtlfStep(formula, deadline)
    automaton = automaton_of(formula, deadline)

    def step(test: int | None, state: State) -> tuple[Hashable, bool]:
        after = automaton.after(test or 0, state, paid=True)
        if is_control:
            return after, after not in automaton.doomed
        # B_f: with `$` false here and true everywhere else, some continuation falsifies it.
        return after, automaton.after(test or 0, state, paid=False) in automaton.at_risk

    return step


class History:
    """Numbers what is known after a history: the summaries of all of the problem's formulae, the
    reward due at its last stage, and whether that stage violates the control knowledge or meets the
    goal."""

    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self._values = [reward.value for reward in problem.rewards]
        steps = [_step_of(each.formula, deadline, is_control=False) for each in problem.rewards]
        steps += [
            _step_of(each.formula, deadline, is_control=True)
            for each in problem.monitored[len(steps) :]
        ]
        self._controls = len(problem.control)
        self.steps = [functools.cache(step) for step in steps]
        self.reads = [frozenset(each.mentions()) for each in problem.monitored]
        self.mentioned = frozenset[str]().union(*self.reads)
        self.summaries: list[tuple[Hashable, ...]] = [(None,) * len(steps)]
        self.reward, self.violates = [Fraction()], [False]
        self.meets_goal, self.ends = [False], [False]
        self.payments: list[tuple[Fraction, ...]] = [()]  # by reward
        self._numbers: dict[Hashable, int] = {}
        self._amounts = functools.cache(self._scaled)
        self._cached = functools.cache(self._read)

    def read(self, past: int, state: State) -> int:
        """The number of the history that is one state longer."""
        return self._cached(past, state & self.mentioned)

    def marks(self, past: int) -> tuple[bool, bool]:
        return self.violates[past], self.meets_goal[past]

    def _read(self, past: int, state: State) -> int:
        parts = zip(self.steps, self.summaries[past], self.reads, strict=True)
        results = [step(own, state & reads) for step, own, reads in parts]
        summaries, outputs = tuple(own for own, _ in results), tuple(out for _, out in results)
        count = len(self._values)
        violates = not all(outputs[count : count + self._controls])
        meets_goal = any(outputs[count + self._controls :]) and not violates
        key = summaries, outputs[:count], violates, meets_goal
        number = self._numbers.setdefault(key, len(self.summaries))
        if number == len(self.summaries):
            payments, reward = self._amounts(outputs[:count])
            self.summaries.append(summaries)
            self.payments.append(payments)
            self.reward.append(reward)
            self.violates.append(violates)
            self.meets_goal.append(meets_goal)
            self.ends.append(violates or meets_goal)
        return number

    def _scaled(
        self, multiples: tuple[Fraction | bool, ...]
    ) -> tuple[tuple[Fraction, ...], Fraction]:
        payments = tuple(v * m for v, m in zip(self._values, multiples, strict=True))
        return payments, sum(payments, Fraction())
