"""Heuristic searches on problems where they leave states unexpanded.

A heuristic that is not admissible shows in two ways. A search that runs to its end prunes the best
of several routes. A search that is cut short reports its frontier's estimates as bounds.
"""

import contextlib
import functools
from dataclasses import replace
from fractions import Fraction
from random import Random
from typing import Any

from nmrdp.model import (
    CommandDynamics,
    Formula,
    LimitError,
    Measure,
    Problem,
    Reward,
    all_of,
    atom,
    pdi,
    prv,
    task_of,
)
from nmrdp.model.commands import (
    Assign,
    Chance,
    Command,
    Effects,
    Move,
    Pay,
    Variable,
    Vocabulary,
    When,
)
from nmrdp.model.expressions import ALWAYS, NEVER, Expression, constant

from ..judge import DeclinedError, Judge
from ..networks import ACCOUNT, term
from ..product import Product
from .expectations import expect_enclosed, showing

_PRIZES = ("g0", "g1", "g2")
_COSTS = [["1"], ["1"], ["2", "3"], ["1/4", "1/2"], ["0", "1"]]  # of one problem's moves
_EPSILON = 1e-6
# How often each is drawn. The heuristic does most for the least cost.
_OBJECTIVES = {
    "min-cost": 8,
    "min-steps": 2,
    "max-cost": 1,
    "max-steps": 1,
    "max-probability": 1,
    "min-probability": 1,
}


def _fact(name: str) -> Expression:
    return Variable(name, is_boolean=True).expression


class RouteMaker:
    """Draws a Boolean planning problem in which a few routes of similar cost leave the start.

    Each route collects all the prizes, mostly several at once and late. The relaxed distances are
    therefore close to the true ones, and their sum is too high.
    """

    def __init__(self, source: Random) -> None:
        self._source = source
        self._costs = [Fraction(cost) for cost in source.choice(_COSTS)]
        self._places = ["start", "lost"]
        self._waypoints: list[str] = []  # the places that a route passes through
        self._moves: list[Move] = []
        self._bonus = source.choice([0, 0, 0, 5])  # what some moves pay
        for route in range(source.choice([1, 2, 3, 3])):
            self._add_route(route)

    def _add_route(self, route: int) -> None:
        length = self._source.randint(2, 4)
        found_at = {prize: self._source.choice([length, length, length - 1]) for prize in _PRIZES}
        here = "start"
        for step in range(1, length + 1):
            there = f"at{route}_{step}"
            self._places.append(there)
            if step < length:
                self._waypoints.append(there)
            self._add_move(here, there, [prize for prize in _PRIZES if found_at[prize] == step])
            here = there

    def _add_move(self, here: str, there: str, prizes: list[str]) -> None:
        source = self._source
        found: Effects = tuple(Assign(prize, ALWAYS) for prize in prizes)
        if source.random() < 0.2:
            found = (When(source.choice([_fact(here), term("not", _fact("lost"))]), found),)
        effects: Effects = (Assign(here, NEVER), Assign(there, ALWAYS), *found)
        reward = -source.choice(self._costs)
        if source.random() < 0.25:
            stays: Effects = ()
            gets_lost: Effects = (Assign(here, NEVER), Assign("lost", ALWAYS))
            risk = source.choice([Fraction(1, 10), Fraction(1, 2)])
            failure = (constant(risk), source.choice([stays, stays, gets_lost]))
            branches = source.sample([(constant(1 - risk), effects), failure], 2)
            effects = (Chance(tuple(branches)),)
        elif here != "start" and source.random() < 0.5:
            reward += self._bonus
        # A delete relaxation must not take a negated fact, or one side of an `or`, to be needed.
        is_here = _fact(here)
        guard = source.choice(
            [
                is_here,
                is_here,
                term("and", is_here, term("not", _fact("lost"))),
                term("and", is_here, term("or", _fact("lost"), term("not", _fact(there)))),
            ]
        )
        command = Command(guard, (*effects, Pay(ACCOUNT, constant(reward))))
        self._moves.append(Move(f"to_{there}", ((command,),)))

    def problem(self) -> Problem:
        """The routes, with a proposition for each fact and for `all` the prizes."""
        names = [*self._places, *_PRIZES]
        self._source.shuffle(names)
        conditions = {f"is_{name}": _fact(name) for name in names}
        conditions["all"] = term("and", *map(_fact, _PRIZES))
        start = tuple(int(name == "start") for name in names)
        dynamics = CommandDynamics(
            tuple(Variable(name, is_boolean=True) for name in names),
            tuple(self._moves),
            ((start, Fraction(1)),),
            account_weights={ACCOUNT: Fraction(1)},
            vocabulary=Vocabulary(labels=conditions),
        )
        return Problem(dynamics, conditions=conditions)

    def goal(self) -> Formula:
        """Returns a goal that asks for several prizes, or else for a waypoint."""
        first, second, third = (atom(f"is_{prize}") for prize in _PRIZES)
        return self._source.choice(
            [
                atom("all"),
                all_of([first, second, third]),
                all_of([first, second, ~atom("is_lost")]),
                atom("all") | atom(f"is_{self._source.choice(self._waypoints)}"),
            ]
        )

    def passing_reward(self, name: str) -> Reward:
        """A reward or a cost that falls due along one route."""
        here = atom(f"is_{self._source.choice(self._waypoints)}")
        return Reward(name, Fraction(self._source.choice([6, 6, 1, -2])), here & ~prv(here))

    def lasting_reward(self, name: str) -> Reward:
        """A reward or a cost that may fall due at every stage from some stage on."""
        place = atom(f"is_{self._source.choice(self._places[1:])}")
        formulae = [place, pdi(place), prv(prv(place)), pdi(place) & atom("all"), ~pdi(place)]
        value = Fraction(self._source.choice([-3, -1, 1, 2, 5]))
        return Reward(name, value, self._source.choice(formulae))


def _expect_true_bounds(product: Product, source: Random, problem: Problem) -> None:
    judge = Judge(problem)
    if not judge.is_solvable:
        raise DeclinedError
    assert judge.best is not None
    task = task_of(problem)
    low, high = sorted(task.sign * end for end in judge.best)
    # The drawn problem has no file, so the fault shows its parts.
    assert isinstance(problem.dynamics, CommandDynamics)
    case = f"{task}, goal {problem.goal}, rewards {problem.rewards}, {problem.dynamics.moves}"
    search = functools.partial(product.api.solve, seed=source.randrange(9))

    def options() -> dict[str, Any]:
        chosen = {
            "method": source.choice(["minimal", "minimal", "minimal", "pltlsim"]),
            "solver": source.choice(product.searches),
        }
        if task.measure is Measure.REWARD:
            chosen["heuristic"] = source.choice(["rewards", "rewards", "crude"])
        return chosen

    limits: list[dict[str, Any]] = [{"max_e_states": source.choice([1, 2, 4])}]
    if task.measure is Measure.REWARD:
        # A loose epsilon lets a search settle states by their heuristic bounds alone.
        limits.append({"epsilon": source.choice([1, 20])})
    for limit in limits:
        chosen = options() | limit
        with showing(f"{chosen}, {case}"), contextlib.suppress(LimitError):
            expect_enclosed(search(problem, **chosen), low, high)
    if source.random() < 0.5:  # judging a policy takes as long as all the rest
        return

    chosen = options()

    def pruning_search(asked: Problem) -> Any:
        """At its usual rate of growth, a search for a goal would list so small a problem whole."""
        with product.as_if_large(source):
            return search(asked, **chosen)

    with showing(f"{chosen}, {case}"):
        judge.solver(pruning_search, _EPSILON, sees_every_state=False)


def goal_searches(product: Product, source: Random) -> None:
    """Checks the searches' bounds on a problem with a goal."""
    maker = RouteMaker(source)
    objective = source.choices(list(_OBJECTIVES), list(_OBJECTIVES.values()))[0]
    rewards = tuple(maker.passing_reward(f"r{n}") for n in range(source.choice([0, 0, 1, 1, 2])))
    problem = replace(maker.problem(), goal=maker.goal(), objective=objective, rewards=rewards)
    _expect_true_bounds(product, source, problem)


def discounted_searches(product: Product, source: Random) -> None:
    """Checks the searches' bounds on a problem with discounted rewards."""
    maker = RouteMaker(source)
    kinds = [maker.lasting_reward, maker.lasting_reward, maker.passing_reward]
    rewards = tuple(source.choice(kinds)(f"r{n}") for n in range(source.randrange(3)))
    discount = source.choice([Fraction(1, 2), Fraction(9, 10)])
    _expect_true_bounds(
        product, source, replace(maker.problem(), rewards=rewards, discount=discount)
    )
