"""Applies guarded commands to a batch of states, by the rules of `meaning.commands` on arrays.

A batch of states goes in. Out come their *rows*: each state with each applicable action, its
expected reward, and its successors with their probabilities. Hypothesis G3 of docs/proof.md rests
on these. Actions that are given as decision trees are first rewritten as commands.

Each state starts with one *outcome*, in which nothing has changed. A `Chance` forks an outcome into
one for each branch, and an `Assign` notes in it which bits of the packed state to rewrite. The
notes are applied only at the end, so every expression reads the state before the action.
"""

import functools
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple, assert_never

import numpy as np

from nmrdp.model import Action, Array, Branch, Formula, Tree
from nmrdp.model.commands import Assign, Chance, Effects, Pay, When, every_effect
from nmrdp.model.expressions import ALWAYS, NEVER, Expression, constant

from ..meaning import Domain, TreeDomain, give_up_if
from ..meaning.commands import CommandDomain, distribution, in_range, is_idle
from .arrays import grouped, paired, unpaired
from .findings import require
from .intervals import Intervals
from .rows import Rows
from .states import StateTable, formula_truth

# A batch with more outcomes than this is given up, before the memory runs out.
MAX_OUTCOMES = 30_000_000
_ACTION_REWARD = "reward"  # the one account of a tree's action

_Payments = list[tuple[Array, Intervals]]  # origins, and what each is expected to be paid
_Part = list[tuple[Array, Effects]]  # for each command: where its guard holds, and its effects


class _Move(NamedTuple):
    """An action. It applies where each part has a command whose guard holds, and then it has the
    effects of those commands as well as its own.

    `parts` has one list of commands for each party that must join in, such as the modules that
    synchronise on a label. `effects` are the action's own.
    """

    parts: list[_Part]
    effects: Effects


class _Outcomes(NamedTuple):
    """Outcomes so far: the state that each came from, and the bits that it clears and sets.

    Attributes:
        origin: The place in the batch of the state that each outcome came from.
        chance: The probability of the branches that it has taken so far.
        cleared: For each word of the packed state, the bits of the variables that are assigned.
        put: For each word, the new contents of those bits.
    """

    origin: Array  # a place in the batch
    chance: Intervals
    cleared: Array
    put: Array

    def where(self, is_kept: Array) -> "_Outcomes":
        """Returns a copy of the outcomes that are kept."""
        kept = np.flatnonzero(is_kept)
        return _Outcomes(self.origin[kept], self.chance[kept], self.cleared[kept], self.put[kept])


def _joined(parts: Sequence[_Outcomes]) -> _Outcomes:
    origins, chances, cleared, put = zip(*parts, strict=True)
    give_up_if(sum(map(len, origins)) > MAX_OUTCOMES, "the actions have too many outcomes")
    chance = Intervals.joined(chances)
    return _Outcomes(np.concatenate(origins), chance, np.concatenate(cleared), np.concatenate(put))


def _tree_effects(tree: Tree, at_leaf: Callable[[Fraction], Effects]) -> Effects:
    """Returns effects that walk the decision tree, and do `at_leaf` of the leaf that is reached."""
    if not isinstance(tree, Branch):
        return at_leaf(tree)
    test = Expression("variable", "bool", (), tree.test)
    if_true = When(test, _tree_effects(tree.if_true, at_leaf))
    return if_true, When(Expression("not", "bool", (test,)), _tree_effects(tree.if_false, at_leaf))


def _coin(name: str, chance: Fraction) -> Effects:
    """Returns effects that make the proposition true with this chance, and otherwise false."""
    heads = (Assign(name, ALWAYS),)
    tails = (Assign(name, NEVER),)
    if chance in (0, 1):
        return heads if chance else tails
    return (Chance(((constant(chance), heads), (constant(1 - chance), tails))),)


def _action_effects(action: Action) -> Effects:
    """Returns the effects that pay and change what the action's decision trees do."""
    effects: Effects = ()
    for tree in action.rewards:
        effects += _tree_effects(tree, lambda amount: (Pay(_ACTION_REWARD, constant(amount)),))
    for name, tree in action.effects.items():
        effects += _tree_effects(tree, functools.partial(_coin, name))
    return effects


class Expansion:
    """Works out the actions of one batch of a table's states."""

    def __init__(self, domain: Domain, table: StateTable, states: Array, exactly: bool) -> None:
        self._domain = domain
        self._table = table
        self._states = states
        self._numbers = functools.partial(Intervals.around, exactly=exactly)
        self._known: dict[Expression, Array] = {}
        self._payments: _Payments = []  # of the move in hand
        self._weights = {_ACTION_REWARD: Fraction(1)}
        self._is_chain = False
        if isinstance(domain, CommandDomain):
            self._weights = domain.weights
            self._is_chain = domain.dynamics.is_chain

    def rows(self) -> tuple[Rows, Array]:
        """Returns the rows, and for each a lower bound on Σ |x| over the terms x of its reward."""
        moves = self._moves()
        origins = [self._where_enabled(move) for move in moves]
        move_count = np.bincount(np.concatenate(origins), minlength=len(self._states))
        # A Markov chain has one action, which takes each of the n enabled moves with chance 1/n.
        share_count = move_count if self._is_chain else np.ones_like(move_count)
        # `shares[n - 1]` is 1/n.
        shares = self._numbers([Fraction(1, n + 1) for n in range(share_count.max(initial=1))])
        outcomes: list[_Outcomes] = []
        payments = []
        for number, (move, origin) in enumerate(zip(moves, origins, strict=True)):
            action = 0 if self._is_chain else number
            # The first move is kept even if it applies nowhere, so that there is something to join.
            if len(origin) or not outcomes:
                self._payments = []
                after = self._after_move(move, origin, shares[share_count[origin] - 1])
                outcomes.append(after._replace(origin=paired(after.origin, action)))
                payments += [(paired(payer, action), paid) for payer, paid in self._payments]
        return self._gathered(_joined(outcomes), payments)

    def _moves(self) -> list[_Move]:
        """Returns a move for each of the problem's actions, in their order, or for each of a
        chain's.

        Guarded commands have one more at the end, which stays put where no other is enabled.
        """
        domain = self._domain
        if isinstance(domain, TreeDomain):
            guards = [(self._holds(each.precondition), each) for each in domain.actions.values()]
            return [_Move([[(guard, ())]], _action_effects(action)) for guard, action in guards]
        assert isinstance(domain, CommandDomain)
        moves = []
        is_stuck = np.ones(len(self._states), bool)
        for move in domain.dynamics.moves:
            parts = [[(self._truth(c.guard), c.effects) for c in part] for part in move.parts]
            moves.append(_Move(parts, move.effects + domain.dynamics.stage_effects))
            is_stuck[self._where_enabled(moves[-1])] = False
        return [*moves, _Move([[(is_stuck, ())]], domain.dynamics.stage_effects)]

    def _holds(self, formula: Formula) -> Array:
        column = self._table.column
        return formula_truth(formula, lambda n: column[n][self._states] == 1, len(self._states))

    def _truth(self, test: Expression) -> Array:
        return self._table.truth(test, self._states, self._known)

    def _where_enabled(self, move: _Move) -> Array:
        """Returns the places in the batch at which the move applies."""
        is_enabled = np.ones(len(self._states), bool)
        for part in move.parts:
            has_command = np.zeros(len(self._states), bool)
            for guard, _ in part:
                require(~(has_command & guard), "two commands of one part apply in a listed state")
                has_command |= guard
            is_enabled &= has_command
        return np.flatnonzero(is_enabled)

    def _after_move(self, move: _Move, origin: Array, chance: Intervals) -> _Outcomes:
        """Returns the outcomes of the move from these places, each entered with its `chance`."""
        no_bits = np.zeros((len(origin), self._table.words.shape[1]), np.int64)
        outcomes = _Outcomes(origin, chance, no_bits, no_bits.copy())
        for part in filter(None, move.parts):
            chosen = [(effects, outcomes.where(guard[outcomes.origin])) for guard, effects in part]
            outcomes = _joined([self._after(effects, each) for effects, each in chosen])
        return self._after(move.effects, outcomes)

    def _after(self, effects: Effects, outcomes: _Outcomes) -> _Outcomes:
        """Returns what the effects make of the outcomes, whose arrays it may change in place."""
        if not len(outcomes.origin):
            return outcomes
        for effect in effects:
            match effect:
                case Assign():
                    self._assign(effect, outcomes)
                case Pay():
                    self._pay(effect, outcomes)
                case When():
                    outcomes = self._split(effect, outcomes)
                case Chance():
                    outcomes = self._fork(effect, outcomes)
                case _:
                    assert_never(effect)
        return outcomes

    def _assign(self, assign: Assign, outcomes: _Outcomes) -> None:
        """Notes the variable's new value in each outcome.

        Bits that are set stay set, so of two truths for one variable, true wins.
        """
        variable = self._table.variables[assign.variable]
        states = self._states[outcomes.origin]
        if assign.value.kind == "bool":
            numbers = self._table.truth(assign.value, states, {}).astype(np.int64)
        else:
            cases, case = self._table.values([assign.value], states)
            numbers = np.array([in_range(variable, each) for (each,) in cases])[case]
        word, shift = self._table.field[assign.variable]
        mask = (1 << (variable.high - variable.low).bit_length()) - 1
        outcomes.cleared[:, word] |= mask << shift
        outcomes.put[:, word] |= (numbers - variable.low) << shift

    def _pay(self, pay: Pay, outcomes: _Outcomes) -> None:
        """Records the amount times each outcome's chance, as a term of the expected reward."""
        if pay.account in self._weights:
            cases, case = self._table.values([pay.amount], self._states[outcomes.origin])
            amounts = self._numbers([self._weights[pay.account] * each for (each,) in cases])
            self._payments.append((outcomes.origin, outcomes.chance.times(amounts[case])))

    def _split(self, when: When, outcomes: _Outcomes) -> _Outcomes:
        """Applies the effects to the outcomes in whose state the condition holds."""
        if is_idle(when, self._weights):
            return outcomes
        if when.condition.may_fail:  # so it is read only in the states that get this far
            holds = self._table.truth(when.condition, self._states[outcomes.origin], {})
        else:
            holds = self._truth(when.condition)[outcomes.origin]
        inside = self._after(when.effects, outcomes.where(holds))
        # Payments are recorded on the side, so effects that only pay leave the outcomes alone.
        if not holds.any() or all(isinstance(each, Pay) for each in every_effect(when.effects)):
            return outcomes
        return _joined([inside, outcomes.where(~holds)])

    def _fork(self, chance: Chance, outcomes: _Outcomes) -> _Outcomes:
        """Returns an outcome for each possible branch, with its chance scaled by the branch's."""
        weights = [weight for weight, _ in chance.branches]
        cases, case = self._table.values(weights, self._states[outcomes.origin])
        by_branch = zip(*map(distribution, cases), strict=True)
        branches = []
        for shares, (_, effects) in zip(by_branch, chance.branches, strict=True):
            forked = outcomes._replace(chance=outcomes.chance.times(self._numbers(shares)[case]))
            is_possible = np.array([share > 0 for share in shares])[case]
            branches.append(self._after(effects, forked.where(is_possible)))
        return _joined(branches)

    def _gathered(self, outcomes: _Outcomes, payments: _Payments) -> tuple[Rows, Array]:
        """Groups the outcomes and the payments into rows, and returns what `rows` does.

        By now each `origin` packs a place in the batch with an action, and so is the key of a row.
        The outcomes with one key are the entries of that row, and the payments with that key add up
        to its reward.
        """
        order, firsts = grouped(outcomes.origin)
        keys = outcomes.origin[order[firsts]]
        # An outcome's successor is its state with the assigned bits rewritten.
        before = self._table.words[self._states[unpaired(outcomes.origin)[0]]]
        target = self._table.find(before & ~outcomes.cleared | outcomes.put)
        # The payments are sorted by the same keys, so their groups line up with the rows.
        nothing = self._numbers([Fraction()])[np.zeros(len(keys), int)]  # so every row has a term
        by_payer, first_terms = grouped(np.concatenate([keys, *(payer for payer, _ in payments)]))
        terms = Intervals.joined([nothing, *(paid for _, paid in payments)])[by_payer]
        # This is a lower bound on each term's absolute value: `low` if the term is positive, and
        # `-high` if it is negative. The sizes scale a tolerance, so too small a one is only
        # stricter.
        sizes = np.maximum(terms.low, -terms.high)
        origin, action = unpaired(keys)
        owner = self._states[origin].astype(np.int32)
        by_entry = np.append(firsts, len(order)), target[order], outcomes.chance[order]
        rows = Rows(owner, action.astype(np.int32), terms.sums(first_terms), *by_entry)
        return rows, Intervals(sizes, sizes).sums(first_terms).low
