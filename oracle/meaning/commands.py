"""Guarded commands, as `nmrdp.model.commands` defines them."""

import functools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple, assert_never

from nmrdp.model import CommandDynamics, InputError, Measure, Problem, State, task_of
from nmrdp.model.commands import (
    STAY,
    STEP,
    SUM_TOLERANCE,
    Assign,
    Chance,
    Effects,
    Pay,
    Variable,
    When,
)

from .domain import Domain, Numbers
from .expressions import Values, value
from .limits import UndecidedError

MAX_OUTCOMES = 1 << 18


class _Outcome(NamedTuple):
    chance: Fraction
    assigned: tuple[tuple[str, int], ...] = ()
    paid: tuple[Fraction, ...] = ()


def distribution(weights: Sequence[Any]) -> list[Fraction]:
    """The weights of a `Chance`, scaled to sum to exactly 1."""
    total = sum(weights)
    if min(weights) < 0 or abs(total - 1) > SUM_TOLERANCE:
        raise InputError("the probabilities of a command are not a distribution")
    return [Fraction(weight, total) for weight in weights]


def in_range(variable: Variable, number: Any) -> int:
    """The number, if it is a value that the variable can have."""
    if number != int(number) or not variable.low <= number <= variable.high:
        raise InputError(f"{variable.name} leaves its range, with the value {number}")
    return int(number)


def is_idle(effect: When, weights: dict[str, Fraction]) -> bool:
    """Whether it only pays into accounts that do not count. Its condition is then not read."""
    return all(isinstance(each, Pay) and each.account not in weights for each in effect.effects)


class CommandDomain(Domain):
    """`weights` says what a unit in each account is worth as a reward."""

    def __init__(self, problem: Problem, dynamics: CommandDynamics) -> None:
        for name in set(problem.propositions).difference(problem.conditions):
            raise InputError(
                f"the problem does not say what {name} means; give its goal to nmrdp.load"
            )
        self.dynamics = dynamics
        self.variables = dynamics.variables
        self.conditions = {name: problem.conditions[name] for name in problem.propositions}
        self.weights = dict(dynamics.tariff)
        if dynamics.amounts_are_unsigned and task_of(problem).measure is Measure.COST:
            self.weights = {account: -weight for account, weight in self.weights.items()}
        self.has_action_rewards = bool(self.weights)
        self._by_name = {each.name: each for each in dynamics.variables}
        self._state = functools.cache(self.state_of)
        self._moves = functools.cache(self._find_moves)
        self._outcomes = functools.cache(self._find_outcomes)

    def starts(self) -> dict[State, Fraction]:
        starts: dict[State, Fraction] = {}
        for numbers, chance in self.dynamics.starts:
            state = self._state(numbers)
            starts[state] = starts.get(state, 0) + chance
        return starts

    def state_of(self, numbers: Numbers) -> State:
        values = dict(zip(self._by_name, numbers, strict=True))
        true = [name for name, condition in self.conditions.items() if value(condition, values)]
        for name, variable in self._by_name.items():
            if not variable.is_boolean:
                true.append(f"{name}={variable.shown(values[name])}")
            elif values[name]:
                true.append(name)
        return frozenset(true)

    def _read_numbers(self, state: State) -> Numbers | None:
        shown = dict(each.rpartition("=")[::2] for each in state)
        numbers = []
        try:
            for name, variable in self._by_name.items():
                if variable.is_boolean:
                    numbers.append(int(name in state))
                elif variable.value_names:
                    numbers.append(variable.value_names.index(shown[name]))
                else:
                    numbers.append(in_range(variable, int(shown[name])))
        except (KeyError, ValueError):
            return None
        return tuple(numbers)

    def _find_moves(self, state: State) -> tuple[Values, dict[str, list[Effects]]]:
        """The state's values and, for each action, the effects of its equally likely moves."""
        numbers = self.numbers_of(state)
        if numbers is None:
            return {}, {}
        values = dict(zip(self._by_name, numbers, strict=True))
        moves: dict[str, Effects] = {}
        for move in self.dynamics.moves:
            enabled = [[c.effects for c in part if value(c.guard, values)] for part in move.parts]
            if any(len(commands) > 1 for commands in enabled):
                raise InputError(f"two commands of one part of {move.name} apply where {values}")
            if all(enabled):
                moves[move.name] = sum((effects for (effects,) in enabled), move.effects)
        moves = moves or {STAY: ()}
        if self.dynamics.is_chain:
            return values, {STEP: list(moves.values())}
        return values, {name: [effects] for name, effects in moves.items()}

    def applicable(self, state: State) -> Sequence[str]:
        _, moves = self._moves(state)
        return list(moves)

    def successors(self, state: State, action: str) -> dict[State, Fraction]:
        values, _ = self._moves(state)
        found: dict[State, Fraction] = {}
        for outcome in self._outcomes(state, action):
            after = {**values, **dict(sorted(outcome.assigned))}  # so true wins over false
            successor = self._state(tuple(after.values()))
            found[successor] = found.get(successor, 0) + outcome.chance
        return found

    def action_payments(self, state: State, action: str) -> list[Fraction]:
        return [each.chance * paid for each in self._outcomes(state, action) for paid in each.paid]

    def _find_outcomes(self, state: State, action: str) -> list[_Outcome]:
        values, moves = self._moves(state)
        share = _Outcome(Fraction(1, len(moves[action])))
        every_effects = (effects + self.dynamics.stage_effects for effects in moves[action])
        return [each for effects in every_effects for each in self._after(effects, share, values)]

    def _after(self, effects: Effects, before: _Outcome, values: Values) -> list[_Outcome]:
        """What becomes of an outcome if all of these effects happen too, independently."""
        outcomes = [before]
        for effect in effects:
            outcomes = [new for old in outcomes for new in self._after_one(effect, old, values)]
            if len(outcomes) > MAX_OUTCOMES:
                raise UndecidedError("an action has too many outcomes")
        return outcomes

    def _after_one(
        self, effect: Assign | Pay | When | Chance, before: _Outcome, values: Values
    ) -> list[_Outcome]:
        match effect:
            case Assign():
                number = in_range(self._by_name[effect.variable], value(effect.value, values))
                return [before._replace(assigned=(*before.assigned, (effect.variable, number)))]
            case Pay():
                if effect.account not in self.weights:
                    return [before]
                paid = self.weights[effect.account] * value(effect.amount, values)
                return [before._replace(paid=(*before.paid, paid))]
            case When():
                if is_idle(effect, self.weights) or not value(effect.condition, values):
                    return [before]
                return self._after(effect.effects, before, values)
            case Chance():
                chances = distribution([value(weight, values) for weight, _ in effect.branches])
                outcomes = []
                for chance, (_, branch) in zip(chances, effect.branches, strict=True):
                    if chance:
                        forked = before._replace(chance=before.chance * chance)
                        outcomes += self._after(branch, forked, values)
                return outcomes
            case _:
                assert_never(effect)
