"""Evaluates guarded commands, as `nmrdp.model.commands` defines them, in one state at a time.

A move is enabled if each of its parts has a command whose guard holds. Its effects all read the old
state, and are applied in turn to a list of outcomes, which each random effect multiplies.
"""

import functools
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, assert_never

from nmrdp.model import CommandDynamics, InputError, Problem, State
from nmrdp.model.commands import STAY, STEP, Assign, Chance, Effects, Pay, When

from ...meaning.commands import CommandDomain, distribution, in_range, is_idle
from ...meaning.domain import Numbers
from ...meaning.expressions import Values, value
from ...meaning.limits import UndecidedError
from .domain import StepwiseDomain

# An action with more outcomes than this is given up on.
MAX_OUTCOMES = 1 << 18


class _Outcome(NamedTuple):
    """One way in which a move can turn out: its probability, assignments and payments so far."""

    chance: Fraction
    assigned: tuple[tuple[str, int], ...] = ()
    paid: tuple[Fraction, ...] = ()


class StepwiseCommands(CommandDomain, StepwiseDomain):
    """Each effect of a move turns a list of outcomes into a longer one."""

    def __init__(self, problem: Problem, dynamics: CommandDynamics) -> None:
        super().__init__(problem, dynamics)
        self._state = functools.cache(self.state_of)
        self._moves = functools.cache(self._find_moves)
        self._outcomes = functools.cache(self._find_outcomes)

    def read_numbers(self, state: State) -> Numbers | None:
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
