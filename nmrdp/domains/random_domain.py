"""Seeded random dynamics, with the paper's two knobs (§4.2)."""

import random
import warnings
from fractions import Fraction

import numpy as np

from nmrdp.domains.families import names
from nmrdp.model import Action, Branch, FactoredDynamics, InputError, NmrdpWarning, Problem, Tree
from nmrdp.spaces.kinds import state_space
from nmrdp.translators.expansion import batches

MAX_PROPOSITIONS = 22  # reachability is measured by listing states
MAX_TREE_DEPTH = 16
MAX_TRIES = 200


def random_actions(
    n: int, *, actions: int, structure: float, uncertainty: float, reachable: float, seed: int
) -> list[Action]:
    """Deals the propositions evenly among the actions, each with a random tree, then adds random
    effects until the share `reachable` of the states can be reached, or warns after MAX_TRIES."""
    if n > MAX_PROPOSITIONS and reachable > 0:
        raise InputError(f"with more than {MAX_PROPOSITIONS} propositions, reachable must be 0")
    source = random.Random(seed)
    propositions = names(n)

    # Only `random()` is promised to give the same numbers in every version of Python.
    def below(count: int) -> int:
        return int(source.random() * count)

    def tree(tests: list[str]) -> Tree:
        if tests:
            return Branch(tests[0], tree(tests[1:]), tree(tests[1:]))
        is_uncertain = source.random() < uncertainty
        return Fraction(1 + below(999), 1000) if is_uncertain else Fraction(below(2))

    def effect() -> Tree:
        tests = [name for name in propositions if source.random() < structure]
        if len(tests) > MAX_TREE_DEPTH:
            raise InputError(
                f"a tree would test more than {MAX_TREE_DEPTH} propositions; lower structure"
            )
        return tree(tests)

    effects: list[dict[str, Tree]] = [{} for _ in range(actions)]
    for turn, name in enumerate(sorted(propositions, key=lambda _: source.random())):
        effects[turn % actions][name] = effect()
    for tries in range(MAX_TRIES + 1):
        built = [Action(f"a{number}", dict(own)) for number, own in enumerate(effects, 1)]
        share = reachable_share(built, n) if reachable > 0 else 0.0
        if share >= reachable or tries == MAX_TRIES:
            break
        effects[below(actions)][propositions[below(n)]] = effect()
    if share < reachable:
        message = f"after {MAX_TRIES} more effects, only {share:.1%} of the states are reachable"
        warnings.warn(message, NmrdpWarning, stacklevel=2)
    return built


def reachable_share(actions: list[Action], n: int) -> float:
    problem = Problem(FactoredDynamics(tuple(actions)), propositions=tuple(names(n)))
    space = state_space(problem, frozenset())
    done = 0
    while done < len(space.rows) < 1 << n:
        frontier = np.arange(done, len(space.rows), dtype=np.int32)
        done = len(space.rows)
        for batch in batches(space.most_entries(frontier)):
            space.expand(frontier[batch])
    return len(space.rows) / (1 << n)
