"""What is known of a node without expanding it, from the memories of its histories alone."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from nmrdp.model import Measure, Task
from nmrdp.model.certificate import Array, Memory, RewardBounds

from ..meaning.tables import TableDomain
from ..meaning.trees import every_state
from .context import Context
from .findings import require
from .histories import Numbering
from .intervals import Intervals
from .product import Product


def hopeless_nodes(product: Product) -> Array:
    """The nodes from which the goal cannot be met later, whichever history has led there."""
    if product.context.problem.goal is None:
        return np.zeros(product.size, bool)
    goal = product.context.monitors.each[-1]
    histories = product.histories
    has_hope = [not goal.is_hopeless(histories.memories(n)[-1]) for n in range(len(histories))]
    is_hopeless = np.ones(product.size, bool)
    is_hopeless[product.visited[np.array(has_hope)[product.visitor]]] = False
    return is_hopeless


def counts_only_formulae(context: Context, task: Task) -> bool:
    """Whether the value is a discounted sum, over every stage, of what the formulae pay."""
    may_end = context.problem.goal is not None or isinstance(context.domain, TableDomain)
    is_discounted = task.measure is Measure.REWARD and task.discount < 1 and task.horizon is None
    return is_discounted and not may_end and not context.domain.has_action_rewards


def check_reward_bounds(product: Product, task: Task, given: Sequence[RewardBounds]) -> Intervals:
    """Bounds on the value of each node, as if each reward could choose all later states."""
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
    """Whatever state is read next, its payment and the bounds after it fit the bounds before it.
    The discount is below 1, so by induction the bounds hold of all the later stages together."""
    monitor = context.monitors.each[index]
    value = context.problem.rewards[index].value
    states = every_state(context.monitors.reads[index])
    memories = Numbering[Memory]()
    memories.add(firsts)
    for memory in memories.items:
        context.deadline.check("bounds on what each reward can still pay")
        steps = {monitor.step(memory, state) for state in states}
        require(memory in bounds and all(m in bounds for m, _ in steps), "a memory has no bounds")
        memories.add(after for after, _ in steps)
        least, most = bounds[memory]
        for after, output in steps:
            low, high = (discount * (value * output + later) for later in bounds[after])
            require(least <= low and high <= most, "a reward can pay outside its bounds")
