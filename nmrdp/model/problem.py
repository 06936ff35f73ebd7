"""A decision process with non-Markovian rewards. A `Problem` that exists is well formed."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from nmrdp.model.commands import CommandDynamics
from nmrdp.model.dynamics import Dynamics, ExplicitDynamics, FactoredDynamics
from nmrdp.model.errors import InputError, Location
from nmrdp.model.expressions import Expression
from nmrdp.model.formula import DOLLAR, Formula, Logic, Op, atoms_of, subformulae
from nmrdp.model.machine import RewardMachine
from nmrdp.model.numbers import Number, exact_reward
from nmrdp.model.query import Query
from nmrdp.model.task import (
    Task,
    checked_discount,
    checked_horizon,
    checked_objective,
    objective_in_force,
)

NAME = r"\w+(?:[-. ]+\w+)*"  # of a proposition


@dataclass(frozen=True)
class Reward:
    """Pays `value` at each stage that the formula rewards; it scales a machine's rewards."""

    name: str
    value: Fraction
    formula: Formula | RewardMachine
    where: Location | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", exact_reward(self.value))
        if isinstance(self.formula, Formula):
            _check_syntax(self.formula, f"reward {self.name}", self.where)

    def mentions(self) -> list[str]:
        if isinstance(self.formula, Formula):
            return atoms_of(self.formula)
        return atoms_of(*(edge.condition for edge in self.formula.edges))


@dataclass(frozen=True)
class Control:
    """Control knowledge, which no feasible run of a policy may violate.

    A propositional, PLTL or `ltlf` formula is violated at a stage at which it does not hold. A
    future formula is violated at the first stage after which no sequence of states satisfies it.
    """

    name: str
    formula: Formula
    where: Location | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        owner = f"control knowledge {self.name}"
        if DOLLAR in subformulae(self.formula):
            raise InputError(f"{owner} contains $; give it a value to make it a reward", self.where)
        _check_syntax(self.formula, owner, self.where)

    def mentions(self) -> list[str]:
        return atoms_of(self.formula)


def _check_syntax(root: Formula, owner: str, where: Location | None) -> None:
    order = subformulae(root)
    if root.logic is Logic.LTLF and [f for f in order if f.op is Op.LTLF] != [root]:
        raise InputError(f"{owner}: LTLf operators must stand under one outermost ltlf", where)
    if root.logic is not Logic.FLTL:
        return
    signs: dict[Formula, set[bool]] = {formula: set() for formula in order}
    signs[root].add(True)
    for formula in reversed(order):
        own = signs[formula]
        if False in own and formula.op in (Op.DOLLAR, Op.FUT, Op.FBX):
            raise InputError(
                f"{owner}: {formula.op.value} is negated (under ~, left of -> or beside <->), "
                "which $FLTL does not allow",
                where,
            )
        for position, arg in enumerate(formula.args):
            if formula.op is Op.IFF:
                signs[arg] |= {True, False}
            elif formula.op is Op.NOT or (formula.op is Op.IMPLIES and position == 0):
                signs[arg] |= {not sign for sign in own}
            else:
                signs[arg] |= own


@dataclass(frozen=True)
class Problem:
    """Dynamics, rewards and control knowledge.

    `propositions` is completed with every name mentioned; its order breaks ties between start
    states. `assignments` fixes propositions of the start state, and the rest are false unless
    that violates the control knowledge at stage 0. Explicit dynamics name their own start.
    `discount` and `horizon` are defaults that a caller of a solver may override.

    `goal` is met at the first stage at which it holds, and the run ends there. `objective` is one
    of `OBJECTIVES`; by default it is the reward, or with a goal the greatest chance of meeting it.

    Under guarded commands, `conditions` says what each proposition stands for, and `query` how the
    optimum answers a property.
    """

    dynamics: Dynamics
    rewards: tuple[Reward, ...] = ()
    control: tuple[Control, ...] = ()
    assignments: Mapping[str, bool] = field(default_factory=dict)
    propositions: tuple[str, ...] = ()
    discount: Fraction | None = None
    horizon: int | None = None
    goal: Formula | None = None
    objective: str | None = None
    conditions: Mapping[str, Expression] = field(default_factory=dict, repr=False)
    query: Query | None = None

    def __post_init__(self) -> None:
        if not self.dynamics.action_names:
            raise InputError("the problem has no action")
        if not isinstance(self.dynamics, FactoredDynamics) and self.assignments:
            kind = (
                "explicit dynamics"
                if isinstance(self.dynamics, ExplicitDynamics)
                else "guarded commands"
            )
            raise InputError(f"{kind} name their own start state; drop the assignments")
        _refuse_repeats("actions", self.dynamics.action_names)
        _refuse_repeats("rewards or control formulae", (each.name for each in self.specifications))
        if self.goal is not None:
            checked_goal(self.goal)
        if self.objective is not None:
            checked_objective(self.objective)
        names = [*self.propositions, *self.assignments, *self.dynamics.mentions()]
        names += [name for each in self.monitored for name in each.mentions()]
        object.__setattr__(self, "propositions", tuple(dict.fromkeys(names)))
        for name in self.propositions:
            if isinstance(name, str) and re.fullmatch(r"\{.*\}", name, re.DOTALL):
                if isinstance(self.dynamics, CommandDynamics):
                    continue
                raise InputError(
                    f"{name[:60]}: a condition in braces needs a model with variables; this one "
                    "has only propositions"
                )
            if not isinstance(name, str) or not re.fullmatch(NAME, name):
                raise InputError(
                    f"a proposition's name is words of letters, digits and _, found {name!r}"
                )
        object.__setattr__(self, "rewards", tuple(self.rewards))
        object.__setattr__(self, "control", tuple(self.control))
        if self.discount is not None:
            object.__setattr__(self, "discount", checked_discount(self.discount))
        if self.horizon is not None:
            checked_horizon(self.horizon)

    @property
    def specifications(self) -> list[Reward | Control]:
        """The rewards, then the control knowledge."""
        return [*self.rewards, *self.control]

    @property
    def monitored(self) -> list[Reward | Control]:
        """The specifications, then the goal, which like control knowledge holds at a stage or
        not."""
        return [*self.specifications, *([] if self.goal is None else [Control("goal", self.goal)])]

    @property
    def aim(self) -> str:
        """The objective in force; an `InputError` if it needs a goal and there is none."""
        return objective_in_force(self.objective, has_goal=self.goal is not None)

    @property
    def account_weights(self) -> dict[str, Fraction]:
        """Of guarded commands: what each account's amounts are worth as rewards."""
        assert isinstance(self.dynamics, CommandDynamics)
        is_negated = self.dynamics.amounts_are_unsigned and task_of(self).is_cost
        return {name: -w if is_negated else w for name, w in self.dynamics.account_weights.items()}

    @property
    def tariff(self) -> dict[str, Fraction]:
        """Another name for `account_weights`."""
        return self.account_weights

    @property
    def logics(self) -> frozenset[Logic]:
        """The logics of the rewards, control knowledge and goal, propositional formulae aside."""
        used = {each.formula.logic for each in self.monitored}
        return frozenset(used - {Logic.PROPOSITIONAL})


def task_of(problem: Problem, discount: Number | None = None, horizon: int | None = None) -> Task:
    """The problem's task, with this discount and horizon in place of its own.

    The problem's own discount is for its rewards, so an objective about the goal ignores it.
    """
    if discount is None and Task.named(problem.aim).is_discounted:
        discount = problem.discount
    if horizon is None:
        horizon = problem.horizon
    return Task.named(problem.aim, discount, horizon)


def checked_goal(goal: object) -> Formula:
    if not isinstance(goal, Formula) or goal.logic is Logic.FLTL:
        kind = "$FLTL" if isinstance(goal, Formula) else type(goal).__name__
        raise InputError(
            f"a goal must be a PLTL or LTLf formula, not {kind}: it has to be met at some stage. "
            'Write, for example, ltlf "F(a & X(b))"'
        )
    _check_syntax(goal, "the goal", None)
    return goal


def _refuse_repeats(kind: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"two {kind} are named {name}")
