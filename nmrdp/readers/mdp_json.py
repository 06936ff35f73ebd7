"""Reads our JSON format for MDPs, which any translator can write for the oracle to check.

    {"format": "nmrdp-mdp", "version": 1, "propositions": ["p"], "actions": ["a"], "initial": 0,
     "states": [{"true": [], "reward": 0, "transitions": {"a": [[0, "2/3"], [1, "1/3"]]}},
                {"true": ["p"], "reward": 1, "transitions": {"a": [[1, 1]]}}]}

Each item of "states" is an e-state: a state of the problem, given by its true propositions, with a
memory of the history. The result is an `MDP` with exact numbers. Only the file's shape is checked
here. Whether the MDP is right for a problem is for the oracle to say.
"""

import json
import os
from fractions import Fraction
from typing import Any, TypeVar

from nmrdp.model import MDP, EState, InputError, Location, exact
from nmrdp.readers.files import FilePath, read_json

FORMAT = "nmrdp-mdp"
VERSION = 2  # which adds goals and start distributions

_Value = TypeVar("_Value")
_TYPE_NAMES: dict[type, str] = {
    list: "a list", dict: "an object", str: "text", int: "a whole number", bool: "true or false",
}  # fmt: skip
_STATE_KEYS = ("true", "reward", "transitions", "label", "violates", "action_rewards", "meets_goal")


def read_mdp(path: FilePath) -> MDP:
    """Returns the MDP as it is written in the file."""
    return _Reader(Location(os.fspath(path))).mdp(read_json(path, FORMAT, VERSION))


class _Reader:
    """Converts JSON values. Each `place` is the value's path for errors, like `states[3].true`."""

    def __init__(self, where: Location) -> None:
        self.where = where
        self.rounded = False  # whether any number was written as a float
        self.numbers: dict[object, Fraction] = {}  # a cache, as few numbers are distinct

    def error(self, place: str, expected: str, found: object) -> InputError:
        shown = "nothing" if found is None else json.dumps(found)[:60]
        return InputError(f"{place}: expected {expected}, found {shown}", self.where)

    def typed(self, value: object, kind: type[_Value], place: str) -> _Value:
        if not isinstance(value, kind) or (kind is int and isinstance(value, bool)):
            raise self.error(place, _TYPE_NAMES[kind], value)
        return value

    def names(self, value: object, place: str) -> tuple[str, ...]:
        return tuple(self.typed(name, str, place) for name in self.typed(value, list, place))

    def number(self, value: object, place: str) -> Fraction:
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            raise self.error(place, 'a number, or a string such as "1/3"', value)
        self.rounded |= isinstance(value, float)
        if value not in self.numbers:
            try:
                self.numbers[value] = exact(value)
            except InputError as error:
                raise InputError(f"{place}: {error.cause}", self.where) from None
        return self.numbers[value]

    def index(self, value: object, state_count: int, place: str) -> int:
        if isinstance(value, float) and value.is_integer():  # as a float array gives it
            value = int(value)
        index = self.typed(value, int, place)
        if not 0 <= index < state_count:
            raise self.error(place, f"an e-state from 0 to {state_count - 1}", value)
        return index

    def mdp(self, document: dict[str, Any]) -> MDP:
        records = self.typed(document.get("states"), list, "states")
        if not records:
            raise self.error("states", "at least one e-state", records)
        states = [
            self.state(record, len(records), f"states[{number}]")
            for number, record in enumerate(records)
        ]
        starts = self.distribution(document.get("starts", []), len(states), "starts")
        return MDP(
            propositions=self.names(document.get("propositions"), "propositions"),
            actions=self.names(document.get("actions"), "actions"),
            states=tuple(states),
            initial=self.index(document.get("initial"), len(states), "initial"),
            rounded=self.rounded,
            starts=starts,
            has_goal=self.typed(document.get("has_goal", False), bool, "has_goal"),
        )

    def state(self, value: object, state_count: int, place: str) -> EState:
        record = self.typed(value, dict, place)
        for key in record:
            if key not in _STATE_KEYS:
                raise self.error(place, f"keys among {', '.join(_STATE_KEYS)}", key)
        rows = self.typed(record.get("transitions", {}), dict, f"{place}.transitions")
        rewards = self.typed(record.get("action_rewards", {}), dict, f"{place}.action_rewards")
        return EState(
            true=frozenset(self.names(record.get("true"), f"{place}.true")),
            reward=self.number(record.get("reward"), f"{place}.reward"),
            transitions={
                action: self.distribution(row, state_count, f"{place}.transitions.{action}")
                for action, row in rows.items()
            },
            label=self.typed(record.get("label", ""), str, f"{place}.label"),
            violates=self.typed(record.get("violates", False), bool, f"{place}.violates"),
            action_rewards={
                action: self.number(reward, f"{place}.action_rewards.{action}")
                for action, reward in rewards.items()
            },
            meets_goal=self.typed(record.get("meets_goal", False), bool, f"{place}.meets_goal"),
        )

    def distribution(
        self, value: object, state_count: int, place: str
    ) -> tuple[tuple[int, Fraction], ...]:
        pairs = self.typed(value, list, place)
        for pair in pairs:
            if not isinstance(pair, list) or len(pair) != 2:
                raise self.error(place, "pairs [e-state, probability]", pair)
        return tuple(
            (self.index(target, state_count, place), self.number(probability, place))
            for target, probability in pairs
        )
