"""Reward machines in the text format of Toro Icarte et al. It is parsed, never evaluated."""

import os
import re

from nmrdp.model import (
    Edge,
    InputError,
    Location,
    RewardMachine,
)
from nmrdp.model.numbers import exact_reward
from nmrdp.readers.checks import located
from nmrdp.readers.files import FilePath, read_text
from nmrdp.readers.formula_syntax import parse_condition

_STATE = r"-?[0-9]{1,9}"
_TERMINAL = re.compile(rf"\[\s*(?:{_STATE}\s*(?:,\s*{_STATE}\s*)*(?:,\s*)?)?\]")
_EDGE = re.compile(
    rf"""\(\s*(?P<source>{_STATE})\s*,\s*(?P<target>{_STATE})\s*,
         \s*(?P<quote>['"])(?P<condition>[^'"]*)(?P=quote)\s*,
         \s*(?P<function>[\w.]+)\s*\((?P<amount>.*)\)\s*\)""",
    re.VERBOSE,
)


def read_machine(path: FilePath) -> RewardMachine:
    return parse_machine(read_text(path), Location(os.fspath(path), 1, 1))


def parse_machine(text: str, start: Location) -> RewardMachine:
    """A line for the initial state, one for the terminal states, and one for each edge."""
    lines = [
        (Location(start.file, number, len(raw) - len(raw.lstrip()) + 1), content)
        for number, raw in enumerate(text.split("\n"), start.line)
        if (content := raw.partition("#")[0].strip())
    ]
    if len(lines) < 2:
        raise InputError("expected the initial state, then a list of terminal states", start)
    (initial_at, initial), (terminal_at, terminal), *edges = lines
    if not re.fullmatch(_STATE, initial):
        raise InputError(f"expected the initial state's number, found {initial[:40]!r}", initial_at)
    if not _TERMINAL.fullmatch(terminal):
        raise InputError(
            f"expected terminal states as [1, 2], found {terminal[:40]!r}", terminal_at
        )
    return RewardMachine(
        int(initial),
        frozenset(map(int, re.findall(_STATE, terminal))),
        tuple(_edge(line, where) for where, line in edges),
    )


def _edge(line: str, where: Location) -> Edge:
    match = _EDGE.fullmatch(line)
    if match is None:
        raise InputError(
            f"expected an edge as (0,1,'a&!b',ConstantRewardFunction(1)), found {line[:60]!r}",
            where,
        )
    if match["function"] != "ConstantRewardFunction":
        raise InputError(
            f"{match['function']} is not supported: rewards must be ConstantRewardFunction", where
        )
    start = Location(where.file, where.line, where.column + match.start("condition"))
    with located(where):
        condition = parse_condition(match["condition"], start)
        reward = exact_reward(match["amount"].strip())
    return Edge(int(match["source"]), int(match["target"]), condition, reward)
