"""Dynamics as guarded commands over bounded variables: what PRISM, JANI and PPDDL are read into."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Self

from nmrdp.model.errors import InputError, Location
from nmrdp.model.expressions import Expression

# the actions of a state without moves, and of a Markov chain
STAY = "(stay)"
STEP = "(step)"
SUM_TOLERANCE = Fraction(1, 10**5)  # PRISM's own
ON_EXIT = " on exit"  # after a JANI reward's name: the account of what locations pay
MAX_BOUND = 1 << 53


@dataclass(frozen=True)
class Variable:
    """A Boolean one runs from 0 to 1. With `value_names`, it runs from 0 and is shown by those."""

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
        return Expression("variable", "bool" if self.is_boolean else "int", (), self.name)

    def shown(self, value: int) -> bool | int | str:
        return (
            bool(value)
            if self.is_boolean
            else self.value_names[value]
            if self.value_names
            else value
        )


@dataclass(frozen=True)
class Assign:
    variable: str
    value: Expression


@dataclass(frozen=True)
class Pay:
    account: str
    amount: Expression


@dataclass(frozen=True)
class When:
    condition: Expression
    effects: Effects


@dataclass(frozen=True)
class Chance:
    """One branch happens. The weights must sum to 1 within SUM_TOLERANCE, and are scaled to 1."""

    branches: tuple[tuple[Expression, Effects], ...]


# All of them happen, independently, and read the state before. Only a Boolean variable may be
# assigned twice, and then true wins.
Effects = tuple[Assign | Pay | When | Chance, ...]


def every_effect(effects: Effects) -> Iterator[Assign | Pay | When | Chance]:
    for effect in effects:
        yield effect
        if isinstance(effect, When):
            yield from every_effect(effect.effects)
        elif isinstance(effect, Chance):
            for _, branch in effect.branches:
                yield from every_effect(branch)


@dataclass(frozen=True)
class Command:
    guard: Expression
    effects: Effects
    where: Location | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class Move:
    """It applies if each part has a command whose guard holds; no part ever has two. Those commands
    then happen together, with the move's own `effects`."""

    name: str
    parts: tuple[tuple[Command, ...], ...]
    effects: Effects = ()


@dataclass(frozen=True)
class Vocabulary:
    """What a condition may mention beside the variables. `objects` and `arities` are PPDDL's."""

    definitions: Mapping[str, Expression] = field(default_factory=dict)
    labels: Mapping[str, Expression] = field(default_factory=dict)
    objects: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by type
    arities: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True, repr=False)
class CommandDynamics:
    """A state gives each variable a value. Its actions are the moves that apply, or else STAY,
    which changes nothing. In a chain the one action is STEP: each of those with the same chance.

    Every action also has the `stage_effects`, which only pay. An action's reward is what it is
    expected to pay into each account, times that account's weight in the `account_weights`. Where
    `amounts_are_unsigned`, as in PRISM, a cost objective takes them as costs.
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
        return (STEP,) if self.is_chain else (*(move.name for move in self.moves), STAY)

    @property
    def numbered(self) -> None:
        """None, as these states have no numbers."""
        return None

    @property
    def start_count(self) -> int:
        """The number of states in which a run may start."""
        return len(self.starts)

    def mentions(self) -> list[str]:
        """None: a variable is a proposition only once a formula reads it."""
        return []


class Valuation(frozenset[str]):
    """A state of such dynamics. As a set it has the true Boolean variables, `x=3` for each other
    variable, and the problem's true propositions. `state["x"]` is 3."""

    __slots__ = ("numbers", "variables")
    numbers: tuple[int, ...]
    variables: tuple[Variable, ...]

    def __new__(
        cls, variables: tuple[Variable, ...], numbers: tuple[int, ...], true: Iterable[str] = ()
    ) -> Self:
        own = [
            each.name if each.is_boolean else f"{each.name}={each.shown(number)}"
            for each, number in zip(variables, numbers, strict=True)
            if number or not each.is_boolean
        ]
        state = super().__new__(cls, [*own, *true])
        state.variables = variables
        state.numbers = numbers
        return state

    def __reduce__(self) -> tuple[Any, ...]:
        return Valuation, (self.variables, self.numbers, frozenset(self))

    def as_dict(self) -> dict[str, bool | int | str]:
        return {
            each.name: each.shown(n) for each, n in zip(self.variables, self.numbers, strict=True)
        }

    def __getitem__(self, name: str) -> bool | int | str:
        return self.as_dict()[name]
