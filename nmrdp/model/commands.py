"""Probabilistic guarded commands over bounded integer variables.

PRISM, JANI and PPDDL models are all read into this one form. A command has a guard, which is a
condition on the state, and effects. For example, PRISM's `[] x=0 -> 0.5:(x'=1) + 0.5:(x'=2)` is a
`Command` whose guard is `x=0` and whose one effect is a `Chance` between two `Assign` effects.
A `Move` is an action: one command from each of the modules that synchronise on it.

Nothing here runs a command. `nmrdp.spaces.commands` does so for the planner, and
`oracle.meaning.commands` for the oracle.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Self

from nmrdp.model.errors import InputError, Location
from nmrdp.model.expressions import Expression

# The only action of a state in which no move applies.
STAY = "(stay)"
# The only action of a Markov chain.
STEP = "(step)"
# How far from 1 the probabilities of a command may sum. PRISM allows the same.
SUM_TOLERANCE = Fraction(1, 10**5)
# Added to the name of a JANI reward, this names the account for what its locations pay.
ON_EXIT = " on exit"
# The greatest magnitude of a variable. Up to here, every integer is exactly a float.
MAX_BOUND = 1 << 53


@dataclass(frozen=True)
class Variable:
    """An integer variable that ranges from `low` to `high`, both included.

    A Boolean variable ranges from 0 to 1. An enumeration ranges from 0, and has `value_names`.
    """

    name: str
    low: int = 0
    high: int = 1
    is_boolean: bool = False
    value_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.low > self.high:
            raise InputError(f"the range of {self.name} is empty: [{self.low}..{self.high}]")
        if max(-self.low, self.high) > MAX_BOUND:
            raise InputError(f"the range of {self.name} is past the limit of ±2^53")

    @functools.cached_property
    def expression(self) -> Expression:
        """The expression that reads this variable."""
        return Expression("variable", "bool" if self.is_boolean else "int", (), self.name)

    def shown(self, value: int) -> bool | int | str:
        """Returns the value as a user sees it: a truth, the value's name, or the integer."""
        if self.is_boolean:
            return bool(value)
        if self.value_names:
            return self.value_names[value]
        return value


@dataclass(frozen=True)
class Assign:
    """An effect that gives a variable its value in the next state."""

    variable: str
    value: Expression


@dataclass(frozen=True)
class Pay:
    """An effect that adds an amount to an *account*, which PRISM calls a reward structure."""

    account: str
    amount: Expression


@dataclass(frozen=True)
class When:
    """A conditional effect: `effects` happen only if `condition` holds in the current state."""

    condition: Expression
    effects: Effects


@dataclass(frozen=True)
class Chance:
    """A probabilistic effect: exactly one of the branches (probability, effects) happens.

    The probabilities must sum to 1 within `SUM_TOLERANCE`, and are then scaled to sum to exactly 1.
    """

    branches: tuple[tuple[Expression, Effects], ...]


# All the effects in a tuple happen together and independently, and all read the current state.
# Only a Boolean variable may be assigned twice, and then true wins, as in PDDL.
Effects = tuple[Assign | Pay | When | Chance, ...]


def every_effect(effects: Effects) -> Iterator[Assign | Pay | When | Chance]:
    """Yields each of the effects, followed by all the effects that are nested in it."""
    for effect in effects:
        yield effect
        if isinstance(effect, When):
            yield from every_effect(effect.effects)
        elif isinstance(effect, Chance):
            for _, branch in effect.branches:
                yield from every_effect(branch)


@dataclass(frozen=True)
class Command:
    """Effects that can happen in the states where `guard` holds. Errors point to `where`."""

    guard: Expression
    effects: Effects
    where: Location | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class Move:
    """An action that synchronises one command from each of its `parts`.

    The guards within a part exclude each other. The move applies in a state if every part has a
    command whose guard holds there. Those commands then happen together with the move's `effects`.
    """

    name: str
    parts: tuple[tuple[Command, ...], ...]
    effects: Effects = ()


@dataclass(frozen=True)
class Vocabulary:
    """The names, other than variables, that a user's condition on states may mention.

    Attributes:
        definitions: The model's constants and formulas.
        labels: The model's named conditions on states.
        objects: The objects of each type of a PPDDL problem.
        arities: The number of arguments of each predicate of a PPDDL problem.
    """

    definitions: Mapping[str, Expression] = field(default_factory=dict)
    labels: Mapping[str, Expression] = field(default_factory=dict)
    objects: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    arities: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True, repr=False)
class CommandDynamics:
    """Dynamics in which a state gives each variable a value, and the actions are moves.

    Attributes:
        variables: The variables, in the order in which a state lists their values.
        moves: The actions. A state in which none applies has the action `STAY`, a self-loop.
        starts: The start distribution, as pairs (values of the variables, probability).
        stage_effects: Effects that every action also has. They only pay.
        accounts: The names of the model's reward structures.
        account_weights: An action's reward is what it is expected to pay into each account, times
            that account's weight here.
        amounts_are_unsigned: Whether a cost objective takes the amounts as costs, as in PRISM.
            Otherwise a cost is a negative amount.
        is_chain: Whether the model is a Markov chain. Its one action, `STEP`, then picks uniformly
            among the moves that apply.
        vocabulary: What else a condition on states may mention.
    """

    variables: tuple[Variable, ...]
    moves: tuple[Move, ...]
    starts: tuple[tuple[tuple[int, ...], Fraction], ...]
    stage_effects: Effects = ()
    accounts: tuple[str, ...] = ()
    account_weights: Mapping[str, Fraction] = field(default_factory=dict)
    amounts_are_unsigned: bool = False
    is_chain: bool = False
    vocabulary: Vocabulary = field(default_factory=Vocabulary)

    def __repr__(self) -> str:
        return f"<{len(self.variables):,} variables, {len(self.moves):,} moves>"

    @functools.cached_property
    def action_names(self) -> tuple[str, ...]:
        """The name of every action that some state may have."""
        if self.is_chain:
            return (STEP,)
        return (*(move.name for move in self.moves), STAY)

    @property
    def numbered(self) -> None:
        """Always None, because only explicit dynamics number their states."""
        return None

    @property
    def start_count(self) -> int:
        """The number of states in which a run may start."""
        return len(self.starts)

    def mentions(self) -> list[str]:
        """Returns no propositions, because a variable becomes one only when a formula reads it."""
        return []


class Valuation(frozenset[str]):
    """A state of `CommandDynamics`.

    Like every state it is a set of names. It has the true Boolean variables, a name such as `x=3`
    for each other variable, and the problem's true propositions. `state["x"]` then gives 3.
    """

    __slots__ = ("numbers", "variables")
    numbers: tuple[int, ...]  # the value of each variable
    variables: tuple[Variable, ...]

    def __new__(
        cls, variables: tuple[Variable, ...], numbers: tuple[int, ...], true: Iterable[str] = ()
    ) -> Self:
        names = []
        for variable, number in zip(variables, numbers, strict=True):
            if not variable.is_boolean:
                names.append(f"{variable.name}={variable.shown(number)}")
            elif number:
                names.append(variable.name)
        state = super().__new__(cls, [*names, *true])
        state.variables = variables
        state.numbers = numbers
        return state

    def __reduce__(self) -> tuple[Any, ...]:
        return Valuation, (self.variables, self.numbers, frozenset(self))

    def as_dict(self) -> dict[str, bool | int | str]:
        """Returns the value of each variable, by name."""
        pairs = zip(self.variables, self.numbers, strict=True)
        return {variable.name: variable.shown(number) for variable, number in pairs}

    def __getitem__(self, name: str) -> bool | int | str:
        return self.as_dict()[name]
