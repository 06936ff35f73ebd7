"""Settles the question that an answer is held to, so that an answer cannot choose an easier one.

The *terms* of a question are its goal, objective, discount, horizon and epsilon. Each comes from
the caller, or else from the problem. Only a term that is still open may come from the answer, and
the report then says so. A PRISM or JANI property leaves only epsilon open.
"""

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from nmrdp.model import (
    CommandDynamics,
    Formula,
    InputError,
    Measure,
    Number,
    Problem,
    Solution,
    Task,
    atoms_of,
    spell_number,
    task_of,
)
from nmrdp.model.expressions import Expression

from ..checker.claims import Precision
from ..checker.intervals import Value
from ..checker.normal_form import NormalForm
from ..checker.proof import Proof
from ..hints.ranks import reachable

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
    """A problem and a task, with all their terms settled.

    `stated` gives each term and its source, in words. `caveats` explain any name in the goal that a
    reader might take for something else.
    """

    problem: Problem  # with the goal and the objective in force
    task: Task
    epsilon: float | None  # if the caller gave one
    relative: bool
    stated: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()

    def precision(self, answer: Solution, proofs: Sequence[Proof]) -> tuple[Precision, str]:
        """Returns the precision in force, and its source in words.

        An answer may name its own epsilon, unless that is so large that any value would pass.
        """
        epsilon = DEFAULT_EPSILON
        if self.epsilon is not None:
            epsilon = self.epsilon
            source = "as asked"
        elif answer.epsilon is None:
            source = "the default"
        elif checked_epsilon(answer.epsilon) <= max(epsilon, self._scale(answer, proofs) / 2):
            epsilon = answer.epsilon
            source = "the solution's"
        else:
            source = (
                f"the default, as the solution's {answer.epsilon:g} is too wide unless passed as "
                "epsilon="
            )
        return Precision(epsilon, self.relative), source

    def _scale(self, answer: Solution, proofs: Sequence[Proof]) -> Value:
        """Returns the size of the largest reward or of the optimum, to compare epsilon with."""
        if self.relative:
            return 1
        sizes: list[Value] = [abs(reward.value) for reward in self.problem.rewards]
        sizes += [answer.lower, -answer.upper]  # which are checked
        sizes += [proof.lower for proof in proofs]
        scale = max((size for size in sizes if size < math.inf), default=0)
        if scale >= 2 * (answer.epsilon or 0):  # which spares a search of each graph
            return scale
        return max([scale, *(_largest_reward(each.form) for each in proofs if each.form)])


def _largest_reward(form: NormalForm) -> Value:
    """Returns the size of the largest reward on a run, ignoring unreachable nodes."""
    is_start = np.isin(np.arange(form.product.size), form.product.starts)
    rewards = form.rows.reward.low[reachable(form.rows, is_start)[form.rows.owner]]
    return Fraction(np.abs(rewards).max(initial=0))


def checked_epsilon(epsilon: float) -> float:
    """Returns epsilon, or raises `InputError` unless it is positive and fits a float."""
    if not 0 < epsilon <= sys.float_info.max:
        raise InputError(f"epsilon must be a positive number, found {epsilon!s:.30}")
    return epsilon


def is_relative_by_default(problem: Problem) -> bool:
    """Whether epsilon is relative when nobody says, as in `nmrdp.solve`."""
    return task_of(problem).measure is not Measure.REWARD or problem.query is not None


def question_of(problem: Problem, asked: Asked, answer: Solution) -> Question:
    """Takes each term from the first to give it: the caller, the problem, or the answer."""
    if not isinstance(asked.goal, Formula | None):
        raise InputError("the oracle reads no text: give the goal as nmrdp.formula(...)")
    _refuse_changing_a_property(problem, asked)
    stated = []
    owners: dict[str, object] = {"as asked": asked, "the problem's": problem}
    if problem.query is None:
        owners["the solution's"] = answer

    def settled(name: str) -> Any:
        for source, owner in owners.items():
            term = getattr(owner, name)
            if term is not None:
                stated.append(f"{name} {_spell(term)}, {source}")
                return term
        return None

    goal = settled("goal")
    names = {asked.objective, problem.objective, answer.objective}
    has_no_choice = goal is None and names <= {None, "reward"}
    objective = problem.objective if has_no_choice else settled("objective")
    in_force = replace(problem, goal=goal, objective=objective)
    in_force, borrowed = _with_conditions(in_force, answer)
    stated += [f"{name} means {test!s:.80}, the solution's" for name, test in borrowed.items()]
    caveats = [*_caveats(problem, in_force, borrowed)]
    is_reward = task_of(in_force).measure is Measure.REWARD
    discount = settled("discount") if is_reward else asked.discount
    task = task_of(in_force, discount, settled("horizon"))
    if not task.counts_rewards:
        in_force = replace(in_force, rewards=())
    if is_reward and discount is None:
        stated.append(f"discount {_spell(task.discount)}, the default")
    if task.horizon is None:
        stated.append("no horizon")
    relative = _is_relative(in_force, asked, answer)
    epsilon = None if asked.epsilon is None else checked_epsilon(asked.epsilon)
    return Question(in_force, task, epsilon, relative, tuple(stated), tuple(caveats))


def _is_relative(problem: Problem, asked: Asked, answer: Solution) -> bool:
    if asked.relative is not None:
        return bool(asked.relative)
    if asked.epsilon is None:
        return bool(answer.relative)
    # The answer may not loosen the caller's epsilon by calling it relative.
    return bool(answer.relative) and is_relative_by_default(problem)


def _refuse_changing_a_property(problem: Problem, asked: Asked) -> None:
    """Raises `InputError` if the caller's goal or objective differs from the property's."""
    if problem.query is None:
        return
    if asked.goal not in (None, problem.goal) or asked.objective not in (None, problem.aim):
        raise InputError("a property has its own goal and objective; drop it, or those options")


def _with_conditions(problem: Problem, answer: Solution) -> tuple[Problem, dict[str, Expression]]:
    """Gives each new name of the goal a meaning, and returns those that came from the answer too.

    The model's own names keep their meaning. The oracle reads no text, so that of a condition in
    braces has to come from the answer.
    """
    if not isinstance(problem.dynamics, CommandDynamics):
        return problem, {}
    vocabulary = problem.dynamics.vocabulary
    booleans = [each.name for each in problem.dynamics.variables if each.is_boolean]
    own = {name: Expression("variable", "bool", (), name) for name in booleans}
    own |= {name: test for name, test in vocabulary.definitions.items() if test.kind == "bool"}
    own |= vocabulary.labels
    lacking = [name for name in problem.propositions if name not in problem.conditions]
    given = {name: answer.conditions[name] for name in lacking if name in answer.conditions}
    borrowed = {name: test for name, test in given.items() if name not in own}
    found = {name: own[name] for name in lacking if name in own}
    return replace(problem, conditions={**problem.conditions, **found, **borrowed}), borrowed


def _caveats(problem: Problem, in_force: Problem, borrowed: dict[str, Expression]) -> Iterator[str]:
    """Says what each name of the goal means, if it might be taken for something else."""
    for name, test in borrowed.items():
        if "".join(name.split()) != "".join(f"{{{test}}}".split()):
            yield f"{name} means {test!s:.200}"
    if in_force.goal is not None and not isinstance(problem.dynamics, CommandDynamics):
        for name in atoms_of(in_force.goal):
            if name not in problem.propositions:
                yield f'"{name}" is no proposition of the problem, and is never true'


def _spell(term: object) -> str:
    if isinstance(term, Formula):
        return term.abridged()
    return spell_number(term) if isinstance(term, Fraction) else str(term)
