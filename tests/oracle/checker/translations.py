"""Builders of small problems, tables of states, and MDPs that are translated by hand."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np

import nmrdp
from nmrdp.model import MDP, CommandDynamics, EState, Problem
from nmrdp.model.commands import Command, Move
from nmrdp.model.expressions import ALWAYS, Expression, constant
from nmrdp.model.mdp_arrays import ArrayStates, MdpArrays
from oracle.checker.context import Context
from oracle.checker.equivalence import Equivalence
from oracle.checker.states import StateTable
from oracle.hints.stepwise import stepwise_domain_of
from oracle.meaning import Deadline

HALF = Fraction(1, 2)
THIRD = Fraction(1, 3)


def context_of(problem, progress=None):
    """It has no automata, so past formulae are followed by their laws, without z3."""
    return Context(problem, {}, Deadline(600, progress))


def table_of(variables, states):
    return StateTable(variables, [each.name for each in variables], np.array(states))


def every_valuation(variables):
    return list(itertools.product(*(range(each.low, each.high + 1) for each in variables)))


def term(op, *operands):
    """An expression over variables, numbers and other expressions."""
    kind = "bool" if op in ("not", "and", "or", "=", "<", "<=") else "real"
    return Expression(op, kind, tuple(map(_as_expression, operands)))


def _as_expression(operand):
    if isinstance(operand, int | Fraction):
        return constant(operand)
    return getattr(operand, "expression", operand)


def move(name, *effects, guard=ALWAYS):
    return Move(name, ((Command(guard, effects),),))


def commands(variables, *moves, **options):
    """A problem that starts with each variable at its least, and counts the account `cash`."""
    start = tuple(each.low for each in variables)
    options.setdefault("account_weights", {"cash": Fraction(1)})
    return Problem(CommandDynamics(tuple(variables), moves, ((start, Fraction(1)),), **options))


def described(rows):
    """The reward and the chance of each target, by owner and action, of rows in fractions."""
    found = {}
    for row, key in enumerate(zip(rows.owner.tolist(), rows.action.tolist(), strict=True)):
        chances = {}
        for entry in range(rows.entry_start[row], rows.entry_start[row + 1]):
            target = int(rows.target[entry])
            chances[target] = chances.get(target, 0) + rows.chance.low[entry]
        found[key] = rows.reward.low[row], chances
    return found


def encloses(intervals, numbers):
    bounds = zip(intervals.low.tolist(), numbers, intervals.high.tolist(), strict=True)
    return all(low <= number <= high for low, number, high in bounds)


def e_state(true, transitions, reward=0, **others):
    """`true` names its propositions, with spaces between them."""
    return EState(frozenset(true.split()), Fraction(reward), transitions, **others)


def with_e_state(mdp, number, **changes):
    states = list(mdp.states)
    states[number] = replace(states[number], **changes)
    return replace(mdp, states=states)


def with_row(mdp, number, action, row):
    return with_e_state(mdp, number, transitions={**mdp.states[number].transitions, action: row})


class _Listing:
    """As much of a listing as the checker reads."""

    def __init__(self, arrays, count):
        self._arrays = arrays
        self._count = count

    def __len__(self):
        return self._count

    def as_arrays(self):
        return self._arrays


def in_arrays(mdp, **changes):
    """The same MDP in arrays of floats, of which `changes` replaces some."""
    states = list(dict.fromkeys(each.true for each in mdp.states))
    rewards = sorted({each.reward for each in mdp.states})
    rows = [(each, *row) for each in mdp.states for row in each.transitions.items()]
    actions = sorted({action for _, action, _ in rows})
    entries = [entry for _, _, row in rows for entry in row]
    arrays = MdpArrays(
        states=states,
        state=np.array([states.index(each.true) for each in mdp.states]),
        rewards=rewards,
        reward=np.array([rewards.index(each.reward) for each in mdp.states]),
        violates=np.array([each.violates for each in mdp.states]),
        meets_goal=np.array([each.meets_goal for each in mdp.states]),
        row_start=np.cumsum([0, *(len(each.transitions) for each in mdp.states)]),
        actions=actions,
        action=np.array([actions.index(action) for _, action, _ in rows], int),
        action_reward=np.array([each.action_rewards.get(name, 0) for each, name, _ in rows], float),
        entry_start=np.cumsum([0, *(len(row) for _, _, row in rows)]),
        target=np.array([target for target, _ in entries], int),
        probability=np.array([chance for _, chance in entries], float),
    )
    listing = _Listing(replace(arrays, **changes), len(mdp.states))
    return replace(mdp, states=ArrayStates(listing, len(entries)))


def in_fractions(problem, mdp, tolerance=0, progress=None):
    """The checker of the MDP, reading its e-states one by one."""
    hint = stepwise_domain_of(problem).read_numbers
    return Equivalence(context_of(problem, progress), mdp, Fraction(tolerance), hint)


def in_floats(problem, mdp, **changes):
    """The checker of the MDP, reading its arrays."""
    hint = stepwise_domain_of(problem).read_numbers
    return Equivalence(context_of(problem), in_arrays(mdp, **changes), None, hint)


COIN = """
action flip
  p (1/3)
  $ (-0.1)
endaction
action wait
endaction
"""
FIRST_HEADS = nmrdp.parse("[first, 5]? p and ~prv pdi p" + COIN)


def coin_e_state(true, heads, tails, reward=0):
    """`heads` and `tails` are the e-states that follow it with p, and without."""
    transitions = {
        "flip": [(heads, THIRD), (tails, 2 * THIRD)],
        "wait": [(heads if true else tails, Fraction(1))],
    }
    return e_state(true, transitions, reward, action_rewards={"flip": Fraction(-1, 10)})


FIRST_HEADS_MDP = MDP(
    ("p",),
    ("flip", "wait"),
    [
        coin_e_state("", heads=1, tails=0),
        coin_e_state("p", heads=3, tails=2, reward=5),
        coin_e_state("", heads=3, tails=2),
        coin_e_state("p", heads=3, tails=2),
    ],
)
