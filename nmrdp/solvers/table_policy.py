"""The policy of the solvers that work on an `ArrayMdp`."""

import math
from collections.abc import Hashable, Sequence
from typing import cast

from nmrdp.model import InputError, Policy, State, spell_state
from nmrdp.native import Floats, Ints
from nmrdp.translators.array_mdp import ArrayMdp


def check_start(expected: State, found: State) -> None:
    if found != expected:
        raise InputError(
            f"the policy is for the start state {spell_state(expected)}, not {spell_state(found)}"
        )


def no_action(state: State) -> InputError:
    return InputError(
        f"the policy has no action in {spell_state(state)} after this history: the run is over, "
        "or it has left what the policy's own actions keep safe"
    )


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

    Where a search has left no choice because none matters, it `improvises` the first action.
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
        e_state, stage = cast("tuple[int, int]", node)
        return self._mdp.successor(e_state, state), self._stages.after(stage)

    def action(self, node: Hashable) -> str:
        e_state, stage = cast("tuple[int, int]", node)
        choices, space = self._choices[stage], self._mdp.space
        if e_state < len(choices) and choices[e_state] >= 0:
            return space.actions[space.action.values[choices[e_state]]]
        if self._improvises and self._mdp.reward.values[e_state] > -math.inf:
            for name in space.applicable(int(self._mdp.state.values[e_state])):
                return name
        raise no_action(self._mdp.true_in(e_state))

    def value(self, node: Hashable) -> float | None:
        e_state, stage = cast("tuple[int, int]", node)
        if self._values is None or stage or e_state >= len(self._values):
            return None
        return None if math.isnan(self._values[e_state]) else float(self._values[e_state])
