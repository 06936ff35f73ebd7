"""The policy of the solvers that work on a listed MDP: a table with a choice for each e-state.

An e-state is a state with a memory of the history. The user shows a policy only states, so the
policy follows the MDP's own transitions to know which e-state the run is in.

*Listed* means explicit-state: enumerated in arrays.
"""

import math
from collections.abc import Hashable
from typing import Any, cast

import numpy as np

from nmrdp.model import InputError, Policy, State
from nmrdp.model.controller import no_action_error, wrong_start_error
from nmrdp.model.library_lock import with_library_lock
from nmrdp.model.tables import States
from nmrdp.native import Floats, Ints
from nmrdp.solvers.listed.stage_tables import StageTables
from nmrdp.spaces.state_space import UNEXPANDED
from nmrdp.translators.array_mdp import LEAF, ArrayMdp

# The policy's memory: an e-state, or only the state once the run has left the MDP; and the stage.
_Node = tuple[int | State, int]


class Stages:
    """Counts stages where there is a horizon; otherwise every stage is stage 0."""

    def __init__(self, horizon: int | None) -> None:
        self.horizon = horizon

    def after(self, stage: int) -> int:
        """Returns the next stage. Raises `InputError` if the horizon has no more."""
        if self.horizon is None:
            return 0
        if stage + 1 >= self.horizon:
            raise InputError(f"the horizon of {self.horizon} stages is over; call reset()")
        return stage + 1


class TablePolicy(Policy):
    """A policy whose node is (e-state, stage).

    Running a policy never grows the MDP. So once a run goes past an unexpanded e-state, a node has
    just the state in place of an e-state.

    Args:
        mdp: The MDP that was solved.
        choices: A choice for each e-state, negative where there is none; or such a table by stage.
        values: The value of each e-state at stage 0, NaN where it is not known.
        horizon: The number of stages, if that is limited.
        improvises: Whether to take the first action that applies, where the table has no choice.
        starts_anywhere: Whether the table is right in every e-state, so a run may start in any.
        bounds: A lower and an upper bound for each e-state, from which a certificate is made.
        has_true_bounds: Whether those are true bounds, rather than estimates.
        later_values: The values at stage 1, where a horizon makes them differ from `values`.
    """

    def __init__(
        self,
        mdp: ArrayMdp,
        choices: Ints | StageTables,
        values: Floats | None,
        *,
        horizon: int | None = None,
        improvises: bool = False,
        starts_anywhere: bool = False,
        bounds: tuple[Floats, Floats] | None = None,
        has_true_bounds: bool = False,
        later_values: Floats | None = None,
    ) -> None:
        self.mdp = mdp
        self.values = values
        self.later_values = values if later_values is None else later_values
        self.bounds = bounds
        self.has_true_bounds = has_true_bounds
        self.tables = choices if isinstance(choices, StageTables) else StageTables.constant(choices)
        self._stages = Stages(horizon)
        self._improvises = improvises
        self._starts_anywhere = starts_anywhere
        self._table_size = len(choices) if isinstance(choices, np.ndarray) else len(mdp)

    @with_library_lock
    def __getstate__(self) -> dict[str, Any]:
        """Pickles the MDP's arrays, without the machinery that expanded it."""
        return {**vars(self), "mdp": self.mdp.plain()}

    def first_choices(self) -> Ints:
        """Returns a copy of the table of stage 0."""
        return self.tables.earliest.copy()

    def start(self, state: State, numbered: States | None = None) -> Hashable:
        """Returns the node of a run that starts in this state.

        Given the `numbered` states of explicit dynamics, that may lie beyond the MDP's own starts.
        """
        mdp = self.mdp
        e_state = mdp.start_e_state(state)
        if e_state is None and self._starts_anywhere and numbered is not None:
            number = numbered.number_of(state)
            e_state = None if number is None else mdp.other_start_e_state(number)
        if e_state is None:
            error = wrong_start_error([mdp.true_in(each) for each in mdp.starts.initial[:2]], state)
            hint = "" if numbered is None else "; solve with all_states=True to start anywhere"
            raise InputError(error.cause + hint)
        return e_state, 0

    def advance(self, node: Hashable, state: State) -> Hashable:
        """Returns the node after the run has moved on to this state."""
        here, stage = cast("_Node", node)
        if isinstance(here, int) and self.mdp.target_start.values[here] != UNEXPANDED:
            return self.mdp.successor(here, state), self._stages.after(stage)
        return state, self._stages.after(stage)

    def action(self, node: Hashable) -> str:
        """Returns the name of the action to take, or raises the `no_action_error` error."""
        here, stage = cast("_Node", node)
        if not isinstance(here, int):
            return self._improvised_action(here)
        space = self.mdp.space
        if here < self._table_size and (choice := self.tables.choice(stage, here)) >= 0:
            return space.actions[int(space.action.values[choice])]
        state = self.mdp.true_in(here)
        if self.mdp.target_start.values[here] == LEAF:
            raise no_action_error(state)
        return self._improvised_action(state)

    def _improvised_action(self, state: State) -> str:
        name = next(iter(self.mdp.space.applicable(state)), None) if self._improvises else None
        if name is None:
            raise no_action_error(state)
        return name

    def value(self, node: Hashable) -> float | None:
        """Returns the node's value, or None where that was not computed or not kept."""
        here, stage = cast("_Node", node)
        if self.values is None or stage or not isinstance(here, int) or here >= len(self.values):
            return None
        return None if math.isnan(self.values[here]) else float(self.values[here])
