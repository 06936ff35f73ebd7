"""What a wrapped Gymnasium environment plays, as far as a table can show it."""

import copy
import math
import random
import sys
import warnings
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from nmrdp.interop.outcome_table import Outcome, OutcomeTable, read_table
from nmrdp.model import InputError
from nmrdp.readers.names import warn_at

# These change neither the dynamics nor the rewards. The time limit is the caller's `horizon`.
_PASSIVE = (
    "OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "RecordEpisodeStatistics", "RecordVideo",
    "RenderCollection", "HumanRendering", "Monitor",
)  # fmt: skip
_PLAYED_STEPS = 6000
_LONGEST_EPISODE = 100
_UNLIKELY = 20  # a frequency whose chance is below e to the minus this is a fault


def _is_a(layer: Any, kind: str) -> bool:
    return any(each.__name__ == kind for each in type(layer).__mro__)


def _layers(env: Any) -> list[Any]:
    """Outermost first."""
    found = [env]
    while _is_a(found[-1], "Wrapper") and len(found) < sys.getrecursionlimit():
        found.append(found[-1].env)
    inner = getattr(found[-1], "unwrapped", found[-1])
    return found + [inner] * (inner is not found[-1])


def _own(layer: Any, name: str) -> Any:
    """Older wrappers pass on the attributes of what they wrap, so those do not count."""
    try:
        return object.__getattribute__(layer, name)
    except AttributeError:
        return None


def _overrides(layer: Any, base: str) -> bool:
    kinds = [each.__name__ for each in type(layer).__mro__]
    return any(
        {"step", "reset"} & set(vars(each)) for each in type(layer).__mro__[: kinds.index(base)]
    )


class WrappedTable:
    """The table of the outermost layer that has one, through the wrappers around that."""

    def __init__(self, env: Any, *, own_rewards: bool) -> None:
        layers = _layers(env)
        self._own_rewards = own_rewards
        found = (_own(each, name) for each in layers for name in ("initial_state_distrib", "isd"))
        self.start = next((each for each in found if each is not None), None)
        self._copy: Any = None
        if isinstance(env, Mapping | list | tuple):
            self.table = read_table(env)
            return
        depth = next((n for n, each in enumerate(layers) if _own(each, "P") is not None), None)
        if depth is None:
            raise InputError("the environment has no table P of transitions, as toy-text ones have")
        self.table = read_table(table := layers[depth].P)
        if hasattr(env, "step"):
            layers = self._copied(layers, depth, table)
        for layer in reversed(layers[:depth]):
            if self._apply(layer) and self._copy is not None:
                layer.env = self._copy
                self._copy = layer

    def _copied(self, layers: list[Any], depth: int, table: Any) -> list[Any]:
        """The copy draws nothing, and wrappers that are not applied are never played."""
        shared = [table, *(each for each in layers[:depth] if type(each).__name__ in _PASSIVE)]
        shared += [vars(layers[-1]).get(name) for name in ("window", "window_surface", "clock")]
        memo = {id(each): each for each in shared}
        try:
            copies = [each if id(each) in memo else copy.deepcopy(each, memo) for each in layers]
            vars(copies[-1])["render_mode"] = None
        except Exception as error:
            warn_at(None, f"the environment cannot be copied ({error}), so its table was not tried")
            return layers
        self._copy = copies[depth]
        return copies

    def _apply(self, layer: Any) -> bool:
        """Whether the layer changes the table."""
        name = type(layer).__name__
        rows = self.table.rows
        if _is_a(layer, "RewardWrapper") and not _overrides(layer, "RewardWrapper"):
            for row in (row for own in rows for row in own.values() if self._own_rewards):
                row[:] = [(p, target, layer.reward(paid), ends) for p, target, paid, ends in row]
            return True
        if _is_a(layer, "ActionWrapper") and not _overrides(layer, "ActionWrapper"):
            if not _is_a(layer.action_space, "Discrete") or layer.action_space.start:
                raise InputError(f"the actions of the wrapper {name} are not 0, 1, 2 and so on")
            inner = [int(layer.action(each)) for each in range(layer.action_space.n)]
            mapped = [{a: list(own[b]) for a, b in enumerate(inner) if b in own} for own in rows]
            self.table = replace(self.table, rows=mapped, action_names=None)
            return True
        if _is_a(layer, "ObservationWrapper") and not _overrides(layer, "ObservationWrapper"):
            warn_at(None, f"the wrapper {name} is not read: states are numbered as in the table P")
        elif name not in _PASSIVE and _is_a(layer, "Wrapper") and _overrides(layer, "Wrapper"):
            warn_at(
                None, f"the wrapper {name} is not read, as the table P cannot show what it does"
            )
        return False

    def warn_of_other_play(self, starts: Collection[int] | None) -> None:
        """`starts` are those that the environment claims, if they are used."""
        if self._copy is None or self.table.action_names:
            return
        try:
            with warnings.catch_warnings(action="ignore"):
                fault = _TrialRun(self._copy, self.table, self._own_rewards).fault(starts)
        except Exception as error:
            fault = f"playing a copy raised {type(error).__name__}: {error}"
        if fault:
            warn_at(
                None,
                f"the environment's steps differ from the table P that is solved: {fault}",
            )


class _TrialRun:
    def __init__(self, env: Any, table: OutcomeTable, own_rewards: bool) -> None:
        self._env = env
        self._table = table
        self._own_rewards = own_rewards
        self._counts: dict[tuple[int, int], Counter[int]] = {}

    def _number(self, observation: Any) -> int:
        known = self._table.state_numbers
        return int(observation) if known is None else known[observation]

    def fault(self, starts: Collection[int] | None) -> str | None:
        source = random.Random(0)
        left = _PLAYED_STEPS
        while left > 0:
            first = self._env.reset(seed=source.randrange(1 << 30))
            is_pair = isinstance(first, tuple) and isinstance(first[-1], dict)
            state = self._number(first[0] if is_pair else first)
            if starts is not None and state not in starts:
                return f"it started in state {state}"
            seen = {state}
            left = left - 1
            for _ in range(_LONGEST_EPISODE):
                if not (own := self._table.rows[state]):
                    break
                # Somewhere new, as what a table lacks tends to lie deep in an episode.
                fresh = [a for a, row in own.items() if any(e[1] not in seen for e in row)]
                action = source.choice(fresh or list(own))
                observation, paid, ends, *rest = self._env.step(action)
                after = self._number(observation)
                left = left - 1
                if not any(self._fits(each, after, paid, ends) for each in own[action]):
                    outcome = f"state {after}, reward {paid}{', terminated' * bool(ends)}"
                    return f"action {action} in state {state} gave {outcome}"
                self._counts.setdefault((state, action), Counter())[after] += 1
                seen.add(state := after)
                if ends or rest[0] is True:
                    break
        return self._unlikely_frequency()

    def _fits(self, outcome: Outcome, after: int, paid: Any, ends: Any) -> bool:
        is_paid = not self._own_rewards or math.isclose(outcome[2], paid, rel_tol=1e-6)
        return (outcome[1], outcome[3]) == (after, bool(ends)) and is_paid

    def _unlikely_frequency(self) -> str | None:
        """By Hoeffding's inequality."""
        for (state, action), counts in self._counts.items():
            row = self._table.rows[state][action]
            tries = counts.total()
            for target, count in counts.items():
                chance = sum(float(each[0]) for each in row if each[1] == target)
                if 2 * tries * (count / tries - chance) ** 2 > _UNLIKELY:
                    share = f"{count} of {tries} tries"
                    return f"action {action} in state {state} led to {target} in {share}"
        return None
