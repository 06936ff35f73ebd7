"""Guarded commands, as `nmrdp.model.commands` and `nmrdp.model.expressions` define them."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from nmrdp.model import CommandDynamics, InputError, Problem, State, spell_state
from nmrdp.model.commands import STAY, STEP, SUM_TOLERANCE, Assign, Chance, Effects, Pay, When
from nmrdp.model.expressions import MAX_POWER_BITS, Expression
from oracle.meaning.limits import UndecidedError

MAX_OUTCOMES = 1 << 18

Values = Mapping[str, int]
# A probability, the assignments made, and the amounts paid.
Outcome = tuple[Fraction, tuple[tuple[str, Any], ...], tuple[Fraction, ...]]


def value(expression: Expression, values: Values) -> Any:
    """Raises `ArithmeticError` or `ValueError` where there is none."""
    op, args = expression.op, expression.args
    if not args:
        return expression.value if op == "constant" else values[expression.value]
    if op in ("and", "or"):
        return (all if op == "and" else any)(value(arg, values) for arg in args)
    if op == "if":
        cases = zip(args[:-1:2], args[1::2], strict=True)
        return value(next((then for test, then in cases if value(test, values)), args[-1]), values)
    own = [value(arg, values) for arg in args]
    if op in ("+", "min", "max"):
        return sum(own) if op == "+" else min(own) if op == "min" else max(own)
    if op in ("not", "floor"):
        return not own[0] if op == "not" else math.floor(own[0])
    a, b = own
    if op in ("=", "<", "<="):
        return a == b if op == "=" else a < b if op == "<" else a <= b
    if op in ("-", "*", "/"):
        return a - b if op == "-" else a * b if op == "*" else Fraction(a) / b
    if (op == "mod" and b < 1) or (op == "pow" and expression.kind == "int" and b < 0):
        raise ArithmeticError(f"{op} of {b}")
    if op == "mod":
        return a % b
    if op == "pow" and b == int(b):
        if abs(a) not in (0, 1) and abs(b) > MAX_POWER_BITS:
            raise UndecidedError("a power is too large")
        return Fraction(a) ** int(b)
    near = math.pow(a, b) if op == "pow" else math.log(a) / math.log(b)
    is_whole = op == "log" and abs(near) < 2000 and Fraction(b) ** round(near) == a
    return round(near) if is_whole else Fraction(repr(near))


class Commands:
    def __init__(self, problem: Problem, dynamics: CommandDynamics) -> None:
        self.dynamics, self._variables = dynamics, {each.name: each for each in dynamics.variables}
        for name in set(problem.propositions) - set(problem.conditions):
            raise InputError(
                f"the problem does not say what {name} means; give its goal to nmrdp.load"
            )
        self._conditions = {name: problem.conditions[name] for name in problem.propositions}
        # Amounts without a sign are what the objective is about: a cost is a negative reward.
        sign = -1 if dynamics.amounts_are_unsigned and problem.aim.endswith("-cost") else 1
        self.tariff = {account: sign * weight for account, weight in dynamics.tariff.items()}
        self.values: dict[State, Values] = {}  # of each state met so far
        self.outcomes, self._ways = (
            functools.cache(self._outcomes),
            functools.cache(self._ways_from),
        )
        self._state = functools.cache(self._state_of)
        self.starts: dict[State, Fraction] = {}
        for numbers, chance in dynamics.starts:
            self.starts[self._state(numbers)] = self.starts.get(self._state(numbers), 0) + chance

    def _state_of(self, numbers: tuple[int, ...]) -> State:
        values, true = dict(zip(self._variables, numbers, strict=True)), []
        for name, variable in self._variables.items():
            if not variable.is_boolean:
                names = variable.value_names
                true.append(f"{name}={names[values[name]] if names else values[name]}")
            elif values[name]:
                true.append(name)
        holding = (name for name, test in self._conditions.items() if self._value(test, values))
        state = frozenset([*true, *holding])
        self.values[state] = values
        return state

    def _value(self, expression: Expression, values: Values) -> Any:
        try:
            return value(expression, values)
        except (ArithmeticError, ValueError):
            raise InputError(
                f"`{str(expression)[:80]}` has no value where {dict(values)}"
            ) from None

    def _ways_from(self, state: State) -> dict[str, list[Effects]]:
        """By action, the effects of each of its equally likely moves."""
        dynamics, values, ways = self.dynamics, self.values[state], {}
        for move in dynamics.moves:
            enabled = [[c for c in part if self._value(c.guard, values)] for part in move.parts]
            if any(len(own) > 1 for own in enabled):
                raise InputError(
                    f"two commands of one part of {move.name} apply in {spell_state(state)}"
                )
            if all(enabled):
                ways[move.name] = [sum((own[0].effects for own in enabled), move.effects)]
        ways = ways or {STAY: [()]}
        return {STEP: [own[0] for own in ways.values()]} if dynamics.is_chain else ways

    def applicable(self, state: State) -> Sequence[str]:
        return list(self._ways(state)) if state in self.values else []

    def _together(self, effects: Effects, values: Values) -> Iterator[Outcome]:
        each = [list(self._alone(effect, values)) for effect in effects]
        if math.prod(map(len, each)) > MAX_OUTCOMES:
            raise UndecidedError("an action has too many outcomes")
        for own in itertools.product(*each):
            chance = math.prod((p for p, _, _ in own if p != 1), start=Fraction(1))
            yield (
                chance,
                sum((made for _, made, _ in own), ()),
                sum((paid for _, _, paid in own), ()),
            )

    def _alone(self, effect: Assign | Pay | When | Chance, values: Values) -> Iterator[Outcome]:
        if isinstance(effect, Assign):
            yield Fraction(1), ((effect.variable, self._value(effect.value, values)),), ()
        elif isinstance(effect, Pay):
            counts = effect.account in self.tariff
            yield (
                Fraction(1),
                (),
                (self.tariff[effect.account] * self._value(effect.amount, values),)
                if counts
                else (),
            )
        elif isinstance(effect, When):
            is_idle = all(
                isinstance(e, Pay) and e.account not in self.tariff for e in effect.effects
            )
            yield from self._together(
                effect.effects if not is_idle and self._value(effect.condition, values) else (),
                values,
            )
        else:
            weights = [self._value(weight, values) for weight, _ in effect.branches]
            if min(weights) < 0 or abs(sum(weights) - 1) > SUM_TOLERANCE:
                raise InputError(f"the probabilities are not a distribution where {dict(values)}")
            for weight, (_, branch) in zip(weights, effect.branches, strict=True):
                for p, made, paid in self._together(branch, values) if weight else ():
                    yield p * weight / sum(weights), made, paid

    def _outcomes(self, state: State, action: str) -> tuple[dict[State, Fraction], list[Fraction]]:
        """The successors, and the terms of the expected reward."""
        values, ways = self.values[state], self._ways(state)[action]
        successors, terms = dict[State, Fraction](), list[Fraction]()
        for effects in ways:
            for chance, made, paid in self._together(effects + self.dynamics.stage_effects, values):
                after = {**values, **dict(sorted(made))}  # of false and true, the later stands
                for name, number in made:
                    if (
                        number != int(number)
                        or not self._variables[name].low <= number <= self._variables[name].high
                    ):
                        raise InputError(f"{name} leaves its range after {spell_state(state)}")
                successor = self._state(tuple(map(int, after.values())))
                successors[successor] = successors.get(successor, 0) + chance / len(ways)
                terms += [chance / len(ways) * amount for amount in paid]
        return successors, terms
