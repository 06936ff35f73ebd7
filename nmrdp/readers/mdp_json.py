"""The MDP file, which any translator can write for the oracle to check."""

import json
import os
from fractions import Fraction
from typing import Any, TypeVar

from nmrdp.model import MDP, EState, InputError, Location, exact
from nmrdp.readers.files import FilePath, read_json

FORMAT = "nmrdp-mdp"
VERSION = 2  # which adds goals and start distributions

_Value = TypeVar("_Value")
_KINDS: dict[type, str] = {
    list: "a list", dict: "an object", str: "text", int: "a whole number", bool: "true or false",
}  # fmt: skip
_STATE_KEYS = ("true", "reward", "transitions", "label", "violates", "action_rewards", "meets_goal")


def read_mdp(path: FilePath) -> MDP:
    """The MDP as written. Its shape is checked here; whether it is right is for the oracle."""
    return _Reader(Location(os.fspath(path))).mdp(read_json(path, FORMAT, VERSION))


class _Reader:
    def __init__(self, where: Location) -> None:
        self.where = where
        self.rounded = False
        self.numbers: dict[object, Fraction] = {}

    def fail(self, place: str, expected: str, found: object) -> InputError:
        shown = "nothing" if found is None else json.dumps(found)[:60]
        return InputError(f"{place}: expected {expected}, found {shown}", self.where)

    def typed(self, value: object, kind: type[_Value], place: str) -> _Value:
        if not isinstance(value, kind) or (kind is int and isinstance(value, bool)):
            raise self.fail(place, _KINDS[kind], value)
        return value

    def names(self, value: object, place: str) -> tuple[str, ...]:
        return tuple(self.typed(name, str, place) for name in self.typed(value, list, place))

    def number(self, value: object, place: str) -> Fraction:
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            raise self.fail(place, 'a number, or a string such as "1/3"', value)
        self.rounded |= isinstance(value, float)
        if value not in self.numbers:
            try:
                self.numbers[value] = exact(value)
            except InputError as error:
                raise InputError(f"{place}: {error.cause}", self.where) from None
        return self.numbers[value]

    def index(self, value: object, count: int, place: str) -> int:
        if isinstance(value, float) and value.is_integer():  # as a float array gives it
            value = int(value)
        index = self.typed(value, int, place)
        if not 0 <= index < count:
            raise self.fail(place, f"an e-state from 0 to {count - 1}", value)
        return index

    def mdp(self, document: dict[str, Any]) -> MDP:
        records = self.typed(document.get("states"), list, "states")
        if not records:
            raise self.fail("states", "at least one e-state", records)
        states = [self.state(r, len(records), f"states[{at}]") for at, r in enumerate(records)]
        starts = self.row(document.get("starts", []), len(states), "starts")
        return MDP(
            self.names(document.get("propositions"), "propositions"),
            self.names(document.get("actions"), "actions"),
            tuple(states),
            self.index(document.get("initial"), len(states), "initial"),
            self.rounded,
            starts,
            self.typed(document.get("has_goal", False), bool, "has_goal"),
        )

    def state(self, value: object, count: int, place: str) -> EState:
        record = self.typed(value, dict, place)
        for key in record:
            if key not in _STATE_KEYS:
                raise self.fail(place, f"keys among {', '.join(_STATE_KEYS)}", key)
        rows = self.typed(record.get("transitions", {}), dict, f"{place}.transitions")
        paid = self.typed(record.get("action_rewards", {}), dict, f"{place}.action_rewards")
        return EState(
            frozenset(self.names(record.get("true"), f"{place}.true")),
            self.number(record.get("reward"), f"{place}.reward"),
            {a: self.row(row, count, f"{place}.transitions.{a}") for a, row in rows.items()},
            self.typed(record.get("label", ""), str, f"{place}.label"),
            self.typed(record.get("violates", False), bool, f"{place}.violates"),
            {a: self.number(r, f"{place}.action_rewards.{a}") for a, r in paid.items()},
            self.typed(record.get("meets_goal", False), bool, f"{place}.meets_goal"),
        )

    def row(self, value: object, count: int, place: str) -> tuple[tuple[int, Fraction], ...]:
        pairs = self.typed(value, list, place)
        for pair in pairs:
            if not isinstance(pair, list) or len(pair) != 2:
                raise self.fail(place, "pairs [e-state, probability]", pair)
        return tuple((self.index(to, count, place), self.number(p, place)) for to, p in pairs)
