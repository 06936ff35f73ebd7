"""Lowers every task to one normal form: maximise an expected total.

A run adds up the reward of each row that it takes, discounted, and then the value of the end at
which it stops. What differs between tasks is only those amounts, and what a run that never ends is
worth. Values are signed, so that more is always better. Where a graph stops before the run does,
the memories of the histories alone bound what is still to come.

A *row* is a node of the certificate's graph with one action. The tables under "Definitions" in
docs/proof.md say what `scoring_of` and `NormalForm` compute, and `check_reward_bounds` checks
hypothesis G6.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple, assert_never

import numpy as np

from nmrdp.model import Array, Measure, Memory, RewardBounds, Task

from ..meaning import TableDomain
from ..meaning.trees import every_state
from .context import Context
from .findings import require
from .histories import Numbering
from .intervals import Intervals, Value
from .product import Product
from .rows import Rows


class Endless(Enum):
    """What a run that never ends is worth."""

    ITS_TOTAL = auto()
    WORST = auto()  # minus infinity
    BEST = auto()  # infinity


class Scoring(NamedTuple):
    """How a run is scored. A *payment* is what the problem pays at a stage, with its action.

    Attributes:
        endless: What a run that never ends is worth.
        per_payment: The factor of the payment, at each stage from which the run goes on.
        per_step: A constant that each such stage adds.
        per_last_payment: The factor of the reward at the stage at which the run ends.
        met: What ending at the goal adds.
        unmet: What ending in a terminal state adds, or being cut off by the horizon.
        least: The least that a run is worth, unless it violates the control knowledge.
        most: The most that a run is worth.
    """

    endless: Endless
    per_payment: int = 0  # at each stage from which the run goes on
    per_step: int = 0  # likewise
    per_last_payment: int = 0  # at the stage at which it ends
    met: int = 0  # for ending at the goal
    unmet: Value = Fraction()  # for ending anywhere else, or being cut off by the horizon
    least: Value = -math.inf  # no run is worth less than this
    most: Value = math.inf  # nor more than this


def scoring_of(task: Task) -> Scoring:
    """Returns how the task scores a run. Only here does the checker ask what is measured."""
    sign = task.sign
    endless = Endless.BEST if sign == 1 else Endless.WORST  # if it costs infinity
    match task.measure:
        case Measure.REWARD:
            return Scoring(Endless.ITS_TOTAL, per_payment=1, per_last_payment=1)
        case Measure.PROBABILITY:
            return Scoring(Endless.ITS_TOTAL, met=sign, least=min(0, sign), most=max(0, sign))
        case Measure.COST:
            return Scoring(endless, per_payment=-sign, unmet=sign * math.inf)
        case Measure.STEPS:
            unmet = sign * math.inf
            least, most = sorted([0, unmet])
            return Scoring(endless, per_step=sign, unmet=unmet, least=least, most=most)
        case _:
            assert_never(task.measure)


class NormalForm:
    """A product under a task. The reward of one of its `rows` is all that the stage adds.

    From a node, every policy earns at least `floor` and at most `ceiling`. At an end these enclose
    its value. A violation is worth minus infinity, so where one may follow the floor is that too.
    """

    def __init__(self, product: Product, task: Task, reward_bounds: Sequence[RewardBounds]) -> None:
        self.product = product
        self.task = task
        self.scoring = scoring_of(task)
        self.rows = self._scored(product.rows, exactly=product.exactly)
        self.is_leaf = product.is_reached & ~product.is_inner
        # A duty is something that a policy can fail in: to obey the control knowledge or, if the
        # product is restricted to one policy's actions, to have an action wherever the run goes on.
        has_no_duty = not product.context.problem.control and not product.is_restricted
        # Whatever is done from such a node on is allowed.
        self.is_safe: Array = product.meets_goal | product.is_terminal | has_no_duty
        before_the_end = self._before_the_end(reward_bounds)
        self.floor = np.where(has_no_duty, before_the_end.low, -math.inf)
        self.ceiling = before_the_end.high
        last = [self.scoring.per_last_payment * due.reward for due in product.dues]
        self._fix(product.meets_goal, [each + self.scoring.met for each in last])
        self._fix(product.is_terminal, [each + self.scoring.unmet for each in last])
        self._fix(product.violates, [-math.inf] * len(last))

    def numbers(self, values: Sequence[Value]) -> Intervals:
        """Returns the values, in the arithmetic of the product."""
        return Intervals.around(values, exactly=self.product.exactly)

    def _fix(self, is_end: Array, value_by_due: Sequence[Value]) -> None:
        """Sets the floor and the ceiling of these ends to the value of what each is due."""
        values = self.numbers(value_by_due)[self.product.due[is_end]]
        self.floor[is_end] = values.low
        self.ceiling[is_end] = values.high

    def _before_the_end(self, reward_bounds: Sequence[RewardBounds]) -> Intervals:
        """Returns bounds on the worth of any run from each node that violates nothing."""
        if reward_bounds:
            return check_reward_bounds(self.product, self.task, reward_bounds)
        scoring = self.scoring
        least = self.numbers([scoring.least, scoring.unmet]).low
        most = self.numbers([scoring.most, scoring.unmet]).high
        # Unless rewards are counted to the last, a run that cannot meet the goal is worth `unmet`.
        is_unmet = hopeless_nodes(self.product) & (scoring.per_last_payment == 0)
        # Place 0 has the bounds on any run, and place 1 has `unmet` for both.
        return Intervals(least, most)[is_unmet.astype(np.int64)]

    def _scored(self, rows: Rows, *, exactly: bool) -> Rows:
        """Returns the rows with all that their stage adds as reward, in place of the action's
        alone."""
        scoring = self.scoring
        by_due = [scoring.per_step + scoring.per_payment * due.reward for due in self.product.dues]
        reward = Intervals.around(by_due, exactly=exactly)[self.product.due[rows.owner]]
        if scoring.per_payment and self.product.context.domain.has_action_rewards:
            reward += rows.reward if scoring.per_payment == 1 else -rows.reward
        return replace(rows, reward=reward)

    def exact_rows(self, chosen: Array) -> Rows:
        """Returns these rows again in fractions."""
        return self._scored(self.product.exact_rows(chosen), exactly=True)


def hopeless_nodes(product: Product) -> Array:
    """Returns whether, at each node, no history that reaches it can meet the goal later."""
    if product.context.problem.goal is None:
        return np.zeros(product.size, bool)
    # The goal's monitor is the last. A node has hope if any one of its histories has.
    goal = product.context.monitors[-1]
    histories = product.histories
    has_hope = [not goal.is_hopeless(histories.memories(n)[-1]) for n in range(len(histories))]
    is_hopeless = np.ones(product.size, bool)
    is_hopeless[product.visited[np.array(has_hope)[product.visitor]]] = False
    return is_hopeless


def counts_only_formulae(context: Context, task: Task) -> bool:
    """Returns whether the value is a discounted sum, over every stage, of what the formulae pay."""
    may_end = context.problem.goal is not None or isinstance(context.domain, TableDomain)
    is_discounted = task.measure is Measure.REWARD and task.discount < 1 and task.horizon is None
    return is_discounted and not may_end and not context.domain.has_action_rewards


def check_reward_bounds(product: Product, task: Task, given: Sequence[RewardBounds]) -> Intervals:
    """Checks G6, and returns bounds on the value of each node.

    For each reward and each memory of its monitor, the certificate bounds what that reward can
    still pay, whatever states follow. A history is then worth what it is due now, plus something
    between the sums of those bounds. A node gets the widest bounds of any history that reaches it.
    """
    context = product.context
    histories = product.histories
    require(counts_only_formulae(context, task), "bounds by reward do not bound this task")
    require(len(given) == len(context.problem.rewards), "it needs bounds for each reward")
    memories = [histories.memories(history) for history in range(len(histories))]
    least = [histories.dues.items[due].reward for due in histories.due.tolist()]
    most = least.copy()
    for index, bounds in enumerate(given):
        _check_inductive(context, task.discount, index, bounds, [each[index] for each in memories])
        for history, each in enumerate(memories):
            least[history] += bounds[each[index]][0]
            most[history] += bounds[each[index]][1]
    floor = Intervals.around(least, exactly=product.exactly).low
    ceiling = Intervals.around(most, exactly=product.exactly).high
    widest = Intervals.around([math.inf], exactly=product.exactly)[np.zeros(product.size, int)]
    widest = Intervals(widest.low, -widest.high)  # empty, until each history has widened it
    np.minimum.at(widest.low, product.visited, floor[product.visitor])
    np.maximum.at(widest.high, product.visited, ceiling[product.visitor])
    return widest


def _check_inductive(
    context: Context, discount: Fraction, index: int, bounds: RewardBounds, firsts: list[Memory]
) -> None:
    """Checks the bounds of one reward, at every memory that can follow those in `firsts`.

    Whatever state is read next, its payment and the bounds after it must fit the bounds before it.
    The discount is below 1, so by induction the bounds hold of all the later stages together.
    """
    monitor = context.monitors[index]
    value = context.problem.rewards[index].value
    states = every_state(context.reads[index])
    memories = Numbering(firsts)
    # The list grows as further memories are found.
    for memory in memories.items:
        context.deadline.check("bounds on what each reward can still pay")
        steps = {monitor.step(memory, state) for state in states}
        require(memory in bounds and all(m in bounds for m, _ in steps), "a memory has no bounds")
        memories.add(after for after, _ in steps)
        least, most = bounds[memory]  # a float would be rounded, and an infinity fits any step
        require(type(least) is type(most) is Fraction, "a reward's bounds must be fractions")
        for after, output in steps:
            low, high = (discount * (value * output + later) for later in bounds[after])
            require(least <= low and high <= most, "a reward can pay outside its bounds")
