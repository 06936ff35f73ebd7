"""What is asked of a problem: which expectation to optimise, in which direction, and for how long.

A run is measured by its discounted reward, by whether it meets the goal, or by its cost or number
of steps until it does. Those are the usual objectives of MDPs: total reward, reachability
probability and stochastic shortest path.

Objectives have names, such as "min-cost", only in the API, on the command line and in files.
`Task.named` reads such a name once, and everything else works with the `Task`.

*Control knowledge* is a problem's hard temporal constraints.
"""

from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from typing import NamedTuple, assert_never

from nmrdp.model.errors import InputError
from nmrdp.model.numbers import Number, exact, spell_number

# The discount of a reward, where neither the problem nor the caller gives one.
DEFAULT_DISCOUNT = Fraction(95, 100)
# The longest horizon. Solving takes a pass over the MDP for each stage.
MAX_HORIZON = 10**7


class Direction(Enum):
    """Whether the greatest or the least expectation is wanted."""

    MAX = "max"
    MIN = "min"


class Measure(Enum):
    """What a run is worth."""

    REWARD = "reward"
    """The discounted sum of its rewards, up to and including the stage at which it ends."""

    PROBABILITY = "probability"
    """1 if it meets the goal, and 0 otherwise."""

    COST = "cost"
    """Minus the rewards of the stages before it meets the goal, or infinity if it never does."""

    STEPS = "steps"
    """The number of actions before it meets the goal, or infinity if it never does."""


class _Traits(NamedTuple):
    """What follows from a measure. The properties of `Task` with these names say what each is."""

    needs_goal: bool
    is_discounted: bool
    counts_rewards: bool
    is_cost: bool


def _traits(measure: Measure) -> _Traits:
    match measure:
        case Measure.REWARD:
            return _Traits(needs_goal=False, is_discounted=True, counts_rewards=True, is_cost=False)
        case Measure.PROBABILITY | Measure.STEPS:
            return _Traits(
                needs_goal=True, is_discounted=False, counts_rewards=False, is_cost=False
            )
        case Measure.COST:
            return _Traits(needs_goal=True, is_discounted=False, counts_rewards=True, is_cost=True)
        case _:
            assert_never(measure)


_OBJECTIVES = {
    "reward": (Direction.MAX, Measure.REWARD),
    "max-probability": (Direction.MAX, Measure.PROBABILITY),
    "min-probability": (Direction.MIN, Measure.PROBABILITY),
    "min-cost": (Direction.MIN, Measure.COST),
    "max-cost": (Direction.MAX, Measure.COST),
    "min-steps": (Direction.MIN, Measure.STEPS),
    "max-steps": (Direction.MAX, Measure.STEPS),
}
_NAMES = {direction_and_measure: name for name, direction_and_measure in _OBJECTIVES.items()}
OBJECTIVES = tuple(_OBJECTIVES)


@dataclass(frozen=True)
class Task:
    """Asks for the best expectation of `measure` over all policies that obey the control knowledge.

    With a `horizon` H, only stages 0 to H - 1 count. Only a reward is discounted, and a reward is
    always maximised. The goal is not here: it is a formula of the problem, like the rewards.
    """

    direction: Direction
    measure: Measure
    discount: Fraction = Fraction(1)
    horizon: int | None = None

    def __post_init__(self) -> None:
        if (self.direction, self.measure) not in _NAMES:
            raise InputError("a reward is maximised; negate it to minimise it")
        discount = checked_discount(self.discount)
        if discount != 1 and not self.is_discounted:
            raise InputError(f"the objective {self.objective} is not discounted; drop the discount")
        if self.horizon is not None:
            checked_horizon(self.horizon)

    @staticmethod
    def named(objective: str, discount: Number | None = None, horizon: int | None = None) -> "Task":
        """Returns the task of this objective. A reward has `DEFAULT_DISCOUNT` if none is given."""
        direction, measure = _OBJECTIVES[checked_objective(objective)]
        if discount is None:
            discount = DEFAULT_DISCOUNT if _traits(measure).is_discounted else 1
        return Task(direction, measure, exact(discount), horizon)

    @property
    def objective(self) -> str:
        """The name by which users and files know the direction and the measure."""
        return _NAMES[self.direction, self.measure]

    @property
    def sign(self) -> int:
        """1 if more is better, and -1 if less is."""
        return 1 if self.direction is Direction.MAX else -1

    @property
    def counts_rewards(self) -> bool:
        """Whether the problem's rewards have any bearing on the value."""
        return _traits(self.measure).counts_rewards

    @property
    def needs_goal(self) -> bool:
        """Whether the measure is about the goal, and so means nothing without one."""
        return _traits(self.measure).needs_goal

    @property
    def is_discounted(self) -> bool:
        """Whether the measure takes a discount, which may still be 1."""
        return _traits(self.measure).is_discounted

    @property
    def is_cost(self) -> bool:
        """Whether the value is minus a sum of rewards."""
        return _traits(self.measure).is_cost


def checked_objective(name: str) -> str:
    """Returns the name, or raises an `InputError` unless it is one of `OBJECTIVES`."""
    if name not in OBJECTIVES:
        raise InputError(f"unknown objective {name!r}; choose from {', '.join(OBJECTIVES)}")
    return name


def objective_in_force(name: str | None, *, has_goal: bool) -> str:
    """Returns the objective that is named, or else the default, which depends on `has_goal`.

    Raises:
        InputError: If the objective needs a goal, and there is none.
    """
    if name is None:
        return "max-probability" if has_goal else "reward"
    if Task.named(name).needs_goal and not has_goal:
        raise InputError(f"the objective {name} needs a goal; give one with --goal or goal=")
    return name


def checked_discount(discount: Number) -> Fraction:
    """Returns the discount as a rational, or raises an `InputError` unless it is in [0, 1]."""
    value = exact(discount)
    if not 0 <= value <= 1:
        raise InputError(f"the discount must lie in [0, 1], found {spell_number(value)}")
    return value


def checked_horizon(horizon: int) -> int:
    """Returns the horizon, or raises an `InputError` unless it is from 1 to `MAX_HORIZON`."""
    if not isinstance(horizon, int) or not 1 <= horizon <= MAX_HORIZON:
        raise InputError(
            f"the horizon must be a whole number from 1 to {MAX_HORIZON:,}, found {horizon}"
        )
    return horizon
