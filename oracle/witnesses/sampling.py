"""Tries a solution's policy object beside its certificate's policy, on sampled runs.

What a certificate proves is true of its own table or diagram. Where the runs are too many to follow
them all, that the object acts the same can only be tried.
"""

import functools
import random
from collections.abc import Hashable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from nmrdp.model import Policy, State
from nmrdp.model.certificate import NO_ACTION, Array, DiagramCertificate, ListedCertificate

from ..checker.product import Product
from ..hints.reference import Reference
from ..hints.stepwise.domain import StepwiseDomain
from ..meaning.semantics import holds
from ..meaning.trees import TreeDomain, leaf
from .policy_runs import PolicyFaultError, call_policy

# The steps compared in all, the most in one run, and how many starts the runs are drawn from.
SAMPLED_STEPS = 300
_LONGEST_RUN = 100
_MOST_STARTS = 1000
# What a certificate's policy returns where it prescribes no action.
ANY_ACTION = ""


class TablePolicy(Policy):
    """The policy of a listed certificate. Its nodes are pairs of the graph's node and the stage."""

    def __init__(
        self, domain: StepwiseDomain, product: Product, certificate: ListedCertificate
    ) -> None:
        self._domain = domain
        self._product = product
        self._certificate = certificate

    def _over(self, nodes: Array, state: State) -> int:
        """Returns the one of these nodes that is over the state."""
        table = self._product.table
        numbers = self._domain.numbers_of(state) or ()
        for name, number in zip(table.variables, numbers, strict=True):
            nodes = nodes[table.column[name][self._product.state[nodes]] == number]
        return int(nodes[0])

    def start(self, state: State) -> Hashable:
        return self._over(self._product.starts, state), 0

    def advance(self, node: Any, state: State) -> Hashable:
        number, stage = node
        rows = self._product.rows
        first, stop = rows.entry_start[self._product.row_start[number : number + 2]]
        has_stages = self._certificate.changes is not None
        return self._over(rows.target[first:stop], state), stage + has_stages

    def action(self, node: Any) -> str:
        number, stage = node
        certificate = self._certificate
        if certificate.action is None or not self._product.is_inner[number]:
            return ANY_ACTION
        action = certificate.action[number]
        if certificate.changes is not None:
            ordered, nodes = self._changes_by_node
            for at, _, later in ordered[
                slice(*np.searchsorted(nodes, [number, number + 1]))
            ].tolist():
                action = later if at <= stage else action
        return ANY_ACTION if action == NO_ACTION else certificate.actions[action]

    @functools.cached_property
    def _changes_by_node(self) -> tuple[Array, Array]:
        changes = np.asarray(self._certificate.changes)
        ordered = changes[np.lexsort((changes[:, 0], changes[:, 1]))]
        return ordered, np.ascontiguousarray(ordered[:, 1], np.int64)


class DiagramPolicy(Policy):
    """The policy of a certificate of diagrams. Its nodes are e-states."""

    def __init__(self, certificate: DiagramCertificate) -> None:
        self._mdp = certificate.mdp
        self._nodes = certificate.policy.nodes

    def start(self, state: State) -> Hashable:
        return self._mdp.initial

    def advance(self, node: Any, state: State) -> Hashable:
        return state | {name for name, update in self._mdp.updates.items() if holds(update, [node])}

    def action(self, node: Any) -> str:
        here = self._nodes[-1]
        while isinstance(here, tuple):
            name, if_true, if_false = here
            here = self._nodes[if_true if name in node else if_false]
        return self._mdp.actions[int(here)].name


def count_steps_alike(
    reference: Reference, horizon: int | None, proved: Policy, policy: Policy
) -> int:
    """Returns the number of steps tried. Raises `PolicyFaultError` if the policies differ."""
    return sum(1 for _ in islice(_steps_alike(reference, horizon, proved, policy), SAMPLED_STEPS))


def _steps_alike(
    reference: Reference, horizon: int | None, proved: Policy, policy: Policy
) -> Iterator[None]:
    """Yields once for each step of random runs at which both policies take the same action."""
    source = random.Random(0)
    history = reference.history
    for state, past in source.choices(reference.start_nodes[:_MOST_STARTS], k=SAMPLED_STEPS):
        ours = proved.start(state)
        theirs = call_policy(policy.start, state)
        for left in reversed(range(min(horizon or _LONGEST_RUN, _LONGEST_RUN))):
            action = ANY_ACTION if history.ends[past] else proved.action(ours)
            if action == ANY_ACTION:
                break
            if call_policy(policy.action, theirs) != action:
                raise PolicyFaultError("the solution's policy is not its certificate's")
            yield None
            if left:
                state = _some_successor(reference.domain, state, action, source)
                past = history.read(past, state)
                ours = proved.advance(ours, state)
                theirs = call_policy(policy.advance, theirs, state)


def _some_successor(
    domain: StepwiseDomain, state: State, action: str, source: random.Random
) -> State:
    if not isinstance(domain, TreeDomain):
        return source.choice(list(domain.successors(state, action)))
    effects = domain.actions[action].effects  # whose outcomes may be too many to list
    true = [name for name, tree in effects.items() if source.random() < leaf(tree, state)]
    return state.difference(effects).union(true)
