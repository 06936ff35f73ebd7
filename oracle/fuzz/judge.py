"""Judges what a translator or a solver does with one problem: its answer, or its refusal.

A *subject* is a piece of code under test. A `Judge` holds what the oracle finds about one problem
on its own: whether it is well posed, whether any policy obeys its control knowledge, and its
optimum. An answer passes only if the oracle proves it, and a refusal only if the oracle finds a
reason to refuse too. Anything else raises `FaultError`.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from random import Random
from typing import Any

from nmrdp.model import (
    MDP,
    CommandDynamics,
    ExplicitDynamics,
    FactoredDynamics,
    InputError,
    Measure,
    NoPolicyError,
    Problem,
    Solution,
    StructuredMDP,
    task_of,
)

from ..hints.optimum import MAX_TRANSITIONS
from ..hints.reference import Reference
from ..hints.values import Interval, UnboundedError
from ..meaning.limits import Deadline
from ..meaning.trees import as_explicit, every_state
from ..verdicts.assessment import NO_POLICY, Assessment
from ..verdicts.proving import Prover
from ..verdicts.question import Question
from ..verdicts.report import Check
from ..verdicts.translations import verify_listed, verify_with
from ..witnesses.expectimax import expectimax
from ..witnesses.well_posed import refuse_abnormal_rewards, refuse_dead_ends
from .networks import with_guarded_commands
from .printer import Printer

# The other kinds of dynamics that a drawn problem may be given, each with its words in a report.
VARIANTS = {"explicit": " on explicit dynamics", "commands": " on guarded commands"}
_TIME_LIMIT = 60.0  # the oracle's seconds for one subject
_LONGEST_EXPECTIMAX = 3  # up to this horizon, the optimum is cross-checked over all histories


class FaultError(Exception):
    """A subject gave a wrong answer. The message says what was wrong."""


class DeclinedError(Exception):
    """The subject does not cover this problem, and says so."""


def expect(found: object, due: object, what: str, context: str = "") -> None:
    """Raises `FaultError`, naming `what` was compared, unless `found` equals `due`."""
    if found != due:
        raise FaultError(f"{what}: {found}, where {due} is due {context}".rstrip())


def expect_proved(checks: list[Check] | tuple[Check, ...]) -> None:
    """Raises `FaultError` if any check is refuted or left undecided."""
    failed = [str(check) for check in checks if check.verdict != "proved"]
    if failed:
        raise FaultError("\n".join(failed))


@dataclass(frozen=True)
class Subject:
    """A piece of code under test, called in one way.

    `check` runs it on the judge's problem, and raises `FaultError` if it is wrong. Any other error
    but `DeclinedError` counts as a fault too. `fits` says which problems it takes. Each problem
    goes to a few subjects of each `group`, no two of the same `kind`.

    `name` identifies it in reports. A group is a key of `subjects.QUOTAS`, such as "solver", and a
    kind is shared by subjects that run much the same code, such as one solver's.
    """

    name: str
    group: str
    kind: str
    check: Callable[["Judge", Random], None]
    fits: Callable[["Judge"], bool] = lambda _: True
    seconds: int = 90  # after which it is taken to hang


class Judge:
    """What the oracle knows of one problem, and the checks of answers to it.

    With a `variant`, which is a key of `VARIANTS`, `problem` has that kind of dynamics in place of
    those of `drawn`. Translations are also compared with the direct semantics of the formulae, on
    histories up to `depth`.
    """

    def __init__(self, drawn: Problem, *, variant: str = "", depth: int = 0) -> None:
        self.drawn = drawn
        self.depth = depth
        if variant == "commands":
            problem = with_guarded_commands(drawn, Random(Printer().world(drawn)))
        elif variant:
            problem = with_explicit_dynamics(drawn)
        else:
            problem = drawn
        self.problem = problem
        self.reference = Reference(problem, Deadline(_TIME_LIMIT))
        self.domain = self.reference.domain
        self.has_trees = isinstance(problem.dynamics, FactoredDynamics)
        self.has_tables = isinstance(problem.dynamics, ExplicitDynamics)
        self.has_commands = isinstance(problem.dynamics, CommandDynamics)
        self.task = task_of(problem)
        self.discount = self.task.discount
        self.horizon = self.task.horizon
        self.prover = Prover(self.reference, self.task)
        self.optimum = self.prover.optimum

    @functools.cached_property
    def is_abnormal(self) -> bool:
        """Whether some reward is not reward-normal, so that it depends on the future."""
        return _refuses(lambda: refuse_abnormal_rewards(self.reference))

    @functools.cached_property
    def is_well_posed(self) -> bool:
        """Whether the rewards are normal, and no run is left without an action."""
        return not self.is_abnormal and not _refuses(lambda: refuse_dead_ends(self.reference))

    @functools.cached_property
    def _meets_dead_end(self) -> bool:
        """Whether a run can be left without an action before the horizon."""
        return not self.is_well_posed and _refuses(lambda: self.optimum.listed(MAX_TRANSITIONS))

    @property
    def best(self) -> Interval | None:
        """Bounds on the optimum, signed so that more is better. None if no policy obeys."""
        return self.optimum.bounds(MAX_TRANSITIONS)

    @functools.cached_property
    def is_unbounded(self) -> bool:
        """Whether the total reward may be infinite, so that a solver may refuse the problem.

        That includes cycles that both pay and cost, which a solver need not sort out.
        """
        try:
            return self.best == (-math.inf, -math.inf) and self.task.measure is Measure.REWARD
        except UnboundedError:
            return True

    @property
    def is_solvable(self) -> bool:
        """Whether a solver must give an answer."""
        return self.is_well_posed and not self.is_unbounded and self.best is not None

    @functools.cached_property
    def is_solvable_everywhere(self) -> bool:
        """Whether a solver must answer for every state of explicit dynamics as the start."""
        dynamics = self.problem.dynamics
        assert isinstance(dynamics, ExplicitDynamics)
        starts = [
            (state, Fraction(1, len(dynamics.states))) for state in range(len(dynamics.states))
        ]
        everywhere = Judge(replace(self.problem, dynamics=replace(dynamics, starts=starts)))
        if not everywhere.is_well_posed or everywhere.is_unbounded:
            return False
        return not everywhere._has_costs_of_both_signs or not any(
            _is_near_zero(*each) for each in everywhere.optimum.values(MAX_TRANSITIONS).values()
        )

    @property
    def may_cancel(self) -> bool:
        """Whether costs of both signs may add up to 0, where no relative error can be met."""
        return self._has_costs_of_both_signs and self.best is not None and _is_near_zero(*self.best)

    @property
    def _has_costs_of_both_signs(self) -> bool:
        if self.task.measure is not Measure.COST:
            return False
        nodes = self.optimum.listed(MAX_TRANSITIONS)[0]
        amounts = [amount for choices in nodes for amount, _ in choices]
        return min(amounts, default=0) < 0 < max(amounts, default=0)

    @property
    def _has_no_policy(self) -> bool:
        """Whether every policy risks violating the control knowledge.

        That does not depend on the objective. It is asked with a discount, as an undiscounted total
        may be unbounded from one start while another start has no policy.
        """
        discounted = replace(self.problem, objective="reward", discount=Fraction(1, 2))
        return Judge(discounted).best is None

    def _off_the_clock(self, run: Callable[[Problem], Any]) -> Any:
        """Runs the subject, without counting its time against the oracle's limit."""
        try:
            return run(self.problem)
        finally:
            self.reference.deadline.restart()

    def _answer(self, run: Callable[[Problem], Any], *, is_solver: bool) -> Any:
        """Returns the subject's answer, or None if it rightly refuses the problem.

        Raises `FaultError` if it refuses a good problem, or answers one that it must refuse.
        """
        if is_solver and not self.is_abnormal:  # a solver need not look beyond the horizon
            must_refuse = self._meets_dead_end
        else:
            must_refuse = not self.is_well_posed
        try:
            answer = self._off_the_clock(run)
        except NotImplementedError:
            raise DeclinedError from None
        except InputError as error:
            if must_refuse or (is_solver and self.is_unbounded):
                return None
            raise FaultError(f"it refuses a good problem: {error}") from None
        except NoPolicyError:
            if is_solver and not must_refuse and self._has_no_policy:
                return None
            raise FaultError("it wrongly says that no policy obeys the control knowledge") from None
        if must_refuse:
            cause = "a reward is not reward-normal" if self.is_abnormal else "a state has no action"
            raise FaultError(f"it gives an answer, although {cause}")
        if not isinstance(answer, Solution if is_solver else MDP | StructuredMDP):
            raise FaultError(f"it returns a {type(answer).__name__}")
        return answer

    def translator(self, run: Callable[[Problem], Any], *, minimal: bool = False) -> None:
        """Checks that `run` returns an MDP equivalent to the problem, and `minimal` if asked."""
        mdp = self._answer(run, is_solver=False)
        if isinstance(mdp, StructuredMDP):
            expect_proved(verify_with(self.reference, mdp, minimal, depth=self.depth).checks)
            expect_proved(verify_listed(self.reference, mdp, [], self.depth).checks)
            listed = as_explicit(mdp)[0]
            if mdp.e_states:  # a translator need not count them
                stated = mdp.e_states, mdp.transitions
                due = listed.e_states, listed.transitions
                expect(stated, due, "the e-states and transitions")
        elif mdp is not None:
            plain = replace(mdp, states=list(mdp.states))
            expect_proved(verify_with(self.reference, plain, minimal, depth=self.depth).checks)
            expect(mdp.transitions, plain.transitions, "the number of transitions")

    def solver(
        self,
        run: Callable[[Problem], Any],
        epsilon: float,
        *,
        sees_every_state: bool = True,
        may_stop: bool = False,
        relative: bool | None = None,
    ) -> tuple[Solution, Assessment] | None:
        """Checks that `run` solves the problem to within `epsilon`, whatever epsilon it states.

        Args:
            run: The solver.
            epsilon: The precision that it is held to.
            sees_every_state: False for a search. A search may never meet a state without
                actions, so it is not judged on a problem that has one.
            may_stop: Whether a limit may stop it early, with loose bounds and no policy.
            relative: Whether epsilon is relative. By default it is, except for rewards.

        Returns:
            The solution and its assessment, or None if there was no answer to judge.
        """
        if not sees_every_state and not self.is_abnormal and self._meets_dead_end:
            return None
        solution: Solution | None = self._answer(run, is_solver=True)
        if solution is None:
            return None
        checks = self.solution_checks(solution, epsilon, relative)
        required = [
            check
            for check in checks.report().checks
            if not (may_stop and check.verdict == "unknown" and NO_POLICY in check.detail)
        ]
        expect_proved(required)
        # Twice epsilon, as a bare number stands for epsilon either way. Equal bounds may be
        # infinite, and then have no difference.
        # The extra 0.001 allows for rounding in the bounds.
        is_tight = (
            solution.lower == solution.upper or solution.upper - solution.lower <= 2.001 * epsilon
        )
        if not (may_stop or solution.converged or is_tight):
            bounds = f"[{solution.lower}, {solution.upper}]"
            raise FaultError(f"it does not converge: its bounds are {bounds} ({solution.stopped})")
        self._agrees_with_expectimax  # noqa: B018  (cached, so that it runs once a problem)
        return solution, checks

    def assessment(
        self, solution: Solution, epsilon: float, relative: bool | None = None
    ) -> Assessment:
        """Returns the solution's claims, yet to be decided, against the problem's own task."""
        if relative is None:
            relative = self.task.measure is not Measure.REWARD
        return Assessment(
            self.prover, Question(self.problem, self.task, epsilon, relative), solution
        )

    def solution_checks(
        self, solution: Solution, epsilon: float, relative: bool | None = None
    ) -> Assessment:
        """Returns the solution's claims, decided by the oracle solving the problem again."""
        assessment = self.assessment(solution, epsilon, relative)
        assessment.solve_again()
        return assessment

    @functools.cached_property
    def _agrees_with_expectimax(self) -> bool:
        """True, or raises `FaultError` if a search of all histories finds another optimum."""
        if self.horizon is None or self.horizon > _LONGEST_EXPECTIMAX:
            return True
        direct = expectimax(self.problem, self.task)
        best = self.best
        if direct is None or best is None:
            agrees = direct is None and best is None
        else:
            lower, upper = best
            agrees = lower <= self.task.sign * direct <= upper
        if not agrees:
            raise FaultError(
                f"the oracle disagrees with itself: expectimax gives {direct}, not {best}"
            )
        return True


def _refuses(action: Callable[[], object]) -> bool:
    try:
        action()
    except InputError:
        return True
    return False


def with_explicit_dynamics(problem: Problem) -> Problem:
    """Returns the problem with its dynamics as tables, plus the features that only tables have.

    With two or more propositions, the state in which all hold is terminal. Up to two more states
    become starts, with a chance of 1/4 each. Their number follows from the number of actions, and
    is not drawn, so that a replay gets the same problem.
    """
    reference = Reference(problem)
    domain = reference.domain
    names = problem.dynamics.action_names
    states = every_state(problem.propositions)
    number = {state: index for index, state in enumerate(states)}
    terminal = frozenset([len(states) - 1] if len(states) > 2 else [])
    transitions = []
    action_rewards = []
    for state in states:
        actions = () if number[state] in terminal else domain.applicable(state)
        rows = {
            action: tuple((number[to], p) for to, p in domain.successors(state, action).items())
            for action in actions
        }
        transitions.append(rows)
        rewards = {action: domain.action_reward(state, action) for action in actions}
        action_rewards.append({action: paid for action, paid in rewards.items() if paid})
    start = number[reference.start]
    others = [n for n in range(len(states)) if n != start][: len(names) % 3]
    starts = [(n, Fraction(1, 4)) for n in others]
    starts.append((start, 1 - Fraction(len(others), 4)))
    dynamics = ExplicitDynamics(
        names,
        tuple(states),
        tuple(transitions),
        start,
        terminal,
        tuple(action_rewards),
        starts if others else (),
    )
    return replace(problem, dynamics=dynamics, assignments={})


def _is_near_zero(low: Fraction | float, high: Fraction | float) -> bool:
    return low <= 1e-4 and high >= -1e-4
