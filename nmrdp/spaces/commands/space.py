"""The states of guarded commands, generated as they are reached."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np

from nmrdp.model import CommandDynamics, LimitError, Problem, State
from nmrdp.model.expressions import NEVER, Expression
from nmrdp.model.library_lock import in_turn
from nmrdp.model.numbers import MAX_REWARD
from nmrdp.model.tables import Starts
from nmrdp.native import Bools, Ints, Longs, reused
from nmrdp.native.arrays import Growing, Rows
from nmrdp.native.interner import Interner
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.commands import exploration
from nmrdp.spaces.commands.exploration import (
    CHOICES,
    CULPRIT,
    ENTRIES,
    MOST_STEPS,
    NEXT,
    PENDING_ENTRIES,
)
from nmrdp.spaces.commands.expression_compiler import LANES, NO_LANE, STRIDE, LaneCircuit
from nmrdp.spaces.commands.interpreter import (
    MAX_OUTCOMES,
    CommandWalk,
    conditions_of,
    too_many_outcomes,
)
from nmrdp.spaces.commands.interval_analysis import IntervalAnalysis
from nmrdp.spaces.commands.move_compiler import MoveCompiler
from nmrdp.spaces.commands.packing import CommandLayout, Packing
from nmrdp.spaces.state_space import UNEXPANDED, StateSpace

_FIRST_OUTCOMES = 256
_MOST_STATES_A_CALL = 1 << 16
_MOST_ENTRIES = (1 << 31) - 1
# ours and a solver's
_BYTES_A_STATE = 150
_BYTES_AN_ENTRY = 40
_NO_ORDER = np.empty(0, np.int32)


class CommandSpace(StateSpace):
    """States in which `halts` holds are never expanded. For `merge`, see `CommandLayout`."""

    layout: CommandLayout

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        *,
        halts: Expression = NEVER,
        merge: Callable[[Rows], object] | None = None,
    ) -> None:
        dynamics = problem.dynamics
        assert isinstance(dynamics, CommandDynamics)
        super().__init__(problem.propositions, dynamics.action_names)
        self.interpreter = CommandWalk(problem, dynamics)
        self._budget = budget
        self._merge = merge
        self._packing = Packing(dynamics.variables)
        self._intervals = IntervalAnalysis(dynamics.variables)
        self._account_weights = problem.account_weights
        self.has_dead_ends = False
        self.sums_rewards = True
        self.layout = CommandLayout(problem.propositions, self.interpreter, self._packing, merge)
        self.merges_states = merge is not None
        self._compiler = MoveCompiler(
            dynamics, self._account_weights, self._packing, self._intervals, halts
        )
        self._conditions = LaneCircuit(self._packing, self._intervals)
        truths = list(map(self._conditions.truth, conditions_of(problem)))
        self._outputs = np.array([holds for holds, _ in truths], np.int64)
        self._conditions_fail = functools.reduce(
            self._conditions.either, (fails for _, fails in truths), NO_LANE
        )
        self._states = Interner(self._packing.width, may_index=False)
        numbers = self._states.add(self.layout.packed(values for values, _ in dynamics.starts))
        chances = defaultdict[int, Fraction](Fraction)
        for number, (_, chance) in zip(numbers.tolist(), dynamics.starts, strict=True):
            chances[number] += chance
        self.starts = Starts.of(list(chances.items()))
        self.roots = self.starts.states
        self.choice_start.pad(len(self), UNEXPANDED)
        self.choice_stop.pad(len(self), UNEXPANDED)
        self._counters = np.zeros(CULPRIT + 1, np.int64)
        self._extremes = np.zeros(2)
        self._scratch = self._room_for_outcomes(_FIRST_OUTCOMES)
        self._make_room()

    def __getstate__(self) -> dict[str, Any]:
        """A copy has the states and choices found so far, and is not expanded further."""
        arrays = {name: each for name, each in vars(self).items() if isinstance(each, Growing)}
        kept = {name: vars(self)[name] for name in ("starts", "roots", "action_reward_range")}
        return {**arrays, **kept, "made_from": (self.interpreter.problem, self._merge, self.packed)}

    @in_turn
    def __setstate__(self, state: dict[str, Any]) -> None:
        problem, merge, packed = state.pop("made_from")
        CommandSpace.__init__(self, problem, Budget(), merge=merge)
        self._states.add(packed)
        vars(self).update(state)

    def __len__(self) -> int:
        return len(self._states)

    def _room_for_outcomes(self, count: int) -> exploration.Scratch:
        width = self._packing.width
        depth = self._compiler.depth + 1
        moves = len(self._compiler.program.guards)
        lanes = (np.zeros(size, np.int32) for size in (LANES, LANES, LANES * moves))
        pending = np.zeros(count * width, np.int64), np.zeros(count, np.int32)
        forks = (
            np.zeros(2 * width * depth, np.int64),
            np.zeros(3 * depth, np.int64),
            np.zeros(depth),
        )
        return reused(
            exploration.Scratch._make(
                [np.zeros(width * STRIDE, np.int64), *lanes, *pending, *forks, np.zeros(2)]
            )
        )

    def _make_room(self) -> None:
        more = len(self._scratch.numbers)
        if len(self.successor) + more > _MOST_ENTRIES:
            raise LimitError(f"the model has more transitions than the limit of {_MOST_ENTRIES:,}")
        table = self._states.with_room(more)
        states = len(table[1]) // self._packing.width
        by_state = [each.buffer(states)[:states] for each in (self.choice_start, self.choice_stop)]
        action = self.action.buffer(len(self.action) + more)
        successor = self.successor.buffer(len(self.successor) + more)
        paid = self.action_reward.buffer(len(action)) if self._account_weights else np.empty(0)
        by_entry = (
            self.entry_start.buffer(len(action) + 1),
            successor,
            self.probability.buffer(len(successor)),
        )
        self._store = reused(
            exploration.Store._make(
                [
                    self._counters,
                    self._extremes,
                    *table,
                    *by_state,
                    np.zeros(states, np.int32),
                    action,
                    paid,
                    *by_entry,
                ]
            )
        )

    def _explore(self, order: Ints, stop: int) -> None:
        """On an error, what was expanded before it stays usable."""
        compiler = self._compiler
        counters = self._counters
        program = reused(compiler.program)
        machine = reused(compiler.circuit.machine)
        failure = None
        while True:
            reason = exploration.explore(
                program, machine, self._store, self._scratch, order, stop, int(bool(self._merge))
            )
            if self._merge and counters[PENDING_ENTRIES]:
                self._merge(
                    self._scratch.pending.reshape(-1, program.width)[: counters[PENDING_ENTRIES]]
                )
            if counters[PENDING_ENTRIES]:
                exploration.explore(program, machine, self._store, self._scratch, order, 0, 0)
            self._take_sizes()
            if reason == exploration.DONE:
                return
            if reason == exploration.FAILS:
                self._report_failure(self.packed[counters[CULPRIT]])
            self._check_limits()
            if reason == exploration.NEEDS_ANSWERS:
                compiler.circuit.answer()
                program = reused(compiler.program)
                machine = reused(compiler.circuit.machine)
            elif reason == exploration.NEEDS_BUFFER:
                if len(self._scratch.numbers) < MAX_OUTCOMES:
                    self._scratch = self._room_for_outcomes(4 * len(self._scratch.numbers))
                elif failure == counters[CULPRIT]:
                    raise too_many_outcomes()
                failure = counters[CULPRIT]
            elif reason == exploration.NEEDS_ROOM:
                self._make_room()

    def _take_sizes(self) -> None:
        choices, entries = self._counters[[CHOICES, ENTRIES]].tolist()
        self.choice_start.resize(len(self))
        self.choice_stop.resize(len(self))
        self.action.resize(choices)
        self.action_reward.resize(choices if self._account_weights else 0)
        self.entry_start.resize(choices + 1)
        self.successor.resize(entries)
        self.probability.resize(entries)
        self.action_reward_range = (-float(self._extremes[0]), float(self._extremes[1]))
        self.rounding_steps = int(self._counters[MOST_STEPS]) + 2 * self._compiler.depth + 4

    def _check_limits(self) -> None:
        budget = self._budget
        transitions = len(self.successor)
        budget.check()
        budget.report(f"{len(self):,} states, {transitions:,} transitions")
        size = (_BYTES_A_STATE + 16 * self._packing.width) * len(
            self
        ) + _BYTES_AN_ENTRY * transitions
        budget.check_size(len(self), transitions, size)

    def _report_failure(self, packed: Longs) -> NoReturn:
        """The kernels know only that something has no value; the exact walk says what."""
        values = self._packing.values(packed)
        state = self.interpreter.state(values)
        for action in self.interpreter.applicable(state):
            self.interpreter.outcomes(values, action)
            self.interpreter.action_reward(state, action)
        raise AssertionError(f"the kernels fail in {sorted(state)}, and the exact walk does not")

    def expand(self, states: Ints) -> None:
        order = np.unique(states[self.choice_start.values[states] == UNEXPANDED]).astype(np.int32)
        self._counters[NEXT] = 0
        while self._counters[NEXT] < len(order):
            self._explore(order, min(len(order), int(self._counters[NEXT]) + _MOST_STATES_A_CALL))
            self._budget.check()

    def expand_in_order(self, first: int, stop: int) -> int:
        """Breadth first, for a short while; returns the first state that it did not get to."""
        self._counters[NEXT] = first
        self._explore(_NO_ORDER, min(stop, first + min(max(first, LANES), _MOST_STATES_A_CALL)))
        self._check_limits()
        return int(self._counters[NEXT])

    def most_entries(self, states: Ints) -> Longs:
        self.expand(states)
        return super().most_entries(states)

    @property
    def packed(self) -> Rows:
        return self._states.rows

    @property
    def rows(self) -> Rows:
        return self.rows_of(slice(None))

    @in_turn
    def rows_of(self, states: Ints | slice) -> Rows:
        """The propositions are worked out each time, as most states' are wanted only once."""
        packed = self.packed[states]
        counters = np.zeros_like(self._counters)
        rows = np.empty((len(packed), self.layout.width), np.int64)
        arrays = (
            packed.reshape(-1),
            self._packing.width,
            self._scratch.words,
            rows.reshape(-1),
            counters,
        )
        while len(rows) and (
            reason := exploration.read_propositions(
                self._conditions.machine, self._outputs, self._conditions_fail, *arrays
            )
        ):
            if reason == exploration.FAILS:
                self._report_failure(packed[counters[CULPRIT]])
            self._conditions.answer()
        return rows

    def as_matrix(self, states: Ints) -> tuple[tuple[str, ...], np.ndarray]:
        fields = self._packing.fields
        packed = self.packed[states]
        largest = max((max(-field.low, field.high) for field in fields.values()), default=0)
        matrix = np.empty((len(states), len(fields)), np.min_scalar_type(-largest - 1), order="F")
        for place, field in enumerate(fields.values()):
            matrix[:, place] = (packed[:, field.word] >> field.shift & field.mask) + field.low
        return tuple(fields), matrix

    def labels(self, states: Ints) -> dict[str, Bools]:
        """With the model's own labels, whether or not a formula reads them."""
        problem = self.interpreter.problem
        conditions = {**problem.conditions, **self.interpreter.dynamics.vocabulary.labels}
        conditions = {
            name: test for name, test in conditions.items() if name not in ("init", "deadlock")
        }
        wider = replace(
            problem, propositions=tuple(conditions), conditions={**problem.conditions, **conditions}
        )
        twin = CommandSpace(wider, self._budget)
        return StateSpace.labels(twin, twin._states.add(self.packed[states]))

    def state(self, number: int) -> State:
        return self.interpreter.state(self._packing.values(self.packed[number]))

    def close(self) -> None:
        """Frees what only finding new states needs."""
        self._states.close()
        del self._store

    @functools.cached_property
    def move_reward_bounds(self) -> tuple[float, float]:
        """Of every move that any state can have; staying is none."""
        dynamics = self.interpreter.dynamics
        paid = functools.partial(self._intervals.of_payments, account_weights=self._account_weights)
        lows = []
        highs = []
        for move in dynamics.moves if self._account_weights else ():
            parts = [
                [paid(move.effects + dynamics.stage_effects)],
                *([paid(c.effects) for c in part] for part in move.parts),
            ]
            lows.append(sum(min(low for low, _ in part) for part in parts))
            highs.append(sum(max(high for _, high in part) for part in parts))
        return _outwards(min(lows, default=0), max(highs, default=0))

    @property
    def action_reward_bounds(self) -> tuple[float, float]:
        staying = _outwards(
            *self._intervals.of_payments(
                self.interpreter.dynamics.stage_effects, self._account_weights
            )
        )
        return min(staying[0], self.move_reward_bounds[0]), max(
            staying[1], self.move_reward_bounds[1]
        )

    def applicable(self, state: State) -> list[str]:
        return list(self.interpreter.applicable(state))

    def exact_choices(self, state: int) -> list[tuple[list[Fraction], Fraction]]:
        values = self._packing.values(self.packed[state])
        choices = []
        for choice in range(self.choice_start.values[state], self.choice_stop.values[state]):
            action = self.actions[self.action.values[choice]]
            outcomes = self.interpreter.outcomes(values, action)
            chances = defaultdict[bytes, Fraction](Fraction)
            for row, chance in zip(self.layout.packed(outcomes), outcomes.values(), strict=True):
                chances[row.tobytes()] += chance
            successors = self.successor.values[slice(*self.entry_start.values[choice : choice + 2])]
            paid = self.interpreter.action_reward(self.interpreter.state(values), action)
            choices.append(([chances[row.tobytes()] for row in self.packed[successors]], paid))
        return choices

    @property
    def names(self) -> tuple[str, ...]:
        found = dict.fromkeys(self.layout.names)
        for variable, field in zip(
            self.interpreter.dynamics.variables, self._packing.fields.values(), strict=True
        ):
            values = (
                np.unique(self.packed[:, field.word] >> field.shift & field.mask) + field.low
            ).tolist()
            found.update(
                dict.fromkeys(
                    [variable.name]
                    if variable.is_boolean
                    else (f"{variable.name}={variable.shown(n)}" for n in values)
                )
            )
        return tuple(found)


def _outwards(low: Fraction | float, high: Fraction | float) -> tuple[float, float]:
    """No amount is past MAX_REWARD, and no model adds up 10^20 of them."""
    widest = MAX_REWARD * 10**20
    low = float(max(low, -widest))
    high = float(min(high, widest))
    return (low and math.nextafter(low, -math.inf)), (high and math.nextafter(high, math.inf))
