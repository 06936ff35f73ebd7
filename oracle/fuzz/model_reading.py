"""PRISM, JANI and PPDDL: what is read from a printed model must behave as what was drawn."""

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
    """The starts, and what each reachable state offers, whatever the actions are called."""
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
    network = NetworkMaker(source).network("pqrs", nested=True)
    text = PrismPrinter(source).model(network)
    expect(
        _behaviour(_read(product, text)),
        _behaviour(network.dynamics()),
        "the behaviour",
        f"of\n{text}",
    )


def jani_files(product: Product, _: Judge, source: Random) -> None:
    network = NetworkMaker(source).network("pqrs", nested=True)
    text = jani(network)
    expect(
        _behaviour(_read(product, text)),
        _behaviour(network.dynamics()),
        "the behaviour",
        f"of\n{text}",
    )


def pddl_files(product: Product, _: Judge, source: Random) -> None:
    drawn = NetworkMaker(source).planning(["goal"])
    text = PddlPrinter(source).problem(drawn, drawn.vocabulary.labels["goal"])
    read = _read(product, text)
    settled = list(read.vocabulary.definitions)  # true facts that never change

    def name(state: State) -> object:
        return frozenset(
            each.removeprefix("on ") for each in (*state, *settled) if not each.startswith("is ")
        )

    expect(_behaviour(read, name), _behaviour(drawn), "the behaviour", f"of\n{text}")
