"""The delete relaxation, with the h_max heuristic (Bonet and Geffner, 2001), for Boolean models.

A *fact* is a Boolean variable. In the relaxed model no fact ever becomes false, every outcome of a
move happens at once, and a guard asks only for the facts that are among its conjuncts. Starting
from a state, each *round* adds the facts of all moves that apply, until nothing changes. By
induction on n, a fact that is true after n steps of any real run is reached within n rounds.

That has two uses in a search for a goal:

- `distances` counts the rounds until the goal's facts are reached. No run needs fewer steps, so
  this is an admissible heuristic, and a state that never reaches them is a dead end.
- `forget` clears the facts that no proposition and no reachable move reads. That changes no
  action, reward or proposition of any later stage, so states that differ only in those facts merge.

The kernels are bit-parallel. They take 62 states at a time, and a word has one bit, or *lane*, for
each state.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nmrdp.model import CommandDynamics, Logic, Op, Problem
from nmrdp.model.commands import Assign, Chance, Effects, Pay, When
from nmrdp.model.expressions import NEVER, Expression
from nmrdp.native import Ints, Longs, inline, kernel
from nmrdp.native.arrays import WORD_BITS, Packed
from nmrdp.spaces.commands.interpreter import conditions_of, required_by, required_variables

UNREACHABLE = -1  # the distance from a dead end

# A *rule* is a relaxed move, or one conditional effect of it. It has three lists of facts.
_REQUIRES = 0
_ADDS = 1
_READS = 2
_LISTS_PER_RULE = 3


class _Rules(NamedTuple):
    """The relaxed model, and the kernels' working memory."""

    start: Ints  # by list, and one more: where it starts in `facts`
    facts: Ints
    always_read: Ints  # the facts that propositions read
    goal: Ints  # the facts that the goal requires
    reached: Longs  # by fact: the lanes in which it has been reached
    reached_next: Longs  # the same, after the current round
    read: Longs  # by fact: the lanes in which something may still read it


class DeleteRelaxation:
    """The delete relaxation of a problem that `fits`. Fact i is bit i of a packed state."""

    def __init__(self, problem: Problem) -> None:
        dynamics = problem.dynamics
        assert isinstance(dynamics, CommandDynamics)
        self._fact_of = {each.name: fact for fact, each in enumerate(dynamics.variables)}
        self._lists: list[list[int]] = []
        self._add_rule([], [], dynamics.stage_effects)
        for move in dynamics.moves:
            commands = [command for part in move.parts for command in part]
            guards = [command.guard for command in commands]
            effects = sum((command.effects for command in commands), move.effects)
            self._add_rule(self._facts(required_by(move)), guards, effects)
        fact_count = len(self._fact_of)
        self._rules = _Rules(
            start=np.cumsum([0, *map(len, self._lists)], dtype=np.int32),
            facts=np.array([fact for facts in self._lists for fact in facts], np.int32),
            always_read=np.array(self._facts_read_by(conditions_of(problem)), np.int32),
            goal=np.array(self._goal_facts(problem), np.int32),
            reached=np.zeros(fact_count, np.int64),
            reached_next=np.zeros(fact_count, np.int64),
            read=np.zeros(fact_count, np.int64),
        )

    @staticmethod
    def fits(problem: Problem) -> bool:
        """Returns whether the problem has guarded commands whose variables are all Boolean."""
        dynamics = problem.dynamics
        if not isinstance(dynamics, CommandDynamics):
            return False
        return all(variable.is_boolean for variable in dynamics.variables)

    def distances(self, packed: Packed) -> tuple[Ints, Ints]:
        """Returns two estimates for each packed state, from the rounds that the goal's facts need.

        The first is their maximum, h_max, or UNREACHABLE. The second is their sum, which guides a
        search better but may overestimate. It means nothing at a dead end.
        """
        maxima = np.zeros(len(packed), np.int32)
        sums = np.zeros(len(packed), np.int32)
        words = np.ascontiguousarray(packed).reshape(-1)
        _count_rounds(self._rules, words, packed.shape[1], maxima, sums)
        return maxima, sums

    def forget(self, packed: Packed) -> None:
        """Clears, in place, the facts of each packed state that can no longer matter."""
        _clear_unread_facts(self._rules, packed.reshape(-1), packed.shape[1])

    def _facts(self, variables: Iterable[Expression]) -> list[int]:
        return [self._fact_of[variable.value] for variable in variables]

    def _facts_read_by(self, expressions: list[Expression]) -> list[int]:
        variables = {variable for each in expressions for variable in each.variables()}
        return sorted(self._facts(variables))

    def _goal_facts(self, problem: Problem) -> list[int]:
        """Returns facts without which the goal is not met. Leaving some out only weakens the
        heuristic, so all but the plain conjuncts of a propositional goal are ignored."""
        goal = problem.goal
        if goal is None or goal.logic is not Logic.PROPOSITIONAL:
            return []
        conjuncts = goal.args if goal.op is Op.AND else [goal]
        facts = []
        for conjunct in conjuncts:
            if conjunct.op is Op.ATOM:
                facts += self._facts(required_variables(problem.conditions[conjunct.name]))
        return facts

    def _add_rule(self, required: list[int], tests: list[Expression], effects: Effects) -> None:
        """Adds a rule for these effects, and one more for each conditional effect among them."""
        added = []
        read = list(tests)
        worklist = list(effects)
        for effect in worklist:
            if isinstance(effect, When):
                also_required = self._facts(required_variables(effect.condition))
                self._add_rule(required + also_required, [effect.condition], effect.effects)
            elif isinstance(effect, Chance):
                for weight, branch in effect.branches:
                    read.append(weight)
                    worklist += branch
            elif isinstance(effect, Pay):
                read.append(effect.amount)
            else:
                read.append(effect.value)
                if _may_make_true(effect):
                    added.append(self._fact_of[effect.variable])
        self._lists += [required, added, self._facts_read_by(read)]


def _may_make_true(assign: Assign) -> bool:
    return assign.value is not NEVER


@kernel
def _count_rounds(rules: _Rules, words: Longs, width: int, maxima: Ints, sums: Ints) -> None:
    """Computes the relaxation's distances. A state has `width` words, and `sums` starts as 0s."""
    for first in range(0, len(maxima), WORD_BITS):
        count = min(WORD_BITS, len(maxima) - first)
        _load_facts(rules, words, width, first, count)
        growing = (1 << count) - 1  # the lanes that the last round added a fact to
        short_of_goal = growing
        rounds = 0
        while growing and short_of_goal:
            _set_in_lanes(maxima, first, count, short_of_goal, rounds)
            for index in range(len(rules.goal)):
                unreached = ~rules.reached[rules.goal[index]]
                for lane in range(count):
                    sums[first + lane] += unreached >> lane & 1
            short_of_goal &= ~_lanes_with_all(rules, rules.goal, 0, len(rules.goal))
            growing = _run_round(rules, growing)
            rounds += 1
        _set_in_lanes(maxima, first, count, short_of_goal, UNREACHABLE)


@kernel
def _clear_unread_facts(rules: _Rules, words: Longs, width: int) -> None:
    """Computes `DeleteRelaxation.forget`. Each state has `width` words."""
    state_count = len(words) // width
    for first in range(0, state_count, WORD_BITS):
        count = min(WORD_BITS, state_count - first)
        every_lane = (1 << count) - 1
        _load_facts(rules, words, width, first, count)
        growing = every_lane
        while growing:
            growing = _run_round(rules, growing)
        _apply_rules(rules, every_lane, _READS, rules.read)
        for index in range(len(rules.always_read)):
            rules.read[rules.always_read[index]] = every_lane
        for fact in range(len(rules.read)):
            unread = every_lane & ~rules.read[fact]
            if unread:
                for lane in range(count):
                    bit = (unread >> lane & 1) << (fact % WORD_BITS)
                    words[(first + lane) * width + fact // WORD_BITS] &= ~bit


@inline
def _load_facts(rules: _Rules, words: Longs, width: int, first: int, count: int) -> None:
    """Starts on `count` states from `first`, by transposing their bits into a word per fact."""
    for fact in range(len(rules.reached)):
        lanes = 0
        for lane in range(count):
            word = words[(first + lane) * width + fact // WORD_BITS]
            lanes |= (word >> (fact % WORD_BITS) & 1) << lane
        rules.reached[fact] = lanes
        rules.reached_next[fact] = lanes
        rules.read[fact] = 0


@inline
def _run_round(rules: _Rules, lanes: int) -> int:
    """Runs one round in these lanes, and returns those in which it reached a new fact."""
    _apply_rules(rules, lanes, _ADDS, rules.reached_next)
    growing = 0
    for fact in range(len(rules.reached)):
        growing |= rules.reached_next[fact] ^ rules.reached[fact]
        rules.reached[fact] = rules.reached_next[fact]
    return growing


@inline
def _apply_rules(rules: _Rules, lanes: int, which_list: int, marks: Longs) -> None:
    """Marks the facts in one list of each rule, in those of the lanes where the rule applies."""
    start = rules.start
    for rule in range(0, len(start) - 1, _LISTS_PER_RULE):
        required = rule + _REQUIRES
        applies = lanes & _lanes_with_all(rules, rules.facts, start[required], start[required + 1])
        if applies:
            for index in range(start[rule + which_list], start[rule + which_list + 1]):
                marks[rules.facts[index]] |= applies


@inline
def _lanes_with_all(rules: _Rules, facts: Ints, first: int, stop: int) -> int:
    """Returns the lanes in which all of `facts[first:stop]` have been reached."""
    lanes = -1  # all bits set
    for index in range(first, stop):
        lanes &= rules.reached[facts[index]]
    return lanes


@inline
def _set_in_lanes(results: Ints, first: int, count: int, lanes: int, value: int) -> None:
    for lane in range(count):
        results[first + lane] = value if lanes >> lane & 1 else results[first + lane]
