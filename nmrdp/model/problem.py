"""A decision process with non-Markovian rewards, or NMRDP (Bacchus, Boutilier and Grove, 1996).

A `Problem` has Markovian dynamics, and rewards that depend on the whole history. It may also have
control knowledge, which forbids some histories, and a goal. Each class here validates itself when
it is made, so the rest of the library can take every `Problem` to be well formed.
"""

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

# The pattern of a proposition's name: words, joined by hyphens, dots or spaces.
NAME = r"\w+(?:[-. ]+\w+)*"


@dataclass(frozen=True)
class Reward:
    """One reward of a problem. The reward of a stage is the sum of them all.

    Attributes:
        name: A name that no other reward or control formula of the problem has.
        value: What is paid at each stage that the formula rewards, within ±1e100. It may be
            negative. For a reward machine, it multiplies the machine's own rewards.
        formula: A formula or a `RewardMachine`. A propositional, PLTL or LTLf formula rewards the
            stages at which it holds. An $FLTL formula rewards those at which it needs `$` to hold.
        where: The place in a file that errors point to, or None (the default).

    Raises:
        InputError: If the value is too large, or the formula is not well formed in its logic.
    """

    name: str
    value: Fraction
    formula: Formula | RewardMachine
    where: Location | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", exact_reward(self.value))
        if isinstance(self.formula, Formula):
            _check_syntax(self.formula, f"reward {self.name}", self.where)

    def mentions(self) -> list[str]:
        """Lists the propositions that the formula or the machine reads.

        Returns:
            Each name once, in the order of first mention.
        """
        if isinstance(self.formula, Formula):
            return atoms_of(self.formula)
        return atoms_of(*(edge.condition for edge in self.formula.edges))


@dataclass(frozen=True)
class Control:
    """Control knowledge, which is a hard constraint that a policy must obey with probability 1.

    Attributes:
        name: A name that no other reward or control formula of the problem has.
        formula: The constraint. A propositional, PLTL or LTLf formula is violated at a stage at
            which it does not hold. An $FLTL formula is violated at the first stage after which no
            sequence of states can satisfy it.
        where: The place in a file that errors point to, or None (the default).

    Raises:
        InputError: If the formula contains `$`, or is not well formed in its logic.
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
        """Lists the propositions that the formula reads.

        Returns:
            Each name once, in the order of first mention.
        """
        return atoms_of(self.formula)


def _check_syntax(root: Formula, owner: str, where: Location | None) -> None:
    """Raises an `InputError`, which names the `owner`, if the formula breaks its logic's rules."""
    if root.logic is Logic.LTLF:
        wrappers = [formula for formula in subformulae(root) if formula.op is Op.LTLF]
        if wrappers != [root]:
            raise InputError(f"{owner}: LTLf operators must stand under one outermost ltlf", where)
    elif root.logic is Logic.FLTL:
        _check_polarity(root, owner, where)


def _check_polarity(root: Formula, owner: str, where: Location | None) -> None:
    """Raises an `InputError` if `$`, `fut` or `fbx` occurs negatively, which $FLTL forbids.

    A subformula is shared, so it may occur with both polarities. True stands for positive.
    """
    order = subformulae(root)
    polarities: dict[Formula, set[bool]] = {formula: set() for formula in order}
    polarities[root].add(True)
    for formula in reversed(order):  # each formula comes before its arguments
        inherited = polarities[formula]
        if False in inherited and formula.op in (Op.DOLLAR, Op.FUT, Op.FBX):
            raise InputError(
                f"{owner}: {formula.op.value} is negated (under ~, left of -> or beside <->), "
                "which $FLTL does not allow",
                where,
            )
        for position, arg in enumerate(formula.args):
            if formula.op is Op.IFF:
                polarities[arg] |= {True, False}
            elif formula.op is Op.NOT or (formula.op is Op.IMPLIES and position == 0):
                polarities[arg] |= {not polarity for polarity in inherited}
            else:
                polarities[arg] |= inherited


@dataclass(frozen=True)
class Problem:
    """A decision process whose rewards may depend on the history. It is immutable.

    Make one with `load`, `parse`, `build`, `from_arrays` or `from_gymnasium`.

    Attributes:
        dynamics: The actions, as decision trees, as an explicit table or as guarded commands.
        rewards: The rewards, which add up.
        control: The control knowledge, all of which a policy must obey.
        assignments: The truth of some propositions in the start state. The others are false, unless
            that violates the control knowledge at stage 0. Only decision trees take assignments,
            since the other kinds of dynamics name their own start.
        propositions: The names of the propositions. Any other name that the problem mentions is
            added. Their order breaks ties between start states.
        discount: The discount factor in [0, 1], which a solver's caller may override. None, the
            default, stands for 0.95.
        horizon: The number of stages that count, which a solver's caller may override. None, the
            default, stands for an infinite horizon.
        goal: A propositional, PLTL or LTLf formula, or None (the default). It is met at the first
            stage at which it holds, and the run ends there.
        objective: What to optimise, by one of the names that `solve` takes. None, the default,
            stands for `"reward"`, or for `"max-probability"` if there is a goal.
        conditions: Under guarded commands, the condition on the variables that each proposition
            stands for.
        query: How the optimum answers the PRISM or JANI property that was asked, or None.

    Raises:
        InputError: If there is no action, a name is repeated or malformed, or a field is invalid.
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
        self._check_dynamics()
        _refuse_repeats("rewards or control formulae", (each.name for each in self.specifications))
        if self.goal is not None:
            checked_goal(self.goal)
        if self.objective is not None:
            checked_objective(self.objective)
        object.__setattr__(self, "propositions", self._all_propositions())
        for name in self.propositions:
            self._check_proposition(name)
        object.__setattr__(self, "rewards", tuple(self.rewards))
        object.__setattr__(self, "control", tuple(self.control))
        if self.discount is not None:
            object.__setattr__(self, "discount", checked_discount(self.discount))
        if self.horizon is not None:
            checked_horizon(self.horizon)

    def _check_dynamics(self) -> None:
        if not self.dynamics.action_names:
            raise InputError("the problem has no action")
        if self.assignments and not isinstance(self.dynamics, FactoredDynamics):
            is_explicit = isinstance(self.dynamics, ExplicitDynamics)
            kind = "explicit dynamics" if is_explicit else "guarded commands"
            raise InputError(f"{kind} name their own start state; drop the assignments")
        _refuse_repeats("actions", self.dynamics.action_names)

    def _all_propositions(self) -> tuple[str, ...]:
        """Returns the declared propositions, then all others in the order of first mention."""
        names = [*self.propositions, *self.assignments, *self.dynamics.mentions()]
        for specification in self.monitored:
            names += specification.mentions()
        return tuple(dict.fromkeys(names))

    def _check_proposition(self, name: object) -> None:
        """Accepts a plain name and, under guarded commands, a condition such as `{x > 3}`."""
        if isinstance(name, str) and re.fullmatch(r"\{.*\}", name, re.DOTALL):
            if not isinstance(self.dynamics, CommandDynamics):
                raise InputError(
                    f"{name[:60]}: a condition in braces needs a model with variables; this one "
                    "has only propositions"
                )
        elif not isinstance(name, str) or not re.fullmatch(NAME, name):
            raise InputError(
                f"a proposition's name is words of letters, digits and _, found {name!r}"
            )

    @property
    def specifications(self) -> list[Reward | Control]:
        """The rewards, followed by the control knowledge."""
        return [*self.rewards, *self.control]

    @property
    def monitored(self) -> list[Reward | Control]:
        """Everything that depends on the history, which is the specifications and then the goal.

        The goal is wrapped in a `Control` named "goal", because both are true or false at a stage.
        """
        if self.goal is None:
            return self.specifications
        return [*self.specifications, Control("goal", self.goal)]

    @property
    def aim(self) -> str:
        """The name of the objective in force, which is `objective` or else its default.

        Raises:
            InputError: If the objective needs a goal, and the problem has none.
        """
        return objective_in_force(self.objective, has_goal=self.goal is not None)

    @property
    def account_weights(self) -> dict[str, Fraction]:
        """The factor by which each reward structure of guarded commands counts as reward.

        PRISM and JANI write costs as positive amounts, so under a cost objective their factors are
        negated. Only a problem with guarded commands has this property.
        """
        assert isinstance(self.dynamics, CommandDynamics)
        weights = self.dynamics.account_weights
        if self.dynamics.amounts_are_unsigned and task_of(self).is_cost:
            return {name: -weight for name, weight in weights.items()}
        return dict(weights)

    @property
    def tariff(self) -> dict[str, Fraction]:
        """An older name for `account_weights`, kept for the programs that use it."""
        return self.account_weights

    @property
    def logics(self) -> frozenset[Logic]:
        """The logics of the rewards, control knowledge and goal, other than propositional logic."""
        used = {each.formula.logic for each in self.monitored}
        return frozenset(used - {Logic.PROPOSITIONAL})


def task_of(problem: Problem, discount: Number | None = None, horizon: int | None = None) -> Task:
    """Returns the problem's task. A discount or horizon that is given replaces the problem's own.

    The problem's own discount is for its rewards, so an objective about the goal ignores it.
    """
    if discount is None and Task.named(problem.aim).is_discounted:
        discount = problem.discount
    if horizon is None:
        horizon = problem.horizon
    return Task.named(problem.aim, discount, horizon)


def checked_goal(goal: object) -> Formula:
    """Returns the goal, or raises an `InputError` unless a finite history can satisfy its logic."""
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
