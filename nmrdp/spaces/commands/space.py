"""The `StateSpace` of guarded commands, whose states are generated as they are reached.

A `CommandSpace` compiles the model once, and then has the kernels of `exploration` expand whichever
states it is asked for. States are stored as packed words in a hash table, and are numbered in the
order in which they are found.

A kernel cannot allocate memory, compute in fractions or raise an error. When it needs one of these,
it returns a status. The main job of this module is to do what that status asks, and to call the
kernel again. Exact probabilities and the wording of errors come from the `interpreter`.
"""

import functools
import math
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np

from nmrdp.model import CommandDynamics, LimitError, Problem, State
from nmrdp.model.expressions import NEVER, Expression
from nmrdp.model.library_lock import with_library_lock
from nmrdp.model.numbers import MAX_REWARD
from nmrdp.model.tables import Starts
from nmrdp.native import Bools, Ints, Longs, reused
from nmrdp.native.arrays import GrowingArray, Packed
from nmrdp.native.interner import Interner
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.commands import buffers
from nmrdp.spaces.commands.buffers import CULPRIT, NEXT, PENDING_ENTRIES, Scratch, Store
from nmrdp.spaces.commands.exact_effects import MAX_OUTCOMES, too_many_outcomes
from nmrdp.spaces.commands.exploration import explore, read_propositions
from nmrdp.spaces.commands.expression_compiler import LaneCircuit
from nmrdp.spaces.commands.interpreter import CommandInterpreter, conditions_of
from nmrdp.spaces.commands.interval_analysis import Interval, IntervalAnalysis, hull
from nmrdp.spaces.commands.lane_machine import LANES, NO_LANE, Machine
from nmrdp.spaces.commands.move_compiler import MoveCompiler, Program
from nmrdp.spaces.commands.packing import CommandLayout, Merge, Packing
from nmrdp.spaces.state_space import MAX_ENTRIES, UNEXPANDED, ExactChoice, Matrix, StateSpace

_FIRST_OUTCOMES = 256  # the room for pending entries at first; it grows fourfold when it runs out
_MOST_STATES_A_CALL = 1 << 16  # a kernel cannot be interrupted, so limits are checked this often

# Estimates for the memory limit, which include what a solver will need.
_BYTES_PER_STATE = 150
_BYTES_PER_STATE_WORD = 16
_BYTES_PER_ENTRY = 40

_BREADTH_FIRST = np.empty(0, np.int32)  # the empty order, with which `explore` goes by number
_BUILT_IN_LABELS = ("init", "deadlock")  # PRISM defines these in every model


class CommandSpace(StateSpace):
    """The reachable states of a problem whose dynamics are guarded commands.

    States in which `halts` holds are never expanded. If `merge` is given, each state is replaced,
    before it is numbered, by the representative that `merge` makes of it: a state with the same
    actions, rewards and propositions, now and at every later stage.
    """

    layout: CommandLayout

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        *,
        halts: Expression = NEVER,
        merge: Merge | None = None,
    ) -> None:
        dynamics = problem.dynamics
        assert isinstance(dynamics, CommandDynamics)
        super().__init__(problem.propositions, dynamics.action_names)
        self.has_dead_ends = False  # a state without moves has the action STAY
        self.sums_rewards = True
        self.merges_states = merge is not None
        self.interpreter = CommandInterpreter(problem, dynamics)
        self._budget = budget
        self._merge = merge
        self._account_weights = problem.account_weights
        self._packing = Packing(dynamics.variables)
        self._intervals = IntervalAnalysis(dynamics.variables)
        self.layout = CommandLayout(problem.propositions, self.interpreter, self._packing, merge)

        self._compiler = MoveCompiler(
            dynamics, self._account_weights, self._packing, self._intervals, halts
        )
        self._compile_propositions(problem)

        self._states = Interner(self._packing.width, may_index=False)
        self._add_starts(dynamics)
        self._counters = np.zeros(buffers.COUNTER_COUNT, np.int64)
        self._extremes = np.zeros(2)
        self._scratch = self._new_scratch(_FIRST_OUTCOMES)
        self._store = self._enlarged_store()

    def _compile_propositions(self, problem: Problem) -> None:
        """Gives the propositions a circuit of their own, so that expanding does not run it."""
        circuit = LaneCircuit(self._packing, self._intervals)
        truths = [circuit.truth(condition) for condition in conditions_of(problem)]
        failures = [truth.fails for truth in truths]
        self._proposition_circuit = circuit
        self._proposition_masks = np.array([truth.holds for truth in truths], np.int64)
        self._some_proposition_fails = functools.reduce(circuit.either, failures, NO_LANE)

    def _add_starts(self, dynamics: CommandDynamics) -> None:
        numbers = self._states.add(
            self.layout.pack_valuations(values for values, _ in dynamics.starts)
        )
        probabilities = defaultdict[int, Fraction](Fraction)  # several starts may have merged
        for number, (_, probability) in zip(numbers.tolist(), dynamics.starts, strict=True):
            probabilities[number] += probability
        self.starts = Starts.of(list(probabilities.items()))
        self.roots = self.starts.states
        self.choice_start.pad(len(self), UNEXPANDED)
        self.choice_stop.pad(len(self), UNEXPANDED)

    def __getstate__(self) -> dict[str, Any]:
        """A copy has the states and choices found so far, and must not be expanded further."""
        arrays = {name: each for name, each in vars(self).items() if isinstance(each, GrowingArray)}
        kept = {name: vars(self)[name] for name in ("starts", "roots", "action_reward_range")}
        made_from = (self.interpreter.problem, self._merge, self.packed_valuations)
        return {**arrays, **kept, "made_from": made_from}

    @with_library_lock
    def __setstate__(self, state: dict[str, Any]) -> None:
        problem, merge, packed = state.pop("made_from")
        CommandSpace.__init__(self, problem, Budget(), merge=merge)
        self._states.add(packed)
        vars(self).update(state)

    def __len__(self) -> int:
        return len(self._states)

    # Expanding states

    def expand(self, states: Ints) -> None:
        """Gives these states their choices, and numbers their successors."""
        order = np.unique(states[self.choice_start.values[states] == UNEXPANDED]).astype(np.int32)
        self._counters[NEXT] = 0
        while self._counters[NEXT] < len(order):
            stop = min(len(order), int(self._counters[NEXT]) + _MOST_STATES_A_CALL)
            self._explore(order, stop)
            self._budget.check()

    def expand_in_order(self, first: int, stop: int) -> int:
        """Expands some of the states numbered from `first` to `stop`, in order, which is breadth
        first. Returns the first state that it did not get to.

        A call does about as many states as were done before it, so that the caller can enforce a
        small limit without much overshoot.
        """
        count = min(max(first, LANES), _MOST_STATES_A_CALL)
        self._counters[NEXT] = first
        self._explore(_BREADTH_FIRST, min(stop, first + count))
        self._check_limits()
        return int(self._counters[NEXT])

    def most_entries(self, states: Ints) -> Longs:
        """Returns how many entries each state has. Only expanding the states can tell."""
        self.expand(states)
        return super().most_entries(states)

    def close(self) -> None:
        """Frees the memory that only expansion needs. No state can be expanded afterwards."""
        self._states.close()
        del self._store

    def _explore(self, order: Ints, stop: int) -> None:
        """Calls the kernel until it is done. After an error, what was expanded stays usable."""
        program, machine = self._compiled_model()
        last_overflow = None  # the state whose outcomes last did not fit
        while True:
            status = self._call_kernel(program, machine, order, stop)
            if status == buffers.DONE:
                return
            if status == buffers.FAILS:
                self._raise_error_in(self.packed_valuations[self._counters[CULPRIT]])
            self._check_limits()
            if status == buffers.NEEDS_ANSWERS:
                self._compiler.circuit.answer_missing_keys()
                program, machine = self._compiled_model()
            elif status == buffers.NEEDS_ROOM:
                self._store = self._enlarged_store()
            elif status == buffers.NEEDS_BUFFER:
                room = len(self._scratch.pending_states)
                if room < MAX_OUTCOMES:
                    self._scratch = self._new_scratch(4 * room)
                elif self._counters[CULPRIT] == last_overflow:  # it had all the room to itself
                    raise too_many_outcomes()
                last_overflow = self._counters[CULPRIT]

    def _compiled_model(self) -> tuple[Program, Machine]:
        return reused(self._compiler.program), reused(self._compiler.circuit.machine)

    def _call_kernel(self, program: Program, machine: Machine, order: Ints, stop: int) -> int:
        """Calls `explore`, and returns its status once nothing is left pending."""
        pauses = int(self._merge is not None)
        status = explore(program, machine, self._store, self._scratch, order, stop, pauses)
        pending = self._counters[PENDING_ENTRIES]
        if pending:
            if self._merge:
                self._merge(self._scratch.pending_words.reshape(-1, program.width)[:pending])
            # With a stop of 0, the kernel only stores what is pending.
            explore(program, machine, self._store, self._scratch, order, 0, 0)
        self._read_counters()
        return status

    def _read_counters(self) -> None:
        """Brings the space's arrays and bounds up to date with what the kernel has written."""
        choices = int(self._counters[buffers.CHOICES])
        entries = int(self._counters[buffers.ENTRIES])
        self.choice_start.resize(len(self))
        self.choice_stop.resize(len(self))
        self.action.resize(choices)
        self.action_reward.resize(choices if self._account_weights else 0)
        self.entry_start.resize(choices + 1)
        self.successor.resize(entries)
        self.probability.resize(entries)
        greatest_loss = float(self._extremes[buffers.LOSSES])
        greatest_gain = float(self._extremes[buffers.GAINS])
        self.action_reward_range = (-greatest_loss, greatest_gain)
        # Each outcome or payment is one addition. Each fork on its path rounds a probability and
        # multiplies by it. A few more steps cover a chain's share of a move, and the amount.
        additions = int(self._counters[buffers.MOST_STEPS])
        self.rounding_steps = additions + 2 * self._compiler.depth + 4

    def _new_scratch(self, outcomes: int) -> Scratch:
        return reused(buffers.new_scratch(self._compiler.program, self._compiler.depth, outcomes))

    def _enlarged_store(self) -> Store:
        """Returns the space's arrays, with room for all that the scratch memory can hold."""
        more = len(self._scratch.pending_states)
        if len(self.successor) + more > MAX_ENTRIES:
            raise LimitError(f"the model has more transitions than the limit of {MAX_ENTRIES:,}")
        slots, keys, state_count = self._states.with_room(more)
        state_room = len(keys) // self._packing.width
        action = self.action.buffer(len(self.action) + more)
        successor = self.successor.buffer(len(self.successor) + more)
        rewarded_choices = len(action) if self._account_weights else 0
        store = Store(
            counters=self._counters,
            extremes=self._extremes,
            slots=slots,
            keys=keys,
            state_count=state_count,
            choice_start=self.choice_start.buffer(state_room)[:state_room],
            choice_stop=self.choice_stop.buffer(state_room)[:state_room],
            last_entry=np.zeros(state_room, np.int32),
            action=action,
            action_reward=self.action_reward.buffer(rewarded_choices)[:rewarded_choices],
            entry_start=self.entry_start.buffer(len(action) + 1),
            successor=successor,
            probability=self.probability.buffer(len(successor)),
        )
        return reused(store)

    def _check_limits(self) -> None:
        transitions = len(self.successor)
        self._budget.check()
        self._budget.report(f"{len(self):,} states, {transitions:,} transitions")
        bytes_per_state = _BYTES_PER_STATE + _BYTES_PER_STATE_WORD * self._packing.width
        size = bytes_per_state * len(self) + _BYTES_PER_ENTRY * transitions
        self._budget.check_size(len(self), transitions, size)

    def _raise_error_in(self, packed: Longs) -> NoReturn:
        """Has the interpreter evaluate all of a state in which a kernel failed, and so raise."""
        values = self._packing.unpack(packed)
        state = self.interpreter.state(values)
        for action in self.interpreter.applicable(state):
            self.interpreter.outcomes(values, action)
            self.interpreter.action_reward(state, action)
        raise AssertionError(f"the kernels fail in {sorted(state)}, and the interpreter does not")

    # Reading states

    @property
    def packed_valuations(self) -> Packed:
        """The packed variables of each state."""
        return self._states.keys

    @property
    def packed_states(self) -> Packed:
        """The propositions and the packed variables of each state."""
        return self.packed_states_of(slice(None))

    @with_library_lock
    def packed_states_of(self, states: Ints | slice) -> Packed:
        """Returns these states in packed form. Their propositions are evaluated anew each time,
        because those of most states are wanted only once."""
        valuations = self.packed_valuations[states]
        packed = np.empty((len(valuations), self.layout.width), np.int64)
        if not len(packed):
            return packed
        counters = np.zeros_like(self._counters)
        while True:
            status = read_propositions(
                self._proposition_circuit.machine,
                self._proposition_masks,
                self._some_proposition_fails,
                valuations.reshape(-1),
                self._packing.width,
                self._scratch.words,
                packed.reshape(-1),
                counters,
            )
            if status == buffers.DONE:
                return packed
            if status == buffers.FAILS:
                self._raise_error_in(valuations[counters[CULPRIT]])
            self._proposition_circuit.answer_missing_keys()

    def state(self, number: int) -> State:
        """Returns the numbered state as a `Valuation`."""
        return self.interpreter.state(self._packing.unpack(self.packed_valuations[number]))

    def as_matrix(self, states: Ints) -> tuple[tuple[str, ...], Matrix]:
        """Returns the model's variables, and their values in the smallest type that holds all."""
        fields = self._packing.fields
        packed = self.packed_valuations[states]
        largest = max((max(-field.low, field.high) for field in fields.values()), default=0)
        signed_type = np.min_scalar_type(-largest - 1)
        matrix = np.empty((len(states), len(fields)), signed_type, order="F")
        for column, field in enumerate(fields.values()):
            matrix[:, column] = field.values_in(packed)
        return tuple(fields), matrix

    def labels(self, states: Ints) -> dict[str, Bools]:
        """Returns the truth of the propositions, and of the model's labels that no formula reads.

        A second space, which has all of those as its propositions, evaluates them.
        """
        problem = self.interpreter.problem
        named = {**problem.conditions, **self.interpreter.dynamics.vocabulary.labels}
        shown = {name: test for name, test in named.items() if name not in _BUILT_IN_LABELS}
        conditions = {**problem.conditions, **shown}
        with_labels = replace(problem, propositions=tuple(shown), conditions=conditions)
        space = CommandSpace(with_labels, self._budget)
        return StateSpace.labels(space, space._states.add(self.packed_valuations[states]))

    @property
    def names(self) -> tuple[str, ...]:
        """The propositions, the Boolean variables, and `x=3` for each other value that occurs."""
        names = list(self.layout.names)
        for variable in self.interpreter.dynamics.variables:
            if variable.is_boolean:
                names.append(variable.name)
            else:
                values = np.unique(
                    self._packing.fields[variable.name].values_in(self.packed_valuations)
                )
                names += [f"{variable.name}={variable.shown(value)}" for value in values.tolist()]
        return tuple(dict.fromkeys(names))

    def applicable(self, state: State) -> list[str]:
        """Returns the state's actions, without expanding it."""
        return list(self.interpreter.applicable(state))

    def exact_choices(self, state: int) -> list[ExactChoice]:
        """Has the interpreter redo an expanded state, and puts its fractions in the order of the
        stored entries."""
        values = self._packing.unpack(self.packed_valuations[state])
        choices = []
        for choice in range(self.choice_start.values[state], self.choice_stop.values[state]):
            action = self.actions[self.action.values[choice]]
            outcomes = self.interpreter.outcomes(values, action)
            probability_of = defaultdict[bytes, Fraction](Fraction)  # outcomes may have merged
            packed_outcomes = self.layout.pack_valuations(outcomes)
            for packed, probability in zip(packed_outcomes, outcomes.values(), strict=True):
                probability_of[packed.tobytes()] += probability
            first, stop = self.entry_start.values[choice : choice + 2]
            successors = self.packed_valuations[self.successor.values[first:stop]]
            paid = self.interpreter.action_reward(self.interpreter.state(values), action)
            choices.append(([probability_of[packed.tobytes()] for packed in successors], paid))
        return choices

    # Bounds on rewards

    @functools.cached_property
    def move_reward_bounds(self) -> tuple[float, float]:
        """Bounds on the reward of any move in any state. The action STAY is not a move."""
        if not self._account_weights:
            return 0.0, 0.0
        dynamics = self.interpreter.dynamics
        rewards = [
            self._intervals.of_move(move, dynamics.stage_effects, self._account_weights)
            for move in dynamics.moves
        ]
        return _rounded_outwards(hull(rewards))

    @property
    def action_reward_bounds(self) -> tuple[float, float]:
        """Bounds on the reward of any action in any state, expanded or not."""
        stage_effects = self.interpreter.dynamics.stage_effects
        staying = self._intervals.of_payments(stage_effects, self._account_weights)
        staying_low, staying_high = _rounded_outwards(staying)
        moving_low, moving_high = self.move_reward_bounds
        return min(staying_low, moving_low), max(staying_high, moving_high)


def _rounded_outwards(rewards: Interval) -> tuple[float, float]:
    """Returns finite floats that enclose the rewards. A bound of 0 is exact, and is kept."""
    # No payment may exceed MAX_REWARD, and no model adds up 10^20 of them.
    limit = MAX_REWARD * 10**20
    low = float(max(rewards.low, -limit))
    high = float(min(rewards.high, limit))
    if low != 0:
        low = math.nextafter(low, -math.inf)
    if high != 0:
        high = math.nextafter(high, math.inf)
    return low, high
