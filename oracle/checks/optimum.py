"""Bounds on a problem's optimum, from an MDP that the oracle lists itself."""

import functools
from collections.abc import Hashable, Sequence
from fractions import Fraction

from nmrdp.model import State
from oracle.checks.reference import BreadthFirst, Reference
from oracle.checks.values import Interval, value_bounds
from oracle.meaning import objectives
from oracle.meaning.dynamics import every_state
from oracle.meaning.limits import UndecidedError
from oracle.meaning.listed import Choice, Model, mean

MAX_TRANSITIONS = 1_500_000


class Optimum:
    """Bounds on V*, signed so that more is better. Where the problem is too large to list, they
    come from its first e-states, with those beyond worth the most that each reward could still pay;
    the lower bound is then absent."""

    def __init__(self, reference: Reference, discount: Fraction, horizon: int | None) -> None:
        self.reference, self.discount, self.horizon = reference, discount, horizon
        self.objective = reference.problem.aim
        self.sign = objectives.sign(self.objective)
        self._listings: dict[int, tuple[list[list[Choice]], bool]] = {}
        self._values: dict[tuple[int, bool], dict[int, Interval]] = {}
        self.node_of: dict[tuple[State, int], int] = {}  # by (state, history)
        self.to_come = functools.cache(self._most_to_come)

    def listed(self, budget: int) -> tuple[list[list[Choice]], bool]:
        """The first `budget` transitions or more, and whether they are all."""
        for listing in self._listings.values():
            if listing[1]:
                return listing
        if budget not in self._listings:
            self._listings[budget] = self._listed(budget)
        return self._listings[budget]

    def bounds(self, budget: int, *, exactly: bool = False) -> tuple[Interval | None, bool]:
        """An interval, or None if no policy obeys; and whether the problem was listed whole."""
        return self.at_the_start(self.values(budget, exactly)), self.listed(budget)[1]

    def values(self, budget: int, exactly: bool = False) -> dict[int, Interval]:
        """By node of the listing."""
        model = self.listed(budget)[0]
        if (id(model), exactly) not in self._values:
            self._values[id(model), exactly] = self.solved(model, exactly)
        return self._values[id(model), exactly]

    def solved(self, model: Model, exactly: bool = False) -> dict[int, Interval]:
        deadline = self.reference.deadline
        roots = len(self.reference.starts)
        return value_bounds(
            model,
            self.discount,
            self.horizon,
            deadline,
            roots=roots,
            objective=self.objective,
            exactly=exactly,
        )

    def later_values(self, exactly: bool) -> dict[int, Interval]:
        """Those that count after the first stage."""
        if self.horizon is None:
            return self.values(MAX_TRANSITIONS, exactly)
        shorter = Optimum(self.reference, self.discount, self.horizon - 1)
        return shorter.solved(self.listed(MAX_TRANSITIONS)[0], exactly)

    def at_the_start(self, values: dict[int, Interval]) -> Interval | None:
        """The starts are the first nodes of a listing."""
        chances = list(enumerate(self.reference.starts.values()))
        if any(root not in values for root, _ in chances):
            return None
        low, high = (mean([(p, values[root][end]) for root, p in chances]) for end in (0, 1))
        return low, high

    def actions_at(self, root: int) -> Sequence[str]:
        """In the order of that start's choices."""
        state, past = self.reference.entrances[root]
        return () if self.reference.history.ends[past] else self.reference.domain.choices(state)

    def last_choice(self, node: int, past: int) -> Choice:
        """Of a node at the goal or in a terminal state. Where only the goal ends a run, a terminal
        state stands still for ever."""
        history = self.reference.history
        paid = objectives.ending(
            self.objective, history.reward[past], is_met=history.meets_goal[past]
        )
        stands_still = objectives.must_meet(self.objective) and not history.meets_goal[past]
        return paid, [(node, Fraction(1))] * stands_still

    def _listed(self, budget: int) -> tuple[list[list[Choice]], bool]:
        reference, history, domain = self.reference, self.reference.history, self.reference.domain
        walk = BreadthFirst(*reference.entrances)
        self.node_of, model = walk.number, list[list[Choice]]()  # a longer listing only adds to it
        depths, is_whole = [0] * len(walk.nodes), True
        for number, (state, past) in enumerate(walk.nodes):
            reference.deadline.seconds_left()
            paid, choices = history.reward[past], list[Choice]()
            model.append(choices)
            # What is first met at the horizon is never paid, and so is not looked at.
            if history.violates[past] or depths[number] == self.horizon:
                continue
            if history.meets_goal[past] or (domain.tables and not domain.choices(state)):
                choices.append(self.last_choice(number, past))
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
                amount = objectives.going_on(
                    self.objective, paid + domain.action_reward(state, action)
                )
                choices.append((amount, targets))
                budget -= len(targets)
            depths += [depths[number] + 1] * (len(walk.nodes) - len(depths))
        return model, is_whole

    def refuse_unless_endless_and_unpaid(self) -> None:
        """`to_come` bounds a discounted reward only if runs never end, and actions pay 0."""
        reference, domain = self.reference, self.reference.domain
        if (
            self.discount == 1
            or self.horizon is not None
            or domain.tables
            or reference.problem.goal is not None
            or domain.has_action_rewards
        ):
            raise UndecidedError("the problem is too large to list")

    def _optimism(self, past: int) -> Fraction:
        """Above what any policy earns after this stage."""
        self.refuse_unless_endless_and_unpaid()
        summaries = self.reference.history.summaries[past][: len(self.reference.problem.rewards)]
        return sum(
            (self.to_come(index, each, 1) for index, each in enumerate(summaries)), Fraction()
        )

    def _most_to_come(self, index: int, summary: Hashable, side: int) -> Fraction:
        """For one reward, if it could choose every state; the least, if `side` is -1."""
        history, value = self.reference.history, self.reference.problem.rewards[index].value
        walk, model = BreadthFirst(summary), list[list[Choice]]()
        for own in walk.nodes:
            self.reference.deadline.seconds_left()
            steps = {
                history.steps[index](own, state) for state in every_state(history.reads[index])
            }
            model.append(
                [
                    (side * value * paid, [(walk.reach(after, 0, ""), Fraction(1))])
                    for after, paid in steps
                ]
            )
        bounds = value_bounds(model, self.discount, None, self.reference.deadline)[0]
        return side * self.discount * Fraction(bounds[1])
