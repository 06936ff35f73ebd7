"""Tests the oracle itself, on correct answers that are damaged at random.

Some damage is harmless, such as splitting a probability in two, so `brute_force` decides whether
each result is still correct. The oracle must prove those that are and refute those that are not.
Any other verdict is a fault.

Here *the product* is `nmrdp` itself, the software under test, and not a product MDP. A `Product`
holds the parts of it that are called.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from random import Random
from typing import Any

from nmrdp.model import MDP, Branch, EState, Formula, Policy, Solution, State, StructuredMDP, Tree

from ..verdicts.answers import check_solution
from ..verdicts.report import Report
from ..verdicts.translations import MINIMAL, verify_with
from . import brute_force
from .judge import DeclinedError, FaultError, Judge
from .maker import Maker
from .product import Product

_MOST_E_STATES = 60  # larger MDPs are declined, as brute force would be slow
_ATTEMPTS = 2  # the damaged MDPs that are tried for each problem
# Amounts by which a number is changed. The last is too small for floats to notice.
_NUDGES = [Fraction(1), Fraction(-1, 2), Fraction(1, 10**12), Fraction(-1, 10**30)]


def _expect_verdict(report: Report, is_right: bool, subject: object) -> None:
    """Raises `FaultError` unless the report proves a right subject, or refutes a wrong one."""
    if not (report.ok if is_right else report.refuted):
        raise FaultError(
            f"brute force finds this {'right' if is_right else 'wrong'}:\n{subject}\n{report}"
        )


def _correct_mdp(product: Product, judge: Judge) -> MDP:
    """Returns the product's translation, with its e-states in a list that can be edited."""
    mdp: MDP = product.api.translate(judge.problem)
    if mdp.e_states > _MOST_E_STATES:
        raise DeclinedError
    return replace(mdp, states=list(mdp.states))


def _damaged_mdp(mdp: MDP, source: Random) -> MDP:
    """Returns the MDP with another start, or with one e-state changed, perhaps harmlessly."""
    states = list(mdp.states)
    number = source.randrange(mdp.e_states)
    here = states[number]
    nudge = source.choice(_NUDGES)
    # Kind 0 moves the start, and kinds 1 to 12 are the `damages` below.
    kind = source.randrange(13)
    action = source.choice(list(here.transitions) or mdp.actions)
    row = list(here.transitions.get(action, [(number, Fraction(1))]))
    source.shuffle(row)
    target, chance = row[0]
    others = row[1:]
    same_state = [n for n, each in enumerate(states) if each.true == states[target].true]

    def with_row(*entries: tuple[int, Fraction]) -> EState:
        return replace(here, transitions={**here.transitions, action: entries})

    def redirected(to: int) -> EState:
        rows = here.transitions.items()
        return replace(
            here,
            transitions={a: [(to if t == target else t, p) for t, p in own] for a, own in rows},
        )

    if kind == 0:
        return replace(mdp, initial=number)
    if kind in (1, 2):  # a copy of an e-state, which may or may not split a successor
        states.append(states[target])
    damages: list[Callable[[], EState]] = [
        lambda: redirected(len(states) - 1),
        lambda: with_row((len(states) - 1, chance), *others),
        lambda: redirected(source.choice(same_state)),
        lambda: with_row((source.randrange(len(states)), chance), *others),
        lambda: with_row((target, chance + nudge), (row[-1][0], -nudge), *others),
        lambda: with_row(
            (target, chance / 3), *others, (target, 2 * chance / 3), (number, Fraction())
        ),
        lambda: replace(here, reward=here.reward + nudge),
        lambda: replace(here, action_rewards={**here.action_rewards, action: nudge}),
        lambda: replace(here, violates=not here.violates, transitions={}),
        lambda: replace(
            here, transitions={a: r for a, r in here.transitions.items() if a != action}
        ),
        lambda: replace(here, meets_goal=not here.meets_goal, transitions={}),
        lambda: replace(here, true=source.choice(states).true),
    ]
    states[number] = damages[kind - 1]()
    return replace(mdp, states=states)


def listed_mdp(product: Product, judge: Judge, source: Random) -> None:
    """Checks the oracle's verdicts on the equivalence and minimality of damaged explicit MDPs."""
    right = _correct_mdp(product, judge)
    for _ in range(_ATTEMPTS):
        mdp = _damaged_mdp(right, source)
        is_right = brute_force.is_equivalent(
            judge.problem, right, mdp.initial, mdp.states.__getitem__
        )
        report = verify_with(judge.reference, mdp, minimal=is_right, depth=source.choice([0, 0, 2]))
        _expect_verdict(Report(tuple(c for c in report.checks if c.name != MINIMAL)), is_right, mdp)
        if is_right:
            # `right` is taken to be minimal, so another correct MDP is so just if it has that size.
            _expect_verdict(report, mdp.e_states == right.e_states, f"(as a minimal MDP) {mdp}")


def _damaged_structure(mdp: StructuredMDP, source: Random) -> StructuredMDP:
    """Returns the structured MDP with its start, its formulae or one action changed."""
    names = [*mdp.propositions, *mdp.updates, *mdp.updates]
    maker = Maker(source.randrange, names)
    name = source.choice(names)
    number = source.randrange(len(mdp.actions))
    action = mdp.actions[number]
    written = source.choice(mdp.propositions)

    def changed(formula: Formula) -> Formula:
        other = maker.formula(1)
        return source.choice([formula & other, formula | other, other, ~~formula])

    def split(tree: Tree, other: Tree) -> Tree:
        return Branch(name, *source.sample([tree, other], 2))

    def with_action(**fields: Any) -> StructuredMDP:
        return replace(
            mdp,
            actions=(*mdp.actions[:number], replace(action, **fields), *mdp.actions[number + 1 :]),
        )

    effect = action.effects.get(written, Branch(written, Fraction(1), Fraction(0)))
    damages: list[Callable[[], StructuredMDP]] = [
        lambda: replace(mdp, initial=mdp.initial ^ {name}),
        lambda: replace(
            mdp, updates={n: changed(f) if n == name else f for n, f in mdp.updates.items()}
        ),
        lambda: replace(mdp, meanings={n: maker.past() for n in mdp.meanings}),
        lambda: replace(mdp, rewards=tuple((value, changed(f)) for value, f in mdp.rewards)),
        lambda: replace(mdp, rewards=(*mdp.rewards, (source.choice(_NUDGES), maker.formula(1)))),
        lambda: replace(mdp, obeys=changed(mdp.obeys)),
        lambda: replace(
            mdp, reachable=changed(mdp.reachable) if mdp.reachable is not None else maker.formula(1)
        ),
        lambda: with_action(precondition=changed(action.precondition)),
        lambda: with_action(
            effects={**action.effects, written: split(effect, maker.probability_tree(0))}
        ),
        lambda: with_action(rewards=(*action.rewards, split(Fraction(), source.choice(_NUDGES)))),
    ]
    return source.choice(damages)()


def structured_mdp(product: Product, judge: Judge, source: Random) -> None:
    """Checks the oracle's verdicts on the equivalence of damaged structured MDPs."""
    right = _correct_mdp(product, judge)
    whole = product.api.translate_structured(
        judge.problem, method=source.choice(product.structured)
    )
    if whole.e_states > 4 * _MOST_E_STATES:
        raise DeclinedError
    for _ in range(_ATTEMPTS):
        mdp = _damaged_structure(whole, source)
        e_state = cache(partial(brute_force.structured_e_state, mdp))
        is_right = brute_force.is_equivalent(judge.problem, right, mdp.initial, e_state)
        _expect_verdict(verify_with(judge.reference, mdp, depth=0), is_right, mdp)


class _TablePolicy(Policy):
    """The policy that takes `actions[n]` in e-state n of the MDP."""

    def __init__(self, mdp: MDP, actions: Sequence[str]) -> None:
        self._mdp = mdp
        self._actions = actions

    def start(self, state: State) -> Hashable:
        return self._mdp.initial

    def advance(self, node: Any, state: State) -> Hashable:
        rows = self._mdp.states[int(node)].transitions.values()
        return next(to for row in rows for to, _ in row if self._mdp.states[to].true == state)

    def action(self, node: Any) -> str:
        return self._actions[int(node)]


def solution(product: Product, judge: Judge, source: Random) -> None:
    """Checks the oracle's verdict on a made-up solution with a random policy.

    The claimed bounds and epsilon are drawn on either side of the truth that brute force finds. A
    claim so near to the truth that rounding could decide it is declined.
    """
    right = _correct_mdp(product, judge)
    values = brute_force.Values(right, judge.task)
    best = values.best()
    columns = [source.randrange(len(own)) for own in values.actions]
    earned = values.of_policy(columns)
    if best is None or earned is None:
        raise DeclinedError
    actions = [own[column] for own, column in zip(values.actions, columns, strict=True)]
    is_finite = abs(best) < brute_force.INFINITE_SUM
    loss = best - earned
    centre = values.sign * best if is_finite else 0.0
    epsilon = source.choice(
        # The factors put epsilon below and above the policy's loss, unless that is infinite.
        [1e-3, *(abs(loss) * factor + 1e-3 for factor in (0.8, 1.2) if abs(loss) < 1e299)]
    )
    shift = source.choice([0, 0, 0, 0, 2e-4, -2e-4, 1, -100])
    width = source.choice([1e-4, 1e-4, 1e-4, epsilon])
    converged = source.random() < 0.7
    own = actions[right.initial] or None
    action = source.choice([own, own, None, source.choice(right.actions)])
    claim = Solution(
        centre + shift,
        centre + shift - width,
        centre + shift + width,
        converged,
        _TablePolicy(right, actions),
        action,
    )
    if min(abs(abs(shift) - width), abs(loss - epsilon) if math.isfinite(loss) else 1) < 1e-5:
        raise DeclinedError
    is_right = is_finite and abs(shift) < width and action in (None, own)
    is_right &= not converged or (2 * width <= epsilon and loss <= epsilon)
    report = check_solution(judge.problem, claim, epsilon=epsilon)
    if judge.is_unbounded and not report.ok and not report.refuted:
        return  # outside the oracle's assumptions, and it says so
    _expect_verdict(
        report,
        is_right,
        f"{claim} with the actions {actions}; the optimum is {best}, the policy's value {earned}",
    )
