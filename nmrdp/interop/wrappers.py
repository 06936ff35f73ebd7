"""Finds the transition table of a Gymnasium environment, as seen through its wrappers.

A wrapped environment is a stack of *layers*: the wrappers, outermost first, and the environment
itself. The table `P` belongs to an inner layer, and the wrappers around it may change what a user
gets. One that only maps rewards or actions is applied to the table. What any other does cannot be
read off, so it gets a warning.

Classes are recognised by name, so that this works for Gym as for Gymnasium, and imports neither.
"""

import copy
import sys
import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from nmrdp.interop.outcome_table import OutcomeTable, read_table
from nmrdp.interop.trial_run import TrialRun
from nmrdp.model import InputError
from nmrdp.readers.names import warn_at

# These change neither the dynamics nor the rewards. The time limit is the caller's `horizon`.
_PASSIVE_WRAPPERS = (
    "OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "RecordEpisodeStatistics", "RecordVideo",
    "RenderCollection", "HumanRendering", "Monitor",
)  # fmt: skip
# The attribute that holds the start distribution: in Gymnasium, and in old versions of Gym.
_START_ATTRIBUTES = ("initial_state_distrib", "isd")
# The attributes that hold pygame's objects, which cannot be copied.
_DISPLAY_ATTRIBUTES = ("window", "window_surface", "clock")


class WrappedTable:
    """The table of the outermost layer that has one, with the wrappers around it applied.

    Args:
        env: An environment, or a table alone.
        own_rewards: Whether the environment's rewards will be used.

    Attributes:
        table: The table.
        start: The environment's start distribution, or None if it does not give one.
    """

    table: OutcomeTable

    def __init__(self, env: Any, *, own_rewards: bool) -> None:
        layers = _layers(env)
        self.start = _start_distribution(layers)
        self._own_rewards = own_rewards
        # A copy of the layer that has the table, within copies of the wrappers applied so far.
        self._playable: Any = None
        if isinstance(env, Mapping | list | tuple):
            self.table = read_table(env)
            return
        depth = _depth_of_table(layers)
        raw_table = layers[depth].P
        self.table = read_table(raw_table)
        if hasattr(env, "step"):
            copies = _copied(layers, depth, raw_table)
            if copies is not None:
                layers = copies
                self._playable = copies[depth]
        for wrapper in reversed(layers[:depth]):
            was_applied = self._apply(wrapper)
            if was_applied and self._playable is not None:
                wrapper.env = self._playable  # which bypasses the wrappers that were not applied
                self._playable = wrapper

    def _apply(self, wrapper: Any) -> bool:
        """Applies the wrapper to the table if it can be, and returns whether it was."""
        name = type(wrapper).__name__
        if _is_plain(wrapper, "RewardWrapper"):
            if self._own_rewards:
                self._map_rewards(wrapper)
            return True
        if _is_plain(wrapper, "ActionWrapper"):
            self._map_actions(wrapper)
            return True
        if _is_plain(wrapper, "ObservationWrapper"):
            warn_at(None, f"the wrapper {name} is not read: states are numbered as in the table P")
        elif name not in _PASSIVE_WRAPPERS and _changes_steps(wrapper):
            warn_at(
                None, f"the wrapper {name} is not read, as the table P cannot show what it does"
            )
        return False

    def _map_rewards(self, wrapper: Any) -> None:
        for outcomes_by_action in self.table.rows:
            for outcomes in outcomes_by_action.values():
                outcomes[:] = [
                    (probability, target, wrapper.reward(reward), terminated)
                    for probability, target, reward, terminated in outcomes
                ]

    def _map_actions(self, wrapper: Any) -> None:
        """Gives each of the wrapper's actions the outcomes of the inner action that it maps to."""
        space = wrapper.action_space
        if not _is_a(space, "Discrete") or space.start:
            name = type(wrapper).__name__
            raise InputError(f"the actions of the wrapper {name} are not 0, 1, 2 and so on")
        inner_actions = [int(wrapper.action(outer)) for outer in range(space.n)]
        rows = []
        for outcomes_by_action in self.table.rows:
            # The lists are copied, or a reward wrapper further out could map a shared one twice.
            mapped = {
                outer: list(outcomes_by_action[inner])
                for outer, inner in enumerate(inner_actions)
                if inner in outcomes_by_action
            }
            rows.append(mapped)
        self.table = replace(self.table, rows=rows, action_names=None)

    def warn_if_play_differs(self, starts: Collection[int] | None) -> None:
        """Plays a copy of the environment, and warns if it departs from the table.

        `starts` are the states in which the environment claims to start, or None if the caller has
        given a start of their own.
        """
        if self._playable is None or self.table.action_names:  # only numbered actions are played
            return
        try:
            with warnings.catch_warnings(action="ignore"):
                trial = TrialRun(self._playable, self.table, self._own_rewards)
                difference = trial.find_difference(starts)
        except Exception as error:  # the user's own code may raise anything
            difference = f"playing a copy raised {type(error).__name__}: {error}"
        if difference:
            warn_at(
                None,
                f"the environment's steps differ from the table P that is solved: {difference}",
            )


def _is_a(thing: Any, class_name: str) -> bool:
    """Does what `isinstance` does, for a class that is known only by its name."""
    return any(each.__name__ == class_name for each in type(thing).__mro__)


def _overrides_step_or_reset(layer: Any, base_name: str) -> bool:
    """Returns whether a class between the layer's own and this base defines `step` or `reset`."""
    classes = type(layer).__mro__
    base_position = [each.__name__ for each in classes].index(base_name)
    return any("step" in vars(each) or "reset" in vars(each) for each in classes[:base_position])


def _is_plain(layer: Any, base_name: str) -> bool:
    """Returns whether the layer is this kind of wrapper, and does only what that kind does."""
    return _is_a(layer, base_name) and not _overrides_step_or_reset(layer, base_name)


def _changes_steps(layer: Any) -> bool:
    """Returns whether the layer is a wrapper that does not just pass `step` and `reset` on."""
    return _is_a(layer, "Wrapper") and _overrides_step_or_reset(layer, "Wrapper")


def _layers(env: Any) -> list[Any]:
    """Returns the wrappers, outermost first, and then the environment itself."""
    layers = [env]
    # The limit stops a wrapper that wraps itself.
    while _is_a(layers[-1], "Wrapper") and len(layers) < sys.getrecursionlimit():
        layers.append(layers[-1].env)
    innermost = getattr(layers[-1], "unwrapped", layers[-1])
    if innermost is not layers[-1]:
        layers.append(innermost)
    return layers


def _own_attribute(layer: Any, name: str) -> Any:
    """Returns the layer's attribute or None. `getattr` on an old wrapper would ask inner layers."""
    try:
        return object.__getattribute__(layer, name)
    except AttributeError:
        return None


def _start_distribution(layers: list[Any]) -> Any:
    """Returns the start distribution of the outermost layer that has one, or None."""
    for layer in layers:
        for name in _START_ATTRIBUTES:
            distribution = _own_attribute(layer, name)
            if distribution is not None:
                return distribution
    return None


def _depth_of_table(layers: list[Any]) -> int:
    """Returns the index of the outermost layer that has a table `P`."""
    for depth, layer in enumerate(layers):
        if _own_attribute(layer, "P") is not None:
            return depth
    raise InputError("the environment has no table P of transitions, as toy-text ones have")


def _copied(layers: list[Any], depth: int, raw_table: Any) -> list[Any] | None:
    """Returns copies of the layers that can be played without disturbing the user's own.

    The copy renders nothing. It shares the table, which is large, and the display and the passive
    wrappers, which it never uses. If copying fails, this warns and returns None.
    """
    passive = [layer for layer in layers[:depth] if type(layer).__name__ in _PASSIVE_WRAPPERS]
    display = [vars(layers[-1]).get(name) for name in _DISPLAY_ATTRIBUTES]
    # `deepcopy` takes whatever is in its memo as already copied.
    memo = {id(shared): shared for shared in [raw_table, *passive, *display]}
    try:
        copies = [layer if id(layer) in memo else copy.deepcopy(layer, memo) for layer in layers]
        vars(copies[-1])["render_mode"] = None
    except Exception as error:  # the user's own code may raise anything
        warn_at(None, f"the environment cannot be copied ({error}), so its table was not tried")
        return None
    return copies
