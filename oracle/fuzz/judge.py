"""Judges what a translator or a solver does with one problem: its answer, or its refusal."""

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

VARIANTS = {"explicit": " on explicit dynamics", "commands": " on guarded commands"}
_TIME_LIMIT = 60.0
_LONGEST_EXPECTIMAX = 3


class FaultError(Exception):
    """What a subject got wrong."""


class DeclinedError(Exception):
    """The subject does not cover this problem, and says so."""


def expect(found: object, due: object, what: str, context: str = "") -> None:
    if found != due:
        raise FaultError(f"{what}: {found}, where {due} is due {context}".rstrip())


def expect_proved(checks: list[Check] | tuple[Check, ...]) -> None:
    """An undecided check counts as a fault."""
    if failed := [str(check) for check in checks if check.verdict != "proved"]:
        raise FaultError("\n".join(failed))


@dataclass(frozen=True)
class Subject:
    """Something to be judged. `check` raises `FaultError`; any other error is a fault as well.

    A problem goes to a few subjects of each `group`, each of another `kind`.
    """

    name: str
    group: str
    kind: str
    check: Callable[["Judge", Random], None]
    fits: Callable[["Judge"], bool] = lambda _: True
    seconds: int = 90  # after which it is taken to hang


class Judge:
    """What the oracle knows of one problem. With a `variant`, one of VARIANTS, `problem` has that kind
    of dynamics in place of those `drawn`."""

    def __init__(self, drawn: Problem, *, variant: str = "", depth: int = 0) -> None:
        self.drawn = drawn
        self.depth = depth
        if variant == "commands":
            problem = with_guarded_commands(drawn, Random(Printer().world(drawn)))
        else:
            problem = with_explicit_dynamics(drawn) if variant else drawn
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
        return _refuses(lambda: refuse_abnormal_rewards(self.reference))

    @functools.cached_property
    def is_well_posed(self) -> bool:
        return not self.is_abnormal and not _refuses(lambda: refuse_dead_ends(self.reference))

    @functools.cached_property
    def _meets_dead_end(self) -> bool:
        """Within the horizon."""
        return not self.is_well_posed and _refuses(lambda: self.optimum.listed(MAX_TRANSITIONS))

    @property
    def best(self) -> Interval | None:
        return self.optimum.bounds(MAX_TRANSITIONS)

    @functools.cached_property
    def is_unbounded(self) -> bool:
        """A solver need not sort out cycles that both pay and cost."""
        try:
            return self.best == (-math.inf, -math.inf) and self.task.measure is Measure.REWARD
        except UnboundedError:
            return True

    @property
    def is_solvable(self) -> bool:
        return self.is_well_posed and not self.is_unbounded and self.best is not None

    @functools.cached_property
    def is_solvable_everywhere(self) -> bool:
        """Whether explicit dynamics leave nothing to refuse, from whichever state."""
        dynamics = self.problem.dynamics
        assert isinstance(dynamics, ExplicitDynamics)
        starts = [
            (state, Fraction(1, len(dynamics.states))) for state in range(len(dynamics.states))
        ]
        variant = Judge(
            replace(self.problem, dynamics=replace(dynamics, starts=starts)),
        )
        if not variant.is_well_posed or variant.is_unbounded:
            return False
        return not variant._has_costs_of_both_signs or not any(
            _is_near_zero(*each) for each in variant.optimum.values(MAX_TRANSITIONS).values()
        )

    @property
    def may_cancel(self) -> bool:
        """Whether costs of both signs may add up to 0, which has no digits to be right in."""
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
        """Asked with a discount, as a total may be unbounded from one start and another doomed."""
        discounted = replace(self.problem, objective="reward", discount=Fraction(1, 2))
        return Judge(discounted).best is None

    def _off_the_clock(self, run: Callable[[Problem], Any]) -> Any:
        """The oracle's time limit is for its own work."""
        try:
            return run(self.problem)
        finally:
            self.reference.deadline.restart()

    def _answer(self, run: Callable[[Problem], Any], *, is_solver: bool) -> Any:
        """None after a refusal that is right."""
        is_stuck = (
            self._meets_dead_end if is_solver and not self.is_abnormal else not self.is_well_posed
        )
        try:
            answer = self._off_the_clock(run)
        except NotImplementedError:
            raise DeclinedError from None
        except InputError as error:
            if is_stuck or (is_solver and self.is_unbounded):
                return None
            raise FaultError(f"it refuses a good problem: {error}") from None
        except NoPolicyError:
            if is_solver and not is_stuck and self._has_no_policy:
                return None
            raise FaultError("it wrongly says that no policy obeys the control knowledge") from None
        if is_stuck:
            cause = "a reward is not reward-normal" if self.is_abnormal else "a state has no action"
            raise FaultError(f"it gives an answer, although {cause}")
        if not isinstance(answer, Solution if is_solver else MDP | StructuredMDP):
            raise FaultError(f"it returns a {type(answer).__name__}")
        return answer

    def translator(self, run: Callable[[Problem], Any], *, minimal: bool = False) -> None:
        mdp = self._answer(run, is_solver=False)
        if isinstance(mdp, StructuredMDP):
            expect_proved(verify_with(self.reference, mdp, minimal, depth=self.depth).checks)
            expect_proved(verify_listed(self.reference, mdp, [], self.depth).checks)
            sizes = [(each.e_states, each.transitions) for each in (mdp, as_explicit(mdp)[0])]
            expect(sizes[0] if mdp.e_states else sizes[1], sizes[1], "the e-states and transitions")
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
        """The epsilon is the campaign's: a solver does not set its own terms.

        A search may never meet a state without actions, so it is not judged where there is one.
        """
        if not sees_every_state and not self.is_abnormal and self._meets_dead_end:
            return None
        solution: Solution | None = self._answer(run, is_solver=True)
        if solution is None:
            return None
        checks = self.solution_checks(solution, epsilon, relative)
        expect_proved(
            [
                c
                for c in checks.report().checks
                if not (may_stop and c.verdict == "unknown" and NO_POLICY in c.detail)
            ]
        )
        # Twice epsilon, as a bare number stands for epsilon either way.
        if not (
            may_stop
            or solution.converged
            or solution.lower == solution.upper
            or solution.upper - solution.lower <= 2.001 * epsilon
        ):
            bounds = f"[{solution.lower}, {solution.upper}]"
            raise FaultError(f"it does not converge: its bounds are {bounds} ({solution.stopped})")
        self._agrees_with_expectimax  # noqa: B018
        return solution, checks

    def assessment(
        self, solution: Solution, epsilon: float, relative: bool | None = None
    ) -> Assessment:
        """The solution's claims, held to the problem's own terms and yet to be decided."""
        if relative is None:
            relative = self.task.measure is not Measure.REWARD
        return Assessment(
            self.prover, Question(self.problem, self.task, epsilon, relative), solution
        )

    def solution_checks(
        self, solution: Solution, epsilon: float, relative: bool | None = None
    ) -> Assessment:
        """The same, decided by solving again."""
        assessment = self.assessment(solution, epsilon, relative)
        assessment.solve_again()
        return assessment

    @functools.cached_property
    def _agrees_with_expectimax(self) -> bool:
        if self.horizon is not None and self.horizon <= _LONGEST_EXPECTIMAX:
            direct = expectimax(self.problem, self.task)
            best = self.best
            agrees = (
                best is None
                if direct is None
                else best and best[0] <= self.task.sign * direct <= best[1]
            )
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
    """A variant with explicit dynamics, which ends wherever all of two or more propositions hold. Some
    have a start distribution."""
    reference = Reference(problem)
    domain = reference.domain
    states = every_state(problem.propositions)
    number = {state: index for index, state in enumerate(states)}
    terminal = frozenset([len(states) - 1] if len(states) > 2 else [])
    offered = [() if number[state] in terminal else domain.applicable(state) for state in states]
    start = number[reference.start]
    others = [(n, Fraction(1, 4)) for n in range(len(states)) if n != start][
        : len(problem.dynamics.action_names) % 3
    ]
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
        start,
        terminal,
        tuple(
            {a: paid for a in actions if (paid := domain.action_reward(state, a))}
            for state, actions in zip(states, offered, strict=True)
        ),
        [*others, (start, 1 - Fraction(len(others), 4))] if others else (),
    )
    return replace(problem, dynamics=dynamics, assignments={})


def _is_near_zero(low: Fraction | float, high: Fraction | float) -> bool:
    return low <= 1e-4 and high >= -1e-4
