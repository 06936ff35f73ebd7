"""The random domains of Gretton, Price and Thiébaux (2003), section 4.2.

Each effect of an action is a random decision tree. Two parameters shape the trees: `structure` is
the probability that a tree tests each proposition, and `uncertainty` is the probability that a leaf
is neither 0 nor 1. Effects are added until enough of the states can be reached.

A seed must give the same domain in every release, so the order of the random draws must not change.
"""

import random
import warnings
from fractions import Fraction

import numpy as np

from nmrdp.domains.families import proposition_names
from nmrdp.model import Action, Branch, FactoredDynamics, InputError, NmrdpWarning, Problem, Tree
from nmrdp.spaces.kinds import state_space
from nmrdp.translators.expansion import batches

# The most propositions for which reachability is measured, since that lists up to 2^n states.
MAX_PROPOSITIONS = 22
# The most propositions that a tree tests. Trees are complete, so this allows 65,536 leaves.
MAX_TREE_DEPTH = 16
# The most effects that are added in order to make more states reachable.
MAX_TRIES = 200
# An uncertain leaf is a whole number of thousandths.
_LEAF_DENOMINATOR = 1000


class _Sampler:
    """Makes all the random choices of one domain.

    It calls only `random()`, which alone is promised to be the same in every version of Python.
    """

    def __init__(
        self, propositions: list[str], structure: float, uncertainty: float, seed: int
    ) -> None:
        self._propositions = propositions
        self._structure = structure
        self._uncertainty = uncertainty
        self._random = random.Random(seed).random

    def below(self, count: int) -> int:
        """Draws a number from 0 to `count - 1`."""
        return int(self._random() * count)

    def shuffled_propositions(self) -> list[str]:
        """Draws an order of the propositions."""
        return sorted(self._propositions, key=lambda _: self._random())

    def effect(self) -> Tree:
        """Draws the propositions that a tree tests, and then its leaves."""
        tests = [name for name in self._propositions if self._random() < self._structure]
        if len(tests) > MAX_TREE_DEPTH:
            raise InputError(
                f"a tree would test more than {MAX_TREE_DEPTH} propositions; lower structure"
            )
        return self._complete_tree(tests)

    def _complete_tree(self, tests: list[str]) -> Tree:
        """Draws a tree that makes all of these tests on every path."""
        if not tests:
            return self._leaf()
        first, *others = tests
        if_true = self._complete_tree(others)
        if_false = self._complete_tree(others)
        return Branch(first, if_true, if_false)

    def _leaf(self) -> Fraction:
        if self._random() < self._uncertainty:
            return Fraction(1 + self.below(_LEAF_DENOMINATOR - 1), _LEAF_DENOMINATOR)
        return Fraction(self.below(2))


def random_actions(
    n: int, *, actions: int, structure: float, uncertainty: float, reachable: float, seed: int
) -> list[Action]:
    """Returns the actions of a random domain, for these arguments of `generate`.

    The propositions are first dealt evenly among the actions, each with a random effect. Then a
    random action gets a new effect on a random proposition, until the share `reachable` of the
    states can be reached. After `MAX_TRIES` of those, there is a warning instead.
    """
    if n > MAX_PROPOSITIONS and reachable > 0:
        raise InputError(f"with more than {MAX_PROPOSITIONS} propositions, reachable must be 0")
    propositions = proposition_names(n)
    sampler = _Sampler(propositions, structure, uncertainty, seed)
    effects_by_action: list[dict[str, Tree]] = [{} for _ in range(actions)]
    for turn, name in enumerate(sampler.shuffled_propositions()):
        effects_by_action[turn % actions][name] = sampler.effect()
    drawn = _as_actions(effects_by_action)
    if reachable == 0:
        return drawn

    share = reachable_share(drawn, n)
    tries = 0
    while share < reachable and tries < MAX_TRIES:
        tree = sampler.effect()
        effects = effects_by_action[sampler.below(actions)]
        name = propositions[sampler.below(n)]
        effects[name] = tree
        drawn = _as_actions(effects_by_action)
        share = reachable_share(drawn, n)
        tries += 1
    if share < reachable:
        message = f"after {MAX_TRIES} more effects, only {share:.1%} of the states are reachable"
        warnings.warn(message, NmrdpWarning, stacklevel=2)
    return drawn


def _as_actions(effects_by_action: list[dict[str, Tree]]) -> list[Action]:
    numbered = enumerate(effects_by_action, 1)
    return [Action(f"a{number}", dict(effects)) for number, effects in numbered]


def reachable_share(actions: list[Action], n: int) -> float:
    """Returns the share of the 2^n states that breadth-first search reaches from all false."""
    problem = Problem(FactoredDynamics(tuple(actions)), propositions=tuple(proposition_names(n)))
    space = state_space(problem, frozenset())
    state_count = 1 << n
    expanded_count = 0
    # The space numbers states as it meets them, so the frontier is always the latest numbers.
    while expanded_count < len(space.packed_states) < state_count:
        frontier = np.arange(expanded_count, len(space.packed_states), dtype=np.int32)
        expanded_count = len(space.packed_states)
        for batch in batches(space.most_entries(frontier)):
            space.expand(frontier[batch])
    return len(space.packed_states) / state_count
