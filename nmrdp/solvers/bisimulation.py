"""Solves on merged states, so that a long memory multiplies a few blocks and not every state."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from nmrdp.logic.monitor import pairs
from nmrdp.logic.tables import tabulate
from nmrdp.model import ExplicitDynamics, InputError, LimitError, Policy, State, spell_state
from nmrdp.model.controller import no_action, other_start
from nmrdp.native import Ints, Longs
from nmrdp.native.interner import Interner
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.policy_iteration import policy_iteration
from nmrdp.solvers.listed.table_policy import TablePolicy
from nmrdp.solvers.result import Result
from nmrdp.solvers.runs import Run
from nmrdp.spaces.quotient_space import MergedSpace, merged, owners_of
from nmrdp.translators.expansion import Expansion, batches
from nmrdp.translators.normal_form import Criterion

_FEWEST_MEMORIES = 8  # with fewer, the states alone are a large part of the work
_MOST_LETTERS = 1024
_ROUNDS_A_BIT = 4  # of the number of states; also bounds how deep they may lie


class BisimulationSolver:
    """Lists the states of an expansion's space, a part at a time, and solves on their blocks.

    Without control knowledge, a goal or a horizon, the expansion would come to each of those states
    too. So their listing is not lost if nothing merges, and an error in one is the problem's.
    """

    def __init__(self, run: Run, expansion: Expansion) -> None:
        self._run = run
        self._space = expansion.space
        self._monitor = expansion.monitor
        self._listed = self._levels = 0
        problem = run.problem
        self._is_hopeful = (
            run.request.form.criterion is Criterion.DISCOUNTED
            and not (problem.control or self._monitor.has_goal)
            and not isinstance(problem.dynamics, ExplicitDynamics)  # a run may start anywhere
        )

    def _has_many_memories(self, letters: Ints) -> bool:
        distinct = np.flatnonzero(np.bincount(letters)).astype(np.int32)
        cells = (_FEWEST_MEMORIES - 1) * len(distinct)
        return len(distinct) <= _MOST_LETTERS and not tabulate(self._monitor, cells, distinct)

    def solve(self, most_transitions: float) -> Result | None:
        """None if the states have more transitions than that, or do not merge."""
        budget = self._run.budget
        try:
            with budget.phase("expand"):
                if not self._lists_states(most_transitions):
                    return None
                self._is_hopeful = False
                letters = self._monitor.letters(self._space.rows)
                if not self._has_many_memories(letters):
                    return None
                space = merged(self._space, letters, self._most_rounds, budget)
                if space is None:
                    return None
                mdp = Expansion(space, self._monitor, budget)
                mdp.expand_all()
        except LimitError:
            self._is_hopeful = False
            return None
        with budget.phase("solve"):
            # Not `topological`, which may fall back on exact probabilities.
            result = policy_iteration(mdp, self._run.request, budget)
        if result.stopped and not budget.stop_reason():
            return None
        assert isinstance(result.policy, TablePolicy)
        counts = {"transitions": len(mdp.targets), "states": len(space.whole), "blocks": len(space)}
        return replace(result, policy=MergedPolicy(space, result.policy, mdp), counts=counts)

    @property
    def _most_rounds(self) -> int:
        return _ROUNDS_A_BIT * (len(self._space).bit_length() + 4)

    def _lists_states(self, most_transitions: float) -> bool:
        space = self._space
        budget = self._run.budget
        while self._is_hopeful and not space.may_have_unreachable_states:
            if self._listed == len(space):
                return True
            in_sight = len(space) * len(space.successor) / self._expanded_count()
            if in_sight > most_transitions or self._levels > self._most_rounds:
                break
            level = np.arange(self._listed, len(space), dtype=np.int32)
            counts = space.most_entries(level)
            if len(space.successor) + counts.sum() > 2 * most_transitions:
                break
            for batch in batches(counts):
                budget.check()
                budget.check_size(len(space), len(space.successor), 4 * space.bytes_used)
                space.expand(level[batch])
            self._listed = self._listed + len(level)
            self._levels = self._levels + 1
        return False

    def _expanded_count(self) -> int:
        return max(1, int((self._space.choice_start.values >= 0).sum()))


class MergedPolicy(Policy):
    """A node is (state, e-state over its block). It takes the state's first action that does to
    the blocks what the `inner` policy's choice does."""

    def __init__(self, space: MergedSpace, inner: TablePolicy, mdp: Expansion) -> None:
        self._space = space
        self._inner = inner
        self._expansion: Expansion | None = mdp

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_expansion": None}  # so a copy has no certificate

    def _among(self, state: State, states: Ints, e_states: Ints) -> tuple[int, int] | None:
        """The node for this state, if it is one of `states`, whose blocks the e-states cover."""
        whole = self._space.whole
        for number in states[(whole.rows_of(states) == whole.layout.rows([state])).all(axis=1)]:
            over = self._inner.mdp.state.values[e_states] == self._space.block[number]
            return int(number), int(e_states[over][0])
        return None

    def start(self, state: State) -> Hashable:
        whole = self._space.whole
        if node := self._among(state, whole.roots, self._inner.mdp.starts.e_states):
            return node
        raise other_start([whole.state(each) for each in whole.starts.states[:2]], state)

    def advance(self, node: Hashable, state: State) -> Hashable:
        here, e_state = cast("tuple[int, int]", node)
        whole = self._space.whole
        (first,), (count,) = whole.entry_ranges(np.array([here], np.int32))
        successors = whole.successor.values[first : first + count]
        if after := self._among(state, successors, self._inner.mdp.targets_of(e_state)):
            return after
        before = spell_state(whole.state(here))
        raise InputError(f"the state {spell_state(state)} cannot follow {before}")

    def action(self, node: Hashable) -> str:
        here, e_state = cast("tuple[int, int]", node)
        whole = self._space.whole
        own = slice(whole.choice_start.values[here], whole.choice_stop.values[here])
        is_alike = self._space.kind[own] == self._inner.tables.choice(0, e_state)
        for action in whole.action.values[own][is_alike]:
            return whole.actions[int(action)]
        raise no_action(whole.state(here))

    def value(self, node: Hashable) -> float | None:
        return self._inner.value((cast("tuple[int, int]", node)[1], 0))

    def listed(self, budget: Budget, most_transitions: int) -> TablePolicy | None:
        """The same choices and values, on the e-states of the states themselves."""
        inner = self._inner
        space = self._space
        if self._expansion is None or inner.values is None or inner.bounds is None:
            return None
        mdp = Expansion(space.whole, self._expansion.monitor, budget)
        mdp.max_transitions = most_transitions
        mdp.expand_all()
        numbering = Interner(2)
        states = mdp.state.values
        numbering.add(_keys(self._expansion, self._expansion.state.values))
        image = numbering.add(_keys(mdp, space.block[states]))
        offered, firsts = np.unique(pairs(owners_of(space.whole), space.kind), return_index=True)
        kinds = inner.first_choices()[image]
        choices = np.full(len(mdp), -1, np.int32)
        acts = kinds >= 0
        choices[acts] = firsts[offered.searchsorted(pairs(states[acts], kinds[acts]))]
        bounds = inner.bounds[0][image], inner.bounds[1][image]
        return TablePolicy(mdp, choices, inner.values[image], bounds=bounds)


def _keys(mdp: Expansion, blocks: Ints) -> Longs:
    return np.column_stack([pairs(mdp.memory.values, mdp.output.values), blocks])
