"""Reads reward machines in the text format of Toro Icarte et al. (2022), and two variants.

    0 # initial state
    [2] # terminal states
    (0,0,'!coffee',ConstantRewardFunction(0))
    (0,1,'coffee',ConstantRewardFunction(0))
    (1,2,'office',ConstantRewardFunction(1))

An edge has a source, a target, a condition and a reward. The result is a `RewardMachine`. The
format's own tools run each line as Python. Here the lines are only matched against patterns.

The variants have no line of terminal states, and imply them instead: see `_machine_of_2018` and
`_machine_of_events`.
"""

import os
import re
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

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
_ENDS_WITH_A_CALL = re.compile(r"\)\s*\)$")  # an edge whose reward is not a bare number


class _Line(NamedTuple):
    text: str  # without its comment and indentation
    where: Location


def read_machine(path: FilePath) -> RewardMachine:
    """Returns the reward machine in a file."""
    return parse_machine(read_text(path), Location(os.fspath(path), 1, 1))


def parse_machine(text: str, start: Location) -> RewardMachine:
    """Returns the reward machine in a text that begins at `start` in its file."""
    lines = _nonblank_lines(text, start)
    if len(lines) < 2:
        raise InputError("expected the initial state, then terminal states or edges", start)
    first, second, *others = lines
    if not re.fullmatch(_STATE, first.text):
        cause = f"expected the initial state's number, found {first.text[:40]!r}"
        raise InputError(cause, first.where)
    initial = int(first.text)
    if _TERMINAL.fullmatch(second.text):
        terminal = frozenset(map(int, re.findall(_STATE, second.text)))
        return RewardMachine(initial, terminal, tuple(map(_parse_edge, others)))
    if not second.text.startswith("("):
        cause = f"expected terminal states as [1, 2], or an edge, found {second.text[:40]!r}"
        raise InputError(cause, second.where)
    edges = tuple(map(_parse_edge, [second, *others]))
    has_bare_rewards = not any(_ENDS_WITH_A_CALL.search(line.text) for line in lines)
    if has_bare_rewards and all(edge.condition.op in (Op.ATOM, Op.TRUE) for edge in edges):
        return _machine_of_events(initial, edges, second.where)
    return _machine_of_2018(initial, edges, second.where)


def _nonblank_lines(text: str, start: Location) -> list[_Line]:
    lines = []
    for number, line in enumerate(text.split("\n"), start.line):
        if content := line.partition("#")[0].strip():
            column = len(line) - len(line.lstrip()) + 1
            lines.append(_Line(content, Location(start.file, number, column)))
    return lines


def _machine_of_2018(initial: int, edges: tuple[Edge, ...], where: Location) -> RewardMachine:
    """In Toro Icarte et al. (2018), a state is terminal if its only edge is a loop on `True`."""
    edge_counts = Counter(edge.source for edge in edges)
    terminal = set()
    for edge in edges:
        state = edge.source
        if edge_counts[state] == 1 and edge.target == state and edge.condition is TRUE:
            terminal.add(state)
            if edge.reward:
                cause = f"state {state} has only a 'True' loop, so it is terminal and pays nothing"
                warn_at(where, cause)
    return RewardMachine(initial, frozenset(terminal), edges)


def _machine_of_events(initial: int, edges: tuple[Edge, ...], where: Location) -> RewardMachine:
    """In Neary et al. (2021), a state waits for one of its events. A reward of 1 ends the task."""
    warn_at(
        where,
        "read as a machine of events, which waits where no edge matches and ends on a reward of 1",
    )
    sources = sorted({edge.source for edge in edges})
    # The first edge that matches is taken, so these loops come last.
    waits = [Edge(state, state, TRUE, Fraction()) for state in sources]
    terminal = frozenset(edge.target for edge in edges if edge.reward == 1)
    return RewardMachine(initial, terminal, (*edges, *waits))


def _parse_edge(line: _Line) -> Edge:
    where = line.where
    match = _EDGE.fullmatch(line.text)
    if match is None:
        example = "(0,1,'a&!b',ConstantRewardFunction(1))"
        raise InputError(f"expected an edge as {example}, found {line.text[:60]!r}", where)
    function = match["function"]
    if function and function.split(".")[-1] != "ConstantRewardFunction":
        cause = f"{function} is not supported: rewards must be ConstantRewardFunction"
        raise InputError(cause, where)
    start = Location(where.file, where.line, where.column + match.start("condition"))
    with located(where):
        condition = parse_condition(match["condition"], start)
        reward = exact_reward((match["number"] or match["amount"]).strip())
    return Edge(int(match["source"]), int(match["target"]), condition, reward)
