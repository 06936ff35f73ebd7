"""Solves on the bisimulation quotient (Givan, Dean and Greig, 2003) of the model's states.

The product MDP has up to (states × memories) e-states. Where the rewards need a long memory but
read only a little of the state, most of that is repetition. So the states are first merged into
*blocks*, by the partition refinement of `spaces/quotient_space.py`. Two states share a block only
if they show the monitor the same letter, and have actions that pay the same and lead to each block
with the same probability. No reward can tell them apart, so the product over blocks has the same
optimal values, with only (blocks × memories) e-states.

`BisimulationSolver` solves that smaller product, and `MergedPolicy` runs its policy on real states.

*Listed* means explicit-state: enumerated in arrays. *Control knowledge* is a problem's hard
temporal constraints.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from nmrdp.logic.monitor import pairs
from nmrdp.logic.tables import tabulate
from nmrdp.model import ExplicitDynamics, InputError, LimitError, Policy, State, spell_state
from nmrdp.model.controller import no_action_error, wrong_start_error
from nmrdp.native import Ints, Longs
from nmrdp.native.interner import Interner
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.bellman import NO_CHOICE
from nmrdp.solvers.listed.policy_iteration import policy_iteration
from nmrdp.solvers.listed.table_policy import TablePolicy
from nmrdp.solvers.result import Result
from nmrdp.solvers.runs import Run
from nmrdp.spaces.quotient_space import MergedSpace, merged, states_of_choices
from nmrdp.translators.expansion import Expansion, batches
from nmrdp.translators.normal_form import Criterion

_FEWEST_MEMORIES = 8  # with fewer, listing the states is a large part of the work anyway
_MOST_LETTERS = 1024  # with more, the rewards read so much of the state that little would merge
# For n states, refinement gets about 4 log₂ n rounds. A model that is deeper than that may need a
# round for each level, so it is not even listed.
_ROUNDS_A_BIT = 4

_Node = tuple[int, int]


class BisimulationSolver:
    """Lists the states of an expansion's space, in as many instalments as `solve` is called.

    It applies only without control knowledge, a goal or a horizon. The expansion would then come to
    each of those states too. So their listing is not wasted if nothing merges, and an error in one
    of them is an error of the problem.
    """

    def __init__(self, run: Run, expansion: Expansion) -> None:
        self._run = run
        self._space = expansion.space
        self._monitor = expansion.monitor
        self._listed_states = 0
        self._listed_levels = 0
        problem = run.problem
        self._is_worth_trying = (
            run.request.form.criterion is Criterion.DISCOUNTED
            and not (problem.control or self._monitor.has_goal)
            and not isinstance(problem.dynamics, ExplicitDynamics)  # a run may start anywhere
        )

    def solve(self, most_transitions: float) -> Result | None:
        """Returns the result, or None if the states have more transitions or do not merge well."""
        budget = self._run.budget
        try:
            with budget.phase("expand"):
                if not self._lists_states_within(most_transitions):
                    return None
                self._is_worth_trying = False  # more transitions would change nothing
                quotient = self._quotient()
                if quotient is None:
                    return None
                mdp = Expansion(quotient, self._monitor, budget)
                mdp.expand_all()
        except LimitError:
            self._is_worth_trying = False
            return None
        with budget.phase("solve"):
            # The topological solver may ask for exact probabilities, and blocks have none.
            result = policy_iteration(mdp, self._run.request, budget)
        if result.stopped and not budget.stop_reason():  # another solver may get more digits
            return None
        assert isinstance(result.policy, TablePolicy)
        counts = {
            "transitions": len(mdp.targets),
            "states": len(quotient.whole),
            "blocks": len(quotient),
        }
        return replace(result, policy=MergedPolicy(quotient, result.policy, mdp), counts=counts)

    def _quotient(self) -> MergedSpace | None:
        """Returns the blocks of the listed states, or None if they would not save enough."""
        letters = self._monitor.letters(self._space.packed_states)
        distinct = np.flatnonzero(np.bincount(letters)).astype(np.int32)
        if len(distinct) > _MOST_LETTERS:
            return None
        small_table_cells = (_FEWEST_MEMORIES - 1) * len(distinct)
        if tabulate(self._monitor, small_table_cells, distinct):
            return None
        return merged(self._space, letters, self._most_rounds, self._run.budget)

    @property
    def _most_rounds(self) -> int:
        return _ROUNDS_A_BIT * (len(self._space).bit_length() + 4)

    def _lists_states_within(self, most_transitions: float) -> bool:
        """Goes on listing states breadth first, and returns whether it came to the end."""
        space = self._space
        budget = self._run.budget
        while self._is_worth_trying and not space.may_have_unreachable_states:
            if self._listed_states == len(space):
                return True
            is_expanded = space.choice_start.values >= 0  # UNEXPANDED is negative
            expanded_count = max(1, int(is_expanded.sum()))
            # The transitions that there will be once the states found so far are expanded.
            in_sight = len(space) * len(space.successor) / expanded_count
            if in_sight > most_transitions or self._listed_levels > self._most_rounds:
                return False
            level = np.arange(self._listed_states, len(space), dtype=np.int32)
            entry_counts = space.most_entries(level)
            if len(space.successor) + entry_counts.sum() > 2 * most_transitions:
                return False
            for batch in batches(entry_counts):
                budget.check()
                budget.check_size(len(space), len(space.successor), 4 * space.bytes_used)
                space.expand(level[batch])
            self._listed_states += len(level)
            self._listed_levels += 1
        return False


class MergedPolicy(Policy):
    """Runs a policy for the quotient on the model's own states.

    A node is (the state's number, the e-state over its block). The policy takes the state's first
    action that does to the blocks what the quotient's choice does.
    """

    def __init__(self, quotient: MergedSpace, inner: TablePolicy, mdp: Expansion) -> None:
        self._quotient = quotient
        self._inner = inner
        self._expansion: Expansion | None = mdp

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_expansion": None}  # so a copy can be run, but has no certificate

    def _node_among(self, state: State, states: Ints, e_states: Ints) -> _Node | None:
        """Returns the state's node if it is one of `states`, whose blocks the e-states lie over."""
        space = self._quotient.whole
        matches = states[
            (space.packed_states_of(states) == space.layout.pack_states([state])).all(axis=1)
        ]
        if not len(matches):
            return None
        number = int(matches[0])
        is_over_its_block = self._inner.mdp.state.values[e_states] == self._quotient.block[number]
        return number, int(e_states[is_over_its_block][0])

    def start(self, state: State) -> Hashable:
        """Returns the node of a run that starts in this state."""
        space = self._quotient.whole
        if node := self._node_among(state, space.roots, self._inner.mdp.starts.e_states):
            return node
        raise wrong_start_error([space.state(each) for each in space.starts.states[:2]], state)

    def advance(self, node: Hashable, state: State) -> Hashable:
        """Returns the node after the run has moved on to this state."""
        number, e_state = cast("_Node", node)
        space = self._quotient.whole
        (first,), (count,) = space.entry_ranges(np.array([number], np.int32))
        successors = space.successor.values[first : first + count]
        if after := self._node_among(state, successors, self._inner.mdp.targets_of(e_state)):
            return after
        before = spell_state(space.state(number))
        raise InputError(f"the state {spell_state(state)} cannot follow {before}")

    def action(self, node: Hashable) -> str:
        """Returns the name of the action to take, or raises the `no_action_error` error."""
        number, e_state = cast("_Node", node)
        space = self._quotient.whole
        own = slice(space.choice_start.values[number], space.choice_stop.values[number])
        is_alike = self._quotient.kind[own] == self._inner.tables.choice(0, e_state)
        actions = space.action.values[own][is_alike]
        if not len(actions):
            raise no_action_error(space.state(number))
        return space.actions[int(actions[0])]

    def value(self, node: Hashable) -> float | None:
        """Returns the value of the e-state over the state's block."""
        _, e_state = cast("_Node", node)
        return self._inner.value((e_state, 0))

    def listed(self, budget: Budget, most_transitions: int) -> TablePolicy | None:
        """Returns the same choices and values on the unmerged product MDP, for a certificate."""
        inner = self._inner
        quotient = self._quotient
        if self._expansion is None or inner.values is None or inner.bounds is None:
            return None
        mdp = Expansion(quotient.whole, self._expansion.monitor, budget)
        mdp.max_transitions = most_transitions
        mdp.expand_all()
        states = mdp.state.values
        # The quotient's e-states are numbered first, so `image` maps each e-state to one of them.
        numbering = Interner(2)
        numbering.add(_keys(self._expansion, self._expansion.state.values))
        image = numbering.add(_keys(mdp, quotient.block[states]))
        # A choice's kind is the quotient's choice that it amounts to.
        state_and_kind = pairs(states_of_choices(quotient.whole), quotient.kind)
        offered, first_choice = np.unique(state_and_kind, return_index=True)
        kinds = inner.first_choices()[image]
        acts = kinds >= 0  # NO_CHOICE is negative
        choices = np.full(len(mdp), NO_CHOICE, np.int32)
        choices[acts] = first_choice[offered.searchsorted(pairs(states[acts], kinds[acts]))]
        lower, upper = inner.bounds
        return TablePolicy(mdp, choices, inner.values[image], bounds=(lower[image], upper[image]))


def _keys(mdp: Expansion, blocks: Ints) -> Longs:
    """Returns what identifies each e-state in the quotient: its memory, output and block."""
    return np.column_stack([pairs(mdp.memory.values, mdp.output.values), blocks])
