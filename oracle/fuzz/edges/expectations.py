"""What the edge subjects expect of the product, once they know the right answer."""

import contextlib
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

from nmrdp.model import MDP, InputError, NmrdpError, Problem, Solution, State

from ..judge import FaultError, expect
from ..product import Product

Exact = Fraction | float  # a float is an infinity


@contextlib.contextmanager
def showing(case: str) -> Iterator[None]:
    """Adds the case to a fault's message, as the campaign's saved world does not show it.

    Every case is valid, so a refusal is a fault too.
    """
    try:
        yield
    except (FaultError, NmrdpError) as error:
        raise FaultError(f"{error}\non {case}") from None


def loaded(product: Product, text: str, **options: Any) -> Problem:
    """Returns the problem that the product reads from a file with this text."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model")
        path.write_text(text, "utf-8")
        problem: Problem = product.api.load(path, **options)
    return problem


def expect_refusal(product: Product, text: str, why: str) -> None:
    """Raises `FaultError` unless the product refuses the text. `why` says what is wrong with it."""
    try:
        loaded(product, text)
    except InputError:
        return
    raise FaultError(f"it reads a model in which {why}")


def expect_enclosed(solution: Solution, low: Exact, high: Exact) -> None:
    """The optimum lies in [low, high], so the bounds must meet that, with no tolerance."""
    if not (solution.lower <= high and low <= solution.upper):
        raise FaultError(
            f"the bounds [{solution.lower!r}, {solution.upper!r}] of {solution.solver} "
            f"exclude the optimum {float(low)!r}"
        )


def behaviour_of(mdp: MDP, key: Callable[[State], frozenset[str]]) -> dict[Any, Counter[Any]]:
    """By state, the multiset of its actions' rewards and distributions, whatever their names."""
    states = list(mdp.states)
    keys = [key(state.true) for state in states]
    return {
        own: Counter(
            (
                state.action_rewards.get(action, 0),
                frozenset((keys[after], probability) for after, probability in row),
            )
            for action, row in state.transitions.items()
        )
        for own, state in zip(keys, states, strict=True)
    }


def expect_behaviour(
    product: Product,
    problem: Problem,
    meant: dict[Any, Counter[Any]],
    key: Callable[[State], frozenset[str]] = frozenset,
) -> None:
    """The product's own exploration must find the states and choices that were meant.

    The first state of `meant` is the start.
    """
    # The limit ends an exploration that has gone astray in a wide range.
    mdp = product.api.translate(problem, max_e_states=10 * len(meant) + 100)
    expect(key(mdp.states[mdp.initial].true), next(iter(meant)), "the start")
    found = behaviour_of(mdp, key)
    for state, offers in meant.items():
        expect(found.get(state), offers, f"the choices of {sorted(state)}")
    expect(len(found), len(meant), "the number of states")
