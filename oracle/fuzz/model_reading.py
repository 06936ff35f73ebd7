"""Round-trip tests of the readers of PRISM, JANI and PPDDL.

Each test draws a model, prints it, and has the product read the text. The oracle then enumerates
the reachable states of both the drawn model and the one that was read. They must agree exactly on
the start distribution and on every action's reward and successors. The tests draw their own models,
and so ignore the judge's problem.

Here *the product* is `nmrdp` itself, the software under test, and not a product MDP. A `Product`
holds the parts of it that are called.
"""

import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from random import Random

from nmrdp.model import CommandDynamics, Problem, State

from ..hints.stepwise import stepwise_domain_of
from .judge import Judge, expect
from .model_printer import PddlPrinter, PrismPrinter, jani
from .networks import NetworkMaker
from .product import Product


def _behaviour(dynamics: CommandDynamics, name: Callable[[State], object] = frozenset) -> object:
    """Returns the start distribution, and the multiset of actions of each reachable state.

    An action counts as its reward and its distribution, as its name is the reader's choice. `name`
    maps a state to the key by which it is compared.
    """
    labels = {
        key: test
        for key, test in dynamics.vocabulary.labels.items()
        if key not in ("init", "deadlock")
    }
    problem = Problem(dynamics, propositions=tuple(labels), conditions=labels)
    domain = stepwise_domain_of(problem)
    starts = stepwise_domain_of(problem).starts()
    offers = {}
    states = list(starts)
    for state in states:
        rows = [
            (domain.action_reward(state, a), domain.successors(state, a))
            for a in domain.choices(state)
        ]
        offers[name(state)] = Counter(
            (paid, frozenset((name(s), p) for s, p in row.items())) for paid, row in rows
        )
        states += {s for _, row in rows for s in row}.difference(states)
    return {name(state): chance for state, chance in starts.items()}, offers


def _read(product: Product, text: str) -> CommandDynamics:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model")).write_text(text, "utf-8")
        dynamics: CommandDynamics = product.api.load(path).dynamics
    return dynamics


def prism_files(product: Product, _: Judge, source: Random) -> None:
    """Checks that a random network, printed as PRISM, is read as it was drawn."""
    network = NetworkMaker(source).network("pqrs", nested=True)
    text = PrismPrinter(source).model(network)
    expect(
        _behaviour(_read(product, text)),
        _behaviour(network.dynamics()),
        "the behaviour",
        f"of\n{text}",
    )


def jani_files(product: Product, _: Judge, source: Random) -> None:
    """Checks that a random network, printed as JANI, is read as it was drawn."""
    network = NetworkMaker(source).network("pqrs", nested=True)
    text = jani(network)
    expect(
        _behaviour(_read(product, text)),
        _behaviour(network.dynamics()),
        "the behaviour",
        f"of\n{text}",
    )


def pddl_files(product: Product, _: Judge, source: Random) -> None:
    """Checks that a random planning problem, printed as PPDDL, is read as it was drawn."""
    drawn = NetworkMaker(source).planning(["goal"])
    text = PddlPrinter(source).problem(drawn, drawn.vocabulary.labels["goal"])
    read = _read(product, text)
    static_facts = list(read.vocabulary.definitions)  # true facts that never change

    def name(state: State) -> object:
        return frozenset(
            each.removeprefix("on ")
            for each in (*state, *static_facts)
            if not each.startswith("is ")
        )

    expect(_behaviour(read, name), _behaviour(drawn), "the behaviour", f"of\n{text}")
