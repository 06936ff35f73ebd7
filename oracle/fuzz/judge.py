"""Judges what a translator or a solver does with one problem: its answer, or its refusal."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from nmrdp.model import (
    DEFAULT_DISCOUNT,
    MDP,
    ExplicitDynamics,
    Formula,
    InputError,
    Logic,
    NoPolicyError,
    Problem,
    Solution,
    StructuredMDP,
)
from oracle.checks.entry import verify_listed, verify_with
from oracle.checks.history import automaton_of
from oracle.checks.normality import is_normal
from oracle.checks.optimum import MAX_TRANSITIONS, Optimum
from oracle.checks.reference import Reference
from oracle.checks.report import Report
from oracle.checks.solutions import SolutionChecks
from oracle.checks.terms import terms_of
from oracle.checks.values import Interval, UnboundedError
from oracle.meaning.dynamics import every_state
from oracle.meaning.expectimax import expectimax

_TIME_LIMIT = 60.0
_LONGEST_EXPECTIMAX = 3


def _always(_: Problem) -> bool:
    return True


@dataclass(frozen=True)
class Subject:
    """A translator, which returns an MDP, or a solver, which returns a `Solution`.

    It may raise `NotImplementedError` for a problem that it does not cover.
    """

    name: str
    run: Callable[[Problem], MDP | StructuredMDP | Solution]
    is_solver: bool
    fits: Callable[[Problem], bool] = _always
    claims_minimal: Callable[[Problem], bool] | None = None
    sees_every_state: bool = True  # a search may never meet a state without actions
    must_converge: bool = True


class Judge:
    """`fault` is None if the subject is right. An undecided check counts as a fault."""

    def __init__(self, problem: Problem, *, depth: int) -> None:
        self.problem, self._depth = problem, depth
        self._reference = Reference(problem, _TIME_LIMIT)
        self._discount = DEFAULT_DISCOUNT if problem.discount is None else problem.discount
        self._optimum = Optimum(self._reference, self._discount, problem.horizon)

    def fault(self, subject: Subject) -> str | None:
        must_refuse = self._is_abnormal or self._has_dead_end(subject.is_solver)
        if must_refuse and not self._is_abnormal and not subject.sees_every_state:
            return None
        try:
            answer = subject.run(self.problem)
        except NotImplementedError:
            raise
        except InputError as error:
            is_right = must_refuse or (subject.is_solver and self._may_be_unbounded())
            return None if is_right else f"it refuses a good problem: {error}"
        except NoPolicyError:
            is_right = subject.is_solver and not must_refuse and self._best() is None
            return (
                None if is_right else "it wrongly says that no policy obeys the control knowledge"
            )
        except Exception as error:
            return f"it raises {type(error).__name__}: {error}"
        if must_refuse:
            cause = (
                "a reward is not reward-normal" if self._is_abnormal else "a state has no action"
            )
            return f"it gives an answer, although {cause}"
        if subject.is_solver and isinstance(answer, Solution):
            return self._solution_fault(subject, answer)
        if not subject.is_solver and isinstance(answer, MDP | StructuredMDP):
            return self._translation_fault(subject, answer)
        return f"it returns a {type(answer).__name__}"

    @functools.cached_property
    def _is_abnormal(self) -> bool:
        formulae = [reward.formula for reward in self.problem.rewards]
        future = [f for f in formulae if isinstance(f, Formula) and f.logic is Logic.FLTL]
        return not all(
            is_normal(automaton_of(formula, self._reference.deadline), self._reference.deadline)
            for formula in future
        )

    def _has_dead_end(self, within_horizon: bool) -> bool:
        is_same = within_horizon or self.problem.horizon is None
        optimum = self._optimum if is_same else Optimum(self._reference, self._discount, None)
        try:
            optimum.listed(MAX_TRANSITIONS)
        except InputError:
            return True
        return False

    def _best(self) -> Interval | None:
        return self._optimum.bounds(MAX_TRANSITIONS)[0]

    def _may_be_unbounded(self) -> bool:
        """A solver need not sort out cycles that both pay and cost."""
        if self._discount < 1 or self.problem.horizon is not None:
            return False
        try:
            return self._best() == (-math.inf, -math.inf)
        except UnboundedError:
            return True

    def _translation_fault(self, subject: Subject, mdp: MDP | StructuredMDP) -> str | None:
        minimal = subject.claims_minimal is not None and subject.claims_minimal(self.problem)
        report = verify_with(self._reference, mdp, minimal, depth=self._depth)
        if report.ok and isinstance(mdp, StructuredMDP):
            report = verify_listed(self._reference, mdp, [], self._depth)
        return _failures(report)

    def _solution_fault(self, subject: Subject, solution: Solution) -> str | None:
        if subject.must_converge and not solution.converged:
            return f"it does not converge: {solution.stopped}"
        horizon = self.problem.horizon
        if horizon is not None and horizon <= _LONGEST_EXPECTIMAX:
            direct, best = expectimax(self.problem, self._discount, horizon), self._best()
            if (direct is None) != (best is None) or (
                direct is not None and best and not best[0] <= direct <= best[1]
            ):
                return f"the oracle disagrees with itself: expectimax gives {direct}, not {best}"
        checks = SolutionChecks(
            self._optimum, solution, terms_of(self.problem, solution, None, None), solution.epsilon
        ).checks()
        return _failures(Report(tuple(checks)))


def _failures(report: Report) -> str | None:
    return "\n".join(str(check) for check in report.checks if check.verdict != "proved") or None


def tabulated(problem: Problem) -> Problem:
    """A twin with explicit dynamics, which ends wherever all of two or more propositions hold."""
    reference = Reference(problem)
    domain, states = reference.domain, every_state(problem.propositions)
    number = {state: index for index, state in enumerate(states)}
    terminal = frozenset([len(states) - 1] if len(states) > 2 else [])
    offered = [() if number[state] in terminal else domain.applicable(state) for state in states]
    dynamics = ExplicitDynamics(
        problem.dynamics.action_names,
        tuple(states),
        tuple(
            {
                a: tuple((number[s], p) for s, p in domain.successors(state, a).items())
                for a in actions
            }
            for state, actions in zip(states, offered, strict=True)
        ),
        number[reference.start],
        terminal,
        tuple(
            {a: paid for a in actions if (paid := domain.action_reward(state, a))}
            for state, actions in zip(states, offered, strict=True)
        ),
    )
    return replace(problem, dynamics=dynamics, assignments={})
