"""Solves a problem again, on a product MDP that the oracle lists itself from the definitions.

A node is a state with the number of a history. Nodes are listed breadth first, up to a budget of
transitions. If the budget runs out, each node of the frontier gets the most that the rewards could
still pay, so the values are still upper bounds. The results become certificates for the checker.
"""

import functools
from collections.abc import Sequence
from fractions import Fraction

from nmrdp.model import State, Task
from nmrdp.model.certificate import RewardBounds

from ..checker.normal_form import counts_only_formulae
from ..meaning.limits import UndecidedError
from ..meaning.trees import every_state
from . import objectives
from .models import Choice, Model, mean
from .reference import BreadthFirst, Reference
from .values import Interval, value_bounds

# The budgets of the first attempt to list a problem, and of the last.
FEW_TRANSITIONS = 20_000
MAX_TRANSITIONS = 1_500_000


class Optimum:
    """Lists and solves one problem, and keeps the results. Values are signed, so more is better."""

    def __init__(self, reference: Reference, task: Task) -> None:
        self.reference = reference
        self.task = task
        self.node_of: dict[tuple[State, int], int] = {}  # by (state, history)
        self._listings: dict[int, tuple[list[list[Choice]], bool]] = {}
        self._values: dict[tuple[int, bool], dict[int, Interval]] = {}

    def listed(self, budget: int) -> tuple[list[list[Choice]], bool]:
        """Returns a model of the first `budget` transitions or more, and whether those are all."""
        for model, is_whole in self._listings.values():
            if is_whole:
                return model, True
        if budget not in self._listings:
            self._listings[budget] = self._listed(budget)
        return self._listings[budget]

    def bounds(self, budget: int) -> Interval | None:
        """An interval for the start, or None if no policy obeys."""
        return self.at_the_start(self.values(budget))

    def values(self, budget: int, exactly: bool = False) -> dict[int, Interval]:
        """Returns an interval for the optimum at each listed node that has a safe policy."""
        model, _ = self.listed(budget)
        if (id(model), exactly) not in self._values:
            self._values[id(model), exactly] = self.solved(model, exactly)
        return self._values[id(model), exactly]

    def solved(self, model: Model, exactly: bool = False) -> dict[int, Interval]:
        """The values of a model whose first nodes are the starts."""
        roots = len(self.reference.starts)
        return value_bounds(model, self.task, self.reference.deadline, roots=roots, exactly=exactly)

    def at_the_start(self, values: dict[int, Interval]) -> Interval | None:
        """Returns the mean of the starts' intervals, or None if some start has no safe policy."""
        chances = list(enumerate(self.reference.starts.values()))
        if any(root not in values for root, _ in chances):
            return None
        low, high = (mean([(p, values[root][end]) for root, p in chances]) for end in (0, 1))
        return low, high

    def actions_at(self, root: int) -> Sequence[str]:
        """Returns the actions at the start with this number, in the order of its choices."""
        state, past = self.reference.start_nodes[root]
        return () if self.reference.history.ends[past] else self.reference.domain.choices(state)

    def last_choice(self, node: int, past: int) -> Choice:
        """Returns the only choice of a node at the goal or in a terminal state.

        If the task must meet the goal, a terminal state loops for ever, which makes its cost
        infinite.
        """
        history = self.reference.history
        is_met = history.meets_goal[past]
        paid = objectives.ending(self.task, history.reward[past], is_met=is_met)
        if objectives.must_meet_goal(self.task) and not is_met:
            return paid, [(node, Fraction(1))]
        return paid, []

    def _listed(self, budget: int) -> tuple[list[list[Choice]], bool]:
        history = self.reference.history
        domain = self.reference.domain
        walk = BreadthFirst(*self.reference.start_nodes)
        self.node_of = walk.number  # a longer listing only adds to it
        model: list[list[Choice]] = []
        depths = [0] * len(walk.nodes)
        is_whole = True
        for number, (state, past) in enumerate(walk.nodes):
            self.reference.deadline.check("listing the problem")
            paid = history.reward[past]
            choices: list[Choice] = []
            model.append(choices)
            # What is first met at the horizon is never paid, and so is not looked at.
            if history.violates[past] or depths[number] == self.task.horizon:
                continue
            if history.meets_goal[past] or domain.is_terminal(state):
                choices.append(self.last_choice(number, past))
                continue
            if budget < 0:
                choices.append((paid + self._most_to_come(past), ()))
                is_whole = False
                continue
            for action in domain.choices(state):
                row = domain.successors(state, action).items()
                targets = [
                    (walk.reach((s, history.read(past, s)), number, action), p) for s, p in row
                ]
                amount = objectives.step_reward(
                    self.task, paid + domain.action_reward(state, action)
                )
                choices.append((amount, targets))
                budget -= len(targets)
            depths += [depths[number] + 1] * (len(walk.nodes) - len(depths))
        return model, is_whole

    def _most_to_come(self, past: int) -> Fraction:
        """Returns an upper bound on what the rewards can pay after this history."""
        pairs = zip(self.reward_bounds, self.reference.history.memories[past], strict=False)
        return sum((bounds[memory][1] for bounds, memory in pairs), Fraction())

    @functools.cached_property
    def reward_bounds(self) -> list[RewardBounds]:
        """What each reward could still pay, at least and at most, if it chose every state."""
        if not counts_only_formulae(self.reference.context, self.task):
            raise UndecidedError("the problem is too large to list")
        return [self._bounds_of(index) for index in range(len(self.reference.problem.rewards))]

    def _bounds_of(self, index: int) -> RewardBounds:
        """Solves one reward's monitor as an MDP whose actions choose the next state freely."""
        deadline = self.reference.deadline
        monitor = self.reference.context.monitors[index]
        value = self.reference.problem.rewards[index].value
        states = every_state(self.reference.context.reads[index])
        walk = BreadthFirst(monitor.initial)
        model: list[list[Choice]] = []
        for memory in walk.nodes:
            deadline.check("bounds on what each reward can still pay")
            steps = {monitor.step(memory, state) for state in states}
            model.append([(value * out, [(walk.reach(m, 0, ""), Fraction(1))]) for m, out in steps])
        negated = [[(-paid, row) for paid, row in choices] for choices in model]
        least = value_bounds(negated, self.task, deadline)
        most = value_bounds(model, self.task, deadline)
        discount = self.task.discount
        return {
            memory: (-discount * Fraction(least[node][1]), discount * Fraction(most[node][1]))
            for node, memory in enumerate(walk.nodes)
        }
