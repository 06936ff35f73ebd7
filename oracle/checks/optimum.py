"""Bounds on a problem's optimum, from an MDP that the oracle lists itself."""

import functools
from collections.abc import Hashable
from fractions import Fraction

from oracle.checks.history import EMPTY, every_state
from oracle.checks.reference import BreadthFirst, Reference
from oracle.checks.values import Interval, value_bounds
from oracle.meaning.limits import UndecidedError
from oracle.meaning.listed import Choice

MAX_TRANSITIONS = 1_500_000


class Optimum:
    """Bounds on V*. Where the problem is too large to list, they come from its first e-states, with
    those beyond worth the most that each reward could still pay; the lower bound is then absent."""

    def __init__(self, reference: Reference, discount: Fraction, horizon: int | None) -> None:
        self.reference, self.discount, self.horizon = reference, discount, horizon
        self._listings: dict[int, tuple[list[list[Choice]], bool]] = {}
        self._intervals: dict[int, Interval | None] = {}
        self._to_come = functools.cache(self._most_to_come)

    def listed(self, budget: int) -> tuple[list[list[Choice]], bool]:
        """The first `budget` transitions or more, and whether they are all."""
        for listing in self._listings.values():
            if listing[1]:
                return listing
        if budget not in self._listings:
            self._listings[budget] = self._listed(budget)
        return self._listings[budget]

    def bounds(self, budget: int) -> tuple[Interval | None, bool]:
        """An interval, or None if no policy obeys; and whether the problem was listed whole."""
        model, is_whole = self.listed(budget)
        if id(model) not in self._intervals:
            deadline = self.reference.deadline
            self._intervals[id(model)] = value_bounds(model, self.discount, self.horizon, deadline)
        return self._intervals[id(model)], is_whole

    def _listed(self, budget: int) -> tuple[list[list[Choice]], bool]:
        reference, history, domain = self.reference, self.reference.history, self.reference.domain
        walk = BreadthFirst((reference.start, history.read(EMPTY, reference.start)))
        model: list[list[Choice]] = []
        depths, is_whole = [0], True
        for number, (state, past) in enumerate(walk.nodes):
            reference.deadline.seconds_left()
            paid, choices = history.reward[past], list[Choice]()
            model.append(choices)
            if history.violates[past] or depths[number] == self.horizon:
                continue
            if budget < 0:
                choices.append((paid + self._optimism(past), ()))
                is_whole = False
                continue
            for action in domain.choices(state):
                row = domain.successors(state, action).items()
                targets = [
                    (walk.reach((s, history.read(past, s)), number, action), p) for s, p in row
                ]
                choices.append((paid + domain.action_reward(state, action), targets))
                budget -= len(targets)
            depths += [depths[number] + 1] * (len(walk.nodes) - len(depths))
            choices += [] if choices else [(paid, ())]
        return model, is_whole

    def _optimism(self, past: int) -> Fraction:
        reference, domain = self.reference, self.reference.domain
        if (
            self.discount == 1
            or self.horizon is not None
            or domain.tables
            or domain.has_action_rewards
        ):
            raise UndecidedError("the problem is too large to list")
        summaries = reference.history.summaries[past][: len(reference.problem.rewards)]
        return sum((self._to_come(index, each) for index, each in enumerate(summaries)), Fraction())

    def _most_to_come(self, index: int, summary: Hashable) -> Fraction:
        """For one reward, if it could choose every state."""
        history, value = self.reference.history, self.reference.problem.rewards[index].value
        walk, model = BreadthFirst(summary), list[list[Choice]]()
        for own in walk.nodes:
            self.reference.deadline.seconds_left()
            steps = {
                history.steps[index](own, state) for state in every_state(history.reads[index])
            }
            model.append(
                [(value * paid, [(walk.reach(after, 0, ""), Fraction(1))]) for after, paid in steps]
            )
        bounds = value_bounds(model, self.discount, None, self.reference.deadline)
        assert bounds is not None  # every node has a choice
        return self.discount * bounds[1]
