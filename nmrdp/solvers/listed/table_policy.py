"""The policy of the solvers that work on an `ArrayMdp`."""

import math
from collections.abc import Hashable
from typing import Any, cast

import numpy as np

from nmrdp.model import InputError, Policy, State
from nmrdp.model.controller import no_action, other_start
from nmrdp.model.library_lock import in_turn
from nmrdp.model.tables import States
from nmrdp.native import Floats, Ints
from nmrdp.solvers.listed.stage_tables import StageTables
from nmrdp.spaces.state_space import UNEXPANDED
from nmrdp.translators.array_mdp import LEAF, ArrayMdp

_Node = tuple[int | State, int]


class Stages:
    """Counts stages where there is a horizon; otherwise every stage is stage 0."""

    def __init__(self, horizon: int | None) -> None:
        self.horizon = horizon

    def after(self, stage: int) -> int:
        if self.horizon is not None and stage + 1 >= self.horizon:
            raise InputError(f"the horizon of {self.horizon} stages is over; call reset()")
        return 0 if self.horizon is None else stage + 1


class TablePolicy(Policy):
    """A node is (e-state, stage), for which `choices` says what to do.

    Where a search has left no choice, it `improvises` the first action that applies. Past an
    unexpanded e-state a node holds just the state: running a policy never grows the MDP. If it is
    right in every e-state, it `starts_anywhere` that the MDP happens to have.

    `bounds` are by e-state, for a certificate, and are estimates unless it `has_true_bounds`.
    `later_values` are the values at stage 1, where a horizon makes them differ from `values`.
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
        self._size = len(choices) if isinstance(choices, np.ndarray) else len(mdp)

    @in_turn
    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "mdp": self.mdp.plain()}

    def first_choices(self) -> Ints:
        """A copy of the table of stage 0."""
        return self.tables.earliest.copy()

    def start(self, state: State, numbered: States | None = None) -> Hashable:
        """Given the `numbered` states of explicit dynamics, it may start beyond the MDP's roots."""
        mdp = self.mdp
        e_state = mdp.entrance(state)
        if e_state is None and self._starts_anywhere and numbered is not None:
            number = numbered.number_of(state)
            e_state = None if number is None else mdp.other_entrance(number)
        if e_state is None:
            error = other_start([mdp.true_in(each) for each in mdp.starts.weighed[:2]], state)
            hint = "" if numbered is None else "; solve with all_states=True to start anywhere"
            raise InputError(error.cause + hint)
        return e_state, 0

    def advance(self, node: Hashable, state: State) -> Hashable:
        here, stage = cast("_Node", node)
        if isinstance(here, int) and self.mdp.target_start.values[here] != UNEXPANDED:
            return self.mdp.successor(here, state), self._stages.after(stage)
        return state, self._stages.after(stage)

    def action(self, node: Hashable) -> str:
        here, stage = cast("_Node", node)
        space = self.mdp.space
        if isinstance(here, int):
            if here < self._size and (choice := self.tables.choice(stage, here)) >= 0:
                return space.actions[int(space.action.values[choice])]
            if self.mdp.target_start.values[here] == LEAF:
                raise no_action(self.mdp.true_in(here))
            here = self.mdp.true_in(here)
        for name in space.applicable(here) if self._improvises else ():
            return name
        raise no_action(here)

    def value(self, node: Hashable) -> float | None:
        here, stage = cast("_Node", node)
        if self.values is None or stage or not isinstance(here, int) or here >= len(self.values):
            return None
        return None if math.isnan(self.values[here]) else float(self.values[here])
