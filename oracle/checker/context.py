"""A problem with what every check of it needs: its domain, its monitors and a deadline.

The *domain* gives the states and actions. A *monitor* is a deterministic automaton that reads the
states of a run, and outputs what one formula says of the run so far. `Context.due` turns the
outputs of all the monitors into the reward, and into whether the run ends.
"""

import functools
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from nmrdp.model import Automaton, Formula, Logic, Op, Problem, RewardMachine

from ..meaning import Deadline, UndecidedError, domain_of
from .automata import CheckedAutomaton
from .monitors import FutureMonitor, LawsMonitor, LtlfMonitor, MachineMonitor, Monitor, PastMonitor

Automata = Mapping[Formula, Automaton]


def ltlf_conjuncts(formula: Formula) -> list[Formula]:
    """Returns `ltlf` formulae whose conjunction is this one."""
    [body] = formula.args
    return [Formula(Op.LTLF, [each]) for each in body.args] if body.op is Op.AND else [formula]


class Due(NamedTuple):
    """What holds at the last stage of a history.

    Attributes:
        reward: The sum of what the rewards pay at that stage, without any action's reward.
        violates: Whether the control knowledge is violated.
        meets_goal: Whether the goal is met. It never is where there is a violation.
    """

    reward: Fraction
    violates: bool
    meets_goal: bool

    @property
    def ends(self) -> bool:
        """Returns whether the run stops here."""
        return self.violates or self.meets_goal


class Context:
    """What the checks of one problem share.

    The automata come from a certificate or from the hints, and are not trusted.
    `automaton(formula)` has z3 check one before its first use, which is hypothesis G4 of
    docs/proof.md.
    """

    def __init__(self, problem: Problem, automata: Automata, deadline: Deadline) -> None:
        self.problem = problem
        self.automata = automata
        self.deadline = deadline
        self.domain = domain_of(problem)
        self.action_number = {name: n for n, name in enumerate(problem.dynamics.action_names)}
        self.reads = [frozenset(each.mentions()) for each in problem.monitored]  # by monitor
        self.automaton = functools.cache(self._checked_automaton)
        self.due = functools.cache(self._due)

    @functools.cached_property
    def monitors(self) -> list[Monitor]:
        """Returns one for each reward, then for each part of the control knowledge, then for the
        goal.

        They are made when first needed, so that a check of the dynamics alone needs no automaton.
        """
        formulae = [each.formula for each in self.problem.monitored]
        return [self._monitor(f, n < len(self.problem.rewards)) for n, f in enumerate(formulae)]

    def _checked_automaton(self, formula: Formula) -> CheckedAutomaton:
        if formula not in self.automata:
            raise UndecidedError(f"there is no small enough automaton for {formula.abridged(60)}")
        return CheckedAutomaton(self.automata[formula], formula, self.deadline)

    def _monitor(self, formula: Formula | RewardMachine, is_reward: bool) -> Monitor:
        """Returns the formula's monitor. Only a past or propositional one needs no automaton."""
        if isinstance(formula, RewardMachine):
            return MachineMonitor(formula)
        if formula.logic is Logic.FLTL:
            return FutureMonitor(self.automaton(formula), is_reward=is_reward)
        if formula.logic is Logic.LTLF:
            conjuncts = [formula] if formula in self.automata else ltlf_conjuncts(formula)
            return LtlfMonitor([self.automaton(each) for each in conjuncts])
        if formula in self.automata:
            return PastMonitor(self.automaton(formula))
        return LawsMonitor(formula)

    def payments(self, outputs: Sequence[Fraction | bool]) -> list[Fraction]:
        """Returns what each reward pays, given the output of every monitor."""
        # The rewards' monitors come first, so the zip drops the outputs of the others.
        return [each.value * out for each, out in zip(self.problem.rewards, outputs, strict=False)]

    def _due(self, outputs: tuple[Fraction | bool, ...]) -> Due:
        """Returns what is due, given the output of every monitor in the order of `monitors`."""
        problem = self.problem
        # The specifications are the rewards and then the control knowledge, so this is the latter.
        violates = not all(outputs[len(problem.rewards) : len(problem.specifications)])
        meets_goal = problem.goal is not None and bool(outputs[-1]) and not violates
        return Due(sum(self.payments(outputs), Fraction()), violates, meets_goal)
