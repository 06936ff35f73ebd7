"""The product MDP in arrays, which is what translators make and what solvers read.

Its states are *e-states*: each is a state of the problem with a memory of the history. An e-state
has the actions and probabilities of its state. So those are stored only once, in the `StateSpace`,
and an e-state adds just one number for each transition: the e-state that it leads to, or *target*.

An e-state's targets lie side by side, in the order of its state's entries. If the state's entries
start at f, then entry j leads from e-state e to `targets[target_start[e] + j - f]`.

`arrays_of` goes the other way: it checks any explicit `MDP`, and puts it into these arrays.

*Control knowledge* is a problem's hard temporal constraints.
"""

import copy
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nmrdp.logic.product import MEETS_GOAL, OUTPUT_FLAGS, VIOLATES
from nmrdp.model import MDP, EState, InputError, NumberedState, State, exact, spell_state
from nmrdp.model.mdp_arrays import ArrayStates, MdpArrays
from nmrdp.model.numbers import ROUNDING
from nmrdp.model.tables import Numbers, Starts, Tables, View
from nmrdp.native import Bools, Floats, Ints, Longs
from nmrdp.native.arrays import GrowingArray, ranges
from nmrdp.native.interner import Numbering
from nmrdp.spaces.accurate_floats import accurate_floats
from nmrdp.spaces.state_space import ExactChoice, StateSpace
from nmrdp.spaces.table_space import TableSpace

# The `target_start` of an e-state in which runs end: it is terminal, meets the goal, or violates
# the control knowledge. That of an e-state that has yet to be expanded is UNEXPANDED, which is -1.
LEAF = -2
NO_E_STATE = -1
ROW_SUM_TOLERANCE = 1e-9  # how far from 1 the probabilities in a user's MDP may sum

_MEAN_ROUNDINGS = 8  # an upper bound on the roundings in one term of a mean over the starts
_MOST_STATES_CACHED = 1 << 16  # as sets, for a reader of the MDP's e-states

# What a copy of an `ArrayMdp` needs, beside its space and its totals.
_PLAIN_FIELDS = (
    "starts", "is_flat", "improvises", "has_goal", "state", "output", "reward", "target_start",
    "targets",
)  # fmt: skip

_Distributions = dict[str, Sequence[tuple[int, Fraction]]]  # by action: (e-state, probability)


class Graph(NamedTuple):
    """An `ArrayMdp` as solvers' kernels read it. The last five arrays are its `StateSpace`'s."""

    state: Ints  # by e-state
    reward: Floats  # by e-state; minus infinity if it violates the control knowledge
    target_start: Longs  # by e-state; or UNEXPANDED or LEAF, which are both negative
    targets: Ints
    choice_start: Ints  # by state
    choice_stop: Ints  # by state
    entry_start: Ints  # by choice, and one more
    probability: Floats  # by entry
    action_reward: Floats  # by choice; empty if no action pays


@dataclass(frozen=True)
class StartEStates:
    """The e-states in which runs begin.

    `e_states` has one for each root of the space, which is a state whose value is wanted. `initial`
    has those of the initial distribution, whose probabilities are proportional to `weights`.
    """

    e_states: Ints
    initial: Ints
    weights: Numbers

    @functools.cached_property
    def distribution(self) -> Starts:
        """The initial distribution over e-states."""
        return Starts(self.initial, self.weights)

    def mean(self, values: Floats) -> float:
        """Returns the expectation of `values`, which are by e-state, under the initial
        distribution. If they include both infinities, it is plus infinity."""
        at_starts = values[self.initial]
        least = float(at_starts.min())
        greatest = float(at_starts.max())
        if least == greatest or not np.isfinite(at_starts).all():
            return least if greatest < math.inf else greatest
        return math.fsum(at_starts * self.distribution.chances)

    def bound(self, values: Floats, side: int) -> float:
        """Returns an upper bound on the exact `mean` if `side` is 1, and a lower one if -1."""
        mean = self.mean(values)
        at_starts = values[self.initial]
        if at_starts.min() == at_starts.max() or not math.isfinite(mean):
            return mean  # nothing was rounded
        error = _MEAN_ROUNDINGS * ROUNDING * self.mean(np.abs(values)) + math.ulp(0)
        return mean + side * error

    def renumbered(self, numbers: Ints) -> "StartEStates":
        """Returns the same starts in an MDP where e-state e has become `numbers[e]`."""
        return StartEStates(numbers[self.e_states], numbers[self.initial], self.weights)


class ArrayMdp:
    """An MDP over e-states, which begins empty. Whoever fills its arrays must also set `starts`.

    `totals` lists the distinct exact rewards, and `label` describes an e-state's memory.
    """

    starts: StartEStates
    is_flat = False  # whether e-state i is state i
    # Whether a run may enter an unexpanded e-state, after which any action is as good as another.
    improvises = False
    # By e-state: the estimated remaining cost, where a search treats its frontier as the goal.
    cost_to_come: Floats | float = 0.0

    def __init__(
        self, space: StateSpace, totals: Sequence[Fraction], label: Callable[[int], str]
    ) -> None:
        self.space = space
        self.totals = totals
        self.label = label
        self.has_goal = False
        # These four are by e-state. An output is an index into `totals`, shifted left by
        # OUTPUT_FLAGS to make room for the flags VIOLATES and MEETS_GOAL.
        self.state = GrowingArray(np.int32)
        self.output = GrowingArray(np.int32)
        self.reward = GrowingArray(np.float64)
        self.target_start = GrowingArray(np.int64)
        self.targets = GrowingArray(np.int32)

    def __len__(self) -> int:
        return len(self.state)

    @property
    def violates(self) -> Bools:
        """Whether each e-state violates the control knowledge."""
        return np.asarray((self.output.values & VIOLATES) != 0)

    @property
    def meets_goal(self) -> Bools:
        """Whether each e-state meets the goal."""
        return np.asarray((self.output.values & MEETS_GOAL) != 0)

    @property
    def is_expanded(self) -> Bools:
        """Whether each e-state has targets: it is neither a LEAF nor still UNEXPANDED."""
        return np.asarray(self.target_start.values >= 0)

    def graph(self) -> Graph:
        """Returns views of the arrays, which are valid until the MDP grows."""
        space = self.space
        return Graph(
            state=self.state.values,
            reward=self.reward.values,
            target_start=self.target_start.values,
            targets=self.targets.values,
            choice_start=space.choice_start.values,
            choice_stop=space.choice_stop.values,
            entry_start=space.entry_start.values,
            probability=space.probability.values,
            action_reward=space.action_reward.values,
        )

    def target_counts(self) -> Ints:
        """Returns how many targets each e-state has. A leaf or an unexpanded e-state has none."""
        _, entry_counts = self.space.entry_ranges(self.state.values)
        return np.where(self.is_expanded, entry_counts, 0)

    # Following a run

    def start_e_state(self, state: State) -> int | None:
        """Returns the e-state of a run that begins in this state, or None if it is not a root."""
        roots = self.starts.e_states
        initial = self.starts.initial
        # Where every state is a root, a state's number saves searching them all.
        by_number = roots[:0]
        if isinstance(state, NumberedState) and len(roots) == len(self.space):
            by_number = roots[state.number : state.number + 1]
        # In a user's MDP several roots may be over one state, and then a real start is preferred.
        return self._first_over(state, initial[:1], by_number, initial, roots)

    def other_start_e_state(self, state: int) -> int | None:
        """Returns the e-state of a run that begins in the numbered state, which need not be a root.
        Returns None unless runs from the roots happen to lead to that e-state."""
        e_states = self.other_start_e_states
        if state < len(e_states) and e_states[state] != NO_E_STATE:
            return int(e_states[state])
        return None

    @functools.cached_property
    def other_start_e_states(self) -> Ints:
        """The `other_start_e_state` of each state, or NO_E_STATE. Only a subclass knows of any."""
        return np.empty(0, np.int32)

    def targets_of(self, e_state: int) -> Ints:
        """Returns the target of each entry of an e-state, which must not be unexpanded."""
        start = int(self.target_start.values[e_state])
        if start == LEAF:
            return self.targets.values[:0]
        _, (count,) = self.space.entry_ranges(self.state.values[e_state : e_state + 1])
        return self.targets.values[start : start + count]

    def true_in(self, e_state: int) -> State:
        """Returns the state that the e-state is over."""
        return self.space.state(int(self.state.values[e_state]))

    def successor(self, e_state: int, state: State) -> int:
        """Returns the e-state that a run moves to from `e_state` when it enters `state`. Raises an
        `InputError` if no action can lead there."""
        target = self._first_over(state, self.targets_of(e_state))
        if target is None:
            before = spell_state(self.true_in(e_state))
            raise InputError(f"the state {spell_state(state)} cannot follow {before}")
        return target

    def _first_over(self, state: State, *groups: Ints) -> int | None:
        """Searches the groups of e-states in order, and returns the first one over the state."""
        wanted = self.space.layout.pack_states([state])
        for e_states in groups:
            packed = self.space.packed_states_of(self.state.values[e_states])
            matches = e_states[(packed == wanted).all(axis=1)]
            if len(matches):
                return int(matches[0])
        return None

    # Handing the MDP over

    def plain(self) -> "ArrayMdp":
        """Returns a copy that can be pickled. It shares the arrays, and has no monitor."""
        twin = ArrayMdp(self.space, list(self.totals), str)
        vars(twin).update({name: getattr(self, name) for name in _PLAIN_FIELDS})
        if isinstance(self.space, TableSpace):  # only there may a run begin in any state
            twin.other_start_e_states = self.other_start_e_states
        return twin

    def as_model(self) -> MDP:
        """Returns a fully expanded MDP as the public type. E-states are built as they are read."""
        starts = self.starts.distribution
        return MDP(
            self.space.names,
            self.space.actions,
            ArrayStates(self, len(self.targets)),
            int(starts.states[0]),
            starts=starts if len(starts) > 1 else (),
            has_goal=self.has_goal,
        )

    def as_arrays(self) -> MdpArrays:
        """Returns a fully expanded MDP as an ordinary sparse matrix, in which each e-state has its
        own copy of its state's choices."""
        space = self.space
        states = self.state.values
        is_expanded = self.is_expanded
        choices_by_state = space.choice_stop.values - space.choice_start.values
        choice_counts = np.where(is_expanded, choices_by_state[states], 0)
        choices = ranges(space.choice_start.values[states], choice_counts)
        entry_counts = np.diff(space.entry_start.values)[choices]
        entries = ranges(space.entry_start.values[choices], entry_counts)
        probability, action_reward = accurate_floats(space, np.unique(states[is_expanded]))
        used_states, index_in_used = np.unique(states, return_inverse=True)
        return MdpArrays(
            states=_LazyStates(space, used_states),
            state=index_in_used,
            rewards=self.totals,
            reward=self.output.values >> OUTPUT_FLAGS,
            violates=self.violates,
            meets_goal=self.meets_goal,
            row_start=offsets(choice_counts),
            actions=space.actions,
            action=space.action.values[choices],
            action_reward=action_reward[choices],
            entry_start=offsets(entry_counts),
            target=self.targets.values[ranges(self.target_start.values, self.target_counts())],
            probability=probability[entries],
        )

    def exact_rows(self, e_state: int) -> list[ExactChoice]:
        """Returns the exact probabilities and the exact reward of each of the e-state's actions."""
        if self.target_start.values[e_state] == LEAF:
            return []
        return self.space.exact_choices(int(self.state.values[e_state]))


class _LazyStates(View[State]):
    """Some of a space's states, each of which is made when it is first read."""

    def __init__(self, space: StateSpace, numbers: Ints) -> None:
        self._numbers = numbers
        self._state = functools.lru_cache(_MOST_STATES_CACHED)(space.state)

    def __len__(self) -> int:
        return len(self._numbers)

    def item(self, index: int) -> State:
        return self._state(int(self._numbers[index]))


def offsets(counts: NDArray[np.int32]) -> Longs:
    """Returns where each of some consecutive ranges starts, and then where the last one stops."""
    return np.append(0, np.cumsum(counts, dtype=np.int64))


def arrays_of(mdp: MDP, *, all_states: bool = False) -> ArrayMdp:
    """Returns the arrays behind one of our translations, or makes them for any other MDP.

    With `all_states`, every e-state is a root. Raises an `InputError` if the MDP is malformed.
    """
    starts = _checked_starts(mdp)
    if all_states:
        starts = replace(starts, e_states=np.arange(len(mdp.states), dtype=np.int32))
    if isinstance(mdp.states, ArrayStates) and isinstance(mdp.states.listing, ArrayMdp):
        arrays = copy.copy(mdp.states.listing)
    else:
        arrays = _new_arrays(mdp)
    arrays.starts = starts
    return arrays


def _new_arrays(mdp: MDP) -> ArrayMdp:
    """Makes a space with one state for each e-state, so that the targets are its successors."""
    e_states = list(mdp.states)
    transitions = [_checked_transitions(mdp, number, each) for number, each in enumerate(e_states)]
    is_leaf = np.array([not distributions for distributions in transitions])
    tables = Tables.of(mdp.actions, transitions, [each.action_rewards for each in e_states])
    # Converting a frozenset would lose what its subclass knows, such as a state's number.
    states = [
        each.true if isinstance(each.true, frozenset) else frozenset(each.true) for each in e_states
    ]
    space = TableSpace(mdp.propositions, states, tables, is_leaf)

    totals = Numbering[Fraction]()
    arrays = ArrayMdp(space, totals.items, lambda number: e_states[number].label)
    arrays.has_goal = mdp.has_goal or any(each.meets_goal for each in e_states)
    arrays.state.append(np.arange(len(e_states)))
    arrays.output.append([_output_of(each, totals) for each in e_states])
    arrays.reward.append([-np.inf if each.violates else float(each.reward) for each in e_states])
    first_entries, _ = space.entry_ranges(arrays.state.values)
    arrays.target_start.append(first_entries)
    arrays.target_start.values[is_leaf] = LEAF
    arrays.targets.append(space.successor.values)
    return arrays


def _output_of(e_state: EState, totals: Numbering[Fraction]) -> int:
    """Encodes the reward and the flags as a monitor would. A violation does not meet the goal."""
    output = totals.number(exact(e_state.reward)) << OUTPUT_FLAGS
    if e_state.violates:
        return output | VIOLATES
    if e_state.meets_goal:
        return output | MEETS_GOAL
    return output


def _checked_starts(mdp: MDP) -> StartEStates:
    starts = Starts.of(mdp.starts or [(mdp.initial, 1)])
    missing = starts.states[(starts.states < 0) | (starts.states >= len(mdp.states))]
    if len(missing):
        raise InputError(f"the initial e-state {missing[0]} does not exist")
    weights = starts.weights.floats
    scales_its_weights = isinstance(mdp.starts, Starts)
    if not scales_its_weights and (
        weights.min() <= 0 or abs(weights.sum() - 1) > ROW_SUM_TOLERANCE
    ):
        raise InputError(
            f"the start distribution must be positive and sum to 1, not {weights.sum():.12g}"
        )
    return StartEStates(starts.states, starts.states, starts.weights)


def _checked_transitions(mdp: MDP, number: int, e_state: EState) -> _Distributions:
    """Returns the e-state's distributions, scaled to sum to exactly 1 and without their zeros.

    The checks matter: kernels trust their indices, and bounds on values hold only for sums of 1.
    """
    if e_state.violates or e_state.meets_goal:
        return {}
    count = len(mdp.states)
    distributions: _Distributions = {}
    for action, row in e_state.transitions.items():
        place = f"e-state {number}, action {action}"
        if action not in mdp.actions:
            raise InputError(f"{place}: the MDP does not list that action")
        if not all(0 <= target < count and chance >= 0 for target, chance in row):
            raise InputError(f"{place}: a target does not exist or a probability is negative")
        total = sum((chance for _, chance in row), Fraction())
        if abs(total - 1) > ROW_SUM_TOLERANCE:
            raise InputError(f"{place}: the probabilities sum to {float(total)}, not 1")
        possible = [(target, chance) for target, chance in row if chance]
        if total != 1:
            possible = [(target, chance / total) for target, chance in possible]
        distributions[action] = possible
    return distributions
