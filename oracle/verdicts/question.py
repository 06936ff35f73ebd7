"""The question that an answer is held to. The asker owns it.

Each term comes from the caller, or else from the problem. A property fixes every term. Only what is
still open may come from the answer, and the report then says so.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

from nmrdp.model import (
    Formula,
    InputError,
    Measure,
    Number,
    Problem,
    Solution,
    Task,
    spell_number,
    task_of,
)

from ..checker.claims import Precision
from ..checker.intervals import Value
from ..checker.proof import Proof

DEFAULT_EPSILON = 1e-6


class Asked(NamedTuple):
    """The caller's options. None leaves a term to the problem."""

    goal: Formula | None = None
    objective: str | None = None
    discount: Number | None = None
    horizon: int | None = None
    epsilon: float | None = None
    relative: bool | None = None


@dataclass(frozen=True)
class Question:
    """`stated` says what each term is, and whose."""

    problem: Problem  # with the goal and the objective in force
    task: Task
    epsilon: float | None  # if the caller gave one
    relative: bool
    stated: tuple[str, ...] = ()

    def precision(self, answer: Solution, proofs: Sequence[Proof]) -> tuple[Precision, str]:
        """The precision in force, and whose it is. An answer may name its own, unless that is so
        wide that anything would do."""
        epsilon = DEFAULT_EPSILON
        if self.epsilon is not None:
            epsilon = self.epsilon
            whose = "as asked"
        elif answer.epsilon is None:
            whose = "the default"
        elif checked_epsilon(answer.epsilon) <= max(epsilon, self._stake(answer, proofs) / 2):
            epsilon = answer.epsilon
            whose = "the solution's"
        else:
            whose = (
                f"the default, as the solution's {answer.epsilon:g} is too wide unless passed as "
                "epsilon="
            )
        return Precision(epsilon, self.relative), whose

    def _stake(self, answer: Solution, proofs: Sequence[Proof]) -> Value:
        """The size of the largest reward, or of the optimum."""
        if self.relative:
            return 1
        sizes: list[Value] = [abs(reward.value) for reward in self.problem.rewards]
        sizes += [answer.lower, -answer.upper]  # which are checked
        for proof in proofs:
            sizes += [proof.largest_reward, proof.lower]
        return max((size for size in sizes if size < math.inf), default=0)


def checked_epsilon(epsilon: float) -> float:
    """The precision, if it is a positive float."""
    if not 0 < epsilon <= sys.float_info.max:
        raise InputError(f"epsilon must be a positive number, found {epsilon!s:.30}")
    return epsilon


def is_relative_by_default(problem: Problem) -> bool:
    """Whether epsilon is relative when nobody says, as in `nmrdp.solve`."""
    return task_of(problem).measure is not Measure.REWARD or problem.query is not None


def question_of(problem: Problem, asked: Asked, answer: Solution) -> Question:
    """Settles each term."""
    if not isinstance(asked.goal, Formula | None):
        raise InputError("the oracle reads no text: give the goal as nmrdp.formula(...)")
    stated = []
    owners: dict[str, object] = {"as asked": asked, "the problem's": problem}
    if problem.query is None:
        owners["the solution's"] = answer

    def settled(name: str) -> Any:
        for whose, owner in owners.items():
            term = getattr(owner, name)
            if term is not None:
                stated.append(f"{name} {_spell(term)}, {whose}")
                return term
        return None

    goal = settled("goal")
    names = {asked.objective, problem.objective, answer.objective}
    has_no_choice = goal is None and names <= {None, "reward"}
    objective = problem.objective if has_no_choice else settled("objective")
    posed = replace(problem, goal=goal, objective=objective)
    # A goal's conditions are part of the goal, so they too come from the answer if it does.
    lacking = set(posed.propositions).difference(problem.conditions)
    borrowed = {name: test for name, test in answer.conditions.items() if name in lacking}
    stated += [f"{name} means {test!s:.80}, the solution's" for name, test in borrowed.items()]
    posed = replace(posed, conditions={**problem.conditions, **borrowed})
    is_reward = task_of(posed).measure is Measure.REWARD
    discount = settled("discount") if is_reward else asked.discount
    task = task_of(posed, discount, settled("horizon"))
    if not task.counts_rewards:
        posed = replace(posed, rewards=())
    if is_reward and discount is None:
        stated.append(f"discount {_spell(task.discount)}, the default")
    if task.horizon is None:
        stated.append("no horizon")
    relative = bool(answer.relative if asked.relative is None else asked.relative)
    if asked.epsilon is not None and asked.relative is None:  # the answer may not loosen it
        relative &= is_relative_by_default(posed)
    epsilon = None if asked.epsilon is None else checked_epsilon(asked.epsilon)
    return Question(posed, task, epsilon, relative, tuple(stated))


def _spell(term: object) -> str:
    if isinstance(term, Formula):
        return term.abridged()
    return spell_number(term) if isinstance(term, Fraction) else str(term)
