"""Writes reward machines in the text format of Toro Icarte et al. (2022).

    0 # initial state
    [1] # terminal states
    (0,0,'!coffee',ConstantRewardFunction(0))
    (0,1,'coffee',ConstantRewardFunction(1))

`spell_machine` writes a machine as it is. Other tools that read the format assume more of a machine
than we do, so `portable` first turns it into one that they read correctly.
"""

import collections
import itertools
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from nmrdp.diagrams.bdd import Encoder
from nmrdp.model import (
    FALSE,
    TRUE,
    Edge,
    Formula,
    InputError,
    Op,
    RewardMachine,
    all_of,
    any_of,
    spell_number,
    subformulae,
)
from nmrdp.readers.tokens import CONDITION, is_plain_name


class _Case(NamedTuple):
    """An edge without its source."""

    target: int
    condition: Formula
    reward: Fraction


def spell_machine(machine: RewardMachine) -> str:
    """Returns the text of the machine's file."""
    lines = [f"{machine.initial} # initial state", f"{sorted(machine.terminal)} # terminal states"]
    lines += [
        f"({edge.source},{edge.target},'{spell_condition(edge.condition)}',"
        f"ConstantRewardFunction({spell_number(edge.reward)}))"
        for edge in machine.edges
    ]
    return "\n".join(lines) + "\n"


def portable(machine: RewardMachine) -> RewardMachine:
    """Returns a machine that pays the same on every history, in the form that other tools need.

    Its conditions are disjoint, and in disjunctive normal form so that they need no brackets. At
    most one edge leads from one state to another. There is at most one terminal state, and it is
    not the initial state.
    """
    machine = _without_negative_states(machine)
    cases = _disjoint_cases(machine)
    terminal = min(machine.terminal, default=max([machine.initial, *cases]) + 1)
    unused_states = itertools.count(max([machine.initial, terminal, *cases]) + 1)
    outgoing = _without_parallel_edges(cases, terminal, unused_states)
    initial = machine.initial
    if initial not in cases:  # the machine never pays, but it needs a state to start in
        initial = next(unused_states)
        outgoing[initial] = outgoing[terminal]
    del outgoing[terminal]
    edges = tuple(Edge(source, *case) for source in outgoing for case in outgoing[source])
    is_reached = any(edge.target == terminal for edge in edges)
    return RewardMachine(initial, frozenset([terminal] if is_reached else []), edges)


def _without_negative_states(machine: RewardMachine) -> RewardMachine:
    """Shifts the states' numbers, because other tools use -1 for their own terminal state."""
    shift = -min(0, machine.initial, *machine.terminal, *(edge.source for edge in machine.edges))
    edges = (replace(e, source=e.source + shift, target=e.target + shift) for e in machine.edges)
    terminal = frozenset(state + shift for state in machine.terminal)
    return RewardMachine(machine.initial + shift, terminal, tuple(edges))


def _disjoint_cases(machine: RewardMachine) -> dict[int, list[_Case]]:
    """Returns for each state that can move one case per pair of target and reward.

    We take the first edge that matches, so each condition is joined with the negation of the
    earlier ones. A BDD tells whether anything is left, and gives the disjunctive normal form.
    """
    encode = Encoder()
    covered: dict[int, Formula] = {}  # by state: the disjunction of its conditions so far
    conditions: dict[int, dict[tuple[int, Fraction], Formula]] = {}
    for edge in machine.edges:
        if edge.source in machine.terminal:
            continue
        earlier = covered.get(edge.source, FALSE)
        covered[edge.source] = earlier | edge.condition
        is_taken = edge.condition & ~earlier
        if encode(is_taken) != encode(FALSE):
            by_outcome = conditions.setdefault(edge.source, {})
            outcome = (edge.target, edge.reward)
            merged = encode(by_outcome.get(outcome, FALSE) | is_taken)
            by_outcome[outcome] = any_of(map(all_of, encode.cubes(merged)))
    return {
        source: [_Case(target, test, reward) for (target, reward), test in by_outcome.items()]
        for source, by_outcome in conditions.items()
    }


def _without_parallel_edges(
    cases: dict[int, list[_Case]], terminal: int, unused_states: Iterator[int]
) -> dict[int, list[_Case]]:
    """Sends a state's second edge to a target to a copy of that target, its third to another...

    A copy has the edges of its original, so it pays the same. Every target that cannot move is
    replaced by `terminal`, whose copies lead to it and pay nothing.
    """
    # By the original, and the number of earlier edges to it from the same state.
    copies = collections.defaultdict[tuple[int, int], int](lambda: next(unused_states))
    outgoing = {terminal: [_Case(terminal, TRUE, Fraction())]}
    for source in cases:
        outgoing[source] = []
        edges_to = collections.Counter[int]()
        for case in cases[source]:
            original = case.target if case.target in cases else terminal
            target = copies[original, edges_to[original]] if edges_to[original] else original
            outgoing[source].append(case._replace(target=target))
            edges_to[original] += 1
    for (original, _), copy in copies.items():
        outgoing[copy] = outgoing[original]
    return outgoing


def spell_condition(condition: Formula) -> str:
    """Returns a propositional formula in terms of `!`, `&`, `|`, `True` and `False`."""
    texts: dict[Formula, str] = {}
    for formula in subformulae(condition):  # operands come first
        texts[formula] = _spell_operator(formula, texts) if formula.args else _spell_leaf(formula)
    return texts[condition]


def _spell_leaf(formula: Formula) -> str:
    if formula.op is not Op.ATOM:
        return "True" if formula.op is Op.TRUE else "False"
    if not is_plain_name(formula.name, CONDITION):
        raise InputError(f"{formula.name!r} cannot be a name in a reward machine")
    return formula.name


def _spell_operator(formula: Formula, texts: dict[Formula, str]) -> str:
    """Returns the formula's text, given the `texts` of its operands."""
    operands = []
    for arg in formula.args:
        binds_tighter = len(arg.args) < 2 or (formula.op is Op.OR and arg.op is Op.AND)
        operands.append(texts[arg] if binds_tighter else f"({texts[arg]})")
    if formula.op is Op.NOT:
        return "!" + operands[0]
    if formula.op is Op.AND:
        return "&".join(operands)
    if formula.op is Op.OR:
        return "|".join(operands)
    left, right = operands
    if formula.op is Op.IMPLIES:
        return f"!{left}|{right}"
    return f"{left}&{right}|!{left}&!{right}"  # an equivalence
