"""Writes reward machines in the text format of Toro Icarte et al."""

import collections
import itertools
from dataclasses import replace
from fractions import Fraction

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


def spell_machine(machine: RewardMachine) -> str:
    """The text; conditions in disjunctive normal form need, and get, no brackets."""
    lines = [f"{machine.initial} # initial state", f"{sorted(machine.terminal)} # terminal states"]
    lines += [
        f"({edge.source},{edge.target},'{spell_condition(edge.condition)}',"
        f"ConstantRewardFunction({spell_number(edge.reward)}))"
        for edge in machine.edges
    ]
    return "\n".join(lines) + "\n"


def portable(machine: RewardMachine) -> RewardMachine:
    """The same payments, in the form that their readers need: disjoint conditions without brackets,
    one edge between two states, one terminal state, and an initial state that is not it."""
    machine = _from_zero(machine)
    cases = _disjoint_cases(machine)
    end = min(machine.terminal, default=max([machine.initial, *cases]) + 1)
    fresh = itertools.count(max([machine.initial, end, *cases]) + 1)
    copies = collections.defaultdict[tuple[int, int], int](lambda: next(fresh))
    rows: dict[int, list[tuple[int, Formula, Fraction]]] = {end: [(end, TRUE, Fraction())]}
    for source, own in cases.items():
        rows[source] = []
        used = collections.Counter[int]()
        for (target, reward), condition in own.items():
            target = target if target in cases else end
            rows[source].append(
                (copies[target, used[target]] if used[target] else target, condition, reward)
            )
            used[target] += 1
    rows |= {copy: rows[original] for (original, _), copy in copies.items()}
    initial = machine.initial if machine.initial in cases else next(fresh)
    rows.setdefault(initial, rows[end])
    edges = tuple(Edge(source, *edge) for source in rows if source != end for edge in rows[source])
    return RewardMachine(initial, frozenset({end} & {edge.target for edge in edges}), edges)


def _from_zero(machine: RewardMachine) -> RewardMachine:
    """They take -1 for the terminal state."""
    shift = -min(0, machine.initial, *machine.terminal, *(edge.source for edge in machine.edges))
    edges = (replace(e, source=e.source + shift, target=e.target + shift) for e in machine.edges)
    terminal = frozenset(state + shift for state in machine.terminal)
    return RewardMachine(machine.initial + shift, terminal, tuple(edges))


def _disjoint_cases(machine: RewardMachine) -> dict[int, dict[tuple[int, Fraction], Formula]]:
    """For each state that goes on: when it takes each (target, reward)."""
    encode = Encoder()
    taken = dict[int, Formula]()
    found: dict[int, dict[tuple[int, Fraction], Formula]] = {}
    for edge in (each for each in machine.edges if each.source not in machine.terminal):
        earlier = taken.get(edge.source, FALSE)
        taken[edge.source] = earlier | edge.condition
        if encode(own := edge.condition & ~earlier) != encode(FALSE):
            cases = found.setdefault(edge.source, {})
            key = (edge.target, edge.reward)
            cases[key] = any_of(map(all_of, encode.cubes(encode(cases.get(key, FALSE) | own))))
    return found


def spell_condition(condition: Formula) -> str:
    """With `!`, `&`, `|`, `True` and `False` only."""
    texts: dict[Formula, str] = {}

    def tight(formula: Formula, allowed: tuple[Op, ...] = ()) -> str:
        is_bare = len(formula.args) < 2 or formula.op in allowed
        return texts[formula] if is_bare else f"({texts[formula]})"

    for formula in subformulae(condition):
        op = formula.op
        args = formula.args
        if op is Op.ATOM and not is_plain_name(formula.name, CONDITION):
            raise InputError(f"{formula.name!r} cannot be a name in a reward machine")
        if not args:
            texts[formula] = formula.name or str(op is Op.TRUE)
        elif op is Op.NOT:
            texts[formula] = "!" + tight(args[0])
        elif op is Op.AND:
            texts[formula] = "&".join(map(tight, args))
        elif op is Op.OR:
            texts[formula] = "|".join(tight(arg, (Op.AND,)) for arg in args)
        else:
            left, right = map(tight, args)
            both = f"{left}&{right}|!{left}&!{right}"
            texts[formula] = f"!{left}|{right}" if op is Op.IMPLIES else both
    return texts[condition]
