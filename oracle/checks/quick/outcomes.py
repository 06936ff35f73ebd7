"""The actions of many states at once, in floats or in rationals."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from nmrdp.model import Branch, CommandDynamics, ExplicitDynamics, FactoredDynamics, Problem, Tree
from nmrdp.model.certificate import STATE_NUMBER, Array
from nmrdp.model.commands import (
    SUM_TOLERANCE,
    Assign,
    Chance,
    Effects,
    Pay,
    Variable,
    When,
    every_effect,
)
from nmrdp.model.expressions import ALWAYS, NEVER, Expression, constant
from oracle.checks.quick.states import FlawError, States, formula_truth
from oracle.meaning.arrays import ranges, starts_of
from oracle.meaning.dynamics import Domain
from oracle.meaning.limits import UndecidedError

RAREST = 1e-100  # floats are used only while no chance or amount is nearer to 0
_MOST_OUTCOMES = 30_000_000


@dataclass(frozen=True)
class Choices:
    """Of some states, in their order. A choice may name a successor more than once."""

    count: Array  # by state
    action: Array  # by choice, as are the next three
    paid: Array
    size: Array  # the sum of the sizes of what adds up to `paid`
    length: Array
    successor: Array  # by entry, as is the next: a listed state, or MISSING
    chance: Array
    roundings: int


class _Bag(NamedTuple):
    """Outcomes so far: whose each is, its chance, and the bits that it clears and sets."""

    origin: Array
    chance: Array
    cleared: Array
    put: Array

    def where(self, chosen: Array) -> "_Bag":
        places = np.flatnonzero(chosen)
        return _Bag(*(each[places] for each in self))


def _joined(bags: Sequence[_Bag]) -> _Bag:
    if sum(len(bag.origin) for bag in bags) > _MOST_OUTCOMES:
        raise UndecidedError("the actions have too many outcomes")
    return _Bag(*(np.concatenate(each) for each in zip(*bags, strict=True)))


def _numbers(values: Sequence[Any], exactly: bool) -> Array:
    if not exactly and any(each and not RAREST <= abs(each) <= 1 / RAREST for each in values):
        raise UndecidedError("a number is too small or too large for floats")
    return (
        np.array([Fraction(each) for each in values], object)
        if exactly
        else np.array([float(each) for each in values])
    )


def _tree(tree: Tree, leaf: Callable[[Fraction], Effects]) -> Effects:
    if not isinstance(tree, Branch):
        return leaf(tree)
    test = Expression("variable", "bool", (), tree.test)
    return When(test, _tree(tree.if_true, leaf)), When(
        Expression("not", "bool", (test,)), _tree(tree.if_false, leaf)
    )


def _coin(name: str, chance: Fraction) -> Effects:
    return (
        Chance(
            (
                (constant(chance), (Assign(name, ALWAYS),)),
                (constant(1 - chance), (Assign(name, NEVER),)),
            )
        ),
    )


def variables_of(problem: Problem) -> Sequence[Variable]:
    dynamics = problem.dynamics
    if isinstance(dynamics, ExplicitDynamics):
        return [Variable(STATE_NUMBER, 0, len(dynamics.states) - 1)]
    return (
        dynamics.variables
        if isinstance(dynamics, CommandDynamics)
        else [Variable(p, is_boolean=True) for p in problem.propositions]
    )


def proposition_truth(problem: Problem, listed: States, name: str) -> Array:
    dynamics = problem.dynamics
    if isinstance(dynamics, CommandDynamics):
        return listed.truth(problem.conditions[name], np.arange(listed.count))
    if isinstance(dynamics, FactoredDynamics):
        return listed.column[name].astype(bool)
    numbers, states = listed.column[STATE_NUMBER].astype(np.int64), dynamics.numbered
    return (
        (numbers >> states.bits.index(name) & 1).astype(bool)
        if name in states.bits
        else np.isin(numbers, states.labels.get(name, ()))
    )


def choices_of(domain: Domain, listed: States, states: Array, *, exactly: bool = False) -> Choices:
    return (
        _from_tables(domain.tables, listed, states, exactly)
        if domain.tables
        else _Batch(domain, listed, states, exactly).choices()
    )


def _from_tables(
    dynamics: ExplicitDynamics, listed: States, states: Array, exactly: bool
) -> Choices:
    tables, numbers = dynamics.tables, listed.column[STATE_NUMBER][states].astype(np.int64)
    count = tables.choice_start[numbers + 1] - tables.choice_start[numbers]
    own = ranges(tables.choice_start[numbers], count)
    length = tables.entry_start[own + 1] - tables.entry_start[own]
    entries = ranges(tables.entry_start[own], length)
    if exactly:
        chance = _numbers([p for choice in own.tolist() for _, p in tables.row(choice)], True)
        paid = _numbers([tables.reward(choice) for choice in own.tolist()], True)
    else:  # a weight is the float nearest to the number meant, and a row is scaled to sum to 1
        chance = tables.weight.floats[entries]
        chance = (
            chance / np.repeat(np.add.reduceat(chance, starts_of(length)[:-1]), length)
            if len(own)
            else chance
        )
        paid = tables.action_reward.floats[own] if len(tables.action_reward) else np.zeros(len(own))
        if chance.min(initial=1) < RAREST or np.abs(paid[paid != 0]).min(initial=1) < RAREST:
            raise UndecidedError("a number is too small for floats")
    successor = listed.find(tables.successor[entries].astype(np.int64)[:, None])
    return Choices(
        count,
        tables.action[own],
        paid,
        np.abs(paid),
        length,
        successor,
        chance,
        int(length.max(initial=0)) + 2,
    )


class _Batch:
    def __init__(self, domain: Domain, listed: States, states: Array, exactly: bool) -> None:
        self._domain, self._listed, self._states, self._exactly = domain, listed, states, exactly
        self._tariff = domain.commands.tariff if domain.commands else {"": Fraction(1)}
        self._known: dict[Expression, Array] = {}
        self._payments: list[tuple[Array, Array]] = []  # of the move in hand: whose, and how much
        self._most_chances = 0

    def _truth(self, test: Expression, origin: Array) -> Array:
        if test.may_fail:
            return self._listed.truth(test, self._states[origin])
        truth: Array = self._listed.truth(test, self._states, self._known)[origin]
        return truth

    def _moves(self) -> list[tuple[list[list[tuple[Array, Effects]]], Effects]]:
        """For each: its parts, whose commands have a truth for each state; and its own effects."""
        dynamics, everyone = self._domain.problem.dynamics, np.arange(len(self._states))
        if isinstance(dynamics, CommandDynamics):
            truth = functools.cache(lambda guard: self._truth(guard, everyone))
            return [
                (
                    [[(truth(c.guard), c.effects) for c in part] for part in move.parts],
                    move.effects + dynamics.stage_effects,
                )
                for move in dynamics.moves
            ]
        moves = []
        for action in self._domain.actions.values():
            applies = formula_truth(
                action.precondition,
                lambda name: self._listed.column[name][self._states].astype(bool),
                len(everyone),
            )
            effects = [
                _tree(tree, lambda amount: (Pay("", constant(amount)),)) for tree in action.rewards
            ]
            effects += [
                _tree(tree, functools.partial(_coin, name)) for name, tree in action.effects.items()
            ]
            moves.append(([[(applies, ())]], sum(effects, ())))
        return moves  # type: ignore[return-value]

    def choices(self) -> Choices:
        commands, moves, applying = self._domain.commands, self._moves(), []
        is_chain, count = bool(commands and commands.dynamics.is_chain), len(self._states)
        for parts, _ in moves:
            enabled = [
                sum((truth for truth, _ in part), np.zeros(count, np.int32)) for part in parts
            ]
            if any(each.max(initial=0) > 1 for each in enabled):
                raise FlawError("it lists a state in which two commands of one part apply")
            applying.append(np.flatnonzero(np.logical_and.reduce([np.ones(count, bool), *enabled])))
        ways = np.bincount(np.concatenate([np.empty(0, np.int64), *applying]), minlength=count)
        if commands:
            moves.append(([], commands.dynamics.stage_effects))
            applying.append(np.flatnonzero(ways == 0))
        shares = _numbers(
            [Fraction(1, max(n, 1) if is_chain else 1) for n in range(ways.max(initial=0) + 1)],
            self._exactly,
        )
        found, paid = (
            list[_Bag](),
            list[tuple[Array, Array]](),
        )  # each with a key: the state's place × the moves + the action
        for number, ((parts, effects), origin) in enumerate(zip(moves, applying, strict=True)):
            if len(origin) or not found:
                bag = _Bag(
                    origin,
                    shares[ways[origin]],
                    *np.zeros((2, len(origin), self._listed.width), np.int64),
                )
                self._payments, self._chances = [(origin[:0], shares[:0])], 0
                for part in parts:
                    bag = _joined(
                        [self._after(own, bag.where(truth[bag.origin])) for truth, own in part]
                    )
                bag, action = self._after(effects, bag), 0 if is_chain else number
                found.append(bag._replace(origin=bag.origin * len(moves) + action))
                paid += [
                    (whose * len(moves) + action, amounts) for whose, amounts in self._payments
                ]
                self._most_chances = max(self._most_chances, self._chances)
        return self._gathered(
            _joined(found),
            *(np.concatenate(each) for each in zip(*paid, strict=True)),
            moves=len(moves),
        )

    def _gathered(self, bag: _Bag, payers: Array, amounts: Array, *, moves: int) -> Choices:
        order = np.argsort(bag.origin, kind="stable")
        keys, length = np.unique(bag.origin[order], return_counts=True)
        words = self._listed.words[self._states[bag.origin // moves]] & ~bag.cleared | bag.put
        paid, size, choice = (
            np.zeros(len(keys), amounts.dtype),
            np.zeros(len(keys), amounts.dtype),
            np.searchsorted(keys, payers),
        )
        np.add.at(paid, choice, amounts)
        np.add.at(size, choice, np.abs(amounts))
        if not self._exactly and bag.chance.min(initial=1) < RAREST:
            raise UndecidedError("a probability is too small for floats")
        # Each chance on the way costs a conversion and a product; so do an amount and a share.
        roundings = 2 * self._most_chances + 4 + int(np.bincount(choice).max(initial=0))
        count = np.bincount(keys // moves, minlength=len(self._states))
        return Choices(
            count,
            keys % moves,
            paid,
            size,
            length,
            self._listed.find(words)[order],
            bag.chance[order],
            roundings,
        )

    def _after(self, effects: Effects, bag: _Bag) -> _Bag:
        for effect in effects if len(bag.origin) else ():
            if isinstance(effect, Assign):
                self._assign(effect, bag)
            elif isinstance(effect, Pay) and effect.account in self._tariff:
                cases, case = self._listed.values([effect.amount], self._states[bag.origin])
                amounts = _numbers(
                    [self._tariff[effect.account] * each[0] for each in cases], self._exactly
                )
                self._payments.append((bag.origin, bag.chance * amounts[case]))
            elif isinstance(effect, When) and any(
                not isinstance(e, Pay) or e.account in self._tariff for e in effect.effects
            ):
                holds = self._truth(effect.condition, bag.origin)
                inside = self._after(effect.effects, bag.where(holds))
                only_pays = all(isinstance(each, Pay) for each in every_effect(effect.effects))
                bag = bag if only_pays or not holds.any() else _joined([inside, bag.where(~holds)])
            elif isinstance(effect, Chance):
                bag = self._forked(effect, bag)
        return bag

    def _assign(self, assign: Assign, bag: _Bag) -> None:
        """Bits that are set stay set, so of two truths for one variable, true wins."""
        variable, (word, shift) = (
            self._listed.variables[assign.variable],
            self._listed.place[assign.variable],
        )
        if assign.value.kind == "bool" and assign.value.args:
            numbers = self._truth(assign.value, bag.origin).astype(np.int64)
        else:
            cases, case = self._listed.values([assign.value], self._states[bag.origin])
            if any(
                each != int(each) or not variable.low <= each <= variable.high for (each,) in cases
            ):
                raise FlawError(f"it lists a state from which {variable.name} leaves its range")
            numbers = np.array([int(each) - variable.low for (each,) in cases], np.int64)[case]
        bag.cleared[:, word] |= (1 << (variable.high - variable.low).bit_length()) - 1 << shift
        bag.put[:, word] |= numbers << shift

    def _forked(self, chance: Chance, bag: _Bag) -> _Bag:
        cases, case = self._listed.values(
            [weight for weight, _ in chance.branches], self._states[bag.origin]
        )
        if any(min(weights) < 0 or abs(sum(weights) - 1) > SUM_TOLERANCE for weights in cases):
            raise FlawError("it lists a state whose probabilities are not a distribution")
        bags, before, deepest = [], self._chances, 0
        for place, (_, branch) in enumerate(chance.branches):
            shares = _numbers(
                [Fraction(weights[place]) / sum(weights) for weights in cases], self._exactly
            )[case]
            self._chances = before + int(
                ((shares > 0) & (shares < 1)).any() or len(chance.branches) > 1
            )
            bags.append(
                self._after(branch, bag._replace(chance=bag.chance * shares).where(shares > 0))
            )
            deepest = max(deepest, self._chances)
        self._chances = deepest
        return _joined(bags)
