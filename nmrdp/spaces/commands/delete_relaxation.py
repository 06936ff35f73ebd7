"""What a state of a Boolean model can still come to, if nothing ever became false again.

A fact that no move within that reach reads can no longer matter, so clearing it changes neither the
actions nor the propositions of any later stage. The rounds until the goal's facts are reached are
at most the steps that any run needs.
"""

from typing import NamedTuple

import numpy as np

from nmrdp.model import CommandDynamics, Logic, Op, Problem
from nmrdp.model.commands import Assign, Chance, Effects, Pay, When
from nmrdp.model.expressions import NEVER, Expression
from nmrdp.native import Ints, Longs, inline, kernel
from nmrdp.native.arrays import WORD_BITS, Rows
from nmrdp.spaces.commands.interpreter import conditions_of

UNREACHABLE = -1


class _Rules(NamedTuple):
    """A rule's facts are three runs of `facts`: those that it needs, adds and reads."""

    start: Ints
    facts: Ints
    always_read: Ints
    goal: Ints
    reached: Longs  # by fact, as are the next two: a bit for each of a word's worth of states
    following: Longs
    read: Longs


class Relaxation:
    """Fact i is variable i, which is how they are packed."""

    def __init__(self, problem: Problem) -> None:
        dynamics = problem.dynamics
        assert isinstance(dynamics, CommandDynamics)
        self._fact = {each.name: number for number, each in enumerate(dynamics.variables)}
        self._runs: list[list[int]] = []
        self._rule([], [], dynamics.stage_effects)
        for move in dynamics.moves:
            commands = [command for part in move.parts for command in part]
            guards = [command.guard for command in commands]
            needs = self._needs(guards[0]) if len(guards) == 1 else []
            self._rule(needs, guards, sum((command.effects for command in commands), move.effects))
        goal = problem.goal
        wanted = []
        if goal is not None and goal.logic is Logic.PROPOSITIONAL:
            atoms = [
                each for each in (goal.args if goal.op is Op.AND else [goal]) if each.op is Op.ATOM
            ]
            wanted = [fact for each in atoms for fact in self._needs(problem.conditions[each.name])]
        columns = (
            np.cumsum([0, *map(len, self._runs)]),
            [fact for run in self._runs for fact in run],
            self._reads(conditions_of(problem)),
            wanted,
        )
        lanes = (np.zeros(len(self._fact), np.int64) for _ in range(3))
        self._rules = _Rules._make([*(np.array(each, np.int32) for each in columns), *lanes])

    @staticmethod
    def fits(problem: Problem) -> bool:
        dynamics = problem.dynamics
        return isinstance(dynamics, CommandDynamics) and all(
            each.is_boolean for each in dynamics.variables
        )

    def _needs(self, test: Expression) -> list[int]:
        return (
            []
            if test.may_fail
            else [self._fact[each.value] for each in test.conjuncts() if each.op == "variable"]
        )

    def _reads(self, expressions: list[Expression]) -> list[int]:
        return sorted(
            {self._fact[variable.value] for each in expressions for variable in each.variables()}
        )

    def _rule(self, needs: list[int], read: list[Expression], effects: Effects) -> None:
        adds = []
        pending = list(effects)
        for effect in pending:
            if isinstance(effect, When):
                self._rule(
                    needs + self._needs(effect.condition), [effect.condition], effect.effects
                )
            elif isinstance(effect, Chance):
                read = read + [weight for weight, _ in effect.branches]
                pending += [each for _, branch in effect.branches for each in branch]
            else:
                read = [*read, effect.amount if isinstance(effect, Pay) else effect.value]
                adds += (
                    [self._fact[effect.variable]]
                    if isinstance(effect, Assign) and effect.value is not NEVER
                    else []
                )
        self._runs += [needs, adds, self._reads(read)]

    def forget(self, rows: Rows) -> None:
        """Clears the facts that can no longer matter."""
        _relax(
            self._rules,
            rows.reshape(-1),
            rows.shape[1],
            np.empty(len(rows), np.int32),
            np.empty(0, np.int32),
            1,
        )

    def distances(self, rows: Rows) -> tuple[Ints, Ints]:
        """The most rounds that a fact of the goal needs; and their sum, which is a better guide."""
        most, sums = np.zeros((2, len(rows)), np.int32)
        _relax(self._rules, np.ascontiguousarray(rows).reshape(-1), rows.shape[1], most, sums, 0)
        return most, sums


@inline
def _all_reached(rules: _Rules, facts: Ints, first: int, stop: int) -> int:
    lanes = -1
    for at in range(first, stop):
        lanes &= rules.reached[facts[at]]
    return lanes


@inline
def _spread(rules: _Rules, lanes: int, part: int, onto: Longs) -> None:
    """Marks the facts in that run of each rule, in the lanes where the rule applies."""
    for run in range(0, len(rules.start) - 1, 3):
        applies = lanes & _all_reached(rules, rules.facts, rules.start[run], rules.start[run + 1])
        if applies:
            for at in range(rules.start[run + part], rules.start[run + part + 1]):
                onto[rules.facts[at]] |= applies


@kernel
def _relax(
    rules: _Rules, rows: Longs, width: int, distances: Ints, efforts: Ints, forgets: int
) -> None:
    for first in range(0, len(distances), WORD_BITS):
        count = min(WORD_BITS, len(distances) - first)
        every = waiting = (1 << count) - 1
        for fact in range(len(rules.reached)):
            lanes = 0
            for lane in range(count):
                lanes |= (
                    rows[(first + lane) * width + fact // WORD_BITS] >> fact % WORD_BITS & 1
                ) << lane
            rules.reached[fact] = lanes
            rules.following[fact] = lanes
            rules.read[fact] = 0
        rounds = 0
        growing = every
        while growing and (forgets or waiting):
            for lane in range(count):
                distances[first + lane] = rounds if waiting >> lane & 1 else distances[first + lane]
            for at in range(len(rules.goal) if len(efforts) else 0):
                for lane in range(count):
                    efforts[first + lane] += ~rules.reached[rules.goal[at]] >> lane & 1
            waiting &= ~_all_reached(rules, rules.goal, 0, len(rules.goal))
            _spread(rules, growing, 1, rules.following)
            rounds = rounds + 1
            growing = 0
            for fact in range(len(rules.reached)):
                growing |= rules.following[fact] ^ rules.reached[fact]
                rules.reached[fact] = rules.following[fact]
        for lane in range(count):
            distances[first + lane] = (
                UNREACHABLE if waiting >> lane & 1 else distances[first + lane]
            )
        if forgets:
            _spread(rules, every, 2, rules.read)
            for at in range(len(rules.always_read)):
                rules.read[rules.always_read[at]] = every
            for fact in range(len(rules.read)):
                for lane in range(count if rules.read[fact] != every else 0):
                    rows[(first + lane) * width + fact // WORD_BITS] &= ~(
                        (~rules.read[fact] >> lane & 1) << fact % WORD_BITS
                    )
