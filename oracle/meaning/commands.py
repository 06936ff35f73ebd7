"""The states of guarded commands, and the rules of `nmrdp.model.commands` for their numbers."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from nmrdp.model import CommandDynamics, InputError, Measure, Problem, State, task_of
from nmrdp.model.commands import STAY, STEP, SUM_TOLERANCE, Pay, Variable, When

from .domain import Domain, Numbers
from .expressions import value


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
            advice = "give its goal to nmrdp.load"
            raise InputError(f"the problem does not say what {name} means; {advice}")
        self.dynamics = dynamics
        self.variables = dynamics.variables
        self.conditions = {name: problem.conditions[name] for name in problem.propositions}
        self.weights = dict(dynamics.account_weights)
        if dynamics.amounts_are_unsigned and task_of(problem).measure is Measure.COST:
            self.weights = {account: -weight for account, weight in self.weights.items()}
        self.has_action_rewards = bool(self.weights)
        self._by_name = {each.name: each for each in dynamics.variables}

    def starts(self) -> dict[State, Fraction]:
        starts: dict[State, Fraction] = {}
        for numbers, chance in self.dynamics.starts:
            state = self.state_of(numbers)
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

    def actions_at(self, numbers: Numbers) -> list[str]:
        values = dict(zip(self._by_name, numbers, strict=True))
        enabled = []
        for move in self.dynamics.moves:
            if all(any(value(command.guard, values) for command in part) for part in move.parts):
                enabled.append(move.name)
        return [STEP] if self.dynamics.is_chain else enabled or [STAY]
