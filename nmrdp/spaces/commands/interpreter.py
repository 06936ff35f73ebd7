"""One state of guarded commands at a time, in exact numbers. It also words their errors."""

import contextlib
import functools
import numbers
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from nmrdp.model import (
    CommandDynamics,
    InputError,
    LimitError,
    Location,
    Problem,
    State,
    spell_state,
)
from nmrdp.model.commands import (
    STAY,
    STEP,
    SUM_TOLERANCE,
    Assign,
    Chance,
    Effects,
    Pay,
    Valuation,
    When,
)
from nmrdp.model.expressions import Expression, spell_value
from nmrdp.model.numbers import exact_reward
from nmrdp.readers.arithmetic import Known, evaluate
from nmrdp.readers.names import nearest_name
from nmrdp.spaces.interpreters import CACHE_SIZE, Interpreter, Source, drawn

MAX_OUTCOMES = 1 << 20

Values = tuple[int, ...]
_Changes = frozenset[tuple[int, int]]  # (variable's place, value)
_Steps = list[tuple[Effects, Location | None]]


def distribution(weights: Sequence[Any]) -> list[Fraction]:
    total = sum(weights, Fraction())
    if min(weights, default=0) < 0:
        raise InputError(f"the probability {float(min(weights)):.12g} is negative")
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(
            f"the probabilities sum to {float(min(total, Fraction(10**300))):.12g}, not 1"
        )
    return [weight / total for weight in weights]


def conditions_of(problem: Problem) -> list[Expression]:
    """What each proposition stands for."""
    for name in (each for each in problem.propositions if each not in problem.conditions):
        raise InputError(f"the model has no label or Boolean variable {name}")
    return [problem.conditions[name] for name in problem.propositions]


class CommandWalk(Interpreter):
    def __init__(self, problem: Problem, dynamics: CommandDynamics) -> None:
        self.problem = problem
        self.dynamics = dynamics
        self._account_weights = problem.account_weights
        self._conditions = dict(zip(problem.propositions, conditions_of(problem), strict=True))
        self._keys = [each.expression for each in dynamics.variables]
        self._place = {each.name: place for place, each in enumerate(dynamics.variables)}
        cached = functools.lru_cache(CACHE_SIZE)
        self.state = cached(self._state)
        self._ways = cached(self._ways_from)

    def __reduce__(self) -> tuple[Any, ...]:
        return CommandWalk, (self.problem, self.dynamics)

    @functools.cached_property
    def starts(self) -> Sequence[tuple[State, Fraction]]:
        return [(self.state(values), chance) for values, chance in self.dynamics.starts]

    def _known(self, values: Values) -> Known:
        return dict(zip(self._keys, values, strict=True))

    @contextlib.contextmanager
    def _blaming(self, values: Values, where: Location | None) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            state = spell_state(Valuation(self.dynamics.variables, values))
            raise InputError(f"{error.cause}, in the state {state}", where) from None

    def _state(self, values: Values) -> Valuation:
        known = self._known(values)
        with self._blaming(values, None):
            true = [name for name, test in self._conditions.items() if evaluate(test, known)]
        return Valuation(self.dynamics.variables, values, true)

    def values_of(
        self, state: Iterable[str] | Mapping[str, Any], others: Values | None = None
    ) -> Values:
        """Of a set such as a `Valuation`, or of a mapping. What is left out comes from `others`, or
        else must be Boolean and is false."""
        variables = self.dynamics.variables
        if isinstance(state, Valuation) and state.variables is variables:
            return state.numbers
        if not isinstance(state, Mapping):
            labels = self.dynamics.vocabulary.labels
            items = (each.partition("=") for each in state if not each.startswith("{"))
            state = {
                name: value or True
                for name, _, value in items
                if name in self._place or not (name in labels or name in self._conditions)
            }
        values: list[int | None] = (
            [0 if each.is_boolean else None for each in variables]
            if others is None
            else list(others)
        )
        for name, value in state.items():
            if name not in self._place:
                raise InputError(
                    f"the model has no variable {name}{nearest_name(name, self._place)}"
                )
            values[self._place[name]] = self._number(self._place[name], value)
        if None in values:
            raise InputError(f"the state gives no value to {variables[values.index(None)].name}")
        return tuple(value or 0 for value in values)

    def _number(self, place: int, value: Any) -> int:
        variable = self.dynamics.variables[place]
        names = ("false", "true") if variable.is_boolean else variable.value_names
        text = str(value).lower() if variable.is_boolean else str(value)
        if text in names:
            return names.index(text)
        is_whole = text.removeprefix("-").isdecimal() and len(text) < 20
        if (
            is_whole
            and (not names or isinstance(value, numbers.Number))
            and variable.low <= int(text) <= variable.high
        ):
            return int(text)
        allowed = ", ".join(names) or f"{variable.low} to {variable.high}"
        raise InputError(f"{variable.name} cannot be {text[:40]}; its values are {allowed}")

    def observed(self, state: Iterable[str] | Mapping[str, Any]) -> State:
        return self.state(self.values_of(state))

    @functools.cached_property
    def _by_need(self) -> dict[Expression | None, list[int]]:
        """Moves by a Boolean variable that they need, so that a large model's are not all tried."""
        found = defaultdict[Expression | None, list[int]](list)
        for number, move in enumerate(self.dynamics.moves):
            commands = [command for part in move.parts for command in part]
            is_plain = len(commands) == 1 and not commands[0].guard.may_fail
            needs = (
                [each for each in commands[0].guard.conjuncts() if each.op == "variable"]
                if is_plain
                else []
            )
            found[min(needs, key=lambda need: len(found[need]), default=None)].append(number)
        return found

    def _ways_from(self, values: Values) -> dict[str, list[_Steps]]:
        """By action, what each of its equally likely moves does."""
        dynamics = self.dynamics
        known = self._known(values)
        ways = {}
        tried = (own for need, own in self._by_need.items() if need is None or known[need])
        for move in (dynamics.moves[number] for number in sorted(n for own in tried for n in own)):
            steps: _Steps = []
            for command in (each for part in move.parts for each in part):
                if command.guard.may_fail:
                    with self._blaming(values, command.where):
                        evaluate(command.guard, known)
                if evaluate(command.guard, known):
                    steps.append((command.effects, command.where))
            if len(steps) == len(move.parts):
                ways[move.name] = [[*steps, (move.effects + dynamics.stage_effects, None)]]
        ways = ways or {STAY: [[(dynamics.stage_effects, None)]]}
        return {STEP: [own[0] for own in ways.values()]} if dynamics.is_chain else ways

    def applicable(self, state: State) -> tuple[str, ...]:
        return tuple(self._ways(self.values_of(state)))

    def action_reward(self, state: State, action: str) -> Fraction:
        values = self.values_of(state)
        known = self._known(values)
        ways = self._ways(values)[action]
        paid = Fraction()
        for effects, where in (
            (step for steps in ways for step in steps) if self._account_weights else ()
        ):
            with self._blaming(values, where):
                paid += self._paid(effects, known)
        return paid / len(ways)

    def _branches(self, chance: Chance, known: Known) -> list[tuple[Effects, Fraction]]:
        chances = distribution([evaluate(weight, known) for weight, _ in chance.branches])
        return [(branch, p) for (_, branch), p in zip(chance.branches, chances, strict=True) if p]

    def _paid(self, effects: Effects, known: Known) -> Fraction:
        paid = Fraction()
        for effect in effects:
            if isinstance(effect, Pay) and effect.account in self._account_weights:
                paid += exact_reward(
                    self._account_weights[effect.account] * evaluate(effect.amount, known)
                )
            elif (
                isinstance(effect, When)
                and self._matters(effect)
                and evaluate(effect.condition, known)
            ):
                paid += self._paid(effect.effects, known)
            elif isinstance(effect, Chance):
                paid += sum(
                    p * self._paid(branch, known) for branch, p in self._branches(effect, known)
                )
        return paid

    def _matters(self, effect: When) -> bool:
        """The guard of a reward that is not counted is not evaluated."""
        return any(
            not isinstance(each, Pay) or each.account in self._account_weights
            for each in effect.effects
        )

    def _change(self, assign: Assign, known: Known) -> tuple[int, int]:
        place = self._place[assign.variable]
        value = evaluate(assign.value, known)
        variable = self.dynamics.variables[place]
        if value.denominator != 1 or not variable.low <= value <= variable.high:
            shown = spell_value(value) if abs(value) < 10**30 else "a huge number"
            raise InputError(
                f"{variable.name} would become {shown}, outside its range "
                f"[{variable.low}..{variable.high}]"
            )
        return place, int(value)

    def _outcomes(
        self, effects: Effects, known: Known, before: dict[_Changes, Fraction]
    ) -> dict[_Changes, Fraction]:
        for effect in effects:
            if isinstance(effect, Assign):
                change = {self._change(effect, known)}
                before = _summed((changes | change, p) for changes, p in before.items())
            elif (
                isinstance(effect, When)
                and self._matters(effect)
                and evaluate(effect.condition, known)
            ):
                before = self._outcomes(effect.effects, known, before)
            elif isinstance(effect, Chance):
                branches = [
                    (self._outcomes(branch, known, before), p)
                    for branch, p in self._branches(effect, known)
                ]
                before = _summed(
                    (changes, p * q) for own, p in branches for changes, q in own.items()
                )
        return before

    def outcomes(self, values: Values, action: str) -> dict[Values, Fraction]:
        known = self._known(values)
        ways = self._ways(values)[action]
        found = defaultdict[Values, Fraction](Fraction)
        for steps in ways:
            changes = {frozenset[tuple[int, int]](): Fraction(1, len(ways))}
            for effects, where in steps:
                with self._blaming(values, where):
                    changes = self._outcomes(effects, known, changes)
            for own, chance in changes.items():
                found[_changed(values, own)] += chance
        return found

    def successors(self, state: State, action: str) -> list[tuple[State, Fraction]]:
        return [
            (self.state(values), p)
            for values, p in self.outcomes(self.values_of(state), action).items()
        ]

    def _drawn_changes(
        self, effects: Effects, known: Known, source: Source
    ) -> Iterator[tuple[int, int]]:
        for effect in effects:
            if isinstance(effect, Assign):
                yield self._change(effect, known)
            elif (
                isinstance(effect, When)
                and self._matters(effect)
                and evaluate(effect.condition, known)
            ):
                yield from self._drawn_changes(effect.effects, known, source)
            elif isinstance(effect, Chance):
                yield from self._drawn_changes(
                    drawn(self._branches(effect, known), source), known, source
                )

    def sample(self, state: State, action: str, source: Source) -> State:
        values = self.values_of(state)
        known = self._known(values)
        ways = self._ways(values)[action]
        changes = list[tuple[int, int]]()
        for effects, where in ways[int(source.random() * len(ways))]:
            with self._blaming(values, where):
                changes += self._drawn_changes(effects, known, source)
        return self.state(_changed(values, changes))


def _summed(outcomes: Iterable[tuple[_Changes, Fraction]]) -> dict[_Changes, Fraction]:
    summed: dict[_Changes, Fraction] = {}
    for changes, chance in outcomes:
        summed[changes] = summed[changes] + chance if changes in summed else chance
    if len(summed) > MAX_OUTCOMES:
        raise too_many_outcomes()
    return summed


def too_many_outcomes() -> LimitError:
    return LimitError(
        f"the actions of one state have more outcomes than the limit of {MAX_OUTCOMES:,}"
    )


def _changed(values: Values, changes: Iterable[tuple[int, int]]) -> Values:
    after = list(values)
    for place, value in sorted(changes):  # so true comes last, and wins
        after[place] = value
    return tuple(after)
