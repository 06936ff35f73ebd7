"""The policy of the solvers that work on an `ArrayMdp`."""

import math
from collections.abc import Hashable, Sequence
from typing import cast

from nmrdp.model import InputError, Policy, State
from nmrdp.model.controller import check_start, no_action
from nmrdp.native import Floats, Ints
from nmrdp.spaces.state_space import UNEXPANDED
from nmrdp.translators.array_mdp import ArrayMdp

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
    """A node is (e-state, stage), and `choices[stage][e-state]` is what to do there.

    Where a search has left no choice, it `improvises` the first action that applies. Past an
    unexpanded e-state a node holds just the state: running a policy never grows the MDP.
    """

    def __init__(
        self,
        mdp: ArrayMdp,
        choices: Sequence[Ints],
        values: Floats | None,
        *,
        horizon: int | None = None,
        improvises: bool = False,
    ) -> None:
        self._mdp, self._choices, self._values = mdp, choices, values
        self._stages, self._improvises = Stages(horizon), improvises

    def start(self, state: State) -> Hashable:
        check_start(self._mdp.true_in(self._mdp.initial), state)
        return self._mdp.initial, 0

    def advance(self, node: Hashable, state: State) -> Hashable:
        here, stage = cast("_Node", node)
        if isinstance(here, int) and self._mdp.target_start.values[here] != UNEXPANDED:
            return self._mdp.successor(here, state), self._stages.after(stage)
        return state, self._stages.after(stage)

    def action(self, node: Hashable) -> str:
        here, stage = cast("_Node", node)
        choices, space = self._choices[stage], self._mdp.space
        if isinstance(here, int):
            if here < len(choices) and choices[here] >= 0:
                return space.actions[int(space.action.values[choices[here]])]
            if self._mdp.reward.values[here] == -math.inf:
                raise no_action(self._mdp.true_in(here))
            here = self._mdp.true_in(here)
        for name in space.applicable(here) if self._improvises else ():
            return name
        raise no_action(here)

    def value(self, node: Hashable) -> float | None:
        here, stage = cast("_Node", node)
        if self._values is None or stage or not isinstance(here, int) or here >= len(self._values):
            return None
        return None if math.isnan(self._values[here]) else float(self._values[here])
