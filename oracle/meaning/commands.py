"""The states of guarded commands, as in PRISM's language, and the rules for their numbers.

`nmrdp.model.commands` defines the language. This module says which states there are, where runs
start and which actions apply. `oracle.checker.effects` applies the commands, and takes from here
the rules on probabilities and on ranges.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from nmrdp.model import CommandDynamics, InputError, Measure, Problem, State, task_of
from nmrdp.model.commands import STAY, STEP, SUM_TOLERANCE, Pay, Variable, When

from .domain import Domain, Numbers
from .expressions import value


def distribution(weights: Sequence[Any]) -> list[Fraction]:
    """Returns the weights of a `Chance`, scaled to sum to exactly 1.

    Raises `InputError` if one is negative, or if their sum is not already near 1.
    """
    total = sum(weights)
    if min(weights) < 0 or abs(total - 1) > SUM_TOLERANCE:
        raise InputError("the probabilities of a command are not a distribution")
    return [Fraction(weight, total) for weight in weights]


def in_range(variable: Variable, number: Any) -> int:
    """Returns the number as an integer. Raises `InputError` if the variable cannot have it."""
    if number != int(number) or not variable.low <= number <= variable.high:
        raise InputError(f"{variable.name} leaves its range, with the value {number}")
    return int(number)


def is_idle(effect: When, weights: dict[str, Fraction]) -> bool:
    """Returns whether the effect only pays into accounts that do not count.

    Its condition is then not read, and so cannot be an error.
    """
    return all(isinstance(each, Pay) and each.account not in weights for each in effect.effects)


class CommandDomain(Domain):
    """The domain of guarded commands.

    Commands pay into named *accounts*, and `weights` says what a unit in each is worth as a reward.
    A state holds the propositions whose conditions are true, the Boolean variables that are true,
    and `name=value` for each other variable.
    """

    def __init__(self, problem: Problem, dynamics: CommandDynamics) -> None:
        for name in set(problem.propositions).difference(problem.conditions):
            advice = "give its goal to nmrdp.load"
            raise InputError(f"the problem does not say what {name} means; {advice}")
        self.dynamics = dynamics
        self.variables = dynamics.variables
        self.conditions = {name: problem.conditions[name] for name in problem.propositions}
        self.weights = dict(dynamics.account_weights)
        # Such amounts are costs if the task measures cost, and a cost is a negative reward.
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
        # A Markov chain has one action. Any other model stays put where nothing is enabled.
        return [STEP] if self.dynamics.is_chain else enabled or [STAY]
