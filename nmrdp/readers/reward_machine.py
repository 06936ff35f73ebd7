"""Reward machines in the text format of Toro Icarte et al., and its forks. It is parsed, never
evaluated."""

import os
import re
from collections import Counter
from fractions import Fraction

from nmrdp.model import TRUE, Edge, InputError, Location, Op, RewardMachine
from nmrdp.model.numbers import exact_reward
from nmrdp.readers.checks import located
from nmrdp.readers.files import FilePath, read_text
from nmrdp.readers.formula_syntax import parse_condition
from nmrdp.readers.names import warn_at

_STATE = r"-?[0-9]{1,9}"
_TERMINAL = re.compile(rf"\[\s*(?:{_STATE}\s*(?:,\s*{_STATE}\s*)*(?:,\s*)?)?\]")
_EDGE = re.compile(
    rf"""\(\s*(?P<source>{_STATE})\s*,\s*(?P<target>{_STATE})\s*,
         \s*(?P<quote>['"])(?P<condition>[^'"]*)(?P=quote)\s*,
         \s*(?: (?P<function>[\w.]+)\s*\((?P<amount>.*)\)\s* | (?P<number>[-+.0-9][^(),]*) )\)""",
    re.VERBOSE,
)
_FUNCTION = re.compile(r"\)\s*\)$")


def read_machine(path: FilePath) -> RewardMachine:
    return parse_machine(read_text(path), Location(os.fspath(path), 1, 1))


def parse_machine(text: str, start: Location) -> RewardMachine:
    """A line for the initial state, perhaps one for the terminal states, and one for each edge."""
    lines = [
        (Location(start.file, number, len(raw) - len(raw.lstrip()) + 1), content)
        for number, raw in enumerate(text.split("\n"), start.line)
        if (content := raw.partition("#")[0].strip())
    ]
    if len(lines) < 2:
        raise InputError("expected the initial state, then terminal states or edges", start)
    (initial_at, initial), (second_at, second), *rest = lines
    if not re.fullmatch(_STATE, initial):
        raise InputError(f"expected the initial state's number, found {initial[:40]!r}", initial_at)
    if _TERMINAL.fullmatch(second):
        terminal = frozenset(map(int, re.findall(_STATE, second)))
        return RewardMachine(int(initial), terminal, _edges(rest))
    if not second.startswith("("):
        cause = f"expected terminal states as [1, 2], or an edge, found {second[:40]!r}"
        raise InputError(cause, second_at)
    edges = _edges(lines[1:])
    has_functions = any(_FUNCTION.search(line) for _, line in lines)
    if not has_functions and all(edge.condition.op in (Op.ATOM, Op.TRUE) for edge in edges):
        return _of_events(int(initial), edges, second_at)
    return RewardMachine(int(initial), _with_only_a_loop(edges, second_at), edges)


def _with_only_a_loop(edges: tuple[Edge, ...], where: Location) -> frozenset[int]:
    """The terminal states of the 2018 format, whose episodes end there."""
    counts = Counter(edge.source for edge in edges)
    loops = [e for e in edges if (counts[e.source], e.target, e.condition) == (1, e.source, TRUE)]
    for loop in (each for each in loops if each.reward):
        warn_at(
            where, f"state {loop.source} has only a 'True' loop, so it is terminal and pays nothing"
        )
    return frozenset(loop.source for loop in loops)


def _of_events(initial: int, edges: tuple[Edge, ...], where: Location) -> RewardMachine:
    """The format of Neary et al.: a state waits for its events, and a reward of 1 ends the task."""
    warn_at(
        where,
        "read as a machine of events, which waits where no edge matches and ends on a reward of 1",
    )
    waits = (Edge(state, state, TRUE, Fraction()) for state in sorted({e.source for e in edges}))
    terminal = frozenset(edge.target for edge in edges if edge.reward == 1)
    return RewardMachine(initial, terminal, (*edges, *waits))


def _edges(lines: list[tuple[Location, str]]) -> tuple[Edge, ...]:
    return tuple(_edge(line, where) for where, line in lines)


def _edge(line: str, where: Location) -> Edge:
    match = _EDGE.fullmatch(line)
    if match is None:
        raise InputError(
            f"expected an edge as (0,1,'a&!b',ConstantRewardFunction(1)), found {line[:60]!r}",
            where,
        )
    if (function := match["function"]) and function.split(".")[-1] != "ConstantRewardFunction":
        raise InputError(
            f"{function} is not supported: rewards must be ConstantRewardFunction", where
        )
    start = Location(where.file, where.line, where.column + match.start("condition"))
    with located(where):
        condition = parse_condition(match["condition"], start)
        reward = exact_reward((match["number"] or match["amount"]).strip())
    return Edge(int(match["source"]), int(match["target"]), condition, reward)
