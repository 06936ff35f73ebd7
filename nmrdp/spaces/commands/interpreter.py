"""The reference interpreter of guarded commands: one state at a time, in exact fractions.

Given a state, it finds the moves whose guards hold, and has `exact_effects` work out their rewards
and successors. A state in which no move applies has the one action STAY, as in PRISM. A Markov
chain has the one action STEP, which takes each move that applies with the same probability.

Simulation uses this interpreter. So do the kernels of `CommandSpace` when they meet an error, as
they can tell only that there is one. This module also reads states in the forms that users give.
"""

import contextlib
import functools
import numbers
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction

from nmrdp.model import CommandDynamics, InputError, Location, Problem, State, spell_state
from nmrdp.model.commands import STAY, STEP, Effects, Move, Valuation, Variable
from nmrdp.model.expressions import Expression
from nmrdp.readers.arithmetic import Known, evaluate
from nmrdp.readers.names import nearest_name
from nmrdp.spaces.commands.exact_effects import (
    Change,
    EffectEvaluator,
    Outcomes,
    Values,
    apply_changes,
)
from nmrdp.spaces.interpreters import CACHE_SIZE, Interpreter, Source

_LONGEST_INTEGER = 19  # in characters; a longer text is out of range, and is not even converted

# A move that applies: the effects of each of its commands, with the line to blame for an error.
_EnabledMove = list[tuple[Effects, Location | None]]


def conditions_of(problem: Problem) -> list[Expression]:
    """Returns the expression that each of the problem's propositions stands for."""
    for name in problem.propositions:
        if name not in problem.conditions:
            raise InputError(f"the model has no label or Boolean variable {name}")
    return [problem.conditions[name] for name in problem.propositions]


def required_variables(test: Expression) -> list[Expression]:
    """Returns Boolean variables that must be true for the test to hold: those among its conjuncts.

    A test that may fail gets none, because skipping it would hide its error.
    """
    if test.may_fail:
        return []
    return [conjunct for conjunct in test.conjuncts() if conjunct.op == "variable"]


def required_by(move: Move) -> list[Expression]:
    """Returns Boolean variables that must be true for the move to apply, if it is one command."""
    commands = [command for part in move.parts for command in part]
    return required_variables(commands[0].guard) if len(commands) == 1 else []


class CommandInterpreter(Interpreter):
    """The interpreter of a problem whose dynamics are guarded commands.

    A state has two forms. `Values` is the tuple of its variables' values. A `Valuation` is the
    `State` that users see. `state(values)` and `values_of(state)` convert between them.
    """

    def __init__(self, problem: Problem, dynamics: CommandDynamics) -> None:
        self.problem = problem
        self.dynamics = dynamics
        self._account_weights = problem.account_weights
        self._effects = EffectEvaluator(dynamics.variables, self._account_weights)
        self._conditions = dict(zip(problem.propositions, conditions_of(problem), strict=True))
        self._variable_expressions = [each.expression for each in dynamics.variables]
        self._index_of = {each.name: index for index, each in enumerate(dynamics.variables)}
        self.state = functools.lru_cache(CACHE_SIZE)(self._make_state)
        self._enabled_moves = functools.lru_cache(CACHE_SIZE)(self._find_enabled_moves)

    def __reduce__(self) -> tuple[object, ...]:
        """Pickles the interpreter without its caches."""
        return CommandInterpreter, (self.problem, self.dynamics)

    @functools.cached_property
    def starts(self) -> Sequence[tuple[State, Fraction]]:
        """The start states, each with its probability."""
        return [(self.state(values), probability) for values, probability in self.dynamics.starts]

    def applicable(self, state: State) -> tuple[str, ...]:
        """Returns the state's actions, of which there is always at least one."""
        return tuple(self._enabled_moves(self.values_of(state)))

    def action_reward(self, state: State, action: str) -> Fraction:
        """Returns the expected payment of an applicable action."""
        values = self.values_of(state)
        known = self._known(values)
        moves = self._enabled_moves(values)[action]
        paid = Fraction()
        if not self._account_weights:
            return paid
        for move in moves:
            for effects, where in move:
                with self._locating_errors(values, where):
                    paid += self._effects.expected_payment(effects, known)
        return paid / len(moves)

    def outcomes(self, values: Values, action: str) -> dict[Values, Fraction]:
        """Returns the probability of each successor under an applicable action."""
        known = self._known(values)
        moves = self._enabled_moves(values)[action]
        successors = defaultdict[Values, Fraction](Fraction)
        for move in moves:
            outcomes: Outcomes = {frozenset(): Fraction(1, len(moves))}
            for effects, where in move:
                with self._locating_errors(values, where):
                    outcomes = self._effects.extend_outcomes(outcomes, effects, known)
            for changes, probability in outcomes.items():
                successors[apply_changes(values, changes)] += probability
        return successors

    def successors(self, state: State, action: str) -> list[tuple[State, Fraction]]:
        """Returns the same as `outcomes`, with states in the form that users see."""
        outcomes = self.outcomes(self.values_of(state), action)
        return [(self.state(values), probability) for values, probability in outcomes.items()]

    def sample(self, state: State, action: str, source: Source) -> State:
        """Draws one successor, without listing the others."""
        values = self.values_of(state)
        known = self._known(values)
        moves = self._enabled_moves(values)[action]
        move = moves[int(source.random() * len(moves))]
        changes: list[Change] = []
        for effects, where in move:
            with self._locating_errors(values, where):
                changes += self._effects.sample_changes(effects, known, source)
        return self.state(apply_changes(values, changes))

    def _known(self, values: Values) -> Known:
        """Returns the state in the form that `evaluate` takes."""
        return dict(zip(self._variable_expressions, values, strict=True))

    @contextlib.contextmanager
    def _locating_errors(self, values: Values, where: Location | None) -> Iterator[None]:
        """Adds the state, and the place in the model's file, to any `InputError` of the block."""
        try:
            yield
        except InputError as error:
            state = spell_state(Valuation(self.dynamics.variables, values))
            raise InputError(f"{error.cause}, in the state {state}", where) from None

    # Finding the moves that apply

    def _find_enabled_moves(self, values: Values) -> dict[str, list[_EnabledMove]]:
        """Returns the equally likely moves of each action. Only STEP can have more than one."""
        dynamics = self.dynamics
        known = self._known(values)
        enabled: dict[str, _EnabledMove] = {}
        for move in self._candidate_moves(known):
            commands = self._enabled_commands(move, values, known)
            if len(commands) == len(move.parts):  # no part ever has two
                enabled[move.name] = [*commands, (move.effects + dynamics.stage_effects, None)]
        if not enabled:
            enabled[STAY] = [(dynamics.stage_effects, None)]
        if dynamics.is_chain:
            return {STEP: list(enabled.values())}
        return {action: [move] for action, move in enabled.items()}

    def _enabled_commands(self, move: Move, values: Values, known: Known) -> _EnabledMove:
        """Returns the effects and the location of each command of the move whose guard holds."""
        commands: _EnabledMove = []
        for part in move.parts:
            for command in part:
                if command.guard.may_fail:  # only these pay for the context manager
                    with self._locating_errors(values, command.where):
                        holds = evaluate(command.guard, known)
                else:
                    holds = evaluate(command.guard, known)
                if holds:
                    commands.append((command.effects, command.where))
        return commands

    def _candidate_moves(self, known: Known) -> list[Move]:
        """Returns the moves in order, without those that are indexed under a false variable."""
        candidates = []
        for variable, move_numbers in self._move_index.items():
            if variable is None or known[variable]:
                candidates += move_numbers
        return [self.dynamics.moves[number] for number in sorted(candidates)]

    @functools.cached_property
    def _move_index(self) -> dict[Expression | None, list[int]]:
        """The number of each move, under one variable that it requires, or else under None. A
        planning model has thousands of moves, and this saves trying most of them."""
        index = defaultdict[Expression | None, list[int]](list)
        for number, move in enumerate(self.dynamics.moves):
            least_used = min(required_by(move), key=lambda each: len(index[each]), default=None)
            index[least_used].append(number)
        return index

    # Converting states

    def _make_state(self, values: Values) -> Valuation:
        known = self._known(values)
        with self._locating_errors(values, None):
            true = [name for name, test in self._conditions.items() if evaluate(test, known)]
        return Valuation(self.dynamics.variables, values, true)

    def observed(self, state: Iterable[str] | Mapping[str, object]) -> State:
        """Returns the `State` that a user's description stands for. See `values_of`."""
        return self.state(self.values_of(state))

    def values_of(
        self, state: Iterable[str] | Mapping[str, object], others: Values | None = None
    ) -> Values:
        """Reads a state that is given as `{"x": 3, "b": True}`, or as a set like `{"x=3", "b"}`.

        A variable that is left out takes its value from `others`. Without `others` it must be
        Boolean, and is false. Raises an `InputError` for an unknown name or a wrong value.
        """
        variables = self.dynamics.variables
        if isinstance(state, Valuation) and state.variables is variables:
            return state.numbers
        given = state if isinstance(state, Mapping) else self._as_mapping(state)
        values: list[int | None]
        if others is None:
            values = [0 if variable.is_boolean else None for variable in variables]
        else:
            values = list(others)
        for name, value in given.items():
            if name not in self._index_of:
                suggestion = nearest_name(name, self._index_of)
                raise InputError(f"the model has no variable {name}{suggestion}")
            index = self._index_of[name]
            values[index] = _read_value(variables[index], value)
        if None in values:
            raise InputError(f"the state gives no value to {variables[values.index(None)].name}")
        return tuple(value for value in values if value is not None)

    def _as_mapping(self, state: Iterable[str]) -> dict[str, object]:
        """Reads the items of a set. It skips labels and conditions such as `{x > 9}`, because
        their truth follows from the variables."""
        labels = self.dynamics.vocabulary.labels
        given: dict[str, object] = {}
        for item in state:
            if item.startswith("{"):
                continue
            name, _, value = item.partition("=")
            is_proposition = name in labels or name in self._conditions
            if name in self._index_of or not is_proposition:
                given[name] = value or True
        return given


def _read_value(variable: Variable, value: object) -> int:
    """Returns the integer for a value that a user gives. A variable whose values have names takes
    a name or a number, but not a numeral in a string."""
    names = ("false", "true") if variable.is_boolean else variable.value_names
    text = str(value).lower() if variable.is_boolean else str(value)
    if text in names:
        return names.index(text)
    is_integer = text.removeprefix("-").isdecimal() and len(text) <= _LONGEST_INTEGER
    may_be_integer = not names or isinstance(value, numbers.Number)
    if is_integer and may_be_integer and variable.low <= int(text) <= variable.high:
        return int(text)
    allowed = ", ".join(names) or f"{variable.low} to {variable.high}"
    raise InputError(f"{variable.name} cannot be {text[:40]}; its values are {allowed}")
